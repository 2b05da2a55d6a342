//! Reads a whole directory as one chunk, since a record may run on into the next block.

use super::ENTRY;
use crate::formats::common::{Chunk, DirRecord};
use crate::image::is_zeros;
use crate::volume::contents::{self, Gap, Location, MissingReason};
use crate::volume::{Inode, Volume};

const HEADER: usize = ENTRY.layout.size;
/// A size beyond this is taken to be damage.
const MAX_DIRECTORY_BYTES: u64 = 64 << 20;

/// The stored bytes of a directory with long entries, and the records in them.
pub struct Listing {
    pub chunk: Chunk,
    /// The records whose stored lengths are wrong, with the right ones.
    pub broken: Vec<DirRecord>,
    /// The first part of the directory that can't be read.
    pub gap: Option<Gap>,
    /// Where each piece starts in the chunk, and in the image.
    pieces: Vec<(usize, u64)>,
    inode_end: u64,
}

impl Listing {
    /// `from` is the position of a record.
    pub fn load(volume: &dyn Volume, directory: &Inode, from: u64) -> Self {
        let (image, geometry) = (volume.image(), volume.geometry());
        let (mut bytes, mut pieces, mut gap) = (Vec::new(), Vec::new(), None);
        for piece in contents::pieces(volume, directory, from..MAX_DIRECTORY_BYTES.min(image.len()))
        {
            let reason = match piece.location {
                Location::Stored(offset) => {
                    let read = image.bytes(offset, piece.length as usize);
                    pieces.push((bytes.len(), offset));
                    bytes.extend_from_slice(&read);
                    (read.len() as u64 != piece.length).then_some(MissingReason::Unreadable)
                }
                Location::Hole | Location::Lost(MissingReason::StoredElsewhere) => None,
                Location::Lost(reason) => Some(reason),
            };
            gap = gap.or(reason.map(|reason| Gap { bytes: piece.position..piece.end(), reason }));
        }
        let (chunk, inode_end) = (Chunk::new(&ENTRY, geometry.order, bytes), geometry.inodes.end);
        let mut listing = Self { chunk, broken: Vec::new(), gap, pieces, inode_end };
        let mut at = 0;
        while at + HEADER <= listing.chunk.bytes.len() {
            let record = listing.sound_record(at).unwrap_or_else(|| listing.salvage(at));
            listing.chunk.records.push(record);
            at = record.end();
        }
        listing
    }

    /// The offset in the image of this byte of the chunk.
    pub fn offset_of(&self, at: usize) -> u64 {
        let index = self.pieces.partition_point(|(start, _)| *start <= at).saturating_sub(1);
        self.pieces.get(index).map_or(0, |(start, offset)| offset + (at - start) as u64)
    }

    /// The reverse of [`Self::offset_of`].
    pub fn index_of(&self, offset: u64) -> Option<usize> {
        let ends = self.pieces.iter().skip(1).map(|piece| piece.0).chain([self.chunk.bytes.len()]);
        self.pieces.iter().zip(ends).find_map(|((start, first), end)| {
            let at = start.saturating_add(offset.checked_sub(*first)? as usize);
            (at < end).then_some(at)
        })
    }

    /// The record here, if its lengths are possible. The last may reach past the directory's end.
    fn sound_record(&self, at: usize) -> Option<DirRecord> {
        let record = self.chunk.stored_record(at);
        if record.name_length <= ENTRY.max_name_len && HEADER + record.name_length <= record.length
        {
            return Some(record);
        }
        (!record.is_live() && record.length >= HEADER)
            .then_some(DirRecord { name_length: 0, ..record })
    }

    /// The record here with its name up to the NUL, if that name and the inode number are legal.
    fn plausible_record(&self, at: usize) -> Option<DirRecord> {
        let record = self.chunk.record_at(at);
        let is_legal = (1..self.inode_end).contains(&record.inode)
            && (1..=ENTRY.max_name_len).contains(&record.name_length)
            && !self.chunk.name(&record).contains(&b'/');
        is_legal.then_some(record)
    }

    /// Replaces a record with impossible lengths: by itself if it has a name, or else by the one
    /// before. Either then reaches to the next record that is both sound and plausible.
    fn salvage(&mut self, at: usize) -> DirRecord {
        let unused = DirRecord { at, inode: 0, length: 0, name_length: 0 };
        let record =
            self.plausible_record(at).or_else(|| self.chunk.records.pop()).unwrap_or(unused);
        let is_record = |at: &usize| {
            self.sound_record(*at)
                .is_some_and(|sound| sound.is_live() && Some(sound) == self.plausible_record(*at))
        };
        let (from, end) = (record.at + HEADER + record.name_length, self.chunk.bytes.len());
        let next = (from..end).find(is_record).unwrap_or(end.max(from));
        let record = DirRecord { length: next - record.at, ..record };
        // Zeros after the last entry of a block are taken for padding.
        let is_padding = record.at < at && self.chunk.bytes.get(at..next).is_some_and(is_zeros);
        let was_broken = self.broken.pop_if(|last| last.at == record.at).is_some();
        self.broken.extend((was_broken || !is_padding).then_some(record));
        record
    }
}
