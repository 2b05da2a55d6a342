//! The stack of free inode numbers that a superblock keeps, to save searching the inode table.

use crate::layout::{FieldDef, FieldLocation};
use crate::support::Result;
use crate::volume::write::Writer;
use crate::volume::{ImageExt, Kind, Role, Volume};

/// Where that stack lies. It is only a hint: each inode itself says whether it is free.
#[derive(Clone, Copy)]
pub struct InodeCache {
    superblock: u64,
    slots: FieldDef,
    /// How many slots are in use.
    pub count: FieldLocation,
}

impl InodeCache {
    pub fn new(superblock: u64, count: FieldDef, slots: FieldDef) -> Self {
        Self { superblock, slots, count: count.at(superblock) }
    }

    pub fn capacity(self) -> u64 {
        self.slots.count() as u64
    }

    /// Pops numbers until one is of an inode that is really free, or the stack is empty.
    pub fn pop(self, writer: &mut dyn Writer) -> Result<Option<u64>> {
        let order = writer.volume().geometry().order;
        let count = writer.image_mut().number(self.count, order)?;
        for last in (0..count.min(self.capacity())).rev() {
            let image = writer.image_mut();
            image.set_number(self.count, order, last)?;
            let number = image.number(self.slots.element(self.superblock, last as usize), order)?;
            if is_free_inode(writer.volume(), number) {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    /// Pushes a number if there is room, and says whether there was.
    pub fn push(self, writer: &mut dyn Writer, number: u64) -> Result<bool> {
        let (order, image) = (writer.volume().geometry().order, writer.image_mut());
        let count = image.number(self.count, order)?;
        if count < self.capacity() {
            image.set_number(self.slots.element(self.superblock, count as usize), order, number)?;
            image.set_number(self.count, order, count + 1)?;
        }
        Ok(count < self.capacity())
    }
}

/// Whether this inode may be given to a new file.
pub fn is_free_inode(volume: &dyn Volume, number: u64) -> bool {
    volume.inode(number).is_ok_and(|inode| inode.kind == Kind::Free && inode.role == Role::Ordinary)
}
