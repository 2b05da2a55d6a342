//! Takes up what an earlier run left unfinished: edits that were never saved, or half a save.

use std::fmt;

use super::Document;
use super::disk::{BackingFile, OVERRIDE};
use super::history::History;
use super::journal::Abandoned;
use super::undo_record::{Check, UndoRecord, UndoState};
use crate::image::{Step, durable};
use crate::support::numbers::counted;
use crate::support::{Error, IoContext, Result, escape_path, fail};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pending {
    /// Answer with [`Document::recover`] or [`Document::discard_recovery`].
    Edits { steps: usize, image_changed: bool },
    /// Answer with [`Document::finish_save`] or [`Document::roll_back_save`].
    InterruptedSave { written: u64, bytes: u64 },
}

impl Pending {
    pub(super) fn for_save(record: &UndoRecord, disk: &BackingFile) -> Option<Self> {
        let save = record.saves.last()?;
        let bytes = save.changed_bytes();
        let left =
            save.force_onto(&mut disk.bytes.clone()).map_or(bytes, |rest| rest.changed_bytes());
        Some(Self::InterruptedSave { written: bytes.saturating_sub(left), bytes })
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
        let edits =
            |left: &Abandoned| Pending::Edits { steps: left.steps, image_changed: left.is_stale };
        self.interrupted.clone().or_else(|| self.abandoned.last().map(edits))
    }

    /// Brings back the edits on offer, with their undo history. They are still unsaved.
    pub fn recover(&mut self, force: bool) -> Result<String> {
        let left = self.abandoned.pop().ok_or_else(nothing_to_recover)?;
        let outcome = self.take_up(&left, force);
        if outcome.is_err() {
            self.abandoned.push(left);
        }
        outcome
    }

    fn take_up(&mut self, left: &Abandoned, force: bool) -> Result<String> {
        let disk = self.disk.clone().ok_or_else(nothing_to_recover)?;
        let _lock = disk.lock(force)?;
        let entries = &left.record.entries;
        let (history, mismatch) = History::replay(self.history.saved().clone(), entries)?;
        let unsaved = history.unsaved()?;
        let is_same = |bytes| left.record.fingerprint().is_some_and(|state| state.matches(bytes));
        let now =
            if disk.compression.is_some() { disk.bytes.clone() } else { disk.reopen()?.bytes };
        if !force && (mismatch.or(unsaved.first_mismatch(self.image())).is_some() || !is_same(&now))
        {
            return Err(fail!(
                "{} has changed since those edits were made; {OVERRIDE}. They are kept in {}",
                self.name,
                escape_path(&left.path)
            ));
        }
        let is_safe = if self.steps().is_empty() {
            self.history = history;
            self.continue_journal(entries)
        } else {
            // Two histories can't be woven into one, so these edits come as a single step.
            let mut edited = self.image().clone();
            unsaved.apply(&mut edited)?;
            self.commit("recover edits", edited)?;
            self.is_journal_sound()
        };
        if is_safe {
            let _ = durable::remove(&left.path);
        }
        let torn =
            if left.record.damage.is_some() { "; the journal's last record was torn" } else { "" };
        Ok(format!("recovered {}{torn}", counted(left.steps, "unsaved edit")))
    }

    pub fn discard_recovery(&mut self) -> Result<String> {
        let left = self.abandoned.last().ok_or_else(nothing_to_recover)?;
        durable::remove(&left.path)
            .context(|| format!("can't remove {}", escape_path(&left.path)))?;
        let message = format!("discarded {}", counted(left.steps, "unsaved edit"));
        self.abandoned.pop();
        Ok(message)
    }

    pub fn finish_save(&mut self) -> Result<String> {
        self.with_interrupted_save(|document, disk, record| {
            document.settle(disk, &record, Step::apply)?;
            record.mark_ended(disk);
            document.resume(disk)
        })?;
        Ok(format!("finished the interrupted save of {}", self.name))
    }

    pub fn roll_back_save(&mut self) -> Result<String> {
        self.with_interrupted_save(Self::roll_back)?;
        Ok(format!("rolled back the interrupted save of {}", self.name))
    }

    pub(super) fn roll_back(&mut self, disk: &BackingFile, record: UndoRecord) -> Result<()> {
        self.settle(disk, &record, Step::undo)?;
        record.drop_last_save(disk);
        self.resume(disk)
    }

    fn with_interrupted_save(
        &mut self,
        settle: fn(&mut Self, &BackingFile, UndoRecord) -> Result<()>,
    ) -> Result<()> {
        let disk = self.writable_disk()?;
        let _lock = disk.lock(false)?;
        let now = disk.reopen()?;
        match UndoState::find(&now, Check::Full) {
            UndoState::Interrupted(record) => settle(self, &now, record),
            _ => {
                self.interrupted = None;
                Err(fail!("{} has no interrupted save", self.name))
            }
        }
    }

    fn settle(
        &self,
        disk: &BackingFile,
        record: &UndoRecord,
        go: fn(&Step, &mut crate::image::Image) -> Result<()>,
    ) -> Result<()> {
        let file = disk.open_for_writing()?;
        record.saves.last().map_or(Ok(()), |save| disk.settle(&file, save, go))
    }

    /// Goes on over the settled disk, and keeps this run's own edits.
    fn resume(&mut self, disk: &BackingFile) -> Result<()> {
        let unsaved = self.history.unsaved()?;
        self.reload(disk, Some(&unsaved))?;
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
