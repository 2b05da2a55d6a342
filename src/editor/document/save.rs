//! Saving in place, and saving a copy.

use std::path::Path;
use std::sync::Arc;

use super::disk::{BackingFile, OVERRIDE};
use super::undo_record::{self, Check, UndoRecord, UndoState};
use super::{Document, Pending};
use crate::image::{Image, NewFile, Step};
use crate::support::numbers::{counted, human_size};
use crate::support::{Error, Progress, Result, escape_path, fail};

impl Document {
    /// Writes the unsaved bytes into the image. If that fails, the edits are kept.
    pub fn save(&mut self, force: bool) -> Result<String> {
        if !self.is_modified() {
            return Ok(format!("{} has no changes to save", self.name));
        }
        let disk = self.writable_disk()?;
        let _lock = disk.lock(force)?;
        let now = self.reopen_unchanged(&disk, force)?;
        let undo_state = UndoState::find(&now, Check::Full);
        let bytes = self.write_step(self.history.unsaved()?, &now, undo_state, force)?;
        Ok(format!("saved {} to {}", counted(bytes, "changed byte"), self.name))
    }

    /// Writes the whole image, with its edits, to another file. The document stays as it is.
    pub fn save_copy(&self, path: &Path, force: bool, progress: &Progress) -> Result<String> {
        self.begin_copy(path, force)?(progress)
    }

    /// Refuses now what [`Document::save_copy`] would, and gives the rest of its work.
    pub fn begin_copy(
        &self,
        path: &Path,
        force: bool,
    ) -> Result<impl FnOnce(&Progress) -> Result<String> + Send + use<>> {
        let image = self.disk.as_ref().map_or(self.image().clone(), |disk| disk.view(self.image()));
        let decompressed = if self.compression().is_some() { ", unpacked" } else { "" };
        let message =
            format!("wrote {} ({}{decompressed})", escape_path(path), human_size(image.len()));
        let file = self.new_file(path, force)?;
        Ok(move |progress: &Progress| file.write_image(&image, progress).map(|()| message))
    }

    pub(super) fn new_file(&self, path: &Path, force: bool) -> Result<NewFile> {
        let record = self.disk.as_deref().and_then(undo_record::beside);
        let image = self.disk.as_ref().map(|disk| disk.path.as_path());
        let inputs: Vec<&Path> = image.into_iter().chain(record.as_deref()).collect();
        NewFile::for_user(path, force, &inputs)
    }

    pub(super) fn writable_disk(&self) -> Result<Arc<BackingFile>> {
        self.allow_edits()?;
        match (&self.disk, self.copy_only()) {
            (Some(disk), None) => Ok(disk.clone()),
            (_, reason) => Err(fail!(
                "{}, so only a copy can be saved: use -o FILE (:w FILE)",
                reason.unwrap_or_default()
            )),
        }
    }

    pub(super) fn changed_since(&self, moment: &str) -> Error {
        fail!("{} has changed since {moment}, so nothing was written; {OVERRIDE}", self.name)
    }

    pub(super) fn reopen_unchanged(&self, disk: &BackingFile, force: bool) -> Result<BackingFile> {
        let now = disk.reopen()?;
        if disk.differs_from(&now) && !force {
            return Err(self.changed_since("it was opened"));
        }
        Ok(now)
    }

    /// Saves `unsaved`, and carries on over the saved disk. Gives the count of changed bytes.
    pub(super) fn write_step(
        &mut self,
        unsaved: Step,
        disk: &BackingFile,
        undo_state: UndoState,
        force: bool,
    ) -> Result<u64> {
        let mut record = self.record_to_extend(undo_state)?;
        let (save, after) = self.plan_save(unsaved, disk, force)?;
        let bytes = save.changed_bytes();
        if bytes > 0 {
            record.add(disk, save, &after)?;
            drop(after);
            self.write_last_save(record, disk)?;
        }
        self.end_journal();
        self.reload(disk, None)?;
        Ok(bytes)
    }

    /// The step in the file's order of bytes, and the disk as it will then be.
    fn plan_save(&self, unsaved: Step, disk: &BackingFile, force: bool) -> Result<(Step, Image)> {
        let save = if disk.swapped { unsaved.swapped(disk.bytes.len()) } else { unsaved };
        if force {
            let mut after = disk.bytes.clone();
            return Ok((save.force_onto(&mut after)?, after));
        }
        match save.first_mismatch(&disk.bytes) {
            Some(offset) => {
                Err(self.changed_since(&format!("it was opened, at offset {offset:#x}")))
            }
            None => Ok((save, disk.view(self.image()))),
        }
    }

    /// The undo record first, then the bytes, then the mark that they are all there.
    fn write_last_save(&mut self, mut record: UndoRecord, disk: &BackingFile) -> Result<()> {
        let file = disk.open_for_writing()?;
        if let Some(aside) = record.store(disk)? {
            self.notices
                .push(format!("the earlier undo record is kept as {}", escape_path(&aside)));
        }
        let Some(save) = record.saves.last() else { return Ok(()) };
        if let Err(error) = disk.write(&file, save) {
            let unsaved = disk.reorder(save).into_owned();
            let is_restored = disk.settle(&file, save, Step::undo).is_ok();
            if is_restored {
                record.drop_last_save(disk);
            }
            return Err(self.after_failed_write(&error, disk, &unsaved, is_restored));
        }
        record.mark_ended(disk);
        Ok(())
    }

    fn record_to_extend(&self, undo_state: UndoState) -> Result<UndoRecord> {
        match undo_state {
            UndoState::Current(record) => Ok(record),
            UndoState::None | UndoState::Stale(_) | UndoState::Damaged(_) => {
                Ok(UndoRecord::empty())
            }
            UndoState::Newer(reason) => Err(fail!("{reason}, or save a copy")),
            UndoState::Interrupted(_) => Err(fail!(
                "the last save of {} was interrupted; finish it or roll it back with 'dinode recover'",
                self.name
            )),
        }
    }

    fn after_failed_write(
        &mut self,
        error: &Error,
        disk: &BackingFile,
        unsaved: &Step,
        is_restored: bool,
    ) -> Error {
        if !is_restored
            && let Ok(now) = disk.reopen()
            && let UndoState::Interrupted(record) = UndoState::find(&now, Check::Full)
        {
            self.interrupted = Pending::for_save(&record, &now);
            return fail!(
                "{error}; the image is partly saved: finish or roll back the save with 'dinode recover'"
            );
        }
        // Our own writes changed the stamp, which must not stop the next try.
        let _ = self.reload(disk, Some(unsaved));
        if is_restored {
            return fail!("{error}; the image is as it was");
        }
        fail!("{error}; the save may not have reached the medium, so save a copy elsewhere")
    }
}
