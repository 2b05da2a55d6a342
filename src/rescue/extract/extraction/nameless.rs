//! Finds the inodes that no path leads to, and puts them under `lost+found`.

use std::collections::HashSet;

use super::{Extraction, Sink};
use crate::check::is_garbage;
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{Inode, Kind, ReadBudget, Role, Trace, resolve_path};

const LOST_AND_FOUND: &[u8] = b"lost+found";

impl Extraction<'_> {
    pub(super) fn copy_nameless(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let nameless = self.find_nameless()?;
        let Some(first) = nameless.first() else { return Ok(()) };
        let own = resolve_path(self.volume, LOST_AND_FOUND, &mut Trace::off()).ok();
        let is_there = |own: Inode| {
            let copy = self.copied.get(&own.number);
            own.kind == Kind::Directory && copy.is_some_and(|path| path == LOST_AND_FOUND)
        };
        let mut folder = LOST_AND_FOUND.to_vec();
        if !own.is_some_and(is_there) {
            folder = self.claim_name(b"", LOST_AND_FOUND, 0);
            let (kind, permissions) = (Kind::Directory, 0o755);
            let made_up = Inode { kind, permissions, uid: 0, gid: 0, device: None, ..*first };
            let outcome = sink.directory(&folder, &made_up);
            if !self.tolerate(sink, &folder, outcome)? {
                return Ok(());
            }
        }
        for inode in nameless {
            if !self.copied.contains_key(&inode.number) {
                self.report.nameless += 1;
                self.copy_as(sink, &folder, inode.number.to_string().as_bytes(), &inode, 1)?;
            }
        }
        Ok(())
    }

    /// The tops of lost trees come first, so that what they hold keeps its name.
    fn find_nameless(&mut self) -> Result<Vec<Inode>> {
        let (mut nameless, mut named, mut unreadable) = (Vec::new(), HashSet::new(), 0_u64);
        let numbers = self.volume.geometry().inodes.clone();
        for number in numbers.filter(|number| !self.reached.contains(number)) {
            self.progress.advance(0)?;
            match self.volume.inode(number) {
                Ok(inode) if is_worth_rescue(&inode) && !is_garbage(self.volume, &inode) => {
                    nameless.push(inode)
                }
                Ok(_) => {}
                Err(_) => unreadable += 1,
            }
        }
        let mut read_budget = ReadBudget::for_directories(self.volume);
        for directory in nameless.iter().filter(|inode| inode.kind == Kind::Directory) {
            named.extend(read_budget.list(directory).0.iter().map(|entry| entry.inode));
        }
        if unreadable > 0 {
            let inodes = counted(unreadable, "inode");
            self.note(b"", format!("{inodes} could not be searched for nameless files"));
        }
        nameless
            .sort_by_key(|inode| (named.contains(&inode.number), inode.kind != Kind::Directory));
        Ok(nameless)
    }
}

fn is_worth_rescue(inode: &Inode) -> bool {
    let is_empty = inode.size == 0 && (inode.links == 0 || inode.kind == Kind::Unknown);
    inode.kind != Kind::Free && inode.role == Role::Ordinary && !is_empty
}
