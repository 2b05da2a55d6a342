//! `dinode run`

use std::ffi::OsString;
use std::path::PathBuf;

use super::destination::Destination;
use super::output::hanging;
use super::source::{Source, as_command_text};
use super::{Output, SUCCESS, Subcommand};
use crate::editor::commands::GROUPS;
use crate::support::{Result, escape_path, fail, text_file};

/// Run editor commands; if one fails, nothing is written
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("what").required(true)), after_help = command_list())]
pub struct Run {
    /// One command; give it as often as you need
    #[arg(short = 'c', long = "command", value_name = "COMMAND", group = "what")]
    commands: Vec<OsString>,
    /// A file with a command on each line; # starts a comment
    #[arg(long, value_name = "FILE", group = "what")]
    script: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    destination: Destination,
}

fn command_list() -> String {
    const USAGE_COLUMNS: usize = 27;
    let commands = GROUPS.iter().flat_map(|(_, commands)| *commands);
    let entries = commands.map(|command| {
        let lead = format!("  {:USAGE_COLUMNS$}  ", command.signature.usage());
        hanging(&lead, command.signature.help) + "\n"
    });
    format!("Commands:\n{}", entries.collect::<String>())
}

impl Subcommand for Run {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let lines = self.lines()?;
        let mut editor = self.source.open()?;
        let before = editor.disk_state().clone();
        for (origin, line) in lines {
            let message = editor
                .execute(&line)
                .map_err(|error| fail!("{origin}: {error} (the image was not changed)"))?;
            // A reader who stops reading must not stop the save.
            if !message.is_empty()
                && let Err(error) = out.line(message)
                && !error.is_closed_pipe()
            {
                return Err(error);
            }
        }
        self.destination.deliver(&mut editor, before, out)?;
        Ok(SUCCESS)
    }
}

impl Run {
    /// Each command, with the way to name it in an error.
    fn lines(&self) -> Result<Vec<(String, String)>> {
        let Some(path) = &self.script else {
            let numbered = self.commands.iter().zip(1..);
            return Ok(numbered
                .map(|(line, number)| (format!("command {number}"), as_command_text(line)))
                .collect());
        };
        let (name, script) = (escape_path(path), text_file::read(path)?);
        Ok(script
            .lines()
            .zip(1..)
            .map(|(line, number)| (format!("{name}:{number}"), line.to_owned()))
            .collect())
    }
}
