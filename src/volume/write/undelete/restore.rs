//! Brings a deleted file back, in its own inode and its own blocks.

use super::DeletedFile;
use crate::image::Image;
use crate::support::{Result, fail};
use crate::volume::write::operations::set_parent;
use crate::volume::write::ownership::count_names;
use crate::volume::write::paths::{PathLookup, follow_path, names_itself, split_path};
use crate::volume::write::replace::with_size;
use crate::volume::write::{Attributes, Writer, check_name, open_writer};
use crate::volume::{Flow, Inode, Kind, RunKind, Volume, WHOLE_FILE, list_directory, walk_map};

/// The image with the file back, and its path: `new_path`, its old one, or one in `lost+found`.
pub fn restore(
    volume: &dyn Volume,
    file: &DeletedFile,
    new_path: Option<&[u8]>,
) -> Result<(Image, Vec<u8>)> {
    let Some(number) = file.inode.filter(|_| file.is_restorable) else {
        return Err(fail!("{}", file.description));
    };
    let lookup = destination(volume, file, number, new_path)?;
    // Where only the mode was cleared, the name is still there.
    let is_named = lookup.entry.as_ref().is_some_and(|entry| entry.inode == number);
    if !is_named {
        lookup.require_vacant()?;
        check_name(volume.geometry(), &lookup.name)?;
    }
    let inode = volume.inode(number)?;
    let mut writer = match inode.kind {
        Kind::Free => revive(volume, inode)?,
        _ => open_writer(volume)?,
    };
    if !is_named {
        writer.touch(lookup.directory)?;
        writer.add_entry(lookup.directory, &lookup.name, number)?;
    }
    let mut links = count_names(writer.volume()).get(&number).copied().unwrap_or(1);
    if writer.volume().inode(number)?.kind == Kind::Directory {
        set_parent(&mut *writer, number, lookup.directory)?;
        links += 1 + drop_stale_entries(&mut *writer, number)?;
        let added = u32::from(!is_named);
        writer.change_inode(lookup.directory, |up| up.links = up.links.saturating_add(added))?;
    }
    writer.change_inode(number, |inode| inode.links = links)?;
    writer.touch_status(number)?;
    Ok((writer.finish()?, lookup.path))
}

fn destination(
    volume: &dyn Volume,
    file: &DeletedFile,
    number: u64,
    new_path: Option<&[u8]>,
) -> Result<PathLookup> {
    let by_number = number.to_string();
    let old_path = file.path.as_deref();
    let name = old_path.map_or(by_number.as_bytes(), |path| split_path(path).1);
    match new_path.or(old_path.filter(|path| path.starts_with(b"/"))) {
        Some(path) if new_path.is_some() => PathLookup::at_or_within(volume, path, name),
        Some(path) => PathLookup::at(volume, path),
        None if follow_path(volume, b"/lost+found").is_ok() => {
            PathLookup::at_or_within(volume, b"/lost+found/", name)
        }
        None => PathLookup::at_or_within(volume, b"/", name),
    }
}

/// Puts the inode in use, and takes its blocks out of free space before any can be allocated.
fn revive(volume: &dyn Volume, freed: Inode) -> Result<Box<dyn Writer>> {
    let mut end = 0;
    walk_map(volume, &freed, WHOLE_FILE, |run, _| {
        end = end.max(if run.kind == RunKind::Index { 0 } else { run.file_bytes().end });
        Flow::Continue
    })?;
    let size = if freed.size == 0 { end } else { freed.size };
    let sized = with_size(volume, &freed, size).ok_or(fail!("its size can't be restored"))?;
    let sized = volume.reopen(sized);
    let as_directory = Inode { kind: Kind::Directory, size, ..freed.clone() };
    let kind = if names_itself(&*sized, &as_directory) { Kind::Directory } else { Kind::Regular };
    let usual = Attributes::new(kind, 0).permissions;
    let permissions = if freed.permissions == 0 { usual } else { freed.permissions };
    let mut writer = open_writer(&*sized)?;
    writer.update_inode(&Inode { kind, permissions, links: 1, ..freed })?;

    let revived = volume.reopen(writer.finish()?);
    let mut writer = open_writer(&*revived)?;
    let (owned, mut is_listed_free) = (writer.ownership().owned(), false);
    revived.free_space(&mut |run| is_listed_free |= owned.contains_any(&run.blocks));
    if is_listed_free {
        writer.rebuild_free_space()?;
    }
    Ok(writer)
}

/// Removes the entries whose inodes have been freed or reused. Gives the directories that are left.
fn drop_stale_entries(writer: &mut dyn Writer, directory: u64) -> Result<u32> {
    let names = count_names(writer.volume());
    let (entries, _) = list_directory(writer.volume(), &writer.volume().inode(directory)?);
    let mut directories = 0;
    for entry in entries {
        let count = names.get(&entry.inode).copied().unwrap_or(0);
        match writer.volume().inode(entry.inode).ok() {
            Some(inode) if !inode.lacks_links_for(count) => {
                directories += u32::from(inode.kind == Kind::Directory);
            }
            _ => writer.remove_name(directory, &entry.name)?,
        }
    }
    Ok(directories)
}
