//! What IRIX's fsck checks, beyond the passes that all formats share.

mod device;
mod directory;
mod extents;
mod superblock;

use super::layouts::{SuperHead, SuperIrix, find_label};
use super::volume::EfsVolume;
use super::{BLOCK, ORDER};
use crate::layout::FieldLocation;
use crate::volume::{
    Code, Finding, Findings, Fix, ImageExt, Inode, Kind, Severity, UsageCounts, store,
};

pub fn check(volume: &EfsVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    check_label(volume, findings);
    if let Some(source) = &volume.geometry.assumed {
        findings.add(superblock::lost(volume, source));
        findings.leave_unchecked("the totals and the clean flag, until the superblock is restored");
        return;
    }
    superblock::check_primary(volume, findings);
    superblock::check_replica(volume, findings);
    check_totals(volume, usage_counts, findings);
}

pub fn check_inode(volume: &EfsVolume, inode: &Inode, findings: &mut Findings) {
    let mut finding = device::check(volume, inode).or_else(|| extents::check(volume, inode));
    if finding.is_none() && inode.kind == Kind::Directory {
        finding = directory::check(volume, inode);
    }
    findings.list.extend(finding.map(|finding| finding.of_inode(inode.number)));
}

fn check_totals(volume: &EfsVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    let (blocks, inodes) = (
        volume.primary().location(SuperIrix::fs_tfree),
        volume.primary().location(SuperIrix::fs_tinode),
    );
    // Even if some inodes can't be read, the total can be compared with the bitmap.
    let is_explained = usage_counts.complete && !usage_counts.free_space_agrees;
    if let Some(free) = volume.count_free_blocks().filter(|_| !is_explained) {
        findings.check_total(volume, Code::FreeBlockTotal, blocks, free, "free blocks");
    }
    if volume.holds_all_inodes() {
        let free = usage_counts.free_inodes + volume.variant.reserved_inodes_counted_free();
        findings.check_total(volume, Code::FreeInodeTotal, inodes, free, "free inodes");
    } else {
        findings.leave_unchecked("fs_tinode, because some inodes are past the end of the image");
    }
}

/// The label in front of the volume: its checksum, and the room that it gives the volume.
fn check_label(volume: &EfsVolume, findings: &mut Findings) {
    let Some(label) = find_label(&volume.image) else { return };
    let root = label.structure(&volume.image).root;
    let own = label.partitions.iter().filter(|slot| slot.offset == volume.geometry.start);
    let (longest, needed) = (own.max_by_key(|slot| slot.length), volume.params.size);
    if let Some(slot) = longest.filter(|slot| slot.length / BLOCK < needed) {
        let (name, blocks) = (&slot.slot, slot.length / BLOCK);
        let message =
            format!("The volume has {needed} blocks, but partition {name} has only {blocks}.");
        let finding = Finding::new(
            Code::GeometryWrong,
            volume.primary().location(SuperHead::fs_size),
            message,
        );
        findings.add(finding.rated(Severity::Warning));
    }
    for field in &root.children {
        let Some(computed) = field.corrected_checksum() else { continue };
        let (name, title, stored) = (field.name, label.title, field.raw_text());
        let message = format!(
            "{name} of the {title} is {stored}, but the computed checksum is {computed:#010x}."
        );
        let layout = label.layout;
        let fix = Fix::new("store the computed checksum", move |volume| {
            store::correct_checksums(volume.image(), &volume.image().describe(layout, 0, 0, ORDER))
        });
        let location = FieldLocation::new(name, field.offset, field.size);
        findings.add(Finding::new(Code::ChecksumWrong, location, message).fixed_by(fix));
    }
}
