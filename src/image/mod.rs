//! The bytes of a disk: where they come from, the edits that lie over them, and how they are saved.

mod change;
mod decoders;
pub mod decompress;
pub mod durable;
#[cfg(test)]
pub mod faults;
mod file;
mod fingerprint;
pub mod host;
mod metered;
mod new_file;
mod overlay;
pub mod patch;
mod source;
mod swapped;

pub use change::{Change, Step};
pub use file::FileSource;
pub use fingerprint::Fingerprint;
pub use metered::Meter;
pub use new_file::NewFile;
pub use overlay::Image;
pub use source::{Source, is_zeros};

/// The unit in which disks are addressed, and in which they fail.
pub const SECTOR: u64 = 512;
