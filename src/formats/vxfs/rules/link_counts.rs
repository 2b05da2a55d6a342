//! The link count table, which counts the references to inodes that no directory has a name for.

use std::collections::HashMap;

use crate::formats::vxfs::layouts::{
    HEADER_FILE, IAU_FILE, INDIRECT_ATTRIBUTE_FILE, INODE_LIST, LINK_COUNT_FILE, LinkCount,
    USAGE_FILE, VxMode,
};
use crate::formats::vxfs::volume::VxVolume;
use crate::layout::FieldLocation;
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, inode_label};

/// The next check finds the rest.
const MAX_FAULTS: usize = 1000;

pub fn check(volume: &VxVolume, findings: &mut Findings) {
    let numbers = volume.inode_numbers(volume.list_for_attributes());
    if numbers.is_empty() {
        return;
    }
    let Some(table) = volume.link_table().map(|file| volume.file_map(file)) else {
        return findings.leave_unchecked("the link count table, which can't be found");
    };
    let modes: Vec<(u64, VxMode)> =
        numbers.filter_map(|number| Some((number, volume.dinode(number).ok()?.i_mode))).collect();
    let has_attributes = modes.iter().any(|(_, mode)| mode.is_attribute());
    let references =
        if has_attributes { volume.count_attribute_references() } else { HashMap::new() };
    let has_unread_lists =
        modes.iter().any(|(_, mode)| mode.file_type() == INDIRECT_ATTRIBUTE_FILE);
    if has_unread_lists {
        findings.leave_unchecked(
            "the attributes that i_iattrino points to, because the format of their list is not \
             known",
        );
    }
    let fault = |&(number, mode): &(u64, VxMode)| {
        let location = volume.link_count_location(&table, number)?;
        let entry = volume.image.number(location, volume.params.order).ok()?;
        let (stated, seen) =
            (LinkCount::count.of(entry), references.get(&number).copied().unwrap_or(0));
        let right = match mode.file_type() {
            _ if LinkCount::remove.of(entry) != 0 && mode.is_attribute() => return None,
            _ if mode.0 == 0 => 0,
            HEADER_FILE | INODE_LIST => 2,
            IAU_FILE | USAGE_FILE | LINK_COUNT_FILE => 1,
            INDIRECT_ATTRIBUTE_FILE => seen,
            _ if mode.is_attribute() && has_unread_lists => stated.max(seen).max(1),
            _ if mode.is_attribute() => seen,
            _ => return None,
        };
        match right {
            0 if mode.0 != 0 => Some(unused_attribute(number, location)),
            _ => (entry != right).then(|| miscount(number, location, entry, right)),
        }
    };
    findings.list.extend(modes.iter().filter_map(fault).take(MAX_FAULTS));
}

fn miscount(number: u64, location: FieldLocation, stated: u64, right: u64) -> Finding {
    let label = inode_label(number);
    let message =
        format!("The link count table has {stated} for inode {label}, but should have {right}.");
    Finding::new(Code::LinkCount, location, message)
        .of_inode(number)
        .fixed_by(Fix::set(location, right))
}

fn unused_attribute(number: u64, location: FieldLocation) -> Finding {
    let label = inode_label(number);
    let message = format!("Inode {label} holds an attribute, but no file points to it.");
    let free = Fix::writing(format!("free inode {label}"), move |writer| writer.free_inode(number));
    Finding::new(Code::LinkCount, location, message)
        .of_inode(number)
        .fixed_by(free.losing("that attribute"))
}
