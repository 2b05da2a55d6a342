//! Which blocks files really own, whatever the free list says.

use std::ops::Range;

use crate::support::{Progress, Result};
use crate::volume::atlas::collect_claims;
use crate::volume::{BlockSet, Volume};

#[derive(Clone)]
pub struct Ledger {
    owned: BlockSet,
    /// Claimed twice, so one claimant letting go does not make them free.
    shared: BlockSet,
    /// The first block that the image does not hold whole.
    image_end: u64,
    /// The time to stamp on what changes.
    pub now: i64,
}

impl Ledger {
    pub fn survey(volume: &dyn Volume, now: i64, progress: &Progress) -> Result<Self> {
        let (mut owned, mut shared) = (BlockSet::empty_for(volume), BlockSet::empty_for(volume));
        let mut reach = 0;
        for claim in collect_claims(volume, progress)? {
            shared.insert(&(claim.blocks.start..claim.blocks.end.min(reach)));
            owned.insert(&(claim.blocks.start.max(reach)..claim.blocks.end));
            reach = reach.max(claim.blocks.end);
        }
        Ok(Self { owned, shared, image_end: volume.geometry().block_at(volume.image().len()), now })
    }

    pub fn owned(&self) -> &BlockSet {
        &self.owned
    }

    pub fn may_allocate(&self, block: u64) -> bool {
        block < self.image_end && !self.owned.contains(block)
    }

    pub fn claim(&mut self, blocks: &Range<u64>) {
        self.owned.insert(blocks);
    }

    /// Notes that a file has let go of a block, and says whether it may now be marked free.
    pub fn release(&mut self, block: u64) -> bool {
        let is_free = !self.shared.contains(block);
        if is_free {
            self.owned.remove(&(block..block + 1));
        }
        is_free
    }
}
