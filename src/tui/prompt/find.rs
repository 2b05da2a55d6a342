//! The prompt of a search: its switches, and what it makes of the text.

use crate::editor::search::{Pattern, Search};
use crate::support::{Result, unescape};

/// How the text at the prompt is searched for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct FindOptions {
    pub is_hex: bool,
    pub ignores_case: bool,
    pub in_files: bool,
}

impl FindOptions {
    pub fn search_for(self, text: &str) -> Result<Search> {
        let pattern = match self.is_hex {
            true => Pattern::hex(text, false)?,
            false => Pattern::text(&unescape(text), self.ignores_case)?,
        };
        Ok(Search { pattern, in_files: self.in_files })
    }

    /// `find text in files, any case`
    pub fn label(self) -> String {
        let what = if self.is_hex { "hex" } else { "text" };
        let place = if self.in_files { " in files" } else { "" };
        let case = if self.ignores_case && !self.is_hex { ", any case" } else { "" };
        format!("find {what}{place}{case}")
    }

    pub fn help(self) -> String {
        let what = match self.is_hex {
            true => "Hex bytes, where ?? is any byte: a4 81 ?? 00",
            false => "Any text. \\n and \\xNN stand for bytes.",
        };
        let place = if self.in_files { " A match may span a file's blocks." } else { "" };
        format!("{what}{place}")
    }

    pub fn hints(self, has_volume: bool) -> Vec<(&'static str, &'static str)> {
        let other = match (self.is_hex, has_volume) {
            (false, _) => "hex",
            (true, true) => "file names",
            (true, false) => "text",
        };
        let case = ("Ctrl-T", if self.ignores_case { "match case" } else { "any case" });
        let place = ("Ctrl-O", if self.in_files { "anywhere" } else { "in files" });
        let switches = [(!self.is_hex).then_some(case), has_volume.then_some(place)];
        let usual = [("Enter", "find"), ("Tab", other)].into_iter();
        usual.chain(switches.into_iter().flatten()).chain([("Up", "history")]).collect()
    }
}
