//! Changes a volume: its inodes and directories here, and its blocks in the parts below.

mod contents;
mod space;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use space::OpenGroup;

use super::layouts::{DIRECT_BLOCKS, Dinode, PERMISSIONS, TREE};
use super::volume::FfsVolume;
use crate::image::Image;
use crate::layout::{Field, Short, Time};
use crate::support::{Result, fail};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{Flow, ImageExt, Inode, Kind, Volume, walk_map};

/// The [`Writer`]. It keeps the groups that it touches in memory, and recounts them at the end.
pub struct FfsWriter {
    volume: FfsVolume,
    ownership: BlockOwnership,
    /// `None` for a group whose block is unusable.
    groups: BTreeMap<u64, Option<OpenGroup>>,
    /// How many directories each group has, for choosing where a new one goes.
    directory_counts: Vec<u32>,
    /// Fragments allocated less fragments freed, from which `di_blocks` follows.
    taken: i64,
    /// For each directory, the chunk before which there is no room.
    full_until: HashMap<u64, u64>,
    /// The directories that were given a name for an inode that had no type yet.
    untyped: BTreeSet<u64>,
}

impl FfsWriter {
    pub fn new(volume: FfsVolume, ownership: BlockOwnership) -> Result<Self> {
        if let Some((name, obstacle)) =
            volume.params.vendor.and_then(|it| Some((it.name(), it.obstacle()?)))
        {
            return Err(fail!(
                "nothing can be allocated or freed here: {name} may have {obstacle}, which dinode \
                 can't keep up to date; fields and bytes can still be edited"
            ));
        }
        let directory_counts = volume.summaries().iter().map(|summary| summary.cs_ndir).collect();
        let (groups, full_until, untyped) = Default::default();
        Ok(Self { volume, ownership, groups, directory_counts, taken: 0, full_until, untyped })
    }

    /// Changes an inode, and keeps its group's inode map and count of directories in step.
    fn change(&mut self, number: u64, change: impl FnOnce(&mut Dinode)) -> Result<()> {
        let (offset, order) =
            (self.volume.params.offset_of_inode(number), self.volume.params.order);
        let mut stored = self.volume.image.decode::<Dinode>(offset, order)?;
        let was = Kind::of_mode(stored.di_mode.0);
        change(&mut stored);
        self.note_kind(number, was, Kind::of_mode(stored.di_mode.0));
        self.volume.image.encode(offset, order, &stored)
    }

    /// Growing may move a small directory's last fragments, and leave old entries behind.
    fn require_entry_of(&self, directory: &Inode, offset: u64) -> Result<()> {
        let direct_end = DIRECT_BLOCKS as u64 * self.volume.params.block_size();
        let mut is_there = directory.size > direct_end;
        walk_map(&self.volume, directory, 0..direct_end, |run, _| {
            is_there |= run.bytes().contains(&offset);
            Flow::Continue
        })?;
        if is_there { Ok(()) } else { Err(fail!("the entry at byte {offset} has moved")) }
    }
}

impl Writer for FfsWriter {
    fn volume(&self) -> &dyn Volume {
        &self.volume
    }

    fn image_mut(&mut self) -> &mut Image {
        &mut self.volume.image
    }

    fn ownership(&self) -> &BlockOwnership {
        &self.ownership
    }

    fn allocate_blocks(&mut self, goal: Option<u64>, count: u64) -> Result<Range<u64>> {
        self.allocate_fragments(goal.unwrap_or(0), count.clamp(1, self.volume.params.fragments))
    }

    fn free_blocks(&mut self, blocks: Range<u64>) -> Result<()> {
        self.mark(blocks, true);
        Ok(())
    }

    fn allocate_inode(&mut self, attributes: &Attributes, parent: u64) -> Result<u64> {
        let number = self.find_free_inode(attributes.kind, parent)?;
        self.start_inode(number, attributes, parent).map(|()| number)
    }

    fn start_inode(&mut self, number: u64, attributes: &Attributes, parent: u64) -> Result<()> {
        let inode = attributes.applied_to(self.volume.inode(number)?);
        self.change(number, |stored| {
            clear(stored);
            stored.usage.di_gen.0 = stored.usage.di_gen.0.wrapping_add(1);
        })?;
        self.update_inode(&inode)?;
        self.full_until.remove(&number);
        if let Some((major, minor)) = attributes.device {
            if major.max(minor) > u8::MAX.into() {
                return Err(fail!(
                    "this format can't store device {major},{minor}; each number has 8 bits"
                ));
            }
            let (pointer, order) = (TREE.pointer(inode.offset, 0), self.volume.params.order);
            self.volume.image.set_number(pointer, order, (major << 8 | minor).into())?;
        }
        if inode.kind == Kind::Directory {
            self.add_entry(number, b".", number)?;
            self.add_entry(number, b"..", parent)?;
        }
        Ok(())
    }

    fn free_inode(&mut self, number: u64) -> Result<()> {
        self.set_size(number, 0)?;
        self.change(number, clear)
    }

    fn update_inode(&mut self, inode: &Inode) -> Result<()> {
        let short = |value: u32, what: &str| {
            u16::try_from(value)
                .map(Short)
                .map_err(|_| fail!("this format can't store {value} as {what}"))
        };
        let links = short(inode.links, "a link count")?;
        let old_owners = match self.volume.params.generation.has_old_inodes() {
            true => Some((short(inode.uid, "an owner")?, short(inode.gid, "a group")?)),
            false => None,
        };
        self.change(inode.number, |stored| {
            let is_same_kind = Kind::of_mode(stored.di_mode.0) == inode.kind;
            let kind =
                if is_same_kind { stored.di_mode.0 & !PERMISSIONS } else { inode.kind.mode_bits() };
            (stored.di_mode.0, stored.di_nlink) = (kind | inode.permissions, links);
            match old_owners {
                Some(owners) => (stored.di_ouid, stored.di_ogid) = owners,
                None => (stored.di_uid, stored.di_gid) = (inode.uid, inode.gid),
            }
            [stored.file.di_atime, stored.file.di_mtime, stored.file.di_ctime] =
                [inode.atime, inode.mtime, inode.ctime].map(|time| Time(time as u32));
        })
    }

    fn write(&mut self, number: u64, position: u64, bytes: &[u8]) -> Result<()> {
        let inode = self.volume.inode(number)?;
        self.store(
            &inode,
            inode.size.max(position.saturating_add(bytes.len() as u64)),
            position,
            bytes,
        )
    }

    fn append_blocks(&mut self, number: u64, blocks: Range<u64>) -> Result<()> {
        let (inode, count) = (self.volume.inode(number)?, blocks.end - blocks.start);
        let params = self.volume.params;
        let size = inode.size + count * params.fragment_size;
        let last = size.saturating_sub(1) / params.block_size() * params.block_size();
        let first_run = blocks.start..blocks.end.min(blocks.start + params.fragments);
        let fits = inode.size.is_multiple_of(params.block_size())
            && self.volume.geometry.allows_run(&first_run)
            && last + params.fragments_at(last, size) * params.fragment_size == size;
        if !fits {
            return Err(fail!(
                "a file can't have the fragments from {} on as they lie",
                blocks.start
            ));
        }
        self.resizing(&inode, size, |writer| {
            writer.taken += count as i64;
            TREE.attach(writer, inode.offset, inode.size, blocks)
        })
    }

    fn set_size(&mut self, number: u64, size: u64) -> Result<()> {
        self.full_until.remove(&number);
        self.store(&self.volume.inode(number)?, size, size, &[])
    }

    fn add_entry(&mut self, directory: u64, name: &[u8], inode: u64) -> Result<()> {
        let (form, stored) = (self.volume.directories, self.volume.inode(directory)?);
        let parent = form.whole(&stored);
        if parent.size != stored.size {
            self.change(directory, |stored| stored.file.di_size = parent.size)?;
        }
        let from = self.full_until.get(&directory).copied().unwrap_or(0);
        let position = form.add(self, &parent, from, name, inode)?;
        self.full_until.insert(directory, position);
        if self.volume.inode(inode).is_ok_and(|named| named.kind == Kind::Free) {
            self.untyped.insert(directory);
        }
        Ok(())
    }

    fn remove_entry(&mut self, directory: u64, offset: u64) -> Result<()> {
        self.require_entry_of(&self.volume.inode(directory)?, offset)?;
        self.full_until.remove(&directory);
        self.volume.directories.remove(self, offset)
    }

    fn rebuild_free_space(&mut self) -> Result<()> {
        self.rebuild_groups();
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<Image> {
        for number in std::mem::take(&mut self.untyped) {
            let directory = self.volume.inode(number)?;
            self.volume.image = self.volume.directories.with_types(&self.volume, &directory)?;
        }
        let mut changed: Vec<_> =
            self.groups.into_values().flatten().filter_map(OpenGroup::into_changed).collect();
        changed.iter_mut().try_for_each(|group| self.volume.store_group(group))?;
        if changed.is_empty() { Ok(self.volume.image) } else { self.volume.with_totals() }
    }
}

/// Wipes all of an inode but its generation number.
fn clear(stored: &mut Dinode) {
    let generation = stored.usage.di_gen;
    *stored = Dinode::blank();
    stored.usage.di_gen = generation;
}
