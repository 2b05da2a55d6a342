//! Inserts and deletes bytes, which moves all that follow.

use std::ops::Range;
use std::sync::Arc;
use std::{fmt, io};

use super::{Defects, Image, Source};
use crate::support::numbers::{counted, human_size};
use crate::support::{RangeSet, Result, fail};

/// A read passes through every splice, so there must not be too many.
const MAX_SPLICES: usize = 256;
const MAX_INSERTED: u64 = 1 << 30;

/// An insertion or a deletion: the only kind of edit that changes an image's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Splice {
    pub offset: u64,
    pub deleted: u64,
    /// The new bytes are zeros, and count as unread.
    pub inserted: u64,
}

impl Splice {
    pub fn insert(offset: u64, length: u64) -> Self {
        Self { offset, deleted: 0, inserted: length }
    }

    pub fn delete(offset: u64, length: u64) -> Self {
        Self { offset, deleted: length, inserted: 0 }
    }

    pub fn verb(&self) -> &'static str {
        if self.inserted > 0 { "insert" } else { "delete" }
    }

    pub fn length(&self) -> u64 {
        self.inserted + self.deleted
    }

    /// Where the inserted bytes lie afterwards.
    pub fn gap(&self) -> Range<u64> {
        self.offset..self.offset + self.inserted
    }

    /// Where a byte that lies after the gap was before the splice.
    pub fn source_of(&self, offset: u64) -> u64 {
        offset - self.inserted + self.deleted
    }

    /// Where a byte that lay after the deleted ones is now.
    fn destination_of(&self, offset: u64) -> u64 {
        offset - self.deleted + self.inserted
    }

    fn moved(&self, set: &RangeSet) -> RangeSet {
        let after = set.within(self.offset + self.deleted..u64::MAX);
        let after =
            after.map(|part| self.destination_of(part.start)..self.destination_of(part.end));
        set.within(0..self.offset).chain(after).collect()
    }

    fn require_room(&self, len: u64) -> Result<()> {
        let Some(left) = len.checked_sub(self.offset) else {
            return Err(fail!("offset {:#x} is past the end of the image", self.offset));
        };
        if self.deleted > left {
            Err(fail!(
                "the image has only {} after offset {:#x}",
                counted(left, "byte"),
                self.offset
            ))
        } else if self.deleted == len {
            Err(fail!("that would delete the whole image"))
        } else if self.inserted > MAX_INSERTED {
            Err(fail!("at most {} can be inserted at once", human_size(MAX_INSERTED)))
        } else {
            Ok(())
        }
    }
}

impl fmt::Display for Splice {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} {} at {:#x}", self.verb(), counted(self.length(), "byte"), self.offset)
    }
}

/// What a spliced image was made from.
pub(super) struct Origin {
    pub image: Image,
    pub splices: Vec<Splice>,
}

impl Image {
    /// A new image, with these splices made one after another. No bytes are copied.
    pub fn spliced(&self, splices: &[Splice]) -> Result<Self> {
        if !splices.is_empty() && self.splices().len() + splices.len() > MAX_SPLICES {
            return Err(fail!(
                "the limit of {MAX_SPLICES} insertions and deletions was reached; save a copy, \
                 and continue in the copy"
            ));
        }
        let mut image = self.clone();
        for &splice in splices {
            splice.require_room(image.len())?;
            let Defects { unread, flagged, .. } = image.recorded_defects();
            let (mut unread, flagged) = (splice.moved(&unread), splice.moved(&flagged));
            unread.insert(splice.gap());
            let defects = Defects { unread, flagged, ..Defects::default() };
            image = Self::new(Arc::new(Spliced { image, splice })).with_defects(defects);
            image.origin =
                Some(Arc::new(Origin { image: self.clone(), splices: splices.to_vec() }));
        }
        Ok(image)
    }

    pub fn is_spliced(&self) -> bool {
        self.origin.is_some()
    }

    /// All the splices that led to this image, in the order in which they were made.
    pub fn splices(&self) -> Vec<Splice> {
        let Some(origin) = &self.origin else { return Vec::new() };
        [origin.image.splices(), origin.splices.clone()].concat()
    }
}

struct Spliced {
    image: Image,
    splice: Splice,
}

impl Source for Spliced {
    fn len(&self) -> u64 {
        self.splice.destination_of(self.image.len())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let (gap, length) = (self.splice.gap(), buffer.len() as u64);
        let index = |at: u64| at.saturating_sub(offset).min(length) as usize;
        let (head, after) = buffer.split_at_mut(index(gap.end));
        let (before, inserted) = head.split_at_mut(index(gap.start));
        inserted.fill(0);
        if !before.is_empty() {
            self.image.read_as_source(offset, before)?;
        }
        if after.is_empty() {
            return Ok(());
        }
        self.image.read_as_source(self.splice.source_of(offset.max(gap.end)), after)
    }

    fn next_data(&self, offset: u64) -> u64 {
        let gap = self.splice.gap();
        if offset < gap.start {
            return self.image.next_data(offset).min(gap.start);
        }
        self.splice.destination_of(self.image.next_data(self.splice.source_of(offset.max(gap.end))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splices_match_a_plain_array_and_move_the_unread_bytes() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut model: Vec<u8> = (0..3000).map(|_| random.u8(1..)).collect();
        let mut image = Image::from_bytes(model.clone());
        for _ in 0..60 {
            let (offset, length) = (random.usize(..model.len() - 300), random.usize(1..300));
            let splice = if random.bool() || model.len() < 1000 {
                model.splice(offset..offset, vec![0; length]);
                Splice::insert(offset as u64, length as u64)
            } else {
                model.drain(offset..offset + length);
                Splice::delete(offset as u64, length as u64)
            };
            image = image.spliced(&[splice]).unwrap();
            let from = random.usize(..model.len());
            assert_eq!(image.bytes(from as u64, usize::MAX), model[from..]);
            let zeros = (0..model.len() as u64).filter(|at| model[*at as usize] == 0);
            assert_eq!(image.recorded_defects().unread, zeros.map(|at| at..at + 1).collect());
        }
    }
}
