//! What each inode is called.

use std::collections::{HashMap, HashSet, VecDeque};

use super::{Kind, ReadBudget, Volume, inode_label, join_path, require_shallow};
use crate::support::{Progress, Result, escape};

type ParentAndName = (u64, Box<[u8]>);

/// The names of every inode that the root leads to.
#[derive(Default)]
pub struct Names {
    root: u64,
    /// Each inode's parents, with its name in each. A directory's first is the way to the root.
    entries: HashMap<u64, Vec<ParentAndName>>,
    /// Directories too deep for a path. What they hold goes by `inode:N/name`.
    deep: HashSet<u64>,
}

impl Names {
    pub fn collect(volume: &dyn Volume, progress: &Progress) -> Result<Self> {
        let root = volume.geometry().root;
        let (mut names, mut read_budget) =
            (Self { root, ..Self::default() }, ReadBudget::for_directories(volume));
        let mut waiting = VecDeque::from([(root, 0, 0)]);
        while let Some((number, depth, path_length)) = waiting.pop_front() {
            progress.advance(0)?;
            let inode = volume.inode(number).ok();
            let Some(directory) = inode.filter(|inode| inode.kind == Kind::Directory) else {
                continue;
            };
            if require_shallow(depth, path_length).is_err() {
                names.deep.insert(number);
            }
            for entry in read_budget.list(&directory).0 {
                let known = names.entries.entry(entry.inode).or_default();
                if known.is_empty() && entry.inode != root {
                    let path_length = path_length.saturating_add(1 + entry.name.len());
                    waiting.push_back((entry.inode, depth + 1, path_length));
                }
                known.push((number, entry.name.into()));
            }
        }
        Ok(names)
    }

    /// Every path of an inode, the shortest first.
    pub fn paths(&self, inode: u64) -> impl Iterator<Item = Vec<u8>> {
        let root = (inode == self.root).then(|| b"/".to_vec());
        let entries = self.entries.get(&inode).into_iter().flatten();
        root.into_iter()
            .chain(entries.map(|(parent, name)| join_path(&self.directory_path(*parent), name)))
    }

    fn directory_path(&self, mut directory: u64) -> Vec<u8> {
        if self.deep.contains(&directory) {
            return format!("inode:{}", inode_label(directory)).into_bytes();
        }
        let mut names: Vec<&[u8]> = Vec::new();
        while let Some((parent, name)) = self.entries.get(&directory).and_then(|all| all.first()) {
            if directory == self.root {
                break;
            }
            names.push(name);
            directory = *parent;
        }
        names.push(b"");
        names.reverse();
        names.join(&b'/')
    }

    pub fn path(&self, inode: u64) -> Option<Vec<u8>> {
        self.paths(inode).next()
    }

    /// The escaped path, or `inode 21` if it has none.
    pub fn label(&self, inode: u64) -> String {
        self.path(inode)
            .map_or_else(|| format!("inode {}", inode_label(inode)), |path| escape(&path))
    }

    /// The inode and path of every name that `is_wanted`, in order of path.
    pub fn search(&self, is_wanted: impl Fn(&[u8]) -> bool) -> Vec<(Vec<u8>, u64)> {
        let (mut found, mut directories) = (Vec::new(), HashMap::new());
        for (inode, entries) in &self.entries {
            for (parent, name) in entries.iter().filter(|(_, name)| is_wanted(name)) {
                let directory =
                    directories.entry(parent).or_insert_with(|| self.directory_path(*parent));
                found.push((join_path(directory, name), *inode));
            }
        }
        found.sort();
        found
    }
}
