//! Which bytes of an image are not what the disk held, or may not be.
//!
//! A ddrescue map and a container's marks are recorded with the image. A dumping tool's marker is
//! recognised by reading, so it needs no record. Either way, an edit to a sector fills it.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use memchr::memmem::Finder;

use super::pages::Pages;
use super::{Image, SECTOR};
use crate::support::{RangeSet, Result};

/// What Greaseweazle repeats over a sector that it could not read; and that in a swapped dump.
const MARKERS: [&[u8; MARKER_LEN]; 2] = [b"-=[BAD SECTOR]=-", b"=-B[DAS CEOT]R-="];
const MARKER_LEN: usize = 16;

/// A shorter run of markers is just text.
const SMALLEST_SECTOR: u64 = 128;

/// What formatting leaves in a sector. Some tools also write it for one that they could not read.
const FILLERS: [u8; 2] = [0xe5, 0xf6];

const CHUNK: usize = 128 << 10;

/// [`Image::likely_defects`] reads all of this many bytes, and of more only so many sectors.
const MAX_READ_WHOLE: u64 = 16 << 20;
const SAMPLES: u64 = 256;

/// The bytes that a dump did not get right, as offsets in an image.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Defects {
    /// Never read from the disk. The image has zeros or some other filler there.
    pub unread: RangeSet,
    /// Read with an error, so the bytes may be wrong.
    pub flagged: RangeSet,
    /// Whole sectors of format filler. Free space often holds that, and a file may on purpose.
    /// These are never recorded, only found by reading.
    pub filler: RangeSet,
}

/// The defects that were recorded with an image, and the edited pages that it had by then.
#[derive(Default)]
pub(super) struct RecordedDefects {
    defects: Defects,
    pages: Pages,
}

impl Image {
    /// The same image, with these as its recorded defects. It still shares the source.
    pub fn with_defects(mut self, defects: Defects) -> Self {
        self.defects = Arc::new(RecordedDefects { defects, pages: self.pages.clone() });
        self
    }

    /// Takes the recorded defects of `earlier`, from which this image was made by edits.
    pub fn inherit_defects(&mut self, earlier: &Self) {
        self.defects = earlier.defects.clone();
    }

    /// Writes a dumping tool's marker over these bytes, so that they count as unread in any copy.
    pub fn mark_unread(&mut self, range: Range<u64>) -> Result<()> {
        self.fill(range, MARKERS[0])
    }

    /// All the recorded defects that no edit has filled. It reads only the edited sectors.
    pub fn recorded_defects(&self) -> Defects {
        self.recorded_within(0..self.len())
    }

    /// The defects among these bytes. It reads them all, to look for markers and filler.
    pub fn defects(&self, range: Range<u64>) -> Defects {
        let mut defects = self.recorded_within(range.clone());
        let (mut markers, mut filler) = (Vec::new(), RangeSet::default());
        // Whether a run is long enough may depend on bytes outside the range.
        let start = range.start.checked_sub(SECTOR).unwrap_or(range.start);
        self.for_each_chunk(start..range.end.saturating_add(SECTOR), |start, chunk| {
            for finder in finders() {
                let offsets = finder.find_iter(chunk).map(|index| start + index as u64);
                markers.extend(offsets.map(|offset| offset..offset + MARKER_LEN as u64));
            }
            let sectors = chunk.as_chunks::<{ SECTOR as usize }>().0.iter();
            for (sector, offset) in sectors.zip((start..).step_by(SECTOR as usize)) {
                if FILLERS.contains(&sector[0]) && sector[1..] == sector[..sector.len() - 1] {
                    filler.insert(offset..offset + SECTOR);
                }
            }
        });
        let mut runs = RangeSet::from_iter(markers).ranges().to_vec();
        runs.retain(|run| run.end - run.start >= SMALLEST_SECTOR);
        defects.unread.extend(RangeSet::from_iter(runs).within(range.clone()));
        defects.filler = filler.within(range).collect();
        defects
    }

    /// As [`Image::defects`], but quick on a large disk: there it reads on only if it meets a
    /// marker in a sample of the sectors.
    pub fn likely_defects(&self, range: Range<u64>) -> Defects {
        let length = range.end.min(self.len()).saturating_sub(range.start);
        let mut samples =
            (0..SAMPLES).map(|index| range.start + length / SAMPLES / SECTOR * SECTOR * index);
        if length <= MAX_READ_WHOLE
            || samples.any(|offset| may_hold_marker(&self.bytes(offset, SECTOR as usize)))
        {
            self.defects(range)
        } else {
            self.recorded_within(range)
        }
    }

    /// The unread ones among `bytes`, which were just read from `offset`. Seldom reads again.
    pub fn unread_among(&self, offset: u64, bytes: &[u8]) -> RangeSet {
        let range = offset..offset + bytes.len() as u64;
        if may_hold_marker(bytes) {
            self.defects(range).unread
        } else {
            self.recorded_within(range).unread
        }
    }

    fn recorded_within(&self, range: Range<u64>) -> Defects {
        let RecordedDefects { defects, pages } = &*self.defects;
        let unfilled = |recorded: &RangeSet| {
            let mut left = RangeSet::default();
            for part in recorded.within(range.clone()) {
                self.edited_sectors(pages, part.clone())
                    .gaps(part)
                    .for_each(|gap| left.insert(gap));
            }
            left
        };
        Defects {
            unread: unfilled(&defects.unread),
            flagged: unfilled(&defects.flagged),
            ..Defects::default()
        }
    }

    /// Visits the bytes that can be read, but for holes. Chunks start a whole number of sectors into
    /// the range, and each repeats the last sector of the one before.
    fn for_each_chunk(&self, range: Range<u64>, mut visit: impl FnMut(u64, &[u8])) {
        let (mut offset, end) = (range.start, range.end.min(self.len()));
        let mut buffer = vec![0; end.saturating_sub(offset).min(CHUNK as u64) as usize];
        while offset < end {
            if end - offset > CHUNK as u64 {
                offset += (self.next_data(offset).min(end) - offset) / SECTOR * SECTOR;
            }
            let wanted = (end - offset).min(buffer.len() as u64) as usize;
            let count = self.read_some(offset, &mut buffer[..wanted]);
            visit(offset, &buffer[..count]);
            // A short chunk ends at a bad sector or at the end of the range.
            let whole = count as u64 / SECTOR * SECTOR;
            offset += if count == CHUNK { whole - SECTOR } else { whole + SECTOR };
        }
    }
}

fn finders() -> &'static [Finder<'static>; 2] {
    static FINDERS: LazyLock<[Finder; 2]> = LazyLock::new(|| MARKERS.map(Finder::new));
    &FINDERS
}

/// A file's last bytes may be only the beginning of a marker.
fn may_hold_marker(bytes: &[u8]) -> bool {
    let last_bytes = &bytes[bytes.len().saturating_sub(1) / MARKER_LEN * MARKER_LEN..];
    let ends_in_one = MARKERS.iter().any(|marker| marker.starts_with(last_bytes));
    !bytes.is_empty()
        && (ends_in_one || finders().iter().any(|finder| finder.find(bytes).is_some()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs(set: &RangeSet) -> Vec<(u64, u64)> {
        set.ranges().iter().map(|range| (range.start, range.end)).collect()
    }

    #[test]
    fn an_edit_fills_its_sector_until_it_is_undone() {
        let unread = RangeSet::from_iter([512..2048, 4096..4224]);
        let mut image = Image::blank(8192).with_defects(Defects { unread, ..Defects::default() });
        image.write(1100, b"x").unwrap();
        assert_eq!(
            pairs(&image.defects(600..8192).unread),
            [(600, 1024), (1536, 2048), (4096, 4224)]
        );
        image.write(1100, &[0]).unwrap();
        assert_eq!(pairs(&image.swapped().defects(0..3000).unread), [(512, 2048)]);
    }

    #[test]
    fn markers_are_found_at_any_offset_and_in_either_byte_order() {
        let start = CHUNK as u64 - 86;
        let mut image = Image::blank(4 * CHUNK as u64);
        image.write(100, &MARKERS[0].repeat(7)).unwrap();
        image.write(start, &MARKERS[0].repeat(32)).unwrap();
        for view in [image.clone(), image.swapped()] {
            assert_eq!(pairs(&view.likely_defects(0..u64::MAX).unread), [(start, start + 512)]);
            assert_eq!(
                pairs(&view.unread_among(start, &view.bytes(start, 3))),
                [(start, start + 3)]
            );
        }
    }

    #[test]
    fn filler_is_whole_sectors_of_one_byte() {
        let mut image = Image::blank(4096);
        image.write(100, &[0xf6; 1200]).unwrap();
        image.write(2048, &[0xe5; 512]).unwrap();
        assert_eq!(pairs(&image.defects(0..4096).filler), [(512, 1024), (2048, 2560)]);
    }
}
