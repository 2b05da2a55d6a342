//! Finds an image's undo record, and judges whether it still fits the image.

use std::path::Path;

use super::backing_file::BackingFile;
use super::undo_record::{self, UndoRecord};
use crate::image::host;
use crate::image::patch::{self, ReadError};
use crate::support::escape_path;

/// What is known of an image's earlier saves, after reading its whole undo record.
pub enum UndoState {
    None,
    /// The image is as the record's last save left it.
    Current(UndoRecord),
    /// The record's last save is partly written.
    Interrupted(UndoRecord),
    /// Something else has written to the image since.
    Stale(UndoRecord),
    Damaged(String),
    /// The record is in a later version of the format.
    Newer(String),
}

/// What the first and last lines of an undo record show. Enough for opening, but not for writing.
pub enum UndoSummary {
    None,
    Current,
    Stale,
    /// A record does not end in a completed save, so only [`UndoState::find`] can judge it.
    Unknown,
}

impl UndoSummary {
    pub fn find(backing: &BackingFile) -> Self {
        let mut summary = Self::None;
        for (path, is_own) in undo_record::candidates(backing) {
            let ending =
                host::open(&path).ok().and_then(|(file, _)| patch::parse_undo_ending(&file));
            let Some((fingerprint, stamp)) = ending else { return Self::Unknown };
            let is_untouched = backing.stamp.is_some_and(|now| now.to_string() == stamp);
            if is_untouched || fingerprint.matches(&backing.dump.stored) {
                return Self::Current;
            } else if is_own {
                summary = Self::Stale;
            }
        }
        summary
    }
}

impl UndoState {
    pub fn find(backing: &BackingFile) -> Self {
        let mut best = Self::None;
        for (path, is_own) in undo_record::candidates(backing) {
            match Self::judge(&path, backing) {
                found @ (Self::Current(_) | Self::Interrupted(_)) => return found,
                found @ Self::Newer(_) if is_own => return found,
                found if is_own && matches!(best, Self::None) => best = found,
                _ => {}
            }
        }
        best
    }

    fn judge(path: &Path, backing: &BackingFile) -> Self {
        let mut record = match UndoRecord::read(path, backing.dump.stored.len()) {
            Ok(record) => record,
            Err(error) => {
                let reason =
                    format!("the undo record {} can't be used: {error}", escape_path(path));
                let is_newer = matches!(error, ReadError::Newer(_));
                return if is_newer { Self::Newer(reason) } else { Self::Damaged(reason) };
            }
        };
        let count = record.saves.len();
        if record.leads_to(count, &backing.dump.stored) {
            return Self::Current(record);
        }
        let Some(last) = record.saves.last().filter(|_| !record.is_complete) else {
            return Self::Stale(record);
        };
        let mut before = backing.dump.stored.clone();
        let is_cut_off = last.is_partly_in(&before)
            && last.undo(&mut before).is_ok()
            && record.leads_to(count - 1, &before);
        if !is_cut_off {
            return Self::Stale(record);
        }
        if last.first_mismatch(&backing.dump.stored).is_some() {
            return Self::Interrupted(record);
        }
        // The last save was recorded, but none of it was written.
        record.forget_last_save();
        Self::Current(record)
    }
}
