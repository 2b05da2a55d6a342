//! How pointers lie in an index element, which the manual does not say.

use super::BLOCK;
use super::elements::IndexBlock;
use super::fmia::SelfId;
use super::node::FileContents;
use super::volume::DguxVolume;
use crate::formats::Options;
use crate::layout::{Field, FieldLocation, Record};
use crate::support::Result;

pub const POINTER: u64 = IndexBlock::pointer.stride as u64;
const ELEMENTS_SAMPLED: usize = 256;
const BLOCKS_SAMPLED: u64 = 64;

/// Which blocks of an index element open with a `self_id`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IndexForm {
    Bare,
    PerBlock,
    PerElement,
}

impl IndexForm {
    pub const NAMES: [(&str, Self); 3] =
        [("bare", Self::Bare), ("per-block", Self::PerBlock), ("per-element", Self::PerElement)];

    pub fn asked_for(options: &Options) -> Result<Option<Self>> {
        options.one_of("index", &Self::NAMES)
    }

    /// The bytes before the first pointer, in this block of an element.
    pub fn header(self, block: u64) -> u64 {
        let has_one = self == Self::PerBlock || self == Self::PerElement && block == 0;
        if has_one { SelfId::SIZE as u64 } else { 0 }
    }

    /// The pointers in an element's first so many blocks.
    pub fn pointers(self, blocks: u64) -> u64 {
        let headers = if self == Self::PerBlock { blocks } else { blocks.min(1) };
        (blocks * BLOCK - headers * self.header(0)) / POINTER
    }

    /// Which block of an element holds this pointer.
    pub fn block_of(self, pointer: u64) -> u64 {
        match self {
            Self::PerBlock => pointer / self.pointers(1),
            _ => (self.header(0) + pointer.saturating_mul(POINTER)) / BLOCK,
        }
    }

    /// A pointer of the element at this offset.
    pub fn location(self, element: u64, pointer: u64) -> FieldLocation {
        let block = self.block_of(pointer);
        let first = element + block * BLOCK + self.header(block);
        IndexBlock::pointer.element(first, (pointer - self.pointers(block)) as usize)
    }

    /// By what the volume's index elements open with. Also gives the evidence.
    pub fn observe(volume: &DguxVolume) -> (Self, String) {
        let (mut labelled, mut bare, mut throughout, mut once) = (0, 0, 0, 0);
        for (owner, first, blocks) in top_elements(volume).take(ELEMENTS_SAMPLED) {
            if !has_self_id(volume, owner, first) {
                bare += 1;
                continue;
            }
            labelled += 1;
            let mut later = first + 1..first + blocks.min(BLOCKS_SAMPLED);
            if later.any(|block| has_self_id(volume, owner, block)) {
                throughout += 1;
            } else if blocks > 1 {
                once += 1;
            }
        }
        let seen = labelled + bare;
        if seen == 0 {
            let has_headers = volume.plan.division.placement.packing.header > 0;
            let form = if has_headers { Self::PerBlock } else { Self::Bare };
            return (form, "no file has an index, so it goes by the node tables".to_owned());
        }
        let evidence = format!("{labelled} of {seen} index elements open with a self_id");
        match (labelled > bare, throughout == 0 && once > 0) {
            (false, _) => (Self::Bare, evidence),
            (true, true) => (Self::PerElement, format!("{evidence}, and their later blocks don't")),
            (true, false) => (Self::PerBlock, evidence),
        }
    }
}

/// The owner, first block and length of each index element that a node points at.
fn top_elements(volume: &DguxVolume) -> impl Iterator<Item = (u64, u64, u64)> {
    let nodes =
        volume.hierarchy().live().filter_map(|number| Some((number, volume.node(number).ok()?)));
    let elements = nodes.flat_map(|(number, node)| {
        let FileContents { index_array, .. } = node.contents(volume.plan.tail);
        let trees = node.head.index_trees(volume.kind_of(&node));
        let blocks = node.head.index_blocks();
        index_array.into_iter().take(trees).map(move |top| (number, u64::from(top.0), blocks))
    });
    elements.filter(|(_, first, _)| volume.geometry.is_data(&(*first..first + 1)))
}

/// Whether a block opens with its own number, or with its owner's where no pointer could be.
fn has_self_id(volume: &DguxVolume, owner: u64, block: u64) -> bool {
    let geometry = &volume.geometry;
    let bytes = volume.image.bytes(geometry.offset_of(block), SelfId::SIZE);
    let words: Vec<u64> =
        bytes.chunks(POINTER as usize).map(|word| geometry.order.decode(word)).collect();
    let is_pointer =
        |word: &u64| *word == 0 || *word != block && geometry.is_data(&(*word..word + 1));
    let names_itself = u64::from(SelfId::decode(&bytes, geometry.order).block_number.0) == block;
    (words.contains(&owner) || names_itself) && !words.iter().all(is_pointer)
}
