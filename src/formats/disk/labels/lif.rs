//! HP's Logical Interchange Format (LIF), in which an HP-UX disk keeps its boot programs.

use super::{Label, Partition, kind_named};
use crate::image::Image;
use crate::layout::{
    ByteOrder, Bytes, Field, FieldKind, Hex16, Hex32, Link, REST, Record, Size32, Text, layout,
};
use crate::support::escape_line;
use crate::volume::ImageExt;

const ORDER: ByteOrder = ByteOrder::Big;
const UNIT: u64 = 256;
const MAGIC: u16 = 0x8000;
const SECOND_MAGIC: u16 = 0x1000;
const MAX_ENTRIES: usize = 256;

const DELETED: u16 = 0;
const END: u16 = 0xffff;
const BOOT_LABEL: u16 = 0xa271;
const TYPES: &[(u64, &str)] = &[
    (DELETED as u64, "deleted"),
    (BOOT_LABEL as u64, "boot label"),
    (0xcd80, "kernel loader"),
    (0xce00, "initial system loader"),
    (0xcffe, "padding"),
    (0xcfff, "boot command"),
    (END as u64, "end of the directory"),
];

const BOOT_LABEL_MAGIC: u32 = 0x8b7f_6a3c;
const BOOT_LABEL_UNIT: u64 = 1024;
/// What the first slots of the boot label are for in HP-UX 10.20.
const BOOT_VOLUMES: [&str; 4] = ["/stand", "root", "swap", "dump"];
const ROLES: FieldKind = FieldKind::Flags(&[(2, "root"), (4, "swap"), (8, "dump")]);

layout! {
    /// The LIF header, which starts an HP-UX boot disk.
    pub struct Header as "lif" {
        /// Marks the disk as LIF.
        magic: u16 => kind(FieldKind::Magic(&[(MAGIC as u64, "LIF")])),
        /// The volume's name, padded with spaces.
        name: Text<6>,
        /// Where the directory starts, in units of 256 bytes.
        directory_start: u32 => link(Link::Offset(u64::from(*directory_start) * UNIT)),
        /// Always 0x1000.
        second_magic: Hex16,
        /// Its meaning is not known.
        unknown: Bytes<2>,
        /// The directory's length, in units of 256 bytes.
        directory_length: u32,
        /// The version of the format.
        version: u16,
        /// Its meaning is not known.
        unknown2: Bytes<2>,
        /// Three numbers that give the drive's geometry.
        geometry: [u32; 3],
        /// When the volume was made.
        date: Bytes<6>,
        /// Not decoded here.
        rest: Bytes<198>,
        /// Where the firmware finds the first loader, in bytes from the start of the disk.
        loader_start: u32 => link(Link::Offset((*loader_start).into())),
        /// The loader's length.
        loader_length: Size32,
        /// Where the loader starts to run, in bytes.
        loader_entry: u32,
    }

    /// One file of a LIF directory.
    pub struct Entry as "lif-entry" {
        /// The file's name, padded with spaces.
        name: Text<10>,
        /// What the file holds.
        file_type: u16 => kind(FieldKind::Magic(TYPES)),
        /// Where it starts, in units of 256 bytes.
        start: u32 => link(Link::Offset(u64::from(*start) * UNIT)),
        /// Its length, in units of 256 bytes.
        length: u32,
        /// When it was made. Read in hex, the bytes are year, month, day, hour, minute and second.
        date: Bytes<6>,
        /// Which volume of a set this is. 0x8001 is the only one.
        volume: Hex16,
        /// Its meaning depends on the file's type.
        extra: Hex32,
    }

    /// The LIF directory, which lists the programs that boot HP-UX.
    pub struct Directory as "lif-directory" {
        /// The files. An entry of type 0xffff ends the list.
        entry: Vec<Entry> [REST],
    }

    /// One volume that is needed to boot.
    pub struct BootVolume as "lif-label-entry" {
        /// Two machine ids.
        ids: [Hex32; 2],
        /// Where the volume starts, in KiB from the start of the disk.
        start: u32,
        /// Its length in KiB.
        length: u32,
    }

    /// The LIF file LABEL, by which the loader finds its volumes without reading LVM's tables.
    pub struct BootLabel as "lif-label" {
        /// A mark whose values are not known.
        mark: Hex32,
        /// Marks the file as valid.
        magic: u32 => kind(FieldKind::Magic(&[(BOOT_LABEL_MAGIC as u64, "boot label")])),
        /// The version of this file's layout.
        version: u32,
        /// The volumes. In HP-UX 10.20 the first four are /stand, root, swap and dump.
        volume: [BootVolume; 16],
        /// What each volume is used for.
        role: [u8; 16] => kind(ROLES),
    }
}

/// The header, the directory and the boot label. The last lists its volumes only if LVM does not.
pub fn read(image: &Image, lvm_lists_volumes: bool) -> Vec<Label> {
    let is_header = |header: &Header| {
        (header.magic, header.second_magic.0) == (MAGIC, SECOND_MAGIC) && header.directory_start > 0
    };
    let Some(header) = image.decode(0, ORDER).ok().filter(is_header) else { return Vec::new() };
    let mut labels = vec![Label::new("LIF header", Header::LAYOUT, 0, ORDER, Vec::new())];

    let offset = u64::from(header.directory_start) * UNIT;
    let size = (u64::from(header.directory_length) * UNIT).min((MAX_ENTRIES * Entry::SIZE) as u64);
    let mut entries = Directory::decode(&image.bytes(offset, size as usize), ORDER).entry;
    let end = entries.iter().position(|entry| entry.file_type == END);
    entries.truncate(end.map_or(entries.len(), |index| index + 1));
    if !entries.is_empty() {
        let files = entries.iter().filter_map(Entry::as_partition).collect();
        let directory = Label::new("LIF directory", Directory::LAYOUT, offset, ORDER, files);
        labels.push(Label { size: entries.len() * Entry::SIZE, ..directory });
    }
    let boot_label = entries.iter().find(|entry| entry.file_type == BOOT_LABEL);
    labels.extend(boot_label.and_then(|entry| read_boot_label(image, entry, lvm_lists_volumes)));
    labels
}

impl Entry {
    fn offset(&self) -> u64 {
        u64::from(self.start) * UNIT
    }

    fn as_partition(&self) -> Option<Partition> {
        let (name, kind) = (
            escape_line(self.name.until_nul().trim_ascii_end()),
            kind_named(TYPES, self.file_type),
        );
        let is_a_file = ![DELETED, END].contains(&self.file_type);
        is_a_file.then(|| Partition::new(name, kind, self.offset(), u64::from(self.length) * UNIT))
    }
}

fn read_boot_label(image: &Image, entry: &Entry, lvm_lists_volumes: bool) -> Option<Label> {
    let label: BootLabel = image.decode(entry.offset(), ORDER).ok()?;
    let used = label
        .volume
        .iter()
        .enumerate()
        .filter(|(_, volume)| volume.length > 0 && !lvm_lists_volumes);
    let partitions = used.map(|(slot, volume)| {
        let [offset, length] =
            [volume.start, volume.length].map(|count| u64::from(count) * BOOT_LABEL_UNIT);
        Partition::new(slot, *BOOT_VOLUMES.get(slot).unwrap_or(&"volume"), offset, length)
    });
    (label.magic == BOOT_LABEL_MAGIC).then(|| {
        Label::new("LIF boot label", BootLabel::LAYOUT, entry.offset(), ORDER, partitions.collect())
    })
}
