//! The object location table, which says where the volume's own files are.

use super::{Magic, Structural};
use crate::layout::{
    Block32, Bytes, FieldKind, Hex32, Layout, Record, Size32, Time, layout, numbers,
};

pub const FREE_RECORD: u32 = 1;
pub const HEADER_RECORD: u32 = 2;
pub const USAGE_RECORD: u32 = 3;
pub const LIST_RECORD: u32 = 4;
pub const DEVICE_RECORD: u32 = 5;
pub const FILES_RECORD: u32 = 6;

numbers! {
    pub struct RecordType(u32; 4) = FieldKind::Choice(&[
        (FREE_RECORD as u64, "free"),
        (HEADER_RECORD as u64, "fileset headers"),
        (USAGE_RECORD as u64, "usage table"),
        (LIST_RECORD as u64, "initial inodes"),
        (DEVICE_RECORD as u64, "devices"),
        (FILES_RECORD as u64, "label, log and table"),
    ]);
}

layout! {
    /// The object location table (OLT): the step between the superblock and the first inodes.
    pub struct OltHeader as "olt" {
        /// Marks an object location table.
        magic: Magic,
        /// Bytes in this header. The records follow it.
        hdrsize: Size32,
        /// The sum of all the 32-bit words after it, to the end of the table.
        checksum: Hex32,
        /// Not used.
        spare1: Bytes<4>,
        /// When the table last changed.
        time: Time,
        /// The fraction of a second that goes with time.
        etime: u32,
        /// Bytes left for more records.
        totfree: Size32,
        /// Where this table and its copy are. They should match the superblock's oltext.
        extents: [Block32; 2],
        /// Blocks in this table.
        esize: u32,
        /// A further part of the table, and its copy. 0 if there is none.
        next: [Block32; 2],
        /// Blocks in that further part.
        nsize: u32,
        /// Not used.
        spare2: Bytes<4>,
    }

    /// How every record of the table starts.
    pub struct RecordHead as "olt-record" {
        /// What the record locates.
        record_type: RecordType => with(|node| node.name = "type"),
        /// Bytes in the whole record, which is also the distance to the next.
        length: Size32,
    }

    /// The record that leads to the fileset headers.
    pub struct HeaderRecord as "olt-fshead" {
        /// Type and length.
        head: RecordHead => flatten(),
        /// The structural inodes of the file of fileset headers, and of its copy.
        fshino: [Structural; 2],
    }

    /// The record that leads to the current usage table.
    pub struct UsageRecord as "olt-cut" {
        /// Type and length.
        head: RecordHead => flatten(),
        /// The structural inode of the table that counts each fileset's blocks.
        cutino: Structural,
    }

    /// The record that locates the inode list. The list is a file, and its own inode is in that
    /// list.
    pub struct ListRecord as "olt-ilist" {
        /// Type and length.
        head: RecordHead => flatten(),
        /// The first two extents of the structural inode list. The second holds replicas of inodes in the first.
        iext: [Block32; 2],
    }

    /// The record that leads to the list of devices.
    pub struct DeviceRecord as "olt-dev" {
        /// Type and length.
        head: RecordHead => flatten(),
        /// The structural inode of the device file, and its replica.
        devino: [Structural; 2],
    }

    /// The record that leads to what earlier layouts kept in fixed places.
    pub struct FilesRecord as "olt-sb" {
        /// Type and length.
        head: RecordHead => flatten(),
        /// The structural inode of the label file, which holds the superblock and its copies.
        sbino: Structural,
        /// Not used.
        spare: Bytes<4>,
        /// The structural inode of the intent log, and its replica.
        logino: [Structural; 2],
        /// The structural inodes that own this table and its copy.
        oltino: [Structural; 2],
    }
}

impl RecordHead {
    pub fn new(record_type: u32, length: usize) -> Self {
        Self { record_type: RecordType(record_type), length: Size32(length as u32) }
    }

    pub fn layout(&self) -> &'static Layout {
        match self.record_type.0 {
            HEADER_RECORD => HeaderRecord::LAYOUT,
            USAGE_RECORD => UsageRecord::LAYOUT,
            LIST_RECORD => ListRecord::LAYOUT,
            DEVICE_RECORD => DeviceRecord::LAYOUT,
            FILES_RECORD => FilesRecord::LAYOUT,
            _ => Self::LAYOUT,
        }
    }
}
