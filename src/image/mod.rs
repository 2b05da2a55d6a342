//! The bytes of a disk: where they come from, the edits that lie over them, and how they are saved.

mod file;
mod overlay;
mod source;

pub use file::FileSource;
pub use overlay::{Change, Image};
pub use source::Source;
