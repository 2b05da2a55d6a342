//! Works out a volume's sizes from its inodes and its free chain, where the superblock is in doubt.

use std::collections::HashSet;

use fixedbitset::FixedBitSet;

use super::V7Volume;
use crate::formats::v7::detect::{ChainSearch, File, InodeClass, InodeTable, SAMPLED_INODES};
use crate::formats::v7::params::{FIRST_INODE_BLOCK, MAX_INODES, Sizes, Superblock};
use crate::volume::{Flow, RunError, RunKind, WHOLE_FILE, walk_map};

const GROUPS_FOLLOWED: usize = 8;
/// This many blocks after the table are searched for inodes that s_isize leaves out.
const BLOCKS_AFTER_THE_TABLE: u64 = 16;
/// Past the end of a short image, an address this far from all lower ones is ignored.
const MAX_GAP_LEN: u64 = 4096;
/// The size assumed for a table whose end can't be found.
const DEFAULT_TABLE_BLOCKS: u64 = 8;

/// Tests the sizes that a superblock states against the rest of the volume.
pub struct Inference<'a> {
    pub table: InodeTable<'a>,
    pub superblock: &'a Superblock,
    pub stated: Sizes,
}

/// Where the inode table ends, judged by its contents.
struct TableEnd {
    /// The last block that holds an inode in use.
    last_used: u64,
    /// The lowest block that a file owns and that is plainly not inodes.
    first_data: Option<u64>,
}

impl Inference<'_> {
    fn chain(&self, sizes: Sizes) -> ChainSearch<'_> {
        ChainSearch { image: self.table.image, superblock: self.superblock, data: sizes.data() }
    }

    fn widest(&self) -> Sizes {
        let blocks = self.table.params.variant.max_blocks;
        Sizes { first_data_block: FIRST_INODE_BLOCK + 1, blocks }
    }

    /// Whether the stated sizes are in doubt. It is quick, so a sound volume opens quickly.
    pub fn is_needed(&self) -> bool {
        let (table, stated) = (self.table, self.stated);
        if !table.params.variant.allows(stated) {
            return true;
        }
        let after = stated.first_data_block..stated.first_data_block + BLOCKS_AFTER_THE_TABLE;
        let sampled = FIRST_INODE_BLOCK..table.first_blocks(SAMPLED_INODES).end.min(after.start);
        table.files(sampled).any(|file| !file.lies_in(&stated.data()))
            || table.files(after).any(|file| file.lies_in(&stated.data()))
            || (stated.blocks < self.table.blocks_held() && !self.do_free_lists_confirm_the_size())
    }

    /// mkfs puts the last blocks at the far end of the chain, where they stay until all is full.
    fn do_free_lists_confirm_the_size(&self) -> bool {
        let chain = self.chain(self.stated);
        let Some(first) = chain.first_group() else { return false };
        let followed = chain.follow(chain.first_link(), GROUPS_FOLLOWED);
        let stored = |location| self.superblock.number(self.table.image, location);
        let total = self.superblock.tfree.map(stored);
        let has_last_block =
            first.iter().chain(&followed.blocks).any(|at| at + 1 == self.stated.blocks);
        total.is_none_or(|total| total <= self.stated.blocks)
            && (followed.groups == GROUPS_FOLLOWED || (followed.has_ended && has_last_block))
    }

    /// The stated sizes, but for those that the rest of the volume contradicts.
    pub fn sizes(&self) -> Sizes {
        let stated = self.stated;
        let end = self.table_end();
        let is_possible = stated.first_data_block > FIRST_INODE_BLOCK
            && stated.first_data_block <= end.first_data.unwrap_or(self.table.blocks_held());
        let believed = if is_possible { stated.first_data_block } else { end.last_used + 1 };
        let mut named = self.named_blocks(believed);
        // Blocks that are accounted for may still hold the inodes of an earlier mkfs.
        let leaves_inodes_out = believed <= end.last_used
            && !named.contains_any_in_range(believed as usize..end.last_used as usize + 1);
        if leaves_inodes_out {
            named = self.named_blocks(end.last_used + 1);
        }
        let keeps_isize = is_possible && !leaves_inodes_out;
        let first_data_block =
            if keeps_isize { believed } else { self.first_data_block(&end, &named) };
        let with_stated_end = Sizes { first_data_block, ..stated };
        let is_more_than_noise = || {
            stated.blocks <= self.table.blocks_held()
                && self.chain(self.widest()).first_group().is_some()
        };
        let keeps_fsize = self.table.params.variant.allows(with_stated_end)
            && (keeps_isize || is_more_than_noise());
        let blocks = match keeps_fsize {
            true => grown_end(stated.blocks, &named),
            false => self.last_block(first_data_block, named) + 1,
        };
        Sizes { first_data_block, blocks: blocks.max(first_data_block + 1) }
    }

    fn table_end(&self) -> TableEnd {
        let table = self.table;
        let mut end = TableEnd { last_used: FIRST_INODE_BLOCK, first_data: None };
        for block in
            FIRST_INODE_BLOCK..table.first_blocks(MAX_INODES).end.min(self.table.blocks_held())
        {
            if end.first_data.is_some_and(|data| block >= data) {
                break;
            }
            // With no file left to say where the data starts, the root's block does.
            if end.first_data.is_none() && table.starts_the_root(block) {
                end.first_data = Some(block);
                break;
            }
            let mut is_used = false;
            for class in table.classes(block..block + 1) {
                is_used |= matches!(class, InodeClass::File(_) | InodeClass::NoBlocks);
                if let InodeClass::File(File { addresses, .. }) = class
                    && (block + 1..end.first_data.unwrap_or(u64::MAX)).contains(addresses.start())
                    && table.holds_data(*addresses.start())
                {
                    end.first_data = Some(*addresses.start());
                }
            }
            if is_used && !table.holds_data(block) {
                end.last_used = block;
            }
        }
        end
    }

    /// The blocks that the chain names, or that the inodes before `table_end` do.
    fn named_blocks(&self, table_end: u64) -> FixedBitSet {
        let (table, widest) = (self.table, self.widest());
        let mut named = FixedBitSet::with_capacity(widest.blocks as usize + 1);
        let volume = V7Volume::with_sizes(*self.superblock, table.image.clone(), widest);
        let mut indexes = HashSet::new();
        let blocks = FIRST_INODE_BLOCK..table_end.min(table.first_blocks(MAX_INODES).end);
        for file in blocks.flat_map(|block| table.files(block..block + 1)) {
            // A map that can't be read adds no blocks.
            let _ = walk_map(&volume, &file.inode, WHOLE_FILE, |run, run_error| {
                if run_error != Some(RunError::OutsideData) {
                    named.insert(volume.geometry.block_at(run.offset) as usize);
                }
                let is_seen = run.kind == RunKind::Index && !indexes.insert(run.offset);
                if is_seen { Flow::Skip } else { Flow::Continue }
            });
        }
        let chain = self.chain(widest);
        let chained = chain.follow(chain.first_link(), usize::MAX).blocks;
        let free = chain.first_group().into_iter().flatten().chain(chained);
        named.extend(free.filter(|block| *block != 0).map(|block| block as usize));
        named
    }

    /// The first block after the inodes in use that is named, or that is plainly not inodes.
    fn first_data_block(&self, end: &TableEnd, named: &FixedBitSet) -> u64 {
        let limit = self.table.first_blocks(MAX_INODES).end.min(self.table.blocks_held());
        let is_data =
            |block: &u64| named.contains(*block as usize) || self.table.holds_data(*block);
        let mut after = end.last_used + 1..limit;
        // If no file is left, what overwrote them is not inodes either, but the root comes first.
        let root = || after.clone().find(|block| self.table.starts_the_root(*block));
        let by_root = if named.is_clear() { root() } else { None };
        let found = by_root.or_else(|| after.find(is_data)).or(end.first_data);
        found.map_or(end.last_used + DEFAULT_TABLE_BLOCKS, |block| {
            block.min(limit.max(end.last_used + 1))
        })
    }

    /// The highest block that is named, by the inodes or by a chain that must first be found.
    fn last_block(&self, first_data_block: u64, mut named: FixedBitSet) -> u64 {
        let held = self.table.blocks_held();
        let highest = |named: &FixedBitSet| {
            let climb = |top: u64, block: u64| {
                if block < held || block <= top.max(held) + MAX_GAP_LEN { block } else { top }
            };
            named.ones().map(|block| block as u64).fold(0, climb)
        };
        let in_files = highest(&named);
        if in_files < first_data_block {
            return held.saturating_sub(1);
        }
        let chain = self.chain(Sizes { first_data_block, ..self.widest() });
        if !chain.starts_at(chain.first_link())
            && let Some(link) = chain.search(in_files)
        {
            let free = chain.follow(link, usize::MAX).blocks;
            named.extend(free.into_iter().chain([link]).map(|block| block as usize));
        }
        highest(&named)
    }
}

/// The volume's end. A few bad addresses prove nothing, so it goes past `stated` only for as far
/// as most of the blocks there are named.
fn grown_end(stated: u64, named: &FixedBitSet) -> u64 {
    let beyond = named.ones().map(|block| block as u64).filter(|block| *block >= stated);
    let is_dense = |(block, count): &(u64, u64)| 2 * count > block - stated + 2;
    beyond.zip(1..).filter(is_dense).last().map_or(stated, |(block, _)| block + 1)
}
