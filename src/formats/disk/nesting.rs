//! Tells a volume from an image that is stored within another.

use std::cell::OnceCell;

use super::DetectedVolume;
use crate::formats::Options;
use crate::image::Image;
use crate::support::{Progress, Result};
use crate::volume::write::BlockOwnership;
use crate::volume::{BlockSet, FreeSpace, Geometry};

/// The part of a volume by which it is recognised. A stored image's may be scattered a little.
const HEAD_BYTES: u64 = 8 << 10;

/// The volumes that are no part of an earlier one, in order of offset.
pub fn outermost(
    image: &Image,
    mut volumes: Vec<DetectedVolume>,
    progress: &Progress,
) -> Result<Vec<DetectedVolume>> {
    volumes.sort_by_key(|found| found.start);
    let mut kept: Vec<(DetectedVolume, OnceCell<Option<UsedBlocks>>)> = Vec::new();
    for inner in volumes {
        let holds_inner = |(outer, used): &(DetectedVolume, OnceCell<Option<UsedBlocks>>)| {
            outer.bytes().contains(&inner.start)
                && used
                    .get_or_init(|| UsedBlocks::of(image, outer, progress))
                    .as_ref()
                    .is_none_or(|used| used.holds(inner.start))
        };
        if !kept.last().is_some_and(holds_inner) {
            kept.push((inner, OnceCell::new()));
        }
        progress.advance(0)?;
    }
    Ok(kept.into_iter().map(|(found, _)| found).collect())
}

/// The blocks that a volume accounts for: fewer than it claims if its size is damaged.
struct UsedBlocks {
    geometry: Geometry,
    /// In a file, or free.
    accounted_for: BlockSet,
}

impl UsedBlocks {
    /// `None` if nothing better is known than the size that the volume claims.
    fn of(image: &Image, found: &DetectedVolume, progress: &Progress) -> Option<Self> {
        let volume = found.open(image, Options::default()).ok()?.reader;
        let geometry = volume.geometry().clone();
        let mut accounted_for =
            BlockOwnership::collect(&*volume, 0, progress).ok()?.owned().clone();
        let ending = volume.free_space(&mut |run| accounted_for.insert(&run.blocks));
        let is_size_doubtful = geometry.assumed.is_some() || geometry.bytes().end > image.len();
        (ending == FreeSpace::Whole || is_size_doubtful).then_some(Self { geometry, accounted_for })
    }

    fn holds(&self, start: u64) -> bool {
        let first = self.geometry.block_at(start);
        let head = first..self.geometry.block_at(start.saturating_add(HEAD_BYTES)) + 1;
        !self.geometry.is_data(&(first..first + 1)) || self.accounted_for.contains_any(&head)
    }
}
