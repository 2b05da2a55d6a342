//! The hierarchy that the surviving and the carved directories make together.

use std::collections::{HashMap, HashSet};

use super::inventory::Name;
use crate::volume::{join_path, require_shallow};

/// The first entry that a walk meets for some inode.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    pub directory: u64,
    pub name: &'a Name,
}

/// One walk through all the directories, from the root and then from each other top.
pub struct Tree<'a> {
    /// Each number once: a directory, then its entries as they are stored.
    pub order: Vec<u64>,
    /// A top has `None`.
    links: HashMap<u64, Option<Link<'a>>>,
    root: u64,
}

impl<'a> Tree<'a> {
    /// `others` are the inodes that must be in the tree even if the root does not lead to them.
    pub fn walk(
        directories: &'a HashMap<u64, Vec<Name>>,
        root: u64,
        others: impl Iterator<Item = u64>,
    ) -> Self {
        let mut tree = Self { order: Vec::new(), links: HashMap::new(), root };
        tree.descend(directories, root);
        let mut others: Vec<u64> =
            others.filter(|number| !tree.links.contains_key(number)).collect();
        let names = others.iter().filter_map(|number| directories.get(number)).flatten();
        let named: HashSet<u64> = names.map(|name| name.inode).collect();
        // The tops of lost trees come first, so that what they hold keeps its name.
        others.sort_by_key(|number| (named.contains(number), !directories.contains_key(number)));
        others.into_iter().for_each(|top| tree.descend(directories, top));
        tree
    }

    fn descend(&mut self, directories: &'a HashMap<u64, Vec<Name>>, top: u64) {
        let mut waiting = vec![(top, None)];
        while let Some((number, link)) = waiting.pop() {
            if self.links.contains_key(&number) {
                continue;
            }
            self.links.insert(number, link);
            self.order.push(number);
            let names = directories.get(&number).into_iter().flatten().rev();
            waiting.extend(names.map(|name| (name.inode, Some(Link { directory: number, name }))));
        }
    }

    pub fn link(&self, number: u64) -> Option<Link<'a>> {
        *self.links.get(&number)?
    }

    /// The path down from the root, or from the nearest inode for which `start` gives one. `None`
    /// if the way up ends at some other top, or is too long.
    pub fn path(&self, mut number: u64, start: impl Fn(u64) -> Option<Vec<u8>>) -> Option<Vec<u8>> {
        let (mut names, mut length) = (Vec::<&[u8]>::new(), 0);
        while require_shallow(names.len(), length).is_ok() {
            if let Some(top) = start(number).or((number == self.root).then(|| b"/".to_vec())) {
                names.reverse();
                return Some(if names.is_empty() {
                    top
                } else {
                    join_path(&top, &names.join(&b'/'))
                });
            }
            let link = self.link(number)?;
            names.push(&link.name.name);
            (number, length) = (link.directory, length + link.name.name.len());
        }
        None
    }
}
