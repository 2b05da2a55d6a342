//! What detection finds on a disk: labels, and volumes with the formats that they could be.

use std::ops::Range;

use super::{Format, ImageExt, Structure};
use crate::image::Image;
use crate::layout::{ByteOrder, Layout};

/// A disk label or partition table.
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
        let room = if self.layout.counted { 512 } else { 0 };
        Structure::new(self.title, image.describe(self.layout, self.offset, room, self.order))
    }
}

/// One slot of a [`Label`].
#[derive(Clone, Debug)]
pub struct Partition {
    /// As its system calls it: `7`, `a`.
    pub slot: String,
    /// What the label says is in it.
    pub kind: String,
    pub offset: u64,
    pub length: u64,
}

/// A format that a volume could be, and how well it fits.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub format: &'static Format,
    /// From [`Candidate::ACCEPTED`] up to about [`Candidate::CERTAIN`]. Less is only a runner-up.
    pub score: u32,
    /// Short phrases, each a test that it passed.
    pub evidence: Vec<String>,
}

impl Candidate {
    pub const ACCEPTED: u32 = 9;
    /// A magic number, a sound geometry and a root directory.
    pub const CERTAIN: u32 = 22;
}

/// Where a volume was found, and the evidence for its format.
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
    /// A volume whose format the user named. What was `detected` there becomes the runners-up.
    pub fn named(format: &'static Format, start: u64, detected: Option<Self>) -> Self {
        let (length, mut others) = detected.map_or((0, Vec::new()), |found| {
            (found.length, [vec![found.best], found.others].concat())
        });
        let score = others.iter().find(|other| other.format == format).map_or(0, |own| own.score);
        others.retain(|other| other.format != format);
        let best = Candidate { format, score, evidence: vec!["you named this format".to_owned()] };
        Self { start, length, best, others }
    }

    pub fn bytes(&self) -> Range<u64> {
        self.start..self.start.saturating_add(self.length)
    }
}
