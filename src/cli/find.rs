//! `dinode find`

use std::ffi::OsString;

use serde_json::json;

use super::info::add_swept;
use super::ownership::Ownership;
use super::source::Source;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::search::{Pattern, search};
use crate::editor::{Cursor, Editor};
use crate::support::{Progress, Result, escape};
use crate::volume::Flow;

/// A file with thousands of names may match under each of them.
const MAX_OWNERS_NAMED: usize = 32;

/// Print where text or bytes occur, each match with its owner; exit 1 if there is none
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("wanted").required(true)))]
pub struct Find {
    /// Text to search the whole image for
    #[arg(long, group = "wanted", allow_hyphen_values = true)]
    text: Option<OsString>,
    /// Bytes to search for, where ?? is any byte: "de ad ?? ef"
    #[arg(long, value_name = "BYTES", group = "wanted")]
    hex: Option<String>,
    /// Part of a file's name
    #[arg(long, group = "wanted", allow_hyphen_values = true)]
    name: Option<OsString>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
}

impl Subcommand for Find {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let pattern = match (&self.hex, self.text.as_ref().or(self.name.as_ref())) {
            (Some(hex), _) => Pattern::hex(hex)?,
            (None, text) => Pattern::text(text.map_or(&[], |text| text.as_encoded_bytes()))?,
        };
        let is_by_name = self.name.is_some();
        let editor = if is_by_name {
            self.source.open()?
        } else {
            // Owners matter only for matches, so the scan waits for the first.
            self.source.choice.open_as_selected(&self.source.image, false)?
        };
        let mut matches = Matches { editor, out, is_json: self.json, count: 0 };
        if is_by_name { matches.of_names(&pattern) } else { matches.of_bytes(&pattern) }?;
        matches.finish()
    }
}

/// There may be millions, so they are printed as they come.
struct Matches<'a> {
    editor: Editor,
    out: &'a mut Output,
    is_json: bool,
    count: u64,
}

impl Matches<'_> {
    fn of_names(&mut self, pattern: &Pattern) -> Result<()> {
        let (volume, owner_map) = (self.editor.volume()?, self.editor.owner_map()?);
        for (path, number) in
            owner_map.names.search(|name| pattern.matches_in(name).next().is_some())
        {
            if let Ok(offset) = volume.inode_offset(number) {
                self.print(offset, Some(format!("{}, inode {number}", escape(&path))))?;
            }
        }
        Ok(())
    }

    fn of_bytes(&mut self, pattern: &Pattern) -> Result<()> {
        let image = self.editor.image().clone();
        search(&image, pattern, 0..image.len(), false, &Progress::default(), |offset| {
            if self.count == 0 && self.editor.is_worth_scanning() {
                add_swept(&mut self.editor)?;
            }
            self.print(offset, None).map(|()| Flow::Continue)
        })?;
        Ok(())
    }

    /// In text, a `label` takes the place of the owner.
    fn print(&mut self, offset: u64, label: Option<String>) -> Result<()> {
        self.editor.place_cursor(Cursor::at(offset));
        let ownership = Ownership::at_cursor(&mut self.editor, MAX_OWNERS_NAMED)?;
        self.count += 1;
        if self.is_json {
            let lead = if self.count == 1 { "{\"matches\": [" } else { "," };
            return self.out.bytes(format!("{lead}\n{}", ownership.json()).as_bytes());
        }
        self.out.line(format_args!("{offset}  {}", label.unwrap_or_else(|| ownership.text())))
    }

    fn finish(self) -> Result<u8> {
        match (self.is_json, self.count) {
            (true, 0) => self.out.json(&json!({ "matches": [] }))?,
            (true, _) => self.out.bytes(b"\n]}\n")?,
            (false, _) => {}
        }
        Ok(if self.count > 0 { SUCCESS } else { FAILURE })
    }
}
