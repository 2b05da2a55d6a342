//! Directories whose records vary in length: an inode number, two lengths, and a name.
//!
//! An [`EntryFormat`] says where those fields lie, and a [`Chunk`] reads and changes one row of
//! records. A format with a block header or hash chains keeps those itself, around a chunk.
//! [`ChunkedDirectory`] is the whole directory for a format that has neither.

mod chunk;
mod chunked;
mod edit;
mod rules;

pub use chunk::Chunk;
pub use chunked::ChunkedDirectory;

use crate::image::Image;
use crate::layout::{ByteOrder, FieldDef, Layout};
use crate::support::Result;
use crate::volume::ImageExt;

/// How one file system lays out a directory record.
#[derive(Clone, Copy)]
pub struct EntryFormat {
    /// Its fixed part is the record's header, and the name follows that.
    pub layout: &'static Layout,
    pub inode: FieldDef,
    pub length: FieldDef,
    pub name_length: FieldDef,
    /// A copy of the type bits of the inode's mode, where entries have one.
    pub file_type: Option<FieldDef>,
    pub max_name_len: usize,
    /// Whether a NUL follows each name.
    pub has_nul: bool,
    /// Every record's length is a multiple of this, which is a power of two.
    pub alignment: usize,
    /// The help for the bytes that follow a name.
    pub padding_help: &'static str,
}

impl EntryFormat {
    /// The bytes that a record needs for a name of this length.
    #[inline]
    pub fn size_for(&self, name_length: usize) -> usize {
        self.aligned(self.layout.size + name_length + usize::from(self.has_nul))
    }

    /// Rounds up with a mask, as a division for each record would slow a check down.
    #[inline]
    fn aligned(&self, length: usize) -> usize {
        (length + self.alignment - 1) & !(self.alignment - 1)
    }

    /// The longest name that a record of this length can hold.
    pub fn name_room(&self, length: usize) -> usize {
        length.saturating_sub(self.layout.size + usize::from(self.has_nul)).min(self.max_name_len)
    }

    /// A record, without the free space that `length` may include. Other header fields are 0.
    pub fn encode(&self, order: ByteOrder, inode: u64, length: usize, name: &[u8]) -> Vec<u8> {
        let mut bytes = vec![0; self.size_for(name.len())];
        for (field, value) in
            self.header(DirRecord { at: 0, inode, length, name_length: name.len() })
        {
            order.encode(value, &mut bytes[field.offset..][..field.size]);
        }
        bytes[self.layout.size..][..name.len()].copy_from_slice(name);
        bytes
    }

    /// Each header field that a [`DirRecord`] stands for, with its value.
    pub fn header(&self, record: DirRecord) -> [(FieldDef, u64); 3] {
        [
            (self.inode, record.inode),
            (self.length, record.length as u64),
            (self.name_length, record.name_length as u64),
        ]
    }

    /// Replaces the name of the record at `offset`, which must have room for it.
    pub fn store_name(
        &self,
        image: &mut Image,
        order: ByteOrder,
        offset: u64,
        name: &[u8],
    ) -> Result<()> {
        let nul: &[u8] = if self.has_nul { &[0] } else { &[] };
        image.write(offset + self.layout.size as u64, &[name, nul].concat())?;
        image.set_number(self.name_length.at(offset), order, name.len() as u64)
    }
}

/// One record of a [`Chunk`]. In a damaged one, the lengths are the likely ones, not the stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DirRecord {
    /// Bytes from the start of the chunk.
    pub at: usize,
    /// 0 in an unused record.
    pub inode: u64,
    /// Bytes to the next record.
    pub length: usize,
    pub name_length: usize,
}

impl DirRecord {
    pub fn is_live(&self) -> bool {
        self.inode != 0
    }

    pub fn end(&self) -> usize {
        self.at + self.length
    }
}
