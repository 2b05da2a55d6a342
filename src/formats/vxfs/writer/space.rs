//! Allocates extents, and keeps the maps of free extents up to date.

use std::ops::Range;

use super::VxWriter;
use crate::formats::common::{FreeRuns, runs_where};
use crate::formats::vxfs::layouts::UnitState;
use crate::formats::vxfs::params::Params;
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
    /// It must start at a multiple of this, counted from the start of its allocation unit.
    pub alignment: u64,
}

impl RunRequest {
    pub fn exactly(blocks: u64) -> Self {
        Self { min: blocks, max: blocks, goal: None, may_grow: false, alignment: 1 }
    }
}

/// The free blocks of a volume while it is being changed.
pub struct Space {
    /// The maps of the units that the image holds, and whether each has changed.
    maps: Vec<(ExtentMap, bool)>,
    /// The runs that are marked free and that no file owns.
    pub runs: FreeRuns,
}

impl Space {
    pub fn read(volume: &VxVolume, ownership: &BlockOwnership) -> Self {
        let maps = (0..volume.mapped_units).map_while(|unit| ExtentMap::read(volume, unit));
        let image_end = volume.geometry.block_at(volume.image.len());
        let maps = maps.take_while(|map| map.area.start <= image_end || volume.params.has_units());
        let maps = maps.map(|map| (map, false));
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
            let (owned, area) = (ownership.owned(), map.area.clone());
            let is_right = match map.state {
                UnitState::Free => !owned.contains_any(&area),
                UnitState::Used => owned.count(&area) == area.end - area.start,
                _ => false,
            };
            if !is_right {
                area.for_each(|block| map.mark(block..block + 1, !owned.contains(block)));
            }
            *is_changed = true;
        }
        self.gather(ownership);
    }

    pub fn changed_maps(&self) -> Vec<ExtentMap> {
        self.maps.iter().filter(|(_, is_changed)| *is_changed).map(|(map, _)| map.clone()).collect()
    }

    pub fn longest(&self) -> u64 {
        self.runs.longest().map_or(0, |run| run.end - run.start)
    }

    /// Returns whether any map covers these blocks.
    pub fn mark(&mut self, blocks: &Range<u64>, is_free: bool) -> bool {
        let first = self.maps.partition_point(|(map, _)| map.area.end <= blocks.start);
        let mut is_covered = false;
        for (map, is_changed) in
            self.maps[first..].iter_mut().take_while(|(map, _)| map.area.start < blocks.end)
        {
            map.mark(blocks.start.max(map.area.start)..blocks.end.min(map.area.end), is_free);
            (*is_changed, is_covered) = (true, true);
        }
        is_covered
    }

    fn allocate(&mut self, request: RunRequest, params: &Params) -> Option<Range<u64>> {
        let RunRequest { min, max, goal, may_grow, alignment } = request;
        // The run, and where in it the blocks would start.
        let place = |run: Range<u64>| {
            let unit = params.unit_around(run.start);
            let start =
                unit.end.min(unit.start + (run.start - unit.start).next_multiple_of(alignment));
            (start + min <= run.end).then_some((run, start))
        };
        let best_fit = || self.runs.best_fit(max).filter(|_| !may_grow).and_then(place);
        let any = || match alignment {
            1 => self.runs.longest().and_then(place),
            _ => self.runs.wrapping_from(0).find_map(place),
        };
        let at_goal = goal.and_then(|goal| self.runs.starting_at(goal)).and_then(place);
        let (run, start) = at_goal.or_else(best_fit).or_else(any)?;
        let taken = start..start + (run.end - start).min(max) / min * min;
        self.runs.remove(&(run.start..taken.end));
        if run.start < start {
            self.runs.insert(run.start..start);
        }
        self.mark(&taken, false);
        Some(taken)
    }
}

impl VxWriter {
    /// [`Writer::allocate_blocks`](crate::volume::write::Writer::allocate_blocks), with a minimum
    /// length.
    pub(super) fn allocate(&mut self, request: RunRequest) -> Result<Range<u64>> {
        let blocks = self.space.allocate(request, &self.volume.params).ok_or_else(|| match self
            .space
            .longest()
        {
            0 if self.fills_holes => fail!(
                "there are no free blocks; ask for a larger volume, or for holes=keep if files \
                 are sparse"
            ),
            0 => fail!("there are no free blocks; remove a file, or use a larger volume"),
            _ if request.alignment > 1 => fail!(
                "there is no run of {} free blocks at a multiple of {}, which the file's \
                 VX_AF_ALIGN requires; remove a file, or clear that flag",
                request.min,
                request.alignment
            ),
            _ => fail!(
                "there is no run of {} free blocks; remove a file, or use a larger volume",
                request.min
            ),
        })?;
        self.ownership.claim(&blocks);
        Ok(blocks)
    }
}
