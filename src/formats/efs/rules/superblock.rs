//! The rules for the superblock and its replica.

use crate::formats::efs::detect::Source;
use crate::formats::efs::layouts::{STATES, SuperHead, SuperIrix, USUAL_SECTORS};
use crate::formats::efs::params::{MAX_SHORT, Superblock};
use crate::formats::efs::volume::EfsVolume;
use crate::image::{Image, is_zeros};
use crate::layout::FieldLocation;
use crate::support::Result;
use crate::volume::{Code, Finding, Findings, Fix, Severity};

/// A field whose value differs from the one that the parameters give.
struct Mismatch {
    location: FieldLocation,
    stored: u64,
    wanted: u64,
}

fn mismatches(volume: &EfsVolume, superblock: Superblock) -> impl Iterator<Item = Mismatch> {
    let compare = move |(field, wanted)| Mismatch {
        location: superblock.location(field),
        stored: superblock.number(&volume.image, field),
        wanted,
    };
    let fields = superblock.fields_of(&volume.params).into_iter();
    fields.map(compare).filter(|field| field.stored != field.wanted)
}

fn has_magic(superblock: Superblock, image: &Image) -> bool {
    superblock.read(image).is_ok_and(|stored| stored.has_magic)
}

/// The finding for a volume whose geometry is assumed from `source`.
pub fn lost(volume: &EfsVolume, source: &str) -> Finding {
    let (primary, is_known) = (volume.primary(), volume.source != Source::Nothing);
    let is_there = has_magic(primary, &volume.image);
    let (location, trouble) =
        match mismatches(volume, primary).next().filter(|_| is_there && is_known) {
            Some(Mismatch { location, stored, wanted }) => {
                (location, format!("{location} is {stored} but should be {wanted}"))
            }
            None => (primary.whole(), "The superblock is unusable".to_owned()),
        };
    let message = format!("{trouble}, so the sizes were inferred from {source}.");
    let finding = Finding::new(Code::SuperblockLost, location, message);
    let title = match volume.source {
        Source::Nothing => return finding,
        Source::Replica if is_there => "copy the sizes from the replica to the superblock",
        Source::Replica => "copy the replica back to block 1",
        _ => "store the inferred sizes in the superblock",
    };
    let before = volume.clone();
    finding.fixed_by(Fix::new(title, move |now| restore(before.reopened(now.image()))))
}

/// What is left of the superblock stays. The replica's totals are stale, so they are recounted.
fn restore(volume: EfsVolume) -> Result<Image> {
    let (primary, mut image) = (volume.primary(), volume.image.clone());
    let mut fields = primary.fields_of(&volume.params);
    if !has_magic(primary, &image) {
        match volume.params.replica.map(|block| volume.superblock_in(block)) {
            Some(replica) if has_magic(replica, &image) => replica.copy_to(&mut image, primary)?,
            _ => primary.create(&mut image, &volume.params)?,
        }
        fields.extend(volume.count_free_blocks().map(|count| (SuperIrix::fs_tfree, count)));
        fields.extend(
            volume.holds_all_inodes().then(|| (SuperIrix::fs_tinode, volume.count_free_inodes())),
        );
    }
    primary.store(&mut image, &fields)?;
    Ok(image)
}

pub fn check_primary(volume: &EfsVolume, findings: &mut Findings) {
    let (primary, image) = (volume.primary(), &volume.image);
    let faults =
        if has_magic(primary, image) { field_faults(volume) } else { vec![wrong_magic(volume)] };
    // A wrong field explains a wrong checksum, and fixing it fixes both.
    if faults.iter().all(|fault| fault.severity != Severity::Error) {
        findings.check_checksums(volume, primary.offset);
    }
    findings.list.extend(faults);

    let (location, state) =
        (primary.location(SuperHead::fs_dirty), primary.number(image, SuperHead::fs_dirty));
    if state != 0 {
        let message = format!(
            "fs_dirty is {state:#06x} ({}), so the system would require a check before mounting.",
            STATES.text(state)
        );
        let fix = Fix::set(location, 0).titled("mark the volume clean");
        findings.add(Finding::new(Code::NotClean, location, message).fixed_by(fix));
    }
}

fn wrong_magic(volume: &EfsVolume) -> Finding {
    let location = volume.primary().location(SuperIrix::fs_magic);
    let stored = volume.primary().number(&volume.image, SuperIrix::fs_magic);
    let wanted = volume.variant.magics()[usize::from(volume.params.is_grown)];
    let message =
        format!("fs_magic is {stored:#010x}, not {wanted:#010x}, so no system would mount this.");
    let fix = Fix::set(location, wanted.into()).titled(format!("set fs_magic to {wanted:#010x}"));
    Finding::new(Code::MagicWrong, location, message).fixed_by(fix)
}

/// The fields that can be wrong without putting the groups in doubt.
fn field_faults(volume: &EfsVolume) -> Vec<Finding> {
    let (primary, params) = (volume.primary(), &volume.params);
    let number = |field| primary.number(&volume.image, field);
    let fault = |field, wanted: u64, why: &str| {
        let location = primary.location(field);
        let message = format!("{location} is {}, {why}.", number(field));
        Finding::new(Code::GeometryWrong, location, message).fixed_by(Fix::set(location, wanted))
    };
    let mut faults = Vec::new();
    if number(SuperIrix::fs_bmsize) != params.bitmap_bytes() {
        let why =
            format!("but {} blocks need {} bytes of bitmap", params.size, params.bitmap_bytes());
        faults.push(fault(SuperIrix::fs_bmsize, params.bitmap_bytes(), &why));
    }
    if number(SuperIrix::fs_bmblock) != 0 && params.moved_bitmap.is_none() {
        let why = "but must be 0 unless the bitmap has moved to after the groups";
        faults.push(fault(SuperIrix::fs_bmblock, 0, why));
    }
    if !(1..=MAX_SHORT).contains(&number(SuperHead::fs_sectors)) {
        faults.push(fault(
            SuperHead::fs_sectors,
            USUAL_SECTORS.into(),
            "but must be positive for the volume to mount",
        ));
    }
    if number(SuperIrix::fs_replsb) != 0 && params.replica.is_none() {
        let found = volume.detector().replica(None).and_then(|copy| copy.replica);
        let finding = fault(
            SuperIrix::fs_replsb,
            found.unwrap_or(0),
            "which is not directly after the last group",
        );
        faults.push(finding.rated(Severity::Warning));
    }
    faults
}

/// The kernel never updates the replica, so only its geometry has to agree.
pub fn check_replica(volume: &EfsVolume, findings: &mut Findings) {
    let Some(block) = volume.params.replica else { return };
    let (primary, replica) = (volume.primary(), volume.superblock_in(block));
    let Ok(copy) = replica.read(&volume.image) else {
        return findings
            .leave_unchecked("the replica of the superblock, which the image does not hold");
    };
    let (location, message) = match mismatches(volume, replica).next() {
        None => return findings.check_checksums(volume, replica.offset),
        Some(Mismatch { location, stored, wanted }) if copy.has_magic => (
            location,
            format!(
                "In the replica in block {block}, {location} is {stored}, but the superblock has \
                 {wanted}."
            ),
        ),
        Some(_) => (
            replica.whole(),
            format!("Block {block} should hold the replica of the superblock, but does not."),
        ),
    };
    let copying =
        |title, from: Superblock, to| Fix::editing(title, move |image, _| from.copy_to(image, to));
    let mut renew = copying("copy the superblock to the replica's block", primary, replica);
    let held = volume.image.bytes(replica.offset, volume.variant.superblock().size);
    let is_damaged_replica = mismatches(volume, replica).count() == 1 || is_zeros(&held);
    if copy.is_intact() || !is_damaged_replica {
        renew = renew.losing(format!("the current start of block {block}"));
    }
    let mut finding = Finding::new(Code::CopyDiffers, location, message).fixed_by(renew);
    if copy.is_intact() {
        let fix = copying("copy the replica back to block 1", replica, primary);
        finding = finding.fixed_by(fix.losing("the superblock's current sizes and totals"));
    }
    findings.add(finding);
}
