//! Reads some of a table's inodes, for detection.

use std::ops::Range;

use super::anchors::confirm_start;
use super::{File, InodeClass, InodeTable, SAMPLED_INODES, is_like_a_root};
use crate::formats::v7::params::{FIRST_INODE_BLOCK, MAX_INODES, Params};
use crate::volume::Kind;

/// If this many inodes at the start are mostly invalid, and none is a file, no more are read.
const INODES_TRIED_FIRST: u64 = 32;

/// The inodes found in part of a table. One sample serves all params with the same inode key.
pub struct Sample {
    params: Params,
    pub files: Vec<File>,
    /// The numbers of the inodes that make no sense.
    invalid: Vec<u64>,
    pub has_root: bool,
    /// How the files confirm where the volume starts, if they do.
    pub confirmation: Option<&'static str>,
}

impl Sample {
    fn empty(params: Params) -> Self {
        Self { params, files: Vec::new(), invalid: Vec::new(), has_root: false, confirmation: None }
    }

    pub fn applies_to(&self, other: Params) -> bool {
        self.params.inode_key() == other.inode_key()
    }

    pub fn of_start(table: InodeTable) -> Self {
        let (mut all, mut invalid) = (0, 0);
        let has_file = table.classes(table.first_blocks(INODES_TRIED_FIRST)).any(|class| {
            (all, invalid) = (all + 1, invalid + usize::from(matches!(class, InodeClass::Invalid)));
            matches!(class, InodeClass::File(_))
        });
        if 2 * invalid > all && !has_file {
            return Self::empty(table.params);
        }
        Self::from_block(table, FIRST_INODE_BLOCK, u64::MAX)
    }

    /// For a table whose start is destroyed: from its first file, if one lies before block `data`.
    pub fn of_survivors(table: InodeTable, data: u64) -> Option<Self> {
        let held = table.blocks_held();
        let has_a_file = |block: &u64| {
            table.files(*block..block + 1).any(|file| file.lies_in(&(block + 1..held)))
        };
        let end = table.first_blocks(MAX_INODES).end.min(held);
        let first = (FIRST_INODE_BLOCK..end.min(data)).find(has_a_file)?;
        let mut sample = Self::from_block(table, first, end);
        // Before the first file lies the damage, and after the last may lie the lost files' data.
        let numbers = sample.files.first()?.inode.number..sample.files.last()?.inode.number;
        sample.invalid.retain(|number| numbers.contains(number));
        Some(sample)
    }

    fn from_block(table: InodeTable, first: u64, mut table_end: u64) -> Self {
        let (mut sample, per_block) = (Self::empty(table.params), table.params.inodes_per_block());
        sample.files.reserve(SAMPLED_INODES as usize);
        let classes = table.classes(first..first + SAMPLED_INODES.div_ceil(per_block));
        for (class, number) in classes.zip(table.first_inode_in(first)..) {
            match class {
                _ if table.block_of(number) >= table_end => break,
                InodeClass::File(file) => {
                    let lowest = Some(*file.addresses.start());
                    let after = lowest.filter(|block| *block > table.block_of(number));
                    table_end = table_end.min(after.unwrap_or(table_end));
                    sample.files.push(file);
                }
                InodeClass::Invalid => sample.invalid.push(number),
                InodeClass::Free | InodeClass::NoBlocks => {}
            }
        }
        let root = table.params.variant.inode.root();
        sample.has_root = sample.files.iter().any(|File { inode, .. }| {
            (inode.number, inode.kind) == (root, Kind::Directory)
                && is_like_a_root(inode.links.into(), inode.size)
        });
        sample.confirmation = confirm_start(table, &sample.files);
        sample
    }

    /// Of the inodes that come before `data`, how many fit within it, and how many are in use.
    pub fn fitting(&self, data: &Range<u64>, table_end: u64) -> (usize, usize) {
        let last = table_end.saturating_sub(FIRST_INODE_BLOCK) * self.params.inodes_per_block();
        let files = self.files.iter().filter(|file| file.inode.number <= last);
        let invalid = self.invalid.iter().filter(|number| **number <= last).count();
        (files.clone().filter(|file| file.lies_in(data)).count(), files.count() + invalid)
    }
}
