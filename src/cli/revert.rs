//! `dinode revert`

use super::destination::{Destination, warn_before_writing};
use super::output::warn;
use super::progress::run_job;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::formats::Reach;
use crate::support::{Result, fail};

/// Restore the original image from its undo record; a second revert undoes the first
#[derive(clap::Args)]
pub struct Revert {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    destination: Destination,
}

impl Subcommand for Revert {
    fn run(&self, out: &mut Output) -> Result<u8> {
        // An undo record holds the file's own bytes, of which a mapping may not show all.
        let mut editor = if self.destination.dry_run {
            self.source.open_quietly(Reach::Nothing)
        } else {
            self.source.open_as_stored()
        }?;
        let force = self.destination.force;
        if self.destination.in_place {
            warn_before_writing(&editor);
            let job = editor.write_in_place(move |document| document.revert(force));
            let reverted = run_job(job, &mut editor);
            editor.take_notices().into_iter().for_each(warn);
            out.line(reverted?)?;
        } else {
            let before = editor.disk_state().clone();
            let original = editor.document().original().clone();
            editor.take_notices().into_iter().for_each(warn);
            if !editor.commit("revert", original)? {
                let name = editor.document().name();
                return Err(fail!("{name} has no saved changes, so there is nothing to revert"));
            }
            self.destination.save(&mut editor, before, out)?;
        }
        Ok(SUCCESS)
    }
}
