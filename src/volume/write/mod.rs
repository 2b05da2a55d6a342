//! Changing files. A format supplies allocation and directory entries; the rest is written once.

mod create;
mod host_tree;
pub mod operations;
mod ownership;
mod paths;
mod populate;
mod remove;
mod replace;
pub mod steps;
pub mod undelete;

use std::ops::Range;

pub use create::{Attributes, MAX_EXTENT_BLOCKS, add_name, check_name, create};
pub use host_tree::count_host_files;
pub use ownership::BlockOwnership;
pub use paths::{DOTS_WITHIN, PathLookup, follow_path, names_itself, split_path, stated_parent};
pub use populate::populate;
pub use remove::{Depth, remove};
pub use replace::{HostFile, overwrite_in_place, replace_contents};

use super::{Inode, Volume};
use crate::image::Image;
use crate::support::{Progress, Result, dates};

/// A transaction on a private clone of the image. After an error, drop it: nothing has changed.
///
/// Each step follows its system's own rules, and changes no byte that it need not. Link counts
/// and inode times are left to the caller.
pub trait Writer {
    /// The volume as changed so far. Its free space and totals are right only after `finish`.
    fn volume(&self) -> &dyn Volume;

    /// For bytes that need no bookkeeping, such as a file's contents or an entry's inode number.
    fn image_mut(&mut self) -> &mut Image;

    fn ownership(&self) -> &BlockOwnership;

    /// Takes from one to `count` adjacent free blocks, which the [`BlockOwnership`] must allow.
    /// They start at or near block `goal`, if the format can choose. Their contents are not cleared.
    /// Where blocks have fragments, it takes all of `count` up to a full block, within one.
    fn allocate_blocks(&mut self, goal: Option<u64>, count: u64) -> Result<Range<u64>>;

    /// Marks blocks as free, except those that a second file also claims.
    fn free_blocks(&mut self, blocks: Range<u64>) -> Result<()>;

    /// An empty inode with no links. Fails if the format can't hold that kind of file.
    /// A directory comes with its `.` and `..`, or whatever stands for them.
    fn allocate_inode(&mut self, attributes: &Attributes, parent: u64) -> Result<u64>;

    /// The same for an inode of the caller's choice, whatever it holds. No block is freed.
    fn start_inode(&mut self, number: u64, attributes: &Attributes, parent: u64) -> Result<()>;

    /// Frees an inode and its blocks, wiping just what the real system wiped.
    fn free_inode(&mut self, number: u64) -> Result<()>;

    /// Stores the kind, permissions, link count, owner, group and times, and nothing else. On a
    /// free inode this revives it: it counts as in use again, but its blocks are not claimed.
    fn update_inode(&mut self, inode: &Inode) -> Result<()>;

    /// Notes that the user has updated this file, for a format that counts updates. A repair is
    /// no update.
    fn note_update(&mut self, _number: u64) {}

    /// Writes into a file or a symbolic link, allocating as needed. The size grows to fit.
    fn write(&mut self, number: u64, position: u64, bytes: &[u8]) -> Result<()>;

    /// Adds blocks that no file owns, as they are, to a file that ends with a whole block. Fragments
    /// must be those of one full block, or the first of the file. The free space must be rebuilt
    /// afterwards.
    fn append_blocks(&mut self, number: u64, blocks: Range<u64>) -> Result<()>;

    /// Frees what lies past the new size, or adds zeros: as a hole, if the format has them.
    fn set_size(&mut self, number: u64, size: u64) -> Result<()>;

    /// The name is legal and not yet there. Adding many to one directory must take linear time.
    fn add_entry(&mut self, directory: u64, name: &[u8], inode: u64) -> Result<()>;

    /// Removes the entry whose record starts at `offset`.
    fn remove_entry(&mut self, directory: u64, offset: u64) -> Result<()>;

    /// Marks exactly the blocks that no file owns as free, and corrects the inode maps and the
    /// totals. Unowned blocks may hold deleted files, so as few as possible are written to.
    fn rebuild_free_space(&mut self) -> Result<()>;

    /// Stores free space, totals, the time and checksums, where they have changed.
    fn finish(self: Box<Self>) -> Result<Image>;
}

pub fn open_writer(volume: &dyn Volume) -> Result<Box<dyn Writer>> {
    volume.writer(BlockOwnership::collect(volume, dates::now(), &Progress::default())?)
}
