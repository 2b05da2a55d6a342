//! `dinode apply`

use std::path::PathBuf;

use super::destination::Destination;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::editor::Editor;
use crate::support::Result;

/// Apply a patch, if the image has the old bytes that it expects
#[derive(clap::Args)]
pub struct Apply {
    #[command(flatten)]
    source: Source,
    /// A patch file, as written by the editor's patch command
    patch: PathBuf,
    #[command(flatten)]
    destination: Destination,
}

impl Subcommand for Apply {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let apply = |mut editor: Editor| -> Result<_> {
            let (before, force) = (editor.disk_state().clone(), self.destination.force);
            let applied =
                editor.with_document(|document| document.apply_patch(&self.patch, force))?;
            Ok((editor, before, applied))
        };
        let editor = self.source.open()?;
        let is_mapped = editor.document().dump().is_some_and(|dump| dump.mapping_names().is_some());
        // A patch that names no mapping may change bytes that only the stored file has.
        let (mut editor, before, applied) = match apply(editor) {
            Err(error) if is_mapped => {
                self.source.open_as_stored().and_then(apply).map_err(|_| error)?
            }
            outcome => outcome?,
        };
        out.line(applied)?;
        self.destination.save(&mut editor, before, out)?;
        Ok(SUCCESS)
    }
}
