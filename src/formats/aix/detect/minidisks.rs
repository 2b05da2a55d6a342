//! The table of minidisks, which divides an AIX partition.

use crate::formats::aix::layouts::order_of_magic;
use crate::formats::aix::params::Version;
use crate::formats::disk::read_labels;
use crate::formats::{Label, Partition};
use crate::image::{Image, SECTOR};
use crate::layout::{
    ByteOrder, Bytes, FieldKind, Hex32, Record, Sector32, Text, layout, numbers, until_nul,
};
use crate::support::escape;
use crate::volume::ImageExt;

const END_OF_TABLE: u8 = 0;
const UNALLOCATED: u8 = 3;

const USES: FieldKind = FieldKind::Choice(&[
    (END_OF_TABLE as u64, "end of table"),
    (1, "paging"),
    (2, "dump"),
    (UNALLOCATED as u64, "unallocated"),
    (8, "bootable file system"),
    (9, "file system"),
    (0x0E, "bad-block table"),
]);

numbers! {
    pub struct Use(u8; 1) = USES;
}

layout! {
    /// A minidisk: one slice of the AIX partition.
    pub struct Minidisk as "minidisk" {
        /// Its first sector, probably counted from the start of the disk.
        start: Sector32 => inferred(),
        /// How many sectors it has.
        length: u32,
        /// What it is used for. 0 ends the table.
        kind: Use,
        /// The low five bits are the N of its device, hdN.
        id: u8,
        /// The offset of its mount point in the name table. 0 if it has none.
        name_offset: u16,
    }

    /// The table of minidisks, in the three sectors after an AIX partition's first.
    pub struct Vtoc as "vtoc" {
        /// The letters VTOC.
        magic: Text<4>,
        /// The version of the table's format.
        version: u8,
        /// All three sectors have the same number, so that an incomplete write can be detected.
        sequence: u8,
        /// How many sectors are kept for the first stage of the boot program.
        boot_sectors: u16,
        /// How many bad blocks are known.
        bad_blocks: u16,
        /// An offset within the minidisk of bad blocks.
        bad_block_offset: u16,
        /// Not used.
        spare: Bytes<4>,
        /// The minidisks, up to the first whose kind is 0.
        minidisks: [Minidisk; 32] => in_use(minidisks.iter().take_while(|disk| disk.kind.0 != END_OF_TABLE).count()),
        /// The rest of the first sector.
        pad: Bytes<112>,
        /// The second sector's copy of the sequence number.
        sequence_2: u8,
        /// Where the minidisks are mounted. Each name ends in a NUL.
        names: Bytes<1018>,
        /// The third sector's copy of the sequence number.
        sequence_3: u8,
        /// A checksum, whose method is unknown. An edit does not update it.
        checksum: Hex32,
    }
}

pub fn minidisk_tables(image: &Image) -> Vec<Label> {
    let partitions = read_labels(image).into_iter().flat_map(|label| label.partitions);
    let mut starts: Vec<u64> = partitions.map(|partition| partition.offset).chain([0]).collect();
    starts.sort_unstable();
    starts.dedup();
    starts.into_iter().filter_map(|start| minidisk_table(image, start)).collect()
}

fn minidisk_table(image: &Image, partition: u64) -> Option<Label> {
    let offset = partition + SECTOR;
    let table: Vtoc = image.decode(offset, ByteOrder::Little).ok()?;
    if table.magic.0 != *b"VTOC" {
        return None;
    }
    let listed = table.minidisks.iter().take_while(|disk| disk.kind.0 != END_OF_TABLE);
    let disks: Vec<&Minidisk> = listed.filter(|disk| disk.kind.0 != UNALLOCATED).collect();
    let start_of = |disk: &Minidisk, base: u64| base + u64::from(disk.start.0) * SECTOR;
    let volumes_from =
        |base| disks.iter().filter(|disk| has_magic(image, start_of(disk, base))).count();
    let base = if volumes_from(partition) > volumes_from(0) { partition } else { 0 };
    let partitions = disks.iter().map(|disk| {
        let kind = format!("{} {}", USES.text(disk.kind.0.into()), mount_name(&table, disk));
        let (slot, length) = (format!("hd{}", disk.id & 31), u64::from(disk.length) * SECTOR);
        Partition::new(slot, kind.trim(), start_of(disk, base), length)
    });
    Some(Label::new(
        "AIX minidisk table",
        Vtoc::LAYOUT,
        offset,
        ByteOrder::Little,
        partitions.collect(),
    ))
}

fn has_magic(image: &Image, start: u64) -> bool {
    let magic_of = |version: &Version| order_of_magic(&image.bytes(start + version.block_size, 4));
    Version::ALL.iter().any(|version| magic_of(version).is_some())
}

/// The offset may count from the sector or from the table, a byte later. Both give one name.
fn mount_name(table: &Vtoc, disk: &Minidisk) -> String {
    let from = usize::from(disk.name_offset).checked_sub(1);
    let rest = from.and_then(|from| table.names.0.get(from..)).unwrap_or_default();
    escape(until_nul(rest.strip_prefix(&[0]).unwrap_or(rest)))
}
