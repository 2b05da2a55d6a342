//! Adds records to a chunk, removes them, and joins up those that survive damage.

use super::{Chunk, DirRecord};
use crate::layout::FieldDef;

impl Chunk {
    /// Stores a field of the structure that starts `at` bytes in, if the chunk reaches that far.
    pub fn set(&mut self, at: usize, field: FieldDef, value: usize) {
        let bytes =
            self.bytes.get_mut(at + field.offset..).and_then(|rest| rest.get_mut(..field.stride));
        bytes.into_iter().for_each(|bytes| self.order.encode(value as u64, bytes));
    }

    /// Writes a record's bytes at `at`. The caller puts it into [`Self::records`].
    pub fn put(&mut self, at: usize, length: usize, inode: u64, name: &[u8]) -> DirRecord {
        let bytes = self.format.encode(self.order, inode, length, name);
        self.bytes[at..][..bytes.len()].copy_from_slice(&bytes);
        DirRecord { at, inode, length, name_length: name.len() }
    }

    fn resize(&mut self, index: usize, length: usize) {
        self.records[index].length = length;
        self.set(self.records[index].at, self.format.length, length);
    }

    /// Puts an entry into the first record with enough free space. A broken chunk takes none.
    pub fn insert(&mut self, name: &[u8], inode: u64) -> Option<DirRecord> {
        let needed = self.format.size_for(name.len());
        let has_room = |host: &DirRecord| host.length >= self.used(host) + needed;
        let index = self.records.iter().position(has_room).filter(|_| self.broken_at.is_none())?;
        let (host, used) = (self.records[index], self.used(&self.records[index]));
        let added = self.put(host.at + used, host.length - used, inode, name);
        if host.is_live() {
            self.resize(index, used);
            self.records.insert(index + 1, added);
        } else {
            self.records[index] = added;
        }
        Some(added)
    }

    /// Adds a record's length to the one before it. The first record, or one in a broken chunk,
    /// loses its inode number instead. Either way the name stays, as it did on the real systems.
    pub fn remove(&mut self, index: usize) {
        if index == 0 || self.broken_at.is_some() {
            self.records[index].inode = 0;
            self.set(self.records[index].at, self.format.inode, 0);
        } else {
            let removed = self.records.remove(index);
            self.resize(index - 1, self.records[index - 1].length + removed.length);
        }
    }

    /// Sets the lengths so that each record leads to the next, from the first byte to the last.
    pub(super) fn relink(&mut self) {
        match self.records.first_mut().filter(|first| first.at < self.format.size_for(0)) {
            // No unused record fits before it, so it moves to the start.
            Some(first) if first.at > 0 => {
                self.bytes
                    .copy_within(first.at..first.at + self.format.size_for(first.name_length), 0);
                first.at = 0;
            }
            Some(_) => {}
            None => {
                self.records.insert(0, DirRecord { at: 0, inode: 0, length: 0, name_length: 0 })
            }
        }
        for index in 0..self.records.len() {
            let end = self.records.get(index + 1).map_or(self.bytes.len(), |next| next.at);
            self.records[index].length = end - self.records[index].at;
            for (field, value) in self.format.header(self.records[index]) {
                self.set(self.records[index].at, field, value as usize);
            }
        }
        self.broken_at = None;
    }
}
