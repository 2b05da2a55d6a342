//! Finds the files and directories that nothing points to.
//!
//! An `inventory` tells what survives. The blocks that it leaves over make a `pool`, from which
//! `directories`, then the data behind a `lost_index`, and then whole `files` are carved. Last,
//! `naming` ties those files to entries that lead nowhere, and `placing` gives everything a path.

mod directories;
mod files;
mod inventory;
mod lost_index;
mod naming;
mod order;
mod placing;
mod pool;
mod signatures;
mod tree;
mod twins;

use std::collections::{BTreeMap, HashMap};

pub use inventory::is_unmarked_directory;
pub use placing::LOST_AND_FOUND;
pub use pool::used_length;

use super::recovered::UNNUMBERED;
use super::{Confidence, Method, Recovered, Recovery};
use crate::layout::FieldLocation;
use crate::support::{Progress, Result};
use crate::volume::write::Attributes;
use crate::volume::{BlockSet, Geometry, Inode, Kind, Run, RunKind, Volume};
use directories::{CarvedDirectory, is_plausible_name};
use files::CarvedFile;
use inventory::{Inventory, Name};
use lost_index::IndexRebuilder;
use naming::{Anchor, Clues, Unnamed};
use order::AllocationOrder;
use pool::{Contents, Pool};
use signatures::Signature;
use tree::Tree;

/// Which blocks a search looks through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Those that are in no file and not free, and only if something shows that files are lost.
    Lost,
    /// The free ones too.
    LostAndDeleted,
}

/// Changes nothing, and fails only if it is cancelled. On a sound volume, [`Scope::Lost`] finds
/// nothing and reads no file's data.
pub fn search(volume: &dyn Volume, scope: Scope, progress: &Progress) -> Result<Recovery> {
    let mut inventory = Inventory::take(volume, progress)?;
    let lingering = inventory.set_deleted_names_aside();
    let mut lost = unowned_blocks(volume, &inventory);
    let mut free = lost.clone();
    lost.remove_all(&inventory.free);
    let mut search = Search { volume, progress, inventory, found: BTreeMap::new() };
    // With no sign of a loss, the blocks that a broken free list leaves out are taken to be free.
    if !search.among_lost_blocks(&mut lost, scope)? && !search.inventory.is_free_space_whole {
        lost = BlockSet::empty_for(volume);
    }
    if scope == Scope::LostAndDeleted {
        free.remove_all(&lost);
        search.inventory.directories.extend(lingering);
        search.among_free_blocks(free)?;
    }
    Ok(placing::finish(search, lost))
}

/// The data blocks that the image holds and no file does.
fn unowned_blocks(volume: &dyn Volume, inventory: &Inventory) -> BlockSet {
    let (geometry, mut blocks) = (volume.geometry(), BlockSet::empty_for(volume));
    geometry.data_areas.iter().for_each(|area| blocks.insert(area));
    blocks.remove(&(geometry.block_at(volume.image().len())..u64::MAX));
    blocks.remove_all(&inventory.owned);
    blocks
}

struct Search<'a> {
    volume: &'a dyn Volume,
    progress: &'a Progress,
    /// Carved directories are added to it.
    inventory: Inventory,
    /// By number. Paths and parents are filled in last.
    found: BTreeMap<u64, Recovered>,
}

impl Search<'_> {
    /// Says whether there was reason to carve. Takes out of `lost` the blocks that are listed by
    /// parts of the free list that a break has cut off.
    fn among_lost_blocks(&mut self, lost: &mut BlockSet, scope: Scope) -> Result<bool> {
        let (inventory, root) = (&self.inventory, self.volume.geometry().root);
        let has_lost_files = inventory.has_overwritten_inodes
            || !inventory.damaged_files.is_empty()
            || inventory.survivor(root).is_none()
            || inventory.directories.values().flatten().any(|name| self.leads_nowhere(name));
        let has_nameless = inventory.survivors().any(|(number, survivor)| {
            survivor.is_worth_rescue && survivor.names == 0 && number != root
        });
        let is_whole = inventory.is_free_space_whole;
        if lost.is_empty() || !(has_lost_files || has_nameless || is_whole) {
            return Ok(false);
        }
        let mut pool =
            Pool::read(self.volume, lost.ranges().flatten(), lost.clone(), self.progress)?;
        // An old free list is known by naming the blocks of files, so that takes enough files.
        if !is_whole && 4 * self.inventory.owned.count(&(0..u64::MAX)) >= pool.count_not_blank() {
            let cut_off = self.volume.cut_off_free_blocks(lost);
            cut_off.into_iter().for_each(|block| lost.remove(&(block..block + 1)));
            pool.keep_only(lost);
        }
        pool.add_neighbours(&mut self.inventory.neighbours);
        let order = AllocationOrder::learn(&self.inventory.neighbours);
        pool.sort(&order);
        let mut directories = directories::carve(&mut pool, &self.inventory, false);
        // Where free blocks can't be told from lost ones, a directory may have been removed.
        let names_survivor = |directory: &CarvedDirectory| {
            directory.names.iter().any(|name| self.inventory.survivor(name.inode).is_some())
        };
        directories.retain(|directory| has_lost_files || is_whole || names_survivor(directory));
        let is_asked_for = is_whole && (has_nameless || scope == Scope::LostAndDeleted);
        if !has_lost_files && !is_asked_for && directories.is_empty() {
            return Ok(false);
        }
        let names = self.inventory.directories.values().flatten();
        let dangling = names.filter(|name| self.leads_nowhere(name)).map(|name| name.inode);
        directories::guess_numbers(&mut directories, dangling.collect());
        directories.into_iter().for_each(|directory| self.add_directory(directory, false));
        self.rebuild_indexes(&mut pool, &order);
        self.carve_files(&mut pool, &order, false).map(|()| true)
    }

    /// A removed file's blocks lie on the free list in order. After a mkfs the list is new, and
    /// they lie in the old order of allocation.
    fn among_free_blocks(&mut self, free: BlockSet) -> Result<()> {
        let mut unlisted = free.clone();
        let listed = std::mem::take(&mut self.inventory.free_in_order).into_iter().flatten();
        let blocks = listed.chain(free.ranges().flatten()).filter(|block| {
            let is_new = unlisted.contains(*block);
            unlisted.remove(&(*block..block + 1));
            is_new
        });
        let mut pool = Pool::read(self.volume, blocks, free.clone(), self.progress)?;
        pool.add_neighbours(&mut self.inventory.neighbours);
        let order = AllocationOrder::learn(&self.inventory.neighbours);
        if pool.is_better_in(&order) {
            pool.sort(&order);
        }
        for directory in directories::carve(&mut pool, &self.inventory, true) {
            self.add_directory(directory, true);
        }
        self.number_wiped_names();
        self.carve_files(&mut pool, &order, true)
    }

    /// Gives a number of its own to each deleted name whose inode is unknown or has another use.
    fn number_wiped_names(&mut self) {
        let mut directories = std::mem::take(&mut self.inventory.directories);
        for name in directories.values_mut().flatten().filter(|name| name.is_deleted) {
            let is_lost = self.found.get(&name.inode).is_some_and(|found| !found.is_deleted);
            if name.inode == 0 || is_lost || self.inventory.survivor(name.inode).is_some() {
                name.inode = UNNUMBERED + name.offset;
            }
        }
        self.inventory.directories = directories;
    }

    fn is_unused(&self, number: u64) -> bool {
        self.inventory.survivor(number).is_none() && !self.found.contains_key(&number)
    }

    /// Whether an entry looks real, and names an inode that is gone and has not been found.
    fn leads_nowhere(&self, name: &Name) -> bool {
        let is_number =
            name.inode >= UNNUMBERED || self.volume.geometry().inodes.contains(&name.inode);
        is_number && self.is_unused(name.inode) && is_plausible_name(&name.name)
    }

    fn tree(&self) -> Tree<'_> {
        let worthy = self.inventory.survivors().filter(|(_, survivor)| survivor.is_worth_rescue);
        let others = worthy.map(|(number, _)| number).chain(self.found.keys().copied());
        Tree::walk(&self.inventory.directories, self.volume.geometry().root, others)
    }

    fn add_directory(&mut self, mut directory: CarvedDirectory, is_deleted: bool) {
        let geometry = self.volume.geometry();
        directory.names.retain(|name| is_deleted || !name.is_deleted);
        let number = directory.number.filter(|number| self.is_unused(*number));
        if number.is_none() && directory.names.is_empty() {
            return;
        }
        let runs = runs_of(geometry, 0, &directory.blocks, &[]);
        let size = directory.blocks.len() as u64 * geometry.block_size;
        let Some(inode) = self.made_up_inode(number, Kind::Directory, size, &runs) else { return };
        let confidence = if directory.is_guess { Confidence::Guess } else { Confidence::Likely };
        self.inventory.directories.insert(inode.number, directory.names);
        self.add(Recovered {
            is_name_guessed: directory.is_number_guessed,
            is_deleted,
            ..unplaced(inode, Method::DirectoryBlocks, confidence, runs)
        });
    }

    fn rebuild_indexes(&mut self, pool: &mut Pool, order: &AllocationOrder) {
        let mut rebuilder = IndexRebuilder::new(pool, order);
        for file in std::mem::take(&mut self.inventory.damaged_files).into_values() {
            if let Some(map) = rebuilder.rebuild(&file) {
                let found = unplaced(file.inode, Method::RebuiltIndex, map.confidence, map.runs);
                self.add(Recovered { missing_blocks: map.missing_blocks, ..found });
            }
        }
    }

    fn carve_files(
        &mut self,
        pool: &mut Pool,
        order: &AllocationOrder,
        is_deleted: bool,
    ) -> Result<()> {
        for inode in self.inventory.freed_inodes.clone() {
            self.progress.advance(0)?;
            let file =
                self.is_unused(inode.number).then(|| CarvedFile::of_freed_inode(pool, &inode));
            if let Some(file) = file.flatten() {
                self.add_file(&file, Some(inode.number), is_deleted);
            }
        }
        let mut files = files::carve(pool)?;
        files.retain(|file| file.first_block().is_some());
        for (file, number) in files.iter().zip(self.guess_numbers(&files, order)) {
            self.add_file(file, number, is_deleted);
        }
        Ok(())
    }

    fn guess_numbers(&self, files: &[CarvedFile], order: &AllocationOrder) -> Vec<Option<u64>> {
        let (tree, geometry) = (self.tree(), self.volume.geometry());
        let anchor = |number, kind, block| Anchor {
            number,
            rank: order.rank(block),
            is_directory: kind == Kind::Directory,
        };
        let survivors = self.inventory.survivors();
        let survivors =
            survivors.filter_map(|(number, at)| Some(anchor(number, at.kind, at.first_block?)));
        let carved = self.found.values().filter(|found| found.method != Method::RebuiltIndex);
        let carved =
            carved.map(|at| anchor(at.inode.number, at.inode.kind, geometry.block_at(at.offset())));
        // The names in /dev are of devices, which have no blocks.
        let is_dev = |directory| tree.link(directory).is_some_and(|link| link.name.name == b"dev");
        let links = tree.order.iter().filter_map(|number| tree.link(*number));
        let links = links.filter(|link| self.leads_nowhere(link.name) && !is_dev(link.directory));
        let wanted: HashMap<u64, &[u8]> =
            links.map(|link| (link.name.inode, &link.name.name[..])).collect();
        let clues =
            Clues { anchors: survivors.chain(carved).collect(), wanted, tree_order: &tree.order };
        let unnamed = |file: &CarvedFile| Unnamed {
            rank: order.rank(file.first_block().unwrap_or(0)),
            start: file.start,
            is_fragment: (file.blocks.len() as u64) < geometry.fragments,
        };
        naming::assign(&files.iter().map(unnamed).collect::<Vec<_>>(), &clues)
    }

    fn add_file(&mut self, file: &CarvedFile, number: Option<u64>, is_deleted: bool) {
        let runs = runs_of(self.volume.geometry(), 0, &file.blocks, &file.indexes);
        let Some(mut inode) = self.made_up_inode(number, Kind::Regular, file.size, &runs) else {
            return;
        };
        if matches!(file.start, Contents::Header(Signature::Program(_))) {
            inode.permissions |= 0o111;
        }
        self.add(Recovered {
            is_deleted,
            is_name_guessed: number.is_some() && file.method != Method::FreedInode,
            missing_blocks: file.blocks.iter().filter(|block| **block == 0).count() as u64,
            ..unplaced(inode, file.method, file.confidence, runs)
        });
    }

    fn add(&mut self, found: Recovered) {
        self.found.insert(found.inode.number, found);
    }

    /// `None` if it has no blocks, or the volume has no inode to show what one is like.
    fn made_up_inode(
        &self,
        number: Option<u64>,
        kind: Kind,
        size: u64,
        runs: &[Run],
    ) -> Option<Inode> {
        let offset = runs.iter().find(|run| run.kind == RunKind::Data)?.offset;
        // An entry may start where its directory's block does, but never at an odd byte.
        let number = number.unwrap_or(UNNUMBERED + offset + 1);
        let blank = Attributes::new(kind, 0).applied_to(self.inventory.sample_inode.clone()?);
        Some(Inode { number, offset, links: 1, size, device: None, parent: None, ..blank })
    }
}

fn unplaced(inode: Inode, method: Method, confidence: Confidence, runs: Vec<Run>) -> Recovered {
    Recovered {
        inode,
        path: Vec::new(),
        parent: None,
        old_path: None,
        method,
        confidence,
        is_name_guessed: false,
        is_deleted: false,
        runs,
        missing_blocks: 0,
    }
}

/// The runs of part of a file that starts at byte `position`. A block of 0 is a gap.
fn runs_of(geometry: &Geometry, position: u64, blocks: &[u64], indexes: &[u64]) -> Vec<Run> {
    let run = |position, block, count| {
        let no_pointer = FieldLocation::new("block", geometry.offset_of(block), 0);
        Run::data(geometry, position, block, count, no_pointer)
    };
    let indexes = indexes.iter().filter(|block| **block != 0);
    let mut runs: Vec<Run> = indexes.map(|block| run(position, *block, 1).as_index(0)).collect();
    let mut position = position;
    let goes_on = |block: &u64, next: &u64| {
        *block != 0
            && block + 1 == *next
            && (geometry.fragments == 1 || !next.is_multiple_of(geometry.fragments))
    };
    for adjacent in blocks.chunk_by(goes_on) {
        let data = run(position, adjacent[0], adjacent.len() as u64);
        position += data.span;
        runs.extend((adjacent[0] != 0).then_some(data));
    }
    runs
}
