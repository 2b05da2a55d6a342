//! Finds the data of a file whose inode survives but whose index block does not.

use super::files::take_index;
use super::inventory::DamagedFile;
use super::order::AllocationOrder;
use super::pool::{Contents, Loose, Pool};
use crate::rescue::Confidence;
use crate::volume::{Flow, Kind, Run, RunError, RunKind, WHOLE_FILE, walk_map};

/// How many blocks of other files may lie among a file's, or between them and its index.
const SLACK: usize = 1024;
/// All the searches together may pass over the pool this many times.
const MAX_PASSES: usize = 64;
/// A file's last bytes may themselves be zeros, but seldom more than these.
const USUAL_TRAILING_ZEROS: u64 = 16;

/// A file's whole map, with guesses in place of its lost indexes.
pub struct RebuiltMap {
    pub runs: Vec<Run>,
    pub confidence: Confidence,
    pub missing_blocks: u64,
}

/// Rebuilds indexes from a pool that is sorted in allocation order.
pub struct IndexRebuilder<'a, 'b> {
    pool: &'a mut Pool<'b>,
    order: &'a AllocationOrder,
    effort_left: usize,
}

impl<'a, 'b> IndexRebuilder<'a, 'b> {
    pub fn new(pool: &'a mut Pool<'b>, order: &'a AllocationOrder) -> Self {
        let effort_left = MAX_PASSES * (pool.sequence.len() + SLACK);
        Self { pool, order, effort_left }
    }

    /// `None` if no lost blocks suit the file.
    pub fn rebuild(&mut self, file: &DamagedFile) -> Option<RebuiltMap> {
        let (volume, inode) = (self.pool.volume, &file.inode);
        let mut map =
            RebuiltMap { runs: Vec::new(), confidence: Confidence::Likely, missing_blocks: 0 };
        for index in file.lost_indexes.iter().filter(|_| inode.kind == Kind::Regular) {
            let bytes = index.file_bytes().end.min(inode.size) - index.position;
            let Some((blocks, indexes, is_likely)) = self.take_blocks(index, bytes) else {
                map.missing_blocks += bytes.div_ceil(self.pool.block_size);
                continue;
            };
            map.missing_blocks += blocks.iter().filter(|block| **block == 0).count() as u64;
            map.runs.extend(super::runs_of(volume.geometry(), index.position, &blocks, &indexes));
            map.confidence = if is_likely { map.confidence } else { Confidence::Guess };
        }
        if map.runs.is_empty() {
            return None;
        }
        let _ = walk_map(volume, inode, WHOLE_FILE, |run, error| {
            let is_lost = run.kind == RunKind::Index && file.lost_indexes.contains(run);
            if run.kind != RunKind::Index || error != Some(RunError::OutsideData) {
                map.runs.push(*run);
            }
            if is_lost { Flow::Skip } else { Flow::Continue }
        });
        map.runs.sort_by_key(|run| (run.position, run.kind != RunKind::Index));
        Some(map)
    }

    /// The data and index blocks for `bytes` of the file, and whether their end bears them out.
    fn take_blocks(&mut self, index: &Run, bytes: u64) -> Option<(Vec<u64>, Vec<u64>, bool)> {
        let pool = &mut *self.pool;
        let count = usize::try_from(bytes.div_ceil(pool.block_size)).ok()?;
        if count > pool.sequence.len() {
            return None;
        }
        self.effort_left = self.effort_left.checked_sub(count + SLACK)?;
        let rank = self.order.rank(pool.volume.geometry().block_at(index.offset));
        let split = pool.sequence.partition_point(|loose| self.order.rank(loose.block) < rank);
        let (earlier, later) = pool.sequence.split_at(split);
        let earlier = &earlier[split.saturating_sub(count + SLACK)..];
        let later = &later[..later.len().min(count + SLACK)];
        let next = later.first().filter(|loose| pool.is_available(loose.block));
        // Below a lost double index, the single ones may survive.
        let is_double = index.span / pool.volume.geometry().full_block_size() > index.length / 2;
        if is_double && next.is_some_and(|loose| loose.contents == Contents::Index) {
            let singles = later.iter().filter(|loose| loose.contents == Contents::Index);
            let (mut blocks, mut indexes) = (Vec::new(), Vec::new());
            for single in singles.map(|loose| loose.block).collect::<Vec<_>>() {
                if blocks.len() < count && pool.is_available(single) {
                    take_index(pool, single, (&mut blocks, &mut indexes), 1);
                }
            }
            let is_likely = blocks.len() == count;
            return Some((blocks, indexes, is_likely));
        }
        let data =
            |part: &[Loose]| part.iter().filter(|at| pool.is_data(at)).copied().collect::<Vec<_>>();
        let before = data(earlier);
        let near = [&before[..], &data(later)].concat();
        let tail = bytes - (count as u64 - 1) * pool.block_size;
        let starts = before.len().saturating_sub(count)..=before.len();
        let scored = starts.filter_map(|start| {
            let evidence = Evidence::of(&near, start..start + count, tail, pool.block_size)?;
            Some((evidence, start))
        });
        let (evidence, start) = scored.max()?;
        let blocks = near[start..start + count].iter().map(|loose| pool.take(loose.block));
        Some((blocks.collect(), Vec::new(), evidence.ends_exactly && evidence.starts_cleanly))
    }
}

/// Why some lost blocks in a row may be the missing ones. The first field weighs most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Evidence {
    /// The last block's bytes end where the file's size says.
    ends_exactly: bool,
    /// No lost block comes before the first, or one that looks like the end of a file.
    starts_cleanly: bool,
}

impl Evidence {
    /// `None` if there are too few blocks, or the last has bytes past the file's end.
    fn of(
        near: &[Loose],
        chosen: std::ops::Range<usize>,
        tail: u64,
        block_size: u64,
    ) -> Option<Self> {
        let last = near.get(chosen.end - 1)?;
        let is_destroyed = last.contents == Contents::Destroyed;
        let zeros = if is_destroyed { u64::MAX } else { tail.checked_sub(last.used)? };
        let previous = near[..chosen.start].last();
        Some(Self {
            ends_exactly: zeros <= USUAL_TRAILING_ZEROS,
            starts_cleanly: previous.is_none_or(|loose| loose.used < block_size),
        })
    }
}
