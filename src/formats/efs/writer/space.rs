//! Hands out runs of free blocks, and takes them back.

use std::collections::BTreeMap;
use std::ops::Range;

use super::EfsWriter;
use crate::support::{Result, fail};

/// How many free runs are looked at for one that is long enough, before the longest will do.
const RUNS_TRIED: usize = 32;

/// The blocks that the bitmap calls free and that no file owns: the end of each run, by its start.
#[derive(Default)]
pub struct FreeRuns(BTreeMap<u64, u64>);

impl FreeRuns {
    fn add(&mut self, mut blocks: Range<u64>) {
        let before = self.0.range(..=blocks.start).next_back();
        if let Some((&start, &end)) = before.filter(|(_, end)| **end >= blocks.start) {
            blocks = start..blocks.end.max(end);
        }
        let end = self.0.remove(&blocks.end).unwrap_or(blocks.end);
        self.0.insert(blocks.start, end);
    }

    /// `blocks` start where a run does.
    fn remove(&mut self, blocks: &Range<u64>) {
        if let Some(end) = self.0.remove(&blocks.start).filter(|end| *end > blocks.end) {
            self.0.insert(blocks.end, end);
        }
    }

    /// All the runs, starting from `goal` and going round.
    fn round_from(&self, goal: u64) -> impl Iterator<Item = Range<u64>> + Clone {
        self.0.range(goal..).chain(self.0.range(..goal)).map(|(start, end)| *start..*end)
    }

    /// A run that starts at `goal` comes first, as it lengthens the extent that ends there.
    fn choose(&self, goal: u64, wanted: u64, tries: usize) -> Option<Range<u64>> {
        let near = self.round_from(goal).take(tries);
        let good = near.clone().find(|run| run.start == goal || run.end - run.start >= wanted);
        let run = good.or_else(|| near.max_by_key(|run| run.end - run.start))?;
        Some(run.start..run.end.min(run.start + wanted))
    }
}

/// The longest stretches of `blocks` in which `test` holds.
fn stretches(blocks: Range<u64>, mut test: impl FnMut(u64) -> bool) -> Vec<Range<u64>> {
    let mut found: Vec<Range<u64>> = Vec::new();
    for block in blocks.filter(|block| test(*block)) {
        match found.last_mut() {
            Some(last) if last.end == block => last.end += 1,
            _ => found.push(block..block + 1),
        }
    }
    found
}

impl EfsWriter {
    fn free_runs(&mut self) -> Result<&mut FreeRuns> {
        if self.free_runs.is_none() {
            let (mut runs, ownership) = (FreeRuns::default(), &self.ownership);
            let image_end = self.volume.ground().blocks_held();
            for area in self.volume.geometry.data_areas.iter().filter(|area| area.start < image_end)
            {
                self.volume.free_among(&(area.start..area.end.min(image_end)), |free| {
                    if ownership.owned().contains_any(&free) {
                        let unowned = stretches(free, |block| ownership.may_allocate(block));
                        unowned.into_iter().for_each(|blocks| runs.add(blocks));
                    } else {
                        runs.add(free);
                    }
                })?;
            }
            self.free_runs = Some(runs);
        }
        Ok(self.free_runs.get_or_insert_default())
    }

    fn claim(&mut self, chosen: Option<Range<u64>>) -> Result<Range<u64>> {
        let blocks = chosen
            .ok_or_else(|| fail!("the volume is full; remove a file, or use a larger one"))?;
        self.free_runs()?.remove(&blocks);
        self.ownership.claim(&blocks);
        let taken = self.volume.mark(&blocks, false)?;
        self.adjust_total("fs_tfree", -(taken as i64));
        Ok(blocks)
    }

    /// From one to `wanted` adjacent blocks, at `goal` or soon after it.
    pub(super) fn allocate(&mut self, goal: u64, wanted: u64) -> Result<Range<u64>> {
        let chosen = self.free_runs()?.choose(goal, wanted, RUNS_TRIED);
        self.claim(chosen)
    }

    /// As [`Self::allocate`], but it searches the whole volume before it settles for fewer.
    pub(super) fn allocate_longest(&mut self, goal: u64, wanted: u64) -> Result<Range<u64>> {
        let runs = self.free_runs()?;
        let whole = runs.round_from(goal).find(|run| run.end - run.start >= wanted);
        let chosen = runs.choose(whole.map_or(0, |run| run.start), wanted, usize::MAX);
        self.claim(chosen)
    }

    /// Frees these blocks, but for those that another file also claims. An out-of-range run frees none.
    pub(super) fn release(&mut self, blocks: Range<u64>) -> Result<()> {
        if !self.volume.geometry.is_data(&blocks) {
            return Ok(());
        }
        let image_end = self.volume.ground().blocks_held();
        for freed in stretches(blocks, |block| self.ownership.release(block)) {
            let count = self.volume.mark(&freed, true)?;
            self.adjust_total("fs_tfree", count as i64);
            if let Some(runs) = self.free_runs.as_mut().filter(|_| freed.start < image_end) {
                runs.add(freed.start..freed.end.min(image_end));
            }
        }
        Ok(())
    }

    /// Sets each data block's bit by the block ownership, and says how many are free.
    pub(super) fn rebuild_bitmap(&mut self) -> Result<u64> {
        self.free_runs = None;
        let mut free = 0;
        for area in self.volume.geometry.data_areas.clone() {
            let owned = self.ownership.owned();
            free += area.end - area.start - owned.count(&area);
            self.volume.mark(&area, true)?;
            if owned.contains_any(&area) {
                for blocks in stretches(area, |block| owned.contains(block)) {
                    self.volume.mark(&blocks, false)?;
                }
            }
        }
        Ok(free)
    }
}
