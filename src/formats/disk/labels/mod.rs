//! The disk labels that belong to no one family.

mod bsd;
mod bsd211;
mod disk_copy;
mod extended;
mod gather;
mod lif;
mod lvm;
mod next;
mod pc;
mod sun;
mod unix_pc;
mod vdm;
mod vtoc;

pub use disk_copy::first_sector;
pub use gather::gather;
pub use pc::implied_starts;
pub use unix_pc::spare_sector_advice;

use crate::image::{Image, SECTOR};
use crate::layout::{ByteOrder, FieldDef, FieldKind, Layout, Record};
use crate::support::numbers::human_size;
use crate::volume::{Label, Partition, Piece};

const REAL: &str = "a real disk";
const MADE_UP: &str = "synthetic disks only";

/// Each kind of label, those of the families too, and what its reader was tried on.
pub const KNOWN_LABELS: &[(&str, &str)] = &[
    ("2.11BSD disk label", REAL),
    ("BSD disk label", "real disks of the VAX and the PC"),
    ("NeXT disk label", "real floppies"),
    ("Sun disk label", "one that util-linux's fdisk wrote"),
    ("Ultrix partition table", MADE_UP),
    ("3B1 home block", REAL),
    ("SGI volume header", "a real volume header"),
    ("IRIS disk label", MADE_UP),
    ("master boot record", "one that OpenBSD wrote"),
    ("extended boot record", MADE_UP),
    ("System V VTOC", MADE_UP),
    ("3B2 VTOC", MADE_UP),
    ("Xenix division table", MADE_UP),
    ("AIX minidisk table", MADE_UP),
    ("DiskCopy 4.2 header", MADE_UP),
    ("HP-UX LIF", MADE_UP),
    ("HP-UX LVM", "synthetic disks only, with the same results as the part-tables crate"),
    ("DG/UX virtual disk table", MADE_UP),
];

pub fn read(image: &Image) -> Vec<Label> {
    let readers = [disk_copy::read, bsd211::read, unix_pc::read, vtoc::read_3b2];
    let mut labels: Vec<Label> = readers.iter().filter_map(|read| read(image)).collect();
    let berkeley =
        [|image: &Image| bsd::read(image, 0, false), bsd::read_ultrix, sun::read, next::read];
    labels.extend(berkeley.iter().filter_map(|read| read(image)));
    labels.extend(read_pc(image));
    labels.extend(vdm::read(image, 0));
    let lvm = lvm::read(image);
    labels.extend(lif::read(image, lvm.iter().any(|label| !label.partitions.is_empty())));
    labels.extend(lvm);
    for label in labels.iter_mut().filter(|label| has_wrong_checksum(image, label)) {
        label.warnings.push(
            "its checksum is wrong, so a partition may be misplaced; scan looks for the volumes"
                .to_owned(),
        );
    }
    labels
}

fn has_wrong_checksum(image: &Image, label: &Label) -> bool {
    label.structure(image).root.children.iter().any(|field| field.corrected_checksum().is_some())
}

/// What `field` must hold for the exclusive or of all the 16-bit words to come to 0.
fn exclusive_or(bytes: &[u8], order: ByteOrder, field: FieldDef) -> u64 {
    let words = bytes.chunks_exact(2).enumerate().filter(|(index, _)| 2 * index != field.offset);
    words.fold(0, |sum, (_, word)| sum ^ order.decode(word))
}

/// The master boot record, the extended boot records, and the labels within their partitions.
fn read_pc(image: &Image) -> Vec<Label> {
    let Some(mut master) = pc::read(image) else { return Vec::new() };
    let mut records = extended::read(image, &mut master);
    records.push(master);
    let mut labels = Vec::new();
    for partition in records.iter().flat_map(|label| &label.partitions) {
        labels.extend(vtoc::read_386(image, partition.offset));
        labels.extend(pc::read_divvy(image, partition));
        if partition.kind.ends_with(pc::BSD) && partition.offset > 0 {
            labels.extend(bsd::read(image, partition.offset, partition.kind == pc::BSD));
        }
        if partition.kind == pc::DGUX {
            labels.extend(vdm::read(image, partition.offset));
        }
    }
    labels.extend(records);
    labels
}

pub fn label_layouts() -> Vec<(&'static Layout, ByteOrder)> {
    vec![
        (pc::BootRecord::LAYOUT, ByteOrder::Little),
        (extended::ExtendedRecord::LAYOUT, ByteOrder::Little),
        (pc::Divvy::LAYOUT, ByteOrder::Little),
        (vtoc::Vtoc386::LAYOUT, ByteOrder::Little),
        (vtoc::Vtoc3b2::LAYOUT, ByteOrder::Big),
        (bsd211::Disklabel::LAYOUT, ByteOrder::Pdp),
        (bsd::Disklabel::LAYOUT, ByteOrder::Little),
        (bsd::UltrixTable::LAYOUT, ByteOrder::Little),
        (sun::SunLabel::LAYOUT, ByteOrder::Big),
        (next::NextLabel::LAYOUT, ByteOrder::Big),
        (unix_pc::HomeBlock::LAYOUT, ByteOrder::Big),
        (disk_copy::Header::LAYOUT, ByteOrder::Big),
        (lif::Header::LAYOUT, ByteOrder::Big),
        (lif::Directory::LAYOUT, ByteOrder::Big),
        (lif::BootLabel::LAYOUT, ByteOrder::Big),
        (lvm::LvmRecord::LAYOUT, ByteOrder::Big),
        (lvm::BadBlockDirectory::LAYOUT, ByteOrder::Big),
        (lvm::Descriptor::LAYOUT, ByteOrder::Big),
        (lvm::VolumeTable::LAYOUT, ByteOrder::Big),
        (lvm::DiskTable::LAYOUT, ByteOrder::Big),
        (vdm::TableSector::LAYOUT, ByteOrder::Big),
        (vdm::DriverEntry::LAYOUT, ByteOrder::Big),
        (vdm::DiskEntry::LAYOUT, ByteOrder::Big),
    ]
}

/// A slot of a table that counts in sectors, unless it is empty.
fn partition(slot: impl ToString, kind: String, first: u64, sectors: u64) -> Option<Partition> {
    let (offset, length) = (first.saturating_mul(SECTOR), sectors.saturating_mul(SECTOR));
    (sectors > 0).then(|| Partition::new(slot, kind, offset, length))
}

/// A partition that is made of these pieces, unless none of them is on this disk.
fn joined(
    slot: impl ToString,
    kind: &str,
    all: impl IntoIterator<Item = Piece>,
) -> Option<Partition> {
    let mut pieces: Vec<Piece> = Vec::new();
    for piece in all.into_iter().filter(|piece| piece.length > 0) {
        match pieces.last_mut() {
            Some(last) if last.bytes().map(|bytes| bytes.end) == piece.offset => {
                last.length += piece.length
            }
            _ => pieces.push(piece),
        }
    }
    let offset = pieces.iter().find_map(|piece| piece.offset)?;
    let length = pieces.iter().map(|piece| piece.length).sum();
    let kind = match pieces.iter().filter_map(Piece::bytes).count() {
        1 => kind.to_owned(),
        runs => format!("{kind}, in {runs} runs"),
    };
    let pieces = if pieces.len() == 1 { Vec::new() } else { pieces };
    Some(Partition { pieces, ..Partition::new(slot, kind, offset, length) })
}

/// Warns of a partition that is not all on this disk.
fn missing_warning(partition: &Partition) -> Option<String> {
    let elsewhere = partition.pieces.iter().filter(|piece| piece.offset.is_none());
    let bytes: u64 = elsewhere.map(|piece| piece.length).sum();
    (bytes > 0).then(|| {
        format!(
            "{} of {} is on another disk, and counts as unread",
            human_size(bytes),
            partition.slot
        )
    })
}

fn striped_warning(partition: &Partition) -> String {
    format!(
        "{} is striped, which dinode does not read; copy it to a plain image on its own system",
        partition.slot
    )
}

fn kind_named(names: &'static [(u64, &'static str)], code: impl Into<u64>) -> String {
    let code = code.into();
    let is_known = names.iter().any(|(known, _)| *known == code);
    if is_known { FieldKind::Choice(names).text(code) } else { format!("type {code:#04x}") }
}
