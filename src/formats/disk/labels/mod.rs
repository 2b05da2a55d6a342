//! The disk labels that belong to no one family.

mod bsd211;
mod disk_copy;
mod pc;
mod unix_pc;
mod vtoc;

pub use disk_copy::first_sector;
pub use pc::implied_starts;
pub use unix_pc::spare_sector_advice;

use crate::image::{Image, SECTOR};
use crate::layout::{ByteOrder, FieldKind, Layout, Record};
use crate::volume::{Label, Partition};

pub fn read(image: &Image) -> Vec<Label> {
    let readers = [disk_copy::read, bsd211::read, unix_pc::read, vtoc::read_3b2];
    let mut labels: Vec<Label> = readers.iter().filter_map(|read| read(image)).collect();
    let boot_record = pc::read(image);
    for partition in boot_record.iter().flat_map(|label| &label.partitions) {
        labels.extend(vtoc::read_386(image, partition.offset));
        labels.extend(pc::read_divvy(image, partition));
    }
    labels.extend(boot_record);
    labels
}

pub fn label_layouts() -> Vec<(&'static Layout, ByteOrder)> {
    vec![
        (pc::BootRecord::LAYOUT, ByteOrder::Little),
        (pc::Divvy::LAYOUT, ByteOrder::Little),
        (vtoc::Vtoc386::LAYOUT, ByteOrder::Little),
        (vtoc::Vtoc3b2::LAYOUT, ByteOrder::Big),
        (bsd211::Disklabel::LAYOUT, ByteOrder::Pdp),
        (unix_pc::HomeBlock::LAYOUT, ByteOrder::Big),
        (disk_copy::Header::LAYOUT, ByteOrder::Big),
    ]
}

/// A slot of a table that counts in sectors, unless it is empty.
fn partition(slot: impl ToString, kind: String, first: u64, sectors: u64) -> Option<Partition> {
    let (offset, length) = (first.saturating_mul(SECTOR), sectors.saturating_mul(SECTOR));
    (sectors > 0).then(|| Partition { slot: slot.to_string(), kind, offset, length })
}

fn kind_named(names: &'static [(u64, &'static str)], code: impl Into<u64>) -> String {
    let code = code.into();
    let is_known = names.iter().any(|(known, _)| *known == code);
    if is_known { FieldKind::Choice(names).text(code) } else { format!("type {code:#04x}") }
}
