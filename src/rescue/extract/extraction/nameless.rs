//! Puts under `lost+found` all that no path leads to, and reports what was recovered.

use super::{Extraction, Sink};
use crate::rescue::Recovered;
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::write::split_path;
use crate::volume::{Inode, Kind, Trace, join_path, resolve_path};

const LOST_AND_FOUND: &[u8] = b"lost+found";

impl Extraction<'_> {
    pub(super) fn copy_nameless(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let recovery = self.recovery;
        if recovery.unreadable_inodes > 0 {
            let inodes = counted(recovery.unreadable_inodes, "inode");
            self.note(b"", format!("{inodes} could not be searched for unnamed files"));
        }
        let Some(first) = recovery.homeless().next() else { return Ok(()) };
        let own = resolve_path(self.volume, LOST_AND_FOUND, &mut Trace::off()).ok();
        let is_there = |own: Inode| {
            let copy = self.copied.get(&own.number);
            own.kind == Kind::Directory && copy.is_some_and(|path| path == LOST_AND_FOUND)
        };
        let mut folder = LOST_AND_FOUND.to_vec();
        if !own.is_some_and(is_there) {
            folder = self.claim_name(b"", LOST_AND_FOUND, 0);
            let (kind, permissions) = (Kind::Directory, 0o755);
            let made_up = Inode { kind, permissions, uid: 0, gid: 0, device: None, ..first.inode };
            let outcome = sink.directory(&folder, &made_up);
            if !self.tolerate(sink, &folder, outcome)? {
                return Ok(());
            }
        }
        for Recovered { inode, path, .. } in recovery.homeless() {
            if !self.copied.contains_key(&inode.number) {
                self.report.nameless += 1;
                self.copy_as(sink, &folder, split_path(path).1, inode, 1)?;
            }
        }
        Ok(())
    }

    /// A file with several names is reported under the first.
    pub(super) fn note_if_recovered(&mut self, path: &[u8], number: u64) {
        if let Some(found) =
            self.recovery.get(number).filter(|_| !self.copied.contains_key(&number))
        {
            self.report
                .recovered
                .push(Recovered { path: join_path(&self.base, path), ..found.clone() });
        }
    }
}
