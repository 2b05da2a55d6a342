//! Allocates and frees runs of blocks.

use std::ops::Range;

use super::EfsWriter;
use crate::formats::common::{FreeRuns, runs_where};
use crate::formats::efs::layouts::SuperIrix;
use crate::support::{Result, fail};

/// How many free runs are looked at for one that is long enough, before the longest will do.
pub const RUNS_TRIED: usize = 32;

/// Up to `count` blocks from the first `tries` runs at or after `goal`. A run that starts at `goal`
/// is preferred, as it lengthens the extent that ends there.
pub fn choose(runs: &FreeRuns, goal: u64, count: u64, tries: usize) -> Option<Range<u64>> {
    let near = runs.wrapping_from(goal).take(tries);
    let good = near.clone().find(|run| run.start == goal || run.end - run.start >= count);
    let run = good.or_else(|| near.max_by_key(|run| run.end - run.start))?;
    Some(run.start..run.end.min(run.start + count))
}

impl EfsWriter {
    /// The blocks that the bitmap has as free and that no file owns.
    pub(super) fn free_runs(&mut self) -> Result<&mut FreeRuns> {
        if self.free_runs.is_none() {
            let (mut runs, ownership) = (FreeRuns::default(), &self.ownership);
            let image_end = self.volume.detector().blocks_held();
            for area in self.volume.geometry.data_areas.iter().filter(|area| area.start < image_end)
            {
                self.volume.free_among(&(area.start..area.end.min(image_end)), |free| {
                    if ownership.owned().contains_any(&free) {
                        let unowned = runs_where(free, |block| ownership.may_allocate(block));
                        unowned.into_iter().for_each(|blocks| runs.insert(blocks));
                    } else {
                        runs.insert(free);
                    }
                })?;
            }
            self.free_runs = Some(runs);
        }
        Ok(self.free_runs.get_or_insert_default())
    }

    /// Marks the chosen blocks as in use. `None` means that the volume is full.
    pub(super) fn claim(&mut self, chosen: Option<Range<u64>>) -> Result<Range<u64>> {
        let blocks = chosen
            .ok_or_else(|| fail!("the volume is full; remove a file, or use a larger volume"))?;
        self.free_runs()?.remove(&blocks);
        self.ownership.claim(&blocks);
        let taken = self.volume.mark(&blocks, false)?;
        self.adjust_total(SuperIrix::fs_tfree, -(taken as i64));
        Ok(blocks)
    }

    /// As `allocate_blocks`, but searches the whole volume before it accepts fewer blocks.
    pub(super) fn allocate_longest(&mut self, goal: u64, count: u64) -> Result<Range<u64>> {
        let runs = self.free_runs()?;
        let whole = runs.wrapping_from(goal).find(|run| run.end - run.start >= count);
        let chosen = choose(runs, whole.map_or(0, |run| run.start), count, usize::MAX);
        self.claim(chosen)
    }

    /// Frees these blocks, except those that another file claims too. Ignores a run out of range.
    pub(super) fn release(&mut self, blocks: Range<u64>) -> Result<()> {
        if !self.volume.geometry.is_data(&blocks) {
            return Ok(());
        }
        let image_end = self.volume.detector().blocks_held();
        for freed in runs_where(blocks, |block| self.ownership.release(block)) {
            let count = self.volume.mark(&freed, true)?;
            self.adjust_total(SuperIrix::fs_tfree, count as i64);
            if let Some(runs) = self.free_runs.as_mut().filter(|_| freed.start < image_end) {
                runs.insert(freed.start..freed.end.min(image_end));
            }
        }
        Ok(())
    }

    /// Marks just the blocks that files own as in use, and returns how many are free.
    pub(super) fn rebuild_bitmap(&mut self) -> Result<u64> {
        self.free_runs = None;
        let mut free = 0;
        for area in self.volume.geometry.data_areas.clone() {
            let owned = self.ownership.owned();
            free += area.end - area.start - owned.count(&area);
            self.volume.mark(&area, true)?;
            if owned.contains_any(&area) {
                for blocks in runs_where(area, |block| owned.contains(block)) {
                    self.volume.mark(&blocks, false)?;
                }
            }
        }
        Ok(free)
    }
}
