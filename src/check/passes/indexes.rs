//! Indexes that hold zeros or garbage, so that the blocks behind them can't be found.

use super::addresses::blocks_missing;
use crate::check::fixes::{addresses, lost_blocks};
use crate::check::garbage::IndexFault;
use crate::check::{Facts, wording};
use crate::volume::{Code, Finding, Findings, Inode, Run};

/// One file's indexes that map nothing.
pub struct LostIndexes {
    pub inode: Inode,
    pub runs: Vec<Run>,
    /// What the first holds.
    pub fault: IndexFault,
}

pub fn report(facts: &mut Facts, findings: &mut Findings, files: &[LostIndexes]) {
    for LostIndexes { inode, runs, fault } in files {
        let space = &facts.blocks.space;
        // An index of zeros is a hole, if every block of the volume is accounted for.
        let is_hole = *fault == IndexFault::Zeros && space.is_whole && space.lost_ranges.is_empty();
        if is_hole || facts.is_contested(runs[0].offset) {
            continue;
        }
        facts.inodes.damaged.insert(inode.number);
        facts.blocks.add_missing(blocks_missing(facts, inode, runs));
        facts.blocks.wrong_pointers.extend(runs.iter().map(|run| run.pointer.offset));
        findings.add_within_limit(Code::IndexLost, || {
            let guess = lost_blocks::search(facts, inode.number, runs);
            let (label, loss) = (facts.label(inode.number), addresses::loss(inode, runs));
            let fixes = addresses::ranked(facts, inode.number, guess, |_| {
                Some(addresses::cut(&label, runs).losing(&loss))
            });
            let blocks: Vec<_> = runs.iter().map(|run| run.blocks(facts.geometry)).collect();
            let contents = if *fault == IndexFault::Zeros { "only zeros" } else { "garbage" };
            let place = wording::blocks(&blocks);
            let message = format!(
                "The index of {label} in {place} holds {contents}, so {loss} can't be located."
            );
            let finding = Finding::over(Code::IndexLost, runs[0].bytes(), message);
            Finding { fixes, ..finding.of_inode(inode.number) }
        });
    }
}
