//! What detection finds on a disk: labels, and volumes with the formats that they could be.

use std::ops::Range;

use super::{Format, ImageExt, Structure};
use crate::image::{Image, SECTOR};
use crate::layout::{ByteOrder, Layout};

/// A disk label or partition table.
#[derive(Clone, Debug)]
pub struct Label {
    /// `SGI volume header`
    pub title: &'static str,
    pub layout: &'static Layout,
    pub offset: u64,
    /// In bytes. It is more than the layout's own size if that ends in a table.
    pub size: usize,
    pub order: ByteOrder,
    /// The slots that are in use.
    pub partitions: Vec<Partition>,
    /// What is wrong with it, or limits what can be read through it. Already escaped.
    pub warnings: Vec<String>,
}

impl Label {
    pub fn new(
        title: &'static str,
        layout: &'static Layout,
        offset: u64,
        order: ByteOrder,
        partitions: Vec<Partition>,
    ) -> Self {
        let size = layout.size.max(if layout.counted { SECTOR as usize } else { 0 });
        Self { title, layout, offset, size, order, partitions, warnings: Vec::new() }
    }

    pub fn bytes(&self) -> Range<u64> {
        self.offset..self.offset.saturating_add(self.size as u64)
    }

    pub fn structure(&self, image: &Image) -> Structure {
        Structure::new(self.title, image.describe(self.layout, self.offset, self.size, self.order))
    }
}

/// One slot of a [`Label`].
#[derive(Clone, Debug)]
pub struct Partition {
    /// As its system calls it: `7`, `a`, `lvol3`.
    pub slot: String,
    /// What the label says is in it.
    pub kind: String,
    pub offset: u64,
    pub length: u64,
    /// Where its bytes lie, in their order. Empty if they are all in one run from `offset`.
    pub pieces: Vec<Piece>,
    /// Whether the order of its bytes is unknown, so that no volume may be read from it.
    pub is_declined: bool,
}

/// A run of the bytes of a [`Partition`] that is not all in one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// `None` if it lies on another disk.
    pub offset: Option<u64>,
    pub length: u64,
}

impl Piece {
    pub fn bytes(&self) -> Option<Range<u64>> {
        self.offset.map(|offset| offset..offset.saturating_add(self.length))
    }
}

impl Partition {
    pub fn new(slot: impl ToString, kind: impl Into<String>, offset: u64, length: u64) -> Self {
        let (slot, kind) = (slot.to_string(), kind.into());
        Self { slot, kind, offset, length, pieces: Vec::new(), is_declined: false }
    }

    /// Its pieces, or the one run that it is.
    pub fn runs(&self) -> impl Iterator<Item = Piece> {
        let whole = Piece { offset: Some(self.offset), length: self.length };
        self.pieces.iter().copied().chain(self.pieces.is_empty().then_some(whole))
    }

    pub fn contains(&self, offset: u64) -> bool {
        self.runs().any(|run| run.bytes().is_some_and(|bytes| bytes.contains(&offset)))
    }
}

/// A format that a volume could be, and how well it fits.
#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    pub format: &'static Format,
    /// From [`Candidate::ACCEPTED`] up to about [`Candidate::CERTAIN`]. Less is only a runner-up.
    pub score: u32,
    /// Short phrases, each a test that it passed.
    pub evidence: Vec<String>,
}

impl Candidate {
    pub const ACCEPTED: u32 = 9;
    /// Only a reading whose directories make sense gets this far, and so no swapped dump does.
    pub const STRONG: u32 = 16;
    /// A magic number, a sound geometry and a root directory.
    pub const CERTAIN: u32 = 22;
}

/// Where a volume was found, and the evidence for its format.
#[derive(Clone, Debug, PartialEq)]
pub struct DetectedVolume {
    pub start: u64,
    /// In bytes. The image may end sooner.
    pub length: u64,
    pub best: Candidate,
    /// The other formats that it could be, best first.
    pub others: Vec<Candidate>,
    /// Why this may not be a live volume of that format. Each says in whole sentences what is odd
    /// and what to try. A damaged head is no such reason.
    pub doubts: Vec<String>,
}

impl DetectedVolume {
    /// A volume whose format the user named. What was `detected` there becomes the runners-up.
    pub fn named(format: &'static Format, start: u64, detected: Option<Self>) -> Self {
        let (length, mut others, doubts) = detected.map_or_else(Default::default, |found| {
            (found.length, [vec![found.best], found.others].concat(), found.doubts)
        });
        let score = others.iter().find(|other| other.format == format).map_or(0, |own| own.score);
        others.retain(|other| other.format != format);
        let best = Candidate { format, score, evidence: vec!["you chose this format".to_owned()] };
        Self { start, length, best, others, doubts }
    }

    pub fn bytes(&self) -> Range<u64> {
        self.start..self.start.saturating_add(self.length)
    }
}
