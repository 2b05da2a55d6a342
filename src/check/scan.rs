//! What the passes learn of a volume, and the findings that they collect.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::Unread;
use crate::support::{Progress, Result};
use crate::volume::write::open_writer;
use crate::volume::{
    BlockSet, Code, Finding, Findings, Flow, Geometry, Inode, Kind, Names, ReadBudget, Role, Run,
    RunError, RunKind, Severity, Volume, WHOLE_FILE, walk_map,
};

/// How many guesses at a block's owner one check may try out.
const MAX_TRIALS: u64 = 20_000;

/// How many runs one search for the holders of some blocks may give.
const MAX_HOLDINGS: usize = 1 << 18;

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

/// The little that is kept of each inode.
#[derive(Clone, Copy, Default)]
pub struct InodeSummary {
    pub state: State,
    pub links: u32,
    /// What its link count should be, once the hierarchy is known.
    pub names: u32,
}

/// An inode whose mode is wrong, with the kind that its contents suggest.
pub struct WrongType {
    pub inode: Inode,
    pub likely: Kind,
}

/// A run, with the inode that it is part of.
#[derive(Clone, Copy)]
pub struct Holding {
    pub inode: u64,
    pub run: Run,
}

pub struct Scan<'a> {
    pub volume: &'a dyn Volume,
    pub geometry: &'a Geometry,
    pub unread: &'a Unread,
    pub progress: &'a Progress,
    pub tallies: Vec<InodeSummary>,
    /// Those that are still to be read.
    pub directories: Vec<Inode>,
    pub mistyped: Vec<WrongType>,
    pub owned: BlockSet,
    pub shared: BlockSet,
    /// Shared blocks whose contents may be the other claimant's, and so must not be fixed.
    pub contested: BlockSet,
    /// Blocks that no inode holds, but that a fix would give to one.
    pub promised: BlockSet,
    /// How many more lost blocks the findings so far could account for.
    pub blocks_sought: u64,
    pub free_inodes: u64,
    /// Whether every inode and index could be read.
    pub is_complete: bool,
    /// Inodes whose contents can't be trusted, for a reason that has its own finding.
    pub hurt: HashSet<u64>,
    /// Inodes whose link count another finding explains.
    pub excused: HashSet<u64>,
    /// Named inodes that lie past the image's end or in unread sectors.
    pub unreachable: Vec<u64>,
    /// From the passes that all formats share.
    pub generic: Vec<Finding>,
    /// From the format's own rules.
    pub own: Vec<Finding>,
    pub not_checked: Vec<String>,
    /// How many faults of each code there were, listed or not.
    pub met: BTreeMap<Code, usize>,
    pub max_listed: usize,
    pub names: OnceCell<Names>,
    can_write: OnceCell<bool>,
    trials_left: Cell<u64>,
    /// For reading an inode as something that its mode does not say.
    pub second_looks: RefCell<ReadBudget<'a>>,
}

impl<'a> Scan<'a> {
    pub fn new(
        volume: &'a dyn Volume,
        unread: &'a Unread,
        progress: &'a Progress,
        max_listed: usize,
    ) -> Self {
        Self {
            volume,
            geometry: volume.geometry(),
            unread,
            progress,
            tallies: Vec::new(),
            directories: Vec::new(),
            mistyped: Vec::new(),
            owned: BlockSet::empty_for(volume),
            shared: BlockSet::empty_for(volume),
            contested: BlockSet::default(),
            promised: BlockSet::empty_for(volume),
            blocks_sought: 0,
            free_inodes: 0,
            is_complete: true,

            hurt: HashSet::new(),
            excused: HashSet::new(),
            unreachable: Vec::new(),
            generic: Vec::new(),
            own: Vec::new(),
            not_checked: Vec::new(),
            met: BTreeMap::new(),
            max_listed,
            names: OnceCell::new(),
            can_write: OnceCell::new(),
            trials_left: Cell::new(MAX_TRIALS),
            second_looks: RefCell::new(ReadBudget::for_files(volume)),
        }
    }

    #[inline]
    pub fn tally(&self, number: u64) -> InodeSummary {
        let index = usize::try_from(number).ok();
        index.and_then(|index| self.tallies.get(index)).copied().unwrap_or_default()
    }

    #[inline]
    pub fn tally_mut(&mut self, number: u64) -> Option<&mut InodeSummary> {
        self.tallies.get_mut(usize::try_from(number).ok()?)
    }

    pub fn has_root(&self) -> bool {
        self.tally(self.geometry.root).state == State::Directory
    }

    /// Notes that one of the user's inodes is in use.
    pub fn enter(&mut self, inode: &Inode, state: State) {
        let is_users = self.geometry.inodes.contains(&inode.number);
        let Some(index) = usize::try_from(inode.number).ok().filter(|_| is_users) else { return };
        if self.tallies.len() <= index {
            self.tallies.resize(index + 1, InodeSummary::default());
        }
        self.tallies[index] = InodeSummary { state, links: inode.links, names: 0 };
        if state == State::Directory {
            self.directories.push(inode.clone());
        }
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

    /// Whether there is time left for guesswork that costs this much.
    pub fn may_try(&self, cost: u64) -> bool {
        self.trials_left.replace(self.trials_left.get().saturating_sub(cost)) >= cost
    }

    /// Notes that a finding may account for this many lost blocks.
    pub fn seek_blocks(&mut self, count: u64) {
        self.blocks_sought = self.blocks_sought.saturating_add(count);
    }

    /// Counts a fault, and says whether it is to be worded and listed.
    pub fn has_room_for(&mut self, code: Code) -> bool {
        let met = self.met.entry(code).or_default();
        *met += 1;
        *met <= self.max_listed
    }

    pub fn add(&mut self, finding: Finding) {
        self.generic.push(finding);
    }

    pub fn leave_unchecked(&mut self, what: impl Into<String>) {
        let what = what.into();
        if self.not_checked.len() < self.max_listed && !self.not_checked.contains(&what) {
            self.not_checked.push(what);
        }
    }

    /// Runs some of the format's own rules.
    #[inline]
    pub fn apply_rules(&mut self, rules: impl FnOnce(&dyn Volume, &mut Findings)) {
        let mut report = Findings::default();
        rules(self.volume, &mut report);
        for finding in report.list {
            if spoils_contents(&finding) {
                self.hurt.extend(finding.inodes.first());
            }
            if self.has_room_for(finding.code) {
                self.own.push(finding);
            }
        }
        report.not_checked.into_iter().for_each(|what| self.leave_unchecked(what));
    }

    /// The blocks that hold any of these bytes.
    pub fn blocks_of(&self, bytes: &Range<u64>) -> Range<u64> {
        let last = bytes.end.saturating_sub(1).max(bytes.start);
        self.geometry.block_at(bytes.start)..self.geometry.block_at(last).saturating_add(1)
    }

    #[inline]
    pub fn is_unread(&self, inode: &Inode) -> bool {
        self.unread.overlaps(&record_of(inode))
    }

    pub fn is_contested(&self, offset: u64) -> bool {
        self.contested.contains(self.geometry.block_at(offset))
    }

    /// Every run that holds one of these blocks, in order of inode. It takes a second pass.
    pub fn holders_of(&self, blocks: &BlockSet) -> Result<Vec<Holding>> {
        let (mut holdings, mut indexes) = (Vec::new(), HashSet::new());
        for number in self.geometry.all_inodes() {
            self.progress.advance(0)?;
            let Some(inode) = self.volume.inode(number).ok().filter(owns_blocks) else { continue };
            if self.tally(number).state == State::Garbage {
                continue;
            }
            let _ = walk_map(self.volume, &inode, WHOLE_FILE, |run, run_error| {
                if run_error != Some(RunError::OutsideData)
                    && blocks.contains_any(&run.blocks(self.geometry))
                {
                    holdings.push(Holding { inode: number, run: *run });
                }
                match run.kind {
                    _ if holdings.len() >= MAX_HOLDINGS => Flow::Stop,
                    RunKind::Index if !indexes.insert(run.offset) => Flow::Skip,
                    _ => Flow::Continue,
                }
            });
        }
        Ok(holdings)
    }
}

/// The bytes of the inode itself.
pub fn record_of(inode: &Inode) -> Range<u64> {
    inode.offset..inode.offset + inode.fields.layout.size as u64
}

pub fn owns_blocks(inode: &Inode) -> bool {
    inode.kind != Kind::Free && matches!(inode.role, Role::Ordinary | Role::Reserved)
}

/// Whether this fault may hide some of its file's blocks or entries.
pub fn spoils_contents(finding: &Finding) -> bool {
    use Code::{BlockOutOfRange, BlockShared, DirectoryBroken, ExtentBad, InodeField, SizeWrong};
    finding.severity == Severity::Error
        && matches!(
            finding.code,
            InodeField | ExtentBad | BlockOutOfRange | BlockShared | SizeWrong | DirectoryBroken
        )
}
