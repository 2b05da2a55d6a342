//! Recognises a volume, and the landmarks that tell where one starts.

use super::FORMAT;
use super::layouts::superblock::UnitHeader;
use super::layouts::{SUPERBLOCK_MAGIC, UNIT_MAGIC};
use super::plan::{LOW_SUPERBLOCK, Plan, usual_superblock};
use super::search::{self, Basis, Footing, PLACES, order_of};
use super::volume::VxVolume;
use crate::formats::Candidate;
use crate::image::Image;
use crate::layout::Record;
use crate::volume::{Kind, Volume};

/// How far to look for the first unit's header, which follows the log: when the superblock's
/// sector holds something else, and when it was wiped, which makes a lost volume likelier.
const SHORT_REACH: u64 = 320 << 10;
const LONG_REACH: u64 = 4352 << 10;

fn find(image: &Image, start: u64) -> Option<Footing> {
    let sector = image.bytes(start.saturating_add(LOW_SUPERBLOCK), 512);
    let is_wiped = sector.windows(2).all(|pair| pair[0] == pair[1]);
    search::find(image, start, if is_wiped { LONG_REACH } else { SHORT_REACH }, None)
}

pub fn probe(image: &Image, start: u64) -> Option<Candidate> {
    let footing = find(image, start)?;
    let Footing { plan, superblock, basis } = footing.clone();
    let volume = VxVolume::new(image.clone(), footing);
    let has_root =
        volume.inode(volume.geometry.root).is_ok_and(|root| root.kind == Kind::Directory);
    let origin = match basis {
        Basis::Superblock => (8, format!("the superblock at byte {superblock} has the VxFS magic")),
        Basis::Copy(offset) => {
            (8, format!("an allocation unit has a sound superblock copy at byte {offset}"))
        }
        Basis::Table(offset) => (0, format!("an object location table lies at byte {offset}")),
        Basis::Mended | Basis::Guess => {
            (3, format!("byte {superblock} holds the remains of a superblock"))
        }
    };
    // A superblock alone could belong to a volume that starts at either distance before it.
    let is_in_place = superblock - start == usual_superblock(plan.order) || start == 0;
    let tests = [
        (2, is_in_place, format!("layout {}, {}", plan.layout(), plan.order.name())),
        (5, search::has_landmark(image, &plan), "its tables lie where it says".to_owned()),
        (7, has_root, "the root inode is a directory".to_owned()),
    ];
    let passed =
        tests.into_iter().filter(|test| test.1).map(|(points, _, phrase)| (points, phrase));
    let (points, evidence): (Vec<u32>, _) = std::iter::once(origin).chain(passed).unzip();
    Some(Candidate { format: &FORMAT, score: points.iter().sum(), evidence })
}

pub fn hint_starts(sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    if order_of(sector, SUPERBLOCK_MAGIC).is_some() {
        starts.extend(PLACES.into_iter().filter_map(|place| offset.checked_sub(place)));
    } else if let Some(order) = order_of(sector, UNIT_MAGIC) {
        let UnitHeader { au_number, fixed, tail, .. } = UnitHeader::decode(sector, order);
        let plan = Plan { fixed, tail, order, start: 0 };
        starts.extend(offset.checked_sub(plan.unit_offset(au_number.into(), 0)));
    }
}
