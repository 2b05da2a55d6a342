//! The block that starts each cylinder group, in its two forms.

use super::Summary;
use crate::layout::{Bitmap, Bytes, FieldKind, Time, layout};

pub const GROUP_MAGIC: u64 = 0x0009_0255;
const MAGIC: FieldKind = FieldKind::Magic(&[(GROUP_MAGIC, "cylinder group")]);

/// How many rotational positions old groups have.
pub const OLD_POSITIONS: u64 = 8;

pub const INODE_MAP: Bitmap = Bitmap {
    name: "cg_inosused",
    doc: "One bit for each inode of the group, the lowest bit first. 1 means in use.",
    noun: "inode",
    high_bit_first: false,
    states: &[(0, "free"), (1, "in use")],
};

pub const FRAGMENT_MAP: Bitmap = Bitmap {
    name: "cg_blksfree",
    doc: "One bit for each fragment of the group, the lowest bit first. 1 means free.",
    noun: "fragment",
    high_bit_first: false,
    states: &[(0, "in use"), (1, "free")],
};

pub const CLUSTER_MAP: Bitmap = Bitmap {
    name: "cg_clustersfree",
    doc: "One bit for each full block of the group. 1 means that all its fragments are free.",
    noun: "the block at fragment",
    ..FRAGMENT_MAP
};

/// The names and help of the tables of numbers that a new group block places by offsets.
pub const CYLINDER_TOTALS: (&str, &str) =
    ("cg_btot", "How many full blocks are free in each cylinder.");
pub const POSITION_TOTALS: (&str, &str) =
    ("cg_b", "How many full blocks are free at each rotational position of each cylinder.");
pub const CLUSTER_SUMS: (&str, &str) = (
    "cg_clustersum",
    "How many runs have exactly this many free blocks. The last entry counts longer ones too.",
);

layout! {
    /// The fields that both forms of group block have from byte 8 on.
    pub struct CgHead as "cg-head" {
        /// When the group block was last written.
        cg_time: Time,
        /// The group's number.
        cg_cgx: u32,
        /// How many cylinders it has. In the last group this is fs_ncyl mod fs_cpg, which may be 0.
        cg_ncyl: u16,
        /// How many inodes it has, despite the name.
        cg_niblk: u16,
        /// How many fragments it has, including its metadata.
        cg_ndblk: u32,
        /// Its counts. The summary area has a copy.
        cg_cs: Summary,
        /// Where the allocator last took a full block.
        cg_rotor: u32,
        /// Where the allocator last took fragments.
        cg_frotor: u32,
        /// Where the allocator last took an inode.
        cg_irotor: u32,
        /// How many runs of exactly this many free fragments there are in partly used blocks.
        cg_frsum: [u32; 8],
    }

    /// A cylinder group's block from 4.3BSD-Tahoe on: its counts, and where its tables are.
    pub struct Cg as "cg" {
        /// A pointer in the kernel's memory, which means nothing on disk.
        cg_link: Bytes<4>,
        /// Marks the group block.
        cg_magic: u32 => kind(MAGIC),
        /// Its sizes and counts.
        head: CgHead => flatten(),
        /// Where the free blocks of each cylinder are counted, in bytes from the start of this block.
        cg_btotoff: u32,
        /// Where the free blocks at each rotational position are counted.
        cg_boff: u32,
        /// Where the map of inodes in use is.
        cg_iusedoff: u32,
        /// Where the map of free fragments is.
        cg_freeoff: u32,
        /// Where the last table ends.
        cg_nextfreeoff: u32,
        /// Where the runs of free blocks are counted, or 0. Entry 0 is unused, and may overlap the map.
        cg_clustersumoff: u32,
        /// Where the map of free full blocks is, or 0.
        cg_clusteroff: u32,
        /// How many full blocks that map covers.
        cg_nclusterblks: u32,
        /// Reserved for later versions.
        cg_sparecon: Bytes<52>,
    }

    /// A cylinder group's block of 4.2BSD and 4.3BSD. The map of free fragments follows it.
    pub struct OldCg as "cg-old" {
        /// Two pointers in the kernel's memory, which mean nothing on disk.
        cg_link: Bytes<8>,
        /// Its sizes and counts.
        head: CgHead => flatten(),
        /// How many full blocks are free in each cylinder.
        cg_btot: [u32; 32],
        /// How many full blocks are free at each of the 8 rotational positions of each cylinder.
        cg_b: [u16; 256],
        /// One bit for each inode of the group. 1 means in use.
        cg_iused: Bytes<256>,
        /// Marks the group block.
        cg_magic: u32 => kind(MAGIC),
    }
}
