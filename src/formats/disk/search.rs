//! Looks for the volumes that detection misses, in as much of the disk as a command can afford.

use std::ops::Range;

use super::detect::{all_labels, listed_starts};
use super::scan::Scanner;
use super::{DetectedVolume, SECTOR, coherence, labels, nesting};
use crate::image::Image;
use crate::support::{Progress, RangeSet, Result};

/// No volume is smaller than this, so a smaller gap is not worth scanning.
pub const MIN_VOLUME_BYTES: u64 = 64 << 10;

/// A disk up to this size is scanned whole if it has a gap, as the volume that reaches into the gap
/// may start within a stale one.
const SMALL_DISK: u64 = 32 << 20;

/// How far into the file a volume is looked for at every byte, rather than at every sector.
const MAX_ODD_START: u64 = 1 << 20;

/// How much of a disk is searched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reach {
    #[default]
    Nothing,
    /// As `Suspects`, but nothing at all if the known volumes fill the disk.
    Gaps,
    /// The gaps between the known volumes, and each volume that has conflicts, as it may be stale.
    Suspects,
    Everything,
}

impl Reach {
    /// The bytes that it takes in.
    pub fn ranges(self, image: &Image, known: &[DetectedVolume]) -> RangeSet {
        let gaps = || gaps(image, known);
        let has_conflicts =
            |found: &&DetectedVolume| coherence(image, std::slice::from_ref(found)).conflicting > 0;
        match self {
            Self::Nothing => RangeSet::default(),
            Self::Gaps if gaps().is_empty() => RangeSet::default(),
            Self::Gaps | Self::Suspects if image.len() > SMALL_DISK || gaps().is_empty() => {
                let mut ranges = gaps();
                ranges.extend(known.iter().filter(has_conflicts).map(DetectedVolume::bytes));
                ranges
            }
            _ => std::iter::once(whole_disk(image)).collect(),
        }
    }
}

fn whole_disk(image: &Image) -> Range<u64> {
    labels::first_sector(image)..image.len()
}

/// Where there is room for a volume that is not among the `known` ones.
pub fn gaps(image: &Image, known: &[DetectedVolume]) -> RangeSet {
    let taken: RangeSet = known.iter().map(DetectedVolume::bytes).collect();
    let has_room = |gap: &Range<u64>| gap.end - gap.start >= MIN_VOLUME_BYTES;
    taken.gaps(whole_disk(image)).filter(|gap| known.is_empty() || has_room(gap)).collect()
}

/// Whether the `known` volumes leave room for another, or one of them may be stale.
pub fn is_worth_scanning(image: &Image, known: &[DetectedVolume]) -> bool {
    // A gap settles it, and finding conflicts takes far longer.
    !gaps(image, known).is_empty() || !Reach::Suspects.ranges(image, known).is_empty()
}

/// The `known` volumes and those that lie within `reach`, in order of offset.
pub fn search(
    image: &Image,
    known: Vec<DetectedVolume>,
    reach: Reach,
    progress: &Progress,
) -> Result<Vec<DetectedVolume>> {
    let ranges = reach.ranges(image, &known);
    if ranges.is_empty() {
        return Ok(known);
    }
    let mut scanner = Scanner::new(image, known, progress).with_headless_hints();
    progress.begin(ranges.size());
    ranges.ranges().iter().try_for_each(|range| scanner.scan_sectors(range.clone()))?;
    let listed = listed_starts(image, &all_labels(image));
    let mut searched =
        listed.into_iter().filter(|start| ranges.overlaps(&(*start..start.saturating_add(1))));
    searched.try_for_each(|start| scanner.probe_headless(start))?;
    if scanner.volumes.is_empty() {
        scanner.scan_bytes(0..MAX_ODD_START)?;
        // The header has moved the disk's other volumes as well.
        if let Some(shift) = scanner.volumes.first().map(|found| found.start % SECTOR) {
            progress.begin(image.len());
            scanner.scan_sectors(shift..image.len())?;
        }
    }
    nesting::outermost(image, scanner.volumes, progress)
}
