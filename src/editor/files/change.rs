//! Works out a change to files on a snapshot of the volume, so that any thread can do it.

use std::path::Path;
use std::sync::Arc;

use crate::image::Image;
use crate::support::{Progress, Result, dates, escape_path, fail};
use crate::volume::write::{
    BlockOwnership, HostFile, Writer, overwrite_in_place, replace_contents,
};
use crate::volume::{Inode, Volume};

/// The volume that a change starts from.
pub struct Snapshot {
    pub volume: Arc<dyn Volume>,
    /// If it is known already.
    pub(super) ownership: Option<BlockOwnership>,
}

/// A finished change, ready to be committed as one step.
pub struct FileChange {
    pub(super) name: String,
    pub(super) image: Image,
    /// As the change leaves it, if a writer has kept track.
    pub(super) ownership: Option<BlockOwnership>,
}

impl FileChange {
    pub(super) fn finish(name: String, writer: Box<dyn Writer>) -> Result<Self> {
        let ownership = Some(writer.ownership().clone());
        Ok(Self { name, image: writer.finish()?, ownership })
    }
}

impl Snapshot {
    pub(super) fn ownership(self, progress: &Progress) -> Result<BlockOwnership> {
        let mut ownership = match self.ownership {
            Some(known) => known,
            None => {
                BlockOwnership::collect(&*self.volume, 0, progress)?.doubting_links(&*self.volume)
            }
        };
        ownership.now = dates::now();
        Ok(ownership)
    }

    /// Runs `change`, which returns the name of the step.
    pub fn change(
        self,
        progress: &Progress,
        change: impl FnOnce(&mut dyn Writer) -> Result<String>,
    ) -> Result<FileChange> {
        let mut writer = self.volume.clone().writer(self.ownership(progress)?)?;
        let name = change(&mut *writer)?;
        FileChange::finish(name, writer)
    }

    /// Gives a regular file the contents of a host file. Its inode, owner and mode stay.
    pub fn replace_contents(
        self,
        name: String,
        inode: &Inode,
        host_file: &Path,
        progress: &Progress,
    ) -> Result<FileChange> {
        let (volume, source) = (self.volume.clone(), HostFile::open(host_file)?);
        let ownership = self.ownership(progress)?;
        let refusal = match volume.writer(ownership.clone()) {
            Ok(mut writer) => {
                replace_contents(&mut *writer, inode.number, &source, progress)?;
                return FileChange::finish(name, writer);
            }
            Err(refusal) => refusal,
        };
        let edited = overwrite_in_place(&*volume, &ownership, inode, &source, progress)?;
        let image = edited.ok_or_else(|| {
            let (shown, size) = (escape_path(host_file), inode.size);
            fail!("{shown} does not fit the blocks of the existing {size}-byte file, and {refusal}")
        })?;
        Ok(FileChange { name: format!("{name}, in place"), image, ownership: None })
    }
}
