//! A set of a volume's blocks.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::Volume;

/// Blocks past the end of a short image are tracked only up to here: two megabytes of bits.
const MAX_BLOCKS_PAST_END: u64 = 1 << 24;

/// A bitmap of one volume's blocks. Blocks outside the volume are never members.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BlockSet(FixedBitSet);

impl BlockSet {
    pub fn empty_for(volume: &dyn Volume) -> Self {
        let geometry = volume.geometry();
        let in_image = geometry.block_at(volume.image().len()) + 1;
        let tracked = geometry.blocks.min(in_image.max(MAX_BLOCKS_PAST_END));
        Self(FixedBitSet::with_capacity(usize::try_from(tracked).unwrap_or(usize::MAX)))
    }

    /// One past the last block that can be a member.
    pub fn capacity(&self) -> u64 {
        self.0.len() as u64
    }

    #[inline]
    fn clip(&self, blocks: &Range<u64>) -> Range<usize> {
        let end = blocks.end.min(self.capacity());
        blocks.start.min(end) as usize..end as usize
    }

    #[inline]
    pub fn contains(&self, block: u64) -> bool {
        block < self.capacity() && self.0.contains(block as usize)
    }

    #[inline]
    pub fn contains_any(&self, blocks: &Range<u64>) -> bool {
        match self.clip(blocks) {
            // Many formats name each block by itself, and a range costs far more than one bit.
            one if one.len() == 1 => self.0.contains(one.start),
            range => self.0.contains_any_in_range(range),
        }
    }

    #[inline]
    pub fn insert(&mut self, blocks: &Range<u64>) {
        match self.clip(blocks) {
            one if one.len() == 1 => self.0.insert(one.start),
            range => self.0.insert_range(range),
        }
    }

    /// Inserts all these runs if no block of them is a member or comes twice, and else none.
    #[inline]
    pub fn insert_if_new(&mut self, runs: &[Range<u64>]) -> bool {
        for (index, run) in runs.iter().enumerate() {
            if self.contains_any(run) {
                runs[..index].iter().for_each(|inserted| self.remove(inserted));
                return false;
            }
            self.insert(run);
        }
        true
    }

    pub fn remove(&mut self, blocks: &Range<u64>) {
        self.0.remove_range(self.clip(blocks));
    }

    pub fn count(&self, blocks: &Range<u64>) -> u64 {
        self.0.count_ones(self.clip(blocks)) as u64
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_clear()
    }

    pub fn insert_all(&mut self, other: &Self) {
        self.0.union_with(&other.0);
    }

    pub fn remove_all(&mut self, other: &Self) {
        self.0.difference_with(&other.0);
    }

    pub fn keep_only(&mut self, other: &Self) {
        self.0.intersect_with(&other.0);
    }

    /// The members in order, with neighbours merged.
    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        let mut from = 0;
        std::iter::from_fn(move || {
            let start = self.next_with(true, from)?;
            from = self.next_with(false, start).unwrap_or(usize::MAX).min(self.0.len());
            Some(start as u64..from as u64)
        })
    }

    /// The first block from `from` on whose bit has this value. It goes a word at a time.
    fn next_with(&self, is_member: bool, from: usize) -> Option<usize> {
        const WORD: usize = usize::BITS as usize;
        let (words, flip) = (self.0.as_slice(), if is_member { 0 } else { usize::MAX });
        let mut index = from / WORD;
        let mut word = (words.get(index)? ^ flip) & usize::MAX << (from % WORD);
        while word == 0 {
            index += 1;
            word = words.get(index)? ^ flip;
        }
        Some(index * WORD + word.trailing_zeros() as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_cross_words_and_end_with_the_set() {
        for capacity in [200, 256] {
            let mut set = BlockSet(FixedBitSet::with_capacity(capacity));
            assert_eq!(set.ranges().count(), 0);
            let ranges = [0..1, 2..64, 65..192, 199..capacity as u64];
            ranges.iter().for_each(|range| set.insert(range));
            assert_eq!(Vec::from_iter(set.ranges()), ranges);
        }
    }

    #[test]
    fn runs_that_are_not_all_new_leave_the_set_as_it_was() {
        let mut set = BlockSet(FixedBitSet::with_capacity(100));
        assert!(set.insert_if_new(&[5..6, 10..20]));
        assert!(!set.insert_if_new(&[30..40, 19..21]) && !set.insert_if_new(&[50..60, 55..56]));
        assert_eq!(Vec::from_iter(set.ranges()), [5..6, 10..20]);
    }
}
