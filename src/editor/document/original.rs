//! The image as it was before dinode first saved it, worked out only when it is asked for.

use std::sync::{Mutex, OnceLock, PoisonError};

use super::backing_file::BackingFile;
use super::undo_state::UndoState;
use crate::image::Image;

/// Gives the original image on any thread. The first call reads the whole undo record, which
/// takes seconds after a large save.
pub struct Original {
    saved: Image,
    /// `None` if there is no undo record to read, so that the saved image is the original.
    backing: Option<BackingFile>,
    image: OnceLock<Image>,
    /// Why the undo record could not be used, until the user has been told.
    notice: Mutex<Option<String>>,
}

impl Original {
    pub fn new(saved: Image, backing: Option<BackingFile>) -> Self {
        Self { saved, backing, image: OnceLock::new(), notice: Mutex::default() }
    }

    pub fn get(&self) -> &Image {
        let Some(backing) = &self.backing else { return &self.saved };
        self.image.get_or_init(|| self.undo_saves(&UndoState::find(backing), backing))
    }

    pub fn is_known(&self) -> bool {
        self.backing.is_none() || self.image.get().is_some()
    }

    /// Never waits: until the original is known, this is the image as last saved.
    pub fn get_or_saved(&self) -> &Image {
        self.image.get().unwrap_or(&self.saved)
    }

    /// Works the original out now, from a record that had to be read anyway.
    pub fn set_from(&self, state: &UndoState, backing: &BackingFile) {
        self.image.get_or_init(|| self.undo_saves(state, backing));
    }

    pub fn take_notice(&self) -> Option<String> {
        self.notice.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    fn undo_saves(&self, state: &UndoState, backing: &BackingFile) -> Image {
        let mut image = self.saved.clone();
        let notice = match state {
            UndoState::Current(record) | UndoState::Interrupted(record) => {
                let error = record.undo(backing, &mut image).err();
                error.map(|error| format!("part of the original can't be shown: {error}"))
            }
            UndoState::Stale(_) => Some(stale_notice(&backing.name())),
            UndoState::Damaged(reason) | UndoState::Newer(reason) => Some(reason.clone()),
            UndoState::None => None,
        };
        *self.notice.lock().unwrap_or_else(PoisonError::into_inner) = notice;
        image
    }
}

pub fn stale_notice(name: &str) -> String {
    format!(
        "{name} has changed since dinode last saved it, so its current state now counts as the \
         original"
    )
}
