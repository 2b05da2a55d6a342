//! The rules for the group blocks, the summary area and the totals, each of which follows from the
//! one before.

use super::fix;
use crate::formats::ffs::layouts::{DI_SIZE, Dinode};
use crate::formats::ffs::params::Group;
use crate::formats::ffs::volume::FfsVolume;
use crate::formats::ffs::volume::groups::COUNTS;
use crate::image::Image;
use crate::layout::{FieldLocation, Node};
use crate::support::{Result, fail};
use crate::volume::{Code, Finding, Findings, Fix, ImageExt, UsageCounts, Volume};

/// The code for each of [`COUNTS`] in the superblock.
const TOTAL_CODES: [Code; 4] =
    [Code::FreeInodeTotal, Code::FreeBlockTotal, Code::FreeInodeTotal, Code::FreeBlockTotal];

pub fn check(volume: &FfsVolume, usage_counts: &UsageCounts, findings: &mut Findings) {
    // Correcting the inodes or rebuilding the maps recounts the groups as well.
    let is_settled = usage_counts.complete && usage_counts.free_space_agrees;
    let (summaries, earlier) = (volume.summaries(), findings.list.len());
    for number in volume.groups_held() {
        let Some(stored) = volume.group(number) else {
            findings.list.extend(unusable(volume, number));
            continue;
        };
        if !is_settled {
            continue;
        }
        let mut counted = stored.clone();
        let uncleared = volume.mark_inodes(&mut counted);
        findings.list.extend(uncleared.into_iter().map(|inode| not_cleared(volume, inode)));
        counted.recount();
        let in_summary = || {
            let (stated, wanted) =
                (summaries.get(number as usize)?.counts(), counted.summary().counts());
            let index = (0..COUNTS.len()).find(|index| stated[*index] != wanted[*index])?;
            let ((field, what), stated, wanted) = (COUNTS[index], stated[index], wanted[index]);
            let message = format!(
                "The summary area says that group {number} has {stated} {what}, but it has {wanted}."
            );
            Some(Finding::new(
                Code::MapWrong,
                volume.params.summary_of(number).part(field),
                message,
            ))
        };
        if let Some(finding) = miscounted(volume, &stored, &counted).or_else(in_summary) {
            let title = format!("recount cylinder group {number}");
            findings.add(finding.fixed_by(fix(volume, title, move |now| recount(now, number))));
        }
    }
    if !is_settled {
        findings.leave_unchecked("the inode maps and the counts of free space, which follow from the inodes and the fragment maps");
    } else if findings.list.len() == earlier && volume.geometry.assumed.is_none() {
        for (location, index, sum) in volume.totals() {
            findings.check_total(volume, TOTAL_CODES[index], location, sum, COUNTS[index].1);
        }
    }
    if volume.params.rotation.is_none() {
        findings.leave_unchecked(
            "the rotational tables, which this volume's system keeps in its own way",
        );
    }
}

fn recount(mut volume: FfsVolume, number: u64) -> Result<Image> {
    let mut group =
        volume.group(number).ok_or_else(|| fail!("that group block no longer exists"))?;
    volume.mark_inodes(&mut group);
    volume.store_group(&mut group)?;
    volume.with_totals()
}

/// `None` if the block lies past the end of the image, which has a finding of its own.
fn unusable(volume: &FfsVolume, number: u64) -> Option<Finding> {
    let stored = Group::stored(&volume.image, &volume.params, number, 0)?;
    let (field, wanted) = stored.wrong_identity()?;
    let (location, value) = (field.at(stored.offset), stored.get(field));
    let message = format!(
        "{location} of cylinder group {number} is {value}, not {wanted}, so its maps can't be used."
    );
    let finding = Finding::new(Code::FreeListBroken, location, message);
    let (mut patched, rebuild) = (volume.image.clone(), Fix::rebuild_free_space(volume));
    let is_only_fault = patched.set_number(location, volume.params.order, wanted).is_ok()
        && Group::read(&patched, &volume.params, number).is_some();
    let fixes = is_only_fault.then(|| Fix::set(location, wanted)).into_iter().chain([rebuild]);
    Some(Finding { fixes: fixes.collect(), ..finding })
}

/// The first field in which a group block differs from its recount.
fn miscounted(volume: &FfsVolume, stored: &Group, counted: &Group) -> Option<Finding> {
    if stored.bytes == counted.bytes {
        return None;
    }
    // A wrong bit in a map is the cause of any wrong count.
    let tables = &stored.tables;
    let mut places =
        tables.inode_map.clone().chain(tables.fragment_map.clone()).chain(0..stored.bytes.len());
    let at = places.find(|at| stored.bytes[*at] != counted.bytes[*at])?;
    let structure = volume.structure_at(stored.offset + at as u64)?;
    let recounted = |field: &Node| {
        field.holding(
            counted
                .bytes
                .get((field.offset - stored.offset) as usize..)
                .and_then(|rest| rest.get(..field.size))
                .unwrap_or_default(),
        )
    };
    let mut finding = None;
    structure.root.visit(&mut |path, field| {
        let holds_it =
            field.children.is_empty() && field.range().contains(&(stored.offset + at as u64));
        if !holds_it || finding.is_some() || recounted(field).value == field.value {
            return;
        }
        let (title, wanted) = (&structure.title, recounted(field));
        let message = match field.note.as_str() {
            "" => {
                let (name, stated, wanted) =
                    (structure.root.name_along(path), field.raw_text(), wanted.raw_text());
                format!("In the {title}, {name} is {stated}, but a recount gives {wanted}.")
            }
            item => {
                let (stated, wanted) =
                    (field.holding(&stored.bytes[at..=at]).meaning_text(), wanted.meaning_text());
                format!("The {title} marks {item} as {stated}, but it is {wanted}.")
            }
        };
        let location = FieldLocation::new(field.name, field.offset, field.size);
        finding = Some(Finding::new(Code::MapWrong, location, message));
    });
    finding
}

fn not_cleared(volume: &FfsVolume, number: u64) -> Finding {
    let offset = volume.params.offset_of_inode(number);
    let fields = [DI_SIZE, Dinode::di_addr].map(|field| field.at(offset));
    let clear = Fix::editing(format!("clear inode {number}"), move |image, _| {
        fields.iter().try_for_each(|field| image.write(field.offset, &vec![0; field.size]))
    });
    let message = format!("Inode {number} is free, but still has a size or addresses.");
    let finding = Finding::new(Code::InodeField, fields[0], message).of_inode(number);
    finding.fixed_by(clear.losing("what undelete could restore from it"))
}
