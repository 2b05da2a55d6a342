//! Inodes that are not what their mode says: cleared, retyped, or garbage altogether.

use super::free_space::Space;
use super::inodes::Suspects;
use super::names::is_legal;
use super::scan::{Scan, State, WrongType, record_of};
use super::{mend, wording};
use crate::volume::{
    Code, Finding, Fix, Flow, Inode, Kind, Naming, Role, Run, RunError, RunKind, WHOLE_FILE,
    inode_label, walk_map,
};

/// More links than this are one sign of garbage, though not enough by itself.
const MANY_LINKS: u32 = 1000;

/// How many entries are read to tell a directory from other bytes.
const SAMPLED_ENTRIES: u32 = 16;
const SAMPLED_BYTES: u64 = 8192;

/// Garbage inodes this close together share a finding, as noise may pass for a free one between.
const GARBAGE_GAP: u64 = 2;

/// Whether so much is wrong with an inode that none of it should be believed.
#[inline]
pub fn is_garbage(scan: &Scan, inode: &Inode) -> bool {
    let volume_size = scan.geometry.blocks.saturating_mul(scan.geometry.block_size);
    let signs = [inode.kind == Kind::Unknown, inode.links > MANY_LINKS, inode.size > volume_size];
    let count = signs.into_iter().filter(|sign| *sign).count();
    if count == 0 || !scan.geometry.inodes.contains(&inode.number) {
        return false;
    }
    let (sound, out_of_range) = count_top_runs(scan, inode);
    (out_of_range >= 2 && out_of_range > sound) || (count >= 2 && sound == 0)
}

/// How many of the inode's own addresses are in the data area, and how many are not.
fn count_top_runs(scan: &Scan, inode: &Inode) -> (u32, u32) {
    let (mut sound, mut out_of_range) = (0, 0);
    let _ = walk_map(scan.volume, inode, WHOLE_FILE, |_, run_error| {
        *(if run_error == Some(RunError::OutsideData) { &mut out_of_range } else { &mut sound }) +=
            1;
        Flow::Skip
    });
    (sound, out_of_range)
}

/// The kind that an inode in use really is, if its mode says otherwise.
#[inline]
pub fn truer_kind(scan: &Scan, inode: &Inode) -> Option<Kind> {
    let has_entries = scan.geometry.naming != Naming::Unknown;
    match inode.kind {
        _ if inode.role != Role::Ordinary => None,
        Kind::Directory if inode.number == scan.geometry.root => None,
        _ if inode.number == scan.geometry.root => Some(Kind::Directory),
        Kind::Unknown => Some(likely_kind(scan, inode)),
        // A directory has two links at least.
        Kind::Directory if inode.links == 1 && !holds_directory(scan, inode) => {
            let lacks_parent = inode.parent.is_none_or(|parent| parent == 0);
            (inode.size > 0 && lacks_parent).then_some(Kind::Regular)
        }
        Kind::Directory => None,
        _ if has_entries && inode.links >= 2 && holds_directory(scan, inode) => {
            Some(Kind::Directory)
        }
        Kind::CharacterDevice | Kind::BlockDevice | Kind::Socket if inode.size > 0 => {
            holds_whole_file(scan, inode).then_some(Kind::Regular)
        }
        _ => None,
    }
}

fn likely_kind(scan: &Scan, inode: &Inode) -> Kind {
    if inode.number == scan.geometry.root || holds_directory(scan, inode) {
        Kind::Directory
    } else if inode.size == 0 && count_top_runs(scan, &as_kind(inode, Kind::Regular)) != (0, 0) {
        Kind::CharacterDevice
    } else {
        Kind::Regular
    }
}

fn as_kind(inode: &Inode, kind: Kind) -> Inode {
    Inode { kind, ..inode.clone() }
}

fn holds_directory(scan: &Scan, inode: &Inode) -> bool {
    let size = inode.size.min(scan.geometry.block_size.max(SAMPLED_BYTES));
    let start = Inode { size, ..as_kind(inode, Kind::Directory) };
    let (mut names_itself, mut sound, mut seen) = (false, 0, 0);
    if scan.second_looks.borrow_mut().admit(&start).is_err() {
        return inode.kind == Kind::Directory;
    }
    let ending = scan.volume.entries(&start, &mut |entry| {
        if !entry.deleted {
            names_itself |= entry.name == b"." && entry.inode == inode.number;
            sound += u32::from(is_legal(entry.name) && scan.geometry.inodes.contains(&entry.inode));
            seen += 1;
        }
        if names_itself || seen == SAMPLED_ENTRIES { Flow::Stop } else { Flow::Continue }
    });
    match scan.geometry.naming {
        Naming::WithDots => names_itself,
        Naming::WithoutDots => ending.is_ok() && seen > 0 && sound == seen,
        Naming::Unknown => inode.kind == Kind::Directory,
    }
}

/// Whether, taken as a file, its addresses are sound and unclaimed, and end where its size does.
fn holds_whole_file(scan: &Scan, inode: &Inode) -> bool {
    let (mut is_sound, mut holds_end) = (true, false);
    let is_walked = walk_rationed(scan, &as_kind(inode, Kind::Regular), |run, run_error| {
        is_sound = run_error.is_none() && !scan.owned.contains_any(&run.blocks(scan.geometry));
        holds_end |= run.kind != RunKind::Index && run.file_bytes().contains(&(inode.size - 1));
        if is_sound { Flow::Continue } else { Flow::Stop }
    });
    is_walked && is_sound && holds_end
}

/// Walks a whole map that no pass has claimed, unless too many such have had the same blocks.
fn walk_rationed(
    scan: &Scan,
    inode: &Inode,
    visit: impl FnMut(&Run, Option<RunError>) -> Flow,
) -> bool {
    let is_admitted = scan.second_looks.borrow_mut().admit_map(inode).is_ok();
    if is_admitted {
        let _ = walk_map(scan.volume, inode, WHOLE_FILE, visit);
    }
    is_admitted
}

/// Takes a free inode that is still wanted as in use, if what it held is still there.
pub fn revive(scan: &mut Scan, inode: &Inode) -> bool {
    let likely = likely_kind(scan, inode);
    let revived = as_kind(inode, likely);
    let (mut is_intact, mut claims) = (true, Vec::new());
    let is_walked = walk_rationed(scan, &revived, |run, run_error| {
        let blocks = run.blocks(scan.geometry);
        is_intact = matches!(run_error, None | Some(RunError::PastEnd))
            && !scan.owned.contains_any(&blocks)
            && !scan.promised.contains_any(&blocks);
        claims.push(blocks);
        if is_intact { Flow::Continue } else { Flow::Stop }
    });
    is_intact &= is_walked;
    let has_something = if inode.size == 0 { inode.links > 0 } else { !claims.is_empty() };
    let is_root = inode.number == scan.geometry.root;
    let can_revive = is_root || (is_intact && has_something);
    if !can_revive {
        return false;
    }
    if is_intact {
        claims.iter().for_each(|blocks| scan.promised.insert(blocks));
    }
    scan.enter(&revived, if likely == Kind::Directory { State::Directory } else { State::File });
    scan.mistyped.push(WrongType { inode: inode.clone(), likely });
    scan.free_inodes = scan.free_inodes.saturating_sub(1);
    true
}

pub fn report(scan: &mut Scan, space: &Space, suspects: &Suspects) {
    for WrongType { inode, likely } in &std::mem::take(&mut scan.mistyped) {
        let code = match inode.kind {
            _ if inode.number == scan.geometry.root => Code::RootBad,
            Kind::Free => Code::EntryToFreeInode,
            _ => Code::InodeType,
        };
        scan.excused.insert(inode.number);
        if scan.has_room_for(code) {
            scan.add(mistyped(scan, space, code, inode, *likely));
        }
    }
    for group in suspects.garbage.chunk_by(|one, next| next.number - one.number <= GARBAGE_GAP) {
        if scan.has_room_for(Code::InodeType) {
            scan.add(garbage(scan, group));
        }
        scan.seek_blocks(u64::MAX);
    }
}

fn mistyped(scan: &Scan, space: &Space, code: Code, inode: &Inode, likely: Kind) -> Finding {
    let (number, label, kind) = (inode.number, scan.label(inode.number), likely.name());
    let (location, mode) = (inode.location(inode.fields.mode), mend::mode_text(scan.volume, inode));
    let revived = as_kind(inode, likely);
    let was_freed = inode.kind == Kind::Free && space.calls_any_free(scan, &revived);
    let message = match inode.kind {
        Kind::Free if code == Code::RootBad => format!("The root, inode {number}, is marked free."),
        _ if code == Code::RootBad => {
            format!("The root is not a directory: {location} of inode {number} is {mode}.")
        }
        Kind::Free => {
            let state = if was_freed { "though free, are in no other file" } else { "are intact" };
            let comma = if was_freed { "," } else { "" };
            format!("{label} names inode {number}, which is free, but its blocks{comma} {state}.")
        }
        Kind::Unknown => format!("{label} has no known type: {location} is {mode}."),
        stated => format!("{location} of {label} says {}, but it holds a {kind}.", stated.name()),
    };
    let verb = if inode.kind == Kind::Free { "revive" } else { "mark" };
    let links = (inode.links == 0).then_some(if likely == Kind::Directory { 2 } else { 1 });
    let retype = Fix::new(format!("{verb} {label} as a {kind}"), move |volume| {
        mend::set_kind(volume, number, likely, links)
    });
    let retype = if was_freed { retype.then_rebuilding() } else { retype };
    let finding = Finding::new(code, location, message).of_inode(number).fixed_by(retype);
    if code == Code::RootBad {
        return finding;
    }
    finding.fixed_by(mend::clear(scan, &[number]))
}

fn garbage(scan: &Scan, group: &[Inode]) -> Finding {
    let numbers: Vec<u64> = group.iter().map(|inode| inode.number).collect();
    let (first, last) = (&group[0], &group[group.len() - 1]);
    let (from, to) = (inode_label(first.number), inode_label(last.number));
    let subject = if group.len() == 1 {
        format!("Inode {from} holds")
    } else {
        format!("Inodes {from} to {to} hold")
    };
    let mut named = numbers.clone();
    named.retain(|number| scan.names().path(*number).is_some());
    let victims = match named.as_slice() {
        [] => String::new(),
        _ => format!(", in place of {}", wording::files(scan, &named)),
    };
    let bytes = first.offset..record_of(last).end.max(first.offset);
    let code = if numbers.contains(&scan.geometry.root) { Code::RootBad } else { Code::InodeType };
    let finding = Finding::over(code, bytes, format!("{subject} garbage{victims}."));
    Finding { fixes: vec![mend::clear(scan, &numbers)], inodes: numbers, ..finding }
}
