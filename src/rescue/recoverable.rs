//! What `extract` gets only by searching, so that a repair can be held to keeping it.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::{Recovered, Recovery, Scope, search};
use crate::support::{Progress, Result, escape};
use crate::volume::write::{BlockOwnership, split_path};
use crate::volume::{Flow, Kind, Run, RunKind, Visit, Volume, first_lost_path, walk_tree};

/// The results of one search that a later search must give again.
pub struct Recoverable {
    scope: Scope,
    files: Vec<Recovered>,
    /// The inode at each path that leads through a recovered directory.
    paths: HashMap<Vec<u8>, u64>,
}

impl Recoverable {
    pub fn of(recovery: &Recovery, scope: Scope) -> Result<Self> {
        let files = recovery.found().iter().filter(|found| data_runs(found).next().is_some());
        Ok(Self { scope, files: files.cloned().collect(), paths: recovered_paths(recovery)? })
    }

    /// The path of something that is neither recoverable from `after` nor part of it.
    pub fn first_hidden(&self, after: &dyn Volume, progress: &Progress) -> Result<Option<String>> {
        if self.files.is_empty() && self.paths.is_empty() {
            return Ok(None);
        }
        let later = search(after, self.scope, progress)?;
        let found_again: HashSet<_> = later.found().iter().map(identity).collect();
        let ownership = BlockOwnership::collect(after, 0, progress)?;
        let is_owned =
            |run: &Run| run.blocks(after.geometry()).all(|block| ownership.owned().contains(block));
        // A file whose index is lost owns the rest of its blocks anyway.
        let is_kept = |file: &&Recovered| {
            found_again.contains(&identity(file)) || data_runs(file).all(is_owned)
        };
        let path = match self.files.iter().find(|file| !is_kept(file)) {
            Some(file) => Some(file.path.clone()),
            None => first_lost_path(later.volume(), self.paths.clone())?,
        };
        Ok(path.map(|path| escape(&path)))
    }
}

fn data_runs(found: &Recovered) -> impl Iterator<Item = &Run> {
    let is_file = found.inode.kind != Kind::Directory;
    found.runs.iter().filter(move |run| is_file && run.kind != RunKind::Index)
}

/// Where a file's bytes lie, and the inode that it stands for if an entry names it.
fn identity(found: &Recovered) -> (Vec<Range<u64>>, Option<u64>) {
    let is_named = found.parent.is_some() && !found.is_deleted;
    (data_runs(found).map(Run::bytes).collect(), is_named.then_some(found.inode.number))
}

fn recovered_paths(recovery: &Recovery) -> Result<HashMap<Vec<u8>, u64>> {
    let (volume, mut paths) = (recovery.volume(), HashMap::new());
    let Ok(root) = volume.inode(volume.geometry().root) else { return Ok(paths) };
    if recovery.found().iter().all(|found| found.inode.kind != Kind::Directory) {
        return Ok(paths);
    }
    walk_tree(volume, &root, b"/", |path, visit| {
        if let Visit::Found(inode) = visit
            && inode.kind != Kind::Free
            && (recovery.is_carved(root.number)
                || paths.contains_key(split_path(path).0)
                || inode.kind == Kind::Directory && recovery.is_carved(inode.number))
        {
            paths.insert(path.to_vec(), inode.number);
        }
        Ok(Flow::Continue)
    })?;
    Ok(paths)
}
