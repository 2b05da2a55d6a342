//! VxFS's own rules, beyond the generic checks.

mod attributes;
mod device;
mod directory;
mod filesets;
mod free_inodes;
mod inode;
mod link_counts;
mod maps;
mod olt;
mod own_files;
mod superblock;
mod typed;

pub use inode::check as check_inode;

use super::params::LAST_KNOWN_LAYOUT;
use super::volume::VxVolume;
use super::volume::filesets::is_sound;
use crate::layout::{FieldLocation, Node, Word};
use crate::support::Result;
use crate::volume::{Code, Finding, Findings, Fix, UsageCounts};

/// Where a fault of one inode is, what it is, and its fix.
type Fault = (FieldLocation, String, Fix);

pub fn check(volume: &VxVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    superblock::check(volume, findings);
    if volume.params.layout() > LAST_KNOWN_LAYOUT {
        return findings.leave_unchecked(format!(
            "everything except the superblock: {}",
            volume.unknown_layout()
        ));
    }
    if volume.params.has_filesets() {
        olt::check(volume, findings);
        filesets::check(volume, findings);
        own_files::check(volume, findings);
    }
    if volume.has_device_file() {
        device::check(volume, findings);
    } else if volume.params.has_map_files() {
        findings.leave_unchecked(
            "the device and label files, which this volume does not have, and checksums that are 0",
        );
    }
    let are_tables_sound = !findings.list.iter().any(Finding::is_error);
    maps::check(volume, usage_counts, findings);
    if usage_counts.complete {
        free_inodes::check(volume, usage_counts, findings);
    }
    // The counts follow from the inodes, so they wait until nothing casts doubt on those.
    if are_tables_sound && usage_counts.complete && usage_counts.free_space_agrees {
        link_counts::check(volume, findings);
    }
}

/// In a truncated image, what can't be found may just lie past the end.
fn is_image_complete(volume: &VxVolume) -> bool {
    volume.geometry.bytes().end <= volume.image.len()
}

/// Compares the other copies of a structure with the sound one at `used`.
fn check_copies(
    volume: &VxVolume,
    name: &str,
    (used, copies): (u64, &[u64]),
    describe: fn(&VxVolume, u64) -> Node,
    findings: &mut Findings,
) {
    let root = describe(volume, used);
    let summed = root.children.iter().find_map(|field| field.checksum.as_ref());
    let length = summed.map_or(root.size, |sum| (sum.covers.end - used) as usize);
    let good = volume.image.bytes(used, length);
    for &offset in copies {
        let Some(at) = first_difference(&volume.image.bytes(offset, length), &good) else {
            continue;
        };
        let (code, fault) = if is_sound(&describe(volume, offset)) {
            (Code::CopyDiffers, "differs from")
        } else {
            (Code::ChecksumWrong, "fails its checksum, unlike")
        };
        let message = format!("The {name} at byte {offset} {fault} its copy at byte {used}.");
        let finding = Finding::over(code, offset + at..offset + at + 1, message);
        findings.add(finding.fixed_by(overwrite("write the copy over it", offset, good.clone())));
    }
}

/// A fix that reopens the volume when it is applied, and changes it.
fn fix(
    volume: &VxVolume,
    title: impl Into<String>,
    action: impl Fn(&mut VxVolume) -> Result<()> + Send + Sync + 'static,
) -> Fix {
    let detected = volume.detected();
    Fix::new(title, move |present| {
        let mut volume = VxVolume::reopened(detected.clone(), present.image().clone());
        action(&mut volume).map(|()| volume.image)
    })
}

/// A fix that stores bytes that are known now.
fn overwrite(title: impl Into<String>, offset: u64, bytes: Vec<u8>) -> Fix {
    Fix::editing(title, move |image, _| image.write(offset, &bytes))
}

/// The index of the first byte in which two stretches differ.
fn first_difference(one: &[u8], other: &[u8]) -> Option<u64> {
    one.iter().zip(other).position(|(one, other)| one != other).map(|index| index as u64)
}

/// The names of the flags, or of the choice, that a value stands for.
fn names_of<T: Word>(value: &T) -> String {
    T::KIND.text(value.raw())
}
