//! Allocates and frees on a volume of version 1 whose free list is known.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::directory::{self, has_long_entries};
use super::layouts::{
    DIALLOC, DIDEL, Dinode, Filsys, Head, LongDirect, PERMISSIONS, SBINUSE, SMALL_BLOCK, TREE,
};
use super::params::ROOT_INODE;
use super::volume::AixVolume;
use crate::formats::common::{
    AddressTree, Direct, InodeCache, is_available_inode, is_free_inode, short_directory,
};
use crate::image::Image;
use crate::layout::{Field, FieldDef, FieldLocation, Short, Time};
use crate::support::{Result, fail};
use crate::volume::contents::{self, Location};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{ImageExt, Inode, Kind, Volume};

/// A new free list costs time and memory for each block that the volume claims, so the volume may
/// be at most this many times as long as its image.
const MAX_OVERSTATEMENT: u64 = 16;

/// The [`Writer`] for version 1.
pub struct AixWriter {
    volume: AixVolume,
    ownership: BlockOwnership,
    inode_cache: InodeCache,
    /// For each directory, the entry from which to evidence for room.
    last_added: HashMap<u64, u64>,
    /// Blocks allocated less blocks freed, from which `di_blocks` follows.
    blocks_taken: i64,
    /// The files that get a new version and commit number when the transaction ends.
    updated: BTreeSet<u64>,
    superblock_changed: bool,
}

impl AixWriter {
    pub fn new(volume: AixVolume, ownership: BlockOwnership) -> Self {
        let (inode_cache, last_added) =
            (volume.assumptions.inode_cache(&volume.params), HashMap::new());
        Self {
            volume,
            ownership,
            inode_cache,
            last_added,
            blocks_taken: 0,
            updated: BTreeSet::new(),
            superblock_changed: false,
        }
    }

    fn get(&self, location: FieldLocation) -> Result<u64> {
        self.volume.image.number(location, self.volume.geometry.order)
    }

    fn set(&mut self, location: FieldLocation, number: u64) -> Result<()> {
        self.volume.image.set_number(location, self.volume.geometry.order, number)
    }

    fn add_to(&mut self, location: FieldLocation, change: i64) -> Result<()> {
        self.set(location, self.get(location)?.saturating_add_signed(change).min(u32::MAX.into()))
    }

    /// A field of the superblock that is about to change.
    fn superblock(&mut self, field: FieldDef) -> FieldLocation {
        self.superblock_changed = true;
        field.at(self.volume.params.superblock())
    }

    fn adjust_total(&mut self, total: FieldDef, change: i64) -> Result<()> {
        self.superblock_changed |= change != 0;
        self.add_to(total.at(self.volume.params.superblock()), change)
    }

    fn is_free(&self, number: u64) -> bool {
        is_free_inode(&self.volume, number)
    }

    /// From the superblock's cache, or else the next free one from `s_lasti` on.
    fn take_free_inode(&mut self) -> Result<u64> {
        self.superblock_changed = true;
        if let Some(number) = self.inode_cache.pop(self)? {
            return Ok(number);
        }
        let (start, end) = (self.superblock(Filsys::s_lasti), self.volume.geometry.inodes.end);
        let first = self.get(start)?.clamp(ROOT_INODE, end);
        let found =
            (first..end).chain(ROOT_INODE..first).find(|number| is_available_inode(self, *number));
        let number = found.ok_or(fail!(
            "there are no free inodes; remove a file, or use a volume with more inodes"
        ))?;
        self.set(start, number)?;
        Ok(number)
    }

    /// Changes an inode's leading fields, and keeps the count of free inodes.
    fn change_head(&mut self, inode: &Inode, change: impl FnOnce(&mut Head)) -> Result<()> {
        let was_free = self.is_free(inode.number);
        self.volume.image.update(inode.offset, self.volume.geometry.order, change)?;
        let freed = i64::from(self.is_free(inode.number)) - i64::from(was_free);
        self.adjust_total(Filsys::s_tinode, freed)
    }

    fn set_device(&mut self, inode: &Inode, (major, minor): (u32, u32)) -> Result<()> {
        let bits = self.volume.assumptions.minor_bits;
        if minor >> bits != 0 || major >> bits != 0 {
            return Err(fail!("this format can't store device {major},{minor}; leave it out"));
        }
        self.set(Dinode::di_addr.element(inode.offset, 0), (major << bits | minor).into())
    }

    /// Runs a step that may take or give back an inode's blocks, and then stores its new size.
    fn resizing(
        &mut self,
        inode: &Inode,
        size: u64,
        step: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.volume.geometry.require_file_size(size)?;
        let before = self.blocks_taken;
        step(self)?;
        self.add_to(Head::di_blocks.at(inode.offset), self.blocks_taken - before)?;
        self.set(Head::di_size.at(inode.offset), size)
    }

    /// Gives the file room for `size` bytes: in its inode if they fit, and otherwise in blocks.
    fn make_room(&mut self, inode: &Inode, size: u64) -> Result<()> {
        let (flag, buffer) =
            (Dinode::di_sbflag.at(inode.offset), Dinode::di_sbbuf.at(inode.offset));
        let was_small = self.volume.is_small(inode.offset);
        if was_small && self.volume.has_addresses(inode.offset) && size > 0 {
            let number = inode.number;
            return Err(fail!("inode {number} has both di_sbflag and blocks; repair it first"));
        }
        let kept = inode.size.min(size).min(SMALL_BLOCK) as usize;
        let mut start = contents::read_part(&self.volume, inode, 0, kept);
        if size > SMALL_BLOCK && was_small {
            self.set(flag, 0)?;
            TREE.write(self, inode.offset, 0, &start)
        } else if size > SMALL_BLOCK {
            AddressTree::cut(self, inode, size)
        } else {
            let was_flag = self.get(flag)?;
            self.set(flag, 0)?;
            AddressTree::cut(self, inode, 0)?;
            start.resize(size as usize, 0);
            self.volume.image.write(buffer.offset, &start)?;
            self.set(flag, was_flag.max(SBINUSE))
        }
    }

    /// Where an entry is now. It may have been listed before its directory outgrew the inode.
    fn current_offset(&self, directory: &Inode, offset: u64) -> u64 {
        let buffer = Dinode::di_sbbuf.at(directory.offset).offset;
        let position = offset.checked_sub(buffer).filter(|position| *position < SMALL_BLOCK);
        let pieces = position.map(|at| contents::pieces(&self.volume, directory, at..at + 1));
        match pieces.as_deref() {
            Some([contents::Piece { location: Location::Stored(now), .. }]) => *now,
            _ => offset,
        }
    }
}

impl Writer for AixWriter {
    fn volume(&self) -> &dyn Volume {
        &self.volume
    }

    fn image_mut(&mut self) -> &mut Image {
        &mut self.volume.image
    }

    fn ownership(&self) -> &BlockOwnership {
        &self.ownership
    }

    /// The free chain hands out one block at a time, in its own order.
    fn allocate_blocks(&mut self, _: Option<u64>, _: u64) -> Result<Range<u64>> {
        let AixVolume { image, geometry, chain, .. } = &mut self.volume;
        let block = chain.allocate(image, geometry, &mut self.ownership)?;
        self.blocks_taken += 1;
        self.adjust_total(Filsys::s_tfree, -1).map(|()| block..block + 1)
    }

    fn free_blocks(&mut self, blocks: Range<u64>) -> Result<()> {
        self.blocks_taken -= (blocks.end - blocks.start) as i64;
        let AixVolume { image, geometry, chain, .. } = &mut self.volume;
        let freed = chain.release(image, geometry, &mut self.ownership, blocks)?;
        self.adjust_total(Filsys::s_tfree, freed)
    }

    fn allocate_inode(&mut self, attributes: &Attributes, parent: u64) -> Result<u64> {
        let number = self.take_free_inode()?;
        self.start_inode(number, attributes, parent).map(|()| number)
    }

    fn start_inode(&mut self, number: u64, attributes: &Attributes, parent: u64) -> Result<()> {
        let free = self.volume.inode(number)?;
        let renewed =
            |head: &Head| Head { di_uniqid: head.di_uniqid.wrapping_add(1), ..Head::blank() };
        self.change_head(&free, |head| *head = renewed(head))?;
        let addresses = Dinode::di_addr.at(free.offset);
        self.volume.image.write(addresses.offset, &[0; Dinode::di_addr.size])?;
        let flag = if attributes.kind.has_contents() { SBINUSE } else { 0 };
        self.set(Dinode::di_sbflag.at(free.offset), flag)?;
        self.note_update(number);
        let inode = attributes.applied_to(free);
        self.update_inode(&inode)?;
        if let Some(device) = attributes.device {
            self.set_device(&inode, device)?;
        }
        if inode.kind == Kind::Directory {
            self.add_entry(number, b".", number)?;
            self.add_entry(number, b"..", parent)?;
        }
        Ok(())
    }

    fn free_inode(&mut self, number: u64) -> Result<()> {
        let inode = self.volume.inode(number)?;
        self.set_size(number, 0)?;
        self.set(Dinode::di_sbflag.at(inode.offset), 0)?;
        self.change_head(&inode, |head| {
            head.set_kind(Kind::Free);
            (head.di_nlink, head.di_blocks) = (Short(0), 0);
        })?;
        self.superblock_changed = true;
        self.inode_cache.push(self, number).map(|_| ())
    }

    fn update_inode(&mut self, inode: &Inode) -> Result<()> {
        if self.is_free(inode.number) && inode.kind != Kind::Free {
            self.inode_cache.remove(self, inode.number)?;
        }
        let short = |value: u32, what: &str| {
            u16::try_from(value).map(Short).map_err(|_| fail!("AIX can't store {value} as {what}"))
        };
        let owners = (short(inode.uid, "an owner")?, short(inode.gid, "a group")?);
        let links = short(inode.links, "a link count")?;
        self.change_head(inode, |head| {
            let was = head.clone();
            head.di_dflag.0 = head.di_dflag.0 & !DIDEL | DIALLOC;
            if head.kind() != inode.kind || !was.is_live() {
                head.di_dflag = was.di_dflag;
                head.set_kind(inode.kind);
            }
            head.di_mode.0 = head.di_mode.0 & !PERMISSIONS | inode.permissions;
            (head.di_nlink, (head.di_uid, head.di_gid)) = (links, owners);
            [head.di_atime, head.di_mtime, head.di_ctime] =
                [inode.atime, inode.mtime, inode.ctime].map(|time| Time(time as u32));
        })
    }

    fn note_update(&mut self, number: u64) {
        self.updated.insert(number);
    }

    fn write(&mut self, number: u64, position: u64, bytes: &[u8]) -> Result<()> {
        let inode = self.volume.inode(number)?;
        let size = inode.size.max(position.saturating_add(bytes.len() as u64));
        self.resizing(&inode, size, |writer| {
            if size > inode.size && (inode.size <= SMALL_BLOCK || position > inode.size) {
                writer.make_room(&inode, size)?;
            }
            if size <= SMALL_BLOCK && writer.volume.is_small(inode.offset) {
                let buffer = Dinode::di_sbbuf.at(inode.offset);
                return writer.volume.image.write(buffer.offset + position, bytes);
            }
            TREE.write(writer, inode.offset, position, bytes)
        })
    }

    fn append_blocks(&mut self, number: u64, blocks: Range<u64>) -> Result<()> {
        let (inode, count) = (self.volume.inode(number)?, blocks.end - blocks.start);
        self.resizing(&inode, inode.size + count * self.volume.geometry.block_size, |writer| {
            writer.blocks_taken += count as i64;
            writer.set(Dinode::di_sbflag.at(inode.offset), 0)?;
            TREE.attach(writer, inode.offset, inode.size, blocks)
        })
    }

    fn set_size(&mut self, number: u64, size: u64) -> Result<()> {
        let inode = self.volume.inode(number)?;
        self.last_added.remove(&number);
        self.resizing(&inode, size, |writer| writer.make_room(&inode, size))
    }

    fn add_entry(&mut self, directory: u64, name: &[u8], inode: u64) -> Result<()> {
        let parent = self.volume.inode(directory)?;
        if has_long_entries(&self.volume, &parent) {
            let from = self.last_added.get(&directory).copied().unwrap_or(0);
            let alignment = self.volume.assumptions.alignment;
            let position = directory::add(self, directory, from, alignment, (name, inode))?;
            self.last_added.insert(directory, position);
            return Ok(());
        }
        let max = short_directory::MAX_NAME_LEN;
        if name.len() > max {
            return Err(fail!(
                "this directory does not have DILONGDIR; shorten the name to {max} bytes"
            ));
        }
        short_directory::add(self, &parent, 0, name, inode).map(|_| ())
    }

    fn remove_entry(&mut self, directory: u64, offset: u64) -> Result<()> {
        let parent = self.volume.inode(directory)?;
        self.last_added.remove(&directory);
        let is_long = has_long_entries(&self.volume, &parent);
        let number = if is_long { LongDirect::d_ino } else { Direct::d_ino };
        self.set(number.at(self.current_offset(&parent, offset)), 0)
    }

    fn rebuild_free_space(&mut self) -> Result<()> {
        let volume = &mut self.volume;
        let (stated, held) = (volume.geometry.blocks, volume.params.blocks_held(&volume.image));
        if stated / MAX_OVERSTATEMENT > held {
            return Err(fail!(
                "s_fsize is {stated}, but the image has only {held} blocks; correct s_fsize, or pad the image to its full size"
            ));
        }
        let blocks = volume.chain.rebuild(&mut volume.image, &volume.geometry, &self.ownership)?;
        let inodes = volume.geometry.inodes.clone().filter(|number| self.is_free(*number)).count();
        for (total, count) in [(Filsys::s_tfree, blocks), (Filsys::s_tinode, inodes as u64)] {
            let location = self.superblock(total);
            self.set(location, count)?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<Image> {
        let mut image = self.volume.image.clone();
        for number in &self.updated {
            self.volume.count_update(&mut image, &self.volume.inode(*number)?)?;
        }
        self.volume.image = image;
        if self.superblock_changed || !self.updated.is_empty() {
            // Allocation also drops listed blocks that a file owns. Unless s_tfree counts that,
            // the list would never be confirmed again.
            let mut listed = 0;
            let is_whole = self.volume.walk_free_list(&mut |_| listed += 1).is_none();
            let (total, time) = (self.superblock(Filsys::s_tfree), self.superblock(Filsys::s_time));
            if is_whole {
                self.set(total, listed)?;
            }
            self.set(time, u64::from(self.ownership.now as u32))?;
        }
        Ok(self.volume.image)
    }
}
