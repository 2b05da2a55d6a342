//! The header that Apple's DiskCopy 4.2 puts before a floppy's sectors.

use super::{Label, Partition, SECTOR};
use crate::image::Image;
use crate::layout::{ByteOrder, Field, FieldKind, Hex8, Hex32, Record, Size32, Text, layout};
use crate::volume::ImageExt;

const MAGIC: u16 = 0x0100;
const LARGEST_DISK: u32 = 64 << 20;
const TAG_BYTES: u64 = 12;

layout! {
    /// The header of a DiskCopy 4.2 file, in which Lisa and Macintosh floppies are kept.
    pub struct Header as "diskcopy" {
        /// How many bytes of disk_name are in use.
        name_length: u8,
        /// The floppy's name.
        disk_name: Text<63>,
        /// How many bytes of sectors follow this header.
        data_size: Size32,
        /// How many bytes of the sectors' tags follow those.
        tag_size: Size32,
        /// A checksum of all the sectors. Editing them does not update it.
        data_checksum: Hex32,
        /// A checksum of the tags.
        tag_checksum: Hex32,
        /// The kind of floppy.
        disk_format: u8,
        /// Its sides and interleave.
        format_byte: Hex8,
        /// Marks the file as DiskCopy's.
        private: u16 => kind(FieldKind::Magic(&[(MAGIC as u64, "DiskCopy 4.2")])),
    }
}

pub fn read(image: &Image) -> Option<Label> {
    let header: Header = image.decode(0, ByteOrder::Big).ok()?;
    let length = u64::from(header.data_size.0);
    let is_header = header.private == MAGIC
        && usize::from(header.name_length) <= Header::disk_name.size
        && (1..=LARGEST_DISK).contains(&header.data_size.0)
        && length.is_multiple_of(SECTOR)
        && [0, length / SECTOR * TAG_BYTES].contains(&header.tag_size.0.into());
    let sectors = Partition::new("data", "the floppy's sectors", Header::SIZE as u64, length);
    is_header.then(|| {
        Label::new("DiskCopy 4.2 header", Header::LAYOUT, 0, ByteOrder::Big, vec![sectors])
    })
}

/// The offset of the disk's sector 0 within the image.
pub fn first_sector(image: &Image) -> u64 {
    read(image).map_or(0, |_| Header::SIZE as u64)
}
