//! `dinode repair`

use std::path::PathBuf;

use super::check::{COULD_NOT_RUN, ERRORS_CORRECTED, ERRORS_REMAIN, print_findings};
use super::destination::Destination;
use super::progress::run_job;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::check::{self, RepairOptions};
use crate::formats::Reach;
use crate::support::Result;
use crate::volume::{Code, Finding, Severity};

/// Apply the safe fixes: those that are certain and lose no data
///
/// Exits with 0 if there were no errors, 1 if they were all fixed, 4 if some remain, and 8 if it
/// could not run. If the volume may be misread, it writes nothing and exits with 4.
#[derive(clap::Args)]
pub struct Repair {
    /// Also apply the best fix for every other error, even if it is a guess or loses data
    #[arg(long)]
    all: bool,
    /// Repair the volume even if check says that it may be misread
    #[arg(long)]
    trust_reading: bool,
    /// A GNU ddrescue mapfile, which says which sectors were not read
    #[arg(long, value_name = "FILE")]
    mapfile: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    destination: Destination,
}

impl Subcommand for Repair {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open_searching(Reach::Everything)?;
        self.mapfile.iter().try_for_each(|path| editor.read_mapfile(path))?;
        let before = editor.disk_state().clone();
        let options = RepairOptions { all: self.all, trusts_reading: self.trust_reading };
        let done = run_job(editor.repair(options)?, &mut editor)?;
        if let Some(doubt) = done.refusal() {
            out.line(&doubt.message)?;
            let advice = match doubt.code {
                Code::DumpShifted => "To accept the guess: dinode run IMAGE -c realign -o OUT",
                _ => "If you are sure that the volume is read correctly, add --trust-reading.",
            };
            out.line(format_args!("Nothing was changed or written. {advice}"))?;
            return Ok(ERRORS_REMAIN);
        }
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

/// `all` is how to ask for the fixes that are not safe, if it is worth suggesting them.
pub fn print_repair(
    repair: &check::Repair,
    is_dry_run: bool,
    all: Option<&str>,
    out: &mut Output,
) -> Result<()> {
    let verb = if is_dry_run { "would fix" } else { "fixed" };
    repair.steps.iter().try_for_each(|(title, _)| out.line(format_args!("{verb}: {title}")))?;
    repair.withheld.iter().try_for_each(|fix| out.line(format_args!("not done: {fix}")))?;
    print_findings(&repair.remaining, Severity::Warning, out)?;
    let has_unsafe_fix = |finding: &Finding| {
        finding.severity == Severity::Error
            && finding.fixes.first().is_some_and(|fix| !fix.is_safe())
    };
    let hint = all
        .filter(|_| repair.remaining.findings.iter().any(has_unsafe_fix))
        .map(|all| format!("; {all} also applies fixes that are guesses or lose data"));
    out.line(format_args!("remaining: {}{}", repair.remaining.summary(), hint.unwrap_or_default()))
}
