//! The rule for `partial_block_byte_count`.

use std::ops::Range;

use crate::formats::dgux::BLOCK;
use crate::formats::dgux::volume::DguxVolume;
use crate::image::is_zeros;
use crate::layout::until_nul;
use crate::volume::{Flow, Inode, Run, RunKind, WHOLE_FILE, walk_map};

/// Larger elements are not searched for the end of a text.
const MAX_BYTES_SEARCHED: u64 = 64 << 10;

/// The corrected size, if `partial_block_byte_count` disagrees with the file's elements.
pub fn corrected_size(volume: &DguxVolume, inode: &Inode) -> Option<u64> {
    let whole = inode.size - inode.size % BLOCK;
    let runs_in = |window| first_runs(volume, inode, window);
    match runs_in(whole..u64::MAX)?[..] {
        [] if whole == inode.size => None,
        [] if runs_in(WHOLE_FILE)?.is_empty() => Some(0),
        [] => (!runs_in(whole.checked_sub(1)?..whole)?.is_empty()).then_some(whole),
        [last] if last.position == inode.size => Some(whole + short_text_in(volume, &last)?),
        _ => None,
    }
}

/// The first two data runs in `window`, or `None` if a pointer to them is damaged.
fn first_runs(volume: &DguxVolume, inode: &Inode, window: Range<u64>) -> Option<Vec<Run>> {
    let (mut runs, mut is_sound) = (Vec::new(), true);
    let walked = walk_map(volume, inode, window, |run, run_error| {
        is_sound &= run_error.is_none();
        runs.extend((run.kind == RunKind::Data).then_some(*run));
        if is_sound && runs.len() < 2 { Flow::Continue } else { Flow::Stop }
    });
    (walked.is_ok() && is_sound).then_some(runs)
}

/// The length of the text in this run, if that is less than a block and only zeros follow it.
fn short_text_in(volume: &DguxVolume, run: &Run) -> Option<u64> {
    let length = Some(run.length).filter(|length| *length <= MAX_BYTES_SEARCHED)?;
    let bytes = volume.image.bytes(run.offset, length as usize);
    let (text, rest) = bytes.split_at(until_nul(&bytes).len());
    Some(text.len() as u64).filter(|length| (1..BLOCK).contains(length) && is_zeros(rest))
}
