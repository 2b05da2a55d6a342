//! The second pass: reads every directory, reachable or not, and counts the names.

use std::collections::HashSet;

use super::modes;
use super::names::is_legal;
use super::scan::{Scan, State};
use crate::support::{Error, Result};
use crate::volume::{Entry, Flow, Inode, Kind, Naming, OwnedEntry, ReadBudget, Role};

/// One directory's faulty entries are listed up to here. The next check finds the rest.
const MAX_FAULTS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    NoSuchInode,
    ReservedInode,
    UnreadableInode,
    FreeInode,
    IllegalName,
    RepeatedName,
}

impl Fault {
    /// Whether the number is at fault, and not the name.
    pub fn is_dangling(self) -> bool {
        !matches!(self, Self::IllegalName | Self::RepeatedName)
    }
}

pub struct Directory {
    pub inode: Inode,
    pub dot: Option<OwnedEntry>,
    pub dot_dot: Option<OwnedEntry>,
    /// The entries that name directories.
    pub children: Vec<OwnedEntry>,
    pub faults: Vec<(Fault, OwnedEntry)>,
    /// Why it could not be read to its end.
    pub trouble: Option<Error>,
}

impl Directory {
    /// The parent that it names itself.
    pub fn stated_parent(&self) -> Option<u64> {
        self.inode.parent.or(self.dot_dot.as_ref().map(|entry| entry.inode))
    }
}

/// In order of inode number.
pub fn read_all(scan: &mut Scan) -> Result<Vec<Directory>> {
    if scan.tally(scan.geometry.root).state == State::Absent {
        look_up(scan, scan.geometry.root);
    }
    let mut reader =
        Reader { hashes: Vec::new(), read_budget: ReadBudget::for_directories(scan.volume) };
    let mut directories = Vec::with_capacity(scan.directories.len());
    // Reading one directory can bring another back to life.
    while !scan.directories.is_empty() {
        for inode in std::mem::take(&mut scan.directories) {
            scan.progress.advance(0)?;
            directories.push(reader.read(scan, inode));
        }
    }
    directories.sort_by_key(|directory| directory.inode.number);
    Ok(directories)
}

/// Whether every directory could be read and believed, by the findings so far.
pub fn has_all_names(scan: &Scan, directories: &[Directory]) -> bool {
    let is_hurt = |directory: &Directory| scan.hurt.contains(&directory.inode.number);
    let has_garbage = scan.tallies.iter().any(|tally| tally.state == State::Garbage);
    scan.has_root()
        && !has_garbage
        && scan.unreachable.is_empty()
        && !directories.iter().any(is_hurt)
}

struct Reader<'a> {
    /// Of the names in the present directory.
    hashes: Vec<u64>,
    read_budget: ReadBudget<'a>,
}

impl Reader<'_> {
    fn read(&mut self, scan: &mut Scan, inode: Inode) -> Directory {
        let (volume, listed) = (scan.volume, self.read_budget.trim(&inode));
        let is_cut = listed.size < inode.size;
        let (children, faults) = (Vec::new(), Vec::new());
        let mut directory =
            Directory { inode, dot: None, dot_dot: None, children, faults, trouble: None };
        self.hashes.clear();
        let ending = volume.entries(&listed, &mut |entry| {
            if !entry.deleted {
                self.visit(scan, &mut directory, entry);
            }
            Flow::Continue
        });
        directory.trouble = ending.err();
        if is_cut || listed.role == Role::StoredElsewhere {
            scan.hurt.insert(listed.number);
        }
        self.hashes.sort_unstable();
        if !is_cut && self.hashes.windows(2).any(|pair| pair[0] == pair[1]) {
            find_repeats(scan, &mut directory);
        }
        directory
    }

    #[inline]
    fn visit(&mut self, scan: &mut Scan, directory: &mut Directory, entry: &Entry) {
        self.hashes.push(hash(entry.name));
        if entry.is_dot() && scan.geometry.naming == Naming::WithDots {
            let dot = if entry.name == b"." { &mut directory.dot } else { &mut directory.dot_dot };
            if dot.is_none() {
                *dot = Some(entry.to_owned_entry());
                return;
            }
        }
        let fault = match scan.tally(entry.inode).state {
            State::Absent => look_up(scan, entry.inode),
            State::Reserved => Some(Fault::ReservedInode),
            _ => None,
        };
        match scan.tally_mut(entry.inode) {
            Some(tally) if tally.state == State::Directory => {
                directory.children.push(entry.to_owned_entry());
            }
            Some(tally) if tally.state == State::File => {
                tally.names = tally.names.saturating_add(1)
            }
            // What it named may have been a directory, which its parent's link count includes.
            _ => _ = scan.excused.insert(directory.inode.number),
        }
        let is_stray_dot = entry.is_dot() && scan.geometry.naming != Naming::WithDots;
        let is_illegal = !is_legal(entry.name) || is_stray_dot;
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
fn look_up(scan: &mut Scan, number: u64) -> Option<Fault> {
    if !scan.geometry.inodes.contains(&number) {
        return Some(Fault::NoSuchInode);
    }
    match scan.volume.inode(number) {
        Ok(inode) if scan.is_unread(&inode) => scan.unreachable.push(number),
        Ok(inode) if inode.role == Role::Reserved => return Some(Fault::ReservedInode),
        Ok(inode) => {
            let is_revived = inode.kind == Kind::Free && modes::revive(scan, &inode);
            return (!is_revived).then_some(Fault::FreeInode);
        }
        Err(Error::Missing { .. } | Error::Unreadable { .. }) => scan.unreachable.push(number),
        Err(_) => {
            scan.is_complete = false;
            return Some(Fault::UnreadableInode);
        }
    }
    None
}

fn find_repeats(scan: &Scan, directory: &mut Directory) {
    let faulty: HashSet<u64> = directory.faults.iter().map(|(_, entry)| entry.offset).collect();
    let (mut names, mut offsets) = (HashSet::new(), HashSet::new());
    let _ = scan.volume.entries(&directory.inode, &mut |entry| {
        // A block that the directory claims twice gives each of its entries twice.
        let counts =
            !entry.deleted && !faulty.contains(&entry.offset) && offsets.insert(entry.offset);
        if counts && !names.insert(entry.name.to_vec()) {
            directory.faults.push((Fault::RepeatedName, entry.to_owned_entry()));
        }
        if directory.faults.len() < MAX_FAULTS { Flow::Continue } else { Flow::Stop }
    });
}
