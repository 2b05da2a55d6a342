//! Allocates extents, and keeps the maps of free extents up to date.

use std::ops::Range;

use super::VxWriter;
use crate::formats::common::{FreeRuns, runs_where};
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::extent_map::ExtentMap;
use crate::support::{Result, fail};
use crate::volume::write::BlockOwnership;

/// A request for one run of at most `max` blocks, whose length is a multiple of `min`.
#[derive(Clone, Copy)]
pub struct RunRequest {
    pub min: u64,
    pub max: u64,
    /// The block at which it would continue an extent.
    pub goal: Option<u64>,
    /// Whether more is likely to follow, so that it should start where there is most room.
    pub may_grow: bool,
}

impl RunRequest {
    pub fn exactly(blocks: u64) -> Self {
        Self { min: blocks, max: blocks, goal: None, may_grow: false }
    }
}

/// The free blocks of a volume while it is being changed.
pub struct Space {
    /// The maps of the units that the image holds, and whether each has changed.
    maps: Vec<(ExtentMap, bool)>,
    /// The runs that are marked free and that no file owns. None spans two units.
    pub runs: FreeRuns,
}

impl Space {
    pub fn read(volume: &VxVolume, ownership: &BlockOwnership) -> Self {
        let maps =
            (0..volume.units).map_while(|unit| Some((ExtentMap::read(volume, unit)?, false)));
        let mut space = Self { maps: maps.collect(), runs: FreeRuns::default() };
        space.gather(ownership);
        space
    }

    fn gather(&mut self, ownership: &BlockOwnership) {
        self.runs = FreeRuns::default();
        let runs: Vec<_> = self.maps.iter().flat_map(|(map, _)| map.free_runs()).collect();
        for run in runs {
            if !ownership.owned().contains_any(&run) && ownership.may_allocate(run.end - 1) {
                self.runs.insert(run);
            } else {
                let allowed = runs_where(run, |block| ownership.may_allocate(block));
                allowed.into_iter().for_each(|run| self.runs.insert(run));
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
        self.runs.longest().map_or(0, |run| run.end - run.start)
    }

    /// Returns whether any map covers these blocks.
    pub fn mark(&mut self, blocks: &Range<u64>, is_free: bool) -> bool {
        let index = self.maps.partition_point(|(map, _)| map.area.end <= blocks.start);
        let found = self.maps.get_mut(index).filter(|(map, _)| map.area.start <= blocks.start);
        let Some((map, is_changed)) = found else { return false };
        map.mark(blocks.clone(), is_free);
        *is_changed = true;
        true
    }

    fn allocate(&mut self, request: RunRequest) -> Option<Range<u64>> {
        let at_goal = request.goal.and_then(|goal| self.runs.starting_at(goal));
        let best_fit = || self.runs.best_fit(request.max).filter(|_| !request.may_grow);
        let suits = |run: &Range<u64>| run.end - run.start >= request.min;
        let run = at_goal.filter(suits).or_else(best_fit).or_else(|| self.runs.longest());
        let Range { start, end } = run.filter(suits)?;
        let taken = start..start + (end - start).min(request.max) / request.min * request.min;
        self.runs.remove(&taken);
        self.mark(&taken, false);
        Some(taken)
    }
}

impl VxWriter {
    /// [`Writer::allocate_blocks`](crate::volume::write::Writer::allocate_blocks), with a minimum
    /// length.
    pub(super) fn allocate(&mut self, request: RunRequest) -> Result<Range<u64>> {
        let blocks = self.space.allocate(request).ok_or_else(|| match self.space.longest() {
            0 if self.fills_holes => fail!(
                "no block is free; ask for a larger volume, or for holes=keep if files are sparse"
            ),
            0 => fail!("no block is free; remove a file, or use a larger volume"),
            _ => fail!(
                "no {} adjacent blocks are free; remove a file, or use a larger volume",
                request.min
            ),
        })?;
        self.ownership.claim(&blocks);
        Ok(blocks)
    }
}
