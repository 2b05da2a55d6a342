//! The inodes of the volume's own files: the fields that point to them, and their replicas.

use super::{fix, is_image_complete};
use crate::formats::vxfs::layouts::{
    Dinode, IAU_FILE, INODE_LIST, LINK_COUNT_FILE, QUOTA_FILE, REORGANISATION_FILE,
    STRUCTURAL_FILESET, Structural, StructuralArea, USER_FILESET, VxMode,
};
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::file_map::count_blocks;
use crate::formats::vxfs::volume::filesets::{Fileset, Filesets, InodeList};
use crate::formats::vxfs::volume::own_files::{Pointer, SharedFile};
use crate::layout::{FieldDef, FieldLocation};
use crate::volume::{Code, Finding, Findings, Fix, STRUCTURAL, inode_label};

const MAX_OWN_FILES: usize = 1024;

pub fn check(volume: &VxVolume, findings: &mut Findings) {
    let earlier = findings.list.len();
    for file in volume.filesets.shared_files() {
        findings.list.extend(differing_replica(volume, file));
    }
    if findings.list.len() == earlier && volume.has_device_file() && is_image_complete(volume) {
        let pointers = volume.pointers();
        findings.list.extend(pointers.iter().filter_map(|it| wrong_pointer(volume, it, &pointers)));
    }
    // A damaged inode would make its partner look wrong too.
    if findings.list.len() == earlier {
        check_type_areas(volume, findings);
    }
}

fn differing_replica(volume: &VxVolume, file: &SharedFile) -> Option<Finding> {
    let (used, spare) = (file.inode?, file.spare?);
    let (good, other) = (volume.dinode(used).ok()?, volume.dinode(spare).ok()?);
    let fileset_of = |inode| volume.structural_area(inode).i_fsetindex;
    // If the count in the inode that is in use is the wrong one, that has a finding of its own.
    let is_counted = || holds_as_stated(volume, used, &good);
    let differs = [
        (Dinode::i_mode, good.i_mode != other.i_mode),
        (Dinode::i_size, good.i_size != other.i_size),
        (Dinode::i_orgtype, good.i_orgtype != other.i_orgtype),
        (Dinode::i_ftarea, fileset_of(&good) != fileset_of(&other)),
        (Dinode::ic_org, good.ic_org != other.ic_org),
        (Dinode::i_blocks, good.i_blocks != other.i_blocks && is_counted()),
    ];
    let (field, _) = differs.into_iter().find(|(_, differs)| *differs)?;
    let (label, model, name) = (inode_label(spare), inode_label(used), good.i_mode.type_name()?);
    let message = format!(
        "Inodes {label} and {model} should describe the same {name}, but {} differs.",
        field.name
    );
    let copy = fix(volume, format!("make {label} match {model}"), move |volume| {
        volume.with_replica_of(used, spare).map(|image| volume.image = image)
    });
    let location = field.at(volume.offset_of_inode(spare).ok()?);
    Some(Finding::new(Code::CopyDiffers, location, message).of_inode(spare).fixed_by(copy))
}

/// Whether an inode's extents hold as many blocks as its `i_blocks` says.
fn holds_as_stated(volume: &VxVolume, number: u64, stored: &Dinode) -> bool {
    count_blocks(volume, number).is_ok_and(|held| held == u64::from(stored.i_blocks))
}

/// Whether this is the inode list or the inode maps of one of the two filesets, or a file of headers.
fn serves_a_list(volume: &VxVolume, number: u64) -> bool {
    let Filesets { structural, user, header_files, .. } = &volume.filesets;
    let files = |fileset: &Fileset| {
        let maps = fileset.header.as_ref().map(|(_, header)| header.iauino.number());
        [fileset.list.inode, fileset.list.spare, maps]
    };
    [structural, user].into_iter().flat_map(files).any(|file| file == Some(number))
        || header_files.iter().any(|(file, _)| *file == number)
}

fn wrong_pointer(volume: &VxVolume, pointer: &Pointer, all: &[Pointer]) -> Option<Finding> {
    let Pointer { location, number, file_type, fileset } = *pointer;
    let fits =
        |number: u64| volume.is_file_of(number, file_type, None) && !serves_a_list(volume, number);
    let is_named = |number: u64| all.iter().any(|other| other.number == number);
    let is_repeated = all.iter().filter(|other| other.number == number).count() > 1;
    let unnamed = || volume.first_structural_inodes().find(|it| fits(*it) && !is_named(*it));
    if fits(number) && !(is_repeated && unnamed().is_some()) {
        return None;
    }
    let (mode, label) = (VxMode::structural(file_type), inode_label(number));
    let message =
        format!("{location} points to inode {label}, which is not the {} file.", mode.type_name()?);
    let finding = Finding::new(Code::TableBroken, location, message);
    if let Some(found) = unnamed() {
        return Some(finding.fixed_by(Fix::set(location, Structural::of(found).0.into())));
    }
    // A fileset need have no quotas and no attributes.
    if number == STRUCTURAL && fileset != 0 {
        return None;
    }
    let is_whole = |stored: Dinode| stored.i_nlink == 1 && holds_as_stated(volume, number, &stored);
    let has_lost_type =
        !is_repeated && !serves_a_list(volume, number) && volume.dinode(number).is_ok_and(is_whole);
    let Some(offset) = volume.offset_of_inode(number).ok().filter(|_| has_lost_type) else {
        return Some(finding);
    };
    let retype = Fix::set(Dinode::i_mode.at(offset), mode.0.into());
    Some(finding.fixed_by(retype.titled(format!("give inode {label} that type"))))
}

/// `i_matchino` and `i_fsetindex`.
fn check_type_areas(volume: &VxVolume, findings: &mut Findings) {
    let mut files = Vec::new();
    volume.for_each_state(volume.inode_numbers(InodeList::Structural), |number, is_free, _| {
        let stored = (!is_free).then(|| volume.dinode(number).ok()).flatten();
        let is_own =
            |stored: &Dinode| stored.i_mode.is_structural() && !stored.i_mode.is_attribute();
        files.extend(stored.filter(is_own).map(|stored| (number, stored)));
    });
    // Only a damaged list has more, and each is compared with all the others.
    files.truncate(MAX_OWN_FILES);
    for (number, stored) in &files {
        let Ok(offset) = volume.offset_of_inode(*number) else { continue };
        let location = |field: FieldDef| Dinode::i_ftarea.part(field).at(offset);
        let matched =
            wrong_match(volume, (*number, stored), &files, location(StructuralArea::i_matchino));
        let finding = matched
            .or_else(|| wrong_fileset(volume, *number, location(StructuralArea::i_fsetindex)));
        findings.list.extend(finding.map(|finding| finding.of_inode(*number)));
    }
}

fn wrong_match(
    volume: &VxVolume,
    (number, stored): (u64, &Dinode),
    files: &[(u64, Dinode)],
    location: FieldLocation,
) -> Option<Finding> {
    let partner_of = |stored: &Dinode| volume.structural_area(stored).i_matchino;
    let (named, mode, label) = (partner_of(stored), stored.i_mode, inode_label(number));
    let wrong = |fault: String| {
        let message = format!("In inode {label}, i_matchino is {}, but {fault}.", named.0);
        Finding::new(Code::InodeField, location, message)
    };
    if mode.file_type() == REORGANISATION_FILE {
        let is_in_use = volume.dinode(named.0.into()).is_ok_and(|moved| moved.i_mode.0 != 0);
        return (!is_in_use)
            .then(|| wrong("no file that could be reorganised has that inode".to_owned()));
    }
    if !mode.is_replicated() {
        let is_wrong = named.0 != 0 && mode.type_name().is_some();
        return is_wrong.then(|| {
            wrong("this type of file has no replica".to_owned()).fixed_by(Fix::set(location, 0))
        });
    }
    let alike = files.iter().filter(|(other, it)| {
        *other != number
            && it.i_mode.file_type() == mode.file_type()
            && partner_of(it).number() == number
    });
    let partners: Vec<u64> = alike.map(|(other, _)| *other).collect();
    match partners[..] {
        _ if partners.contains(&named.number()) => None,
        [partner, ..] => {
            let fix = Fix::set(location, Structural::of(partner).0.into());
            Some(wrong(format!("its replica is {}", inode_label(partner))).fixed_by(fix))
        }
        // A partner that does not point back has a finding of its own.
        [] if volume.dinode(named.number()).is_ok() || !is_image_complete(volume) => None,
        [] => Some(wrong("there is no such inode".to_owned())),
    }
}

fn wrong_fileset(volume: &VxVolume, number: u64, location: FieldLocation) -> Option<Finding> {
    if volume.fileset_of(number).is_some() {
        return None;
    }
    let Filesets { structural, user, .. } = &volume.filesets;
    let by_header = [structural, user].into_iter().filter_map(|fileset| {
        let (_, header) = fileset.header.as_ref()?;
        let named = [header.iauino, header.lctino, header.ilistino[0], header.ilistino[1]];
        named.map(Structural::number).contains(&number).then_some(header.fsetindex)
    });
    let by_pointer =
        volume.pointers().into_iter().filter(|it| it.number == number).map(|it| it.fileset);
    let index = by_header
        .chain(by_pointer)
        .find(|index| [STRUCTURAL_FILESET, USER_FILESET].contains(index))?;
    let is_per_fileset = |file_type| volume.is_file_of(number, file_type, None);
    [IAU_FILE, INODE_LIST, LINK_COUNT_FILE, QUOTA_FILE].into_iter().any(is_per_fileset).then(|| {
        let label = inode_label(number);
        let message =
            format!("In inode {label}, i_fsetindex is not {index}, the fileset that uses it.");
        Finding::new(Code::InodeField, location, message).fixed_by(Fix::set(location, index.into()))
    })
}
