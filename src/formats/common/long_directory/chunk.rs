//! Reads a row of directory records, and the deleted names between them.

use std::ops::Range;

use super::{DirRecord, EntryFormat};
use crate::formats::common::{annotate_entry, push_unused};
use crate::image::is_zeros;
use crate::layout::{ByteOrder, FieldDef, Node, until_nul};
use crate::volume::{Entry, EntryVisitor, Flow};

/// A record with a short name takes about this many bytes.
const USUAL_RECORD_BYTES: usize = 16;

/// Bytes that records fill exactly: a directory block, or the part of one that no record crosses.
#[derive(Clone)]
pub struct Chunk {
    pub format: &'static EntryFormat,
    pub order: ByteOrder,
    pub bytes: Vec<u8>,
    /// In order. Past a broken record, these are the ones that a search found.
    pub records: Vec<DirRecord>,
    /// Where the first broken record starts.
    pub broken_at: Option<usize>,
}

impl Chunk {
    /// A chunk whose records are still to be read.
    pub fn new(format: &'static EntryFormat, order: ByteOrder, bytes: Vec<u8>) -> Self {
        Self { format, order, bytes, records: Vec::new(), broken_at: None }
    }

    /// A field of the structure that starts `at` bytes in, or 0 if the chunk ends before it.
    #[inline]
    pub fn get(&self, at: usize, field: FieldDef) -> usize {
        let rest = self.bytes.get(at + field.offset..).unwrap_or_default();
        // With its width known, each of the usual cases compiles to one load.
        (match (field.stride, rest) {
            (1, &[a, ..]) => a.into(),
            (2, &[a, b, ..]) => self.order.decode(&[a, b]),
            (4, &[a, b, c, d, ..]) => self.order.decode(&[a, b, c, d]),
            (width, _) => rest.get(..width).map_or(0, |bytes| self.order.decode(bytes)),
        }) as usize
    }

    /// The record at `at`, just as its header states it.
    #[inline(always)]
    pub fn stored_record(&self, at: usize) -> DirRecord {
        DirRecord {
            at,
            inode: self.get(at, self.format.inode) as u64,
            length: self.get(at, self.format.length),
            name_length: self.get(at, self.format.name_length),
        }
    }

    /// The record at `at`. Where names end in a NUL, that gives the name's length.
    #[inline(always)]
    pub fn record_at(&self, at: usize) -> DirRecord {
        let mut record = self.stored_record(at);
        if self.format.has_nul {
            let longest = DirRecord { name_length: self.format.max_name_len + 1, ..record };
            record.name_length = until_nul(self.name(&longest)).len();
        }
        record
    }

    /// As much of the record's name as lies in the chunk.
    #[inline]
    pub fn name(&self, record: &DirRecord) -> &[u8] {
        let rest = self.bytes.get(record.at + self.format.layout.size..).unwrap_or_default();
        &rest[..record.name_length.min(rest.len())]
    }

    /// How much of its length a record needs. The rest is free for another.
    #[inline]
    pub fn used(&self, record: &DirRecord) -> usize {
        if record.is_live() { self.format.size_for(record.name_length) } else { 0 }
    }

    #[inline]
    pub(super) fn has_sound_name(&self, record: &DirRecord) -> bool {
        (usize::from(self.format.has_nul)..=self.format.max_name_len).contains(&record.name_length)
            && record.name_length == self.get(record.at, self.format.name_length)
    }

    /// The field that makes this record impossible, if there is one.
    #[inline(always)]
    pub(super) fn wrong_field(&self, record: &DirRecord) -> Option<FieldDef> {
        let fits = record.length == self.format.aligned(record.length)
            && record.length >= self.format.size_for(0)
            && record.end() <= self.bytes.len();
        if fits && record.is_live() && !self.has_sound_name(record) {
            return Some(self.format.name_length);
        }
        (!fits || record.length < self.used(record)).then_some(self.format.length)
    }

    /// Adds the records from `at` on to [`Self::records`]. Gives the place of a broken one, at
    /// which it stops.
    pub fn walk(&mut self, mut at: usize) -> Option<usize> {
        while at != self.bytes.len() {
            let record = self.record_at(at);
            if self.wrong_field(&record).is_some() {
                return Some(at);
            }
            if self.records.is_empty() {
                self.records.reserve(self.bytes.len() / USUAL_RECORD_BYTES);
            }
            self.records.push(record);
            at = record.end();
        }
        None
    }

    /// Finds what look like records with names, wholly within these bytes.
    pub fn search(&self, within: Range<usize>) -> Vec<DirRecord> {
        let (format, mut found, mut at) = (self.format, Vec::new(), within.start);
        if self.bytes.get(within.clone()).is_none_or(is_zeros) {
            return found;
        }
        let is_plausible = |record: &DirRecord| match format.has_nul {
            true => self.has_sound_name(record) && self.wrong_field(record).is_none(),
            false => !self.name(record).iter().any(|byte| matches!(byte, 0 | b'/')),
        };
        while at < within.end {
            let name_length = self.get(at, format.name_length);
            let end = at + format.size_for(name_length);
            let fits = (1..=format.max_name_len).contains(&name_length) && end <= within.end;
            let record = fits.then(|| self.record_at(at)).filter(is_plausible);
            found.extend(record);
            at = if record.is_some() { end } else { at + format.alignment };
        }
        found
    }

    /// The deleted records that survive in the free space of `host`. Where no NUL confirms a name,
    /// that of an unused `host` must pass the same search, and so comes first among these.
    #[inline]
    pub fn deleted_in(&self, host: &DirRecord) -> Vec<DirRecord> {
        let format = self.format;
        let own = if format.has_nul { format.size_for(host.name_length) } else { self.used(host) };
        if own >= host.length { Vec::new() } else { self.deleted_within(host.at + own..host.end()) }
    }

    fn deleted_within(&self, free: Range<usize>) -> Vec<DirRecord> {
        let (format, mut found) = (self.format, self.search(free));
        found.retain(|old| {
            old.length >= format.size_for(old.name_length)
                && old.length.is_multiple_of(format.alignment)
        });
        found
    }

    /// Every record in order, each with whether it is deleted or unused.
    pub fn with_deleted(&self) -> impl Iterator<Item = (DirRecord, bool)> {
        self.records.iter().flat_map(|host| {
            let after_header = host.at + self.format.size_for(0);
            let deleted =
                self.deleted_in(host).into_iter().filter(move |old| old.at >= after_header);
            std::iter::once((*host, !host.is_live())).chain(deleted.map(|old| (old, true)))
        })
    }

    /// The record as an [`Entry`]. `offset` is where the record lies in the image.
    pub fn entry(&self, record: &DirRecord, offset: u64, deleted: bool) -> Entry<'_> {
        let number = self.format.inode.at(offset);
        Entry { inode: record.inode, name: self.name(record), offset, number, deleted }
    }

    /// Visits the live and the deleted names of a chunk that lies at `offset` in the image.
    pub fn visit_entries(&self, offset: u64, visit: &mut EntryVisitor) -> Flow {
        for host in &self.records {
            let has_name = host.is_live() || self.format.has_nul && host.name_length > 0;
            let mut stops_at = |record: &DirRecord, deleted| {
                visit(&self.entry(record, offset + record.at as u64, deleted)) == Flow::Stop
            };
            if has_name && stops_at(host, !host.is_live())
                || self.deleted_in(host).iter().any(|old| stops_at(old, true))
            {
                return Flow::Stop;
            }
        }
        Flow::Continue
    }

    /// Describes a record and its padding up to `end`. `offset` is where it lies in the image.
    pub fn describe(&self, record: &DirRecord, end: usize, offset: u64, deleted: bool) -> Node {
        let (layout, bytes) =
            (self.format.layout, &self.bytes[record.at..end.min(self.bytes.len())]);
        let mut entry = layout.describe(bytes, offset, self.order).named("entry", layout.doc);
        let padding = bytes.get(entry.size..).unwrap_or_default();
        push_unused(&mut entry, padding, self.format.padding_help);
        annotate_entry(&mut entry, self.name(record), (!deleted).then_some(record.inode));
        entry
    }
}
