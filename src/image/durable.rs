//! Every write, sync, rename and removal of a save passes through here, so that tests can fail it.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::Path;

#[cfg(test)]
use super::faults::permit;

/// A system call that a test can make fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Write,
    Resize,
    Sync,
    Rename,
    SyncFolder,
    Remove,
}

/// How many of an operation's `bytes` may be written. Outside tests, that is all of them.
#[cfg(not(test))]
fn permit(_: Operation, bytes: usize) -> io::Result<usize> {
    Ok(bytes)
}

/// Writes to a file from an offset on.
pub struct WriteAt<'a> {
    pub file: &'a File,
    pub offset: u64,
}

impl WriteAt<'_> {
    pub fn buffered(self) -> BufWriter<Self> {
        BufWriter::with_capacity(256 << 10, self)
    }
}

impl Write for WriteAt<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let permitted = permit(Operation::Write, bytes.len())?;
        let count = self.file.write_at(&bytes[..permitted], self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    WriteAt { file, offset }.write_all(bytes)
}

/// For a new file: skips blocks of zeros, which leaves holes.
pub fn write_sparse(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    const BLOCK: usize = 4096;
    let is_hole =
        |start: usize| super::source::is_zeros(&bytes[start..bytes.len().min(start + BLOCK)]);
    let mut starts = (0..bytes.len()).step_by(BLOCK);
    while let Some(start) = starts.find(|start| !is_hole(*start)) {
        let end = starts.find(|start| is_hole(*start)).unwrap_or(bytes.len());
        write_at(file, offset + start as u64, &bytes[start..end])?;
    }
    Ok(())
}

pub fn resize(file: &File, len: u64) -> io::Result<()> {
    permit(Operation::Resize, 0)?;
    file.set_len(len)
}

pub fn sync(file: &File) -> io::Result<()> {
    permit(Operation::Sync, 0)?;
    // The full flush that macOS is asked for is refused by devices and network folders.
    file.sync_all().or_else(|error| match cfg!(target_os = "macos") && is_unsupported(&error) {
        true => Ok(rustix::fs::fsync(file)?),
        false => Err(error),
    })
}

fn is_unsupported(error: &io::Error) -> bool {
    use rustix::io::Errno;
    let unsupported = [Errno::INVAL, Errno::NOTSUP, Errno::NOTTY];
    Errno::from_io_error(error).is_some_and(|number| unsupported.contains(&number))
}

/// Replaces whatever is at `to`.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    permit(Operation::Rename, 0)?;
    fs::rename(from, to)?;
    sync_folder_of(to)
}

/// Fails if anything is at `to`.
pub fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    permit(Operation::Rename, 0)?;
    match fs::hard_link(from, to) {
        Ok(()) => fs::remove_file(from)?,
        Err(_) if to.symlink_metadata().is_ok() => return Err(ErrorKind::AlreadyExists.into()),
        // FAT, as on an SD card, has no hard links.
        Err(_) => fs::rename(from, to)?,
    }
    sync_folder_of(to)
}

pub fn remove(path: &Path) -> io::Result<()> {
    permit(Operation::Remove, 0)?;
    fs::remove_file(path)
}

/// Makes a folder that only the user can read: what goes there holds bytes of their disks.
pub fn make_private_folder(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    sync_folder_of(path)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn sync_folder_of(path: &Path) -> io::Result<()> {
    permit(Operation::SyncFolder, 0)?;
    match File::open(folder_of(path)).and_then(|folder| folder.sync_all()) {
        Err(error) if is_unsupported(&error) || error.kind() == ErrorKind::PermissionDenied => {
            Ok(())
        }
        other => other,
    }
}
