//! Changes a directory block, and keeps its hash chains and its count of free bytes true.

use super::{Block, ENTRY, MAX_NAME_LEN};
use crate::formats::common::{Chunk, DirRecord};
use crate::formats::vxfs::layouts::{Direct, DirectoryHeader};
use crate::image::Image;
use crate::layout::{ByteOrder, Field};
use crate::support::{Result, fail};

/// An inode's number, and its name.
type InodeAndName = (u64, Vec<u8>);

impl Block {
    pub fn empty(offset: u64, length: usize, order: ByteOrder) -> Self {
        let mut block = Self::parse(offset, vec![0; length], order);
        block.pack(&[]);
        block
    }

    pub fn store(&self, image: &mut Image) -> Result<()> {
        image.write(self.offset, &self.chunk.bytes)
    }

    pub fn names(&self) -> Vec<InodeAndName> {
        self.live().map(|record| (record.inode, self.chunk.name(record).to_vec())).collect()
    }

    /// Rewrites the block with just these entries. Returns false, unchanged, if they don't fit.
    pub fn pack(&mut self, entries: &[InodeAndName]) -> bool {
        let chunk = Chunk::new(&ENTRY, self.chunk.order, vec![0; self.chunk.bytes.len()]);
        let mut packed = Self { offset: self.offset, chunk, chains: self.usual_chains() };
        let (mut at, end) = (packed.first_record(), self.chunk.bytes.len());
        let needed: usize = entries.iter().map(|(_, name)| ENTRY.size_for(name.len())).sum();
        if at + needed.max(ENTRY.size_for(0)) > end {
            return false;
        }

        let nothing = [(0, Vec::new())];
        let entries = if entries.is_empty() { &nothing } else { entries };
        for (index, (inode, name)) in entries.iter().enumerate() {
            let length =
                if index + 1 == entries.len() { end - at } else { ENTRY.size_for(name.len()) };
            let record = packed.chunk.put(at, length, *inode, name);
            packed.chunk.records.push(record);
            at += length;
        }
        packed.recompute();
        *self = packed;
        true
    }

    /// Puts an entry into the first record that has room to spare, if one has.
    pub fn insert(&mut self, name: &[u8], inode: u64) -> bool {
        let Some(added) = self.chunk.insert(name, inode) else { return false };
        if let Some(chain) = self.chain_of(&added) {
            let head = Self::head_at(chain);
            self.chunk.set(
                added.at,
                Direct::d_hashnext,
                self.chunk.get(head, DirectoryHeader::d_hash),
            );
            self.chunk.set(head, DirectoryHeader::d_hash, added.at);
        }
        self.chunk.set(0, DirectoryHeader::d_tfree, self.free_bytes());
        true
    }

    /// The index of the live entry whose record starts at this offset in the image.
    pub fn live_index(&self, offset: u64) -> Option<usize> {
        self.chunk
            .records
            .iter()
            .position(|record| record.is_live() && self.offset + record.at as u64 == offset)
    }

    pub fn remove(&mut self, index: usize) {
        self.chunk.remove(index);
        self.recompute();
    }

    pub fn rename(&mut self, index: usize, name: &[u8]) -> Result<()> {
        if !(1..=MAX_NAME_LEN).contains(&name.len()) {
            return Err(fail!(
                "d_name: a name must have 1 to {MAX_NAME_LEN} bytes, not {}",
                name.len()
            ));
        }
        let record = self.chunk.records[index];
        if self.chunk.name(&record) == name {
            return Ok(());
        }
        if ENTRY.size_for(name.len()) <= record.length {
            let next = self.chunk.get(record.at, Direct::d_hashnext);
            let length = self.chunk.get(record.at, Direct::d_reclen);
            self.chunk.records[index] = DirRecord {
                length: record.length,
                ..self.chunk.put(record.at, length, record.inode, name)
            };
            self.chunk.set(record.at, Direct::d_hashnext, next);
            self.recompute();
            return Ok(());
        }
        let mut entries = self.names();
        entries[self.live().take_while(|live| live.at < record.at).count()].1 = name.to_vec();
        let max = self.chunk.used(&record) + self.free_bytes() - Direct::SIZE;
        if self.chunk.broken_at.is_none() && self.pack(&entries) {
            return Ok(());
        }
        Err(fail!("d_name: there is room here for a name of {max} bytes; use mv for a longer one"))
    }

    /// Makes the header and the chains agree with the records. Links that are right stay as they are.
    pub fn recompute(&mut self) {
        let mut chains = vec![Vec::new(); self.chains];
        for record in self.live() {
            self.chain_of(record).into_iter().for_each(|chain| chains[chain].push(record.at));
        }
        for (chain, offsets) in chains.iter_mut().enumerate().filter(|each| each.1.len() > 1) {
            let stored = self.chain(chain);
            offsets.reverse();
            offsets.sort_by_cached_key(|at| stored.iter().position(|linked| linked == at));
        }
        for (chain, offsets) in chains.into_iter().enumerate() {
            let mut link = (Self::head_at(chain), DirectoryHeader::d_hash);
            for at in offsets.into_iter().chain([0]) {
                self.chunk.set(link.0, link.1, at);
                link = (at, Direct::d_hashnext);
            }
        }
        self.chunk.set(0, DirectoryHeader::d_nhash, self.chains);
        self.chunk.set(0, DirectoryHeader::d_tfree, self.free_bytes());
    }
}
