//! The types of argument that commands take.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use super::completion::{self, Candidates};
use crate::editor::Place;
use crate::support::numbers::{parse_hex_bytes, parse_number, parse_size};
use crate::support::{Result, escape_line, unescape, usage};

/// An argument that is parsed into a `T`.
pub struct Argument<T> {
    pub spec: ArgumentSpec,
    /// Gets at least one word, unless this is a flag.
    parse: fn(&[&str]) -> Result<T>,
}

/// What help and completion know about an argument.
#[derive(Clone, Copy)]
pub struct ArgumentSpec {
    /// As the usage shows it. If it is empty, the usage lists the candidates.
    pub name: &'static str,
    pub arity: Arity,
    pub is_optional: bool,
    pub candidates: Candidates,
    /// What to type, for the prompt. It may be empty if the candidates say enough.
    pub help: &'static str,
}

/// Which part of a line an argument takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arity {
    One,
    /// All the remaining words.
    Rest,
    /// The next word, if that is the argument's name.
    Flag,
    /// A `!` after the command's name.
    Force,
}

/// The words that a line gives to each of its command's arguments, in order.
pub struct Given<'a>(pub(super) VecDeque<Vec<&'a str>>);

pub const FORCE: Argument<bool> = Argument::flag("!").with_arity(Arity::Force);
pub const WORD: Argument<String> = Argument::new("WORD", |words| Ok(words.join(" ")));
pub const NUMBER: Argument<u64> =
    Argument::new("N", |words| parse_number(words[0])).help("A number, such as 26, 0x1a or 0o32.");
pub const SIZE: Argument<u64> = Argument::new("SIZE", |words| parse_size(words[0]))
    .help("A number of bytes, such as 512, 0x200 or 64K.");
pub const TEXT: Argument<Vec<u8>> = Argument::new("TEXT", |words| Ok(unescape(&words.join(" "))))
    .with_arity(Arity::Rest)
    .help("Any text. \\n and \\xNN stand for bytes.");
pub const HEX_BYTES: Argument<Vec<u8>> =
    Argument::new("BYTES", |words| parse_hex_bytes(&words.join(" ")))
        .with_arity(Arity::Rest)
        .help("Bytes in hex, such as de ad be ef.");
pub const PLACE: Argument<Place> =
    Argument::new("PLACE", |words| Place::parse(&unescape(&words.join(" "))))
        .completing(Candidates::From(completion::places));
pub const PATH: Argument<Vec<u8>> = Argument::new("PATH", |words| Ok(unescape(words[0])))
    .completing(Candidates::From(completion::volume_paths))
    .help("A path in the volume.");
pub const FILE: Argument<PathBuf> = Argument::new("FILE", |words| Ok(host_path(words[0])))
    .completing(Candidates::HostPaths)
    .help("A path on this computer.");
pub const FIELD: Argument<String> =
    WORD.named("FIELD").completing(Candidates::From(|editor, _| completion::fields(editor, "")));
pub const ASSIGNMENTS: Argument<Vec<(String, String)>> =
    Argument::new("FIELD=VALUE", |words| assignments(words))
        .with_arity(Arity::Rest)
        .completing(Candidates::From(|editor, _| completion::fields(editor, "=")));

/// An [`Argument`] that is one of some words, each of which stands for a value. A word's doc
/// comment is its help.
macro_rules! one_of {
    ($($(#[doc = $help:literal])* $word:literal => $value:expr),+ $(,)?) => {
        $crate::editor::commands::arguments::Argument::among(&[$(($word, concat!($($help),*))),+], |words| match words[0] {
            $($word => Ok($value),)+
            _ => Err($crate::support::usage!("expected one of: {}", [$($word),+].join(", "))),
        })
    };
}

pub(crate) use one_of;

impl<T> Argument<T> {
    pub const fn new(name: &'static str, parse: fn(&[&str]) -> Result<T>) -> Self {
        let candidates = Candidates::Words(&[]);
        Self {
            spec: ArgumentSpec {
                name,
                arity: Arity::One,
                is_optional: false,
                candidates,
                help: "",
            },
            parse,
        }
    }

    pub const fn among(
        words: &'static [(&'static str, &'static str)],
        parse: fn(&[&str]) -> Result<T>,
    ) -> Self {
        Self::new("", parse).completing(Candidates::Words(words))
    }

    pub const fn named(self, name: &'static str) -> Self {
        Self { spec: ArgumentSpec { name, ..self.spec }, ..self }
    }

    pub const fn help(self, help: &'static str) -> Self {
        Self { spec: ArgumentSpec { help, ..self.spec }, ..self }
    }

    pub const fn with_arity(self, arity: Arity) -> Self {
        Self { spec: ArgumentSpec { arity, ..self.spec }, ..self }
    }

    pub const fn completing(self, candidates: Candidates) -> Self {
        Self { spec: ArgumentSpec { candidates, ..self.spec }, ..self }
    }
}

impl Argument<bool> {
    pub const fn flag(name: &'static str) -> Self {
        Self::new(name, |words| Ok(!words.is_empty())).with_arity(Arity::Flag)
    }
}

impl ArgumentSpec {
    pub const fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    pub(super) fn is_required(&self) -> bool {
        !self.is_optional && matches!(self.arity, Arity::One | Arity::Rest)
    }

    /// `PATH`, `[TEXT...]` or `in|out`. The `!` is left to the command's help.
    pub(super) fn usage(&self) -> Option<String> {
        let text = match (self.arity, self.candidates) {
            (Arity::Force, _) => return None,
            (Arity::Rest, _) => format!("{}...", self.name),
            (_, Candidates::Words(words)) if self.name.is_empty() => {
                words.iter().map(|(word, _)| *word).collect::<Vec<_>>().join("|")
            }
            _ => self.name.to_owned(),
        };
        Some(if self.is_required() { text } else { format!("[{text}]") })
    }
}

impl Given<'_> {
    pub fn required<T>(&mut self, argument: &Argument<T>) -> Result<T> {
        (argument.parse)(&self.0.pop_front().unwrap_or_default())
    }

    pub fn optional<T>(&mut self, argument: &Argument<T>) -> Result<Option<T>> {
        let words = self.0.pop_front().filter(|words| !words.is_empty());
        words.map(|words| (argument.parse)(&words)).transpose()
    }
}

/// No shell has seen the word, so `~/` is expanded here.
pub(super) fn host_path(word: &str) -> PathBuf {
    let path = PathBuf::from(OsString::from_vec(unescape(word)));
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(within), Some(home)) => home.join(within),
        _ => path,
    }
}

/// Reads `FIELD=VALUE` words. A word with no `=` continues the value before it, as in a date.
pub fn assignments(words: &[impl AsRef<str>]) -> Result<Vec<(String, String)>> {
    let mut pairs: Vec<(String, String)> = Vec::new();
    for word in words.iter().map(AsRef::as_ref) {
        match (word.split_once('=').filter(|(name, _)| !name.is_empty()), pairs.last_mut()) {
            (Some((name, value)), _) => pairs.push((name.to_owned(), value.to_owned())),
            (None, Some((_, value))) => *value = format!("{value} {word}"),
            (None, None) => {
                let shown = escape_line(word.as_bytes());
                return Err(usage!(
                    "expected FIELD=VALUE, with no spaces around the =, but got '{shown}'"
                ));
            }
        }
    }
    Ok(pairs)
}
