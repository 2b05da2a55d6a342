//! Sectors of files that were read, but may not be what the disk held.

use std::ops::Range;

use super::missing::{blocks_of, parts_of_files};
use crate::check::Facts;
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Findings};

pub fn report(facts: &mut Facts, findings: &mut Findings) -> Result<()> {
    let flagged = parts_of_files(facts, &facts.defects.flagged)?;
    facts.inodes.damaged.extend(flagged.keys());
    // Free space is often full of filler, and looking for its owners takes a pass over the inodes.
    let is_owned = |bytes: &&Range<u64>| facts.blocks.owned.contains_any(&blocks_of(facts, bytes));
    let filler = facts.defects.filler.ranges().iter().filter(is_owned).cloned().collect();
    let mut filled = parts_of_files(facts, &filler)?;
    filled.retain(|inode, _| !facts.inodes.damaged.contains(inode));
    let kinds = [
        (flagged, "came from sectors that were read with an error"),
        (
            filled,
            "may be missing: whole sectors hold only the filler left by formatting or by a failed \
             read",
        ),
    ];
    for (files, what) in kinds {
        for (inode, part) in files {
            findings.add_within_limit(Code::DataSuspect, || {
                let (amount, label) = (counted(part.total_bytes, "byte"), facts.label(inode));
                let message =
                    format!("{amount} of {label}, starting at byte {}, {what}.", part.position());
                Finding::over(Code::DataSuspect, part.first, message).of_inode(inode)
            });
        }
    }
    Ok(())
}
