//! A quick look at some of a table's inodes, for detection.

use std::ops::Range;

use super::superblock::Sizes;
use super::table::{File, SAMPLED_INODES, Table, Verdict, is_like_a_root};
use super::variants::Dialect;
use super::volume::{FIRST_INODE_BLOCK, MAX_INODES};
use crate::volume::Kind;

/// If the first so many inodes are mostly nonsense, and none is a file, no more are read.
const INODES_AT_A_GLANCE: u64 = 32;
const DIRECTORIES_TRIED: usize = 4;

/// It is the same for many dialects.
pub struct Sample {
    dialect: Dialect,
    pub files: Vec<File>,
    /// The numbers of the inodes that make no sense.
    nonsense: Vec<u64>,
    pub has_root: bool,
    /// How directories confirm where the volume starts, if they do.
    pub dots: Option<&'static str>,
}

impl Sample {
    fn empty(dialect: Dialect) -> Self {
        Self { dialect, files: Vec::new(), nonsense: Vec::new(), has_root: false, dots: None }
    }

    pub fn serves(&self, other: Dialect) -> bool {
        self.dialect.reading_of_inodes() == other.reading_of_inodes()
    }

    pub fn of_the_start(table: Table) -> Self {
        let glance = table.verdicts(table.first_blocks(INODES_AT_A_GLANCE));
        let nonsense = glance.iter().filter(|verdict| matches!(verdict, Verdict::Nonsense)).count();
        if 2 * nonsense > glance.len() && !glance.iter().any(|it| matches!(it, Verdict::Fits(_))) {
            return Self::empty(table.dialect);
        }
        Self::from_block(table, FIRST_INODE_BLOCK, u64::MAX)
    }

    /// For a table whose start is destroyed: from the first block of it that looks whole.
    pub fn of_what_survives(table: Table, sizes: Sizes) -> Option<Self> {
        let is_whole = |block: &u64| {
            let verdicts = table.verdicts(*block..block + 1);
            let is_a_file =
                |it: &Verdict| matches!(it, Verdict::Fits(file) if file.lies_in(&sizes.data()));
            verdicts.iter().any(is_a_file)
                && !verdicts.iter().any(|it| matches!(it, Verdict::Nonsense))
        };
        let held = table.dialect.blocks_held(table.image.len(), table.start);
        let end = table.first_blocks(MAX_INODES).end.min(sizes.first_data_block).min(held);
        let first = (FIRST_INODE_BLOCK..end).find(is_whole)?;
        Some(Self::from_block(table, first, end))
    }

    fn from_block(table: Table, first: u64, mut table_end: u64) -> Self {
        let (mut sample, per_block) =
            (Self::empty(table.dialect), table.dialect.inodes_per_block());
        let verdicts = table.verdicts(first..first + SAMPLED_INODES.div_ceil(per_block));
        for (verdict, number) in verdicts.into_iter().zip(table.first_inode_in(first)..) {
            match verdict {
                _ if table.block_of(number) >= table_end => break,
                Verdict::Fits(file) => {
                    let lowest = Some(*file.addresses.start());
                    let after = lowest.filter(|block| *block > table.block_of(number));
                    table_end = table_end.min(after.unwrap_or(table_end));
                    sample.files.push(file);
                }
                Verdict::Nonsense => sample.nonsense.push(number),
                Verdict::Free | Verdict::Blockless => {}
            }
        }
        sample.look_at_directories(table);
        sample
    }

    fn look_at_directories(&mut self, table: Table) {
        let root = self.dialect.variant.inode.root();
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
        let last = table_end.saturating_sub(FIRST_INODE_BLOCK) * self.dialect.inodes_per_block();
        let files = self.files.iter().filter(|file| file.inode.number <= last);
        let nonsense = self.nonsense.iter().filter(|number| **number <= last).count();
        (files.clone().filter(|file| file.lies_in(data)).count(), files.count() + nonsense)
    }
}
