//! Allocates and frees inodes, and lengthens the inode list when none is free.

use super::VxWriter;
use crate::formats::vxfs::ROOT_INODE;
use crate::formats::vxfs::directory::Block;
use crate::formats::vxfs::layouts::{
    DeviceArea, Dinode, DirectoryArea, EXT4, FilesetFields, IMMED, IMMEDIATE_BYTES, IauHeader,
    NONE, Size64, USER_FILESET, VxMode,
};
use crate::formats::vxfs::params::CHUNK_BYTES;
use crate::formats::vxfs::volume::VxVolume;
use crate::formats::vxfs::volume::filesets::InodeList;
use crate::formats::vxfs::volume::inode_map::InodeUnit;
use crate::layout::{ByteOrder, Field, Hex32, Inode32, Record, Time};
use crate::support::{Result, fail};
use crate::volume::write::{Attributes, BlockOwnership};
use crate::volume::{Kind, STRUCTURAL, Volume, store};

/// Finds free inodes, and remembers where the search can resume.
pub struct InodePool {
    units: Vec<InodeUnit>,
    /// No inode below these is free: among the ordinary ones, and among those kept for directories.
    used_below: [u64; 2],
    pub is_changed: bool,
}

impl InodePool {
    pub fn new(volume: &VxVolume) -> Self {
        Self {
            units: volume.inode_units(InodeList::User),
            used_below: [ROOT_INODE; 2],
            is_changed: false,
        }
    }

    fn unit_of(&self, number: u64) -> Option<&InodeUnit> {
        let index = self.units.partition_point(|unit| unit.inodes.end <= number);
        self.units.get(index)
    }

    /// An inode that the map has in use may have lost only its mode, so it is left alone.
    fn find(
        &mut self,
        volume: &VxVolume,
        ownership: &BlockOwnership,
        is_kept_for_directories: bool,
    ) -> Option<u64> {
        let class = usize::from(is_kept_for_directories);
        let is_free = |number: &u64| {
            self.unit_of(*number).is_some_and(|unit| {
                (number - unit.inodes.start < unit.for_directories) == is_kept_for_directories
                    && unit.is_free(&volume.image, *number)
                    && volume.dinode(*number).is_ok_and(|stored| stored.i_mode.0 == 0)
                    && ownership.may_take_inode(volume, *number)
            })
        };
        let found = (self.used_below[class]..volume.geometry.inodes.end).find(is_free);
        self.used_below[class] = found.unwrap_or(volume.geometry.inodes.end);
        found
    }

    pub fn rebuild(&mut self, volume: &mut VxVolume) -> Result<()> {
        *self = Self { is_changed: true, ..Self::new(volume) };
        volume.rebuild_inode_maps()
    }
}

impl VxWriter {
    pub(super) fn take_free_inode(&mut self, kind: Kind) -> Result<u64> {
        let is_directory = kind == Kind::Directory;
        for may_grow in [true, false] {
            let found = self.pool.find(&self.volume, &self.ownership, is_directory);
            if let Some(number) =
                found.or_else(|| self.pool.find(&self.volume, &self.ownership, !is_directory))
            {
                return Ok(number);
            }
            if may_grow && self.volume.params.layout() > 1 {
                self.grow_inode_list()?;
            }
        }
        Err(fail!("there are no free inodes; remove a file, or use a volume with more inodes"))
    }

    /// Brings an inode's bit in the map into line with its mode.
    pub(super) fn mark_inode(&mut self, number: u64) -> Result<()> {
        let is_free = self.volume.counts_as_free(number)?;
        if number >= STRUCTURAL {
            let units = self.volume.inode_units(self.volume.list_of(number));
            let Some(unit) = units.iter().find(|unit| unit.inodes.contains(&number)) else {
                return Ok(());
            };
            unit.mark(&mut self.volume.image, number, is_free)?;
            return unit.store_summary(&mut self.volume).map(drop);
        }
        if is_free {
            self.pool.used_below = self.pool.used_below.map(|below| below.min(number));
        }
        self.pool.is_changed = true;
        self.pool
            .unit_of(number)
            .map_or(Ok(()), |unit| unit.mark(&mut self.volume.image, number, is_free))
    }

    /// Sets up this inode as an empty file with no links.
    pub(super) fn reset_inode(
        &mut self,
        number: u64,
        attributes: &Attributes,
        parent: u64,
    ) -> Result<()> {
        let Attributes { kind, permissions, uid, gid, time, device } = *attributes;
        let (order, offset) = (self.order(), self.volume.inode(number)?.offset);
        if kind == Kind::Socket && order == ByteOrder::Little {
            return Err(fail!("UnixWare's VxFS can't hold a socket; leave it out"));
        }
        let (time, old) = (Time(time as u32), self.volume.dinode_at(offset)?);
        let mut stored = Dinode {
            i_mode: VxMode((kind.mode_bits() | permissions).into()),
            i_uid: uid,
            i_gid: gid,
            i_atime: time,
            i_mtime: time,
            i_ctime: time,
            i_orgtype: match kind {
                Kind::Regular => EXT4,
                Kind::Directory | Kind::Symlink => IMMED,
                _ => NONE,
            },
            i_gen: old.i_gen,
            i_vversion: old.i_vversion,
            ..Dinode::blank()
        };
        if let Some(device) = device {
            stored.i_ftarea.set_arm(&DeviceArea { i_rdev: self.device_number(device)? }, order);
        }
        if kind == Kind::Directory {
            stored.i_size = Size64(IMMEDIATE_BYTES as u64);
            stored.i_ftarea.set_arm(&DirectoryArea { i_dotdot: Inode32(parent as u32) }, order);
            stored.ic_org.0.copy_from_slice(&Block::empty(0, IMMEDIATE_BYTES, order).chunk.bytes);
        }
        self.volume.store_bare_inode(offset, &stored)?;
        self.mark_inode(number)
    }

    fn device_number(&self, (major, minor): (u32, u32)) -> Result<Hex32> {
        let bits = self.volume.minor_bits();
        if major >> (u32::BITS - bits) != 0 || minor >> bits != 0 {
            return Err(fail!("this format can't store device {major},{minor}; leave it out"));
        }
        Ok(Hex32(major << bits | minor))
    }

    /// The vendor's fsck takes an inode with anything left in it for partly allocated.
    pub(super) fn wipe_inode(&mut self, number: u64) -> Result<()> {
        let inode = self.volume.inode(number)?;
        self.truncate(&inode, 0)?;
        self.change_dinode(&inode, |stored| stored.i_gen = stored.i_gen.wrapping_add(1))?;
        self.volume.clear_inode(number)?;
        if let Some(count) = (number >= STRUCTURAL).then(|| self.link_count_of(number)).flatten() {
            self.volume.set_number(count, 0)?;
        }
        self.changed.remove(&number);
        self.full_until.remove(&number);
        self.mark_inode(number)
    }

    fn grow_inode_list(&mut self) -> Result<()> {
        let (user, inode_size) =
            (self.volume.filesets.user.clone(), self.volume.params.inode_size());
        let count = self.volume.geometry.inodes.end;
        let damaged = || {
            fail!(
                "there are no free inodes, and the inode list is too damaged to grow; repair it \
                 first"
            )
        };
        let (Some(number), Some((_, header))) = (user.list.inode, &user.header) else {
            return Err(damaged());
        };
        let mut list = self.volume.inode(number)?;
        if list.size != count * inode_size || self.pool.unit_of(count - 1).is_none() {
            return Err(damaged());
        }
        let mut limit = u64::from(header.maxinode);
        if let Some(iau) = self.volume.iau_size().filter(|_| self.volume.params.has_map_files()) {
            // A further inode allocation unit is added only when it is needed.
            limit = limit.min(
                (count + self.volume.params.inodes_per_chunk()).next_multiple_of(iau.inodes()),
            );
        }
        let room = limit.saturating_sub(count) * inode_size;
        if room < CHUNK_BYTES {
            return Err(fail!(
                "there are no free inodes, and maxinode allows no more; remove a file"
            ));
        }
        let grown = self.grow_table(&mut list, CHUNK_BYTES, room)?.end / inode_size;
        if let Some(spare) = user.list.spare {
            self.volume.image = self.volume.with_replica_of(number, spare)?;
        }
        let units = self.add_inode_units(grown)?.ok_or_else(damaged)?;
        for offset in self.volume.header_offsets(USER_FILESET) {
            self.volume.update(offset, |header: &mut FilesetFields| {
                (header.ninode, header.niau) = (grown as u32, units as u32);
            })?;
            let header = self.volume.describe_fileset_header(offset);
            self.volume.image = store::correct_checksums(&self.volume.image, &header)?;
        }
        self.volume = VxVolume::reopened(self.volume.detected(), self.volume.image.clone());
        self.pool.units = self.volume.inode_units(InodeList::User);
        (count..grown).try_for_each(|number| self.mark_inode(number))
    }

    /// Adds inode allocation units until they cover `count` inodes, and says how many there are.
    /// `None` if their file is lost, or their size can't be true.
    fn add_inode_units(&mut self, count: u64) -> Result<Option<u64>> {
        let (Some(iau), Some(file)) = (self.volume.iau_size(), self.volume.iau_file(USER_FILESET))
        else {
            return Ok(None);
        };
        let (present, needed) =
            (self.volume.inode(file)?.size / iau.bytes, count.div_ceil(iau.inodes()));
        if needed.saturating_mul(iau.bytes) > self.volume.image.len() {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        for unit in present..needed {
            let header = IauHeader::new(USER_FILESET, unit);
            bytes.extend(header.encode(self.order()));
            bytes.resize(((unit + 1 - present) * iau.bytes) as usize, 0);
        }
        self.write_file(file, present * iau.bytes, &bytes)?;
        Ok(Some(present.max(needed)))
    }
}
