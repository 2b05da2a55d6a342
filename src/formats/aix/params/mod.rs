//! The two versions of the format, and where each has its superblock and inodes.

mod assumptions;

pub use assumptions::{Assumptions, FreeListUse, Isize};

use super::layouts::{Dinode, Dinode128, Filsys, Head};
use crate::formats::Options;
use crate::image::Image;
use crate::layout::{ByteOrder, Field, Record};
use crate::support::Result;
use crate::volume::{Format, InodeFields};

pub static FORMAT: Format = Format {
    name: "aix",
    family: "aix",
    title: "AIX PS/2 and 370",
    works: "read, edit, check, mkfs; change files where the free list is known",
    verified: "not yet tried on a real disk",
};

pub const FIRST_INODE_BLOCK: u64 = 2;
pub const INODES_PER_BLOCK: u64 = 8;
pub const BAD_BLOCK_INODE: u64 = 1;
pub const ROOT_INODE: u64 = 2;

/// The block size and the form of inode of one version.
pub struct Version {
    pub number: u8,
    pub block_size: u64,
    pub fields: InodeFields,
}

const fn version<T: Record>(number: u8) -> Version {
    let (mode, links, size) = (Head::di_mode, Head::di_nlink, Head::di_size);
    let owners = [Head::di_uid, Head::di_gid];
    let fields = InodeFields { layout: T::INDEXED, mode, links, owners, size, parent: None };
    Version { number, block_size: INODES_PER_BLOCK * T::SIZE as u64, fields }
}

impl Version {
    pub const ALL: &[Self; 2] = &[version::<Dinode>(1), version::<Dinode128>(2)];

    pub fn asked_for(options: &Options) -> Result<Option<&'static Self>> {
        let rows = [("1", &Self::ALL[0]), ("2", &Self::ALL[1])];
        options.one_of("version", &rows)
    }

    pub fn has_small_block(&self) -> bool {
        self.number == 1
    }
}

/// Where a volume starts, and its version and byte order: enough to find its inodes.
#[derive(Clone, Copy)]
pub struct Params {
    pub start: u64,
    pub order: ByteOrder,
    pub version: &'static Version,
}

impl Params {
    pub fn offset_of(&self, block: u64) -> u64 {
        self.start.saturating_add(block.saturating_mul(self.version.block_size))
    }

    pub fn superblock(&self) -> u64 {
        self.offset_of(1)
    }

    /// Bytes past the end of the image read as zeros.
    pub fn read_superblock(&self, image: &Image) -> Filsys {
        Filsys::decode(&image.bytes(self.superblock(), Filsys::SIZE), self.order)
    }

    /// Whole blocks from the start to the end of the image.
    pub fn blocks_held(&self, image: &Image) -> u64 {
        image.len().saturating_sub(self.start) / self.version.block_size
    }

    pub fn inode_size(&self) -> u64 {
        self.version.block_size / INODES_PER_BLOCK
    }

    pub fn inode_offset(&self, number: u64) -> u64 {
        self.offset_of(FIRST_INODE_BLOCK).saturating_add((number - 1) * self.inode_size())
    }
}
