//! Changes the files of a volume of layout 1 to 4.

mod attributes;
mod contents;
mod directories;
mod extents;
mod indirect;
mod inodes;
mod policy;
mod space;
mod typed;

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::detect::olt::Olt;
use super::layouts::{Dinode, EXT4, NONE, STATE_FILE, SUMMARY_FILE, State, TYPE_MASK, VxMode};
use super::volume::totals::{store_inode_totals, store_space_totals};
use super::volume::{VxVolume, totals};
use crate::formats::common::runs_where;
use crate::image::Image;
use crate::layout::{ByteOrder, Time};
use crate::support::{Result, fail};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{Inode, Kind, STRUCTURAL, Volume};
use inodes::InodePool;
use space::{RunRequest, Space};

pub struct VxWriter {
    volume: VxVolume,
    ownership: BlockOwnership,
    space: Space,
    pool: InodePool,
    /// For each directory, a position before which no more entries are tried.
    full_until: HashMap<u64, u64>,
    /// How many more blocks the structural and the user's fileset hold than before.
    charged: [i64; 2],
    /// The user's inodes whose `i_vversion` already counts this change.
    changed: HashSet<u64>,
    /// How many inodes point to each attribute inode. They are counted when first needed.
    references: Option<HashMap<u64, u64>>,
    /// The block after the last that [`Writer::allocate_blocks`] gave.
    next_block: Option<u64>,
    /// Whether holes are stored as zeros, since Linux can't read them.
    pub fills_holes: bool,
}

impl VxWriter {
    pub fn new(volume: VxVolume, mut ownership: BlockOwnership) -> Result<Self> {
        volume.require_writable()?;
        if volume.geometry.inodes.is_empty() {
            return Err(fail!("the inode list is lost, so no block is known to be free"));
        }
        if volume.params.has_map_files() {
            guard_tables(&volume, &mut ownership)?;
        }
        Ok(Self {
            space: Space::read(&volume, &ownership),
            pool: InodePool::new(&volume),
            volume,
            ownership,
            full_until: HashMap::new(),
            charged: [0; 2],
            changed: HashSet::new(),
            references: None,
            next_block: None,
            fills_holes: false,
        })
    }

    fn order(&self) -> ByteOrder {
        self.volume.geometry.order
    }

    fn block_size(&self) -> u64 {
        self.volume.geometry.block_size
    }

    /// All that one writer does to an inode counts as one change in its `i_vversion`.
    fn change_dinode(&mut self, inode: &Inode, change: impl FnOnce(&mut Dinode)) -> Result<()> {
        let is_first = inode.number < STRUCTURAL && self.changed.insert(inode.number);
        self.volume.update(inode.offset, |stored: &mut Dinode| {
            change(stored);
            stored.i_vversion = stored.i_vversion.wrapping_add(is_first.into());
        })
    }

    /// Adds `blocks`, which may be negative, to a file's count and to its fileset's.
    fn add_to_block_count(&mut self, inode: &Inode, blocks: i64) -> Result<()> {
        self.charged[usize::from(inode.number < STRUCTURAL)] += blocks;
        self.change_dinode(inode, |stored| {
            stored.i_blocks = u64::from(stored.i_blocks).saturating_add_signed(blocks) as u32;
        })
    }
}

/// From layout 3 on, only their inodes keep the tables apart from the user's files. So that damage
/// to those inodes does not spread, the superblock and the object location tables always count as
/// in use, and no map is written whose blocks another file has too.
fn guard_tables(volume: &VxVolume, ownership: &mut BlockOwnership) -> Result<()> {
    let (geometry, params) = (&volume.geometry, &volume.params);
    for bytes in
        [params.start..geometry.superblock + 1, Olt::place(params, 0), Olt::place(params, 1)]
    {
        ownership.claim(&(geometry.block_at(bytes.start)..geometry.block_at(bytes.end - 1) + 1));
    }
    let files =
        [STATE_FILE, SUMMARY_FILE].map(|file_type| volume.own_files(file_type).first().copied());
    let mut files = files.into_iter().chain([volume.filesets.space.map.inode]).flatten();
    files.try_for_each(|file| ownership.require_sole_owner(volume, &volume.inode(file)?))
}

impl Writer for VxWriter {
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
        let goal = goal.or(self.next_block);
        let blocks = self.allocate(RunRequest { goal, max: count, ..RunRequest::exactly(1) })?;
        self.next_block = Some(blocks.end);
        Ok(blocks)
    }

    fn free_blocks(&mut self, blocks: Range<u64>) -> Result<()> {
        let freed = runs_where(blocks, |block| {
            self.ownership.release(block)
                && self.space.mark(&(block..block + 1), true)
                && self.ownership.may_allocate(block)
        });
        freed.into_iter().for_each(|run| self.space.runs.insert(run));
        Ok(())
    }

    fn allocate_inode(&mut self, attributes: &Attributes, parent: u64) -> Result<u64> {
        let number = self.take_free_inode(attributes.kind)?;
        self.start_inode(number, attributes, parent)?;
        Ok(number)
    }

    fn start_inode(&mut self, number: u64, attributes: &Attributes, parent: u64) -> Result<()> {
        self.reset_inode(number, attributes, parent)
    }

    fn free_inode(&mut self, number: u64) -> Result<()> {
        self.release_attributes(number)?;
        self.wipe_inode(number)
    }

    fn update_inode(&mut self, inode: &Inode) -> Result<()> {
        let present = self.volume.inode(inode.number)?;
        self.change_dinode(&present, |stored| {
            let (old, new) = (stored.i_mode.0 & TYPE_MASK, inode.kind.mode_bits().into());
            let type_bits = if present.kind == inode.kind { old } else { new };
            stored.i_mode = VxMode(type_bits | u32::from(inode.permissions));
            if present.kind == Kind::Free && inode.kind.has_contents() && stored.i_orgtype == NONE {
                stored.i_orgtype = EXT4;
            }
            (stored.i_nlink, stored.i_uid, stored.i_gid) = (inode.links, inode.uid, inode.gid);
            for (new, seconds, fraction) in [
                (inode.atime, &mut stored.i_atime, &mut stored.i_autime),
                (inode.mtime, &mut stored.i_mtime, &mut stored.i_mutime),
                (inode.ctime, &mut stored.i_ctime, &mut stored.i_cutime),
            ] {
                if new != i64::from(seconds.0) {
                    (*seconds, *fraction) = (Time(new as u32), 0);
                }
            }
        })?;
        if present.kind == inode.kind { Ok(()) } else { self.mark_inode(inode.number) }
    }

    fn write(&mut self, number: u64, position: u64, bytes: &[u8]) -> Result<()> {
        self.write_file(number, position, bytes)
    }

    fn append_blocks(&mut self, number: u64, blocks: Range<u64>) -> Result<()> {
        self.append_extent(&mut self.volume.inode(number)?, blocks)
    }

    fn set_size(&mut self, number: u64, size: u64) -> Result<()> {
        self.resize_file(number, size)
    }

    fn add_entry(&mut self, directory: u64, name: &[u8], inode: u64) -> Result<()> {
        self.add_name(directory, name, inode)
    }

    fn remove_entry(&mut self, directory: u64, offset: u64) -> Result<()> {
        self.remove_name(directory, offset)
    }

    fn rebuild_free_space(&mut self) -> Result<()> {
        self.space.rebuild(&self.ownership);
        self.pool.rebuild(&mut self.volume)?;
        self.charged = [0; 2];
        totals::store_usage(&mut self.volume, self.ownership.owned())
    }

    fn finish(mut self: Box<Self>) -> Result<Image> {
        let (volume, changed_maps) = (&mut self.volume, self.space.changed_maps());
        let is_changed = !changed_maps.is_empty() || self.pool.is_changed;
        if !changed_maps.is_empty() {
            store_space_totals(volume, changed_maps)?;
        }
        if self.pool.is_changed {
            store_inode_totals(volume)?;
        }
        totals::adjust_usage(volume, self.charged)?;
        if is_changed {
            let time = State::time.at(volume.state_offset());
            volume.set_number(time, u64::from(self.ownership.now as u32))?;
        }
        Ok(self.volume.image)
    }
}
