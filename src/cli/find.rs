//! `dinode find`

use std::ffi::OsString;

use super::info::scan_for_volumes;
use super::source::Source;
use super::whose::owner_json;
use super::{FAILURE, Output, SUCCESS, Subcommand};
use crate::editor::search::{Match, Pattern, Search};
use crate::editor::{ByteOwner, Editor};
use crate::formats::Reach;
use crate::support::{Result, escape};

/// Search for text, bytes or a file name, and show what each match belongs to
///
/// Exits with 1 if there is no match.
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
    /// Ignore the case of ASCII letters
    #[arg(short, long)]
    ignore_case: bool,
    /// Search the contents of the volume's files, including matches that span two blocks
    #[arg(long, conflicts_with = "name")]
    in_files: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: Source,
}

impl Subcommand for Find {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let pattern = match (&self.hex, self.text.as_ref().or(self.name.as_ref())) {
            (Some(hex), _) => Pattern::hex(hex, self.ignore_case)?,
            (None, text) => {
                Pattern::text(text.map_or(&[], |text| text.as_encoded_bytes()), self.ignore_case)?
            }
        };
        let mut printer = Printer { out, is_json: self.json, count: 0 };
        if self.name.is_some() {
            let mut editor = self.source.open()?;
            let volume = editor.volume()?;
            for (path, inode) in editor.find_names(&pattern)? {
                let Ok(offset) = volume.inode_offset(inode) else { continue };
                let label = format!("{}, inode {inode}", escape(&path));
                printer.print(&mut editor, Match::at(offset), Some(label))?;
            }
        } else {
            let (source, in_files) = (&self.source, self.in_files);
            let mut editor =
                if in_files { source.open() } else { source.open_quietly(Reach::Nothing) }?;
            editor.visit_matches(&Search { pattern, in_files }, |editor, found| {
                // Volumes are needed only to name owners, so the scan waits for the first match.
                if printer.count == 0 && !in_files {
                    scan_for_volumes(editor, Reach::Gaps)?;
                }
                printer.print(editor, found, None)
            })?;
        }
        printer.finish()
    }
}

pub fn print_matches(search: &Search, editor: &mut Editor, out: &mut Output) -> Result<()> {
    let mut printer = Printer { out, is_json: false, count: 0 };
    editor.visit_matches(search, |editor, found| printer.print(editor, found, None))
}

/// There may be millions of matches, so they are printed as they come.
struct Printer<'a> {
    out: &'a mut Output,
    is_json: bool,
    count: u64,
}

impl Printer<'_> {
    /// In text, a `label` takes the place of the owner.
    fn print(&mut self, editor: &mut Editor, found: Match, label: Option<String>) -> Result<()> {
        let owner = ByteOwner::of_match(editor, found)?;
        self.count += 1;
        if self.is_json {
            return self.out.json_element("matches", self.count - 1, &owner_json(&owner));
        }
        self.out.line(format_args!("{}  {}", found.offset, label.unwrap_or_else(|| owner.text())))
    }

    fn finish(self) -> Result<u8> {
        if self.is_json {
            self.out.end_json_list("matches", self.count)?;
        }
        Ok(if self.count > 0 { SUCCESS } else { FAILURE })
    }
}
