//! A file's list of extents while it is being changed, and storing that list again.

use std::ops::Range;

use super::EfsWriter;
use crate::formats::efs::ORDER;
use crate::formats::efs::layouts::{
    DIRECT_EXTENTS, Dinode, EXTENTS_PER_BLOCK, Extent, MAX_EXTENT_LEN, Storage,
};
use crate::formats::efs::volume::extents::indirect_pointers;
use crate::layout::{Bytes, Field, Record};
use crate::support::{Result, fail};
use crate::volume::{ImageExt, Inode};

/// The IRIX kernel keeps each run of indirect blocks to this length.
const MAX_POINTER_BLOCKS: u64 = 64;

#[derive(Default)]
pub struct FileMap {
    pub extents: Vec<Extent>,
    /// The indirect blocks, one run for each pointer.
    index: Vec<Range<u64>>,
    /// How many extents, from the first, are on disk as they are here.
    unchanged: usize,
    /// Whether it is known to have no gaps, overlaps or out-of-range extents.
    pub is_sound: bool,
}

impl FileMap {
    /// How many blocks of the file it reaches.
    pub fn end(&self) -> u64 {
        self.extents.last().map_or(0, Extent::end)
    }

    pub fn all_blocks(&self) -> impl Iterator<Item = Range<u64>> {
        self.extents.iter().map(Extent::blocks).chain(self.index.iter().cloned())
    }

    /// Removes all the extents, for the caller to add back one by one.
    pub fn take_extents(&mut self) -> Vec<Extent> {
        self.unchanged = 0;
        std::mem::take(&mut self.extents)
    }

    /// Adds blocks at the end, to the last extent as far as they continue it.
    pub fn append(&mut self, mut blocks: Range<u64>) {
        self.unchanged = self.unchanged.min(self.extents.len().saturating_sub(1));
        if let Some(last) = self.extents.last_mut().filter(|last| last.blocks().end == blocks.start)
        {
            let added = MAX_EXTENT_LEN.saturating_sub(last.length()).min(blocks.end - blocks.start);
            last.ex_length += added as u8;
            blocks.start += added;
        }
        for piece in pieces(blocks, MAX_EXTENT_LEN) {
            self.extents.push(Extent::new(&piece, self.end()));
        }
    }

    /// The blocks on disk from this block of a sound file to the end of its extent.
    pub fn blocks_from(&self, position: u64) -> Option<Range<u64>> {
        let extent =
            self.extents.get(self.extents.partition_point(|extent| extent.end() <= position))?;
        Some(extent.block() + position.checked_sub(extent.position())?..extent.blocks().end)
    }

    fn index_blocks(&self) -> u64 {
        self.index.iter().map(|run| run.end - run.start).sum()
    }
}

fn pieces(blocks: Range<u64>, longest: u64) -> impl Iterator<Item = Range<u64>> {
    blocks
        .clone()
        .step_by(longest as usize)
        .map(move |start| start..blocks.end.min(start + longest))
}

impl EfsWriter {
    pub(super) fn take_map(&mut self, inode: &Inode) -> Result<FileMap> {
        if let Some(map) = self.maps.remove(&inode.number) {
            return Ok(map);
        }
        let stored = self.stored(inode)?;
        let storage = stored.storage();
        let located = self.volume.extents_by(storage, &stored, inode.offset);
        let pointers = indirect_pointers(&stored, inode.offset, storage);
        let index = pointers.iter().map(|pointer| pointer.located.extent.blocks());
        let index =
            index.filter(|blocks| !blocks.is_empty() && self.volume.geometry.is_data(blocks));
        let is_whole =
            !matches!(storage, Storage::Indirect { extents, .. } if extents != located.len());
        Ok(FileMap {
            unchanged: if is_whole { located.len() } else { 0 },
            extents: located.iter().map(|located| located.extent).collect(),
            index: index.collect(),
            is_sound: false,
        })
    }

    /// Caches a stored map if it has indirect blocks, which are slow to read.
    pub(super) fn keep_map(&mut self, inode: &Inode, map: FileMap) {
        if !map.index.is_empty() {
            self.maps.insert(inode.number, map);
        }
    }

    /// Stores a map, with the indirect blocks that it now needs.
    pub(super) fn store_map(&mut self, inode: &Inode, mut map: FileMap) -> Result<()> {
        let (count, max) = (map.extents.len(), self.volume.variant.max_extents());
        if count > max {
            return Err(fail!(
                "the file would need over {max} extents; make it smaller, or free more space"
            ));
        }
        let needed = if count > DIRECT_EXTENTS { count.div_ceil(EXTENTS_PER_BLOCK) } else { 0 };
        self.fit_index(&mut map, needed as u64)?;
        self.store_indirect(&map)?;
        let mut own: Vec<Extent> = map.index.iter().map(|run| Extent::new(run, 0)).collect();
        match own.first_mut() {
            Some(first) => first.ex_offset.0 = map.index.len() as u32,
            None => own.clone_from(&map.extents),
        }
        self.volume.image.update(inode.offset, ORDER, |stored: &mut Dinode| {
            stored.di_numextents = count as i16;
            stored.di_u = Bytes::padded(&encode_all(&own));
        })?;
        map.unchanged = count;
        self.keep_map(inode, map);
        Ok(())
    }

    fn store_indirect(&mut self, map: &FileMap) -> Result<()> {
        let blocks = map.index.iter().cloned().flatten();
        let each_block = blocks.zip(map.extents.chunks(EXTENTS_PER_BLOCK));
        for (block, extents) in each_block.skip(map.unchanged / EXTENTS_PER_BLOCK) {
            let mut bytes = encode_all(extents);
            bytes.resize(EXTENTS_PER_BLOCK * Extent::SIZE, 0);
            self.volume.image.write(self.volume.geometry.offset_of(block), &bytes)?;
        }
        Ok(())
    }

    fn fit_index(&mut self, map: &mut FileMap, needed: u64) -> Result<()> {
        if map.index_blocks() < needed {
            return self.move_index(map, needed);
        }
        let mut left = needed;
        for run in std::mem::take(&mut map.index) {
            let kept = run.start..run.end.min(run.start + left);
            left -= kept.end - kept.start;
            self.release(kept.end..run.end)?;
            map.index.extend(Some(kept).filter(|kept| !kept.is_empty()));
        }
        Ok(())
    }

    /// Linux reads on past the first pointer, so the blocks are kept adjacent wherever that can be.
    fn move_index(&mut self, map: &mut FileMap, needed: u64) -> Result<()> {
        let goal = map.index.first().map_or_else(|| map.extents[0].block(), |run| run.start);
        std::mem::take(&mut map.index).into_iter().try_for_each(|run| self.release(run))?;
        map.unchanged = 0;
        while map.index_blocks() < needed {
            let blocks = self.allocate_longest(goal, needed - map.index_blocks())?;
            map.index.extend(pieces(blocks, MAX_POINTER_BLOCKS));
            if map.index.len() > DIRECT_EXTENTS {
                return Err(fail!(
                    "the free space is too fragmented for a file this large; free more space"
                ));
            }
        }
        Ok(())
    }
}

fn encode_all(extents: &[Extent]) -> Vec<u8> {
    extents.iter().flat_map(|extent| extent.encode(ORDER)).collect()
}
