//! The field types that layouts are made of.

use std::io::{Read, Seek, SeekFrom, Write};

use binrw::BinResult;

use super::{Bits, ByteOrder, Field, FieldKind, Node, Number, Record, UNIX_TYPES, Value, numbers};

/// As a count: as many as the bytes hold.
pub const REST: usize = usize::MAX;

/// A whole number on disk. `numbers!` and `bit_fields!` declare more.
pub trait Word: Copy {
    const WIDTH: usize;
    const KIND: FieldKind;
    const BIT_FIELDS: &'static [BitField] = &[];

    fn from_raw(raw: u64) -> Self;
    fn raw(&self) -> u64;
}

pub struct BitField {
    pub name: &'static str,
    pub doc: &'static str,
    pub bits: Bits,
    pub kind: FieldKind,
}

impl<T: Word> Field for T {
    const SIZE: usize = T::WIDTH;

    fn blank() -> Self {
        T::from_raw(0)
    }

    #[inline]
    fn read<R: Read + Seek>(reader: &mut R, order: ByteOrder, _: usize) -> BinResult<Self> {
        let bytes = &mut [0; 8][..T::WIDTH];
        reader.read_exact(bytes)?;
        Ok(T::from_raw(order.decode(bytes)))
    }

    fn write<W: Write + Seek>(&self, writer: &mut W, order: ByteOrder) -> BinResult<()> {
        let mut bytes = [0; 8];
        order.encode(self.raw(), &mut bytes[..T::WIDTH]);
        Ok(writer.write_all(&bytes[..T::WIDTH])?)
    }

    fn describe(&self, _: &[u8], offset: u64, order: ByteOrder) -> Node {
        let whole = Number::whole(self.raw(), T::WIDTH, order, T::KIND);
        let mut node = Node::leaf(offset, T::WIDTH, Value::Number(whole));
        node.children.extend(T::BIT_FIELDS.iter().map(|field| {
            let part = Value::Number(whole.part(field.bits, field.kind));
            Node::leaf(offset, T::WIDTH, part).named(field.name, field.doc)
        }));
        node
    }
}

macro_rules! plain_words {
    ($kind:expr => $($type:ty),+) => {$(
        impl Word for $type {
            const WIDTH: usize = size_of::<Self>();
            const KIND: FieldKind = $kind;

            #[inline]
            fn from_raw(raw: u64) -> Self {
                raw as Self
            }

            #[inline]
            fn raw(&self) -> u64 {
                *self as u64
            }
        }
    )+};
}

plain_words!(FieldKind::Number => u8, u16, u32, u64);
plain_words!(FieldKind::Signed => i16, i32);

numbers! {
    pub struct Hex8(u8; 1) = FieldKind::Hex;
    pub struct Hex16(u16; 2) = FieldKind::Hex;
    pub struct Hex32(u32; 4) = FieldKind::Hex;
    /// Declared signed in C, but listed unsigned.
    pub struct Short(u16; 2) = FieldKind::EitherSign;
    pub struct Size32(u32; 4) = FieldKind::Bytes;
    pub struct Time(u32; 4) = FieldKind::Time;
    pub struct Mode(u16; 2) = FieldKind::Mode(&UNIX_TYPES);
    pub struct Block16(u16; 2) = FieldKind::Block;
    pub struct Block24(u32; 3) = FieldKind::Block;
    pub struct Block32(u32; 4) = FieldKind::Block;
    pub struct Sector32(u32; 4) = FieldKind::Sector;
    pub struct Inode16(u16; 2) = FieldKind::Inode(0);
    pub struct Inode32(u32; 4) = FieldKind::Inode(0);
}

impl<T: Field, const N: usize> Field for [T; N] {
    const SIZE: usize = N * T::SIZE;
    const STRIDE: usize = T::SIZE;

    fn blank() -> Self {
        std::array::from_fn(|_| T::blank())
    }

    #[inline]
    fn read<R: Read + Seek>(reader: &mut R, order: ByteOrder, _: usize) -> BinResult<Self> {
        let mut elements = Self::blank();
        for element in &mut elements {
            *element = T::read(reader, order, 0)?;
        }
        Ok(elements)
    }

    fn write<W: Write + Seek>(&self, writer: &mut W, order: ByteOrder) -> BinResult<()> {
        self.iter().try_for_each(|element| element.write(writer, order))
    }

    fn describe(&self, bytes: &[u8], offset: u64, order: ByteOrder) -> Node {
        describe_elements(self, bytes, offset, order)
    }
}

impl<T: Field> Field for Vec<T> {
    const SIZE: usize = 0;
    const COUNTED: bool = true;
    const STRIDE: usize = T::SIZE;

    fn blank() -> Self {
        Self::new()
    }

    fn read<R: Read + Seek>(reader: &mut R, order: ByteOrder, count: usize) -> BinResult<Self> {
        let (start, end) = (reader.stream_position()?, reader.seek(SeekFrom::End(0))?);
        reader.seek(SeekFrom::Start(start))?;
        // The count comes from the disk, so it sizes no allocation.
        let mut elements = Self::new();
        while elements.len() < count && reader.stream_position()? + T::SIZE as u64 <= end {
            elements.push(T::read(reader, order, 0)?);
        }
        Ok(elements)
    }

    fn write<W: Write + Seek>(&self, writer: &mut W, order: ByteOrder) -> BinResult<()> {
        self.iter().try_for_each(|element| element.write(writer, order))
    }

    fn describe(&self, bytes: &[u8], offset: u64, order: ByteOrder) -> Node {
        describe_elements(self, bytes, offset, order)
    }
}

fn describe_elements<T: Field>(
    elements: &[T],
    bytes: &[u8],
    offset: u64,
    order: ByteOrder,
) -> Node {
    let mut array = Node::group("", "", offset);
    for (index, element) in elements.iter().enumerate() {
        let own_bytes = bytes.get(array.size..).unwrap_or_default();
        array.push(element.describe(own_bytes, array.end(), order).indexed(index));
    }
    array
}

/// Declares a run of bytes that is shown as one value, in a fixed and a counted form.
macro_rules! byte_runs {
    ($(#[$fixed_doc:meta])+ $fixed:ident, $(#[$doc:meta])+ $counted:ident, $value:path) => {
        $(#[$fixed_doc])+
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $fixed<const N: usize>(pub [u8; N]);

        impl<const N: usize> $fixed<N> {
            /// Cuts `bytes` to fit, or pads them with zeros.
            pub fn padded(bytes: &[u8]) -> Self {
                let (mut whole, count) = ([0; N], bytes.len().min(N));
                whole[..count].copy_from_slice(&bytes[..count]);
                Self(whole)
            }
        }

        impl<const N: usize> Field for $fixed<N> {
            const SIZE: usize = N;

            fn blank() -> Self {
                Self([0; N])
            }

            #[inline]
            fn read<R: Read + Seek>(reader: &mut R, _: ByteOrder, _: usize) -> BinResult<Self> {
                // binrw would read an array a byte at a time.
                let mut bytes = [0; N];
                reader.read_exact(&mut bytes)?;
                Ok(Self(bytes))
            }

            fn write<W: Write + Seek>(&self, writer: &mut W, _: ByteOrder) -> BinResult<()> {
                Ok(writer.write_all(&self.0)?)
            }

            fn describe(&self, _: &[u8], offset: u64, _: ByteOrder) -> Node {
                Node::leaf(offset, N, $value(self.0.to_vec()))
            }
        }

        $(#[$doc])+
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $counted(pub Vec<u8>);

        impl Field for $counted {
            const SIZE: usize = 0;
            const COUNTED: bool = true;

            fn blank() -> Self {
                Self(Vec::new())
            }

            fn read<R: Read + Seek>(reader: &mut R, _: ByteOrder, count: usize) -> BinResult<Self> {
                // With room for any name, this takes one read and no second allocation.
                let mut bytes = Vec::with_capacity(count.min(256));
                reader.take(count as u64).read_to_end(&mut bytes)?;
                Ok(Self(bytes))
            }

            fn write<W: Write + Seek>(&self, writer: &mut W, _: ByteOrder) -> BinResult<()> {
                Ok(writer.write_all(&self.0)?)
            }

            fn describe(&self, _: &[u8], offset: u64, _: ByteOrder) -> Node {
                Node::leaf(offset, self.0.len(), $value(self.0.clone()))
            }
        }
    };
}

byte_runs! {
    /// Text, padded with NULs.
    Text,
    /// Text whose length another field gives.
    Chars,
    Value::Text
}

byte_runs! {
    /// Padding, bytes of unknown meaning, or the room that a union's arms share.
    Bytes,
    /// Bytes whose length another field gives.
    Blob,
    Value::Bytes
}

impl<const N: usize> Text<N> {
    pub fn until_nul(&self) -> &[u8] {
        until_nul(&self.0)
    }
}

impl<const N: usize> Bytes<N> {
    /// These bytes as one arm of a union.
    pub fn arm<T: Record>(&self, order: ByteOrder) -> T {
        T::decode(&self.0, order)
    }

    /// Stores one arm of a union, and leaves the bytes beyond it as they are.
    pub fn set_arm<T: Record>(&mut self, arm: &T, order: ByteOrder) {
        self.0.iter_mut().zip(arm.encode(order)).for_each(|(byte, new)| *byte = new);
    }
}

pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len())]
}
