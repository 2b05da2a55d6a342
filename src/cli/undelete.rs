//! `dinode undelete`

use serde_json::json;

use super::progress::with_progress;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::support::{Result, escape};
use crate::volume::write::undelete::{Remnant, candidates, listing};

/// List what is left of deleted files; run -c 'undelete N' restores one
#[derive(clap::Args)]
pub struct Undelete {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
}

impl Subcommand for Undelete {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let volume = self.source.open()?.volume()?;
        let remnants = with_progress("searching", |progress| candidates(&*volume, progress))?;
        if self.json {
            let rows: Vec<_> = remnants.iter().zip(1..).map(as_json).collect();
            out.json(&json!({ "remnants": rows }))?;
        } else {
            out.line(listing(&remnants))?;
        }
        Ok(SUCCESS)
    }
}

fn as_json((remnant, number): (&Remnant, u64)) -> serde_json::Value {
    json!({
        "number": number,
        "path": remnant.path.as_deref().map(escape),
        "inode": remnant.inode,
        "offset": remnant.offset,
        "restorable": remnant.is_restorable,
        "description": remnant.description,
    })
}
