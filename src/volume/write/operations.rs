//! What the system calls did: making, linking, moving and resizing files by path.
//!
//! The time comes from `BlockOwnership::now`. After an error, drop the writer.

use std::path::Path;

use super::paths::{PathLookup, follow_path, split_path};
use super::remove::{Depth, remove_at};
use super::replace::{HostFile, copy_host_file};
use super::{Attributes, Writer, add_name, check_name, create};
use crate::support::{Progress, Result, escape, escape_path, fail};
use crate::volume::{Flow, Inode, Kind, Naming, Visit, Volume, find_entry, store, walk_tree};

/// The systems kept the count in a signed short.
const MAX_LINKS: u32 = i16::MAX as u32;
/// The longest path that any of them took.
const MAX_LINK_LEN: usize = 1023;

/// Makes an empty file of any kind, such as a device, and gives its inode.
pub fn make(writer: &mut dyn Writer, path: &[u8], attributes: &Attributes) -> Result<u64> {
    let lookup = PathLookup::at(writer.volume(), path)?;
    make_in(writer, &lookup, attributes)
}

fn make_in(writer: &mut dyn Writer, lookup: &PathLookup, attributes: &Attributes) -> Result<u64> {
    lookup.require_vacant()?;
    if attributes.kind == Kind::Directory {
        require_room_for_directory(writer.volume(), lookup)?;
    }
    writer.touch(lookup.directory)?;
    create(writer, lookup.directory, &lookup.name, attributes)
}

pub fn make_directory(writer: &mut dyn Writer, path: &[u8]) -> Result<u64> {
    let attributes = Attributes::new(Kind::Directory, writer.ownership().now);
    make(writer, path, &attributes)
}

/// Writes into a file, which is made if need be. What is skipped becomes a hole.
pub fn write_file(
    writer: &mut dyn Writer,
    path: &[u8],
    position: u64,
    bytes: &[u8],
) -> Result<u64> {
    let lookup = PathLookup::at(writer.volume(), path)?;
    let attributes = Attributes::new(Kind::Regular, writer.ownership().now);
    let number = match lookup.entry {
        Some(_) => regular_file(writer.volume(), path)?.number,
        None => make_in(writer, &lookup, &attributes)?,
    };
    writer.touch(number)?;
    writer.write(number, position, bytes)?;
    Ok(number)
}

/// Where `put` would store this host file.
pub fn lookup_for_host_file(
    volume: &dyn Volume,
    host_file: &Path,
    path: &[u8],
) -> Result<PathLookup> {
    let name = host_file.file_name().unwrap_or_default();
    PathLookup::at_or_within(volume, path, name.as_encoded_bytes())
}

/// Copies a host file to a vacant name. It belongs to root, and keeps its plain permissions.
pub fn put_new(
    writer: &mut dyn Writer,
    host_file: &Path,
    lookup: &PathLookup,
    progress: &Progress,
) -> Result<u64> {
    let source = HostFile::open(host_file)?;
    let usual = Attributes::new(Kind::Regular, writer.ownership().now);
    let number = make_in(writer, lookup, &Attributes { permissions: source.permissions, ..usual })?;
    progress.begin(source.length);
    copy_host_file(writer, number, &source, |_, bytes| progress.advance(bytes))
        .map_err(|error| error.within(escape_path(host_file)))?;
    Ok(number)
}

/// Gives a file another name, and returns that name's path.
pub fn link(writer: &mut dyn Writer, old: &[u8], new: &[u8]) -> Result<Vec<u8>> {
    let volume = writer.volume();
    let from = PathLookup::at(volume, old)?;
    let inode = volume.inode(from.require_entry(volume)?.inode)?;
    match inode.kind {
        Kind::Directory => {
            return Err(fail!(
                "{} is a directory, which can't have hard links; use ln -s",
                from.shown()
            ));
        }
        Kind::Free => return Err(fail!("{} points to a free inode; see undelete", from.shown())),
        _ => require_room_for_link(&inode)?,
    }
    let to = PathLookup::at_or_within(volume, new, &from.name)?;
    to.require_vacant()?;
    writer.touch(to.directory)?;
    add_name(writer, to.directory, &to.name, inode.number)?;
    writer.touch_status(inode.number)?;
    Ok(to.path)
}

/// Makes a symbolic link, and returns its path.
pub fn symlink(writer: &mut dyn Writer, target: &[u8], new: &[u8]) -> Result<Vec<u8>> {
    if target.is_empty() || target.len() > MAX_LINK_LEN || target.contains(&0) {
        return Err(fail!("a link's target must be 1 to {MAX_LINK_LEN} bytes long, with no NUL"));
    }
    let lookup = PathLookup::at_or_within(writer.volume(), new, split_path(target).1)?;
    let attributes = Attributes::new(Kind::Symlink, writer.ownership().now);
    let number = make_in(writer, &lookup, &attributes)?;
    writer.write(number, 0, target)?;
    Ok(lookup.path)
}

/// Moves a name, replacing a file or an empty directory, and returns the new path.
pub fn rename(writer: &mut dyn Writer, old: &[u8], new: &[u8]) -> Result<Vec<u8>> {
    let volume = writer.volume();
    let from = PathLookup::at(volume, old)?;
    let inode = volume.inode(from.require_entry(volume)?.inode)?;
    let to = PathLookup::at_or_within(volume, new, &from.name)?;
    check_name(volume.geometry(), &to.name)?;
    let is_directory = inode.kind == Kind::Directory;
    let changes_parent = is_directory && from.directory != to.directory;
    if changes_parent {
        require_outside(volume, &inode, &from, &to)?;
    }
    if let Some(replaced) = &to.entry {
        if replaced.inode == inode.number {
            return Err(fail!("{} and {} are the same file", from.shown(), to.shown()));
        }
        let depth = if is_directory { Depth::EmptyDirectory } else { Depth::File };
        remove_at(writer, &to, depth, &Progress::default())?;
    }
    writer.remove_name(from.directory, &from.name)?;
    writer.touch(to.directory)?;
    writer.add_entry(to.directory, &to.name, inode.number)?;
    if changes_parent {
        require_room_for_directory(writer.volume(), &to)?;
        set_parent(writer, inode.number, to.directory)?;
        writer.change_inode(from.directory, |left| left.links = left.links.saturating_sub(1))?;
        writer.change_inode(to.directory, |entered| entered.links += 1)?;
    }
    if inode.kind != Kind::Free {
        writer.touch_status(inode.number)?;
    }
    Ok(to.path)
}

/// Searches downwards, as a damaged `..` could hide the way up.
fn require_outside(
    volume: &dyn Volume,
    moved: &Inode,
    from: &PathLookup,
    to: &PathLookup,
) -> Result<()> {
    let mut is_inside = moved.number == to.directory;
    walk_tree(volume, moved, &from.path, |_, visit| {
        is_inside |= matches!(visit, Visit::Found(inode) if inode.number == to.directory);
        Ok(if is_inside { Flow::Stop } else { Flow::Continue })
    })?;
    if is_inside {
        return Err(fail!(
            "{} can't be moved into itself; choose a place outside it",
            from.shown()
        ));
    }
    Ok(())
}

/// Points a directory's `..`, or whatever stands for it, at `parent`.
pub fn set_parent(writer: &mut dyn Writer, directory: u64, parent: u64) -> Result<()> {
    let volume = writer.volume();
    let inode = volume.inode(directory)?;
    writer.ownership().require_sole_owner(volume, &inode)?;
    let location = match volume.geometry().naming {
        Naming::WithDots => find_entry(volume, &inode, b"..")?.map(|entry| entry.number),
        _ => inode.fields.parent.map(|field| inode.location(field)),
    };
    let Some(location) = location else { return writer.add_entry(directory, b"..", parent) };
    *writer.image_mut() = store::set_number(volume, location, parent)?;
    Ok(())
}

pub fn truncate(writer: &mut dyn Writer, path: &[u8], size: u64) -> Result<()> {
    let inode = regular_file(writer.volume(), path)?;
    writer.volume().geometry().require_file_size(size)?;
    if size == inode.size {
        return Ok(());
    }
    if size > 0 {
        writer.ownership().require_sole_owner(writer.volume(), &inode)?;
    }
    writer.set_size(inode.number, size)?;
    writer.touch(inode.number)
}

pub fn regular_file(volume: &dyn Volume, path: &[u8]) -> Result<Inode> {
    let inode = follow_path(volume, path)?;
    match inode.kind {
        Kind::Regular => Ok(inode),
        kind => Err(fail!("{} is a {}; choose a regular file", escape(path), kind.name())),
    }
}

fn require_room_for_directory(volume: &dyn Volume, lookup: &PathLookup) -> Result<()> {
    let parent = volume.inode(lookup.directory)?;
    if volume.is_hidden(&parent) {
        return Err(fail!(
            "{} would be a directory in a hidden directory, which holds only files; choose another place",
            lookup.shown()
        ));
    }
    require_room_for_link(&parent)
}

fn require_room_for_link(inode: &Inode) -> Result<()> {
    if inode.links < MAX_LINKS {
        return Ok(());
    }
    let (number, links) = (inode.number, inode.links);
    Err(fail!(
        "inode {number} has {links} links, and can't have more; check that the count is right"
    ))
}

impl dyn Writer + '_ {
    /// Notes that an inode's contents change now. Refuses if another file has the same blocks.
    pub(super) fn touch(&mut self, number: u64) -> Result<()> {
        let (inode, now) = (self.volume().inode(number)?, self.ownership().now);
        self.ownership().require_sole_owner(self.volume(), &inode)?;
        self.note_update(number);
        self.update_inode(&Inode { mtime: now, ctime: now, ..inode })
    }

    pub(super) fn touch_status(&mut self, number: u64) -> Result<()> {
        let now = self.ownership().now;
        self.note_update(number);
        self.change_inode(number, |inode| inode.ctime = now)
    }

    /// Looks the name up anew, as other changes may have moved its record.
    pub(super) fn remove_name(&mut self, directory: u64, name: &[u8]) -> Result<()> {
        self.touch(directory)?;
        let entry = find_entry(self.volume(), &self.volume().inode(directory)?, name)?;
        let entry = entry.ok_or_else(|| fail!("the entry {} no longer exists", escape(name)))?;
        self.remove_entry(directory, entry.offset)
    }
}
