//! Adds entries to directories, and removes them.

use std::collections::BTreeSet;

use super::EfsWriter;
use crate::formats::common::short_directory;
use crate::formats::efs::BLOCK;
use crate::formats::efs::directory::{self, Slotted};
use crate::support::Result;
use crate::volume::Volume;

/// Where a directory may have room, so that many changes to it take linear time.
#[derive(Default)]
pub struct Room {
    /// The first block of the file that has not been found full.
    from: u64,
    /// The offsets of the blocks that have lost an entry since the search began.
    reopened: BTreeSet<u64>,
}

impl EfsWriter {
    pub(super) fn add_short(&mut self, directory: u64, name: &[u8], number: u64) -> Result<()> {
        let (inode, room) =
            (self.volume.inode(directory)?, self.rooms.remove(&directory).unwrap_or_default());
        let from = short_directory::add(self, &inode, room.from * BLOCK, name, number)? / BLOCK;
        self.rooms.insert(directory, Room { from, ..room });
        Ok(())
    }

    /// Puts an entry in the first sound block that has room, or in a new one.
    pub(super) fn add_slotted(&mut self, directory: u64, name: &[u8], number: u64) -> Result<()> {
        let mut room = self.rooms.remove(&directory).unwrap_or_default();
        if !self.add_to_reopened(&mut room, name, number)? {
            room.from = self.add_from(directory, room.from, name, number)?;
        }
        self.rooms.insert(directory, room);
        Ok(())
    }

    fn add_to_reopened(&mut self, room: &mut Room, name: &[u8], number: u64) -> Result<bool> {
        while let Some(&offset) = room.reopened.first() {
            if self.add_to_block(offset, name, number)? {
                return Ok(true);
            }
            room.reopened.remove(&offset);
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
        let fits =
            Slotted::read(&block).fault.is_none() && directory::insert(&mut block, name, number);
        if fits {
            self.volume.image.write(offset, &block)?;
        }
        Ok(fits)
    }

    pub(super) fn remove_slotted(&mut self, directory: u64, offset: u64) -> Result<()> {
        let start = self.volume.block_start(offset);
        let mut block = directory::read_block(&self.volume.image, start)?;
        directory::remove(&mut block, (offset - start) as usize)?;
        if let Some(room) = self.rooms.get_mut(&directory) {
            room.reopened.insert(start);
        }
        self.volume.image.write(start, &block)
    }
}
