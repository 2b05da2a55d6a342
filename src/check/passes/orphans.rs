//! Inodes that are in use but have no name.

use std::collections::HashSet;

use super::directories::{Directory, has_all_names};
use super::hierarchy::{Hierarchy, correct_links, index_of};
use super::parents::parent_field;
use crate::check::facts::{Facts, State};
use crate::check::fixes::reconnect::{self, Orphan};
use crate::check::names::unused_name;
use crate::check::wording;
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Findings, Fix};

/// More orphans than this share one finding, even if no cause is known.
const MAX_SEPARATE: usize = 20;

pub fn find(facts: &Facts, hierarchy: &Hierarchy) -> Vec<u64> {
    let summaries = (0..).zip(&facts.inodes.summaries);
    let files = summaries.filter(|(_, inode)| inode.state == State::File && inode.names == 0);
    let mut orphans: Vec<u64> = files.map(|(number, _)| number).collect();
    orphans.extend(&hierarchy.disconnected);
    orphans.sort_unstable();
    orphans
}

pub fn report(
    facts: &mut Facts,
    findings: &mut Findings,
    directories: &[Directory],
    orphans: &[u64],
) {
    facts.inodes.links_explained.extend(orphans);
    if orphans.is_empty() {
        return;
    }
    facts.inodes.has_lost_names = true;
    // Fixing a damaged directory may well bring the names back, so that comes first.
    let causes = findings.list.iter_mut().filter(|finding| is_fixable_cause(facts, finding));
    if let Some(cause) = causes.min_by_key(|finding| finding.is_from_rules) {
        return add_to_cause(cause, orphans, Vec::new());
    }
    if !facts.has_root() {
        return;
    }
    let missing_directory = findings.list.iter().position(|finding| {
        matches!(finding.code, Code::DataMissing | Code::DataUnread)
            && finding.inodes.iter().any(|number| facts.summary(*number).state != State::File)
    });
    let has_faults = directories.iter().any(|directory| !directory.faults.is_empty());
    let are_related =
        has_faults || !has_all_names(facts, directories) || orphans.len() > MAX_SEPARATE;
    let lacks_blocks =
        facts.blocks.missing > 0 || !facts.is_complete || !facts.blocks.rivals.is_empty();
    let may_have_names = lacks_blocks && !facts.blocks.space.lost_ranges.is_empty();
    let mut taken = reconnect::names_in_use(facts.volume);
    for group in orphans.chunks(if are_related { orphans.len() } else { 1 }) {
        let prepare = |&number: &u64| {
            let directory = index_of(directories, number).map(|index| &directories[index]);
            let max_length = facts.geometry.max_name_len;
            Orphan {
                number,
                name: unused_name(number.to_string().as_bytes(), 1, max_length, &mut taken),
                links: facts.summary(number).names.max(1),
                is_directory: directory.is_some(),
                parent_field: directory.and_then(|directory| parent_field(facts, directory)),
                counts: correct_links(facts, directory.and_then(Directory::stated_parent)),
            }
        };
        let prepared: Vec<Orphan> = group.iter().map(prepare).collect();
        let mut fixes = reconnect::fixes(facts, &prepared);
        for fix in fixes.iter_mut().filter(|fix| fix.is_safe() && may_have_names) {
            fix.guess = Some("a lost block may hold the original names".to_owned());
        }
        match missing_directory {
            Some(index) => add_to_cause(&mut findings.list[index], group, fixes),
            None => findings.list.extend(describe(facts, group, fixes)),
        }
    }
}

fn is_fixable_cause(facts: &Facts, finding: &Finding) -> bool {
    let is_directory = |number: &u64| facts.summary(*number).state == State::Directory;
    let is_damaged = |number: &u64| facts.inodes.damaged.contains(number);
    let is_wiped = finding.code == Code::DotWrong && finding.inodes.iter().any(is_damaged);
    let hides_names = finding.damages_file() && finding.inodes.iter().any(is_directory);
    !finding.fixes.is_empty() && (finding.code == Code::RootBad || is_wiped || hides_names)
}

/// Reports orphans as part of the finding that may explain them.
fn add_to_cause(cause: &mut Finding, orphans: &[u64], fixes: Vec<Fix>) {
    wording::append(&mut cause.message, &format!("this may be why {}", have_no_name(orphans)));
    let known: HashSet<u64> = cause.inodes.iter().copied().collect();
    cause.inodes.extend(orphans.iter().filter(|number| !known.contains(number)));
    cause.fixes.extend(fixes);
}

fn have_no_name(inodes: &[u64]) -> String {
    let verb = if inodes.len() == 1 { "has" } else { "have" };
    format!("{} {verb} no name", wording::inodes(inodes))
}

fn describe(facts: &Facts, group: &[u64], fixes: Vec<Fix>) -> Option<Finding> {
    let inode = facts.volume.inode(group[0]).ok()?;
    let message = match group {
        [number] if inode.kind.has_contents() => {
            let (kind, size) = (inode.kind.name(), counted(inode.size, "byte"));
            format!("Inode {number}, a {kind} of {size}, is in use but has no name.")
        }
        _ => wording::sentence(format!("{}, despite being in use", have_no_name(group))),
    };
    let finding = Finding::new(Code::Orphan, inode.location(inode.fields.links), message);
    Some(Finding { inodes: group.to_vec(), fixes, ..finding })
}
