//! The chain of records by which a PC's extended partition holds further partitions.

use super::pc::{BOOT_SIGNATURE, BootRecord, TYPES};
use super::{Label, SECTOR, kind_named, partition};
use crate::image::Image;
use crate::layout::{ByteOrder, Bytes, FieldKind, Hex8, Record, layout};
use crate::volume::ImageExt;

const EXTENDED_TYPES: [u8; 3] = [0x05, 0x0f, 0x85];

/// The partitions of the master boot record are 1 to 4.
const FIRST_SLOT: usize = 5;
const MAX_RECORDS: usize = 64;

layout! {
    /// One slot of an extended boot record.
    pub struct ExtendedEntry as "ebr-entry" {
        /// 0x80 marks a partition as active, but most boot programs ignore it here.
        bootid: Hex8,
        /// The first sector as head, sector and cylinder, for the BIOS.
        begin_chs: Bytes<3>,
        /// Which system the partition belongs to. An extended type marks the link to the next record.
        systid: u8 => kind(FieldKind::Magic(TYPES)),
        /// The last sector as head, sector and cylinder.
        end_chs: Bytes<3>,
        /// The first sector, counted from this record. In a link, it counts from the first record.
        relsect: u32,
        /// How many sectors the partition has.
        numsect: u32,
    }

    /// An extended boot record: one of the chain that divides a PC's extended partition.
    pub struct ExtendedRecord as "ebr" {
        /// The space where a master boot record has its program. Usually zeros.
        bootinst: Bytes<446>,
        /// Usually one partition, then the link to the next record, then two empty slots.
        parts: [ExtendedEntry; 4],
        /// Marks the record as valid.
        signature: u16 => kind(FieldKind::Magic(&[(BOOT_SIGNATURE as u64, "valid")])),
    }
}

/// The records in the extended partition of `master`, which is warned if their chain is broken.
pub fn read(image: &Image, master: &mut Label) -> Vec<Label> {
    let mut labels = Vec::new();
    if let Err(fault) = follow_chain(image, &mut labels) {
        master.warnings.push(format!(
            "the chain of extended partitions {fault}; use scan to find any missing volumes"
        ));
    }
    labels
}

fn follow_chain(image: &Image, labels: &mut Vec<Label>) -> Result<(), String> {
    let Ok(master) = image.decode::<BootRecord>(0, ByteOrder::Little) else { return Ok(()) };
    let outer = master.parts.iter().find(|entry| EXTENDED_TYPES.contains(&entry.systid));
    let Some(first) = outer.map(|outer| u64::from(outer.relsect.0)) else { return Ok(()) };
    let (mut next, mut slots) = (Some(first), FIRST_SLOT..);
    while let Some(sector) = next {
        let offset = sector * SECTOR;
        if sector == 0 || labels.iter().any(|label| label.offset == offset) {
            return Err(format!("loops back to sector {sector}"));
        }
        if labels.len() == MAX_RECORDS {
            return Err(format!("has more than {MAX_RECORDS} records"));
        }
        let record = match image.decode::<ExtendedRecord>(offset, ByteOrder::Little) {
            Ok(record) if record.signature == BOOT_SIGNATURE => record,
            // An extended partition that was never divided has no record.
            Ok(_) if labels.is_empty() => return Ok(()),
            _ => return Err(format!("leads to sector {sector}, where there is no record")),
        };
        let used = record.parts.iter().filter(|entry| entry.systid != 0 && entry.numsect > 0);
        let (links, own): (Vec<_>, Vec<_>) =
            used.partition(|entry| EXTENDED_TYPES.contains(&entry.systid));
        let partitions = own.into_iter().zip(&mut slots).filter_map(|(entry, slot)| {
            let kind = kind_named(TYPES, entry.systid);
            partition(slot, kind, sector + u64::from(entry.relsect), entry.numsect.into())
        });
        let (layout, order) = (ExtendedRecord::LAYOUT, ByteOrder::Little);
        labels.push(Label::new(
            "extended boot record",
            layout,
            offset,
            order,
            partitions.collect(),
        ));
        next = links.first().map(|link| first + u64::from(link.relsect));
    }
    Ok(())
}
