//! `dinode check`

use std::path::PathBuf;

use serde_json::{Value as Json, json};

use super::progress::run_job;
use super::source::{Source, select};
use super::{Output, SUCCESS, Subcommand};
use crate::check::CheckReport;
use crate::editor::Editor;
use crate::formats::{Reach, gaps};
use crate::support::{Result, escape};
use crate::volume::{Finding, Fix, Severity};

// The exit codes of fsck.
pub const ERRORS_CORRECTED: u8 = 1;
pub const ERRORS_REMAIN: u8 = 4;
pub const COULD_NOT_RUN: u8 = 8;

/// Find damage and suggest fixes, without changing anything
///
/// Exits with 0 if there are no errors, 4 if there are, and 8 if it could not run.
#[derive(clap::Args)]
pub struct Check {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// A GNU ddrescue mapfile; the check then names the files that have unread sectors
    #[arg(long, value_name = "FILE")]
    mapfile: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
}

impl Subcommand for Check {
    fn run(&self, out: &mut Output) -> Result<u8> {
        let can_search_later =
            self.mapfile.is_none() && self.source.open_args.leaves_all_to_detection();
        let (mut editor, early_report) = match can_search_later {
            true => self.open_checking_first()?,
            false => (self.source.open_quietly(Reach::Suspects)?, None),
        };
        self.source.warn_about_volume(&editor);
        self.mapfile.iter().try_for_each(|path| editor.read_mapfile(path))?;
        let report = early_report.map_or_else(|| run_job(editor.check()?, &mut editor), Ok)?;
        if self.json { out.json(&report_json(&report)) } else { print_report(&report, out) }?;
        Ok(if report.has_errors() { ERRORS_REMAIN } else { SUCCESS })
    }

    fn failure_code(&self) -> u8 {
        COULD_NOT_RUN
    }

    fn partial_code(&self) -> u8 {
        ERRORS_REMAIN
    }
}

impl Check {
    /// Testing whether a volume is stale reads much of what the check reads. So a volume that fills
    /// the image is checked first, and tested only if there is a finding. Its report is returned
    /// unless that test changes what is known of the image.
    fn open_checking_first(&self) -> Result<(Editor, Option<CheckReport>)> {
        let mut editor = self.source.open_quietly(Reach::Nothing)?;
        let known = editor.detected_volumes();
        let is_alone = known.len() == 1 && gaps(editor.image(), &known).is_empty();
        let report = is_alone.then(|| run_job(editor.check()?, &mut editor)).transpose()?;
        if report.as_ref().is_none_or(|it| !it.findings.is_empty() || !it.not_checked.is_empty()) {
            let selection = self.source.open_args.selection(Reach::Suspects)?;
            editor = select(editor.into_document(), &selection)?;
        }
        let is_unchanged = editor.detected_volumes() == known;
        Ok((editor, report.filter(|_| is_unchanged)))
    }
}

fn escaped_paths(report: &CheckReport, finding: &Finding) -> Vec<String> {
    report.paths(finding).iter().map(|path| escape(path)).collect()
}

pub fn print_report(report: &CheckReport, out: &mut Output) -> Result<()> {
    print_findings(report, Severity::Note, out)?;
    out.line(report.summary())
}

/// Prints the findings down to the `mildest` severity, and what was not checked.
pub fn print_findings(report: &CheckReport, mildest: Severity, out: &mut Output) -> Result<()> {
    let mut shown = report.findings.iter().filter(|finding| finding.severity <= mildest);
    shown.try_for_each(|finding| print_finding(report, finding, out))?;
    report.not_checked.iter().try_for_each(|what| out.line(format_args!("not checked: {what}")))
}

fn print_finding(report: &CheckReport, finding: &Finding, out: &mut Output) -> Result<()> {
    let (severity, code) = (finding.severity.name(), finding.code.name());
    out.line(format_args!("{severity} {code} @{}: {}", finding.bytes.start, finding.message))?;
    for path in escaped_paths(report, finding) {
        if !finding.message.contains(&path) {
            out.line(format_args!("    path: {path}"))?;
        }
    }
    // A note needs no fixing.
    let fixes = finding.fixes.iter().filter(|_| finding.severity != Severity::Note);
    for (rank, fix) in fixes.enumerate() {
        let label = if rank == 0 { "fix:" } else { "or: " };
        out.line(format_args!("    {label} {}", fix.with_caveats()))?;
    }
    Ok(())
}

fn report_json(report: &CheckReport) -> Json {
    let fix_json =
        |fix: &Fix| json!({ "title": fix.title, "loses": fix.loses, "guess": fix.guess });
    let finding_json = |finding: &Finding| {
        let paths = escaped_paths(report, finding);
        json!({
            "code": finding.code.name(),
            "severity": finding.severity.name(),
            "message": finding.message,
            "offset": finding.bytes.start,
            "size": finding.bytes.end.saturating_sub(finding.bytes.start),
            "inode": finding.inodes.first(),
            "inodes": finding.inodes,
            "path": paths.first(),
            "paths": paths,
            "fixes": finding.fixes.iter().map(fix_json).collect::<Json>(),
        })
    };
    json!({
        "findings": report.findings.iter().map(finding_json).collect::<Json>(),
        "not_checked": report.not_checked,
    })
}
