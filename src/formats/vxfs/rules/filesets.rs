//! Fileset headers, the inodes of the inode lists, and the headers of inode allocation units.

use super::{first_difference, fix, overwrite};
use crate::formats::vxfs::layouts::{
    Dinode, FilesetFields, FilesetHeader, IauHeader, LINK_COUNT_FILE, LongFilesetHeader,
    STRUCTURAL_FILESET, Structural, USER_FILESET, fileset_name,
};
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::filesets::Fileset;
use crate::layout::{Field, FieldLocation, Record};
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, Volume, inode_label};

pub fn check(volume: &VxVolume, findings: &mut Findings) {
    let Some(olt) = &volume.filesets.olt else { return };
    let is_whole = is_image_complete(volume);
    let broken = |what: String| Finding::over(Code::TableBroken, olt.offset..olt.offset + 1, what);
    if is_whole && volume.filesets.header_files.len() < 2 {
        let found = volume.filesets.header_files.len();
        findings.add(broken(format!("Of the two files of fileset headers, {found} can be found.")));
    }
    for (index, fileset) in
        [(STRUCTURAL_FILESET, &volume.filesets.structural), (USER_FILESET, &volume.filesets.user)]
    {
        if is_whole && fileset.list_inode.is_none() {
            let name = fileset_name(index);
            findings.add(broken(format!("The {name} has no inode list that can be read.")));
        }
        check_headers(volume, index, fileset, findings);
        check_replica(volume, fileset, findings);
        if volume.params.has_units() {
            check_inode_units(volume, index, fileset, findings);
        }
    }
    if volume.params.layout() == 3 {
        findings.leave_unchecked("the checksums of the fileset headers, as their place is unknown");
    }
}

/// In a truncated image, what can't be found may just lie past the end.
fn is_image_complete(volume: &VxVolume) -> bool {
    volume.geometry.bytes().end <= volume.image.len()
}

fn check_headers(volume: &VxVolume, index: u32, fileset: &Fileset, findings: &mut Findings) {
    let Some((used, header)) = &fileset.header else { return };
    if !volume.is_header_sound(*used) {
        return findings.check_checksums(volume, *used);
    }
    let length =
        if volume.params.layout() == 4 { LongFilesetHeader::SIZE } else { FilesetHeader::SIZE };
    let name = fileset_name(index);
    for (location, expected) in expectations(volume, index, fileset, header, *used) {
        let stored = volume.image.number(location, volume.params.order).unwrap_or(expected);
        if stored != expected {
            let message = format!(
                "In the header of the {name} {location} is {stored}, but should be {expected}."
            );
            let fix = Fix::set(location, expected);
            return findings.add(Finding::new(Code::TableBroken, location, message).fixed_by(fix));
        }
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

/// The fields of the header at `offset` whose values follow from what was found, with those values.
fn expectations(
    volume: &VxVolume,
    index: u32,
    fileset: &Fileset,
    header: &FilesetFields,
    offset: u64,
) -> Vec<(FieldLocation, u64)> {
    let own = |number: u64| u64::from(number as u32);
    let mut expected = vec![(FilesetFields::fsetindex.at(offset), index.into())];
    if let (Some(list), Some(spare)) = (fileset.list_inode, fileset.spare_list_inode) {
        let [first, second] = header.ilistino.map(Structural::number);
        let pair = if first == spare || second == list { [spare, list] } else { [list, spare] };
        let named = |index| (FilesetFields::ilistino.element(offset, index), own(pair[index]));
        expected.extend([0, 1].map(named));
    }
    expected
        .extend(volume.iau_file(index).map(|file| (FilesetFields::iauino.at(offset), own(file))));
    if volume.params.has_units() {
        expected.push((FilesetFields::version.at(offset), 1));
        let size =
            fileset.list_inode.and_then(|list| volume.inode(list).ok()).map(|list| list.size);
        if size == Some(fileset.list.end()) {
            let count = fileset.list.end() / volume.params.inode_size();
            expected.push((FilesetFields::ninode.at(offset), count));
            let units = volume.iau_size().map(|iau| count.div_ceil(iau.inodes()));
            expected.extend(units.map(|units| (FilesetFields::niau.at(offset), units)));
        }
        let tables =
            volume.structural_files([header.lctino.number()], LINK_COUNT_FILE, Some(index));
        expected
            .extend(tables.first().map(|table| (FilesetFields::lctino.at(offset), own(*table))));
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
    let fileset_of = |inode| volume.structural_area(inode).i_fsetindex;
    let differs = [
        (Dinode::i_mode, good.i_mode != other.i_mode),
        (Dinode::i_size, good.i_size != other.i_size),
        (Dinode::i_orgtype, good.i_orgtype != other.i_orgtype),
        (Dinode::i_ftarea, fileset_of(&good) != fileset_of(&other)),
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
    let finding = Finding::new(Code::CopyDiffers, field.at(inode.offset), message);
    findings.add(finding.of_inode(spare).fixed_by(copy));
}

fn check_inode_units(volume: &VxVolume, index: u32, fileset: &Fileset, findings: &mut Findings) {
    let (Some((used, header)), Some(iau)) = (&fileset.header, volume.iau_size()) else { return };
    let file = volume.iau_file(index).map(|file| volume.file_map(file)).unwrap_or_default();
    let count = (fileset.list.end() / volume.params.inode_size()).min(header.ninode.into());
    for unit in 0..count.min(volume.max_inodes()).div_ceil(iau.inodes()) {
        let (name, expected) = (fileset_name(index), IauHeader::new(index, unit));
        let Some(offset) = file.offset_of(unit * iau.bytes) else {
            if is_image_complete(volume) {
                let message = format!(
                    "The {name} has no inode allocation unit {unit}, and so no map of its free inodes."
                );
                let location = FilesetFields::iauino.at(*used);
                findings.add(Finding::new(Code::TableBroken, location, message));
            }
            return;
        };
        let stored = volume.decode::<IauHeader>(offset);
        if let Some(stored) = stored.ok().filter(|stored| *stored != expected) {
            let code =
                if stored.magic == expected.magic { Code::TableBroken } else { Code::MagicWrong };
            let message =
                format!("The header of inode allocation unit {unit} of the {name} is wrong.");
            let rewrite =
                overwrite("write that header anew", offset, expected.encode(volume.params.order));
            let bytes = offset..offset + IauHeader::SIZE as u64;
            findings.add(Finding::over(code, bytes, message).fixed_by(rewrite));
        }
    }
}
