//! The device file, and the superblock's copy in the label file.

use super::superblock::contrast;
use super::{check_copies, fix, is_image_complete, overwrite};
use crate::formats::vxfs::detect::Source;
use crate::formats::vxfs::layouts::{
    BLOCK_ZERO, Device, Dinode, DirectExtent, EXT4, Ext4, Fixed, LABEL_FILE, LAST_SEEN_LAYOUT,
    MAP_FILE, STATE_FILE, SUMMARY_FILE, Structural, Superblock,
};
use crate::formats::vxfs::params::Params;
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::filesets::is_sound;
use crate::layout::Field;
use crate::volume::{Code, Finding, Findings, Fix};

pub fn check(volume: &VxVolume, findings: &mut Findings) {
    let copy = volume.superblock_copy().and_then(|offset| {
        let Params { order, start, .. } = volume.params;
        Some((offset, Params::of_superblock(&volume.image, offset, order, start).ok()?))
    });
    let earlier = findings.list.len();
    findings.list.extend(misplaced_label(volume));
    if let Some(&used) = volume.filesets.space.devices.first() {
        check_device(volume, used, copy.as_ref().map(|(_, copy)| copy), findings);
    }
    if volume.params.layout() > LAST_SEEN_LAYOUT {
        findings.leave_unchecked(
            "the superblock's copy, and checksums that break the rule of layout 4",
        );
    } else if let Some((offset, copy)) = copy.filter(|_| findings.list.len() == earlier) {
        findings.list.extend(differing_copy(volume, offset, copy));
    }
}

/// The label file must start with block 0, or the superblock would count as lost space.
fn misplaced_label(volume: &VxVolume) -> Option<Finding> {
    let label = *volume.own_files(LABEL_FILE).first()?;
    let (offset, stored) = (volume.offset_of_inode(label).ok()?, volume.dinode(label).ok()?);
    let first = Ext4::i_dext.element(Dinode::ic_org.at(offset).offset, 0).part(DirectExtent::i_de);
    let is_misplaced = stored.i_orgtype == EXT4
        && volume.file_map(label).offset_of(0) != Some(volume.params.start);
    is_misplaced.then(|| {
        let message =
            format!("In the label file, {first} is not {BLOCK_ZERO:#x}, which stands for block 0.");
        Finding::new(Code::TableBroken, first, message)
            .of_inode(label)
            .fixed_by(Fix::set(first, BLOCK_ZERO.into()))
    })
}

fn check_device(volume: &VxVolume, used: u64, copy: Option<&Params>, findings: &mut Findings) {
    let Some(device) = volume.device_at(used) else {
        return findings.list.extend(is_image_complete(volume).then(|| lost_device(volume, used)));
    };
    if !is_sound(&volume.describe_device(used)) {
        return findings.check_checksums(volume, used);
    }
    let (stated, size) = (device.size, volume.params.fixed.size);
    if stated == size || !matches!(volume.source, Source::Superblock | Source::Copy(_)) {
        let copies = &volume.filesets.space.devices;
        return check_copies(
            volume,
            "device file",
            (used, copies),
            VxVolume::describe_device,
            findings,
        );
    }
    // The superblock's copy has the casting vote.
    let (code, location, right) = if copy.is_some_and(|copy| copy.fixed.size == stated) {
        (Code::GeometryWrong, Fixed::size.at(volume.geometry.superblock), stated)
    } else {
        (Code::TableBroken, Device::size.at(used), size)
    };
    let message = format!(
        "The superblock gives the volume {size} blocks, but the device file gives it {stated}."
    );
    findings.add(Finding::new(code, location, message).fixed_by(Fix::set(location, right.into())));
}

fn lost_device(volume: &VxVolume, offset: u64) -> Finding {
    let message = "Neither copy of the device file has its magic number.";
    let finding = Finding::new(Code::MagicWrong, Device::magic.at(offset), message);
    let files = [STATE_FILE, SUMMARY_FILE, MAP_FILE].map(|file_type| volume.own_files(file_type));
    let files: Vec<_> = files.concat().into_iter().map(Structural::of).collect();
    let Ok(files) = files.try_into() else { return finding };
    let Params { fixed, order, .. } = &volume.params;
    let block = Device::block(fixed.size, files, volume.geometry.block_size as usize, *order);
    finding.fixed_by(overwrite("rewrite the device file", offset, block))
}

fn differing_copy(volume: &VxVolume, offset: u64, copy: Params) -> Option<Finding> {
    let (params, superblock) = (volume.params.clone().summed(), volume.geometry.superblock);
    if copy == params || volume.source != Source::Superblock {
        return None;
    }
    let differences = copy.differences(&params);
    let (code, fault) = match differences.as_slice() {
        [] => (Code::ChecksumWrong, "a checksum is wrong".to_owned()),
        _ if !copy.has_magic() => (Code::MagicWrong, "the magic number is missing".to_owned()),
        _ => (Code::CopyDiffers, contrast(&differences, "the superblock has")),
    };
    let message = format!("In the superblock's copy at byte {offset} {fault}.");
    let rewrite = fix(volume, "write the superblock over its copy", move |volume| {
        let bytes = volume.image.bytes(superblock, Superblock::SIZE);
        volume.image.write(offset, &bytes)
    });
    let finding =
        Finding::over(code, offset..offset + Superblock::SIZE as u64, message).fixed_by(rewrite);
    if !copy.is_usable() || !copy.has_right_checksums() {
        return Some(finding);
    }
    Some(finding.fixed_by(fix(volume, "restore the superblock from its copy", move |volume| {
        copy.store(&mut volume.image, superblock)
    })))
}
