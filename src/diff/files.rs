//! Which files were added, removed or changed, and how their lines differ.

use std::collections::BTreeMap;
use std::ops::Range;

use super::lines::{DiffLine, MAX_TEXT_BYTES, as_text, line_diff};
use super::{files_holding, touches};
use crate::support::{Progress, Result, escape};
use crate::volume::contents::{MAX_FILE_BYTES, read_part};
use crate::volume::{Geometry, Inode, Kind, OpenVolume, Volume};

/// A file over this many times the image's size is mostly holes, or its size is damaged.
const MAX_IMAGES_PER_FILE: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileState {
    Added,
    Removed,
    Changed,
}

impl FileState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Removed => "removed",
            Self::Changed => "changed",
        }
    }
}

/// A file that was added, removed or changed.
#[derive(Clone, Debug)]
pub struct FileChange {
    /// Escaped.
    pub path: String,
    pub state: FileState,
    pub inode: u64,
    /// Of its inode, in the state that has the file.
    pub offset: u64,
    /// For a changed file: `contents`, `owner` and so on.
    pub aspects: Vec<&'static str>,
    pub lines: Vec<DiffLine>,
}

impl FileChange {
    /// Stands for all the files of a volume that only one of the disks has.
    pub(super) fn of_volume(state: FileState, volume: &OpenVolume, part: usize) -> Self {
        let Geometry { format, root, superblock, .. } = *volume.geometry();
        let (path, aspects) = (format!("part {part}: /"), vec!["whole volume", format.name]);
        Self { path, state, inode: root, offset: superblock, aspects, lines: Vec::new() }
    }

    /// `changed /etc/passwd (contents, times)`
    pub fn heading(&self) -> String {
        let heading = format!("{:7} {}", self.state.name(), self.path);
        if self.aspects.is_empty() {
            heading
        } else {
            format!("{heading} ({})", self.aspects.join(", "))
        }
    }
}

pub fn compare(
    old: &OpenVolume,
    new: &OpenVolume,
    changed: &[Range<u64>],
    part: usize,
    progress: &Progress,
) -> Result<Vec<FileChange>> {
    let prefix = if part == 1 { String::new() } else { format!("part {part}: ") };
    let mut paths: BTreeMap<Vec<u8>, [Option<Inode>; 2]> = BTreeMap::new();
    for (side, volume) in [old, new].into_iter().enumerate() {
        let named = volume.owner_map.iter().flat_map(|owner_map| owner_map.names.search(|_| true));
        for (path, number) in named.chain([(b"/".to_vec(), volume.geometry().root)]) {
            paths.entry(path).or_default()[side] = volume.reader.inode(number).ok();
        }
    }
    let touched = &files_holding(old, changed) | &files_holding(new, changed);
    let is_untouched = |was: &Inode, is: &Inode| {
        let record = is.offset..is.offset + is.fields.layout.size as u64;
        (was.number, was.offset) == (is.number, is.offset)
            && !touched.contains(&is.number)
            && !touches(changed, &record)
    };
    // Each file may use half of what is left, so that thousands of bad sizes can't stall the diff.
    let mut allowance = (MAX_TEXT_BYTES + max_compared(&*new.reader)).saturating_mul(2);
    let mut files = Vec::new();
    progress.begin(paths.len() as u64);
    for (path, sides) in paths {
        progress.advance(1)?;
        let change = |state, inode: &Inode| FileChange {
            path: format!("{prefix}{}", escape(&path)),
            state,
            inode: inode.number,
            offset: inode.offset,
            aspects: Vec::new(),
            lines: Vec::new(),
        };
        match &sides {
            [None, Some(is)] => files.push(change(FileState::Added, is)),
            [Some(was), None] => files.push(change(FileState::Removed, was)),
            [Some(was), Some(is)] if !is_untouched(was, is) => {
                let (old, new) = ((&*old.reader, was), (&*new.reader, is));
                let (aspects, lines) = compare_file(old, new, &mut allowance, progress)?;
                if !aspects.is_empty() {
                    files.push(FileChange { aspects, lines, ..change(FileState::Changed, is) });
                }
            }
            _ => {}
        }
    }
    Ok(files)
}

/// A file as one of the two disks has it.
type Version<'a> = (&'a dyn Volume, &'a Inode);

fn compare_file(
    old: Version,
    new: Version,
    allowance: &mut u64,
    progress: &Progress,
) -> Result<(Vec<&'static str>, Vec<DiffLine>)> {
    let (was, is) = (old.1, new.1);
    // Text is slow to compare and its lines are kept, so it uses up the allowance faster.
    let size = was.size.max(is.size);
    let may_be_text = size <= MAX_TEXT_BYTES || [was.kind, is.kind].contains(&Kind::Directory);
    let weight = if may_be_text { MAX_IMAGES_PER_FILE } else { 1 };
    let cost = size.saturating_mul(weight).min(max_compared(new.0));
    let is_compared = cost <= *allowance / 2;
    *allowance -= if is_compared { cost } else { 0 };
    let texts = is_compared.then(|| as_text(old.0, was).zip(as_text(new.0, is))).flatten();
    let same_contents = match &texts {
        Some((old, new)) if is.kind == Kind::Directory => old == new,
        _ => was.size == is.size && (!is_compared || same_bytes(old, new, progress)?),
    };
    let aspects = [
        ("type", was.kind != is.kind),
        ("contents", !same_contents),
        ("contents not compared", same_contents && !is_compared),
        ("permissions", was.permissions != is.permissions),
        ("owner", (was.uid, was.gid) != (is.uid, is.gid)),
        ("links", was.links != is.links),
        ("device", was.device != is.device),
        ("times", (was.atime, was.mtime, was.ctime) != (is.atime, is.mtime, is.ctime)),
    ];
    let aspects =
        aspects.into_iter().filter_map(|(name, differs)| differs.then_some(name)).collect();
    Ok((aspects, texts.map_or_else(Vec::new, |(old, new)| line_diff(&old, &new))))
}

fn max_compared(volume: &dyn Volume) -> u64 {
    volume.image().len().saturating_mul(MAX_IMAGES_PER_FILE)
}

fn same_bytes(old: Version, new: Version, progress: &Progress) -> Result<bool> {
    const STEP: usize = 1 << 20;
    let length = new.1.size.min(MAX_FILE_BYTES).min(max_compared(new.0));
    for position in (0..length).step_by(STEP) {
        progress.advance(0)?;
        if read_part(old.0, old.1, position, STEP) != read_part(new.0, new.1, position, STEP) {
            return Ok(false);
        }
    }
    Ok(true)
}
