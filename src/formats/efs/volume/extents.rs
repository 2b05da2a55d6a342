//! Maps a file: from its inode, through any indirect blocks, to the runs of its data.

use std::ops::Range;

use super::EfsVolume;
use crate::formats::efs::layouts::{
    Dinode, EXTENTS_PER_BLOCK, Extent, ExtentArm, IndirectBlock, LinkArm, Storage, decode_all,
    kind_of,
};
use crate::formats::efs::params::Variant;
use crate::formats::efs::{BLOCK, ORDER};
use crate::layout::{Field, FieldLocation, Node, Record};
use crate::support::numbers::counted;
use crate::support::{Result, fail};
use crate::volume::{Flow, ImageExt, Inode, LooseIndex, Run, RunVisitor, Structure};

/// An extent, and the place of its record.
#[derive(Clone, Copy)]
pub struct LocatedExtent {
    pub extent: Extent,
    pub location: FieldLocation,
}

/// A pointer to indirect blocks, and how many extents they hold.
pub struct Pointer {
    pub located: LocatedExtent,
    extents: usize,
    /// The blocks that the file's size calls for.
    file_blocks: u64,
}

/// The first `count` of the twelve extents within an inode.
pub fn inode_extents(
    stored: &Dinode,
    offset: u64,
    count: usize,
) -> impl Iterator<Item = LocatedExtent> {
    let union = Dinode::di_u.at(offset).offset;
    let place = move |(index, extent)| LocatedExtent {
        extent,
        location: ExtentArm::di_extents.element(union, index),
    };
    decode_all(&stored.di_u.0).take(count).enumerate().map(place)
}

/// The pointers of an inode whose extents lie in indirect blocks. Other inodes have none.
pub fn indirect_pointers(stored: &Dinode, offset: u64, storage: Storage) -> Vec<Pointer> {
    let Storage::Indirect { pointers, extents: mut left } = storage else { return Vec::new() };
    let share_out = |located: LocatedExtent| {
        let extents = left.min(located.extent.length() as usize * EXTENTS_PER_BLOCK);
        left -= extents;
        Pointer { located, extents, file_blocks: stored.head.blocks_needed() }
    };
    inode_extents(stored, offset, pointers).map(share_out).collect()
}

impl EfsVolume {
    /// The extents behind a pointer, as far as the image has them. An out-of-range pointer has none.
    fn extents_behind(&self, pointer: &Pointer) -> Vec<LocatedExtent> {
        let blocks = pointer.located.extent.blocks();
        let count = if self.geometry.is_data(&blocks) { pointer.extents } else { 0 };
        let bytes = self.image.bytes(self.geometry.offset_of(blocks.start), count * Extent::SIZE);
        let place = |(index, extent)| {
            let block = self.geometry.offset_of(blocks.start + (index / EXTENTS_PER_BLOCK) as u64);
            let location = IndirectBlock::extent.element(block, index % EXTENTS_PER_BLOCK);
            LocatedExtent { extent, location }
        };
        let mut extents: Vec<LocatedExtent> = decode_all(&bytes).enumerate().map(place).collect();
        // A count that is too high would take the leftovers after the list for extents.
        let is_the_end = |pair: &[LocatedExtent]| {
            pair[0].extent.end() == pointer.file_blocks
                && pair[1].extent.position() != pointer.file_blocks
        };
        if let Some(last) = extents.windows(2).position(is_the_end) {
            extents.truncate(last + 1);
        }
        extents
    }

    /// All of a file's data extents that can be read.
    pub fn extents_by(&self, storage: Storage, stored: &Dinode, offset: u64) -> Vec<LocatedExtent> {
        if let Storage::Direct(count) = storage {
            return inode_extents(stored, offset, count).collect();
        }
        let pointers = indirect_pointers(stored, offset, storage);
        pointers.iter().flat_map(|pointer| self.extents_behind(pointer)).collect()
    }

    /// [`crate::volume::Volume::map`]. It fails if extents are lacking, as EFS has no holes.
    pub fn map_extents(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut RunVisitor,
    ) -> Result<()> {
        if window.is_empty() {
            return Ok(());
        }
        let stored: Dinode = self.image.decode(inode.offset, ORDER)?;
        let wanted = window.end.min(inode.size);
        let mut walk = Walk { volume: self, reached: window.start, window, visit };
        let is_whole = match stored.storage() {
            Storage::Nowhere => false,
            Storage::Inline => {
                walk.offer(Run::inline(Dinode::di_u.part(LinkArm::di_symlink).at(inode.offset)));
                false
            }
            Storage::Direct(count) => walk.extents(inode_extents(&stored, inode.offset, count), 0),
            storage => {
                walk.indirect(&indirect_pointers(&stored, inode.offset, storage), inode.size)
            }
        };
        if is_whole && walk.reached < wanted && kind_of(stored.head.di_mode).has_contents() {
            return Err(fail!("inode {} has no extent for byte {}", inode.number, walk.reached));
        }
        Ok(())
    }

    /// [`crate::volume::Volume::loose_index`]: extents that each start where the last one ended.
    pub fn loose_extents(&self, block: &[u8]) -> Option<LooseIndex> {
        let (mut blocks, mut count, mut reached) = (Vec::new(), 0, None);
        for extent in decode_all(block) {
            let is_next = reached.is_none_or(|end| end == extent.position());
            let is_sound = extent.ex_magic.0 == 0 && self.geometry.is_data(&extent.blocks());
            if !is_next || !is_sound || extent.length() == 0 {
                break;
            }
            blocks.extend(extent.blocks());
            (count, reached) = (count + 1, Some(extent.end()));
        }
        // One extent alone is too little to tell from other bytes.
        (count > 1).then_some(LooseIndex { blocks, is_full: count == EXTENTS_PER_BLOCK })
    }

    fn end_behind(&self, pointer: &Pointer) -> Option<u64> {
        let blocks =
            Some(pointer.located.extent.blocks()).filter(|blocks| self.geometry.is_data(blocks))?;
        let within = (pointer.extents.checked_sub(1)? * Extent::SIZE) as u64;
        let last: Extent =
            self.image.decode(self.geometry.offset_of(blocks.start) + within, ORDER).ok()?;
        (last.length() > 0).then(|| last.end() * BLOCK)
    }

    /// The indirect block of this inode that starts at `offset`.
    pub fn describe_indirect(&self, inode: &Inode, offset: u64) -> Option<Structure> {
        let stored: Dinode = self.image.decode(inode.offset, ORDER).ok()?;
        let extents = self.extents_by(stored.storage(), &stored, inode.offset);
        let block = offset..offset + BLOCK;
        let in_use =
            extents.iter().filter(|located| block.contains(&located.location.offset)).count();
        let mut root = self.image.describe(IndirectBlock::LAYOUT, offset, 0, ORDER);
        let array = root.children.first_mut()?;
        array.children.iter_mut().skip(in_use).for_each(Node::mark_stale);
        array.note = format!("{} in use", counted(in_use, "extent"));
        Some(Structure::new("indirect extents", root))
    }
}

struct Walk<'a> {
    volume: &'a EfsVolume,
    window: Range<u64>,
    /// How far into the file the extents have covered the window without a gap.
    reached: u64,
    visit: &'a mut dyn FnMut(&Run) -> Flow,
}

/// Each method that returns a `bool` says whether it saw all the extents that touch the window.
impl Walk<'_> {
    fn offer(&mut self, run: Run) -> Flow {
        if run.touches(&self.window) { (self.visit)(&run) } else { Flow::Continue }
    }

    fn run_of(&self, LocatedExtent { extent, location }: &LocatedExtent) -> Run {
        let (position, pointer) = (extent.position() * BLOCK, location.part(Extent::ex_bn));
        Run::data(&self.volume.geometry, position, extent.block(), extent.length(), pointer)
    }

    fn extents(&mut self, extents: impl Iterator<Item = LocatedExtent>, depth: u8) -> bool {
        for located in extents.filter(|located| located.extent.length() > 0) {
            let run = self.run_of(&located).at_depth(depth);
            if run.position <= self.reached {
                self.reached = self.reached.max(run.file_bytes().end);
            }
            // The headers of 1987 allow for this kind of hole, though no kernel makes one.
            let is_hole = located.extent.block() == 0 && self.volume.variant == Variant::Iris;
            if !is_hole && self.offer(run) == Flow::Stop {
                return false;
            }
        }
        true
    }

    fn indirect(&mut self, pointers: &[Pointer], size: u64) -> bool {
        let (mut position, mut is_whole) = (0, true);
        for (index, pointer) in pointers.iter().enumerate() {
            // Only a pointer's last extent shows how much of the file it maps.
            let known_end = self.volume.end_behind(pointer).filter(|_| index + 1 < pointers.len());
            let span = known_end.unwrap_or(size).saturating_sub(position).max(1);
            let run = Run { position, ..self.run_of(&pointer.located) }.as_index(span);
            position = known_end.filter(|end| *end <= size).unwrap_or(position);
            if run.length == 0 || !run.touches(&self.window) {
                continue;
            }
            let extents = match self.offer(run) {
                Flow::Stop => return false,
                Flow::Skip => Vec::new(),
                Flow::Continue => self.volume.extents_behind(pointer),
            };
            is_whole &= extents.len() == pointer.extents;
            if !self.extents(extents.into_iter(), 1) {
                return false;
            }
        }
        is_whole
    }
}
