//! Text files and directories, compared line by line.

use std::time::{Duration, Instant};

use similar::algorithms::{Capture, Replace, myers};
use similar::{ChangeTag, group_diff_ops};

use crate::support::{escape, escape_line};
use crate::volume::contents::{is_text, read_part};
use crate::volume::{Flow, Inode, Kind, Volume};

pub const MAX_TEXT_BYTES: u64 = 1 << 20;
const CONTEXT_LINES: usize = 2;
/// After this long, `similar` stops looking for the shortest diff.
const TIME_LIMIT: Duration = Duration::from_millis(500);

/// A line of a unified diff, escaped.
#[derive(Clone, Debug)]
pub struct DiffLine {
    /// `+`, `-`, a space, or `@` where a hunk starts.
    pub sign: char,
    pub text: String,
}

/// A text file's escaped lines, or a directory's entries. `None` for other files.
pub fn as_text(volume: &dyn Volume, inode: &Inode) -> Option<String> {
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
    let bytes =
        (inode.size <= MAX_TEXT_BYTES).then(|| read_part(volume, inode, 0, inode.size as usize))?;
    for line in is_text(&bytes).then_some(&bytes)?.split_inclusive(|byte| *byte == b'\n') {
        let cells = line.strip_suffix(b"\n").unwrap_or(line).split(|byte| *byte == b'\t');
        text += &cells.map(escape_line).collect::<Vec<_>>().join("\t");
        text += if line.ends_with(b"\n") { "\n" } else { "" };
    }
    Some(text)
}

/// Calls one algorithm by name: `similar`'s `TextDiff` compiles them all, many times over.
pub fn line_diff(old: &str, new: &str) -> Vec<DiffLine> {
    let [old, new] = [old, new].map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
    let (mut hook, deadline) = (Replace::new(Capture::new()), Some(Instant::now() + TIME_LIMIT));
    let Ok(()) =
        myers::diff_deadline_raw(&mut hook, &old, 0..old.len(), &new, 0..new.len(), deadline);
    let mut lines = Vec::new();
    for hunk in group_diff_ops(hook.into_inner().into_ops(), CONTEXT_LINES) {
        let first = hunk.first().map_or(0, |operation| operation.new_range().start);
        lines.push(DiffLine { sign: '@', text: format!("line {}", first + 1) });
        for change in hunk.iter().flat_map(|operation| operation.iter_changes(&old, &new)) {
            let sign = match change.tag() {
                ChangeTag::Insert => '+',
                ChangeTag::Delete => '-',
                ChangeTag::Equal => ' ',
            };
            lines.push(DiffLine {
                sign,
                text: change.value().trim_end_matches('\n').replace('\t', "    "),
            });
        }
    }
    lines
}
