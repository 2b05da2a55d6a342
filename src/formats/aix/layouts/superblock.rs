//! The superblock, and the blocks of the free chain that hangs from it.

use crate::layout::{
    Block32, ByteOrder, FieldKind, Hex8, Hex32, Inode32, Text, Time, layout, numbers,
};

pub const MAGIC: u32 = 0xFFEE_DDCD;
pub const OLD_MAGIC: u32 = 0xFFEE_DDCC;

pub const CLEAN: u16 = 0x2;
pub const DIRTY: u16 = 0x4;
pub const PRIMPACK: u16 = 0x10;
pub const REPLTYPE: u16 = 0x20;
pub const BACKBONE: u16 = 0x80;

pub const CACHED_INODES: usize = 325;

numbers! {
    pub struct Magic(u32; 4) =
        FieldKind::Magic(&[(MAGIC as u64, "current"), (OLD_MAGIC as u64, "old")]);
    pub struct VersionNumber(u8; 1) = FieldKind::Choice(&[(1, "SB_SB4096"), (2, "SB_B1024")]);
    pub struct VolumeFlags(u16; 2) = FieldKind::Flags(&[
        (0x1, "RDONLY"),
        (CLEAN as u64, "CLEAN"),
        (DIRTY as u64, "DIRTY"),
        (0x8, "RMV"),
        (PRIMPACK as u64, "PRIMPACK"),
        (REPLTYPE as u64, "REPLTYPE"),
        (0x40, "USER"),
        (BACKBONE as u64, "BACKBONE"),
        (0x100, "NFS"),
        (0x200, "BYHAND"),
        (0x400, "NOSUID"),
        (0x800, "SYNCW"),
    ]);
}

layout! {
    /// The superblock: the volume's sizes, its state, and its place among replicated copies.
    pub struct Filsys as "filsys" {
        /// Marks an AIX volume. Its byte order is the byte order of the whole volume.
        s_magic: Magic,
        /// The number by which every site of a cluster knows this file system.
        s_gfs: u32,
        /// How many blocks the volume has, counting from its block 0.
        s_fsize: u32,
        /// The low-water mark: no commit up to this one is missing from this copy.
        s_lwm: u32,
        /// The high-water mark: the latest commit that has reached this copy.
        s_hwm: u32,
        /// The earliest commit still in the circular list of 200 commits.
        s_llst: u32,
        /// A partial copy stores the files whose di_fstore has a bit in common with this.
        s_fstore: Hex32,
        /// When the superblock was last written.
        s_time: Time,
        /// The total of free blocks. dinode trusts the free list only if its length matches this.
        s_tfree: u32,
        /// Where the inode table ends: the first data block, or perhaps the table's length.
        s_isize: u32 => inferred(),
        /// How many slots of s_free are in use.
        s_nfree: u16,
        /// The volume's state. It is clean with CLEAN and no DIRTY, and replicated with REPLTYPE.
        s_flags: VolumeFlags,
        /// The total of free inodes.
        s_tinode: u32,
        /// The inode at which the next search for a free one starts.
        s_lasti: Inode32,
        /// Roughly how many free inodes come before s_lasti.
        s_nbehind: u32,
        /// Which of the copies of a replicated file system this is.
        s_gfspack: u16,
        /// How many slots of s_inode are in use.
        s_ninode: u16,
        /// For laying out a free list: the gap between blocks, then the blocks in a cylinder.
        s_dinfo: [u16; 4],
        /// Set in memory while the free list is being changed. It means nothing on disk.
        s_flock: u8,
        /// Set in memory while s_inode is being refilled. It means nothing on disk.
        s_ilock: u8,
        /// Set in memory when the superblock needs writing. It means nothing on disk.
        s_fmod: u8,
        /// 1 has 4096-byte blocks and 512-byte inodes. 2 has 1024-byte blocks and 128-byte inodes.
        s_version: VersionNumber,
        /// The file system's name, usually where it is mounted.
        s_fsmnt: Text<32>,
        /// The name of the volume.
        s_fpack: Text<8>,
    }

    /// The fields believed to follow in a version 1 superblock.
    pub struct Caches as "filsys-caches" {
        /// Inodes believed to be free. Only a hint: an inode's own di_dflag decides.
        s_inode: [Inode32; CACHED_INODES] => inferred(),
        /// Free blocks, allocated from the last slot first. Slot 0 is the block with the next
        /// group.
        s_free: [Block32; 600] => inferred(),
        /// Records the byte order. The values are unknown.
        s_byteorder: Hex8 => inferred(),
    }

    /// A block of the free list. It is itself free, and is allocated once its group is loaded.
    pub struct Fblk as "fblk" {
        /// How many slots of df_free are in use.
        df_nfree: u32,
        /// Free blocks. Slot 0 is the block with the next group, or 0 at the end of the list.
        df_free: [Block32; 600] => in_use(*df_nfree as usize),
    }
}

impl Filsys {
    pub fn has(&self, flag: u16) -> bool {
        self.s_flags.0 & flag != 0
    }

    pub fn has_magic(&self) -> bool {
        matches!(self.s_magic.0, MAGIC | OLD_MAGIC)
    }

    /// `s_isize`, if it lies within the volume.
    pub fn sane_isize(&self) -> Option<u64> {
        (1..self.s_fsize).contains(&self.s_isize).then_some(self.s_isize.into())
    }

    pub fn is_clean(&self) -> bool {
        self.has(CLEAN) && !self.has(DIRTY)
    }
}

/// The byte order in which these bytes start with either magic number.
#[inline]
pub fn order_of_magic(bytes: &[u8]) -> Option<ByteOrder> {
    let word = *bytes.first_chunk()?;
    match (u32::from_le_bytes(word), u32::from_be_bytes(word)) {
        (MAGIC | OLD_MAGIC, _) => Some(ByteOrder::Little),
        (_, MAGIC | OLD_MAGIC) => Some(ByteOrder::Big),
        _ => None,
    }
}
