//! Reads an inode, and works out how many fragments its last block has.

use std::ops::Range;

use super::FfsVolume;
use crate::formats::ffs::ROOT_INODE;
use crate::formats::ffs::layouts::{
    DIRECT_BLOCKS, Dinode, HPUX_CONTINUATION, InlineLink, OldDinode, PERMISSIONS,
    SOLARIS_ATTRIBUTES, SOLARIS_SHADOW, SVR4_MARK, Svr4Spare, TREE, address, is_inline_link,
};
use crate::formats::ffs::params::{SVR4_INODE, Vendor};
use crate::support::Result;
use crate::volume::{Flow, ImageExt, Inode, Kind, Role, Run, RunVisitor};

/// In an old inode of Solaris, an owner or group that is too large for its 16 bits.
const SEE_WIDE_FIELD: u32 = 0xffff;
const MINOR_BITS: u32 = 8;
const SVR4_MINOR_BITS: u32 = 18;

impl FfsVolume {
    /// Both forms of inode decode as the new one, whose names for the owners then differ.
    #[inline]
    pub fn stored_inode(&self, offset: u64) -> Result<Dinode> {
        self.image.decode(offset, self.params.order)
    }

    #[inline]
    pub(super) fn read_inode(&self, number: u64) -> Result<Inode> {
        let (params, offset) = (&self.params, self.params.offset_of_inode(number));
        let stored = self.stored_inode(offset)?;
        let (uid, gid) = match params.generation.has_old_inodes() {
            true => (stored.di_ouid.0.into(), stored.di_ogid.0.into()),
            false => (stored.di_uid, stored.di_gid),
        };
        let (kind, file) = (Kind::of_mode(stored.di_mode.0), &stored.file);
        let inode = Inode {
            number,
            offset,
            kind,
            role: if number < ROOT_INODE { Role::Reserved } else { Role::Ordinary },
            permissions: stored.di_mode.0 & PERMISSIONS,
            links: stored.di_nlink.0.into(),
            uid,
            gid,
            size: file.di_size,
            atime: file.di_atime.0.into(),
            mtime: file.di_mtime.0.into(),
            ctime: file.di_ctime.0.into(),
            device: kind.is_device().then(|| self.device(&stored, 0, MINOR_BITS)),
            parent: None,
            fields: params.generation.inode(),
        };
        match params.vendor {
            Some(vendor) if kind != Kind::Free => self.as_vendor_reads(vendor, inode, &stored),
            _ => Ok(inode),
        }
    }

    /// Adds a vendor's nameless inodes, and the wide fields that it keeps in the spare room.
    fn as_vendor_reads(&self, vendor: Vendor, mut inode: Inode, stored: &Dinode) -> Result<Inode> {
        let spare = OldDinode::di_spare.at(inode.offset).offset;
        let wide: Svr4Spare = self.image.decode(spare, self.params.order)?;
        if vendor == Vendor::Svr4OrSolaris && wide.ic_eftflag == SVR4_MARK {
            let mode = wide.ic_mode as u16;
            (inode.kind, inode.permissions) = (Kind::of_mode(mode), mode & PERMISSIONS);
            (inode.uid, inode.gid, inode.fields) = (wide.ic_uid, wide.ic_gid, &SVR4_INODE);
            inode.device = inode.kind.is_device().then(|| self.device(stored, 1, SVR4_MINOR_BITS));
        } else if vendor.may_be_solaris() {
            let widen = |short, wide| if short == SEE_WIDE_FIELD { wide } else { short };
            (inode.uid, inode.gid) = (widen(inode.uid, wide.ic_uid), widen(inode.gid, wide.ic_gid));
        }
        let role = match (vendor, stored.di_mode.0 & !PERMISSIONS) {
            (Vendor::HpUx { .. }, HPUX_CONTINUATION) => Role::Mirror,
            (_, SOLARIS_SHADOW | SOLARIS_ATTRIBUTES) if vendor.may_be_solaris() => Role::Reserved,
            _ => return Ok(inode),
        };
        Ok(Inode { kind: Kind::Regular, role, ..inode })
    }

    /// The major and minor numbers in one of an inode's addresses.
    fn device(&self, stored: &Dinode, index: usize, minor_bits: u32) -> (u32, u32) {
        let number = address(&stored.di_addr.0, index, self.params.order) as u32;
        (number >> minor_bits, number % (1 << minor_bits))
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
        let stored = self.stored_inode(inode.offset)?;
        let addresses = &stored.di_addr.0;
        if inode.kind == Kind::Symlink
            && is_inline_link(stored.file.di_size, stored.usage.di_blocks, addresses)
        {
            let run = Run::inline(Dinode::di_addr.part(InlineLink::di_shortlink).at(inode.offset));
            if run.touches(&window) {
                visit(&run);
            }
            return Ok(());
        }
        let last = self.last_block(&stored);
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
    fn last_block(&self, stored: &Dinode) -> Option<(u64, u64)> {
        let (params, size) = (&self.params, stored.file.di_size);
        let address = |index: usize| address(&stored.di_addr.0, index, params.order);
        let position = |index: usize| index as u64 * params.block_size();
        let by_count = |index: usize| {
            let before = (0..index).filter(|earlier| address(*earlier) != 0).count() as u64;
            let counted = u64::from(stored.usage.di_blocks) / params.fragment_sectors();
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
            address(*index) != 0
                && (by_size(*index) == by_count(*index)
                    || address(*index) % params.fragments != 0
                    || address(*index + 1) == 0)
        };
        let last_used = || (0..TREE.levels.len()).rfind(|index| address(*index) != 0);
        let index = ending.filter(is_last).or_else(last_used).filter(|at| *at < DIRECT_BLOCKS)?;
        let room = params.fragments - address(index) % params.fragments;
        let lengths = [by_size(index), by_count(index)].into_iter().flatten();
        let fragments = lengths.min_by_key(|length| *length > room)?;
        Some((position(index), fragments * params.fragment_size))
    }
}
