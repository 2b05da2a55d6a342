//! Writes, grows and shrinks a file. EFS has no holes, so skipped bytes get blocks of zeros.

use std::ops::Range;

use super::EfsWriter;
use super::file_map::FileMap;
use crate::formats::efs::layouts::{Dinode, Dinode1987, InodeHead, MAX_EXTENT_LEN, Storage};
use crate::formats::efs::params::Variant;
use crate::formats::efs::{BLOCK, ORDER};
use crate::layout::Field;
use crate::support::{Result, fail};
use crate::volume::write::Writer;
use crate::volume::{ImageExt, Inode, Volume};

impl EfsWriter {
    pub(super) fn write_contents(
        &mut self,
        number: u64,
        position: u64,
        bytes: &[u8],
    ) -> Result<()> {
        let end = position.saturating_add(bytes.len() as u64);
        let inode = self.open_contents(number, end)?;
        let mut map = self.take_map(&inode)?;
        self.fill_gaps(&inode, &mut map)?;
        let held = map.end() * BLOCK;
        self.grow(&inode, &mut map, end.div_ceil(BLOCK))?;
        // New blocks, and the unused end of the last old one, may hold stale data.
        self.wipe(&map, inode.size.min(held)..position)?;
        self.wipe(&map, end.max(held)..map.end() * BLOCK)?;
        let mut rest = bytes;
        for range in self.image_ranges(&map, position..end) {
            let (piece, after) = rest.split_at((range.end - range.start) as usize);
            self.volume.image.write(range.start, piece)?;
            rest = after;
        }
        self.store_map(&inode, map)?;
        self.store_size(&inode, inode.size.max(end))
    }

    pub(super) fn append_to_contents(&mut self, number: u64, blocks: Range<u64>) -> Result<()> {
        let inode = self.volume.inode(number)?;
        let mut map = self.take_map(&inode)?;
        map.append(blocks);
        self.store_size(&inode, map.end() * BLOCK)?;
        self.store_map(&inode, map)
    }

    pub(super) fn resize(&mut self, number: u64, size: u64) -> Result<()> {
        let inode = self.open_contents(number, size)?;
        let mut map = self.take_map(&inode)?;
        let kept_blocks = size.div_ceil(BLOCK);
        for mut extent in map.take_extents() {
            let kept = kept_blocks.saturating_sub(extent.position()).min(extent.length());
            self.release(extent.block() + kept..extent.blocks().end)?;
            extent.ex_length = kept as u8;
            map.extents.extend((kept > 0).then_some(extent));
        }
        self.store_map(&inode, map)?;
        self.store_size(&inode, inode.size.min(size))?;
        self.insert_hints.remove(&number);
        self.write_contents(number, size, &[])
    }

    fn store_size(&mut self, inode: &Inode, size: u64) -> Result<()> {
        if size > inode.size && self.volume.variant == Variant::Iris {
            let (extended, now) =
                (Dinode1987::di_etime.at(inode.offset), self.ownership.now as u32);
            self.volume.image.set_number(extended, ORDER, now.into())?;
        }
        self.volume.image.set_number(InodeHead::di_size.at(inode.offset), ORDER, size)
    }

    /// The inode of a file that may come to hold `size` bytes in extents.
    fn open_contents(&mut self, number: u64, size: u64) -> Result<Inode> {
        let max = self.volume.geometry.max_file_size;
        if size > max {
            return Err(fail!("that is {size} bytes, but a file in this EFS holds at most {max}"));
        }
        let inode = self.volume.inode(number)?;
        let stored = self.stored(&inode)?;
        match stored.storage() {
            Storage::Nowhere => return Err(fail!("a {} has no contents", inode.kind.name())),
            Storage::Inline => {
                // Not every system reads a link from its inode, so a changed one gets a block.
                let mut emptied = Dinode { di_u: Field::blank(), ..stored.clone() };
                emptied.head.di_size = Field::blank();
                self.volume.image.encode(inode.offset, ORDER, &emptied)?;
                self.write_contents(number, 0, &stored.di_u.0[..inode.size as usize])?;
            }
            Storage::Direct(_) | Storage::Indirect { .. } => {}
        }
        Ok(inode)
    }

    /// Gives zeroed blocks to any gaps that damage has left. Other damage must be repaired first.
    fn fill_gaps(&mut self, inode: &Inode, map: &mut FileMap) -> Result<()> {
        if map.is_sound {
            return Ok(());
        }
        let extents = map.take_extents().into_iter();
        for extent in extents.filter(|extent| extent.length() > 0) {
            let (reached, is_hole) = (map.end(), extent.block() == 0);
            let is_out_of_range = !is_hole && !self.volume.geometry.is_data(&extent.blocks());
            if extent.position() < reached || is_out_of_range {
                return Err(fail!("inode {} has a bad extent; repair it first", inode.number));
            }
            let gap_end = if is_hole { extent.end() } else { extent.position() };
            self.grow(inode, map, gap_end)?;
            self.wipe(map, reached * BLOCK..gap_end * BLOCK)?;
            map.extents.extend((!is_hole).then_some(extent));
        }
        map.is_sound = true;
        Ok(())
    }

    /// Allocates up to `blocks`: after the file's last extent, or else in its inode's group.
    fn grow(&mut self, inode: &Inode, map: &mut FileMap, blocks: u64) -> Result<()> {
        let params = self.volume.params;
        let home = params.data_area(inode.number / params.inodes_per_group()).start;
        while map.end() < blocks {
            let goal = map.extents.last().map_or(home, |last| last.blocks().end);
            map.append(self.allocate_blocks(Some(goal), (blocks - map.end()).min(MAX_EXTENT_LEN))?);
        }
        Ok(())
    }

    /// Where in the image these bytes of the file lie.
    fn image_ranges(&self, map: &FileMap, mut bytes: Range<u64>) -> Vec<Range<u64>> {
        let mut image_ranges = Vec::new();
        while let Some(blocks) = map.blocks_from(bytes.start / BLOCK).filter(|_| !bytes.is_empty())
        {
            let start = self.volume.geometry.offset_of(blocks.start) + bytes.start % BLOCK;
            let end =
                self.volume.geometry.offset_of(blocks.end).min(start + bytes.end - bytes.start);
            image_ranges.push(start..end);
            bytes.start += end - start;
        }
        image_ranges
    }

    fn wipe(&mut self, map: &FileMap, bytes: Range<u64>) -> Result<()> {
        self.image_ranges(map, bytes).into_iter().try_for_each(|range| {
            self.volume.image.write(range.start, &vec![0; (range.end - range.start) as usize])
        })
    }
}
