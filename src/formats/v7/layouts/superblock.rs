//! Each variant's superblock, and the blocks of the free chain that hangs from it.

use super::{
    Group, Head, InodeList, Lists, Locks, Stamp, SystemFive, SystemThree, TailBsd, TailV7, Xenix,
    show_times_low_word_first,
};
use crate::layout::{Block16, Block32, Hex16, Time, layout};

layout! {
    /// The superblock of V7: the volume's sizes, and the start of its free lists.
    pub struct Filsys as "filsys" {
        /// The shared part.
        head: Head<50, 0> => flatten(),
        /// Totals and labels.
        tail: TailV7 => flatten(),
    }

    /// The superblock of V7 on a machine that aligns longs on 4 bytes.
    pub struct FilsysAligned as "filsys-aligned" {
        /// The shared part.
        head: Head<50, 2> => flatten(),
        /// Totals and labels.
        tail: TailV7 => flatten(),
    }

    /// The superblock of 2.9BSD, which records where it was mounted.
    pub struct FilsysBsd as "filsys-bsd" {
        /// The shared part.
        head: Head<50, 0> => flatten(),
        /// Totals and hints.
        tail: TailBsd => flatten(),
    }

    /// The superblock of 2.11BSD: that of 2.9BSD, with the flags in another order.
    pub struct FilsysBsd211 as "filsys-bsd211" {
        /// Sizes and free lists.
        lists: Lists<50, 0> => flatten(),
        /// The lock on the free list. It matters only in memory.
        s_flock: u8,
        /// Says that the superblock needs writing. It matters only in memory.
        s_fmod: u8,
        /// The lock on s_inode. It matters only in memory.
        s_ilock: u8,
        /// Says that the volume is mounted read-only. It matters only in memory.
        s_ronly: u8,
        /// When the superblock was last written.
        s_time: Time,
        /// Totals and hints.
        tail: TailBsd => flatten(),
        /// The options with which the volume was last mounted.
        s_flags: Hex16,
    }

    /// The superblock of Coherent, which caches 64 free blocks.
    pub struct FilsysCoherent as "filsys-coherent" {
        /// The shared part.
        head: Head<64, 0> => flatten(),
        /// Totals and labels.
        tail: TailV7 => flatten(),
        /// A serial number for the volume.
        s_unique: u32,
    }

    /// The superblock of System III, which has no magic number yet.
    pub struct FilsysSys3 as "filsys-sys3" {
        /// All its fields.
        fields: SystemThree<0> => flatten(),
    }

    /// The superblock of System III on a machine that aligns longs on 4 bytes.
    pub struct FilsysSys3Aligned as "filsys-sys3-aligned" {
        /// All its fields.
        fields: SystemThree<2> => flatten(),
    }

    /// The superblock of System V. It is at byte 512, whatever the block size.
    pub struct FilsysSysv as "filsys-sysv" {
        /// All its fields.
        fields: SystemFive<0, 56> => flatten(),
    }

    /// The superblock of System V on a machine that aligns longs on 4 bytes.
    pub struct FilsysSysvAligned as "filsys-sysv-aligned" {
        /// All its fields.
        fields: SystemFive<2, 50> => flatten(),
    }

    /// The superblock of the 3B1, whose magic number comes 8 bytes early.
    pub struct Filsys3b1 as "filsys-3b1" {
        /// Those of System III.
        old: SystemThree<0> => flatten(),
        /// Magic number and block size.
        stamp: Stamp<52> => flatten(),
    }

    /// The superblock of SCO Xenix, which fills 1K and caches 100 free blocks.
    pub struct FilsysXenix as "filsys-xenix" {
        /// All its fields.
        fields: Xenix<100, 371> => flatten(),
    }

    /// The superblock of Xenix 3.
    pub struct FilsysXenix3 as "filsys-xenix3" {
        /// All its fields.
        fields: Xenix<50, 51> => flatten(),
    }

    /// The superblock of V5 and V6, where every block number has 16 bits.
    pub struct FilsysV6 as "filsys-v6" {
        /// How many blocks of inodes there are. They start at block 2, and data follows them.
        s_isize: u16,
        /// The volume's length in blocks.
        s_fsize: u16,
        /// How many slots of s_free are in use.
        s_nfree: u16,
        /// The first group of the free list. Slot 0 is the block that holds the next.
        s_free: [Block16; 100] => in_use(*s_nfree as usize),
        /// The free inodes.
        inodes: InodeList => flatten(),
        /// The kernel's locks.
        locks: Locks => flatten(),
        /// When the superblock was last written.
        s_time: Time,
    }

    /// The superblock of Venix: that of V6, but s_time has its low word first.
    pub struct FilsysVenix as "filsys-venix" {
        /// Those of V6.
        fields: FilsysV6 => with(show_times_low_word_first).flatten(),
    }

    /// A block of the free list. It is itself free, and is allocated once its group is loaded.
    pub struct Fblk as "fblk" {
        /// The next group.
        group: Group<50> => flatten(),
    }

    /// A block of Coherent's free list.
    pub struct FblkCoherent as "fblk-coherent" {
        /// The next group.
        group: Group<64> => flatten(),
    }

    /// A block of SCO Xenix's free list.
    pub struct FblkXenix as "fblk-xenix" {
        /// The next group.
        group: Group<100> => flatten(),
    }

    /// A block of the free list, on a machine whose int has 32 bits.
    pub struct FblkWide as "fblk-wide" {
        /// How many slots of df_free are in use.
        df_nfree: u32,
        /// Free blocks. Slot 0 is the block with the next group, or 0 at the end of the list.
        df_free: [Block32; 50] => in_use(*df_nfree as usize),
    }

    /// A block of the free list of V5 and V6. It has no C declaration, so the names are V7's.
    pub struct FblkV6 as "fblk-v6" {
        /// How many slots of df_free are in use.
        df_nfree: u16,
        /// Free blocks. Slot 0 is the block with the next group, or 0 at the end of the list.
        df_free: [Block16; 100] => in_use(*df_nfree as usize),
    }
}
