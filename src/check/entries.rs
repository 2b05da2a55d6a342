//! Directory entries with a bad name or a bad inode number.

use std::collections::{BTreeMap, HashSet};

use super::directories::{Directory, Fault};
use super::names::{is_legal, unused_name};
use super::scan::{Scan, State, spoils_contents};
use super::{mend, wording};
use crate::support::numbers::counted;
use crate::support::{Error, escape, series};
use crate::volume::{Code, Finding, Fix, Flow, Naming, OwnedEntry};

/// From this many faults of a kind in one directory, they share a finding.
const MANY: usize = 4;

/// A wiped inode is taken to account for up to this many lost blocks.
const USUAL_FILE_BLOCKS: u64 = 64;

/// `nameless` are the inodes that no entry names. One that is accounted for here is taken out.
pub fn report(scan: &mut Scan, directories: &[Directory], nameless: &mut Vec<u64>) {
    let faults = directories.iter().flat_map(|directory| &directory.faults);
    let is_only_one = faults.filter(|(fault, _)| fault.is_dangling()).count() == 1;
    // One name with no inode and one inode with no name may well belong together.
    let partner = nameless.first().copied().filter(|_| is_only_one && nameless.len() == 1);
    for directory in directories {
        report_trouble(scan, directory);
        let mut by_fault: BTreeMap<Fault, Vec<OwnedEntry>> = BTreeMap::new();
        let garbage = report_garbage(scan, directory);
        for (fault, entry) in &directory.faults {
            let block = scan.geometry.block_at(entry.offset);
            if !garbage.contains(&block) && !scan.is_contested(entry.offset) {
                by_fault.entry(*fault).or_default().push(entry.clone());
            }
        }
        for (fault, entries) in by_fault {
            let mut taken = None;
            for group in entries.chunks(if entries.len() < MANY { 1 } else { entries.len() }) {
                if !scan.has_room_for(code_of(fault)) {
                    continue;
                }
                if fault == Fault::FreeInode {
                    scan.seek_blocks(USUAL_FILE_BLOCKS * group.len() as u64);
                } else if matches!(fault, Fault::NoSuchInode | Fault::ReservedInode)
                    && partner.is_some()
                {
                    scan.excused.extend(nameless.drain(..));
                }
                let finding = if fault.is_dangling() {
                    dangling_names(scan, directory, fault, group, partner)
                } else {
                    let taken = taken.get_or_insert_with(|| names_in(scan, directory));
                    bad_names(scan, directory, fault, group, taken)
                };
                scan.add(finding);
            }
        }
    }
}

fn code_of(fault: Fault) -> Code {
    match fault {
        Fault::NoSuchInode | Fault::ReservedInode | Fault::UnreadableInode => Code::EntryOutOfRange,
        Fault::FreeInode => Code::EntryToFreeInode,
        Fault::IllegalName => Code::NameIllegal,
        Fault::RepeatedName => Code::NameRepeated,
    }
}

/// A directory that can't be read whole, for a reason that no other finding gives.
fn report_trouble(scan: &mut Scan, directory: &Directory) {
    let (inode, Some(error)) = (&directory.inode, &directory.trouble) else { return };
    if !scan.hurt.insert(inode.number) || matches!(error, Error::Missing { .. }) {
        return;
    }
    let is_explained = |finding: &Finding| {
        spoils_contents(finding) && finding.inodes.first() == Some(&inode.number)
    };
    if scan.has_room_for(Code::DirectoryBroken) && !scan.own.iter().any(is_explained) {
        let message = format!("{} can't be read whole: {error}.", scan.label(inode.number));
        let location = inode.location(inode.fields.size);
        scan.add(Finding::new(Code::DirectoryBroken, location, message).of_inode(inode.number));
    }
}

/// Reports the blocks in which most entries make no sense, and says which those are.
fn report_garbage(scan: &mut Scan, directory: &Directory) -> HashSet<u64> {
    let mut senseless: BTreeMap<u64, (usize, Vec<OwnedEntry>)> = BTreeMap::new();
    for (fault, entry) in &directory.faults {
        if matches!(fault, Fault::NoSuchInode | Fault::IllegalName) {
            senseless.entry(scan.geometry.block_at(entry.offset)).or_default().0 += 1;
        }
    }
    // A directory that has lost its "." too needs less to convict it.
    let lacks_dot = scan.geometry.naming == Naming::WithDots && directory.dot.is_none();
    let min = if lacks_dot { MANY / 2 } else { MANY };
    senseless.retain(|block, (faults, _)| *faults >= min && !scan.contested.contains(*block));
    if senseless.is_empty() {
        return HashSet::new();
    }
    let _ = scan.volume.entries(&directory.inode, &mut |entry| {
        if let Some((_, all)) = senseless.get_mut(&scan.geometry.block_at(entry.offset)) {
            all.extend((!entry.deleted).then(|| entry.to_owned_entry()));
        }
        Flow::Continue
    });
    senseless.retain(|_, (faults, all)| *faults * 2 > all.len());
    let blocks: Vec<_> = senseless.keys().map(|block| *block..block + 1).collect();
    let mut doomed: Vec<OwnedEntry> = senseless.into_values().flat_map(|(_, all)| all).collect();
    // Part of the block may have been spared.
    doomed.retain(|entry| !seems_sound(scan, entry));
    if let Some(first) = blocks.first() {
        let (number, label) = (directory.inode.number, scan.label(directory.inode.number));
        let (place, entries) = (wording::blocks(&blocks), counted(doomed.len(), "entry"));
        let message = format!("Directory {label} has garbage for entries in {place}.");
        let bytes = scan.geometry.offset_of(first.start)..scan.geometry.offset_of(first.end);
        let title = format!("remove {entries} of garbage from {label}");
        let fix = mend::remove_entries(scan, title, number, doomed, Vec::new());
        let finding = Finding::over(Code::DirectoryBroken, bytes, message).of_inode(number);
        scan.hurt.insert(number);
        if scan.has_room_for(Code::DirectoryBroken) {
            scan.add(finding.fixed_by(fix.losing("whatever those bytes were")));
        }
    }
    blocks.into_iter().map(|block| block.start).collect()
}

fn seems_sound(scan: &Scan, entry: &OwnedEntry) -> bool {
    matches!(scan.tally(entry.inode).state, State::File | State::Directory)
        && is_legal(&entry.name)
        && entry.name.iter().all(u8::is_ascii_graphic)
}

fn paths(scan: &Scan, directory: u64, entries: &[OwnedEntry]) -> String {
    series(entries.iter().map(|entry| wording::entry_path(scan, directory, &entry.name)))
}

fn dangling_names(
    scan: &Scan,
    directory: &Directory,
    fault: Fault,
    entries: &[OwnedEntry],
    partner: Option<u64>,
) -> Finding {
    let (number, first) = (directory.inode.number, &entries[0]);
    let paths = paths(scan, number, entries);
    let state = match fault {
        Fault::FreeInode => "free",
        Fault::ReservedInode => "reserved",
        Fault::UnreadableInode => "out of reach",
        _ => "not on this volume",
    };
    let clause = match entries {
        [entry] => format!("{paths} names inode {}, which is {state}", entry.inode),
        _ => format!("{paths} name inodes that are {state}"),
    };
    let mut finding = Finding::new(code_of(fault), first.number, wording::sentence(clause));
    finding.inodes = entries.iter().map(|entry| entry.inode).chain([number]).collect();
    if fault == Fault::UnreadableInode {
        return finding;
    }
    let loses = if entries.len() == 1 { "the name" } else { "the names" };
    let title = format!("remove {paths}");
    let remove = mend::remove_entries(scan, title, number, entries.to_vec(), Vec::new());
    finding.fixes.push(remove.losing(loses));
    if let Some(orphan) = partner {
        let title = format!("point {paths} at inode {orphan}, the only one that has no name");
        let fix = mend::repoint(title, vec![(first.number, orphan)], Vec::new());
        // A name for a free inode is common after a crash, and then the orphan is another file.
        if fault == Fault::FreeInode {
            finding.fixes.push(fix.losing("the present number, for a guess"));
        } else {
            wording::append(&mut finding.message, &format!("inode {orphan} has no name"));
            finding.inodes.push(orphan);
            finding.fixes.insert(0, fix);
        }
    }
    finding
}

fn bad_names(
    scan: &Scan,
    directory: &Directory,
    fault: Fault,
    entries: &[OwnedEntry],
    taken: &mut HashSet<Vec<u8>>,
) -> Finding {
    let (number, label) = (directory.inode.number, scan.label(directory.inode.number));
    let quoted = |name: &[u8]| format!("\"{}\"", escape(name));
    let names = series(entries.iter().map(|entry| quoted(&entry.name)));
    let message = match fault {
        Fault::RepeatedName => format!("Directory {label} holds {names} more than once."),
        _ => format!("Directory {label} holds {names}, which no file can be called."),
    };
    let mut finding = Finding::new(code_of(fault), entries[0].number, message);
    finding.inodes = entries.iter().map(|entry| entry.inode).chain([number]).collect();
    if !scan.can_write() {
        return finding;
    }
    let longest = scan.geometry.max_name_len;
    let rename = |entry: &OwnedEntry| unused_name(&entry.name, entry.inode, longest, taken);
    let new_names: Vec<Vec<u8>> = entries.iter().map(rename).collect();
    let shown = series(new_names.iter().map(|name| quoted(name)));
    let (entries, checked) = (entries.to_vec(), scan.volume.image().clone());
    finding.fixed_by(Fix::writing(format!("rename {names} in {label} to {shown}"), move |writer| {
        // After each removal, the search for room would start again from the top.
        mend::remove_all(writer, number, &entries, &checked)?;
        let mut renames = entries.iter().zip(&new_names);
        renames.try_for_each(|(entry, name)| writer.add_entry(number, name, entry.inode))
    }))
}

fn names_in(scan: &Scan, directory: &Directory) -> HashSet<Vec<u8>> {
    let mut names = HashSet::from([b".".to_vec(), b"..".to_vec(), Vec::new()]);
    let _ = scan.volume.entries(&directory.inode, &mut |entry| {
        names.extend((!entry.deleted).then(|| entry.name.to_vec()));
        Flow::Continue
    });
    names
}
