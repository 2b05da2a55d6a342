//! The bytes of a disk: where they come from, the edits that lie over them, and how they are saved.

mod defects;
pub mod durable;
#[cfg(test)]
pub mod faults;
mod file;
mod fingerprint;
pub mod host;
mod meter;
mod new_file;
mod overlay;
mod pages;
pub mod patch;
mod source;
mod spill;
mod splice;
mod step;
mod swapped;

pub use defects::Defects;
pub use file::FileSource;
pub use fingerprint::Fingerprint;
pub use meter::Meter;
pub use new_file::NewFile;
pub use overlay::Image;
pub use source::{Source, is_blank, is_zeros};
pub use spill::Spill;
pub use splice::Splice;
pub use step::{Change, Step};

/// The unit in which disks are addressed, and in which they fail.
pub const SECTOR: u64 = 512;
