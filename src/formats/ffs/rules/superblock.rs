//! The rules for the superblock and its backups.

use super::fix;
use crate::formats::ffs::layouts::{CLEAN, SUPERBLOCK, Super, SuperHead};
use crate::formats::ffs::params::{Part, Superblock};
use crate::formats::ffs::volume::FfsVolume;
use crate::image::Image;
use crate::layout::{Field, FieldLocation};
use crate::support::Result;
use crate::volume::{Code, Finding, Findings, Fix, Severity};

/// A copy with more wrong fields than this is replaced whole.
const MAX_WRONG_FIELDS: usize = 4;

pub fn check(volume: &FfsVolume, findings: &mut Findings) {
    let (params, image) = (&volume.params, &volume.image);
    let copy_at = |offset| Superblock::read(image, offset, params.order);
    let Some((good, primary)) =
        copy_at(volume.geometry.superblock).zip(copy_at(params.start + SUPERBLOCK))
    else {
        return;
    };
    if let Some(source) = &volume.geometry.assumed {
        return findings.add(lost(volume, &good, &primary, source));
    }
    for group in volume.groups_held() {
        let Some(backup) = copy_at(params.offset_of_part(group, Part::Backup)) else { continue };
        let Some((location, fault)) = compare(&backup, &good) else { continue };
        findings.add_within_limit(Code::CopyDiffers, || {
            let message = format!("The backup superblock of cylinder group {group} {fault}.");
            let (title, length) =
                (format!("rewrite the backup in group {group}"), params.superblock_bytes);
            let (from, to) = (good.clone(), backup.clone());
            let renew = Fix::editing(title, move |image, _| correct(image, &from, &to, length));
            // fsck reads only the last.
            let severity =
                if group + 1 == params.groups { Severity::Error } else { Severity::Warning };
            Finding::new(Code::CopyDiffers, location, message).rated(severity).fixed_by(renew)
        });
    }
    // The first release of 4.4BSD did not keep this flag yet, so it proves nothing.
    if !params.generation.has_old_inodes() && primary.get(SuperHead::fs_clean) == 0 {
        let location = SuperHead::fs_clean.at(primary.offset);
        let message =
            "fs_clean is 0: the volume was not unmounted, or its system did not record that.";
        let mark = Fix::set(location, CLEAN).titled("mark the volume clean");
        findings.add(
            Finding::new(Code::NotClean, location, message).rated(Severity::Note).fixed_by(mark),
        );
    }
}

/// Where a copy differs from the one that is believed, and words that say how.
fn compare(copy: &Superblock, good: &Superblock) -> Option<(FieldLocation, String)> {
    let differences = copy.differences(good);
    let field = *differences.first()?;
    if differences.len() > MAX_WRONG_FIELDS {
        return Some((
            FieldLocation::new("superblock", copy.offset, Super::SIZE),
            "is unusable".to_owned(),
        ));
    }
    let (name, stored, wanted) = (field.name, copy.get(field), good.get(field));
    Some((field.at(copy.offset), format!("has {name} {stored}, which should be {wanted}")))
}

fn lost(volume: &FfsVolume, good: &Superblock, primary: &Superblock, source: &str) -> Finding {
    let whole =
        (FieldLocation::new("superblock", primary.offset, Super::SIZE), "is unusable".to_owned());
    let (location, fault) = compare(primary, good).unwrap_or(whole);
    let message = format!("The superblock {fault}, so the sizes were taken from {source}.");
    let finding = Finding::new(Code::SuperblockLost, location, message);
    if good.params(volume.params.start).is_none() {
        return finding;
    }
    let (from, to) = (good.clone(), primary.clone());
    finding.fixed_by(fix(volume, format!("restore the superblock from {source}"), move |volume| {
        let mut image = volume.image.clone();
        correct(&mut image, &from, &to, volume.params.superblock_bytes)?;
        // A backup's totals are those of the empty volume.
        volume.reopened(&image).with_totals()
    }))
}

/// Makes `to` agree with `from`. The rest of its slot is left alone: Ultrix keeps its label there.
fn correct(image: &mut Image, from: &Superblock, to: &Superblock, length: u64) -> Result<()> {
    let differences = to.differences(from);
    if differences.len() > MAX_WRONG_FIELDS {
        let bytes = image.bytes(from.offset, length as usize);
        return image.write(to.offset, &bytes);
    }
    let mut corrected = to.clone();
    differences.into_iter().for_each(|field| corrected.set(field, from.get(field)));
    image.write(to.offset, &corrected.bytes)
}
