//! How pointers lie in an index element, which the manual does not say.

use crate::formats::Options;
use crate::formats::dgux::BLOCK;
use crate::formats::dgux::layouts::{IndexBlock, SelfId};
use crate::layout::{Field, FieldLocation};
use crate::support::Result;

pub const POINTER: u64 = IndexBlock::pointer.stride as u64;

/// Which blocks of an index element open with a `self_id`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IndexVariant {
    Bare,
    PerBlock,
    PerElement,
}

impl IndexVariant {
    pub const NAMES: [(&str, Self); 3] =
        [("bare", Self::Bare), ("per-block", Self::PerBlock), ("per-element", Self::PerElement)];

    pub fn from_options(options: &Options) -> Result<Option<Self>> {
        options.one_of("index", &Self::NAMES)
    }

    /// The bytes before the first pointer, in this block of an element.
    pub fn header(self, block: u64) -> u64 {
        let has_one = self == Self::PerBlock || self == Self::PerElement && block == 0;
        if has_one { SelfId::SIZE as u64 } else { 0 }
    }

    /// How many pointers an element's first `blocks` blocks hold.
    pub fn pointers(self, blocks: u64) -> u64 {
        let headers = if self == Self::PerBlock { blocks } else { blocks.min(1) };
        (blocks * BLOCK - headers * self.header(0)) / POINTER
    }

    /// Which block of an element holds this pointer.
    pub fn block_of(self, pointer: u64) -> u64 {
        match self {
            Self::PerBlock => pointer / self.pointers(1),
            _ => (self.header(0) + pointer.saturating_mul(POINTER)) / BLOCK,
        }
    }

    /// A pointer of the element at this offset.
    pub fn location(self, element: u64, pointer: u64) -> FieldLocation {
        let block = self.block_of(pointer);
        let first = element + block * BLOCK + self.header(block);
        IndexBlock::pointer.element(first, (pointer - self.pointers(block)) as usize)
    }
}
