//! The subcommands, and their text and JSON output.

mod apply;
mod cat;
mod check;
mod convert;
mod damage;
mod destination;
mod diff;
mod edit;
mod explain;
mod extract;
mod find;
mod formats;
mod get;
mod info;
mod layouts;
mod learn;
mod ls;
mod manual;
mod mkfs;
mod output;
mod partial;
mod progress;
mod recover;
mod repair;
mod revert;
mod run;
mod set;
mod show;
mod source;
mod table;
mod undelete;
mod whose;
mod wrong_word;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use output::Output;

use crate::support::{Error, Result, escape_line, heap};

/// A hex and structure editor for historic UNIX disks.
///
/// With no command it opens the full-screen editor, and with no image, a built-in sample.
/// A PLACE is super, inode:N, block:N, @OFFSET, an absolute path, or data:/PATH for its contents.
#[derive(Parser)]
#[command(name = "dinode", version, args_conflicts_with_subcommands = true, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    edit: edit::Edit,
}

trait Subcommand {
    /// Gives the exit code.
    fn run(&self, out: &mut Output) -> Result<u8>;

    /// The exit code if it could not run.
    fn failure_code(&self) -> u8 {
        FAILURE
    }

    /// The exit code if it ran, but on a dump that is cut short or fails its checksum.
    fn partial_code(&self) -> u8 {
        self.failure_code()
    }
}

const SUCCESS: u8 = 0;
/// A partial result gives this too.
const FAILURE: u8 = 1;
const WRONG_USAGE: u8 = 2;

macro_rules! subcommands {
    ($($module:ident::$name:ident,)+) => {
        #[derive(clap::Subcommand)]
        // Defining every subcommand's arguments would hold up the first frame.
        #[command(defer = true)]
        enum Command { $($name($module::$name),)+ }

        impl Command {
            fn as_subcommand(&self) -> &dyn Subcommand {
                match self { $(Self::$name(command) => command,)+ }
            }
        }
    };
}

subcommands! {
    info::Info,
    info::Scan,
    formats::Formats,
    layouts::Layouts,
    ls::Ls,
    cat::Cat,
    show::Show,
    table::Table,
    get::Get,
    set::Set,
    find::Find,
    whose::Whose,
    diff::Diff,
    revert::Revert,
    run::Run,
    apply::Apply,
    check::Check,
    repair::Repair,
    recover::Recover,
    extract::Extract,
    undelete::Undelete,
    convert::Convert,
    mkfs::Mkfs,
    explain::Explain,
    learn::Learn,
    damage::Damage,
    manual::Completions,
    manual::Man,
}

/// clap quotes arguments unescaped in its errors. So after an error they are escaped and parsed
/// again, and that second error is printed.
fn parse_arguments() -> Arguments {
    Arguments::try_parse().unwrap_or_else(|error| {
        let first = std::env::args_os().nth(1).filter(|_| error.use_stderr());
        if let Some(advice) = first.and_then(|word| wrong_word::advice(word.as_ref())) {
            output::warn(advice);
            std::process::exit(WRONG_USAGE.into());
        }
        let escaped = std::env::args_os().map(|word| escape_line(word.as_encoded_bytes()));
        let mut whole = Arguments::command();
        // Subcommands are defined lazily, and the help needs their summaries.
        whole.build();
        whole.try_get_matches_from(escaped).err().unwrap_or(error).exit()
    })
}

pub fn main() -> ExitCode {
    heap::keep_freed_memory();
    let arguments = parse_arguments();
    let command = arguments
        .command
        .as_ref()
        .map_or(&arguments.edit as &dyn Subcommand, Command::as_subcommand);
    let mut out = Output::new();
    let outcome = command.run(&mut out);
    let flushed = out.flush();
    ExitCode::from(match outcome.and_then(|code| flushed.map(|()| code)) {
        Ok(code) if partial::damage().is_empty() => code,
        Ok(_) => command.partial_code(),
        Err(error) if error.is_closed_pipe() => SUCCESS,
        Err(error) => {
            output::warn(&error);
            if matches!(error, Error::Usage(_)) { WRONG_USAGE } else { command.failure_code() }
        }
    })
}

#[cfg(test)]
#[test]
fn the_definitions_agree_with_each_other() {
    Arguments::command().debug_assert();
}
