//! The owner of every block, and the name of every file. It takes a pass over the whole volume.

use std::collections::HashSet;
use std::ops::Range;

use super::{
    BlockSet, Flow, FreeSpace, Kind, Names, Role, RunError, RunKind, Volume, WHOLE_FILE, walk_map,
};
use crate::support::{Progress, Result};

/// Adjacent blocks that one inode holds.
#[derive(Clone, Debug)]
pub struct Claim {
    pub blocks: Range<u64>,
    pub inode: u64,
    /// The first byte of the file that they hold or map.
    pub position: u64,
    pub file_kind: Kind,
    pub run_kind: RunKind,
}

impl Claim {
    /// The byte of the file that one of its blocks starts with, or for an index, first maps.
    pub fn position_of(&self, block: u64, block_size: u64) -> u64 {
        let blocks = if self.run_kind == RunKind::Data { block - self.blocks.start } else { 0 };
        self.position.saturating_add(blocks.saturating_mul(block_size))
    }

    fn is_continued_by(&self, next: &Self, block_size: u64) -> bool {
        (self.inode, self.blocks.end) == (next.inode, next.blocks.start)
            && (self.run_kind, next.run_kind) == (RunKind::Data, RunKind::Data)
            && self.position_of(self.blocks.end, block_size) == next.position
    }
}

/// Every claim of every inode in use, in order of first block.
pub fn collect_claims(volume: &dyn Volume, progress: &Progress) -> Result<Vec<Claim>> {
    let geometry = volume.geometry();
    let mut claims: Vec<Claim> = Vec::new();
    let mut indexes_seen = HashSet::new();
    progress.begin(geometry.inodes.end);
    for number in geometry.all_inodes() {
        progress.advance(1)?;
        let Ok(inode) = volume.inode(number) else { continue };
        if inode.kind == Kind::Free || inode.role == Role::Mirror {
            continue;
        }
        // If the map breaks off, the runs before the break still count.
        let _ = walk_map(volume, &inode, WHOLE_FILE, |run, error| {
            let blocks = run.blocks(geometry);
            if blocks.is_empty() || error == Some(RunError::OutsideData) {
                return Flow::Continue;
            }
            let (position, file_kind, run_kind) = (run.position, inode.kind, run.kind);
            let claim = Claim { blocks, inode: number, position, file_kind, run_kind };
            match claims.last_mut() {
                Some(last) if last.is_continued_by(&claim, geometry.block_size) => {
                    last.blocks.end = claim.blocks.end
                }
                _ => claims.push(claim),
            }
            // Entering a shared index for each of its owners could take for ever.
            let is_shared_index = run.kind == RunKind::Index && !indexes_seen.insert(run.offset);
            if is_shared_index { Flow::Skip } else { Flow::Continue }
        });
    }
    claims.sort_by_key(|claim| claim.blocks.start);
    Ok(claims)
}

/// Maps blocks back to their files, and inodes back to their paths.
pub struct OwnerMap {
    pub names: Names,
    pub claims: Vec<Claim>,
    /// For each claim, the furthest end of it and of all before it.
    reach: Vec<u64>,
    /// `None` where the record of free space is unknown.
    pub free: Option<BlockSet>,
    /// The free blocks that hold the free list.
    pub list_blocks: HashSet<u64>,
}

impl OwnerMap {
    pub fn build(volume: &dyn Volume, progress: &Progress) -> Result<Self> {
        let claims = collect_claims(volume, progress)?;
        let furthest = |reach: &mut u64, claim: &Claim| {
            *reach = claim.blocks.end.max(*reach);
            Some(*reach)
        };
        let reach = claims.iter().scan(0, furthest).collect();
        let (mut free, mut list_blocks) = (BlockSet::empty_for(volume), HashSet::new());
        let ending = volume.free_space(&mut |run| {
            free.insert(&run.blocks);
            if run.holds_list {
                list_blocks.insert(run.blocks.start);
                progress.pulse();
            }
        });
        let free = (!matches!(ending, FreeSpace::Unknown(_))).then_some(free);
        Ok(Self { names: Names::collect(volume, progress)?, claims, reach, free, list_blocks })
    }

    /// The claims on any of these blocks. Only a damaged volume has two on one block.
    pub fn claims_on(&self, blocks: Range<u64>) -> impl Iterator<Item = &Claim> {
        let first = self.reach.partition_point(|reach| *reach <= blocks.start);
        let candidates = self.claims[first..].iter();
        let begun = candidates.take_while(move |claim| claim.blocks.start < blocks.end);
        begun.filter(move |claim| claim.blocks.end > blocks.start)
    }
}
