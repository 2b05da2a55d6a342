//! An open image with its history of edits, and all the ways in which those reach a disk.

mod backing_file;
mod convert;
mod coverage;
mod history;
mod journal;
mod lending;
mod open;
mod original;
mod patches;
mod reading;
mod recovery;
mod remap;
mod revert;
mod save;
mod splices;
#[cfg(test)]
mod tests;
mod undo_record;
mod undo_state;
mod warnings;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use backing_file::BackingFile;
pub(super) use backing_file::{OVERRIDE, files_named, make_state_folder};
use history::History;
use journal::{AbandonedJournal, Journal};
pub use open::OpenOptions;
use original::Original;
pub use recovery::Pending;
pub use warnings::WriteWarning;

use crate::dump::Dump;
use crate::formats::{DetectedDisk, Label};
use crate::image::patch::Entry;
use crate::image::{Defects, Image, Step};
use crate::support::{Progress, RangeSet, Result, fail};

/// An image that is being edited. It keeps the undo history and the journal, and does all saving.
pub struct Document {
    name: String,
    /// The path as the user gave it.
    path: Option<PathBuf>,
    backing: Option<Arc<BackingFile>>,
    history: History,
    original: Arc<Original>,
    /// The original with the image's splices, if that has any.
    spliced_original: Option<Image>,
    options: OpenOptions,
    copy_only: Option<String>,
    /// Only the full-screen editor keeps one.
    journal: Option<Journal>,
    /// Journals that other editors left behind, the newest last.
    abandoned: Vec<AbandonedJournal>,
    interrupted: Option<Pending>,
    /// Those of the saved image. They outlast a save, which opens the file anew.
    defects: Defects,
    /// The unread bytes that a ddrescue map listed, as offsets in the file.
    mapfile: RangeSet,
    notices: Vec<String>,
    /// What opening detected, kept so that the editor need not detect it again.
    opening_detection: Option<DetectedDisk>,
    /// The labels with their new offsets, if the mapping gathers logical volumes.
    gathered_labels: Option<Vec<Label>>,
    /// Where a save in place reports how far it has come.
    progress: Progress,
}

impl Document {
    /// A sample or a new file system, of which only copies can be saved.
    pub fn in_memory(name: &str, image: Image) -> Self {
        Self {
            name: name.to_owned(),
            path: None,
            backing: None,
            original: Arc::new(Original::new(image.clone(), None)),
            defects: image.recorded_defects(),
            mapfile: RangeSet::default(),
            history: History::new(image),
            spliced_original: None,
            options: OpenOptions::default(),
            copy_only: Some(format!("{name} exists only in memory")),
            journal: None,
            abandoned: Vec::new(),
            interrupted: None,
            notices: Vec::new(),
            opening_detection: None,
            gathered_labels: None,
            progress: Progress::default(),
        }
    }

    /// The file's name, escaped.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// What the names of its files in the state folder begin with. `None` if it has no file.
    pub(super) fn state_key(&self) -> Option<String> {
        self.backing.as_ref().map(|backing| backing.key())
    }

    /// As [`Document::state_key`], for what is kept by offset. Offsets mean other bytes in another
    /// member of an archive, or in another order of sectors.
    pub(super) fn reading_key(&self) -> Option<String> {
        let (key, mapping) = (self.state_key()?, self.dump()?.mapping_names());
        let reading = [self.options.dump.member.clone(), mapping].map(Option::unwrap_or_default);
        Some(format!("{key}-{}", backing_file::short_hash(reading.join("\n").as_bytes())))
    }

    /// The image with all edits. A clone taken before a save can't be committed after it.
    pub fn image(&self) -> &Image {
        self.history.image()
    }

    /// The image before dinode first saved it. The first call may read a large undo record.
    pub fn original(&self) -> &Image {
        self.spliced_original.as_ref().unwrap_or_else(|| self.original.get())
    }

    /// For drawing, which must not wait: the original once it is known, and the saved image before.
    pub fn original_if_known(&self) -> &Image {
        self.spliced_original.as_ref().unwrap_or_else(|| self.original.get_or_saved())
    }

    /// Work for another thread, after which the original is known. `None` if it is known already.
    pub fn original_loader(&self) -> Option<impl FnOnce() + Send + use<>> {
        let original = self.original.clone();
        (!original.is_known()).then_some(move || _ = original.get())
    }

    /// From the original to the image as it is now.
    #[cfg(test)]
    pub fn changes(&self) -> Result<Vec<crate::image::Change>> {
        self.image().changes_from(self.original())
    }

    /// Whether any byte differs from what is saved.
    pub fn is_modified(&self) -> bool {
        self.history.is_modified()
    }

    pub fn unsaved_steps(&self) -> usize {
        self.history.unsaved_steps()
    }

    /// Why it can't be saved in place, as in "disk.xz is packed with xz".
    pub fn copy_only(&self) -> Option<&str> {
        self.copy_only.as_deref().or(self.splice_refusal())
    }

    pub fn is_read_only(&self) -> bool {
        self.options.read_only
    }

    /// The file, and how it is mapped. `None` for an image that exists only in memory.
    pub fn dump(&self) -> Option<&Dump> {
        self.backing.as_ref().map(|backing| &backing.dump)
    }

    pub fn compression(&self) -> Option<&str> {
        self.dump()?.compression
    }

    pub fn is_swapped(&self) -> bool {
        self.dump().is_some_and(|dump| dump.mapping.is_swapped())
    }

    pub(super) fn add_notices(&mut self, notices: Vec<String>) {
        self.notices.extend(notices);
    }

    /// Warnings that the user has not yet been shown.
    pub fn take_notices(&mut self) -> Vec<String> {
        self.notices.extend(self.original.take_notice());
        std::mem::take(&mut self.notices)
    }

    /// Every step, those that were undone included.
    pub fn steps(&self) -> &[Step] {
        self.history.steps()
    }

    pub fn steps_done(&self) -> usize {
        self.history.done()
    }

    /// Makes one step of an edited clone of [`Document::image`]. False if no byte changed.
    pub fn commit(&mut self, name: &str, edited: Image) -> Result<bool> {
        let step = self.step_to(name, &edited, self.image())?;
        self.history.close_last_step();
        if step.is_empty() {
            return Ok(false);
        }
        self.push(step, edited);
        Ok(true)
    }

    /// As [`Document::commit`], but folds into the step that the last commit made, if it made one.
    pub fn amend(&mut self, name: &str, edited: Image) -> Result<bool> {
        let Some(before) = self.history.before_open_step()? else {
            return self.commit(name, edited);
        };
        if self.step_to(name, &edited, self.image())?.is_empty() {
            return Ok(false);
        }
        let step = self.step_to(name, &edited, &before)?;
        self.undo()?;
        self.push(step, edited);
        Ok(true)
    }

    /// Gives the name of the step undone, if there was one.
    pub fn undo(&mut self) -> Result<Option<String>> {
        self.undo_or_redo(&Entry::Undo, History::undo)
    }

    pub fn redo(&mut self) -> Result<Option<String>> {
        self.undo_or_redo(&Entry::Redo, History::redo)
    }

    /// Goes back to what is saved, in one step that can be undone.
    pub fn drop_unsaved(&mut self) -> Result<()> {
        if self.commit("discard the unsaved edits", self.history.saved().clone())? {
            self.history.mark_saved();
        }
        Ok(())
    }

    /// Removes the journal, for when the user quits on purpose. Dropping a document keeps it.
    pub fn close(mut self) {
        self.end_journal();
    }

    fn allow_edits(&self) -> Result<()> {
        if self.options.read_only {
            return Err(fail!(
                "{} was opened read-only; to edit it, leave out --read-only",
                self.name
            ));
        }
        Ok(())
    }

    fn step_to(&self, name: &str, edited: &Image, before: &Image) -> Result<Step> {
        self.allow_edits()?;
        if edited.is_spliced() {
            if self.interrupted.is_some() {
                return Err(fail!("the last save was interrupted; run recover first"));
            }
            // Only a plain copy can be saved, which has a place for every byte.
            return Step::between(name, before, edited);
        }
        if !edited.shares_source_with(before) {
            return Err(fail!("the image was saved during this edit; try the edit again"));
        }
        let step = Step::between(name, before, edited)?;
        self.dump().map_or(Ok(()), |dump| dump.mapping.require_stored(&step))?;
        Ok(step)
    }

    fn push(&mut self, step: Step, edited: Image) {
        self.begin_journal();
        let progress = self.progress.clone();
        progress.begin(step.size());
        self.write_journal(|writer, backing| {
            writer.progress = progress;
            journal::write_step(writer, backing, &step)
        });
        self.history.push(step, edited);
        self.splice_original();
    }

    fn undo_or_redo(
        &mut self,
        entry: &Entry,
        action: fn(&mut History) -> Result<Option<String>>,
    ) -> Result<Option<String>> {
        if !self.steps().is_empty() {
            self.begin_journal();
        }
        let name = action(&mut self.history)?;
        self.splice_original();
        if name.is_some() {
            self.write_journal(|writer, _| writer.entry(entry));
        }
        Ok(name)
    }
}
