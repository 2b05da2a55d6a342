//! Saving in place, and saving a copy.

use std::path::Path;
use std::sync::Arc;

use super::backing_file::{BackingFile, OVERRIDE};
use super::undo_record::{self, UndoRecord};
use super::undo_state::UndoState;
use super::{Document, Pending};
use crate::dump::{Dump, DumpCopy};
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
        let (save, after) = self.stored_save(&now, force)?;
        let bytes = self.write_step(save, after, &now, undo_state)?;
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
        let verify = self.guard_copy(force)?;
        let DumpCopy { bytes: image, difference } = match self.backing.as_deref() {
            _ if self.image().is_spliced() => self.spliced_copy(),
            // As in a forced save, only the edited bytes are laid over what is there now.
            Some(backing) if force && backing.is_stored_in_file() && backing.is_overwritten() => {
                let now = backing.reread()?;
                now.dump.copy(self.stored_save(&now, force)?.1)?
            }
            Some(backing) => backing.dump.copy(self.edited_stored(&backing.dump)?)?,
            None => DumpCopy { bytes: self.image().clone(), difference: None },
        };
        let difference = difference.map(|words| format!(", {words}")).unwrap_or_default();
        let message =
            format!("wrote {} ({}{difference})", escape_path(path), human_size(image.len()));
        let file = self.new_file(path, force)?;
        Ok(move |progress: &Progress| Ok(message + &file.write_image(&image, progress, verify)?))
    }

    /// Refuses to copy an image that another program has written to, unless `force`. Returns the
    /// same check, for when the copy has been read. That gives any warning to add to the message.
    pub(super) fn guard_copy(
        &self,
        force: bool,
    ) -> Result<impl FnOnce() -> Result<String> + Send + use<>> {
        let (backing, name, advice) =
            (self.backing.clone(), self.name.clone(), self.patch_advice());
        let verify = move || match backing.as_deref().is_some_and(BackingFile::is_overwritten) {
            false => Ok(String::new()),
            true if force => {
                Ok(format!("; {name} has changed since it was opened, so check the copy"))
            }
            true => Err(fail!(
                "{name} has changed since it was opened, and a copy would mix old and new data, \
                 so nothing was written; {advice}{OVERRIDE}"
            )),
        };
        if !force {
            verify()?;
        }
        Ok(verify)
    }

    fn patch_advice(&self) -> &'static str {
        let is_in_editor = self.journal.is_some();
        if is_in_editor && self.is_modified() {
            "keep your edits with :patch FILE, or "
        } else {
            ""
        }
    }

    /// The dump's stored bytes, with the unsaved edits.
    pub(super) fn edited_stored(&self, dump: &Dump) -> Result<Image> {
        if dump.mapping.is_plain() {
            return Ok(self.image().clone());
        }
        let mut stored = dump.stored.clone();
        dump.apply(&dump.mapping.stored_step(&self.history.unsaved()?)?, &mut stored)?;
        Ok(stored)
    }

    pub fn new_file(&self, path: &Path, force: bool) -> Result<NewFile> {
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
                "{}, so only a copy can be saved: use -o FILE (:w FILE in the editor)",
                reason.unwrap_or_default()
            )),
        }
    }

    pub(super) fn changed_since(&self, moment: &str) -> Error {
        let (name, advice) = (&self.name, self.patch_advice());
        fail!("{name} has changed since {moment}, so nothing was written; {advice}{OVERRIDE}")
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

    /// Writes `save`, which turns the stored bytes into `after`, and reopens the file. Returns the
    /// count of changed bytes.
    pub(super) fn write_step(
        &mut self,
        save: Step,
        after: Image,
        backing: &BackingFile,
        undo_state: UndoState,
    ) -> Result<u64> {
        let mut record = self.record_to_extend(undo_state)?;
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
    fn stored_save(&self, backing: &BackingFile, force: bool) -> Result<(Step, Image)> {
        let dump = &backing.dump;
        let save = dump.mapping.stored_step(&self.history.unsaved()?)?;
        if let Some(offset) = save.first_mismatch(&dump.stored).filter(|_| !force) {
            return Err(self.changed_since(&format!("it was opened, at offset {offset:#x}")));
        }
        // This spares a second copy of the edits, which may be large.
        if dump.mapping.is_plain() && !force {
            return Ok((save, self.image().clone()));
        }
        let mut after = dump.stored.clone();
        dump.apply(&save, &mut after)?;
        Ok((Step::between(&save.name, &dump.stored, &after)?, after))
    }

    /// Writes the undo record, then the image, and then marks the record as complete.
    fn write_last_save(&mut self, mut record: UndoRecord, backing: &BackingFile) -> Result<()> {
        let file = backing.open_for_writing()?;
        self.progress.begin(record.size() + record.saves.last().map_or(0, Step::size));
        if let Some(aside) = record.store(backing, &self.progress)? {
            self.notices
                .push(format!("the earlier undo record is kept as {}", escape_path(&aside)));
        }
        let Some(save) = record.saves.last() else { return Ok(()) };
        if let Err(error) = backing.write(&file, save, &self.progress) {
            let unsaved = backing.dump.mapping.logical_step(save)?;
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
            return fail!("{error}; the image is unchanged");
        }
        fail!("{error}; the save may not have reached the disk, so save a copy elsewhere")
    }
}
