//! Measures how well a volume hangs together, which tells a right reading from a wrong one.

use std::collections::HashMap;
use std::iter::Sum;
use std::ops::Range;

use super::DetectedVolume;
use crate::formats::Options;
use crate::image::Image;
use crate::volume::{
    BlockSet, Flow, FreeSpace, Inode, Kind, Naming, Role, RunError, Volume, walk_map,
};

/// A large table is sampled: its first inodes, and batches that are spread over the rest.
const FIRST_INODES: u64 = 1024;
const BATCHES: u64 = 16;
const INODES_IN_A_BATCH: u64 = 64;

const MAX_RUNS_IN_A_FILE: u64 = 512;
const MAX_DIRECTORY_BYTES: u64 = 16 << 10;
/// Runs and entries, in all files together.
const MAX_STEPS: u64 = 1 << 15;
/// A walk over free space can't be stopped, so a larger volume goes without one.
const MAX_BLOCKS_FOR_FREE_SPACE: u64 = 1 << 18;

/// How many of a volume's cross-references hold, and how many don't.
///
/// They are the addresses of files, the entries of directories, link counts and the free list.
/// The work is bounded, so on a large volume these are counts of a sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Coherence {
    pub agreeing: u64,
    /// 0 on a sound volume.
    pub conflicting: u64,
    /// The sound inodes that have contents.
    pub files: u64,
    /// The directories that name themselves. Only a reading from the right start has any.
    pub directories: u64,
    /// When the last of the sound inodes was changed.
    pub last_change: i64,
}

impl Coherence {
    pub fn of(volume: &dyn Volume) -> Self {
        let mut sample = Sample::new(volume);
        for number in sampled_inodes(volume.geometry().inodes.clone()) {
            sample.add_inode(number);
        }
        sample.add_link_counts();
        sample.add_free_space();
        sample.coherence
    }

    /// Ranks the readings of one disk: the higher, the better.
    pub fn balance(&self) -> i64 {
        self.agreeing as i64 - self.conflicting as i64
    }

    /// Whether more speaks for this reading than against it, as on a volume with ordinary damage.
    pub fn hangs_together(&self) -> bool {
        self.directories > 0 && self.balance() > 0
    }

    fn count(&mut self, agrees: bool) {
        *(if agrees { &mut self.agreeing } else { &mut self.conflicting }) += 1;
    }
}

impl Sum for Coherence {
    fn sum<I: Iterator<Item = Self>>(volumes: I) -> Self {
        volumes.fold(Self::default(), |sum, next| Self {
            agreeing: sum.agreeing + next.agreeing,
            conflicting: sum.conflicting + next.conflicting,
            files: sum.files + next.files,
            directories: sum.directories + next.directories,
            last_change: sum.last_change.max(next.last_change),
        })
    }
}

/// The [`Coherence`] of these volumes together.
pub fn coherence(image: &Image, volumes: &[DetectedVolume]) -> Coherence {
    let opened = volumes.iter().filter_map(|found| found.open(image, Options::default()).ok());
    opened.map(|volume| Coherence::of(&*volume.reader)).sum()
}

fn sampled_inodes(all: Range<u64>) -> impl Iterator<Item = u64> {
    let (rest, end) = (all.end.min(all.start + FIRST_INODES), all.end);
    let stride = (end.saturating_sub(rest) / BATCHES).max(INODES_IN_A_BATCH);
    let batches = (0..BATCHES).map(move |batch| rest + batch * stride);
    (all.start..rest)
        .chain(batches.flat_map(move |first| first..end.min(first + INODES_IN_A_BATCH)))
}

/// What has been read of a volume so far.
struct Sample<'a> {
    volume: &'a dyn Volume,
    coherence: Coherence,
    owned: BlockSet,
    /// The number and link count of each file that is no directory.
    links: Vec<(u64, u32)>,
    /// How many entries name each inode.
    names: HashMap<u64, u32>,
    has_all_names: bool,
    steps_left: u64,
}

impl<'a> Sample<'a> {
    fn new(volume: &'a dyn Volume) -> Self {
        let geometry = volume.geometry();
        let inodes = geometry.inodes.end.saturating_sub(geometry.inodes.start);
        Self {
            volume,
            coherence: Coherence::default(),
            owned: BlockSet::empty_for(volume),
            links: Vec::new(),
            names: HashMap::new(),
            has_all_names: geometry.naming != Naming::Unknown
                && inodes <= FIRST_INODES + BATCHES * INODES_IN_A_BATCH,
            steps_left: MAX_STEPS,
        }
    }

    fn add_inode(&mut self, number: u64) {
        let Ok(inode) = self.volume.inode(number) else { return };
        if number == self.volume.geometry().root {
            self.coherence.count(inode.kind == Kind::Directory);
        }
        if inode.kind == Kind::Free || inode.role != Role::Ordinary || self.steps_left == 0 {
            return;
        }
        let is_sound = inode.kind != Kind::Unknown && self.add_blocks(&inode);
        self.coherence.count(is_sound);
        if !is_sound {
            return;
        }
        self.coherence.files += u64::from(inode.kind.has_contents() && inode.size > 0);
        self.coherence.last_change = self.coherence.last_change.max(inode.ctime);
        match inode.kind {
            Kind::Directory => self.add_directory(&inode),
            _ => self.links.push((number, inode.links)),
        }
    }

    /// Says whether the file's blocks are in range, and its own.
    fn add_blocks(&mut self, inode: &Inode) -> bool {
        let geometry = self.volume.geometry();
        let (mut is_sound, mut runs, mut depth) = (true, 0, 0);
        // A map that breaks off ends in a sector that can't be read, which proves nothing.
        let _ = walk_map(self.volume, inode, 0..inode.size, |run, error| {
            let blocks = run.blocks(geometry);
            is_sound = matches!(error, None | Some(RunError::PastEnd))
                && !self.owned.contains_any(&blocks);
            runs += 1;
            if !is_sound || runs > MAX_RUNS_IN_A_FILE {
                return Flow::Stop;
            }
            self.owned.insert(&blocks);
            // An index agrees once it has given an address that is in range.
            self.coherence.agreeing += u64::from(run.depth > depth);
            depth = run.depth;
            Flow::Continue
        });
        self.steps_left = self.steps_left.saturating_sub(runs);
        is_sound
    }

    fn add_directory(&mut self, directory: &Inode) {
        let is_confirmed = match self.volume.geometry().naming {
            Naming::WithDots => self.add_entries(directory),
            Naming::WithoutDots => {
                self.add_entries(directory);
                directory.parent.is_some_and(|parent| self.is_directory(parent))
            }
            // Its entries can't be read, so its blocks are all that could speak against it.
            Naming::Unknown => true,
        };
        self.coherence.count(is_confirmed);
        self.coherence.directories += u64::from(is_confirmed);
    }

    /// Says whether the directory has a `.` that names it.
    fn add_entries(&mut self, directory: &Inode) -> bool {
        let size = directory.size.min(MAX_DIRECTORY_BYTES);
        self.has_all_names &= size == directory.size;
        let mut has_dot = false;
        // What can be read of a damaged directory still counts.
        let _ = self.volume.entries(&Inode { size, ..directory.clone() }, &mut |entry| {
            self.steps_left = self.steps_left.saturating_sub(1);
            match entry.name {
                _ if entry.deleted => {}
                b"." => has_dot |= entry.inode == directory.number,
                b".." => self.coherence.count(self.is_directory(entry.inode)),
                name => {
                    let is_legal = !name.is_empty() && !name.contains(&b'/');
                    let is_in_use = self.kind_of(entry.inode).is_some_and(|it| it != Kind::Free);
                    self.coherence.count(is_legal && is_in_use);
                    if self.has_all_names {
                        *self.names.entry(entry.inode).or_default() += 1;
                    }
                }
            }
            Flow::Continue
        });
        has_dot
    }

    fn kind_of(&self, number: u64) -> Option<Kind> {
        self.volume.inode(number).ok().map(|inode| inode.kind)
    }

    fn is_directory(&self, number: u64) -> bool {
        self.kind_of(number) == Some(Kind::Directory)
    }

    fn add_link_counts(&mut self) {
        if !self.has_all_names || self.steps_left == 0 {
            return;
        }
        for (number, links) in &self.links {
            self.coherence.count(self.names.get(number).copied().unwrap_or(0) == *links);
        }
    }

    fn add_free_space(&mut self) {
        let (geometry, image) = (self.volume.geometry(), self.volume.image());
        if geometry.blocks > MAX_BLOCKS_FOR_FREE_SPACE || geometry.bytes().end > image.len() {
            return;
        }
        let mut is_apart = true;
        let ending = self.volume.free_space(&mut |run| {
            is_apart &= !self.owned.contains_any(&run.blocks);
            self.coherence.agreeing += u64::from(run.holds_list);
        });
        if !matches!(ending, FreeSpace::Unknown(_)) {
            self.coherence.count(ending == FreeSpace::Whole);
            self.coherence.count(is_apart);
        }
    }
}
