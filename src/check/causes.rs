//! Puts the findings in order, and leaves out those that only follow from another.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::CheckReport;
use super::free_space::Space;
use super::scan::{Scan, State, spoils_contents};
use crate::volume::{BlockSet, Code, Finding};

pub fn conclude(mut scan: Scan, space: &Space) -> CheckReport {
    let (mut own, mut findings) =
        (std::mem::take(&mut scan.own), std::mem::take(&mut scan.generic));
    let is_garbage = |inode: &u64| scan.tally(*inode).state == State::Garbage;
    own.retain(|finding| {
        finding.code <= Code::RootBad || !finding.inodes.first().is_some_and(is_garbage)
    });
    own.iter_mut().for_each(|finding| name_the_file(&scan, finding));
    // A format knows best what its own bytes mean.
    let judged: HashSet<u64> = own.iter().map(|finding| finding.bytes.start).collect();
    findings
        .retain(|finding| !(can_be_overruled(finding) && judged.contains(&finding.bytes.start)));
    findings.append(&mut own);
    findings.retain(|finding| is_about_true_bytes(&scan, finding));
    drop_consequences(&mut findings);
    findings.sort_by_key(|finding| (finding.severity, finding.code, finding.bytes.start));
    count_the_unlisted(&scan, &mut findings);

    let spared = Arc::new(spared_blocks(&scan, space));
    findings.iter_mut().flat_map(|finding| &mut finding.fixes).for_each(|fix| fix.spare(&spared));
    if findings.iter().any(|finding| !finding.inodes.is_empty()) {
        scan.names();
    }
    let names = scan.names.take().unwrap_or_default();
    CheckReport { findings, not_checked: scan.not_checked, names }
}

fn name_the_file(scan: &Scan, finding: &mut Finding) {
    let Some(inode) = finding.inodes.first() else { return };
    let says_so = *inode == scan.geometry.root && finding.message.contains("root");
    if !says_so && scan.names().path(*inode).is_some() {
        finding.message = format!("{}: {}", scan.label(*inode), finding.message);
    }
}

fn can_be_overruled(finding: &Finding) -> bool {
    use Code::{BlockOutOfRange, InodeType, LinkCount, Orphan, ParentWrong, RootBad, SizeWrong};
    matches!(
        finding.code,
        RootBad | InodeType | BlockOutOfRange | SizeWrong | ParentWrong | Orphan | LinkCount
    )
}

/// Bytes that were never read, or that may be another file's, prove nothing.
fn is_about_true_bytes(scan: &Scan, finding: &Finding) -> bool {
    let start = finding.bytes.start;
    match finding.code {
        Code::BlockShared | Code::DataUnread | Code::DataMissing | Code::ImageShort => true,
        Code::FreeListBroken | Code::BlockUsedAndFree | Code::BlocksLost | Code::Orphan => true,
        Code::SuperblockLost => true,
        _ => !scan.is_contested(start) && !scan.unread.overlaps(&(start..start.saturating_add(1))),
    }
}

/// A fault in a file's map upsets its size, its count of blocks and its entries too.
fn drop_consequences(findings: &mut Vec<Finding>) {
    let mut first_faults: HashMap<u64, Code> = HashMap::new();
    for cause in findings.iter().filter(|own| spoils_contents(own) && !own.fixes.is_empty()) {
        if let Some(inode) = cause.inodes.first() {
            let first = first_faults.entry(*inode).or_insert(cause.code);
            *first = cause.code.min(*first);
        }
    }
    findings.retain(|finding| {
        use Code::{BlockCountWrong, DirectoryBroken, HashChainWrong, SizeWrong};
        let first = finding.inodes.first().and_then(|inode| first_faults.get(inode));
        !matches!(finding.code, SizeWrong | BlockCountWrong | DirectoryBroken | HashChainWrong)
            || first.is_none_or(|first| *first >= finding.code)
    });
}

fn count_the_unlisted(scan: &Scan, findings: &mut Vec<Finding>) {
    for (code, met) in scan.met.iter().filter(|(_, met)| **met > scan.max_listed) {
        let Some(last) = findings.iter().rposition(|finding| finding.code == *code) else {
            continue;
        };
        let message =
            format!("{} more findings of this kind are not listed.", met - scan.max_listed);
        let summary = Finding::over(*code, findings[last].bytes.clone(), message);
        let severity = findings[last].severity;
        findings.insert(last + 1, summary.rated(severity));
    }
}

/// The blocks that no fix may free or write to while these findings are open.
fn spared_blocks(scan: &Scan, space: &Space) -> BlockSet {
    let mut spared = scan.promised.clone();
    spared.insert_all(&scan.contested);
    if space.keeps_lost && space.is_known() {
        spared.insert_all(&space.lost);
    }
    spared.remove_all(&space.taken);
    if spared.is_empty() { BlockSet::default() } else { spared }
}
