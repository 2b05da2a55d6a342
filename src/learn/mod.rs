//! Lessons, and the images that they run on.

mod sample;

pub use sample::{SAMPLE_HINT, sample};
