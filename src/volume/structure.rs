//! The parts of a volume, as the panes show them.

use std::ops::Range;

use super::inode_label;
use crate::layout::Node;

/// A decoded on-disk structure, with the title that it is shown under.
#[derive(Clone, Debug)]
pub struct Structure {
    /// `dinode 138`, `superblock`, `directory block`
    pub title: String,
    /// Its name is the layout's.
    pub root: Node,
    /// The inode that this is, if it is one.
    pub inode: Option<u64>,
}

impl Structure {
    pub fn new(title: impl Into<String>, root: Node) -> Self {
        Self { title: title.into(), root, inode: None }
    }

    pub fn of_inode(number: u64, root: Node) -> Self {
        Self { title: format!("{} {}", root.name, inode_label(number)), root, inode: Some(number) }
    }
}

/// What a [`Region`] is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegionKind {
    /// Boot code, padding, and whatever else the file system never reads.
    Unused,
    /// The superblock, its copies, and other tables that describe the volume.
    Header,
    Inodes,
    Map,
    Log,
}

/// A fixed area of a volume that holds metadata.
#[derive(Clone, Debug)]
pub struct Region {
    /// `inode table`
    pub name: &'static str,
    pub kind: RegionKind,
    pub bytes: Range<u64>,
}

/// A row of the tree.
#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    pub label: String,
    pub offset: u64,
    pub inside: SectionContents,
}

/// What a [`Section`] shows when it is opened.
#[derive(Clone, Debug, PartialEq)]
pub enum SectionContents {
    Nothing,
    Inodes(Range<u64>),
    /// The blocks that hold the free list, which are looked up when the row is opened.
    FreeList,
    Sections(Vec<Section>),
}

impl Section {
    pub fn new(label: impl Into<String>, offset: u64) -> Self {
        Self { label: label.into(), offset, inside: SectionContents::Nothing }
    }

    pub fn holding(self, inside: SectionContents) -> Self {
        Self { inside, ..self }
    }
}
