//! `dinode set`

use std::ffi::OsString;

use super::destination::Destination;
use super::source::{Source, as_command_text};
use super::{Output, SUCCESS, Subcommand};
use crate::editor::commands::arguments::assignments;
use crate::support::Result;

/// Edit fields of a structure
#[derive(clap::Args)]
pub struct Set {
    /// View the bytes as this layout
    #[arg(long = "as", value_name = "LAYOUT")]
    layout: Option<String>,
    #[command(flatten)]
    source: Source,
    /// super, inode:N, block:N, @OFFSET or /PATH
    #[arg(help_heading = None)]
    place: OsString,
    /// Such as di_uid=7, di_mode=rwxr-xr-x or di_mtime=1979-01-10
    #[arg(required = true, value_name = "FIELD=VALUE", help_heading = None)]
    assignments: Vec<OsString>,
    #[command(flatten)]
    destination: Destination,
}

impl Subcommand for Set {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let words: Vec<String> =
            self.assignments.iter().map(|word| as_command_text(word)).collect();
        let assignments = assignments(&words)?;
        let mut editor = self.source.open_at(&self.place, self.layout.as_deref())?;
        let before = editor.disk_state().clone();
        editor.set_fields(&assignments)?;
        self.destination.deliver(&mut editor, before, out)?;
        Ok(SUCCESS)
    }
}
