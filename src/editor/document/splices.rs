//! What follows for a document from inserting or deleting bytes.

use super::Document;
use crate::dump::DumpCopy;
use crate::support::{Result, fail};

impl Document {
    /// Why it can't be saved in place, once its bytes have moved.
    pub(super) fn splice_refusal(&self) -> Option<&str> {
        self.image()
            .is_spliced()
            .then_some("inserting or deleting bytes has moved the rest of the image")
    }

    /// A container has no place for sectors that have moved, so the copy is a plain image.
    pub(super) fn spliced_copy(&self) -> DumpCopy {
        let is_plain = self.dump().is_none_or(|dump| dump.chain.is_empty());
        let difference = (!is_plain).then(|| "a plain image".to_owned());
        DumpCopy { bytes: self.image().clone(), difference }
    }

    /// Makes the same splices in the original, so that bytes that have only moved are no changes.
    pub(super) fn splice_original(&mut self) {
        let splices = self.image().splices();
        if splices.is_empty() {
            self.spliced_original = None;
        } else if self.spliced_original.as_ref().is_none_or(|known| known.splices() != splices) {
            self.spliced_original = self.original.get().spliced(&splices).ok();
        }
    }

    /// Fails if bytes have moved, for something that counts offsets as the file does.
    pub fn require_unspliced(&self, what: &str) -> Result<()> {
        if self.image().is_spliced() {
            return Err(fail!("bytes were inserted or deleted; undo that first, then {what}"));
        }
        Ok(())
    }
}
