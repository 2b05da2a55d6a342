//! Takes apart, and puts together, the 512 bytes that no record of a directory may cross.

use crate::layout::{ByteOrder, Chars, Field, FieldDef, Inode16, Record, layout, until_nul};

pub const CHUNK: usize = 512;
pub const MAX_NAME_LEN: usize = 63;
pub const ORDER: ByteOrder = ByteOrder::Pdp;
const ALIGNMENT: usize = 4;

layout! {
    /// A directory entry of 2.11BSD, which is as long as its name needs.
    pub struct LongDirect as "direct-bsd211" {
        /// The inode that this name stands for. 0 marks a record that is not in use.
        d_ino: Inode16,
        /// Bytes up to the next record. To delete a name, the record before it swallows it.
        d_reclen: u16,
        /// How many bytes the name has, without the NUL that follows it.
        d_namlen: u16,
        /// The name, of up to 63 bytes.
        d_name: Chars [d_namlen],
    }
}

/// The least room that a record with a name of this length takes.
pub fn room_for(name_length: usize) -> usize {
    (LongDirect::SIZE + name_length + 1).next_multiple_of(ALIGNMENT)
}

/// A record's bytes, without the slack that `length` may add.
pub fn encode(inode: u16, name: &[u8], length: usize) -> Vec<u8> {
    let (d_reclen, d_namlen, d_name) = (length as u16, name.len() as u16, Chars(name.to_vec()));
    let mut bytes = LongDirect { d_ino: Inode16(inode), d_reclen, d_namlen, d_name }.encode(ORDER);
    bytes.resize(room_for(name.len()), 0);
    bytes
}

/// A record within its chunk.
#[derive(Clone, Copy)]
pub struct Slot<'a> {
    pub at: usize,
    pub inode: u64,
    /// As d_reclen has it.
    pub length: usize,
    /// Up to its NUL.
    pub name: &'a [u8],
    stated_name_length: usize,
}

impl<'a> Slot<'a> {
    fn read(chunk: &'a [u8], at: usize) -> Option<Self> {
        let (head, rest) = chunk.get(at..)?.split_at_checked(LongDirect::SIZE)?;
        let head = LongDirect::decode(head, ORDER);
        Some(Self {
            at,
            inode: head.d_ino.0.into(),
            length: head.d_reclen.into(),
            name: until_nul(&rest[..rest.len().min(MAX_NAME_LEN + 1)]),
            stated_name_length: head.d_namlen.into(),
        })
    }

    /// The bytes that it needs. The rest of its length is slack.
    pub fn room(&self) -> usize {
        if self.inode == 0 { 0 } else { room_for(self.name.len()) }
    }

    fn has_sound_name(&self) -> bool {
        self.name.len() == self.stated_name_length && (1..=MAX_NAME_LEN).contains(&self.name.len())
    }

    fn has_sound_length(&self, chunk: &[u8]) -> bool {
        self.length.is_multiple_of(ALIGNMENT)
            && self.length >= room_for(0)
            && self.at + self.length <= chunk.len()
    }

    /// The field that is wrong, if one is.
    fn fault(&self, chunk: &[u8]) -> Option<FieldDef> {
        if self.has_sound_length(chunk) && self.inode != 0 && !self.has_sound_name() {
            return Some(LongDirect::d_namlen);
        }
        (!self.has_sound_length(chunk) || self.length < self.room()).then_some(LongDirect::d_reclen)
    }

    /// The first whole record with a name that starts in `from..to`.
    fn search(chunk: &'a [u8], from: usize, to: usize) -> Option<Self> {
        let slots = (from..to).step_by(ALIGNMENT).filter_map(|at| Self::read(chunk, at));
        let is_whole = |slot: &Self| slot.has_sound_name() && slot.fault(chunk).is_none();
        slots.filter(is_whole).find(|slot| slot.at + room_for(slot.name.len()) <= to)
    }

    /// The deleted records that this one has swallowed.
    pub fn swallowed(&self, chunk: &'a [u8]) -> impl Iterator<Item = Self> + use<'a> {
        let end = if self.fault(chunk).is_some() { self.at } else { self.at + self.length };
        let after =
            move |slot: &Self| Self::search(chunk, slot.at + room_for(slot.name.len()), end);
        std::iter::successors(after(self), after)
    }
}

pub struct Chunk<'a> {
    /// Past a fault, those that a search finds.
    pub slots: Vec<Slot<'a>>,
    /// The first record that is malformed, and its field.
    pub fault: Option<(usize, FieldDef)>,
}

impl<'a> Chunk<'a> {
    pub fn parse(bytes: &'a [u8]) -> Self {
        let (mut chunk, mut at) = (Self { slots: Vec::new(), fault: None }, 0);
        while at < bytes.len() {
            let Some(slot) = Slot::read(bytes, at) else {
                let last = chunk.slots.last().map_or(0, |slot| slot.at);
                chunk.fault.get_or_insert((last, LongDirect::d_reclen));
                break;
            };
            let Some(field) = slot.fault(bytes) else {
                chunk.slots.push(slot);
                at += slot.length;
                continue;
            };
            chunk.fault.get_or_insert((at, field));
            // One bad field leaves the name to be trusted; two suggest that this is no record.
            let is_kept = (slot.has_sound_name() || field.name == LongDirect::d_namlen.name)
                && (1..=MAX_NAME_LEN).contains(&slot.name.len())
                && at + room_for(slot.name.len()) <= bytes.len();
            chunk.slots.extend(is_kept.then_some(slot));
            let from = at + if is_kept { room_for(slot.name.len()) } else { ALIGNMENT };
            at = Slot::search(bytes, from, bytes.len()).map_or(bytes.len(), |next| next.at);
        }
        chunk
    }

    /// `bytes` with the records' lengths set so that each leads to the next.
    pub fn relinked(&self, bytes: &[u8]) -> Vec<u8> {
        let mut mended = bytes.to_vec();
        let mut records: Vec<(usize, u64, usize)> =
            self.slots.iter().map(|slot| (slot.at, slot.inode, slot.name.len())).collect();
        if records.first().is_none_or(|(at, ..)| *at >= room_for(0)) {
            records.insert(0, (0, 0, 0));
        } else if let Some(first) = self.slots.first().filter(|first| first.at > 0) {
            mended.copy_within(first.at..first.at + room_for(first.name.len()), 0);
            records[0].0 = 0;
        }
        let ends: Vec<usize> = records.iter().skip(1).map(|(at, ..)| *at).collect();
        for ((at, inode, name_length), end) in
            records.into_iter().zip(ends.into_iter().chain([bytes.len()]))
        {
            let head = LongDirect {
                d_ino: Inode16(inode as u16),
                d_reclen: (end - at) as u16,
                d_namlen: name_length as u16,
                d_name: Chars(Vec::new()),
            };
            mended[at..at + LongDirect::SIZE].copy_from_slice(&head.encode(ORDER));
        }
        mended
    }
}
