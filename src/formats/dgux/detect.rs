//! Recognises a volume, and tells its first block from the copy in its last.

use super::fmia::{SelfId, Stated, find_mark};
use super::open::open;
use super::tables::nodes_follow;
use super::{BLOCK, FORMAT, ROOT_NODE};
use crate::formats::{Candidate, Options};
use crate::image::Image;
use crate::layout::Record;
use crate::volume::{Kind, Volume};

pub fn probe(image: &Image, start: u64) -> Option<Candidate> {
    let options = Options::default();
    let is_marked = find_mark(&image.bytes(start, 16)).is_some();
    if !is_marked && !nodes_follow(image, start) || is_marked && is_copy(image, start) {
        return None;
    }
    let volume = open(image, start, &options).ok()?;
    let (fmia, geometry) = (&volume.fmia, volume.geometry());
    let root = volume.node(ROOT_NODE).ok().filter(|root| volume.kind_of(root) == Kind::Directory);
    let has_root = root.is_some_and(|root| u64::from(root.head.space_parent.0) == ROOT_NODE);
    let copy = volume.copy().filter(|copy| copy.mark_at.is_some() && copy.is_usable());
    let has_copy = copy.is_some();
    // Without its first block, only the copy's place shows that a volume starts just here.
    let is_anchored = |copy: Stated| {
        let own_number = own_block_number(&image.bytes(copy.offset, BLOCK as usize), &copy);
        own_number.map_or(copy.policy.fs_size.into(), |last| last + 1) == geometry.blocks
    };
    if !(is_marked || has_root && copy.is_some_and(is_anchored)) {
        return None;
    }
    // A disk that opens with the mark is DG/UX, even if we can't read it. Further in, the mark
    // may be any block's.
    let tests = [
        (
            if start == 0 { Candidate::ACCEPTED } else { 4 },
            is_marked,
            "block 0 has the constant 0x53977053",
        ),
        (3, fmia.is_usable(), "the FMIA's sizes are sane"),
        (3, has_copy, "the last block holds a copy of the FMIA"),
        (3, fmia.is_usable() && !geometry.inodes.is_empty(), "a node table was found"),
        (4, has_root, "node 2 is a directory and its own space parent"),
    ];
    let (points, evidence): (Vec<u32>, Vec<String>) =
        tests.into_iter().filter(|test| test.1).map(|test| (test.0, test.2.to_owned())).unzip();
    Some(Candidate { format: &FORMAT, score: points.iter().sum(), evidence })
}

/// Whether the FMIA at this offset ends a volume: by its own block number, or by its twin.
fn is_copy(image: &Image, offset: u64) -> bool {
    let block_at = |offset| image.bytes(offset, BLOCK as usize);
    let bytes = block_at(offset);
    let Ok(fmia) = Stated::best(&bytes, offset, u64::MAX, &Options::default()) else {
        return false;
    };
    let is_twin = |start| {
        let other = Stated::read(&block_at(start), start, fmia.order, fmia.form);
        other.mark_at.is_some() && other.geometry() == fmia.geometry()
    };
    own_block_number(&bytes, &fmia).is_some_and(|number| number * BLOCK <= offset)
        || fmia.is_usable() && start_if_copy(&fmia).is_some_and(is_twin)
}

/// A number in an FMIA's `self_id` that could be its volume's last block.
fn own_block_number(block: &[u8], fmia: &Stated) -> Option<u64> {
    let words =
        block.chunks(4).take(fmia.form.self_id.size / 4).map(|word| fmia.order.decode(word));
    let likeliest = SelfId::decode(block, fmia.order).block_number.0.into();
    std::iter::once(likeliest).chain(words).find(|number| fmia.suits(number + 1))
}

fn start_if_copy(fmia: &Stated) -> Option<u64> {
    fmia.offset.checked_sub(u64::from(fmia.policy.fs_size).saturating_sub(1) * BLOCK)
}

/// For a sector that has the mark: it may be a volume's first block, or its last.
pub fn hint_starts(sector: &[u8], offset: u64, starts: &mut Vec<u64>) {
    let best = Stated::best(sector, offset, u64::MAX, &Options::default());
    if let Some(fmia) = best.ok().filter(Stated::is_usable) {
        starts.push(offset);
        starts.extend(start_if_copy(&fmia));
    }
}
