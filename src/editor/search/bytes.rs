//! Searches an image's bytes, on every core.

use std::ops::Range;
use std::sync::mpsc::sync_channel;
use std::thread;

use super::Pattern;
use crate::image::{Image, SECTOR};
use crate::support::{Progress, Result};
use crate::volume::Flow;

/// What one thread searches before it reports.
const SEGMENT: u64 = 4 << 20;
/// Small enough to stay in the processor's cache between the read and the search.
const CHUNK: usize = 128 << 10;
const MAX_THREADS: usize = 4;

impl Pattern {
    /// The matches that start in `starts`. Sectors that can't be read have none.
    fn matches_among(&self, image: &Image, starts: Range<u64>, buffer: &mut [u8]) -> Vec<u64> {
        let overlap = self.len() as u64 - 1;
        let mut offset = starts.start;
        if !self.can_match_zeros() {
            offset = image.next_data(offset).saturating_sub(overlap).max(offset);
        }
        let mut found = Vec::new();
        while offset < starts.end {
            let step = (starts.end - offset).min(CHUNK as u64);
            let count = image.read_some(offset, &mut buffer[..(step + overlap) as usize]);
            found.extend(self.matches_in(&buffer[..count]).map(|start| offset + start as u64));
            // After a short read, the search goes on past the sector that failed.
            let next_sector = (offset + count as u64 + 1).next_multiple_of(SECTOR);
            offset = if (count as u64) < step { next_sector } else { offset + step };
        }
        found
    }
}

/// Visits the matches that start in `starts`, in ascending order, or `backwards` in descending.
pub fn search(
    image: &Image,
    pattern: &Pattern,
    starts: Range<u64>,
    backwards: bool,
    progress: &Progress,
    mut visit: impl FnMut(u64) -> Result<Flow>,
) -> Result<()> {
    let count = starts.end.saturating_sub(starts.start).div_ceil(SEGMENT);
    let segment = |index: u64| {
        let start = starts.start + if backwards { count - 1 - index } else { index } * SEGMENT;
        start..starts.end.min(start + SEGMENT)
    };
    let threads = thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    thread::scope(|scope| {
        let start_worker = |first: usize| {
            let (sender, receiver) = sync_channel(2);
            scope.spawn(move || {
                let mut buffer = vec![0; CHUNK + pattern.len()];
                // A send fails once the search has ended early.
                let mut indexes = (first as u64..count).step_by(threads);
                indexes.try_for_each(|index| {
                    sender.send(pattern.matches_among(image, segment(index), &mut buffer))
                })
            });
            receiver
        };
        let workers: Vec<_> = (0..threads).map(start_worker).collect();
        for (_, worker) in (0..count).zip(workers.iter().cycle()) {
            let mut found = worker.recv().unwrap_or_default();
            if backwards {
                found.reverse();
            }
            for offset in found {
                if visit(offset)? == Flow::Stop {
                    return Ok(());
                }
            }
            progress.advance(SEGMENT)?;
        }
        Ok(())
    })
}

/// The first match from `from` on, or the last before it, wrapping round the image's end.
pub fn find_next(
    image: &Image,
    pattern: &Pattern,
    from: u64,
    backwards: bool,
    progress: &Progress,
) -> Result<Option<u64>> {
    progress.begin(image.len());
    let (before, after) = (0..from, from..image.len());
    let mut found = None;
    for starts in if backwards { [before, after] } else { [after, before] } {
        if found.is_none() {
            search(image, pattern, starts, backwards, progress, |offset| {
                found = Some(offset);
                Ok(Flow::Stop)
            })?;
        }
    }
    Ok(found)
}

/// The nearest byte, forwards or backwards, that differs from the one at `from`.
pub fn end_of_run(
    image: &Image,
    from: u64,
    backwards: bool,
    progress: &Progress,
) -> Result<Option<u64>> {
    let mut same = [0];
    image.read(from, &mut same)?;
    let differs = |byte: &u8| *byte != same[0];
    let mut left = if backwards { 0..from } else { from..image.len() };
    progress.begin(left.end - left.start);
    let mut buffer = vec![0; CHUNK];
    while !left.is_empty() {
        let length = (left.end - left.start).min(CHUNK as u64);
        let start = if backwards { left.end - length } else { left.start };
        let data = if same == [0] { image.next_data(start) } else { start };
        if data < start + length {
            let chunk = &mut buffer[..length as usize];
            image.read(start, chunk)?;
            let index = if backwards {
                chunk.iter().rposition(differs)
            } else {
                chunk.iter().position(differs)
            };
            if let Some(index) = index {
                return Ok(Some(start + index as u64));
            }
        }
        left = if backwards { 0..start } else { data.max(start + length)..left.end };
        progress.advance(length)?;
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn image_with_needles(offsets: &[u64]) -> Image {
        let mut image = Image::blank(3 * SEGMENT + 77);
        offsets.iter().for_each(|offset| image.write(*offset, b"\0a\x07bc").unwrap());
        image
    }

    #[test]
    fn finds_matches_across_every_boundary_in_order() {
        let offsets = [0, CHUNK as u64 - 2, SEGMENT - 1, 2 * SEGMENT + 511, 3 * SEGMENT + 72];
        let (image, pattern) =
            (image_with_needles(&offsets), Pattern::hex("00 61 ?? 62 63", false).unwrap());
        for backwards in [false, true] {
            let mut found = Vec::new();
            let note = |offset| {
                found.insert(if backwards { 0 } else { found.len() }, offset);
                Ok(Flow::Continue)
            };
            search(&image, &pattern, 0..image.len(), backwards, &Progress::default(), note)
                .unwrap();
            assert_eq!(found, offsets);
        }
    }

    #[test]
    fn wraps_and_skips_runs() {
        let (image, progress) = (image_with_needles(&[100, SEGMENT]), Progress::default());
        let pattern = Pattern::text(b"BC", true).unwrap();
        assert_eq!(find_next(&image, &pattern, SEGMENT + 4, false, &progress).unwrap(), Some(103));
        assert_eq!(find_next(&image, &pattern, 103, true, &progress).unwrap(), Some(SEGMENT + 3));
        assert_eq!(end_of_run(&image, 200, false, &progress).unwrap(), Some(SEGMENT + 1));
        assert_eq!(end_of_run(&image, SEGMENT, true, &progress).unwrap(), Some(104));
        assert_eq!(end_of_run(&image, 2 * SEGMENT, false, &progress).unwrap(), None);
    }
}
