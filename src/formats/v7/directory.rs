//! What holds for both forms of directory: V7's 16-byte entries, and the records of 2.11BSD.

use super::params::Variant;
use crate::formats::common::{Direct, short_directory};
use crate::layout::{Field, Record};

/// A name read from a block that is only suspected to be part of a directory.
pub struct RawEntry {
    pub inode: u64,
    pub name: Vec<u8>,
    /// How long the directory must be to hold it.
    pub end: usize,
}

impl Variant {
    pub fn max_name_len(&self) -> usize {
        self.long_directory.map_or(short_directory::MAX_NAME_LEN, |long| long.format.max_name_len)
    }

    /// A directory's size is a multiple of this.
    pub fn directory_unit(&self) -> usize {
        self.long_directory.map_or(Direct::SIZE, |long| long.chunk_size)
    }

    /// The names in a block, including deleted ones whose inode number is 0.
    pub fn raw_entries(&self, block: &[u8]) -> Vec<RawEntry> {
        let mut entries = Vec::new();
        for (bytes, count) in block.chunks_exact(self.directory_unit()).zip(1..) {
            let end = count * bytes.len();
            let raw = |inode, name: &[u8]| RawEntry { inode, name: name.to_vec(), end };
            if let Some(long) = self.long_directory {
                let chunk = long.parse(bytes, self.order);
                let records = chunk.records.iter().filter(|_| chunk.broken_at.is_none());
                entries.extend(records.map(|record| raw(record.inode, chunk.name(record))));
            } else {
                let entry = Direct::decode(bytes, self.order);
                entries.push(raw(entry.d_ino.0.into(), entry.d_name.until_nul()));
            }
        }
        entries.retain(|entry| entry.inode != 0 || !entry.name.is_empty());
        entries
    }

    /// The inodes that `.` and `..` name, if the block starts with those two in either order.
    pub fn dots(&self, block: &[u8]) -> Option<(u64, u64)> {
        let start = &block[..block.len().min(2 * self.directory_unit())];
        // Detection asks this of thousands of blocks, and few of them need parsing.
        memchr::memmem::find(start, b"..\0")?;
        let entries = self.raw_entries(start);
        let named = |wanted: &[u8]| entries.iter().take(2).find(|entry| entry.name == wanted);
        Some((named(b".")?.inode, named(b"..")?.inode))
    }
}
