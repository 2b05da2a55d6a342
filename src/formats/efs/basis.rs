//! Decides what to believe about a volume's shape: its superblock, the replica, or neither.

use super::dialect::Dialect;
use super::infer::Root;
use super::shape::Shape;
use super::superblock::{SUPERBLOCK, Statement, Superblock};
use super::{BLOCK, label};
use crate::image::Image;

/// An emulator may have put a footer behind the replica.
const LAST_BLOCKS_TRIED: u64 = 4;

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

#[derive(Clone, Copy, Debug)]
pub struct Basis {
    pub shape: Shape,
    pub source: Source,
}

impl Basis {
    pub fn nothing() -> Self {
        Self { shape: Shape::default(), source: Source::Nothing }
    }

    /// What the shape was taken from, if not from the superblock.
    pub fn assumed_from(&self) -> Option<String> {
        let replica = self.shape.replica.unwrap_or(0);
        Some(match self.source {
            Source::Superblock => return None,
            Source::Replica => format!("the replica of the superblock in block {replica}"),
            Source::OtherFields => "the superblock's other fields".to_owned(),
            Source::Contents => "the root directory, the bitmap and the inode tables".to_owned(),
            Source::Earlier => "the superblock as it was before the edit".to_owned(),
            Source::Nothing => "nothing: no superblock, replica or root directory fits".to_owned(),
        })
    }
}

/// A place in an image at which a volume may start.
#[derive(Clone, Copy)]
pub struct Ground<'a> {
    pub dialect: Dialect,
    pub image: &'a Image,
    pub start: u64,
}

impl Ground<'_> {
    pub fn offset_of(&self, block: u64) -> u64 {
        self.start.saturating_add(block * BLOCK)
    }

    /// Whole blocks from the start to the end of the image.
    pub fn blocks_held(&self) -> u64 {
        self.image.len().saturating_sub(self.start) / BLOCK
    }

    pub fn superblock(&self, block: u64) -> Superblock {
        Superblock::in_block(self.dialect, self.start, block)
    }

    pub fn primary(&self) -> Option<Statement> {
        self.superblock(SUPERBLOCK).read(self.image).ok()
    }

    /// What the superblocks say. It takes a few reads. `known_replica` is one more place to look.
    pub fn stated(&self, known_replica: Option<u64>) -> Option<Basis> {
        let primary = self.primary();
        let replica = self.replica(known_replica);
        let from_replica = |shape| Basis { shape, source: Source::Replica };
        match primary.filter(|primary| primary.shape.adds_up()) {
            Some(primary) => {
                let own = Basis { shape: primary.shape, source: Source::Superblock };
                let better = replica.filter(|copy| self.is_outranked(&primary, copy));
                Some(better.map_or(own, from_replica))
            }
            None => replica.map(from_replica).or_else(|| self.corrected(&primary?)),
        }
    }

    pub fn replica(&self, known: Option<u64>) -> Option<Shape> {
        let claimed = self.superblock(SUPERBLOCK).number(self.image, "fs_replsb");
        let mut places = [claimed].into_iter().chain(known).chain(self.last_blocks());
        places.find_map(|block| self.replica_in(block))
    }

    /// When both add up and yet differ, the root directory decides, and then the checksum.
    fn is_outranked(&self, primary: &Statement, replica: &Shape) -> bool {
        *replica != primary.shape
            && (self.fit(replica), true) > (self.fit(&primary.shape), primary.has_right_sum)
    }

    /// 1 if the root is where a shape puts it; 2 if it also has the first data block, as is usual.
    pub fn fit(&self, shape: &Shape) -> u8 {
        let root = Root::in_table_at(self, shape.first_group);
        root.map_or(0, |root| 1 + u8::from(root.block == shape.data_area(0).start))
    }

    /// The ends of the partitions that start here, and of the image.
    pub fn ends(&self) -> Vec<u64> {
        let partitions = label::find(self.image).into_iter().flat_map(|label| label.partitions);
        let own = partitions.filter(|partition| partition.offset == self.start);
        own.map(|partition| partition.length / BLOCK).chain([self.blocks_held()]).collect()
    }

    fn last_blocks(&self) -> Vec<u64> {
        let ends = self.dialect.pick(self.ends(), Vec::new());
        ends.into_iter()
            .flat_map(|end| (end.saturating_sub(LAST_BLOCKS_TRIED)..end).rev())
            .collect()
    }

    /// A true replica names its own block.
    pub fn replica_in(&self, block: u64) -> Option<Shape> {
        let copy = self.superblock(block).read(self.image).ok()?;
        (copy.is_intact() && copy.shape.replica == Some(block)).then_some(copy.shape)
    }

    /// The size rule ties four numbers together, and `fs_bmsize` tells which of them is wrong.
    fn corrected(&self, primary: &Statement) -> Option<Basis> {
        let (shape, fields) = (primary.shape, self.superblock(SUPERBLOCK));
        let in_groups = shape.size.saturating_sub(shape.first_group);
        let guesses = [
            Shape { size: shape.groups_end(), ..shape },
            Shape { groups: in_groups / shape.group_blocks.max(1), ..shape },
            Shape { group_blocks: in_groups / shape.groups.max(1), ..shape },
            Shape {
                first_group: shape.size.saturating_sub(shape.groups * shape.group_blocks),
                ..shape
            },
        ];
        let [bitmap_bytes, bitmap, replica] =
            ["fs_bmsize", "fs_bmblock", "fs_replsb"].map(|name| fields.number(self.image, name));
        let mut guesses =
            guesses.into_iter().map(|guess| guess.with_tail(shape.is_grown, bitmap, replica));
        let shape = guesses.find(|guess| {
            guess.adds_up() && guess.bitmap_bytes() == bitmap_bytes && self.fit(guess) > 0
        })?;
        Some(Basis { shape, source: Source::OtherFields })
    }
}
