//! A table that says where each run of logical bytes is stored. Most mappings are one of these.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::image::{Defects, Image, Source};

#[derive(Clone, Copy)]
struct Extent {
    /// The logical offset after its last byte. It starts where the one before it ends.
    end: u64,
    /// The stored offset of its first byte, if it is stored at all.
    stored: Option<u64>,
}

/// Builds a logical image from runs of a stored one. Add the runs in logical order. No stored
/// byte may be added twice, or an edit to one copy would not show in the other.
#[derive(Clone, Default)]
pub struct Extents {
    table: Vec<Extent>,
    /// Those that the table adds to the stored image's own, in logical offsets.
    defects: Defects,
}

/// Logical bytes that lie together in the stored image, or nowhere in it.
pub struct Run {
    pub logical: Range<u64>,
    pub stored: Option<u64>,
}

impl Run {
    pub fn stored_range(&self) -> Option<Range<u64>> {
        self.stored.map(|start| start..start + (self.logical.end - self.logical.start))
    }
}

impl Extents {
    pub fn len(&self) -> u64 {
        self.table.last().map_or(0, |last| last.end)
    }

    /// Adds `length` bytes that are stored from `stored` on. Any that lie past the end of the
    /// stored image count as unread.
    pub fn push(&mut self, stored: u64, length: u64) {
        self.push_extent(Some(stored), length);
    }

    /// As [`Extents::push`], for bytes that the dump marks as read with an error.
    pub fn push_flagged(&mut self, stored: u64, length: u64) {
        self.defects.flagged.insert(self.len()..self.len() + length);
        self.push(stored, length);
    }

    /// Adds bytes that the disk had, but the dump lacks. They count as unread.
    pub fn push_missing(&mut self, length: u64) {
        self.defects.unread.insert(self.len()..self.len() + length);
        self.push_padding(length);
    }

    /// Adds zeros that only keep what follows in its place.
    pub fn push_padding(&mut self, length: u64) {
        self.push_extent(None, length);
    }

    fn push_extent(&mut self, stored: Option<u64>, length: u64) {
        let (start, end) = (self.len(), self.len() + length);
        let last = start.checked_sub(1).and_then(|offset| self.runs(offset..start).next());
        let continues = last.is_some_and(|last| last.stored.map(|offset| offset + 1) == stored);
        match self.table.last_mut() {
            Some(last) if continues => last.end = end,
            _ if length > 0 => self.table.push(Extent { end, stored }),
            _ => {}
        }
    }

    /// Cuts a range of logical bytes where it stops being stored in one piece.
    pub fn runs(&self, range: Range<u64>) -> impl Iterator<Item = Run> {
        let first = self.table.partition_point(|extent| extent.end <= range.start);
        let mut start = first.checked_sub(1).map_or(0, |before| self.table[before].end);
        let clip = move |extent: &Extent| {
            let logical = start.max(range.start)..extent.end.min(range.end);
            let stored = extent.stored.map(|stored| stored + (logical.start - start));
            start = extent.end;
            Run { logical, stored }
        };
        self.table[first..].iter().map(clip).take_while(|run| !run.logical.is_empty())
    }

    /// The table that leads back, from a logical image to a stored one of `stored_len` bytes.
    pub(super) fn inverse(&self, stored_len: u64) -> Self {
        let with_place = |run: Run| Some((run.stored_range()?, run.logical.start));
        let mut runs: Vec<_> = self.runs(0..self.len()).filter_map(with_place).collect();
        runs.sort_by_key(|(stored, _)| stored.start);
        let mut inverse = Self::default();
        for (stored, logical) in runs {
            let part = stored.start.max(inverse.len())..stored.end.min(stored_len);
            if !part.is_empty() {
                inverse.push_padding(part.start - inverse.len());
                inverse.push(logical + (part.start - stored.start), part.end - part.start);
            }
        }
        inverse.push_padding(stored_len - inverse.len());
        inverse
    }

    /// The logical image, which also has the stored one's defects in their logical places.
    pub fn view(self: &Arc<Self>, stored: &Image) -> Image {
        let (mut defects, below) = (self.defects.clone(), stored.recorded_defects());
        let (mut unread, mut flagged) = (Vec::new(), Vec::new());
        for run in self.runs(0..self.len()) {
            let Some(place) = run.stored_range() else { continue };
            let logical = |offset: u64| run.logical.start + (offset - place.start);
            let moved = |part: Range<u64>| logical(part.start)..logical(part.end);
            unread.extend(below.unread.within(place.clone()).map(moved));
            flagged.extend(below.flagged.within(place.clone()).map(moved));
            if place.end > stored.len() {
                unread.push(moved(place.start.max(stored.len())..place.end));
            }
        }
        defects.unread.extend(unread);
        defects.flagged.extend(flagged);
        Image::new(Arc::new(View { extents: self.clone(), stored: stored.clone() }))
            .with_defects(defects)
    }
}

struct View {
    extents: Arc<Extents>,
    stored: Image,
}

impl Source for View {
    fn len(&self) -> u64 {
        self.extents.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        for Run { logical, stored } in self.extents.runs(offset..offset + buffer.len() as u64) {
            let part =
                &mut buffer[(logical.start - offset) as usize..(logical.end - offset) as usize];
            let held = stored.map_or(0, |start| self.stored.len().saturating_sub(start));
            let (held, lacking) = part.split_at_mut(held.min(part.len() as u64) as usize);
            if let Some(start) = stored.filter(|_| !held.is_empty()) {
                self.stored.read_as_source(start, held)?;
            }
            lacking.fill(0);
        }
        Ok(())
    }

    fn next_data(&self, offset: u64) -> u64 {
        let first_data = |run: Run| {
            let place = run.stored_range().filter(|place| place.start < self.stored.len())?;
            let data = self.stored.next_data(place.start);
            place.contains(&data).then(|| run.logical.start + (data - place.start))
        };
        self.extents.runs(offset..self.len()).find_map(first_data).unwrap_or(self.len())
    }
}
