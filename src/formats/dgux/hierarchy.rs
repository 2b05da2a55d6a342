//! The tree that `space_parent` makes, which stands in for the directories that we can't read.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::volume::DguxVolume;
use super::{BLOCK, ROOT_NODE};
use crate::image::Image;
use crate::volume::{Kind, MAX_DEPTH};

#[derive(Clone, Copy, PartialEq, Eq)]
struct Ties {
    space_parent: u64,
    is_directory: bool,
}

/// Why a node is shown under the root, and not under its `space_parent`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stray {
    NoDirectory,
    Loop,
    TooDeep,
}

#[derive(Default)]
pub struct Hierarchy {
    live: BTreeMap<u64, Ties>,
    children: HashMap<u64, Vec<u64>>,
    pub strays: BTreeMap<u64, Stray>,
}

fn ties_of(volume: &DguxVolume, number: u64) -> Option<Ties> {
    let node = volume.node(number).ok()?;
    let kind = volume.kind_of(&node);
    let is_file = kind != Kind::Free && (number >= ROOT_NODE || kind != Kind::Unknown);
    let space_parent = node.head.space_parent.0.into();
    is_file.then_some(Ties { space_parent, is_directory: kind == Kind::Directory })
}

impl Hierarchy {
    pub fn read(volume: &DguxVolume) -> Self {
        let numbers = volume.geometry.inodes.clone();
        Self::arrange(
            numbers.filter_map(|number| Some((number, ties_of(volume, number)?))).collect(),
        )
    }

    /// The hierarchy of `volume`, from this one of its `earlier` image. Reads only what changed.
    pub fn updated(self: &Arc<Self>, volume: &DguxVolume, earlier: &Image) -> Option<Arc<Self>> {
        let changes =
            volume.image.shares_source_with(earlier).then(|| volume.image.changes_from(earlier))?;
        let (geometry, division) = (&volume.geometry, &volume.plan.division);
        let mut changed = BTreeMap::new();
        for change in changes.ok()? {
            let end = change.offset + change.new.len() as u64;
            for block in geometry.block_at(change.offset)..geometry.block_at(end + BLOCK - 1) {
                let numbers = (0..).map_while(|slot| division.node_in(block, slot));
                changed.extend(numbers.map(|number| (number, ties_of(volume, number))));
            }
        }
        changed.retain(|number, ties| self.live.get(number) != ties.as_ref());
        if changed.is_empty() {
            return Some(self.clone());
        }
        let mut live = self.live.clone();
        live.retain(|number, _| !changed.contains_key(number));
        live.extend(changed.into_iter().filter_map(|(number, ties)| Some((number, ties?))));
        Some(Arc::new(Self::arrange(live)))
    }

    fn arrange(live: BTreeMap<u64, Ties>) -> Self {
        let mut tree = Self { live, ..Self::default() };
        let is_directory = |number| {
            number == ROOT_NODE || tree.live.get(&number).is_some_and(|ties| ties.is_directory)
        };
        for (&number, ties) in tree.live.iter().filter(|(number, _)| **number != ROOT_NODE) {
            let parent =
                if is_directory(ties.space_parent) { ties.space_parent } else { ROOT_NODE };
            tree.children.entry(parent).or_default().push(number);
            if parent != ties.space_parent {
                tree.strays.insert(number, Stray::NoDirectory);
            }
        }
        let mut reached = HashSet::new();
        tree.descend(ROOT_NODE, &mut reached);
        let mut parents: Vec<u64> = tree.children.keys().copied().collect();
        parents.sort_unstable();
        for number in parents {
            if !reached.contains(&number) {
                let in_loop = tree.loop_above(number);
                tree.move_to_root(tree.space_parent(in_loop), &[in_loop], Stray::Loop);
                tree.descend(in_loop, &mut reached);
            }
        }
        tree
    }

    /// Notes the directories with children at and below `top`, and lifts those that lie too deep.
    fn descend(&mut self, top: u64, reached: &mut HashSet<u64>) {
        let mut waiting = vec![(top, 1)];
        while let Some((number, depth)) = waiting.pop() {
            reached.insert(number);
            let children = self.children(number).iter().copied();
            let parents: Vec<u64> =
                children.filter(|child| self.children.contains_key(child)).collect();
            let is_too_deep = depth + 1 >= MAX_DEPTH - 2;
            if is_too_deep {
                self.move_to_root(number, &parents, Stray::TooDeep);
            }
            let depth = if is_too_deep { 1 } else { depth + 1 };
            waiting.extend(parents.into_iter().map(|child| (child, depth)));
        }
    }

    /// The first node that comes round again on the way up from this one.
    fn loop_above(&self, mut number: u64) -> u64 {
        let mut passed = HashSet::new();
        while passed.insert(number) {
            number = self.space_parent(number);
        }
        number
    }

    /// Takes children of one parent together, as each move takes a pass over all that it has.
    fn move_to_root(&mut self, parent: u64, moved: &[u64], why: Stray) {
        self.strays.extend(moved.iter().map(|number| (*number, why)));
        self.children.entry(parent).or_default().retain(|child| !self.strays.contains_key(child));
        self.children.entry(ROOT_NODE).or_default().extend(moved);
    }

    pub fn space_parent(&self, number: u64) -> u64 {
        self.live.get(&number).map_or(ROOT_NODE, |ties| ties.space_parent)
    }

    pub fn children(&self, number: u64) -> &[u64] {
        self.children.get(&number).map_or(&[], Vec::as_slice)
    }

    pub fn live(&self) -> impl ExactSizeIterator<Item = u64> {
        self.live.keys().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_directories_that_lie_too_deep_are_lifted() {
        let deepest = MAX_DEPTH as u64 - 2;
        let wide = 1000..41_000;
        let chain = (ROOT_NODE + 1..=deepest).map(|number| (number, number - 1));
        let pairs =
            wide.clone().flat_map(|number| [(number, deepest), (number + wide.end, number)]);
        let ties = |(number, space_parent)| (number, Ties { space_parent, is_directory: true });
        let tree = Hierarchy::arrange(chain.chain(pairs).map(ties).collect());
        assert!(tree.strays.keys().copied().eq(wide.clone()));
        assert_eq!(tree.children(ROOT_NODE).len(), 1 + wide.count());
        assert!(tree.children(deepest).is_empty());
    }
}
