//! `dinode repair`

use std::path::PathBuf;

use super::check::{COULD_NOT_RUN, ERRORS_CORRECTED, ERRORS_REMAIN, print_findings};
use super::destination::Destination;
use super::progress::run_job;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::check;
use crate::support::Result;
use crate::volume::{Finding, Severity};

/// Apply the fixes that lose nothing
///
/// Exits with 0 if there were no errors, 1 if they were all corrected, 4 if some remain, and 8 if
/// it could not run.
#[derive(clap::Args)]
pub struct Repair {
    /// Also apply the first choice for every other error, whatever it loses
    #[arg(long)]
    all: bool,
    /// A GNU ddrescue mapfile: allow for the sectors that were not read
    #[arg(long, value_name = "FILE")]
    mapfile: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    destination: Destination,
}

impl Subcommand for Repair {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open()?;
        self.mapfile.iter().try_for_each(|path| editor.read_mapfile(path))?;
        let before = editor.disk_state().clone();
        let done = run_job(editor.repair(self.all)?, &mut editor)?;
        // Saving comes before printing, so that a closed pipe does not stop the repair.
        self.destination.save(&mut editor, before, out)?;
        print_repair(&done, self.destination.dry_run, (!self.all).then_some("--all"), out)?;
        Ok(match done.had_errors {
            _ if done.remaining.has_errors() => ERRORS_REMAIN,
            true => ERRORS_CORRECTED,
            false => SUCCESS,
        })
    }

    fn failure_code(&self) -> u8 {
        COULD_NOT_RUN
    }

    fn partial_code(&self) -> u8 {
        ERRORS_REMAIN
    }
}

/// `all` is how to ask for the fixes that lose something, if it is worth suggesting them.
pub fn print_repair(
    repair: &check::Repair,
    is_dry_run: bool,
    all: Option<&str>,
    out: &mut Output,
) -> Result<()> {
    let verb = if is_dry_run { "would fix" } else { "fixed" };
    repair.steps.iter().try_for_each(|(title, _)| out.line(format_args!("{verb}: {title}")))?;
    print_findings(&repair.remaining, Severity::Warning, out)?;
    let has_lossy_fix = |finding: &Finding| {
        finding.severity == Severity::Error
            && finding.fixes.first().is_some_and(|fix| fix.loses.is_some())
    };
    let hint = all
        .filter(|_| repair.remaining.findings.iter().any(has_lossy_fix))
        .map(|all| format!("; {all} also applies the fixes that lose something"));
    out.line(format_args!("remaining: {}{}", repair.remaining.summary(), hint.unwrap_or_default()))
}
