//! Locates inodes, and converts them to the generic [`Inode`].

use super::VxVolume;
use super::filesets::InodeList;
use crate::formats::vxfs::ROOT_INODE;
use crate::formats::vxfs::layouts::{
    DeviceArea, Dinode, DirectoryArea, FilesetFields, Fixed, LAST_SEEN_LAYOUT, LIST_RECORD,
    ListRecord, LongFilesetHeader, RegularArea, Structural, Superblock, Tail,
};
use crate::formats::vxfs::params::LAST_KNOWN_LAYOUT;
use crate::image::{Image, is_zeros};
use crate::layout::{ByteOrder, Field, Record};
use crate::support::{Result, fail};
use crate::volume::{ImageExt, Inode, InodeFields, Kind, Role, STRUCTURAL, Trace, inode_label};

static FIELDS: InodeFields = InodeFields {
    layout: Dinode::INDEXED,
    mode: Dinode::i_mode,
    links: Dinode::i_nlink,
    owners: [Dinode::i_uid, Dinode::i_gid],
    size: Dinode::i_size,
    parent: Some(Dinode::i_ftarea.part(DirectoryArea::i_dotdot)),
};

impl VxVolume {
    #[inline]
    pub fn dinode_at(&self, offset: u64) -> Result<Dinode> {
        self.decode(offset)
    }

    #[inline]
    pub fn offset_of_inode(&self, number: u64) -> Result<u64> {
        self.find_inode(number, &mut Trace::off())
    }

    pub fn dinode(&self, number: u64) -> Result<Dinode> {
        self.dinode_at(self.offset_of_inode(number)?)
    }

    /// HP-UX and UnixWare divide a device number differently.
    pub fn minor_bits(&self) -> u32 {
        if self.params.order == ByteOrder::Big && self.params.layout() > 1 { 24 } else { 18 }
    }

    pub fn read_inode(&self, number: u64) -> Result<Inode> {
        let offset = self.offset_of_inode(number)?;
        let (stored, order) = (self.dinode_at(offset)?, self.params.order);
        let is_structural = number >= STRUCTURAL;
        let is_own_file = is_structural && stored.i_mode.0 != 0;
        let kind = if is_own_file { Kind::Regular } else { stored.i_mode.kind() };
        let role = match number {
            _ if is_structural && self.is_mirror(number, &stored) => Role::Mirror,
            _ if is_structural || number < ROOT_INODE => Role::Reserved,
            _ => Role::Ordinary,
        };
        let device = || {
            let (device, bits) =
                (stored.i_ftarea.arm::<DeviceArea>(order).i_rdev.0, self.minor_bits());
            (device >> bits, device & ((1 << bits) - 1))
        };
        let parent = || stored.i_ftarea.arm::<DirectoryArea>(order).i_dotdot.0.into();
        Ok(Inode {
            number,
            offset,
            kind,
            role,
            permissions: (stored.i_mode.0 & 0o7777) as u16,
            links: stored.i_nlink,
            uid: stored.i_uid,
            gid: stored.i_gid,
            size: stored.i_size.0,
            atime: stored.i_atime.0.into(),
            mtime: stored.i_mtime.0.into(),
            ctime: stored.i_ctime.0.into(),
            device: kind.is_device().then(device),
            parent: (kind == Kind::Directory).then(parent),
            fields: &FIELDS,
        })
    }

    /// How many blocks are set aside for a file, whatever its size.
    pub fn reservation(&self, inode: &Inode) -> Result<u64> {
        let area: RegularArea = self.dinode_at(inode.offset)?.i_ftarea.arm(self.params.order);
        let can_reserve = inode.kind == Kind::Regular && inode.number < STRUCTURAL;
        Ok(if can_reserve { area.i_reserve.into() } else { 0 })
    }

    /// The image, with structural inode `replica` made to describe the same file as `original`.
    pub fn with_replica_of(&self, original: u64, replica: u64) -> Result<Image> {
        let (mut image, mut stored) = (self.image.clone(), self.dinode(original)?);
        let mut area = self.structural_area(&stored);
        area.i_matchino = Structural::of(original);
        stored.i_ftarea.set_arm(&area, self.params.order);
        image.encode(self.offset_of_inode(replica)?, self.params.order, &stored)?;
        Ok(image)
    }

    /// Stores an inode with nothing in its attribute area.
    pub fn store_bare_inode(&mut self, offset: u64, stored: &Dinode) -> Result<()> {
        let mut bytes = stored.encode(self.params.order);
        bytes.resize(self.params.inode_size() as usize, 0);
        self.image.write(offset, &bytes)
    }

    /// Zeroes all that the vendor's fsck wants zero in a free inode. No block is freed.
    pub fn clear_inode(&mut self, number: u64) -> Result<()> {
        let offset = self.offset_of_inode(number)?;
        let old = self.dinode_at(offset)?;
        let Dinode { i_atime, i_autime, i_mtime, i_mutime, i_ctime, i_cutime, i_gen, .. } = old;
        let i_vversion = if self.params.layout() >= LAST_SEEN_LAYOUT { old.i_vversion } else { 0 };
        let kept = Dinode {
            i_atime,
            i_autime,
            i_mtime,
            i_mutime,
            i_ctime,
            i_cutime,
            i_gen,
            i_vversion,
            ..Dinode::blank()
        };
        self.store_bare_inode(offset, &kept)
    }

    /// Whether the map of free inodes should have this one as free.
    pub fn counts_as_free(&self, number: u64) -> Result<bool> {
        Ok(self.dinode(number)?.i_mode.0 == 0 && self.can_be_allocated(number))
    }

    /// The two inodes before the root never are, nor are the structural list's first two extents.
    #[inline]
    fn can_be_allocated(&self, number: u64) -> bool {
        match self.list_of(number) {
            InodeList::User => number >= ROOT_INODE,
            InodeList::Structural => number >= STRUCTURAL + 2 * self.params.inodes_per_chunk(),
            InodeList::Attributes => true,
        }
    }

    /// Visits those of these inodes that can be read: the number, whether it counts as free, and
    /// the link count.
    pub fn for_each_state(
        &self,
        numbers: impl Iterator<Item = u64>,
        mut visit: impl FnMut(u64, bool, u64),
    ) {
        let mut bytes = [0; Dinode::i_uid.offset];
        let unread = self.image.recorded_defects().unread;
        for number in numbers {
            let Ok(offset) = self.offset_of_inode(number) else { continue };
            if !unread.overlaps(&(offset..offset + 1))
                && self.image.read(offset, &mut bytes).is_ok()
            {
                let (mode, links) = bytes.split_at(Dinode::i_nlink.offset);
                let is_free = is_zeros(mode) && self.can_be_allocated(number);
                visit(number, is_free, self.params.order.decode(links));
            }
        }
    }

    /// Some replicas name the same blocks as their original, and others a copy of them.
    fn is_mirror(&self, number: u64, stored: &Dinode) -> bool {
        let files = self.filesets.shared_files();
        if files.iter().any(|file| file.inode == Some(number)) {
            return false;
        }
        let is_same =
            |other: Dinode| (other.i_mode, other.ic_org) == (stored.i_mode, stored.ic_org);
        files.iter().any(|file| file.spare == Some(number))
            || self
                .original_of(number, stored)
                .is_some_and(|original| self.dinode(original).is_ok_and(is_same))
    }

    /// The structural inode that this one is a replica of. The original has the lower number.
    pub fn original_of(&self, number: u64, stored: &Dinode) -> Option<u64> {
        let partner = self.structural_area(stored).i_matchino.number();
        (STRUCTURAL + 1..number).contains(&partner).then_some(partner)
    }

    #[inline]
    pub fn find_inode(&self, number: u64, trace: &mut Trace) -> Result<u64> {
        if self.params.layout() > LAST_KNOWN_LAYOUT {
            return Err(fail!("{}", self.unknown_layout()));
        }
        self.geometry.require_inode(number)?;
        if self.params.layout() == 1 {
            return Ok(self.find_in_unit(number, trace));
        }
        let list = self.list_of(number);
        let (index, size) = (number - self.inode_numbers(list).start, self.params.inode_size());
        let position = index * size;
        let run = self.filesets.list(list).contents.run_at(position).ok_or_else(|| {
            fail!("the inode list has no valid extent for inode {}", inode_label(number))
        })?;
        let offset = run.offset + (position - run.position);
        self.explain_way_to(list, trace);
        trace.step(run.pointer.offset, || {
            let (label, block) = (inode_label(number), self.geometry.block_at(run.offset));
            format!(
                "Inode {label} is at byte {index} x dinosize {size} = {position} of that list. \
                 {} = {block} holds the list from its byte {}.",
                run.pointer, run.position
            )
        });
        trace.step(offset, || {
            format!(
                "That block starts at byte {}, so inode {} is at {} + ({position} - {}) = byte {offset}.",
                run.offset, inode_label(number), run.offset, run.position
            )
        });
        Ok(offset)
    }

    fn find_in_unit(&self, number: u64, trace: &mut Trace) -> u64 {
        let Fixed { inopau, istart, aulen, aufirst, .. } = self.params.fixed;
        let (unit, index) = (number / u64::from(inopau), number % u64::from(inopau));
        let (table, size) = (self.params.unit_offset(unit, istart), self.params.inode_size());
        trace.step(Fixed::inopau.at(self.geometry.superblock).offset, || {
            format!(
                "Each allocation unit has inopau = {inopau} inodes, so inode {number} is number {index} \
                 of unit {unit}. Its inodes start in block aufirst {} + {unit} x aulen {aulen} + istart {istart} = {}.",
                aufirst.0, self.geometry.block_at(table)
            )
        });
        let offset = table + index * size;
        trace.step(offset, || {
            format!("That is byte {table}, so inode {number} is at {table} + {index} x {size} = byte {offset}.")
        });
        offset
    }

    #[inline]
    fn explain_way_to(&self, list: InodeList, trace: &mut Trace) {
        let Some(olt) = &self.filesets.olt else { return };
        let tail = Superblock::tail.at(self.geometry.superblock).offset;
        trace.step(Tail::oltext.at(tail).offset, || {
            let block = self.geometry.block_at(olt.offset);
            format!(
                "Inodes are stored in a file. The superblock's oltext points to the object \
                 location table, in block {block}."
            )
        });
        trace.step(olt.offset, || {
            let first = olt.record::<ListRecord>(LIST_RECORD).map_or(0, |(_, record)| record.iext[0].0);
            let headers = self.filesets.header_files.first().map(|(number, _)| inode_label(*number));
            format!(
                "There iext[0] = {first} is the block where the structural inodes start, and fshino \
                 names one of them, {}, as the file of fileset headers.",
                headers.as_deref().unwrap_or("now lost")
            )
        });
        let (fileset, field) = match list {
            InodeList::Structural => (&self.filesets.structural, FilesetFields::ilistino),
            InodeList::User => (&self.filesets.user, FilesetFields::ilistino),
            InodeList::Attributes => (&self.filesets.user, LongFilesetHeader::attrilistino),
        };
        if let Some(((offset, header), file)) =
            fileset.header.as_ref().zip(self.filesets.list(list).inode)
        {
            trace.step(field.at(*offset).offset, || {
                let (index, name, file) = (header.fsetindex, field.name, inode_label(file));
                format!("In the header of fileset {index}, {name} names {file} as its inode list.")
            });
        }
    }

    /// The inode that this byte is part of.
    pub fn inode_at(&self, offset: u64) -> Option<u64> {
        let size = self.params.inode_size();
        if self.params.layout() == 1 {
            let (unit, _) = self.unit_at(offset)?;
            let index =
                offset.checked_sub(self.params.unit_offset(unit, self.params.fixed.istart))? / size;
            let per_unit = u64::from(self.params.fixed.inopau);
            return (index < per_unit).then(|| unit * per_unit + index);
        }
        InodeList::ALL.into_iter().find_map(|list| {
            let (numbers, file) = (self.inode_numbers(list), &self.filesets.list(list).contents);
            let number = numbers.start + file.position_of(offset)? / size;
            numbers.contains(&number).then_some(number)
        })
    }
}
