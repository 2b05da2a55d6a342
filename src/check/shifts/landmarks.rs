//! Landmarks: sectors of which a volume's own records say what they must hold.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use crate::image::{SECTOR, is_zeros};
use crate::support::{Progress, Result};
use crate::volume::{
    Flow, FreeSpace, Inode, Kind, Naming, ReadBudget, Role, Run, RunError, RunKind, Volume,
    WHOLE_FILE, walk_map,
};

// How well a sector fits its landmark. The less likely a fit is by chance, the more it weighs.
pub const MISFIT: i64 = -1;
const WEAK: i64 = 1;
pub const FAIR: i64 = 2;
pub const GOOD: i64 = 3;
const STRONG: i64 = 5;

/// A file's end shows only if a few bytes of its last sector are left over.
pub const MAX_USED_BYTES: u64 = SECTOR - 4;

/// A binary file often ends in a few zeros of its own.
const MAX_OWN_ZEROS: usize = 8;

/// A free list is whole if it and the files leave at most one in so many blocks unaccounted for.
const LOST_FRACTION: u64 = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    /// A file's last bytes, this many, and then zeros.
    FileEnd { used: usize },
    /// A block of this inode: directory entries, or an index.
    Structure { inode: u64 },
    /// These bytes, this far into the sector.
    Magic { within: usize, bytes: [u8; 4] },
    /// A part of the free list.
    FreeList,
    /// Something that can only help to place a shift that other landmarks have shown.
    Hint,
}

impl Expected {
    /// How well a sector fits, if its bytes alone can tell.
    pub fn fit(self, sector: &[u8]) -> Option<i64> {
        match self {
            Self::FileEnd { used } => Some(file_end_fit(sector, used)),
            Self::Magic { within, bytes } => {
                let is_there = sector.get(within..).is_some_and(|rest| rest.starts_with(&bytes));
                Some(if is_there { STRONG } else { MISFIT })
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Landmark {
    /// Where its sector starts.
    pub offset: u64,
    pub expected: Expected,
    pub fit: i64,
}

/// The landmarks of a volume, as it is read from one image.
#[derive(Default)]
pub struct LandmarkSet {
    /// In order of offset.
    pub landmarks: Vec<Landmark>,
    /// Whether the free list ends properly, and has all the blocks that no file has.
    pub has_whole_free_list: bool,
}

impl LandmarkSet {
    /// Hints are collected only within `hinted`.
    pub fn of(volume: &dyn Volume, hinted: Range<u64>, progress: &Progress) -> Result<Self> {
        let mut collector = Collector::new(volume, hinted);
        for number in volume.geometry().all_inodes() {
            progress.advance(0)?;
            collector.add_file(number);
        }
        collector.add_link_counts();
        collector.add_magic_numbers();
        let has_whole_free_list = collector.add_free_list();
        collector.landmarks.sort_by_key(|landmark| landmark.offset);
        Ok(Self { landmarks: collector.landmarks, has_whole_free_list })
    }

    /// Ranks the alignments of one volume. A broken free list counts for nothing, since a
    /// misaligned one may still lead from one of its blocks to another.
    pub fn score(&self) -> i64 {
        let counts = |it: &&Landmark| it.expected != Expected::FreeList || self.has_whole_free_list;
        self.landmarks.iter().filter(counts).map(|landmark| landmark.fit).sum()
    }
}

/// How well the directory blocks and indexes of these inodes fit, by offset.
pub fn structure_fits(volume: &dyn Volume, mut inodes: Vec<u64>) -> HashMap<u64, i64> {
    let mut collector = Collector::new(volume, 0..0);
    inodes.sort_unstable();
    inodes.dedup();
    inodes.into_iter().for_each(|number| collector.add_file(number));
    collector.landmarks.retain(|it| matches!(it.expected, Expected::Structure { .. }));
    collector.landmarks.iter().map(|landmark| (landmark.offset, landmark.fit)).collect()
}

/// How well a sector fits as the last one of a file, which uses `used` bytes of it.
pub fn file_end_fit(sector: &[u8], used: usize) -> i64 {
    let Some((own, _)) = sector.split_at_checked(used).filter(|(_, rest)| is_zeros(rest)) else {
        return MISFIT;
    };
    match own.iter().rev().position(|byte| *byte != 0) {
        None => 0,
        Some(0) => GOOD,
        Some(..MAX_OWN_ZEROS) => FAIR,
        Some(_) => WEAK,
    }
}

/// An index, and what has been seen of the runs that it maps.
struct OpenIndex {
    run: Run,
    /// The position in the file that its runs have reached.
    reached: u64,
    is_plausible: bool,
}

/// What the entries in one sector of a directory look like.
#[derive(Default)]
struct EntryCounts {
    plausible: u32,
    implausible: u32,
    dot: Option<u64>,
}

struct Collector<'a> {
    volume: &'a dyn Volume,
    hinted: Range<u64>,
    landmarks: Vec<Landmark>,
    owned_blocks: u64,
    indexes_seen: HashSet<u64>,
    read_budget: ReadBudget<'a>,
    /// For the inodes within `hinted`: where each lies, and its links less the names seen so far.
    unnamed_links: HashMap<u64, (Option<u64>, i64)>,
}

impl<'a> Collector<'a> {
    fn new(volume: &'a dyn Volume, hinted: Range<u64>) -> Self {
        let read_budget = ReadBudget::for_directories(volume);
        let (landmarks, owned_blocks, indexes_seen, unnamed_links) = Default::default();
        Self { volume, hinted, landmarks, owned_blocks, indexes_seen, read_budget, unnamed_links }
    }

    fn sector_of(&self, offset: u64) -> u64 {
        offset - offset.saturating_sub(self.volume.geometry().start) % SECTOR
    }

    fn sector(&self, offset: u64) -> Vec<u8> {
        self.volume.image().bytes(offset, SECTOR as usize)
    }

    fn add(&mut self, offset: u64, expected: Expected, fit: i64) {
        self.landmarks.push(Landmark { offset: self.sector_of(offset), expected, fit });
    }

    fn add_hint(&mut self, offset: u64, fit: impl FnOnce(&Self) -> i64) {
        if self.hinted.contains(&offset) {
            self.add(offset, Expected::Hint, fit(self));
        }
    }

    fn add_magic_numbers(&mut self) {
        for (location, magic) in self.volume.magic_numbers() {
            let (sector, mut bytes) = (self.sector_of(location.offset), [0; 4]);
            self.volume.geometry().order.encode(magic, &mut bytes);
            let expected = Expected::Magic { within: (location.offset - sector) as usize, bytes };
            self.add(sector, expected, expected.fit(&self.sector(sector)).unwrap_or(MISFIT));
        }
    }

    fn add_file(&mut self, number: u64) {
        let Ok(inode) = self.volume.inode(number) else { return };
        if !inode.kind.has_contents() || !matches!(inode.role, Role::Ordinary | Role::Reserved) {
            return;
        }
        let Some(runs) = self.add_indexes(&inode) else { return };
        if self.hinted.contains(&inode.offset) {
            let (offset, links) = self.unnamed_links.entry(number).or_default();
            (*offset, *links) = (Some(inode.offset), *links + i64::from(inode.links));
        }
        if inode.kind != Kind::Directory {
            runs.iter().for_each(|run| self.add_file_edges(&inode, run));
        } else if self.volume.geometry().naming != Naming::Unknown {
            self.add_directory(&inode, &runs);
        }
    }

    /// Returns the runs of data that may hold landmarks, or `None` if the inode is garbage.
    fn add_indexes(&mut self, inode: &Inode) -> Option<Vec<Run>> {
        let (volume, mut is_garbage) = (self.volume, false);
        let (mut open, mut closed, mut runs) = (Vec::<OpenIndex>::new(), Vec::new(), Vec::new());
        let _ = walk_map(volume, inode, WHOLE_FILE, |run, error| {
            let is_in_range = matches!(error, None | Some(RunError::PastEnd));
            closed.extend(open.drain(open.len().min(run.depth.into())..));
            let is_used = run.position < inode.size;
            if let Some(index) = open.last_mut() {
                index.is_plausible &= is_in_range && is_used && run.position == index.reached;
                index.reached = run.file_bytes().end;
            }
            is_garbage |= !is_in_range && run.depth == 0;
            if !is_in_range || open.iter().any(|index| !index.is_plausible) {
                return Flow::Skip;
            }
            self.owned_blocks += run.length / volume.geometry().block_size;
            let is_edge = run.position == 0 || run.file_bytes().end >= inode.size;
            match run.kind {
                RunKind::Index if is_used && self.indexes_seen.insert(run.offset) => {
                    open.push(OpenIndex { run: *run, reached: run.position, is_plausible: true });
                    return Flow::Continue;
                }
                RunKind::Data if is_used && (is_edge || inode.kind == Kind::Directory) => {
                    runs.push(*run);
                }
                _ => {}
            }
            Flow::Skip
        });
        if is_garbage {
            return None;
        }
        for OpenIndex { run, reached, is_plausible } in closed.into_iter().chain(open) {
            let fits = is_plausible && reached >= run.file_bytes().end.min(inode.size);
            let expected = Expected::Structure { inode: inode.number };
            self.add(run.offset, expected, if fits { STRONG } else { MISFIT });
        }
        Some(runs)
    }

    /// A file seldom starts with a sector of zeros, and mostly has only zeros after its end.
    fn add_file_edges(&mut self, inode: &Inode, run: &Run) {
        if run.position == 0 {
            self.add_hint(run.offset, |this| i64::from(!is_zeros(&this.sector(run.offset))));
        }
        let held = inode.size - run.position;
        if held > run.length {
            return;
        }
        let (last, used) = (run.offset + held / SECTOR * SECTOR, held % SECTOR);
        if (1..=MAX_USED_BYTES).contains(&used) {
            let used = used as usize;
            self.add(last, Expected::FileEnd { used }, file_end_fit(&self.sector(last), used));
        }
        let spare =
            held.next_multiple_of(SECTOR)..held.next_multiple_of(self.volume.geometry().block_size);
        for offset in spare.step_by(SECTOR as usize).map(|within| run.offset + within) {
            self.add_hint(offset, |this| i64::from(is_zeros(&this.sector(offset))));
        }
    }

    fn add_directory(&mut self, directory: &Inode, runs: &[Run]) {
        let (volume, geometry) = (self.volume, self.volume.geometry());
        let directory = self.read_budget.trim(directory);
        let mut sectors: HashMap<u64, EntryCounts> = HashMap::new();
        let _ = volume.entries(&directory, &mut |entry| {
            let counts = sectors.entry(self.sector_of(entry.offset)).or_default();
            // A slash makes a name illegal, but is no sign that the sector holds something else.
            let is_name = !entry.name.is_empty() && !entry.name.iter().any(u8::is_ascii_control);
            match entry.name {
                _ if entry.deleted => return Flow::Continue,
                b"." => counts.dot = Some(entry.inode),
                _ if is_name && geometry.inodes.contains(&entry.inode) => counts.plausible += 1,
                _ => counts.implausible += 1,
            }
            if !self.hinted.is_empty() {
                self.unnamed_links.entry(entry.inode).or_default().1 -= 1;
            }
            Flow::Continue
        });
        for run in runs {
            let used = directory.size.saturating_sub(run.position).min(run.length);
            for within in (0..used).step_by(geometry.block_size as usize) {
                let needs_dot = geometry.naming == Naming::WithDots && run.position + within == 0;
                let fit = match sectors.get(&(run.offset + within)) {
                    Some(counts) if needs_dot && counts.dot == Some(directory.number) => STRONG,
                    // A shift in the inode table gives each later inode another's number.
                    Some(counts) if needs_dot && counts.dot.is_some() => WEAK,
                    Some(EntryCounts { plausible: 1.., implausible: 0, dot: None })
                        if !needs_dot =>
                    {
                        GOOD
                    }
                    _ => MISFIT,
                };
                self.add(run.offset + within, Expected::Structure { inode: directory.number }, fit);
                if fit == STRONG {
                    self.add_hint(directory.offset, |_| STRONG);
                }
            }
        }
    }

    /// An inode that has as many names as links is likely to have its right number.
    fn add_link_counts(&mut self) {
        for (offset, unnamed) in std::mem::take(&mut self.unnamed_links).into_values() {
            if let (Some(offset), 0) = (offset, unnamed) {
                self.add_hint(offset, |_| WEAK);
            }
        }
    }

    /// Says whether there is a free list, and it is whole.
    fn add_free_list(&mut self) -> bool {
        let geometry = self.volume.geometry();
        // Each block of the list, with how many free blocks it names.
        let (mut links, mut free) = (Vec::<(u64, u64)>::new(), 0);
        let ending = self.volume.free_space(&mut |run| {
            free += run.blocks.end - run.blocks.start;
            if run.holds_list {
                links.push((geometry.offset_of(run.blocks.start), 0));
            } else if let Some((_, named)) = links.last_mut() {
                *named += 1;
            }
        });
        let blocks: u64 = geometry.data_areas.iter().map(|area| area.end - area.start).sum();
        let is_whole = ending == FreeSpace::Whole
            && blocks.abs_diff(free + self.owned_blocks) <= blocks / LOST_FRACTION;
        for (index, &(offset, named)) in links.iter().enumerate() {
            let leads_on = named > 1 && index + 1 < links.len();
            self.add(
                offset,
                Expected::FreeList,
                if is_whole || leads_on { STRONG } else { MISFIT },
            );
        }
        is_whole && !links.is_empty()
    }
}
