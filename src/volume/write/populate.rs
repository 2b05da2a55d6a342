//! Copies files from the host into a volume.

use std::collections::HashMap;
use std::fs::{self, DirEntry, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::{Attributes, Writer, add_name, copy_host_file, create};
use crate::support::{IoContext, Progress, Result, escape_path, fail};
use crate::volume::{Kind, MAX_DEPTH, list_directory};

/// Owners that old systems can't store become this one, as they do over NFS.
const NOBODY: u32 = 65534;

/// How many inodes a copy of this folder needs, at most.
pub fn count_host_files(folder: &Path) -> Result<u64> {
    let (mut count, mut waiting) = (0, vec![folder.to_owned()]);
    while let Some(folder) = waiting.pop() {
        let path_if_folder =
            |entry: DirEntry| Ok(entry.file_type()?.is_dir().then(|| entry.path()));
        let entries = read_folder(&folder, path_if_folder)?;
        count += entries.len() as u64;
        waiting.extend(entries.into_iter().flatten());
    }
    Ok(count)
}

/// Copies all that is in `folder` into the root, with modes, owners, times, links and holes.
pub fn populate(writer: &mut dyn Writer, folder: &Path, progress: &Progress) -> Result<()> {
    let root = writer.volume().geometry().root;
    Copier { writer, progress, linked: HashMap::new() }.copy_folder(folder, root, 0)
}

struct Copier<'a> {
    writer: &'a mut dyn Writer,
    progress: &'a Progress,
    /// The copies of host files that have several names, by host device and inode.
    linked: HashMap<(u64, u64), u64>,
}

impl Copier<'_> {
    fn copy_folder(&mut self, folder: &Path, directory: u64, depth: usize) -> Result<()> {
        if depth >= MAX_DEPTH {
            return Err(fail!("{} is over {MAX_DEPTH} folders deep", escape_path(folder)));
        }
        // A new volume may come with a lost+found of its own.
        let volume = self.writer.volume();
        let (present, _) = list_directory(volume, &volume.inode(directory)?);
        for (path, metadata) in host_entries(folder)? {
            self.progress.advance(1)?;
            let name = path.file_name().unwrap_or_default().as_bytes();
            let number = match present.iter().find(|entry| entry.name == name) {
                Some(entry) if metadata.is_dir() => Ok(entry.inode),
                Some(_) => {
                    Err(fail!("the volume needs that name for a directory; rename the file"))
                }
                None => self.copy_entry(&path, &metadata, directory, name),
            };
            let number = number.map_err(|error| error.within(escape_path(&path)))?;
            if metadata.is_dir() {
                self.copy_folder(&path, number, depth + 1)?;
            }
        }
        Ok(())
    }

    fn copy_entry(
        &mut self,
        path: &Path,
        metadata: &Metadata,
        directory: u64,
        name: &[u8],
    ) -> Result<u64> {
        let identity = (metadata.dev(), metadata.ino());
        if let Some(&number) = self.linked.get(&identity) {
            return add_name(self.writer, directory, name, number).map(|()| number);
        }
        let attributes = host_attributes(metadata);
        let number = create(self.writer, directory, name, &attributes)?;
        if attributes.kind == Kind::Regular {
            copy_host_file(self.writer, number, path)?;
        } else if attributes.kind == Kind::Symlink {
            let target = fs::read_link(path).context(|| "can't read the link".to_owned())?;
            self.writer.write(number, 0, target.as_os_str().as_bytes())?;
        }
        if metadata.nlink() > 1 && !metadata.is_dir() {
            self.linked.insert(identity, number);
        }
        Ok(number)
    }
}

fn read_folder<T>(folder: &Path, describe: impl Fn(DirEntry) -> io::Result<T>) -> Result<Vec<T>> {
    fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| describe(entry?)).collect())
        .context(|| format!("can't read the folder {}", escape_path(folder)))
}

fn host_entries(folder: &Path) -> Result<Vec<(PathBuf, Metadata)>> {
    let mut entries = read_folder(folder, |entry| Ok((entry.path(), entry.metadata()?)))?;
    entries.sort_by(|a, b| a.0.as_os_str().cmp(b.0.as_os_str()));
    Ok(entries)
}

fn host_attributes(metadata: &Metadata) -> Attributes {
    let kind = Kind::of_mode(metadata.mode() as u16);
    let narrowed = |id: u32| if id > u16::MAX.into() { NOBODY } else { id };
    let device = metadata.rdev() as rustix::fs::Dev;
    Attributes {
        kind,
        permissions: (metadata.mode() & 0o7777) as u16,
        uid: narrowed(metadata.uid()),
        gid: narrowed(metadata.gid()),
        time: metadata.mtime().clamp(0, u32::MAX.into()),
        device: kind.is_device().then(|| (rustix::fs::major(device), rustix::fs::minor(device))),
    }
}
