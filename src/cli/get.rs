//! `dinode get`

use std::ffi::OsString;

use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::support::Result;

/// Print one field's raw value, in decimal
#[derive(clap::Args)]
pub struct Get {
    /// View the bytes as this layout
    #[arg(long = "as", value_name = "LAYOUT")]
    layout: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// super, inode:N, block:N, @OFFSET or /PATH
    #[arg(help_heading = None)]
    place: OsString,
    /// Such as di_size or di_addr[3]
    #[arg(help_heading = None)]
    field: String,
}

impl Subcommand for Get {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open_at(&self.place, self.layout.as_deref())?;
        let value = editor.raw_value(&self.field)?;
        if self.json {
            out.json(&super::show::field_json(editor.named_field(&self.field)?.1))?;
        } else {
            out.line(value)?;
        }
        Ok(SUCCESS)
    }
}
