//! `dinode recover`

use super::destination::warn_before_writing;
use super::output::warn;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::editor::Document;
use crate::formats::Reach;
use crate::support::Result;

/// Finish or roll back a save that was interrupted
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("way").required(true)))]
pub struct Recover {
    /// Write the rest of the save
    #[arg(long, group = "way")]
    finish: bool,
    /// Undo the part of the save that was written
    #[arg(long, group = "way")]
    roll_back: bool,
    #[command(flatten)]
    source: Source,
}

impl Subcommand for Recover {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open_quietly(Reach::Nothing)?;
        let action = if self.finish { Document::finish_save } else { Document::roll_back_save };
        warn_before_writing(&editor);
        let outcome = editor.with_document(action);
        editor.take_notices().into_iter().for_each(warn);
        out.line(outcome?)?;
        Ok(SUCCESS)
    }
}
