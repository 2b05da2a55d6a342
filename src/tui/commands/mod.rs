//! The commands that need a screen. With the editor's own, they make the one command table.

mod editing;
mod learning;
mod moving;
mod saving;
mod searching;
mod views;

use super::app::App;
use super::jobs::JobKind;
use crate::editor::commands::{
    self as document, Arguments, Command, Export, Line, Signature, Started,
};
use crate::support::{Result, usage};

const GROUPS: &[(&str, &[Command<App>])] = &[
    ("Saving and quitting", saving::COMMANDS),
    ("Searching", searching::COMMANDS),
    ("Views", views::COMMANDS),
    ("Editing on screen", editing::COMMANDS),
    ("Moving", moving::COMMANDS),
    ("Learning", learning::COMMANDS),
];

/// Long names that people try out of habit.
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
    document::GROUPS.iter().map(topic).chain(GROUPS.iter().map(topic)).collect()
}

pub fn signatures() -> impl Iterator<Item = &'static Signature> {
    by_topic().into_iter().flat_map(|(_, signatures)| signatures)
}

fn without_alias(name: &str) -> &str {
    ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, name)| name)
}

/// The signature of the command that a line starts with.
pub fn signature_of(line: &str) -> Option<&'static Signature> {
    let name = without_alias(line.split_whitespace().next()?.trim_end_matches('!'));
    signatures().find(|signature| signature.name == name)
}

/// Fails if the line could never run.
pub fn validate(text: &str) -> Result<()> {
    let Some(line) = Line::parse(text)? else { return Ok(()) };
    signature_of(&line.name)
        .ok_or_else(|| document::unknown(&line.name, signatures()))?
        .admit(&line.arguments)
}

/// The value that goes with the first argument. With no argument, the first value.
fn choose<T: Copy>(arguments: &Arguments, choices: &[(&str, T)]) -> Result<T> {
    let chosen =
        choices.iter().find(|(word, _)| arguments.get(0).is_none_or(|given| given == *word));
    chosen.map(|(_, value)| *value).ok_or_else(|| {
        let words = choices.iter().map(|(word, _)| *word).filter(|word| !word.is_empty());
        usage!("give one of: {}", words.collect::<Vec<_>>().join(", "))
    })
}

impl App {
    pub fn execute(&mut self, text: &str) -> Result<String> {
        let Some(Line { name, arguments }) = Line::parse(text)? else { return Ok(String::new()) };
        let name = without_alias(&name);
        let mut own = GROUPS.iter().flat_map(|(_, commands)| *commands);
        let started = match own.find(|command| command.signature.name == name) {
            Some(command) => command.start(self, &arguments),
            None => {
                let unknown = || document::unknown(name, signatures());
                self.hex.is_on_low_nibble = false;
                document::named(name).ok_or_else(unknown)?.start(&mut self.editor, &arguments)
            }
        };
        Ok(match started? {
            Started::Done(message) => message,
            Started::Export(Export { doing, work }) => {
                self.jobs.start(JobKind::Writing, doing, work, |_, message| Ok(message));
                String::new()
            }
        })
    }
}
