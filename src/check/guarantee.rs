//! What a repair promises, checked on its result and not left to each fix.
//!
//! Every file keeps its paths and its bytes, and no block that a file may be missing is freed or
//! written to. Only an address that the check has found at fault may be given up.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::facts::{BlockFacts, Facts, InodeFacts, State};
use super::garbage::is_garbage;
use super::names::is_legal_name;
use super::{MAX_LISTED, passes};
use crate::image::{Image, is_zeros};
use crate::support::{Progress, RangeSet, Result, escape};
use crate::volume::write::{names_itself, split_path, stated_parent};
use crate::volume::{
    BlockSet, Flow, Inode, Kind, Naming, ReadBudget, RegionKind, Run, RunError, RunKind, Visit,
    Volume, first_lost_path, join_path, list_directory, walk_map, walk_tree,
};

/// What a check has learnt of the things that a repair could harm.
pub struct Stakes {
    pub inodes: InodeFacts,
    pub blocks: BlockFacts,
    unread: RangeSet,
}

impl From<Facts<'_>> for Stakes {
    fn from(facts: Facts) -> Self {
        Self { inodes: facts.inodes, blocks: facts.blocks, unread: facts.defects.unread }
    }
}

/// Whether `after` has written to an unread sector that even a repair with loss must leave alone.
pub fn fills_unread(before: &dyn Volume, after: &Image, progress: &Progress) -> Result<bool> {
    let mut facts = Facts::new(before, progress);
    if facts.defects.unread.is_empty() {
        return Ok(false);
    }
    passes::run(&mut facts, MAX_LISTED)?;
    let stakes = &facts.into();
    let guarantee = Guarantee { before, stakes, allows_loss: true, restores_tables: false };
    Ok(after.changed_ranges(before.image())?.into_iter().any(|bytes| !guarantee.may_write(bytes)))
}

/// The inode at each path.
pub type Paths = HashMap<Vec<u8>, u64>;

/// Compares fixed volumes with the one that was checked.
pub struct Guarantee<'a> {
    pub before: &'a dyn Volume,
    pub stakes: &'a Stakes,
    /// Whether a damaged file may lose parts, and garbage may be written over.
    pub allows_loss: bool,
    /// Whether the fixes restore the volume's own tables, which may show blocks to be free.
    pub restores_tables: bool,
}

impl Guarantee<'_> {
    /// What has been harmed in `after`, as words that follow "it would". `paths` come from
    /// [`Self::paths`], which costs a walk of the whole tree.
    pub fn harm(&self, after: &dyn Volume, paths: &Paths) -> Result<Option<String>> {
        let changed: RangeSet =
            after.image().changed_ranges(self.before.image())?.into_iter().collect();
        let harm = self.harm_to_blocks(after, &changed);
        if let Some(harm) = harm.or_else(|| self.harm_to_files(after, &changed, paths)) {
            return Ok(Some(harm));
        }
        Ok(first_lost_path(after, paths)?.map(|path| format!("lose the path {}", escape(&path))))
    }

    fn harm_to_blocks(&self, after: &dyn Volume, changed: &RangeSet) -> Option<String> {
        let (geometry, blocks) = (self.before.geometry(), &self.stakes.blocks);
        for bytes in changed.ranges() {
            let touched = geometry.block_at(bytes.start)..geometry.block_at(bytes.end - 1) + 1;
            if blocks.wanted.contains_any(&touched) {
                return Some("overwrite a block that may belong to a damaged file".to_owned());
            } else if !self.may_write(bytes.clone()) {
                return Some("write to a sector that was never read".to_owned());
            } else if !self.allows_loss && blocks.foreign.contains_any(&touched) {
                return Some("overwrite a directory block that holds other data".to_owned());
            }
        }
        let mut kept: BlockSet = blocks.wanted.clone();
        kept.remove_all(&blocks.space.free);
        let mut is_freed = false;
        if !self.restores_tables && !kept.is_empty() {
            after.free_space(&mut |run| is_freed |= kept.contains_any(&run.blocks));
        }
        is_freed.then(|| "free a block that may belong to a damaged file".to_owned())
    }

    fn may_write(&self, bytes: Range<u64>) -> bool {
        self.stakes.unread.within(bytes).all(|part| self.may_fill(&part))
    }

    /// A write makes an unread sector count as read, so another dump could no longer fill it.
    fn may_fill(&self, bytes: &Range<u64>) -> bool {
        let is_in_header = || {
            let regions = self.before.regions().into_iter();
            let mut headers = regions.filter(|region| region.kind != RegionKind::Inodes);
            headers.any(|region| region.bytes.contains(&bytes.start))
        };
        self.stakes.blocks.space.free.contains(self.before.geometry().block_at(bytes.start))
            || (self.allows_loss && is_in_header())
    }

    /// The inode at each path that must stay.
    pub fn paths(&self) -> Result<Paths> {
        let (volume, mut paths) = (self.before, HashMap::new());
        let Ok(root) = volume.inode(volume.geometry().root) else { return Ok(paths) };
        let mut borrowed = HashMap::new();
        walk_tree(volume, &root, b"/", |path, visit| {
            let Visit::Found(inode) = visit else { return Ok(Flow::Continue) };
            let (parent, name) = split_path(path);
            let holder =
                if parent == b"/" { Some(root.number) } else { paths.get(parent).copied() };
            // A name with a slash in it does not split off so, and one that is repeated is taken.
            let is_named = holder.is_some()
                && join_path(parent, name) == path
                && is_legal_name(name)
                && !paths.contains_key(path);
            let is_borrowed = |holder: u64| {
                borrowed.entry(holder).or_insert_with(|| self.borrowed_names(holder)).contains(name)
            };
            if !is_named
                || holder.is_some_and(is_borrowed)
                || !self.is_file(inode)
                || (self.allows_loss && self.is_false_name(holder, name, inode))
            {
                return Ok(Flow::Skip);
            }
            paths.insert(path.to_vec(), inode.number);
            Ok(Flow::Continue)
        })?;
        Ok(paths)
    }

    /// The names that a directory has only because it shares a block with the directory whose `.`
    /// is in it.
    fn borrowed_names(&self, number: u64) -> HashSet<Vec<u8>> {
        let (volume, geometry) = (self.before, self.before.geometry());
        let may_borrow = |directory: &Inode| {
            directory.kind == Kind::Directory
                && geometry.naming == Naming::WithDots
                && self.stakes.inodes.damaged.contains(&number)
                && !names_itself(volume, directory)
        };
        let Some(directory) = volume.inode(number).ok().filter(may_borrow) else {
            return HashSet::new();
        };
        let start = Inode { size: directory.size.min(geometry.block_size), ..directory };
        let mut entries = list_directory(volume, &start).0;
        entries.retain(|entry| self.stakes.blocks.shared.contains(geometry.block_at(entry.offset)));
        entries.into_iter().map(|entry| entry.name).collect()
    }

    /// Whether there is something to extract from this inode.
    fn is_file(&self, inode: &Inode) -> bool {
        match self.stakes.inodes.summary(inode.number).state {
            State::File | State::Directory => inode.number != self.before.geometry().root,
            State::Absent if inode.kind == Kind::Free && !self.allows_loss => {
                !is_garbage(self.before, inode) && !self.runs(self.before, inode).is_empty()
            }
            _ => false,
        }
    }

    /// A name that is noise, or a directory's name where its own `..` does not put it.
    fn is_false_name(&self, holder: Option<u64>, name: &[u8], inode: &Inode) -> bool {
        let is_damaged = holder.is_some_and(|holder| self.stakes.inodes.damaged.contains(&holder));
        (is_damaged && !name.iter().all(u8::is_ascii_graphic))
            || self.stakes.inodes.named_twice.contains(&inode.number)
                && stated_parent(self.before, inode) != holder
    }

    fn harm_to_files(
        &self,
        after: &dyn Volume,
        changed: &RangeSet,
        paths: &Paths,
    ) -> Option<String> {
        let state = |number: u64| self.stakes.inodes.summary(number).state;
        let in_use =
            self.before.geometry().inodes.clone().filter(|number| state(*number) == State::File);
        let free_but_named =
            paths.values().copied().filter(|number| state(*number) == State::Absent);
        let mut read_budget = ReadBudget::for_files(self.before);
        let mut files =
            in_use.chain(free_but_named).filter_map(|number| self.before.inode(number).ok());
        let harmed = files.find(|file| {
            read_budget.admit(file).is_ok() && !self.is_intact(file, after, changed)
        })?;
        let path = paths
            .iter()
            .filter(|(_, number)| **number == harmed.number)
            .map(|(path, _)| path)
            .min();
        let label = path.map_or_else(|| format!("inode {}", harmed.number), |path| escape(path));
        Some(format!("lose or change bytes of {label}"))
    }

    fn is_intact(&self, old: &Inode, after: &dyn Volume, changed: &RangeSet) -> bool {
        let Ok(new) = after.inode(old.number) else { return false };
        let (old_runs, old_bytes) = (self.runs(self.before, old), |run| used_bytes(old, run));
        if old_runs.iter().any(|run| changed.overlaps(&old_bytes(run))) {
            return false;
        }
        let is_damaged = self.stakes.inodes.damaged.contains(&old.number);
        let was_cleared = old.kind != Kind::Free && new.kind == Kind::Free;
        if old_runs.is_empty() || (is_damaged && self.allows_loss && !was_cleared) {
            return true;
        }
        let new_runs = mapped_runs(after, &new, |_| false);
        // A damaged map may have passed the file's own indexes off as data.
        let held = new_runs.iter().filter(|run| is_damaged || run.kind != RunKind::Index);
        let new_bytes: RangeSet = held.map(|run| used_bytes(&new, run)).collect();
        let is_held = |run| {
            new_bytes.gaps(old_bytes(run)).all(|gap| is_padding(after, &new, &new_runs, &gap))
        };
        // A smaller size would hide that the file lacks blocks, which may be among the lost ones.
        let may_resize =
            is_damaged && (new.size > old.size || self.stakes.blocks.wanted.is_empty());
        !was_cleared && old_runs.iter().all(is_held) && (new.size == old.size || may_resize)
    }

    /// The runs of data that the file is not known to have by mistake.
    fn runs(&self, volume: &dyn Volume, inode: &Inode) -> Vec<Run> {
        let is_wrong = |run: &Run| self.stakes.blocks.wrong_pointers.contains(&run.pointer.offset);
        let mut runs = mapped_runs(volume, inode, is_wrong);
        runs.retain(|run| run.kind != RunKind::Index);
        runs
    }
}

fn mapped_runs(volume: &dyn Volume, inode: &Inode, is_left_out: impl Fn(&Run) -> bool) -> Vec<Run> {
    let mut runs = Vec::new();
    let _ = walk_map(volume, inode, 0..inode.size, |run, error| {
        if error == Some(RunError::OutsideData) || is_left_out(run) {
            return Flow::Skip;
        }
        runs.push(*run);
        Flow::Continue
    });
    runs
}

/// Whether these bytes are only zeros between the file's end and the end of its last block.
fn is_padding(volume: &dyn Volume, inode: &Inode, runs: &[Run], bytes: &Range<u64>) -> bool {
    let length = bytes.end - bytes.start;
    let follows =
        |run: &Run| used_bytes(inode, run).end == bytes.start && bytes.end <= run.bytes().end;
    length < volume.geometry().block_size
        && runs.iter().any(follows)
        && is_zeros(&volume.image().bytes(bytes.start, length as usize))
}

/// The bytes of a run that lie within the file's size, or all of an index.
fn used_bytes(inode: &Inode, run: &Run) -> Range<u64> {
    if run.kind == RunKind::Index {
        return run.bytes();
    }
    run.offset..run.offset + run.length.min(inode.size.saturating_sub(run.position))
}
