//! `dinode set`

use std::ffi::OsString;

use super::destination::Destination;
use super::source::{StructureArgs, as_command_text};
use super::{Output, SUCCESS, Subcommand};
use crate::editor::commands::arguments::assignments;
use crate::support::Result;

/// Edit fields of a structure
#[derive(clap::Args)]
pub struct Set {
    #[command(flatten)]
    structure: StructureArgs,
    /// New values, such as di_uid=7, di_mode=rwxr-xr-x or di_mtime=1979-01-10
    #[arg(required = true, value_name = "FIELD=VALUE")]
    assignments: Vec<OsString>,
    #[command(flatten)]
    destination: Destination,
}

impl Subcommand for Set {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let words: Vec<String> =
            self.assignments.iter().map(|word| as_command_text(word)).collect();
        let assignments = assignments(&words)?;
        let mut editor = self.structure.open()?;
        let before = editor.disk_state().clone();
        editor.set_fields(&assignments)?;
        self.destination.save(&mut editor, before, out)?;
        Ok(SUCCESS)
    }
}
