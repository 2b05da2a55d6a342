//! Lends the document to another thread, for a write that may take long.

use super::Document;
use super::journal::Journal;
use crate::editor::Editor;
use crate::editor::commands::Job;
use crate::support::{Progress, Result};

impl Editor {
    /// A job that saves, reverts or otherwise writes the image in place.
    pub fn write_in_place(
        &mut self,
        write: impl FnOnce(&mut Document) -> Result<String> + Send + 'static,
    ) -> Job<String> {
        self.lend_document("saving", write)
    }

    /// A job that has the document to itself. It must be run, and can't be cancelled. Until it
    /// ends, the editor has a stand-in that is only fit to be looked at.
    pub(in crate::editor) fn lend_document(
        &mut self,
        doing: &'static str,
        write: impl FnOnce(&mut Document) -> Result<String> + Send + 'static,
    ) -> Job<String> {
        self.cover_current_volume();
        let stand_in = self.document.stand_in();
        let mut document = std::mem::replace(&mut self.document, stand_in);
        let job = Job::new(doing, move |progress| {
            progress.set_must_finish();
            document.progress = progress.clone();
            let outcome = write(&mut document);
            document.progress = Progress::default();
            Ok((document, outcome))
        });
        Job { writes_files: true, ..job }.then(|editor, (document, outcome)| {
            editor.with_document(|stand_in| *stand_in = document);
            outcome
        })
    }
}

impl Document {
    /// It shows the same bytes while the file is being written, since all that change are in memory.
    fn stand_in(&self) -> Self {
        Self {
            path: self.path.clone(),
            backing: self.backing.clone(),
            history: self.history.clone(),
            options: self.options.clone(),
            copy_only: self.copy_only.clone(),
            journal: self.journal.as_ref().map(|_| Journal::Broken(None)),
            gathered_labels: self.gathered_labels.clone(),
            ..Self::in_memory(&self.name, self.original_if_known().clone())
        }
    }
}
