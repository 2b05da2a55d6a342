//! The superblock, and the summaries of free space.

use crate::layout::{
    Block32, Bytes, FieldKind, Hex8, Hex32, REST, Record, Size32, Text, Time, layout,
};

/// Bytes from the start of the volume to its superblock. Boot code and a label may lie before it.
pub const SUPERBLOCK: u64 = 8192;
/// The room that is kept for a superblock and its tables.
pub const SUPERBLOCK_SLOT: u64 = 8192;

pub const MAGIC: u64 = 0x0001_1954;
pub const HPUX_LONG_NAMES_MAGIC: u64 = 0x0009_5014;
pub const HPUX_FEATURES_MAGIC: u64 = 0x0019_5612;
pub const SOLARIS_LARGE_MAGIC: u64 = 0x00de_cade;
pub const MAGICS: &[(u64, &str)] = &[
    (MAGIC, "FFS"),
    (HPUX_LONG_NAMES_MAGIC, "HP-UX, with long names"),
    (HPUX_FEATURES_MAGIC, "HP-UX, with feature bits"),
    (SOLARIS_LARGE_MAGIC, "Solaris, over a terabyte"),
];

pub const CLEAN: u64 = 1;
pub const SOLARIS_LOGGING: u64 = 0xfd;
pub const HPUX_STATES: [u64; 3] = [0x17, 0x53, 0x31];
const STATES: FieldKind = FieldKind::Magic(&[
    (0, "mounted, or not recorded"),
    (CLEAN, "clean"),
    (2, "stable (Sun)"),
    (SOLARIS_LOGGING, "logging (Solaris)"),
    (HPUX_STATES[0], "clean (HP-UX)"),
    (HPUX_STATES[1], "mounted (HP-UX)"),
    (HPUX_STATES[2], "damaged (HP-UX)"),
]);

pub const HAS_WIDE_TOTALS: u8 = 0x80;
const FLAGS: FieldKind =
    FieldKind::Flags(&[(0x02, "soft-updates"), (HAS_WIDE_TOTALS as u64, "wide-totals")]);

pub const NEW_GROUPS: u64 = 1;
pub const NEW_INODES: u64 = 2;

layout! {
    /// The counts of one cylinder group, or of the whole volume.
    pub struct Summary as "csum" {
        /// How many directories there are. A new one goes to a group that has few.
        cs_ndir: u32,
        /// How many full blocks are free.
        cs_nbfree: u32,
        /// How many inodes are free.
        cs_nifree: u32,
        /// How many fragments are free in the blocks that are partly in use.
        cs_nffree: u32,
    }

    /// A copy of each group's counts, so that the kernel can choose a group without reading it.
    pub struct SummaryArea as "csum-area" {
        /// The counts of the group with this number.
        group: Vec<Summary> [REST],
    }

    /// The fields with which every superblock starts.
    pub struct SuperHead as "fs-head" {
        /// A pointer in the kernel's memory. SunOS 4 with old groups keeps its state here.
        fs_link: Hex32,
        /// A pointer in the kernel's memory, which means nothing on disk.
        fs_rlink: Hex32,
        /// Where each group has its backup of the superblock, in fragments from the group's start.
        fs_sblkno: u32,
        /// Where each group has its group block, in fragments from the group's start.
        fs_cblkno: u32,
        /// Where each group has its inodes, in fragments from the group's start.
        fs_iblkno: u32,
        /// Where data follows a group's inodes, in fragments from the group's start.
        fs_dblkno: u32,
        /// Each group's metadata is shifted by this many more fragments, to put backups on all
        /// platters.
        fs_cgoffset: u32,
        /// The bits of a group's number that do not count towards that offset.
        fs_cgmask: Hex32,
        /// When the superblock was last written.
        fs_time: Time,
        /// How many fragments the volume has.
        fs_size: u32,
        /// How many of them can hold data.
        fs_dsize: u32,
        /// How many cylinder groups the volume has.
        fs_ncg: u32,
        /// The size of a full block.
        fs_bsize: Size32,
        /// The size of a fragment. Every address counts fragments.
        fs_fsize: Size32,
        /// How many fragments make a full block: 1, 2, 4 or 8.
        fs_frag: u32,
        /// The percentage of the space that only root may use.
        fs_minfree: u32,
        /// How many milliseconds to leave between a file's blocks, for the processor to keep up.
        fs_rotdelay: u32,
        /// The disk's revolutions per second.
        fs_rps: u32,
        /// The mask that rounds a position down to a full block.
        fs_bmask: Hex32,
        /// The mask that rounds a position down to a fragment.
        fs_fmask: Hex32,
        /// The base 2 logarithm of fs_bsize.
        fs_bshift: u32,
        /// The base 2 logarithm of fs_fsize.
        fs_fshift: u32,
        /// How many contiguous blocks a file may have before a rotational delay.
        fs_maxcontig: u32,
        /// How many blocks a file may take from one group before it moves on to another.
        fs_maxbpg: u32,
        /// The base 2 logarithm of fs_frag.
        fs_fragshift: u32,
        /// The base 2 logarithm of fs_nspf.
        fs_fsbtodb: u32,
        /// The size of this superblock with its tables.
        fs_sbsize: Size32,
        /// The mask that finds a group's block of the summary area. 0 on recent systems.
        fs_csmask: Hex32,
        /// The shift that does the same. 0 on recent systems.
        fs_csshift: u32,
        /// How many addresses an indirect block holds.
        fs_nindir: u32,
        /// How many inodes a full block holds.
        fs_inopb: u32,
        /// Sectors in a fragment. A sector is also a directory's chunk, and the unit of di_blocks.
        fs_nspf: u32,
        /// Whether the allocator saves time or space. HP-UX has an identifier here.
        fs_optim: u32 => kind(FieldKind::Choice(&[(0, "time"), (1, "space")])),
        /// Sectors in a track, with spares. 0 before Tahoe. SVR4 and Solaris x86 keep their state here.
        fs_npsect: u32,
        /// How far apart consecutive sectors are on a track. 0 before Tahoe.
        fs_interleave: u32,
        /// How many sectors later each track starts than the previous one.
        fs_trackskew: u32,
        /// A random identifier, or 0. HP-UX has its feature bits here, and then fs_optim.
        fs_id: [Hex32; 2],
        /// Where the summary area starts.
        fs_csaddr: Block32,
        /// The size of the summary area.
        fs_cssize: Size32,
        /// The size of a group block with its maps.
        fs_cgsize: Size32,
        /// Tracks in a cylinder. On later disks, this geometry is fictitious.
        fs_ntrak: u32,
        /// Sectors in a track.
        fs_nsect: u32,
        /// Sectors in a cylinder.
        fs_spc: u32,
        /// How many cylinders the volume has.
        fs_ncyl: u32,
        /// Cylinders in a group.
        fs_cpg: u32,
        /// Inodes in a group.
        fs_ipg: u32,
        /// Fragments in a group. The last group may have fewer.
        fs_fpg: u32,
        /// The sum of all the groups' counts. The backups keep the one from mkfs.
        fs_cstotal: Summary,
        /// In memory, whether the superblock has changed.
        fs_fmod: u8,
        /// Whether it was unmounted. Older systems leave 0 here, and Ultrix its release's code.
        fs_clean: Hex8 => kind(STATES),
        /// In memory, whether it is mounted read-only.
        fs_ronly: u8,
        /// Options of the later BSDs. Ultrix counts down to its next check here.
        fs_flags: u8 => kind(FLAGS),
        /// Where it was last mounted.
        fs_fsmnt: Text<512>,
        /// The group in which the allocator last looked.
        fs_cgrotor: u32,
        /// Pointers in the kernel's memory, which mean nothing on disk.
        fs_csp: Bytes<128>,
        /// After how many cylinders the rotation table repeats. 0 if there is no table.
        fs_cpc: u32,
    }

    /// The superblock of 4.2BSD and 4.3BSD: the volume's sizes, and the layout of its groups.
    pub struct OldSuper as "fs-old" {
        /// Sizes, tuning and totals.
        head: SuperHead => flatten(),
        /// For each of 32 cylinders and 8 rotational positions, the first block there. -1 is none.
        fs_postbl: [i16; 256] => in_use(8 * head.fs_cpc as usize),
        /// Marks the superblock, and shows its byte order.
        fs_magic: u32 => kind(FieldKind::Magic(MAGICS)),
    }

    /// The superblock from 4.3BSD-Tahoe on: the volume's sizes, and the layout of its groups.
    pub struct Super as "fs" {
        /// Sizes, tuning and totals.
        head: SuperHead => flatten(),
        /// The first block at each rotational position, if that table fits here.
        fs_opostbl: Bytes<256> => arm((head.fs_flags & HAS_WIDE_TOTALS != 0).then_some(WideTotals::LAYOUT)),
        /// Reserved for later versions.
        fs_sparecon: Bytes<200>,
        /// The longest run of free blocks that the groups count. 0 if they have no cluster maps.
        fs_contigsumsize: u32,
        /// A symbolic link shorter than this is stored in its inode. Solaris has a version here.
        fs_maxsymlinklen: u32,
        /// 2 for the inodes and directories of 4.4BSD. Solaris has its log's address here.
        fs_inodefmt: i32,
        /// Masks and a state, which 4.4BSD moved.
        limits: Bytes<28> => arm(if *fs_inodefmt == NEW_INODES as i32 { Limits::LAYOUT } else { OldLimits::LAYOUT }).flatten(),
        /// 1 if each group block says where its tables are. With old groups, this is -1.
        fs_postblformat: i32,
        /// How many rotational positions a track is divided into.
        fs_nrpos: u32,
        /// Where the table of first blocks is, in bytes from the start of the superblock.
        fs_postbloff: u32,
        /// Where the table is that links each block to the next at the same rotational position.
        fs_rotbloff: u32,
        /// Marks the superblock, and shows its byte order.
        fs_magic: u32 => kind(FieldKind::Magic(MAGICS)),
    }

    /// What a superblock has from byte 1328 on, with the inodes of 4.4BSD.
    pub struct Limits as "fs-limits" {
        /// The largest size that a file may have.
        fs_maxfilesize: u64 => kind(FieldKind::Bytes),
        /// The mask for a position within a full block.
        fs_qbmask: u64 => kind(FieldKind::Hex),
        /// The mask for a position within a fragment.
        fs_qfmask: u64 => kind(FieldKind::Hex),
        /// Not used.
        fs_state: Hex32,
    }

    /// What a superblock has from byte 1328 on, with old inodes.
    pub struct OldLimits as "fs-limits-old" {
        /// Reserved for later versions.
        fs_spare: Bytes<8>,
        /// On a Sun, fs_clean is valid only if this plus fs_time equals 0x7c269d38.
        fs_state: Hex32,
        /// The mask for a position within a full block.
        fs_qbmask: u64 => kind(FieldKind::Hex),
        /// The mask for a position within a fragment.
        fs_qfmask: u64 => kind(FieldKind::Hex),
    }

    /// What recent BSDs keep in place of the rotation table.
    pub struct WideTotals as "fs-wide" {
        /// Not decoded here.
        unknown: Bytes<148>,
        /// The four numbers of fs_cstotal again, in 64 bits.
        fs_wide_cstotal: [u64; 4],
        /// Not decoded here.
        unknown2: Bytes<32>,
        /// fs_time again, in 64 bits.
        fs_wide_time: u64 => kind(FieldKind::Time),
    }
}
