//! A volume's sizes and variants, as detected or as the options give them.

mod dars;
mod fmia;
mod index;
mod options;

pub use dars::*;
pub use fmia::*;
pub use index::*;
pub use options::*;

use super::BLOCK;
use super::layouts::{RawNode, Tail};
use crate::formats::Options;
use crate::image::Image;
use crate::support::Result;
use crate::volume::{Choice, Kind};

/// All that must be known before a node can be read. It is kept across edits.
#[derive(Clone)]
pub struct Params {
    /// The FMIA in use: the primary, or its copy if the primary is damaged.
    pub fmia: Fmia,
    pub dars: Dars,
    pub tail: &'static Tail,
    /// The type bits of a control-point directory's mode.
    pub cpd_type: u32,
    pub choices: Vec<Choice>,
    pub options: Options,
}

impl Params {
    #[inline]
    pub fn read_node(&self, image: &Image, number: u64) -> Result<RawNode> {
        RawNode::read(image, self.dars.node_offset(number), self.fmia.order)
    }

    #[inline]
    pub fn kind_of(&self, node: &RawNode) -> Kind {
        node.kind(self.tail, self.cpd_type)
    }

    /// Decodes a block as an FMIA of this volume's variant.
    pub fn fmia_in(&self, image: &Image, block: u64) -> Fmia {
        let offset = self.dars.offset_of(block);
        Fmia::read(&image.bytes(offset, BLOCK as usize), offset, self.fmia.order, self.fmia.variant)
    }

    /// The last block as an FMIA, if the image reaches that far.
    pub fn fmia_copy(&self, image: &Image) -> Option<Fmia> {
        let is_in_image = (2..=self.dars.image_blocks).contains(&self.dars.blocks);
        is_in_image.then(|| self.fmia_in(image, self.dars.last_block()))
    }
}
