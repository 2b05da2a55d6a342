//! Follows a free chain, or finds one, where the superblock's sizes are not yet believed.

use std::collections::HashSet;
use std::ops::Range;

use crate::formats::v7::params::Superblock;
use crate::image::Image;

/// How many blocks are searched for a chain on each side of the last block in use.
const SEARCHED_BLOCKS: u64 = 2048;

/// Reads a free chain without a volume, trusting only groups that are full and in range.
pub struct ChainSearch<'a> {
    pub image: &'a Image,
    pub superblock: &'a Superblock,
    /// The blocks that a group may name.
    pub data: Range<u64>,
}

/// What following a chain gave.
#[derive(Default)]
pub struct FollowedChain {
    pub blocks: Vec<u64>,
    pub groups: usize,
    /// It came to the link of 0 that ends a chain.
    pub has_ended: bool,
}

impl ChainSearch<'_> {
    fn stored_group(&self, block: Option<u64>) -> Option<(u64, Vec<u64>)> {
        let (params, image) = (self.superblock.params, self.image);
        let offset = block.map(|block| params.offset_of(block));
        self.superblock.chain.stored_group(image, params.variant.order, offset).ok()
    }

    fn is_sound(&self, slots: &[u64]) -> bool {
        let is_in_range = |(index, block)| self.data.contains(block) || (index, block) == (0, &0);
        slots.iter().enumerate().all(is_in_range)
    }

    /// The slots in use of the superblock's own group, if those are sound.
    pub fn first_group(&self) -> Option<Vec<u64>> {
        let (count, slots) = self.stored_group(None)?;
        slots.get(..count as usize).filter(|slots| self.is_sound(slots)).map(<[u64]>::to_vec)
    }

    /// Slot 0 of the superblock, which is usable even if the count is wrong.
    pub fn first_link(&self) -> u64 {
        self.stored_group(None).map_or(0, |(_, slots)| slots[0])
    }

    /// A group is written to a block only when it is full, which tells the variants apart.
    fn full_group(&self, block: u64) -> Option<Vec<u64>> {
        let Superblock { params, chain, .. } = self.superblock;
        let offset = self.data.contains(&block).then(|| params.offset_of(block))?;
        let slots = chain.slots_if_full(self.image, params.variant.order, offset);
        slots.filter(|slots| self.is_sound(slots))
    }

    /// The blocks that the groups from `link` on name, as long as those are full and sound.
    pub fn follow(&self, mut link: u64, max_groups: usize) -> FollowedChain {
        let (mut followed, mut seen) = (FollowedChain::default(), HashSet::new());
        while followed.groups < max_groups && seen.insert(link) {
            let Some(slots) = self.full_group(link) else { break };
            link = slots[0];
            followed.blocks.extend(slots.into_iter().filter(|block| *block != 0));
            followed.groups += 1;
        }
        followed.has_ended = link == 0;
        followed
    }

    /// A block near `around` that holds a group, and leads to another or ends the chain.
    pub fn search(&self, around: u64) -> Option<u64> {
        let above = around..(around + SEARCHED_BLOCKS).min(self.data.end);
        let below = around.saturating_sub(SEARCHED_BLOCKS).max(self.data.start)..around;
        above.chain(below.rev()).find(|block| self.starts_at(*block))
    }

    pub fn starts_at(&self, block: u64) -> bool {
        let Some(slots) = self.full_group(block) else { return false };
        slots[0] == 0 || self.full_group(slots[0]).is_some() || self.is_last_group(slots[0])
    }

    /// Coherent's mkfs ends the chain with a group that is not full.
    fn is_last_group(&self, block: u64) -> bool {
        self.stored_group(Some(block)).is_some_and(|(count, slots)| {
            slots.get(..count as usize).is_some_and(|slots| slots.len() > 1 && self.is_sound(slots))
        })
    }
}
