//! Directories with a second name, and those whose `.` or `..` disagrees with the tree.

use super::directories::Directory;
use super::hierarchy::{Tree, index_of, settle};
use super::scan::Scan;
use super::{mend, wording};
use crate::layout::FieldLocation;
use crate::support::{escape, series};
use crate::volume::contents::{Location, pieces};
use crate::volume::{Code, Finding, Fix, Naming, OwnedEntry, Severity};

pub fn report(scan: &mut Scan, directories: &[Directory], tree: &Tree) {
    let root = scan.geometry.root;
    let parent_of = |index: usize| match tree.parents[index] {
        Some(parent) => Some(directories[parent].inode.number),
        None => (directories[index].inode.number == root).then_some(root),
    };
    let mut misnamed: Vec<Vec<OwnedEntry>> = vec![Vec::new(); directories.len()];
    for &(holder, rank) in &tree.surplus {
        let (directory, entry) = (&directories[holder], &directories[holder].children[rank]);
        let lacks = |dot: &Option<OwnedEntry>, target: Option<u64>| {
            scan.geometry.naming == Naming::WithDots && dot.is_none() && target == Some(entry.inode)
        };
        if lacks(&directory.dot, Some(directory.inode.number))
            || lacks(&directory.dot_dot, parent_of(holder))
        {
            misnamed[holder].push(entry.clone());
        } else if !scan.is_contested(entry.offset) && scan.has_room_for(Code::DirectoryLoop) {
            let target = index_of(directories, entry.inode);
            let is_loop = target.is_some_and(|target| tree.is_above(target, holder));
            let finding = second_name(scan, directory.inode.number, entry, is_loop);
            scan.add(finding);
        }
    }
    for ((index, directory), misnamed) in directories.iter().enumerate().zip(misnamed) {
        if scan.hurt.contains(&directory.inode.number) {
            continue;
        }
        if scan.geometry.naming == Naming::WithDots {
            report_dots(scan, directory, parent_of(index), misnamed);
        }
        report_parent(scan, directory, parent_of(index));
    }
}

fn second_name(scan: &mut Scan, holder: u64, entry: &OwnedEntry, is_loop: bool) -> Finding {
    let (path, target) = (wording::entry_path(scan, holder, &entry.name), entry.inode);
    let other_path = scan.names().paths(target).map(|own| escape(&own)).find(|own| *own != path);
    let label = other_path.unwrap_or_else(|| format!("inode {target}"));
    let tally = scan.tally(target);
    let clause = if is_loop {
        format!("{path} leads back to {label}, so that directory contains itself")
    } else {
        format!("{path} is a second name for directory {label}")
    };
    // The oldest systems let their superuser link directories, and counted those links.
    let is_meant = !is_loop && tally.links > tally.names;
    let counts = settle(scan, [target]);
    let fix =
        mend::remove_entries(scan, format!("remove {path}"), holder, vec![entry.clone()], counts);
    let finding = Finding::new(Code::DirectoryLoop, entry.number, wording::sentence(clause));
    let finding = if is_meant { finding.rated(Severity::Warning) } else { finding };
    finding.of_inode(target).of_inode(holder).fixed_by(fix.losing("that name"))
}

fn report_dots(
    scan: &mut Scan,
    directory: &Directory,
    parent: Option<u64>,
    misnamed: Vec<OwnedEntry>,
) {
    let number = directory.inode.number;
    if let Some(dot) = directory.dot.as_ref().filter(|dot| dot.inode != number)
        && scan.has_room_for(Code::DotWrong)
    {
        let (path, label) = (wording::entry_path(scan, number, b"."), scan.label(number));
        let clause = format!("{path} names {}, not {label} itself", scan.label(dot.inode));
        let counts = settle(scan, [number, dot.inode]);
        let fix =
            mend::repoint(format!("point {path} at {label}"), vec![(dot.number, number)], counts);
        let finding = Finding::new(Code::DotWrong, dot.number, wording::sentence(clause));
        scan.add(finding.of_inode(number).fixed_by(fix));
    }
    let mut missing: Vec<(&'static str, u64)> = Vec::new();
    missing.extend(directory.dot.is_none().then_some((".", number)));
    missing.extend(parent.filter(|_| directory.dot_dot.is_none()).map(|parent| ("..", parent)));
    let code = if directory.dot.is_none() { Code::DotWrong } else { Code::ParentWrong };
    if !missing.is_empty() && scan.has_room_for(code) {
        let finding = missing_dots(scan, code, directory, missing, misnamed);
        scan.add(finding);
    }
}

fn missing_dots(
    scan: &mut Scan,
    code: Code,
    directory: &Directory,
    missing: Vec<(&'static str, u64)>,
    misnamed: Vec<OwnedEntry>,
) -> Finding {
    let (number, label) = (directory.inode.number, scan.label(directory.inode.number));
    let names = series(missing.iter().map(|(name, _)| format!("\"{name}\"")));
    let first_byte = pieces(scan.volume, &directory.inode, 0..1);
    let location = match first_byte.first().map(|piece| piece.location) {
        _ if !misnamed.is_empty() => misnamed[0].number,
        Some(Location::Stored(offset)) => FieldLocation::new("", offset, 1),
        _ => directory.inode.location(directory.inode.fields.size),
    };
    let finding = Finding::new(code, location, format!("Directory {label} lacks {names}."));
    let finding = finding.of_inode(number);
    if missing.len() == 2 {
        // Its first block was wiped, and other names went with them.
        scan.hurt.insert(number);
    }
    let counts = settle(scan, missing.iter().map(|(_, target)| *target));
    if !scan.can_write() {
        return finding;
    }
    finding.fixed_by(Fix::writing(format!("add {names} to {label}"), move |writer| {
        misnamed.iter().try_for_each(|entry| mend::remove_entry(writer, number, entry))?;
        for (name, target) in &missing {
            writer.add_entry(number, name.as_bytes(), *target)?;
        }
        mend::store_counts(writer, &counts)
    }))
}

/// Where a directory names its parent: in `..`, or in a field of its inode.
pub fn parent_location(scan: &Scan, directory: &Directory) -> Option<FieldLocation> {
    let in_inode =
        || mend::location_of(scan.volume, &directory.inode, directory.inode.fields.parent?.name);
    directory.dot_dot.as_ref().map(|entry| entry.number).or_else(in_inode)
}

fn report_parent(scan: &mut Scan, directory: &Directory, parent: Option<u64>) {
    let number = directory.inode.number;
    let (Some(parent), Some(stated)) = (parent, directory.stated_parent()) else { return };
    if stated == parent || !scan.has_room_for(Code::ParentWrong) {
        return;
    }
    let Some(location) = parent_location(scan, directory) else { return };
    let subject = match directory.dot_dot {
        Some(_) => wording::entry_path(scan, number, b".."),
        None => format!("{location} of {}", scan.label(number)),
    };
    let (wrong, right) = (scan.label(stated), scan.label(parent));
    let clause = format!("{subject} names {wrong}, but its parent is {right}");
    let counts = settle(scan, [parent, stated]);
    let also = if counts.is_empty() { "" } else { ", and correct the link counts" };
    let fix = mend::repoint(
        format!("point {subject} at {right}{also}"),
        vec![(location, parent)],
        counts,
    );
    let finding = Finding::new(Code::ParentWrong, location, wording::sentence(clause));
    scan.add(finding.of_inode(number).fixed_by(fix));
}
