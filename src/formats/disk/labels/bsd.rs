//! The disk label of 4.3BSD-Tahoe and its descendants, and the table that Ultrix had instead.

use super::bsd211::{DISK_MAGIC, MAGIC};
use super::{Label, Partition, SECTOR, exclusive_or, kind_named, partition};
use crate::image::Image;
use crate::layout::{ByteOrder, Bytes, Field, FieldKind, Hex16, Record, Size32, Text, layout};
use crate::volume::ImageExt;

/// Where a VAX has its label, and where a PC has, from the start of the disk or of its slice.
const PLACES: [u64; 2] = [64, SECTOR];
/// No more slots fit in a sector.
const MAX_SLOTS: u16 = 22;
/// The slot that covers the whole disk, or the whole slice.
const WHOLE: usize = 2;
const TYPES: &[(u64, &str)] = &[(0, "unused"), (1, "swap"), (7, "FFS")];

/// The table ends the slot of the first partition's superblock.
const ULTRIX_OFFSET: u64 = (16 << 10) - UltrixTable::SIZE as u64;
const ULTRIX_MAGIC: u32 = 0x0003_2957;

layout! {
    /// One partition of a BSD disk.
    pub struct Slot as "disklabel-bsd-entry" {
        /// How many sectors it has.
        p_size: u32,
        /// Its first sector, counted from the start of the disk. Later FreeBSD counts from the slice.
        p_offset: u32,
        /// The size of its file system's fragments.
        p_fsize: Size32,
        /// What it holds.
        p_fstype: u8 => kind(FieldKind::Choice(TYPES)),
        /// How many fragments make a full block.
        p_frag: u8,
        /// Cylinders in a group.
        p_cpg: u16,
    }

    /// The label of a BSD disk: the drive's geometry and partitions.
    pub struct Disklabel as "disklabel-bsd" {
        /// Marks the start of the label, and shows its byte order.
        d_magic: u32 => kind(MAGIC),
        /// The kind of controller, and a number whose meaning depends on that.
        d_type: [u16; 2] => inferred(),
        /// The drive's model.
        d_typename: Text<16>,
        /// The name of this disk.
        d_packname: Text<16>,
        /// Bytes in a sector.
        d_secsize: u32,
        /// Sectors in a track.
        d_nsectors: u32,
        /// Tracks in a cylinder.
        d_ntracks: u32,
        /// Cylinders on the disk.
        d_ncylinders: u32,
        /// Sectors in a cylinder.
        d_secpercyl: u32,
        /// Sectors on the disk.
        d_secperunit: u32,
        /// Not decoded here, but covered by the checksum.
        d_drive: Bytes<68>,
        /// Marks the end of the drive's description.
        d_magic2: u32 => kind(MAGIC),
        /// Makes the exclusive or of all the label's 16-bit words equal 0.
        d_checksum: Hex16 => checksum(checksum, Self::SIZE + d_partitions.len() * Slot::SIZE),
        /// How many slots follow.
        d_npartitions: u16,
        /// Bytes of boot code at the start of the disk.
        d_bbsize: Size32 => inferred(),
        /// The space reserved for a superblock.
        d_sbsize: Size32 => inferred(),
        /// The partitions, from a on. They may overlap, and c covers them all.
        d_partitions: Vec<Slot> [d_npartitions],
    }

    /// One partition of an Ultrix disk.
    pub struct UltrixSlot as "ultrix-entry" {
        /// How many sectors it has.
        pi_nblocks: u32,
        /// Its first sector.
        pi_blkoff: u32 => kind(FieldKind::Sector),
    }

    /// The partition table of Ultrix, which follows the first partition's superblock.
    pub struct UltrixTable as "ultrix" {
        /// Marks the table.
        pt_magic: u32 => kind(FieldKind::Magic(&[(ULTRIX_MAGIC as u64, "Ultrix")])),
        /// 1 if the table is in use.
        pt_valid: u32,
        /// The partitions, a to h. They may overlap.
        pt_part: [UltrixSlot; 8],
    }
}

fn checksum(bytes: &[u8], order: ByteOrder) -> u64 {
    exclusive_or(bytes, order, Disklabel::d_checksum)
}

/// The label of the disk, or of one of a PC's slices. `counts_from_whole` is for a slice in which
/// slot c is the slice itself, whatever number it starts at.
pub fn read(image: &Image, start: u64, counts_from_whole: bool) -> Option<Label> {
    let in_order =
        |offset| [ByteOrder::Little, ByteOrder::Big].map(|order| (start + offset, order));
    let (offset, order, head) =
        PLACES.into_iter().flat_map(in_order).find_map(|(offset, order)| {
            let head: Disklabel = image.decode(offset, order).ok()?;
            [head.d_magic, head.d_magic2].contains(&DISK_MAGIC).then_some((offset, order, head))
        })?;
    let size = Disklabel::SIZE + usize::from(head.d_npartitions.min(MAX_SLOTS)) * Slot::SIZE;
    let slots = Disklabel::decode(&image.bytes(offset, size), order).d_partitions;
    let is_sound = head.d_secsize.is_power_of_two() && head.d_secsize <= 8 << 10;
    let sectors = |count: u32| {
        u64::from(count) * if is_sound { (u64::from(head.d_secsize) / SECTOR).max(1) } else { 1 }
    };
    let whole = slots.get(WHOLE).filter(|whole| counts_from_whole && whole.p_size > 0);
    let (added, taken) = whole.map_or((0, 0), |whole| (start / SECTOR, sectors(whole.p_offset)));
    let partitions = ('a'..).zip(&slots).filter_map(|(letter, slot)| {
        let first = (added + sectors(slot.p_offset)).checked_sub(taken)?;
        partition(letter, kind_named(TYPES, slot.p_fstype), first, sectors(slot.p_size))
    });
    let label =
        Label::new("BSD disk label", Disklabel::LAYOUT, offset, order, partitions.collect());
    Some(Label { size, ..label })
}

pub fn read_ultrix(image: &Image) -> Option<Label> {
    let order = ByteOrder::Little;
    let table: UltrixTable = image.decode(ULTRIX_OFFSET, order).ok()?;
    let partitions: Vec<Partition> = ('a'..)
        .zip(&table.pt_part)
        .filter_map(|(letter, slot)| {
            partition(
                letter,
                "file system or swap".to_owned(),
                slot.pi_blkoff.into(),
                slot.pi_nblocks.into(),
            )
        })
        .collect();
    ((table.pt_magic, table.pt_valid) == (ULTRIX_MAGIC, 1)).then(|| {
        Label::new("Ultrix partition table", UltrixTable::LAYOUT, ULTRIX_OFFSET, order, partitions)
    })
}
