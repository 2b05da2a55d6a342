//! Says who owns a byte of a volume, and which structure it is part of.

use std::ops::Range;

use super::{
    Claim, Flow, Inode, Kind, OpenVolume, OwnerMap, Run, RunError, RunKind, Structure, Volume,
    WHOLE_FILE, walk_map,
};

/// What a byte of the image belongs to.
#[derive(Clone, Debug, Default)]
pub enum Owner {
    /// Part of a region of metadata, by its name.
    Metadata(&'static str),
    /// Part of this inode's own record.
    Inode(u64),
    File(Inode, Run),
    FreeList,
    Free,
    /// In no file, and not free.
    Lost,
    /// In no file, on a volume whose record of free space is unknown.
    Unclaimed,
    #[default]
    NoVolume,
    /// Only an [`OwnerMap`] can tell.
    NotKnownYet,
}

/// A byte's owner, and the structure that it is part of.
#[derive(Clone, Debug)]
pub struct ByteInfo {
    pub owner: Owner,
    pub structure: Option<Structure>,
}

impl OpenVolume {
    /// `likely_inode` is tried first. It finds a file's bytes before the owner map is ready, and
    /// chooses between two files that claim one block.
    pub fn locate(&self, offset: u64, likely_inode: Option<u64>) -> ByteInfo {
        let volume = &*self.reader;
        let structure = volume.structure_at(offset);
        if let Some(number) = structure.as_ref().and_then(|structure| structure.inode) {
            return ByteInfo { owner: Owner::Inode(number), structure };
        }
        if let Some(region) = volume.regions().iter().find(|region| region.bytes.contains(&offset))
        {
            return ByteInfo { owner: Owner::Metadata(region.name), structure };
        }
        let block = volume.geometry().block_at(offset);
        if let Some((inode, run)) = self.file_holding(offset, likely_inode) {
            let structure = structure.or_else(|| volume.structure_in(&inode, &run, offset));
            return ByteInfo { owner: Owner::File(inode, run), structure };
        }
        let owner = match self.owner_map.as_deref() {
            _ if structure.is_some() => Owner::Metadata("metadata"),
            None => Owner::NotKnownYet,
            Some(owner_map) if owner_map.list_blocks.contains(&block) => {
                return ByteInfo {
                    owner: Owner::FreeList,
                    structure: volume.list_structure(block),
                };
            }
            Some(OwnerMap { free: None, .. }) => Owner::Unclaimed,
            Some(OwnerMap { free: Some(free), .. }) if free.contains(block) => Owner::Free,
            Some(_) => Owner::Lost,
        };
        ByteInfo { owner, structure }
    }

    /// A claim says where in the file to look, so that a big file's whole map is seldom walked.
    fn file_holding(&self, offset: u64, likely_inode: Option<u64>) -> Option<(Inode, Run)> {
        let (volume, geometry) = (&*self.reader, self.geometry());
        let block = geometry.block_at(offset);
        let claims =
            || self.owner_map.iter().flat_map(|owner_map| owner_map.claims_on(block..block + 1));
        let by_claim = |claim: &Claim| {
            let position = claim.position_of(block, geometry.block_size);
            let near =
                run_holding(volume, claim.inode, position..position.saturating_add(1), offset);
            near.or_else(|| run_holding(volume, claim.inode, WHOLE_FILE, offset))
        };
        let likely_claim =
            claims().filter(|claim| Some(claim.inode) == likely_inode).find_map(by_claim);
        let unmapped = likely_inode.filter(|_| !self.owner_map_is_fresh);
        likely_claim
            .or_else(|| run_holding(volume, unmapped?, WHOLE_FILE, offset))
            .or_else(|| claims().find_map(by_claim))
    }
}

fn run_holding(
    volume: &dyn Volume,
    number: u64,
    window: Range<u64>,
    offset: u64,
) -> Option<(Inode, Run)> {
    let inode = volume.inode(number).ok().filter(|inode| inode.kind != Kind::Free)?;
    let mut found = None;
    let _ = walk_map(volume, &inode, window, |run, error| {
        if error == Some(RunError::OutsideData) || !run.bytes().contains(&offset) {
            return Flow::Continue;
        }
        found = Some(*run);
        Flow::Stop
    });
    Some((inode, found?))
}

impl Owner {
    pub fn inode(&self) -> Option<u64> {
        match self {
            Self::Inode(number) => Some(*number),
            Self::File(inode, _) => Some(inode.number),
            _ => None,
        }
    }

    /// Which byte of its file the byte at `offset` is. It may lie past the file's size.
    pub fn file_position(&self, offset: u64) -> Option<u64> {
        match self {
            Self::File(_, run) if run.kind != RunKind::Index => {
                Some(run.position.saturating_add(offset.checked_sub(run.offset)?))
            }
            _ => None,
        }
    }

    /// What the byte at `offset` is to its owner, leaving out the file's name.
    pub fn describe(&self, offset: u64) -> String {
        match (self, self.file_position(offset)) {
            (Self::File(inode, _), Some(position)) if position >= inode.size => {
                "slack after the end of the file".to_owned()
            }
            (_, Some(position)) => format!("byte {position} of the file"),
            (Self::File(..), None) => "index of the file's blocks".to_owned(),
            (Self::Metadata(name), _) => (*name).to_owned(),
            (Self::Inode(_), _) => "inode".to_owned(),
            (Self::FreeList, _) => "free, and holds part of the free list".to_owned(),
            (Self::Free, _) => "free".to_owned(),
            (Self::Lost, _) => "lost (not in any file, and not free)".to_owned(),
            (Self::Unclaimed, _) => "not in any file".to_owned(),
            (Self::NoVolume, _) => "not in any file system".to_owned(),
            (Self::NotKnownYet, _) => "finding its owner".to_owned(),
        }
    }
}
