//! Recognises a volume, with or without its superblock.

use super::basis::{Basis, Ground, Source};
use super::dialect::Dialect;
use super::infer::{Root, find_root, infer};
use super::shape::Shape;
use super::superblock::{SUPERBLOCK, SuperIrix, USUAL_BITMAP_BLOCK};
use super::{BLOCK, ORDER};
use crate::formats::Candidate;
use crate::image::Image;
use crate::layout::FieldDef;

pub fn probe(image: &Image, start: u64) -> Vec<Candidate> {
    let grounds = Dialect::ALL.map(|dialect| Ground { dialect, image, start });
    let has_magic = |ground: &&Ground| ground.primary().is_some_and(|primary| primary.has_magic);
    if let Some(ground) = grounds.iter().find(has_magic) {
        let basis = ground.stated(None).or_else(|| search(ground).map(|(_, basis)| basis));
        return score(ground, &basis.unwrap_or_else(Basis::nothing)).into_iter().collect();
    }
    // With no magic, only the form of the root directory tells the two formats apart.
    let stated = grounds.iter().find_map(|ground| {
        let basis = ground.stated(None)?;
        let root = Root::in_table_at(ground, basis.shape.first_group);
        let is_own = root.is_some_and(|root| root.dialect() == ground.dialect);
        (is_own || basis.source == Source::Replica).then_some((*ground, basis))
    });
    let found = stated.or_else(|| search(&grounds[0]));
    found.and_then(|(ground, basis)| score(&ground, &basis)).into_iter().collect()
}

fn search<'a>(ground: &Ground<'a>) -> Option<(Ground<'a>, Basis)> {
    // The first eight blocks are never free, which spares most other disks the search.
    if ground.image.bytes(ground.offset_of(USUAL_BITMAP_BLOCK), 1) != [0] {
        return None;
    }
    let (table, root) = find_root(ground, ground.ends().into_iter().max()?)?;
    let ground = Ground { dialect: root.dialect(), ..*ground };
    Some((ground, infer(&ground, table, root)?))
}

fn score(ground: &Ground, basis: &Basis) -> Option<Candidate> {
    let has_root = ground.fit(&basis.shape) > 0;
    if !has_root && is_a_replica(ground, &basis.shape) {
        return None;
    }
    let primary = ground.primary()?;
    let tests = [
        (6, primary.has_magic, "the superblock has the magic number"),
        (4, primary.has_magic && primary.has_right_sum, "its checksum is right"),
        (4, basis.source == Source::Superblock, "the groups add up to the volume's size"),
        (10, basis.source == Source::Replica, "the replica of the superblock is intact"),
        (4, basis.source == Source::OtherFields, "all but one of the superblock's sizes agree"),
        (4, basis.source == Source::Contents, "the bitmap and the inode tables give a geometry"),
        (8, has_root, "inode 2 is a directory whose . names it"),
    ];
    let passed = tests.into_iter().filter(|(_, passed, _)| *passed);
    Some(Candidate {
        format: ground.dialect.format(),
        score: passed.clone().map(|(points, ..)| points).sum::<u32>().min(Candidate::CERTAIN),
        evidence: passed.map(|(.., phrase)| phrase.to_owned()).collect(),
    })
}

/// Whether what looks like block 1 is in truth the last block of a volume that starts earlier.
fn is_a_replica(ground: &Ground, shape: &Shape) -> bool {
    let true_start = |block: u64| ground.offset_of(SUPERBLOCK).checked_sub(block * BLOCK);
    shape.replica.and_then(true_start).is_some_and(|start| {
        let earlier = Ground { start, ..*ground };
        earlier.fit(shape) > 0 || earlier.primary().is_some_and(|primary| primary.shape == *shape)
    })
}

pub fn hint_starts(sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    let number = |field: FieldDef| ORDER.decode(&sector[field.offset..][..4]);
    let has_magic =
        |dialect: Dialect| dialect.magics().contains(&(number(dialect.magic_field()) as u32));
    if has_magic(Dialect::Irix) {
        let replica = number(SuperIrix::fs_replsb);
        starts.extend(offset.checked_sub(replica * BLOCK).filter(|_| replica != 0));
    } else if !has_magic(Dialect::Iris) {
        return;
    }
    starts.extend(offset.checked_sub(SUPERBLOCK * BLOCK));
}
