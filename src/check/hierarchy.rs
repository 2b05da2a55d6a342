//! The tree of directories: who is whose parent, loops, and `.` and `..`.

use std::collections::{HashSet, VecDeque};

use super::directories::Directory;
use super::mend::{self, Counts};
use super::scan::{Scan, State};
use super::wording;
use crate::layout::Site;
use crate::support::escape;
use crate::volume::contents::{Whereabouts, pieces};
use crate::volume::{Code, Finding, Fix, Listed, MOST_DEPTH, Naming, Severity};

/// An entry that names a directory: the index of its holder, and its own among the children.
type Edge = (usize, usize);

/// Directories go by their index in the listing.
pub struct Tree {
    parents: Vec<Option<usize>>,
    /// The names that directories have beyond their true one.
    surplus: Vec<Edge>,
    /// The inodes of the topmost directories that the root does not lead to.
    pub cut_off: Vec<u64>,
}

pub fn index_of(directories: &[Directory], number: u64) -> Option<usize> {
    directories.binary_search_by_key(&number, |directory| directory.inode.number).ok()
}

/// Settles each directory's parent, and with that what its link count should be.
pub fn resolve(scan: &mut Scan, directories: &[Directory]) -> Tree {
    let count = directories.len();
    let mut tree = Tree { parents: vec![None; count], surplus: Vec::new(), cut_off: Vec::new() };
    let mut is_reached = vec![false; count];
    let namers = namers(directories);
    let root = index_of(directories, scan.geometry.root);
    for start in root.into_iter().chain(0..count) {
        if is_reached[start] {
            continue;
        }
        let top = if Some(start) == root { start } else { top_above(directories, &namers, start) };
        tree.cut_off.extend((Some(top) != root).then_some(directories[top].inode.number));
        is_reached[top] = true;
        tree.descend(directories, top, &mut is_reached);
    }
    for (index, directory) in directories.iter().enumerate() {
        add_names(scan, directory.inode.number, 2);
        if let Some(parent) = tree.parents[index] {
            add_names(scan, directories[parent].inode.number, 1);
        }
    }
    add_names(scan, scan.geometry.root, scan.volume.extra_root_links());
    tree
}

fn is_stated_parent(holder: &Directory, child: &Directory) -> bool {
    child.stated_parent() == Some(holder.inode.number)
}

/// For each directory, another that names it: its stated parent, if that does.
fn namers(directories: &[Directory]) -> Vec<Option<usize>> {
    let mut namers = vec![None; directories.len()];
    for (holder, directory) in directories.iter().enumerate() {
        let children = directory.children.iter().filter_map(|own| index_of(directories, own.inode));
        for child in children.filter(|child| *child != holder) {
            if namers[child].is_none() || is_stated_parent(directory, &directories[child]) {
                namers[child] = Some(holder);
            }
        }
    }
    namers
}

/// Climbs to a directory that has no name, or to the one at which a ring is best cut open.
fn top_above(directories: &[Directory], namers: &[Option<usize>], start: usize) -> usize {
    let climb = |from| std::iter::successors(Some(from), |index: &usize| namers[*index]);
    let mut seen = HashSet::new();
    let Some(in_ring) = climb(start).find(|index| !seen.insert(*index)) else {
        return climb(start).last().unwrap_or(start);
    };
    let is_misplaced = |index: &usize| {
        namers[*index].is_some_and(|own| !is_stated_parent(&directories[own], &directories[*index]))
    };
    climb(in_ring).take(seen.len()).find(is_misplaced).unwrap_or(in_ring)
}

fn add_names(scan: &mut Scan, number: u64, names: u32) {
    if let Some(tally) = scan.tally_mut(number) {
        tally.names = tally.names.saturating_add(names);
    }
}

impl Tree {
    /// Of two names for a directory, the true one is that which its `..` agrees with.
    fn descend(&mut self, directories: &[Directory], top: usize, is_reached: &mut [bool]) {
        let (mut agreed, mut disputed) = (VecDeque::new(), VecDeque::new());
        let mut entered = Some(top);
        loop {
            if let Some(holder) = entered.take() {
                let directory = &directories[holder];
                for (rank, entry) in directory.children.iter().enumerate() {
                    let Some(child) = index_of(directories, entry.inode) else { continue };
                    let agrees = is_stated_parent(directory, &directories[child]);
                    let queue = if agrees { &mut agreed } else { &mut disputed };
                    queue.push_back(((holder, rank), child));
                }
            }
            let Some((edge, child)) = agreed.pop_front().or_else(|| disputed.pop_front()) else {
                return;
            };
            if std::mem::replace(&mut is_reached[child], true) {
                self.surplus.push(edge);
            } else {
                (self.parents[child], entered) = (Some(edge.0), Some(child));
            }
        }
    }

    fn is_above(&self, upper: usize, lower: usize) -> bool {
        let ancestors = std::iter::successors(Some(lower), |index| self.parents[*index]);
        ancestors.take(MOST_DEPTH).any(|index| index == upper)
    }
}

/// The link counts that these directories should have. Until then, they are not reported.
pub fn settle(scan: &mut Scan, numbers: impl IntoIterator<Item = u64>) -> Counts {
    let mut counts = Counts::new();
    for number in numbers {
        let tally = scan.tally(number);
        let is_off = tally.state == State::Directory && tally.links != tally.names;
        if is_off && !scan.hurt.contains(&number) {
            scan.excused.insert(number);
            counts.push((number, tally.names));
        }
    }
    counts
}

pub fn report(scan: &mut Scan, directories: &[Directory], tree: &Tree) {
    let root = scan.geometry.root;
    let parent_of = |index: usize| match tree.parents[index] {
        Some(parent) => Some(directories[parent].inode.number),
        None => (directories[index].inode.number == root).then_some(root),
    };
    let mut misnamed: Vec<Vec<Listed>> = vec![Vec::new(); directories.len()];
    for &(holder, rank) in &tree.surplus {
        let (directory, entry) = (&directories[holder], &directories[holder].children[rank]);
        let lacks = |dot: &Option<Listed>, target: Option<u64>| {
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

fn second_name(scan: &mut Scan, holder: u64, entry: &Listed, is_loop: bool) -> Finding {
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

fn report_dots(scan: &mut Scan, directory: &Directory, parent: Option<u64>, misnamed: Vec<Listed>) {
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
    misnamed: Vec<Listed>,
) -> Finding {
    let (number, label) = (directory.inode.number, scan.label(directory.inode.number));
    let names = wording::series(missing.iter().map(|(name, _)| format!("\"{name}\"")));
    let first_byte = pieces(scan.volume, &directory.inode, 0..1);
    let site = match first_byte.first().map(|piece| piece.whereabouts) {
        _ if !misnamed.is_empty() => misnamed[0].number,
        Some(Whereabouts::Stored(offset)) => Site::new("", offset, 1),
        _ => directory.inode.site(directory.inode.fields.size),
    };
    let finding = Finding::new(code, site, format!("Directory {label} lacks {names}."));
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
pub fn parent_site(scan: &Scan, directory: &Directory) -> Option<Site> {
    let in_inode = || mend::site_of(scan.volume, &directory.inode, directory.inode.fields.parent?);
    directory.dot_dot.as_ref().map(|entry| entry.number).or_else(in_inode)
}

fn report_parent(scan: &mut Scan, directory: &Directory, parent: Option<u64>) {
    let number = directory.inode.number;
    let (Some(parent), Some(stated)) = (parent, directory.stated_parent()) else { return };
    if stated == parent || !scan.has_room_for(Code::ParentWrong) {
        return;
    }
    let Some(site) = parent_site(scan, directory) else { return };
    let subject = match directory.dot_dot {
        Some(_) => wording::entry_path(scan, number, b".."),
        None => format!("{site} of {}", scan.label(number)),
    };
    let (wrong, right) = (scan.label(stated), scan.label(parent));
    let clause = format!("{subject} names {wrong}, but its parent is {right}");
    let counts = settle(scan, [parent, stated]);
    let also = if counts.is_empty() { "" } else { ", and correct the link counts" };
    let fix =
        mend::repoint(format!("point {subject} at {right}{also}"), vec![(site, parent)], counts);
    let finding = Finding::new(Code::ParentWrong, site, wording::sentence(clause));
    scan.add(finding.of_inode(number).fixed_by(fix));
}
