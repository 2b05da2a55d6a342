//! Inodes that are not what their mode says: cleared, retyped, or garbage altogether.

use crate::check::facts::{Facts, State, inode_bytes};
use crate::check::fixes::{self, inodes};
use crate::check::garbage::is_garbage;
use crate::check::names::is_legal_name;
use crate::check::wording;
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, Inode, Kind, Naming, Role, Run, RunError, RunKind,
    WHOLE_FILE, inode_label, walk_map,
};

/// How many entries are read to tell a directory from other bytes.
const SAMPLED_ENTRIES: u32 = 16;
const SAMPLED_BYTES: u64 = 8192;

/// Garbage inodes this close together share a finding, as noise may look like a free inode.
const GARBAGE_GAP: u64 = 2;

fn has_addresses(facts: &Facts, inode: &Inode) -> bool {
    let mut has_any = false;
    let _ = walk_map(facts.volume, inode, WHOLE_FILE, |_, _| {
        has_any = true;
        Flow::Stop
    });
    has_any
}

/// The kind that an inode in use really is, if its mode says otherwise.
#[inline]
pub fn corrected_kind(facts: &Facts, inode: &Inode) -> Option<Kind> {
    let has_entries = facts.geometry.naming != Naming::Unknown;
    match inode.kind {
        _ if inode.role != Role::Ordinary => None,
        Kind::Directory if inode.number == facts.geometry.root => None,
        _ if inode.number == facts.geometry.root => Some(Kind::Directory),
        Kind::Unknown => Some(likely_kind(facts, inode)),
        // A directory has two links at least.
        Kind::Directory if inode.links == 1 && !holds_directory(facts, inode) => {
            let lacks_parent = inode.parent.is_none_or(|parent| parent == 0);
            (inode.size > 0 && lacks_parent).then_some(Kind::Regular)
        }
        Kind::Directory => None,
        _ if has_entries && inode.links >= 2 && holds_directory(facts, inode) => {
            Some(Kind::Directory)
        }
        Kind::CharacterDevice | Kind::BlockDevice | Kind::Socket if inode.size > 0 => {
            holds_whole_file(facts, inode).then_some(Kind::Regular)
        }
        _ => None,
    }
}

fn likely_kind(facts: &Facts, inode: &Inode) -> Kind {
    if inode.number == facts.geometry.root || holds_directory(facts, inode) {
        Kind::Directory
    } else if inode.size == 0 && has_addresses(facts, &as_kind(inode, Kind::Regular)) {
        Kind::CharacterDevice
    } else {
        Kind::Regular
    }
}

fn as_kind(inode: &Inode, kind: Kind) -> Inode {
    Inode { kind, ..inode.clone() }
}

/// Whether its first bytes read as a directory.
fn holds_directory(facts: &Facts, inode: &Inode) -> bool {
    let size = inode.size.min(facts.geometry.block_size.max(SAMPLED_BYTES));
    let start = Inode { size, ..as_kind(inode, Kind::Directory) };
    let (mut names_itself, mut sound, mut seen) = (false, 0, 0);
    if facts.read_budget.borrow_mut().admit(&start).is_err() {
        return inode.kind == Kind::Directory;
    }
    let outcome = facts.volume.entries(&start, &mut |entry| {
        if !entry.deleted {
            names_itself |= entry.name == b"." && entry.inode == inode.number;
            sound += u32::from(
                is_legal_name(entry.name) && facts.geometry.inodes.contains(&entry.inode),
            );
            seen += 1;
        }
        if names_itself || seen == SAMPLED_ENTRIES { Flow::Stop } else { Flow::Continue }
    });
    match facts.geometry.naming {
        Naming::WithDots => names_itself,
        Naming::WithoutDots => outcome.is_ok() && seen > 0 && sound == seen,
        Naming::Unknown => inode.kind == Kind::Directory,
    }
}

/// Whether, taken as a file, its addresses are sound and unclaimed, and end where its size does.
fn holds_whole_file(facts: &Facts, inode: &Inode) -> bool {
    let (mut is_sound, mut holds_end) = (true, false);
    let is_walked = walk_within_budget(facts, &as_kind(inode, Kind::Regular), |run, error| {
        is_sound = error.is_none() && !facts.blocks.owned.contains_any(&run.blocks(facts.geometry));
        holds_end |= run.kind != RunKind::Index && run.file_bytes().contains(&(inode.size - 1));
        if is_sound { Flow::Continue } else { Flow::Stop }
    });
    is_walked && is_sound && holds_end
}

/// Walks a whole map, unless the read budget has run out. Says whether it did.
fn walk_within_budget(
    facts: &Facts,
    inode: &Inode,
    visit: impl FnMut(&Run, Option<RunError>) -> Flow,
) -> bool {
    let is_admitted = facts.read_budget.borrow_mut().admit_map(inode).is_ok();
    if is_admitted {
        let _ = walk_map(facts.volume, inode, WHOLE_FILE, visit);
    }
    is_admitted
}

/// Counts a free inode that still has a name as in use, if its blocks are still intact.
pub fn revive(facts: &mut Facts, inode: &Inode) -> bool {
    let likely = likely_kind(facts, inode);
    let revived = as_kind(inode, likely);
    let (mut is_intact, mut claims) = (true, Vec::new());
    let is_walked = walk_within_budget(facts, &revived, |run, error| {
        let blocks = run.blocks(facts.geometry);
        is_intact = matches!(error, None | Some(RunError::PastEnd))
            && !facts.blocks.owned.contains_any(&blocks)
            && !facts.blocks.promised.contains_any(&blocks);
        claims.push(blocks);
        if is_intact { Flow::Continue } else { Flow::Stop }
    });
    is_intact &= is_walked && !is_garbage(facts.volume, inode);
    let has_contents = if inode.size == 0 { inode.links > 0 } else { !claims.is_empty() };
    if inode.number != facts.geometry.root && !(is_intact && has_contents) {
        return false;
    }
    if is_intact {
        claims.iter().for_each(|blocks| facts.blocks.promised.insert(blocks));
    }
    facts.add_inode(
        &revived,
        if likely == Kind::Directory { State::Directory } else { State::File },
    );
    facts.inodes.wrong_types.push((inode.clone(), likely));
    facts.inodes.free = facts.inodes.free.saturating_sub(1);
    true
}

pub fn report(facts: &mut Facts, findings: &mut Findings, garbage: &[Inode]) {
    for (inode, likely) in &facts.inodes.wrong_types {
        let code = match inode.kind {
            _ if inode.number == facts.geometry.root => Code::RootBad,
            Kind::Free => Code::EntryToFreeInode,
            _ => Code::InodeType,
        };
        facts.inodes.links_explained.insert(inode.number);
        findings.add_within_limit(code, || describe_wrong_type(facts, code, inode, *likely));
    }
    if facts.inodes.wrong_types.iter().any(|(inode, _)| is_wiped_root(facts, inode)) {
        facts.blocks.add_missing(u64::MAX);
    }
    for group in garbage.chunk_by(|one, next| next.number - one.number <= GARBAGE_GAP) {
        findings.add_within_limit(Code::InodeType, || describe_garbage(facts, group));
        facts.blocks.add_missing(u64::MAX);
    }
}

fn is_wiped_root(facts: &Facts, inode: &Inode) -> bool {
    inode.number == facts.geometry.root && !holds_directory(facts, inode)
}

fn has_free_blocks(facts: &Facts, inode: &Inode) -> bool {
    let mut is_free = false;
    let _ = walk_map(facts.volume, inode, WHOLE_FILE, |run, _| {
        is_free |= facts.blocks.space.free.contains_any(&run.blocks(facts.geometry));
        if is_free { Flow::Stop } else { Flow::Continue }
    });
    is_free
}

fn describe_wrong_type(facts: &Facts, code: Code, inode: &Inode, likely: Kind) -> Finding {
    let (number, label, kind) = (inode.number, facts.label(inode.number), likely.name());
    let (location, mode) =
        (inode.location(inode.fields.mode), inodes::mode_text(facts.volume, inode));
    let was_freed = inode.kind == Kind::Free && has_free_blocks(facts, &as_kind(inode, likely));
    let message = match inode.kind {
        Kind::Free if code == Code::RootBad => format!("The root, inode {number}, is marked free."),
        _ if code == Code::RootBad => {
            format!("The root is not a directory: {location} of inode {number} is {mode}.")
        }
        Kind::Free => {
            let state = if was_freed { " have not been reused" } else { " are intact" };
            format!("{label} points to inode {number}, which is free, but its blocks{state}.")
        }
        Kind::Unknown => format!("{label} has no known type: {location} is {mode}."),
        stated => format!(
            "{location} of {label} says {}, but its contents are those of a {kind}.",
            stated.name()
        ),
    };
    let verb = if inode.kind == Kind::Free { "restore" } else { "mark" };
    let links = (inode.links == 0).then_some(if likely == Kind::Directory { 2 } else { 1 });
    let retype = Fix::new(format!("{verb} {label} as a {kind}"), move |volume| {
        inodes::set_kind(volume, number, likely, links)
    });
    let mut retype = if was_freed { retype.then_rebuilding() } else { retype };
    if is_wiped_root(facts, inode) && !facts.blocks.space.lost_ranges.is_empty() {
        retype = retype.guessing("its entries may be in a lost block");
    }
    let finding = Finding::new(code, location, message).of_inode(number).fixed_by(retype);
    if code == Code::RootBad { finding } else { finding.fixed_by(fixes::clear(facts, &[number])) }
}

fn describe_garbage(facts: &Facts, group: &[Inode]) -> Finding {
    let numbers: Vec<u64> = group.iter().map(|inode| inode.number).collect();
    let (first, last) = (&group[0], &group[group.len() - 1]);
    let (from, to) = (inode_label(first.number), inode_label(last.number));
    let subject = match group {
        [_] => format!("Inode {from} holds"),
        _ => format!("Inodes {from} to {to} hold"),
    };
    let mut named = numbers.clone();
    named.retain(|number| facts.names().path(*number).is_some());
    let in_place_of = match named.as_slice() {
        [] => String::new(),
        _ => format!(", in place of {}", wording::files(facts, &named)),
    };
    let bytes = first.offset..inode_bytes(last).end.max(first.offset);
    let code = if numbers.contains(&facts.geometry.root) { Code::RootBad } else { Code::InodeType };
    let finding = Finding::over(code, bytes, format!("{subject} garbage{in_place_of}."));
    Finding { fixes: vec![fixes::clear(facts, &numbers)], inodes: numbers, ..finding }
}
