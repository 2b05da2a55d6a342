//! What a search has found, and how far to trust it.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::view::RecoveredVolume;
use crate::image::is_blank;
use crate::support::escape;
use crate::support::numbers::counted;
use crate::volume::{BlockSet, Inode, Kind, Run, RunKind, Volume, find_entry};

/// Added to an offset in the image, to number something whose inode number is unknown.
pub(super) const UNNUMBERED: u64 = 1 << 56;

/// How something was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    NamelessInode,
    FreedInode,
    DirectoryBlocks,
    RebuiltIndex,
    IndexBlock,
    Header,
    ZeroTail,
}

impl Method {
    /// The word for JSON, and the same for people.
    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::NamelessInode => ("nameless-inode", "its inode is in use but has no name"),
            Self::FreedInode => ("freed-inode", "found by the addresses left in its free inode"),
            Self::DirectoryBlocks => ("directory-blocks", "found by the entries in its blocks"),
            Self::RebuiltIndex => ("rebuilt-index", "its lost index block was rebuilt"),
            Self::IndexBlock => ("index-block", "found by its index block"),
            Self::Header => ("header", "found by its header, which gives its size"),
            Self::ZeroTail => {
                ("zero-tail", "found by the order of its blocks and the zeros at its end")
            }
        }
    }

    pub fn name(self) -> &'static str {
        self.wording().0
    }
}

/// How sure it is that the contents are those of one true file or directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Confidence {
    /// The volume's own records say so.
    Certain,
    /// Two signs agree, such as a size in a header and the place where the data ends.
    Likely,
    Guess,
}

impl Confidence {
    pub fn name(self) -> &'static str {
        match self {
            Self::Certain => "certain",
            Self::Likely => "likely",
            Self::Guess => "guess",
        }
    }
}

/// A file or a directory that the volume's own records no longer lead to, or not to all of it.
#[derive(Clone, Debug)]
pub struct Recovered {
    /// As it is in [`Recovery::volume`], through which it is read. If the true inode is gone, the
    /// mode is made up, and the owner and the times are 0.
    pub inode: Inode,
    /// Where `extract` puts it.
    pub path: Vec<u8>,
    /// The directory that lists it, in [`Recovery::volume`]. With none, it goes in `lost+found`.
    pub parent: Option<u64>,
    /// For something deleted, the path that a lingering name gives it.
    pub old_path: Option<Vec<u8>>,
    pub method: Method,
    pub confidence: Confidence,
    /// Whether only its place among other files ties it to its name.
    pub is_name_guessed: bool,
    /// Whether its blocks are free rather than lost.
    pub is_deleted: bool,
    /// Its blocks, in the file's order. Empty for a nameless inode, whose own map is sound.
    pub runs: Vec<Run>,
    /// How many of its blocks are overwritten or can't be found. They read as zeros.
    pub missing_blocks: u64,
}

impl Recovered {
    /// The number of its inode, unless that is unknown.
    pub fn true_number(&self) -> Option<u64> {
        Some(self.inode.number).filter(|number| *number < UNNUMBERED)
    }

    /// Where to look at it: its first data block, or else its inode.
    pub fn offset(&self) -> u64 {
        let first = self.runs.iter().find(|run| run.kind != RunKind::Index);
        first.map_or(self.inode.offset, |run| run.offset)
    }

    /// Whether this byte of the image is in one of its [`Self::runs`].
    pub fn holds(&self, offset: u64) -> bool {
        self.runs.iter().any(|run| run.bytes().contains(&offset))
    }

    /// One line on how it was found and how sure that is.
    pub fn describe(&self) -> String {
        let subject = match self.inode.kind {
            Kind::Regular => counted(self.inode.size, "byte"),
            kind => kind.name().to_owned(),
        };
        let (how, confidence) = (self.method.wording().1, self.confidence.name());
        let mut line = format!("{subject}, {how} ({confidence})");
        if self.missing_blocks > 0 {
            line += &format!("; it is missing {}", counted(self.missing_blocks, "block"));
        }
        if self.is_name_guessed {
            line += "; its name is a guess";
        }
        line
    }
}

/// The result of a [`super::search`] of one state of a volume.
pub struct Recovery {
    pub(super) view: RecoveredVolume,
    /// The inode numbers that entries still name, and that a new file must therefore not take.
    pub(super) spoken_for: HashSet<u64>,
    /// The blocks that are in no file, and not known to be free.
    pub(super) lost: BlockSet,
    pub(super) is_free_space_whole: bool,
    /// Whether the root's inode survives, or its entries were found.
    pub(super) has_root: bool,
    pub(super) unreadable_inodes: u64,
}

impl Recovery {
    /// What a search would give on a volume that a check has found sound.
    pub(super) fn of_sound(volume: &dyn Volume) -> Self {
        let real = volume.reopen(volume.image().clone());
        Self {
            view: RecoveredVolume::new(real, Vec::new(), HashMap::new()),
            spoken_for: HashSet::new(),
            lost: BlockSet::default(),
            is_free_space_whole: true,
            has_root: true,
            unreadable_inodes: 0,
        }
    }

    /// A directory comes before what it holds.
    pub fn found(&self) -> &[Recovered] {
        self.view.found()
    }

    /// By its number in [`Self::volume`].
    pub fn get(&self, number: u64) -> Option<&Recovered> {
        self.view.get(number)
    }

    /// The volume with all that was found put back, but for the entries in `lost+found`. It is for
    /// reading files and directories, and can't be changed.
    pub fn volume(&self) -> &dyn Volume {
        &self.view
    }

    /// The blocks that are in no file and not known to be free, with those of the recovered files.
    pub fn lost_blocks(&self) -> impl Iterator<Item = Range<u64>> {
        self.lost.ranges()
    }

    /// Those of the lost blocks that hold something other than part of an old free list.
    pub(super) fn lost_data(&self) -> BlockSet {
        let (volume, mut blocks) = (self.view.real(), self.lost.clone());
        let (image, geometry) = (volume.image(), volume.geometry());
        let is_spare = |block: &u64| {
            is_blank(&image.bytes(geometry.offset_of(*block), geometry.block_size as usize))
                || volume.holds_free_list(*block)
        };
        let spare = self.lost.ranges().flatten().filter(is_spare);
        spare.for_each(|block| blocks.remove(&(block..block + 1)));
        blocks
    }

    /// Whether anything was found whose map does not come from the volume.
    pub(super) fn has_carved(&self) -> bool {
        self.found().iter().any(|found| !found.runs.is_empty())
    }

    /// Whether this inode's map comes from the search, and not from the volume.
    pub(super) fn is_carved(&self, number: u64) -> bool {
        self.get(number).is_some_and(|found| !found.runs.is_empty())
    }

    /// What goes directly in `lost+found`.
    pub fn homeless(&self) -> impl Iterator<Item = &Recovered> {
        let root = self.view.geometry().root;
        self.found()
            .iter()
            .filter(move |found| found.parent.is_none() && found.inode.number != root)
    }

    /// The inode at a path in `lost+found` that no entry leads to yet.
    pub(super) fn homeless_at(&self, path: &[u8]) -> Option<Inode> {
        let (top, rest) = self.homeless().find_map(|found| {
            let rest = path.strip_prefix(&found.path[..])?;
            matches!(rest, [] | [b'/', ..]).then_some((found, rest))
        })?;
        let mut names = rest.split(|byte| *byte == b'/').filter(|name| !name.is_empty());
        names.try_fold(top.inode.clone(), |directory, name| {
            self.view.inode(find_entry(&self.view, &directory, name).ok()??.inode).ok()
        })
    }

    /// A line for each, under the number that `adopt` takes.
    pub fn listing(&self) -> String {
        let width = self.found().len().to_string().len();
        let line = |(found, row): (&Recovered, usize)| {
            format!("{row:width$}  {}: {}", escape(&found.path), found.describe())
        };
        self.found().iter().zip(1..).map(line).collect::<Vec<_>>().join("\n")
    }
}
