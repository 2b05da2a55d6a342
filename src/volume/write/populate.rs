//! Copies files from the host into a volume.

use std::collections::HashMap;
use std::fs::{self, Metadata};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::host_tree::{HostEntry, walk_host_tree};
use super::replace::{HostFile, copy_host_file};
use super::{Attributes, Writer, add_name, create};
use crate::image::Spill;
use crate::support::{IoContext, Progress, Result, escape_path, fail};
use crate::volume::{Kind, OwnedEntry, list_directory};

/// About how much a file writes besides its contents: its inode, its name and its last sector.
const OVERHEAD_BYTES: u64 = 512;

/// Owners that old systems can't store become this one, as they do over NFS.
const NOBODY: u32 = 65534;

/// Copies all that is in `folder` into the root of a new volume, with modes, owners, times, links
/// and holes.
pub fn populate(
    writer: &mut dyn Writer,
    folder: &Path,
    spill: Spill,
    progress: &Progress,
) -> Result<()> {
    let root = writer.volume().geometry().root;
    let mut copier = Copier { writer, spill, open: Vec::new(), linked: HashMap::new() };
    copier.enter(root)?;
    walk_host_tree(folder, |entry| {
        progress.advance(1)?;
        copier.copy(&entry).map_err(|error| error.within(escape_path(&entry.path)))
    })
}

struct Copier<'a> {
    writer: &'a mut dyn Writer,
    spill: Spill,
    /// The directories from the root down, each with the entries that it began with. A new volume
    /// may come with a lost+found of its own.
    open: Vec<(u64, Vec<OwnedEntry>)>,
    /// The copies of host files that have several names, by host device and inode.
    linked: HashMap<(u64, u64), u64>,
}

impl Copier<'_> {
    fn enter(&mut self, directory: u64) -> Result<()> {
        let volume = self.writer.volume();
        self.open.push((directory, list_directory(volume, &volume.inode(directory)?).0));
        Ok(())
    }

    fn copy(&mut self, entry: &HostEntry) -> Result<()> {
        self.open.truncate(entry.depth + 1);
        let (directory, present) = &self.open[entry.depth];
        let name = entry.path.file_name().unwrap_or_default().as_bytes();
        let number = match present.iter().find(|found| found.name == name) {
            Some(found) if entry.metadata.is_dir() => found.inode,
            Some(_) => {
                return Err(fail!("the volume needs that name for a directory; rename the file"));
            }
            None => self.add(entry, *directory, name)?,
        };
        if entry.metadata.is_dir() {
            self.enter(number)?;
        }
        spill_if_due(&mut self.spill, self.writer, OVERHEAD_BYTES)
    }

    fn add(&mut self, entry: &HostEntry, directory: u64, name: &[u8]) -> Result<u64> {
        let HostEntry { path, metadata, .. } = entry;
        let identity = (metadata.dev(), metadata.ino());
        if let Some(&number) = self.linked.get(&identity) {
            return add_name(self.writer, directory, name, number).map(|()| number);
        }
        let attributes = host_attributes(metadata);
        let number = create(self.writer, directory, name, &attributes)?;
        if attributes.kind == Kind::Regular {
            copy_host_file(self.writer, number, &HostFile::of_entry(entry)?, |writer, bytes| {
                spill_if_due(&mut self.spill, writer, bytes)
            })?;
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

fn spill_if_due(spill: &mut Spill, writer: &mut dyn Writer, written: u64) -> Result<()> {
    if spill.is_due_after(written) { spill.take_edits(writer.image_mut()) } else { Ok(()) }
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
