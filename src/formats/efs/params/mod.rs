//! How a volume is divided: the numbers of the superblock, and the arithmetic on them.

mod superblock;
mod variant;

pub use superblock::{StoredSuperblock, Superblock};
pub use variant::Variant;

use std::ops::Range;

use super::BLOCK;
use super::layouts::{INODES_PER_BLOCK, USUAL_BITMAP_BLOCK};

/// Extents have 24 bits for an address.
pub const MAX_BLOCKS: u64 = 1 << 24;
/// The kernels read the counts of groups and of their inode blocks as signed 16-bit numbers.
pub const MAX_SHORT: u64 = i16::MAX as u64;
/// How far past the last group a replica may lie, unless a group is longer than this.
pub const REPLICA_REACH: u64 = 1 << 16;

/// A volume's sizes and positions, in blocks. None exceeds 32 bits. The default has no groups.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Params {
    pub size: u64,
    pub first_group: u64,
    pub group_blocks: u64,
    /// In each group.
    pub inode_blocks: u64,
    pub groups: u64,
    pub is_grown: bool,
    pub moved_bitmap: Option<u64>,
    pub replica: Option<u64>,
}

impl Params {
    /// Adds the fields that only IRIX has. A bitmap or replica in an impossible place is left out.
    pub fn with_irix_fields(self, is_grown: bool, bitmap: u64, replica: u64) -> Self {
        let after_groups = self.groups_end().max(USUAL_BITMAP_BLOCK + 1);
        let reach = after_groups..self.size + self.group_blocks.max(REPLICA_REACH);
        let replica = Some(replica).filter(|block| reach.contains(block));
        let end = replica.unwrap_or(self.size);
        let fits = |block: &u64| *block >= after_groups && block + self.bitmap_blocks() <= end;
        Self { is_grown, replica, moved_bitmap: Some(bitmap).filter(fits), ..self }
    }

    /// Whether the numbers obey the rules that the kernel tests before it mounts.
    pub fn is_consistent(&self) -> bool {
        let end = self.groups_end();
        (1..=MAX_SHORT).contains(&self.groups)
            && (1..self.group_blocks).contains(&self.inode_blocks)
            && self.size <= MAX_BLOCKS
            && if self.is_grown { end <= self.size } else { end == self.size }
            && self.first_group > USUAL_BITMAP_BLOCK
            && (self.moved_bitmap.is_some()
                || !self.is_grown && self.bitmap().end <= self.first_group)
    }

    /// The volume's length, with the replica.
    pub fn blocks(&self) -> u64 {
        self.size.max(self.replica.map_or(0, |block| block + 1)).max(USUAL_BITMAP_BLOCK)
    }

    #[inline]
    pub fn group_start(&self, group: u64) -> u64 {
        self.first_group + group * self.group_blocks
    }

    pub fn groups_end(&self) -> u64 {
        self.group_start(self.groups)
    }

    pub fn inode_table(&self, group: u64) -> Range<u64> {
        self.group_start(group)..self.group_start(group) + self.inode_blocks
    }

    pub fn data_area(&self, group: u64) -> Range<u64> {
        self.inode_table(group).end..self.group_start(group + 1)
    }

    /// The group that holds a block, if one does.
    pub fn group_of(&self, block: u64) -> Option<u64> {
        let group = block.checked_sub(self.first_group)?.checked_div(self.group_blocks)?;
        (group < self.groups).then_some(group)
    }

    /// How many groups start before this block.
    pub fn groups_before(&self, block: u64) -> u64 {
        block.saturating_sub(self.first_group).div_ceil(self.group_blocks.max(1)).min(self.groups)
    }

    #[inline]
    pub fn inodes_per_group(&self) -> u64 {
        self.inode_blocks * INODES_PER_BLOCK
    }

    pub fn bitmap_bytes(&self) -> u64 {
        self.size.div_ceil(8)
    }

    pub fn bitmap_blocks(&self) -> u64 {
        self.bitmap_bytes().div_ceil(BLOCK)
    }

    pub fn bitmap(&self) -> Range<u64> {
        let first = self.moved_bitmap.unwrap_or(USUAL_BITMAP_BLOCK);
        first..first + self.bitmap_blocks()
    }
}
