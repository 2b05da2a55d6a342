//! Which files may not hold what they should, for whoever copies them out.

use std::collections::HashMap;

use super::{Facts, MAX_HANDLED, passes, shifts};
use crate::support::{Progress, Result};
use crate::volume::{Code, Severity, Volume};

/// A reason to doubt a file's contents, or a directory's entries.
pub struct FileDoubt {
    /// The message of a finding.
    pub reason: String,
    /// Whether the file may well be as it was meant to be.
    pub is_slight: bool,
}

/// What a check says about the files of a volume.
pub struct FileDoubts {
    pub by_inode: HashMap<u64, FileDoubt>,
    /// Whether all was checked, and nothing hints at a shift or at a lost file.
    pub is_sound: bool,
}

/// It checks the whole volume, and fails only if it is cancelled.
pub fn file_doubts(volume: &dyn Volume, progress: &Progress) -> Result<FileDoubts> {
    let mut facts = Facts::new(volume, progress);
    let mut doubts = HashMap::new();
    let report = passes::run(&mut facts, MAX_HANDLED)?;
    let is_sound = report.is_sound()
        && report.not_checked.is_empty()
        && !shifts::is_suspected(volume, &report, &facts.last_files);
    for finding in report.findings.iter().filter(|finding| finding.severity != Severity::Note) {
        for inode in &finding.inodes {
            let is_slight = !facts.inodes.damaged.contains(inode);
            if !is_slight || finding.code == Code::DataSuspect {
                let doubt = || FileDoubt { reason: finding.message.clone(), is_slight };
                doubts.entry(*inode).or_insert_with(doubt);
            }
        }
    }
    Ok(FileDoubts { by_inode: doubts, is_sound })
}
