//! The options that say which image, and which file system in it.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::Args;

use super::layouts::LayoutArgs;
use super::output::warn;
use super::partial;
use super::progress::with_progress;
use crate::dump::{DumpOptions, OrderChoice};
use crate::editor::{Document, Editor, OpenOptions, Place, Selection};
use crate::formats::{Options, Reach, format_named};
use crate::support::numbers::parse_size;
use crate::support::{Result, escape_line};
use crate::volume::Format;

const HEADING: &str = "Choosing a file system";

#[derive(Args)]
pub struct Source {
    /// A disk image, compressed or not, or a device
    pub image: PathBuf,
    #[command(flatten)]
    pub open_args: OpenArgs,
}

#[derive(Args)]
pub struct StructureArgs {
    #[command(flatten)]
    source: Source,
    /// super, inode:N, block:N, @OFFSET, /PATH, or data:/PATH for the file's contents
    place: OsString,
    #[command(flatten)]
    layout_args: LayoutArgs,
}

#[derive(Args, Clone)]
pub struct OpenArgs {
    /// Use the file system that starts at this byte
    #[arg(long, value_name = "BYTES", value_parser = parse_size, conflicts_with = "part", help_heading = HEADING)]
    offset: Option<u64>,
    /// Use the Nth file system that scan lists, counting from 1
    #[arg(long, value_name = "N", help_heading = HEADING)]
    part: Option<usize>,
    /// Skip detection, and decode as this format
    #[arg(long, value_name = "NAME", value_parser = format_named, help_heading = HEADING)]
    format: Option<&'static Format>,
    /// Override a guess about the format; info shows them
    #[arg(long = "option", value_name = "NAME=VALUE", help_heading = HEADING)]
    options: Vec<String>,
    /// Whether each pair of bytes is swapped [default: detected]
    #[arg(long, value_name = "true|false", hide_possible_values = true, help_heading = HEADING)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    swapped: Option<bool>,
    /// The order of the sectors: a name from 'formats', KEY=VALUE pairs, linear, or stored [default: auto]
    #[arg(long, value_name = "ORDER", value_parser = OrderChoice::parse, help_heading = HEADING)]
    order: Option<OrderChoice>,
    /// The image to open in a zip archive, by name or number
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    member: Option<String>,
    /// Raise the limit on the uncompressed size of an image or container
    #[arg(long, value_name = "BYTES", value_parser = parse_size, help_heading = HEADING)]
    max_unpacked: Option<u64>,
}

pub fn parse_options(assignments: &[String]) -> Result<Options> {
    let mut options = Options::default();
    assignments.iter().try_for_each(|assignment| options.set(assignment))?;
    Ok(options)
}

pub fn parse_place(typed: &OsStr) -> Result<Place> {
    Place::parse(typed.as_encoded_bytes())
}

/// An argument as the command language spells it, with escapes for bytes that are not UTF-8.
pub fn as_command_text(typed: &OsStr) -> String {
    typed.to_str().map_or_else(|| escape_line(typed.as_encoded_bytes()), str::to_owned)
}

impl OpenArgs {
    pub fn names_a_volume(&self) -> bool {
        self.offset.is_some() || self.part.is_some()
    }

    /// Whether the choice of the volume, and of how to read it, is left to detection.
    pub fn leaves_all_to_detection(&self) -> bool {
        !self.names_a_volume() && self.format.is_none() && self.options.is_empty()
    }

    pub fn selection(&self, reach: Reach) -> Result<Selection> {
        let Self { offset, part, format, .. } = *self;
        Ok(Selection { offset, part, format, options: parse_options(&self.options)?, reach })
    }

    pub fn open_options(&self) -> OpenOptions {
        let defaults = DumpOptions::default();
        let dump = DumpOptions {
            order: self.order.unwrap_or(defaults.order),
            member: self.member.clone(),
            max_unpacked: self.max_unpacked.unwrap_or(defaults.max_unpacked),
        };
        OpenOptions { swapped: self.swapped, dump, ..OpenOptions::default() }
    }

    /// Opens an image, and prints only the warnings about the file itself.
    pub fn open(&self, image: &Path, reach: Reach) -> Result<Editor> {
        let selection = self.selection(reach)?;
        let document = with_progress("decompressing", |progress| {
            Document::open(image, &self.open_options(), progress)
        })?;
        let mut editor = select(document, &selection)?;
        editor.take_notices().into_iter().for_each(warn);
        partial::record(editor.document().damage());
        Ok(editor)
    }
}

/// Finds the volumes of a document, and shows the progress of any search.
pub fn select(document: Document, selection: &Selection) -> Result<Editor> {
    with_progress("searching for file systems", |progress| {
        Editor::open(document, selection, progress)
    })
}

impl Source {
    pub fn open_quietly(&self, reach: Reach) -> Result<Editor> {
        self.open_args.open(&self.image, reach)
    }

    /// Opens the image to work on the file's own bytes. An order that the user gave still holds.
    pub fn open_as_stored(&self) -> Result<Editor> {
        let order = self.open_args.order.or(Some(OrderChoice::Stored));
        let (offset, part, format, options) = Default::default();
        OpenArgs { order, offset, part, format, options, ..self.open_args.clone() }
            .open(&self.image, Reach::Nothing)
    }

    /// Opens the image to work on one volume, and prints the warnings about that too.
    pub fn open(&self) -> Result<Editor> {
        self.open_searching(Reach::Gaps)
    }

    /// As [`Source::open`], for a command that can afford to search further for other volumes.
    pub fn open_searching(&self, reach: Reach) -> Result<Editor> {
        self.open_quietly(reach).inspect(|editor| self.warn_about_volume(editor))
    }

    pub fn warn_about_volume(&self, editor: &Editor) {
        if let Some(pending) = editor.document().pending() {
            warn(format_args!("{pending} See 'dinode recover --help'."));
        }
        editor.label_warnings().for_each(warn);
        let Ok(volume) = editor.volume() else { return };
        let (start, count) = (volume.geometry().start, editor.disk_state().volumes().len());
        if count > 1 && !self.open_args.names_a_volume() {
            warn(format_args!(
                "the image has {count} file systems; using the one at byte {start}. Choose another with --part"
            ));
        }
        editor.volume_notices().into_iter().for_each(warn);
    }

    /// Opens the image with the cursor at a place, and its owner known.
    pub fn open_at(&self, place: &OsStr, layout_args: &LayoutArgs) -> Result<Editor> {
        let place = parse_place(place)?;
        let mut editor = self.open()?;
        layout_args.go_to(&mut editor, &place)?;
        Ok(editor)
    }
}

impl StructureArgs {
    pub fn open(&self) -> Result<Editor> {
        self.source.open_at(&self.place, &self.layout_args)
    }
}
