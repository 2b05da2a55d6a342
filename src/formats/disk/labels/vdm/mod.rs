//! DG/UX's virtual disk manager (VDM), which builds disks from pieces of others.

mod disks;
mod layouts;

pub use layouts::{DiskEntry, DriverEntry, TableSector};

use std::collections::HashSet;

use super::{Label, SECTOR};
use crate::image::Image;
use crate::layout::{ByteOrder, Field, Record};
use crate::volume::ImageExt;
use disks::VirtualDisks;
use layouts::{END, EntryHead, FIRST_SECTOR, FIRST_SECTOR_LITTLE_ENDIAN, LATER_RUN, LATER_SECTOR};

const SIGNATURE: u64 = 0x1234_abcd;
const SIGNATURE_OFFSETS: [u64; 2] = [456, 448];
const TABLE_SECTOR: u64 = 1;
const MAX_SECTORS: usize = 256;

/// The table of the disk, or of the PC partition, that starts at `start`.
pub fn read(image: &Image, start: u64) -> Option<Label> {
    let offset = start + TABLE_SECTOR * SECTOR;
    let order = match image.bytes(offset, 1)[..] {
        [FIRST_SECTOR] => ByteOrder::Big,
        [FIRST_SECTOR_LITTLE_ENDIAN] => ByteOrder::Little,
        _ => return None,
    };
    let is_signed = |place: &u64| {
        let bytes = image.bytes(start + place, 4);
        [ByteOrder::Big, ByteOrder::Little].iter().any(|order| order.decode(&bytes) == SIGNATURE)
    };
    if !SIGNATURE_OFFSETS.iter().any(is_signed) {
        return None;
    }
    let title = "DG/UX virtual disk table (untried on a real disk)";
    let mut label = Label::new(title, TableSector::LAYOUT, offset, order, Vec::new());
    let table = joined_sectors(image, start, order);
    let (entries, is_whole) = split_entries(&table, order);
    if !is_whole {
        let warning =
            "DG/UX's table of virtual disks is incomplete; use scan to find any missing volumes";
        label.warnings.push(warning.to_owned());
    }
    VirtualDisks::new(&entries, order, start..image.len()).list(&mut label);
    Some(label)
}

/// The bytes of the entries, from all the table's sectors in turn.
fn joined_sectors(image: &Image, start: u64, order: ByteOrder) -> Vec<u8> {
    let mut seen = HashSet::new();
    let mut sector = |number: u64, kinds: &[u8]| {
        let sector: TableSector = image.decode(start + number * SECTOR, order).ok()?;
        (kinds.contains(&sector.block_kind) && seen.len() < MAX_SECTORS && seen.insert(number))
            .then_some(sector)
    };
    let (mut table, mut run) = (Vec::new(), TABLE_SECTOR);
    let mut head = sector(run, &[FIRST_SECTOR, FIRST_SECTOR_LITTLE_ENDIAN]);
    // The mark that ends the chain is not known, so it ends where no run starts.
    while let Some(first) = head {
        table.extend(first.entries.0);
        for number in run + 1..run + u64::from(first.run_length) {
            let Some(later) = sector(number, &[LATER_SECTOR]) else { return table };
            table.extend(later.entries.0);
        }
        run = first.next_run.into();
        head = sector(run, &[LATER_RUN]);
    }
    table
}

/// Each entry's type and bytes, and whether they reach the table's end.
fn split_entries(mut table: &[u8], order: ByteOrder) -> (Vec<(u16, &[u8])>, bool) {
    let mut entries = Vec::new();
    loop {
        let head = EntryHead::decode(table, order);
        match table.split_at_checked(head.length.into()) {
            Some((entry, rest)) if head.entry_type != END && entry.len() >= EntryHead::SIZE => {
                entries.push((head.entry_type, entry));
                table = rest;
            }
            _ => return (entries, head.entry_type == END),
        }
    }
}
