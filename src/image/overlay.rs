//! An image: a read-only source with edited pages lying over it.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use super::Change;
use super::defects::RecordedDefects;
use super::source::{Source, Zeros, is_zeros};
use super::splice::Origin;
use crate::support::{Error, RangeSet, Result};

const PAGE: usize = 512;
const PAGE_BYTES: u64 = PAGE as u64;

/// Equal bytes between two differences cost less than a second range, up to about this many.
const MAX_JOINED_GAP: usize = 8;

pub(super) type Page = Arc<[u8; PAGE]>;

/// A page whose bytes differ between two images.
pub(super) struct ChangedPage {
    pub number: u64,
    pub old: Page,
    pub new: Page,
}

/// One state of a disk's bytes.
///
/// A clone costs next to nothing and is independent. So a transaction is a clone that is kept
/// only if all went well, and background work reads a clone while editing goes on.
#[derive(Clone)]
pub struct Image {
    source: Arc<dyn Source>,
    pub(super) pages: OrdMap<u64, Page>,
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
            pages: OrdMap::new(),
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
        offset.checked_add(length).is_some_and(|end| end <= self.len)
    }

    /// Fills all of `buffer`, or fails.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if !self.holds(offset, buffer.len() as u64) {
            return Err(Error::Missing { offset: offset.max(self.len) });
        }
        let end = offset + buffer.len() as u64;
        let (number, within) = (offset / PAGE_BYTES, (offset % PAGE_BYTES) as usize);
        // Most reads are of one structure, and a look-up costs far less than a range does.
        if within + buffer.len() <= PAGE {
            let Some(page) = self.pages.get(&number) else {
                return self.read_source(offset, buffer);
            };
            buffer.copy_from_slice(&page[within..within + buffer.len()]);
            return Ok(());
        }
        let mut done = offset;
        let part =
            |range: Range<u64>| (range.start - offset) as usize..(range.end - offset) as usize;
        if !self.pages.is_empty() {
            for (number, page) in self.pages.range(number..=(end - 1) / PAGE_BYTES) {
                let page_start = number * PAGE_BYTES;
                let (from, to) = (page_start.max(offset), (page_start + PAGE_BYTES).min(end));
                self.read_source(done, &mut buffer[part(done..from)])?;
                let within = (from - page_start) as usize..(to - page_start) as usize;
                buffer[part(from..to)].copy_from_slice(&page[within]);
                done = to;
            }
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
        let mut bytes = vec![0; self.len.saturating_sub(offset).min(length as u64) as usize];
        let count = self.read_some(offset, &mut bytes);
        bytes.truncate(count);
        bytes
    }

    /// The first offset from `offset` on that may hold something other than zeros.
    pub fn next_data(&self, offset: u64) -> u64 {
        let edited = self.pages.range(offset / PAGE_BYTES..).next();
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
            let (piece, after) = rest.split_at(rest.len().min(PAGE - within));
            let span = within..within + piece.len();
            if let Some(page) = self.pages.get_mut(&number) {
                Arc::make_mut(page)[span].copy_from_slice(piece);
            } else {
                let mut page = self.source_page(number)?;
                if page[span.clone()] != *piece {
                    page[span].copy_from_slice(piece);
                    self.pages.insert(number, shared(page));
                }
            }
            at += piece.len() as u64;
            rest = after;
        }
        Ok(())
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

    fn source_page(&self, number: u64) -> Result<[u8; PAGE]> {
        let mut page = [0; PAGE];
        let length = (self.len - number * PAGE_BYTES).min(PAGE_BYTES) as usize;
        self.read_source(number * PAGE_BYTES, &mut page[..length])?;
        Ok(page)
    }

    /// The pages in which some of these bytes differ from those in `earlier`, or in the source.
    pub(super) fn edited_sectors(
        &self,
        earlier: &OrdMap<u64, Page>,
        range: Range<u64>,
    ) -> RangeSet {
        let pages = self.pages.range(range.start / PAGE_BYTES..range.end.div_ceil(PAGE_BYTES));
        let if_edited = |(number, page): (&u64, &Page)| {
            let start = number * PAGE_BYTES;
            let part = range.start.saturating_sub(start) as usize
                ..(range.end - start).min(PAGE_BYTES) as usize;
            let old =
                earlier.get(number).map_or_else(|| self.source_page(*number), |old| Ok(**old));
            let is_same = old.is_ok_and(|old| old[part.clone()] == page[part]);
            (!is_same).then_some(start..start + PAGE_BYTES)
        };
        pages.filter_map(if_edited).collect()
    }

    /// Whether both lie over one source, so that they can be compared without reading it all.
    pub fn shares_source_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source)
    }

    /// Where this image differs from `earlier`, in order of offset. Both must share a source.
    pub fn changed_ranges(&self, earlier: &Self) -> Result<Vec<Range<u64>>> {
        let mut ranges = Vec::new();
        for page in self.changed_pages(earlier) {
            add_changed_ranges(&mut ranges, &page?);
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
    ) -> impl Iterator<Item = Result<ChangedPage>> {
        let unedited = |number| self.source_page(number).map(shared);
        let pages = earlier.pages.diff(&self.pages).map(move |item| {
            let (number, old, new) = match item {
                DiffItem::Add(&number, new) => (number, unedited(number)?, new.clone()),
                DiffItem::Remove(&number, old) => (number, old.clone(), unedited(number)?),
                DiffItem::Update { old, new } => (*old.0, old.1.clone(), new.1.clone()),
            };
            Ok((old != new).then_some(ChangedPage { number, old, new }))
        });
        pages.filter_map(Result::transpose)
    }
}

/// All pages of zeros share one allocation, since free space is mostly zeros.
fn shared(page: [u8; PAGE]) -> Page {
    static ZEROS: LazyLock<Page> = LazyLock::new(|| Arc::new([0; PAGE]));
    if is_zeros(&page) { ZEROS.clone() } else { Arc::new(page) }
}

pub(super) fn add_changed_ranges(ranges: &mut Vec<Range<u64>>, page: &ChangedPage) {
    let differs = |index: &usize| page.old[*index] != page.new[*index];
    let page_start = page.number * PAGE_BYTES;
    let mut end = 0;
    while let Some(first) = (end..PAGE).find(differs) {
        end = first + 1;
        while let Some(near) = (end..PAGE.min(end + MAX_JOINED_GAP)).rfind(differs) {
            end = near + 1;
        }
        add_range(ranges, page_start + first as u64..page_start + end as u64);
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
            let length = random.usize(..1200).min(model.len() - offset);
            model[offset..offset + length].fill_with(|| random.u8(..3));
            image.write(offset as u64, &model[offset..offset + length]).unwrap();
            assert_eq!(image.bytes(0, usize::MAX), model);

            let mut undone = image.clone();
            crate::image::Step::between("", &before, &image).unwrap().undo(&mut undone).unwrap();
            assert_eq!(undone.bytes(0, usize::MAX), model_before);
        }
    }

    #[test]
    fn bytes_past_the_end_are_missing() {
        let mut image = Image::blank(10);
        assert!(matches!(image.read(8, &mut [0; 4]), Err(Error::Missing { offset: 10 })));
        assert!(image.write(u64::MAX, &[1]).is_err());
        assert_eq!(image.bytes(8, 4), [0, 0]);
    }
}
