//! Recognises indirect extents that no inode leads to.

use std::ops::Range;

use super::VxVolume;
use super::extents::typed_extents;
use crate::formats::vxfs::layouts::{DATA_EXTENT, TypedExtent, WORD};
use crate::image::is_zeros;
use crate::layout::Field;
use crate::volume::LooseIndex;

impl VxVolume {
    /// [`crate::volume::Volume::loose_index`], for one block of an indirect extent.
    pub fn loose_extents(&self, block: &[u8]) -> Option<LooseIndex> {
        let (extents, entry_size) = if self.params.has_units() {
            (self.loose_addresses(block), WORD)
        } else {
            (self.loose_records(block), TypedExtent::SIZE)
        };
        let (rest, first) = (&block[extents.len() * entry_size..], extents.first()?.0);
        let (max, mut blocks) = (self.geometry.block_at(self.image.len()), Vec::new());
        if !is_zeros(rest) {
            return None;
        }
        for (position, extent) in extents {
            let start =
                position.checked_sub(first).filter(|start| *start >= blocks.len() as u64)?;
            if !self.geometry.allows_run(&extent) || start + (extent.end - extent.start) > max {
                return None;
            }
            blocks.resize(start as usize, 0);
            blocks.extend(extent);
        }
        Some(LooseIndex { blocks, is_full: rest.is_empty() })
    }

    /// The typed extents of data that the block starts with, each with its place in the file.
    fn loose_records(&self, block: &[u8]) -> Vec<(u64, Range<u64>)> {
        let records = typed_extents(block, self.params.order).map(|(_, record)| record);
        let data = records.take_while(|it| it.extent_type() == DATA_EXTENT && it.ext_size != 0);
        data.map(|record| (record.position(), record.blocks())).collect()
    }

    /// The same for an address extent. Only the inode knew how long the extents are, so they are
    /// taken to have the default length if they leave room for it, and otherwise one block.
    fn loose_addresses(&self, block: &[u8]) -> Vec<(u64, Range<u64>)> {
        let words = block.chunks_exact(WORD).map(|word| self.params.order.decode(word));
        let firsts: Vec<u64> =
            words.take_while(|first| (1..self.geometry.blocks).contains(first)).collect();
        // One number alone is too little to tell from other bytes.
        if firsts.len() < 2 {
            return Vec::new();
        }
        let usual = u64::from(self.params.fixed.defiextsize.max(1));
        let has_room = firsts.windows(2).all(|pair| pair[0].abs_diff(pair[1]) >= usual);
        let length = if has_room { usual } else { 1 };
        (0..).zip(firsts).map(|(slot, first)| (slot * length, first..first + length)).collect()
    }
}
