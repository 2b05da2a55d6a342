//! Reads directories whose entries vary in length.

use super::inode::{DILONGDIR, Head};
use crate::image::{Image, is_zeros};
use crate::layout::{ByteOrder, Chars, Field, FieldLocation, Inode32, Record, layout, until_nul};
use crate::support::{Error, Result, fail};
use crate::volume::contents::{self, Gap, Location};
use crate::volume::{Entry, Flow, ImageExt, Inode, Volume};

layout! {
    /// A directory entry of variable length.
    pub struct LongDirect as "long-direct" {
        /// The inode that this name stands for. 0 marks an unused entry, whose name may linger.
        d_ino: Inode32,
        /// How many bytes it is to the next entry. The last may reach past the directory's end.
        d_reclen: u16,
        /// How long the name is, up to 255.
        d_namlen: u16,
        /// The name. A NUL follows it.
        d_name: Chars [d_namlen],
    }
}

pub const HEADER: usize = LongDirect::SIZE;
pub const MAX_NAME_LEN: usize = 255;
/// A size beyond this is taken to be damage.
const MAX_DIRECTORY_BYTES: u64 = 64 << 20;

pub fn starts_with_dot(bytes: &[u8], order: ByteOrder) -> bool {
    let first = LongDirect::decode(bytes, order);
    first.d_name.0 == b"." && usize::from(first.d_reclen) > HEADER
}

/// The flag decides, unless it has been lost from a directory that plainly has long entries.
pub fn has_long_entries(volume: &dyn Volume, directory: &Inode) -> bool {
    let order = volume.geometry().order;
    volume.image().decode::<Head>(directory.offset, order).is_ok_and(|head| head.has(DILONGDIR))
        || starts_with_dot(&contents::read_part(volume, directory, 0, HEADER + 1), order)
}

/// An entry's place in a [`Listing`], and what it holds.
#[derive(Clone, Copy)]
pub struct Slot {
    pub at: usize,
    pub inode: u64,
    /// How far it is to the next. Where that differs from `d_reclen`, it was searched for.
    pub length: usize,
    pub name_length: usize,
    /// Its stored lengths are not these.
    pub is_broken: bool,
}

impl Slot {
    fn name_end(&self) -> usize {
        self.at + HEADER + self.name_length
    }
}

/// A directory's stored bytes in one row, since an entry may run on into the next block.
pub struct Listing {
    pub bytes: Vec<u8>,
    /// Where each piece starts in `bytes`, and in the image.
    pieces: Vec<(usize, u64)>,
    pub has_hole: bool,
    pub gap: Option<Gap>,
    pub order: ByteOrder,
    inode_end: u64,
}

impl Listing {
    /// `from` is the position of an entry.
    pub fn load(volume: &dyn Volume, directory: &Inode, from: u64) -> Self {
        let (image, geometry) = (volume.image(), volume.geometry());
        let (order, inode_end) = (geometry.order, geometry.inodes.end);
        let (bytes, pieces) = (Vec::new(), Vec::new());
        let mut listing = Self { bytes, pieces, has_hole: false, gap: None, order, inode_end };
        let end = MAX_DIRECTORY_BYTES.min(image.len());
        for piece in contents::pieces(volume, directory, from..end) {
            let loss = match piece.location {
                Location::Stored(offset) if listing.append(image, offset, piece.length) => {
                    continue;
                }
                Location::Stored(_) => contents::MissingReason::Unreadable,
                Location::Hole | Location::Lost(contents::MissingReason::StoredElsewhere) => {
                    listing.has_hole = true;
                    continue;
                }
                Location::Lost(loss) => loss,
            };
            listing.gap.get_or_insert(Gap { bytes: piece.position..piece.end(), reason: loss });
        }
        listing
    }

    fn append(&mut self, image: &Image, offset: u64, length: u64) -> bool {
        let bytes = image.bytes(offset, length as usize);
        self.pieces.push((self.bytes.len(), offset));
        self.bytes.extend_from_slice(&bytes);
        bytes.len() as u64 == length
    }

    pub fn offset_of(&self, at: usize) -> u64 {
        let index = self.pieces.partition_point(|(start, _)| *start <= at).saturating_sub(1);
        self.pieces.get(index).map_or(0, |(start, offset)| offset + (at - start) as u64)
    }

    /// The place in `bytes` of the byte at this offset of the image.
    pub fn place_of(&self, offset: u64) -> Option<usize> {
        let ends = self.pieces.iter().skip(1).map(|piece| piece.0).chain([self.bytes.len()]);
        self.pieces.iter().zip(ends).find_map(|((start, first), end)| {
            let within =
                offset.checked_sub(*first).filter(|within| *within < (end - start) as u64)?;
            Some(start + within as usize)
        })
    }

    pub fn name(&self, slot: &Slot) -> &[u8] {
        let end = slot.name_end().min(self.bytes.len());
        self.bytes.get(slot.at + HEADER..end).unwrap_or_default()
    }

    fn number_location(&self, slot: &Slot) -> FieldLocation {
        LongDirect::d_ino.at(self.offset_of(slot.at))
    }

    fn stored(&self, at: usize) -> Option<Slot> {
        let header = LongDirect::decode(self.bytes.get(at..at + HEADER)?, self.order);
        let (length, name_length) = (header.d_reclen.into(), header.d_namlen.into());
        Some(Slot { at, inode: header.d_ino.0.into(), length, name_length, is_broken: false })
    }

    /// The entry here, if its lengths are possible.
    fn sound(&self, at: usize) -> Option<Slot> {
        let mut slot = self.stored(at)?;
        let name_fits =
            slot.name_length <= MAX_NAME_LEN && HEADER + slot.name_length <= slot.length;
        if !name_fits && slot.inode == 0 {
            slot.name_length = 0;
        }
        (name_fits || slot.inode == 0 && slot.length >= HEADER).then_some(slot)
    }

    /// The length of the name here by its NUL, if that and the inode are believable.
    fn believable_name(&self, slot: &Slot) -> Option<usize> {
        let rest = self.bytes.get(slot.at + HEADER..).filter(|_| slot.inode < self.inode_end)?;
        let name = until_nul(&rest[..rest.len().min(MAX_NAME_LEN + 1)]);
        let is_legal = (1..=MAX_NAME_LEN).contains(&name.len()) && !name.contains(&b'/');
        (slot.inode != 0 && is_legal).then_some(name.len())
    }

    /// Where the next unmistakable entry starts, or else the end.
    fn search(&self, from: usize) -> usize {
        let has_length = |at: &usize| {
            let field = at + LongDirect::d_namlen.offset;
            let bytes = self.bytes.get(field..field + LongDirect::d_namlen.size);
            bytes.is_some_and(|bytes| (1..=MAX_NAME_LEN as u64).contains(&self.order.decode(bytes)))
        };
        let is_entry = |slot: Slot| self.believable_name(&slot) == Some(slot.name_length);
        let mut places = (from..self.bytes.len()).filter(has_length);
        places
            .find(|at| self.sound(*at).is_some_and(is_entry))
            .unwrap_or(self.bytes.len().max(from))
    }

    /// Every entry. After a broken one, it goes on at the next that it can recognise.
    pub fn slots(&self) -> Vec<Slot> {
        let mut slots: Vec<Slot> = Vec::new();
        let mut at = 0;
        while let Some(stored) = self.stored(at) {
            let slot = self.sound(at).unwrap_or_else(|| self.salvage(stored, &mut slots));
            at = slot.at + slot.length;
            slots.push(slot);
        }
        slots
    }

    /// What stands for an entry with impossible lengths: itself, or the one before, made longer.
    fn salvage(&self, stored: Slot, earlier: &mut Vec<Slot>) -> Slot {
        let slot = match self.believable_name(&stored) {
            Some(name_length) => Slot { name_length, ..stored },
            None => earlier.pop().unwrap_or(Slot { inode: 0, name_length: 0, ..stored }),
        };
        let next = self.search(slot.name_end());
        // Zeros after the last entry of a block are taken for padding.
        let skipped = self.bytes.get(stored.at..next);
        let is_padding = slot.at < stored.at && skipped.is_some_and(is_zeros);
        Slot { length: next - slot.at, is_broken: slot.is_broken || !is_padding, ..slot }
    }

    /// Why some of the directory could not be read.
    fn loss(&self, directory: &Inode) -> Option<Error> {
        let gap = contents::describe_gaps(self.gap.as_slice())?;
        Some(fail!("in directory inode {}, {gap}", directory.number))
    }
}

/// [`Volume::entries`]
pub fn entries(
    volume: &dyn Volume,
    directory: &Inode,
    visit: &mut dyn FnMut(&Entry) -> Flow,
) -> Result<()> {
    let listing = Listing::load(volume, directory, 0);
    for slot in listing.slots() {
        let (number, name, deleted) =
            (listing.number_location(&slot), listing.name(&slot), slot.inode == 0);
        let entry = Entry { inode: slot.inode, name, offset: number.offset, number, deleted };
        if !(deleted && until_nul(name).is_empty()) && visit(&entry) == Flow::Stop {
            return Ok(());
        }
    }
    listing.loss(directory).map_or(Ok(()), Err)
}
