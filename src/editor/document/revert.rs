//! Puts the original back, as a save like any other.

use super::Document;
use super::backing_file::BackingFile;
use super::undo_state::UndoState;
use crate::image::{Image, Step};
use crate::support::numbers::counted;
use crate::support::{Result, fail};

const REVERT: &str = "revert";
const UNDO_REVERT: &str = "undo the revert";

impl Document {
    /// Saves the original in place. A second call straight after the first undoes it.
    pub fn revert(&mut self, force: bool) -> Result<String> {
        let backing = self.writable_file()?;
        let _lock = backing.lock(force)?;
        let mut now = self.reopen_unchanged(&backing, force)?;
        if force {
            self.reload(&now, &self.history.unsaved()?)?;
        }
        let mut undo_state = UndoState::find(&now);
        let was_interrupted = matches!(undo_state, UndoState::Interrupted(_));
        if let UndoState::Interrupted(record) = undo_state {
            self.roll_back(&now, record)?;
            now = now.reopen()?;
            undo_state = UndoState::find(&now);
        }
        let Some((name, wanted)) = self.revert_target(&now, &undo_state, force)? else {
            return match undo_state {
                _ if was_interrupted => Ok(format!("restored the original of {}", self.name)),
                UndoState::None => {
                    Err(fail!("{} has no undo record, so there is nothing to revert", self.name))
                }
                _ => Ok(format!("{} is already the original", self.name)),
            };
        };
        // The save is made in stored bytes, so that those outside the mapping come back too.
        let save = Step::between(name, &now.dump.stored, &wanted)?;
        let mut shown = self.history.saved().clone();
        now.dump.mapping.logical_step(&save)?.apply(&mut shown)?;
        let is_new_step = self.commit(name, shown)?;
        let written = self.write_step(save, wanted, &now, undo_state);
        if written.is_err() && is_new_step && self.interrupted.is_none() {
            self.undo()?;
        }
        let outcome = if name == REVERT { "restored the original" } else { "undid the revert" };
        Ok(format!("{outcome} of {} ({})", self.name, counted(written?, "changed byte")))
    }

    /// The step's name and the stored bytes to save, if there is anything to do.
    fn revert_target(
        &self,
        backing: &BackingFile,
        undo_state: &UndoState,
        force: bool,
    ) -> Result<Option<(&'static str, Image)>> {
        let mut wanted = backing.dump.stored.clone();
        let record = match undo_state {
            UndoState::Current(record) | UndoState::Interrupted(record) => record,
            UndoState::Stale(record) if force => record,
            UndoState::Stale(_) => return Err(self.changed_since("dinode last saved it")),
            UndoState::Damaged(reason) | UndoState::Newer(reason) => return Err(fail!("{reason}")),
            UndoState::None => return Ok(self.is_modified().then_some((REVERT, wanted))),
        };
        record.saves.iter().rev().try_for_each(|save| save.undo(&mut wanted))?;
        if self.is_modified() || !wanted.changed_ranges(&backing.dump.stored)?.is_empty() {
            return Ok(Some((REVERT, wanted)));
        }
        let Some(revert) = record.saves.last().filter(|last| last.name == REVERT) else {
            return Ok(None);
        };
        revert.undo(&mut wanted)?;
        Ok(Some((UNDO_REVERT, wanted)))
    }
}
