//! The two forms of directory: V7's 16-byte entries, and the records of 2.11BSD.

use super::layouts::LongDirect;
use super::params::DirectoryFormat;
use crate::formats::common::{ChunkedDirectory, Direct, EntryFormat, short_directory};
use crate::layout::{ByteOrder, Field, Record};
use crate::support::{Result, fail};
use crate::volume::write::Writer;
use crate::volume::{Entry, Flow, Inode, Run, Structure, Volume};

pub const BSD211: ChunkedDirectory = ChunkedDirectory {
    format: &EntryFormat {
        layout: LongDirect::LAYOUT,
        inode: LongDirect::d_ino,
        length: LongDirect::d_reclen,
        name_length: LongDirect::d_namlen,
        max_name_len: 63,
        has_nul: true,
        alignment: 4,
        padding_help: "The NUL that ends the name, and padding up to a multiple of 4.",
    },
    chunk_size: 512,
};

/// A name read from a block that is only suspected to be part of a directory.
pub struct RawEntry {
    pub inode: u64,
    pub name: Vec<u8>,
    /// How long the directory must be to hold it.
    pub end: usize,
}

impl DirectoryFormat {
    pub fn max_name_len(self) -> usize {
        match self {
            Self::Short => short_directory::MAX_NAME_LEN,
            Self::Long => BSD211.format.max_name_len,
        }
    }

    /// A directory's size is a multiple of this.
    pub fn unit(self) -> usize {
        if self == Self::Short { Direct::SIZE } else { BSD211.chunk_size }
    }

    pub fn entries(
        self,
        volume: &dyn Volume,
        directory: &Inode,
        visit: &mut dyn FnMut(&Entry) -> Flow,
    ) -> Result<()> {
        match self {
            Self::Short => short_directory::entries(volume, directory, visit),
            Self::Long => BSD211.entries(volume, directory, visit),
        }
    }

    pub fn describe(self, volume: &dyn Volume, directory: &Inode, run: &Run) -> Structure {
        match self {
            Self::Short => {
                Structure::new("directory block", short_directory::describe(volume, directory, run))
            }
            Self::Long => BSD211.describe(volume, directory, run),
        }
    }

    /// Adds an entry at or after position `from`, and gives the position to try next time.
    pub fn add(
        self,
        writer: &mut dyn Writer,
        directory: &Inode,
        from: u64,
        name: &[u8],
        inode: u64,
    ) -> Result<u64> {
        match self {
            Self::Short => short_directory::add(writer, directory, from, name, inode),
            Self::Long if inode > u16::MAX.into() => {
                Err(fail!("a directory here can't name inode {inode}"))
            }
            Self::Long => BSD211.add(writer, directory, from, name, inode),
        }
    }

    pub fn remove(self, writer: &mut dyn Writer, offset: u64) -> Result<()> {
        match self {
            Self::Short => short_directory::remove(writer, offset),
            Self::Long => BSD211.remove(writer, offset),
        }
    }

    /// The names in a block, including deleted ones whose inode number is 0.
    pub fn raw_entries(self, block: &[u8], order: ByteOrder) -> Vec<RawEntry> {
        let mut entries = Vec::new();
        for (bytes, count) in block.chunks_exact(self.unit()).zip(1..) {
            let raw = |inode, name: &[u8]| RawEntry {
                inode,
                name: name.to_vec(),
                end: count * bytes.len(),
            };
            if self == Self::Short {
                let entry = Direct::decode(bytes, order);
                entries.push(raw(entry.d_ino.0.into(), entry.d_name.until_nul()));
            } else {
                let chunk = BSD211.parse(bytes, order);
                let records = chunk.records.iter().filter(|_| chunk.broken_at.is_none());
                entries.extend(records.map(|record| raw(record.inode, chunk.name(record))));
            }
        }
        entries.retain(|entry| entry.inode != 0 || !entry.name.is_empty());
        entries
    }

    /// The inodes that `.` and `..` name, if the block starts with those two in either order.
    pub fn dots(self, block: &[u8], order: ByteOrder) -> Option<(u64, u64)> {
        let entries = self.raw_entries(&block[..block.len().min(2 * self.unit())], order);
        let named = |wanted: &[u8]| entries.iter().take(2).find(|entry| entry.name == wanted);
        Some((named(b".")?.inode, named(b"..")?.inode))
    }
}
