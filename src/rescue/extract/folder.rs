//! Writes into a host folder, and nowhere else.
//!
//! Every step goes one name at a time from an open folder and follows no symbolic link. Nothing
//! that exists is opened for writing: it is unlinked first, so its other names keep their bytes.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::rc::Rc;

use rustix::fs::{self as host, AtFlags, FileType, Mode, OFlags, Stat};
use rustix::io::Errno;

use super::attributes::HostAttributes;
use super::finisher::{Finisher, OpenFile};
use super::sparse::{SparseFile, cant_write};
use super::{ExtractOptions, LateFailure, Remark, Sink};
use crate::support::{IoContext, Result, escape, escape_path, fail};
use crate::volume::contents::Gap;
use crate::volume::{Inode, Kind};

/// One folder in this many along a path stays open. Keeping all could use up the descriptors.
const LEVELS_PER_WAYPOINT: usize = 16;
/// A file up to this size is read into memory, and left to the [`Finisher`].
const MAX_SMALL_FILE: u64 = 16 << 10;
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
    finisher: Finisher,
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
            finisher: Finisher::start(),
        })
    }

    pub fn finish(mut self) -> Vec<Remark> {
        self.finisher.flush();
        let mut remarks = Vec::new();
        while let Some((path, inode)) = self.unfinished.pop() {
            if let Err(cause) =
                self.descend(&path).and_then(|folder| self.attributes(&inode).set(folder))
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

    fn attributes(&self, inode: &Inode) -> HostAttributes {
        HostAttributes::new(inode, self.options.set_ids, self.sets_owners)
    }

    fn set_attributes_by_name(&mut self, path: &[u8], inode: &Inode) -> Result<()> {
        let (folder, name) = self.parent_and_name(path)?;
        self.attributes(inode).set_by_name(folder, name);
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
            Ok(existing) => _ = host::fchmod(existing, self.attributes(inode).mode | Mode::RWXU),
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
        let attributes = self.attributes(source.inode);
        let mut open = OpenFile { path: path.to_vec(), file, contents: Vec::new(), attributes };
        if source.size > MAX_SMALL_FILE || source.stored() < source.size {
            let gaps = source.write_to(&open.file)?;
            return open.finish().map(|()| gaps);
        }
        let gaps = source.read(|position, bytes| {
            open.contents.resize(position as usize, 0);
            open.contents.extend_from_slice(bytes);
            Ok(())
        })?;
        open.contents.resize(source.size as usize, 0);
        self.finisher.add(open);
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

    fn flush(&mut self) {
        self.finisher.flush();
    }

    fn next_late_failure(&mut self) -> Option<LateFailure> {
        self.finisher.next_failure()
    }

    fn is_fatal(&self, cause: &io::Error) -> bool {
        use ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        matches!(cause.kind(), StorageFull | QuotaExceeded | ReadOnlyFilesystem)
    }
}
