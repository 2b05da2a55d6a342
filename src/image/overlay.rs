//! An image: a read-only source with edited pages lying over it.

use std::ops::Range;
use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use super::Change;
use super::source::{Source, Zeros, is_zeros};
use crate::support::{Error, Result};

const PAGE: usize = 512;
const PAGE_BYTES: u64 = PAGE as u64;

/// One state of a disk's bytes.
///
/// A clone costs next to nothing and is independent. So a transaction is a clone that is kept
/// only if all went well, and background work reads a clone while editing goes on.
#[derive(Clone)]
pub struct Image {
    source: Arc<dyn Source>,
    pages: OrdMap<u64, Arc<[u8; PAGE]>>,
    len: u64,
}

impl Image {
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self { len: source.len(), source, pages: OrdMap::new() }
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self::new(Arc::new(bytes))
    }

    /// All zeros. Only what is then written takes memory.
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

    /// Overwrites bytes in this clone only. An image never grows.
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
                    self.pages.insert(number, Arc::new(page));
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

    /// Holds these bytes in memory, so that they stay as they are if the source changes.
    pub fn pin(&mut self, range: Range<u64>) -> Result<()> {
        let mut zeros = None;
        for number in range.start / PAGE_BYTES..range.end.min(self.len).div_ceil(PAGE_BYTES) {
            if !self.pages.contains_key(&number) {
                let page = match self.source_page(number)? {
                    page if is_zeros(&page) => zeros.get_or_insert_with(|| Arc::new(page)).clone(),
                    page => Arc::new(page),
                };
                self.pages.insert(number, page);
            }
        }
        Ok(())
    }

    fn source_page(&self, number: u64) -> Result<[u8; PAGE]> {
        let mut page = [0; PAGE];
        let length = (self.len - number * PAGE_BYTES).min(PAGE_BYTES) as usize;
        self.read_source(number * PAGE_BYTES, &mut page[..length])?;
        Ok(page)
    }

    /// Whether both lie over one source, so that [`Image::changes_from`] can compare them.
    pub fn shares_source_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source)
    }

    /// What turns `earlier` into this image, in order of offset. Both must share a source.
    pub fn changes_from(&self, earlier: &Self) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for item in earlier.pages.diff(&self.pages) {
            let (number, old, new) = match item {
                DiffItem::Add(number, new) => (*number, self.source_page(*number)?, **new),
                DiffItem::Remove(number, old) => (*number, **old, self.source_page(*number)?),
                DiffItem::Update { old, new } => (*old.0, **old.1, **new.1),
            };
            push_differences(&mut changes, number * PAGE_BYTES, &old, &new);
        }
        Ok(changes)
    }
}

/// Equal bytes between two differences cost less than a second [`Change`], up to about this many.
const JOINED_GAP: usize = 8;

fn push_differences(changes: &mut Vec<Change>, page_start: u64, old: &[u8], new: &[u8]) {
    let differs = |index: &usize| old[*index] != new[*index];
    let mut next = if old == new { new.len() } else { 0 };
    while let Some(first) = (next..new.len()).find(differs) {
        let mut last = first;
        while let Some(near) = (last + 1..new.len().min(last + 1 + JOINED_GAP)).rfind(differs) {
            last = near;
        }
        next = last + 1;
        let (offset, old, new) =
            (page_start + first as u64, &old[first..=last], &new[first..=last]);
        Change::append(changes, offset, old, new);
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
            for change in image.changes_from(&before).unwrap() {
                undone.write(change.offset, &change.old).unwrap();
            }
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
