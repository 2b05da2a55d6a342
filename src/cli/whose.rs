//! `dinode whose`

use std::ffi::OsString;

use super::ownership::Ownership;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::support::Result;

/// Say who owns a byte or a block: path, inode, structure and field
#[derive(clap::Args)]
pub struct Whose {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// block:N, @OFFSET, or any other place
    #[arg(help_heading = None)]
    place: OsString,
}

impl Subcommand for Whose {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let ownership =
            Ownership::at_cursor(&mut self.source.open_at(&self.place, None)?, usize::MAX)?;
        if self.json {
            out.json(&ownership.json())?;
        } else {
            let block = ownership.block.map(|block| format!(", block {block}")).unwrap_or_default();
            out.line(format_args!("byte {}{block}: {}", ownership.offset, ownership.text()))?;
        }
        Ok(SUCCESS)
    }
}
