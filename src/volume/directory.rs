//! A directory's entries.

use super::{Flow, Inode, Volume};
use crate::layout::FieldLocation;
use crate::support::{Error, Result};

/// A directory entry of any format, borrowed from the block that is being read.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    /// In a deleted entry, whatever number lingers: often 0.
    pub inode: u64,
    pub name: &'a [u8],
    /// Where the record starts.
    pub offset: u64,
    /// The field that holds the inode's number.
    pub number: FieldLocation,
    pub deleted: bool,
}

/// Is called for each entry of a directory, and says whether to go on.
pub type EntryVisitor<'a> = dyn FnMut(&Entry) -> Flow + 'a;

impl Entry<'_> {
    pub fn is_dot(&self) -> bool {
        matches!(self.name, b"." | b"..")
    }

    pub fn to_owned_entry(self) -> OwnedEntry {
        let Self { inode, offset, number, .. } = self;
        OwnedEntry { inode, name: self.name.to_vec(), offset, number }
    }
}

/// An [`Entry`] that owns its name.
#[derive(Clone, Debug)]
pub struct OwnedEntry {
    pub inode: u64,
    pub name: Vec<u8>,
    pub offset: u64,
    pub number: FieldLocation,
}

/// The live entries but `.` and `..`, sorted by name, and why any more could not be read.
pub fn list_directory(volume: &dyn Volume, directory: &Inode) -> (Vec<OwnedEntry>, Option<Error>) {
    sorted_entries(|visit| volume.entries(directory, visit))
}

pub(super) fn sorted_entries(
    read: impl FnOnce(&mut EntryVisitor) -> Result<()>,
) -> (Vec<OwnedEntry>, Option<Error>) {
    let mut entries = Vec::new();
    let read = read(&mut |entry| {
        if !entry.deleted && !entry.is_dot() {
            entries.push(entry.to_owned_entry());
        }
        Flow::Continue
    });
    entries.sort_by(|one, other| one.name.cmp(&other.name));
    (entries, read.err())
}

pub fn find_entry(
    volume: &dyn Volume,
    directory: &Inode,
    name: &[u8],
) -> Result<Option<OwnedEntry>> {
    let mut found = None;
    let read = volume.entries(directory, &mut |entry| {
        if entry.deleted || entry.name != name {
            return Flow::Continue;
        }
        found = Some(entry.to_owned_entry());
        Flow::Stop
    });
    if found.is_some() { Ok(found) } else { read.map(|()| None) }
}
