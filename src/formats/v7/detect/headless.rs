//! Finds a volume whose superblock and first inodes are overwritten.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::anchors::confirm_start;
use super::{
    CONFIRMING_GROUPS, ChainSearch, File, InodeTable, Sample, Scored, break_ties, score_table,
    widest_data,
};
use crate::formats::MAX_LOST_HEAD;
use crate::formats::v7::params::{FIRST_INODE_BLOCK, MAX_INODES, Params, Superblock, VARIANTS};
use crate::image::{Image, SECTOR, is_zeros};

/// How many blocks after the root's are searched, when no inode says where to look.
const BLOCKS_SEARCHED: usize = 1 << 13;
/// An indirect block mostly lies within this many blocks of those that it lists first.
const NEARBY_BLOCKS: u64 = 64;
/// This many indirect blocks that are in step with their addresses confirm the volume's start.
const CONFIRMING_INDEXES: usize = 2;

/// As [`super::score`], by what follows the head.
pub fn score_headless(all: impl Iterator<Item = Params>, image: &Image) -> Vec<Scored> {
    let tables: Vec<_> = all.map(|params| InodeTable { params, image }).collect();
    let Some(start) = tables.first().map(|table| table.params.start) else { return Vec::new() };
    let head = image.bytes(start, MAX_LOST_HEAD as usize);
    if is_zeros(&head) {
        return Vec::new();
    }
    let sectors = (0..).step_by(SECTOR as usize).zip(head.as_chunks().0);
    let roots: Vec<u64> = sectors.filter(|it| may_start_the_root(it.1)).map(|it| it.0).collect();

    let has_directory = head.as_chunks().0.iter().any(may_start_a_directory);

    let (mut samples, mut searched, mut scored) = (HashMap::new(), HashMap::new(), Vec::new());
    for table in tables {
        let (key, block_size) = (table.params.inode_key(), table.params.block_size);
        let aligned = roots.iter().filter(|distance| distance.is_multiple_of(block_size));
        let root = aligned.map(|at| at / block_size).find(|block| table.starts_the_root(*block));
        let data = root.unwrap_or(MAX_LOST_HEAD / block_size);
        match samples.entry(key).or_insert_with(|| Sample::of_survivors(table, data)) {
            Some(sample) if sample.confirmation.is_some() => {
                scored.extend(score_table(table, sample))
            }
            Some(_) => {}
            None if has_directory => {
                let searched = searched.entry((block_size, root));
                let searched = searched.or_insert_with(|| blocks_to_search(table, root));
                scored.extend(score_without_inodes(table, root, searched));
            }
            None => {}
        }
    }
    let samples: Vec<Sample> = samples.into_values().flatten().collect();
    break_ties(&mut scored, &samples, image);
    scored
}

fn data_from(table: InodeTable, root: Option<u64>) -> Range<u64> {
    root.unwrap_or(FIRST_INODE_BLOCK + 1)..widest_data(table).end
}

/// A block's number, and its first bytes.
type BlockStart = (u64, [u8; 32]);

/// Leaves out those that start with zeros, as no group of the free list or useful index does.
fn blocks_to_search(table: InodeTable, root: Option<u64>) -> Vec<BlockStart> {
    let with_start = |block: u64| {
        let mut start = [0; _];
        table.image.read_some(table.params.offset_of(block), &mut start);
        (start[..8] != [0; 8]).then_some((block, start))
    };
    data_from(table, root).take(BLOCKS_SEARCHED).filter_map(with_start).collect()
}

/// The addresses in a free chain and in indirect blocks count from the volume's start too.
fn score_without_inodes(
    table: InodeTable,
    root: Option<u64>,
    searched: &[BlockStart],
) -> Option<Scored> {
    let superblock = Superblock::of(table.params).ok()?;
    let data = data_from(table, root);
    let mut scored = Scored::new(table.params, false);
    if root.is_some() {
        scored.award(4, "no inode is left, but a block starts with the root's . and ..");
    } else {
        let head = MAX_LOST_HEAD / table.params.block_size;
        let blocks = searched.iter().map(|(block, _)| *block);
        blocks
            .take_while(|block| block - data.start < head)
            .find_map(|block| table.dots_in(block))?;
        scored.award(4, "no inode is left, but a block starts with . and ..");
    }
    let chain = ChainSearch { image: table.image, superblock: &superblock, data: data.clone() };
    let goes_on = |(link, start): &BlockStart| {
        superblock.chain.starts_full_group(start, table.params.variant.order)
            && chain.follow(*link, CONFIRMING_GROUPS).groups == CONFIRMING_GROUPS
    };
    let has_chain = searched.iter().any(goes_on);
    if has_chain {
        scored.award(5, "the free list continues from block to block");
    }
    let in_step = searched.iter().filter(|block| is_in_step(table, block));
    if in_step.take(CONFIRMING_INDEXES).count() == CONFIRMING_INDEXES {
        let points = if has_chain { 2 } else { 5 };
        scored.award(points, "indirect blocks come just before the blocks that they list");
    } else if !has_chain {
        return None;
    } else if searched.iter().any(|block| is_an_index(table, block)) {
        scored.award(1, "an indirect block has this variant's byte order");
    }
    Some(scored)
}

/// The first addresses in a block, if it is an indirect one.
fn first_addresses(table: InodeTable, start: &[u8]) -> impl Iterator<Item = u64> {
    const ADDRESSES_TRIED: usize = 8;
    let variant = table.params.variant;
    let addresses = start.chunks_exact(variant.inode.tree.slots.stride).take(ADDRESSES_TRIED);
    addresses.map(|address| variant.order.decode(address))
}

/// Whether a block is an indirect one that was allocated in one sequence with those that it lists.
/// From any other start, its own number would be out of step with them.
fn is_in_step(table: InodeTable, (block, start): &BlockStart) -> bool {
    let mut addresses = first_addresses(table, start);
    let first = addresses.next().unwrap_or(0);
    let step = first.wrapping_sub(*block);
    (1..NEARBY_BLOCKS).contains(&step) && addresses.take(2).eq([first + step, first + 2 * step])
}

/// A PDP-11's groups of free blocks read the same as a 386's, but its indirect blocks don't.
fn is_an_index(table: InodeTable, (block, start): &BlockStart) -> bool {
    let is_near = |address: u64| address.abs_diff(*block) < NEARBY_BLOCKS;
    *block > 2 * NEARBY_BLOCKS && first_addresses(table, start).all(is_near)
}

/// A `.` and then a `..`, in entries of 16 bytes.
fn may_start_a_directory(sector: &[u8; 512]) -> bool {
    may_start_the_root(sector) || (sector[2..4] == *b".\0" && sector[18..21] == *b"..\0")
}

/// An entry for inode 1 or 2 whose name starts with a dot, in either form of directory.
#[inline]
fn may_start_the_root(sector: &[u8; 512]) -> bool {
    matches!(sector, [1 | 2, 0, b'.', ..] | [0, 2, b'.', ..] | [2, 0, _, _, _, _, b'.', ..])
}

/// [`crate::formats::Family::hint_headless_starts`]
pub fn hint_headless_starts(image: &Image, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    if may_start_the_root(sector) {
        starts_by_root(image, sector, offset, starts);
    }
}

/// The root's block follows the inode table, so it survives if any inode does. The start is the
/// one from which those inodes lead to their blocks.
#[cold]
fn starts_by_root(image: &Image, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
    let mut tried = HashSet::new();
    for params in VARIANTS.iter().flat_map(|variant| variant.all_params(0)) {
        let (root, block_size) = (params.variant.inode.root(), params.block_size);
        if params.variant.dots(sector) != Some((root, root)) || !tried.insert(params.inode_key()) {
            continue;
        }
        let from = |start| InodeTable { params: Params { start, ..params }, image };
        let blocks_before = (offset / block_size).min(from(0).first_blocks(MAX_INODES).end);
        let files = files_before(from(offset - blocks_before * block_size), blocks_before);
        let Some(first) = files.first().map(|file| file.inode.offset) else { continue };
        let first_block = offset - (offset - first).next_multiple_of(block_size);
        let distances = FIRST_INODE_BLOCK..MAX_LOST_HEAD / block_size;
        let mut possible =
            distances.map_while(|blocks| first_block.checked_sub(blocks * block_size));
        starts.extend(possible.find(|start| confirm_start(from(*start), &files).is_some()));
    }
}

/// The files of the last stretch of inodes before this block, in order.
fn files_before(table: InodeTable, block: u64) -> Vec<File> {
    let mut blocks: Vec<Vec<File>> = Vec::new();
    for block in (FIRST_INODE_BLOCK..block).rev() {
        let files: Vec<File> = table.files(block..block + 1).collect();
        if !files.is_empty() {
            blocks.push(files);
        } else if !blocks.is_empty() && table.holds_data(block) {
            break;
        }
    }
    blocks.into_iter().rev().flatten().collect()
}
