//! The mechanisms that several families share.

mod address_tree;
mod directory_view;
mod free_chain;
mod free_runs;
mod inode_cache;
mod long_directory;
pub mod short_directory;

pub use address_tree::{AddressTree, Indirect, annotate_addresses};
pub use directory_view::{annotate_entry, directory_node, push_unused};
pub use free_chain::{Break, FreeChain};
pub use free_runs::{FreeRuns, runs_where};
pub use inode_cache::{InodeCache, is_available_inode, is_free_inode};
pub use long_directory::{Chunk, ChunkedDirectory, DirRecord, EntryFormat};
pub use short_directory::Direct;
