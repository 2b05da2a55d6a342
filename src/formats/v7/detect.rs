//! Scores how well a variant explains the bytes, since most have no magic number.

use super::variants::Variant;
use super::volume::{FIRST_INODE_BLOCK, V7Volume};
use crate::formats::Candidate;
use crate::image::Image;
use crate::volume::{Flow, FreeSpace, Kind, Volume};

pub fn score(variant: &'static Variant, image: &Image, start: u64) -> Option<Candidate> {
    let volume = V7Volume::open(variant, image.clone(), start).ok()?;
    let geometry = &volume.geometry;
    let data = &geometry.data_areas[0];
    let root = volume.inode(geometry.root).ok().filter(|root| root.kind == Kind::Directory)?;
    let mut dots = 0;
    let _ = volume.entries(&root, &mut |entry| {
        dots += usize::from(entry.is_dot() && entry.inode == root.number);
        if entry.is_dot() { Flow::Continue } else { Flow::Stop }
    });
    let tests = [
        (2, data.start > FIRST_INODE_BLOCK && !data.is_empty(), "the superblock's sizes are sane"),
        (1, geometry.bytes().end <= image.len(), "the volume fits the image"),
        (2, volume.free_space(&mut |_| {}) == FreeSpace::Whole, "the free chain is whole"),
        (2, root.links >= 2, "the root inode is a directory"),
        (4, dots == 2, "the root starts with . and .."),
    ];
    let passed = tests.into_iter().filter(|(_, passed, _)| *passed);
    let score = passed.clone().map(|(points, ..)| points).sum();
    Some(Candidate {
        format: &variant.format,
        score,
        evidence: passed.map(|(.., phrase)| phrase.to_owned()).collect(),
    })
}
