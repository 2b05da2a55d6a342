//! `dinode convert`

use std::path::PathBuf;

use super::progress::with_progress;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::formats::Reach;
use crate::support::Result;

/// Convert a dump to a plain image, with its sectors in logical order
///
/// If some sectors were never read, OUT.map lists them as a GNU ddrescue mapfile. With --part or
/// --offset, only that file system is written.
#[derive(clap::Args)]
pub struct Convert {
    /// The plain image to write
    #[arg(short, long = "output", value_name = "OUT")]
    out: PathBuf,
    /// Overwrite OUT and OUT.map
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    source: Source,
}

impl Subcommand for Convert {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let editor = self.source.open_quietly(Reach::Nothing)?;
        let mut range = 0..editor.image().len();
        if self.source.open_args.names_a_volume() {
            let volume = editor.volume()?;
            range = volume.geometry().bytes();
            // A backup superblock can lie beyond the volume's stated size.
            range.end =
                volume.regions().iter().fold(range.end, |end, region| end.max(region.bytes.end));
        }
        let write = editor.document().begin_convert(&self.out, range, self.force)?;
        out.line(with_progress("writing", write)?)?;
        Ok(SUCCESS)
    }
}
