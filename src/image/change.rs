//! Changed bytes, and named groups of them.

use std::ops::Range;

use super::Image;
use crate::support::Result;

/// Long changes are compared and applied in pieces of this size.
const PIECE: usize = 64 << 10;

/// A run of bytes that differ. `old` and `new` have one length.
///
/// A few bytes within it may be equal in both. They are no part of the change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub offset: u64,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
}

impl Change {
    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.new.len() as u64
    }

    /// Adds to a list, and lengthens its last change if that ends at `offset`.
    pub fn append(changes: &mut Vec<Self>, offset: u64, old: &[u8], new: &[u8]) {
        match changes.last_mut() {
            Some(change) if change.range().end == offset => {
                change.old.extend_from_slice(old);
                change.new.extend_from_slice(new);
            }
            _ => changes.push(Self { offset, old: old.to_vec(), new: new.to_vec() }),
        }
    }
}

/// What one command changed: the unit of undo, and of a patch. Its changes don't overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub name: String,
    pub changes: Vec<Change>,
}

impl Step {
    /// The offset, old bytes and new bytes of every change, in pieces of a bounded size.
    pub fn pieces(&self) -> impl Iterator<Item = (u64, &[u8], &[u8])> {
        self.changes.iter().flat_map(|change| {
            let sides = change.old.chunks(PIECE).zip(change.new.chunks(PIECE));
            (change.offset..).step_by(PIECE).zip(sides).map(|(at, (old, new))| (at, old, new))
        })
    }

    /// The bytes that its changes span.
    pub fn size(&self) -> u64 {
        self.changes.iter().map(|change| change.new.len() as u64).sum()
    }

    pub fn changed_bytes(&self) -> u64 {
        self.pieces().map(|(_, old, new)| count_differences(old, new)).sum()
    }

    pub fn apply(&self, image: &mut Image) -> Result<()> {
        self.pieces().try_for_each(|(offset, old, new)| replace(image, offset, old, new))
    }

    pub fn undo(&self, image: &mut Image) -> Result<()> {
        self.pieces().try_for_each(|(offset, old, new)| replace(image, offset, new, old))
    }

    /// The first offset at which `image` lacks the old bytes.
    pub fn first_mismatch(&self, image: &Image) -> Option<u64> {
        self.pieces().find_map(|(offset, old, _)| first_mismatch(image, offset, old))
    }

    /// Whether `image` has all the new bytes.
    pub fn is_in(&self, image: &Image) -> bool {
        self.pieces().all(|(offset, _, new)| first_mismatch(image, offset, new).is_none())
    }

    /// Whether each byte is the old one or the new one, as after a write that was cut off.
    pub fn is_partly_in(&self, image: &Image) -> bool {
        self.pieces().all(|(offset, old, new)| {
            let found = image.bytes(offset, old.len());
            let is_either = |index: usize| [old[index], new[index]].contains(&found[index]);
            found.len() == old.len() && (0..found.len()).all(is_either)
        })
    }

    /// Applies it, and gives the step that this really was, whatever bytes `image` had.
    pub fn force_onto(&self, image: &mut Image) -> Result<Self> {
        let before = image.clone();
        self.apply(image)?;
        Ok(Self { name: self.name.clone(), changes: image.changes_from(&before)? })
    }

    /// By how much this step raises the count of bytes that differ from `base`.
    pub fn distance_added(&self, base: &Image, before: &Image, after: &Image) -> i64 {
        let added = |(offset, old, _): (u64, &[u8], &[u8])| {
            let base = base.bytes(offset, old.len());
            let distance =
                |image: &Image| count_differences(&base, &image.bytes(offset, old.len()));
            distance(after) as i64 - distance(before) as i64
        };
        self.pieces().map(added).sum()
    }
}

fn count_differences(left: &[u8], right: &[u8]) -> u64 {
    if left == right {
        return 0;
    }
    left.iter().zip(right).filter(|(left, right)| left != right).count() as u64
}

fn first_mismatch(image: &Image, offset: u64, expected: &[u8]) -> Option<u64> {
    let found = image.bytes(offset, expected.len());
    let agreeing = || found.iter().zip(expected).take_while(|(left, right)| left == right).count();
    (found != expected).then(|| offset + agreeing() as u64)
}

/// Where `from` and `to` agree, the image keeps what it has: another program may have written it.
fn replace(image: &mut Image, offset: u64, from: &[u8], to: &[u8]) -> Result<()> {
    let mut bytes = vec![0; from.len()];
    image.read(offset, &mut bytes)?;
    if bytes == from {
        return image.write(offset, to);
    }
    for index in (0..bytes.len()).filter(|&index| from[index] != to[index]) {
        bytes[index] = to[index];
    }
    image.write(offset, &bytes)
}
