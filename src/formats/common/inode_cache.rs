//! The stack of free inode numbers that a superblock keeps, to save searching the inode table.

use crate::layout::{FieldDef, FieldLocation};
use crate::support::Result;
use crate::volume::write::Writer;
use crate::volume::{Code, Finding, Fix, ImageExt, Kind, Role, Severity, Volume};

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

    /// The first fault of the stack. Zeros in it are normal, and mean nothing.
    pub fn fault(self, volume: &dyn Volume) -> Option<Finding> {
        let read = |location| volume.image().number(location, volume.geometry().order).ok();
        let (location, count, max) = (self.count, read(self.count)?, self.capacity());
        // The system refills an empty stack from the inode table.
        let fault = |location, message| {
            let fix = Fix::set(self.count, 0)
                .titled("empty the list of free inodes; the system will refill it");
            Finding::new(Code::FreeListBroken, location, message).fixed_by(fix)
        };
        if count > max {
            return Some(fault(
                location,
                format!("{location} is {count}, but s_inode holds at most {max}."),
            ));
        }
        let slots = (0..count as usize).map(|index| self.slots.element(self.superblock, index));
        let mut listed =
            slots.filter_map(|slot| Some((slot, read(slot).filter(|number| *number != 0)?)));
        let inodes = &volume.geometry().inodes;
        if let Some((slot, number)) = listed.clone().find(|(_, number)| *number >= inodes.end) {
            let last = inodes.end.saturating_sub(1);
            let message = format!(
                "{slot} lists inode {number} as free, but the last inode is {last}, so the system \
                 would write a new inode over data."
            );
            return Some(fault(slot, message));
        }
        let is_in_use = |number| volume.inode(number).is_ok_and(|inode| inode.kind != Kind::Free);
        let (slot, number) = listed.find(|(_, number)| is_in_use(*number))?;
        let message = format!("{slot} lists inode {number} as free, but it is in use.");
        Some(fault(slot, message).rated(Severity::Warning).of_inode(number))
    }

    /// Pops numbers until one is of an inode that is really free, or the stack is empty.
    pub fn pop(self, writer: &mut dyn Writer) -> Result<Option<u64>> {
        let order = writer.volume().geometry().order;
        let count = writer.image_mut().number(self.count, order)?;
        for last in (0..count.min(self.capacity())).rev() {
            let image = writer.image_mut();
            image.set_number(self.count, order, last)?;
            let number = image.number(self.slots.element(self.superblock, last as usize), order)?;
            if is_available_inode(writer, number) {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    /// Takes a number off the stack, wherever it lies.
    pub fn remove(self, writer: &mut dyn Writer, number: u64) -> Result<()> {
        let (order, image) = (writer.volume().geometry().order, writer.image_mut());
        let slot = |index: u64| self.slots.element(self.superblock, index as usize);
        let count = image.number(self.count, order)?.min(self.capacity());
        let holds_it =
            |index: &u64| image.number(slot(*index), order).is_ok_and(|listed| listed == number);
        let Some(index) = (0..count).find(holds_it) else { return Ok(()) };
        let top = image.number(slot(count - 1), order)?;
        image.set_number(slot(index), order, top)?;
        image.set_number(self.count, order, count - 1)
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
pub fn is_available_inode(writer: &dyn Writer, number: u64) -> bool {
    is_free_inode(writer.volume(), number)
        && writer.ownership().may_take_inode(writer.volume(), number)
}

/// Whether this inode is one of the user's, and free.
pub fn is_free_inode(volume: &dyn Volume, number: u64) -> bool {
    volume.inode(number).is_ok_and(|inode| inode.kind == Kind::Free && inode.role == Role::Ordinary)
}
