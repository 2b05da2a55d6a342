//! Hands out and takes back extents.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::VxWriter;
use crate::formats::vxfs::extent_map::ExtentMap;
use crate::formats::vxfs::volume::VxVolume;
use crate::support::{Result, fail};
use crate::volume::write::BlockOwnership;

#[derive(Clone, Copy)]
pub struct Want {
    pub min: u64,
    pub max: u64,
    /// Where it would continue an extent.
    pub near: Option<u64>,
    /// Whether more is likely to follow, so that it should start where there is most room.
    pub may_grow: bool,
}

impl Want {
    pub fn exactly(blocks: u64) -> Self {
        Self { min: blocks, max: blocks, near: None, may_grow: false }
    }
}

pub struct Space {
    /// The maps of the units that the image holds, and whether each has changed.
    maps: Vec<(ExtentMap, bool)>,
    /// The runs that are marked free and that no file owns: the end of each, by its start.
    ends: BTreeMap<u64, u64>,
    /// The same runs, as length and start.
    by_length: BTreeSet<(u64, u64)>,
}

impl Space {
    pub fn read(volume: &VxVolume, ownership: &BlockOwnership) -> Self {
        let maps =
            (0..volume.units).map_while(|unit| Some((ExtentMap::read(volume, unit)?, false)));
        let mut space =
            Self { maps: maps.collect(), ends: BTreeMap::new(), by_length: BTreeSet::new() };
        space.gather(ownership);
        space
    }

    fn gather(&mut self, ownership: &BlockOwnership) {
        (self.ends, self.by_length) = Default::default();
        let runs: Vec<_> = self.maps.iter().flat_map(|(map, _)| map.free_runs()).collect();
        for run in runs {
            if !ownership.owned().contains_any(&run) && ownership.may_allocate(run.end - 1) {
                self.offer(run);
            } else {
                run.filter(|block| ownership.may_allocate(*block))
                    .for_each(|block| self.offer(block..block + 1));
            }
        }
    }

    pub fn rebuild(&mut self, ownership: &BlockOwnership) {
        for (map, is_changed) in &mut self.maps {
            for block in map.area.clone() {
                map.mark(block..block + 1, !ownership.owned().contains(block));
            }
            *is_changed = true;
        }
        self.gather(ownership);
    }

    pub fn changed_maps(&self) -> Vec<(u64, ExtentMap)> {
        let changed = (0..).zip(&self.maps).filter(|(_, (_, is_changed))| *is_changed);
        changed.map(|(unit, (map, _))| (unit, map.clone())).collect()
    }

    pub fn longest(&self) -> u64 {
        self.by_length.last().map_or(0, |(length, _)| *length)
    }

    pub fn starts_at(&self, block: u64) -> bool {
        self.ends.contains_key(&block)
    }

    fn withdraw(&mut self, start: u64) -> Option<u64> {
        let end = self.ends.remove(&start)?;
        self.by_length.remove(&(end - start, start));
        Some(end)
    }

    /// Units are kept apart by their headers, so neighbours always share a map.
    fn offer(&mut self, mut run: Range<u64>) {
        let before =
            self.ends.range(..=run.start).next_back().filter(|(_, end)| **end >= run.start);
        if let Some((&start, &end)) = before {
            self.withdraw(start);
            run = start..run.end.max(end);
        }
        run.end = self.withdraw(run.end).unwrap_or(run.end);
        self.ends.insert(run.start, run.end);
        self.by_length.insert((run.end - run.start, run.start));
    }

    /// Says whether any map is for these blocks.
    fn mark(&mut self, blocks: &Range<u64>, is_free: bool) -> bool {
        let index = self.maps.partition_point(|(map, _)| map.area.end <= blocks.start);
        let found = self.maps.get_mut(index).filter(|(map, _)| map.area.start <= blocks.start);
        let Some((map, is_changed)) = found else { return false };
        map.mark(blocks.clone(), is_free);
        *is_changed = true;
        true
    }

    fn take(&mut self, want: Want) -> Option<Range<u64>> {
        let near = want.near.and_then(|start| Some((self.ends.get(&start)? - start, start)));
        let snug =
            || self.by_length.range((want.max, 0)..).next().copied().filter(|_| !want.may_grow);
        let longest = || self.by_length.last().copied();
        let suits = |(length, _): &(u64, u64)| *length >= want.min;
        let (length, start) = near.filter(suits).or_else(snug).or_else(longest).filter(suits)?;
        let taken = start..start + length.min(want.max) / want.min * want.min;
        self.withdraw(start);
        if taken.end < start + length {
            self.offer(taken.end..start + length);
        }
        self.mark(&taken, false);
        Some(taken)
    }
}

impl VxWriter {
    /// Adjacent blocks, as many as a multiple of `want.least`. Their contents are left as they are.
    pub(super) fn take(&mut self, want: Want) -> Result<Range<u64>> {
        let blocks = self.space.take(want).ok_or_else(|| match self.space.longest() {
            0 if self.fills_holes => fail!(
                "no block is free; ask for a larger volume, or for holes=keep if files are sparse"
            ),
            0 => fail!("no block is free; remove a file, or use a larger volume"),
            _ => fail!(
                "no {} adjacent blocks are free; remove a file, or use a larger volume",
                want.min
            ),
        })?;
        self.ownership.claim(&blocks);
        Ok(blocks)
    }

    pub(super) fn release(&mut self, blocks: Range<u64>) {
        let mut freed: Vec<Range<u64>> = Vec::new();
        for block in blocks {
            if self.ownership.release(block)
                && self.space.mark(&(block..block + 1), true)
                && self.ownership.may_allocate(block)
            {
                match freed.last_mut() {
                    Some(last) if last.end == block => last.end += 1,
                    _ => freed.push(block..block + 1),
                }
            }
        }
        freed.into_iter().for_each(|run| self.space.offer(run));
    }
}
