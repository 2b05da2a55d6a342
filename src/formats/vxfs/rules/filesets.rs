//! Fileset headers, and the headers of inode allocation units.

use super::{check_copies, is_image_complete, overwrite};
use crate::formats::vxfs::layouts::{
    FilesetFields, IauHeader, LAST_SEEN_LAYOUT, STRUCTURAL_FILESET, Structural, USER_FILESET,
    fileset_name,
};
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::filesets::{Fileset, is_sound};
use crate::layout::{Field, FieldLocation, Record};
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, Volume};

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
        if is_whole && fileset.list.inode.is_none() {
            let name = fileset_name(index);
            findings.add(broken(format!("The {name} has no inode list that can be read.")));
        }
        check_headers(volume, index, fileset, findings);
        check_inode_units(volume, index, fileset, findings);
    }
}

fn check_headers(volume: &VxVolume, index: u32, fileset: &Fileset, findings: &mut Findings) {
    let Some((used, header)) = &fileset.header else { return };
    if !is_sound(&volume.describe_fileset_header(*used)) {
        return findings.check_checksums(volume, *used);
    }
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
    let (name, copies) = (format!("header of the {name}"), volume.header_offsets(index));
    check_copies(volume, &name, (*used, &copies), VxVolume::describe_fileset_header, findings);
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
    if let (Some(list), Some(spare)) = (fileset.list.inode, fileset.list.spare) {
        let [first, second] = header.ilistino.map(Structural::number);
        let pair = if first == spare || second == list { [spare, list] } else { [list, spare] };
        let named = |index| (FilesetFields::ilistino.element(offset, index), own(pair[index]));
        expected.extend([0, 1].map(named));
    }
    expected
        .extend(volume.iau_file(index).map(|file| (FilesetFields::iauino.at(offset), own(file))));
    let size = fileset.list.inode.and_then(|list| volume.inode(list).ok()).map(|list| list.size);
    if size == Some(fileset.list.contents.end()) {
        let count = fileset.list.contents.end() / volume.params.inode_size();
        expected.push((FilesetFields::ninode.at(offset), count));
        let units = volume.iau_size().map(|iau| count.div_ceil(iau.inodes()));
        expected.extend(units.map(|units| (FilesetFields::niau.at(offset), units)));
    }
    let version = match volume.params.layout() {
        2 => Some(1),
        layout if !volume.has_device_file() || layout > LAST_SEEN_LAYOUT => None,
        _ if (2..=4).contains(&header.version) => None,
        3 => Some(2),
        _ => Some(4),
    };
    expected.extend(version.map(|version| (FilesetFields::version.at(offset), version)));
    if volume.params.has_units() && index == STRUCTURAL_FILESET {
        expected.extend(
            volume.link_table().map(|table| (FilesetFields::lctino.at(offset), own(table))),
        );
    }
    expected
}

fn check_inode_units(volume: &VxVolume, index: u32, fileset: &Fileset, findings: &mut Findings) {
    let (Some((used, header)), Some(iau)) = (&fileset.header, volume.iau_size()) else { return };
    let file = volume.iau_file(index).map(|file| volume.file_map(file)).unwrap_or_default();
    let count =
        (fileset.list.contents.end() / volume.params.inode_size()).min(header.ninode.into());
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
                overwrite("rewrite that header", offset, expected.encode(volume.params.order));
            let bytes = offset..offset + IauHeader::SIZE as u64;
            findings.add(Finding::over(code, bytes, message).fixed_by(rewrite));
        }
    }
}
