//! The command language that keys, the prompt, scripts and lessons all use.

mod allocation;
pub mod arguments;
mod attributes;
mod bookmarks;
mod bytes;
mod checking;
mod completion;
mod dumps;
mod fields;
mod files;
mod history;
mod layouts;
mod line;
mod outcome;
mod places;
mod realigning;
mod recovery;
mod searching;
mod signature;
mod synonyms;
mod volumes;

pub use bookmarks::Bookmark;
pub use checking::open_to_compare;
pub use completion::{Candidates, Suggestion, volume_paths};
pub use line::Line;
pub use outcome::{Comparison, Job, List, Outcome};
pub(crate) use signature::commands;
pub use signature::{Command, Signature};
pub use synonyms::{commands_meant_by, synonyms_of, unknown};

use super::Editor;
use crate::support::Result;

/// Commands by topic, in the order of the help.
pub const TOPICS: &[(&str, &[Command<Editor>])] = &[
    ("Places", places::COMMANDS),
    ("Bookmarks", bookmarks::COMMANDS),
    ("Fields", fields::COMMANDS),
    ("Layouts", layouts::COMMANDS),
    ("Bytes", bytes::COMMANDS),
    ("Searching", searching::COMMANDS),
    ("Files", files::COMMANDS),
    ("Modes, owners and devices", attributes::COMMANDS),
    ("Lost files", recovery::COMMANDS),
    ("Allocation", allocation::COMMANDS),
    ("Checking and comparing", checking::COMMANDS),
    ("Realigning and merging", realigning::COMMANDS),
    ("History", history::COMMANDS),
    ("Volumes", volumes::COMMANDS),
    ("Dumps", dumps::COMMANDS),
];

pub fn all() -> impl Iterator<Item = &'static Command<Editor>> {
    TOPICS.iter().flat_map(|(_, commands)| *commands)
}

pub fn named(name: &str) -> Option<&'static Command<Editor>> {
    all().find(|command| command.signature.name == name)
}

impl Editor {
    /// Runs one line, and leaves any job to the caller. A blank line or a comment does nothing.
    pub fn start_command(&mut self, text: &str) -> Result<Outcome> {
        let Some(line) = Line::parse(text)? else { return Ok(Outcome::Nothing) };
        let signatures = all().map(|command| &command.signature);
        named(&line.name).ok_or_else(|| unknown(&line.name, signatures))?.run(self, &line)
    }

    /// Runs one line to its end, and gives its message.
    #[cfg(any(test, feature = "fuzzing"))]
    pub fn execute(&mut self, text: &str) -> Result<String> {
        self.start_command(text)?.complete(self)
    }
}
