//! Makes files, and gives them names.

use std::ops::Range;

use super::Writer;
use crate::support::{Result, escape, fail};
use crate::volume::{Geometry, Inode, Kind};

/// No format's extents are limited to fewer blocks.
pub const MAX_EXTENT_BLOCKS: u64 = 128;

/// What a new inode starts with.
#[derive(Clone, Debug)]
pub struct Attributes {
    pub kind: Kind,
    pub permissions: u16,
    pub uid: u32,
    pub gid: u32,
    /// For all three of its times.
    pub time: i64,
    /// Major and minor.
    pub device: Option<(u32, u32)>,
}

impl Attributes {
    /// Owned by root, with the usual permissions.
    pub fn new(kind: Kind, time: i64) -> Self {
        let permissions = match kind {
            Kind::Directory => 0o755,
            Kind::Symlink => 0o777,
            _ => 0o644,
        };
        Self { kind, permissions, uid: 0, gid: 0, time, device: None }
    }

    /// A free inode as it is once it becomes an empty file with these attributes and no links.
    pub fn applied_to(&self, free: Inode) -> Inode {
        let Self { kind, permissions, uid, gid, time, .. } = *self;
        let (atime, mtime, ctime) = (time, time, time);
        Inode { kind, permissions, links: 0, uid, gid, size: 0, atime, mtime, ctime, ..free }
    }
}

pub fn check_name(geometry: &Geometry, name: &[u8]) -> Result<()> {
    let shown = || escape(name);
    if matches!(name, b"" | b"." | b"..") || name.contains(&b'/') || name.contains(&0) {
        return Err(fail!("'{}' is not a valid file name; choose another", shown()));
    }
    if name.len() > geometry.max_name_len {
        let (length, max) = (name.len(), geometry.max_name_len);
        return Err(fail!("the name {} has {length} bytes; shorten it to {max} or fewer", shown()));
    }
    Ok(())
}

/// Makes an empty file of any kind, under a name that `directory` does not hold yet.
pub fn create(
    writer: &mut dyn Writer,
    directory: u64,
    name: &[u8],
    attributes: &Attributes,
) -> Result<u64> {
    check_name(writer.volume().geometry(), name)?;
    let number = writer.allocate_inode(attributes, directory)?;
    add_name(writer, directory, name, number)?;
    if attributes.kind == Kind::Directory {
        writer.change_inode(number, |inode| inode.links += 1)?;
        writer.change_inode(directory, |parent| parent.links = parent.links.saturating_add(1))?;
    }
    Ok(number)
}

/// Gives an inode one more name, which `directory` does not hold yet.
pub fn add_name(writer: &mut dyn Writer, directory: u64, name: &[u8], number: u64) -> Result<()> {
    check_name(writer.volume().geometry(), name)?;
    writer.add_entry(directory, name, number)?;
    writer.change_inode(number, |inode| inode.links = inode.links.saturating_add(1))
}

impl dyn Writer + '_ {
    pub fn change_inode(&mut self, number: u64, change: impl FnOnce(&mut Inode)) -> Result<()> {
        let mut inode = self.volume().inode(number)?;
        change(&mut inode);
        self.update_inode(&inode)
    }

    /// As [`Writer::append_blocks`], for a run of any length.
    pub fn append_run(&mut self, number: u64, blocks: Range<u64>) -> Result<()> {
        let mut starts = blocks.clone().step_by(MAX_EXTENT_BLOCKS as usize);
        starts.try_for_each(|at| {
            self.append_blocks(number, at..blocks.end.min(at + MAX_EXTENT_BLOCKS))
        })
    }
}
