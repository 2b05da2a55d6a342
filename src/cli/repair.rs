//! `dinode repair`

use super::check::{COULD_NOT_RUN, ERRORS_CORRECTED, ERRORS_REMAIN, print_report};
use super::destination::Destination;
use super::progress::with_progress;
use super::source::Source;
use super::{Output, SUCCESS, Subcommand};
use crate::check::{CheckReport, repair};
use crate::editor::Editor;
use crate::image::Image;
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{Finding, Severity};

/// A longer repair is recorded as one step, as each step costs a write to the journal.
const MAX_SEPARATE_STEPS: usize = 100;

/// Apply the fixes that lose nothing
///
/// Exits with 0 if there were no errors, 1 if they were all corrected, 4 if some remain, and 8 if
/// it could not run.
#[derive(clap::Args)]
pub struct Repair {
    /// Also apply the first choice for every other error, whatever it loses
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    destination: Destination,
}

impl Subcommand for Repair {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let mut editor = self.source.open()?;
        let (before, volume) = (editor.disk_state().clone(), editor.volume()?);
        let done = with_progress("repairing", |progress| repair(&*volume, self.all, progress))?;
        commit_steps(&mut editor, &done.steps)?;
        // The image comes first, so that a reader who stops reading does not stop the repair.
        self.destination.deliver(&mut editor, before, out)?;
        let verb = if self.destination.dry_run { "would fix" } else { "fixed" };
        done.steps.iter().try_for_each(|(title, _)| out.line(format_args!("{verb}: {title}")))?;
        self.print_remaining(&done.remaining, out)?;
        Ok(match done.had_errors {
            _ if done.remaining.has_errors() => ERRORS_REMAIN,
            true => ERRORS_CORRECTED,
            false => SUCCESS,
        })
    }

    fn failure_code(&self) -> u8 {
        COULD_NOT_RUN
    }
}

fn commit_steps(editor: &mut Editor, steps: &[(String, Image)]) -> Result<()> {
    if let Some((_, last)) = steps.last().filter(|_| steps.len() > MAX_SEPARATE_STEPS) {
        let title = format!("repair: {}", counted(steps.len(), "fix"));
        return editor.commit(&title, last.clone()).map(drop);
    }
    steps.iter().try_for_each(|(title, image)| editor.commit(title, image.clone()).map(drop))
}

impl Repair {
    fn print_remaining(&self, remaining: &CheckReport, out: &mut Output) -> Result<()> {
        print_report(remaining, Severity::Warning, out)?;
        let could_go_on = |finding: &Finding| {
            finding.severity == Severity::Error
                && finding.fixes.first().is_some_and(|fix| fix.loses.is_some())
        };
        let would_all_help = !self.all && remaining.findings.iter().any(could_go_on);
        let hint =
            if would_all_help { "; --all also applies the fixes that lose something" } else { "" };
        out.line(format_args!("remaining: {}{hint}", remaining.summary()))
    }
}
