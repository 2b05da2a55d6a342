//! What a volume is, where it lies, and how it is divided.

use std::ops::Range;

use crate::layout::ByteOrder;
use crate::support::{Result, fail};

/// A variant of a file system that can be named with `--format`.
#[derive(Debug, PartialEq, Eq)]
pub struct Format {
    /// As typed after `--format`.
    pub name: &'static str,
    pub family: &'static str,
    /// Short enough for the editor's top line: `V7 (PDP-11)`.
    pub title: &'static str,
    /// What can be done with it, in a few words.
    pub works: &'static str,
    /// What it was verified against, or that it has not met a real disk.
    pub verified: &'static str,
}

/// How a format links directories to their parents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    /// Directories hold `.` and `..`.
    WithDots,
    /// They don't; a directory's inode names its parent.
    WithoutDots,
    /// The entry format is unknown, so entries are made up from the inodes, and named by number.
    Unknown,
}

/// A volume's place and sizes. Every range here is bounded by the image or by the format, never
/// by a number on disk alone.
#[derive(Clone, Debug)]
pub struct Geometry {
    pub format: &'static Format,
    pub order: ByteOrder,
    pub start: u64,
    /// Bytes in the unit of address. Where blocks are split into fragments, that is the fragment.
    pub block_size: u64,
    /// How many of those make a full block, which is a power of two. Above 1, a run lies within
    /// one full block, and only a small file's last run may be shorter than that.
    pub fragments: u64,
    /// The volume's length. The image may end sooner.
    pub blocks: u64,
    /// The offset of the superblock that is in use.
    pub superblock: u64,
    /// The blocks that files may own, in order.
    pub data_areas: Vec<Range<u64>>,
    pub inodes: Range<u64>,
    /// Inodes of the volume's own files, numbered from [`super::STRUCTURAL`]. Mostly empty.
    pub structural_inodes: Range<u64>,
    pub root: u64,
    pub naming: Naming,
    pub max_name_len: usize,
    pub max_file_size: u64,
    /// Set when the superblock was not believed: what the geometry was taken from instead.
    pub assumed: Option<String>,
    /// What to tell the user on opening, such as that the volume continues on another diskette.
    pub notices: Vec<String>,
}

impl Geometry {
    pub fn offset_of(&self, block: u64) -> u64 {
        self.start.saturating_add(block.saturating_mul(self.block_size))
    }

    pub fn block_at(&self, offset: u64) -> u64 {
        offset.saturating_sub(self.start) / self.block_size
    }

    pub fn bytes(&self) -> Range<u64> {
        self.start..self.offset_of(self.blocks)
    }

    /// Whether these blocks all lie in one data area.
    pub fn is_data(&self, blocks: &Range<u64>) -> bool {
        let index = self.data_areas.partition_point(|area| area.end <= blocks.start);
        let area = self.data_areas.get(index);
        area.is_some_and(|area| area.start <= blocks.start && blocks.end <= area.end)
    }

    /// What to call the unit of address where its size is the point.
    pub fn unit_name(&self) -> &'static str {
        if self.fragments > 1 { "fragment" } else { "block" }
    }

    /// Bytes in a full block.
    #[inline]
    pub fn full_block_size(&self) -> u64 {
        self.block_size * self.fragments
    }

    /// Whether one run may have these blocks: they are data, and cross into no other full block.
    #[inline]
    pub fn allows_run(&self, blocks: &Range<u64>) -> bool {
        let last = blocks.end.saturating_sub(1).max(blocks.start);
        (self.fragments == 1 || blocks.start ^ last < self.fragments) && self.is_data(blocks)
    }

    pub fn all_inodes(&self) -> impl Iterator<Item = u64> + use<> {
        self.inodes.clone().chain(self.structural_inodes.clone())
    }

    pub fn require_file_size(&self, size: u64) -> Result<()> {
        let max = self.max_file_size;
        if size > max {
            return Err(fail!(
                "{size} bytes is too large: files in this format hold at most {max}"
            ));
        }
        Ok(())
    }

    pub fn require_inode(&self, number: u64) -> Result<()> {
        if self.inodes.contains(&number) || self.structural_inodes.contains(&number) {
            return Ok(());
        }
        let label = super::inode_label(number);
        if self.inodes.is_empty() {
            return Err(fail!("there is no inode {label}: no inode table was found"));
        }
        let (first, last) = (self.inodes.start, self.inodes.end - 1);
        Err(fail!("there is no inode {label}; inodes run from {first} to {last}"))
    }
}

/// Something that the format's documents leave open.
#[derive(Clone, Debug)]
pub struct Choice {
    /// The option that overrides it.
    pub name: &'static str,
    pub value: String,
    /// The other values that the option takes. `None` if it takes any number.
    pub alternatives: Option<Vec<String>>,
    pub evidence: String,
}

impl Choice {
    /// For people to read, and not to be given as values.
    pub fn describe_alternatives(&self) -> Vec<String> {
        self.alternatives.clone().unwrap_or_else(|| vec!["another number".to_owned()])
    }
}
