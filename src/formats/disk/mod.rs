//! A whole disk: its labels, and the volumes on it.

mod detect;
mod foreign;
mod labels;
mod nesting;
mod scan;

pub use detect::{detect, detect_either_way};
pub(super) use labels::label_layouts;
pub(super) use labels::read as read_labels;
pub use scan::scan;

use std::ops::Range;

use super::{Candidate, FAMILIES, Options};
use crate::image::{Image, SECTOR};
use crate::layout::{ByteOrder, Layout};
use crate::support::Result;
use crate::volume::{ImageExt, Structure, Volume};

#[derive(Clone, Debug, Default)]
pub struct DetectedDisk {
    pub labels: Vec<Label>,
    /// In order of offset.
    pub volumes: Vec<DetectedVolume>,
    /// A container or file system that we don't read, and what to do about it.
    pub foreign: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Label {
    /// `SGI volume header`
    pub title: &'static str,
    pub layout: &'static Layout,
    pub offset: u64,
    pub order: ByteOrder,
    /// The slots that are in use.
    pub partitions: Vec<Partition>,
}

impl Label {
    pub fn structure(&self, image: &Image) -> Structure {
        Structure::new(self.title, image.describe(self.layout, self.offset, 0, self.order))
    }
}

#[derive(Clone, Debug)]
pub struct Partition {
    /// As its system calls it: `7`, `a`.
    pub slot: String,
    /// What the label says is in it.
    pub kind: String,
    pub offset: u64,
    pub length: u64,
}

/// A volume that detection accepted.
#[derive(Clone, Debug)]
pub struct DetectedVolume {
    pub start: u64,
    /// In bytes. The image may end sooner.
    pub length: u64,
    pub best: Candidate,
    /// The other formats that it could be, best first.
    pub others: Vec<Candidate>,
}

impl DetectedVolume {
    pub fn at(image: &Image, start: u64) -> Option<Self> {
        let mut candidates: Vec<_> =
            FAMILIES.iter().flat_map(|family| family.probe(image, start)).collect();
        candidates.sort_by_key(|candidate| std::cmp::Reverse(candidate.score));
        let best = candidates.first().filter(|best| best.score >= Candidate::ACCEPTED)?.clone();
        let volume = super::open(best.format, image, start, &Options::default()).ok()?;
        let length = volume.geometry().bytes().end.saturating_sub(start);
        Some(Self { start, length, best, others: candidates.split_off(1) })
    }

    fn bytes(&self) -> Range<u64> {
        self.start..self.start.saturating_add(self.length)
    }

    pub fn open(&self, image: &Image, options: &Options) -> Result<Box<dyn Volume>> {
        super::open(self.best.format, image, self.start, options)
    }
}
