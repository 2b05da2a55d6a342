//! The disk label of 2.11BSD.

use super::{Label, SECTOR, exclusive_or, kind_named, partition};
use crate::image::Image;
use crate::layout::{ByteOrder, Field, FieldKind, Hex16, Hex32, Record, Sector32, Text, layout};
use crate::volume::ImageExt;

pub(super) const DISK_MAGIC: u32 = 0x8256_4557;
pub(super) const MAGIC: FieldKind = FieldKind::Magic(&[(DISK_MAGIC as u64, "disk label")]);
const TYPES: &[(u64, &str)] = &[(0, "unused"), (1, "swap"), (5, "file system")];

layout! {
    /// One partition of a 2.11BSD disk.
    pub struct Slot as "disklabel-entry" {
        /// How many sectors it has.
        p_size: u32,
        /// Its first sector.
        p_offset: Sector32,
        /// The size of its file system's smallest block.
        p_fsize: u16,
        /// What it holds.
        p_fstype: u8 => kind(FieldKind::Choice(TYPES)),
        /// How many of the smallest blocks make a whole one.
        p_frag: u8,
    }

    /// The label in the second sector of a 2.11BSD disk: the drive's geometry and partitions.
    pub struct Disklabel as "disklabel-bsd211" {
        /// Marks the start of the label.
        d_magic: u32 => kind(MAGIC),
        /// The kind of controller.
        d_type: u8,
        /// A number whose meaning depends on the controller.
        d_subtype: u8,
        /// The drive's model.
        d_typename: Text<16>,
        /// The name of this disk.
        d_packname: Text<16>,
        /// Bytes in a sector.
        d_secsize: u16,
        /// Sectors in a track.
        d_nsectors: u16,
        /// Tracks in a cylinder.
        d_ntracks: u16,
        /// Cylinders on the disk.
        d_ncylinders: u16,
        /// Sectors in a cylinder.
        d_secpercyl: u16,
        /// Sectors on the disk.
        d_secperunit: u32,
        /// Sectors of each track that are kept to replace bad ones.
        d_sparespertrack: u16 => inferred(),
        /// Sectors of each cylinder that are kept to replace bad ones.
        d_sparespercyl: u16 => inferred(),
        /// Whole cylinders that are kept in reserve.
        d_acylinders: u16 => inferred(),
        /// The disk's revolutions per minute.
        d_rpm: u16,
        /// How far apart consecutive sectors are on a track.
        d_interleave: u16,
        /// The skew between tracks and cylinders, and the times to switch heads and to seek.
        d_timing: [u16; 4] => inferred(),
        /// Properties of the drive, such as being removable.
        d_flags: Hex16 => inferred(),
        /// Room for the driver's own use, and for later versions.
        d_spare: [Hex32; 9] => inferred(),
        /// Marks the end of the drive's description.
        d_magic2: u32 => kind(MAGIC),
        /// Makes the exclusive or of all the label's words equal 0.
        d_checksum: Hex16 => checksum(checksum, Self::SIZE),
        /// How many slots of d_partitions are in use.
        d_npartitions: u16,
        /// Bytes of boot code at the start of the disk.
        d_bbsize: u16,
        /// Bytes in a superblock.
        d_sbsize: u16,
        /// The partitions, a to h. They may overlap.
        d_partitions: [Slot; 8] => in_use(usize::from(*d_npartitions)),
    }
}

fn checksum(bytes: &[u8], order: ByteOrder) -> u64 {
    let label = Disklabel::decode(bytes, order);
    let length = Disklabel::d_partitions.offset + usize::from(label.d_npartitions) * Slot::SIZE;
    exclusive_or(&bytes[..length.min(bytes.len())], order, Disklabel::d_checksum)
}

pub fn read(image: &Image) -> Option<Label> {
    let label: Disklabel = image.decode(SECTOR, ByteOrder::Pdp).ok()?;
    let used = ('a'..).zip(&label.d_partitions).take(label.d_npartitions.into());
    let partitions = used.filter_map(|(letter, slot)| {
        let kind = kind_named(TYPES, slot.p_fstype);
        partition(letter, kind, slot.p_offset.0.into(), slot.p_size.into())
    });
    [label.d_magic, label.d_magic2].contains(&DISK_MAGIC).then(|| {
        Label::new(
            "2.11BSD disk label",
            Disklabel::LAYOUT,
            SECTOR,
            ByteOrder::Pdp,
            partitions.collect(),
        )
    })
}
