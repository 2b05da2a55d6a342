//! Which files may not hold what they should, for whoever copies them out.

use std::collections::HashMap;

use super::{Facts, MAX_HANDLED, passes};
use crate::support::{Progress, Result};
use crate::volume::{Code, Severity, Volume};

/// A reason to doubt a file's contents, or a directory's entries.
pub struct FileDoubt {
    /// The message of a finding.
    pub reason: String,
    /// Whether the file may well be as it was meant to be.
    pub is_slight: bool,
}

/// By inode number. It checks the whole volume, and fails only if it is cancelled.
pub fn file_doubts(volume: &dyn Volume, progress: &Progress) -> Result<HashMap<u64, FileDoubt>> {
    let mut facts = Facts::new(volume, progress);
    let mut doubts = HashMap::new();
    let findings = passes::run(&mut facts, MAX_HANDLED)?.findings;
    for finding in findings.iter().filter(|finding| finding.severity != Severity::Note) {
        for inode in &finding.inodes {
            let is_slight = !facts.inodes.damaged.contains(inode);
            if !is_slight || finding.code == Code::DataSuspect {
                let doubt = || FileDoubt { reason: finding.message.clone(), is_slight };
                doubts.entry(*inode).or_insert_with(doubt);
            }
        }
    }
    Ok(doubts)
}
