//! What `extract` gets only by searching, so that a repair can be held to keeping it.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::{Method, Recovered, Recovery, Scope, search};
use crate::support::{Progress, Result, escape};
use crate::volume::{
    Flow, Kind, OwnerMap, Run, RunKind, Visit, Volume, first_lost_path, walk_tree,
};

/// The results of one search that a later search must give again.
pub struct Recoverable {
    before: Box<dyn Volume>,
    scope: Scope,
    files: Vec<Recovered>,
    /// The inode at each path that leads through a recovered directory.
    paths: HashMap<Vec<u8>, u64>,
}

impl Recoverable {
    pub fn of(recovery: &Recovery, scope: Scope) -> Result<Self> {
        let files = recovery.found().iter().filter(|found| data_runs(found).next().is_some());
        let before = recovery.volume().reopen(recovery.volume().image().clone());
        Ok(Self {
            before,
            scope,
            files: files.cloned().collect(),
            paths: recovered_paths(recovery)?,
        })
    }

    /// The path of something that is neither recoverable from `after` nor part of it.
    pub fn first_hidden(&self, after: &dyn Volume, progress: &Progress) -> Result<Option<String>> {
        if self.files.is_empty() && self.paths.is_empty() {
            return Ok(None);
        }
        let later = search(after, self.scope, progress)?;
        let found_again: HashSet<_> = later.found().iter().map(identity).collect();
        let owners = OwnerMap::build(after, progress)?;
        // A fix may give blocks back to the file that lacked them, which keeps its size. Blocks
        // that end up in any other file can no longer be told apart.
        let lacked_them = |number: u64| {
            let [old, new] = [&*self.before, after].map(|volume| volume.inode(number).ok());
            old.zip(new).is_some_and(|(old, new)| old.size == new.size)
        };
        let is_given_back = |run: &Run| {
            let is_back =
                |block| owners.claims_on(block..block + 1).any(|it| lacked_them(it.inode));
            run.blocks(after.geometry()).all(is_back)
        };
        let is_kept = |file: &&Recovered| {
            found_again.contains(&identity(file)) || data_runs(file).all(is_given_back)
        };
        let path = match self.files.iter().find(|file| !is_kept(file)) {
            Some(file) => Some(file.path.clone()),
            None => {
                let (mut paths, later_paths) = (self.paths.clone(), recovered_paths(&later)?);
                paths.retain(|path, number| later_paths.get(path) != Some(number));
                first_lost_path(later.volume(), &paths)?
            }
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
    let is_carved_directory = |it: &&Recovered| it.method == Method::DirectoryBlocks;
    let mut entered = HashSet::new();
    // A directory comes before what it holds, so each is walked once, from the topmost.
    for top in recovery.found().iter().filter(is_carved_directory) {
        if !entered.insert(top.inode.number) {
            continue;
        }
        walk_tree(volume, &top.inode, &top.path, |path, visit| {
            let Visit::Found(inode) = visit else { return Ok(Flow::Continue) };
            if inode.kind != Kind::Free {
                paths.insert(path.to_vec(), inode.number);
            }
            let is_new = inode.kind == Kind::Directory && entered.insert(inode.number);
            Ok(if is_new { Flow::Continue } else { Flow::Skip })
        })?;
    }
    Ok(paths)
}
