//! The owner, mode and times that an extracted file gets on the host.

use std::io;
use std::os::fd::AsFd;

use rustix::fs::{self as host, AtFlags, Gid, Mode, RawMode, Timestamps, Uid};
use rustix::io::Errno;

use crate::volume::{Inode, Kind};

const SET_IDS: u16 = 0o6000;

pub struct HostAttributes {
    pub mode: Mode,
    owners: Option<(Uid, Gid)>,
    times: Timestamps,
    is_symlink: bool,
}

impl HostAttributes {
    pub fn new(inode: &Inode, keeps_set_ids: bool, sets_owners: bool) -> Self {
        let dropped = if keeps_set_ids { 0 } else { SET_IDS };
        // To the host, the highest number means "no change".
        let has_owners = sets_owners && inode.uid.max(inode.gid) < u32::MAX;
        let at = |tv_sec| host::Timespec { tv_sec, tv_nsec: 0 };
        Self {
            mode: Mode::from_raw_mode(RawMode::from(inode.permissions & !dropped)),
            owners: has_owners.then(|| (Uid::from_raw(inode.uid), Gid::from_raw(inode.gid))),
            times: Timestamps { last_access: at(inode.atime), last_modification: at(inode.mtime) },
            is_symlink: inode.kind == Kind::Symlink,
        }
    }

    /// Owners are set where the host allows it. They go first, as they clear the set-uid bit.
    pub fn set(&self, file: impl AsFd) -> io::Result<()> {
        if let Some((user, group)) = self.owners {
            let _ = host::fchown(&file, Some(user), Some(group));
        }
        host::futimens(&file, &self.times)?;
        match host::fchmod(&file, self.mode) {
            // A host file system that has no modes still takes the contents.
            Err(Errno::PERM | Errno::NOTSUP) => Ok(()),
            other => Ok(other?),
        }
    }

    /// For what can't be opened. Not every host keeps a link's owner and times.
    pub fn set_by_name(&self, folder: impl AsFd, name: &[u8]) {
        if let Some((user, group)) = self.owners {
            let _ =
                host::chownat(&folder, name, Some(user), Some(group), AtFlags::SYMLINK_NOFOLLOW);
        }
        if !self.is_symlink {
            let _ = host::chmodat(&folder, name, self.mode, AtFlags::empty());
        }
        let _ = host::utimensat(&folder, name, &self.times, AtFlags::SYMLINK_NOFOLLOW);
    }
}
