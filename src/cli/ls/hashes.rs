//! Hashes the files of one listing, at a cost that the image's size bounds.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use crate::support::numbers::human_size;
use crate::support::{Result, fail};
use crate::volume::contents::{self, Gap};
use crate::volume::{Inode, Ration, Volume};

/// One listing hashes at most this many bytes beyond the image's own, so wild sizes can't stall it.
const MOST_HASHED_HOLES: u64 = 4 << 30;

pub struct Hashes<'a> {
    volume: &'a dyn Volume,
    bytes_left: u64,
    ration: Ration<'a>,
    /// Of the files that have further names.
    known: HashMap<u64, Result<String, String>>,
}

impl<'a> Hashes<'a> {
    pub fn new(volume: &'a dyn Volume) -> Self {
        let bytes_left = MOST_HASHED_HOLES + 2 * volume.image().len();
        Self { volume, bytes_left, ration: Ration::for_files(volume), known: HashMap::new() }
    }

    /// A file's SHA-256, or why it has none.
    pub fn of(&mut self, inode: &Inode) -> Result<String, String> {
        if let Some(known) = self.known.get(&inode.number) {
            return known.clone();
        }
        let hash = self.compute(inode).map_err(|error| error.to_string());
        if inode.links > 1 {
            self.known.insert(inode.number, hash.clone());
        }
        hash
    }

    fn compute(&mut self, inode: &Inode) -> Result<String> {
        self.ration.admit(inode).map_err(|why| why.within("not hashed"))?;
        require_none(contents::first_gap(self.volume, inode)?.as_slice())?;
        self.bytes_left = self.bytes_left.checked_sub(inode.size).ok_or_else(|| {
            let most = human_size(MOST_HASHED_HOLES);
            fail!("not hashed: one listing hashes at most {most} of holes")
        })?;
        let mut hasher = Sha256::new();
        require_none(&contents::read_filled(self.volume, inode, |bytes| {
            hasher.update(bytes);
            Ok(())
        })?)?;
        Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
    }
}

fn require_none(gaps: &[Gap]) -> Result<()> {
    contents::describe_gaps(gaps).map_or(Ok(()), |gaps| Err(fail!("{gaps}")))
}
