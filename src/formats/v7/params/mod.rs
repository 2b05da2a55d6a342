//! What decides how a volume is read: its variant, its block size, and its sizes.

mod inode;
mod inode_search;
mod superblock;
mod variants;

pub use inode::{BAD_BLOCK_INODE, InodeRules};
pub use inode_search::InodeSearch;
pub use superblock::Superblock;
pub use variants::{VARIANTS, Variant};

use crate::image::Image;
use crate::layout::{ByteOrder, FieldDef, FieldLocation, IndexedLayout};

pub const FIRST_INODE_BLOCK: u64 = 2;
/// Directory entries have 16 bits for the number.
pub const MAX_INODES: u64 = 65535;

/// A variant at one place in an image, with a block size and a form of chain block chosen.
#[derive(Clone, Copy)]
pub struct Params {
    pub variant: &'static Variant,
    pub start: u64,
    pub block_size: u64,
    pub chain_block: &'static IndexedLayout,
}

impl Params {
    pub fn inodes_per_block(self) -> u64 {
        self.block_size / self.variant.inode.size() as u64
    }

    /// Params with the same key find the same files in an inode table.
    pub fn inode_key(self) -> (ByteOrder, u64, usize) {
        (self.variant.order, self.block_size, self.variant.inode.tree.addresses.size)
    }

    pub fn offset_of(self, block: u64) -> u64 {
        self.start + block * self.block_size
    }

    /// How many whole blocks the image has from the start on, up to the variant's limit.
    pub fn blocks_held(self, image: &Image) -> u64 {
        (image.len().saturating_sub(self.start) / self.block_size).min(self.variant.max_blocks)
    }

    /// Where the superblock has this field, if the variant has it at all.
    pub fn superblock_field(self, field: FieldDef) -> Option<FieldLocation> {
        Some(self.variant.superblock.find(field)?.at(self.start + self.variant.superblock_at))
    }
}

/// How a volume is divided, in blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sizes {
    pub first_data_block: u64,
    pub blocks: u64,
}

impl Sizes {
    pub fn data(self) -> std::ops::Range<u64> {
        self.first_data_block..self.blocks.max(self.first_data_block)
    }
}
