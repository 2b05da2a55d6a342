//! Finds the superblock, or else the best substitute for it.

use super::label;
use crate::formats::vxfs::layouts::{
    LAST_SEEN_LAYOUT, Magic, OLT_MAGIC, OltHeader, SUPERBLOCK_MAGIC, UNIT_MAGIC, UnitHeader, WORD,
};
use crate::formats::vxfs::params::{
    BLOCK_SIZES, HIGH_SUPERBLOCK, INODE_SIZES, LOW_SUPERBLOCK, Params, usual_superblock,
};
use crate::image::Image;
use crate::layout::{Block32, ByteOrder, Size32};
use crate::volume::ImageExt;

const ORDERS: [ByteOrder; 2] = [ByteOrder::Little, ByteOrder::Big];
pub const PLACES: [u64; 2] = [LOW_SUPERBLOCK, HIGH_SUPERBLOCK];

/// Every structure starts at a multiple of this.
const STEP: usize = BLOCK_SIZES[0] as usize;
const SCAN_BYTES: usize = 64 << 10;

/// Those that a scan meets after so many belong to other volumes.
const MAX_SUPERBLOCKS_TRIED: u32 = 4;

/// Where a volume's parameters came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Superblock,
    /// The copy at this offset, in a unit's header or in the label file.
    Copy(u64),
    /// The superblock, with its impossible fields replaced.
    Corrected,
    /// The object location table at this offset. That gives too little to write a superblock from.
    Table(u64),
    /// What was in use before an edit, or nothing at all.
    Guess,
}

/// The parameters that detection chose, and their source.
#[derive(Clone, Debug)]
pub struct Detected {
    pub params: Params,
    /// Where the superblock is, or should be.
    pub superblock: u64,
    pub source: Source,
}

impl Detected {
    pub fn home_of_copy(&self) -> &'static str {
        if self.params.has_units() { "an allocation unit's header" } else { "the label file" }
    }

    /// For [`crate::volume::Geometry::assumed`].
    pub fn assumption(&self) -> Option<String> {
        Some(match self.source {
            Source::Superblock => return None,
            Source::Copy(offset) => {
                format!("the superblock's copy at byte {offset}, in {}", self.home_of_copy())
            }
            Source::Corrected => "what is left of the superblock, and the image's size".to_owned(),
            Source::Table(offset) => format!("the object location table at byte {offset}"),
            Source::Guess => {
                "guesses, because neither the superblock nor a copy can be used".to_owned()
            }
        })
    }
}

/// The byte order in which these bytes start with `magic`.
#[inline]
pub fn order_of(bytes: &[u8], magic: u32) -> Option<ByteOrder> {
    match *bytes.first_chunk::<WORD>()? {
        word if word == magic.to_le_bytes() => Some(ByteOrder::Little),
        word if word == magic.to_be_bytes() => Some(ByteOrder::Big),
        _ => None,
    }
}

/// A quick first test, for code that sees every block. The magic numbers all have the same first
/// and last byte.
#[inline]
pub fn may_start_with_magic(bytes: &[u8]) -> bool {
    const MAGIC: [u8; WORD] = SUPERBLOCK_MAGIC.to_be_bytes();
    matches!(*bytes, [first, _, _, last, ..] if first ^ last == MAGIC[0] ^ MAGIC[3])
}

pub fn has_magic(image: &Image, offset: u64, magic: u32) -> bool {
    order_of(&image.bytes(offset, WORD), magic).is_some()
}

/// Whether an object location table starts in this block.
pub fn holds_table(image: &Image, params: &Params, block: Block32) -> bool {
    has_magic(image, params.offset_of(block.0), OLT_MAGIC)
}

/// Finds a volume's parameters. `reach` is how many bytes to search for a copy of the superblock,
/// and `earlier` is what was in use before an edit.
pub fn find(image: &Image, start: u64, reach: u64, earlier: Option<&Params>) -> Option<Detected> {
    let candidates: Vec<Detected> = PLACES
        .into_iter()
        .flat_map(|place| ORDERS.map(|order| (start.saturating_add(place), order)))
        .filter_map(|(superblock, order)| {
            let params = Params::of_superblock(image, superblock, order, start).ok()?;
            Some(Detected { params, superblock, source: Source::Superblock })
        })
        .filter(|candidate| !is_label_copy(image, candidate))
        .collect();
    let with_magic = candidates.iter().filter(|candidate| candidate.params.has_magic());
    let with_magic = with_magic.min_by_key(|candidate| !is_trustworthy(image, &candidate.params));
    if let Some(with_magic) =
        with_magic.filter(|with_magic| is_trustworthy(image, &with_magic.params))
    {
        return Some(with_magic.clone());
    }
    let mut guides = candidates.iter().map(|candidate| &candidate.params).chain(earlier);
    let guided = guides.find_map(|guide| copy_by(image, guide));
    let (copy, table) = if guided.is_some() { (guided, None) } else { scan(image, start, reach) };
    match (with_magic, copy) {
        (Some(with_magic), Some(copy))
            if with_magic.params.differences(&copy.params).is_empty() =>
        {
            Some(with_magic.clone())
        }
        (Some(with_magic), Some(copy)) => {
            Some(Detected { superblock: with_magic.superblock, ..copy })
        }
        (None, Some(copy)) => Some(copy),
        (Some(with_magic), None) if with_magic.params.is_usable() => Some(with_magic.clone()),
        (Some(with_magic), None) => {
            let corrected = correct(image, with_magic);
            Some(if has_landmark(image, &corrected.params) {
                corrected
            } else {
                table.unwrap_or(corrected)
            })
        }
        (None, None) => {
            let sized =
                candidates.iter().filter(|it| BLOCK_SIZES.contains(&it.params.fixed.bsize.0));
            let mut corrected = sized.map(|candidate| correct(image, candidate));
            corrected.find(|it| has_landmark(image, &it.params)).or(table)
        }
    }
}

/// Default parameters, for when the user names the format and nothing was found.
pub fn guess(image: &Image, start: u64) -> Detected {
    let (params, source) = (Params::blank(ByteOrder::Little, start), Source::Guess);
    let blank = Detected { params, superblock: start.saturating_add(LOW_SUPERBLOCK), source };
    Detected { source, ..correct(image, &blank) }
}

/// A label file may keep its copy just where the other system has the superblock.
fn is_label_copy(image: &Image, Detected { params, superblock, .. }: &Detected) -> bool {
    params.has_magic()
        && params.has_map_files()
        && params.is_usable()
        && superblock - params.start != usual_superblock(params.order)
        && label::copy_by(image, params)
            .is_some_and(|copy| copy.source == Source::Copy(*superblock))
}

pub fn is_trustworthy(image: &Image, params: &Params) -> bool {
    let has_tables = || {
        !params.has_filesets()
            || params.tail.oltext.iter().all(|block| holds_table(image, params, *block))
    };
    // A later layout's checksum can't be tested. But if a copy of another layout has the same one,
    // the superblock's version is wrong.
    let is_misnumbered = || {
        params.layout() > LAST_SEEN_LAYOUT
            && copy_by(image, params).is_some_and(|Detected { params: copy, .. }| {
                copy.fixed.checksum == params.fixed.checksum && copy.layout() != params.layout()
            })
    };
    params.is_usable()
        && params.has_right_checksums()
        && *params == params.clone().derived()
        && has_tables()
        && !is_misnumbered()
}

/// Whether an object location table or a unit header lies where `params` put it.
pub fn has_landmark(image: &Image, params: &Params) -> bool {
    params.tail.oltext.iter().any(|block| holds_table(image, params, *block))
        || has_magic(image, params.unit_offset(0, 0), UNIT_MAGIC)
}

/// The first sound copy among the first few units that `guide` places, or in its label file.
fn copy_by(image: &Image, guide: &Params) -> Option<Detected> {
    const UNITS_TRIED: u64 = 4;
    if !BLOCK_SIZES.contains(&guide.fixed.bsize.0) {
        return None;
    }
    (0..UNITS_TRIED)
        .find_map(|unit| copy_at(image, guide.unit_offset(unit, 0), guide.order, guide.start))
        .or_else(|| label::copy_by(image, guide))
}

fn copy_at(image: &Image, offset: u64, order: ByteOrder, start: u64) -> Option<Detected> {
    let params = Params::of_header(image.decode(offset, order).ok()?, offset, order, start)?;
    let source = Source::Copy(UnitHeader::fixed.at(offset).offset);
    Some(Detected { superblock: params.likely_superblock(), params, source })
}

/// The first sound copy within reach, and what the first object location table gives.
fn scan(image: &Image, start: u64, reach: u64) -> (Option<Detected>, Option<Detected>) {
    let end = start.saturating_add(reach).min(image.len());
    let (mut table, mut tries_left): (Option<Detected>, _) = (None, MAX_SUPERBLOCKS_TRIED);
    let hole = image.next_data(start).min(end).saturating_sub(start) / SCAN_BYTES as u64;
    let mut buffer = None;
    for chunk in (start..end).step_by(SCAN_BYTES).skip(hole as usize) {
        if image.next_data(chunk) >= chunk + SCAN_BYTES as u64 {
            continue;
        }
        let buffer = buffer.get_or_insert_with(|| vec![0; SCAN_BYTES]);
        let read = image.read_some(chunk, buffer);
        for (index, block) in buffer[..read].chunks(STEP).enumerate() {
            if !may_start_with_magic(block) {
                continue;
            }
            let offset = chunk + (index * STEP) as u64;
            let mut header = order_of(block, UNIT_MAGIC).map(|order| (offset, order));
            if let Some(order) = order_of(block, OLT_MAGIC).filter(|_| table.is_none()) {
                table = from_table(image, offset, order, start);
                // In layout 2 the first unit follows the table's copy, however long the log is.
                header = table.as_ref().map(|Detected { params, .. }| {
                    let after = u64::from(params.tail.oltext[1].0) + u64::from(params.tail.oltsize);
                    (params.offset_of(after), order)
                });
            }
            let in_label = || match order_of(block, SUPERBLOCK_MAGIC) {
                Some(order) => {
                    tries_left = tries_left.checked_sub(1)?;
                    label::copy_at(image, offset, order, start)
                }
                None => label::copy_by(image, &table.as_ref().filter(|_| header.is_some())?.params),
            };
            let in_unit = header.and_then(|(at, order)| copy_at(image, at, order, start));
            if let Some(copy) = in_unit.or_else(in_label) {
                return (Some(copy), table);
            }
        }
    }
    (None, table)
}

/// The table holds its own block number, which gives the block size.
fn from_table(image: &Image, offset: u64, order: ByteOrder, start: u64) -> Option<Detected> {
    let header: OltHeader = image.decode(offset, order).ok()?;
    let lies_here = |size: &u32| {
        header.extents.iter().any(|block| u64::from(block.0) * u64::from(*size) == offset - start)
    };
    let mut params = Params::blank(order, start);
    params.fixed.bsize = Size32(BLOCK_SIZES.into_iter().find(lies_here)?);
    // Layout 3 assumes least: it has no unit headers.
    params.fixed.version = 3;
    (params.tail.oltext, params.tail.oltsize) = (header.extents, header.esize);
    let found = Detected {
        params,
        superblock: start + usual_superblock(order),
        source: Source::Table(offset),
    };
    Some(Detected { source: found.source, ..correct(image, &found) })
}

/// Replaces impossible values with those that the other fields, or the image's size, suggest.
fn correct(image: &Image, damaged: &Detected) -> Detected {
    let mut params = damaged.params.clone();
    let (fixed, tail) = (&mut params.fixed, &mut params.tail);
    fixed.magic = Magic(SUPERBLOCK_MAGIC);
    if fixed.version == 0 {
        fixed.version = match (tail.oltsize, fixed.aufirst.0) {
            (0, _) => 1,
            (_, 0) => LAST_SEEN_LAYOUT,
            _ => 2,
        };
    }
    let first_of = |known: &[u32], guesses: [u32; 2]| {
        Size32(guesses.into_iter().find(|guess| known.contains(guess)).unwrap_or(known[0]))
    };
    fixed.bsize = first_of(&BLOCK_SIZES, [fixed.bsize.0, fixed.bmask.0.wrapping_neg()]);
    if fixed.version > 1 {
        let by_count = fixed.bsize.0.checked_div(fixed.inopb).unwrap_or(0);
        tail.dinosize = first_of(&INODE_SIZES, [tail.dinosize.0, by_count]);
    }
    if fixed.size == 0 {
        let held = image.len().saturating_sub(params.start) / u64::from(fixed.bsize.0);
        fixed.size = u32::try_from(held).unwrap_or(u32::MAX).max(fixed.dsize);
        fixed.dsize = if fixed.dsize == 0 { fixed.size } else { fixed.dsize };
    }
    Detected {
        params: params.derived().summed(),
        superblock: damaged.superblock,
        source: Source::Corrected,
    }
}

#[cfg(test)]
#[test]
fn the_quick_test_passes_every_magic_number_that_is_looked_for() {
    for magic in [SUPERBLOCK_MAGIC, UNIT_MAGIC, OLT_MAGIC] {
        assert!(may_start_with_magic(&magic.to_le_bytes()));
        assert!(may_start_with_magic(&magic.to_be_bytes()));
    }
    assert!(!may_start_with_magic(&[0; WORD]));
}
