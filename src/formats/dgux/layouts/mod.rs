//! The structures of a DG/UX volume, in each variant that its manuals allow.

mod fmia;
mod node;

pub use fmia::*;
pub use node::*;

use crate::layout::{Block32, REST, layout};

layout! {
    /// A block of an index element.
    pub struct IndexBlock as "index-block" {
        /// The first block of a data element, or of an index element one level down. 0 is a hole.
        pointer: Vec<Block32> [REST],
    }
}
