//! What a regular file's own inode demands of its growth, and of its extents.

use std::ops::Range;

use super::VxWriter;
use super::space::RunRequest;
use crate::formats::vxfs::layouts::{ALIGN, Dinode, NOEXTEND, NOGROW, RegularArea};
use crate::formats::vxfs::params::MAX_SMALL_FILE;
use crate::layout::Field;
use crate::support::{Result, fail};
use crate::volume::{Inode, Kind, STRUCTURAL};

/// A file's flags, reservation and fixed extent size. All are 0 unless it is a user's regular file.
pub struct Policy {
    flags: u8,
    area: RegularArea,
}

impl Policy {
    pub fn has_fixed_extents(&self) -> bool {
        self.area.i_fixextsize != 0
    }

    /// The name of the flag that stops the file at its reservation, if one does.
    fn stop(&self) -> Option<&'static str> {
        let flags = [(NOEXTEND, "VX_AF_NOEXTEND"), (NOGROW, "VX_AF_NOGROW")];
        flags.into_iter().find(|(flag, _)| self.flags & flag != 0).map(|(_, name)| name)
    }
}

impl VxWriter {
    pub(super) fn policy(&self, inode: &Inode, stored: &Dinode) -> Policy {
        if inode.kind == Kind::Regular && inode.number < STRUCTURAL {
            Policy { flags: stored.i_aflags.0, area: stored.i_ftarea.arm(self.order()) }
        } else {
            Policy { flags: 0, area: RegularArea::blank() }
        }
    }

    /// Fails if the file may not grow to `size` bytes.
    pub(super) fn require_leave_to_grow(
        &self,
        inode: &Inode,
        stored: &Dinode,
        size: u64,
    ) -> Result<()> {
        let (policy, number) = (self.policy(inode, stored), inode.number);
        let reserved = u64::from(policy.area.i_reserve) * self.block_size();
        if let Some(flag) = policy.stop().filter(|_| size > reserved) {
            return Err(fail!(
                "inode {number} has {flag}, so it can't grow past the {reserved} bytes reserved for \
                 it; raise its i_reserve, or clear that flag in its i_aflags"
            ));
        }
        if size > MAX_SMALL_FILE
            && let Some((offset, _)) = self.volume.ban_on_large_files()
        {
            return Err(fail!(
                "{size} bytes is too large: this volume's files hold at most {MAX_SMALL_FILE}; to \
                 allow more, use large-files=yes with mkfs, or set features=1 in the fileset \
                 header at @{offset}"
            ));
        }
        Ok(())
    }

    /// The request for one extent of the fixed size, for the start of `gap`. It is shorter only
    /// where it would run into the next extent, past file block `limit`, or past a binding reservation.
    pub(super) fn fixed_request(
        &self,
        inode: &Inode,
        policy: &Policy,
        gap: &Range<u64>,
        limit: u64,
    ) -> Result<RunRequest> {
        let (fixed, block_size) = (u64::from(policy.area.i_fixextsize), self.block_size());
        let mut end = limit.min(gap.start + fixed);
        if policy.stop().is_some() {
            end = end.min(gap.end.max(policy.area.i_reserve.into()));
        }
        let next =
            self.data_runs(inode, &(gap.start * block_size..end * block_size))?.first().copied();
        let end = next.map_or(end, |run| run.position / block_size);
        let alignment = if policy.flags & ALIGN != 0 { fixed } else { 1 };
        Ok(RunRequest { alignment, ..RunRequest::exactly(end - gap.start) })
    }

    /// A fixed extent may reach past the file's end, which is legal only within the reservation.
    pub(super) fn reserve_up_to(&mut self, inode: &Inode, end: u64) -> Result<()> {
        if end <= self.blocks_allowed(inode)? {
            return Ok(());
        }
        let reserve = Dinode::i_ftarea.part(RegularArea::i_reserve).at(inode.offset);
        self.volume.set_number(reserve, end)
    }
}
