//! The runs of fields that the variants' superblocks are put together from.

use crate::layout::{
    Block16, Block32, Bytes, FieldDef, FieldKind, Hex32, Inode16, Text, Time, layout,
};

pub const SYSTEM_V_MAGIC: u64 = 0xfd18_7e20;
pub const EAFS_MAGIC: u64 = 0xfd18_7e21;
pub const XENIX_MAGIC: u64 = 0x002b_5544;
pub const XENIX_CLEAN: u64 = 0x46;

/// The two fields that can mark a volume as clean. A variant has at most one of them.
pub const S_STATE: FieldDef = SystemFive::<0, 0>::s_state;
pub const S_CLEAN: FieldDef = Xenix::<50, 0>::s_clean;

const MAGICS: FieldKind = FieldKind::Magic(&[
    (SYSTEM_V_MAGIC, "System V"),
    (EAFS_MAGIC, "SCO EAFS"),
    (XENIX_MAGIC, "Xenix"),
]);
const TYPES: FieldKind =
    FieldKind::Choice(&[(1, "512-byte blocks"), (2, "1K blocks"), (3, "2K blocks")]);
const CLEANNESS: FieldKind = FieldKind::Magic(&[(XENIX_CLEAN, "clean"), (0, "not clean")]);

/// What s_type says for this size of block.
pub fn type_code(block_size: u64) -> u64 {
    u64::from((block_size / 256).ilog2())
}

/// What s_state holds on a clean volume that was last written at this time.
pub fn clean_state(time: u64) -> u64 {
    const OKAY: u32 = 0x7c26_9d38;
    OKAY.wrapping_sub(time as u32).into()
}

pub fn state_name(state: u64, time: u64) -> &'static str {
    match state {
        _ if state == clean_state(time) => "clean",
        0 => "not kept",
        0x5e72_d81a => "mounted",
        0xcb09_6f43 => "bad root",
        0xbadb_c14b => "bad block",
        _ => "not clean",
    }
}

layout! {
    /// The superblock's list of free inodes.
    pub struct InodeList as "filsys-inodes" {
        /// How many slots of s_inode are in use.
        s_ninode: u16,
        /// Inodes believed to be free. Only a hint: an inode's own mode decides.
        s_inode: [Inode16; 100] => in_use(*s_ninode as usize),
    }

    /// The kernel's locks, which reach the disk only because the whole structure is written.
    pub struct Locks as "filsys-locks" {
        /// Set in memory while the free list is being changed. It means nothing on disk.
        s_flock: u8,
        /// Set in memory while s_inode is being refilled. It means nothing on disk.
        s_ilock: u8,
        /// Set in memory when the superblock needs writing. It means nothing on disk.
        s_fmod: u8,
        /// Set in memory when mounted read-only. It means nothing on disk.
        s_ronly: u8,
    }

    /// The volume's sizes and its free lists. PAD is 2 where longs are aligned on 4 bytes.
    pub struct Lists<const NICFREE: usize, const PAD: usize> as "filsys-lists" {
        /// The first data block. The inode table fills the blocks from 2 up to it.
        s_isize: Block16,
        /// Compiler padding, so that s_fsize starts on a multiple of 4.
        pad0: Bytes<PAD>,
        /// How many blocks the volume has, counting from its block 0.
        s_fsize: u32,
        /// How many slots of s_free are in use.
        s_nfree: u16,
        /// Compiler padding, so that s_free starts on a multiple of 4.
        pad1: Bytes<PAD>,
        /// Free blocks, allocated from the last slot first. Slot 0 is the block with the next
        /// group.
        s_free: [Block32; NICFREE] => in_use(*s_nfree as usize),
        /// The free inodes.
        inodes: InodeList => flatten(),
    }

    /// The part of the superblock that nearly all variants share.
    pub struct Head<const NICFREE: usize, const PAD: usize> as "filsys-head" {
        /// Sizes and free lists.
        lists: Lists<NICFREE, PAD> => flatten(),
        /// The kernel's locks.
        locks: Locks => flatten(),
        /// Compiler padding, so that s_time starts on a multiple of 4.
        pad2: Bytes<PAD>,
        /// When the superblock was last written. The system sets its clock from this at boot.
        s_time: Time,
    }

    /// How much is free.
    pub struct Totals as "filsys-totals" {
        /// The total of free blocks. V7 itself sets this only in mkfs, so on V7 it is usually
        /// stale.
        s_tfree: u32,
        /// The total of free inodes. V7 itself sets this only in mkfs, so on V7 it is usually
        /// stale.
        s_tinode: u16,
    }

    /// The volume's labels.
    pub struct Labels as "filsys-labels" {
        /// The volume's name.
        s_fname: Text<6>,
        /// The name of the disk pack.
        s_fpack: Text<6>,
    }

    /// What follows the head in V7.
    pub struct TailV7 as "filsys-tail" {
        /// How much is free.
        totals: Totals => flatten(),
        /// The gap between consecutive blocks when a new free list is laid out.
        s_m: u16,
        /// How many blocks that pattern takes to repeat, usually one cylinder.
        s_n: u16,
        /// Its labels.
        labels: Labels => flatten(),
    }

    /// What follows the head in 2.9BSD and 2.11BSD.
    pub struct TailBsd as "filsys-tail-bsd" {
        /// How much is free.
        totals: Totals => flatten(),
        /// The gap between blocks, and the length of the pattern, for laying out a free list.
        s_dinfo: [u16; 2],
        /// Where the volume was last mounted.
        s_fsmnt: Text<12>,
        /// Where the next search for free inodes starts.
        s_lasti: Inode16,
        /// Roughly how many free inodes come before s_lasti.
        s_nbehind: u16,
    }

    /// All the fields of System III, with which System V's begin.
    pub struct SystemThree<const PAD: usize> as "filsys-sys3-fields" {
        /// The shared part.
        head: Head<50, PAD> => flatten(),
        /// Drive parameters. The first two say how to space the blocks of a new free list.
        s_dinfo: [u16; 4],
        /// How much is free.
        totals: Totals => flatten(),
        /// Its labels.
        labels: Labels => flatten(),
    }

    /// The fields by which later systems recognise a volume.
    pub struct Stamp<const FILL: usize> as "filsys-stamp" {
        /// Filler that puts the last fields at the end of the superblock.
        s_fill: Bytes<FILL>,
        /// Identifies the system that made this volume. The system mounts only volumes with its own
        /// value.
        s_magic: u32 => kind(MAGICS),
        /// The block size.
        s_type: u32 => kind(TYPES),
    }

    /// All the fields of System V.
    pub struct SystemFive<const PAD: usize, const FILL: usize> as "filsys-sysv-fields" {
        /// Those of System III.
        old: SystemThree<PAD> => flatten(),
        /// Filler that puts the last fields at the end of the superblock.
        s_fill: Bytes<FILL>,
        /// This plus s_time equals 0x7c269d38 if the volume was unmounted cleanly.
        s_state: Hex32 => note(state_name(s_state.0.into(), old.head.s_time.0.into())),
        /// Magic number and block size.
        stamp: Stamp<0> => flatten(),
    }

    /// All the fields of Xenix.
    pub struct Xenix<const NICFREE: usize, const FILL: usize> as "filsys-xenix-fields" {
        /// The shared part.
        head: Head<NICFREE, 0> => flatten(),
        /// How much is free.
        totals: Totals => flatten(),
        /// The gap between blocks and the length of a cylinder, for a new free list; then two spare.
        s_dinfo: [u16; 4],
        /// Its labels.
        labels: Labels => flatten(),
        /// Says whether the volume was unmounted cleanly. If not, Xenix asks for a check.
        s_clean: u8 => kind(CLEANNESS),
        /// Magic number and block size.
        stamp: Stamp<FILL> => flatten(),
    }

    /// The slots of a block of the free list.
    pub struct Group<const NICFREE: usize> as "fblk-group" {
        /// How many slots of df_free are in use.
        df_nfree: u16,
        /// Free blocks. Slot 0 is the block with the next group, or 0 at the end of the list.
        df_free: [Block32; NICFREE] => in_use(*df_nfree as usize),
    }
}
