//! Adds entries to directories, and removes them.

use super::EfsWriter;
use crate::formats::classic::ShortDirectories;
use crate::formats::efs::BLOCK;
use crate::formats::efs::directory::{self, Slotted};
use crate::support::Result;
use crate::volume::Volume;

impl EfsWriter {
    pub(super) fn with_short_directories(
        &mut self,
        change: impl FnOnce(&mut ShortDirectories, &mut Self) -> Result<()>,
    ) -> Result<()> {
        let mut directories = std::mem::take(&mut self.short_directories);
        let outcome = change(&mut directories, self);
        self.short_directories = directories;
        outcome
    }

    /// Puts an entry in the first sound block that has room, or in a new one.
    pub(super) fn add_slotted(&mut self, directory: u64, name: &[u8], number: u64) -> Result<()> {
        let inode = self.volume.inode(directory)?;
        let map = self.take_map(&inode)?;
        let blocks = inode.size.div_ceil(BLOCK).min(map.end());
        let mut block = directory::empty_block();
        for position in self.full_until.get(&directory).copied().unwrap_or(0)..blocks {
            let held = map.blocks_from(position).filter(|held| self.volume.geometry.is_data(held));
            let Some(offset) = held.map(|held| self.volume.geometry.offset_of(held.start)) else {
                continue;
            };
            self.volume.image.read(offset, &mut block)?;
            if Slotted::read(&block).fault.is_none() && directory::insert(&mut block, name, number)
            {
                self.full_until.insert(directory, position);
                self.keep_map(&inode, map);
                return self.volume.image.write(offset, &block);
            }
        }
        self.full_until.insert(directory, blocks);
        self.keep_map(&inode, map);
        block = directory::empty_block();
        directory::insert(&mut block, name, number);
        self.write_contents(directory, blocks * BLOCK, &block)
    }

    pub(super) fn remove_slotted(&mut self, directory: u64, offset: u64) -> Result<()> {
        let start = self.volume.geometry.offset_of(self.volume.geometry.block_at(offset));
        let mut block = directory::empty_block();
        self.volume.image.read(start, &mut block)?;
        directory::remove(&mut block, (offset - start) as usize)?;
        self.full_until.remove(&directory);
        self.volume.image.write(start, &block)
    }
}
