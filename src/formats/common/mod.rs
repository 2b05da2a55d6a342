//! The mechanisms that V7 introduced and that other families kept.

mod address_tree;
mod free_chain;
mod short_directory;

pub use address_tree::{AddressTree, Indirect};
pub use free_chain::{Break, FreeChain};
pub use short_directory::{Direct, ShortDirectories};
