//! Walks the directory hierarchy.

use std::collections::{HashMap, HashSet};

use super::{Flow, Inode, Kind, OwnedEntry, ReadBudget, Volume};
use crate::support::{Error, Result, fail};

/// Directories nested deeper than this are not entered.
pub const MAX_DEPTH: usize = 512;

/// Nor are those with a longer path, as every name below would repeat it.
const MAX_PATH_LEN: usize = 4096;

/// Whether a directory with so many above it, and so long a path, may be entered.
pub fn require_shallow(depth: usize, path_length: usize) -> Result<()> {
    if depth >= MAX_DEPTH {
        return Err(fail!("skipped: it is over {MAX_DEPTH} directories deep"));
    }
    if path_length > MAX_PATH_LEN {
        return Err(fail!("skipped: its path is over {MAX_PATH_LEN} bytes long"));
    }
    Ok(())
}

/// What [`walk_tree`] found at a path.
pub enum Visit<'a> {
    Found(&'a Inode),
    /// An entry whose inode can't be read, or a directory that can't be listed whole.
    Error(Error),
}

/// Visits all below `top` by path: parents first, and names in order. A directory is entered
/// once, however many names it has. [`Flow::Skip`] stays out of one.
pub fn walk_tree(
    volume: &dyn Volume,
    top: &Inode,
    top_path: &[u8],
    mut visit: impl FnMut(&[u8], Visit) -> Result<Flow>,
) -> Result<()> {
    let mut path = top_path.to_vec();
    let (mut entered, mut read_budget) = (HashSet::new(), ReadBudget::for_directories(volume));
    let mut open: Vec<(usize, std::vec::IntoIter<OwnedEntry>)> = Vec::new();
    let mut to_enter = Some(top.clone());
    loop {
        if let Some(directory) = to_enter.take() {
            let (entries, error) = if let Err(error) = require_shallow(open.len(), path.len()) {
                (Vec::new(), Some(error))
            } else if !entered.insert(directory.number) {
                let number = directory.number;
                let error = fail!("skipped: it is a second name for directory inode {number}");
                (Vec::new(), Some(error))
            } else {
                read_budget.list(&directory)
            };
            if let Some(error) = error {
                visit(&path, Visit::Error(error))?;
            }
            open.push((path.strip_suffix(b"/").unwrap_or(&path).len(), entries.into_iter()));
        }
        let Some((parent_length, entries)) = open.last_mut() else { return Ok(()) };
        let Some(entry) = entries.next() else {
            open.pop();
            continue;
        };
        path.truncate(*parent_length);
        path.push(b'/');
        path.extend_from_slice(&entry.name);
        let flow = match volume.inode(entry.inode) {
            Ok(inode) => {
                let flow = visit(&path, Visit::Found(&inode))?;
                to_enter =
                    (flow == Flow::Continue && inode.kind == Kind::Directory).then_some(inode);
                flow
            }
            Err(error) => visit(&path, Visit::Error(error))?,
        };
        if flow == Flow::Stop {
            return Ok(());
        }
    }
}

/// The first of these paths that does not lead to the inode given for it.
pub fn first_lost_path(
    volume: &dyn Volume,
    paths: &HashMap<Vec<u8>, u64>,
) -> Result<Option<Vec<u8>>> {
    let mut kept = HashSet::new();
    if paths.is_empty() {
        return Ok(None);
    }
    if let Ok(root) = volume.inode(volume.geometry().root) {
        walk_tree(volume, &root, b"/", |path, visit| {
            if let (Visit::Found(inode), Some((path, number))) = (visit, paths.get_key_value(path))
                && inode.number == *number
            {
                kept.insert(path);
            }
            Ok(if kept.len() == paths.len() { Flow::Stop } else { Flow::Continue })
        })?;
    }
    Ok(paths.keys().filter(|path| !kept.contains(path)).min().cloned())
}
