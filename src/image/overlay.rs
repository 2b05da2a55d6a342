//! An image: a read-only source with edited pages lying over it.

use std::ops::Range;
use std::sync::Arc;

use super::Change;
use super::defects::RecordedDefects;
use super::pages::{ChangedPages, PAGE, Page, Pages};
use super::source::{Source, Zeros};
use super::splice::Origin;
use crate::support::{Error, RangeSet, Result};

const PAGE_BYTES: u64 = PAGE as u64;

/// A long write reads the bytes that it replaces in pieces of this many pages.
const PAGES_PER_READ: usize = 128;

/// Equal bytes between two differences cost less than a second range, up to about this many.
const MAX_JOINED_GAP: usize = 8;

const LARGE_EDIT: usize = 2 << 20;

/// One state of a disk's bytes.
///
/// A clone costs next to nothing and is independent. So a transaction is a clone that is kept
/// only if all went well, and background work reads a clone while editing goes on.
#[derive(Clone)]
pub struct Image {
    source: Arc<dyn Source>,
    pub(super) pages: Pages,
    pub(super) defects: Arc<RecordedDefects>,
    /// Set if bytes were inserted or deleted.
    pub(super) origin: Option<Arc<Origin>>,
    len: u64,
}

impl Image {
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self {
            len: source.len(),
            source,
            pages: Pages::default(),
            defects: Arc::default(),
            origin: None,
        }
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self::new(Arc::new(bytes))
    }

    /// An image of zeros. Only the bytes that are later written take memory.
    pub fn blank(len: u64) -> Self {
        Self::new(Arc::new(Zeros(len)))
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn holds(&self, offset: u64, length: u64) -> bool {
        offset <= self.len && length <= self.len - offset
    }

    /// Fills all of `buffer`, or fails.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if !self.holds(offset, buffer.len() as u64) {
            return Err(Error::Missing { offset: offset.max(self.len) });
        }
        if self.pages.is_empty() {
            return self.read_source(offset, buffer);
        }
        let end = offset + buffer.len() as u64;
        let (number, within) = (offset / PAGE_BYTES, (offset % PAGE_BYTES) as usize);
        // Most reads are of one structure, and a look-up costs far less than a range does.
        if within + buffer.len() <= PAGE {
            let Some(page) = self.pages.get(number) else {
                return self.read_source(offset, buffer);
            };
            buffer.copy_from_slice(&page[within..within + buffer.len()]);
            return Ok(());
        }
        let mut done = offset;
        let part =
            |range: Range<u64>| (range.start - offset) as usize..(range.end - offset) as usize;
        for (number, page) in self.pages.range(number..end.div_ceil(PAGE_BYTES)) {
            let page_start = number * PAGE_BYTES;
            let (from, to) = (page_start.max(offset), (page_start + PAGE_BYTES).min(end));
            self.read_source(done, &mut buffer[part(done..from)])?;
            let within = (from - page_start) as usize..(to - page_start) as usize;
            buffer[part(from..to)].copy_from_slice(&page[within]);
            done = to;
        }
        self.read_source(done, &mut buffer[part(done..end)])
    }

    fn read_source(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if buffer.is_empty() {
            return Ok(());
        }
        self.source.read_at(offset, buffer).map_err(|cause| Error::Unreadable { offset, cause })
    }

    /// Reads up to the image's end or the first bad sector, and says how many bytes that gave.
    pub fn read_some(&self, offset: u64, buffer: &mut [u8]) -> usize {
        let wanted = self.len.saturating_sub(offset).min(buffer.len() as u64) as usize;
        if self.read(offset, &mut buffer[..wanted]).is_ok() {
            return wanted;
        }
        let mut done = 0;
        while done < wanted {
            let at = offset + done as u64;
            let end = wanted.min(done + PAGE - (at % PAGE_BYTES) as usize);
            if self.read(at, &mut buffer[done..end]).is_err() {
                break;
            }
            done = end;
        }
        done
    }

    /// As many of these bytes as can be read.
    pub fn bytes(&self, offset: u64, length: usize) -> Vec<u8> {
        if length <= PAGE {
            // glibc is several times slower at giving a small block if that must be zeroed.
            let mut page = [0; PAGE];
            let count = self.read_some(offset, &mut page[..length]);
            return page[..count].to_vec();
        }
        let mut bytes = vec![0; self.len.saturating_sub(offset).min(length as u64) as usize];
        let count = self.read_some(offset, &mut bytes);
        bytes.truncate(count);
        bytes
    }

    /// The first offset from `offset` on that may hold something other than zeros.
    pub fn next_data(&self, offset: u64) -> u64 {
        let edited = self.pages.range(offset / PAGE_BYTES..u64::MAX).next();
        let edited = edited.map_or(self.len, |(number, _)| number * PAGE_BYTES);
        self.source.next_data(offset).min(edited).max(offset)
    }

    /// Overwrites bytes in this clone only. It can't make the image longer.
    pub fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        if !self.holds(offset, bytes.len() as u64) {
            return Err(Error::Missing { offset: offset.max(self.len) });
        }
        let (mut at, mut rest) = (offset, bytes);
        while !rest.is_empty() {
            let (number, within) = (at / PAGE_BYTES, (at % PAGE_BYTES) as usize);
            let (piece, after) = rest.split_at(rest.len().min(PAGES_PER_READ * PAGE - within));
            let span = within..within + piece.len();
            if span.end > PAGE {
                self.write_pages(
                    number,
                    &mut vec![[0; PAGE]; span.end.div_ceil(PAGE)],
                    within,
                    piece,
                )?;
            } else if let Some(page) = self.pages.get_mut(number) {
                page[span].copy_from_slice(piece);
            } else {
                self.write_pages(number, &mut [[0; PAGE]], within, piece)?;
            }
            at += piece.len() as u64;
            rest = after;
        }
        Ok(())
    }

    /// Writes from `within` the page `first` on, and keeps only the pages that this changes.
    /// `buffer` has room for all that the bytes touch.
    fn write_pages(
        &mut self,
        first: u64,
        buffer: &mut [Page],
        mut within: usize,
        mut bytes: &[u8],
    ) -> Result<()> {
        self.read(first * PAGE_BYTES, self.held_part(first, buffer))?;
        for (page, number) in buffer.iter_mut().zip(first..) {
            let (new, rest) = bytes.split_at(bytes.len().min(PAGE - within));
            let old = &mut page[within..within + new.len()];
            if old != new {
                old.copy_from_slice(new);
                self.pages.set(number, page);
            }
            (within, bytes) = (0, rest);
        }
        Ok(())
    }

    /// The part of a buffer for the pages from `first` on that lies within the image.
    fn held_part<'a>(&self, first: u64, buffer: &'a mut [Page]) -> &'a mut [u8] {
        let bytes = buffer.as_flattened_mut();
        let length = (self.len - first * PAGE_BYTES).min(bytes.len() as u64) as usize;
        &mut bytes[..length]
    }

    /// Repeats `pattern` over a range.
    pub fn fill(&mut self, range: Range<u64>, pattern: &[u8]) -> Result<()> {
        let Some(repeats) = (8 * PAGE).checked_div(pattern.len()) else { return Ok(()) };
        let piece = pattern.repeat(repeats.max(1));
        for offset in range.clone().step_by(piece.len()) {
            self.write(offset, &piece[..(range.end - offset).min(piece.len() as u64) as usize])?;
        }
        Ok(())
    }

    fn read_source_pages(&self, first: u64, buffer: &mut [Page]) -> Result<()> {
        self.read_source(first * PAGE_BYTES, self.held_part(first, buffer))
    }

    fn source_page(&self, number: u64) -> Result<Page> {
        let mut page = [[0; PAGE]];
        self.read_source_pages(number, &mut page).map(|()| page[0])
    }

    /// The pages in which some of these bytes differ from those in `earlier`, or in the source.
    pub(super) fn edited_sectors(&self, earlier: &Pages, range: Range<u64>) -> RangeSet {
        let pages = self.pages.range(range.start / PAGE_BYTES..range.end.div_ceil(PAGE_BYTES));
        let if_edited = |(number, page): (u64, &Page)| {
            let start = number * PAGE_BYTES;
            let part = range.start.saturating_sub(start) as usize
                ..(range.end - start).min(PAGE_BYTES) as usize;
            let old = earlier.get(number).map_or_else(|| self.source_page(number), |old| Ok(*old));
            let is_same = old.is_ok_and(|old| old[part.clone()] == page[part]);
            (!is_same).then_some(start..start + PAGE_BYTES)
        };
        pages.filter_map(if_edited).collect()
    }

    /// Whether both lie over one source, so that they can be compared without reading it all.
    pub fn shares_source_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source)
    }

    /// Whether so much was written since `earlier` that going through it takes a while. It is quick.
    pub fn is_far_from(&self, earlier: &Self) -> bool {
        self.pages.differ_by_more_than(&earlier.pages, LARGE_EDIT)
    }

    /// Where this image differs from `earlier`, in order of offset. Both must share a source.
    pub fn changed_ranges(&self, earlier: &Self) -> Result<Vec<Range<u64>>> {
        let mut ranges = Vec::new();
        for pages in self.changed_pages(earlier) {
            add_changed_ranges(&mut ranges, &pages?);
        }
        Ok(ranges)
    }

    /// As [`Image::changed_ranges`], with a copy of the old and new bytes.
    pub fn changes_from(&self, earlier: &Self) -> Result<Vec<Change>> {
        let change = |range: Range<u64>| {
            let (offset, length) = (range.start, (range.end - range.start) as usize);
            Change { offset, old: earlier.bytes(offset, length), new: self.bytes(offset, length) }
        };
        Ok(self.changed_ranges(earlier)?.into_iter().map(change).collect())
    }

    pub(super) fn changed_pages(
        &self,
        earlier: &Self,
    ) -> impl Iterator<Item = Result<ChangedPages>> {
        self.pages
            .changes_from(&earlier.pages, |first, buffer| self.read_source_pages(first, buffer))
    }
}

pub(super) fn add_changed_ranges(ranges: &mut Vec<Range<u64>>, pages: &ChangedPages) {
    for (number, old, new) in pages.iter() {
        let differs = |index: &usize| old[*index] != new[*index];
        let page_start = number * PAGE_BYTES;
        let mut end = 0;
        while let Some(first) = (end..PAGE).find(differs) {
            end = first + 1;
            while let Some(near) = (end..PAGE.min(end + MAX_JOINED_GAP)).rfind(differs) {
                end = near + 1;
            }
            add_range(ranges, page_start + first as u64..page_start + end as u64);
        }
    }
}

/// Appends a range, and joins it to the last one if they touch.
pub(super) fn add_range(ranges: &mut Vec<Range<u64>>, range: Range<u64>) {
    match ranges.last_mut() {
        Some(last) if last.end == range.start => last.end = range.end,
        _ => ranges.push(range),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edits_match_a_plain_array_and_their_changes_undo_them() {
        let mut random = fastrand::Rng::with_seed(2);
        let first: Vec<u8> = (0..40_001).map(|_| random.u8(..3)).collect();
        let (mut image, mut model) = (Image::from_bytes(first.clone()), first);
        for _ in 0..300 {
            let (before, model_before) = (image.clone(), model.clone());
            let offset = random.usize(..model.len());
            let longest = random.choice([1200, 1200, 1200, 20_000]).unwrap();
            let length = random.usize(..longest).min(model.len() - offset);
            // With only one value, the pages become zeros.
            let values = random.u8(1..=3);
            model[offset..offset + length].fill_with(|| random.u8(..values));
            image.write(offset as u64, &model[offset..offset + length]).unwrap();
            assert_eq!(image.bytes(0, usize::MAX), model);

            let mut undone = image.clone();
            crate::image::Step::between("", &before, &image).unwrap().undo(&mut undone).unwrap();
            assert_eq!(undone.bytes(0, usize::MAX), model_before);
        }
    }

    #[test]
    fn a_step_shares_a_large_edit_and_keeps_only_the_page_of_a_small_one() {
        let (blank, contents) = (Image::blank(1 << 20), b"abc".repeat(100_000));
        let mut filled = blank.clone();
        filled.write(777, &contents).unwrap();
        assert!(filled.bytes(777, contents.len()) == contents);
        let step = crate::image::Step::between("", &blank, &filled).unwrap();
        assert_eq!(step.before.pages.memory(), 0);
        assert!(std::ptr::eq(step.after.pages.get(99).unwrap(), filled.pages.get(99).unwrap()));

        let mut edited = filled.clone();
        edited.write(50_000, b"x").unwrap();
        let step = crate::image::Step::between("", &filled, &edited).unwrap();
        assert_eq!((step.before.pages.memory(), step.after.pages.memory()), (PAGE, PAGE));
    }

    #[test]
    fn bytes_past_the_end_are_missing() {
        let mut image = Image::blank(10);
        assert!(matches!(image.read(8, &mut [0; 4]), Err(Error::Missing { offset: 10 })));
        assert!(image.write(u64::MAX, &[1]).is_err());
        assert_eq!(image.bytes(8, 4), [0, 0]);
    }
}
