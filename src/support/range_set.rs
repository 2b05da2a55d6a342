//! A set of offsets, kept as ranges.

use std::ops::Range;

/// Its ranges are in order, none is empty, and none touches another.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RangeSet(Vec<Range<u64>>);

impl RangeSet {
    pub fn ranges(&self) -> &[Range<u64>] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many offsets it holds.
    pub fn size(&self) -> u64 {
        self.0.iter().map(|range| range.end - range.start).sum()
    }

    /// Quick if ranges are added in rising order. To add many in any order, use `extend`.
    pub fn insert(&mut self, range: Range<u64>) {
        if range.is_empty() {
            return;
        }
        let first = self.0.partition_point(|known| known.end < range.start);
        let after = self.0.partition_point(|known| known.start <= range.end);
        let touched = self.0[first..after].iter();
        let joined = touched.fold(range, |all, one| all.start.min(one.start)..all.end.max(one.end));
        self.0.splice(first..after, [joined]);
    }

    #[inline]
    pub fn overlaps(&self, range: &Range<u64>) -> bool {
        self.within(range.clone()).next().is_some()
    }

    /// The parts of `range` that are in the set.
    #[inline]
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self.0.partition_point(|known| known.end <= range.start);
        let clip = move |known: &Range<u64>| known.start.max(range.start)..known.end.min(range.end);
        self.0[first..].iter().map(clip).take_while(|part| !part.is_empty())
    }

    /// The parts of `range` that are not in the set.
    pub fn gaps(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let mut reached = range.start;
        let parts = self.within(range.clone()).chain(std::iter::once(range.end..range.end));
        let gap_before =
            move |part: Range<u64>| std::mem::replace(&mut reached, part.end)..part.start;
        parts.map(gap_before).filter(|gap| !gap.is_empty())
    }
}

impl Extend<Range<u64>> for RangeSet {
    fn extend<I: IntoIterator<Item = Range<u64>>>(&mut self, ranges: I) {
        self.0.extend(ranges.into_iter().filter(|range| !range.is_empty()));
        self.0.sort_by_key(|range| range.start);
        self.0.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            if touches {
                last.end = last.end.max(next.end);
            }
            touches
        });
    }
}

impl FromIterator<Range<u64>> for RangeSet {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(ranges: I) -> Self {
        let mut set = Self::default();
        set.extend(ranges);
        set
    }
}

#[cfg(test)]
#[test]
fn a_range_set_agrees_with_an_array_of_flags() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut any_range = |longest| {
        let start = random.u64(..200);
        start..start + random.u64(..longest)
    };
    let (mut set, mut added, mut flags) = (RangeSet::default(), Vec::new(), [false; 300]);
    for _ in 0..60 {
        let (range, window) = (any_range(9), any_range(100));
        flags[range.start as usize..range.end as usize].fill(true);
        set.insert(range.clone());
        added.push(range);
        assert_eq!(set, added.iter().cloned().collect());
        let (inside, outside): (Vec<u64>, Vec<u64>) =
            window.clone().partition(|offset| flags[*offset as usize]);
        assert_eq!(set.within(window.clone()).flatten().collect::<Vec<_>>(), inside);
        assert_eq!(set.gaps(window).flatten().collect::<Vec<_>>(), outside);
    }
}
