//! Walks the attribute records in what is left of an inode, and finds the inodes that they name.

use std::collections::HashMap;
use std::ops::Range;

use super::VxVolume;
use super::file_map::FileMap;
use super::filesets::InodeList;
use crate::formats::common::push_unused;
use crate::formats::vxfs::layouts::{
    ACCESS_LIST, AccessList, AttributeHead, AttributeName, AttributeSlot, DIRECT, Dinode,
    DirectAttribute, END, FREE_CLASS, IMMEDIATE, ImmediateAttribute, LINK_COUNT_FILE, LinkCounts,
    MORE_DATA, OtherAttribute, Overlays, STRUCTURAL_FILESET, Structural, USER_FILESET, WORD,
};
use crate::image::{Image, is_zeros};
use crate::layout::{ByteOrder, Field, FieldLocation, Layout, Node, Record};
use crate::support::Result;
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
        if volume.params.layout() == 1 || is_zeros(&area.bytes) {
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

    fn records_of(&self, format: u32) -> impl Iterator<Item = &Range<usize>> {
        let has_format = move |head: AttributeHead| head.format.0 == format;
        self.records.iter().filter(move |record| self.head_at(record.start).is_some_and(has_format))
    }

    /// The slots of ATTR_DIRECT records that are in use, each with its offset.
    pub fn slots(&self) -> Vec<(u64, AttributeSlot)> {
        let slots = self.records_of(DIRECT).flat_map(|record| {
            let first = DirectAttribute::slot.at(self.offset + record.start as u64).offset;
            let slots = DirectAttribute::decode(&self.bytes[record.clone()], self.order).slot;
            (first..).step_by(AttributeSlot::SIZE).zip(slots)
        });
        slots.filter(|(_, slot)| slot.name.class != FREE_CLASS).collect()
    }

    /// Where the ATTR_EXTIMMED records keep more of the file's data, in order.
    pub fn more_data(&self) -> Vec<FieldLocation> {
        let data = self.records_of(MORE_DATA).map(|record| {
            let data = OtherAttribute::data.at(self.offset + record.start as u64);
            FieldLocation::new(
                OtherAttribute::data.name,
                data.offset,
                record.len() - AttributeHead::SIZE,
            )
        });
        data.filter(|data| data.size > 0).collect()
    }

    /// Takes the ATTR_EXTIMMED records out, and moves the others up.
    pub fn remove_more_data(&self, image: &mut Image) -> Result<()> {
        let mut bytes = self.bytes.clone();
        for record in self.records_of(MORE_DATA).collect::<Vec<_>>().into_iter().rev() {
            bytes.drain(record.start..record.end.next_multiple_of(WORD).min(bytes.len()));
        }
        bytes.resize(self.bytes.len(), 0);
        image.write(self.offset, &bytes)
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

impl VxVolume {
    /// The list that attribute inodes are in. Layout 2 keeps them among the structural inodes.
    pub fn list_for_attributes(&self) -> InodeList {
        if self.has_device_file() { InodeList::Attributes } else { InodeList::Structural }
    }

    /// The number here of the inode that an attribute field names.
    pub fn attribute_inode(&self, named: Structural) -> u64 {
        self.inode_numbers(self.list_for_attributes()).start + u64::from(named.0)
    }

    pub fn is_attribute_inode(&self, number: u64) -> bool {
        self.dinode(number).is_ok_and(|inode| inode.i_mode.is_attribute())
    }

    /// The attribute inodes that the inode at `offset` names, and that exist.
    pub fn attributes_of(&self, offset: u64) -> Vec<u64> {
        let list = self.dinode_at(offset).ok().map(|inode| inode.i_iattrino);
        let slots =
            AttributeArea::read(self, offset).slots().into_iter().map(|(_, slot)| slot.inode);
        let named =
            list.filter(|list| list.0 != 0 && self.params.has_filesets()).into_iter().chain(slots);
        named.map(|it| self.attribute_inode(it)).filter(|it| self.is_attribute_inode(*it)).collect()
    }

    /// How often each attribute inode is named by an inode that is in use.
    pub fn count_attribute_references(&self) -> HashMap<u64, u64> {
        let mut references = HashMap::new();
        for list in InodeList::ALL {
            self.for_each_state(self.inode_numbers(list), |number, is_free, _| {
                let Some(offset) = self.offset_of_inode(number).ok().filter(|_| !is_free) else {
                    return;
                };
                self.attributes_of(offset)
                    .into_iter()
                    .for_each(|it| *references.entry(it).or_default() += 1);
            });
        }
        references
    }

    /// The file of this type that serves the list of attribute inodes, from layout 3 on.
    pub fn attribute_file(&self, file_type: u32) -> Option<u64> {
        let named = self.named(file_type).first().copied();
        named.filter(|number| self.is_file_of(*number, file_type, Some(USER_FILESET)))
    }

    /// The structural inode of the link count table, which has a word for each inode of
    /// [`Self::list_for_attributes`].
    pub fn link_table(&self) -> Option<u64> {
        if self.has_device_file() {
            return self.attribute_file(LINK_COUNT_FILE);
        }
        let named =
            self.filesets.structural.header.as_ref().map(|(_, header)| header.lctino.number());
        self.structural_files(named, LINK_COUNT_FILE, Some(STRUCTURAL_FILESET)).first().copied()
    }

    /// Where the link count table, which lies in `table`, has an inode's count.
    pub fn link_count_location(&self, table: &FileMap, number: u64) -> Option<FieldLocation> {
        let index = number.checked_sub(self.inode_numbers(self.list_for_attributes()).start)?;
        let offset = table.offset_of(index * WORD as u64)?;
        Some(FieldLocation::new(LinkCounts::links.name, offset, WORD))
    }
}
