//! Adds entries to directories, and removes them.

use std::collections::BTreeSet;

use super::EfsWriter;
use crate::formats::common::short_directory;
use crate::formats::efs::directory::ParsedBlock;
use crate::formats::efs::{BLOCK, directory};
use crate::support::Result;
use crate::volume::Volume;

/// Where a directory may have room, so that many changes to it take linear time.
#[derive(Default)]
pub struct InsertHint {
    /// The first block of the file that has not been found full.
    from: u64,
    /// The offsets of the blocks that have lost an entry since the search began.
    reopened: BTreeSet<u64>,
}

impl EfsWriter {
    pub(super) fn add_short(&mut self, directory: u64, name: &[u8], number: u64) -> Result<()> {
        let inode = self.volume.inode(directory)?;
        let hint = self.insert_hints.remove(&directory).unwrap_or_default();
        let from = short_directory::add(self, &inode, hint.from * BLOCK, name, number)? / BLOCK;
        self.insert_hints.insert(directory, InsertHint { from, ..hint });
        Ok(())
    }

    /// Puts an entry in the first sound block that has room, or in a new one.
    pub(super) fn add_slotted(&mut self, directory: u64, name: &[u8], number: u64) -> Result<()> {
        let mut hint = self.insert_hints.remove(&directory).unwrap_or_default();
        if !self.add_to_reopened(&mut hint, name, number)? {
            hint.from = self.add_from(directory, hint.from, name, number)?;
        }
        self.insert_hints.insert(directory, hint);
        Ok(())
    }

    fn add_to_reopened(&mut self, hint: &mut InsertHint, name: &[u8], number: u64) -> Result<bool> {
        while let Some(&offset) = hint.reopened.first() {
            if self.add_to_block(offset, name, number)? {
                return Ok(true);
            }
            hint.reopened.remove(&offset);
        }
        Ok(false)
    }

    /// Searches from this block of the directory on, and says which took the entry.
    fn add_from(&mut self, directory: u64, from: u64, name: &[u8], number: u64) -> Result<u64> {
        let inode = self.volume.inode(directory)?;
        let map = self.take_map(&inode)?;
        let blocks = inode.size.div_ceil(BLOCK).min(map.end());
        for position in from..blocks {
            let held = map.blocks_from(position).filter(|held| self.volume.geometry.is_data(held));
            if let Some(held) = held
                && self.add_to_block(self.volume.geometry.offset_of(held.start), name, number)?
            {
                self.keep_map(&inode, map);
                return Ok(position);
            }
        }
        self.keep_map(&inode, map);
        let mut block = directory::empty_block();
        directory::insert(&mut block, name, number);
        self.write_contents(directory, blocks * BLOCK, &block).map(|()| blocks)
    }

    /// Says whether the block was sound and had the room.
    fn add_to_block(&mut self, offset: u64, name: &[u8], number: u64) -> Result<bool> {
        let mut block = directory::read_block(&self.volume.image, offset)?;
        let fits = ParsedBlock::read(&block).fault.is_none()
            && directory::insert(&mut block, name, number);
        if fits {
            self.volume.image.write(offset, &block)?;
        }
        Ok(fits)
    }

    pub(super) fn remove_slotted(&mut self, directory: u64, offset: u64) -> Result<()> {
        let start = directory::block_start(&self.volume.geometry, offset);
        let mut block = directory::read_block(&self.volume.image, start)?;
        directory::remove(&mut block, (offset - start) as usize)?;
        if let Some(hint) = self.insert_hints.get_mut(&directory) {
            hint.reopened.insert(start);
        }
        self.volume.image.write(start, &block)
    }
}
