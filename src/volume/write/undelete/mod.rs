//! What deleted files have left behind, and whether that is enough to bring them back.

mod restore;

use std::collections::BTreeMap;

pub use restore::restore;

use crate::support::numbers::counted;
use crate::support::{Progress, Result, escape};
use crate::volume::{
    Flow, Inode, Kind, OwnedEntry, OwnerMap, ReadBudget, Role, RunKind, Volume, WHOLE_FILE,
    join_path, walk_map,
};

/// A deleted name, a freed inode that still holds addresses, or the two together.
#[derive(Clone, Debug)]
pub struct DeletedFile {
    pub path: Option<Vec<u8>>,
    pub inode: Option<u64>,
    /// Of the entry, or else of the inode.
    pub offset: u64,
    /// One escaped line: what it is, and what can be done or why nothing can.
    pub description: String,
    pub is_restorable: bool,
}

impl DeletedFile {
    fn new(path: Option<Vec<u8>>, inode: Option<u64>, offset: u64, prospect: Prospect) -> Self {
        let subject = match (&path, inode) {
            (Some(path), Some(number)) => format!("{} (inode {number})", escape(path)),
            (Some(path), None) => escape(path),
            (None, number) => format!("inode {}", number.unwrap_or(0)),
        };
        let description = match &prospect {
            Ok(left) => format!("{subject} can be restored: {left}"),
            Err(obstacle) => format!("{subject} can't be restored: {obstacle}"),
        };
        Self { path, inode, offset, description, is_restorable: prospect.is_ok() }
    }
}

/// What restoring a file would bring back, or else what prevents it.
type Prospect = Result<String, String>;

/// Those that can be restored come first, then all in order of path.
pub fn candidates(volume: &dyn Volume, progress: &Progress) -> Result<Vec<DeletedFile>> {
    let (owner_map, geometry) = (OwnerMap::build(volume, progress)?, volume.geometry());
    let (mut freed, mut names) = (BTreeMap::new(), Vec::new());
    let (mut directories, mut files) =
        (ReadBudget::for_directories(volume), ReadBudget::for_files(volume));
    progress.begin(geometry.inodes.end);
    for number in geometry.inodes.clone() {
        progress.advance(1)?;
        let Ok(inode) = volume.inode(number) else { continue };
        if inode.kind == Kind::Directory {
            names.extend(deleted_names(&mut directories, &owner_map, &inode));
        } else if inode.kind == Kind::Free && inode.role == Role::Ordinary {
            let prospect = match files.admit_map(&inode) {
                Ok(()) => judge_freed(volume, &owner_map, &inode),
                Err(why) => Some(Err(why.to_string())),
            };
            freed.extend(prospect.map(|prospect| (number, (inode.offset, prospect))));
        }
    }
    let (mut deleted_files, mut nameless) = (Vec::new(), freed.clone());
    for (path, entry) in names {
        nameless.remove(&entry.inode);
        let prospect = match freed.get(&entry.inode) {
            Some((_, prospect)) => prospect.clone(),
            None => judge_name(volume, &owner_map, entry.inode),
        };
        let number = (entry.inode != 0).then_some(entry.inode);
        deleted_files.push(DeletedFile::new(Some(path), number, entry.offset, prospect));
    }
    for (number, (offset, prospect)) in nameless {
        let path = owner_map.names.path(number);
        deleted_files.push(DeletedFile::new(path, Some(number), offset, prospect));
    }
    deleted_files.sort_by_cached_key(|file| (!file.is_restorable, file.path.clone()));
    Ok(deleted_files)
}

fn deleted_names(
    budget: &mut ReadBudget,
    owner_map: &OwnerMap,
    directory: &Inode,
) -> Vec<(Vec<u8>, OwnedEntry)> {
    let mut entries = Vec::new();
    // What can be read of a damaged directory still counts.
    let _ = budget.entries(directory, &mut |entry| {
        entries.extend((entry.deleted && !entry.is_dot()).then(|| entry.to_owned_entry()));
        Flow::Continue
    });
    let by_number = || format!("inode:{}", directory.number).into_bytes();
    let path = owner_map.names.path(directory.number).unwrap_or_else(by_number);
    entries.into_iter().map(|entry| (join_path(&path, &entry.name), entry)).collect()
}

/// For a name whose inode is not a freed one with addresses.
fn judge_name(volume: &dyn Volume, owner_map: &OwnerMap, number: u64) -> Prospect {
    if number == 0 {
        return Err("the system erased its inode number".to_owned());
    }
    let inode = volume.inode(number).map_err(|_| "there is no such inode")?;
    if inode.kind == Kind::Free {
        Err("the system erased the inode's addresses".to_owned())
    } else if inode.role != Role::Ordinary || owner_map.names.path(number).is_some() {
        Err(format!("the inode is now {}", owner_map.names.label(number)))
    } else {
        Ok(format!("the inode is still a {}, with no name", inode.kind.name()))
    }
}

/// `None` if the inode holds no address that could be real.
fn judge_freed(volume: &dyn Volume, owner_map: &OwnerMap, inode: &Inode) -> Option<Prospect> {
    let (mut is_real, mut blocks, mut overwritten, mut obstacle) = (false, 0, 0, None);
    let walked = walk_map(volume, inode, WHOLE_FILE, |run, run_error| {
        let held = run.blocks(volume.geometry());
        is_real |= run_error.is_none() && (!held.is_empty() || inode.size > 0);
        if run_error.is_some() {
            obstacle = Some("one of its addresses is invalid".to_owned());
        } else if let Some(claim) = owner_map.claims_on(held.clone()).find(|_| !held.is_empty()) {
            let (block, owner) =
                (claim.blocks.start.max(held.start), owner_map.names.label(claim.inode));
            obstacle = Some(format!("its block {block} now belongs to {owner}"));
        } else {
            let in_list =
                held.clone().filter(|block| owner_map.list_blocks.contains(block)).count();
            if in_list > 0 && run.kind == RunKind::Index {
                obstacle = Some("the free list has overwritten its indirect block".to_owned());
            }
            (blocks, overwritten) = (blocks + (held.end - held.start), overwritten + in_list);
        }
        if obstacle.is_some() { Flow::Stop } else { Flow::Continue }
    });
    let obstacle = obstacle.or(walked.err().map(|error| error.to_string()));
    is_real.then(|| obstacle.map_or_else(|| Ok(describe_remains(inode, blocks, overwritten)), Err))
}

fn describe_remains(inode: &Inode, blocks: u64, overwritten: usize) -> String {
    let blocks = counted(blocks, "block");
    let remains = match inode.size {
        0 => format!("{blocks}; the system erased its size"),
        size => format!("{} in {blocks}", counted(size, "byte")),
    };
    match overwritten {
        0 => remains,
        count => format!("{remains}; the free list has overwritten {count} of the blocks"),
    }
}

/// A line for each, under the number that `undelete` takes.
pub fn listing(deleted_files: &[DeletedFile]) -> String {
    if deleted_files.is_empty() {
        return "no deleted files were found: no deleted name remains, and no free inode still has a \
             block address".to_owned();
    }
    let width = deleted_files.len().to_string().len();
    let rows = deleted_files.iter().zip(1..);
    let lines = rows.map(|(file, row)| format!("{row:width$}  {}", file.description));
    lines.collect::<Vec<_>>().join("\n")
}
