//! Puts directories together from blocks of entries that no inode leads to.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::inventory::{Inventory, Name};
use super::placing::LOST_AND_FOUND;
use super::pool::Pool;
use crate::volume::{Entry, Flow, Kind, Naming, Volume};

/// Where no `.` marks a directory's start, blocks are joined only if their inodes are this close.
const MAX_NUMBER_STEP: u64 = 8;

/// A block that reads as part of a directory.
pub struct DirectoryBlock {
    block: u64,
    /// Whether it has `.` and `..`, and so is a directory's first.
    is_first: bool,
    /// The inode of its directory, and of the one above.
    own: Option<u64>,
    parent: Option<u64>,
    names: Vec<Name>,
}

/// Whether a user would have given a file this name. Anything else is taken for other bytes.
pub fn is_plausible_name(name: &[u8]) -> bool {
    let is_usual = |byte: &u8| !byte.is_ascii_control() && *byte != b'/';
    name.iter().all(is_usual) && name.iter().any(u8::is_ascii_graphic)
}

impl DirectoryBlock {
    pub fn parse(volume: &dyn Volume, block: u64, bytes: &[u8]) -> Option<Self> {
        let geometry = volume.geometry();
        let mut found = Self { block, is_first: false, own: None, parent: None, names: Vec::new() };
        let (mut is_sound, mut dots) = (true, 0);
        volume.loose_entries(geometry.offset_of(block), bytes, &mut |entry: &Entry| {
            let number = (!entry.deleted).then_some(entry.inode);
            let is_in_range = number.is_none_or(|number| geometry.inodes.contains(&number));
            match entry.name {
                // After `.` and `..`, a bad entry is damage to a directory, not a sign of none.
                _ if !is_in_range || !is_plausible_name(entry.name) => is_sound &= dots >= 2,
                b"." => (dots, found.own) = (dots + 1, number),
                b".." => (dots, found.parent) = (dots + 1, number),
                _ => found.names.push(entry.into()),
            }
            if is_sound { Flow::Continue } else { Flow::Stop }
        });
        found.is_first = dots >= 2;
        // The end of a text can look like one short entry, but seldom like two.
        let is_convincing = |names: &[Name]| match names {
            [] => false,
            [only] => only.name.iter().all(u8::is_ascii_graphic) && only.inode != 0,
            // On a PDP-11, an index of low blocks reads as deleted names of one or two letters.
            _ => names.iter().any(|name| name.inode != 0 || name.name.len() > 2),
        };
        (is_sound && (found.is_first || is_convincing(&found.names))).then_some(found)
    }

    /// Whether it is full enough for its directory to have needed another block.
    fn may_go_on(&self, block_size: u64) -> bool {
        let bytes: usize = self.names.iter().map(|name| (name.name.len() + 8).max(16)).sum();
        4 * bytes as u64 >= 3 * block_size
    }

    fn numbers(&self) -> impl DoubleEndedIterator<Item = u64> {
        self.names.iter().map(|name| name.inode).filter(|number| *number != 0)
    }
}

/// A directory whose inode is gone.
#[derive(Default)]
pub struct CarvedDirectory {
    /// The number that its inode had, if that is known and no file has it now.
    pub number: Option<u64>,
    pub blocks: Vec<u64>,
    pub names: Vec<Name>,
    /// Whether some block was joined to it only because their inode numbers are close.
    pub is_guess: bool,
    pub is_number_guessed: bool,
}

/// Takes the pool's directory blocks. With `keeps_stale`, also those whose inode is in use again.
pub fn carve(pool: &mut Pool, inventory: &Inventory, keeps_stale: bool) -> Vec<CarvedDirectory> {
    let mut blocks = Vec::new();
    for block in pool.sequence.iter().map(|loose| loose.block).collect::<Vec<_>>() {
        if let Some(found) = pool.directory_blocks.remove(&block).filter(|_| pool.take(block) != 0)
        {
            blocks.push(found);
        }
    }
    let is_in_use = |number: &u64| inventory.survivor(*number).is_some();
    drop_older_copies(&mut blocks, inventory, keeps_stale);
    find_owners(&mut blocks, inventory, pool.volume.geometry().root);
    blocks.retain(|block| keeps_stale || !block.own.as_ref().is_some_and(is_in_use));
    blocks.iter_mut().for_each(|block| block.own = block.own.filter(|own| !is_in_use(own)));

    let (mut directories, mut by_number) = (Vec::<CarvedDirectory>::new(), HashMap::new());
    for chain in chains(&blocks, pool) {
        let number = blocks[chain[0]].own;
        let index = number.map_or(directories.len(), |number| {
            *by_number.entry(number).or_insert(directories.len())
        });
        if index == directories.len() {
            directories.push(CarvedDirectory { number, ..CarvedDirectory::default() });
        }
        let directory = &mut directories[index];
        directory.is_guess |= chain.len() > 1 || number.is_none();
        for block in chain.into_iter().map(|index| &blocks[index]) {
            directory.blocks.push(block.block);
            directory.names.extend_from_slice(&block.names);
        }
    }
    for directory in &mut directories {
        let mut seen = HashSet::new();
        directory.names.retain(|name| {
            agrees(inventory, directory.number, name) && seen.insert(name.name.clone())
        });
    }
    directories
}

/// Numbers directories that have no `.`, from the inodes that surviving entries name in vain. One
/// gets the number just below those of its files, or the only number if it is the only such.
pub fn guess_numbers(directories: &mut [CarvedDirectory], mut dangling: HashSet<u64>) {
    directories
        .iter()
        .filter_map(|directory| directory.number)
        .for_each(|at| _ = dangling.remove(&at));
    let mut unnumbered: Vec<_> = directories.iter_mut().filter(|at| at.number.is_none()).collect();
    let only =
        dangling.iter().next().copied().filter(|_| dangling.len() == 1 && unnumbered.len() == 1);
    for directory in unnumbered.iter_mut().filter(|directory| !directory.names.is_empty()) {
        let just_below = directory.names[0].inode.checked_sub(1);
        directory.number = only.or(just_below).filter(|number| dangling.remove(number));
        directory.is_number_guessed = directory.number.is_some();
    }
}

/// Whether the inode that a carved entry names is gone too, or else lacks a name such as this.
fn agrees(inventory: &Inventory, directory: Option<u64>, name: &Name) -> bool {
    inventory.survivor(name.inode).is_none_or(|survivor| match survivor.kind {
        _ if name.is_deleted => false,
        Kind::Directory => {
            survivor.names == 0 && directory.zip(survivor.parent).is_none_or(|(a, b)| a == b)
        }
        _ => survivor.names < survivor.links,
    })
}

/// Of several first blocks with one `.`, the one whose entries agree best keeps the number.
fn drop_older_copies(blocks: &mut Vec<DirectoryBlock>, inventory: &Inventory, keeps_stale: bool) {
    let agreement = |block: &DirectoryBlock| {
        let of_survivors =
            block.names.iter().filter(|name| inventory.survivor(name.inode).is_some());
        of_survivors
            .map(|name| if agrees(inventory, block.own, name) { 1 } else { -1 })
            .sum::<i64>()
    };
    let mut best = HashMap::new();
    for (own, block) in blocks.iter().filter_map(|block| Some((block.own?, block))) {
        let candidate = (agreement(block), block.block);
        let held = best.entry(own).or_insert(candidate);
        *held = if candidate.0 > held.0 { candidate } else { *held };
    }
    blocks.retain_mut(|block| {
        let is_older = block.own.is_some_and(|own| best[&own].1 != block.block);
        block.own = block.own.filter(|_| !is_older);
        keeps_stale || !is_older
    });
}

/// A block with no `.` belongs to the directory that its subdirectories call their parent. If
/// they are gone too, one that lists `lost+found` is the root's.
fn find_owners(blocks: &mut [DirectoryBlock], inventory: &Inventory, root: u64) {
    let carved: HashMap<u64, u64> = blocks.iter().filter_map(|at| at.own.zip(at.parent)).collect();
    let parent_of = |number: u64| match inventory.survivor(number) {
        Some(survivor) => survivor.parent.filter(|_| survivor.names == 0),
        None => carved.get(&number).copied(),
    };
    for block in blocks.iter_mut().filter(|block| !block.is_first) {
        let is_roots = || block.names.iter().any(|name| name.name == LOST_AND_FOUND[1..]);
        let parent = block.numbers().find_map(parent_of).or_else(|| is_roots().then_some(root));
        block.own = parent.filter(|parent| inventory.survivor(*parent).is_none());
    }
}

/// Groups the blocks by their indexes. Files that were made one after another have inodes that lie
/// close, so a block of no known directory follows the full one whose last inode is nearest.
fn chains(blocks: &[DirectoryBlock], pool: &Pool) -> Vec<Vec<usize>> {
    let has_dots = pool.volume.geometry().naming == Naming::WithDots;
    let max_step = if has_dots { u64::MAX } else { MAX_NUMBER_STEP };
    let last_of = |index: usize| Some((blocks[index].numbers().next_back()?, index));
    let full = (0..blocks.len()).filter(|index| blocks[*index].may_go_on(pool.block_size));
    let mut open: BTreeSet<(u64, usize)> = full.filter_map(last_of).collect();
    let nearest = |open: &BTreeSet<(u64, usize)>, index: usize| {
        let first = blocks[index].numbers().next()?;
        let is_other = |end: &&(u64, usize)| end.1 != index;
        let below = open.range(..(first, 0)).rev().find(is_other);
        let ends = [below, open.range((first, 0)..).find(is_other)].into_iter().flatten();
        ends.map(|end| (end.0.abs_diff(first), *end)).min().filter(|(step, _)| *step <= max_step)
    };
    let mut unplaced: Vec<usize> = (0..blocks.len()).collect();
    unplaced.retain(|index| !blocks[*index].is_first && blocks[*index].own.is_none());
    unplaced.sort_by_cached_key(|index| nearest(&open, *index));
    let (mut next, mut is_start) = (vec![None; blocks.len()], vec![true; blocks.len()]);
    for index in unplaced {
        if let Some((_, end)) = nearest(&open, index) {
            open.remove(&end);
            (next[end.1], is_start[index]) = (Some(index), false);
        }
    }
    // The blocks that are left once all starts are followed form loops, which start anywhere.
    let mut starts: Vec<usize> = (0..blocks.len()).collect();
    starts.sort_by_key(|index| (!is_start[*index], !blocks[*index].is_first));
    let mut is_used = vec![false; blocks.len()];
    let chain_from = |start: usize| {
        let members = std::iter::successors(Some(start), |index| next[*index]);
        members.take_while(|index| !std::mem::replace(&mut is_used[*index], true)).collect()
    };
    starts.into_iter().map(chain_from).filter(|chain: &Vec<usize>| !chain.is_empty()).collect()
}
