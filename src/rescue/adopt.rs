//! Makes recovered files part of the volume.
//!
//! A lost file keeps its data where it is, and gets a new inode and new indexes. Directories and
//! deleted files are written anew. The blocks of other recovered files are never written to.

use std::collections::{HashMap, HashSet};

use super::search::LOST_AND_FOUND;
use super::{Method, Recovered, Recovery};
use crate::image::Image;
use crate::support::{Error, Progress, Result, dates, escape};
use crate::volume::write::operations::set_parent;
use crate::volume::write::{
    Attributes, BlockOwnership, PathLookup, Writer, check_name, follow_path, split_path,
};
use crate::volume::{BlockSet, Inode, Kind, RunKind, Volume, contents, list_directory};

/// How an adoption gives a lost file its data, from the best way to the worst.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    /// Only free and blank blocks are written to, so a block that the search misjudged is safe.
    InPlace,
    /// The same, for blocks that the format does not allow a file to have as they lie.
    Copy,
    /// The file is written anew over its old blocks, which works on a full volume.
    Rewrite,
}

impl Recovery {
    /// The image of `volume`, which was searched, with all that was found at its [`Recovered::path`].
    pub fn adopt_all(&self, volume: &dyn Volume, progress: &Progress) -> Result<Image> {
        self.write(volume, &self.found().iter().collect::<Vec<_>>(), None, progress)
    }

    /// The same with just `chosen`, all that was found in it, and the directories that it needs.
    /// `new_path` is for something that no surviving entry names.
    pub fn adopt(
        &self,
        volume: &dyn Volume,
        chosen: &Recovered,
        new_path: Option<&[u8]>,
        progress: &Progress,
    ) -> Result<Image> {
        let mut numbers = HashSet::from([chosen.inode.number]);
        for found in self.found() {
            if found.parent.is_some_and(|parent| numbers.contains(&parent)) {
                numbers.insert(found.inode.number);
            }
        }
        let above = std::iter::successors(Some(chosen), |found| self.get(found.parent?));
        let above: Vec<&Recovered> =
            above.take(if new_path.is_some() { 1 } else { usize::MAX }).collect();
        let needs_home = new_path.is_none() && above.last().is_some_and(|top| top.parent.is_none());
        let is_home = |found: &&Recovered| {
            needs_home && [&b"/"[..], LOST_AND_FOUND].contains(&&found.path[..])
        };
        let homes = self.found().iter().filter(is_home);
        numbers.extend(above.into_iter().chain(homes).map(|found| found.inode.number));
        let all = self.found().iter().filter(|found| numbers.contains(&found.inode.number));
        let moved = new_path.map(|path| (chosen.inode.number, path));
        self.write(volume, &all.collect::<Vec<_>>(), moved, progress)
    }

    fn write(
        &self,
        volume: &dyn Volume,
        adopted: &[&Recovered],
        moved: Option<(u64, &[u8])>,
        progress: &Progress,
    ) -> Result<Image> {
        let write = |way| self.write_using(way, volume, adopted, moved, progress);
        let or_try = |outcome, way| match outcome {
            Err(Error::Failed(_)) => write(way),
            outcome => outcome,
        };
        [Way::Copy, Way::Rewrite].into_iter().fold(write(Way::InPlace), or_try)
    }

    fn write_using(
        &self,
        way: Way,
        volume: &dyn Volume,
        adopted: &[&Recovered],
        moved: Option<(u64, &[u8])>,
        progress: &Progress,
    ) -> Result<Image> {
        let mut kept = self.blocks_of(self.found().iter().filter(|found| !found.is_deleted));
        let mut deleted = self.blocks_of(self.found().iter().filter(|found| found.is_deleted));
        let own = self.blocks_of(adopted.iter().copied());
        deleted.remove_all(&own);
        if !self.has_carved() {
            kept.insert_all(&self.lost);
        }
        let mut avoided = kept.clone();
        if way != Way::Rewrite {
            avoided.insert_all(&self.lost_data());
        }
        let mut volume = volume.reopen(volume.image().clone());
        if !self.is_free_space_whole {
            volume = volume.reopen(with_free_space_rebuilt(&*volume, &avoided)?);
        }
        let writer = open_writer(&*volume, &[&avoided, &deleted])?;
        let (numbers, passed_over) = Default::default();
        let mut adoption = Adoption { recovery: self, writer, way, numbers, passed_over };
        progress.begin(adopted.len() as u64);
        for found in adopted {
            progress.advance(1)?;
            let new_path = moved.filter(|moved| moved.0 == found.inode.number).map(|moved| moved.1);
            adoption.add(found, new_path).map_err(|error| error.within(escape(&found.path)))?;
        }
        let volume = volume.reopen(adoption.finish()?);
        // A free list drops the blocks that it is kept from handing out, and an inode that was
        // wiped was never counted as free.
        volume.free_space(&mut |run| deleted.remove(&run.blocks));
        let was_lost = |found: &&Recovered| !found.runs.is_empty() && !found.is_deleted;
        if deleted.is_empty() && !adopted.iter().any(was_lost) {
            return Ok(volume.image().clone());
        }
        kept.remove_all(&own);
        with_free_space_rebuilt(&*volume, &kept)
    }

    pub(super) fn blocks_of<'a>(&self, all: impl Iterator<Item = &'a Recovered>) -> BlockSet {
        let (geometry, mut blocks) = (self.volume().geometry(), BlockSet::empty_for(self.volume()));
        all.flat_map(|found| &found.runs).for_each(|run| blocks.insert(&run.blocks(geometry)));
        blocks
    }
}

/// A writer that takes these blocks to be in use.
fn open_writer(volume: &dyn Volume, kept: &[&BlockSet]) -> Result<Box<dyn Writer>> {
    let mut ownership = BlockOwnership::collect(volume, dates::now(), &Progress::default())?;
    kept.iter().flat_map(|blocks| blocks.ranges()).for_each(|blocks| ownership.claim(&blocks));
    volume.writer(ownership)
}

fn with_free_space_rebuilt(volume: &dyn Volume, kept: &BlockSet) -> Result<Image> {
    let mut writer = open_writer(volume, &[kept])?;
    writer.rebuild_free_space()?;
    writer.finish()
}

/// Gives the empty file `number` the blocks of data that were found for it, as they lie.
fn attach_data(writer: &mut dyn Writer, found: &Recovered, number: u64) -> Result<()> {
    let (geometry, size) = (writer.volume().geometry().clone(), found.inode.size);
    let mut end = 0;
    for run in found.runs.iter().filter(|run| run.kind == RunKind::Data && run.position < size) {
        let mut blocks = run.blocks(&geometry);
        blocks.end =
            blocks.end.min(blocks.start + (size - run.position).div_ceil(geometry.block_size));
        if run.position < end || !geometry.is_data(&blocks) {
            continue;
        } else if run.position > end {
            writer.set_size(number, run.position)?;
        }
        end = run.file_bytes().end;
        writer.append_run(number, blocks)?;
    }
    Ok(())
}

struct Adoption<'a> {
    recovery: &'a Recovery,
    writer: Box<dyn Writer>,
    way: Way,
    /// The real number of each inode that has been written, by its number in the recovery.
    numbers: HashMap<u64, u64>,
    /// Inodes that were allocated but not used, as an entry still names them.
    passed_over: Vec<u64>,
}

impl Adoption<'_> {
    fn add(&mut self, found: &Recovered, new_path: Option<&[u8]>) -> Result<()> {
        let root = self.writer.volume().geometry().root;
        let is_in_deleted = |parent: u64| self.recovery.get(parent).is_some_and(|at| at.is_deleted);
        let listing_it = found.parent.filter(|parent| !is_in_deleted(*parent));
        let (directory, name) = match listing_it.or((found.inode.number == root).then_some(root)) {
            Some(directory) => (self.real_number(directory), None),
            None => self.vacant_name(found, new_path).map(|(home, name)| (home, Some(name)))?,
        };
        let number = match found.true_number().filter(|_| name.is_none() || !found.is_deleted) {
            Some(number) => number,
            None => self.allocate_inode(directory)?,
        };
        self.numbers.insert(found.inode.number, number);
        self.passed_over.retain(|passed| *passed != number);
        let is_directory = found.inode.kind == Kind::Directory;
        if found.method != Method::NamelessInode {
            self.rewrite(found, number, directory)?;
        } else if is_directory {
            set_parent(&mut *self.writer, number, directory)?;
        } else {
            self.writer.change_inode(number, |inode| inode.links = 1)?;
        }
        let Some(name) = name else { return Ok(()) };
        self.writer.add_entry(directory, &name, number)?;
        self.writer
            .change_inode(directory, |up| up.links = up.links.saturating_add(is_directory.into()))
    }

    fn real_number(&self, number: u64) -> u64 {
        self.numbers.get(&number).copied().unwrap_or(number)
    }

    /// The directory and the name for something that needs a new entry.
    fn vacant_name(
        &mut self,
        found: &Recovered,
        new_path: Option<&[u8]>,
    ) -> Result<(u64, Vec<u8>)> {
        let name = split_path(&found.path).1;
        let lookup = match (new_path, found.parent) {
            (Some(path), _) => PathLookup::at_or_within(self.writer.volume(), path, name)?,
            (None, Some(parent)) => return Ok((self.real_number(parent), name.to_vec())),
            (None, None) => return Ok((self.lost_and_found()?, name.to_vec())),
        };
        lookup.require_vacant()?;
        check_name(self.writer.volume().geometry(), &lookup.name)?;
        Ok((lookup.directory, lookup.name))
    }

    fn lost_and_found(&mut self) -> Result<u64> {
        let root = self.writer.volume().geometry().root;
        if !self.recovery.has_root && self.numbers.insert(root, root).is_none() {
            let attributes = Attributes::new(Kind::Directory, self.writer.ownership().now);
            let links = 2 + self.writer.volume().extra_root_links();
            self.writer.start_inode(root, &attributes, root)?;
            self.writer.change_inode(root, |inode| inode.links = links)?;
        }
        let lookup = PathLookup::at(self.writer.volume(), LOST_AND_FOUND)?;
        let present = follow_path(self.writer.volume(), LOST_AND_FOUND).ok();
        if let Some(present) = present.filter(|inode| inode.kind == Kind::Directory) {
            return Ok(present.number);
        }
        let attributes = Attributes::new(Kind::Directory, self.writer.ownership().now);
        let named = lookup.entry.as_ref().map(|entry| entry.inode);
        let named = named.filter(|number| self.recovery.spoken_for.contains(number));
        let number = match named {
            Some(number) => number,
            None => lookup.require_vacant().and_then(|()| self.allocate_inode(lookup.directory))?,
        };
        self.writer.start_inode(number, &attributes, lookup.directory)?;
        self.writer.change_inode(number, |inode| inode.links = 2)?;
        // The entry comes last, since it may record the inode's type.
        if named.is_none() {
            self.writer.add_entry(lookup.directory, &lookup.name, number)?;
            self.writer
                .change_inode(lookup.directory, |up| up.links = up.links.saturating_add(1))?;
        }
        Ok(number)
    }

    fn allocate_inode(&mut self, directory: u64) -> Result<u64> {
        let attributes = Attributes::new(Kind::Regular, self.writer.ownership().now);
        loop {
            let number = self.writer.allocate_inode(&attributes, directory)?;
            if !self.recovery.spoken_for.contains(&number) {
                return Ok(number);
            }
            self.passed_over.push(number);
        }
    }

    /// Starts inode `number` afresh, and gives it the recovered contents.
    fn rewrite(&mut self, found: &Recovered, number: u64, directory: u64) -> Result<()> {
        let (source, writer) = (self.recovery.volume(), &mut *self.writer);
        let held = found.runs.iter().rev().map(|run| run.blocks(source.geometry()));
        let reuses_blocks = !found.is_deleted && self.way == Way::Rewrite;
        for blocks in held.filter(|blocks| reuses_blocks && source.geometry().is_data(blocks)) {
            writer.free_blocks(blocks)?;
        }
        let Inode { kind, permissions, uid, gid, mut links, size, .. } = found.inode;
        let usual = Attributes::new(kind, writer.ownership().now);
        writer.start_inode(number, &Attributes { permissions, uid, gid, ..usual }, directory)?;
        if kind != Kind::Directory {
            if found.is_deleted || self.way != Way::InPlace {
                let write = |at, bytes: &[u8]| writer.write(number, at, bytes);
                contents::read_stored(source, &found.inode, write)?;
            } else {
                attach_data(writer, found, number)?;
            }
            writer.set_size(number, size)?;
        } else {
            let is_root = number == source.geometry().root;
            links = 2 + if is_root { writer.volume().extra_root_links() } else { 0 };
            // What a deleted directory held gets new inodes, and with those its entries.
            let mut entries =
                if found.is_deleted { Vec::new() } else { list_directory(source, &found.inode).0 };
            entries.sort_by_key(|entry| entry.offset);
            for entry in entries {
                writer.add_entry(number, &entry.name, entry.inode)?;
                links +=
                    u32::from(source.inode(entry.inode).is_ok_and(|at| at.kind == Kind::Directory));
            }
        }
        writer.change_inode(number, |inode| match found.method {
            Method::RebuiltIndex => *inode = found.inode.clone(),
            _ => inode.links = links,
        })
    }

    fn finish(mut self) -> Result<Image> {
        self.passed_over.iter().try_for_each(|number| self.writer.free_inode(*number))?;
        self.writer.finish()
    }
}
