//! Writes into a host folder, and nowhere else.
//!
//! Every step goes one name at a time from an open folder and follows no symbolic link. Nothing
//! that exists is opened for writing: it is unlinked first, so its other names keep their bytes.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::rc::Rc;

use rustix::fs::{self as host, AtFlags, FileType, Gid, Mode, OFlags, RawMode, Stat, Uid};
use rustix::io::Errno;

use super::sparse::{SparseFile, cant_write};
use super::{ExtractOptions, Remark, Sink};
use crate::support::{IoContext, Result, escape, escape_path, fail};
use crate::volume::contents::Gap;
use crate::volume::{Inode, Kind};

/// One folder in this many along a path stays open. Keeping all could use up the descriptors.
const LEVELS_PER_WAYPOINT: usize = 16;
const SET_IDS: u16 = 0o6000;
const AS_FOLDER: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// A host file's device and inode. The widths of both differ from system to system.
type Identity = (i128, i128);

fn identity(status: Stat) -> Identity {
    (status.st_dev.into(), status.st_ino.into())
}

pub struct Folder<'a> {
    options: &'a ExtractOptions,
    top: Rc<OwnedFd>,
    /// The folder that was used last, under its path.
    recent: (Vec<u8>, Rc<OwnedFd>),
    /// Folders along the last path that was followed, each under its path from the one before.
    waypoints: Vec<(Vec<u8>, Rc<OwnedFd>)>,
    inputs: HashSet<Identity>,
    /// Where the host ignores case, a later name can lead to a file that was just written.
    written: HashSet<Identity>,
    /// Folders get their modes and times last: filling one changes its time, and its mode may
    /// forbid writing.
    unfinished: Vec<(Vec<u8>, Inode)>,
    sets_owners: bool,
}

impl<'a> Folder<'a> {
    pub fn open(options: &'a ExtractOptions) -> Result<Self> {
        let (path, shown) = (&options.destination, escape_path(&options.destination));
        if fs::metadata(path).is_ok_and(|found| !found.is_dir()) {
            return Err(fail!(
                "{shown} is not a folder; give a folder, or a file name that ends in .tar"
            ));
        }
        let opened =
            fs::create_dir_all(path).and_then(|()| Ok(host::open(path, AS_FOLDER, Mode::empty())?));
        let top = Rc::new(opened.context(|| format!("can't create the folder {shown}"))?);
        let inputs =
            options.inputs.iter().flat_map(|input| [host::stat(input), host::lstat(input)]);
        Ok(Self {
            options,
            recent: (Vec::new(), top.clone()),
            waypoints: Vec::new(),
            top,
            inputs: inputs.flatten().map(identity).collect(),
            written: HashSet::new(),
            unfinished: Vec::new(),
            sets_owners: rustix::process::geteuid().is_root(),
        })
    }

    pub fn finish(mut self) -> Vec<Remark> {
        let mut remarks = Vec::new();
        while let Some((path, inode)) = self.unfinished.pop() {
            if let Err(cause) =
                self.descend(&path).and_then(|folder| self.set_attributes(&folder, &inode))
            {
                let reason = format!("its mode and times were not set: {}", cause.kind());
                remarks.push(Remark { path: escape(&path), reason });
            }
        }
        remarks
    }

    /// Starts from the nearest waypoint, so that a deep tree is not opened level by level each time.
    fn descend(&mut self, path: &[u8]) -> io::Result<Rc<OwnedFd>> {
        let names: Vec<&[u8]> =
            path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).collect();
        let stages = names.chunks(LEVELS_PER_WAYPOINT);
        let known = self.waypoints.iter().zip(stages.clone());
        let shared = known.take_while(|((stage, _), names)| *stage == names.join(&b'/')).count();
        self.waypoints.truncate(shared);
        let mut folder = self.waypoints.last().map_or(&self.top, |(_, folder)| folder).clone();
        for stage in stages.skip(shared) {
            for name in stage {
                folder = Rc::new(open_folder(&folder, name)?);
            }
            if stage.len() == LEVELS_PER_WAYPOINT {
                self.waypoints.push((stage.join(&b'/'), folder.clone()));
            }
        }
        Ok(folder)
    }

    fn parent_and_name<'p>(&mut self, path: &'p [u8]) -> Result<(Rc<OwnedFd>, &'p [u8])> {
        let (parent, name) = split(path);
        if self.recent.0 != parent {
            let folder = self.descend(parent).context(|| "can't open its folder".to_owned())?;
            self.recent = (parent.to_vec(), folder);
        }
        Ok((self.recent.1.clone(), name))
    }

    /// Runs `make`, which must fail if the name is taken. With `force`, replaces what is there.
    fn create<T>(
        &mut self,
        path: &[u8],
        make: impl Fn(&OwnedFd, &[u8]) -> rustix::io::Result<T>,
    ) -> Result<T> {
        let (folder, name) = self.parent_and_name(path)?;
        let mut made = make(&folder, name);
        if made.as_ref().is_err_and(|cause| *cause == Errno::EXIST) {
            self.clear(&folder, name)?;
            made = make(&folder, name);
        }
        if self.options.force && made.is_ok() {
            self.written
                .extend(host::statat(&folder, name, AtFlags::SYMLINK_NOFOLLOW).map(identity));
        }
        made.map_err(io::Error::from).context(|| "can't create it".to_owned())
    }

    fn clear(&self, folder: &OwnedFd, name: &[u8]) -> Result<()> {
        let action = || "can't replace the existing file".to_owned();
        let found = host::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW);
        let found = found.map_err(io::Error::from).context(action)?;
        if self.inputs.contains(&identity(found)) {
            Err(fail!("not written: that would overwrite the image itself; choose another folder"))
        } else if FileType::from_raw_mode(found.st_mode).is_dir() {
            Err(fail!("not written: a folder has that name; move it away"))
        } else if !self.options.force {
            Err(fail!(
                "not written: that name already exists; use --force (extract!) to overwrite it"
            ))
        } else if self.written.contains(&identity(found)) {
            Err(fail!(
                "not written: this computer treats the name as the same as another file's; \
                 extract to a .tar"
            ))
        } else {
            host::unlinkat(folder, name, AtFlags::empty()).map_err(io::Error::from).context(action)
        }
    }

    fn mode(&self, inode: &Inode) -> Mode {
        let dropped = if self.options.set_ids { 0 } else { SET_IDS };
        Mode::from_raw_mode(RawMode::from(inode.permissions & !dropped))
    }

    fn owners(&self, inode: &Inode) -> Option<(Option<Uid>, Option<Gid>)> {
        // To the host, the highest number means "no change".
        let is_usable = self.sets_owners && inode.uid.max(inode.gid) < u32::MAX;
        is_usable.then(|| (Some(Uid::from_raw(inode.uid)), Some(Gid::from_raw(inode.gid))))
    }

    /// Owners are set where the host allows it. They go first, as they clear the set-uid bit.
    fn set_attributes(&self, file: impl std::os::fd::AsFd, inode: &Inode) -> io::Result<()> {
        if let Some((user, group)) = self.owners(inode) {
            let _ = host::fchown(&file, user, group);
        }
        host::futimens(&file, &times(inode))?;
        match host::fchmod(&file, self.mode(inode)) {
            // A host file system that has no modes still takes the contents.
            Err(Errno::PERM | Errno::NOTSUP) => Ok(()),
            other => Ok(other?),
        }
    }

    /// For what can't be opened. Not every host keeps a link's owner and times.
    fn set_attributes_by_name(&mut self, path: &[u8], inode: &Inode) -> Result<()> {
        let (folder, name) = self.parent_and_name(path)?;
        if let Some((user, group)) = self.owners(inode) {
            let _ = host::chownat(&folder, name, user, group, AtFlags::SYMLINK_NOFOLLOW);
        }
        if inode.kind != Kind::Symlink {
            let _ = host::chmodat(&folder, name, self.mode(inode), AtFlags::empty());
        }
        let _ = host::utimensat(&folder, name, &times(inode), AtFlags::SYMLINK_NOFOLLOW);
        Ok(())
    }
}

fn split(path: &[u8]) -> (&[u8], &[u8]) {
    let slash = path.iter().rposition(|&byte| byte == b'/');
    slash.map_or((b"", path), |slash| (&path[..slash], &path[slash + 1..]))
}

fn open_folder(parent: &OwnedFd, name: &[u8]) -> rustix::io::Result<OwnedFd> {
    host::openat(parent, name, AS_FOLDER | OFlags::NOFOLLOW, Mode::empty())
}

fn times(inode: &Inode) -> host::Timestamps {
    let at = |tv_sec| host::Timespec { tv_sec, tv_nsec: 0 };
    host::Timestamps { last_access: at(inode.atime), last_modification: at(inode.mtime) }
}

#[cfg(not(target_vendor = "apple"))]
fn make_node(folder: &OwnedFd, name: &[u8], inode: &Inode) -> rustix::io::Result<()> {
    let kind = FileType::from_raw_mode(inode.kind.mode_bits().into());
    let (major, minor) = inode.device.unwrap_or_default();
    host::mknodat(folder, name, kind, Mode::empty(), host::makedev(major, minor))
}

#[cfg(target_vendor = "apple")]
fn make_node(_: &OwnedFd, _: &[u8], _: &Inode) -> rustix::io::Result<()> {
    Err(Errno::NOTSUP)
}

impl Sink for Folder<'_> {
    fn directory(&mut self, path: &[u8], inode: &Inode) -> Result<()> {
        let (parent, name) = self.parent_and_name(path)?;
        match open_folder(&parent, name) {
            Ok(_) if !self.options.force => return Ok(()),
            // An earlier run may have left it read-only. If this fails, each file will say so.
            Ok(existing) => _ = host::fchmod(existing, self.mode(inode) | Mode::RWXU),
            Err(_) => self.create(path, |folder, name| host::mkdirat(folder, name, Mode::RWXU))?,
        }
        self.unfinished.push((path.to_vec(), inode.clone()));
        Ok(())
    }

    fn file(&mut self, path: &[u8], source: &SparseFile) -> Result<Vec<Gap>> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let open = |folder: &OwnedFd, name: &[u8]| {
            host::openat(folder, name, flags, Mode::RUSR | Mode::WUSR)
        };
        let file = File::from(self.create(path, open)?);
        let gaps = source.write_to(&file)?;
        self.set_attributes(&file, source.inode)
            .context(|| "can't set its mode and times".to_owned())?;
        Ok(gaps)
    }

    fn symlink(&mut self, path: &[u8], inode: &Inode, target: &[u8]) -> Result<()> {
        self.create(path, |folder, name| host::symlinkat(target, folder, name))?;
        self.set_attributes_by_name(path, inode)
    }

    fn hard_link(&mut self, path: &[u8], _: &Inode, earlier: &[u8]) -> Result<()> {
        let (parent, earlier) = split(earlier);
        let parent = self.descend(parent).context(cant_write)?;
        self.create(path, |folder, name| {
            host::linkat(&parent, earlier, folder, name, AtFlags::empty())
        })
    }

    fn special(&mut self, path: &[u8], inode: &Inode) -> Result<bool> {
        let is_made = match inode.kind {
            Kind::Fifo => cfg!(not(target_vendor = "apple")),
            kind => kind.is_device() && self.options.devices,
        };
        if is_made {
            self.create(path, |folder, name| make_node(folder, name, inode))?;
            self.set_attributes_by_name(path, inode)?;
        }
        Ok(is_made)
    }

    fn is_fatal(&self, cause: &io::Error) -> bool {
        use ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        matches!(cause.kind(), StorageFull | QuotaExceeded | ReadOnlyFilesystem)
    }
}
