//! Adds entries to directories, and removes them.

use std::ops::Range;

use super::VxWriter;
use crate::formats::vxfs::directory::Block;
use crate::support::{Result, fail};
use crate::volume::contents::Location;
use crate::volume::{Inode, Volume, contents};

/// A table that can't grow in place doubles up to this many blocks, and then quadruples.
const SMALL_TABLE: u64 = 32;

impl VxWriter {
    pub(super) fn add_name(&mut self, number: u64, name: &[u8], inode: u64) -> Result<()> {
        let mut directory = self.volume.inode(number)?;
        if self.volume.is_immediate(&directory)? {
            let mut block = self.own_block_of(&directory)?;
            if block.insert(name, inode) {
                return block.store(&mut self.volume.image);
            }
            if block.chunk.broken_at.is_some() {
                return Err(fail!("the directory's entries are malformed; repair it first"));
            }
            self.reset_extents(&directory)?;
            directory.size = 0;
            self.grow_directory(&mut directory, &block.names())?;
        }
        let block_size = self.block_size();
        let mut position = self.full_until.get(&number).copied().unwrap_or(0);
        loop {
            if position >= directory.size {
                self.grow_directory(&mut directory, &[])?;
            }
            let mut block = self.block_of(&directory, position)?;
            if block.insert(name, inode) {
                self.full_until.insert(number, position);
                return block.store(&mut self.volume.image);
            }
            position += block_size;
        }
    }

    pub(super) fn remove_name(&mut self, number: u64, offset: u64) -> Result<()> {
        let directory = self.volume.inode(number)?;
        let mut block = if self.volume.is_immediate(&directory)? {
            self.own_block_of(&directory)?
        } else {
            self.volume.directory_block_around(offset)?
        };
        let index = block.live_index(offset);
        block.remove(index.ok_or_else(|| fail!("no entry starts at byte {offset}"))?);
        self.full_until.remove(&number);
        block.store(&mut self.volume.image)
    }

    /// The entries within a directory's inode.
    fn own_block_of(&self, directory: &Inode) -> Result<Block> {
        if self.volume.has_more_data(directory) {
            return Err(fail!(
                "the directory continues in an ATTR_EXTIMMED record, whose format for entries is \
                 not known"
            ));
        }
        self.volume.immediate_directory(directory.offset)
    }

    fn block_of(&self, directory: &Inode, position: u64) -> Result<Block> {
        let pieces = contents::pieces(&self.volume, directory, position..position + 1);
        match pieces.first().map(|piece| piece.location) {
            Some(Location::Stored(offset)) => self.volume.directory_block(offset),
            _ => Err(fail!("part of the directory is missing; repair it first")),
        }
    }

    /// Adds empty blocks, the first of which gets `entries`.
    fn grow_directory(&mut self, directory: &mut Inode, entries: &[(u64, Vec<u8>)]) -> Result<()> {
        let (block_size, order) = (self.block_size(), self.order());
        let added = self.grow_table(directory, block_size, u64::MAX)?;
        for position in added.clone().step_by(block_size as usize) {
            let offset = self.block_of(directory, position)?.offset;
            let mut block = Block::empty(offset, block_size as usize, order);
            if position == added.start {
                block.pack(entries);
            }
            block.store(&mut self.volume.image)?;
        }
        Ok(())
    }

    /// Lengthens a directory or an inode list by a multiple of `step` bytes, but at most `room`.
    /// If it can't grow in place it grows in large steps, so that ten direct extents last.
    pub(super) fn grow_table(
        &mut self,
        table: &mut Inode,
        step: u64,
        room: u64,
    ) -> Result<Range<u64>> {
        let (block_size, end) = (self.block_size(), table.size.next_multiple_of(step));
        let next = self.block_after(table, end / block_size)?;
        let can_stay = next.is_some_and(|block| self.space.runs.starting_at(block).is_some());
        let increase = if end < SMALL_TABLE * block_size { end } else { 3 * end };
        let affordable = self.space.longest() * block_size / 8;
        let length =
            if can_stay && step == block_size { step } else { increase.min(affordable).min(room) };
        let added = end..end + (length / step).max(1) * step;
        if added.end > self.volume.geometry.max_file_size {
            return Err(fail!("a directory or inode list can't grow past {end} bytes"));
        }
        self.store_size(table, added.end)?;
        self.fill_holes(table, &added, false)?;
        Ok(added)
    }
}
