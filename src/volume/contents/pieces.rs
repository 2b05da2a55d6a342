//! Where each byte of a file lies, or why it lies nowhere.

use std::fmt;
use std::ops::Range;

use crate::support::Result;
use crate::volume::{Flow, Inode, Role, RunError, RunKind, Volume, walk_map};

/// Holes are real zeros up to this file size. Past it, the size is taken to be damaged.
pub const MAX_FILE_BYTES: u64 = 16 << 30;

/// How much of a file is mapped at a time, so that memory does not grow with its size.
const WINDOW: u64 = 4 << 20;

/// Why part of a file can't be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MissingReason {
    PastEnd,
    OutOfRange,
    Unreadable,
    Unread,
    StoredElsewhere,
    ImpossibleSize,
}

impl fmt::Display for MissingReason {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::PastEnd => "past the end of the image",
            Self::OutOfRange => "unreachable because of a bad block address",
            Self::Unreadable => "unreadable",
            Self::Unread => "in sectors that were never read",
            Self::StoredElsewhere => "stored elsewhere",
            Self::ImpossibleSize => "beyond the largest size that this volume could hold",
        })
    }
}

/// Where a [`Piece`] of a file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// At this offset in the image.
    Stored(u64),
    Hole,
    Lost(MissingReason),
}

/// Adjacent bytes of a file that lie together, or are missing for one reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub position: u64,
    pub length: u64,
    pub location: Location,
}

impl Piece {
    pub fn end(&self) -> u64 {
        self.position + self.length
    }
}

/// Pieces in file order, which together cover all of `window` that lies within the file's size.
pub fn pieces(volume: &dyn Volume, inode: &Inode, window: Range<u64>) -> Vec<Piece> {
    let end = window.end.min(inode.size);
    let mut list = PieceList { pieces: Vec::new(), reached: window.start };
    if inode.role == Role::StoredElsewhere {
        list.extend_to(end, Location::Lost(MissingReason::StoredElsewhere));
        return list.pieces;
    }
    let plausible_end = end.min(volume.geometry().max_file_size).min(MAX_FILE_BYTES);
    let (mut stored, mut doubtful) = (Vec::new(), Vec::new());
    let walked = walk_map(volume, inode, window.start..plausible_end, |run, error| {
        let reason = error.map(|error| match error {
            RunError::PastEnd => MissingReason::PastEnd,
            _ => MissingReason::OutOfRange,
        });
        let is_unread_index =
            || run.kind == RunKind::Index && !volume.image().defects(run.bytes()).unread.is_empty();
        let reason = reason.or_else(|| is_unread_index().then_some(MissingReason::Unread));
        doubtful.extend(reason.map(|reason| (run.file_bytes(), reason)));
        if run.kind != RunKind::Index && reason != Some(MissingReason::OutOfRange) {
            let held = run.length.min(volume.image().len().saturating_sub(run.offset));
            stored.push((run.position..run.position.saturating_add(held), run.offset));
        }
        Flow::Continue
    });
    if walked.is_err() {
        doubtful.push((window.start..end, MissingReason::Unreadable));
    }
    stored.sort_by_key(|(bytes, _)| bytes.start);
    doubtful.sort_by_key(|(bytes, _)| std::cmp::Reverse(bytes.start));
    for (bytes, offset) in stored {
        list.fill_gap_to(bytes.start.min(plausible_end), &mut doubtful);
        let offset = offset.saturating_add(list.reached.saturating_sub(bytes.start));
        list.extend_to(bytes.end.min(plausible_end), Location::Stored(offset));
    }
    list.fill_gap_to(plausible_end, &mut doubtful);
    list.extend_to(end, Location::Lost(MissingReason::ImpossibleSize));
    list.pieces
}

struct PieceList {
    pieces: Vec<Piece>,
    reached: u64,
}

impl PieceList {
    fn extend_to(&mut self, end: u64, location: Location) {
        if end <= self.reached {
            return;
        }
        let continues = |last: &Piece| match last.location {
            Location::Stored(offset) => location == Location::Stored(offset + last.length),
            other => other == location,
        };
        let length = end - self.reached;
        match self.pieces.last_mut() {
            Some(last) if continues(last) => last.length += length,
            _ => self.pieces.push(Piece { position: self.reached, length, location }),
        }
        self.reached = end;
    }

    /// Bytes in no run are a hole, unless a bad run maps them. `doubtful` is in reverse order.
    fn fill_gap_to(&mut self, end: u64, doubtful: &mut Vec<(Range<u64>, MissingReason)>) {
        while let Some((bytes, reason)) = doubtful.last().filter(|(bytes, _)| bytes.start < end) {
            self.extend_to(bytes.start, Location::Hole);
            self.extend_to(bytes.end.min(end), Location::Lost(*reason));
            if bytes.end > end {
                break;
            }
            doubtful.pop();
        }
        self.extend_to(end, Location::Hole);
    }
}

/// Visits the whole file's pieces, holding only a few at a time.
pub fn for_each_piece(
    volume: &dyn Volume,
    inode: &Inode,
    mut visit: impl FnMut(Piece) -> Result<Flow>,
) -> Result<()> {
    let (mut position, mut window) = (0, WINDOW);
    // Only a file that names the same blocks over and over can hold more than the image does.
    let mut allowance = volume.image().len();
    while position < inode.size {
        let end = position.saturating_add(window);
        let allowance_before = allowance;
        for piece in pieces(volume, inode, position..end) {
            if let Location::Stored(_) = piece.location {
                let Some(left) = allowance.checked_sub(piece.length) else {
                    let location = Location::Lost(MissingReason::ImpossibleSize);
                    let length = inode.size - piece.position;
                    return visit(Piece { length, location, ..piece }).map(drop);
                };
                allowance = left;
            }
            if visit(piece)? == Flow::Stop {
                return Ok(());
            }
        }
        window = if allowance == allowance_before { window.saturating_mul(2) } else { WINDOW };
        position = end;
    }
    Ok(())
}
