//! Reads and writes layouts in an image.

use std::ops::Range;

use crate::image::Image;
use crate::layout::{ByteOrder, FieldLocation, Layout, NOT_STORED, Node, ParsedValue, Record};
use crate::support::{Error, Result, fail};

/// Reads and writes structures and numbers in an [`Image`], which itself knows only bytes.
pub trait ImageExt {
    /// The fixed part of a structure. Fails if the image does not hold it.
    fn decode<T: Record>(&self, offset: u64, order: ByteOrder) -> Result<T>;

    fn encode<T: Record>(&mut self, offset: u64, order: ByteOrder, record: &T) -> Result<()>;

    /// Decodes, changes and encodes a structure.
    fn update<T: Record>(
        &mut self,
        offset: u64,
        order: ByteOrder,
        change: impl FnOnce(&mut T),
    ) -> Result<()> {
        let mut record = self.decode(offset, order)?;
        change(&mut record);
        self.encode(offset, order, &record)
    }

    fn number(&self, location: FieldLocation, order: ByteOrder) -> Result<u64>;

    /// Fails if the number does not fit.
    fn set_number(&mut self, location: FieldLocation, order: ByteOrder, number: u64) -> Result<()>;

    /// Describes the structure in `room` bytes. What it leaves over shows as unused.
    fn describe(&self, layout: &Layout, offset: u64, room: usize, order: ByteOrder) -> Node;

    /// A described field's bytes, from wherever they lie. Those in a hole of a file are zeros.
    fn field_bytes(&self, field: &Node) -> Vec<u8>;

    fn set_field_bytes(&mut self, field: &Node, bytes: &[u8]) -> Result<()>;

    /// Stores one described field, and nothing else.
    fn store(&mut self, field: &Node, value: &ParsedValue) -> Result<()>;
}

/// Structures up to this size are read without an allocation.
const SMALL_RECORD: usize = 256;

impl ImageExt for Image {
    #[inline]
    fn decode<T: Record>(&self, offset: u64, order: ByteOrder) -> Result<T> {
        let read = |bytes: &mut [u8]| self.read(offset, bytes).map(|()| T::decode(bytes, order));
        match [0; SMALL_RECORD].get_mut(..T::SIZE) {
            Some(bytes) => read(bytes),
            None => read(&mut vec![0; T::SIZE]),
        }
    }

    fn encode<T: Record>(&mut self, offset: u64, order: ByteOrder, record: &T) -> Result<()> {
        self.write(offset, &record.encode(order))
    }

    fn number(&self, location: FieldLocation, order: ByteOrder) -> Result<u64> {
        let bytes = &mut [0; 8][..location.size.min(8)];
        self.read(location.offset, bytes)?;
        Ok(order.decode(bytes))
    }

    fn set_number(&mut self, location: FieldLocation, order: ByteOrder, number: u64) -> Result<()> {
        let bytes = &mut [0; 8][..location.size.min(8)];
        order.encode(number, bytes);
        if order.decode(bytes) != number {
            return Err(fail!(
                "{number} does not fit in {location}, which has {} bits",
                8 * location.size
            ));
        }
        self.write(location.offset, bytes)
    }

    fn describe(&self, layout: &Layout, offset: u64, room: usize, order: ByteOrder) -> Node {
        describe_filling(layout, &self.bytes(offset, room.max(layout.size)), offset, order)
    }

    fn field_bytes(&self, field: &Node) -> Vec<u8> {
        let read = |span: Range<u64>| match (span.start, (span.end - span.start) as usize) {
            (NOT_STORED.., length) => vec![0; length],
            (offset, length) => self.bytes(offset, length),
        };
        field.spans().flat_map(read).collect()
    }

    fn set_field_bytes(&mut self, field: &Node, mut bytes: &[u8]) -> Result<()> {
        if !field.is_stored() {
            return Err(fail!("{} is in a hole of the file, which has no block", field.label()));
        }
        for span in field.spans() {
            let own = bytes.split_off(..(span.end - span.start) as usize);
            self.write(span.start, own.ok_or(Error::Missing { offset: span.start })?)?;
        }
        Ok(())
    }

    fn store(&mut self, field: &Node, value: &ParsedValue) -> Result<()> {
        let mut bytes = self.field_bytes(field);
        if bytes.len() < field.size {
            // This says why.
            self.read(field.offset, &mut vec![0; field.size])?;
        }
        field.encode(value, &mut bytes)?;
        self.set_field_bytes(field, &bytes)
    }
}

/// Describes the structure that `bytes` start with, and what it leaves of them as unused.
pub fn describe_filling(layout: &Layout, bytes: &[u8], offset: u64, order: ByteOrder) -> Node {
    let mut node = layout.describe(bytes, offset, order);
    if let Some(spare) = bytes.get(node.size..).filter(|spare| !spare.is_empty()) {
        let doc = "No field uses these bytes. They may hold harmless leftover data.";
        node.push(Node::unused(node.end(), spare.to_vec(), doc));
    }
    node
}
