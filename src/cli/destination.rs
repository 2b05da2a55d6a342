//! The options that say where changes go.

use std::path::PathBuf;

use clap::Args;

use super::diff::print_diff;
use super::output::{Output, warn};
use super::progress::{run_job, with_progress};
use crate::editor::Editor;
use crate::support::Result;
use crate::volume::DiskState;

#[derive(Args)]
#[command(next_help_heading = "Saving the changes")]
#[group(skip)]
#[command(group(clap::ArgGroup::new("destination").required(true)))]
pub struct Destination {
    /// Write the changes to a copy, and leave the image unchanged
    #[arg(short, long = "output", value_name = "OUT", group = "destination")]
    pub out: Option<PathBuf>,
    /// Change the image itself, and keep an undo record for 'dinode revert'
    #[arg(long, group = "destination")]
    pub in_place: bool,
    /// Only print what would change
    #[arg(long, group = "destination")]
    pub dry_run: bool,
    /// Overwrite OUT, or continue even if the image is locked or has changed
    #[arg(long)]
    pub force: bool,
}

impl Destination {
    /// Saves in place, saves a copy, or prints the diff. `before` is the disk state as it was opened.
    pub fn save(&self, editor: &mut Editor, before: DiskState, out: &mut Output) -> Result<()> {
        let message = if let Some(path) = &self.out {
            with_progress("writing", |progress| {
                editor.document().save_copy(path, self.force, progress)
            })?
        } else if self.in_place {
            if editor.document().is_modified() {
                warn_before_writing(editor);
            }
            let force = self.force;
            run_job(editor.write_in_place(move |document| document.save(force)), editor)?
        } else {
            print_diff(&run_job(editor.diff(Some(before)), editor)?.diff, out)?;
            "dry run: the image was not changed".to_owned()
        };
        editor.take_notices().into_iter().for_each(warn);
        out.line(message)
    }
}

/// A script can't be asked, so it is told what the editor would ask about.
pub fn warn_before_writing(editor: &Editor) {
    editor.document().write_warnings().into_iter().for_each(|warning| warn(warning.text));
}
