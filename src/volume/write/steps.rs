//! Allocating or freeing one block or inode, with no change to any directory.

use super::ownership::count_names;
use super::{Attributes, Writer};
use crate::support::{Result, fail};
use crate::volume::{Kind, Role, inode_label};

/// Frees a block that is in no file and not yet free.
pub fn free_block(writer: &mut dyn Writer, block: u64) -> Result<()> {
    let volume = writer.volume();
    if !volume.geometry().is_data(&(block..block.saturating_add(1))) {
        return Err(fail!("block {block} is outside the data area, so it can't be free"));
    }
    if writer.ownership().owned().contains(block) {
        return Err(fail!("block {block} belongs to a file; use rm or truncate to free it"));
    }
    if !writer.ownership().may_allocate(block) {
        return Err(fail!("block {block} is past the end of the image"));
    }
    let mut is_free = false;
    volume.free_space(&mut |run| is_free |= run.blocks.contains(&block));
    if is_free {
        return Err(fail!("block {block} is already free"));
    }
    writer.free_blocks(block..block + 1)
}

/// Takes an inode, as an empty file with no name.
pub fn allocate_inode(writer: &mut dyn Writer) -> Result<u64> {
    let attributes = Attributes::new(Kind::Regular, writer.ownership().now);
    writer.allocate_inode(&attributes, writer.volume().geometry().root)
}

/// Frees an inode that has no name, and its blocks.
pub fn free_inode(writer: &mut dyn Writer, number: u64) -> Result<()> {
    let (volume, label) = (writer.volume(), inode_label(number));
    let inode = volume.inode(number)?;
    if inode.role != Role::Ordinary || number == volume.geometry().root {
        return Err(fail!("inode {label} is reserved by the file system, and can't be freed"));
    }
    if inode.kind == Kind::Free {
        return Err(fail!("inode {label} is already free"));
    }
    if count_names(volume).contains_key(&number) {
        return Err(fail!(
            "inode {label} still has a name; use rm, which frees it with its last name"
        ));
    }
    writer.free_inode(number)
}
