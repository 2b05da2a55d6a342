//! One directory block, or the directory within an inode. Each stands alone.

mod describe;
mod edit;

use fixedbitset::FixedBitSet;

use super::layouts::{Direct, DirectoryHeader, IMMEDIATE_BYTES, WORD};
use crate::formats::common::{Chunk, DirRecord, EntryFormat};
use crate::layout::{ByteOrder, Field, Record};

pub const MAX_NAME_LEN: usize = 255;
const BYTES_PER_CHAIN: usize = 32;

static ENTRY: EntryFormat = EntryFormat {
    layout: Direct::LAYOUT,
    inode: Direct::d_ino,
    length: Direct::d_reclen,
    name_length: Direct::d_namlen,
    file_type: None,
    max_name_len: MAX_NAME_LEN,
    has_nul: false,
    alignment: WORD,
    padding_help: "Padding, and room for more entries.",
};

/// A header with the heads of the hash chains, followed by records.
#[derive(Clone)]
pub struct Block {
    pub offset: u64,
    /// All its bytes, the header included, and its records.
    pub chunk: Chunk,
    /// How many chains it was read with, which is not `d_nhash` if that makes no sense.
    pub chains: usize,
}

impl Block {
    pub fn parse(offset: u64, bytes: Vec<u8>, order: ByteOrder) -> Self {
        let mut block = Self { offset, chunk: Chunk::new(&ENTRY, order, bytes), chains: 0 };
        let (stored, usual) = (block.chunk.get(0, DirectoryHeader::d_nhash), block.usual_chains());
        block.walk(usual);
        if stored != usual && block.chunk.broken_at.is_some() {
            let mut as_stored = block.clone();
            as_stored.walk(stored);
            if as_stored.chunk.broken_at.is_none() {
                return as_stored;
            }
        }
        if let Some(at) = block.chunk.broken_at {
            block.salvage(at);
        }
        block
    }

    /// For bytes that may not be a directory's at all.
    pub fn parse_if_sound(offset: u64, bytes: &[u8], order: ByteOrder) -> Option<Self> {
        let mut block =
            Self { offset, chunk: Chunk::new(&ENTRY, order, bytes.to_vec()), chains: 0 };
        block.walk(block.chunk.get(0, DirectoryHeader::d_nhash));
        (block.chains > 0 && block.chunk.broken_at.is_none()).then_some(block)
    }

    pub fn usual_chains(&self) -> usize {
        if self.chunk.bytes.len() <= IMMEDIATE_BYTES {
            0
        } else {
            self.chunk.bytes.len() / BYTES_PER_CHAIN
        }
    }

    fn head_at(chain: usize) -> usize {
        chain * DirectoryHeader::d_hash.stride
    }

    fn first_record(&self) -> usize {
        DirectoryHeader::SIZE + Self::head_at(self.chains)
    }

    pub fn live(&self) -> impl Iterator<Item = &DirRecord> {
        self.chunk.records.iter().filter(|record| record.is_live())
    }

    fn walk(&mut self, chains: usize) {
        (self.chains, self.chunk.records) = (chains, Vec::new());
        self.chunk.broken_at = self.chunk.walk(self.first_record());
    }

    /// Searches for plausible entries from `from` on. If there are chains, they must be on one.
    fn salvage(&mut self, from: usize) {
        // A wrong length may have led past live entries, so the last record is searched too.
        if let Some(last) = self.chunk.records.last_mut().filter(|last| last.is_live()) {
            last.length = ENTRY.size_for(last.name_length);
        }
        let from = self.chunk.records.last().map_or(from, DirRecord::end);
        let mut chained = self.no_offsets();
        (0..self.chains).for_each(|chain| _ = self.follow_chain(chain, &mut chained));
        let has_no_chains = chained.is_clear();
        let mut found = self.chunk.search(from..self.chunk.bytes.len());
        found.retain(|record| record.is_live() && (has_no_chains || chained.contains(record.at)));
        found.iter_mut().for_each(|record| record.length = ENTRY.size_for(record.name_length));
        self.chunk.records.extend(found);
    }

    fn no_offsets(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.chunk.bytes.len())
    }

    /// The offsets on a chain as it is stored, up to where it repeats or leaves the block.
    fn chain(&self, chain: usize) -> Vec<usize> {
        self.follow_chain(chain, &mut self.no_offsets())
    }

    /// As [`Self::chain`], but stops at an offset in `seen`, and adds those that it passes.
    fn follow_chain(&self, chain: usize, seen: &mut FixedBitSet) -> Vec<usize> {
        let (mut offsets, mut at) =
            (Vec::new(), self.chunk.get(Self::head_at(chain), DirectoryHeader::d_hash));
        while (self.first_record()..self.chunk.bytes.len()).contains(&at) && !seen.put(at) {
            offsets.push(at);
            at = self.chunk.get(at, Direct::d_hashnext);
        }
        offsets
    }

    /// The chain that a name belongs on, if there are chains.
    pub fn chain_of(&self, record: &DirRecord) -> Option<usize> {
        let bytes = self.chunk.name(record).iter().map(|&byte| usize::from(byte));
        bytes.sum::<usize>().checked_rem(self.chains)
    }

    /// Whether the chains hold just the live entries, each on its own chain.
    pub fn are_chains_sound(&self) -> bool {
        let mut unseen = if self.chains == 0 { 0 } else { self.live().count() };
        for chain in 0..self.chains {
            let mut at = self.chunk.get(Self::head_at(chain), DirectoryHeader::d_hash);
            while at != 0 {
                let index = self.chunk.records.binary_search_by_key(&at, |record| record.at);
                let belongs =
                    |record: &DirRecord| record.is_live() && self.chain_of(record) == Some(chain);
                if unseen == 0 || !index.is_ok_and(|index| belongs(&self.chunk.records[index])) {
                    return false;
                }
                (at, unseen) = (self.chunk.get(at, Direct::d_hashnext), unseen - 1);
            }
        }
        unseen == 0
    }

    /// The first live entry that its chain does not lead to.
    pub fn unchained(&self) -> Option<&DirRecord> {
        self.live().find(|record| {
            self.chain_of(record).is_some_and(|chain| !self.chain(chain).contains(&record.at))
        })
    }

    /// What `d_tfree` should be.
    pub fn free_bytes(&self) -> usize {
        let used: usize = self.chunk.records.iter().map(|record| self.chunk.used(record)).sum();
        self.chunk.bytes.len().saturating_sub(self.first_record() + used)
    }
}
