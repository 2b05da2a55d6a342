//! Recognises a volume, and the landmarks that tell where one starts.

mod label;
pub mod olt;
mod search;

pub use search::{Detected, Source, find, guess, has_landmark, holds_table, is_trustworthy};

use super::FORMAT;
use super::layouts::{OLT_MAGIC, OltHeader, SUPERBLOCK_MAGIC, UNIT_MAGIC, UnitHeader};
use super::params::{BLOCK_SIZES, LOW_SUPERBLOCK, Params, usual_superblock};
use crate::formats::Candidate;
use crate::image::Image;
use crate::layout::Record;
use search::{PLACES, has_magic, may_start_with_magic, order_of};

/// How far to look for the first unit's header, which follows the log: when the superblock's
/// sector holds something else, and when it was wiped, which makes a lost volume likelier.
const SHORT_REACH: u64 = 320 << 10;
const LONG_REACH: u64 = 4352 << 10;

/// Looks for a volume at `start`, reading little.
pub fn probe(image: &Image, start: u64) -> Option<Detected> {
    let sector = image.bytes(start.saturating_add(LOW_SUPERBLOCK), 512);
    let is_wiped = sector.windows(2).all(|pair| pair[0] == pair[1]);
    find(image, start, if is_wiped { LONG_REACH } else { SHORT_REACH }, None)
}

/// Looks as far as for a wiped superblock, whatever has taken its place.
pub fn probe_headless(image: &Image, start: u64) -> Option<Detected> {
    find(image, start, LONG_REACH, None)
}

pub fn score(image: &Image, detected: &Detected, has_root: bool) -> Candidate {
    let (Detected { params, superblock, source }, start) = (detected, detected.params.start);
    let origin = match source {
        Source::Superblock => {
            (8, format!("the superblock at byte {superblock} has the VxFS magic"))
        }
        Source::Copy(offset) => {
            (8, format!("{} has a valid superblock copy at byte {offset}", detected.home_of_copy()))
        }
        Source::Table(offset) => (0, format!("an object location table is at byte {offset}")),
        Source::Corrected | Source::Guess => {
            (3, format!("byte {superblock} holds the remains of a superblock"))
        }
    };
    // The superblock lies 1 or 8 KiB into a volume, so it alone does not show where that starts.
    let is_in_place = superblock - start == usual_superblock(params.order) || start == 0;
    let tests = [
        (2, is_in_place, format!("layout {}, {}", params.layout(), params.order.name())),
        (5, has_landmark(image, params), "its tables are where it says".to_owned()),
        (7, has_root, "the root inode is a directory".to_owned()),
    ];
    let passed =
        tests.into_iter().filter(|test| test.1).map(|(points, _, phrase)| (points, phrase));
    let (points, evidence): (Vec<u32>, _) = std::iter::once(origin).chain(passed).unzip();
    Candidate { format: &FORMAT, score: points.iter().sum(), evidence }
}

pub fn hint_starts(sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    if may_start_with_magic(sector) {
        starts_by_superblock(sector, offset, starts);
    }
}

#[cold]
fn starts_by_superblock(sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    if order_of(sector, SUPERBLOCK_MAGIC).is_some() {
        starts.extend(PLACES.into_iter().filter_map(|place| offset.checked_sub(place)));
    }
    starts.extend(start_by_unit(sector, offset));
}

fn start_by_unit(sector: &[u8; 512], offset: u64) -> Option<u64> {
    let order = order_of(sector, UNIT_MAGIC)?;
    let UnitHeader { au_number, fixed, tail, .. } = UnitHeader::decode(sector, order);
    offset.checked_sub(Params { fixed, tail, order, start: 0 }.unit_offset(au_number.into(), 0))
}

pub fn hint_headless_starts(image: &Image, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    if may_start_with_magic(sector) {
        starts_by_table(image, sector, offset, starts);
    }
}

/// An object location table holds its own block number and its copy's, which give the start.
#[cold]
fn starts_by_table(image: &Image, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    starts.extend(start_by_unit(sector, offset));
    let Some(order) = order_of(sector, OLT_MAGIC) else { return };
    let blocks = OltHeader::decode(sector, order).extents;
    for size in BLOCK_SIZES {
        let distances = blocks.map(|block| u64::from(block.0) * u64::from(size));
        let holds_both =
            |start: &u64| distances.iter().all(|to| has_magic(image, start + to, OLT_MAGIC));
        starts.extend(distances.iter().filter_map(|to| offset.checked_sub(*to)).filter(holds_both));
    }
}
