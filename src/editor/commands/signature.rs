//! How a command is declared, and how the words of a line are matched to its arguments.

use super::arguments::{ArgumentSpec, Arity, Given};
use super::synonyms::other_uses;
use super::{Line, Outcome};
use crate::support::{Error, Result, usage};

/// A named action on a `Target`: the editor, the screen, or a lesson's disk.
pub struct Command<Target, Output = Outcome> {
    pub signature: Signature,
    /// Parses the arguments, and does the work.
    pub action: fn(&mut Target, &mut Given) -> Result<Output>,
}

/// All that help, completion and usage errors know about a command.
pub struct Signature {
    pub name: &'static str,
    pub arguments: &'static [ArgumentSpec],
    pub help: &'static str,
}

/// Declares a table of [`Command`]s. It starts with the name that the bodies use for the target.
///
/// Each row has its help as a doc comment, its name, required arguments in `()`, optional ones in
/// `[]`, and a body that gives a `Result`. An `Argument<T>` binds a `T`, or if it is optional an
/// `Option<T>`.
macro_rules! commands {
    ($target:ident: $(
        $(#[doc = $help:literal])+
        $name:literal
        $(($($required:ident: $required_as:expr),+))?
        $([$($optional:ident: $optional_as:expr),+])?
        => $body:expr,
    )+) => {
        &[$($crate::editor::commands::Command {
            signature: $crate::editor::commands::Signature {
                name: $name,
                arguments: &[$($($required_as.spec,)+)? $($($optional_as.spec.optional(),)+)?],
                help: concat!($($help),+).trim_ascii_start(),
            },
            action: |$target, _given| {
                $($(let $required = _given.required(&$required_as)?;)+)?
                $($(let $optional = _given.optional(&$optional_as)?;)+)?
                let result: $crate::support::Result<_> = $body;
                result.map(Into::into)
            },
        }),+]
    };
}

pub(crate) use commands;

impl<Target, Output> Command<Target, Output> {
    pub fn run(&self, target: &mut Target, line: &Line) -> Result<Output> {
        (self.action)(target, &mut self.signature.bind(line)?)
    }
}

impl Signature {
    /// `ln [-s] OLD NEW`
    pub fn usage(&self) -> String {
        let arguments = self.arguments.iter().filter_map(ArgumentSpec::usage);
        [self.name.to_owned()].into_iter().chain(arguments).collect::<Vec<_>>().join(" ")
    }

    /// Gives each argument its words. Fails if the line has too few or too many.
    pub fn bind<'a>(&self, line: &'a Line) -> Result<Given<'a>> {
        let mut words = line.words.iter().map(String::as_str).peekable();
        let mut given = Vec::new();
        for argument in self.arguments {
            given.push(match argument.arity {
                Arity::Force => line.is_forced.then_some("!").into_iter().collect(),
                Arity::Flag => words.next_if_eq(&argument.name).into_iter().collect(),
                _ if argument.is_required() && words.peek().is_none() => {
                    return Err(self.lacks_arguments(line));
                }
                Arity::One => words.next().into_iter().collect(),
                Arity::Rest => words.by_ref().collect(),
            });
        }
        if words.peek().is_some() {
            let may_need_quotes = self.arguments.iter().any(ArgumentSpec::is_required);
            let hint = if may_need_quotes {
                "; put quotes around an argument that contains spaces"
            } else {
                ""
            };
            return Err(usage!("usage: {}{hint}", self.usage()));
        }
        Ok(Given(given.into()))
    }

    /// A bare name may have been a guess at another command, so then it is explained.
    fn lacks_arguments(&self, line: &Line) -> Error {
        let others = other_uses(self.name, |name| super::named(name).is_some());
        match others.filter(|_| line.words.is_empty()) {
            Some(others) => usage!("usage: {}. {} Otherwise, {others}", self.usage(), self.help),
            None => usage!("usage: {}", self.usage()),
        }
    }

    /// The argument that a word typed after these `words` would belong to.
    pub fn argument_after(&self, words: &[String]) -> Option<&ArgumentSpec> {
        let mut words = words.iter().peekable();
        self.arguments.iter().find(|argument| match argument.arity {
            Arity::Force => false,
            Arity::Flag => {
                words.next_if(|word| *word == argument.name);
                false
            }
            Arity::One => words.next().is_none(),
            Arity::Rest => true,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::arguments::{Argument, FORCE, SIZE, TEXT, one_of};
    use super::*;

    const COMMANDS: &[Command<String, ()>] = commands![seen:
        /// Shows what it was given,
        /// on one line.
        "try" (force: FORCE, flag: Argument::flag("-r"), size: SIZE)
            [side: one_of!["left" => 'l', "right" => 'r'], text: TEXT] => {
            seen.push_str(&format!("{force} {flag} {size} {side:?} {text:?}"));
            Ok(())
        },
    ];

    fn run(text: &str) -> String {
        let (mut seen, line) = (String::new(), Line::parse(text).unwrap().unwrap());
        COMMANDS[0].run(&mut seen, &line).map_or_else(|error| error.to_string(), |()| seen)
    }

    #[test]
    fn parsing_help_and_errors_follow_from_the_declaration() {
        assert_eq!(COMMANDS[0].signature.help, "Shows what it was given, on one line.");
        assert_eq!(run("try 1K"), "false false 1024 None None");
        assert_eq!(run("try! -r 2 right a b"), "true true 2 Some('r') Some([97, 32, 98])");
        assert_eq!(run("try -r"), "usage: try [-r] SIZE [left|right] [TEXT...]");
        assert_eq!(run("try 1 up"), "expected one of: left, right");
        assert!(run("try x").starts_with("'x' is not a size"));
    }
}
