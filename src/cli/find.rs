//! `dinode find`

use std::ffi::OsString;

use serde_json::json;

use super::source::Source;
use super::whose::Ownership;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::search::{Pattern, search};
use crate::editor::{Cursor, Editor};
use crate::support::{Progress, Result, escape};
use crate::volume::Flow;

/// A file with thousands of names may match under each of them.
const MOST_OWNERS_NAMED: usize = 32;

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
        // Owners matter only for matches, so the sweep waits for the first.
        let mut editor =
            self.source.choice.open_as_selected(&self.source.image, self.name.is_some())?;
        let mut count = 0_u64;
        let mut report = |editor: &mut Editor, offset: u64, label: Option<String>| {
            if count == 0 && editor.is_worth_sweeping() {
                super::info::add_swept(editor)?;
            }
            editor.place_cursor(Cursor::at(offset));
            let ownership = Ownership::at_cursor(editor, MOST_OWNERS_NAMED)?;
            count += 1;
            // There may be millions, so the object is printed as they come.
            match (self.json, count) {
                (false, _) => out
                    .line(format_args!("{offset}  {}", label.unwrap_or_else(|| ownership.text()))),
                (true, 1) => {
                    out.bytes(format!("{{\"matches\": [\n{}", ownership.json()).as_bytes())
                }
                (true, _) => out.bytes(format!(",\n{}", ownership.json()).as_bytes()),
            }
        };
        if self.name.is_some() {
            let volume = editor.volume()?;
            for (path, number) in
                editor.atlas()?.names.search(|name| pattern.matches_in(name).next().is_some())
            {
                if let Ok(offset) = volume.inode_offset(number) {
                    report(
                        &mut editor,
                        offset,
                        Some(format!("{}, inode {number}", escape(&path))),
                    )?;
                }
            }
        } else {
            let image = editor.image().clone();
            search(&image, &pattern, 0..image.len(), false, &Progress::default(), |offset| {
                report(&mut editor, offset, None).map(|()| Flow::Continue)
            })?;
        }
        match (self.json, count) {
            (true, 0) => out.json(&json!({ "matches": [] }))?,
            (true, _) => out.bytes(b"\n]}\n")?,
            (false, _) => {}
        }
        Ok(if count > 0 { SUCCESS } else { FAILURE })
    }
}
