//! The structures on disk, for every variant.

mod inode;
mod inode_v6;
mod superblock;
mod superblock_parts;

pub use inode::*;
pub use inode_v6::*;
pub use superblock::*;
pub use superblock_parts::*;

use crate::layout::{Chars, Inode16, layout};

layout! {
    /// A directory entry of 2.11BSD, which is as long as its name needs.
    pub struct LongDirect as "direct-bsd211" {
        /// The inode that this name stands for. 0 marks a record that is not in use.
        d_ino: Inode16,
        /// Bytes up to the next record. To delete a name, the record before it swallows it.
        d_reclen: u16,
        /// How many bytes the name has, without the NUL that follows it.
        d_namlen: u16,
        /// The name, of up to 63 bytes.
        d_name: Chars [d_namlen],
    }
}
