//! Lists what is left of deleted files, in inodes and in free blocks, and brings one back.

use std::collections::{HashMap, HashSet};

use super::{Method, Recovered, Recovery, Scope, search};
use crate::image::Image;
use crate::support::{Progress, Result, escape};
use crate::volume::write::undelete::{self, DeletedFile};
use crate::volume::write::{PathLookup, split_path};
use crate::volume::{Kind, Volume};

/// All that deleted files have left in one state of a volume.
pub struct Remnants {
    /// Those that can be restored come first.
    pub files: Vec<DeletedFile>,
    recovery: Recovery,
    /// For the files that were carved from free blocks, by offset: their numbers in `recovery`.
    carved: HashMap<u64, u64>,
}

impl Remnants {
    pub fn find(volume: &dyn Volume, progress: &Progress) -> Result<Self> {
        let mut files = undelete::candidates(volume, progress)?;
        let recovery = search(volume, Scope::LostAndDeleted, progress)?;
        let restorable = files.iter().filter(|file| file.is_restorable);
        let with_inode: HashSet<u64> = restorable.clone().filter_map(|file| file.inode).collect();
        let is_carved = |found: &&Recovered| {
            let has_inode =
                found.method == Method::FreedInode || with_inode.contains(&found.inode.number);
            found.is_deleted && !has_inode
        };
        let carved: Vec<&Recovered> = recovery.found().iter().filter(is_carved).collect();
        let paths: HashSet<&Vec<u8>> =
            carved.iter().filter_map(|found| found.old_path.as_ref()).collect();
        let mut hopeless = files.split_off(restorable.count());
        hopeless.retain(|file| file.path.as_ref().is_none_or(|path| !paths.contains(path)));
        files.extend(carved.iter().map(|found| as_deleted_file(found)).chain(hopeless));
        let carved = carved.iter().map(|found| (found.offset(), found.inode.number)).collect();
        Ok(Self { files, recovery, carved })
    }

    pub fn listing(&self) -> String {
        undelete::listing(&self.files)
    }

    /// The image with one of the files back, and its path: `new_path`, its old one, or one in
    /// `lost+found`.
    pub fn restore(
        &self,
        volume: &dyn Volume,
        file: &DeletedFile,
        new_path: Option<&[u8]>,
    ) -> Result<(Image, Vec<u8>)> {
        let number = self.carved.get(&file.offset).filter(|_| file.is_restorable);
        let Some(found) = number.and_then(|number| self.recovery.get(*number)) else {
            return undelete::restore(volume, file, new_path);
        };
        let old_path =
            found.old_path.as_deref().filter(|path| PathLookup::at(volume, path).is_ok());
        let name = split_path(found.old_path.as_ref().unwrap_or(&found.path)).1;
        let path = match new_path {
            Some(path) => Some(PathLookup::at_or_within(volume, path, name)?.path),
            None => old_path.map(<[u8]>::to_vec),
        };
        let image = self.recovery.adopt(volume, found, path.as_deref(), &Progress::default())?;
        Ok((image, path.unwrap_or_else(|| found.path.clone())))
    }
}

fn as_deleted_file(found: &Recovered) -> DeletedFile {
    let subject = escape(found.old_path.as_ref().unwrap_or(&found.path));
    let with_files = if found.inode.kind == Kind::Directory { ", with its files" } else { "" };
    DeletedFile {
        path: found.old_path.clone(),
        inode: found.true_number(),
        offset: found.offset(),
        description: format!("{subject} can be restored{with_files}: {}", found.describe()),
        is_restorable: true,
    }
}
