//! A whole disk: its labels, and the volumes on it.

mod coherence;
mod detect;
mod foreign;
mod labels;
mod nesting;
mod scan;

pub use coherence::{Coherence, coherence};
pub use detect::{detect, detect_either_way, detect_with};
pub(super) use labels::label_layouts;
pub use labels::{KNOWN_LABELS, gather, read as read_labels};
pub use scan::scan;

use super::{Candidate, FAMILIES, Options};
use crate::image::{Image, SECTOR};

use crate::support::Result;
use crate::volume::{DetectedVolume, Label, OpenVolume};

/// What detection found on a disk, from which the editor opens its volumes.
#[derive(Clone, Debug, Default)]
pub struct DetectedDisk {
    pub labels: Vec<Label>,
    /// In order of offset.
    pub volumes: Vec<DetectedVolume>,
    /// A container or file system that we don't read, and what to do about it.
    pub foreign: Option<String>,
}

impl DetectedVolume {
    pub fn at(image: &Image, start: u64) -> Option<Self> {
        let mut candidates: Vec<_> =
            FAMILIES.iter().flat_map(|family| (family.probe)(image, start)).collect();
        candidates.sort_by_key(|candidate| std::cmp::Reverse(candidate.score));
        let best = candidates.first().filter(|best| best.score >= Candidate::ACCEPTED)?.clone();
        let volume = super::open(best.format, image, start, &Options::default()).ok()?;
        let length = volume.geometry().bytes().end.saturating_sub(start);
        Some(Self { start, length, best, others: candidates.split_off(1) })
    }

    pub fn open(&self, image: &Image, options: Options) -> Result<OpenVolume> {
        let reader = super::open(self.best.format, image, self.start, &options)?;
        Ok(OpenVolume::new(self.clone(), options, reader))
    }
}
