//! The passes, in the order in which they run.

mod addresses;
mod causes;
mod directories;
mod entries;
mod free_space;
mod hierarchy;
mod indexes;
mod inodes;
mod lost;
mod missing;
mod modes;
mod orphans;
mod parents;
mod reading;
mod screening;
mod sharing;
mod sizes;
mod suspect;

pub use lost::spare_blocks;

use std::collections::HashSet;

use directories::{Directory, Fault};
use inodes::InodeFaults;
use reading::Symptoms;
use sharing::DuplicateClaim;

use super::fixes::addresses::Allocator;
use super::{CheckReport, Facts};
use crate::support::{Result, parallel};
use crate::volume::{Finding, Findings, Flag, Naming, Run, RunKind, Volume};

/// Lists at most `limit` findings of each code.
pub fn run(facts: &mut Facts, limit: usize) -> Result<CheckReport> {
    let mut findings = Findings { limit: Some(limit), ..Findings::default() };
    gather_and_report(facts, &mut findings)?;
    facts.progress.advance(0)?;
    Ok(causes::into_report(facts, findings))
}

fn gather_and_report(facts: &mut Facts, findings: &mut Findings) -> Result<()> {
    let faults = inodes::read_all(facts, findings)?;
    let duplicates = sharing::find(facts)?;
    let unread_files = missing::find_unread_files(facts)?;
    let Facts { volume, geometry, progress, .. } = *facts;
    let (directories, free_blocks) = parallel::join(
        facts.threads(),
        || (geometry.naming != Naming::Unknown).then(|| directories::read_all(facts)),
        || free_space::read(volume, progress),
    );
    let directories = directories.transpose()?;
    if directories.is_none() {
        findings
            .leave_unchecked("directory entries and link counts, because their format is unknown");
    }
    let free_faults = free_space::compare(facts, findings, free_blocks);

    let listed = directories.as_deref().unwrap_or_default();
    let symptoms = Symptoms::gather(facts, &faults, listed, duplicates.len());
    facts.blocks.rivals = rivals(&faults, &duplicates, listed, findings);

    let allocator = &mut Allocator::default();
    modes::report(facts, findings, &faults.garbage);
    indexes::report(facts, findings, &faults.lost_indexes);
    addresses::report(facts, findings, allocator, faults.bad_addresses);
    sharing::report(facts, findings, allocator, duplicates, &faults.wrong_sizes);
    sizes::report(facts, findings, &faults.wrong_sizes);
    missing::report(facts, findings, &faults.truncated, &unread_files);
    suspect::report(facts, findings)?;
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
    free_space::report(facts, findings, &free_faults)?;
    symptoms.report(facts, findings);
    Ok(())
}

/// The inodes that may be missing more than one run of blocks.
fn rivals(
    faults: &InodeFaults,
    duplicates: &[DuplicateClaim],
    directories: &[Directory],
    findings: &Findings,
) -> HashSet<u64> {
    let is_one_run = |runs: &[Run]| matches!(runs, [run] if run.kind == RunKind::Data);
    let misaddressed = faults.bad_addresses.iter().filter(|(_, runs)| !is_one_run(runs));
    let too_short = faults
        .wrong_sizes
        .iter()
        .filter(|(inode, last)| last.is_none_or(|last| last.file_bytes().end < inode.size));
    let inodes = (faults.garbage.iter())
        .chain(faults.lost_indexes.iter().map(|file| &file.inode))
        .chain(misaddressed.map(|(inode, _)| inode))
        .chain(too_short.map(|(inode, _)| inode));
    let entries = directories.iter().flat_map(|directory| &directory.faults);
    let wiped =
        entries.filter(|(fault, _)| *fault == Fault::FreeInode).map(|(_, entry)| entry.inode);
    let ruled_on = findings
        .list
        .iter()
        .filter(|finding| finding.is_error() && finding.code.has(Flag::HidesBlocks));
    (inodes.map(|inode| inode.number))
        .chain(wiped)
        .chain(duplicates.iter().flat_map(DuplicateClaim::with_many_runs))
        .chain(ruled_on.flat_map(|finding| finding.inodes.first().copied()))
        .collect()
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
