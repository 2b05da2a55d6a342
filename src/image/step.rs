//! A step: two snapshots of an image, and the changes that lead from one to the other.

use std::ops::Range;

use super::overlay::{add_changed_ranges, add_range};
use super::pages::Pages;
use super::{Image, Splice};
use crate::support::{Result, fail};

/// A step gives its changes in pieces of at most this size, so that it never copies much at once.
pub const MAX_CHANGE_LEN: usize = 1 << 20;

/// A run of changed bytes. `old` and `new` have the same length.
///
/// A few bytes within the run may be the same in both. Applying the change leaves those alone.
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

    /// Writes only the bytes that differ, since another program may have written the others.
    fn apply(&self, image: &mut Image) -> Result<()> {
        let mut bytes = vec![0; self.old.len()];
        image.read(self.offset, &mut bytes)?;
        if bytes == self.old {
            return image.write(self.offset, &self.new);
        }
        for index in (0..bytes.len()).filter(|&index| self.old[index] != self.new[index]) {
            bytes[index] = self.new[index];
        }
        image.write(self.offset, &bytes)
    }

    /// The first offset at which `image` lacks the old bytes.
    fn first_mismatch(&self, image: &Image) -> Option<u64> {
        let found = image.bytes(self.offset, self.old.len());
        let matching = || found.iter().zip(&self.old).take_while(|(a, b)| a == b).count();
        (found != self.old).then(|| self.offset + matching() as u64)
    }
}

/// What one command or one save changed: the unit of undo, and of patches and journals.
///
/// Its snapshots keep only the pages that differ, and share them with the images they came from.
/// So a step copies no edited bytes, and stays valid after the file under it has been written.
#[derive(Clone)]
pub struct Step {
    pub name: String,
    pub(super) before: Image,
    pub(super) after: Image,
    /// Where the snapshots differ: in order, and not overlapping.
    pub(super) ranges: Vec<Range<u64>>,
    /// They are made first, so the changes count offsets as they are afterwards.
    pub splices: Vec<Splice>,
    /// Whether it takes the splices back instead.
    pub(super) is_reversed: bool,
}

impl Step {
    pub fn empty(name: &str) -> Self {
        let blank = Image::blank(u64::MAX);
        let (ranges, splices, is_reversed) = Default::default();
        Self {
            name: name.to_owned(),
            before: blank.clone(),
            after: blank,
            ranges,
            splices,
            is_reversed,
        }
    }

    /// The step from `before` to `after`, which must share a source, or be spliced from `before`.
    pub fn between(name: &str, before: &Image, after: &Image) -> Result<Self> {
        let (mut step, mut before) = (Self::empty(name), before.clone());
        if let Some(origin) = after.origin.as_ref().filter(|_| !after.shares_source_with(&before)) {
            if !origin.image.shares_source_with(&before)
                || !origin.image.changed_ranges(&before)?.is_empty()
            {
                return Err(fail!(
                    "edits that insert or delete bytes can't be joined into one step"
                ));
            }
            (step.splices, before) = (origin.splices.clone(), after.clone());
            before.pages = Pages::default();
        }
        for pages in after.changed_pages(&before) {
            let pages = pages?;
            add_changed_ranges(&mut step.ranges, &pages);
            pages.store(&mut step.before.pages, &mut step.after.pages);
        }
        Ok(step)
    }

    /// Adds a change that lies after all the others.
    pub fn push(&mut self, change: &Change) -> Result<()> {
        self.before.write(change.offset, &change.old)?;
        self.after.write(change.offset, &change.new)?;
        add_range(&mut self.ranges, change.range());
        Ok(())
    }

    /// The step that undoes this one.
    pub fn reversed(&self) -> Self {
        let (before, after) = (self.after.clone(), self.before.clone());
        Self { before, after, is_reversed: !self.is_reversed, ..self.clone() }
    }

    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty() && self.splices.is_empty()
    }

    /// Where it changes bytes, in order of offset.
    pub fn ranges(&self) -> &[Range<u64>] {
        &self.ranges
    }

    /// Reads its changes from the snapshots, one at a time, in order of offset.
    pub fn changes(&self) -> impl Iterator<Item = Change> {
        self.ranges.iter().flat_map(move |range| {
            range.clone().step_by(MAX_CHANGE_LEN).map(move |offset| {
                let length = (range.end - offset).min(MAX_CHANGE_LEN as u64) as usize;
                let (old, new) =
                    (self.before.bytes(offset, length), self.after.bytes(offset, length));
                Change { offset, old, new }
            })
        })
    }

    /// How many bytes its changes span.
    pub fn size(&self) -> u64 {
        self.ranges.iter().map(|range| range.end - range.start).sum()
    }

    pub fn changed_bytes(&self) -> u64 {
        self.changes().map(|change| count_differences(&change.old, &change.new)).sum()
    }

    pub fn old_byte(&self, offset: u64) -> Vec<u8> {
        self.before.bytes(offset, 1)
    }

    pub fn apply(&self, image: &mut Image) -> Result<()> {
        if self.is_reversed && !self.splices.is_empty() {
            let origin = image.origin.clone().filter(|origin| origin.splices == self.splices);
            *image = origin.ok_or(fail!("the step to undo is not in this image"))?.image.clone();
            return Ok(());
        }
        *image = image.spliced(&self.splices)?;
        self.changes().try_for_each(|change| change.apply(image))
    }

    pub fn undo(&self, image: &mut Image) -> Result<()> {
        self.reversed().apply(image)
    }

    /// Applies it whatever old bytes `image` has, and returns the step that was really made.
    pub fn force_onto(&self, image: &mut Image) -> Result<Self> {
        let before = image.clone();
        self.apply(image)?;
        if self.splices.is_empty() {
            Self::between(&self.name, &before, image)
        } else {
            Ok(self.clone())
        }
    }

    /// The first offset at which `image` lacks the old bytes.
    pub fn first_mismatch(&self, image: &Image) -> Option<u64> {
        let Ok(image) = image.spliced(if self.is_reversed { &[] } else { &self.splices }) else {
            return self.splices.first().map(|splice| splice.offset);
        };
        self.changes().find_map(|change| change.first_mismatch(&image))
    }

    /// Whether `image` has all the new bytes.
    pub fn is_in(&self, image: &Image) -> bool {
        self.reversed().first_mismatch(image).is_none()
    }

    /// Whether each byte is the old one or the new one, as after a write that was cut off.
    pub fn is_partly_in(&self, image: &Image) -> bool {
        self.changes().all(|Change { offset, old, new }| {
            let found = image.bytes(offset, old.len());
            let is_either = |index: usize| [old[index], new[index]].contains(&found[index]);
            found.len() == old.len() && (0..found.len()).all(is_either)
        })
    }

    /// Keeps the old pages in `image`, wherever it has none of its own, so that they stay as they
    /// are if its source changes. The step must come from [`Step::between`].
    pub fn pin_old_pages(&self, image: &mut Image) {
        image.pages.add_missing(&self.before.pages);
    }

    /// By how much this step raises the count of bytes that differ from `base`.
    pub fn differences_added(&self, base: &Image) -> i64 {
        let added = |Change { offset, old, new }| {
            let base = base.bytes(offset, old.len());
            count_differences(&base, &new) as i64 - count_differences(&base, &old) as i64
        };
        self.changes().map(added).sum()
    }
}

fn count_differences(left: &[u8], right: &[u8]) -> u64 {
    if left == right {
        return 0;
    }
    // Counts that fit in a byte let the compiler compare many bytes at once.
    const PIECE: usize = 128;
    let in_piece = |(left, right): (&[u8], &[u8])| {
        left.iter().zip(right).map(|(left, right)| u8::from(left != right)).sum::<u8>()
    };
    left.chunks(PIECE).zip(right.chunks(PIECE)).map(in_piece).map(u64::from).sum()
}
