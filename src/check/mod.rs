//! One checker for all formats: what is wrong with a volume, and how to put it right.
//!
//! The passes first gather facts, and only then word findings. A sound volume thus costs no
//! allocation for each file, and each finding can weigh what the other passes saw.

mod addresses;
mod causes;
pub mod damage;
mod directories;
mod entries;
mod free_space;
mod hierarchy;
mod inodes;
mod links;
mod mend;
mod missing;
mod modes;
mod names;
mod originals;
mod orphans;
mod parents;
mod relocate;
mod repair;
mod scan;
mod sharing;
mod sizes;
#[cfg(test)]
mod tests;
mod unread;
mod wording;

pub use repair::{Repair, repair};
pub use unread::Unread;

use crate::support::numbers::counted;
use crate::support::{Progress, Result};
use crate::volume::{Finding, Names, Naming, Severity, Volume};
use free_space::Space;
use scan::Scan;

/// More findings of one code than this are counted, and not listed.
const MAX_LISTED: usize = 1000;

/// How many of one inode's paths a finding gives.
const MAX_PATHS: usize = 32;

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
pub fn check(volume: &dyn Volume, unread: &Unread, progress: &Progress) -> Result<CheckReport> {
    examine(Scan::new(volume, unread, progress, MAX_LISTED))
}

fn examine(mut scan: Scan) -> Result<CheckReport> {
    let suspects = inodes::survey(&mut scan)?;
    let disputes = sharing::find(&mut scan)?;
    let hits = missing::find_hits(&mut scan)?;
    let listing = if scan.geometry.naming == Naming::Unknown {
        scan.leave_unchecked("directory entries and link counts, as their format is unknown");
        None
    } else {
        Some(directories::read_all(&mut scan)?)
    };
    let mut space = Space::survey(&mut scan);
    modes::report(&mut scan, &space, &suspects);
    let mut mover = relocate::Mover::default();
    addresses::report(&mut scan, &mut space, &mut mover, &suspects.astray);
    sharing::report(&mut scan, &mut space, &mut mover, disputes);
    sizes::report(&mut scan, &suspects.misfits);
    missing::report(&mut scan, &suspects.cut_short, &hits);
    if let Some(listing) = listing {
        let tree = hierarchy::resolve(&mut scan, &listing);
        let mut nameless = orphans::find(&scan, &tree);
        entries::report(&mut scan, &listing, &mut nameless);
        parents::report(&mut scan, &listing, &tree);
        orphans::report(&mut scan, &listing, &nameless);
        links::report(&mut scan, &listing);
    }
    let usage_counts = space.usage_counts(&mut scan);
    scan.apply_rules(|volume, report| volume.check(&usage_counts, report));
    free_space::report(&mut scan, &mut space)?;
    scan.progress.advance(0)?;
    Ok(causes::conclude(scan, &space))
}
