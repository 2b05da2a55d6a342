//! Reads an inode, and works out how many fragments its last block has.

use std::ops::Range;

use super::FfsVolume;
use crate::formats::ffs::ROOT_INODE;
use crate::formats::ffs::layouts::{
    DI_BLOCKS, DI_SIZE, DIRECT_BLOCKS, Dinode, HPUX_CONTINUATION, InlineLink, OldDinode,
    PERMISSIONS, RawInode, SOLARIS_ATTRIBUTES, SOLARIS_SHADOW, SVR4_MARK, SizeAndTimes, Svr4Spare,
    TREE, is_inline_link,
};
use crate::formats::ffs::params::{SVR4_INODE, Vendor};
use crate::layout::{Block32, Field, FieldDef};
use crate::support::Result;
use crate::volume::{Flow, ImageExt, Inode, Kind, Role, Run, RunVisitor};

/// In an old inode of Solaris, an owner or group that is too large for its 16 bits.
const SEE_WIDE_FIELD: u32 = 0xffff;
const MINOR_BITS: u32 = 8;
const SVR4_MINOR_BITS: u32 = 18;

impl FfsVolume {
    #[inline]
    pub fn raw_inode(&self, offset: u64) -> Result<RawInode> {
        let mut raw = RawInode { bytes: [0; Dinode::SIZE], order: self.params.order };
        self.image.read(offset, &mut raw.bytes)?;
        Ok(raw)
    }

    #[inline]
    pub(super) fn read_inode(&self, number: u64) -> Result<Inode> {
        const TIMES: [FieldDef; 3] = [
            Dinode::file.part(SizeAndTimes::di_atime),
            Dinode::file.part(SizeAndTimes::di_mtime),
            Dinode::file.part(SizeAndTimes::di_ctime),
        ];
        let (params, offset) = (&self.params, self.params.offset_of_inode(number));
        let (stored, fields) = (self.raw_inode(offset)?, params.generation.inode());
        let mode = stored.get(Dinode::di_mode) as u16;
        let kind = Kind::of_mode(mode);
        let inode = Inode {
            number,
            offset,
            kind,
            role: if number < ROOT_INODE { Role::Reserved } else { Role::Ordinary },
            permissions: mode & PERMISSIONS,
            links: stored.get(Dinode::di_nlink) as u32,
            uid: stored.get(fields.owners[0]) as u32,
            gid: stored.get(fields.owners[1]) as u32,
            size: stored.get(DI_SIZE),
            atime: stored.get(TIMES[0]) as i64,
            mtime: stored.get(TIMES[1]) as i64,
            ctime: stored.get(TIMES[2]) as i64,
            device: kind.is_device().then(|| device(&stored, 0, MINOR_BITS)),
            parent: None,
            fields,
        };
        match params.vendor {
            Some(vendor) if kind != Kind::Free => self.as_vendor_reads(vendor, inode, &stored),
            _ => Ok(inode),
        }
    }

    /// Adds a vendor's nameless inodes, and the wide fields that it keeps in the spare room.
    fn as_vendor_reads(
        &self,
        vendor: Vendor,
        mut inode: Inode,
        stored: &RawInode,
    ) -> Result<Inode> {
        let spare = OldDinode::di_spare.at(inode.offset).offset;
        let wide: Svr4Spare = self.image.decode(spare, self.params.order)?;
        if vendor == Vendor::Svr4OrSolaris && wide.ic_eftflag == SVR4_MARK {
            let mode = wide.ic_mode as u16;
            (inode.kind, inode.permissions) = (Kind::of_mode(mode), mode & PERMISSIONS);
            (inode.uid, inode.gid, inode.fields) = (wide.ic_uid, wide.ic_gid, &SVR4_INODE);
            inode.device = inode.kind.is_device().then(|| device(stored, 1, SVR4_MINOR_BITS));
        } else if vendor.may_be_solaris() {
            let widen = |short, wide| if short == SEE_WIDE_FIELD { wide } else { short };
            (inode.uid, inode.gid) = (widen(inode.uid, wide.ic_uid), widen(inode.gid, wide.ic_gid));
        }
        let role = match (vendor, stored.get(Dinode::di_mode) as u16 & !PERMISSIONS) {
            (Vendor::HpUx { .. }, HPUX_CONTINUATION) => Role::Mirror,
            (_, SOLARIS_SHADOW | SOLARIS_ATTRIBUTES) if vendor.may_be_solaris() => Role::Reserved,
            _ => return Ok(inode),
        };
        Ok(Inode { kind: Kind::Regular, role, ..inode })
    }

    /// [`crate::volume::Volume::map`]
    pub(super) fn map_file(
        &self,
        inode: &Inode,
        window: Range<u64>,
        visit: &mut RunVisitor,
    ) -> Result<()> {
        if inode.kind.is_device() || inode.role == Role::Mirror {
            return Ok(());
        }
        let stored = self.raw_inode(inode.offset)?;
        let addresses = stored.addresses();
        if inode.kind == Kind::Symlink
            && is_inline_link(stored.get(DI_SIZE), stored.get(DI_BLOCKS), addresses)
        {
            let run = Run::inline(Dinode::di_addr.part(InlineLink::di_shortlink).at(inode.offset));
            if run.touches(&window) {
                visit(&run);
            }
            return Ok(());
        }
        let used = (0..TREE.levels.len()).rfind(|index| stored.address(*index) != 0);
        let Some(last_used) = used else { return Ok(()) };
        let (last, addresses) =
            (self.last_block(&stored, last_used), &addresses[..(last_used + 1) * Block32::SIZE]);
        TREE.map_addresses(self, inode.offset, addresses, window.clone(), &mut |run| match last {
            Some((position, length)) if run.position == position => {
                let short = Run { span: length, length, ..*run };
                if short.touches(&window) { visit(&short) } else { Flow::Continue }
            }
            _ => visit(run),
        })
    }

    /// The position and the length in bytes of a small file's last block.
    ///
    /// No field gives that length. It follows from the size, and again from `di_blocks`, so where
    /// one of those is damaged the other keeps the file off its neighbours' fragments.
    #[inline]
    fn last_block(&self, stored: &RawInode, last_used: usize) -> Option<(u64, u64)> {
        let (params, size) = (&self.params, stored.get(DI_SIZE));
        let position = |index: usize| index as u64 * params.block_size();
        let by_count = |index: usize| {
            let before = (0..index).filter(|earlier| stored.address(*earlier) != 0).count() as u64;
            let counted = stored.get(DI_BLOCKS) / params.fragment_sectors();
            let left = counted.checked_sub(before * params.fragments);
            left.filter(|left| (1..=params.fragments).contains(left))
        };
        let ending = size.checked_sub(1).map(|last| last / params.block_size());
        let ending =
            ending.filter(|index| *index < DIRECT_BLOCKS as u64).map(|index| index as usize);
        let by_size = |index: usize| {
            (ending == Some(index)).then(|| params.fragments_at(position(index), size))
        };
        // The size is believed if the count agrees, or if no full block can have been there.
        let is_last = |index: &usize| {
            stored.address(*index) != 0
                && (*index == last_used
                    || by_size(*index) == by_count(*index)
                    || !stored.address(*index).is_multiple_of(params.fragments)
                    || stored.address(*index + 1) == 0)
        };
        let index = ending.filter(is_last).or((last_used < DIRECT_BLOCKS).then_some(last_used))?;
        let room = params.fragments - stored.address(index) % params.fragments;
        let fragments = match by_size(index) {
            Some(length) if length <= room => length,
            stated => by_count(index)
                .filter(|length| *length <= room)
                .or(stated)
                .or_else(|| by_count(index))?,
        };
        Some((position(index), fragments * params.fragment_size))
    }
}

/// The major and minor numbers in one of an inode's addresses.
fn device(stored: &RawInode, index: usize, minor_bits: u32) -> (u32, u32) {
    let number = stored.address(index) as u32;
    (number >> minor_bits, number % (1 << minor_bits))
}
