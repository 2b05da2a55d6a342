//! The structures on disk, for every variant.

mod inode;
mod inode_v6;
mod superblock;
mod superblock_parts;

pub use inode::*;
pub use inode_v6::*;
pub use superblock::*;
pub use superblock_parts::*;

use crate::formats::common::{ChunkedDirectory, EntryFormat};
use crate::layout::{Chars, Inode16, Record, layout};

layout! {
    /// A directory entry of 2.11BSD, which is as long as its name needs.
    pub struct LongDirect as "direct-bsd211" {
        /// The file's inode number. 0 marks a record that is not in use.
        d_ino: Inode16,
        /// The number of bytes to the next record. A deleted record is merged into the previous
        /// one.
        d_reclen: u16,
        /// How many bytes the name has, without the NUL that follows it.
        d_namlen: u16,
        /// The name, of up to 63 bytes.
        d_name: Chars [d_namlen],
    }
}

pub const LONG_DIRECTORY: ChunkedDirectory = ChunkedDirectory {
    format: &EntryFormat {
        layout: LongDirect::LAYOUT,
        inode: LongDirect::d_ino,
        length: LongDirect::d_reclen,
        name_length: LongDirect::d_namlen,
        file_type: None,
        max_name_len: 63,
        has_nul: true,
        alignment: 4,
        padding_help: "The NUL that ends the name, and padding up to a multiple of 4.",
    },
    chunk_size: 512,
};
