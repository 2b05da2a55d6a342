//! System V's volume table of contents, as on the 386 and on the 3B2.

use super::{Label, Partition, SECTOR, kind_named, partition};
use crate::image::Image;
use crate::layout::{ByteOrder, Bytes, FieldKind, Hex16, Hex32, Record, Text, layout};
use crate::volume::ImageExt;

pub(super) const VTOC_MAGIC: u32 = 0x600d_deee;
pub(super) const SANITY: FieldKind = FieldKind::Magic(&[(VTOC_MAGIC as u64, "VTOC")]);
const DRIVE_MAGIC: u32 = 0xca5e_600d;
const DRIVE_SECTOR_386: u64 = 29;

pub(super) const TAGS: &[(u64, &str)] =
    &[(0, "unassigned"), (1, "boot"), (2, "root"), (3, "swap"), (4, "usr"), (5, "whole disk")];

layout! {
    /// The description of the drive. Only the pointer to the VTOC is read.
    struct DriveInfo as "pdinfo" {
        /// The drive's type.
        driveid: u32,
        /// Marks the sector as valid.
        sanity: Hex32,
        /// The version, serial number and geometry.
        geometry: Bytes<32>,
        /// On the 3B2, the sector from which the VTOC counts.
        logicalst: u32,
        /// Where the logs of bad sectors are.
        logs: Bytes<40>,
        /// On the 386, the VTOC's offset in bytes.
        vtoc_ptr: u32,
    }

    /// One slice of a System V disk.
    pub struct Slice as "vtoc-entry" {
        /// What the slice is for.
        p_tag: u16 => kind(FieldKind::Choice(TAGS)),
        /// Whether it is valid, and may be mounted or written.
        p_flag: Hex16,
        /// Its first sector.
        p_start: u32,
        /// How many sectors it has.
        p_size: u32,
    }

    /// The table by which System V/386 divides its partition into slices.
    pub struct Vtoc386 as "vtoc-386" {
        /// Marks the table as valid.
        v_sanity: u32 => kind(SANITY),
        /// The version of this table's layout.
        v_version: u32,
        /// The disk's name.
        v_volume: Text<8>,
        /// How many slots of v_part are in use.
        v_nparts: u16,
        /// Padding, and room for later versions.
        v_reserved: Bytes<42>,
        /// The slices. Their starts count from the start of the disk.
        v_part: [Slice; 16] => in_use(usize::from(*v_nparts)),
    }

    /// The table by which a 3B2 divides its disk into slices.
    pub struct Vtoc3b2 as "vtoc-3b2" {
        /// For the firmware, to find the boot program.
        v_bootinfo: [Hex32; 3],
        /// Marks the table as valid.
        v_sanity: u32 => kind(SANITY),
        /// The version of this table's layout.
        v_version: u32,
        /// The disk's name.
        v_volume: Text<8>,
        /// Bytes in a sector.
        v_sectorsz: u16,
        /// How many slots of v_part are in use.
        v_nparts: u16,
        /// Room for later versions.
        v_reserved: Bytes<40>,
        /// The slices. Their starts count from the sector before this one.
        v_part: [Slice; 16] => in_use(usize::from(*v_nparts)),
    }
}

fn drive_info(image: &Image, offset: u64, order: ByteOrder) -> Option<DriveInfo> {
    image.decode(offset, order).ok().filter(|info: &DriveInfo| info.sanity.0 == DRIVE_MAGIC)
}

fn slices(slices: &[Slice], count: u16, first_sector: u64) -> Vec<Partition> {
    let used = slices.iter().take(count.into()).enumerate();
    let describe = |(slot, slice): (usize, &Slice)| {
        let (kind, first) = (kind_named(TAGS, slice.p_tag), u64::from(slice.p_start));
        partition(format!("s{slot}"), kind, first_sector + first, slice.p_size.into())
    };
    used.filter_map(describe).collect()
}

/// The table of the PC partition that starts at `start`.
pub fn read_386(image: &Image, start: u64) -> Option<Label> {
    let order = ByteOrder::Little;
    let pointer = drive_info(image, start + DRIVE_SECTOR_386 * SECTOR, order)?.vtoc_ptr;
    let offset = start + u64::from(pointer);
    let table: Vtoc386 = image.decode(offset, order).ok()?;
    let partitions = slices(&table.v_part, table.v_nparts, 0);
    let label = Label::new("System V VTOC", Vtoc386::LAYOUT, offset, order, partitions);
    (table.v_sanity == VTOC_MAGIC).then_some(label)
}

pub fn read_3b2(image: &Image) -> Option<Label> {
    let order = ByteOrder::Big;
    let first_sector = drive_info(image, 0, order).map_or(0, |info| u64::from(info.logicalst));
    let offset = (first_sector + 1) * SECTOR;
    let table: Vtoc3b2 = image.decode(offset, order).ok()?;
    let partitions = slices(&table.v_part, table.v_nparts, first_sector);
    let label = Label::new("3B2 VTOC", Vtoc3b2::LAYOUT, offset, order, partitions);
    (table.v_sanity == VTOC_MAGIC).then_some(label)
}
