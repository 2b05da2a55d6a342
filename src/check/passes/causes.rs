//! Puts the findings in order, and leaves out those that only follow from another.

use std::collections::HashSet;
use std::sync::Arc;

use crate::check::CheckReport;
use crate::check::facts::{Facts, State};
use crate::volume::{BlockSet, Code, Finding, Findings, Flag, Phase};

pub fn into_report(facts: &mut Facts, mut found: Findings) -> CheckReport {
    let list = &mut found.list;
    list.retain(|finding| !is_detail_of_garbage(facts, finding));
    let mut ruled_on = HashSet::new();
    for finding in list.iter_mut().filter(|finding| finding.is_from_rules) {
        ruled_on.insert(finding.bytes.start);
        add_path(facts, finding);
    }
    list.retain(|finding| {
        let yields = !finding.is_from_rules && finding.code.has(Flag::YieldsToRules);
        !(yields && ruled_on.contains(&finding.bytes.start)) && has_evidence(facts, finding)
    });
    drop_consequences(list);
    list.sort_by_key(|finding| {
        (finding.severity, finding.code.policy().rank, finding.bytes.start, finding.is_from_rules)
    });
    list.iter_mut().for_each(|finding| spare_foreign_block(facts, finding));
    let protected = Arc::new(protected_blocks(facts));
    list.iter_mut().flat_map(|finding| &mut finding.fixes).for_each(|fix| fix.protect(&protected));
    if list.iter().any(|finding| !finding.inodes.is_empty()) {
        facts.names();
    }
    mention_unlisted(&mut found);
    let names = facts.names.take().unwrap_or_default();
    CheckReport { findings: found.list, not_checked: found.not_checked, names }
}

/// Whether a format's rule finds fault with an inode that is already reported as garbage.
fn is_detail_of_garbage(facts: &Facts, finding: &Finding) -> bool {
    let is_garbage = |inode: &u64| facts.summary(*inode).state == State::Garbage;
    let affects_volume =
        finding.code.policy().phase == Phase::Volume || finding.code == Code::RootBad;
    finding.is_from_rules && !affects_volume && finding.inodes.first().is_some_and(is_garbage)
}

fn add_path(facts: &Facts, finding: &mut Finding) {
    let Some(&inode) = finding.inodes.first() else { return };
    if !finding.names_file && facts.names().path(inode).is_some() {
        finding.message = format!("{}: {}", facts.label(inode), finding.message);
    }
}

/// Bytes that were never read, or that may be another file's, prove nothing.
fn has_evidence(facts: &Facts, finding: &Finding) -> bool {
    let start = finding.bytes.start;
    finding.code.has(Flag::AlwaysShown)
        || !(facts.is_contested(start)
            || facts.defects.unread.overlaps(&(start..start.saturating_add(1))))
}

/// A fix in a directory block that holds something else destroys what may be another file's data.
fn spare_foreign_block(facts: &Facts, finding: &mut Finding) {
    let block = facts.geometry.block_at(finding.bytes.start);
    if finding.code.policy().phase == Phase::Names && facts.blocks.foreign.contains(block) {
        let safe = finding.fixes.iter_mut().filter(|fix| fix.is_safe());
        safe.for_each(|fix| fix.loses = Some(format!("the current contents of block {block}")));
    }
}

/// Drops the findings that may go away when another in the same file is fixed.
fn drop_consequences(findings: &mut Vec<Finding>) {
    let mut consequences = HashSet::new();
    for cause in findings.iter().filter(|cause| cause.is_error() && !cause.fixes.is_empty()) {
        let Some(&inode) = cause.inodes.first() else { continue };
        consequences.extend(cause.code.policy().consequences.iter().map(|code| (inode, *code)));
    }
    findings.retain(|finding| {
        finding.inodes.first().is_none_or(|inode| !consequences.contains(&(*inode, finding.code)))
    });
}

/// After the last finding of each code that went over the limit, says how many more there are.
fn mention_unlisted(Findings { list, counts, limit, .. }: &mut Findings) {
    let limit = limit.unwrap_or(usize::MAX);
    for (&code, count) in counts.iter().filter(|(_, count)| **count > limit) {
        let Some(last) = list.iter().rposition(|finding| finding.code == code) else { continue };
        let message = format!("{} more findings of this kind are not listed.", count - limit);
        let more = Finding::over(code, list[last].bytes.clone(), message);
        list.insert(last + 1, more.rated(list[last].severity));
    }
}

/// The blocks that no fix may free or write to while these findings are open.
fn protected_blocks(facts: &Facts) -> BlockSet {
    let (blocks, mut protected) = (&facts.blocks, facts.blocks.promised.clone());
    protected.insert_all(&blocks.contested);
    protected.insert_all(&blocks.wanted);
    protected.remove_all(&blocks.allocated);
    if protected.is_empty() { BlockSet::default() } else { protected }
}
