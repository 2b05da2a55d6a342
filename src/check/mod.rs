//! One checker for all formats: what is wrong with a volume, and how to fix it.
//!
//! The `passes` gather `facts` first, and only then describe findings, to which they attach
//! `fixes`. A sound volume thus costs no allocation for each file, and each finding can take
//! account of what the other passes saw. `repair` applies fixes and checks again.

mod facts;
mod fixes;
mod names;
mod passes;
mod repair;
#[cfg(test)]
mod tests;
mod wording;

pub use fixes::inodes as inode_edits;
pub use repair::{Repair, repair};
pub use wording::blocks as describe_blocks;

use crate::support::numbers::counted;
use crate::support::{Progress, Result};
use crate::volume::{Finding, Names, Severity, Volume};
use facts::Facts;

/// More findings of one code than this are counted, and not listed.
const MAX_LISTED: usize = 1000;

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
    passes::run(Facts::new(volume, progress), MAX_LISTED)
}
