//! Removes names, and frees an inode when its last name goes.

use super::Writer;
use super::ownership::count_names;
use super::paths::{PathLookup, stated_parent};
use crate::support::{Progress, Result, escape, fail};
use crate::volume::{Inode, Kind, MAX_DEPTH, OwnedEntry, Role, join_path, list_directory};

/// What may be removed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Anything but a directory.
    File,
    EmptyDirectory,
    /// Anything, with all below it.
    Tree,
}

/// Gives the number of inodes that were freed.
pub fn remove(
    writer: &mut dyn Writer,
    path: &[u8],
    depth: Depth,
    progress: &Progress,
) -> Result<u64> {
    let lookup = PathLookup::at(writer.volume(), path)?;
    remove_at(writer, &lookup, depth, progress)
}

pub(super) fn remove_at(
    writer: &mut dyn Writer,
    lookup: &PathLookup,
    depth: Depth,
    progress: &Progress,
) -> Result<u64> {
    let (volume, shown) = (writer.volume(), lookup.shown());
    let entry = lookup.require_entry(volume)?;
    let directory = volume.inode(entry.inode).ok().filter(|inode| inode.kind == Kind::Directory);
    match (depth, directory) {
        (Depth::File, Some(_)) => {
            return Err(fail!("{shown} is a directory; use rmdir or rm -r"));
        }
        (Depth::EmptyDirectory, None) => {
            return Err(fail!("{shown} is not a directory; use rm"));
        }
        (Depth::EmptyDirectory, Some(inode)) if !list_directory(volume, &inode).0.is_empty() => {
            return Err(fail!("{shown} is not empty; use rm -r to remove it and everything in it"));
        }
        _ => {}
    }
    let mut removal = Removal { writer, progress, open: Vec::new(), freed: 0 };
    removal.writer.remove_name(lookup.directory, &lookup.name)?;
    removal.drop_link(lookup.directory, entry, &lookup.path)?;
    Ok(removal.freed)
}

struct Removal<'a> {
    writer: &'a mut dyn Writer,
    /// It counts the entries of the top directory.
    progress: &'a Progress,
    /// The directories that are being emptied, from the top down.
    open: Vec<u64>,
    freed: u64,
}

impl Removal<'_> {
    /// Accounts for an entry of `parent` that is gone.
    fn drop_link(&mut self, parent: u64, entry: &OwnedEntry, path: &[u8]) -> Result<()> {
        let is_counted = |inode: &Inode| inode.kind != Kind::Free && inode.role == Role::Ordinary;
        let Some(inode) = self.writer.volume().inode(entry.inode).ok().filter(is_counted) else {
            return Ok(());
        };
        if inode.kind == Kind::Directory {
            return self.drop_directory(parent, &inode, path);
        }
        match inode.links.saturating_sub(1).max(self.names_left(inode.number)) {
            0 => self.free(inode.number),
            links => self.keep(inode, links),
        }
    }

    fn drop_directory(&mut self, parent: u64, inode: &Inode, path: &[u8]) -> Result<()> {
        if self.is_extra_name(parent, inode) {
            return self.keep(inode.clone(), inode.links.saturating_sub(1).max(2));
        }
        if self.open.len() >= MAX_DEPTH {
            return Err(fail!(
                "it is over {MAX_DEPTH} directories deep; remove a deeper directory first"
            ));
        }
        let (entries, error) = list_directory(self.writer.volume(), inode);
        if let Some(error) = error {
            return Err(fail!(
                "{} can't be read completely: {error}; repair it first",
                escape(path)
            ));
        }
        let is_top = self.open.is_empty();
        if is_top {
            self.progress.begin(entries.len() as u64);
        }
        self.open.push(inode.number);
        for entry in entries {
            // Entries go with their directory's blocks, unless names are about to be counted.
            if self.writer.ownership().has_doubtful_links(entry.inode) {
                self.writer.remove_name(inode.number, &entry.name)?;
            }
            self.drop_link(inode.number, &entry, &join_path(path, &entry.name))?;
            self.progress.advance(is_top.into())?;
        }
        self.open.pop();
        if self.names_left(inode.number) > 0 {
            return Err(fail!("{} has a second name; remove that first", escape(path)));
        }
        self.free(inode.number)?;
        self.writer.change_inode(parent, |parent| parent.links = parent.links.saturating_sub(1))
    }

    /// Whether the removed name was an extra one, so that the directory keeps its proper name.
    fn is_extra_name(&self, parent: u64, directory: &Inode) -> bool {
        let volume = self.writer.volume();
        let is_named_there = |parent: Inode| {
            list_directory(volume, &parent).0.iter().any(|entry| entry.inode == directory.number)
        };
        directory.number == volume.geometry().root
            || self.open.contains(&directory.number)
            || (self.names_left(directory.number) > 0
                && (stated_parent(volume, directory) != Some(parent)
                    || volume.inode(parent).is_ok_and(is_named_there)))
    }

    /// 0 where the link count can be trusted. A count that is too low must not cost a file.
    fn names_left(&self, number: u64) -> u32 {
        if !self.writer.ownership().has_doubtful_links(number) {
            return 0;
        }
        count_names(self.writer.volume()).get(&number).copied().unwrap_or(0)
    }

    fn keep(&mut self, inode: Inode, links: u32) -> Result<()> {
        self.writer.update_inode(&Inode { links, ..inode })?;
        self.writer.touch_status(inode.number)
    }

    fn free(&mut self, number: u64) -> Result<()> {
        self.freed += 1;
        self.writer.touch_status(number)?;
        self.writer.free_inode(number)
    }
}
