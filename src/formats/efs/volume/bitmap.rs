//! The bitmap of free blocks. Only its bits over the data areas are allocation state.

use std::ops::Range;

use super::EfsVolume;
use crate::formats::efs::BLOCK;
use crate::layout::{Bitmap, FieldKind, FieldLocation, Link, Node};
use crate::support::Result;
use crate::volume::{FreeRun, FreeSpace, Structure};

const BITMAP: Bitmap = Bitmap {
    name: "bitmap",
    doc: "One bit for each block, the lowest bit first. 1 means free.",
    noun: "block",
    high_bit_first: false,
    states: &[(0, "in use"), (1, "free")],
};

/// A running IRIX keeps hints in the bits over inode blocks. A formatter leaves them 0.
const INODE_HINTS: FieldKind =
    FieldKind::Choice(&[(0, "inodes, no hint"), (1, "inodes, some may be free")]);

impl EfsVolume {
    /// The byte that holds a block's bit.
    fn bitmap_byte(&self, block: u64) -> u64 {
        self.geometry.offset_of(self.params.bitmap().start) + block / 8
    }

    /// The bytes that hold the bits of these blocks.
    fn bits_of(&self, blocks: &Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (blocks.end.div_ceil(8) - blocks.start / 8) as usize];
        self.image.read(self.bitmap_byte(blocks.start), &mut bytes).map(|()| bytes)
    }

    /// Visits the free runs among these blocks.
    pub fn free_among(&self, blocks: &Range<u64>, mut visit: impl FnMut(Range<u64>)) -> Result<()> {
        let bytes = self.bits_of(blocks)?;
        let base = blocks.start / 8 * 8;
        let next_with = |bit: u8, mut block: u64| {
            while block < blocks.end {
                let byte = bytes[((block - base) / 8) as usize];
                let matches = (if bit == 1 { byte } else { !byte }) >> (block % 8);
                if matches != 0 {
                    return (block + u64::from(matches.trailing_zeros())).min(blocks.end);
                }
                block = (block | 7) + 1;
            }
            blocks.end
        };
        let mut start = next_with(1, blocks.start);
        while start < blocks.end {
            let end = next_with(0, start);
            visit(start..end);
            start = next_with(1, end);
        }
        Ok(())
    }

    /// [`crate::volume::Volume::free_space`]
    pub fn walk_bitmap(&self, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
        let walked = self.geometry.data_areas.iter().try_for_each(|area| {
            self.free_among(area, |blocks| {
                let location = FieldLocation::new(BITMAP.name, self.bitmap_byte(blocks.start), 1);
                visit(&FreeRun { blocks, location, holds_list: false });
            })
        });
        match walked {
            Ok(()) => FreeSpace::Whole,
            Err(error) => FreeSpace::Unknown(format!("part of the bitmap is missing: {error}")),
        }
    }

    /// How many data blocks the bitmap calls free.
    pub fn count_free_blocks(&self) -> Option<u64> {
        let mut count = 0;
        let ending = self.walk_bitmap(&mut |run| count += run.blocks.end - run.blocks.start);
        (ending == FreeSpace::Whole).then_some(count)
    }

    /// Sets the bits of these blocks, and says how many that changed.
    pub fn mark(&mut self, blocks: &Range<u64>, as_free: bool) -> Result<u64> {
        let mut bytes = self.bits_of(blocks)?;
        let mut changed = 0;
        for (byte, first) in bytes.iter_mut().zip((blocks.start / 8 * 8..).step_by(8)) {
            let (low, high) = (blocks.start.saturating_sub(first), (blocks.end - first).min(8));
            let mask = ((1u16 << high) - (1 << low)) as u8;
            let new = if as_free { *byte | mask } else { *byte & !mask };
            changed += u64::from((new ^ *byte).count_ones());
            *byte = new;
        }
        self.image.write(self.bitmap_byte(blocks.start), &bytes)?;
        Ok(changed)
    }

    /// One block of the bitmap.
    pub fn describe_bitmap(&self, block: u64) -> Structure {
        let (offset, before) =
            (self.geometry.offset_of(block), (block - self.params.bitmap().start) * BLOCK);
        let bytes = self.image.bytes(offset, BLOCK as usize);
        let (bits, spare) =
            bytes.split_at(bytes.len().min((self.params.bitmap_bytes() - before) as usize));
        let first = 8 * before;
        let mut root = BITMAP.describe(bits, offset, |bit| (first + bit, Link::Block(first + bit)));
        let each_bit = root.children.iter_mut().flat_map(|byte| &mut byte.children);
        for (bit, _) in
            each_bit.zip(first..).filter(|(_, block)| self.inode_at_block(*block).is_some())
        {
            bit.doc =
                "For inode blocks, the bit does not show allocation. IRIX keeps a hint in it.";
            bit.set_kind(INODE_HINTS);
        }
        if !spare.is_empty() {
            let doc = "The rest of the block, after the end of the bitmap.";
            root.push(Node::unused(root.end(), spare.to_vec(), doc));
        }
        let last = (first + 8 * BLOCK).min(self.params.size) - 1;
        Structure::new(format!("bitmap of blocks {first} to {last}"), root)
    }
}
