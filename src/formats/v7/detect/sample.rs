//! Reads some of a table's inodes, for detection.

use std::ops::Range;

use super::{File, InodeClass, InodeTable, SAMPLED_INODES, is_like_a_root};
use crate::formats::v7::params::{FIRST_INODE_BLOCK, MAX_INODES, Params, Sizes};
use crate::volume::Kind;

/// If this many inodes at the start are mostly invalid, and none is a file, no more are read.
const INODES_TRIED_FIRST: u64 = 32;
const DIRECTORIES_TRIED: usize = 4;

/// The inodes found in part of a table. One sample serves all params with the same inode key.
pub struct Sample {
    params: Params,
    pub files: Vec<File>,
    /// The numbers of the inodes that make no sense.
    invalid: Vec<u64>,
    pub has_root: bool,
    /// How directories confirm where the volume starts, if they do.
    pub dots: Option<&'static str>,
}

impl Sample {
    fn empty(params: Params) -> Self {
        Self { params, files: Vec::new(), invalid: Vec::new(), has_root: false, dots: None }
    }

    pub fn applies_to(&self, other: Params) -> bool {
        self.params.inode_key() == other.inode_key()
    }

    pub fn of_start(table: InodeTable) -> Self {
        let first = table.classes(table.first_blocks(INODES_TRIED_FIRST));
        let invalid = first.iter().filter(|class| matches!(class, InodeClass::Invalid)).count();
        if 2 * invalid > first.len() && !first.iter().any(|it| matches!(it, InodeClass::File(_))) {
            return Self::empty(table.params);
        }
        Self::from_block(table, FIRST_INODE_BLOCK, u64::MAX)
    }

    /// For a table whose start is destroyed: from the first block of it that looks whole.
    pub fn of_survivors(table: InodeTable, sizes: Sizes) -> Option<Self> {
        let is_whole = |block: &u64| {
            let classes = table.classes(*block..block + 1);
            let is_a_file = |it: &InodeClass| matches!(it, InodeClass::File(file) if file.lies_in(&sizes.data()));
            classes.iter().any(is_a_file)
                && !classes.iter().any(|it| matches!(it, InodeClass::Invalid))
        };
        let held = table.blocks_held();
        let end = table.first_blocks(MAX_INODES).end.min(sizes.first_data_block).min(held);
        let first = (FIRST_INODE_BLOCK..end).find(is_whole)?;
        Some(Self::from_block(table, first, end))
    }

    fn from_block(table: InodeTable, first: u64, mut table_end: u64) -> Self {
        let (mut sample, per_block) = (Self::empty(table.params), table.params.inodes_per_block());
        let classes = table.classes(first..first + SAMPLED_INODES.div_ceil(per_block));
        for (class, number) in classes.into_iter().zip(table.first_inode_in(first)..) {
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
        sample.examine_directories(table);
        sample
    }

    fn examine_directories(&mut self, table: InodeTable) {
        let root = self.params.variant.inode.root();
        let directories = self.files.iter().filter(|file| file.inode.kind == Kind::Directory);
        self.has_root = directories.clone().any(|File { inode, .. }| {
            inode.number == root && is_like_a_root(inode.links.into(), inode.size)
        });
        self.dots = directories.take(DIRECTORIES_TRIED).find_map(|file| {
            let (own, _) = table.dots_in(file.first_address)?;
            let phrase = match own == root {
                true => "the root starts with . and ..",
                false => "a directory starts with . and .., and names itself",
            };
            (own == file.inode.number).then_some(phrase)
        });
    }

    /// Of the inodes that come before `data`, how many fit within it, and how many are in use.
    pub fn fitting(&self, data: &Range<u64>, table_end: u64) -> (usize, usize) {
        let last = table_end.saturating_sub(FIRST_INODE_BLOCK) * self.params.inodes_per_block();
        let files = self.files.iter().filter(|file| file.inode.number <= last);
        let invalid = self.invalid.iter().filter(|number| **number <= last).count();
        (files.clone().filter(|file| file.lies_in(data)).count(), files.count() + invalid)
    }
}
