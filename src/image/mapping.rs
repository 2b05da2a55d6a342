//! How the bytes stored in a file relate to the logical bytes that dinode decodes and shows.

use super::{Image, Step};

/// Converts images and steps between stored and logical bytes. Saves, journals and undo records
/// know of byte swapping only through this type. No conversion copies the bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mapping {
    Plain,
    /// The two bytes of each pair are swapped, in a file of `len` bytes.
    Swapped {
        len: u64,
    },
}

impl Mapping {
    pub fn logical_image(self, stored: &Image) -> Image {
        match self {
            Self::Plain => stored.clone(),
            Self::Swapped { .. } => stored.swapped(),
        }
    }

    pub fn logical_step(self, stored: &Step) -> Step {
        match self {
            Self::Plain => stored.clone(),
            Self::Swapped { len } => stored.swapped(len),
        }
    }

    pub fn stored_image(self, logical: &Image) -> Image {
        // Swapping is its own inverse.
        self.logical_image(logical)
    }

    pub fn stored_step(self, logical: &Step) -> Step {
        self.logical_step(logical)
    }
}
