//! Recognises a volume, with or without its superblock.

mod infer;
mod superblocks;
mod survivors;

pub use infer::Root;
use infer::{find_root, infer, table_reach};
pub use superblocks::{Detected, Detector, Source};

use super::layouts::{SUPERBLOCK, SuperIrix, USUAL_BITMAP_BLOCK};
use super::params::{MAX_BLOCKS, Params, Variant};
use super::{BLOCK, ORDER};
use crate::formats::Candidate;
use crate::image::Image;
use crate::layout::FieldDef;
use survivors::find_lost_root;

pub fn probe(image: &Image, start: u64) -> Vec<Candidate> {
    let detectors = Variant::ALL.map(|variant| Detector { variant, image, start });
    let has_magic =
        |detector: &&Detector| detector.primary().is_some_and(|primary| primary.has_magic);
    if let Some(detector) = detectors.iter().find(has_magic) {
        let detected = detector
            .read_superblocks(None)
            .or_else(|| search(detector).map(|(_, detected)| detected));
        return score(detector, &detected.unwrap_or_else(Detected::nothing)).into_iter().collect();
    }
    // With no magic, only the form of the root directory tells the two formats apart.
    let stated = detectors.iter().find_map(|detector| {
        let detected = detector.read_superblocks(None)?;
        let root = Root::in_table_at(detector, detected.params.first_group);
        let is_own = root.is_some_and(|root| root.variant() == detector.variant);
        (is_own || detected.source == Source::Replica).then_some((*detector, detected))
    });
    let found = stated.or_else(|| search(&detectors[0]));
    found.and_then(|(detector, detected)| score(&detector, &detected)).into_iter().collect()
}

fn search<'a>(detector: &Detector<'a>) -> Option<(Detector<'a>, Detected)> {
    // No block before the first group is free, so the first free one in the bitmap limits the
    // search. The first eight never are, and most other disks stop here.
    let bitmap = detector.image.bytes(detector.offset_of(USUAL_BITMAP_BLOCK), BLOCK as usize);
    if bitmap.first() != Some(&0) {
        return None;
    }
    let past_free = bitmap.iter().position(|bits| *bits != 0).map(|index| 8 * (index as u64 + 1));
    let reach = table_reach(detector.ends().into_iter().max()?).min(past_free.unwrap_or(u64::MAX));
    infer_from(detector, find_root(detector, reach)?)
}

/// As `search`, where the bitmap or the root inode may be lost too.
pub fn search_headless<'a>(detector: &Detector<'a>) -> Option<(Detector<'a>, Detected)> {
    let root = find_root(detector, table_reach(MAX_BLOCKS));
    infer_from(detector, root.or_else(|| find_lost_root(detector))?)
}

fn infer_from<'a>(
    detector: &Detector<'a>,
    (table, root): (u64, Root),
) -> Option<(Detector<'a>, Detected)> {
    let detector = Detector { variant: root.variant(), ..*detector };
    Some((detector, infer(&detector, table, root)?))
}

/// [`crate::formats::Family::probe_headless`]
pub fn probe_headless(image: &Image, start: u64) -> Vec<Candidate> {
    let found = search_headless(&Detector { variant: Variant::Irix, image, start });
    found.and_then(|(detector, detected)| score(&detector, &detected)).into_iter().collect()
}

fn score(detector: &Detector, detected: &Detected) -> Option<Candidate> {
    let has_root = detector.root_score(&detected.params) > 0;
    if !has_root && is_a_replica(detector, &detected.params) {
        return None;
    }
    let primary = detector.primary()?;
    let tests = [
        (6, primary.has_magic, "the superblock has the magic number"),
        (4, primary.has_magic && primary.has_right_checksum, "its checksum is right"),
        (4, detected.source == Source::Superblock, "the groups add up to the volume's size"),
        (10, detected.source == Source::Replica, "the replica of the superblock is intact"),
        (4, detected.source == Source::OtherFields, "all but one of the superblock's sizes agree"),
        (4, detected.source == Source::Contents, "the sizes can be inferred from the inode tables"),
        (
            6,
            detected.source == Source::Contents && !has_root,
            "a directory's . points to its own inode",
        ),
        (8, has_root, "inode 2 is a directory whose . points to itself"),
    ];
    let passed = tests.into_iter().filter(|(_, passed, _)| *passed);
    Some(Candidate {
        format: detector.variant.format(),
        score: passed.clone().map(|(points, ..)| points).sum::<u32>().min(Candidate::CERTAIN),
        evidence: passed.map(|(.., phrase)| phrase.to_owned()).collect(),
    })
}

/// Whether what looks like block 1 is in truth the last block of a volume that starts earlier.
fn is_a_replica(detector: &Detector, params: &Params) -> bool {
    let true_start = |block: u64| detector.offset_of(SUPERBLOCK).checked_sub(block * BLOCK);
    params.replica.and_then(true_start).is_some_and(|start| {
        let earlier = Detector { start, ..*detector };
        detector.blocks_held() < params.size
            || earlier.root_score(params) > 0
            || earlier.primary().is_some_and(|primary| primary.params == *params)
    })
}

pub fn hint_starts(sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    let number = |field: FieldDef| ORDER.decode(&sector[field.offset..][..4]);
    let has_magic =
        |variant: Variant| variant.magics().contains(&(number(variant.magic_field()) as u32));
    if has_magic(Variant::Irix) {
        let replica = number(SuperIrix::fs_replsb);
        starts.extend(offset.checked_sub(replica * BLOCK).filter(|_| replica != 0));
    } else if !has_magic(Variant::Iris) {
        return;
    }
    starts.extend(offset.checked_sub(SUPERBLOCK * BLOCK));
}
