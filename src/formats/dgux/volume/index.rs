//! Detects the variant of a volume's index elements from the blocks that its nodes point at.

use super::DguxVolume;
use crate::formats::dgux::layouts::{FileContents, SelfId};
use crate::formats::dgux::params::{IndexVariant, POINTER};
use crate::layout::{Field, Record};

const ELEMENTS_SAMPLED: usize = 256;
const BLOCKS_SAMPLED: u64 = 64;

/// The variant that most of the sampled index elements have, and the evidence for it.
pub fn detect(volume: &DguxVolume) -> (IndexVariant, String) {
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
        let has_headers = volume.params.dars.placement.packing.header > 0;
        let variant = if has_headers { IndexVariant::PerBlock } else { IndexVariant::Bare };
        return (
            variant,
            "no file has an index, so this is inferred from the node tables".to_owned(),
        );
    }
    let evidence = format!("{labelled} of {seen} index elements start with a self_id");
    match (labelled > bare, throughout == 0 && once > 0) {
        (false, _) => (IndexVariant::Bare, evidence),
        (true, true) => {
            (IndexVariant::PerElement, format!("{evidence}, and their later blocks don't"))
        }
        (true, false) => (IndexVariant::PerBlock, evidence),
    }
}

/// The owner, first block and length of each index element that a node points at.
fn top_elements(volume: &DguxVolume) -> impl Iterator<Item = (u64, u64, u64)> {
    let nodes =
        volume.hierarchy().live().filter_map(|number| Some((number, volume.node(number).ok()?)));
    let elements = nodes.flat_map(|(number, node)| {
        let FileContents { index_array, .. } = node.contents(volume.params.tail);
        let trees = node.head.index_trees(volume.params.kind_of(&node));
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
