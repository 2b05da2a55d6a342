//! Which files were added, removed or changed, and how their lines differ.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use similar::algorithms::{Capture, Replace, myers};
use similar::{ChangeTag, group_diff_ops};

use super::files_holding;
use crate::support::{Progress, Result, escape, escape_line};
use crate::volume::contents::{MOST_FILE_BYTES, is_text, read_part};
use crate::volume::{Flow, Inode, Kind, Mount, Volume};

const MOST_TEXT_BYTES: u64 = 1 << 20;
/// Past this many times the image's size a file has only holes, or a wild size.
const MOST_IMAGES_PER_FILE: u64 = 16;
const CONTEXT_LINES: usize = 2;
/// Past this, `similar` settles for a longer diff.
const PATIENCE: Duration = Duration::from_millis(500);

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
    pub lines: Vec<Line>,
}

impl FileChange {
    /// `changed /etc/passwd (contents, times)`
    pub fn heading(&self) -> String {
        let aspects = if self.aspects.is_empty() {
            String::new()
        } else {
            format!(" ({})", self.aspects.join(", "))
        };
        format!("{:7} {}{aspects}", self.state.name(), self.path)
    }
}

/// A line of a unified diff, escaped.
#[derive(Clone, Debug)]
pub struct Line {
    /// `+`, `-`, a space, or `@` where a hunk starts.
    pub sign: char,
    pub text: String,
}

pub fn compare(
    old: &Mount,
    new: &Mount,
    changed: &[Range<u64>],
    prefix: &str,
    progress: &Progress,
) -> Result<Vec<FileChange>> {
    let mut paths: BTreeMap<Vec<u8>, [Option<Inode>; 2]> = BTreeMap::new();
    for (side, mount) in [old, new].into_iter().enumerate() {
        let named = mount.atlas.iter().flat_map(|atlas| atlas.names.search(|_| true));
        for (path, number) in named.chain([(b"/".to_vec(), mount.volume.geometry().root)]) {
            paths.entry(path).or_default()[side] = mount.volume.inode(number).ok();
        }
    }
    let touched = &files_holding(old, changed) | &files_holding(new, changed);
    let is_untouched = |was: &Inode, is: &Inode| {
        let record = is.offset..is.offset + is.fields.layout.size as u64;
        let next = changed.get(changed.partition_point(|bytes| bytes.end <= record.start));
        (was.number, was.offset) == (is.number, is.offset)
            && !touched.contains(&is.number)
            && next.is_none_or(|bytes| bytes.start >= record.end)
    };
    // Each file may take half of what is left, so that thousands of wild sizes can't stall us.
    let mut allowance = (MOST_TEXT_BYTES + most_compared(&*new.volume)).saturating_mul(2);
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
                let (aspects, lines) = compare_file(
                    (&*old.volume, was),
                    (&*new.volume, is),
                    &mut allowance,
                    progress,
                )?;
                if !aspects.is_empty() {
                    files.push(FileChange { aspects, lines, ..change(FileState::Changed, is) });
                }
            }
            _ => {}
        }
    }
    Ok(files)
}

type File<'a> = (&'a dyn Volume, &'a Inode);

fn compare_file(
    old: File,
    new: File,
    allowance: &mut u64,
    progress: &Progress,
) -> Result<(Vec<&'static str>, Vec<Line>)> {
    let (was, is) = (old.1, new.1);
    // Lines cost far more than bytes, and are kept, so only twice the image's size is allowed.
    let size = was.size.max(is.size);
    let may_be_text = size <= MOST_TEXT_BYTES || [was.kind, is.kind].contains(&Kind::Directory);
    let weight = if may_be_text { MOST_IMAGES_PER_FILE } else { 1 };
    let cost = size.saturating_mul(weight).min(most_compared(new.0));
    let is_compared = cost <= *allowance / 2;
    *allowance -= if is_compared { cost } else { 0 };
    let texts = is_compared.then(|| as_text(old).zip(as_text(new))).flatten();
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

fn most_compared(volume: &dyn Volume) -> u64 {
    volume.image().len().saturating_mul(MOST_IMAGES_PER_FILE)
}

fn same_bytes(old: File, new: File, progress: &Progress) -> Result<bool> {
    const STEP: usize = 1 << 20;
    let length = new.1.size.min(MOST_FILE_BYTES).min(most_compared(new.0));
    for position in (0..length).step_by(STEP) {
        progress.advance(0)?;
        if read_part(old.0, old.1, position, STEP) != read_part(new.0, new.1, position, STEP) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A directory is the list of its entries.
fn as_text((volume, inode): File) -> Option<String> {
    let mut text = String::new();
    if inode.kind == Kind::Directory {
        let _ = volume.entries(inode, &mut |entry| {
            if !entry.deleted {
                text += &format!("{}  inode {}\n", escape(entry.name), entry.inode);
            }
            Flow::Continue
        });
        return Some(text);
    }
    let bytes = (inode.size <= MOST_TEXT_BYTES)
        .then(|| read_part(volume, inode, 0, inode.size as usize))?;
    for line in is_text(&bytes).then_some(&bytes)?.split_inclusive(|byte| *byte == b'\n') {
        let cells = line.strip_suffix(b"\n").unwrap_or(line).split(|byte| *byte == b'\t');
        text += &cells.map(escape_line).collect::<Vec<_>>().join("\t");
        text += if line.ends_with(b"\n") { "\n" } else { "" };
    }
    Some(text)
}

/// Calls one algorithm by name: `similar`'s `TextDiff` compiles them all, many times over.
fn line_diff(old: &str, new: &str) -> Vec<Line> {
    let [old, new] = [old, new].map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
    let (mut hook, deadline) = (Replace::new(Capture::new()), Some(Instant::now() + PATIENCE));
    let Ok(()) =
        myers::diff_deadline_raw(&mut hook, &old, 0..old.len(), &new, 0..new.len(), deadline);
    let mut lines = Vec::new();
    for hunk in group_diff_ops(hook.into_inner().into_ops(), CONTEXT_LINES) {
        let first = hunk.first().map_or(0, |operation| operation.new_range().start);
        lines.push(Line { sign: '@', text: format!("line {}", first + 1) });
        lines.extend(hunk.iter().flat_map(|operation| operation.iter_changes(&old, &new)).map(
            |change| {
                let sign = match change.tag() {
                    ChangeTag::Insert => '+',
                    ChangeTag::Delete => '-',
                    ChangeTag::Equal => ' ',
                };
                Line { sign, text: change.value().trim_end_matches('\n').replace('\t', "    ") }
            },
        ));
    }
    lines
}
