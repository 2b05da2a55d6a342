//! The commands that need a screen, and how the screen presents what any command gives.

mod editing;
mod layouts;
mod learning;
mod moving;
mod ranges;
mod rescuing;
mod saving;
mod searching;
mod tables;
mod views;

use super::app::App;
use super::panes::Pane;
use super::popups::{self, Popup};
use super::prompt::{FindOptions, Prompt, PromptKind};
use crate::editor::commands::{self as editor, Command, Line, List, Outcome, Signature};
use crate::support::Result;
use crate::support::numbers::counted;

const TOPICS: &[(&str, &[Command<App>])] = &[
    ("Saving and quitting", saving::COMMANDS),
    ("Searching on screen", searching::COMMANDS),
    ("Views", views::COMMANDS),
    ("Layouts on screen", layouts::COMMANDS),
    ("Tables", tables::COMMANDS),
    ("Editing on screen", editing::COMMANDS),
    ("Ranges of bytes", ranges::COMMANDS),
    ("Rescuing on screen", rescuing::COMMANDS),
    ("Moving", moving::COMMANDS),
    ("Learning", learning::COMMANDS),
];

/// Names that people try out of habit. `check` is here because the screen has checked already.
const ALIASES: [(&str, &str); 6] = [
    ("write", "w"),
    ("save", "w"),
    ("quit", "q"),
    ("x", "wq"),
    ("check", "findings"),
    ("h", "help"),
];

/// Every command's signature. The first topics are those that `run` has too.
pub fn by_topic() -> Vec<(&'static str, Vec<&'static Signature>)> {
    fn topic<T>(
        (name, commands): &(&'static str, &'static [Command<T>]),
    ) -> (&'static str, Vec<&'static Signature>) {
        (name, commands.iter().map(|command| &command.signature).collect())
    }
    editor::TOPICS.iter().map(topic).chain(TOPICS.iter().map(topic)).collect()
}

pub fn signatures() -> impl Iterator<Item = &'static Signature> {
    by_topic().into_iter().flat_map(|(_, signatures)| signatures)
}

fn without_alias(name: &str) -> &str {
    ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, name)| name)
}

/// The words by which the palette and the help find a command, besides its name.
pub fn other_names(name: &str) -> impl Iterator<Item = &'static str> {
    let aliases = ALIASES.iter().filter(move |(_, command)| *command == name);
    aliases.map(|(alias, _)| *alias).chain(editor::synonyms_of(name))
}

/// The signature of the command that a line starts with.
pub fn signature_of(line: &str) -> Option<&'static Signature> {
    let name = without_alias(line.split_whitespace().next()?.trim_end_matches('!'));
    signatures().find(|signature| signature.name == name)
}

/// Fails if the line names no command, or has too few or too many words for it.
pub fn validate(text: &str) -> Result<()> {
    let Some(line) = Line::parse(text)? else { return Ok(()) };
    let signature =
        signature_of(&line.name).ok_or_else(|| editor::unknown(&line.name, signatures()))?;
    signature.bind(&line).map(drop)
}

impl App {
    /// Runs one line, and gives the message to show.
    pub fn execute(&mut self, text: &str) -> Result<String> {
        let Some(line) = Line::parse(text)? else { return Ok(String::new()) };
        let name = without_alias(&line.name);
        let mut own = TOPICS.iter().flat_map(|(_, commands)| *commands);
        let outcome = match own.find(|command| command.signature.name == name) {
            Some(command) => command.run(self, &line)?,
            // A script must say what to find, but the screen can ask.
            None if name == "find" && line.words.is_empty() => {
                self.open_layer(Prompt::new(
                    PromptKind::Find(FindOptions::default()),
                    String::new(),
                ));
                Outcome::Nothing
            }
            None => {
                let command =
                    editor::named(name).ok_or_else(|| editor::unknown(name, signatures()))?;
                self.hex.is_on_low_nibble = false;
                command.run(&mut self.editor, &line)?
            }
        };
        self.present(outcome)
    }

    /// Opens a list, or starts a job. Gives the message to show.
    pub fn present(&mut self, outcome: impl Into<Outcome>) -> Result<String> {
        match outcome.into() {
            Outcome::Nothing => {}
            Outcome::Message(message) => return Ok(message),
            Outcome::List(list) => return self.present_list(*list),
            Outcome::Job(job) => self.start_job(job, Self::present),
        }
        Ok(String::new())
    }

    fn present_list(&mut self, list: List) -> Result<String> {
        match list {
            List::Text(text) => self.push_layer(Popup::of_lines("Output", text.lines())),
            List::Bookmarks(all) => self.open_layer(popups::bookmarks_popup(all)),
            // The list on screen follows the edits, so it is made from the background check.
            List::Findings(_) => return popups::open_findings(self),
            List::Repair(repair) => {
                let fixes = counted(repair.steps.len(), "fix");
                return Ok(format!("applied {fixes}; d shows the changes, U the history"));
            }
            List::Differences(comparison) => self.open_layer(popups::diff_popup(comparison)),
            List::Merge(merge) => return Ok(popups::open_merge(self, merge)),
            List::Matches { message, .. } => {
                self.focus_on(Pane::Hex);
                return Ok(message);
            }
        }
        Ok(String::new())
    }
}
