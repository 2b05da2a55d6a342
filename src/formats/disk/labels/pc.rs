//! The PC's master boot record, and the ways in which Xenix and V7/x86 divide its partitions.

use super::{Label, Partition, SECTOR, kind_named, partition};
use crate::formats::DetectedVolume;
use crate::image::Image;
use crate::layout::{ByteOrder, Bytes, FieldKind, Record, Sector32, layout};
use crate::volume::ImageExt;

pub(super) const BOOT_SIGNATURE: u16 = 0xaa55;
const ACTIVE: u8 = 0x80;
const V7_X86: &str = "V7/x86";
pub(super) const DGUX: &str = "DG/UX";
/// 386BSD and FreeBSD.
pub(super) const BSD: &str = "BSD";
const VENIX: &str = "Venix";

pub(super) const TYPES: &[(u64, &str)] = &[
    (0x00, "empty"),
    (0x01, "FAT12"),
    (0x02, "Xenix"),
    (0x03, "Xenix /usr"),
    (0x04, "FAT16, small"),
    (0x05, "extended"),
    (0x06, "FAT16"),
    (0x08, "AIX"),
    (0x09, "Coherent or AIX"),
    (0x0f, "extended, LBA"),
    (0x40, VENIX),
    (0x41, VENIX),
    (0x42, VENIX),
    (0x43, VENIX),
    (0x44, VENIX),
    (0x45, VENIX),
    (0x46, VENIX),
    (0x47, VENIX),
    (0x48, VENIX),
    (0x52, "Microport"),
    (0x63, "System V"),
    (0x72, V7_X86),
    (0x82, "Linux swap or Solaris"),
    (0x83, "Linux"),
    (0x85, "extended, Linux"),
    (0xa5, BSD),
    (0xa6, "OpenBSD"),
    (0xa9, "NetBSD"),
    (0xdf, DGUX),
    (0xee, "GPT"),
];

/// Where the V7/x86 driver puts its later volumes, in sectors from the partition's start.
const V7_X86_SECTORS: [u64; 4] = [42_000, 297_000, 552_000, 807_000];

const DIVVY_SECTOR: u64 = 42;
const DIVVY_MAGIC: u16 = 0x1234;
const DIVVY_UNIT: u64 = 1024;
/// The room that Xenix has been seen to keep before its first division, in divvy's units.
const DIVVY_RESERVES: [u64; 2] = [977, 8001];

layout! {
    /// One slot of a PC's partition table.
    pub struct BootEntry as "mbr-entry" {
        /// Marks the partition that the machine boots from.
        bootid: u8 => kind(FieldKind::Magic(&[(0, "not active"), (ACTIVE as u64, "active")])),
        /// The first sector as head, sector and cylinder, for the BIOS.
        begin_chs: Bytes<3>,
        /// Which system the partition belongs to.
        systid: u8 => kind(FieldKind::Magic(TYPES)),
        /// The last sector as head, sector and cylinder.
        end_chs: Bytes<3>,
        /// The first sector, counted from the start of the disk.
        relsect: Sector32,
        /// How many sectors the partition has.
        numsect: u32,
    }

    /// The master boot record: the first sector of a PC's hard disk.
    pub struct BootRecord as "mbr" {
        /// The program that finds the active partition and boots it.
        bootinst: Bytes<446>,
        /// The four partitions.
        parts: [BootEntry; 4],
        /// The BIOS boots only from a sector that ends in this.
        signature: u16 => kind(FieldKind::Magic(&[(BOOT_SIGNATURE as u64, "bootable")])),
    }

    /// One division of a Xenix partition.
    pub struct Division as "divvy-entry" {
        /// Where it starts, in KiB from the end of a reserved area whose size is not recorded here.
        p_off: u32,
        /// Its length in KiB.
        p_size: u32,
    }

    /// The table by which Xenix divides its partition into file systems and swap space.
    pub struct Divvy as "divvy" {
        /// Marks the table as valid.
        p_magic: u16 => kind(FieldKind::Magic(&[(DIVVY_MAGIC as u64, "divvy")])),
        /// The divisions. The first is the root, and the second is swap space.
        p: [Division; 16],
    }
}

pub fn read(image: &Image) -> Option<Label> {
    let record: BootRecord = image.decode(0, ByteOrder::Little).ok()?;
    // A floppy's boot sector has the signature too, with code where the table would be.
    let is_table = record.parts.iter().all(|entry| entry.bootid & !ACTIVE == 0);
    let used = (1..).zip(&record.parts).filter(|(_, entry)| entry.systid != 0);
    let partitions: Vec<_> = used
        .filter_map(|(slot, entry)| {
            let kind = kind_named(TYPES, entry.systid);
            partition(slot, kind, entry.relsect.0.into(), entry.numsect.into())
        })
        .collect();
    (record.signature == BOOT_SIGNATURE && is_table && !partitions.is_empty()).then_some(
        Label::new("master boot record", BootRecord::LAYOUT, 0, ByteOrder::Little, partitions),
    )
}

/// Starts that follow from a label without being in it.
pub fn implied_starts(label: &Label) -> impl Iterator<Item = u64> {
    let divided = label.partitions.iter().filter(|partition| partition.kind == V7_X86);
    divided.flat_map(|partition| V7_X86_SECTORS.map(|sector| partition.offset + sector * SECTOR))
}

/// The table lists partitions only if a volume shows where its divisions count from.
pub fn read_divvy(image: &Image, outer: &Partition) -> Option<Label> {
    let offset = outer.offset + DIVVY_SECTOR * SECTOR;
    let table: Divvy = image.decode(offset, ByteOrder::Little).ok()?;
    if table.p_magic != DIVVY_MAGIC {
        return None;
    }
    let start_of = |base: u64, division: &Division| base + u64::from(division.p_off) * DIVVY_UNIT;
    // Where the divisions fill the partition, what they leave over is the reserve.
    let ends = table.p.iter().map(|division| start_of(0, division) + length_of(division));
    let left_over = ends.filter_map(|end| outer.length.checked_sub(end)).filter(|left| *left > 0);
    let reserves = DIVVY_RESERVES.map(|reserve| reserve * DIVVY_UNIT).into_iter();
    let mut bases = reserves.chain(left_over.min()).map(|reserve| outer.offset + reserve);
    let base = bases.find(|base| DetectedVolume::at(image, start_of(*base, &table.p[0])).is_some());
    let used = table.p.iter().enumerate().filter(|(_, division)| division.p_size > 0);
    let partitions = used.filter_map(|(slot, division)| {
        let slot = format!("{}.{slot}", outer.slot);
        Some(Partition::new(slot, "division", start_of(base?, division), length_of(division)))
    });
    Some(Label::new(
        "Xenix division table",
        Divvy::LAYOUT,
        offset,
        ByteOrder::Little,
        partitions.collect(),
    ))
}

fn length_of(division: &Division) -> u64 {
    u64::from(division.p_size) * DIVVY_UNIT
}
