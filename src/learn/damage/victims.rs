//! Chooses what to break.

use std::collections::{HashMap, HashSet};

use crate::image::Image;
use crate::support::{Progress, Result, escape, fail};
use crate::volume::write::{BlockOwnership, Writer};
use crate::volume::{
    Flow, Inode, Kind, Naming, OwnedEntry, Role, Run, RunKind, Visit, Volume, WHOLE_FILE,
    find_entry, walk_map, walk_tree,
};

/// A file or directory that could be damaged.
#[derive(Clone)]
pub struct Victim {
    pub inode: Inode,
    /// Escaped.
    pub path: String,
    pub name: Vec<u8>,
    pub parent: u64,
}

impl Victim {
    pub fn is_file(&self) -> bool {
        self.inode.kind == Kind::Regular
    }

    pub fn is_directory(&self) -> bool {
        self.inode.kind == Kind::Directory
    }
}

/// A sound volume, and a seeded random choice among its files.
pub struct Victims<'a> {
    pub volume: &'a dyn Volume,
    pub random: fastrand::Rng,
    /// Directories, and the files that have one name.
    all: Vec<Victim>,
}

impl<'a> Victims<'a> {
    pub fn collect(volume: &'a dyn Volume, seed: u64) -> Result<Self> {
        let root = volume.inode(volume.geometry().root)?;
        let (mut all, mut ancestors) = (Vec::new(), vec![root.number]);
        walk_tree(volume, &root, b"/", |path, visit| {
            let Visit::Found(inode) = visit else { return Ok(Flow::Continue) };
            let mut names = path.rsplit(|byte| *byte == b'/');
            let name = names.next().unwrap_or_default().to_vec();
            ancestors.truncate(names.count());
            let parent = ancestors.last().copied().unwrap_or(root.number);
            ancestors.push(inode.number);
            if inode.role == Role::Ordinary && (inode.kind == Kind::Directory || inode.links == 1) {
                all.push(Victim { inode: inode.clone(), path: escape(path), name, parent });
            }
            Ok(Flow::Continue)
        })?;
        Ok(Self { volume, random: fastrand::Rng::with_seed(seed), all })
    }

    /// Picks one that suits, at random. `wanted` describes it for the error, if there is none.
    pub fn pick(&mut self, wanted: &str, suits: impl Fn(&Victim) -> bool) -> Result<Victim> {
        let suited: Vec<&Victim> = self.all.iter().filter(|victim| suits(victim)).collect();
        // Drawn as 64 bits, so that a seed means the same on every machine.
        let index = self.random.u64(..(suited.len() as u64).max(1)) as usize;
        suited.get(index).copied().cloned().ok_or_else(|| fail!("the volume has no {wanted}"))
    }

    pub fn file(&mut self) -> Result<Victim> {
        self.pick("file", Victim::is_file)
    }

    pub fn file_with_blocks(&mut self) -> Result<(Victim, Run)> {
        self.pick_with_blocks("file with blocks", Victim::is_file)
    }

    /// As [`Victims::pick`], among those that have blocks. Also returns the first run of data.
    pub fn pick_with_blocks(
        &mut self,
        wanted: &str,
        suits: impl Fn(&Victim) -> bool,
    ) -> Result<(Victim, Run)> {
        let volume = self.volume;
        let run_of = |victim: &Victim| first_data_run(volume, &victim.inode);
        let victim = self.pick(wanted, |victim| suits(victim) && run_of(victim).is_some())?;
        let run = run_of(&victim).ok_or_else(|| fail!("the volume has no {wanted}"))?;
        Ok((victim, run))
    }

    /// A directory that holds something, as an empty one makes a dull exercise.
    pub fn directory(&mut self) -> Result<Victim> {
        self.require_entries()?;
        let parents: HashSet<u64> = self.all.iter().map(|victim| victim.parent).collect();
        self.pick("directory with files, other than the root", |it| {
            parents.contains(&it.inode.number)
        })
    }

    /// A file, and another entry of its directory.
    pub fn siblings(&mut self) -> Result<(Victim, Victim)> {
        let mut children: HashMap<u64, usize> = HashMap::new();
        self.all.iter().for_each(|victim| *children.entry(victim.parent).or_default() += 1);
        let wanted = "directory with two files";
        let file = self.pick(wanted, |file| file.is_file() && children[&file.parent] > 1)?;
        let other =
            self.pick(wanted, |next| next.parent == file.parent && next.name != file.name)?;
        Ok((file, other))
    }

    pub fn require_entries(&self) -> Result<()> {
        match self.volume.geometry().naming {
            Naming::Unknown => Err(fail!("this format's directory structure is unknown")),
            _ => Ok(()),
        }
    }

    pub fn entry(&self, directory: u64, name: &[u8]) -> Result<OwnedEntry> {
        self.require_entries()?;
        let entry = find_entry(self.volume, &self.volume.inode(directory)?, name)?;
        entry.ok_or_else(|| fail!("its directories have no \"{}\" entry", escape(name)))
    }

    /// Changes the volume through its format's writer, with a fixed time so that the result repeats.
    pub fn write(&self, change: impl FnOnce(&mut dyn Writer) -> Result<()>) -> Result<Image> {
        let time = self.volume.inode(self.volume.geometry().root)?.mtime;
        let ownership = BlockOwnership::collect(self.volume, time, &Progress::default())?;
        let mut writer = self.volume.writer(ownership)?;
        change(&mut *writer)?;
        writer.finish()
    }

    pub fn noise_at(&mut self, offset: u64, length: usize) -> Result<Image> {
        let noise: Vec<u8> = std::iter::repeat_with(|| self.random.u8(..)).take(length).collect();
        let mut image = self.volume.image().clone();
        image.write(offset, &noise).map(|()| image)
    }
}

fn first_data_run(volume: &dyn Volume, inode: &Inode) -> Option<Run> {
    let mut first = None;
    let _ = walk_map(volume, inode, WHOLE_FILE, |run, error| {
        if run.kind == RunKind::Index {
            return Flow::Continue;
        }
        first = (run.kind == RunKind::Data && error.is_none()).then_some(*run);
        Flow::Stop
    });
    first
}
