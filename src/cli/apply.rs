//! `dinode apply`

use std::path::PathBuf;

use super::destination::Destination;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::support::Result;

/// Apply a patch, if its old bytes match
#[derive(clap::Args)]
pub struct Apply {
    #[command(flatten)]
    source: Source,
    /// As the editor's patch command writes it
    patch: PathBuf,
    #[command(flatten)]
    destination: Destination,
}

impl Subcommand for Apply {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open()?;
        let before = editor.disk_state().clone();
        let applied = editor
            .with_document(|document| document.apply_patch(&self.patch, self.destination.force))?;
        out.line(applied)?;
        self.destination.save(&mut editor, before, out)?;
        Ok(SUCCESS)
    }
}
