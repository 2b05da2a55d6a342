//! Bounds the work of a pass over many files, which on a damaged volume may all share blocks.

use super::directory::sorted_entries;
use super::{BlockSet, EntryVisitor, Flow, Inode, OwnedEntry, RunError, Volume, walk_map};
use crate::support::{Error, Result, fail};

/// How many times the image's size a pass over files may read over again.
const MAX_FILE_REPEATS: u64 = 2;

/// Directories cost more memory to read, as each entry keeps a path. So they may repeat only this
/// fraction of the image's blocks, plus this many.
const DIRECTORY_FRACTION: u64 = 32;
const MIN_DIRECTORY_REPEATS: u64 = 256;

#[derive(Clone, Copy)]
enum Pass {
    Contents,
    Map,
}

/// Limits how often a pass rereads blocks. Reading a block for the first time costs nothing, so
/// only a damaged volume can run out.
pub struct ReadBudget<'a> {
    volume: &'a dyn Volume,
    seen: BlockSet,
    repeats_left: u64,
}

impl<'a> ReadBudget<'a> {
    pub fn for_files(volume: &'a dyn Volume) -> Self {
        Self::new(volume, |blocks| blocks * MAX_FILE_REPEATS)
    }

    pub fn for_directories(volume: &'a dyn Volume) -> Self {
        Self::new(volume, |blocks| blocks / DIRECTORY_FRACTION + MIN_DIRECTORY_REPEATS)
    }

    fn new(volume: &'a dyn Volume, repeats_for: fn(u64) -> u64) -> Self {
        let repeats_left = repeats_for(volume.image().len() / volume.geometry().block_size);
        Self { volume, seen: BlockSet::empty_for(volume), repeats_left }
    }

    /// Charges for data and indexes alike. Fails with the position where the budget ran out.
    fn charge(&mut self, inode: &Inode, pass: Pass) -> Result<(), u64> {
        let geometry = self.volume.geometry();
        let image_end = geometry.block_at(self.volume.image().len()) + 1;
        // Contents are read a window at a time, so a repeated index may be followed again in each
        // window. It is charged for all that it may map, up to half of the image for one file.
        let (length, mut max_hidden) = match pass {
            Pass::Contents => (inode.size, image_end / 2),
            Pass::Map => (u64::MAX, 0),
        };
        // Taking at most half of what is left keeps room for small files after large ones.
        let (reserve, mut outcome) = (self.repeats_left / 2, Ok(()));
        // A map that breaks off is reported by whoever reads the file.
        let _ = walk_map(self.volume, inode, 0..length, |run, error| {
            if error == Some(RunError::OutsideData) {
                return Flow::Continue;
            }
            let blocks = run.blocks(geometry);
            let blocks = blocks.start..blocks.end.min(image_end);
            let mut cost = self.seen.count(&blocks);
            if error == Some(RunError::Repeated) {
                let mapped =
                    run.span.min(length.saturating_sub(run.position)) / geometry.block_size;
                let hidden = mapped.min(max_hidden);
                (cost, max_hidden) = (cost + hidden, max_hidden - hidden);
            }
            let left = self.repeats_left.checked_sub(cost);
            let Some(left) = left.filter(|left| *left >= reserve) else {
                outcome = Err(run.position);
                return Flow::Stop;
            };
            self.repeats_left = left;
            self.seen.insert(&blocks);
            Flow::Continue
        });
        outcome
    }

    /// Whether the pass may read this file.
    pub fn admit(&mut self, inode: &Inode) -> Result<()> {
        self.charge(inode, Pass::Contents).map_err(|_| too_many_repeats())
    }

    /// Whether it may walk this file's whole map, whatever its size says.
    pub fn admit_map(&mut self, inode: &Inode) -> Result<()> {
        self.charge(inode, Pass::Map).map_err(|_| too_many_repeats())
    }

    /// The directory, cut down to what the pass may read.
    pub fn trim(&mut self, directory: &Inode) -> Inode {
        let size = self.charge(directory, Pass::Contents).err().unwrap_or(directory.size);
        Inode { size, ..directory.clone() }
    }

    /// [`Volume::entries`], as far as the read budget goes.
    pub fn entries(&mut self, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
        let trimmed = self.trim(directory);
        let read = self.volume.entries(&trimmed, visit);
        if trimmed.size < directory.size {
            Err(too_many_repeats().within("not read completely"))
        } else {
            read
        }
    }

    /// [`super::list_directory`], as far as the read budget goes.
    pub fn list(&mut self, directory: &Inode) -> (Vec<OwnedEntry>, Option<Error>) {
        sorted_entries(|visit| self.entries(directory, visit))
    }
}

fn too_many_repeats() -> Error {
    fail!("too many of its blocks also belong to other files")
}
