//! Chooses the source of a volume's parameters: the superblock, its replica, or neither.

use super::infer::Root;
use crate::formats::efs::BLOCK;
use crate::formats::efs::layouts::{SUPERBLOCK, SuperIrix, find_label};
use crate::formats::efs::params::{Params, StoredSuperblock, Superblock, Variant};
use crate::image::Image;

/// An emulator may have put a footer behind the replica.
const LAST_BLOCKS_TRIED: u64 = 4;

/// Where a volume's parameters came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Superblock,
    Replica,
    /// The superblock, with one number corrected to agree with the others.
    OtherFields,
    /// The root directory, the bitmap and the inode tables.
    Contents,
    /// The superblock as it was before an edit.
    Earlier,
    Nothing,
}

/// The parameters that detection chose, and their source.
#[derive(Clone, Copy, Debug)]
pub struct Detected {
    pub params: Params,
    pub source: Source,
}

impl Detected {
    pub fn nothing() -> Self {
        Self { params: Params::default(), source: Source::Nothing }
    }

    /// What the parameters were taken from, if not from the superblock.
    pub fn assumed_from(&self) -> Option<String> {
        let replica = self.params.replica.unwrap_or(0);
        Some(match self.source {
            Source::Superblock => return None,
            Source::Replica => format!("the replica of the superblock in block {replica}"),
            Source::OtherFields => "the superblock's other fields".to_owned(),
            Source::Contents => "the root directory, the bitmap and the inode tables".to_owned(),
            Source::Earlier => "the superblock as it was before the edit".to_owned(),
            Source::Nothing => {
                "nothing, because no superblock, replica or root directory fits".to_owned()
            }
        })
    }
}

/// Looks for a volume of one variant at one offset of an image.
#[derive(Clone, Copy)]
pub struct Detector<'a> {
    pub variant: Variant,
    pub image: &'a Image,
    pub start: u64,
}

impl Detector<'_> {
    pub fn offset_of(&self, block: u64) -> u64 {
        self.start.saturating_add(block * BLOCK)
    }

    /// Whole blocks from the start to the end of the image.
    pub fn blocks_held(&self) -> u64 {
        self.image.len().saturating_sub(self.start) / BLOCK
    }

    pub fn superblock(&self, block: u64) -> Superblock {
        Superblock::in_block(self.variant, self.start, block)
    }

    pub fn primary(&self) -> Option<StoredSuperblock> {
        self.superblock(SUPERBLOCK).read(self.image).ok()
    }

    /// The parameters that the superblock or its replica gives, in a few reads. `known_replica` is
    /// one more block to try.
    pub fn read_superblocks(&self, known_replica: Option<u64>) -> Option<Detected> {
        let primary = self.primary();
        let replica = self.replica(known_replica);
        let from_replica = |params| Detected { params, source: Source::Replica };
        match primary.filter(|primary| primary.params.is_consistent()) {
            Some(primary) => {
                let own = Detected { params: primary.params, source: Source::Superblock };
                let better = replica.filter(|copy| self.is_replica_better(&primary, copy));
                Some(better.map_or(own, from_replica))
            }
            None => replica.map(from_replica).or_else(|| self.corrected(&primary?)),
        }
    }

    pub fn replica(&self, known: Option<u64>) -> Option<Params> {
        let claimed = self.superblock(SUPERBLOCK).number(self.image, SuperIrix::fs_replsb);
        let mut places = [claimed].into_iter().chain(known).chain(self.last_blocks());
        places.find_map(|block| self.replica_in(block))
    }

    /// If both are consistent but differ, the root directory decides, and then the checksum.
    fn is_replica_better(&self, primary: &StoredSuperblock, replica: &Params) -> bool {
        *replica != primary.params
            && (self.root_score(replica), true)
                > (self.root_score(&primary.params), primary.has_right_checksum)
    }

    /// 1 if the root is where `params` put it; 2 if it also has the first data block, as is usual.
    pub fn root_score(&self, params: &Params) -> u8 {
        let root = Root::in_table_at(self, params.first_group);
        root.map_or(0, |root| 1 + u8::from(root.block == params.data_area(0).start))
    }

    /// The ends of the partitions that start here, and of the image.
    pub fn ends(&self) -> Vec<u64> {
        let partitions = find_label(self.image).into_iter().flat_map(|label| label.partitions);
        let own = partitions.filter(|partition| partition.offset == self.start);
        own.map(|partition| partition.length / BLOCK).chain([self.blocks_held()]).collect()
    }

    fn last_blocks(&self) -> Vec<u64> {
        let ends = self.variant.pick(self.ends(), Vec::new()).into_iter();
        ends.flat_map(|end| (end.saturating_sub(LAST_BLOCKS_TRIED)..end).rev()).collect()
    }

    /// The parameters in this block, if it is an intact replica: one whose `fs_replsb` is this
    /// block.
    pub fn replica_in(&self, block: u64) -> Option<Params> {
        let copy = self.superblock(block).read(self.image).ok()?;
        (copy.is_intact() && copy.params.replica == Some(block)).then_some(copy.params)
    }

    /// Corrects one of the four sizes that must agree. `fs_bmsize` shows which one is wrong.
    fn corrected(&self, primary: &StoredSuperblock) -> Option<Detected> {
        let (params, fields) = (primary.params, self.superblock(SUPERBLOCK));
        let in_groups = params.size.saturating_sub(params.first_group);
        let first_group = params.size.saturating_sub(params.groups * params.group_blocks);
        let guesses = [
            Params { size: params.groups_end(), ..params },
            Params { groups: in_groups / params.group_blocks.max(1), ..params },
            Params { group_blocks: in_groups / params.groups.max(1), ..params },
            Params { first_group, ..params },
        ];
        let [bitmap_bytes, bitmap, replica] =
            [SuperIrix::fs_bmsize, SuperIrix::fs_bmblock, SuperIrix::fs_replsb]
                .map(|field| fields.number(self.image, field));
        let mut guesses = guesses
            .into_iter()
            .map(|guess| guess.with_irix_fields(params.is_grown, bitmap, replica));
        let params = guesses.find(|guess| {
            guess.is_consistent()
                && guess.bitmap_bytes() == bitmap_bytes
                && self.root_score(guess) > 0
        })?;
        Some(Detected { params, source: Source::OtherFields })
    }
}
