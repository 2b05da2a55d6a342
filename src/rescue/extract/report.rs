//! What an extraction did, and what it could not do.

use crate::check::Shift;
use crate::rescue::{Confidence, Recovered};
use crate::support::escape;
use crate::support::numbers::{counted, human_size};

/// What [`super::extract`] copied, and what it could not.
#[derive(Clone, Debug, Default)]
pub struct ExtractReport {
    /// Names of anything but directories, partial files included.
    pub files: u64,
    pub directories: u64,
    /// Of contents, without holes and gaps.
    pub bytes: u64,
    /// Files and directories that were put directly in `lost+found`.
    pub nameless: u64,
    /// Devices and sockets that the destination does not take.
    pub left_out: u64,
    pub incomplete: Vec<Remark>,
    /// What only a search could find, each with the path that it was given.
    pub recovered: Vec<Recovered>,
    /// What differs from the volume though nothing is lost, such as a changed name.
    pub notes: Vec<Remark>,
    /// Where the dump had to be realigned.
    pub shifts: Vec<Shift>,
}

/// Something to report about one file. Both parts are escaped.
#[derive(Clone, Debug)]
pub struct Remark {
    pub path: String,
    pub reason: String,
}

impl std::fmt::Display for Remark {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}: {}", self.path, self.reason)
    }
}

impl ExtractReport {
    pub fn is_whole(&self) -> bool {
        self.incomplete.is_empty()
            && self.guessed().next().is_none()
            && self.shifts.iter().all(Shift::is_harmless)
    }

    /// What was recovered without the volume's own records to vouch for it.
    pub fn guessed(&self) -> impl Iterator<Item = &Recovered> {
        self.recovered.iter().filter(|found| found.confidence != Confidence::Certain)
    }

    /// Counts all that came from `path` as incomplete, for damage that may have hit any file.
    pub fn add_dump_damage(&mut self, path: &[u8], damage: Vec<String>) {
        let remarks = damage.into_iter().map(|reason| Remark { path: escape(path), reason });
        self.incomplete.splice(..0, remarks);
    }

    /// One line.
    pub fn headline(&self) -> String {
        let (files, folders) = (counted(self.files, "file"), counted(self.directories, "folder"));
        let mut line = format!("extracted {files} and {folders}, {}", human_size(self.bytes));
        let more = [
            (self.nameless, "unnamed, under lost+found"),
            (self.guessed().count() as u64, "recovered by guessing"),
            (self.left_out, "left out as special files (a .tar can hold devices)"),
            (self.incomplete.len() as u64, "incomplete"),
        ];
        for (count, what) in more.into_iter().filter(|(count, _)| *count > 0) {
            line += &format!("; {count} {what}");
        }
        if !self.shifts.is_empty() {
            line += &format!("; realigned at {}", counted(self.shifts.len(), "shift"));
        }
        line
    }
}
