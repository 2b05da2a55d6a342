//! Works out the groups from the directories that survive, when the bitmap or the root inode is lost.
//!
//! A directory's `.` gives the number of its inode, and so tells where that inode's table starts.

use std::cmp::Reverse;
use std::ops::Range;

use super::infer::{BLOCKS_PER_BITMAP_BLOCK, Dot, Root, first_block_of_directory, table_reach};
use super::superblocks::Detector;
use crate::formats::efs::layouts::{INODE_BYTES, INODES_PER_BLOCK, USUAL_BITMAP_BLOCK};
use crate::formats::efs::params::{MAX_BLOCKS, MAX_SHORT, Params};
use crate::formats::efs::{BLOCK, ROOT_INODE};

/// The root's block follows the bitmap and the first table.
const ROOT_REACH: u64 = 1 << 13;
/// This takes in the tables of two groups, even of the largest.
const BLOCKS_SEARCHED: u64 = (1 << 16) + ROOT_REACH;
const BLOCKS_AT_ONCE: u64 = 256;
const MAX_DIRECTORIES: usize = 1024;

/// A directory's inode, and the block that it lies in.
struct Survivor {
    number: u64,
    block: u64,
}

/// The first inode table and the root's block, on a volume whose root inode is lost.
pub fn find_lost_root(detector: &Detector) -> Option<(u64, Root)> {
    let root = blocks(detector, ROOT_REACH).find_map(|(block, bytes)| {
        let dot = Dot::in_block(bytes.as_slice().try_into().ok()?)?;
        (dot.inode == ROOT_INODE).then_some(Root { block, has_short_names: dot.has_short_names })
    })?;
    let end = table_reach(MAX_BLOCKS);
    let params = best_fit(detector, root, USUAL_BITMAP_BLOCK + 1..end.min(root.block))?;
    Some((params.first_group, root))
}

/// The groups, if a directory lies in one after the first.
pub fn divide_by_directories(detector: &Detector, first_group: u64, root: Root) -> Option<Params> {
    best_fit(detector, root, first_group..first_group + 1).filter(Params::is_consistent)
}

/// Of the places where the first table may start, the one that suits the most directories.
fn best_fit(detector: &Detector, root: Root, first_groups: Range<u64>) -> Option<Params> {
    let (survivors, end) = (survivors(detector), detector.ends()[0].min(MAX_BLOCKS));
    let usual = USUAL_BITMAP_BLOCK + end.div_ceil(BLOCKS_PER_BITMAP_BLOCK);
    let fits = first_groups.map(|first_group| {
        let known =
            Params { first_group, inode_blocks: root.block - first_group, ..Params::default() };
        let group_blocks = survivors.iter().find_map(|it| it.group_blocks(&known)).unwrap_or(0);
        let groups =
            end.saturating_sub(first_group).checked_div(group_blocks).unwrap_or(0).min(MAX_SHORT);
        let params =
            Params { group_blocks, groups, size: first_group + groups * group_blocks, ..known };
        (survivors.iter().filter(|it| it.lies_as_in(&params)).count(), params)
    });
    // One later group leaves a choice. Formatters fill the partition, but for the replica's block.
    let (count, params) = fits.max_by_key(|(count, params)| {
        (*count, params.size + 1 >= end, Reverse(params.first_group.abs_diff(usual)))
    })?;
    (count > 0).then_some(params)
}

impl Survivor {
    /// Its group, and where that group's table starts.
    fn table(&self, params: &Params) -> Option<(u64, u64)> {
        let per_group = params.inodes_per_group();
        let rank = self.number % per_group / INODES_PER_BLOCK;
        Some((self.number / per_group, self.block.checked_sub(rank)?))
    }

    /// The length of a group, unless this lies in the first.
    fn group_blocks(&self, params: &Params) -> Option<u64> {
        let (group, start) = self.table(params)?;
        start
            .checked_sub(params.first_group)?
            .checked_div(group)
            .filter(|it| *it > params.inode_blocks)
    }

    fn lies_as_in(&self, params: &Params) -> bool {
        self.table(params).is_some_and(|(group, start)| start == params.group_start(group))
    }
}

fn survivors(detector: &Detector) -> Vec<Survivor> {
    let in_block = |(block, bytes): (u64, Vec<u8>)| {
        let inodes = (0..).zip(bytes.chunks_exact(INODE_BYTES as usize));
        let directories = inodes.filter_map(|(slot, inode)| {
            let number = Dot::at(detector, first_block_of_directory(inode)?)?.inode;
            (number % INODES_PER_BLOCK == slot).then_some(Survivor { number, block })
        });
        directories.collect::<Vec<_>>()
    };
    blocks(detector, BLOCKS_SEARCHED).flat_map(in_block).take(MAX_DIRECTORIES).collect()
}

/// The number and bytes of each block after the superblock, up to `end`.
fn blocks(detector: &Detector, end: u64) -> impl Iterator<Item = (u64, Vec<u8>)> {
    let firsts = USUAL_BITMAP_BLOCK..end.min(detector.blocks_held());
    firsts.step_by(BLOCKS_AT_ONCE as usize).flat_map(|first| {
        let bytes =
            detector.image.bytes(detector.offset_of(first), (BLOCKS_AT_ONCE * BLOCK) as usize);
        (first..).zip(bytes.chunks_exact(BLOCK as usize).map(<[u8]>::to_vec)).collect::<Vec<_>>()
    })
}
