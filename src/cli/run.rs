//! `dinode run`

use std::ffi::OsString;
use std::path::PathBuf;

use super::check::print_report;
use super::destination::Destination;
use super::diff::print_diff;
use super::find::print_matches;
use super::layouts::HeaderArgs;
use super::output::{hanging_indent, warn};
use super::progress::run_job;
use super::repair::print_repair;
use super::source::{Source, as_command_text};
use super::{Output, SUCCESS, Subcommand};
use crate::editor::commands::{self, List, Outcome};
use crate::editor::{Editor, Merge};
use crate::formats::Reach;
use crate::support::{Result, escape_path, fail, text_file};

/// Run editor commands; if one fails, nothing is written
#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("what").required(true)), after_help = command_list())]
pub struct Run {
    /// A command to run; repeat the option to run several
    #[arg(short = 'c', long = "command", value_name = "COMMAND", group = "what")]
    commands: Vec<OsString>,
    /// A file with a command on each line; # starts a comment
    #[arg(long, value_name = "FILE", group = "what")]
    script: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    header_args: HeaderArgs,
    #[command(flatten)]
    destination: Destination,
}

fn command_list() -> String {
    const USAGE_COLUMNS: usize = 27;
    let entries = commands::all().map(|command| {
        let lead = format!("  {:USAGE_COLUMNS$}  ", command.signature.usage());
        hanging_indent(&lead, command.signature.help) + "\n"
    });
    format!("Commands:\n{}", entries.collect::<String>())
}

impl Subcommand for Run {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let lines = self.lines()?;
        let mut editor = self.source.open_searching(Reach::Suspects)?;
        self.header_args.load(&mut editor)?;
        let before = editor.disk_state().clone();
        for (origin, line) in lines {
            match editor.start_command(&line).and_then(|done| self.print(done, &mut editor, out)) {
                // A closed pipe must not stop the save.
                Err(error) if !error.is_closed_pipe() => {
                    return Err(fail!("{origin}: {error} (the image was not changed)"));
                }
                _ => {}
            }
        }
        self.destination.save(&mut editor, before, out)?;
        Ok(SUCCESS)
    }
}

fn print_merge(merge: &Merge, editor: &Editor, out: &mut Output) -> Result<()> {
    merge.notes.iter().for_each(warn);
    out.line(&merge.summary)?;
    for file in editor.disputed_sectors().chunk_by(|one, next| one.subject == next.subject) {
        out.line(&file[0].subject)?;
        for sector in file {
            out.line(format_args!("    {}", sector.describe(editor.image())))?;
        }
    }
    Ok(())
}

impl Run {
    /// Runs any job, and prints its result as the subcommand of the same name would.
    fn print(&self, outcome: Outcome, editor: &mut Editor, out: &mut Output) -> Result<()> {
        match outcome {
            Outcome::Nothing => Ok(()),
            Outcome::Message(message) => out.line(message),
            Outcome::Job(job) => self.print(run_job(job, editor)?, editor, out),
            Outcome::List(list) => match *list {
                List::Text(text) => out.line(text),
                List::Bookmarks(all) => {
                    all.iter().try_for_each(|it| out.line(format!("{}  {}", it.offset, it.text())))
                }
                List::Findings(report) => print_report(&report, out),
                List::Repair(repair) => print_repair(&repair, self.destination.dry_run, None, out),
                List::Differences(found) if found.diff.is_empty() => out.line("no differences"),
                List::Differences(found) => print_diff(&found.diff, out),
                List::Merge(merge) => print_merge(&merge, editor, out),
                List::Matches { search, message } => {
                    print_matches(&search, editor, out)?;
                    out.line(message)
                }
            },
        }
    }

    /// Each command, and how an error refers to it.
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
