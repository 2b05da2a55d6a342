//! Finds the bytes in which two images differ.

use std::ops::Range;

use crate::image::Image;
use crate::support::{Progress, Result};

const CHUNK: usize = 256 << 10;

/// Differences this close together are one range. Past many ranges the gap widens, to bound memory.
const JOINED_GAP: u64 = 8;
const RANGES_PER_WIDENING: usize = 100_000;

/// In order of offset, within the length that both have. A range may hold a few equal bytes.
pub fn differing_bytes(old: &Image, new: &Image, progress: &Progress) -> Result<Vec<Range<u64>>> {
    if new.shares_source_with(old) {
        return new.changed_ranges(old);
    }
    let length = old.len().min(new.len());
    progress.begin(length);
    let (mut old_bytes, mut new_bytes) = (vec![0; CHUNK], vec![0; CHUNK]);
    let mut ranges: Vec<Range<u64>> = Vec::new();
    let mut offset = 0;
    loop {
        let data = old.next_data(offset).min(new.next_data(offset));
        if data >= length {
            return Ok(ranges);
        }
        let count = (length - data).min(CHUNK as u64) as usize;
        old.read(data, &mut old_bytes[..count])?;
        new.read(data, &mut new_bytes[..count])?;
        if old_bytes[..count] != new_bytes[..count] {
            for index in (0..count).filter(|&index| old_bytes[index] != new_bytes[index]) {
                let at = data + index as u64;
                let gap = JOINED_GAP << (ranges.len() / RANGES_PER_WIDENING).min(32);
                match ranges.last_mut() {
                    Some(last) if at - last.end < gap => last.end = at + 1,
                    _ => ranges.push(at..at + 1),
                }
            }
        }
        progress.advance(data - offset + count as u64)?;
        offset = data + count as u64;
    }
}

/// Whether any of the `changed` ranges, which are in order, reaches into these bytes.
pub fn touches(changed: &[Range<u64>], bytes: &Range<u64>) -> bool {
    let next = changed.get(changed.partition_point(|range| range.end <= bytes.start));
    next.is_some_and(|range| range.start < bytes.end)
}
