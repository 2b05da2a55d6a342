//! The structures of a volume on disk.

mod inode;
mod superblock;

pub use inode::*;
pub use superblock::*;

use crate::layout::{Chars, Inode32, layout};

layout! {
    /// A directory entry of variable length.
    pub struct LongDirect as "long-direct" {
        /// The file's inode number. 0 marks an unused entry, which may still hold its old name.
        d_ino: Inode32,
        /// The number of bytes to the next entry. The last may extend past the directory's end.
        d_reclen: u16,
        /// How long the name is, up to 255.
        d_namlen: u16,
        /// The name. A NUL follows it.
        d_name: Chars [d_namlen],
    }
}
