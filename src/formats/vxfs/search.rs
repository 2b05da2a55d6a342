//! Finds the superblock, or failing that the best stand-in for it.

use super::layouts::olt::OltHeader;
use super::layouts::superblock::UnitHeader;
use super::layouts::{Magic, OLT_MAGIC, SUPERBLOCK_MAGIC, UNIT_MAGIC, WORD};
use super::plan::{
    BLOCK_SIZES, HIGH_SUPERBLOCK, INODE_SIZES, LAST_KNOWN_LAYOUT, LOW_SUPERBLOCK, Plan,
    usual_superblock,
};
use crate::image::Image;
use crate::layout::{Block32, ByteOrder, Size32};
use crate::volume::ImageExt;

const ORDERS: [ByteOrder; 2] = [ByteOrder::Little, ByteOrder::Big];
pub const PLACES: [u64; 2] = [LOW_SUPERBLOCK, HIGH_SUPERBLOCK];

/// Every structure starts at a multiple of this.
const STEP: usize = BLOCK_SIZES[0] as usize;
const SCAN_BYTES: usize = 64 << 10;

/// What the plan in use was taken from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    Superblock,
    /// The copy at this offset, in a unit's header.
    Copy(u64),
    /// The superblock, with its impossible fields replaced.
    Mended,
    /// The object location table at this offset. That gives too little to write a superblock from.
    Table(u64),
    /// What was in use before an edit, or nothing at all.
    Guess,
}

#[derive(Clone, Debug)]
pub struct Footing {
    pub plan: Plan,
    /// Where the superblock is, or should be.
    pub superblock: u64,
    pub basis: Basis,
}

impl Footing {
    /// For [`crate::volume::Geometry::assumed`].
    pub fn assumption(&self) -> Option<String> {
        Some(match self.basis {
            Basis::Superblock => return None,
            Basis::Copy(offset) => {
                format!("the superblock's copy at byte {offset}, in an allocation unit's header")
            }
            Basis::Mended => "what is left of the superblock, and the image's size".to_owned(),
            Basis::Table(offset) => format!("the object location table at byte {offset}"),
            Basis::Guess => "guesses, as neither the superblock nor a copy can be used".to_owned(),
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

fn has_magic(image: &Image, offset: u64, magic: u32) -> bool {
    order_of(&image.bytes(offset, WORD), magic).is_some()
}

/// Whether an object location table starts in this block.
pub fn holds_table(image: &Image, plan: &Plan, block: Block32) -> bool {
    has_magic(image, plan.offset_of(block.0), OLT_MAGIC)
}

/// `reach` is how far to search for a copy. `earlier` is the plan from before an edit.
pub fn find(image: &Image, start: u64, reach: u64, earlier: Option<&Plan>) -> Option<Footing> {
    let readings: Vec<Footing> = PLACES
        .into_iter()
        .flat_map(|place| ORDERS.map(|order| (start.saturating_add(place), order)))
        .filter_map(|(superblock, order)| {
            let plan = Plan::of_superblock(image, superblock, order, start).ok()?;
            Some(Footing { plan, superblock, basis: Basis::Superblock })
        })
        .collect();
    let marked = readings.iter().filter(|reading| reading.plan.has_magic());
    let marked = marked.min_by_key(|reading| !is_trustworthy(image, &reading.plan));
    if let Some(marked) = marked.filter(|marked| is_trustworthy(image, &marked.plan)) {
        return Some(marked.clone());
    }
    let mut guides = readings.iter().map(|reading| &reading.plan).chain(earlier);
    let guided = guides.find_map(|guide| copy_by(image, guide));
    let (copy, table) = if guided.is_some() { (guided, None) } else { scan(image, start, reach) };
    match (marked, copy) {
        (Some(marked), Some(copy)) if marked.plan.differences(&copy.plan).is_empty() => {
            Some(marked.clone())
        }
        (Some(marked), Some(copy)) => Some(Footing { superblock: marked.superblock, ..copy }),
        (None, Some(copy)) => Some(copy),
        (Some(marked), None) if marked.plan.is_usable() => Some(marked.clone()),
        (Some(marked), None) => {
            let mended = mend(image, marked);
            Some(if has_landmark(image, &mended.plan) { mended } else { table.unwrap_or(mended) })
        }
        (None, None) => {
            let sized = readings.iter().filter(|it| BLOCK_SIZES.contains(&it.plan.fixed.bsize.0));
            sized
                .map(|reading| mend(image, reading))
                .find(|it| has_landmark(image, &it.plan))
                .or(table)
        }
    }
}

/// For a volume that the user insists on.
pub fn guess(image: &Image, start: u64) -> Footing {
    let (plan, basis) = (Plan::blank(ByteOrder::Little, start), Basis::Guess);
    let blank = Footing { plan, superblock: start.saturating_add(LOW_SUPERBLOCK), basis };
    Footing { basis, ..mend(image, &blank) }
}

fn is_trustworthy(image: &Image, plan: &Plan) -> bool {
    let has_tables = || {
        !plan.has_filesets()
            || plan.tail.oltext.iter().all(|block| holds_table(image, plan, *block))
    };
    // A later layout's checksum can't be judged, but a copy that has it too gives away a bad number.
    let is_misnumbered = || {
        let copy = copy_by(image, plan).filter(|_| !plan.has_units());
        copy.is_some_and(|copy| copy.plan.fixed.checksum == plan.fixed.checksum)
    };
    plan.is_usable()
        && plan.sums_hold()
        && *plan == plan.clone().derived()
        && has_tables()
        && !is_misnumbered()
}

/// Whether something else of a volume is where this plan says.
pub fn has_landmark(image: &Image, plan: &Plan) -> bool {
    plan.tail.oltext.iter().any(|block| holds_table(image, plan, *block))
        || has_magic(image, plan.unit_offset(0, 0), UNIT_MAGIC)
}

/// The first sound copy among the first few units that `guide` places.
fn copy_by(image: &Image, guide: &Plan) -> Option<Footing> {
    const UNITS_TRIED: u64 = 4;
    if !BLOCK_SIZES.contains(&guide.fixed.bsize.0) {
        return None;
    }
    (0..UNITS_TRIED)
        .find_map(|unit| copy_at(image, guide.unit_offset(unit, 0), guide.order, guide.start))
}

fn copy_at(image: &Image, offset: u64, order: ByteOrder, start: u64) -> Option<Footing> {
    let plan = Plan::of_header(image.decode(offset, order).ok()?, offset, order, start)?;
    let basis = Basis::Copy(UnitHeader::fixed.at(offset).offset);
    Some(Footing { superblock: plan.likely_superblock(), plan, basis })
}

/// The first sound copy within reach, and what the first object location table gives.
fn scan(image: &Image, start: u64, reach: u64) -> (Option<Footing>, Option<Footing>) {
    let end = start.saturating_add(reach).min(image.len());
    let mut table: Option<Footing> = None;
    let hole = image.next_data(start).min(end).saturating_sub(start) / SCAN_BYTES as u64;
    for chunk in (start..end).step_by(SCAN_BYTES).skip(hole as usize) {
        if image.next_data(chunk) >= chunk + SCAN_BYTES as u64 {
            continue;
        }
        for (offset, block) in
            (chunk..).step_by(STEP).zip(image.bytes(chunk, SCAN_BYTES).chunks(STEP))
        {
            let mut header = order_of(block, UNIT_MAGIC).map(|order| (offset, order));
            if let Some(order) = order_of(block, OLT_MAGIC).filter(|_| table.is_none()) {
                table = from_table(image, offset, order, start);
                // In layout 2 the first unit follows the table's copy, however long the log is.
                header = table.as_ref().map(|Footing { plan, .. }| {
                    let after = u64::from(plan.tail.oltext[1].0) + u64::from(plan.tail.oltsize);
                    (plan.offset_of(after), order)
                });
            }
            if let Some(copy) = header.and_then(|(at, order)| copy_at(image, at, order, start)) {
                return (Some(copy), table);
            }
        }
    }
    (None, table)
}

/// The table holds its own block number, which gives the block size.
fn from_table(image: &Image, offset: u64, order: ByteOrder, start: u64) -> Option<Footing> {
    let header: OltHeader = image.decode(offset, order).ok()?;
    let lies_here = |size: &u32| {
        header.extents.iter().any(|block| u64::from(block.0) * u64::from(*size) == offset - start)
    };
    let mut plan = Plan::blank(order, start);
    plan.fixed.bsize = Size32(BLOCK_SIZES.into_iter().find(lies_here)?);
    // Layout 3 assumes least: no unit headers, and no checksum in the fileset headers.
    plan.fixed.version = 3;
    (plan.tail.oltext, plan.tail.oltsize) = (header.extents, header.esize);
    let found =
        Footing { plan, superblock: start + usual_superblock(order), basis: Basis::Table(offset) };
    Some(Footing { basis: found.basis, ..mend(image, &found) })
}

/// Replaces what can't be true with what the other fields, or the image, suggest.
fn mend(image: &Image, damaged: &Footing) -> Footing {
    let mut plan = damaged.plan.clone();
    let (fixed, tail) = (&mut plan.fixed, &mut plan.tail);
    fixed.magic = Magic(SUPERBLOCK_MAGIC);
    if fixed.version == 0 {
        fixed.version = match (tail.oltsize, fixed.aufirst.0) {
            (0, _) => 1,
            (_, 0) => LAST_KNOWN_LAYOUT,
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
        let held = image.len().saturating_sub(plan.start) / u64::from(fixed.bsize.0);
        fixed.size = u32::try_from(held).unwrap_or(u32::MAX).max(fixed.dsize);
        fixed.dsize = if fixed.dsize == 0 { fixed.size } else { fixed.dsize };
    }
    Footing { plan: plan.derived().summed(), superblock: damaged.superblock, basis: Basis::Mended }
}
