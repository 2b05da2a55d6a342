//! Sorts out volumes that overlap: an image may be stored in a file, and a new volume may have been
//! made across an old one.

use std::cell::OnceCell;
use std::ops::Range;

use super::choice::is_head_intact;
use super::search::MIN_VOLUME_BYTES;
use super::{Coherence, DetectedVolume};
use crate::formats::Options;
use crate::image::Image;
use crate::support::{Progress, Result};
use crate::volume::{FreeSpace, OpenVolume, OwnerMap};

/// The part of a volume by which it is recognised. A stored image's may be scattered a little.
const HEAD_BYTES: u64 = 8 << 10;

/// How a volume stands to an earlier one whose size takes in its start.
enum Relation {
    /// It is a file of the outer one, or the remains of a file, or one of its structures misread.
    Stored,
    /// The outer one's size is too large, and it has nothing there.
    Apart,
    /// They claim the same bytes, so at most one of them is live. Nothing proves that the outer
    /// one is, as the other may have been made in its free space.
    Overlapping { may_be_stale: bool },
}

/// The volumes that are no part of another, in order of offset. Those that a live one may have
/// replaced gain a doubt.
pub fn outermost(
    image: &Image,
    mut volumes: Vec<DetectedVolume>,
    progress: &Progress,
) -> Result<Vec<DetectedVolume>> {
    volumes.sort_by_key(|found| found.start);
    let mut kept: Vec<DetectedVolume> = Vec::new();
    // The volume that reaches furthest so far, by its rank. It is analysed only if need be.
    let (mut furthest, mut outer) = (0, OnceCell::new());
    for mut inner in volumes {
        progress.advance(0)?;
        if let Some(found) = kept.get_mut(furthest).filter(|it| it.bytes().contains(&inner.start)) {
            let outer = outer.get_or_init(|| Outer::of(image, found, progress));
            match outer.as_ref().map_or(Relation::Stored, |outer| outer.relation_to(&inner)) {
                Relation::Stored => continue,
                Relation::Apart => {}
                Relation::Overlapping { may_be_stale } => {
                    doubt(found, &inner);
                    if may_be_stale {
                        doubt(&mut inner, found);
                    }
                }
            }
        }
        if kept.get(furthest).is_none_or(|found| inner.bytes().end > found.bytes().end) {
            (furthest, outer) = (kept.len(), OnceCell::new());
        }
        kept.push(inner);
    }
    Ok(kept)
}

fn doubt(stale: &mut DetectedVolume, live: &DetectedVolume) {
    let (title, start) = (live.best.format.title, live.start);
    let doubt = format!(
        "This file system overlaps the {title} one at byte {start}, and may be left over from \
         before that one was made. Try --offset {start}."
    );
    if stale.doubts.is_empty() {
        stale.doubts.push(doubt);
    }
}

/// A volume within whose size another starts, and the blocks that it accounts for.
struct Outer {
    volume: OpenVolume,
    owners: OwnerMap,
    coherence: Coherence,
    /// Whether the record of free space could be read to its end.
    is_free_space_whole: bool,
    /// Where that ended, if it is a chain.
    last_list_block: Option<u64>,
}

impl Outer {
    fn of(image: &Image, found: &DetectedVolume, progress: &Progress) -> Option<Self> {
        let volume = found.open(image, Options::default()).ok()?;
        let mut last_list_block = None;
        let ending = volume.reader.free_space(&mut |run| {
            last_list_block = run.holds_list.then_some(run.blocks.start).or(last_list_block);
        });
        Some(Self {
            owners: OwnerMap::build(&*volume.reader, progress).ok()?,
            coherence: Coherence::of(&*volume.reader),
            is_free_space_whole: ending == FreeSpace::Whole,
            last_list_block,
            volume,
        })
    }

    fn relation_to(&self, inner: &DetectedVolume) -> Relation {
        let (geometry, image) = (self.volume.geometry(), self.volume.reader.image());
        let all = self.blocks_of(inner.bytes());
        let head = self.blocks_of(inner.start..inner.start.saturating_add(HEAD_BYTES));
        let is_in_metadata = !geometry.is_data(&(head.start..head.start + 1));
        let is_size_doubtful = geometry.assumed.is_some() || geometry.bytes().end > image.len();
        let is_head_taken = is_in_metadata
            || self.accounts_for(&head)
            || !(self.is_free_space_whole || is_size_doubtful);
        if !is_head_taken && self.is_free_space_whole && !self.accounts_for(&all) {
            return Relation::Apart;
        }
        if self.holds_in_one_file(inner) || is_in_metadata && self.is_misread_as(inner) {
            return Relation::Stored;
        }
        let coherence = super::coherence(image, std::slice::from_ref(inner));
        // A deleted image lies in free blocks, and is older than the volume that it was a file of.
        let is_later = is_in_metadata
            || self.owners.claims_on(head).next().is_some()
            || coherence.last_change > self.coherence.last_change
            || !self.is_free_space_whole
                && self.last_list_block.is_some_and(|at| all.contains(&at));
        let sticks_out = inner.bytes().end.min(image.len()) > geometry.bytes().end;
        if is_head_taken && !(coherence.hangs_together() && (is_later || sticks_out)) {
            return Relation::Stored;
        }
        Relation::Overlapping { may_be_stale: is_head_taken && !is_later }
    }

    /// Whether a volume that starts in the metadata is only these structures, read from another
    /// start or as another variant: it has no head of its own, and explains no more.
    fn is_misread_as(&self, inner: &DetectedVolume) -> bool {
        let Ok(other) = inner.open(self.volume.reader.image(), Options::default()) else {
            return true;
        };
        let has_own_head = is_head_intact(&*other.reader)
            && other.geometry().superblock != self.volume.geometry().superblock;
        let is_flawless = self.coherence.conflicting == 0 && is_head_intact(&*self.volume.reader);
        !has_own_head
            && (is_flawless || Coherence::of(&*other.reader).balance() <= self.coherence.balance())
    }

    fn blocks_of(&self, bytes: Range<u64>) -> Range<u64> {
        let geometry = self.volume.geometry();
        geometry.block_at(bytes.start)..geometry.block_at(bytes.end.saturating_sub(1)) + 1
    }

    /// Whether any of these blocks is in a file, or free.
    fn accounts_for(&self, blocks: &Range<u64>) -> bool {
        self.owners.claims_on(blocks.clone()).next().is_some()
            || self.owners.free.as_ref().is_some_and(|free| free.contains_any(blocks))
    }

    /// Whether the volume starts in a file that is large enough to hold it, or is a file that was
    /// cut short.
    fn holds_in_one_file(&self, inner: &DetectedVolume) -> bool {
        let (geometry, reader) = (self.volume.geometry(), &self.volume.reader);
        let first = geometry.block_at(inner.start);
        self.owners.claims_on(first..first + 1).any(|claim| {
            let starts_the_file = claim.position_of(first, geometry.block_size) == 0
                && geometry.offset_of(first) == inner.start;
            let min_size = if starts_the_file { MIN_VOLUME_BYTES } else { inner.length };
            reader.inode(claim.inode).is_ok_and(|file| file.size >= min_size.min(inner.length))
        })
    }
}
