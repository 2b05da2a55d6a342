//! The structures of DG/UX's table of virtual disks. Nothing in them is aligned.

use crate::layout::{Bytes, FieldKind, Hex32, Text, Time, layout};

pub const FIRST_SECTOR: u8 = 0x14;
pub const FIRST_SECTOR_LITTLE_ENDIAN: u8 = 0x18;
pub const LATER_RUN: u8 = 0x13;
pub const LATER_SECTOR: u8 = 0x12;
const KINDS: FieldKind = FieldKind::Magic(&[
    (LATER_SECTOR as u64, "a later sector of a run"),
    (LATER_RUN as u64, "starts a later run"),
    (FIRST_SECTOR as u64, "starts the table"),
    (FIRST_SECTOR_LITTLE_ENDIAN as u64, "starts a little-endian table"),
]);

pub const END: u16 = 0;
pub const DRIVER: u16 = 3;
pub const VIRTUAL_DISK: u16 = 4;
const ENTRY_TYPES: FieldKind = FieldKind::Choice(&[
    (END as u64, "end"),
    (1, "unused"),
    (2, "default swap and root"),
    (DRIVER as u64, "driver"),
    (VIRTUAL_DISK as u64, "virtual disk"),
]);

layout! {
    /// One sector of DG/UX's virtual disk information table (VDIT). Not yet tried on a real disk.
    pub struct TableSector as "vdit" {
        /// Which sector of the table this is.
        block_kind: u8 => kind(KINDS),
        /// Its number within the table.
        block_number: Bytes<3>,
        /// 0x53977053, which says that no file owns the sector.
        owner: Hex32,
        /// The first sector of the table's next run.
        next_run: u32,
        /// When the table was written.
        time: Time,
        /// The first sector of the table's copy.
        copy: u32,
        /// How many sectors this run has.
        run_length: u16,
        /// Its meaning is not known.
        unknown: Bytes<2>,
        /// Entries for drivers and virtual disks. They continue from one sector into the next.
        entries: Bytes<488>,
    }

    /// What every entry of the table starts with.
    pub struct EntryHead as "vdit-entry" {
        /// What the entry describes.
        entry_type: u16 => kind(ENTRY_TYPES),
        /// Its length in bytes, including this header.
        length: u16,
        /// When it was written.
        time: Time,
    }

    /// The entry of DG/UX's table that gives a driver its number.
    pub struct DriverEntry as "vdit-driver" {
        /// The shared part.
        head: EntryHead => flatten(),
        /// The version of this entry's layout.
        version: u16,
        /// The number by which virtual disks name the driver.
        number: u32,
        /// vdmphys is the disk itself, vdmpart a piece of another, and vdmaggr several joined.
        name: Text<32>,
    }

    /// The entry of DG/UX's table for one virtual disk. Fields that depend on its driver follow.
    pub struct DiskEntry as "vdit-disk" {
        /// The shared part.
        head: EntryHead => flatten(),
        /// The version of this entry's layout.
        version: u16,
        /// The virtual disk's name.
        name: Text<32>,
        /// The number of the driver that provides it.
        driver: u32,
        /// A time and a system number, by which other entries refer to it.
        id: Bytes<8>,
        /// Whether it has a device file.
        exported: u8,
        /// The version of the driver's own fields.
        driver_version: u16,
    }

    /// The fields of the driver vdmpart.
    pub struct Part as "vdit-part" {
        /// The id of the virtual disk that this is a piece of.
        parent: Bytes<8>,
        /// Its first sector there.
        start: u32,
        /// How many sectors it has.
        sectors: u32,
    }

    /// The fields of the driver vdmaggr.
    pub struct Aggregate as "vdit-aggregate" {
        /// How many pieces it has.
        count: u16,
        /// The size of a stripe. 0 joins the pieces end to end.
        stripe_size: u32 => inferred(),
        /// The ids of the pieces, in order.
        piece: Vec<Bytes<8>> [count],
    }
}
