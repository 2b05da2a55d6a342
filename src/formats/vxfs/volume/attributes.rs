//! Walks the attribute records in what is left of an inode.

use std::ops::Range;

use super::VxVolume;
use crate::formats::common::push_unused;
use crate::formats::vxfs::layouts::{
    ACCESS_LIST, AccessList, AttributeHead, AttributeName, DIRECT, Dinode, DirectAttribute, END,
    FREE_CLASS, IMMEDIATE, ImmediateAttribute, MORE_DATA, OtherAttribute, Overlays, WORD,
};
use crate::layout::{ByteOrder, Field, Layout, Node, Record};
use crate::volume::describe_filling;

/// The bytes of an inode after its fields, divided into attribute records.
pub struct AttributeArea {
    /// Where `bytes` start: just after the inode's fields.
    pub offset: u64,
    bytes: Vec<u8>,
    order: ByteOrder,
    /// Where the first record is.
    first: usize,
    pub records: Vec<Range<usize>>,
    /// Where a record of impossible format or length ended the walk.
    pub broken_at: Option<usize>,
}

impl AttributeArea {
    pub fn read(volume: &VxVolume, inode_offset: u64) -> Self {
        let (offset, order) = (inode_offset + Dinode::SIZE as u64, volume.params.order);
        let bytes = volume.image.bytes(offset, volume.params.inode_size() as usize - Dinode::SIZE);
        let mut area =
            Self { offset, bytes, order, first: 0, records: Vec::new(), broken_at: None };
        if volume.params.layout() == 1 {
            return area;
        }
        // A length can't be mistaken for a format, so a sound first record shows where they start.
        let usual =
            if order == ByteOrder::Big && volume.params.layout() > 2 { Overlays::SIZE } else { 0 };
        area.first = [0, Overlays::SIZE]
            .into_iter()
            .find(|at| area.record_at(*at).is_some())
            .unwrap_or(usual);
        let mut at = area.first;
        while let Some(record) = area.record_at(at) {
            at = record.end.next_multiple_of(WORD);
            area.records.push(record);
        }
        area.broken_at = area.head_at(at).filter(|head| head.format.0 != END).map(|_| at);
        area
    }

    pub fn head_at(&self, at: usize) -> Option<AttributeHead> {
        Some(AttributeHead::decode(self.bytes.get(at..at + AttributeHead::SIZE)?, self.order))
    }

    fn record_at(&self, at: usize) -> Option<Range<usize>> {
        let head = self.head_at(at)?;
        let min = match head.format.0 {
            IMMEDIATE => ImmediateAttribute::SIZE,
            DIRECT | MORE_DATA => AttributeHead::SIZE,
            _ => return None,
        };
        let length = head.length.0 as usize;
        (min..=self.bytes.len() - at).contains(&length).then(|| at..at + length)
    }

    /// The class and subclass of each attribute that a record holds or points to.
    pub fn names(&self, record: &Range<usize>) -> Vec<(i32, i32)> {
        let bytes = &self.bytes[record.clone()];
        let names = match AttributeHead::decode(bytes, self.order).format.0 {
            IMMEDIATE => vec![ImmediateAttribute::decode(bytes, self.order).name],
            DIRECT => {
                let slots = DirectAttribute::decode(bytes, self.order).slot;
                slots.into_iter().map(|slot| slot.name).collect()
            }
            _ => Vec::new(),
        };
        let pairs = names.into_iter().map(|AttributeName { class, subclass }| (class, subclass));
        pairs.filter(|(class, _)| *class != FREE_CLASS).collect()
    }

    fn layout_of(&self, record: &Range<usize>) -> &'static Layout {
        match self.head_at(record.start).map(|head| head.format.0) {
            Some(IMMEDIATE)
                if self.names(record) == [ACCESS_LIST] && record.len() >= AccessList::SIZE =>
            {
                AccessList::LAYOUT
            }
            Some(IMMEDIATE) => ImmediateAttribute::LAYOUT,
            Some(DIRECT) => DirectAttribute::LAYOUT,
            _ => OtherAttribute::LAYOUT,
        }
    }

    /// Adds the records, and the room behind them, to their inode's description.
    pub fn describe_into(&self, inode: &mut Node) {
        let describe = |layout, span: Range<usize>| {
            let offset = self.offset + span.start as u64;
            describe_filling(layout, &self.bytes[span], offset, self.order)
        };
        if self.first > 0 && self.first <= self.bytes.len() {
            let overlays = describe(Overlays::LAYOUT, 0..self.first);
            overlays.children.into_iter().for_each(|field| inode.push(field));
        }
        let sound = self.records.iter().map(|record| (self.layout_of(record), record.clone()));
        let broken = self.broken_at.map(|at| (AttributeHead::LAYOUT, at..at + AttributeHead::SIZE));
        for (index, (layout, span)) in sound.chain(broken).enumerate() {
            let padded = span.start..span.end.next_multiple_of(WORD).min(self.bytes.len());
            let mut record = describe(layout, span.clone());
            push_unused(&mut record, &self.bytes[span.end..padded.end], "Padding.");
            record.note = record.children[0].meaning_text();
            inode.push(Node { name: "attribute", ..record.indexed(index) });
        }
        let used = inode.end().saturating_sub(self.offset) as usize;
        let doc = "Room for attribute records, from layout 2 on. A word of 0 ends their list.";
        push_unused(inode, self.bytes.get(used..).unwrap_or_default(), doc);
    }
}
