//! What a directory block, or a directory within its inode, is made of.

use crate::layout::{Chars, Inode32, layout};

layout! {
    /// The start of a directory block. Entries fill the rest exactly; "." and ".." are not stored.
    pub struct DirectoryHeader as "directory-header" {
        /// Bytes that no live entry needs, so that a full block can be skipped without searching
        /// it.
        d_tfree: u16,
        /// How many hash chains follow: one for each 32 bytes of a block, and none within an inode.
        d_nhash: u16,
        /// The offset in this block of a chain's first entry, or 0. A name's chain is the sum of its bytes, modulo d_nhash.
        d_hash: Vec<u16> [d_nhash],
    }

    /// A directory entry.
    pub struct Direct as "direct" {
        /// The file's inode number. 0 marks an empty record.
        d_ino: Inode32,
        /// Bytes to the next entry. Removing a name adds its length to the entry before it.
        d_reclen: u16,
        /// Bytes in the name, from 1 to 255.
        d_namlen: u16,
        /// The offset in this block of the next entry on the same hash chain, or 0.
        d_hashnext: u16,
        /// The name. Changing it moves the entry to the chain of the new name.
        d_name: Chars [d_namlen],
    }
}
