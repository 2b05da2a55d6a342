//! The tree of directories: each one's parent, and what the link counts should be.

use std::collections::{HashSet, VecDeque};

use super::directories::{Directory, has_all_names};
use crate::check::facts::{Facts, InodeSummary, State};
use crate::check::fixes::entries::LinkCounts;
use crate::check::fixes::inodes::set_links;
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Findings, Fix, MAX_DEPTH};

/// An entry that names a directory: the index of its holder, and its index in `subdirectories`.
type Edge = (usize, usize);

/// Directories are known here by their index in the list of all directories.
pub struct Hierarchy {
    pub parents: Vec<Option<usize>>,
    /// The names that directories have beyond their true one.
    pub extra_names: Vec<Edge>,
    /// The inodes of the topmost directories that the root does not lead to.
    pub disconnected: Vec<u64>,
}

pub fn index_of(directories: &[Directory], number: u64) -> Option<usize> {
    directories.binary_search_by_key(&number, |directory| directory.inode.number).ok()
}

/// Decides each directory's parent, and with that what its link count should be.
pub fn resolve(facts: &mut Facts, directories: &[Directory]) -> Hierarchy {
    let count = directories.len();
    let mut tree =
        Hierarchy { parents: vec![None; count], extra_names: Vec::new(), disconnected: Vec::new() };
    let mut is_reached = vec![false; count];
    let named_by = named_by(directories);
    let root = index_of(directories, facts.geometry.root);
    for start in root.into_iter().chain(0..count) {
        if is_reached[start] {
            continue;
        }
        let top = if Some(start) == root { start } else { topmost(directories, &named_by, start) };
        tree.disconnected.extend((Some(top) != root).then_some(directories[top].inode.number));
        is_reached[top] = true;
        tree.descend(directories, top, &mut is_reached);
    }
    for (index, directory) in directories.iter().enumerate() {
        facts.add_names(directory.inode.number, 2);
        if let Some(parent) = tree.parents[index] {
            facts.add_names(directories[parent].inode.number, 1);
        }
    }
    facts.add_names(facts.geometry.root, facts.volume.extra_root_links());
    tree
}

fn is_stated_parent(holder: &Directory, child: &Directory) -> bool {
    child.stated_parent() == Some(holder.inode.number)
}

/// For each directory, another that names it: its stated parent, if that does.
fn named_by(directories: &[Directory]) -> Vec<Option<usize>> {
    let mut named_by = vec![None; directories.len()];
    for (holder, directory) in directories.iter().enumerate() {
        let children =
            directory.subdirectories.iter().filter_map(|entry| index_of(directories, entry.inode));
        for child in children.filter(|child| *child != holder) {
            if named_by[child].is_none() || is_stated_parent(directory, &directories[child]) {
                named_by[child] = Some(holder);
            }
        }
    }
    named_by
}

/// Climbs to a directory that has no name, or to the one at which a cycle is best broken.
fn topmost(directories: &[Directory], named_by: &[Option<usize>], start: usize) -> usize {
    let climb = |from| std::iter::successors(Some(from), |index: &usize| named_by[*index]);
    let mut seen = HashSet::new();
    let Some(in_cycle) = climb(start).find(|index| !seen.insert(*index)) else {
        return climb(start).last().unwrap_or(start);
    };
    let is_misplaced = |index: &usize| {
        named_by[*index]
            .is_some_and(|holder| !is_stated_parent(&directories[holder], &directories[*index]))
    };
    climb(in_cycle).take(seen.len()).find(is_misplaced).unwrap_or(in_cycle)
}

impl Hierarchy {
    /// Of two names for a directory, the true one is the one that its `..` agrees with.
    fn descend(&mut self, directories: &[Directory], top: usize, is_reached: &mut [bool]) {
        let (mut agreed, mut others) = (VecDeque::new(), VecDeque::new());
        let mut entered = Some(top);
        loop {
            if let Some(holder) = entered.take() {
                let directory = &directories[holder];
                for (index, entry) in directory.subdirectories.iter().enumerate() {
                    let Some(child) = index_of(directories, entry.inode) else { continue };
                    let agrees = is_stated_parent(directory, &directories[child]);
                    let queue = if agrees { &mut agreed } else { &mut others };
                    queue.push_back(((holder, index), child));
                }
            }
            let Some((edge, child)) = agreed.pop_front().or_else(|| others.pop_front()) else {
                return;
            };
            if std::mem::replace(&mut is_reached[child], true) {
                self.extra_names.push(edge);
            } else {
                (self.parents[child], entered) = (Some(edge.0), Some(child));
            }
        }
    }

    pub fn is_ancestor(&self, upper: usize, lower: usize) -> bool {
        let ancestors = std::iter::successors(Some(lower), |index| self.parents[*index]);
        ancestors.take(MAX_DEPTH).any(|index| index == upper)
    }
}

/// The corrected link counts of these directories, for a fix to store. They are then not reported.
pub fn correct_links(facts: &mut Facts, numbers: impl IntoIterator<Item = u64>) -> LinkCounts {
    let mut counts = LinkCounts::new();
    for number in numbers {
        let InodeSummary { state, links, names } = facts.summary(number);
        if state == State::Directory && links != names && !facts.inodes.damaged.contains(&number) {
            facts.inodes.links_explained.insert(number);
            counts.push((number, names));
        }
    }
    counts
}

pub fn report_link_counts(facts: &Facts, findings: &mut Findings, directories: &[Directory]) {
    if !has_all_names(facts, directories) {
        findings.leave_unchecked("link counts, because some directories can't be read or trusted");
        return;
    }
    for (number, &InodeSummary { state, links, names }) in (0..).zip(&facts.inodes.summaries) {
        let is_wrong = matches!(state, State::File | State::Directory)
            && links != names
            && !facts.inodes.links_explained.contains(&number);
        if !is_wrong || !findings.has_room_for(Code::LinkCount) {
            continue;
        }
        let Ok(inode) = facts.volume.inode(number) else { continue };
        let (label, location) = (facts.label(number), inode.location(inode.fields.links));
        let expected = match (state, names) {
            (State::Directory, _) => {
                format!("it should be {names}: 2, plus 1 for each subdirectory")
            }
            (_, 1) => "1 entry points to it".to_owned(),
            _ => format!("{} point to it", counted(names, "entry")),
        };
        let message = format!("The link count of {label} is {links}, but {expected}.");
        let title = format!("set {location} of {label} to {names}");
        let fix = Fix::new(title, move |volume| set_links(volume, number, names));
        findings
            .add(Finding::new(Code::LinkCount, location, message).of_inode(number).fixed_by(fix));
    }
}
