//! An open image with its history of edits, and all the ways in which those reach a disk.

mod disk;
mod history;
mod journal;
mod metadata;
mod open;
mod patches;
mod recovery;
mod revert;
mod save;
#[cfg(test)]
mod tests;
mod undo_record;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use disk::BackingFile;
use history::History;
use journal::{Abandoned, Journal};
pub use open::OpenOptions;
pub use recovery::Pending;

use crate::image::Image;
pub use crate::image::Step;
use crate::image::patch::Entry;
use crate::support::{Result, fail};

pub struct Document {
    name: String,
    /// As the user gave it.
    path: Option<PathBuf>,
    disk: Option<Arc<BackingFile>>,
    history: History,
    original: Image,
    read_only: bool,
    copy_only: Option<String>,
    /// Only the full-screen editor keeps one.
    journal: Option<Journal>,
    /// Journals that other editors left behind, the newest last.
    abandoned: Vec<Abandoned>,
    interrupted: Option<Pending>,
    notices: Vec<String>,
    opening_detection: Option<crate::formats::DetectedDisk>,
}

impl Document {
    /// A sample or a new file system, of which only copies can be saved.
    pub fn in_memory(name: &str, image: Image) -> Self {
        Self {
            name: name.to_owned(),
            path: None,
            disk: None,
            original: image.clone(),
            history: History::new(image),
            read_only: false,
            copy_only: Some(format!("{name} exists only in memory")),
            journal: None,
            abandoned: Vec::new(),
            interrupted: None,
            notices: Vec::new(),
            opening_detection: None,
        }
    }

    /// The file's name, escaped.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// After a save it lies over a new source, so clones from before can't be committed.
    pub fn image(&self) -> &Image {
        self.history.image()
    }

    /// The image as first opened, however often it has been saved since.
    pub fn original(&self) -> &Image {
        &self.original
    }

    /// From the original to the image as it is now.
    #[cfg(test)]
    pub fn changes(&self) -> Result<Vec<crate::image::Change>> {
        self.image().changes_from(&self.original)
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
        self.copy_only.as_deref()
    }

    pub fn is_read_only(&self) -> bool {
        self.read_only
    }

    pub fn compression(&self) -> Option<&str> {
        Some(self.disk.as_ref()?.compression?.name())
    }

    pub fn is_swapped(&self) -> bool {
        self.disk.as_ref().is_some_and(|disk| disk.swapped)
    }

    /// Things that the user should hear once, and that stopped nothing.
    pub fn take_notices(&mut self) -> Vec<String> {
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
        if step.changes.is_empty() {
            return Ok(false);
        }
        self.push(step, edited)?;
        Ok(true)
    }

    /// As [`Document::commit`], but folds into the step that the last commit made, if it made one.
    pub fn amend(&mut self, name: &str, edited: Image) -> Result<bool> {
        let Some(before) = self.history.before_open_step()? else {
            return self.commit(name, edited);
        };
        if self.step_to(name, &edited, self.image())?.changes.is_empty() {
            return Ok(false);
        }
        let step = self.step_to(name, &edited, &before)?;
        self.undo()?;
        self.push(step, edited)?;
        Ok(true)
    }

    /// Gives the name of the step undone, if there was one.
    pub fn undo(&mut self) -> Result<Option<String>> {
        self.travel(&Entry::Undo, History::undo)
    }

    pub fn redo(&mut self) -> Result<Option<String>> {
        self.travel(&Entry::Redo, History::redo)
    }

    /// The user quit on purpose, so the journal goes. A plain drop keeps it.
    pub fn close(mut self) {
        self.end_journal();
    }

    fn allow_edits(&self) -> Result<()> {
        if self.read_only {
            return Err(fail!(
                "{} was opened read-only; to edit it, leave out --read-only",
                self.name
            ));
        }
        Ok(())
    }

    fn step_to(&self, name: &str, edited: &Image, before: &Image) -> Result<Step> {
        self.allow_edits()?;
        if !edited.shares_source_with(before) {
            return Err(fail!("the image was saved while this edit was being made; make it again"));
        }
        Ok(Step { name: name.to_owned(), changes: edited.changes_from(before)? })
    }

    fn push(&mut self, step: Step, edited: Image) -> Result<()> {
        self.history.prepare_for(&step)?;
        self.begin_journal();
        self.write_journal(|writer, disk| writer.step(&disk.reorder(&step)));
        self.history.push(step, edited);
        Ok(())
    }

    fn travel(
        &mut self,
        entry: &Entry,
        go: fn(&mut History) -> Result<Option<String>>,
    ) -> Result<Option<String>> {
        if !self.steps().is_empty() {
            self.begin_journal();
        }
        let name = go(&mut self.history)?;
        if name.is_some() {
            self.write_journal(|writer, _| writer.entry(entry));
        }
        Ok(name)
    }
}
