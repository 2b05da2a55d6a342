//! What can be found on a disk at once, without reading all of it.

use std::collections::BTreeSet;

use super::scan::Scanner;
use super::{DetectedDisk, DetectedVolume, Label, SECTOR, foreign, labels};
use crate::formats::{Candidate, FAMILIES};
use crate::image::{Image, is_zeros};
use crate::support::Progress;

/// The sectors at which drivers and custom put a volume on a disk that has no table.
#[rustfmt::skip]
const USUAL_SECTORS: &[u64] = &[
    // Floppies, after the room for booting: 3B2, System V/386, 3B1 and Lisa.
    18, 30, 36, 70, 201,
    // A PC's first partition, then SGI's CDs and IRIS disks.
    63, 2048, 64, 119,
    // The PDP-11's RP03, RP04 to RP06, RM02 and RM05.
    7000, 18392, 171_798, 179_740, 9600, 72320, 18240, 182_400, 252_320, 334_400,
];

/// No volume starts with this many zeros, unless it has lost more than detection can make up for.
const LONGEST_BLANK_START: u64 = 64 << 10;

/// Every superblock lies within this. A usual start that is blank this far is skipped.
const SUPERBLOCK_REACH: usize = 9 << 10;

/// A wrong partition table, or a row of tiny volumes, must not make opening slow.
const MAX_STARTS: usize = 128;

/// How much of a swapped dump is scanned when nothing is in the usual places.
const SCANNED_FOR_SWAPPING: u64 = 1 << 20;

/// The labels, and the volumes where the labels or custom put them.
pub fn detect(image: &Image) -> DetectedDisk {
    detect_with(image, all_labels(image))
}

/// As [`detect`], for labels that are known already.
pub fn detect_with(image: &Image, labels: Vec<Label>) -> DetectedDisk {
    let volumes = volumes_at_likely_starts(image, &labels);
    DetectedDisk { foreign: foreign::identify(image, &labels, &volumes), labels, volumes }
}

pub(super) fn all_labels(image: &Image) -> Vec<Label> {
    let mut labels = labels::read(image);
    labels.extend(FAMILIES.iter().flat_map(|family| (family.labels)(image)));
    labels.sort_by_key(|label| label.offset);
    labels
}

/// The start of the disk, and of each partition.
pub(super) fn listed_starts(image: &Image, labels: &[Label]) -> BTreeSet<u64> {
    let partitions = labels.iter().flat_map(|label| &label.partitions);
    partitions.map(|partition| partition.offset).chain([0, labels::first_sector(image)]).collect()
}

fn volumes_at_likely_starts(image: &Image, labels: &[Label]) -> Vec<DetectedVolume> {
    let (origin, listed) = (labels::first_sector(image), listed_starts(image, labels));
    let mut waiting = listed.clone();
    waiting.extend(USUAL_SECTORS.iter().map(|sector| origin + sector * SECTOR));
    waiting.extend(labels.iter().flat_map(labels::implied_starts));

    let mut volumes: Vec<DetectedVolume> = Vec::new();
    for _ in 0..MAX_STARTS {
        let Some(start) = waiting.pop_first().filter(|start| *start < image.len()) else { break };
        // A volume that overruns the image may have a wrong size, so it rules nothing out.
        let rules_out = |outer: &DetectedVolume| {
            outer.bytes().contains(&start) && outer.bytes().end <= image.len()
        };
        let is_passed_over = match listed.contains(&start) {
            true => image.next_data(start).saturating_sub(start) > LONGEST_BLANK_START && start > 0,
            false => {
                volumes.iter().any(rules_out) || is_zeros(&image.bytes(start, SUPERBLOCK_REACH))
            }
        };
        if is_passed_over {
            continue;
        }
        if let Some(found) = DetectedVolume::at(image, start) {
            waiting.extend(Some(found.bytes().end).filter(|end| *end > start));
            volumes.push(found);
        }
    }
    // It fails only if cancelled, and this `Progress` is never cancelled.
    super::nesting::outermost(image, volumes, &Progress::default()).unwrap_or_default()
}

/// Whether the image makes sense only with the bytes of each pair exchanged, and what is on
/// the view that does make sense.
pub fn detect_either_way(image: &Image) -> (bool, DetectedDisk) {
    let straight = detect(image);
    let is_all_hole = image.next_data(0) >= image.len();
    if is_all_hole || best_score(&straight.volumes) >= Candidate::STRONG {
        return (false, straight);
    }
    let view = image.swapped();
    let swapped = detect(&view);
    if explains_more(&view, &swapped, &straight) { (true, swapped) } else { (false, straight) }
}

/// Whether `swapped`, which was detected in `view`, is the better result.
fn explains_more(view: &Image, swapped: &DetectedDisk, straight: &DetectedDisk) -> bool {
    if !(straight.volumes.is_empty() && swapped.volumes.is_empty()) {
        return best_score(&swapped.volumes) > best_score(&straight.volumes);
    }
    if !(straight.labels.is_empty() && swapped.labels.is_empty()) {
        return straight.labels.is_empty();
    }
    let progress = Progress::default();
    let mut scanner = Scanner::new(view, Vec::new(), &progress);
    scanner.scan_sectors(0..SCANNED_FOR_SWAPPING).is_ok()
        && best_score(&scanner.volumes) >= Candidate::STRONG
        || DetectedVolume::headless_at(view, 0).is_some()
}

fn best_score(volumes: &[DetectedVolume]) -> u32 {
    volumes.iter().map(|found| found.best.score).max().unwrap_or(0)
}
