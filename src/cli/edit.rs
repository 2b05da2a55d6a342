//! `dinode [IMAGE [PLACE]]`

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::layouts::HeaderArgs;
use super::progress::with_progress;
use super::source::{OpenArgs, parse_place, select};
use super::{Output, SUCCESS, Subcommand, wrong_word};
use crate::editor::{Document, OpenOptions};
use crate::formats::Reach;
use crate::learn::{SAMPLE_HINT, sample};
use crate::support::{Result, fail};
use crate::tui;

#[derive(clap::Args)]
pub struct Edit {
    /// A disk image, compressed or not, or a device [default: a built-in sample]
    image: Option<PathBuf>,
    /// Where to start: super, inode:N, block:N, @OFFSET or /PATH
    place: Option<OsString>,
    /// Do not allow edits
    #[arg(long, requires = "image")]
    read_only: bool,
    /// A GNU ddrescue mapfile, which says which sectors were not read
    #[arg(long, value_name = "FILE")]
    mapfile: Option<PathBuf>,
    #[command(flatten)]
    open_args: OpenArgs,
    #[command(flatten)]
    header_args: HeaderArgs,
}

impl Subcommand for Edit {
    fn run(&self, _: &mut Output) -> Result<u8> {
        let document = match &self.image {
            Some(path) => self.open(path)?,
            None => Document::in_memory("sample", sample()?),
        };
        let place = self.place.as_deref().map(parse_place).transpose()?;
        // A place may be in a volume that only a scan finds. Otherwise the screen scans later.
        let needs_a_volume = place.as_ref().is_some_and(|place| place.needs_a_volume())
            || self.header_args.need_a_volume();
        let selection =
            self.open_args.selection(if needs_a_volume { Reach::Gaps } else { Reach::Nothing })?;
        let mut editor = select(document, &selection)?;
        let mut problems = editor.restore_layouts();
        problems.extend(self.header_args.load_quietly(&mut editor)?);
        place.map_or(Ok(()), |place| editor.go_to(&place))?;
        self.mapfile.iter().try_for_each(|path| editor.read_mapfile(path))?;
        tui::run(editor, |app| {
            app.announce(problems);
            if self.image.is_none() && app.message.is_none() {
                app.say(SAMPLE_HINT);
            }
            Ok(())
        })?;
        Ok(SUCCESS)
    }
}

impl Edit {
    fn open(&self, path: &Path) -> Result<Document> {
        let (read_only, journal) = (self.read_only, !self.read_only);
        let options = OpenOptions { read_only, journal, ..self.open_args.open_options() };
        with_progress("decompressing", |progress| Document::open(path, &options, progress))
            .map_err(|error| wrong_word::advice(path).map_or(error, |advice| fail!("{advice}")))
    }
}
