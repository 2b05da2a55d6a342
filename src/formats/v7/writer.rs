//! Allocates and frees as the V7 kernel did.

use std::collections::HashMap;
use std::ops::Range;

use super::layouts::{InodeV6, LARGE, SMALL_TREE};
use super::params::InodeRules;
use super::volume::V7Volume;
use crate::formats::common::{AddressTree, is_available_inode, is_free_inode, short_directory};
use crate::image::Image;
use crate::layout::{Block16, FieldLocation};
use crate::support::{Result, fail};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{ImageExt, Inode, Kind, Volume};

/// The [`Writer`] for every variant.
pub struct V7Writer {
    volume: V7Volume,
    ownership: BlockOwnership,
    /// For each directory, the position from which to look for room.
    full_until: HashMap<u64, u64>,
    keeps_totals: bool,
    /// No inode below this is free, so a search for free ones may start here.
    inodes_used_below: u64,
    superblock_changed: bool,
}

impl V7Writer {
    pub fn new(volume: V7Volume, ownership: BlockOwnership, keeps_totals: bool) -> Self {
        Self {
            inodes_used_below: volume.geometry.root,
            volume,
            ownership,
            full_until: HashMap::new(),
            keeps_totals,
            superblock_changed: false,
        }
    }

    fn number(&self, location: FieldLocation) -> Result<u64> {
        self.volume.image.number(location, self.volume.geometry.order)
    }

    fn set(&mut self, location: FieldLocation, number: u64) -> Result<()> {
        self.superblock_changed = true;
        self.volume.image.set_number(location, self.volume.geometry.order, number)
    }

    fn adjust_total(&mut self, total: Option<FieldLocation>, change: i64) -> Result<()> {
        self.superblock_changed = true;
        let Some(location) = total.filter(|_| self.keeps_totals) else { return Ok(()) };
        let max = u64::MAX >> (64 - 8 * location.size);
        self.set(location, self.number(location)?.saturating_add_signed(change).min(max))
    }

    fn is_free(&self, number: u64) -> bool {
        is_free_inode(&self.volume, number)
    }

    /// Pops the superblock's cache, refilling it from the table when it is empty.
    fn take_free_inode(&mut self) -> Result<u64> {
        let cache = self.volume.superblock.inode_cache;
        self.superblock_changed = true;
        if let Some(number) = cache.pop(self)? {
            return Ok(number);
        }
        for number in self.search_for_free_inodes(cache.capacity() as usize)? {
            cache.push(self, number)?;
        }
        cache.pop(self)?.ok_or_else(|| {
            fail!("there are no free inodes; remove a file, or use a volume with more inodes")
        })
    }

    /// BSD goes on from where its last search ended, and begins again if that finds too few.
    fn search_for_free_inodes(&mut self, wanted: usize) -> Result<Vec<u64>> {
        let search = self.volume.superblock.inode_search;
        let free_from = |first: u64| -> Vec<u64> {
            let numbers = first.max(self.inodes_used_below)..self.volume.geometry.inodes.end;
            numbers.filter(|number| is_available_inode(self, *number)).take(wanted).collect()
        };
        let start = search.map_or(Ok(None), |search| search.resumes_at(&self.volume.image))?;
        let resumed = start.map(free_from).filter(|found| found.len() == wanted);
        let has_resumed = resumed.is_some();
        let found = resumed.unwrap_or_else(|| free_from(0));
        if let Some(first) = found.first().filter(|_| !has_resumed) {
            self.inodes_used_below = *first;
        }
        if let Some((search, last)) = search.zip(found.last()) {
            search.note_search(&mut self.volume.image, *last, has_resumed)?;
        }
        Ok(found)
    }

    /// Stores an inode with its size, and keeps the count of free inodes.
    fn store(&mut self, inode: &Inode) -> Result<()> {
        let was_free = self.is_free(inode.number);
        let variant = self.volume.variant();
        variant.inode.write(&mut self.volume.image, variant.order, inode)?;
        match i64::from(self.is_free(inode.number)) - i64::from(was_free) {
            0 => Ok(()),
            change => self.adjust_total(self.volume.superblock.tinode, change),
        }
    }

    /// How a file reaches its blocks, once it can hold `size` bytes.
    fn tree_for_size(&mut self, inode: &Inode, size: u64) -> Result<&'static AddressTree> {
        self.make_large_if_needed(inode, size)?;
        self.volume.tree_of(inode).ok_or_else(|| fail!("a {} holds no data", inode.kind.name()))
    }

    /// When a file of V6 outgrows its eight addresses, they move into its first indirect block.
    fn make_large_if_needed(&mut self, inode: &Inode, size: u64) -> Result<()> {
        let (order, block_size) = (self.volume.geometry.order, self.volume.geometry.block_size);
        if self.volume.variant().inode.rules != InodeRules::V6
            || size <= SMALL_TREE.max_file_size(block_size)
        {
            return Ok(());
        }
        let mut stored: InodeV6 = self.volume.image.decode(inode.offset, order)?;
        if stored.i_mode.0 & LARGE != 0 {
            return Ok(());
        }
        stored.i_mode.0 |= LARGE;
        if stored.i_addr.iter().any(|address| address.0 != 0) {
            let addresses = InodeV6::i_addr.at(inode.offset);
            let mut indirect = self.volume.image.bytes(addresses.offset, addresses.size);
            indirect.resize(block_size as usize, 0);
            let block = self.allocate_blocks(None, 1)?.start;
            self.volume.image.write(self.volume.geometry.offset_of(block), &indirect)?;
            stored.i_addr.fill(Block16(0));
            stored.i_addr[0] = Block16(block as u16);
        }
        self.volume.image.encode(inode.offset, order, &stored)
    }
}

impl Writer for V7Writer {
    fn volume(&self) -> &dyn Volume {
        &self.volume
    }

    fn image_mut(&mut self) -> &mut Image {
        &mut self.volume.image
    }

    fn ownership(&self) -> &BlockOwnership {
        &self.ownership
    }

    /// The free chain hands out one block at a time, in its own order.
    fn allocate_blocks(&mut self, _: Option<u64>, _: u64) -> Result<Range<u64>> {
        let V7Volume { image, geometry, superblock, .. } = &mut self.volume;
        let block = superblock.chain.allocate(image, geometry, &mut self.ownership)?;
        self.adjust_total(self.volume.superblock.tfree, -1)?;
        Ok(block..block + 1)
    }

    fn free_blocks(&mut self, blocks: Range<u64>) -> Result<()> {
        let V7Volume { image, geometry, superblock, .. } = &mut self.volume;
        match superblock.chain.release(image, geometry, &mut self.ownership, blocks)? {
            0 => Ok(()),
            freed => self.adjust_total(self.volume.superblock.tfree, freed),
        }
    }

    fn allocate_inode(&mut self, attributes: &Attributes, parent: u64) -> Result<u64> {
        if !self.volume.variant().can_hold(attributes.kind) {
            let (title, kind) = (self.volume.variant().format.title, attributes.kind.name());
            return Err(fail!("{title} can't hold a {kind}; leave it out"));
        }
        let number = self.take_free_inode()?;
        self.start_inode(number, attributes, parent)?;
        Ok(number)
    }

    fn start_inode(&mut self, number: u64, attributes: &Attributes, parent: u64) -> Result<()> {
        let (format, order) = (self.volume.variant().inode, self.volume.geometry.order);
        let inode = attributes.applied_to(self.volume.inode(number)?);
        let addresses = inode.location(format.tree.addresses);
        self.volume.image.write(addresses.offset, &vec![0; addresses.size])?;
        self.store(&inode)?;
        if let Some(device) = attributes.device {
            format.write_device(&mut self.volume.image, order, inode.offset, device)?;
        }
        if inode.kind == Kind::Directory {
            self.add_entry(number, b".", number)?;
            self.add_entry(number, b"..", parent)?;
        }
        Ok(())
    }

    fn free_inode(&mut self, number: u64) -> Result<()> {
        let inode = self.volume.inode(number)?;
        AddressTree::cut(self, &inode, 0)?;
        self.store(&Inode { kind: Kind::Free, permissions: 0, links: 0, size: 0, ..inode })?;
        self.full_until.remove(&number);
        self.inodes_used_below = self.inodes_used_below.min(number);
        if self.volume.superblock.inode_cache.push(self, number)? {
            self.superblock_changed = true;
        } else if let Some(search) = self.volume.superblock.inode_search {
            self.superblock_changed |= search.note_freed(&mut self.volume.image, number)?;
        }
        Ok(())
    }

    fn update_inode(&mut self, inode: &Inode) -> Result<()> {
        if self.is_free(inode.number) && inode.kind != Kind::Free {
            self.volume.superblock.inode_cache.remove(self, inode.number)?;
        }
        let size = self.volume.inode(inode.number)?.size;
        self.store(&Inode { size, ..inode.clone() })
    }

    fn write(&mut self, number: u64, position: u64, bytes: &[u8]) -> Result<()> {
        let end = position.saturating_add(bytes.len() as u64);
        self.volume.geometry.require_file_size(end)?;
        let inode = self.volume.inode(number)?;
        if position > inode.size {
            AddressTree::cut(self, &inode, position)?;
        }
        self.tree_for_size(&inode, end)?.write(self, inode.offset, position, bytes)?;
        self.store(&Inode { size: inode.size.max(end), ..inode })
    }

    fn append_blocks(&mut self, number: u64, blocks: Range<u64>) -> Result<()> {
        let inode = self.volume.inode(number)?;
        let size = inode.size + (blocks.end - blocks.start) * self.volume.geometry.block_size;
        self.tree_for_size(&inode, size)?.attach(self, inode.offset, inode.size, blocks)?;
        self.store(&Inode { size, ..inode })
    }

    fn set_size(&mut self, number: u64, size: u64) -> Result<()> {
        self.volume.geometry.require_file_size(size)?;
        let inode = self.volume.inode(number)?;
        AddressTree::cut(self, &inode, size)?;
        self.make_large_if_needed(&inode, size)?;
        self.store(&Inode { size, ..inode })
    }

    fn add_entry(&mut self, directory: u64, name: &[u8], inode: u64) -> Result<()> {
        let parent = self.volume.inode(directory)?;
        let from = self.full_until.get(&directory).copied().unwrap_or(0);
        let next = match self.volume.variant().long_directory {
            Some(long) => long.add(self, &parent, from, name, inode)?,
            None => short_directory::add(self, &parent, from, name, inode)?,
        };
        self.full_until.insert(directory, next);
        Ok(())
    }

    fn remove_entry(&mut self, directory: u64, offset: u64) -> Result<()> {
        self.full_until.remove(&directory);
        match self.volume.variant().long_directory {
            Some(long) => long.remove(self, offset),
            None => short_directory::remove(self, offset),
        }
    }

    fn rebuild_free_space(&mut self) -> Result<()> {
        let V7Volume { image, geometry, superblock, .. } = &mut self.volume;
        let free_blocks = superblock.chain.rebuild(image, geometry, &self.ownership)?;
        let (inodes, superblock) = (geometry.inodes.clone(), *superblock);
        let free_inodes = inodes.filter(|number| self.is_free(*number)).count() as u64;
        if self.number(superblock.inode_cache.count)? > superblock.inode_cache.capacity() {
            self.set(superblock.inode_cache.count, 0)?;
        }
        for (total, count) in [(superblock.tfree, free_blocks), (superblock.tinode, free_inodes)] {
            total.map_or(Ok(()), |location| self.set(location, count))?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<Image> {
        if self.superblock_changed {
            let now = u64::from(self.ownership.now as u32);
            self.volume.superblock.set_time(&mut self.volume.image, now)?;
        }
        Ok(self.volume.image)
    }
}
