//! The structures of a volume on disk.

mod inode;
mod superblock;

pub use inode::*;
pub use superblock::*;

use crate::layout::{Chars, Inode32, layout};

layout! {
    /// A directory entry of variable length.
    pub struct LongDirect as "long-direct" {
        /// The inode that this name stands for. 0 marks an unused entry, whose name may linger.
        d_ino: Inode32,
        /// How many bytes it is to the next entry. The last may reach past the directory's end.
        d_reclen: u16,
        /// How long the name is, up to 255.
        d_namlen: u16,
        /// The name. A NUL follows it.
        d_name: Chars [d_namlen],
    }
}
