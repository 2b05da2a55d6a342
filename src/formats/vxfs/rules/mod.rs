//! VxFS's own rules, beyond the generic checks.

mod directory;
mod filesets;
mod inode;
mod maps;
mod olt;
mod superblock;

pub use inode::check as check_inode;

use super::params::LAST_KNOWN_LAYOUT;
use super::volume::VxVolume;
use crate::layout::Word;
use crate::support::Result;
use crate::volume::{Findings, Fix, UsageCounts};

pub fn check(volume: &VxVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    superblock::check(volume, findings);
    if volume.params.layout() > LAST_KNOWN_LAYOUT {
        return findings
            .leave_unchecked(format!("all but the superblock: {}", volume.unknown_layout()));
    }
    if volume.params.has_filesets() {
        olt::check(volume, findings);
        filesets::check(volume, findings);
    }
    maps::check(volume, usage_counts, findings);
    if !volume.params.has_units() {
        findings.leave_unchecked("the superblock's checksums, the label, device and unit state files, as their rules are unknown");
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
