//! An index of free runs of blocks, for the writers that allocate extents.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Free runs, which can be searched by position or by length. Adjacent runs are joined.
#[derive(Default)]
pub struct FreeRuns {
    /// The end of each run, by its start.
    ends: BTreeMap<u64, u64>,
    /// The same runs, as length and start.
    by_length: BTreeSet<(u64, u64)>,
}

impl FreeRuns {
    pub fn insert(&mut self, mut run: Range<u64>) {
        let before = self.ends.range(..=run.start).next_back();
        if let Some((&start, &end)) = before.filter(|(_, end)| **end >= run.start) {
            self.take_run(start);
            run = start..run.end.max(end);
        }
        run.end = self.take_run(run.end).unwrap_or(run.end);
        self.ends.insert(run.start, run.end);
        self.by_length.insert((run.end - run.start, run.start));
    }

    /// Removes `blocks`, which must start where a run does.
    pub fn remove(&mut self, blocks: &Range<u64>) {
        if let Some(end) = self.take_run(blocks.start).filter(|end| *end > blocks.end) {
            self.insert(blocks.end..end);
        }
    }

    /// Removes the whole run that starts here, and returns its end.
    fn take_run(&mut self, start: u64) -> Option<u64> {
        let end = self.ends.remove(&start)?;
        self.by_length.remove(&(end - start, start));
        Some(end)
    }

    pub fn starting_at(&self, block: u64) -> Option<Range<u64>> {
        self.ends.get(&block).map(|end| block..*end)
    }

    /// The shortest run that has at least `count` blocks.
    pub fn best_fit(&self, count: u64) -> Option<Range<u64>> {
        self.by_length.range((count, 0)..).next().map(|&(length, start)| start..start + length)
    }

    pub fn longest(&self) -> Option<Range<u64>> {
        self.by_length.last().map(|&(length, start)| start..start + length)
    }

    /// All the runs in order from block `goal`, wrapping round at the end.
    pub fn wrapping_from(&self, goal: u64) -> impl Iterator<Item = Range<u64>> + Clone {
        self.ends.range(goal..).chain(self.ends.range(..goal)).map(|(start, end)| *start..*end)
    }
}

/// The maximal runs of `blocks` for which `test` holds.
pub fn runs_where(blocks: Range<u64>, mut test: impl FnMut(u64) -> bool) -> Vec<Range<u64>> {
    let mut runs: Vec<Range<u64>> = Vec::new();
    for block in blocks.filter(|block| test(*block)) {
        match runs.last_mut() {
            Some(last) if last.end == block => last.end += 1,
            _ => runs.push(block..block + 1),
        }
    }
    runs
}
