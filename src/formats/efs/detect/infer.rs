//! Infers a volume's parameters from its contents, when no superblock is usable.

use super::superblocks::{Detected, Detector, Source};
use super::survivors::divide_by_directories;
use crate::formats::common::Direct;
use crate::formats::efs::layouts::{Dinode, Extent, INODE_BYTES, USUAL_BITMAP_BLOCK, kind_of};
use crate::formats::efs::params::{MAX_BLOCKS, Params, REPLICA_REACH, Variant};
use crate::formats::efs::{BLOCK, ORDER, ROOT_INODE, directory};
use crate::image::is_zeros;
use crate::layout::{Field, Record};
use crate::volume::Kind;

/// Formatters round the first group's place up, by no more than this.
pub const MAX_ALIGNMENT: u64 = 256;
pub const BLOCKS_PER_BITMAP_BLOCK: u64 = 8 * BLOCK;
const BLOCKS_AT_ONCE: u64 = 64;
const MAX_GROUPS_TRIED: u64 = 1024;

/// The `.` entry of a directory's first block.
pub struct Dot {
    pub inode: u64,
    /// Whether it is one of the 16-byte entries of 1987.
    pub has_short_names: bool,
}

impl Dot {
    pub fn at(detector: &Detector, block: u64) -> Option<Self> {
        Self::in_block(&directory::read_block(detector.image, detector.offset_of(block)).ok()?)
    }

    pub fn in_block(bytes: &directory::Block) -> Option<Self> {
        // Most blocks stop here, which spares parsing them. A long entry has the name's length first.
        memchr::memchr_iter(b'.', bytes)
            .find(|&at| at == Direct::d_name.offset || at > 0 && bytes[at - 1] == 1)?;
        let short = Direct::decode(bytes, ORDER);
        if short.d_name.until_nul() == b"." {
            return Some(Self { inode: short.d_ino.0.into(), has_short_names: true });
        }
        let names = directory::ParsedBlock::read(bytes).names;
        let dot = names.iter().find(|entry| entry.name == b".")?;
        Some(Self { inode: dot.inode, has_short_names: false })
    }
}

/// Where its contents start, if these bytes are a directory's inode.
pub fn first_block_of_directory(inode: &[u8]) -> Option<u64> {
    let mode = ORDER.decode(inode.get(..size_of::<u16>())?) as u16;
    let first = || Extent::decode(&Dinode::decode(inode, ORDER).di_u.0, ORDER).block();
    (Kind::of_mode(mode) == Kind::Directory).then(first)
}

/// The root directory, recognised by its own `.` entry.
#[derive(Clone, Copy)]
pub struct Root {
    /// Its first block.
    pub block: u64,
    /// Whether it has the 16-byte entries of 1987.
    pub has_short_names: bool,
}

impl Root {
    /// The root, if the first inode table starts in this block.
    pub fn in_table_at(detector: &Detector, table: u64) -> Option<Self> {
        let offset = detector.offset_of(table).checked_add(ROOT_INODE * INODE_BYTES)?;
        let inode = detector.image.bytes(offset, Dinode::SIZE);
        let block = first_block_of_directory(&inode).filter(|block| *block > table)?;
        let Dot { inode, has_short_names } = Dot::at(detector, block)?;
        (inode == ROOT_INODE).then_some(Self { block, has_short_names })
    }

    pub fn variant(self) -> Variant {
        if self.has_short_names { Variant::Iris } else { Variant::Irix }
    }
}

/// How many blocks the bitmap of a volume of `blocks` could push the first inode table in by.
pub fn table_reach(blocks: u64) -> u64 {
    blocks.min(MAX_BLOCKS) / BLOCKS_PER_BITMAP_BLOCK + MAX_ALIGNMENT
}

/// Looks for the first inode table in at least `count` blocks after the bitmap's first.
pub fn find_root(detector: &Detector, count: u64) -> Option<(u64, Root)> {
    let first = USUAL_BITMAP_BLOCK + 1;
    let holds_a_directory = |block: &[u8]| {
        first_block_of_directory(&block[(ROOT_INODE * INODE_BYTES) as usize..]).is_some()
    };
    // This runs before the first frame is drawn, so it skips holes and reads in small pieces.
    let hole =
        (detector.image.next_data(detector.offset_of(first)) - detector.offset_of(first)) / BLOCK;
    (first.saturating_add(hole)..first + count).step_by(BLOCKS_AT_ONCE as usize).find_map(|start| {
        let (offset, length) = (detector.offset_of(start), BLOCKS_AT_ONCE * BLOCK);
        let has_data = detector.image.next_data(offset) < offset + length;
        let bytes = detector.image.bytes(offset, has_data.then_some(length as usize)?);
        let tables = (start..).zip(bytes.chunks_exact(BLOCK as usize));
        let mut likely = tables.filter(|(_, block)| holds_a_directory(block));
        likely.find_map(|(table, _)| Some((table, Root::in_table_at(detector, table)?)))
    })
}

/// The parameters of the volume whose first inode table is in block `first_group`.
pub fn infer(detector: &Detector, first_group: u64, root: Root) -> Option<Detected> {
    let room = (first_group - USUAL_BITMAP_BLOCK) * BLOCK;
    let mut bitmap = detector.image.bytes(detector.offset_of(USUAL_BITMAP_BLOCK), room as usize);
    // The first eight blocks are never free, and zeros may be damage as well as a full volume.
    if bitmap.first() != Some(&0) || bitmap.chunks(BLOCK as usize).take(1).all(is_zeros) {
        bitmap.clear();
    }
    let last_free = bitmap.iter().rposition(|byte| *byte != 0);
    let free_end =
        last_free.map_or(0, |index| 8 * index as u64 + u64::from(bitmap[index].ilog2()) + 1);
    if let Some(params) = search_replica(detector, free_end.max(root.block)) {
        return Some(Detected { params, source: Source::Replica });
    }
    if bitmap.is_empty()
        && let Some(params) = divide_by_directories(detector, first_group, root)
    {
        return Some(Detected { params, source: Source::Contents });
    }
    // Formatters give the root the first data block, so the inode table ends there.
    let known = Params { first_group, inode_blocks: root.block - first_group, ..Params::default() };
    let sizes =
        detector.ends().into_iter().flat_map(|end| [end.saturating_sub(1), end]).chain([free_end]);
    let candidates = sizes
        .filter(|size| *size >= free_end)
        .filter_map(|size| divide(detector, &bitmap, Params { size, ..known }));
    // A divisor of the true number of groups passes every test too, so the most groups win.
    let params = candidates.max_by_key(|params| params.groups)?;
    Some(Detected { params, source: Source::Contents })
}

/// The replica lies a little way past the last free block.
fn search_replica(detector: &Detector, from: u64) -> Option<Params> {
    let end = detector.variant.pick((from + REPLICA_REACH).min(detector.blocks_held()), 0);
    (from..end).find_map(|block| detector.replica_in(block))
}

/// Divides a known size into as many groups as have an inode table in the right place.
fn divide(detector: &Detector, bitmap: &[u8], known: Params) -> Option<Params> {
    let room = known.size.checked_sub(known.first_group)?;
    let counts = (1..=MAX_GROUPS_TRIED).rev().filter(|groups| room.is_multiple_of(*groups));
    let mut candidates =
        counts.map(|groups| Params { groups, group_blocks: room / groups, ..known });
    candidates.find(|params| {
        let mut tables = (1..params.groups).map(|group| params.inode_table(group));
        params.is_consistent()
            && tables.all(|table| {
                holds_inodes(detector, bitmap, table.start)
                    && holds_inodes(detector, bitmap, table.end - 1)
            })
    })
}

fn holds_inodes(detector: &Detector, bitmap: &[u8], block: u64) -> bool {
    let bytes = detector.image.bytes(detector.offset_of(block), BLOCK as usize);
    if is_zeros(&bytes) {
        // Only the bitmap tells a block of unused inodes from a free block.
        return bitmap.get((block / 8) as usize).is_some_and(|byte| byte >> (block % 8) & 1 == 0);
    }
    bytes.chunks_exact(Dinode::SIZE).map(|bytes| Dinode::decode(bytes, ORDER)).all(|inode| {
        match kind_of(inode.head.di_mode) {
            Kind::Free => inode.head.di_nlink.0 == 0 && inode.head.di_size.0 == 0,
            Kind::Unknown => false,
            kind => {
                inode.di_numextents >= 0
                    && (!kind.has_contents() || inode.di_version == 0 || inode.is_afs())
            }
        }
    })
}
