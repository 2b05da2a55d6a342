//! Walks the directory hierarchy, and remembers what each inode is called.

use std::collections::{HashMap, HashSet};

use super::{Flow, Inode, Kind, Listed, Ration, Volume, inode_label, join_path};
use crate::support::{Error, Progress, Result, escape, fail};

/// Directories nested deeper than this are not entered.
pub const MOST_DEPTH: usize = 512;

/// Nor are those with a longer path, as every name below would repeat it.
const LONGEST_PATH: usize = 4096;

/// Whether a directory with so many above it, and so long a path, may be entered.
pub fn require_shallow(depth: usize, path_length: usize) -> Result<()> {
    if depth >= MOST_DEPTH {
        return Err(fail!("not entered: it is over {MOST_DEPTH} directories deep"));
    }
    if path_length > LONGEST_PATH {
        return Err(fail!("not entered: its path is over {LONGEST_PATH} bytes long"));
    }
    Ok(())
}

pub enum Visit<'a> {
    Found(&'a Inode),
    /// An entry whose inode can't be read, or a directory that can't be listed whole.
    Trouble(Error),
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
    let (mut entered, mut ration) = (HashSet::new(), Ration::for_directories(volume));
    let mut open: Vec<(usize, std::vec::IntoIter<Listed>)> = Vec::new();
    let mut to_enter = Some(top.clone());
    loop {
        if let Some(directory) = to_enter.take() {
            let (entries, trouble) = if let Err(error) = require_shallow(open.len(), path.len()) {
                (Vec::new(), Some(error))
            } else if !entered.insert(directory.number) {
                let number = directory.number;
                (
                    Vec::new(),
                    Some(fail!(
                        "not entered again: it is a second name of directory inode {number}"
                    )),
                )
            } else {
                ration.list(&directory)
            };
            if let Some(trouble) = trouble {
                visit(&path, Visit::Trouble(trouble))?;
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
            Err(error) => visit(&path, Visit::Trouble(error))?,
        };
        if flow == Flow::Stop {
            return Ok(());
        }
    }
}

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
        let (mut names, mut ration) =
            (Self { root, ..Self::default() }, Ration::for_directories(volume));
        let mut waiting = std::collections::VecDeque::from([(root, 0, 0)]);
        while let Some((number, depth, path_length)) = waiting.pop_front() {
            progress.advance(0)?;
            let inode = volume.inode(number).ok();
            let Some(directory) = inode.filter(|inode| inode.kind == Kind::Directory) else {
                continue;
            };
            if require_shallow(depth, path_length).is_err() {
                names.deep.insert(number);
            }
            for entry in ration.list(&directory).0 {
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
