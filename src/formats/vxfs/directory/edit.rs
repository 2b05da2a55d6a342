//! Changes a directory block, and keeps its hash chains and its count of free bytes true.

use super::{Block, MAX_NAME_LEN, Slot, entry_bytes};
use crate::formats::vxfs::layouts::directory::{Direct, DirectoryHeader};
use crate::image::Image;
use crate::layout::{ByteOrder, Field, FieldDef};
use crate::support::{Result, fail};

/// An inode's number, and its name.
type Named = (u64, Vec<u8>);

impl Block {
    pub fn empty(offset: u64, length: usize, order: ByteOrder) -> Self {
        let mut block = Self::parse(offset, vec![0; length], order);
        block.pack(&[]);
        block
    }

    pub fn store(&self, image: &mut Image) -> Result<()> {
        image.write(self.offset, &self.bytes)
    }

    fn set(&mut self, at: usize, field: FieldDef, value: usize) {
        let bytes =
            self.bytes.get_mut(at + field.offset..).and_then(|rest| rest.get_mut(..field.stride));
        bytes.into_iter().for_each(|bytes| self.order.encode(value as u64, bytes));
    }

    fn put(&mut self, at: usize, length: usize, inode: u64, name: &[u8]) -> Slot {
        let slot = Slot { at, inode, length, name_length: name.len() };
        self.set(at, Direct::d_ino, inode as usize);
        self.set(at, Direct::d_reclen, length);
        self.set(at, Direct::d_namlen, name.len());
        self.set(at, Direct::d_hashnext, 0);
        let name_bytes = self.name_bytes(&slot);
        self.bytes[name_bytes.end..at + entry_bytes(name.len())].fill(0);
        self.bytes[name_bytes].copy_from_slice(name);
        slot
    }

    pub fn names(&self) -> Vec<Named> {
        self.live().map(|slot| (slot.inode, self.name(slot).to_vec())).collect()
    }

    /// Lays the block out anew. If these entries don't fit, it says so and changes nothing.
    pub fn pack(&mut self, entries: &[Named]) -> bool {
        let mut packed = Self {
            chains: self.usual_chains(),
            slots: Vec::new(),
            broken_at: None,
            ..self.clone()
        };
        let (mut at, end) = (packed.first_slot(), self.bytes.len());
        let needed: usize = entries.iter().map(|(_, name)| entry_bytes(name.len())).sum();
        if at + needed.max(entry_bytes(0)) > end {
            return false;
        }
        packed.bytes.fill(0);
        let nothing = [(0, Vec::new())];
        let entries = if entries.is_empty() { &nothing } else { entries };
        for (index, (inode, name)) in entries.iter().enumerate() {
            let length =
                if index + 1 == entries.len() { end - at } else { entry_bytes(name.len()) };
            let slot = packed.put(at, length, *inode, name);
            packed.slots.push(slot);
            at += length;
        }
        packed.recompute();
        *self = packed;
        true
    }

    /// Puts an entry into the first record that has room to spare, if one has.
    pub fn insert(&mut self, name: &[u8], inode: u64) -> bool {
        let has_room = |slot: &Slot| slot.length - slot.used() >= entry_bytes(name.len());
        let roomy = self.slots.iter().position(has_room).filter(|_| self.broken_at.is_none());
        let Some(index) = roomy else { return false };
        let host = self.slots[index];
        let added = self.put(host.at + host.used(), host.length - host.used(), inode, name);
        if host.is_live() {
            self.resize(index, host.used());
            self.slots.insert(index + 1, added);
        } else {
            self.slots[index] = added;
        }
        if let Some(chain) = self.chain_of(&added) {
            let head = Self::head_at(chain);
            self.set(added.at, Direct::d_hashnext, self.get(head, DirectoryHeader::d_hash));
            self.set(head, DirectoryHeader::d_hash, added.at);
        }
        self.set(0, DirectoryHeader::d_tfree, self.free_bytes());
        true
    }

    fn resize(&mut self, index: usize, length: usize) {
        self.slots[index].length = length;
        self.set(self.slots[index].at, Direct::d_reclen, length);
    }

    /// The index of the live entry whose record starts at this offset in the image.
    pub fn live_index(&self, offset: u64) -> Option<usize> {
        self.slots.iter().position(|slot| slot.is_live() && self.offset + slot.at as u64 == offset)
    }

    /// The name lingers, as it did on the real systems.
    pub fn remove(&mut self, index: usize) {
        let removed = self.slots[index];
        if index == 0 || self.broken_at.is_some() {
            self.slots[index].inode = 0;
            self.set(removed.at, Direct::d_ino, 0);
        } else {
            self.resize(index - 1, self.slots[index - 1].length + removed.length);
            self.slots.remove(index);
        }
        self.recompute();
    }

    pub fn rename(&mut self, index: usize, name: &[u8]) -> Result<()> {
        if !(1..=MAX_NAME_LEN).contains(&name.len()) {
            return Err(fail!("d_name: a name has 1 to {MAX_NAME_LEN} bytes, not {}", name.len()));
        }
        let slot = self.slots[index];
        if self.name(&slot) == name {
            return Ok(());
        }
        if entry_bytes(name.len()) <= slot.length {
            let next = self.get(slot.at, Direct::d_hashnext);
            let length = self.get(slot.at, Direct::d_reclen);
            self.slots[index] =
                Slot { length: slot.length, ..self.put(slot.at, length, slot.inode, name) };
            self.set(slot.at, Direct::d_hashnext, next);
            self.recompute();
            return Ok(());
        }
        let mut entries = self.names();
        entries[self.live().take_while(|live| live.at < slot.at).count()].1 = name.to_vec();
        let max = slot.used() + self.free_bytes() - Direct::SIZE;
        if self.broken_at.is_none() && self.pack(&entries) {
            return Ok(());
        }
        Err(fail!("d_name: there is room here for a name of {max} bytes; use mv for a longer one"))
    }

    /// Makes the header and the chains agree with the records. Links that are right stay as they are.
    pub fn recompute(&mut self) {
        let mut field_defs = vec![Vec::new(); self.chains];
        for slot in self.live() {
            self.chain_of(slot).into_iter().for_each(|chain| field_defs[chain].push(slot.at));
        }
        for (chain, field_defs) in
            field_defs.iter_mut().enumerate().filter(|(_, field_defs)| field_defs.len() > 1)
        {
            let stored = self.chain(chain);
            field_defs.reverse();
            field_defs.sort_by_cached_key(|at| stored.iter().position(|linked| linked == at));
        }
        for (chain, field_defs) in field_defs.into_iter().enumerate() {
            let mut link = (Self::head_at(chain), DirectoryHeader::d_hash);
            for at in field_defs.into_iter().chain([0]) {
                self.set(link.0, link.1, at);
                link = (at, Direct::d_hashnext);
            }
        }
        self.set(0, DirectoryHeader::d_nhash, self.chains);
        self.set(0, DirectoryHeader::d_tfree, self.free_bytes());
    }
}
