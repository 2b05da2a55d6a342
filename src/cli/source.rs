//! The options that say which image, and which file system in it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::Args;

use super::output::warn;
use super::progress::with_progress;
use crate::editor::{Document, Editor, OpenOptions, Place, Selection};
use crate::formats::{Options, format_named};
use crate::support::numbers::{counted, parse_size};
use crate::support::{Result, escape_line};
use crate::volume::Format;

#[derive(Args)]
pub struct Source {
    /// A disk image, compressed or not, or a device
    pub image: PathBuf,
    #[command(flatten)]
    pub choice: Choice,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Choosing a file system")]
pub struct Choice {
    /// Use the file system that starts at this byte
    #[arg(long, value_name = "BYTES", value_parser = parse_size, conflicts_with = "part")]
    offset: Option<u64>,
    /// Use the Nth file system that scan lists, counting from 1
    #[arg(long, value_name = "N")]
    part: Option<usize>,
    /// Skip detection, and decode as this format
    #[arg(long, value_name = "NAME", value_parser = format_named)]
    format: Option<&'static Format>,
    /// Override a guess about the format; info shows them
    #[arg(long = "option", value_name = "NAME=VALUE")]
    options: Vec<String>,
    /// Whether the bytes of each pair are exchanged [default: detected]
    #[arg(long, value_name = "true|false", num_args = 0..=1, require_equals = true, default_missing_value = "true", hide_possible_values = true)]
    swapped: Option<bool>,
    /// Raise the limit on a compressed image's unpacked size
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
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

/// An argument as the command language spells it, with bytes that are no text as escapes.
pub fn as_command_text(typed: &OsStr) -> String {
    typed.to_str().map_or_else(|| escape_line(typed.as_encoded_bytes()), str::to_owned)
}

impl Choice {
    pub fn is_made(&self) -> bool {
        self.offset.is_some() || self.part.is_some()
    }

    pub fn selection(&self, may_scan: bool) -> Result<Selection> {
        let Self { offset, part, format, .. } = *self;
        Ok(Selection { offset, part, format, options: parse_options(&self.options)?, may_scan })
    }

    pub fn open_options(&self) -> OpenOptions {
        let usual = OpenOptions::default();
        OpenOptions {
            swapped: self.swapped,
            max_decompressed: self.max_unpacked.unwrap_or(usual.max_decompressed),
            ..usual
        }
    }

    /// Opens an image, and passes on only what concerns the file itself.
    pub fn open_quietly(&self, image: &Path) -> Result<Editor> {
        self.open_as_selected(image, true)
    }

    pub fn open_as_selected(&self, image: &Path, may_scan: bool) -> Result<Editor> {
        let selection = self.selection(may_scan)?;
        let document = with_progress("unpacking", |progress| {
            Document::open(image, &self.open_options(), progress)
        })?;
        let mut editor = with_progress("searching for file systems", |progress| {
            Editor::open(document, &selection, progress)
        })?;
        editor.take_notices().into_iter().for_each(warn);
        Ok(editor)
    }
}

impl Source {
    pub fn open(&self) -> Result<Editor> {
        let editor = self.choice.open_quietly(&self.image)?;
        if let Some(pending) = editor.document().pending() {
            warn(format_args!("{pending} See 'dinode recover --help'."));
        }
        let Ok(volume) = editor.volume() else { return Ok(editor) };
        let (geometry, others) = (volume.geometry(), editor.disk_state().volumes().len() - 1);
        if others > 0 && !self.choice.is_made() {
            let count = counted(others + 1, "file system");
            warn(format_args!(
                "the image has {count}; using the one at byte {}. Choose another with --part",
                geometry.start
            ));
        }
        editor.volume_notices().into_iter().for_each(warn);
        Ok(editor)
    }

    /// Opens the image with the cursor at a place, and its owner known.
    pub fn open_at(&self, place: &OsStr, layout: Option<&str>) -> Result<Editor> {
        let place = parse_place(place)?;
        let mut editor = self.open()?;
        editor.go_to(&place)?;
        match layout {
            Some(name) => editor.view_as_named(name, None)?,
            None => editor.resolve_owner()?,
        }
        Ok(editor)
    }
}
