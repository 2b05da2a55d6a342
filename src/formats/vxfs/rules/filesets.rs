//! Fileset headers, the inodes of the inode lists, and the headers of inode allocation units.

use super::{first_difference, fix, overwrite};
use crate::formats::vxfs::filesets::Fileset;
use crate::formats::vxfs::layouts::Structural;
use crate::formats::vxfs::layouts::fileset::{
    FilesetFields, FilesetHeader, IauHeader, LongFilesetHeader, STRUCTURAL_FILESET, USER_FILESET,
    fileset_name,
};
use crate::formats::vxfs::layouts::inode::{Dinode, LINK_COUNT_FILE};
use crate::formats::vxfs::volume::VxVolume;
use crate::layout::{Field, FieldDef, Record};
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, Volume, inode_label};

pub fn check(volume: &VxVolume, findings: &mut Findings) {
    let Some(olt) = &volume.filesets.olt else { return };
    let is_whole = is_all_there(volume);
    let broken = |what: String| Finding::over(Code::TableBroken, olt.offset..olt.offset + 1, what);
    if is_whole && volume.filesets.header_files.len() < 2 {
        let found = volume.filesets.header_files.len();
        findings.add(broken(format!("Of the two files of fileset headers, {found} can be found.")));
    }
    for (index, fileset) in
        [(STRUCTURAL_FILESET, &volume.filesets.structural), (USER_FILESET, &volume.filesets.user)]
    {
        if is_whole && fileset.list_inode.is_none() {
            findings.add(broken(format!(
                "The {} has no inode list that can be read.",
                fileset_name(index)
            )));
        }
        check_headers(volume, index, fileset, findings);
        check_replica(volume, fileset, findings);
        if volume.plan.has_units() {
            check_inode_units(volume, index, fileset, findings);
        }
    }
    if volume.plan.layout() == 3 {
        findings.leave_unchecked("the checksums of the fileset headers, as their place is unknown");
    }
}

/// If not, what can't be found may just lie past the image's end.
fn is_all_there(volume: &VxVolume) -> bool {
    volume.geometry.bytes().end <= volume.image.len()
}

fn check_headers(volume: &VxVolume, index: u32, fileset: &Fileset, findings: &mut Findings) {
    let Some((used, header)) = &fileset.header else { return };
    if !volume.is_header_sound(*used) {
        return findings.check_checksums(volume, *used);
    }
    let length =
        if volume.plan.layout() == 4 { LongFilesetHeader::SIZE } else { FilesetHeader::SIZE };
    let name = fileset_name(index);
    let mut wrong = expectations(volume, index, fileset, header).into_iter().filter_map(
        |(field_def, element, expected)| {
            let location = if field_def.size == field_def.stride {
                field_def.at(*used)
            } else {
                field_def.element(*used, element)
            };
            let stored = volume.image.number(location, volume.plan.order).ok()?;
            (stored != expected).then_some((location, stored, expected))
        },
    );
    if let Some((location, stored, expected)) = wrong.next() {
        let message = format!(
            "In the header of the {name} {location} is {stored}, but should be {expected}."
        );
        return findings.add(
            Finding::new(Code::TableBroken, location, message)
                .fixed_by(Fix::set(location, expected)),
        );
    }
    let good = volume.image.bytes(*used, length);
    for offset in volume.header_offsets(index) {
        let Some(at) = first_difference(&volume.image.bytes(offset, length), &good) else {
            continue;
        };
        let (code, fault) = if volume.is_header_sound(offset) {
            (Code::CopyDiffers, "differs from")
        } else {
            (Code::ChecksumWrong, "fails its checksum, unlike")
        };
        let message =
            format!("The header of the {name} at byte {offset} {fault} its copy at byte {used}.");
        let finding = Finding::over(code, offset + at..offset + at + 1, message);
        findings.add(finding.fixed_by(overwrite("write the copy over it", offset, good.clone())));
    }
}

/// The fields whose value follows from what was found: each with its element, and that value.
fn expectations(
    volume: &VxVolume,
    index: u32,
    fileset: &Fileset,
    header: &FilesetFields,
) -> Vec<(FieldDef, usize, u64)> {
    let own = |number: u64| u64::from(number as u32);
    let mut expected = vec![(FilesetFields::fsetindex, 0, index.into())];
    if let (Some(list), Some(spare)) = (fileset.list_inode, fileset.spare_list_inode) {
        let [first, second] = header.ilistino.map(Structural::number);
        let pair = if first == spare || second == list { [spare, list] } else { [list, spare] };
        expected
            .extend([0, 1].map(|element| (FilesetFields::ilistino, element, own(pair[element]))));
    }
    expected.extend(volume.iau_file(index).map(|file| (FilesetFields::iauino, 0, own(file))));
    if volume.plan.has_units() {
        expected.push((FilesetFields::version, 0, 1));
        let size =
            fileset.list_inode.and_then(|list| volume.inode(list).ok()).map(|list| list.size);
        if let Some(count) = size
            .filter(|size| *size == fileset.list.end())
            .map(|size| size / volume.plan.inode_size())
        {
            expected.push((FilesetFields::ninode, 0, count));
            expected.extend(
                volume
                    .iau_shape()
                    .map(|shape| (FilesetFields::niau, 0, count.div_ceil(shape.inodes()))),
            );
        }
        let tables =
            volume.structural_files([header.lctino.number()], LINK_COUNT_FILE, Some(index));
        expected.extend(tables.first().map(|table| (FilesetFields::lctino, 0, own(*table))));
    }
    expected
}

fn check_replica(volume: &VxVolume, fileset: &Fileset, findings: &mut Findings) {
    let (Some(list), Some(spare)) = (fileset.list_inode, fileset.spare_list_inode) else { return };
    let (Ok(good), Ok(other), Ok(inode)) =
        (volume.dinode(list), volume.dinode(spare), volume.inode(spare))
    else {
        return;
    };
    let differs = [
        (Dinode::i_mode, good.i_mode != other.i_mode),
        (Dinode::i_size, good.i_size != other.i_size),
        (Dinode::i_orgtype, good.i_orgtype != other.i_orgtype),
        (
            Dinode::i_ftarea,
            volume.structural_area(&good).i_fsetindex != volume.structural_area(&other).i_fsetindex,
        ),
        (Dinode::ic_org, good.ic_org != other.ic_org),
    ];
    let Some((field, _)) = differs.into_iter().find(|(_, differs)| *differs) else { return };
    let (label, model) = (inode_label(spare), inode_label(list));
    let message = format!(
        "Inodes {label} and {model} should describe the same inode list, but {} differs.",
        field.name
    );
    let copy = fix(volume, format!("make {label} like {model}"), move |volume| {
        volume.with_replica_of(list, spare).map(|image| volume.image = image)
    });
    findings.add(
        Finding::new(Code::CopyDiffers, field.at(inode.offset), message)
            .of_inode(spare)
            .fixed_by(copy),
    );
}

fn check_inode_units(volume: &VxVolume, index: u32, fileset: &Fileset, findings: &mut Findings) {
    let (Some((used, header)), Some(shape)) = (&fileset.header, volume.iau_shape()) else { return };
    let file = volume.iau_file(index).map(|file| volume.table(file)).unwrap_or_default();
    let count = (fileset.list.end() / volume.plan.inode_size()).min(header.ninode.into());
    for unit in 0..count.min(volume.max_inodes()).div_ceil(shape.inodes()) {
        let (name, expected) = (fileset_name(index), IauHeader::new(index, unit));
        let Some(offset) = file.offset_of(unit * shape.bytes) else {
            if is_all_there(volume) {
                let message = format!(
                    "The {name} has no inode allocation unit {unit}, and so no map of its free inodes."
                );
                findings.add(Finding::new(
                    Code::TableBroken,
                    FilesetFields::iauino.at(*used),
                    message,
                ));
            }
            return;
        };
        let stored = volume.image.decode::<IauHeader>(offset, volume.plan.order);
        if let Some(stored) = stored.ok().filter(|stored| *stored != expected) {
            let code =
                if stored.magic == expected.magic { Code::TableBroken } else { Code::MagicWrong };
            let message =
                format!("The header of inode allocation unit {unit} of the {name} is wrong.");
            let rewrite =
                overwrite("write that header anew", offset, expected.encode(volume.plan.order));
            findings.add(
                Finding::over(code, offset..offset + IauHeader::SIZE as u64, message)
                    .fixed_by(rewrite),
            );
        }
    }
}
