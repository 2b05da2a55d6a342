//! Directories with a second name, and those whose `.` or `..` disagrees with the tree.

use super::directories::Directory;
use super::hierarchy::{Hierarchy, correct_links, index_of};
use crate::check::fixes::{entries, inodes};
use crate::check::{Facts, wording};
use crate::layout::FieldLocation;
use crate::support::{escape, series};
use crate::volume::contents::{Location, pieces};
use crate::volume::{Code, Finding, Findings, Naming, OwnedEntry, Severity};

pub fn report(
    facts: &mut Facts,
    findings: &mut Findings,
    directories: &[Directory],
    tree: &Hierarchy,
) {
    let root = facts.geometry.root;
    let parent_of = |index: usize| match tree.parents[index] {
        Some(parent) => Some(directories[parent].inode.number),
        None => (directories[index].inode.number == root).then_some(root),
    };
    // The entries that point where a missing "." or ".." should, and so may be those, renamed.
    let mut misnamed: Vec<Vec<OwnedEntry>> = vec![Vec::new(); directories.len()];
    for &(holder, index) in &tree.extra_names {
        let (directory, entry) = (&directories[holder], &directories[holder].subdirectories[index]);
        facts.inodes.named_twice.insert(entry.inode);
        let lacks = |dot: &Option<OwnedEntry>, target: Option<u64>| {
            facts.geometry.naming == Naming::WithDots
                && dot.is_none()
                && target == Some(entry.inode)
        };
        if lacks(&directory.dot, Some(directory.inode.number))
            || lacks(&directory.dot_dot, parent_of(holder))
        {
            misnamed[holder].push(entry.clone());
        } else if !facts.is_contested(entry.offset) && findings.has_room_for(Code::DirectoryLoop) {
            let target = index_of(directories, entry.inode);
            let is_loop = target.is_some_and(|target| tree.is_ancestor(target, holder));
            findings.add(describe_extra_name(facts, directory.inode.number, entry, is_loop));
        }
    }
    for ((index, directory), misnamed) in directories.iter().enumerate().zip(misnamed) {
        if facts.inodes.damaged.contains(&directory.inode.number) {
            continue;
        }
        if facts.geometry.naming == Naming::WithDots {
            report_dots(facts, findings, directory, parent_of(index), misnamed);
        }
        report_parent(facts, findings, directory, parent_of(index));
    }
}

fn describe_extra_name(
    facts: &mut Facts,
    holder: u64,
    entry: &OwnedEntry,
    is_loop: bool,
) -> Finding {
    let (path, target) = (wording::entry_path(facts, holder, &entry.name), entry.inode);
    let other_path =
        facts.names().paths(target).map(|raw| escape(&raw)).find(|other| *other != path);
    let label = other_path.unwrap_or_else(|| format!("inode {target}"));
    let summary = facts.summary(target);
    let clause = if is_loop {
        format!("{path} points back to {label}, so that directory contains itself")
    } else {
        format!("{path} is a second name for directory {label}")
    };
    // The oldest systems let their superuser link directories, and counted those links.
    let is_intended = !is_loop && summary.links > summary.names;
    let counts = correct_links(facts, [target]);
    let fix = entries::remove(facts, format!("remove {path}"), holder, vec![entry.clone()], counts);
    let finding = Finding::new(Code::DirectoryLoop, entry.number, wording::sentence(clause));
    let finding = if is_intended { finding.rated(Severity::Warning) } else { finding };
    finding.of_inode(target).of_inode(holder).fixed_by(fix.losing("that name"))
}

fn report_dots(
    facts: &mut Facts,
    findings: &mut Findings,
    directory: &Directory,
    parent: Option<u64>,
    misnamed: Vec<OwnedEntry>,
) {
    let number = directory.inode.number;
    if let Some(dot) = directory.dot.as_ref().filter(|dot| dot.inode != number)
        && findings.has_room_for(Code::DotWrong)
    {
        let (path, label) = (wording::entry_path(facts, number, b"."), facts.label(number));
        let clause = format!("{path} points to {}, not to {label} itself", facts.label(dot.inode));
        let counts = correct_links(facts, [number, dot.inode]);
        let fix =
            entries::repoint(format!("point {path} at {label}"), vec![dot.number], number, counts);
        let finding = Finding::new(Code::DotWrong, dot.number, wording::sentence(clause));
        findings.add(finding.of_inode(number).fixed_by(fix));
    }
    let mut missing: Vec<(Vec<u8>, u64)> = Vec::new();
    missing.extend(directory.dot.is_none().then(|| (".".into(), number)));
    missing
        .extend(parent.filter(|_| directory.dot_dot.is_none()).map(|parent| ("..".into(), parent)));
    let code = if directory.dot.is_none() { Code::DotWrong } else { Code::ParentWrong };
    if missing.is_empty() || !findings.has_room_for(code) {
        return;
    }
    if missing.len() == 2 {
        // Its first block was wiped, so other names are gone too.
        facts.inodes.damaged.insert(number);
        facts.inodes.has_lost_names = true;
    }
    let first_byte = pieces(facts.volume, &directory.inode, 0..1);
    let location = match first_byte.first().map(|piece| piece.location) {
        _ if !misnamed.is_empty() => misnamed[0].number,
        Some(Location::Stored(offset)) => FieldLocation::new("", offset, 1),
        _ => directory.inode.location(directory.inode.fields.size),
    };
    let names = series(missing.iter().map(|(name, _)| format!("\"{}\"", escape(name))));
    let label = facts.label(number);
    let mut finding =
        Finding::new(code, location, format!("Directory {label} is missing {names}."));
    let counts = correct_links(facts, missing.iter().map(|(_, target)| *target));
    if facts.can_write() {
        let title = format!("add {names} to {label}");
        finding.fixes.push(entries::replace(facts, title, number, misnamed, missing, counts));
    }
    findings.add(finding.of_inode(number));
}

/// Where a directory names its parent: in `..`, or in a field of its inode.
pub fn parent_field(facts: &Facts, directory: &Directory) -> Option<FieldLocation> {
    let in_inode = || inodes::parent_field(facts.volume, &directory.inode);
    directory.dot_dot.as_ref().map(|entry| entry.number).or_else(in_inode)
}

fn report_parent(
    facts: &mut Facts,
    findings: &mut Findings,
    directory: &Directory,
    parent: Option<u64>,
) {
    let number = directory.inode.number;
    let (Some(parent), Some(stated)) = (parent, directory.stated_parent()) else { return };
    if stated == parent || !findings.has_room_for(Code::ParentWrong) {
        return;
    }
    let Some(location) = parent_field(facts, directory) else { return };
    let subject = match directory.dot_dot {
        Some(_) => wording::entry_path(facts, number, b".."),
        None => format!("{location} of {}", facts.label(number)),
    };
    let (wrong, right) = (facts.label(stated), facts.label(parent));
    let clause = format!("{subject} points to {wrong}, but the parent is {right}");
    let counts = correct_links(facts, [parent, stated]);
    let also = if counts.is_empty() { "" } else { ", and correct the link counts" };
    let title = format!("point {subject} at {right}{also}");
    let fix = entries::repoint(title, vec![location], parent, counts);
    let finding = Finding::new(Code::ParentWrong, location, wording::sentence(clause));
    findings.add(finding.of_inode(number).fixed_by(fix));
}
