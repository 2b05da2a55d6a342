//! An image's file or device on the host: opening it, and learning who else uses it.

use std::fmt;
use std::fs::{self, File, Metadata, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{Access, OFlags};
use rustix::process::{Flock, FlockType, fcntl_getlk};

use crate::support::{IoContext, Result, escape_line, escape_path, fail};

/// Opens a regular file or a block device for reading.
pub fn open(path: &Path) -> Result<(File, Metadata)> {
    let shown = escape_path(path);
    let action = || format!("can't open {shown}");
    // Looking first matters: opening a pipe waits for a writer, and opening a tape can rewind it.
    let kind = fs::metadata(path).context(action)?.file_type();
    if kind.is_dir() {
        return Err(fail!("{shown} is a folder; give the path of a disk image"));
    }
    if kind.is_char_device() {
        return Err(fail!("{shown} is a character device; open the block device, or a dump of it"));
    }
    if !kind.is_file() && !kind.is_block_device() {
        return Err(fail!("{shown} is a pipe or socket; save its bytes to a file, and open that"));
    }
    let file = File::open(path).context(action)?;
    let metadata = file.metadata().context(action)?;
    Ok((file, metadata))
}

/// Does not open the file: opening a device for writing makes the system reread its partitions.
pub fn is_writable(path: &Path) -> bool {
    rustix::fs::access(path, Access::WRITE_OK).is_ok()
}

/// Refuses a device that is mounted, or that has a mounted partition.
pub fn open_for_writing(path: &Path, is_device: bool) -> Result<File> {
    // Linux answers "busy" only if asked for exclusive use. macOS does so unasked.
    let is_exclusive = is_device && cfg!(target_os = "linux");
    let flags = if is_exclusive { OFlags::EXCL } else { OFlags::empty() };
    let shown = escape_path(path);
    match File::options().write(true).custom_flags(flags.bits() as i32).open(path) {
        Err(error) if error.kind() == ErrorKind::ResourceBusy => {
            Err(fail!("{shown} is mounted or in use; unmount it, or save a copy"))
        }
        other => other.context(|| format!("can't write {shown}")),
    }
}

/// Whether two names lead to one file or device, through any kind of link.
pub fn is_same_file(left: &Path, right: &Path) -> bool {
    let identity = |path| fs::metadata(path).ok().map(|found| (found.dev(), found.ino()));
    identity(left).is_some_and(|found| Some(found) == identity(right))
}

/// A file's inode number, size and modification time. Any ordinary write changes it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    inode: u64,
    len: u64,
    modified: (i64, i64),
}

impl Stamp {
    /// `None` for a device, whose times say nothing of its contents.
    pub fn of(metadata: &Metadata) -> Option<Self> {
        let modified = (metadata.mtime(), metadata.mtime_nsec());
        metadata.is_file().then(|| Self { inode: metadata.ino(), len: metadata.len(), modified })
    }

    pub fn at(path: &Path) -> Option<Self> {
        Self::of(&fs::metadata(path).ok()?)
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (seconds, nanoseconds) = self.modified;
        write!(formatter, "{}:{}:{seconds}.{nanoseconds:09}", self.inode, self.len)
    }
}

/// An exclusive advisory lock on a file, held until it is dropped or the process dies.
pub struct Lock(File);

impl Lock {
    /// `None` if another program holds a lock of either kind: QEMU, for one, uses `fcntl`.
    pub fn take(file: File) -> Option<Self> {
        if matches!(fcntl_getlk(&file, &Flock::from(FlockType::WriteLock)), Ok(Some(_))) {
            return None;
        }
        // A file system that has no locks must not stop every save.
        let is_held = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
        (!is_held).then(|| Self(file))
    }

    pub fn file(&self) -> &File {
        &self.0
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is just starting shares the file.
        let _ = self.0.unlock();
    }
}

/// Another program that has an image open.
pub struct Process {
    pub id: u32,
    /// Escaped.
    pub name: String,
    pub can_write: bool,
}

/// Those that Linux's `/proc` shows: the user's own, or for root, all. Elsewhere, none.
pub fn processes_using(path: &Path) -> Vec<Process> {
    const OWNER_WRITE: u32 = 0o200;
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let has_other_names = path.metadata().is_ok_and(|found| found.nlink() > 1);
    // The name is compared first, since following a link into a dead network mount would hang.
    let leads_here = |link: &Path| {
        let has_our_name = || link.read_link().is_ok_and(|to| to.file_name() == path.file_name());
        (has_other_names || has_our_name()) && is_same_file(link, path)
    };
    let examine = |entry: fs::DirEntry| {
        let id = entry.file_name().to_str()?.parse().ok().filter(|id| *id != std::process::id())?;
        let links = entries(&entry.path().join("fd")).filter(|link| leads_here(&link.path()));
        // A link's own mode says how the file was opened.
        let modes = links.filter_map(|link| Some(link.metadata().ok()?.mode()));
        let can_write = modes.map(|mode| mode & OWNER_WRITE != 0).max()?;
        let name = fs::read(entry.path().join("comm")).ok()?;
        Some(Process { id, name: escape_line(name.trim_ascii_end()), can_write })
    };
    entries(Path::new("/proc")).filter_map(examine).collect()
}

/// The loop device, such as `loop0`, through which Linux uses this file.
#[cfg(target_os = "linux")]
pub fn loop_device_of(path: &Path) -> Option<String> {
    fs::read_dir("/sys/block").ok()?.flatten().find_map(|device| {
        let backing = fs::read_to_string(device.path().join("loop/backing_file")).ok()?;
        let is_ours = is_same_file(Path::new(backing.trim_end_matches('\n')), path);
        is_ours.then(|| device.file_name().to_string_lossy().into_owned())
    })
}

#[cfg(not(target_os = "linux"))]
pub fn loop_device_of(_: &Path) -> Option<String> {
    None
}
