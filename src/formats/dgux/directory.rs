//! The tree that `space_parent` makes, which stands in for the directories that we can't read.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::params::Params;
use super::{BLOCK, ROOT_NODE};
use crate::image::Image;
use crate::volume::{Kind, MAX_DEPTH};

#[derive(Clone, Copy, PartialEq, Eq)]
struct LiveNode {
    space_parent: u64,
    is_directory: bool,
}

/// Why a node is shown under the root, and not under its `space_parent`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MoveReason {
    NoDirectory,
    Loop,
    TooDeep,
}

/// The live nodes, each listed under its `space_parent`.
#[derive(Default)]
pub struct Hierarchy {
    live: BTreeMap<u64, LiveNode>,
    children: HashMap<u64, Vec<u64>>,
    pub moved_to_root: BTreeMap<u64, MoveReason>,
}

fn live_node(image: &Image, params: &Params, number: u64) -> Option<LiveNode> {
    let node = params.read_node(image, number).ok()?;
    let kind = params.kind_of(&node);
    let is_file = kind != Kind::Free && (number >= ROOT_NODE || kind != Kind::Unknown);
    let space_parent = node.head.space_parent.0.into();
    is_file.then_some(LiveNode { space_parent, is_directory: kind == Kind::Directory })
}

impl Hierarchy {
    pub fn read(image: &Image, params: &Params) -> Self {
        let live = |number| Some((number, live_node(image, params, number)?));
        Self::arrange(params.dars.nodes().filter_map(live).collect())
    }

    /// Updates this hierarchy of the `earlier` image for `image`, reading only the changed nodes.
    pub fn updated(
        self: &Arc<Self>,
        image: &Image,
        earlier: &Image,
        params: &Params,
    ) -> Option<Arc<Self>> {
        let changes = image.shares_source_with(earlier).then(|| image.changes_from(earlier))?;
        let (dars, nodes) = (&params.dars, params.dars.nodes());
        let mut changed = BTreeMap::new();
        for change in changes.ok()? {
            let end = change.offset + change.new.len() as u64;
            for block in dars.block_at(change.offset)..dars.block_at(end + BLOCK - 1) {
                let numbers = (0..).map_while(|slot| dars.node_in(block, slot));
                let numbers = numbers.filter(|number| nodes.contains(number));
                changed.extend(numbers.map(|number| (number, live_node(image, params, number))));
            }
        }
        changed.retain(|number, node| self.live.get(number) != node.as_ref());
        if changed.is_empty() {
            return Some(self.clone());
        }
        let mut live = self.live.clone();
        live.retain(|number, _| !changed.contains_key(number));
        live.extend(changed.into_iter().filter_map(|(number, node)| Some((number, node?))));
        Some(Arc::new(Self::arrange(live)))
    }

    fn arrange(live: BTreeMap<u64, LiveNode>) -> Self {
        let mut tree = Self { live, ..Self::default() };
        let is_directory = |number| {
            number == ROOT_NODE || tree.live.get(&number).is_some_and(|node| node.is_directory)
        };
        for (&number, node) in tree.live.iter().filter(|(number, _)| **number != ROOT_NODE) {
            let parent =
                if is_directory(node.space_parent) { node.space_parent } else { ROOT_NODE };
            tree.children.entry(parent).or_default().push(number);
            if parent != node.space_parent {
                tree.moved_to_root.insert(number, MoveReason::NoDirectory);
            }
        }
        let mut reached = HashSet::new();
        tree.descend(ROOT_NODE, &mut reached);
        let mut parents: Vec<u64> = tree.children.keys().copied().collect();
        parents.sort_unstable();
        for number in parents {
            if !reached.contains(&number) {
                let in_loop = tree.loop_above(number);
                tree.move_to_root(tree.space_parent(in_loop), &[in_loop], MoveReason::Loop);
                tree.descend(in_loop, &mut reached);
            }
        }
        tree
    }

    /// Adds the non-empty directories under `top` to `reached`. Those too deep move to the root.
    fn descend(&mut self, top: u64, reached: &mut HashSet<u64>) {
        let mut waiting = vec![(top, 1)];
        while let Some((number, depth)) = waiting.pop() {
            reached.insert(number);
            let children = self.children(number).iter().copied();
            let parents: Vec<u64> =
                children.filter(|child| self.children.contains_key(child)).collect();
            let is_too_deep = depth + 1 >= MAX_DEPTH - 2;
            if is_too_deep {
                self.move_to_root(number, &parents, MoveReason::TooDeep);
            }
            let depth = if is_too_deep { 1 } else { depth + 1 };
            waiting.extend(parents.into_iter().map(|child| (child, depth)));
        }
    }

    /// The first node that repeats when following `space_parent` from this one.
    fn loop_above(&self, mut number: u64) -> u64 {
        let mut passed = HashSet::new();
        while passed.insert(number) {
            number = self.space_parent(number);
        }
        number
    }

    /// Moves several children at once, since each call scans all of the parent's children.
    fn move_to_root(&mut self, parent: u64, moved: &[u64], why: MoveReason) {
        self.moved_to_root.extend(moved.iter().map(|number| (*number, why)));
        self.children
            .entry(parent)
            .or_default()
            .retain(|child| !self.moved_to_root.contains_key(child));
        self.children.entry(ROOT_NODE).or_default().extend(moved);
    }

    pub fn space_parent(&self, number: u64) -> u64 {
        self.live.get(&number).map_or(ROOT_NODE, |node| node.space_parent)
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
        let node = |(number, space_parent)| (number, LiveNode { space_parent, is_directory: true });
        let tree = Hierarchy::arrange(chain.chain(pairs).map(node).collect());
        assert!(tree.moved_to_root.keys().copied().eq(wide.clone()));
        assert_eq!(tree.children(ROOT_NODE).len(), 1 + wide.count());
        assert!(tree.children(deepest).is_empty());
    }
}
