//! Recovers what an earlier run left unfinished: edits that were never saved, or half a save.

use std::fmt;

use super::Document;
use super::backing_file::{BackingFile, OVERRIDE};
use super::history::History;
use super::journal::AbandonedJournal;
use super::undo_record::UndoRecord;
use super::undo_state::UndoState;
use crate::image::durable;
use crate::support::numbers::counted;
use crate::support::{Error, IoContext, Result, escape_path, fail};

/// Unfinished work from an earlier run, which the user must decide about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pending {
    /// Answer with [`Document::recover`] or [`Document::discard_recovery`].
    Edits { steps: usize, image_changed: bool },
    /// Answer with [`Document::finish_save`] or [`Document::roll_back_save`].
    InterruptedSave { written: u64, bytes: u64 },
}

impl Pending {
    pub(super) fn for_save(record: &UndoRecord, backing: &BackingFile) -> Option<Self> {
        let save = record.saves.last()?;
        let bytes = save.changed_bytes();
        let unwritten = save
            .force_onto(&mut backing.dump.stored.clone())
            .map_or(bytes, |rest| rest.changed_bytes());
        Some(Self::InterruptedSave { written: bytes.saturating_sub(unwritten), bytes })
    }
}

impl fmt::Display for Pending {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Edits { steps, image_changed } => {
                let but = if image_changed { ", but the image has changed since" } else { "" };
                let edits = counted(steps, "unsaved edit");
                write!(formatter, "{edits} from an earlier run can be recovered{but}.")
            }
            Self::InterruptedSave { written, bytes } => {
                let bytes = counted(bytes, "byte");
                write!(formatter, "The last save was interrupted after {written} of {bytes}.")
            }
        }
    }
}

impl Document {
    /// What the user should be asked about. After each answer there may be more.
    pub fn pending(&self) -> Option<Pending> {
        let edits = |journal: &AbandonedJournal| Pending::Edits {
            steps: journal.steps,
            image_changed: journal.is_stale,
        };
        self.interrupted.clone().or_else(|| self.abandoned.last().map(edits))
    }

    /// Brings back the edits on offer, with their undo history. They are still unsaved.
    pub fn recover(&mut self, force: bool) -> Result<String> {
        let journal = self.abandoned.pop().ok_or_else(nothing_to_recover)?;
        let outcome = self.recover_journal(&journal, force);
        if outcome.is_err() {
            self.abandoned.push(journal);
        }
        outcome
    }

    fn recover_journal(&mut self, journal: &AbandonedJournal, force: bool) -> Result<String> {
        let backing = self.backing.clone().ok_or_else(nothing_to_recover)?;
        let _lock = backing.lock(force)?;
        let entries = &journal.contents.entries;
        let (history, mismatch) = History::replay(self.history.saved().clone(), entries)?;
        // A history that is taken over whole need not be joined into one step, and may not allow it.
        let unsaved = (!self.steps().is_empty()).then(|| history.unsaved()).transpose()?;
        if unsaved.is_some() {
            self.require_unspliced("recover")?;
        }
        let mismatch = mismatch.or_else(|| unsaved.as_ref()?.first_mismatch(self.image()));
        let is_same =
            |bytes| journal.contents.fingerprint().is_some_and(|state| state.matches(bytes));
        let now = if !backing.is_stored_in_file() {
            backing.dump.stored.clone()
        } else {
            backing.reopen()?.dump.stored
        };
        if !force && (mismatch.is_some() || !is_same(&now)) {
            return Err(fail!(
                "{} has changed since those edits were made; {OVERRIDE}. They are kept in {}",
                self.name,
                escape_path(&journal.path)
            ));
        }
        let is_safe = if let Some(unsaved) = unsaved {
            // Two histories can't be merged, so these edits come as a single step.
            let mut edited = self.image().clone();
            unsaved.apply(&mut edited)?;
            self.commit("recover edits", edited)?;
            self.is_journal_working()
        } else {
            self.history = history;
            self.splice_original();
            self.continue_journal(entries)
        };
        if is_safe {
            let _ = durable::remove(&journal.path);
        }
        let torn = if journal.contents.damage.is_some() {
            "; the journal's last record was incomplete"
        } else {
            ""
        };
        Ok(format!("recovered {}{torn}", counted(journal.steps, "unsaved edit")))
    }

    pub fn discard_recovery(&mut self) -> Result<String> {
        let journal = self.abandoned.last().ok_or_else(nothing_to_recover)?;
        durable::remove(&journal.path)
            .context(|| format!("can't remove {}", escape_path(&journal.path)))?;
        let message = format!("discarded {}", counted(journal.steps, "unsaved edit"));
        self.abandoned.pop();
        Ok(message)
    }

    pub fn finish_save(&mut self) -> Result<String> {
        self.with_interrupted_save(|document, backing, record| {
            let file = backing.open_for_writing()?;
            record.saves.last().map_or(Ok(()), |save| backing.write_rest(&file, save))?;
            record.mark_complete(backing);
            document.resume(backing)
        })?;
        Ok(format!("finished the interrupted save of {}", self.name))
    }

    pub fn roll_back_save(&mut self) -> Result<String> {
        self.with_interrupted_save(Self::roll_back)?;
        Ok(format!("rolled back the interrupted save of {}", self.name))
    }

    pub(super) fn roll_back(&mut self, backing: &BackingFile, record: UndoRecord) -> Result<()> {
        record.roll_back(backing, &backing.open_for_writing()?)?;
        self.resume(backing)
    }

    fn with_interrupted_save(
        &mut self,
        action: fn(&mut Self, &BackingFile, UndoRecord) -> Result<()>,
    ) -> Result<()> {
        let backing = self.writable_file()?;
        let _lock = backing.lock(false)?;
        let now = backing.reopen()?;
        let UndoState::Interrupted(record) = UndoState::find(&now) else {
            self.interrupted = None;
            return Err(fail!("{} has no interrupted save", self.name));
        };
        action(self, &now, record)
    }

    /// Reopens the file after a save was finished or rolled back, and keeps this run's edits.
    fn resume(&mut self, backing: &BackingFile) -> Result<()> {
        let unsaved = self.history.unsaved()?;
        self.reload(backing, &unsaved)?;
        if !self.is_modified() {
            self.end_journal();
        }
        self.find_abandoned_journals();
        Ok(())
    }
}

fn nothing_to_recover() -> Error {
    fail!("there are no edits to recover")
}
