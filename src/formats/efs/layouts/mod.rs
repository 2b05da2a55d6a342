//! The structures of an EFS volume, and the disk labels in front of it.

mod extent;
mod inode;
mod label;
mod superblock;

pub use extent::*;
pub use inode::*;
pub use label::*;
pub use superblock::*;
