//! Chooses between the two forms of directory.

use super::long_directory::{self, CHUNK, LongDirectories};
use crate::formats::common::{Direct, ShortDirectories};
use crate::layout::{ByteOrder, Field, Record};
use crate::support::Result;
use crate::volume::{Entry, Flow, Inode, Run, Structure, Volume};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Directories {
    /// Entries of 16 bytes.
    Short,
    /// The records of 2.11BSD.
    Long,
}

/// A name in bytes that are only supposed to be a directory's.
pub struct Glimpse {
    pub inode: u64,
    pub name: Vec<u8>,
    /// How long the directory must be to hold it.
    pub end: usize,
}

impl Directories {
    pub fn max_name_len(self) -> usize {
        match self {
            Self::Short => ShortDirectories::MAX_NAME_LEN,
            Self::Long => LongDirectories::MAX_NAME_LEN,
        }
    }

    /// A directory's size is a multiple of this.
    pub fn unit(self) -> u64 {
        (if self == Self::Short { Direct::SIZE } else { CHUNK }) as u64
    }

    pub fn entries(
        self,
        volume: &dyn Volume,
        directory: &Inode,
        visit: &mut dyn FnMut(&Entry) -> Flow,
    ) -> Result<()> {
        match self {
            Self::Short => ShortDirectories::entries(volume, directory, visit),
            Self::Long => LongDirectories::entries(volume, directory, visit),
        }
    }

    pub fn describe(self, volume: &dyn Volume, inode: &Inode, run: &Run, offset: u64) -> Structure {
        match self {
            Self::Short => ShortDirectories::describe_block(volume, inode, run, offset),
            Self::Long => long_directory::describe_block(volume, inode, run),
        }
    }

    /// The names in a block, deleted ones of inode 0 included.
    pub fn glimpse(self, block: &[u8], order: ByteOrder) -> Vec<Glimpse> {
        let units = block.chunks_exact(self.unit() as usize).zip(1..);
        let names = units.flat_map(|(bytes, count)| {
            let end = count * bytes.len();
            let glimpse = |inode, name: &[u8]| Glimpse { inode, name: name.to_vec(), end };
            if self == Self::Short {
                let entry = Direct::decode(bytes, order);
                return vec![glimpse(entry.d_ino.0.into(), entry.d_name.until_nul())];
            }
            let chunk = long_directory::Chunk::parse(bytes);
            let records = chunk.slots.iter().filter(|_| chunk.fault.is_none());
            records.map(|slot| glimpse(slot.inode, slot.name)).collect()
        });
        names.filter(|glimpse| glimpse.inode != 0 || !glimpse.name.is_empty()).collect()
    }

    /// The inodes that `.` and `..` name, if the block starts with those two in either order.
    pub fn dots(self, block: &[u8], order: ByteOrder) -> Option<(u64, u64)> {
        let names = self.glimpse(&block[..block.len().min(2 * self.unit() as usize)], order);
        let named = |wanted: &[u8]| names.iter().take(2).find(|glimpse| glimpse.name == wanted);
        Some((named(b".")?.inode, named(b"..")?.inode))
    }
}
