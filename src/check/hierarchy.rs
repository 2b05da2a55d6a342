//! The tree of directories: who is whose parent, and what their link counts should be.

use std::collections::{HashSet, VecDeque};

use super::directories::Directory;
use super::mend::Counts;
use super::scan::{Scan, State};
use crate::volume::MAX_DEPTH;

/// An entry that names a directory: the index of its holder, and its own among the children.
type Edge = (usize, usize);

/// Directories go by their index in the listing.
pub struct Tree {
    pub parents: Vec<Option<usize>>,
    /// The names that directories have beyond their true one.
    pub surplus: Vec<Edge>,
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

    pub fn is_above(&self, upper: usize, lower: usize) -> bool {
        let ancestors = std::iter::successors(Some(lower), |index| self.parents[*index]);
        ancestors.take(MAX_DEPTH).any(|index| index == upper)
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
