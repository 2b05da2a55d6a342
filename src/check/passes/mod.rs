//! The passes, in the order in which they run.

mod addresses;
mod causes;
mod directories;
mod entries;
mod free_space;
mod hierarchy;
mod inodes;
mod missing;
mod modes;
mod orphans;
mod parents;
mod sharing;
mod sizes;

use super::fixes::addresses::Allocator;
use super::{CheckReport, Facts};
use crate::support::Result;
use crate::volume::{Finding, Findings, Naming, Volume};

/// Lists at most `limit` findings of each code.
pub fn run(mut facts: Facts, limit: usize) -> Result<CheckReport> {
    let mut findings = Findings { limit: Some(limit), ..Findings::default() };
    gather_and_report(&mut facts, &mut findings)?;
    facts.progress.advance(0)?;
    Ok(causes::into_report(facts, findings))
}

fn gather_and_report(facts: &mut Facts, findings: &mut Findings) -> Result<()> {
    let faults = inodes::read_all(facts, findings)?;
    let duplicates = sharing::find(facts)?;
    let unread_files = missing::find_unread_files(facts)?;
    let directories = if facts.geometry.naming == Naming::Unknown {
        findings.leave_unchecked("directory entries and link counts, as their format is unknown");
        None
    } else {
        Some(directories::read_all(facts)?)
    };
    let free_faults = free_space::read(facts, findings);

    let allocator = &mut Allocator::default();
    modes::report(facts, findings, &faults.garbage);
    addresses::report(facts, findings, allocator, faults.bad_addresses);
    sharing::report(facts, findings, allocator, duplicates);
    sizes::report(facts, findings, &faults.wrong_sizes);
    missing::report(facts, findings, &faults.truncated, &unread_files);
    if let Some(directories) = &directories {
        let hierarchy = hierarchy::resolve(facts, directories);
        let mut orphans = orphans::find(facts, &hierarchy);
        entries::report(facts, findings, directories, &mut orphans);
        parents::report(facts, findings, directories, &hierarchy);
        orphans::report(facts, findings, directories, &orphans);
        hierarchy::report_link_counts(facts, findings, directories);
    }
    let counts = free_space::usage_counts(facts, findings, &free_faults);
    apply_rules(facts, findings, |volume, found| volume.check(&counts, found));
    free_space::report(facts, findings, &free_faults)
}

/// Runs some of the format's own rules.
#[inline]
fn apply_rules(
    facts: &mut Facts,
    findings: &mut Findings,
    rules: impl FnOnce(&dyn Volume, &mut Findings),
) {
    let mut found = Findings::default();
    rules(facts.volume, &mut found);
    for finding in found.list {
        facts.inodes.damaged.extend(finding.inodes.first().filter(|_| finding.damages_file()));
        findings.add_within_limit(finding.code, || Finding { is_from_rules: true, ..finding });
    }
    found.not_checked.into_iter().for_each(|what| findings.leave_unchecked(what));
}
