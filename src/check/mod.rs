//! One checker for all formats: what is wrong with a volume, and how to fix it.
//!
//! The `passes` gather `facts` first, and only then describe findings, to which they attach
//! `fixes`. A sound volume thus costs no allocation for each file, and each finding can take
//! account of what the other passes saw. A `Repair` applies fixes and checks again.

mod facts;
mod file_doubts;
mod fixes;
mod garbage;
mod guarantee;
mod names;
mod passes;
mod repair;
mod shifts;
#[cfg(test)]
mod tests;
mod wording;

pub use file_doubts::{FileDoubt, FileDoubts, file_doubts};
pub use fixes::inodes as inode_edits;
pub use garbage::is_garbage;
pub use guarantee::fills_unread;
pub use repair::{Repair, RepairOptions};
pub use shifts::{Realignment, Shift, find_shifts};
pub use wording::blocks as describe_blocks;

use crate::support::numbers::counted;
use crate::support::{Progress, Result};
use crate::volume::{Code, Finding, Geometry, Names, Severity, Volume};
use facts::Facts;

/// More findings of one code than this are counted, and not listed.
const MAX_LISTED: usize = 1000;

/// The same, for findings that are acted on and not shown.
const MAX_HANDLED: usize = 100_000;

/// How many of one inode's paths a finding gives.
const MAX_PATHS: usize = 32;

/// The result of checking one volume.
#[derive(Default)]
pub struct CheckReport {
    /// Errors first, and causes before their consequences.
    pub findings: Vec<Finding>,
    /// What could not be checked, and why.
    pub not_checked: Vec<String>,
    /// Empty unless a finding concerns an inode.
    pub names: Names,
}

impl CheckReport {
    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
    }

    pub fn has_errors(&self) -> bool {
        self.count(Severity::Error) > 0
    }

    /// Whether it has nothing but notes.
    pub fn is_sound(&self) -> bool {
        self.findings.iter().all(|finding| finding.severity == Severity::Note)
    }

    /// Puts detection's doubts first. They are only warnings if nothing else is wrong.
    pub fn with_doubts(mut self, geometry: &Geometry, doubts: &[String]) -> Self {
        if self.shift().is_some() {
            return self;
        }
        let is_harmless = self.findings.iter().all(|finding| {
            finding.fixes.is_empty() && !finding.is_error() || finding.severity == Severity::Note
        });
        let severity = if is_harmless { Severity::Warning } else { Severity::Error };
        self.findings
            .splice(..0, doubts.iter().map(|doubt| reading_doubt(geometry, doubt).rated(severity)));
        self
    }

    /// The finding of a shifted dump, which stands for all others.
    pub fn shift(&self) -> Option<&Finding> {
        self.findings.first().filter(|finding| finding.code == Code::DumpShifted)
    }

    /// The finding that keeps `repair` from running, if the volume may be misread.
    pub fn reading_doubt(&self) -> Option<&Finding> {
        self.findings
            .iter()
            .find(|finding| finding.code == Code::ReadingDoubtful && finding.is_error())
    }

    /// `no errors, 1 warning, 2 notes`
    pub fn summary(&self) -> String {
        let part = |severity: Severity| match self.count(severity) {
            0 => (severity == Severity::Error).then(|| "no errors".to_owned()),
            count => Some(counted(count, severity.name())),
        };
        let parts = [Severity::Error, Severity::Warning, Severity::Note].map(part);
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    /// The paths that a finding concerns, the one at fault first.
    pub fn paths(&self, finding: &Finding) -> Vec<Vec<u8>> {
        finding.inodes.iter().flat_map(|inode| self.names.paths(*inode).take(MAX_PATHS)).collect()
    }
}

/// Changes nothing, and fails only if it is cancelled.
pub fn check(volume: &dyn Volume, progress: &Progress) -> Result<CheckReport> {
    let mut facts = Facts::new(volume, progress);
    let report = passes::run(&mut facts, MAX_LISTED)?;
    shifts::explain(volume, report, &facts.last_files, progress)
}

fn reading_doubt(geometry: &Geometry, reason: &str) -> Finding {
    let message = format!("This volume may be misread. {reason}");
    Finding::over(Code::ReadingDoubtful, geometry.superblock..geometry.superblock + 1, message)
}
