//! Changes files: allocates inodes, blocks and directory entries, and keeps the totals.

mod contents;
mod directories;
mod file_map;

mod space;

use std::collections::HashMap;
use std::ops::Range;

use super::layouts::{DeviceArm, Dinode, INODE_NUMBERS_1987, SuperIrix};
use super::params::Variant;
use super::volume::{EfsVolume, inode};
use super::{ORDER, ROOT_INODE};
use crate::formats::common::{FreeRuns, short_directory};
use crate::image::Image;
use crate::layout::{Field, FieldDef};
use crate::support::{Result, fail};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{ImageExt, Inode, Kind, Volume};
use directories::InsertHint;
use file_map::FileMap;
use space::{RUNS_TRIED, choose};

pub struct EfsWriter {
    volume: EfsVolume,
    ownership: BlockOwnership,
    /// Read from the bitmap when a block is first needed.
    free_runs: Option<FreeRuns>,
    /// The maps of files with indirect extents, which are slow to read again for each write.
    maps: HashMap<u64, FileMap>,
    /// For each directory that has been added to.
    insert_hints: HashMap<u64, InsertHint>,
    /// No inode below this is free.
    inodes_used_below: u64,
    /// The fields of the superblock that `finish` must store.
    changed: HashMap<FieldDef, u64>,
    writes_replica: bool,
}

impl EfsWriter {
    pub fn new(volume: EfsVolume, ownership: BlockOwnership) -> Result<Self> {
        if volume.geometry.assumed.is_some() {
            return Err(fail!(
                "the superblock is damaged; restore it first, with the fix that check offers"
            ));
        }
        Ok(Self {
            volume,
            ownership,
            free_runs: None,
            maps: HashMap::new(),
            insert_hints: HashMap::new(),
            inodes_used_below: ROOT_INODE,
            changed: HashMap::new(),
            writes_replica: false,
        })
    }

    /// For mkfs. The kernel never updates the replica, so neither does any other writer.
    pub fn with_new_replica(self) -> Self {
        Self { writes_replica: true, ..self }
    }

    fn adjust_total(&mut self, field: FieldDef, change: i64) {
        if change != 0 {
            let stored = || self.volume.primary().number(&self.volume.image, field);
            let total = self.changed.entry(field).or_insert_with(stored);
            *total = total.saturating_add_signed(change).min(u32::MAX.into());
        }
    }

    fn stored(&self, inode: &Inode) -> Result<Dinode> {
        self.volume.image.decode(inode.offset, ORDER)
    }

    fn take_free_inode(&mut self) -> Result<Inode> {
        let nameable = if self.volume.has_short_names { INODE_NUMBERS_1987 } else { u64::MAX };
        let numbers = self.inodes_used_below..self.volume.geometry.inodes.end.min(nameable);
        let mut inodes = numbers.filter_map(|number| self.volume.inode(number).ok());
        let free = inodes.find(|inode| {
            inode.kind == Kind::Free && self.ownership.may_take_inode(&self.volume, inode.number)
        });
        let free = free.ok_or_else(|| {
            fail!("there are no free inodes; remove a file, or use a volume with more inodes")
        })?;
        self.inodes_used_below = free.number + 1;
        if self.volume.variant == Variant::Irix {
            self.changed.insert(SuperIrix::fs_lastialloc, free.number);
        }
        Ok(free)
    }

    /// Empties an inode's record, and gives it what its kind has in place of extents.
    fn reset(&mut self, inode: &Inode, attributes: &Attributes) -> Result<()> {
        let (variant, old) = (self.volume.variant, self.stored(inode)?);
        let mut stored = Dinode { di_gen: old.di_gen, ..Dinode::blank() };
        if variant == Variant::Irix && stored.di_gen == 0 {
            stored.di_gen = (self.ownership.now as u32).max(1);
        }
        match (attributes.device, attributes.kind) {
            (Some(device), _) => stored.di_u.set_arm(&DeviceArm::of(variant, device)?, ORDER),
            (None, Kind::Socket) => stored.di_u.set_arm(&DeviceArm::wide(u32::MAX), ORDER),
            (None, _) => {}
        }
        self.volume.image.encode(inode.offset, ORDER, &stored)
    }
}

impl Writer for EfsWriter {
    fn volume(&self) -> &dyn Volume {
        &self.volume
    }

    fn image_mut(&mut self) -> &mut Image {
        self.maps.clear();
        &mut self.volume.image
    }

    fn ownership(&self) -> &BlockOwnership {
        &self.ownership
    }

    fn allocate_blocks(&mut self, goal: Option<u64>, count: u64) -> Result<Range<u64>> {
        let chosen = choose(self.free_runs()?, goal.unwrap_or(0), count, RUNS_TRIED);
        self.claim(chosen)
    }

    fn free_blocks(&mut self, blocks: Range<u64>) -> Result<()> {
        if !self.volume.geometry.is_data(&blocks) {
            return Err(fail!("block {} is not a data block, so it can't be freed", blocks.start));
        }
        self.release(blocks)
    }

    fn allocate_inode(&mut self, attributes: &Attributes, parent: u64) -> Result<u64> {
        if attributes.kind == Kind::Socket && self.volume.variant == Variant::Iris {
            return Err(fail!("the EFS of 1987 can't hold a socket; leave it out"));
        }
        let number = self.take_free_inode()?.number;
        self.start_inode(number, attributes, parent).map(|()| number)
    }

    fn start_inode(&mut self, number: u64, attributes: &Attributes, parent: u64) -> Result<()> {
        let old = self.volume.inode(number)?;
        self.maps.remove(&number);
        self.reset(&old, attributes)?;
        self.update_inode(&attributes.applied_to(old))?;
        if attributes.kind == Kind::Directory {
            self.add_entry(number, b".", number)?;
            self.add_entry(number, b"..", parent)?;
        }
        Ok(())
    }

    fn free_inode(&mut self, number: u64) -> Result<()> {
        let inode = self.volume.inode(number)?;
        if inode.kind != Kind::Free {
            let map = self.take_map(&inode)?;
            map.all_blocks().try_for_each(|blocks| self.release(blocks))?;
        }
        // The times, the owner and the count of extents stay behind, as they do on IRIX.
        self.volume.image.update(inode.offset, ORDER, |stored: &mut Dinode| {
            (stored.head.di_size, stored.di_u) = (Field::blank(), Field::blank());
        })?;
        self.insert_hints.remove(&number);
        self.update_inode(&Inode { kind: Kind::Free, permissions: 0, links: 0, ..inode })
    }

    fn update_inode(&mut self, inode: &Inode) -> Result<()> {
        let was_free = self.volume.inode(inode.number)?.kind == Kind::Free;
        inode::write_attributes(&mut self.volume.image, inode)?;
        if inode.number >= ROOT_INODE {
            let is_free = inode.kind == Kind::Free;
            self.adjust_total(SuperIrix::fs_tinode, i64::from(is_free) - i64::from(was_free));
            if is_free {
                self.inodes_used_below = self.inodes_used_below.min(inode.number);
            }
        }
        Ok(())
    }

    fn write(&mut self, number: u64, position: u64, bytes: &[u8]) -> Result<()> {
        self.write_contents(number, position, bytes)
    }

    fn append_blocks(&mut self, number: u64, blocks: Range<u64>) -> Result<()> {
        self.append_to_contents(number, blocks)
    }

    fn set_size(&mut self, number: u64, size: u64) -> Result<()> {
        self.resize(number, size)
    }

    fn add_entry(&mut self, directory: u64, name: &[u8], inode: u64) -> Result<()> {
        if self.volume.has_short_names {
            self.add_short(directory, name, inode)
        } else {
            self.add_slotted(directory, name, inode)
        }
    }

    fn remove_entry(&mut self, directory: u64, offset: u64) -> Result<()> {
        if self.volume.has_short_names {
            self.insert_hints.remove(&directory);
            short_directory::remove(self, offset)
        } else {
            self.remove_slotted(directory, offset)
        }
    }

    fn rebuild_free_space(&mut self) -> Result<()> {
        if !self.volume.holds_all_inodes() {
            return Err(fail!(
                "some inodes are past the end of the image, so the free blocks can't be determined"
            ));
        }
        let free_blocks = self.rebuild_bitmap()?;
        self.changed.insert(SuperIrix::fs_tfree, free_blocks);
        self.changed.insert(SuperIrix::fs_tinode, self.volume.count_free_inodes());
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<Image> {
        let Self { mut volume, changed, ownership, writes_replica, .. } = *self;
        let primary = volume.primary();
        let mut fields: Vec<_> = changed.into_iter().collect();
        fields.retain(|(field, value)| primary.number(&volume.image, *field) != *value);
        if !fields.is_empty() {
            fields.push((SuperIrix::fs_time, (ownership.now as u32).into()));
            primary.store(&mut volume.image, &fields)?;
        }
        if let Some(block) = volume.params.replica.filter(|_| writes_replica) {
            let replica = volume.superblock_in(block);
            primary.copy_to(&mut volume.image, replica)?;
        }
        Ok(volume.image)
    }
}
