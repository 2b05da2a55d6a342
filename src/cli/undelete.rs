//! `dinode undelete`

use serde_json::json;

use super::progress::with_progress;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::rescue::undelete::Remnants;
use crate::support::{Result, escape};
use crate::volume::write::undelete::DeletedFile;

/// List deleted files; restore one with run -c 'undelete N'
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
        let remnants = with_progress("searching", |progress| Remnants::find(&*volume, progress))?;
        if self.json {
            let rows: Vec<_> = remnants.files.iter().zip(1..).map(as_json).collect();
            out.json(&json!({ "remnants": rows }))?;
        } else {
            out.line(remnants.listing())?;
        }
        Ok(SUCCESS)
    }
}

fn as_json((deleted_file, number): (&DeletedFile, u64)) -> serde_json::Value {
    json!({
        "number": number,
        "path": deleted_file.path.as_deref().map(escape),
        "inode": deleted_file.inode,
        "offset": deleted_file.offset,
        "restorable": deleted_file.is_restorable,
        "description": deleted_file.description,
    })
}
