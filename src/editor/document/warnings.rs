//! Reasons to think twice before writing to the image, none of which forbids it.

use std::os::unix::fs::MetadataExt;

use super::Document;
use crate::image::host::{self, Process};
use crate::support::series;

const WRITE_BITS: u32 = 0o222;
const PERMISSION_BITS: u32 = 0o7777;

/// Something that the user should hear when the image is written in place.
pub struct WriteWarning {
    pub text: String,
    /// Whether it is worth a question, where one can be asked.
    pub is_serious: bool,
}

impl Document {
    /// What speaks against writing in place now. Nothing, if that would be refused anyway.
    pub fn write_warnings(&self) -> Vec<WriteWarning> {
        let Ok(backing) = self.writable_file() else { return Vec::new() };
        let name = &self.name;
        // Only root gets this far with such a file.
        let mode = backing.path.metadata().ok().map(|found| found.mode() & PERMISSION_BITS);
        let protected = mode.filter(|mode| mode & WRITE_BITS == 0).map(|mode| WriteWarning {
            text: format!("{name} is marked read-only (mode {mode:04o})"),
            is_serious: true,
        });
        let (writers, readers): (Vec<_>, Vec<_>) =
            host::processes_using(&backing.path).into_iter().partition(|process| process.can_write);
        let written = listed(&writers).map(|writers| WriteWarning {
            text: format!("{name} is open for writing in {writers}, which may overwrite the save"),
            is_serious: true,
        });
        let read = listed(&readers).map(|readers| WriteWarning {
            text: format!("{name} is also open in {readers}, which may not see the save"),
            is_serious: false,
        });
        [protected, written, read].into_iter().flatten().collect()
    }
}

fn listed(processes: &[Process]) -> Option<String> {
    let names = processes.iter().map(|Process { name, id, .. }| format!("{name} (process {id})"));
    (!processes.is_empty()).then(|| series(names))
}
