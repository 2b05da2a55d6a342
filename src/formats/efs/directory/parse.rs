//! Reads one directory block, whatever state it is in.

use std::ops::Range;

use super::describe::{DIRECTORY_MAGIC, Dent, DirectoryBlock};
use crate::formats::efs::layouts::INODES_PER_BLOCK;
use crate::formats::efs::params::MAX_BLOCKS;
use crate::formats::efs::{BLOCK, ORDER, ROOT_INODE};
use crate::image::{Image, is_zeros};
use crate::layout::{Field, FieldLocation};
use crate::support::Result;

pub const BLOCK_BYTES: usize = BLOCK as usize;
pub const FIRST_SLOT: usize = DirectoryBlock::space.offset;
pub const FIRST_USED: usize = DirectoryBlock::firstused.offset;
pub const SLOT_COUNT: usize = DirectoryBlock::slots.offset;
pub const MAX_SLOTS: usize = 72;

pub type Block = [u8; BLOCK_BYTES];

pub fn read_block(image: &Image, offset: u64) -> Result<Block> {
    let mut block = [0; BLOCK_BYTES];
    image.read(offset, &mut block).map(|()| block)
}

/// An entry's size. It is even, as a slot holds half of an offset.
pub fn entry_size(name_length: usize) -> usize {
    (Dent::SIZE + name_length).next_multiple_of(2)
}

/// Where the lowest entry starts, by the header.
pub fn used_from(block: &Block) -> usize {
    if block[FIRST_USED] == 0 { BLOCK_BYTES } else { 2 * usize::from(block[FIRST_USED]) }
}

/// A directory entry, as found in its block.
#[derive(Clone, Copy, Debug)]
pub struct SlotEntry<'a> {
    /// `None` for an entry that no slot points at.
    pub slot: Option<usize>,
    /// Within the block.
    pub offset: usize,
    pub inode: u64,
    pub name: &'a [u8],
}

impl<'a> SlotEntry<'a> {
    fn at(block: &'a Block, offset: usize, slot: Option<usize>) -> Option<Self> {
        let (fixed, rest) = block.get(offset..)?.split_at_checked(Dent::SIZE)?;
        let name =
            rest.get(..fixed[Dent::d_namelen.offset].into()).filter(|name| !name.is_empty())?;
        Some(Self { slot, offset, inode: ORDER.decode(&fixed[..Dent::d_inum.size]), name })
    }

    pub fn bytes(&self) -> Range<usize> {
        self.offset..self.offset + entry_size(self.name.len())
    }

    fn is_plausible(&self) -> bool {
        (ROOT_INODE..MAX_BLOCKS * INODES_PER_BLOCK).contains(&self.inode)
            && !self.name.iter().any(|byte| matches!(byte, 0 | b'/'))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Magic,
    SlotCount,
    FirstUsed,
    /// It points at nothing that can be an entry.
    Slot(usize),
    /// Its entry runs into another.
    Overlap(usize),
}

impl Fault {
    pub fn location(self, block: u64) -> FieldLocation {
        match self {
            Self::Magic => DirectoryBlock::magic.at(block),
            Self::SlotCount => DirectoryBlock::slots.at(block),
            Self::FirstUsed => DirectoryBlock::firstused.at(block),
            Self::Slot(slot) | Self::Overlap(slot) => {
                FieldLocation::new("slot", block + (FIRST_SLOT + slot) as u64, 1)
            }
        }
    }

    pub fn text(self) -> String {
        match self {
            Self::Magic => format!("does not start with {DIRECTORY_MAGIC:#x}"),
            Self::SlotCount => "has a wrong slot count".to_owned(),
            Self::FirstUsed => "has a firstused that is not where its entries start".to_owned(),
            Self::Slot(slot) => format!("has no entry where slot[{slot}] points"),
            Self::Overlap(slot) => {
                format!("has an entry, at slot[{slot}], that overlaps another")
            }
        }
    }
}

/// A directory block's entries, and what is wrong with it.
pub struct ParsedBlock<'a> {
    /// In order of slot.
    pub names: Vec<SlotEntry<'a>>,
    /// The first fault found.
    pub fault: Option<Fault>,
    /// Whether a fault kept some slot from being followed.
    pub hides_names: bool,
    /// Where the usable slots end.
    pub slots_end: usize,
}

impl<'a> ParsedBlock<'a> {
    pub fn read(block: &'a Block) -> Self {
        let stated = usize::from(block[SLOT_COUNT]);
        let mut read =
            Self { names: Vec::new(), fault: None, hides_names: false, slots_end: FIRST_SLOT };
        let mut lowest = BLOCK_BYTES;
        for slot in 0..stated.min(MAX_SLOTS) {
            if read.slots_end >= lowest {
                break;
            }
            let offset = 2 * usize::from(block[read.slots_end]);
            read.slots_end += 1;
            match SlotEntry::at(block, offset, Some(slot)).filter(|_| offset >= read.slots_end) {
                _ if offset == 0 => {}
                Some(entry) => {
                    lowest = lowest.min(offset);
                    read.names.push(entry);
                }
                None => read.skip(Fault::Slot(slot)),
            }
        }
        read.drop_overlaps();
        if read.slots_end != FIRST_SLOT + stated || read.has_uncounted_slot(block) {
            read.fault = Some(Fault::SlotCount);
        } else if !(read.slots_end..=lowest).contains(&used_from(block)) {
            read.fault.get_or_insert(Fault::FirstUsed);
        }
        if ORDER.decode(&block[..DirectoryBlock::magic.size]) != u64::from(DIRECTORY_MAGIC) {
            read.reject_unless_sound();
        }
        read
    }

    /// Whether the byte after the slots points at an entry that none of them does.
    fn has_uncounted_slot(&self, block: &Block) -> bool {
        let offset = 2 * usize::from(block[self.slots_end]);
        (self.slots_end + 1..=offset).contains(&used_from(block))
            && self.names.iter().all(|entry| !entry.bytes().contains(&offset))
            && SlotEntry::at(block, offset, None).is_some_and(|entry| entry.is_plausible())
    }

    fn skip(&mut self, fault: Fault) {
        self.fault.get_or_insert(fault);
        self.hides_names = true;
    }

    /// A block without the magic number is read as a directory's only if nothing else is wrong.
    fn reject_unless_sound(&mut self) {
        let has_names = !self.names.is_empty() && self.names.iter().all(SlotEntry::is_plausible);
        if self.fault.is_some() || !has_names {
            (self.names, self.hides_names, self.slots_end) = (Vec::new(), true, FIRST_SLOT);
        }
        self.fault = Some(Fault::Magic);
    }

    /// Of two entries that overlap, keeps the one that looks like an entry.
    fn drop_overlaps(&mut self) {
        if self.names.is_sorted_by(|earlier, later| later.bytes().end <= earlier.offset) {
            return;
        }
        let mut waiting = std::mem::take(&mut self.names);
        waiting.sort_by_key(|entry| !entry.is_plausible());
        for entry in waiting {
            let Range { start, end } = entry.bytes();
            if self.names.iter().any(|kept| kept.offset < end && start < kept.bytes().end) {
                self.skip(Fault::Overlap(entry.slot.unwrap_or(0)));
            } else {
                self.names.push(entry);
            }
        }
        self.names.sort_by_key(|entry| entry.slot);
    }

    /// The stretches after the slots that none of these entries covers.
    pub fn gaps(&self, entries: &[SlotEntry]) -> Vec<Range<usize>> {
        let mut taken: Vec<_> = entries.iter().map(SlotEntry::bytes).collect();
        taken.sort_by_key(|bytes| bytes.start);
        taken.push(BLOCK_BYTES..BLOCK_BYTES);
        let mut reached = self.slots_end;
        let gap_before =
            |bytes: Range<usize>| std::mem::replace(&mut reached, bytes.end)..bytes.start;
        taken.into_iter().map(gap_before).filter(|gap| !gap.is_empty()).collect()
    }

    /// Entries that have lost their slot. IRIX wipes what it removes, so only damage leaves these.
    pub fn unreferenced(&self, block: &'a Block) -> Vec<SlotEntry<'a>> {
        let mut found = Vec::new();
        let packed: usize = self.names.iter().map(|entry| entry.bytes().len()).sum();
        if self.fault.is_none() && used_from(block) + packed == BLOCK_BYTES {
            return found;
        }
        let floor = if self.fault.is_none() { used_from(block) } else { 0 };
        for gap in self.gaps(&self.names).into_iter().filter(|gap| !is_zeros(&block[gap.clone()])) {
            let mut offset = gap.start.max(floor).next_multiple_of(2);
            while offset < gap.end {
                let fits = |entry: &SlotEntry| entry.is_plausible() && entry.bytes().end <= gap.end;
                let entry = SlotEntry::at(block, offset, None).filter(fits);
                offset = entry.map_or(offset + 2, |entry| entry.bytes().end);
                found.extend(entry);
            }
        }
        found
    }
}
