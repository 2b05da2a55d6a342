//! The structures of HP-UX's logical volume manager. HP's own names for the fields are not known.

use crate::layout::{Bytes, FieldKind, Hex32, Link, REST, Text, Time, bit_fields, layout};

/// LVM's sector.
pub const KIB: u64 = 1024;

const VOLUME_FLAGS: FieldKind =
    FieldKind::Flags(&[(1, "defined"), (2, "disabled"), (4, "read-only"), (8, "no-relocation")]);
const DISK_FLAGS: FieldKind = FieldKind::Flags(&[(1, "defined"), (0x10, "missing")]);

fn link_to(sector: u32) -> Link {
    Link::Offset(u64::from(sector) * KIB)
}

bit_fields! {
    /// A sector of the bad block directory, with a code in its top bits.
    pub struct CodedSector(u32; 4) {
        /// For a bad sector, the reason: 0 is an unused entry. For its replacement, 0 is "moved".
        code: 31..28 = FieldKind::Number,
        /// The sector, in KiB from the start of the disk.
        sector: 27..0 = FieldKind::Number,
    }
}

layout! {
    /// The unique id of a disk or a volume group.
    pub struct Id as "lvm-id" {
        /// The machine that made it.
        machine: Hex32,
        /// When it was made.
        created: Time,
    }

    /// The record that marks an LVM disk, and says where everything else is. Its units are KiB.
    pub struct LvmRecord as "lvm-record" {
        /// Always LVMREC01.
        magic: Text<8>,
        /// This disk's id, by which its table is found in a descriptor.
        disk_id: Id,
        /// The id of its volume group. Zeros if it is in none.
        group_id: Id,
        /// The disk's last sector.
        last_sector: u32,
        /// The disk's number in its group, from 0.
        disk_number: u32 => inferred(),
        /// The length of the area that describes the group.
        group_area_length: u32 => inferred(),
        /// Where that area starts.
        group_area_start: u32 => inferred(),
        /// The length of a descriptor.
        descriptor_length: u32,
        /// The length of the status area that follows each descriptor.
        status_length: u32 => inferred(),
        /// Where the first descriptor starts. 0 if this disk has none.
        descriptor1_start: u32 => link(link_to(*descriptor1_start)),
        /// Where the second starts. The newer of the two is the one in use.
        descriptor2_start: u32 => link(link_to(*descriptor2_start)),
        /// The length of the record of writes that are under way to mirrors.
        mirror_record_length: u32 => inferred(),
        /// Where its two copies start.
        mirror_record_start: [u32; 2] => inferred(),
        /// The length of the area that holds the extents.
        data_length: u32 => inferred(),
        /// Where extent 0 starts.
        data_start: u32,
        /// An extent has 2 to this power bytes: 22 means 4 MiB.
        extent_exponent: u32,
        /// The distance from one extent to the next, which may be more than an extent.
        extent_stride: u32,
        /// The length of the pool of sectors that replace bad ones.
        spare_length: u32 => inferred(),
        /// Where that pool starts.
        spare_start: u32 => inferred(),
    }

    /// A bad sector, and the one that replaces it.
    pub struct BadBlock as "lvm-bad-block" {
        /// The sector that failed.
        bad: CodedSector => inferred(),
        /// The spare sector that holds its data.
        replacement: CodedSector => inferred(),
    }

    /// The directory of the sectors that LVM has replaced. It follows the LVM record.
    pub struct BadBlockDirectory as "lvm-bad-blocks" {
        /// Always DEFECT01.
        magic: Text<8> => inferred(),
        /// The replaced sectors.
        entry: Vec<BadBlock> [REST],
    }

    /// The head of a volume group's descriptor. The table of volumes follows in the next KiB.
    pub struct Descriptor as "lvm-descriptor" {
        /// When it was written. The descriptor ends with the same time, unless the write was
        /// interrupted.
        time: Time,
        /// The microseconds of that time.
        microseconds: u32,
        /// The group that it describes.
        group_id: Id,
        /// How many slots the table of volumes has.
        max_volumes: u16,
        /// How many disks the group has.
        disk_count: u16 => inferred(),
        /// How many slots each disk's table of extents has.
        max_extents: u16,
    }

    /// One logical volume. Its name is not on the disk.
    pub struct VolumeEntry as "lvm-volume" {
        /// How many extents it has, on all disks. 0 marks a slot that is not in use.
        extent_count: u16,
        /// Its state.
        flags: u16 => kind(VOLUME_FLAGS).inferred(),
        /// The order in which its mirrors are written.
        write_order: u8 => inferred(),
        /// How many copies it has beyond the first.
        mirrors: u8 => inferred(),
        /// The count and size of its stripes are somewhere in here. Zeros if it has none.
        striping: Bytes<10> => inferred(),
    }

    /// A descriptor's table of logical volumes.
    pub struct VolumeTable as "lvm-volumes" {
        /// The volumes. Slot 0 is lvol1.
        volume: Vec<VolumeEntry> [REST],
    }

    /// What one extent of the disk is used for.
    pub struct ExtentEntry as "lvm-extent" {
        /// The number of the logical volume that owns it, from 1. 0 if it is free.
        volume: u16,
        /// Which extent of that volume it is, from 0.
        position: u16,
    }

    /// A descriptor's table for one disk, which assigns each of its extents to a logical volume.
    pub struct DiskTable as "lvm-disk" {
        /// The disk's id. Zeros if it has left the group.
        disk_id: Id,
        /// How many extents the disk has.
        extent_count: u16,
        /// Its state.
        flags: u16 => kind(DISK_FLAGS).inferred(),
        /// Its meaning is not known.
        unknown: Bytes<4>,
        /// The extents, in their order on the disk.
        extent: Vec<ExtentEntry> [extent_count],
    }
}
