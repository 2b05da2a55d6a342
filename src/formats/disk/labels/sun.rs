//! The label of SunOS, and of Solaris on SPARC.

use super::vtoc::{SANITY, TAGS, VTOC_MAGIC};
use super::{Label, exclusive_or, kind_named, partition};
use crate::image::Image;
use crate::layout::{ByteOrder, Bytes, FieldKind, Hex16, Record, Text, layout};
use crate::volume::ImageExt;

const ORDER: ByteOrder = ByteOrder::Big;
const MAGIC: u16 = 0xdabe;

layout! {
    /// What one partition of a Solaris disk is for.
    pub struct Tag as "sun-tag" {
        /// What the partition holds.
        p_tag: u16 => kind(FieldKind::Choice(TAGS)),
        /// Whether it may be mounted or written.
        p_flag: Hex16,
    }

    /// One partition of a Sun disk.
    pub struct Slot as "sun-entry" {
        /// Its first cylinder.
        dkl_cylno: u32,
        /// How many sectors it has.
        dkl_nblk: u32,
    }

    /// The label in the first sector of a Sun disk: the drive's geometry and partitions.
    pub struct SunLabel as "sun" {
        /// The drive's model and geometry, for people to read.
        dkl_asciilabel: Text<128>,
        /// Not decoded here.
        unknown: Bytes<14>,
        /// What each partition is for, if v_sanity is set.
        v_part: [Tag; 8] => stale_if(*v_sanity != VTOC_MAGIC),
        /// Not decoded here.
        unknown2: Bytes<14>,
        /// Marks the table of contents that Solaris added.
        v_sanity: u32 => kind(SANITY),
        /// Not decoded here.
        unknown3: Bytes<240>,
        /// Cylinders on the disk.
        dkl_ncyl: u16,
        /// Cylinders that are kept in reserve.
        dkl_acyl: u16 => inferred(),
        /// Tracks in a cylinder.
        dkl_nhead: u16,
        /// Sectors in a track.
        dkl_nsect: u16,
        /// Not decoded here.
        unknown4: Bytes<4>,
        /// The partitions, a to h. They may overlap, and c covers them all.
        dkl_map: [Slot; 8],
        /// Marks the label.
        dkl_magic: u16 => kind(FieldKind::Magic(&[(MAGIC as u64, "Sun label")])),
        /// Makes the exclusive or of all the label's 16-bit words equal 0.
        dkl_cksum: Hex16 => checksum(|bytes, order| exclusive_or(bytes, order, Self::dkl_cksum), Self::SIZE),
    }
}

pub fn read(image: &Image) -> Option<Label> {
    let label: SunLabel = image.decode(0, ORDER).ok()?;
    let cylinder = u64::from(label.dkl_nhead) * u64::from(label.dkl_nsect);
    let slots = ('a'..).zip(label.dkl_map.iter().zip(&label.v_part));
    let partitions = slots.filter_map(|(letter, (slot, tag))| {
        let kind = match label.v_sanity {
            VTOC_MAGIC => kind_named(TAGS, tag.p_tag),
            _ => "file system or swap".to_owned(),
        };
        partition(letter, kind, u64::from(slot.dkl_cylno) * cylinder, slot.dkl_nblk.into())
    });
    (label.dkl_magic == MAGIC && cylinder > 0)
        .then(|| Label::new("Sun disk label", SunLabel::LAYOUT, 0, ORDER, partitions.collect()))
}
