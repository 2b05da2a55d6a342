//! A hash of chosen parts of an image, which tells whether it is still in the same state.

use std::ops::Range;

use sha2::{Digest, Sha256};

use super::source::is_zeros;
use super::{Image, SECTOR};

const CHUNK: u64 = 64 << 10;
const MAX_RANGES: usize = 4096;

/// Tells whether something else has written to an image since a patch, journal or save was made.
///
/// It names its own ranges, so it can be checked when no file system is found any more, and by a
/// release that would choose other ranges.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    pub digest: [u8; 32],
    /// In order, and not overlapping.
    pub ranges: Vec<Range<u64>>,
}

impl Fingerprint {
    pub fn take(image: &Image, ranges: Vec<Range<u64>>) -> Self {
        let ranges = normalise(ranges, image.len());
        Self { digest: digest(image, &ranges), ranges }
    }

    /// Stands in for the fingerprint of a file that changed before it could be hashed.
    pub fn matching_nothing() -> Self {
        Self { digest: [0; 32], ranges: Vec::new() }
    }

    pub fn matches(&self, image: &Image) -> bool {
        self.ranges.last().is_none_or(|last| last.end <= image.len())
            && digest(image, &self.ranges) == self.digest
    }
}

/// Rounds the ranges to whole byte pairs within the image, sorts them, and joins neighbours until
/// there are few enough.
fn normalise(mut ranges: Vec<Range<u64>>, len: u64) -> Vec<Range<u64>> {
    for range in &mut ranges {
        *range = range.start & !1..(range.end.saturating_add(1) & !1).min(len);
    }
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    let mut gap = 0;
    loop {
        ranges.dedup_by(|next, kept| {
            let is_near = next.start.saturating_sub(kept.end) <= gap;
            if is_near {
                kept.end = kept.end.max(next.end);
            }
            is_near
        });
        if ranges.len() <= MAX_RANGES {
            return ranges;
        }
        gap = gap * 2 + SECTOR;
    }
}

/// Sectors of zeros are left out, so holes cost no time. So are those that can't be read.
fn digest(image: &Image, ranges: &[Range<u64>]) -> [u8; 32] {
    let mut hasher = Sha256::new();
    let mut buffer = vec![0; CHUNK as usize];
    for range in ranges {
        let mut start = range.start;
        while start < range.end {
            start += (image.next_data(start).min(range.end) - start) / SECTOR * SECTOR;
            let wanted = (range.end - start).min(CHUNK) as usize;
            let count = image.read_some(start, &mut buffer[..wanted]);
            for sector in buffer[..count].chunks(SECTOR as usize) {
                if !is_zeros(sector) {
                    hasher.update(start.to_be_bytes());
                    hasher.update(sector);
                }
                start += SECTOR;
            }
            if count < wanted {
                start += SECTOR;
            }
        }
    }
    hasher.finalize().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_bytes_in_its_ranges_count_and_holes_are_zeros() {
        let (mut sparse, mut full) = (Image::blank(300_000), vec![0; 300_000]);
        sparse.write(200_001, b"x").unwrap();
        full[200_001] = b'x';
        let fingerprint = Fingerprint::take(&sparse, vec![1000..250_000, 10..20, 900..1100]);
        assert_eq!(fingerprint.ranges, [10..20, 900..250_000]);
        full[20] = 1;
        assert!(fingerprint.matches(&Image::from_bytes(full.clone())));
        full[249_999] = 1;
        assert!(!fingerprint.matches(&Image::from_bytes(full)));
    }
}
