//! Rearranges a disk so that each logical volume lies in one run, like any other partition.

use crate::dump::Extents;
use crate::support::RangeSet;
use crate::support::numbers::counted;
use crate::volume::{Label, Partition, Piece};

/// A disk's bytes in another order: what precedes the logical volumes, then each of them, then
/// all the rest. Every byte is there once, so an edit anywhere can be saved.
pub struct Gathering {
    pub extents: Extents,
    /// The disk's labels with their offsets in the new order. Reading the labels again would
    /// give the old offsets.
    pub labels: Vec<Label>,
    pub evidence: String,
}

/// `None` if no volume of this disk of `len` bytes is in pieces.
pub fn gather(labels: &[Label], len: u64) -> Option<Gathering> {
    let is_scattered = |volume: &&Partition| !volume.pieces.is_empty() && !volume.is_declined;
    let table =
        labels.iter().position(|label| label.partitions.iter().any(|it| is_scattered(&it)))?;
    let volumes = &labels[table].partitions;
    let pieces = || volumes.iter().flat_map(Partition::runs);
    let used: RangeSet = pieces().filter_map(|piece| piece.bytes()).collect();
    let first = used.ranges().first()?.start;

    let mut extents = Extents::default();
    extents.push(0, first);
    for Piece { offset, length } in pieces() {
        match offset {
            Some(offset) => extents.push(offset, length),
            None => extents.push_missing(length),
        }
    }
    used.gaps(first..len.max(first))
        .for_each(|rest| extents.push(rest.start, rest.end - rest.start));

    let (mut moved, mut next) = (labels.to_vec(), first);
    for (index, label) in moved.iter_mut().enumerate() {
        label.offset = new_place(label.offset, &extents);
        for partition in &mut label.partitions {
            if index == table {
                (partition.offset, partition.pieces) = (next, Vec::new());
                next += partition.length;
            } else {
                partition.offset = new_place(partition.offset, &extents);
            }
        }
    }
    let scattered = counted(volumes.iter().filter(is_scattered).count(), "scattered volume");
    let evidence = format!(
        "the disk's tables list {scattered}; offsets are counted as if each were contiguous"
    );
    Some(Gathering { extents, labels: moved, evidence })
}

fn new_place(old: u64, extents: &Extents) -> u64 {
    let found = extents.runs(0..extents.len()).find_map(|run| {
        let stored = run.stored_range().filter(|stored| stored.contains(&old))?;
        Some(run.logical.start + (old - stored.start))
    });
    found.unwrap_or(old)
}
