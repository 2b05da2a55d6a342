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
        self.0.contains_any_in_range(self.clip(blocks))
    }

    #[inline]
    pub fn insert(&mut self, blocks: &Range<u64>) {
        self.0.insert_range(self.clip(blocks));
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
        let mut members = self.0.ones().map(|block| block as u64).peekable();
        std::iter::from_fn(move || {
            let start = members.next()?;
            let mut end = start + 1;
            while members.next_if_eq(&end).is_some() {
                end += 1;
            }
            Some(start..end)
        })
    }
}
