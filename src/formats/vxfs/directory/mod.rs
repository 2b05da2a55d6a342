//! One directory block, or the directory within an inode. Each stands alone.

mod describe;
mod edit;

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::layouts::WORD;
use super::layouts::directory::{Direct, DirectoryHeader};
use super::layouts::inode::IMMEDIATE_BYTES;
use crate::layout::{ByteOrder, Field, FieldDef};
use crate::volume::{Entry, Flow};

pub const MAX_NAME_LEN: usize = 255;
const BYTES_PER_CHAIN: usize = 32;

/// The bytes that an entry with a name this long takes.
pub fn entry_bytes(name_length: usize) -> usize {
    (Direct::SIZE + name_length).next_multiple_of(WORD)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    /// From the start of the block.
    pub at: usize,
    pub inode: u64,
    pub length: usize,
    pub name_length: usize,
}

impl Slot {
    pub fn is_live(&self) -> bool {
        self.inode != 0
    }

    pub fn end(&self) -> usize {
        self.at + self.length
    }

    /// How much of its length it needs.
    pub fn used(&self) -> usize {
        if self.is_live() { entry_bytes(self.name_length) } else { 0 }
    }
}

#[derive(Clone)]
pub struct Block {
    pub offset: u64,
    pub bytes: Vec<u8>,
    order: ByteOrder,
    /// How many chains it was read with, which is not `d_nhash` if that makes no sense.
    pub chains: usize,
    /// Its records in order. After a broken one, they are those that could be picked out.
    pub slots: Vec<Slot>,
    /// Where the first record with impossible lengths is.
    pub broken_at: Option<usize>,
}

impl Block {
    pub fn parse(offset: u64, bytes: Vec<u8>, order: ByteOrder) -> Self {
        let mut block =
            Self { offset, bytes, order, chains: 0, slots: Vec::new(), broken_at: None };
        let (stored, usual) = (block.get(0, DirectoryHeader::d_nhash), block.usual_chains());
        block.walk(usual);
        if stored != usual && block.broken_at.is_some() {
            let mut as_stored = block.clone();
            as_stored.walk(stored);
            if as_stored.broken_at.is_none() {
                return as_stored;
            }
        }
        if let Some(at) = block.broken_at {
            block.salvage(at);
        }
        block
    }

    pub fn usual_chains(&self) -> usize {
        if self.bytes.len() <= IMMEDIATE_BYTES { 0 } else { self.bytes.len() / BYTES_PER_CHAIN }
    }

    /// A field of the structure that starts `at` bytes in. 0 if the block ends before it.
    #[inline]
    pub fn get(&self, at: usize, field: FieldDef) -> usize {
        let bytes = self.bytes.get(at + field.offset..).and_then(|rest| rest.get(..field.stride));
        bytes.map_or(0, |bytes| self.order.decode(bytes) as usize)
    }

    fn head_at(chain: usize) -> usize {
        chain * DirectoryHeader::d_hash.stride
    }

    fn first_slot(&self) -> usize {
        DirectoryHeader::SIZE + Self::head_at(self.chains)
    }

    #[inline]
    fn slot_at(&self, at: usize) -> Slot {
        Slot {
            at,
            inode: self.get(at, Direct::d_ino) as u64,
            length: self.get(at, Direct::d_reclen),
            name_length: self.get(at, Direct::d_namlen),
        }
    }

    fn name_bytes(&self, slot: &Slot) -> Range<usize> {
        let start = (slot.at + Direct::SIZE).min(self.bytes.len());
        start..(start + slot.name_length).min(self.bytes.len())
    }

    pub fn name(&self, slot: &Slot) -> &[u8] {
        &self.bytes[self.name_bytes(slot)]
    }

    pub fn live(&self) -> impl Iterator<Item = &Slot> {
        self.slots.iter().filter(|slot| slot.is_live())
    }

    fn walk(&mut self, chains: usize) {
        (self.chains, self.slots, self.broken_at) = (chains, Vec::new(), None);
        let mut at = self.first_slot();
        while at != self.bytes.len() {
            let slot = self.slot_at(at);
            let fits =
                slot.length >= slot.used().max(entry_bytes(0)) && slot.end() <= self.bytes.len();
            let has_name = !slot.is_live() || slot.name_length <= MAX_NAME_LEN;
            if !fits || !has_name || !slot.length.is_multiple_of(WORD) {
                self.broken_at = Some(at);
                return;
            }
            self.slots.push(slot);
            at = slot.end();
        }
    }

    /// Picks out the entries from `from` on by their looks, and where there are chains, by those.
    fn salvage(&mut self, from: usize) {
        // A wrong length may have led past live entries, so the last record is searched too.
        if let Some(last) = self.slots.last_mut().filter(|last| last.is_live()) {
            last.length = last.used();
        }
        let from = self.slots.last().map_or(from, Slot::end);
        let mut chained = self.no_offsets();
        (0..self.chains).for_each(|chain| _ = self.follow_chain(chain, &mut chained));
        let has_no_chains = chained.is_clear();
        let mut found = self.traces(from..self.bytes.len());
        found.retain(|slot| slot.is_live() && (has_no_chains || chained.contains(slot.at)));
        self.slots.extend(found.into_iter().map(|slot| Slot { length: slot.used(), ..slot }));
    }

    /// What looks like entries within these bytes.
    fn traces(&self, within: Range<usize>) -> Vec<Slot> {
        let (mut found, mut at) = (Vec::new(), within.start);
        if self.bytes.get(within.clone()).is_none_or(crate::image::is_zeros) {
            return found;
        }
        while at + entry_bytes(1) <= within.end {
            let name_length = self.get(at, Direct::d_namlen);
            let fits = (1..=MAX_NAME_LEN).contains(&name_length)
                && at + entry_bytes(name_length) <= within.end;
            let has_legal_name =
                |slot: &Slot| !self.name(slot).iter().any(|byte| matches!(byte, 0 | b'/'));
            let entry = fits.then(|| self.slot_at(at)).filter(has_legal_name);
            found.extend(entry);
            at += entry.map_or(WORD, |_| entry_bytes(name_length));
        }
        found
    }

    /// The removed entries that linger in what a record does not need.
    fn lingering(&self, slot: &Slot) -> Vec<Slot> {
        let mut found = self.traces(slot.at + slot.used()..slot.end());
        found.retain(|old| {
            old.length >= entry_bytes(old.name_length) && old.length.is_multiple_of(WORD)
        });
        found
    }

    fn no_offsets(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.bytes.len())
    }

    /// The offsets on a chain as it is stored, up to where it repeats or leaves the block.
    fn chain(&self, chain: usize) -> Vec<usize> {
        self.follow_chain(chain, &mut self.no_offsets())
    }

    /// The same, up to an offset that has been `seen`. Those that it passes are added.
    fn follow_chain(&self, chain: usize, seen: &mut FixedBitSet) -> Vec<usize> {
        let (mut offsets, mut at) =
            (Vec::new(), self.get(Self::head_at(chain), DirectoryHeader::d_hash));
        while (self.first_slot()..self.bytes.len()).contains(&at) && !seen.put(at) {
            offsets.push(at);
            at = self.get(at, Direct::d_hashnext);
        }
        offsets
    }

    /// The chain that a name belongs on, if there are chains.
    pub fn chain_of(&self, slot: &Slot) -> Option<usize> {
        self.name(slot)
            .iter()
            .map(|&byte| usize::from(byte))
            .sum::<usize>()
            .checked_rem(self.chains)
    }

    /// Whether the chains hold just the live entries, each on its own chain.
    pub fn are_chains_sound(&self) -> bool {
        let mut unseen = if self.chains == 0 { 0 } else { self.live().count() };
        for chain in 0..self.chains {
            let mut at = self.get(Self::head_at(chain), DirectoryHeader::d_hash);
            while at != 0 {
                let slot = self
                    .slots
                    .binary_search_by_key(&at, |slot| slot.at)
                    .map(|index| &self.slots[index]);
                if unseen == 0
                    || !slot.is_ok_and(|slot| slot.is_live() && self.chain_of(slot) == Some(chain))
                {
                    return false;
                }
                (at, unseen) = (self.get(at, Direct::d_hashnext), unseen - 1);
            }
        }
        unseen == 0
    }

    /// The first live entry that its chain does not lead to.
    pub fn unchained(&self) -> Option<&Slot> {
        self.live().find(|slot| {
            self.chain_of(slot).is_some_and(|chain| !self.chain(chain).contains(&slot.at))
        })
    }

    /// What `d_tfree` should be.
    pub fn free_bytes(&self) -> usize {
        let used: usize = self.slots.iter().map(Slot::used).sum();
        self.bytes.len().saturating_sub(self.first_slot() + used)
    }

    pub fn visit_entries(&self, visit: &mut dyn FnMut(&Entry) -> Flow) -> Flow {
        for slot in &self.slots {
            let own = slot.is_live().then_some((*slot, false));
            for (slot, deleted) in
                own.into_iter().chain(self.lingering(slot).into_iter().map(|old| (old, true)))
            {
                let offset = self.offset + slot.at as u64;
                let number = Direct::d_ino.at(offset);
                let entry =
                    Entry { inode: slot.inode, name: self.name(&slot), offset, number, deleted };
                if visit(&entry) == Flow::Stop {
                    return Flow::Stop;
                }
            }
        }
        Flow::Continue
    }
}
