//! Hashes the files of one listing. The work is limited, in proportion to the image's size.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use crate::support::numbers::human_size;
use crate::support::{Result, fail};
use crate::volume::contents::{self, Gap};
use crate::volume::{Inode, ReadBudget, Volume};

/// How many bytes of holes one listing hashes, so that a damaged size can't stall it.
const MAX_HASHED_HOLES: u64 = 4 << 30;

pub struct Hashes<'a> {
    volume: &'a dyn Volume,
    bytes_left: u64,
    read_budget: ReadBudget<'a>,
    /// The hashes of files with several links, by inode.
    cached: HashMap<u64, Result<String, String>>,
}

impl<'a> Hashes<'a> {
    pub fn new(volume: &'a dyn Volume) -> Self {
        let bytes_left = MAX_HASHED_HOLES + 2 * volume.image().len();
        Self {
            volume,
            bytes_left,
            read_budget: ReadBudget::for_files(volume),
            cached: HashMap::new(),
        }
    }

    /// A file's SHA-256, or why it has none.
    pub fn of(&mut self, inode: &Inode) -> Result<String, String> {
        if let Some(cached) = self.cached.get(&inode.number) {
            return cached.clone();
        }
        let hash = self.compute(inode).map_err(|error| error.to_string());
        if inode.links > 1 {
            self.cached.insert(inode.number, hash.clone());
        }
        hash
    }

    fn compute(&mut self, inode: &Inode) -> Result<String> {
        self.read_budget.admit(inode).map_err(|why| why.within("not hashed"))?;
        require_no_gaps(contents::first_gap(self.volume, inode)?.as_slice())?;
        self.bytes_left = self.bytes_left.checked_sub(inode.size).ok_or_else(|| {
            let max = human_size(MAX_HASHED_HOLES);
            fail!("not hashed: the limit of {max} of holes for one listing was reached")
        })?;
        let mut hasher = Sha256::new();
        require_no_gaps(&contents::read_filled(self.volume, inode, |bytes| {
            hasher.update(bytes);
            Ok(())
        })?)?;
        Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
    }
}

fn require_no_gaps(gaps: &[Gap]) -> Result<()> {
    contents::describe_gaps(gaps).map_or(Ok(()), |gaps| Err(fail!("{gaps}")))
}
