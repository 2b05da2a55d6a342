//! Directory entries with a bad name or a bad inode number.

use std::collections::{BTreeMap, HashSet};

use super::directories::{Directory, Fault};
use crate::check::facts::{Facts, State};
use crate::check::names::{is_legal_name, unused_name};
use crate::check::{fixes, wording};
use crate::image::is_blank;
use crate::support::numbers::counted;
use crate::support::{Error, escape, series};
use crate::volume::{Code, Finding, Findings, Flow, Naming, OwnedEntry, list_directory};

/// From this many faults of a kind in one directory, they share a finding.
const MANY: usize = 4;

/// A wiped inode is assumed to account for up to this many lost blocks.
const USUAL_FILE_BLOCKS: u64 = 64;

/// An orphan that a bad entry accounts for is taken out of `orphans`.
pub fn report(
    facts: &mut Facts,
    findings: &mut Findings,
    directories: &[Directory],
    orphans: &mut Vec<u64>,
) {
    let faults = directories.iter().flat_map(|directory| &directory.faults);
    let is_only_one = faults.filter(|(fault, _)| fault.is_dangling()).count() == 1;
    // One name with no inode and one inode with no name may well belong together.
    let orphan = orphans.first().copied().filter(|_| is_only_one && orphans.len() == 1);
    for directory in directories {
        report_read_error(facts, findings, directory);
        let garbage = report_garbage(facts, findings, directory);
        let mut by_fault: Vec<(Fault, Vec<OwnedEntry>)> = Vec::new();
        for (fault, entry) in &directory.faults {
            let block = facts.geometry.block_at(entry.offset);
            match by_fault.iter_mut().find(|group| group.0 == *fault) {
                _ if garbage.contains(&block) || facts.is_contested(entry.offset) => {}
                Some((_, entries)) => entries.push(entry.clone()),
                None => by_fault.push((*fault, vec![entry.clone()])),
            }
        }
        for (fault, entries) in by_fault {
            let mut taken = None;
            for group in entries.chunks(if entries.len() < MANY { 1 } else { entries.len() }) {
                findings.add_within_limit(fault.code(), || {
                    if fault == Fault::StrayDot {
                        return describe_stray_dots(facts, directory, group);
                    } else if !fault.is_dangling() {
                        let taken = taken.get_or_insert_with(|| names_in(facts, directory));
                        return describe_bad_names(facts, directory, fault, group, taken);
                    } else if fault == Fault::FreeInode {
                        facts.blocks.add_missing(USUAL_FILE_BLOCKS * group.len() as u64);
                    } else if fault != Fault::UnreadableInode && orphan.is_some() {
                        facts.inodes.links_explained.extend(orphans.drain(..));
                    }
                    describe_dangling(facts, directory, fault, group, orphan)
                });
            }
        }
    }
}

/// Reports a directory that can't be read whole, unless another finding gives the reason.
fn report_read_error(facts: &mut Facts, findings: &mut Findings, directory: &Directory) {
    let (inode, Some(error)) = (&directory.inode, &directory.error) else { return };
    if facts.inodes.damaged.insert(inode.number) && !matches!(error, Error::Missing { .. }) {
        findings.add_within_limit(Code::DirectoryBroken, || {
            let message =
                format!("{} can't be read completely: {error}.", facts.label(inode.number));
            let location = inode.location(inode.fields.size);
            Finding::new(Code::DirectoryBroken, location, message).of_inode(inode.number)
        });
    }
}

/// Reports the blocks in which most entries make no sense, and returns them.
fn report_garbage(
    facts: &mut Facts,
    findings: &mut Findings,
    directory: &Directory,
) -> HashSet<u64> {
    // For each suspect block: how many of its entries are faulty, and all of its entries.
    let mut suspects: BTreeMap<u64, (usize, Vec<OwnedEntry>)> = BTreeMap::new();
    for (fault, entry) in &directory.faults {
        if matches!(fault, Fault::NoSuchInode | Fault::IllegalName) {
            suspects.entry(facts.geometry.block_at(entry.offset)).or_default().0 += 1;
        }
    }
    // Fewer faults are enough if the directory has lost its "." too.
    let lacks_dot = facts.geometry.naming == Naming::WithDots && directory.dot.is_none();
    let min = if lacks_dot { MANY / 2 } else { MANY };
    suspects
        .retain(|block, (faults, _)| *faults >= min && !facts.blocks.contested.contains(*block));
    if suspects.is_empty() {
        return HashSet::new();
    }
    let _ = facts.volume.entries(&directory.inode, &mut |entry| {
        if let Some((_, all)) = suspects.get_mut(&facts.geometry.block_at(entry.offset)) {
            all.extend((!entry.deleted).then(|| entry.to_owned_entry()));
        }
        Flow::Continue
    });
    suspects.retain(|_, (faults, all)| *faults * 2 > all.len());
    let blocks: Vec<_> = suspects.keys().map(|block| *block..block + 1).collect();
    let mut garbage: Vec<OwnedEntry> = suspects.into_values().flat_map(|(_, all)| all).collect();
    // Part of the block may have survived.
    garbage.retain(|entry| !seems_sound(facts, entry));
    if let Some(first) = blocks.first() {
        let (number, label) = (directory.inode.number, facts.label(directory.inode.number));
        let (place, entries) = (wording::blocks(&blocks), counted(garbage.len(), "entry"));
        let message = format!("Directory {label} has garbage instead of entries in {place}.");
        let bytes = facts.bytes_of(first);
        let holds_only_filler =
            garbage.iter().all(|entry| entry.name.len() > 1 && is_blank(&entry.name));
        let title = format!("remove the garbage ({entries}) from {label}");
        let fix = fixes::entries::remove(facts, title, number, garbage, Vec::new());
        let finding = Finding::over(Code::DirectoryBroken, bytes, message).of_inode(number);
        facts.inodes.damaged.insert(number);
        let fix = if holds_only_filler { fix } else { fix.losing("whatever those bytes held") };
        findings.add_within_limit(Code::DirectoryBroken, || finding.fixed_by(fix));
    }
    blocks.into_iter().map(|block| block.start).collect()
}

fn seems_sound(facts: &Facts, entry: &OwnedEntry) -> bool {
    matches!(facts.summary(entry.inode).state, State::File | State::Directory)
        && is_legal_name(&entry.name)
        && entry.name.iter().all(u8::is_ascii_graphic)
}

fn describe_dangling(
    facts: &Facts,
    directory: &Directory,
    fault: Fault,
    entries: &[OwnedEntry],
    orphan: Option<u64>,
) -> Finding {
    let (number, first) = (directory.inode.number, &entries[0]);
    let paths = series(entries.iter().map(|entry| wording::entry_path(facts, number, &entry.name)));
    let state = match fault {
        Fault::FreeInode => "free",
        Fault::ReservedInode => "reserved",
        Fault::UnreadableInode => "unreadable",
        _ => "not on this volume",
    };
    let clause = match entries {
        [entry] => format!("{paths} points to inode {}, which is {state}", entry.inode),
        _ => format!("{paths} point to inodes that are {state}"),
    };
    let mut finding = Finding::new(fault.code(), first.number, wording::sentence(clause));
    finding.inodes = entries.iter().map(|entry| entry.inode).chain([number]).collect();
    if fault == Fault::UnreadableInode {
        return finding;
    }
    let loses = if entries.len() == 1 { "the name" } else { "the names" };
    let title = format!("remove {paths}");
    let remove = fixes::entries::remove(facts, title, number, entries.to_vec(), Vec::new());
    finding.fixes.push(remove.losing(loses));
    if let Some(orphan) = orphan {
        let title = format!("point {paths} at inode {orphan}, the only one that has no name");
        let fix = fixes::entries::repoint(title, vec![first.number], orphan, Vec::new());
        // A name for a free inode is common after a crash, and then the orphan is another file.
        if fault == Fault::FreeInode {
            finding.fixes.push(fix.guessing("that inode may be a different file"));
        } else {
            wording::append(&mut finding.message, &format!("inode {orphan} has no name"));
            finding.inodes.push(orphan);
            finding.fixes.insert(0, fix);
        }
    }
    finding
}

/// Under any other name, such an entry would be a second name for a directory.
fn describe_stray_dots(facts: &Facts, directory: &Directory, entries: &[OwnedEntry]) -> Finding {
    let (number, label) = (directory.inode.number, facts.label(directory.inode.number));
    let names = series(entries.iter().map(|entry| format!("\"{}\"", escape(&entry.name))));
    let title = format!("remove the stray {names} from {label}");
    let fix = fixes::entries::remove(facts, title, number, entries.to_vec(), Vec::new());
    let message = format!("Directory {label} has a stray {names} entry.");
    Finding::new(Fault::StrayDot.code(), entries[0].number, message).of_inode(number).fixed_by(fix)
}

fn describe_bad_names(
    facts: &Facts,
    directory: &Directory,
    fault: Fault,
    entries: &[OwnedEntry],
    taken: &mut HashSet<Vec<u8>>,
) -> Finding {
    let (number, label) = (directory.inode.number, facts.label(directory.inode.number));
    let quoted = |name: &[u8]| format!("\"{}\"", escape(name));
    let names = series(entries.iter().map(|entry| quoted(&entry.name)));
    let message = match fault {
        Fault::RepeatedName => format!("Directory {label} contains {names} more than once."),
        _ => format!("Directory {label} contains {names}, which can't be used as a file name."),
    };
    let mut finding = Finding::new(fault.code(), entries[0].number, message);
    finding.inodes = entries.iter().map(|entry| entry.inode).chain([number]).collect();
    if !facts.can_write() {
        return finding;
    }
    let max_length = facts.geometry.max_name_len;
    let rename =
        |old: &OwnedEntry| (unused_name(&old.name, old.inode, max_length, taken), old.inode);
    let renamed: Vec<_> = entries.iter().map(rename).collect();
    let new_names = series(renamed.iter().map(|(name, _)| quoted(name)));
    let (title, old) = (format!("rename {names} in {label} to {new_names}"), entries.to_vec());
    finding.fixed_by(fixes::entries::replace(facts, title, number, old, renamed, Vec::new()))
}

/// The names that a renamed entry can't have.
fn names_in(facts: &Facts, directory: &Directory) -> HashSet<Vec<u8>> {
    let names =
        list_directory(facts.volume, &directory.inode).0.into_iter().map(|entry| entry.name);
    names.chain([".", "..", ""].map(Vec::from)).collect()
}
