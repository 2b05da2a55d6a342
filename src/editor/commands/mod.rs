//! The command language, which keys, the prompt, scripts and lessons all speak.

mod allocation;
mod bytes;
mod fields;
mod files;
mod history;
mod line;
mod places;
mod volumes;

pub use line::{Arguments, Line, assignments};

use super::Editor;
use crate::support::{Error, Progress, Result, did_you_mean_or, escape_line, usage};

/// What a command is called, and what it takes.
#[derive(Debug)]
pub struct Signature {
    pub name: &'static str,
    /// As `PLACE`, `[FILE]` or `FIELD=VALUE...`. The count of arguments is checked against this.
    pub takes: &'static str,
    pub help: &'static str,
}

/// A command on the document, or, with another `Target`, on the screen.
pub struct Command<Target> {
    pub signature: Signature,
    action: Action<Target>,
}

/// Each gives a message for the user, which may be empty.
enum Action<Target> {
    Now(fn(&mut Target, &Arguments) -> Result<String>),
    Export(fn(&Target, &Arguments) -> Result<Export>),
}

/// Long work that writes host files and changes no image, so that any thread can do it.
pub struct Export {
    /// For its progress: `extracting`.
    pub doing: &'static str,
    pub work: Box<Work>,
}

type Work = dyn FnOnce(&Progress) -> Result<String> + Send;

/// What starting a command gave.
pub enum Started {
    Done(String),
    Export(Export),
}

impl<Target> Command<Target> {
    pub const fn new(
        name: &'static str,
        takes: &'static str,
        help: &'static str,
        action: fn(&mut Target, &Arguments) -> Result<String>,
    ) -> Self {
        Self { signature: Signature { name, takes, help }, action: Action::Now(action) }
    }

    const fn exporting(
        name: &'static str,
        takes: &'static str,
        help: &'static str,
        prepare: fn(&Target, &Arguments) -> Result<Export>,
    ) -> Self {
        Self { signature: Signature { name, takes, help }, action: Action::Export(prepare) }
    }

    /// Does all of it on this thread.
    pub fn run(&self, target: &mut Target, arguments: &Arguments) -> Result<String> {
        match self.start(target, arguments)? {
            Started::Done(message) => Ok(message),
            Started::Export(export) => (export.work)(&Progress::default()),
        }
    }

    pub fn start(&self, target: &mut Target, arguments: &Arguments) -> Result<Started> {
        self.signature.admit(arguments)?;
        match self.action {
            Action::Now(action) => action(target, arguments).map(Started::Done),
            Action::Export(prepare) => prepare(target, arguments).map(Started::Export),
        }
    }
}

impl Signature {
    pub fn usage(&self) -> String {
        format!("{} {}", self.name, self.takes).trim_end().to_owned()
    }

    pub fn admit(&self, arguments: &Arguments) -> Result<()> {
        let words = self.takes.split_whitespace();
        let min = words.clone().filter(|word| !word.starts_with('[')).count();
        let is_too_many = arguments.len() > words.count() && !self.takes.contains("...");
        if arguments.len() < min || is_too_many {
            let hint =
                if is_too_many && min > 0 { "; put quotes round a word with spaces" } else { "" };
            return Err(usage!("write it as: {}{hint}", self.usage()));
        }
        Ok(())
    }
}

/// Commands by topic, in the order of the help.
#[rustfmt::skip]
pub const GROUPS: &[(&str, &[Command<Editor>])] = &[
    ("Places", places::COMMANDS),
    ("Fields", fields::COMMANDS),
    ("Bytes", bytes::COMMANDS),
    ("Files", files::COMMANDS),
    ("Allocation", allocation::COMMANDS),
    ("History", history::COMMANDS),
    ("Volumes", volumes::COMMANDS),
];

pub fn all() -> impl Iterator<Item = &'static Command<Editor>> {
    GROUPS.iter().flat_map(|(_, commands)| *commands)
}

pub fn named(name: &str) -> Option<&'static Command<Editor>> {
    all().find(|command| command.signature.name == name)
}

pub fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a Signature>) -> Error {
    let hint =
        did_you_mean_or(name, known.map(|signature| signature.name), "the help lists them all");
    usage!("there is no command {}{hint}", escape_line(name.as_bytes()))
}

impl Editor {
    /// Runs one line. A blank one or a `#` comment does nothing.
    pub fn execute(&mut self, text: &str) -> Result<String> {
        let Some(line) = Line::parse(text)? else { return Ok(String::new()) };
        let signatures = || all().map(|command| &command.signature);
        named(&line.name)
            .ok_or_else(|| unknown(&line.name, signatures()))?
            .run(self, &line.arguments)
    }
}
