//! What survives: the inodes in use, the blocks that they hold, and the names of them.

use std::collections::{BTreeMap, HashMap};

use super::order::Neighbours;
use super::twins::misplaced_inodes;
use crate::check::is_garbage;
use crate::support::{Progress, Result};
use crate::volume::write::{DOTS_WITHIN, names_itself};
use crate::volume::{
    BlockSet, Entry, Flow, FreeSpace, Inode, Kind, ReadBudget, Role, Run, RunError, RunKind,
    STRUCTURAL, Volume, WHOLE_FILE, walk_map,
};

/// An index with this many addresses out of range is garbage, whatever the others are.
const MAX_BAD_ADDRESSES: u64 = 8;
/// A record of free space that lists this many blocks of files is not believed.
const MAX_FREE_CONFLICTS: u64 = 16;
/// An index is mostly allocated within this many blocks of the first that it maps.
const NEAR: u64 = 32;
const INODES_PER_STEP: u64 = 1024;

/// A directory entry other than `.` and `..`.
#[derive(Clone)]
pub struct Name {
    pub inode: u64,
    pub name: Vec<u8>,
    pub offset: u64,
    pub is_deleted: bool,
}

impl From<&Entry<'_>> for Name {
    fn from(&Entry { inode, name, offset, deleted, .. }: &Entry) -> Self {
        Self { inode, name: name.to_vec(), offset, is_deleted: deleted }
    }
}

/// The little that is kept of an inode in use.
#[derive(Clone, Copy)]
pub struct Survivor {
    pub kind: Kind,
    pub links: u32,
    /// How many entries name it.
    pub names: u32,
    pub first_block: Option<u64>,
    /// What a directory says that its parent is.
    pub parent: Option<u64>,
    /// Whether it is a user's file, and holds enough to be rescued without a name.
    pub is_worth_rescue: bool,
}

/// A file in use, some of whose index blocks hold no addresses of its own.
pub struct DamagedFile {
    pub inode: Inode,
    pub lost_indexes: Vec<Run>,
}

/// All that can be reached from the inodes.
#[derive(Default)]
pub struct Inventory {
    /// By inode number.
    survivors: Vec<Option<Survivor>>,
    /// The entries of each directory, in the order in which they are stored.
    pub directories: HashMap<u64, Vec<Name>>,
    pub owned: BlockSet,
    /// The blocks that are known to be free, and the same in the order of their reuse.
    pub free: BlockSet,
    pub free_in_order: Vec<std::ops::Range<u64>>,
    /// Whether `free` is all that is free.
    pub is_free_space_whole: bool,
    pub neighbours: Neighbours,
    pub damaged_files: BTreeMap<u64, DamagedFile>,
    /// Free inodes that still have a size, and so perhaps their addresses.
    pub freed_inodes: Vec<Inode>,
    /// Any inode of a user's file, to make others up from.
    pub sample_inode: Option<Inode>,
    pub unreadable_inodes: u64,
    /// Whether some inode is garbage, or repeats another's blocks.
    pub has_overwritten_inodes: bool,
}

impl Inventory {
    pub fn take(volume: &dyn Volume, progress: &Progress) -> Result<Self> {
        let [owned, free, indexes_seen] = [volume; 3].map(BlockSet::empty_for);
        let inventory = Self { owned, free, ..Self::default() };
        let read_budget = ReadBudget::for_directories(volume);
        let mut builder = InventoryBuilder { volume, inventory, indexes_seen, read_budget };
        let mut postponed = Vec::new();
        progress.begin(volume.geometry().inodes.end);
        for number in volume.geometry().all_inodes() {
            if number % INODES_PER_STEP == 0 {
                progress.advance(INODES_PER_STEP)?;
            }
            match volume.inode(number) {
                Ok(inode) => postponed.extend(builder.visit(inode)),
                Err(_) => builder.inventory.unreadable_inodes += u64::from(number < STRUCTURAL),
            }
        }
        builder.indexes_seen = BlockSet::empty_for(volume);
        for inode in postponed {
            progress.advance(0)?;
            builder.claim(&inode, Round::Second);
        }
        let mut inventory = builder.inventory;
        if inventory.has_overwritten_inodes {
            misplaced_inodes(volume, &inventory)
                .into_iter()
                .for_each(|number| inventory.forget(number));
        }
        inventory.count_names();
        inventory.read_free_space(volume);
        Ok(inventory)
    }

    pub fn survivor(&self, number: u64) -> Option<&Survivor> {
        self.survivors.get(usize::try_from(number).ok()?)?.as_ref()
    }

    /// In order of number.
    pub fn survivors(&self) -> impl Iterator<Item = (u64, &Survivor)> {
        (0..).zip(&self.survivors).filter_map(|(number, slot)| Some((number, slot.as_ref()?)))
    }

    /// Removes the deleted names from the directories. Gives those that had any, as they were.
    pub fn set_deleted_names_aside(&mut self) -> HashMap<u64, Vec<Name>> {
        let mut whole = HashMap::new();
        for (number, names) in &mut self.directories {
            if names.iter().any(|name| name.is_deleted) {
                whole.insert(*number, names.clone());
                names.retain(|name| !name.is_deleted);
            }
        }
        whole
    }

    fn forget(&mut self, number: u64) {
        if let Some(slot) = self.survivors.get_mut(number as usize) {
            *slot = None;
        }
        self.directories.remove(&number);
    }

    fn count_names(&mut self) {
        for name in self.directories.values().flatten().filter(|name| !name.is_deleted) {
            let slot = usize::try_from(name.inode).ok().and_then(|at| self.survivors.get_mut(at));
            if let Some(Some(survivor)) = slot {
                survivor.names = survivor.names.saturating_add(1);
            }
        }
    }

    fn read_free_space(&mut self, volume: &dyn Volume) {
        let mut conflicts = 0;
        let ending = volume.free_space(&mut |run| {
            conflicts += self.owned.count(&run.blocks);
            self.free.insert(&run.blocks);
            match self.free_in_order.last_mut() {
                Some(last) if last.end == run.blocks.start => last.end = run.blocks.end,
                _ => self.free_in_order.push(run.blocks.clone()),
            }
        });
        if conflicts >= MAX_FREE_CONFLICTS {
            (self.free, self.free_in_order) = (BlockSet::empty_for(volume), Vec::new());
        }
        self.is_free_space_whole = ending == FreeSpace::Whole && !self.free.is_empty();
    }
}

/// An index that does not suit its file may be a stray copy of another's. That shows only once
/// the other files have claimed their blocks, so its file waits for a second round.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Round {
    First,
    Second,
}

enum IndexState {
    Sound,
    /// Its addresses, of which these are the first and the last, are far from it or do not end where the file does.
    Unsuited([u64; 2]),
    Lost,
}

struct InventoryBuilder<'a> {
    volume: &'a dyn Volume,
    inventory: Inventory,
    indexes_seen: BlockSet,
    read_budget: ReadBudget<'a>,
}

impl InventoryBuilder<'_> {
    /// Gives the inode back if it must wait for the second round.
    fn visit(&mut self, mut inode: Inode) -> Option<Inode> {
        if self.inventory.sample_inode.is_none() && inode.role == Role::Ordinary {
            self.inventory.sample_inode = Some(inode.clone());
        }
        // An inode whose mode alone was cleared still has its links and its size.
        if inode.kind == Kind::Free && (inode.links == 0 || inode.size == 0) {
            self.inventory.freed_inodes.extend((inode.size > 0).then_some(inode));
            return None;
        } else if is_garbage(self.volume, &inode) {
            self.inventory.has_overwritten_inodes = true;
            return None;
        }
        let is_empty = inode.size == 0 && (inode.links == 0 || inode.kind == Kind::Unknown);
        let is_worth_rescue = inode.kind != Kind::Free && inode.role == Role::Ordinary && !is_empty;
        if is_unmarked_directory(self.volume, &inode, &mut self.read_budget) {
            inode.kind = Kind::Directory;
        }
        let (first_block, is_claimed) = match inode.role {
            Role::Mirror => (None, true),
            _ => self.claim(&inode, Round::First),
        };
        if self.volume.geometry().inodes.contains(&inode.number) {
            let parent = (inode.kind == Kind::Directory).then(|| self.list(&inode)).flatten();
            let Inode { kind, links, .. } = inode;
            let survivor = Survivor { kind, links, names: 0, first_block, parent, is_worth_rescue };
            self.inventory.survivors.resize(inode.number as usize, None);
            self.inventory.survivors.push(Some(survivor));
        }
        (!is_claimed).then_some(inode)
    }

    /// Records a directory's names, and gives its parent.
    fn list(&mut self, directory: &Inode) -> Option<u64> {
        let (mut names, mut parent) = (Vec::new(), directory.parent);
        // What can be read of a damaged directory still counts.
        let _ = self.read_budget.entries(directory, &mut |entry| {
            if !entry.is_dot() {
                names.push(entry.into());
            } else if entry.name == b".." && !entry.deleted {
                parent = Some(entry.inode);
            }
            Flow::Continue
        });
        self.inventory.directories.insert(directory.number, names);
        parent
    }

    /// Marks a file's blocks as owned. Gives the first, and whether that was all of them.
    fn claim(&mut self, inode: &Inode, round: Round) -> (Option<u64>, bool) {
        let (volume, inventory) = (self.volume, &mut self.inventory);
        let (mut first, mut previous, mut is_claimed) = (None, None, true);
        // If the map breaks off, the runs before the break still count.
        let _ = walk_map(volume, inode, WHOLE_FILE, |run, error| {
            let blocks = run.blocks(volume.geometry());
            if blocks.is_empty() || error == Some(RunError::OutsideData) {
                return Flow::Continue;
            }
            first.get_or_insert(blocks.start);
            if let Some(previous) = previous.replace(blocks.end - 1) {
                inventory.neighbours.add(previous, blocks.start);
            }
            if inventory.owned.contains(blocks.start) && inventory.owned.contains(blocks.end - 1) {
                inventory.has_overwritten_inodes |= round == Round::First && run.depth == 0;
            } else {
                inventory.owned.insert(&blocks);
            }
            if run.kind != RunKind::Index || self.indexes_seen.contains(blocks.start) {
                return Flow::Skip;
            }
            self.indexes_seen.insert(&blocks);
            match judge_index(volume, inode, run) {
                IndexState::Sound => return Flow::Continue,
                _ if round == Round::First => is_claimed = false,
                IndexState::Unsuited(ends)
                    if !ends.iter().all(|end| inventory.owned.contains(*end)) =>
                {
                    return Flow::Continue;
                }
                _ => {
                    let sound = || DamagedFile { inode: inode.clone(), lost_indexes: Vec::new() };
                    let file = inventory.damaged_files.entry(inode.number).or_insert_with(sound);
                    file.lost_indexes.push(*run);
                }
            }
            Flow::Skip
        });
        (first, is_claimed)
    }
}

fn judge_index(volume: &dyn Volume, inode: &Inode, index: &Run) -> IndexState {
    let end = index.file_bytes().end.min(inode.size);
    let own = volume.geometry().block_at(index.offset);
    let (mut sound, mut bad, mut first, mut last) = (0, 0, None, None);
    let _ = walk_map(volume, inode, index.file_bytes(), |run, error| {
        if run.depth <= index.depth {
            return if run.depth < index.depth || run == index {
                Flow::Continue
            } else {
                Flow::Skip
            };
        } else if error != Some(RunError::OutsideData) {
            first.get_or_insert(volume.geometry().block_at(run.offset));
            last = Some(*run);
            sound += 1;
        } else if run.position < end {
            bad += 1;
        }
        Flow::Skip
    });
    match first.zip(last) {
        _ if index.position >= end || !volume.image().holds(index.offset, index.length) => {
            IndexState::Sound
        }
        _ if bad > sound || bad >= MAX_BAD_ADDRESSES => IndexState::Lost,
        Some((first, last))
            if last.file_bytes().contains(&(end - 1)) && first.abs_diff(own) <= NEAR =>
        {
            IndexState::Sound
        }
        Some((first, last)) => {
            IndexState::Unsuited([first, volume.geometry().block_at(last.offset)])
        }
        None => IndexState::Lost,
    }
}

/// A directory whose mode is damaged can still be recognised by its `.` entry.
pub fn is_unmarked_directory(volume: &dyn Volume, inode: &Inode, budget: &mut ReadBudget) -> bool {
    let is_root = inode.number == volume.geometry().root;
    if inode.kind == Kind::Directory
        || !(is_root || matches!(inode.kind, Kind::Unknown | Kind::Free))
    {
        return false;
    }
    let start = Inode { kind: Kind::Directory, size: inode.size.min(DOTS_WITHIN), ..inode.clone() };
    budget.admit(&start).is_ok() && names_itself(volume, &start)
}
