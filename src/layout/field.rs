//! What every field type can do, and what a whole layout adds to that.

use std::io::{Cursor, Read, Seek, Write};
use std::ops::Deref;

use binrw::{BinResult, Endian};

use super::reader::PaddedReader;
use super::{ByteOrder, FieldDef, Node};

/// A type that can be a field of a layout.
pub trait Field: Sized {
    /// Bytes on disk. For a counted field, and a layout that ends in one, the fixed part only.
    const SIZE: usize;
    /// Whether the size depends on the bytes.
    const COUNTED: bool = false;
    /// The size of one element, for an array.
    const STRIDE: usize = Self::SIZE;
    const FIELD_DEFS: &'static [FieldDef] = &[];

    /// The value that zeros decode to.
    fn blank() -> Self;

    /// `count` is for counted fields, which stop early if the bytes run out.
    fn read<R: Read + Seek>(reader: &mut R, order: ByteOrder, count: usize) -> BinResult<Self>;

    fn write<W: Write + Seek>(&self, writer: &mut W, order: ByteOrder) -> BinResult<()>;

    /// `bytes` start with this value's own, which lie at `offset` in the image.
    fn describe(&self, bytes: &[u8], offset: u64, order: ByteOrder) -> Node;
}

/// The hook by which binrw writes a field.
pub fn write_field<W: Write + Seek, T: Field>(
    value: &T,
    writer: &mut W,
    _: Endian,
    (order,): (ByteOrder,),
) -> BinResult<()> {
    value.write(writer, order)
}

/// A struct declared by `layout!`.
pub trait Record: Field {
    const LAYOUT: &'static Layout;
    const INDEXED: &'static IndexedLayout =
        &IndexedLayout { layout: Self::LAYOUT, field_defs: Self::FIELD_DEFS };

    /// Bytes that are lacking decode as zeros, so check the length where that matters.
    #[inline]
    fn decode(bytes: &[u8], order: ByteOrder) -> Self {
        if bytes.len() < Self::SIZE {
            return Self::decode(&padded(bytes, Self::SIZE), order);
        }
        // With a constant length, no field needs a check of its bounds.
        let bytes = if Self::COUNTED { bytes } else { &bytes[..Self::SIZE] };
        Self::read(&mut PaddedReader::new(bytes), order, 0).unwrap_or_else(|_| Self::blank())
    }

    fn encode(&self, order: ByteOrder) -> Vec<u8> {
        let mut writer = Cursor::new(Vec::with_capacity(Self::SIZE));
        // Writing to memory can't fail.
        let _ = self.write(&mut writer, order);
        writer.into_inner()
    }
}

fn decode_and_describe<T: Record>(bytes: &[u8], offset: u64, order: ByteOrder) -> Node {
    T::decode(bytes, order).describe(bytes, offset, order)
}

fn padded(bytes: &[u8], size: usize) -> Vec<u8> {
    let mut whole = bytes.to_vec();
    whole.resize(size.max(bytes.len()), 0);
    whole
}

/// A layout as a value, for code that picks one at run time.
#[derive(Debug)]
pub struct Layout {
    pub name: &'static str,
    pub doc: &'static str,
    pub size: usize,
    /// It ends in a counted field, and so may be longer than `size`.
    pub counted: bool,
    /// The expression that gives that field's count.
    pub(super) count: &'static str,
    #[cfg(test)]
    field_defs: &'static [FieldDef],
    describe: fn(&[u8], u64, ByteOrder) -> Node,
    #[cfg(test)]
    pub round_trip: fn(&[u8], ByteOrder) -> Vec<u8>,
}

impl Layout {
    pub const fn of<T: Record>(name: &'static str, doc: &'static str, count: &'static str) -> Self {
        Self {
            name,
            doc: doc.trim_ascii(),
            size: T::SIZE,
            counted: T::COUNTED,
            count,
            #[cfg(test)]
            field_defs: T::FIELD_DEFS,
            describe: decode_and_describe::<T>,
            #[cfg(test)]
            round_trip: |bytes, order| T::decode(bytes, order).encode(order),
        }
    }

    /// Every field of the structure in `bytes`. Fields that the bytes don't reach are missing.
    pub fn describe(&self, bytes: &[u8], offset: u64, order: ByteOrder) -> Node {
        let mut node = (self.describe)(&padded(bytes, self.size), offset, order);
        if bytes.len() < self.size {
            node.mark_missing_from(offset + bytes.len() as u64);
        }
        node.named(self.name, self.doc)
    }

    /// The fields of a blank structure, with the counted ones that are then empty.
    #[cfg(test)]
    pub fn declaration(&self, order: ByteOrder) -> Node {
        let mut root = self.describe(&vec![0; self.size], 0, order);
        let counted = self.field_defs.iter().filter(|field_def| field_def.is_counted);
        root.children.extend(
            counted.map(|field_def| {
                Node::group(field_def.name, field_def.doc, field_def.offset as u64)
            }),
        );
        root.children.dedup_by_key(|field| field.name);
        root
    }
}

/// A layout whose fields can be found by name. Few need that, and every table of names that the
/// program holds must be relocated each time it starts.
#[derive(Debug)]
pub struct IndexedLayout {
    layout: &'static Layout,
    field_defs: &'static [FieldDef],
}

impl Deref for IndexedLayout {
    type Target = Layout;

    fn deref(&self) -> &Layout {
        self.layout
    }
}

impl IndexedLayout {
    /// A field by name, at any depth. For code that serves several variants of one structure.
    pub fn field_def(&self, name: &str) -> Option<FieldDef> {
        FieldDef::search(self.field_defs, name)
    }

    /// Where this layout has a field that a sibling layout or a shared part declares.
    pub fn find(&self, field: FieldDef) -> Option<FieldDef> {
        self.field_def(field.name)
    }
}
