//! Gives each thing that was found its path: the one that entries lead to, or one in `lost+found`.

use std::collections::{HashMap, HashSet};

use super::inventory::Name;
use super::tree::{Link, Tree};
use super::{Search, unplaced};
use crate::layout::FieldLocation;
use crate::rescue::recovered::UNNUMBERED;
use crate::rescue::view::RecoveredVolume;
use crate::rescue::{Confidence, Method, Recovered, Recovery};
use crate::volume::{BlockSet, OwnedEntry, join_path};

pub const LOST_AND_FOUND: &[u8] = b"/lost+found";

pub fn finish(search: Search, lost: BlockSet) -> Recovery {
    let Search { volume, inventory, .. } = &search;
    let found = Placing::new(&search).place_all();
    let carved = found.iter().filter(|found| found.method == Method::DirectoryBlocks);
    let directories =
        carved.map(|found| (found.inode.number, entries_of(&search, found))).collect();
    let names = inventory.directories.iter().filter(|(number, _)| !is_deleted(&search, **number));
    let names = names.flat_map(|(_, names)| names).filter(|name| !name.is_deleted);
    let numbers =
        names.map(|name| name.inode).filter(|number| inventory.survivor(*number).is_none());
    let lost_ones = found.iter().filter(|found| !found.is_deleted).map(|found| found.inode.number);
    Recovery {
        has_root: !search.is_unused(volume.geometry().root),
        spoken_for: numbers.chain(lost_ones).collect(),
        view: RecoveredVolume::new(volume.reopen(volume.image().clone()), found, directories),
        lost,
        is_free_space_whole: inventory.is_free_space_whole,
        unreadable_inodes: inventory.unreadable_inodes,
    }
}

fn is_deleted(search: &Search, number: u64) -> bool {
    search.found.get(&number).is_some_and(|found| found.is_deleted)
}

/// A lost directory also lists the names that lead nowhere, so that those are reported as missing.
fn entries_of(search: &Search, directory: &Recovered) -> Vec<OwnedEntry> {
    let names = search.inventory.directories.get(&directory.inode.number).into_iter().flatten();
    let names = names.filter(|name| !directory.is_deleted || is_deleted(search, name.inode));
    let entry = |&Name { inode, ref name, offset, .. }: &Name| OwnedEntry {
        inode,
        name: name.clone(),
        offset,
        number: FieldLocation::new("entry", offset, 0),
    };
    names.map(entry).collect()
}

struct Placing<'a> {
    search: &'a Search<'a>,
    tree: Tree<'a>,
    /// The paths given so far in `lost+found`, by inode, and the names in use there.
    homeless: HashMap<u64, Vec<u8>>,
    taken: HashSet<Vec<u8>>,
}

impl<'a> Placing<'a> {
    fn new(search: &'a Search<'a>) -> Self {
        let names_in =
            |directory: u64| search.inventory.directories.get(&directory).into_iter().flatten();
        let own =
            names_in(search.volume.geometry().root).filter(|name| name.name == LOST_AND_FOUND[1..]);
        let taken = own.flat_map(|own| names_in(own.inode)).filter(|name| !name.is_deleted);
        let taken = taken.map(|name| name.name.clone()).collect();
        Self { search, tree: search.tree(), homeless: HashMap::new(), taken }
    }

    fn place_all(mut self) -> Vec<Recovered> {
        let mut names = HashMap::<u64, u32>::new();
        let all_names = self.search.inventory.directories.values().flatten();
        for name in all_names.filter(|name| self.search.found.contains_key(&name.inode)) {
            *names.entry(name.inode).or_default() += 1;
        }
        let order = std::mem::take(&mut self.tree.order);
        let mut placed: Vec<Recovered> =
            order.into_iter().filter_map(|number| self.place(number)).collect();
        let is_made_up = |found: &&mut Recovered| {
            !found.is_deleted
                && !matches!(found.method, Method::NamelessInode | Method::RebuiltIndex)
        };
        for found in placed.iter_mut().filter(is_made_up) {
            found.inode.links = names.get(&found.inode.number).copied().unwrap_or(1);
        }
        placed
    }

    /// `None` for an inode that needs no recovery.
    fn place(&mut self, number: u64) -> Option<Recovered> {
        let Search { volume, inventory, found, .. } = self.search;
        let link = self.tree.link(number);
        let lists_it = |link: &Link| match is_deleted(self.search, link.directory) {
            true => is_deleted(self.search, number),
            false => !link.name.is_deleted,
        };
        let parent = link.filter(lists_it).map(|link| link.directory);
        let is_homeless = parent.is_none() && number != volume.geometry().root;
        let is_nameless =
            is_homeless && inventory.survivor(number).is_some_and(|at| at.is_worth_rescue);
        let mut found = match found.get(&number) {
            Some(found) => found.clone(),
            None if !is_nameless => return None,
            None => unplaced(
                volume.inode(number).ok()?,
                Method::NamelessInode,
                Confidence::Certain,
                Vec::new(),
            ),
        };
        if is_homeless {
            let name = self.name_in_lost_and_found(&found, link.filter(|_| found.is_deleted));
            self.homeless.insert(number, join_path(LOST_AND_FOUND, &name));
        }
        let by_number = || format!("inode:{number}").into_bytes();
        found.path = self
            .tree
            .path(number, |top| self.homeless.get(&top).cloned())
            .unwrap_or_else(by_number);
        found.old_path = found.is_deleted.then(|| self.tree.path(number, |_| None)).flatten();
        found.is_name_guessed &= link.is_some();
        Some(Recovered { parent, ..found })
    }

    /// Its lingering name, its inode's number, or its first block's.
    fn name_in_lost_and_found(&mut self, found: &Recovered, link: Option<Link>) -> Vec<u8> {
        let lingering = link.map(|link| link.name.name.clone());
        let name = lingering.filter(|name| !self.taken.contains(name)).unwrap_or_else(|| {
            let block = self.search.volume.geometry().block_at(found.offset());
            let number = found.inode.number;
            if number < UNNUMBERED { number.to_string() } else { format!("block-{block}") }
                .into_bytes()
        });
        self.taken.insert(name.clone());
        name
    }
}
