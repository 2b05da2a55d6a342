//! A file's bytes: where each lies, and reading them in order.

use std::fmt;
use std::ops::Range;

use super::{Flaw, Flow, Inode, Role, RunKind, Volume, inode_label, walk_map};
use crate::support::{Result, fail};

/// Holes are real zeros up to this file size. Past it, the size is taken to be damaged.
pub const MOST_FILE_BYTES: u64 = 16 << 30;

/// How much of a file is mapped at a time, so that memory does not grow with its size.
const WINDOW: u64 = 4 << 20;
const CHUNK: u64 = 128 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    PastEnd,
    WildAddress,
    Unreadable,
    StoredElsewhere,
    ImpossibleSize,
}

impl fmt::Display for Loss {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::PastEnd => "past the end of the image",
            Self::WildAddress => "behind a bad block address",
            Self::Unreadable => "unreadable",
            Self::StoredElsewhere => "stored elsewhere",
            Self::ImpossibleSize => "beyond any size that this volume could hold",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Whereabouts {
    /// At this offset in the image.
    Stored(u64),
    Hole,
    Lost(Loss),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub position: u64,
    pub length: u64,
    pub whereabouts: Whereabouts,
}

impl Piece {
    pub fn end(&self) -> u64 {
        self.position + self.length
    }
}

/// Pieces in file order, which together cover all of `window` that lies within the file's size.
pub fn pieces(volume: &dyn Volume, inode: &Inode, window: Range<u64>) -> Vec<Piece> {
    let end = window.end.min(inode.size);
    let mut row = Row { pieces: Vec::new(), reached: window.start };
    if inode.role == Role::StoredElsewhere {
        row.extend_to(end, Whereabouts::Lost(Loss::StoredElsewhere));
        return row.pieces;
    }
    let believed_end = end.min(volume.geometry().largest_file).min(MOST_FILE_BYTES);
    let (mut stored, mut doubtful) = (Vec::new(), Vec::new());
    let walked = walk_map(volume, inode, window.start..believed_end, |run, flaw| {
        let loss =
            flaw.map(|flaw| if flaw == Flaw::PastEnd { Loss::PastEnd } else { Loss::WildAddress });
        doubtful.extend(loss.map(|loss| (run.file_bytes(), loss)));
        if run.kind != RunKind::Index && loss != Some(Loss::WildAddress) {
            let held = run.length.min(volume.image().len().saturating_sub(run.offset));
            stored.push((run.position..run.position.saturating_add(held), run.offset));
        }
        Flow::Continue
    });
    if walked.is_err() {
        doubtful.push((window.start..end, Loss::Unreadable));
    }
    stored.sort_by_key(|(bytes, _)| bytes.start);
    doubtful.sort_by_key(|(bytes, _)| std::cmp::Reverse(bytes.start));
    for (bytes, offset) in stored {
        row.fill_gap_to(bytes.start.min(believed_end), &mut doubtful);
        let overlap = row.reached.saturating_sub(bytes.start);
        row.extend_to(
            bytes.end.min(believed_end),
            Whereabouts::Stored(offset.saturating_add(overlap)),
        );
    }
    row.fill_gap_to(believed_end, &mut doubtful);
    row.extend_to(end, Whereabouts::Lost(Loss::ImpossibleSize));
    row.pieces
}

struct Row {
    pieces: Vec<Piece>,
    reached: u64,
}

impl Row {
    fn extend_to(&mut self, end: u64, whereabouts: Whereabouts) {
        if end <= self.reached {
            return;
        }
        let continues = |last: &Piece| match last.whereabouts {
            Whereabouts::Stored(offset) => whereabouts == Whereabouts::Stored(offset + last.length),
            other => other == whereabouts,
        };
        let length = end - self.reached;
        match self.pieces.last_mut() {
            Some(last) if continues(last) => last.length += length,
            _ => self.pieces.push(Piece { position: self.reached, length, whereabouts }),
        }
        self.reached = end;
    }

    /// What no run holds is a hole, unless a flawed run may have. `doubtful` ends with its first.
    fn fill_gap_to(&mut self, end: u64, doubtful: &mut Vec<(Range<u64>, Loss)>) {
        while let Some((bytes, loss)) = doubtful.last().filter(|(bytes, _)| bytes.start < end) {
            self.extend_to(bytes.start, Whereabouts::Hole);
            self.extend_to(bytes.end.min(end), Whereabouts::Lost(*loss));
            if bytes.end > end {
                break;
            }
            doubtful.pop();
        }
        self.extend_to(end, Whereabouts::Hole);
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
            if let Whereabouts::Stored(_) = piece.whereabouts {
                let Some(left) = allowance.checked_sub(piece.length) else {
                    let whereabouts = Whereabouts::Lost(Loss::ImpossibleSize);
                    let length = inode.size - piece.position;
                    return visit(Piece { length, whereabouts, ..piece }).map(drop);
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

pub enum Chunk<'a> {
    Bytes(&'a [u8]),
    Hole(u64),
    Lost(u64, Loss),
}

/// Part of a file that could not be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gap {
    pub bytes: Range<u64>,
    pub loss: Loss,
}

/// Says in one clause what is missing from a file, if anything is.
pub fn describe_gaps(gaps: &[Gap]) -> Option<String> {
    let first = gaps.first()?;
    let more =
        if gaps.len() > 1 { format!(", and {} more parts", gaps.len() - 1) } else { String::new() };
    Some(format!("bytes {} to {} are {}{more}", first.bytes.start, first.bytes.end - 1, first.loss))
}

/// Hands over the whole file in order, and returns what was missing from it.
pub fn read(
    volume: &dyn Volume,
    inode: &Inode,
    mut take: impl FnMut(Chunk) -> Result<()>,
) -> Result<Vec<Gap>> {
    let mut gaps: Vec<Gap> = Vec::new();
    let mut position = 0;
    let mut pass_on = |chunk: Chunk| {
        let start = position;
        position += match chunk {
            Chunk::Bytes(bytes) => bytes.len() as u64,
            Chunk::Hole(length) | Chunk::Lost(length, _) => length,
        };
        match (&chunk, gaps.last_mut()) {
            (Chunk::Lost(_, loss), Some(gap)) if gap.bytes.end == start && gap.loss == *loss => {
                gap.bytes.end = position;
            }
            (Chunk::Lost(_, loss), _) => gaps.push(Gap { bytes: start..position, loss: *loss }),
            _ => {}
        }
        take(chunk)
    };
    let mut buffer = vec![0; inode.size.min(CHUNK) as usize];
    for_each_piece(volume, inode, |piece| {
        match piece.whereabouts {
            Whereabouts::Hole => pass_on(Chunk::Hole(piece.length))?,
            Whereabouts::Lost(loss) => pass_on(Chunk::Lost(piece.length, loss))?,
            Whereabouts::Stored(offset) => {
                read_stored(volume, offset..offset + piece.length, &mut buffer, &mut pass_on)?;
            }
        }
        Ok(Flow::Continue)
    })?;
    Ok(gaps)
}

fn read_stored(
    volume: &dyn Volume,
    mut bytes: Range<u64>,
    buffer: &mut [u8],
    take: &mut impl FnMut(Chunk) -> Result<()>,
) -> Result<()> {
    while !bytes.is_empty() {
        let left = bytes.end - bytes.start;
        let wanted = left.min(buffer.len() as u64) as usize;
        let count = volume.image().read_some(bytes.start, &mut buffer[..wanted]);
        if count > 0 {
            take(Chunk::Bytes(&buffer[..count]))?;
            bytes.start += count as u64;
        } else {
            let sector = left.min(512 - bytes.start % 512);
            take(Chunk::Lost(sector, Loss::Unreadable))?;
            bytes.start += sector;
        }
    }
    Ok(())
}

/// Part of a file, with zeros for holes and for what is lost.
pub fn read_part(volume: &dyn Volume, inode: &Inode, position: u64, length: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for piece in pieces(volume, inode, position..position.saturating_add(length as u64)) {
        let start = bytes.len();
        bytes.resize(start + piece.length as usize, 0);
        if let Whereabouts::Stored(offset) = piece.whereabouts {
            volume.image().read_some(offset, &mut bytes[start..]);
        }
    }
    bytes
}

/// A symbolic link's text. No system allowed one as long as the limit here.
pub fn link_target(volume: &dyn Volume, inode: &Inode) -> Vec<u8> {
    read_part(volume, inode, 0, 4096)
}

/// Visits a directory's stored bytes `size` at a time, with the offset of each such block.
/// Fails at the end if any could not be read.
pub fn for_each_block(
    volume: &dyn Volume,
    inode: &Inode,
    size: usize,
    mut visit: impl FnMut(u64, &[u8]) -> Flow,
) -> Result<()> {
    let mut buffer = vec![0; size];
    let mut first_gap = None;
    for_each_piece(volume, inode, |piece| {
        let mut note_loss = |loss| {
            first_gap.get_or_insert(Gap { bytes: piece.position..piece.end(), loss });
        };
        match piece.whereabouts {
            Whereabouts::Hole | Whereabouts::Lost(Loss::StoredElsewhere) => {}
            Whereabouts::Lost(loss) => note_loss(loss),
            Whereabouts::Stored(start) => {
                for offset in (start..start + piece.length).step_by(size) {
                    let block =
                        &mut buffer[..(start + piece.length - offset).min(size as u64) as usize];
                    if volume.image().read(offset, block).is_err() {
                        note_loss(Loss::Unreadable);
                    } else if visit(offset, block) == Flow::Stop {
                        return Ok(Flow::Stop);
                    }
                }
            }
        }
        Ok(Flow::Continue)
    })?;
    describe_gaps(first_gap.as_slice())
        .map_or(Ok(()), |gap| Err(fail!("in directory inode {}, {gap}", inode_label(inode.number))))
}

/// Whether nearly all of these bytes are ones that text is made of.
pub fn is_text(bytes: &[u8]) -> bool {
    let is_odd = |byte: &&u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let invalid: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    bytes.iter().filter(is_odd).count() + invalid <= bytes.len().div_ceil(20)
}

/// Hands over so many zeros, a piece at a time.
pub fn as_zeros(length: u64, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    static ZEROS: [u8; 16 << 10] = [0; 16 << 10];
    let mut lengths =
        (0..length).step_by(ZEROS.len()).map(|done| (length - done).min(ZEROS.len() as u64));
    lengths.try_for_each(|length| take(&ZEROS[..length as usize]))
}
