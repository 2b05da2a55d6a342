//! Changes to files, each as one undo step.

mod change;
#[cfg(test)]
mod tests;

use std::path::Path;

pub(super) use change::{FileChange, Snapshot};

use super::commands::Job;
use super::edits::NO_CHANGE;
use super::{Document, Editor};
use crate::image::host;
use crate::rescue::export_file;
use crate::support::{Progress, Result, escape, escape_path, fail, usage};
use crate::volume::write::{BlockOwnership, Writer, follow_path};
use crate::volume::{Inode, Kind, inode_label, store};

/// The block ownership as the last operation left it, so that a script does not walk the whole
/// volume again for each line.
pub(super) struct CachedOwnership {
    ownership: BlockOwnership,
    revision: u64,
    volume_start: u64,
}

impl Editor {
    fn snapshot(&self) -> Result<Snapshot> {
        let is_current = |cached: &&CachedOwnership| {
            (cached.revision, cached.volume_start) == (self.revision, self.current)
        };
        let cached = self.cached_ownership.as_ref().filter(is_current);
        Ok(Snapshot { volume: self.volume()?, ownership: cached.map(|it| it.ownership.clone()) })
    }

    /// Runs `change`, which returns the name of the step. If it fails, no byte changes.
    pub(super) fn change_files(
        &mut self,
        change: impl FnOnce(&mut dyn Writer) -> Result<String>,
    ) -> Result<String> {
        self.commit_change(self.snapshot()?.change(&Progress::default(), change)?)
    }

    /// A job for a change to files that may take long.
    pub(super) fn change_files_job(
        &self,
        doing: &'static str,
        work: impl FnOnce(Snapshot, &Progress) -> Result<FileChange> + Send + 'static,
    ) -> Result<Job> {
        let snapshot = self.snapshot()?;
        let job = Job::new(doing, move |progress| work(snapshot, progress));
        Ok(job.then(|editor, change| match change.image.is_far_from(editor.image()) {
            true => Ok(editor.commit_large_change(change).into()),
            false => editor.commit_change(change).map(Into::into),
        }))
    }

    fn commit_change(&mut self, change: FileChange) -> Result<String> {
        let message = self.commit_and_tell(change.name, change.image)?;
        self.cache_ownership(change.ownership);
        Ok(message)
    }

    /// Finding what has changed and writing that to the journal take as long as the change did.
    fn commit_large_change(&mut self, change: FileChange) -> Job<String> {
        let FileChange { name, image, ownership } = change;
        let commit = move |document: &mut Document| {
            Ok(if document.commit(&name, image)? { name } else { NO_CHANGE.to_owned() })
        };
        self.lend_document("recording the edit", commit).then(|editor, message| {
            editor.cache_ownership(ownership);
            Ok(message)
        })
    }

    fn cache_ownership(&mut self, ownership: Option<BlockOwnership>) {
        // Only a new walk can tell when a block that was claimed twice has one owner again.
        let ownership = ownership.filter(|ownership| !ownership.has_shared());
        let (revision, volume_start) = (self.revision, self.current);
        self.cached_ownership =
            ownership.map(|ownership| CachedOwnership { ownership, revision, volume_start });
    }

    /// As [`Editor::change_files`], for a step that may leave a block neither free nor in a file.
    pub(super) fn change_allocation(
        &mut self,
        step: impl FnOnce(&mut dyn Writer) -> Result<String>,
    ) -> Result<String> {
        let message = self.change_files(step);
        self.cached_ownership = None;
        message
    }

    /// Changes the permissions or owners of a file, or else of the selected one. `change` gets
    /// the file's name, and returns the name of the step.
    ///
    /// A volume that has no writer takes this too, though its times then stay as they are.
    pub(super) fn change_attributes(
        &mut self,
        path: Option<Vec<u8>>,
        change: impl FnOnce(&mut Inode, &str) -> String,
    ) -> Result<String> {
        let volume = self.volume()?;
        let (mut inode, shown) = match (path, self.view.owner.inode()) {
            (Some(path), _) => (follow_path(&*volume, &path)?, escape(&path)),
            (None, Some(number)) => {
                let by_number = || format!("inode {}", inode_label(number));
                (volume.inode(number)?, self.path_here().unwrap_or_else(by_number))
            }
            (None, None) => return Err(usage!("no file is selected; give a path at the end")),
        };
        if inode.kind == Kind::Free {
            return Err(fail!("{shown} is a free inode; use undelete, or set its fields"));
        }
        let name = change(&mut inode, &shown);
        // This comes first since it refuses an owner that does not fit, which a writer may cut short.
        let mut edited = store::set_attributes(&*volume, &inode)?;
        let Ok(mut writer) = volume.writer(self.snapshot()?.ownership(&Progress::default())?)
        else {
            volume.count_update(&mut edited, &inode)?;
            return self.commit_and_tell(name, edited);
        };
        writer.note_update(inode.number);
        writer.update_inode(&Inode { ctime: writer.ownership().now, ..inode })?;
        self.commit_change(FileChange::finish(name, writer)?)
    }

    /// Writes a file's contents to a host file, for editing. Fails unless it can be read whole.
    pub fn export_contents(&self, inode: u64, host_file: &Path) -> Result<()> {
        if self.document.path().is_some_and(|image| host::is_same_file(image, host_file)) {
            let shown = escape_path(host_file);
            return Err(fail!("{shown} is the image itself; choose another name"));
        }
        export_file(&*self.volume()?, &self.regular_inode(inode)?, host_file)
    }

    /// Gives a file the contents of a host file. Its inode, owner and mode stay.
    pub fn replace_contents(&mut self, inode: u64, host_file: &Path) -> Result<String> {
        let name = self.current_volume().map(|volume| volume.name_of(inode)).unwrap_or_default();
        let (step, inode) = (format!("edit the contents of {name}"), self.regular_inode(inode)?);
        let progress = Progress::default();
        self.commit_change(self.snapshot()?.replace_contents(step, &inode, host_file, &progress)?)
    }

    pub(super) fn regular_inode(&self, number: u64) -> Result<Inode> {
        let inode = self.volume()?.inode(number)?;
        match inode.kind {
            Kind::Regular => Ok(inode),
            kind => Err(fail!(
                "inode {} is a {}; choose a regular file",
                inode_label(number),
                kind.name()
            )),
        }
    }
}
