//! Recognises a volume, and tells its first block from the copy in its last.

mod search;
mod tables;
mod tails;

pub use search::params;

use super::layouts::{SelfId, find_magic};
use super::params::Fmia;
use super::{BLOCK, FORMAT, ROOT_NODE};
use crate::formats::{Candidate, Options};
use crate::image::Image;
use crate::layout::Record;
use crate::volume::Kind;
use tables::nodes_follow;

/// On a small volume, the first nodes lie within this many bytes.
pub const USUAL_REACH: u64 = 32 << 10;

/// `reach` is how many bytes to search for nodes, if the first block is no FMIA.
pub fn probe(image: &Image, start: u64, reach: u64) -> Option<Candidate> {
    let options = Options::default();
    let has_magic = find_magic(&image.bytes(start, 16)).is_some();
    if !has_magic && !nodes_follow(image, start, reach) || has_magic && is_copy(image, start) {
        return None;
    }
    let params = search::params(image, start, &options).ok()?;
    let (fmia, nodes) = (&params.fmia, params.dars.nodes());
    let root = params
        .read_node(image, ROOT_NODE)
        .ok()
        .filter(|root| nodes.contains(&ROOT_NODE) && params.kind_of(root) == Kind::Directory);
    let has_root = root.is_some_and(|root| u64::from(root.head.space_parent.0) == ROOT_NODE);
    let copy = params.fmia_copy(image).filter(|copy| copy.magic_at.is_some() && copy.is_usable());
    let has_copy = copy.is_some();
    // If block 0 is lost, only the position of the copy confirms where the volume starts.
    let is_anchored = |copy: Fmia| {
        let own_number = own_block_number(&image.bytes(copy.offset, BLOCK as usize), &copy);
        own_number.map_or(copy.policy.fs_size.into(), |last| last + 1) == params.dars.blocks
    };
    if !(has_magic || copy.is_some_and(is_anchored)) {
        return None;
    }
    // A disk that starts with the magic number is DG/UX, even if we can't read it. Further in,
    // the number could belong to any metadata block.
    let magic_points = if start == 0 { Candidate::ACCEPTED } else { 4 };
    let tests = [
        (magic_points, has_magic, "block 0 has the constant 0x53977053"),
        (3, fmia.is_usable(), "the FMIA's sizes are plausible"),
        (3, has_copy, "the last block holds a copy of the FMIA"),
        (3, fmia.is_usable() && !nodes.is_empty(), "a node table was found"),
        (4, has_root, "node 2 is a directory and its own space parent"),
    ];
    let (points, evidence): (Vec<u32>, Vec<String>) =
        tests.into_iter().filter(|test| test.1).map(|test| (test.0, test.2.to_owned())).unzip();
    Some(Candidate { format: &FORMAT, score: points.iter().sum(), evidence })
}

/// Whether this FMIA is a last-block copy, judging by its block number or by a matching primary.
fn is_copy(image: &Image, offset: u64) -> bool {
    let block_at = |offset| image.bytes(offset, BLOCK as usize);
    let bytes = block_at(offset);
    let Ok(fmia) = Fmia::best(&bytes, offset, u64::MAX, &Options::default()) else {
        return false;
    };
    let is_primary = |start| {
        let other = Fmia::read(&block_at(start), start, fmia.order, fmia.variant);
        other.magic_at.is_some() && other.geometry() == fmia.geometry()
    };
    own_block_number(&bytes, &fmia).is_some_and(|number| number * BLOCK <= offset)
        || fmia.is_usable() && start_if_copy(&fmia).is_some_and(is_primary)
}

/// A number in an FMIA's `self_id` that could be its volume's last block.
fn own_block_number(block: &[u8], fmia: &Fmia) -> Option<u64> {
    let words =
        block.chunks(4).take(fmia.variant.self_id.size / 4).map(|word| fmia.order.decode(word));
    let likeliest = SelfId::decode(block, fmia.order).block_number.0.into();
    std::iter::once(likeliest).chain(words).find(|number| fmia.suits(number + 1))
}

fn start_if_copy(fmia: &Fmia) -> Option<u64> {
    fmia.offset.checked_sub(u64::from(fmia.policy.fs_size).saturating_sub(1) * BLOCK)
}

/// A sector with the magic number may be a volume's first block or its last.
pub fn hint_starts(sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    if find_magic(sector).is_some() {
        starts_by_fmia(sector, offset, starts);
    }
}

#[cold]
fn starts_by_fmia(sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    let best = Fmia::best(sector, offset, u64::MAX, &Options::default());
    if let Some(fmia) = best.ok().filter(Fmia::is_usable) {
        starts.push(offset);
        starts.extend(start_if_copy(&fmia));
    }
}
