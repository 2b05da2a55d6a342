//! The blocks that no file holds, in the order in which files were likely given them.

use std::collections::HashMap;

use super::directories::DirectoryBlock;
use super::order::{AllocationOrder, Neighbours};
use super::signatures::Signature;
use crate::image::is_zeros;
use crate::support::{Progress, Result};
use crate::volume::contents::is_text;
use crate::volume::{BlockSet, LooseIndex, Volume};

/// Further blank blocks in a row are taken for space that was never used.
const MAX_BLANK_RUN: usize = 256;

/// Old indexes may list a block again, but not so many times over for each block.
const MAX_LISTINGS: u64 = 8;

/// What a block seems to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contents {
    Blank,
    /// Unreadable, filler, or part of a free list. If a file had it, its bytes are gone.
    Destroyed,
    Directory,
    Index,
    /// The start of a program or an archive.
    Header(Signature),
    Text,
    Binary,
}

/// A block of a [`Pool`].
#[derive(Clone, Copy, Debug)]
pub struct Loose {
    pub block: u64,
    pub contents: Contents,
    /// Its length without the zeros at its end.
    pub used: u64,
}

/// Blocks to carve files from. Each can be taken once.
pub struct Pool<'a> {
    pub volume: &'a dyn Volume,
    pub progress: &'a Progress,
    pub block_size: u64,
    pub sequence: Vec<Loose>,
    pub indexes: HashMap<u64, LooseIndex>,
    pub directory_blocks: HashMap<u64, DirectoryBlock>,
    available: BlockSet,
    destroyed: BlockSet,
    /// How many more addresses the indexes may hold between them.
    addresses_left: u64,
}

impl<'a> Pool<'a> {
    /// Reads `blocks`, which are the members of `available` in some order.
    pub fn read(
        volume: &'a dyn Volume,
        blocks: impl Iterator<Item = u64>,
        available: BlockSet,
        progress: &'a Progress,
    ) -> Result<Self> {
        let block_size = volume.geometry().block_size;
        let destroyed = BlockSet::empty_for(volume);
        let (sequence, indexes, directory_blocks) = Default::default();
        let count = available.count(&(0..u64::MAX));
        progress.begin(count);
        let mut pool = Self {
            volume,
            progress,
            block_size,
            sequence,
            indexes,
            directory_blocks,
            available,
            destroyed,
            addresses_left: MAX_LISTINGS * count,
        };
        let (mut bytes, mut blank_run) = (vec![0; block_size as usize], 0);
        for block in blocks {
            progress.advance(1)?;
            let loose = pool.examine(block, &mut bytes);
            blank_run = if loose.contents == Contents::Blank { blank_run + 1 } else { 0 };
            pool.sequence.extend((blank_run <= MAX_BLANK_RUN).then_some(loose));
            if loose.contents == Contents::Destroyed {
                pool.destroyed.insert(&(block..block + 1));
            }
        }
        Ok(pool)
    }

    fn examine(&mut self, block: u64, bytes: &mut [u8]) -> Loose {
        let (image, offset) = (self.volume.image(), self.volume.geometry().offset_of(block));
        if image.read(offset, bytes).is_err() {
            return Loose { block, contents: Contents::Destroyed, used: self.block_size };
        } else if is_zeros(bytes) {
            return Loose { block, contents: Contents::Blank, used: 0 };
        }
        let used = used_length(bytes);
        let is_filler = bytes[1..] == bytes[..bytes.len() - 1]
            && !image.defects(offset..offset + self.block_size).filler.is_empty();
        let contents = if is_filler
            || !image.unread_among(offset, bytes).is_empty()
            || self.volume.holds_free_list(block)
        {
            Contents::Destroyed
        } else if let Some(directory) = DirectoryBlock::parse(self.volume, block, bytes) {
            self.directory_blocks.insert(block, directory);
            Contents::Directory
        } else if let Some(signature) = Signature::of(bytes) {
            Contents::Header(signature)
        } else if let Some(index) = self.index_in(block, bytes) {
            self.addresses_left -= index.blocks.len() as u64;
            self.indexes.insert(block, index);
            Contents::Index
        } else if is_text(&bytes[..used]) {
            Contents::Text
        } else {
            Contents::Binary
        };
        Loose { block, contents, used: used as u64 }
    }

    /// A true index lists mostly blocks that no file holds, and none twice. The last few bytes of
    /// any file can pass for a short one, so that must lie near what it lists.
    fn index_in(&self, block: u64, bytes: &[u8]) -> Option<LooseIndex> {
        const SHORT: usize = 3;
        const NEAR: u64 = 512;
        let index = self
            .volume
            .loose_index(bytes)
            .filter(|index| index.blocks.len() as u64 <= self.addresses_left)?;
        let mut listed: Vec<u64> = index.blocks.iter().copied().filter(|at| *at != 0).collect();
        let is_near = listed.len() > SHORT || listed.iter().all(|at| at.abs_diff(block) <= NEAR);
        let is_dense = 2 * listed.len() > index.blocks.len();
        let available = listed.iter().filter(|at| self.available.contains(**at)).count();
        listed.sort_unstable();
        let is_distinct = listed.windows(2).all(|pair| pair[0] != pair[1]);
        let is_index = is_near && is_dense && is_distinct && 2 * available > listed.len();
        (is_index && listed.binary_search(&block).is_err()).then_some(index)
    }

    /// Adds the blocks that follow each other in the indexes.
    pub fn add_neighbours(&self, neighbours: &mut Neighbours) {
        for index in self.sequence.iter().filter_map(|loose| self.indexes.get(&loose.block)) {
            index.blocks.windows(2).for_each(|pair| neighbours.add(pair[0], pair[1]));
        }
    }

    pub fn sort(&mut self, order: &AllocationOrder) {
        self.sequence.sort_by_key(|loose| order.rank(loose.block));
    }

    /// Whether the indexes bear out `order` better than the present sequence.
    pub fn is_better_in(&self, order: &AllocationOrder) -> bool {
        let lists = self.indexes.values().flat_map(|index| index.blocks.windows(2));
        let next: HashMap<u64, u64> = lists.map(|pair| (pair[0], pair[1])).collect();
        let is_borne_out = |pair: &&[Loose]| next.get(&pair[0].block) == Some(&pair[1].block);
        let as_it_is = self.sequence.windows(2).filter(is_borne_out).count();
        // The free list's own blocks interrupt it, so a few misses say nothing.
        next.iter().filter(|(block, next)| order.follows(**block, **next)).count() > 2 * as_it_is
    }

    /// How many blocks a file with an index has before the first that the index maps.
    pub fn direct_blocks(&self) -> usize {
        self.volume.direct_blocks() * self.volume.geometry().fragments as usize
    }

    pub fn count_not_blank(&self) -> u64 {
        self.sequence.iter().filter(|loose| loose.contents != Contents::Blank).count() as u64
    }

    pub fn is_available(&self, block: u64) -> bool {
        self.available.contains(block)
    }

    /// Takes a block for a file. Gives 0, a gap, if it is taken already or holds nothing of use.
    pub fn take(&mut self, block: u64) -> u64 {
        let is_usable = self.is_available(block) && !self.destroyed.contains(block);
        self.available.remove(&(block..block.saturating_add(1)));
        if is_usable { block } else { 0 }
    }

    pub fn keep_only(&mut self, blocks: &BlockSet) {
        self.sequence.retain(|loose| blocks.contains(loose.block));
        self.available.keep_only(blocks);
    }

    /// Whether this block is still there to be given to a file as data.
    pub fn is_data(&self, loose: &Loose) -> bool {
        self.is_available(loose.block) && loose.contents != Contents::Directory
    }

    /// Bytes of the file whose `n`th block `block_at` gives, as far as it has blocks.
    pub fn read_file(
        &self,
        block_at: impl Fn(usize) -> Option<u64>,
        mut position: u64,
        length: usize,
    ) -> Vec<u8> {
        let mut bytes = Vec::new();
        while bytes.len() < length {
            let block = block_at((position / self.block_size) as usize).filter(|block| *block != 0);
            let Some(block) = block else { break };
            let within = position % self.block_size;
            let count = (length - bytes.len()).min((self.block_size - within) as usize);
            let offset = self.volume.geometry().offset_of(block) + within;
            let filled = bytes.len() + count;
            bytes.extend(self.volume.image().bytes(offset, count));
            bytes.resize(filled, 0);
            position += count as u64;
        }
        bytes
    }
}

/// The length of these bytes without the zeros at their end.
pub fn used_length(bytes: &[u8]) -> usize {
    bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)
}
