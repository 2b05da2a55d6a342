//! The structures on disk.

mod group;
mod inode;
mod superblock;

pub use group::*;
pub use inode::*;
pub use superblock::*;

use crate::layout::{Chars, FieldKind, Inode32, layout};

/// The type of an entry that hides a name of a lower layer in a union mount. It has no inode.
pub const WHITEOUT: u8 = 14;

const ENTRY_TYPES: FieldKind = FieldKind::Choice(&[
    (0, "unknown"),
    (1, "FIFO"),
    (2, "character device"),
    (4, "directory"),
    (6, "block device"),
    (8, "regular"),
    (10, "symbolic link"),
    (12, "socket"),
    (WHITEOUT as u64, "whiteout"),
]);

layout! {
    /// A directory entry of 4.4BSD, which is as long as its name needs.
    pub struct Direct as "direct" {
        /// The file's inode number. 0 marks a record that is not in use.
        d_ino: Inode32,
        /// The number of bytes to the next record. A deleted record is merged into the previous
        /// one.
        d_reclen: u16,
        /// A copy of the inode's type, so that a listing need not read the inode.
        d_type: u8 => kind(ENTRY_TYPES),
        /// How many bytes the name has, without the NUL that follows it.
        d_namlen: u8,
        /// The name, of up to 255 bytes.
        d_name: Chars [d_namlen],
    }

    /// A directory entry from before 4.4BSD, which does not give the file's type.
    pub struct OldDirect as "direct-old" {
        /// The file's inode number. 0 marks a record that is not in use.
        d_ino: Inode32,
        /// The number of bytes to the next record. A deleted record is merged into the previous
        /// one.
        d_reclen: u16,
        /// How many bytes the name has, without the NUL that follows it.
        d_namlen: u16,
        /// The name, of up to 255 bytes.
        d_name: Chars [d_namlen],
    }
}
