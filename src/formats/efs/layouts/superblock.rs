//! The superblock in both its forms, and its checksum.

use crate::formats::efs::ORDER;
use crate::layout::{
    Block32, ByteOrder, Bytes, Field, FieldKind, Hex32, Inode32, Link, Size32, Text, Time, layout,
    numbers,
};

pub const SUPERBLOCK: u64 = 1;
pub const USUAL_BITMAP_BLOCK: u64 = 2;
pub const USUAL_SECTORS: u16 = 32;

pub const IRIX_MAGIC: u32 = 0x0007_2959;
pub const GROWN_MAGIC: u32 = 0x0007_295A;
pub const MAGIC_1987: u32 = 0x0004_1755;
pub const MARK_2_MAGIC: u32 = 0x0004_1756;

pub const STATES: FieldKind = FieldKind::Choice(&[
    (0, "clean"),
    (0x7777, "mounted"),
    (0x0BAD, "mounted while dirty"),
    (0x1234, "dirty"),
    (1, "not clean"),
]);

numbers! {
    pub struct State(u16; 2) = STATES;
    pub struct IrixMagic(u32; 4) =
        FieldKind::Magic(&[(IRIX_MAGIC as u64, "EFS"), (GROWN_MAGIC as u64, "grown EFS")]);
    pub struct Magic1987(u32; 4) =
        FieldKind::Magic(&[(MAGIC_1987 as u64, "EFS of 1987"), (MARK_2_MAGIC as u64, "mark 2")]);
}

layout! {
    /// The fields with which both forms of superblock start.
    pub struct SuperHead as "superblock-head" {
        /// Blocks up to the end of the last group; on a grown volume, in the whole partition.
        fs_size: u32,
        /// The block at which cylinder group 0 starts. The others follow it without a gap.
        fs_firstcg: Block32,
        /// Blocks in each cylinder group, its inodes included.
        fs_cgfsize: u32,
        /// Blocks of inodes at the start of each group. A block holds four.
        fs_cgisize: u16,
        /// Sectors in a track: a hint for placing files, which no address depends on.
        fs_sectors: u16,
        /// Tracks in a cylinder: another hint. IRIX writes 10 whatever the drive has.
        fs_heads: u16,
        /// How many cylinder groups there are.
        fs_ncg: u16,
        /// 0 after a clean unmount. With any other value the system requires a check before
        /// mounting.
        fs_dirty: State,
    }

    /// The superblock of IRIX: how the volume is divided, and how much of it is free.
    pub struct SuperIrix as "superblock" {
        /// Sizes and state.
        head: SuperHead => flatten(),
        /// Aligns the next field. It is included in the checksum.
        fs_pad: Bytes<2>,
        /// When the superblock was last written.
        fs_time: Time,
        /// Marks the volume as EFS, and says whether it has been grown.
        fs_magic: IrixMagic,
        /// The volume's name.
        fs_fname: Text<6>,
        /// The name of the disk pack.
        fs_fpack: Text<6>,
        /// The bitmap's length: one bit for each of the fs_size blocks.
        fs_bmsize: Size32,
        /// Free data blocks, which is the number of 1 bits over the data areas.
        fs_tfree: u32,
        /// Free inodes, not counting 0 and 1, which are never used.
        fs_tinode: u32,
        /// The bitmap's first block, if growing the volume has moved it. 0 means block 2.
        fs_bmblock: Block32 => link(Link::Block(u64::from(fs_bmblock.0).max(USUAL_BITMAP_BLOCK))),
        /// The block with a copy of this superblock: the partition's last. 0 if there is no copy.
        fs_replsb: Block32,
        /// The inode that was allocated last: a hint for the next search.
        fs_lastialloc: Inode32,
        /// Reserved for more fields, and all zeros.
        fs_spare: Bytes<20>,
        /// Made by xoring in each earlier 16-bit word and rotating left. If wrong, the volume won't
        /// mount.
        fs_checksum: Hex32 => checksum(irix_checksum, Self::SIZE),
    }

    /// The superblock of 1987: how the volume is divided, and how much of it is free.
    pub struct Super1987 as "superblock-1987" {
        /// Sizes and state.
        head: SuperHead => flatten(),
        /// When the superblock was last written. The 68000 needs no padding before it.
        fs_time: Time,
        /// The volume's name.
        fs_fname: Text<6>,
        /// The name of the disk pack.
        fs_fpack: Text<6>,
        /// Marks the volume as the EFS of the IRIS 2000 and 3000.
        fs_magic: Magic1987,
        /// How many blocks to set aside ahead of a growing file, so that its extents stay long.
        fs_prealloc: u32,
        /// The length of the bitmap, which starts in block 2: one bit for each block.
        fs_bmsize: Size32,
        /// Free data blocks, which is the number of 1 bits over the data areas.
        fs_tfree: u32,
        /// Free inodes. It counts one of inodes 0 and 1, though neither is ever used.
        fs_tinode: u32,
        /// Reserved for more fields, and all zeros.
        fs_spare: Bytes<100>,
        /// Made by xoring in each earlier 16-bit word and rotating left. 0 turns the test off.
        fs_checksum: Hex32 => checksum(checksum_1987, Self::SIZE),
    }
}

pub fn fold_words(covered: &[u8], advance: fn(u32) -> u32) -> u64 {
    let words = covered.chunks_exact(2).map(|word| ORDER.decode(word) as u32);
    words.fold(0, |sum, word| advance(sum ^ word)).into()
}

pub fn rotating_sum(covered: &[u8]) -> u64 {
    fold_words(covered, |sum| sum.rotate_left(1))
}

/// The bytes that a superblock's checksum covers, and the sum that follows them.
pub fn split_sum(bytes: &[u8]) -> (&[u8], u64) {
    let (covered, stored) = bytes.split_at(bytes.len().saturating_sub(Hex32::SIZE));
    (covered, ORDER.decode(stored))
}

/// IRIX also accepts the sum of its early releases, which shifted instead of rotating.
pub fn irix_checksum(bytes: &[u8], _: ByteOrder) -> u64 {
    let (covered, stored) = split_sum(bytes);
    let is_early_form = stored != 0 && stored == fold_words(covered, |sum| sum << 1);
    if is_early_form { stored } else { rotating_sum(covered) }
}

pub fn checksum_1987(bytes: &[u8], _: ByteOrder) -> u64 {
    let (covered, stored) = split_sum(bytes);
    if stored == 0 { 0 } else { nonzero_sum(covered) }
}

pub fn nonzero_sum(covered: &[u8]) -> u64 {
    Some(rotating_sum(covered)).filter(|sum| *sum != 0).unwrap_or(u32::MAX.into())
}
