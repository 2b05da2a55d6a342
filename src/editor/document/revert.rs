//! Puts the original back, as a save like any other.

use super::Document;
use super::disk::Disk;
use super::undo_record::{Check, Past};
use crate::image::{Image, Step};
use crate::support::numbers::counted;
use crate::support::{Result, fail};

const REVERT: &str = "revert";
const TAKE_BACK: &str = "take back the revert";

impl Document {
    /// Saves the original. Straight after that, it saves what the first call replaced.
    pub fn revert(&mut self, force: bool) -> Result<String> {
        let disk = self.writable_disk()?;
        let _lock = disk.lock(force)?;
        let mut now = self.reopen_unchanged(&disk, force)?;
        if force {
            self.reload(&now, Some(&self.history.unsaved()?))?;
        }
        let mut past = Past::find(&now, Check::Full);
        let was_interrupted = matches!(past, Past::Interrupted(_));
        if let Past::Interrupted(record) = past {
            self.roll_back(&now, record)?;
            now = now.reopen()?;
            past = Past::find(&now, Check::Full);
        }
        let Some((name, wanted)) = self.revert_target(&now, &past, force)? else {
            return match past {
                _ if was_interrupted => Ok(format!("put back the original of {}", self.name)),
                Past::None => {
                    Err(fail!("{} has no undo record, so there is nothing to revert", self.name))
                }
                _ => Ok(format!("{} is the original already", self.name)),
            };
        };
        let is_new_step = self.commit(name, wanted)?;
        let unsaved = Step { name: name.to_owned(), ..self.history.unsaved()? };
        let written = self.write_step(unsaved, &now, past, force);
        if written.is_err() && is_new_step && self.interrupted.is_none() {
            self.undo()?;
        }
        let outcome = if name == REVERT { "put back the original" } else { "took back the revert" };
        Ok(format!("{outcome} of {} ({})", self.name, counted(written?, "changed byte")))
    }

    /// The step's name and the image to save, if there is anything to do.
    fn revert_target(
        &self,
        disk: &Disk,
        past: &Past,
        force: bool,
    ) -> Result<Option<(&'static str, Image)>> {
        let mut wanted = self.history.saved().clone();
        let record = match past {
            Past::Current(record) | Past::Interrupted(record) => record,
            Past::Stale(record) if force => record,
            Past::Stale(_) => return Err(self.changed_since("dinode last saved it")),
            Past::Damaged(reason) | Past::Newer(reason) => return Err(fail!("{reason}")),
            Past::None => return Ok(self.is_modified().then_some((REVERT, wanted))),
        };
        record.take_back(disk, &mut wanted)?;
        if self.is_modified() || !wanted.changes_from(self.image())?.is_empty() {
            return Ok(Some((REVERT, wanted)));
        }
        let Some(revert) = record.saves.last().filter(|last| last.name == REVERT) else {
            return Ok(None);
        };
        disk.reorder(revert).take_back(&mut wanted)?;
        Ok(Some((TAKE_BACK, wanted)))
    }
}
