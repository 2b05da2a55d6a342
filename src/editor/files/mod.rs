//! Changes to files, each as one undo step.

#[cfg(test)]
mod tests;

use std::path::Path;

use super::Editor;
use crate::image::host;
use crate::rescue::export_file;
use crate::support::{Progress, Result, dates, escape, escape_path, fail, usage};
use crate::volume::write::{
    BlockOwnership, Writer, follow_path, overwrite_in_place, replace_contents,
};
use crate::volume::{Inode, Kind, inode_label, store};

/// The block ownership as the last operation left it, so that a script does not walk the whole
/// volume again for each line.
pub(super) struct CachedOwnership {
    ownership: BlockOwnership,
    revision: u64,
    volume_start: u64,
}

impl Editor {
    fn ownership(&self) -> Result<BlockOwnership> {
        let is_current = |cached: &&CachedOwnership| {
            (cached.revision, cached.volume_start) == (self.revision, self.current)
        };
        let mut ownership = match self.cached_ownership.as_ref().filter(is_current) {
            Some(cached) => cached.ownership.clone(),
            None => {
                let volume = self.volume()?;
                BlockOwnership::collect(&*volume, 0, &Progress::default())?.doubting_links(&*volume)
            }
        };
        ownership.now = dates::now();
        Ok(ownership)
    }

    /// Runs `change`, which returns the name of the step. If it fails, no byte changes.
    pub(super) fn change_files(
        &mut self,
        change: impl FnOnce(&mut dyn Writer) -> Result<String>,
    ) -> Result<String> {
        let mut writer = self.volume()?.writer(self.ownership()?)?;
        let name = change(&mut *writer)?;
        self.commit_writer(name, writer)
    }

    fn commit_writer(&mut self, name: String, writer: Box<dyn Writer>) -> Result<String> {
        let (ownership, volume_start) = (writer.ownership().clone(), self.current);
        let message = self.commit_and_tell(name, writer.finish()?)?;
        // Only a new walk can tell when a block that was claimed twice has one owner again.
        let cached = CachedOwnership { ownership, revision: self.revision, volume_start };
        self.cached_ownership = (!cached.ownership.has_shared()).then_some(cached);
        Ok(message)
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
        let Ok(mut writer) = volume.writer(self.ownership()?) else {
            volume.count_update(&mut edited, &inode)?;
            return self.commit_and_tell(name, edited);
        };
        writer.note_update(inode.number);
        writer.update_inode(&Inode { ctime: writer.ownership().now, ..inode })?;
        self.commit_writer(name, writer)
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
        self.replace_contents_as_step(format!("edit the contents of {name}"), inode, host_file)
    }

    pub(super) fn replace_contents_as_step(
        &mut self,
        name: String,
        number: u64,
        host_file: &Path,
    ) -> Result<String> {
        let (volume, inode, ownership) =
            (self.volume()?, self.regular_inode(number)?, self.ownership()?);
        let refusal = match volume.writer(ownership.clone()) {
            Ok(mut writer) => {
                replace_contents(&mut *writer, number, host_file)?;
                return self.commit_writer(name, writer);
            }
            Err(refusal) => refusal,
        };
        let edited =
            overwrite_in_place(&*volume, &ownership, &inode, host_file)?.ok_or_else(|| {
                let (shown, size) = (escape_path(host_file), inode.size);
                fail!(
                    "{shown} does not fit the blocks of the existing {size}-byte file, and \
                     {refusal}"
                )
            })?;
        self.commit_and_tell(format!("{name}, in place"), edited)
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
