//! Allocates fragments and inodes. Placement is only policy, but it follows Berkeley's: a directory
//! goes to a group that has few, a file to its directory's group, and data near its inode.

use std::collections::BTreeSet;
use std::ops::Range;

use super::FfsWriter;
use crate::formats::common::{is_available_inode, runs_where};
use crate::formats::ffs::ROOT_INODE;
use crate::formats::ffs::params::Group;
use crate::formats::ffs::volume::FfsVolume;
use crate::support::{Result, fail};
use crate::volume::Kind;
use crate::volume::write::BlockOwnership;

/// A group block that a writer has read, with an index of what can be allocated in it.
pub struct OpenGroup {
    group: Group,
    /// The length and start of each free run within a full block. Made when first needed.
    runs: Option<BTreeSet<(u64, u64)>>,
    /// No inode of the group before this one is available.
    next_inode: u64,
    is_changed: bool,
}

impl OpenGroup {
    fn new(group: Group, is_changed: bool) -> Self {
        Self { group, runs: None, next_inode: 0, is_changed }
    }

    pub fn into_changed(self) -> Option<Group> {
        self.is_changed.then_some(self.group)
    }
}

/// What can be allocated in the full block that starts at `first`, as lengths and starts.
fn runs_in(
    volume: &FfsVolume,
    ownership: &BlockOwnership,
    group: &Group,
    first: u64,
) -> Vec<(u64, u64)> {
    let is_usable = |fragment| group.is_free(fragment) && ownership.may_allocate(fragment);
    let runs = runs_where(first..first + volume.params.fragments, is_usable).into_iter();
    runs.filter(|run| volume.geometry.is_data(run))
        .map(|run| (run.end - run.start, run.start))
        .collect()
}

impl FfsWriter {
    fn open_group(
        &mut self,
        number: u64,
    ) -> Option<(&mut OpenGroup, &FfsVolume, &mut BlockOwnership)> {
        let read = || self.volume.group(number).map(|group| OpenGroup::new(group, false));
        let open = self.groups.entry(number).or_insert_with(read).as_mut()?;
        Some((open, &self.volume, &mut self.ownership))
    }

    /// Every group in the image, from this one on and round again.
    fn groups_from(&self, first: u64) -> impl Iterator<Item = u64> + use<> {
        let end = self.volume.groups_held().end;
        (first..end).chain(0..first.min(end))
    }

    /// A full block comes from after the goal if it can. Fewer fragments come from the shortest run
    /// that has enough, so that a full block is split only when there is none.
    pub(super) fn allocate_fragments(&mut self, goal: u64, count: u64) -> Result<Range<u64>> {
        let params = self.volume.params;
        for number in self.groups_from(goal / params.group_fragments) {
            let Some((open, volume, ownership)) = self.open_group(number) else { continue };
            let runs = open.runs.get_or_insert_with(|| {
                let blocks = params.group(number).step_by(params.fragments as usize);
                blocks.flat_map(|first| runs_in(volume, ownership, &open.group, first)).collect()
            });
            let after_goal =
                runs.range((count, goal)..).next().filter(|_| count == params.fragments);
            if let Some(&(_, start)) = after_goal.or_else(|| runs.range((count, 0)..).next()) {
                self.mark(start..start + count, false);
                return Ok(start..start + count);
            }
        }
        if self.groups.values().any(Option::is_none) {
            return Err(fail!(
                "the cylinder groups that can be read are full; repair the volume first"
            ));
        }
        Err(fail!("the volume is full; remove a file, or use a larger volume"))
    }

    /// Takes just these fragments of one full block, and says whether they were all free.
    pub(super) fn allocate_exactly(&mut self, fragments: Range<u64>) -> bool {
        let number = fragments.start / self.volume.params.group_fragments;
        let is_free = self.open_group(number).is_some_and(|(open, _, ownership)| {
            fragments.clone().all(|at| open.group.is_free(at) && ownership.may_allocate(at))
        });
        if is_free {
            self.mark(fragments, false);
        }
        is_free
    }

    /// Marks fragments as free or in use. An unusable group block is left for a repair to rebuild.
    pub(super) fn mark(&mut self, fragments: Range<u64>, is_free: bool) {
        let (params, count) = (self.volume.params, (fragments.end - fragments.start) as i64);
        self.taken += if is_free { -count } else { count };
        let aligned = fragments.start - fragments.start % params.fragments;
        for first in (aligned..fragments.end.min(params.size)).step_by(params.fragments as usize) {
            let part = first.max(fragments.start)..fragments.end.min(first + params.fragments);
            let Some((open, volume, ownership)) = self.open_group(first / params.group_fragments)
            else {
                part.for_each(|fragment| _ = self.ownership.release(fragment));
                continue;
            };
            if let Some(runs) = &mut open.runs {
                runs_in(volume, ownership, &open.group, first)
                    .iter()
                    .for_each(|run| _ = runs.remove(run));
            }
            if !is_free {
                ownership.claim(&part);
            }
            part.for_each(|fragment| {
                open.group.set_free(fragment, is_free && ownership.release(fragment))
            });
            if let Some(runs) = &mut open.runs {
                runs.extend(runs_in(volume, ownership, &open.group, first));
            }
            open.is_changed = true;
        }
    }

    pub(super) fn find_free_inode(&mut self, kind: Kind, parent: u64) -> Result<u64> {
        let each = self.volume.params.group_inodes;
        let emptiest = (0..).zip(&self.directory_counts).min_by_key(|(_, count)| **count);
        let first =
            emptiest.filter(|_| kind == Kind::Directory).map_or(parent / each, |(group, _)| group);
        for number in self.groups_from(first) {
            let Some(from) = self.open_group(number).map(|(open, ..)| open.next_inode) else {
                continue;
            };
            let end = (number + 1) * each;
            let found =
                (from.max(number * each)..end).find(|inode| is_available_inode(self, *inode));
            if let Some((open, ..)) = self.open_group(number) {
                open.next_inode = found.unwrap_or(end);
            }
            if let Some(inode) = found {
                return Ok(inode);
            }
        }
        Err(fail!("there are no free inodes; remove a file, or use a volume with more inodes"))
    }

    /// Notes in an inode's group that its kind has changed.
    pub(super) fn note_kind(&mut self, inode: u64, was: Kind, kind: Kind) {
        let number = inode / self.volume.params.group_inodes;
        if was == kind || inode < ROOT_INODE {
            return;
        }
        let Some((open, ..)) = self.open_group(number) else { return };
        let added = i32::from(kind == Kind::Directory) - i32::from(was == Kind::Directory);
        let directories = open.group.summary().cs_ndir.saturating_add_signed(added);
        open.group.set_directories(directories.into());
        open.group.set_inode_in_use(inode, kind != Kind::Free);
        (open.next_inode, open.is_changed) = (open.next_inode.min(inode), true);
        if let Some(count) = self.directory_counts.get_mut(number as usize) {
            *count = directories;
        }
    }

    /// Sets every group's maps from the files, and makes a new block for a group that lacks one.
    pub(super) fn rebuild_groups(&mut self) {
        let (volume, owned) = (&self.volume, self.ownership.owned());
        for number in volume.groups_held() {
            let stored = self
                .groups
                .remove(&number)
                .flatten()
                .map(|open| open.group)
                .or_else(|| volume.group(number));
            let keeps_inode_map = stored.is_some() && !volume.knows_inodes_of(number);
            let mut group =
                stored.unwrap_or_else(|| Group::blank(&volume.params, number, self.ownership.now));
            if !volume.image.holds(group.offset, group.bytes.len() as u64) {
                continue;
            }
            if !keeps_inode_map {
                volume.mark_inodes(&mut group);
            }
            for fragment in volume.params.data_areas(number).flatten() {
                group.set_free(fragment, !owned.contains(fragment));
            }
            self.groups.insert(number, Some(OpenGroup::new(group, true)));
        }
    }
}
