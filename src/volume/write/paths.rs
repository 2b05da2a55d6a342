//! Finds where a typed path leads, when its last name may not exist yet.

use crate::support::{Result, escape, fail, usage};
use crate::volume::path::MAX_LINKS_FOLLOWED;
use crate::volume::{
    Flow, Inode, Kind, Naming, OwnedEntry, Trace, Volume, contents, find_entry, join_path,
    resolve_path,
};

/// A name in a directory, taken or not.
pub struct PathLookup {
    pub path: Vec<u8>,
    pub directory: u64,
    pub name: Vec<u8>,
    pub entry: Option<OwnedEntry>,
}

impl PathLookup {
    pub fn at(volume: &dyn Volume, path: &[u8]) -> Result<Self> {
        require_absolute(path)?;
        let (parent, name) = split_path(path);
        if matches!(name, b"" | b"." | b"..") {
            return Err(fail!("{} does not end in a name that can be changed", escape(path)));
        }
        let directory = follow_path(volume, parent)?;
        if directory.kind != Kind::Directory {
            return Err(fail!(
                "{} is a {}, not a directory",
                escape(parent),
                directory.kind.name()
            ));
        }
        let entry = find_entry(volume, &directory, name)?;
        let path = join_path(parent, name);
        Ok(Self { path, directory: directory.number, name: name.to_vec(), entry })
    }

    /// `path` itself, or `name` in it if it leads to a directory: what cp, ln and mv do.
    pub fn at_or_within(volume: &dyn Volume, path: &[u8], name: &[u8]) -> Result<Self> {
        require_absolute(path)?;
        if !path.ends_with(b"/") && !matches!(split_path(path).1, b"." | b"..") {
            let lookup = Self::at(volume, path)?;
            let is_directory = |inode: Inode| inode.kind == Kind::Directory;
            if lookup.entry.is_none() || !follow_path(volume, path).is_ok_and(is_directory) {
                return Ok(lookup);
            }
        }
        Self::at(volume, &join_path(path, name))
    }

    pub fn shown(&self) -> String {
        escape(&self.path)
    }

    pub fn require_entry(&self, volume: &dyn Volume) -> Result<&OwnedEntry> {
        // `resolve_path` gives the better error, with a guess at what was meant.
        self.entry.as_ref().ok_or_else(|| {
            let missing = resolve_path(volume, &self.path, &mut Trace::off()).err();
            missing.unwrap_or_else(|| fail!("{} does not exist", self.shown()))
        })
    }

    pub fn require_vacant(&self) -> Result<()> {
        match self.entry {
            Some(_) => {
                Err(fail!("{} already exists; remove it, or choose another name", self.shown()))
            }
            None => Ok(()),
        }
    }
}

fn require_absolute(path: &[u8]) -> Result<()> {
    if path.starts_with(b"/") {
        return Ok(());
    }
    Err(usage!("a path in the image must start with /; did you mean /{}?", escape(path)))
}

/// The directory and the last name. Slashes at the end are ignored.
pub fn split_path(path: &[u8]) -> (&[u8], &[u8]) {
    let path = &path[..path.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1)];
    match path.iter().rposition(|&byte| byte == b'/') {
        Some(slash) => (&path[..slash.max(1)], &path[slash + 1..]),
        None => (b"/", path),
    }
}

/// The inode that a path leads to, through a symbolic link at its end too.
pub fn follow_path(volume: &dyn Volume, path: &[u8]) -> Result<Inode> {
    require_absolute(path)?;
    let mut reached = path.to_vec();
    for _ in 0..MAX_LINKS_FOLLOWED {
        let inode = resolve_path(volume, &reached, &mut Trace::off())?;
        if inode.kind != Kind::Symlink {
            return Ok(inode);
        }
        let target = contents::link_target(volume, &inode);
        let is_absolute = target.starts_with(b"/");
        reached = if is_absolute { target } else { join_path(split_path(&reached).0, &target) };
    }
    Err(fail!("{} leads through a loop of symbolic links", escape(path)))
}

/// The parent that a directory itself names, in `..` or in its inode.
pub fn stated_parent(volume: &dyn Volume, directory: &Inode) -> Option<u64> {
    if volume.geometry().naming != Naming::WithDots {
        return directory.parent;
    }
    find_entry(volume, directory, b"..").ok()?.map(|entry| entry.inode)
}

/// How much of a directory is read to find its `.`. A damaged one may claim to be huge.
pub const DOTS_WITHIN: u64 = 8192;

/// Whether the first entry is a `.` with this inode's number, as only a directory's is.
pub fn names_itself(volume: &dyn Volume, directory: &Inode) -> bool {
    let start = Inode { size: directory.size.min(DOTS_WITHIN), ..directory.clone() };
    let mut is_named = false;
    let _ = volume.entries(&start, &mut |entry| {
        is_named |= entry.name == b"." && entry.inode == directory.number;
        if entry.is_dot() { Flow::Continue } else { Flow::Stop }
    });
    is_named
}

#[cfg(test)]
#[test]
fn a_path_splits_before_its_last_name() {
    assert_eq!(split_path(b"/etc/rc.d//"), (&b"/etc"[..], &b"rc.d"[..]));
    assert_eq!(split_path(b"/etc"), (&b"/"[..], &b"etc"[..]));
    assert_eq!(split_path(b"//"), (&b"/"[..], &b""[..]));
}
