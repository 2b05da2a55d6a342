//! Which blocks files really own, whatever the free list says.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use crate::support::{Progress, Result, fail};
use crate::volume::owner_map::collect_claims;
use crate::volume::{
    BlockSet, Flow, Inode, Kind, ReadBudget, RunKind, Volume, WHOLE_FILE, inode_label, walk_map,
};

/// Stops a [`super::Writer`] from allocating or freeing a block that another file holds.
#[derive(Clone)]
pub struct BlockOwnership {
    owned: BlockSet,
    /// Blocks claimed twice, which stay in use when one file releases them.
    shared: BlockSet,
    has_shared: bool,
    /// Inodes with more names than their link counts allow for.
    doubtful_links: HashSet<u64>,
    /// The first block that the image does not hold whole.
    image_end: u64,
    /// The time to stamp on what changes.
    pub now: i64,
}

impl BlockOwnership {
    pub fn collect(volume: &dyn Volume, now: i64, progress: &Progress) -> Result<Self> {
        let (mut owned, mut shared) = (BlockSet::empty_for(volume), BlockSet::empty_for(volume));
        let (claims, mut reach) = (collect_claims(volume, progress)?, 0);
        for claim in &claims {
            shared.insert(&(claim.blocks.start..claim.blocks.end.min(reach)));
            owned.insert(&(claim.blocks.start.max(reach)..claim.blocks.end));
            reach = reach.max(claim.blocks.end);
        }
        let indexes = claims.iter().filter(|claim| claim.run_kind == RunKind::Index);
        let sharers: HashSet<u64> = indexes
            .filter(|claim| shared.contains_any(&claim.blocks))
            .map(|claim| claim.inode)
            .collect();
        let mut entered = HashSet::new();
        for inode in sharers.into_iter().filter_map(|number| volume.inode(number).ok()) {
            share_below_indexes(volume, &inode, &mut shared, &mut entered);
        }
        Ok(Self {
            has_shared: shared.contains_any(&(0..u64::MAX)),
            owned,
            shared,
            doubtful_links: HashSet::new(),
            image_end: volume.geometry().block_at(volume.image().len()),
            now,
        })
    }

    /// Also reads every directory, so that a link count that is too low can't cost a file.
    pub fn doubting_links(mut self, volume: &dyn Volume) -> Self {
        let is_doubtful = |(number, names): &(u64, u32)| {
            volume.inode(*number).is_ok_and(|inode| inode.lacks_links_for(*names))
        };
        let doubtful = count_names(volume).into_iter().filter(is_doubtful);
        self.doubtful_links = doubtful.map(|(number, _)| number).collect();
        self
    }

    pub fn has_doubtful_links(&self, inode: u64) -> bool {
        self.doubtful_links.contains(&inode)
    }

    /// Whether a new file may have this free inode. One that still has a name, or that was never
    /// read, may be an old file's.
    pub fn may_take_inode(&self, volume: &dyn Volume, number: u64) -> bool {
        let is_read = |offset: u64| volume.image().defects(offset..offset + 1).unread.is_empty();
        !self.has_doubtful_links(number) && volume.inode_offset(number).is_ok_and(is_read)
    }

    pub fn has_shared(&self) -> bool {
        self.has_shared
    }

    /// Fails if writing to this file could change another.
    pub fn require_sole_owner(&self, volume: &dyn Volume, inode: &Inode) -> Result<()> {
        let mut shares = false;
        if self.has_shared {
            let _ = walk_map(volume, inode, WHOLE_FILE, |run, _| {
                shares |= self.shared.contains_any(&run.blocks(volume.geometry()));
                if shares { Flow::Stop } else { Flow::Continue }
            });
        }
        if shares {
            let label = inode_label(inode.number);
            return Err(fail!(
                "inode {label} has a block that is claimed twice; repair that first"
            ));
        }
        Ok(())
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

/// Marks the blocks below a shared index as shared, since the claims list them only once.
/// `entered` has the shared indexes that are done, with the span that each was taken to map.
fn share_below_indexes(
    volume: &dyn Volume,
    inode: &Inode,
    shared: &mut BlockSet,
    entered: &mut HashSet<(u64, u64)>,
) {
    let mut shared_depth = None;
    let _ = walk_map(volume, inode, WHOLE_FILE, |run, run_error| {
        let blocks = run.blocks(volume.geometry());
        shared_depth = shared_depth.filter(|depth| run.depth > *depth);
        if shared_depth.is_some() && run_error.is_none() {
            shared.insert(&blocks);
        } else if run.kind == RunKind::Index && shared.contains_any(&blocks) {
            shared_depth = shared_depth.or(Some(run.depth));
        }
        let is_shared_index = run.kind == RunKind::Index && shared_depth.is_some();
        if is_shared_index && !entered.insert((run.offset, run.span)) {
            Flow::Skip
        } else {
            Flow::Continue
        }
    });
}

/// How many entries name each inode, leaving out `.` and `..`. Nameless directories count too.
pub(super) fn count_names(volume: &dyn Volume) -> HashMap<u64, u32> {
    let (mut names, mut budget) = (HashMap::<u64, u32>::new(), ReadBudget::for_directories(volume));
    let inodes = volume.geometry().inodes.clone().filter_map(|number| volume.inode(number).ok());
    for directory in inodes.filter(|inode| inode.kind == Kind::Directory) {
        // What can be read of a damaged directory still counts.
        let _ = budget.entries(&directory, &mut |entry| {
            if !entry.deleted && !entry.is_dot() {
                let count = names.entry(entry.inode).or_default();
                *count = count.saturating_add(1);
            }
            Flow::Continue
        });
    }
    names
}

impl Inode {
    /// Whether this many names (at least one) are more than the inode's link count allows.
    pub(super) fn lacks_links_for(&self, names: u32) -> bool {
        match self.kind {
            Kind::Free => true,
            Kind::Directory => names > 1,
            _ => names > self.links,
        }
    }
}
