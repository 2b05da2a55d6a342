//! Works out where each logical volume lies, from the disk's table of extents.

use std::collections::BTreeMap;

use super::descriptor::GroupTables;
use super::layouts::{LvmRecord, VolumeEntry};
use crate::formats::disk::labels::{joined, missing_warning, striped_warning};
use crate::image::is_zeros;
use crate::support::numbers::counted;
use crate::volume::{Label, Partition, Piece};

/// The extents that one volume has on this disk.
#[derive(Default)]
struct Holding {
    /// The disk's extent for each position in the volume. Of several mirrors, the first.
    extents: BTreeMap<u64, u64>,
    has_second_copy: bool,
}

/// Gives `label` the volumes that have extents on this disk, with the warnings about them.
pub fn list(record: &LvmRecord, tables: &GroupTables, label: &mut Label) {
    let mut holdings: Vec<Holding> = tables.volumes.iter().map(|_| Holding::default()).collect();
    let mut strays = 0;
    for (extent, entry) in (0..).zip(&tables.disk.extent).filter(|(_, entry)| entry.volume > 0) {
        match holdings.get_mut(usize::from(entry.volume) - 1) {
            Some(holding) => {
                holding.has_second_copy |=
                    *holding.extents.entry(entry.position.into()).or_insert(extent) != extent;
            }
            None => strays += 1,
        }
    }
    for (number, (entry, holding)) in (1..).zip(tables.volumes.iter().zip(&holdings)) {
        let Some(mut volume) =
            joined(format!("lvol{number}"), "logical volume", holding.pieces(record, entry))
        else {
            continue;
        };
        if tables.head.disk_count > 1 && is_striped(entry, &volume) {
            label.warnings.push(striped_warning(&volume));
            (volume.kind, volume.is_declined) = ("striped logical volume".to_owned(), true);
        } else {
            label.warnings.extend(missing_warning(&volume));
        }
        if !volume.is_declined && (entry.mirrors > 0 || holding.has_second_copy) {
            label.warnings.push(format!(
                "{} is mirrored; dinode reads and changes only its first copy on this disk",
                volume.slot
            ));
        }
        label.partitions.push(volume);
    }
    if strays > 0 {
        label.warnings.push(format!(
            "LVM's table assigns {} to volumes that can't exist",
            counted(strays, "extent")
        ));
    }
}

/// The place of the stripe count is only inferred. But stripes need a second disk, so a volume
/// that is all on this one is safe to read.
fn is_striped(entry: &VolumeEntry, volume: &Partition) -> bool {
    !is_zeros(&entry.striping.0) && volume.pieces.iter().any(|piece| piece.offset.is_none())
}

impl Holding {
    fn pieces(&self, record: &LvmRecord, entry: &VolumeEntry) -> Vec<Piece> {
        let size = record.extent_size();
        let elsewhere = |extents: u64| Piece { offset: None, length: extents * size };
        let (mut pieces, mut reached) = (Vec::new(), 0);
        for (position, extent) in &self.extents {
            pieces.push(elsewhere(position - reached));
            pieces.push(Piece { offset: Some(record.extent_offset(*extent)), length: size });
            reached = position + 1;
        }
        pieces.push(elsewhere(u64::from(entry.extent_count).saturating_sub(reached)));
        pieces
    }
}
