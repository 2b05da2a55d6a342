//! Saving in place, and saving a copy.

use std::path::Path;
use std::sync::Arc;

use super::backing_file::{BackingFile, OVERRIDE};
use super::undo_record::{self, UndoRecord};
use super::undo_state::UndoState;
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
        let backing = self.writable_file()?;
        let _lock = backing.lock(force)?;
        let now = self.reopen_unchanged(&backing, force)?;
        let undo_state = UndoState::find(&now);
        let bytes = self.write_step(self.history.unsaved()?, &now, undo_state, force)?;
        Ok(format!("saved {} to {}", counted(bytes, "changed byte"), self.name))
    }

    /// Writes the whole image, with its edits, to another file. The document stays as it is.
    pub fn save_copy(&self, path: &Path, force: bool, progress: &Progress) -> Result<String> {
        self.begin_copy(path, force)?(progress)
    }

    /// Checks that a copy may be written, and returns the writing as a job for another thread.
    pub fn begin_copy(
        &self,
        path: &Path,
        force: bool,
    ) -> Result<impl FnOnce(&Progress) -> Result<String> + Send + use<>> {
        let image = self
            .backing
            .as_ref()
            .map_or(self.image().clone(), |backing| backing.mapping.stored_image(self.image()));
        let decompressed = if self.compression().is_some() { ", unpacked" } else { "" };
        let message =
            format!("wrote {} ({}{decompressed})", escape_path(path), human_size(image.len()));
        let file = self.new_file(path, force)?;
        Ok(move |progress: &Progress| file.write_image(&image, progress).map(|()| message))
    }

    pub(super) fn new_file(&self, path: &Path, force: bool) -> Result<NewFile> {
        let record = self.backing.as_deref().and_then(undo_record::beside);
        let image = self.backing.as_ref().map(|backing| backing.path.as_path());
        let inputs: Vec<&Path> = image.into_iter().chain(record.as_deref()).collect();
        NewFile::for_user(path, force, &inputs)
    }

    pub(super) fn writable_file(&self) -> Result<Arc<BackingFile>> {
        self.allow_edits()?;
        match (&self.backing, self.copy_only()) {
            (Some(backing), None) => Ok(backing.clone()),
            (_, reason) => Err(fail!(
                "{}, so only a copy can be saved: use -o FILE (:w FILE)",
                reason.unwrap_or_default()
            )),
        }
    }

    pub(super) fn changed_since(&self, moment: &str) -> Error {
        fail!("{} has changed since {moment}, so nothing was written; {OVERRIDE}", self.name)
    }

    pub(super) fn reopen_unchanged(
        &self,
        backing: &BackingFile,
        force: bool,
    ) -> Result<BackingFile> {
        let now = backing.reopen()?;
        if backing.differs_from(&now) && !force {
            return Err(self.changed_since("it was opened"));
        }
        Ok(now)
    }

    /// Saves `unsaved` and reopens the file. Returns the count of changed bytes.
    pub(super) fn write_step(
        &mut self,
        unsaved: Step,
        backing: &BackingFile,
        undo_state: UndoState,
        force: bool,
    ) -> Result<u64> {
        let mut record = self.record_to_extend(undo_state)?;
        let (save, after) = self.stored_save(unsaved, backing, force)?;
        let bytes = save.changed_bytes();
        // Which sectors the edits fill can be told only while the file has their old bytes.
        let defects = self.image().recorded_defects();
        if bytes > 0 {
            record.add(backing, save, &after)?;
            drop(after);
            self.write_last_save(record, backing)?;
        }
        self.defects = defects;
        self.end_journal();
        self.reload(backing, &Step::empty(""))?;
        Ok(bytes)
    }

    /// The step to write, and the file's contents after it, both in stored bytes.
    fn stored_save(
        &self,
        unsaved: Step,
        backing: &BackingFile,
        force: bool,
    ) -> Result<(Step, Image)> {
        let save = backing.mapping.stored_step(&unsaved);
        if force {
            let mut after = backing.stored.clone();
            return Ok((save.force_onto(&mut after)?, after));
        }
        match save.first_mismatch(&backing.stored) {
            Some(offset) => {
                Err(self.changed_since(&format!("it was opened, at offset {offset:#x}")))
            }
            None => Ok((save, backing.mapping.stored_image(self.image()))),
        }
    }

    /// Writes the undo record, then the image, and then marks the record as complete.
    fn write_last_save(&mut self, mut record: UndoRecord, backing: &BackingFile) -> Result<()> {
        let file = backing.open_for_writing()?;
        if let Some(aside) = record.store(backing)? {
            self.notices
                .push(format!("the earlier undo record is kept as {}", escape_path(&aside)));
        }
        let Some(save) = record.saves.last() else { return Ok(()) };
        if let Err(error) = backing.write(&file, save) {
            let unsaved = backing.mapping.logical_step(save);
            let is_restored = record.roll_back(backing, &file).is_ok();
            return Err(self.after_failed_write(&error, backing, &unsaved, is_restored));
        }
        record.mark_complete(backing);
        Ok(())
    }

    fn record_to_extend(&self, undo_state: UndoState) -> Result<UndoRecord> {
        match undo_state {
            UndoState::Current(record) => Ok(record),
            UndoState::None | UndoState::Stale(_) | UndoState::Damaged(_) => {
                Ok(UndoRecord::default())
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
        backing: &BackingFile,
        unsaved: &Step,
        is_restored: bool,
    ) -> Error {
        if !is_restored
            && let Ok(now) = backing.reopen()
            && let UndoState::Interrupted(record) = UndoState::find(&now)
        {
            self.interrupted = Pending::for_save(&record, &now);
            return fail!(
                "{error}; the image is partly saved: finish or roll back the save with 'dinode recover'"
            );
        }
        // Our own writes changed the stamp, which must not stop the next try.
        let _ = self.reload(backing, unsaved);
        if is_restored {
            return fail!("{error}; the image is as it was");
        }
        fail!("{error}; the save may not have reached the medium, so save a copy elsewhere")
    }
}
