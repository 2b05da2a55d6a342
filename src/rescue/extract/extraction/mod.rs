//! Decides what is copied, and under which name. A file that fails does not stop the rest.

mod nameless;
mod names;

use std::collections::{HashMap, HashSet};

use names::is_safe;

use super::sparse::SparseFile;
use super::{ExtractReport, Remark, Sink};
use crate::check::{FileDoubt, FileDoubts, is_garbage};
use crate::rescue::Recovery;
use crate::rescue::search::is_unmarked_directory;
use crate::support::numbers::counted;
use crate::support::{Error, Progress, Result, escape, fail};
use crate::volume::contents::{self, MAX_TARGET_LEN, describe_gaps};
use crate::volume::write::{follow_path, split_path};
use crate::volume::{
    Flow, Inode, Kind, ReadBudget, Role, Trace, Visit, Volume, join_path, require_shallow,
    resolve_path, walk_tree,
};

/// For the progress: making a name takes about as long as copying this many bytes.
const NAME_WEIGHT: u64 = 32 << 10;

/// One run of `extract`: walks the tree below `top`, and hands each file to a [`Sink`].
pub struct Extraction<'a> {
    recovery: &'a Recovery,
    /// The volume with the recovered files in it.
    volume: &'a dyn Volume,
    progress: &'a Progress,
    top: Option<Inode>,
    /// The directory that holds the top in the volume, and the top's name. Empty for the root.
    base: Vec<u8>,
    top_name: Vec<u8>,
    /// The path of the first copy of each inode.
    copied: HashMap<u64, Vec<u8>>,
    /// The names given so far, in the folders that nameless inodes may add to.
    taken: HashMap<Vec<u8>, HashSet<Vec<u8>>>,
    /// The budgets are separate, so that cross-linked files can't use up the directories' share.
    file_budget: ReadBudget<'a>,
    directory_budget: ReadBudget<'a>,
    recognition_budget: ReadBudget<'a>,
    doubts: HashMap<u64, FileDoubt>,
    report: ExtractReport,
}

impl<'a> Extraction<'a> {
    pub fn new(
        recovery: &'a Recovery,
        doubts: FileDoubts,
        path: &[u8],
        progress: &'a Progress,
    ) -> Result<Self> {
        let volume = recovery.volume();
        let (base, name) = split_path(path);
        let top = match name {
            _ if let Some(inode) = recovery.homeless_at(path) => Some(inode),
            b"" => volume.inode(volume.geometry().root).ok(),
            _ if path.ends_with(b"/") => Some(follow_path(volume, path)?),
            _ => Some(resolve_path(volume, path, &mut Trace::off())?),
        };
        let weight = |inode: &Inode| NAME_WEIGHT + inode.size.min(volume.image().len());
        let mut reached: HashSet<u64> = top.iter().map(|top| top.number).collect();
        let mut work = top.as_ref().map_or(0, weight);
        if let Some(top) = top.as_ref().filter(|top| top.kind == Kind::Directory) {
            walk_tree(volume, top, b"/", |_, visit| {
                if let Visit::Found(inode) = visit
                    && reached.insert(inode.number)
                {
                    work = work.saturating_add(weight(inode));
                }
                progress.advance(0).map(|()| Flow::Continue)
            })?;
        }
        let mut doubts = doubts.by_inode;
        doubts.retain(|number, _| !recovery.is_carved(*number));
        progress.begin(work);
        let is_dot = matches!(name, b"." | b"..");
        Ok(Self {
            recovery,
            volume,
            progress,
            top,
            base: if is_dot { path } else { base }.to_vec(),
            top_name: if is_dot { Vec::new() } else { name.to_vec() },
            copied: HashMap::new(),
            taken: HashMap::new(),
            file_budget: ReadBudget::for_files(volume),
            directory_budget: ReadBudget::for_directories(volume),
            recognition_budget: ReadBudget::for_files(volume),
            doubts,
            report: ExtractReport::default(),
        })
    }

    pub fn run(mut self, sink: &mut dyn Sink) -> Result<ExtractReport> {
        let name = std::mem::take(&mut self.top_name);
        let top = self.top.take().map(|top| self.recognise(&name, top));
        let is_whole = top.as_ref().is_none_or(|top| top.number == self.volume.geometry().root);
        match top {
            Some(top) if !name.is_empty() => self.copy_as(sink, b"", &name, &top, 0)?,
            Some(top) if top.kind == Kind::Directory => {
                self.note_if_recovered(b"", top.number);
                self.copy_entries(sink, b"", &top, 0)?;
            }
            _ => self.note_incomplete(b"", "it is not a readable directory; run check for details"),
        }
        if is_whole && name.is_empty() {
            self.copy_nameless(sink)?;
        }
        sink.flush();
        self.note_late_failures(sink)?;
        Ok(self.report)
    }

    fn note_late_failures(&mut self, sink: &mut dyn Sink) -> Result<()> {
        while let Some(failure) = sink.next_late_failure() {
            self.report.files -= 1;
            self.report.bytes -= failure.bytes;
            self.tolerate(sink, &failure.path, Err(failure.error))?;
        }
        Ok(())
    }

    fn remark(&self, path: &[u8], reason: impl ToString) -> Remark {
        Remark { path: escape(&join_path(&self.base, path)), reason: reason.to_string() }
    }

    fn note(&mut self, path: &[u8], reason: impl ToString) {
        self.report.notes.push(self.remark(path, reason));
    }

    fn note_incomplete(&mut self, path: &[u8], reason: impl ToString) {
        self.report.incomplete.push(self.remark(path, reason));
    }

    fn note_doubt(&mut self, path: &[u8], inode: &Inode) {
        let Some(doubt) = self.doubts.get(&inode.number) else { return };
        let remark = self.remark(path, doubt.reason.trim_end_matches('.'));
        if doubt.is_slight { &mut self.report.notes } else { &mut self.report.incomplete }
            .push(remark);
    }

    fn copy_entries(
        &mut self,
        sink: &mut dyn Sink,
        path: &[u8],
        directory: &Inode,
        depth: usize,
    ) -> Result<()> {
        self.copied.insert(directory.number, path.to_vec());
        let (mut entries, error) = self.directory_budget.list(directory);
        match error {
            Some(error) => self.note_incomplete(path, error),
            None => self.note_doubt(path, directory),
        }
        // Legal names go first, so that a renamed entry can't take one of them.
        entries.sort_by_key(|entry| !is_safe(&entry.name));
        for entry in entries {
            match self.volume.inode(entry.inode) {
                Ok(inode) => self.copy_as(sink, path, &entry.name, &inode, depth)?,
                Err(error) => self.note_incomplete(&within(path, &entry.name), error),
            }
        }
        if depth > 1 {
            self.taken.remove(path);
        }
        Ok(())
    }

    fn copy_as(
        &mut self,
        sink: &mut dyn Sink,
        parent: &[u8],
        name: &[u8],
        inode: &Inode,
        depth: usize,
    ) -> Result<()> {
        self.progress.advance(NAME_WEIGHT)?;
        self.note_late_failures(sink)?;
        let path = self.claim_name(parent, name, inode.number);
        let inode = &self.recognise(&path, inode.clone());
        self.note_if_recovered(&path, inode.number);
        let outcome = match inode.kind {
            _ if !self.recovery.is_carved(inode.number)
                && is_garbage(self.recovery.view.real(), inode) =>
            {
                Err(fail!("not copied: inode {} holds garbage", inode.number))
            }
            Kind::Directory => self.make_directory(sink, &path, inode, depth),
            _ => self.copy_leaf(sink, &path, inode),
        };
        if self.tolerate(sink, &path, outcome)? && inode.kind == Kind::Directory {
            self.copy_entries(sink, &path, inode, depth + 1)?;
        }
        Ok(())
    }

    fn recognise(&mut self, path: &[u8], inode: Inode) -> Inode {
        if !is_unmarked_directory(self.volume, &inode, &mut self.recognition_budget) {
            return inode;
        }
        self.note(path, "read as a directory, though its mode says otherwise");
        Inode { kind: Kind::Directory, permissions: 0o755, ..inode }
    }

    /// Whether all went well. A failure is recorded, unless it must end the run.
    fn tolerate(&mut self, sink: &dyn Sink, path: &[u8], outcome: Result<()>) -> Result<bool> {
        let Err(error) = outcome else { return Ok(true) };
        match &error {
            Error::Cancelled => return Err(error),
            Error::Io { cause, .. } if sink.is_fatal(cause) => {
                return Err(error.within(escape(path)));
            }
            _ => self.note_incomplete(path, error),
        }
        Ok(false)
    }

    fn make_directory(
        &mut self,
        sink: &mut dyn Sink,
        path: &[u8],
        inode: &Inode,
        depth: usize,
    ) -> Result<()> {
        if let Some(earlier) = self.copied.get(&inode.number) {
            let earlier = escape(&join_path(&self.base, earlier));
            return Err(fail!("skipped: it is a second name for the directory {earlier}"));
        }
        require_shallow(depth, path.len())?;
        sink.directory(path, inode)?;
        self.report.directories += 1;
        Ok(())
    }

    fn copy_leaf(&mut self, sink: &mut dyn Sink, path: &[u8], inode: &Inode) -> Result<()> {
        // A host that has no hard links gets a second copy.
        let earlier = self.copied.get(&inode.number);
        if earlier.is_none_or(|earlier| sink.hard_link(path, inode, earlier).is_err()) {
            match inode.kind {
                _ if inode.role == Role::StoredElsewhere && inode.kind.has_contents() => {
                    return Err(fail!("its contents are stored on another copy of the volume"));
                }
                Kind::Regular | Kind::Free | Kind::Unknown => self.copy_file(sink, path, inode)?,
                Kind::Symlink => self.copy_symlink(sink, path, inode)?,
                _ if sink.special(path, inode)? => {}
                _ => {
                    self.report.left_out += 1;
                    return Ok(());
                }
            }
            self.copied.insert(inode.number, path.to_vec());
        }
        self.report.files += 1;
        Ok(())
    }

    fn copy_file(&mut self, sink: &mut dyn Sink, path: &[u8], inode: &Inode) -> Result<()> {
        let refusal = |why| fail!("not copied: {why}; use cat to print it");
        self.file_budget.admit(inode).map_err(refusal)?;
        let source = SparseFile::of(self.volume, inode, self.progress)?;
        let doubt = (inode.kind != Kind::Regular).then(|| match inode.kind {
            Kind::Free => format!("it points to inode {}, which is free", inode.number),
            _ => format!("inode {} has no known type", inode.number),
        });
        if let Some(doubt) = doubt.as_ref().filter(|_| source.segments.is_empty()) {
            return Err(fail!("{doubt}"));
        }
        let gaps = describe_gaps(&sink.file(path, &source)?);
        self.report.bytes += source.stored();
        let cut = (source.size < inode.size)
            .then(|| format!("truncated to {}", counted(source.size, "byte")));
        let doubt =
            doubt.map(|doubt| format!("{doubt}, so these bytes may belong to another file"));
        let faults: Vec<String> = [gaps, cut, doubt].into_iter().flatten().collect();
        if faults.is_empty() {
            self.note_doubt(path, inode);
        } else {
            self.note_incomplete(path, faults.join("; "));
        }
        Ok(())
    }

    fn copy_symlink(&mut self, sink: &mut dyn Sink, path: &[u8], inode: &Inode) -> Result<()> {
        let mut target = contents::link_target(self.volume, inode);
        target.truncate(target.iter().position(|&byte| byte == 0).unwrap_or(target.len()));
        if target.is_empty() || target.len() > MAX_TARGET_LEN {
            return Err(fail!("the target of this symbolic link can't be read"));
        }
        sink.symlink(path, inode, &target)?;
        // Some systems count a closing NUL.
        if (target.len() as u64) < inode.size - 1 {
            self.note_incomplete(path, "only the start of this symbolic link's target can be read");
        } else {
            self.note_doubt(path, inode);
        }
        Ok(())
    }
}

fn within(parent: &[u8], name: &[u8]) -> Vec<u8> {
    if parent.is_empty() { name.to_vec() } else { join_path(parent, name) }
}
