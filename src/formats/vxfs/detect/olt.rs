//! Reads one copy of the object location table.

use std::ops::Range;

use crate::formats::vxfs::layouts::{OLT_MAGIC, OltHeader, RecordHead, sum};
use crate::formats::vxfs::params::Params;
use crate::image::Image;
use crate::layout::{ByteOrder, Checksum, Field, Node, Record};
use crate::volume::describe_filling;

/// No system made a table near this long.
const MAX_BYTES: u64 = 64 << 10;
const RECORD_ALIGNMENT: usize = 8;
/// Late releases have wider addresses in the header.
const WIDE_HEADER: usize = 64;

#[derive(Clone)]
pub struct Olt {
    pub offset: u64,
    pub bytes: Vec<u8>,
    order: ByteOrder,
}

impl Olt {
    pub fn place(params: &Params, copy: usize) -> Range<u64> {
        let offset = params.offset_of(params.tail.oltext[copy].0);
        let length = (u64::from(params.tail.oltsize.max(1)) * params.block_size()).min(MAX_BYTES);
        offset..offset.saturating_add(length)
    }

    /// `None` if the image does not hold all of it.
    pub fn read(image: &Image, params: &Params, copy: usize) -> Option<Self> {
        let place = Self::place(params, copy);
        let mut bytes = vec![0; (place.end - place.start) as usize];
        image.read(place.start, &mut bytes).ok()?;
        Some(Self { offset: place.start, bytes, order: params.order })
    }

    pub fn header(&self) -> OltHeader {
        OltHeader::decode(&self.bytes, self.order)
    }

    pub fn is_sound(&self) -> bool {
        let header = self.header();
        header.magic.0 == OLT_MAGIC
            && u64::from(header.checksum.0) == checksum(&self.bytes, self.order)
    }

    pub fn first_record(&self) -> usize {
        if self.header().hdrsize.0 as usize == WIDE_HEADER { WIDE_HEADER } else { OltHeader::SIZE }
    }

    /// The bytes of each record. They stop short of the table's end after an impossible length.
    pub fn records(&self) -> Vec<(Range<usize>, RecordHead)> {
        let (mut records, mut at) = (Vec::new(), self.first_record());
        while at + RecordHead::SIZE <= self.bytes.len() {
            let head = RecordHead::decode(&self.bytes[at..], self.order);
            let length = head.length.0 as usize;
            if !(RecordHead::SIZE..=self.bytes.len() - at).contains(&length) {
                break;
            }
            records.push((at..at + length, head));
            at += length.next_multiple_of(RECORD_ALIGNMENT);
        }
        records
    }

    /// Where the records end: the table's length, if all is well.
    pub fn records_end(&self) -> usize {
        let last = self.records().pop();
        last.map_or(self.first_record(), |(bytes, _)| bytes.end.next_multiple_of(RECORD_ALIGNMENT))
    }

    /// The first record of a type, and its offset in the image.
    pub fn record<T: Record>(&self, record_type: u32) -> Option<(u64, T)> {
        let (bytes, _) =
            self.records().into_iter().find(|(_, head)| head.record_type.0 == record_type)?;
        Some((self.offset + bytes.start as u64, T::decode(&self.bytes[bytes], self.order)))
    }

    pub fn describe(&self) -> Node {
        let mut root = OltHeader::LAYOUT.describe(&self.bytes, self.offset, self.order);
        if let Some(field) = root.field_mut(OltHeader::checksum.name) {
            field.checksum = Some(Checksum::over(&self.bytes, self.offset, self.order, checksum));
        }
        let mut spans: Vec<_> = self.records().into_iter().map(|(bytes, _)| bytes).collect();
        // The record that ended the walk is shown too, so that it can be fixed.
        spans.extend(Some(self.records_end()..self.bytes.len()).filter(|rest| !rest.is_empty()));
        for (index, span) in spans.into_iter().enumerate() {
            let (offset, bytes) = (self.offset + span.start as u64, &self.bytes[span]);
            let head = RecordHead::decode(bytes, self.order);
            let layout = Some(head.layout()).filter(|layout| layout.size <= bytes.len());
            let mut record =
                describe_filling(layout.unwrap_or(RecordHead::LAYOUT), bytes, offset, self.order);
            record.note = record.children[0].meaning_text();
            root.push(Node { name: "record", ..record.indexed(index) });
        }
        root
    }
}

fn checksum(table: &[u8], order: ByteOrder) -> u64 {
    sum(table.get(OltHeader::spare1.offset..).unwrap_or_default(), order)
}

/// Stores the checksum that a table's bytes give.
pub fn store_checksum(table: &mut [u8], order: ByteOrder) {
    let (sum, field) = (checksum(table, order), OltHeader::checksum);
    order.encode(sum, &mut table[field.offset..field.offset + field.size]);
}
