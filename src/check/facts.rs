//! What the passes learn about a volume.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::garbage::index_fault;
use super::shifts::LastFiles;
use crate::image::Defects;
use crate::support::{Progress, Result};
use crate::volume::write::open_writer;
use crate::volume::{
    BlockSet, Flow, Geometry, Inode, Kind, Names, ReadBudget, Role, Run, RunError, RunKind, Volume,
    WHOLE_FILE, walk_map,
};

/// How many runs one search for the owners of some blocks may return.
const MAX_OWNER_RUNS: usize = 1 << 18;

/// A volume with fewer inodes is checked before a thread would have started.
const MIN_INODES_FOR_THREADS: u64 = 4096;

/// The volume that is being checked, and all that is known of it so far.
pub struct Facts<'a> {
    pub volume: &'a dyn Volume,
    pub geometry: &'a Geometry,
    pub defects: Defects,
    pub progress: &'a Progress,
    pub inodes: InodeFacts,
    pub blocks: BlockFacts,
    pub last_files: LastFiles,
    /// Whether every inode and index could be read.
    pub is_complete: bool,
    /// Limits the reading of inodes as a type that their mode does not give.
    pub read_budget: RefCell<ReadBudget<'a>>,
    /// Collected when a finding first needs a path.
    pub names: OnceCell<Names>,
    can_write: OnceCell<bool>,
}

#[derive(Default)]
pub struct InodeFacts {
    /// By inode number.
    pub summaries: Vec<InodeSummary>,
    pub free: u64,
    /// [`UsageCounts::plain_files`](crate::volume::UsageCounts::plain_files)
    pub plain_files: FixedBitSet,
    /// Directories whose entries are still to be read.
    pub pending_directories: Vec<Inode>,
    /// Inodes whose mode is wrong, each with the type that its contents suggest.
    pub wrong_types: Vec<(Inode, Kind)>,
    /// Inodes whose contents can't be trusted, for a reason that has its own finding.
    pub damaged: HashSet<u64>,
    /// Inodes whose link count another finding explains.
    pub links_explained: HashSet<u64>,
    /// Named inodes that lie past the image's end or in unread sectors.
    pub unreadable: Vec<u64>,
    /// Files with holes that nothing shows to be meant.
    pub with_holes: BTreeSet<u64>,
    /// Directories that have more than one name.
    pub named_twice: HashSet<u64>,
    /// Whether names are gone. Their inodes may be gone too, and leave no other sign.
    pub has_lost_names: bool,
}

#[derive(Default)]
pub struct BlockFacts {
    pub owned: BlockSet,
    /// Claimed more than once.
    pub shared: BlockSet,
    /// Shared blocks whose contents may be the other file's, and so must not be changed.
    pub contested: BlockSet,
    /// In no file now, but a fix would give them back to one.
    pub promised: BlockSet,
    /// Free now, but a fix would copy into them.
    pub allocated: BlockSet,
    /// How many blocks the damaged files may be missing, besides the promised ones.
    pub missing: u64,
    /// The files that may be missing any of the lost blocks, and so rival each other's guesses.
    pub rivals: HashSet<u64>,
    /// The offsets of addresses that are known or suspected to be wrong.
    pub wrong_pointers: HashSet<u64>,
    /// Blocks of directories that hold something else.
    pub foreign: BlockSet,
    /// In no file, but a file may be missing them. They are neither freed nor written to.
    pub wanted: BlockSet,
    /// Blocks that count as wanted if they are lost, because of what earlier checks found.
    pub held: BlockSet,
    /// Whether blocks are wanted for that reason alone.
    pub is_only_held: bool,
    pub space: Space,
}

/// What the free list or bitmap says.
#[derive(Default)]
pub struct Space {
    /// Whether it is known how this volume records its free blocks.
    pub is_known: bool,
    /// Whether that record could be read to its end.
    pub is_whole: bool,
    pub free: BlockSet,
    /// In no file, and not known to be free.
    pub lost: BlockSet,
    pub lost_ranges: Vec<Range<u64>>,
    /// How many blocks of files it calls free.
    pub used_and_free: u64,
    /// The blocks that no file can be missing. They are found when first needed.
    pub spare: OnceCell<BlockSet>,
    /// How much work the searches among the lost blocks have done.
    pub search_cost: Cell<u64>,
}

/// The little that is kept of each inode.
#[derive(Clone, Copy, Default)]
pub struct InodeSummary {
    pub state: State,
    pub links: u32,
    /// What its link count should be, once the hierarchy is known.
    pub names: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// Free, unreadable, or not there at all.
    #[default]
    Absent,
    File,
    Directory,
    Reserved,
    Garbage,
}

impl InodeFacts {
    #[inline]
    pub fn add(&mut self, number: u64, state: State, links: u32) {
        let Ok(index) = usize::try_from(number) else { return };
        if index >= self.summaries.len() {
            self.summaries.resize(index + 1, InodeSummary::default());
        }
        self.summaries[index] = InodeSummary { state, links, names: 0 };
    }

    #[inline]
    pub fn summary(&self, number: u64) -> InodeSummary {
        let index = usize::try_from(number).ok();
        index.and_then(|index| self.summaries.get(index)).copied().unwrap_or_default()
    }
}

impl BlockFacts {
    pub fn add_missing(&mut self, count: u64) {
        self.missing = self.missing.saturating_add(count);
    }
}

impl<'a> Facts<'a> {
    pub fn new(volume: &'a dyn Volume, progress: &'a Progress) -> Self {
        let [owned, shared, promised, allocated, foreign] = [volume; 5].map(BlockSet::empty_for);
        Self {
            volume,
            geometry: volume.geometry(),
            defects: volume.image().likely_defects(volume.geometry().bytes()),
            progress,
            inodes: InodeFacts::default(),
            blocks: BlockFacts {
                owned,
                shared,
                promised,
                allocated,
                foreign,
                ..BlockFacts::default()
            },
            last_files: LastFiles::default(),
            is_complete: true,
            read_budget: RefCell::new(ReadBudget::for_files(volume)),
            names: OnceCell::new(),
            can_write: OnceCell::new(),
        }
    }

    #[inline]
    pub fn summary(&self, number: u64) -> InodeSummary {
        self.inodes.summary(number)
    }

    /// Adds to what an inode's link count should be.
    #[inline]
    pub fn add_names(&mut self, number: u64, names: u32) {
        let index = usize::try_from(number).ok();
        if let Some(summary) = index.and_then(|index| self.inodes.summaries.get_mut(index)) {
            summary.names = summary.names.saturating_add(names);
        }
    }

    /// How many threads the passes may use.
    pub fn threads(&self) -> usize {
        if self.geometry.inodes.end < MIN_INODES_FOR_THREADS { 1 } else { self.progress.threads() }
    }

    pub fn has_root(&self) -> bool {
        self.summary(self.geometry.root).state == State::Directory
    }

    /// Records that an inode is in use, if it is one of the user's.
    pub fn add_inode(&mut self, inode: &Inode, state: State) {
        if !self.geometry.inodes.contains(&inode.number) {
            return;
        }
        self.inodes.add(inode.number, state, inode.links);
        self.inodes.pending_directories.extend((state == State::Directory).then(|| inode.clone()));
    }

    pub fn names(&self) -> &Names {
        self.names.get_or_init(|| Names::collect(self.volume, self.progress).unwrap_or_default())
    }

    /// The escaped path, or `inode 21`.
    pub fn label(&self, inode: u64) -> String {
        if inode == self.geometry.root { "/".to_owned() } else { self.names().label(inode) }
    }

    pub fn can_write(&self) -> bool {
        *self.can_write.get_or_init(|| open_writer(self.volume).is_ok())
    }

    /// Whether there is any sign that a file lacks blocks, so that lost ones must not be freed.
    pub fn may_lack_blocks(&self) -> bool {
        self.blocks.missing > 0
            || !self.is_complete
            || !self.inodes.with_holes.is_empty()
            || self.inodes.has_lost_names
    }

    pub fn bytes_of(&self, blocks: &Range<u64>) -> Range<u64> {
        self.geometry.offset_of(blocks.start)..self.geometry.offset_of(blocks.end)
    }

    #[inline]
    pub fn is_unread(&self, inode: &Inode) -> bool {
        self.defects.unread.overlaps(&inode_bytes(inode))
    }

    pub fn is_contested(&self, offset: u64) -> bool {
        self.blocks.contested.contains(self.geometry.block_at(offset))
    }

    /// Every run that holds one of these blocks, after its inode's number. It reads all the inodes.
    pub fn owners_of(&self, blocks: &BlockSet) -> Result<Vec<(u64, Run)>> {
        let (mut owners, mut indexes) = (Vec::new(), HashSet::new());
        let is_sane = |number: &u64| self.summary(*number).state != State::Garbage;
        for number in self.geometry.all_inodes().filter(is_sane) {
            self.progress.advance(0)?;
            let Some(inode) = self.volume.inode(number).ok().filter(owns_blocks) else { continue };
            let _ = walk_map(self.volume, &inode, WHOLE_FILE, |run, error| {
                let is_in_range = error != Some(RunError::OutsideData);
                if is_in_range && blocks.contains_any(&run.blocks(self.geometry)) {
                    owners.push((number, *run));
                }
                match run.kind {
                    _ if owners.len() >= MAX_OWNER_RUNS => Flow::Stop,
                    RunKind::Index if !indexes.insert(run.offset) => Flow::Skip,
                    RunKind::Index if index_fault(self.volume, &inode, run).is_some() => Flow::Skip,
                    _ => Flow::Continue,
                }
            });
        }
        Ok(owners)
    }
}

/// The bytes of the inode itself.
pub fn inode_bytes(inode: &Inode) -> Range<u64> {
    inode.offset..inode.offset + inode.fields.layout.size as u64
}

pub fn owns_blocks(inode: &Inode) -> bool {
    inode.kind != Kind::Free && matches!(inode.role, Role::Ordinary | Role::Reserved)
}
