//! `dinode whose`

use std::ffi::OsString;

use serde_json::{Value as Json, json};

use super::layouts::LayoutArgs;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::editor::ByteOwner;
use crate::support::Result;

/// Show what a byte or block belongs to: its path, inode, structure and field
#[derive(clap::Args)]
pub struct Whose {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
    /// block:N, @OFFSET, or any other place
    place: OsString,
}

impl Subcommand for Whose {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let owner = ByteOwner::at_cursor(
            &mut self.source.open_at(&self.place, &LayoutArgs::default())?,
            usize::MAX,
        )?;
        if self.json {
            out.json(&owner_json(&owner))?;
        } else {
            let block = owner.block.map(|block| format!(", block {block}")).unwrap_or_default();
            out.line(format_args!("byte {}{block}: {}", owner.offset, owner.text()))?;
        }
        Ok(SUCCESS)
    }
}

pub fn owner_json(owner: &ByteOwner) -> Json {
    json!({
        "offset": owner.offset,
        "block": owner.block,
        "owner": owner.text(),
        "path": owner.paths.first(),
        "paths": owner.paths,
        "inode": owner.inode,
        "file_offset": owner.file_offset,
        "structure": owner.structure,
        "field": owner.field,
        "also_claimed_by": owner.also_claimed_by,
    })
}
