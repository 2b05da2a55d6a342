//! The second pass: reads every directory, reachable or not, and counts the names.

use std::collections::HashSet;

use super::modes;
use crate::check::facts::{Facts, State};
use crate::check::names::is_legal_name;
use crate::support::{Error, Result};
use crate::volume::{Code, Entry, Flow, Inode, Kind, Naming, OwnedEntry, ReadBudget, Role};

/// One directory's faulty entries are listed up to here. The next check finds the rest.
const MAX_FAULTS: usize = 4096;

/// What is wrong with an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    NoSuchInode,
    ReservedInode,
    UnreadableInode,
    FreeInode,
    IllegalName,
    RepeatedName,
    /// A `.` or `..` too many.
    StrayDot,
}

impl Fault {
    pub fn code(self) -> Code {
        match self {
            Self::NoSuchInode | Self::ReservedInode | Self::UnreadableInode => {
                Code::EntryOutOfRange
            }
            Self::FreeInode => Code::EntryToFreeInode,
            Self::IllegalName | Self::StrayDot => Code::NameIllegal,
            Self::RepeatedName => Code::NameRepeated,
        }
    }

    /// Whether the number is at fault, and not the name.
    pub fn is_dangling(self) -> bool {
        !matches!(self, Self::IllegalName | Self::RepeatedName | Self::StrayDot)
    }
}

/// What later passes need to know of a directory.
pub struct Directory {
    pub inode: Inode,
    pub dot: Option<OwnedEntry>,
    pub dot_dot: Option<OwnedEntry>,
    pub subdirectories: Vec<OwnedEntry>,
    pub faults: Vec<(Fault, OwnedEntry)>,
    /// Why it could not be read to its end.
    pub error: Option<Error>,
}

impl Directory {
    /// The parent that its `..` or its inode names.
    pub fn stated_parent(&self) -> Option<u64> {
        self.inode.parent.or(self.dot_dot.as_ref().map(|entry| entry.inode))
    }
}

/// In order of inode number.
pub fn read_all(facts: &mut Facts) -> Result<Vec<Directory>> {
    if facts.summary(facts.geometry.root).state == State::Absent {
        look_up(facts, facts.geometry.root);
    }
    let mut reader =
        Reader { hashes: Vec::new(), read_budget: ReadBudget::for_directories(facts.volume) };
    let mut directories = Vec::with_capacity(facts.inodes.pending_directories.len());
    // Reading one directory can revive another, whose inode was marked free.
    while !facts.inodes.pending_directories.is_empty() {
        for inode in std::mem::take(&mut facts.inodes.pending_directories) {
            facts.progress.advance(0)?;
            directories.push(reader.read(facts, inode));
        }
    }
    directories.sort_by_key(|directory| directory.inode.number);
    Ok(directories)
}

/// Whether every directory could be read and can be trusted, going by the findings so far.
pub fn has_all_names(facts: &Facts, directories: &[Directory]) -> bool {
    let is_damaged = |directory: &Directory| facts.inodes.damaged.contains(&directory.inode.number);
    let has_garbage = facts.inodes.summaries.iter().any(|summary| summary.state == State::Garbage);
    facts.has_root()
        && !has_garbage
        && facts.inodes.unreadable.is_empty()
        && !directories.iter().any(is_damaged)
}

struct Reader<'a> {
    /// The hashes of the names in the directory that is being read.
    hashes: Vec<u64>,
    read_budget: ReadBudget<'a>,
}

impl Reader<'_> {
    fn read(&mut self, facts: &mut Facts, inode: Inode) -> Directory {
        let (volume, listed) = (facts.volume, self.read_budget.trim(&inode));
        let is_trimmed = listed.size < inode.size;
        let (subdirectories, faults) = (Vec::new(), Vec::new());
        let mut directory =
            Directory { inode, dot: None, dot_dot: None, subdirectories, faults, error: None };
        self.hashes.clear();
        let outcome = volume.entries(&listed, &mut |entry| {
            if !entry.deleted {
                self.visit(facts, &mut directory, entry);
            }
            Flow::Continue
        });
        directory.error = outcome.err();
        if is_trimmed || listed.role == Role::StoredElsewhere {
            facts.inodes.damaged.insert(listed.number);
        }
        self.hashes.sort_unstable();
        if !is_trimmed && self.hashes.windows(2).any(|pair| pair[0] == pair[1]) {
            find_repeats(facts, &mut directory);
        }
        directory
    }

    #[inline]
    fn visit(&mut self, facts: &mut Facts, directory: &mut Directory, entry: &Entry) {
        if entry.is_dot() {
            let dot = if entry.name == b"." { &mut directory.dot } else { &mut directory.dot_dot };
            if dot.is_none() && facts.geometry.naming == Naming::WithDots {
                *dot = Some(entry.to_owned_entry());
            } else if directory.faults.len() < MAX_FAULTS {
                directory.faults.push((Fault::StrayDot, entry.to_owned_entry()));
            }
            return;
        }
        self.hashes.push(hash(entry.name));
        let fault = match facts.summary(entry.inode).state {
            State::Absent => look_up(facts, entry.inode),
            State::Reserved => Some(Fault::ReservedInode),
            _ => None,
        };
        match facts.summary(entry.inode).state {
            State::Directory => directory.subdirectories.push(entry.to_owned_entry()),
            State::File => facts.add_names(entry.inode, 1),
            // What it named may have been a directory, which its parent's link count includes.
            _ => _ = facts.inodes.links_explained.insert(directory.inode.number),
        }
        let is_illegal = !is_legal_name(entry.name);
        if let Some(fault) = fault.or(is_illegal.then_some(Fault::IllegalName))
            && directory.faults.len() < MAX_FAULTS
        {
            directory.faults.push((fault, entry.to_owned_entry()));
        }
    }
}

/// FNV-1a. It can be this cheap because a collision costs only a second reading of the directory.
fn hash(name: &[u8]) -> u64 {
    const BASIS: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x100_0000_01b3;
    name.iter().fold(BASIS, |hash, byte| (hash ^ u64::from(*byte)).wrapping_mul(PRIME))
}

/// Looks at an inode that is named, but that the first pass did not find in use.
fn look_up(facts: &mut Facts, number: u64) -> Option<Fault> {
    if !facts.geometry.inodes.contains(&number) {
        return Some(Fault::NoSuchInode);
    }
    match facts.volume.inode(number) {
        Ok(inode) if facts.is_unread(&inode) => facts.inodes.unreadable.push(number),
        Ok(inode) if inode.role == Role::Reserved => return Some(Fault::ReservedInode),
        Ok(inode) => {
            let is_revived = inode.kind == Kind::Free && modes::revive(facts, &inode);
            return (!is_revived).then_some(Fault::FreeInode);
        }
        Err(Error::Missing { .. } | Error::Unreadable { .. }) => {
            facts.inodes.unreadable.push(number)
        }
        Err(_) => {
            facts.is_complete = false;
            return Some(Fault::UnreadableInode);
        }
    }
    None
}

fn find_repeats(facts: &Facts, directory: &mut Directory) {
    let faulty: HashSet<u64> = directory.faults.iter().map(|(_, entry)| entry.offset).collect();
    let (mut names, mut offsets) = (HashSet::new(), HashSet::new());
    let _ = facts.volume.entries(&directory.inode, &mut |entry| {
        // A block that the directory claims twice gives each of its entries twice.
        let is_new_entry =
            !entry.deleted && !faulty.contains(&entry.offset) && offsets.insert(entry.offset);
        if is_new_entry && !names.insert(entry.name.to_vec()) {
            directory.faults.push((Fault::RepeatedName, entry.to_owned_entry()));
        }
        if directory.faults.len() < MAX_FAULTS { Flow::Continue } else { Flow::Stop }
    });
}
