//! Recognises the sectors from which the scan can tell a volume's start: inodes and superblocks.

use super::is_like_a_root;
use crate::formats::v7::layouts::{Dinode, InodeHead, InodeV6, Lists};
use crate::formats::v7::params::FIRST_INODE_BLOCK;
use crate::layout::{ByteOrder, Field, FieldDef, Record};
use crate::volume::Kind;

type Sector = [u8; 512];

const BLOCK_SIZES: [u64; 3] = [512, 1024, 2048];
const SUPERBLOCK_OFFSETS: [u64; 2] = [512, 1024];
const LARGEST_GROUP: u8 = 100;
const MAX_BLOCKS: u64 = 1 << 24;

/// [`crate::formats::Family::hint_starts`]
pub fn hint_starts(sector: &Sector, offset: u64, starts: &mut Vec<u64>) {
    if starts_a_table(sector) || starts_a_v6_table(sector) {
        let distances = BLOCK_SIZES.map(|size| FIRST_INODE_BLOCK * size);
        starts.extend(distances.iter().filter_map(|distance| offset.checked_sub(*distance)));
    }
    if is_a_superblock::<0>(sector) || is_a_superblock::<2>(sector) {
        starts.extend(SUPERBLOCK_OFFSETS.iter().filter_map(|at| offset.checked_sub(*at)));
    }
}

/// An inode with no name, then a directory.
#[inline]
fn starts_a_table(sector: &Sector) -> bool {
    const LINKS: usize = InodeHead::di_nlink.offset;
    const ROOT: usize = Dinode::SIZE;
    let is_directory = |high_byte: u8| high_byte >> 4 == (Kind::Directory.mode_bits() >> 12) as u8;
    let is_root = |order| {
        let head = InodeHead::decode(&sector[ROOT..], order);
        Kind::of_mode(head.di_mode.0) == Kind::Directory
            && is_like_a_root(head.di_nlink.0.into(), head.di_size.0.into())
    };
    sector[LINKS] | sector[LINKS + 1] == 0
        && sector[ROOT] | sector[ROOT + 1] != 0
        && (is_directory(sector[ROOT]) || is_directory(sector[ROOT + 1]))
        && ByteOrder::ALL.into_iter().any(is_root)
}

/// A small directory, whose last address is unused.
#[inline]
fn starts_a_v6_table(sector: &Sector) -> bool {
    const DIRECTORY: u8 = 0o140000_u16.to_be_bytes()[0];
    sector[1] & 0xf0 == DIRECTORY && sector[InodeV6::i_size.offset] == 0 && {
        let root = InodeV6::decode(sector, ByteOrder::Pdp);
        is_like_a_root(root.i_nlink.into(), root.i_size.0.into()) && root.i_addr[7].0 == 0
    }
}

/// Sane sizes, and a group of free blocks that lie within them.
#[inline]
fn is_a_superblock<const PAD: usize>(sector: &Sector) -> bool {
    let at = Lists::<50, PAD>::s_nfree.offset;
    // This comes first because it nearly always goes the same way, which a processor predicts.
    if sector[at].min(sector[at + 1]) != 0 {
        return false;
    }
    let (count, orders): (u8, &[ByteOrder]) = match (sector[at], sector[at + 1]) {
        (count @ 1..=LARGEST_GROUP, 0) => (count, &[ByteOrder::Pdp, ByteOrder::Little]),
        (0, count @ 1..=LARGEST_GROUP) => (count, &[ByteOrder::Big]),
        _ => return false,
    };
    orders.iter().any(|order| {
        let field =
            |field_def: FieldDef| order.decode(&sector[field_def.offset..][..field_def.size]);
        let data = field(Lists::<50, PAD>::s_isize)..field(Lists::<50, PAD>::s_fsize);
        let group = Lists::<50, PAD>::s_free;
        let slots = sector[group.offset..].chunks(group.stride).take(count.into());
        let mut blocks = slots.map(|slot| order.decode(slot)).enumerate();
        (FIRST_INODE_BLOCK + 1..data.end).contains(&data.start)
            && data.end <= MAX_BLOCKS
            && blocks.all(|(index, block)| data.contains(&block) || (index, block) == (0, 0))
    })
}
