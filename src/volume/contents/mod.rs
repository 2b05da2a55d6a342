//! Reads a file's bytes, and says what is missing from them.

mod pieces;

use std::ops::Range;

pub use pieces::{Location, MAX_FILE_BYTES, MissingReason, Piece, for_each_piece, pieces};

use super::{Flow, Inode, Volume, inode_label};
use crate::image::SECTOR;
use crate::support::{Result, fail};

const BUFFER_BYTES: u64 = 128 << 10;

/// No system allowed a symbolic link a longer text.
pub const MAX_TARGET_LEN: usize = 4095;

/// Part of a file that could not be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gap {
    pub bytes: Range<u64>,
    pub reason: MissingReason,
}

/// Says in one clause what is missing from a file, if anything is.
pub fn describe_gaps(gaps: &[Gap]) -> Option<String> {
    let Gap { bytes, reason } = gaps.first()?;
    let more =
        if gaps.len() > 1 { format!(", and {} more parts", gaps.len() - 1) } else { String::new() };
    Some(format!("bytes {} to {} are {reason}{more}", bytes.start, bytes.end - 1))
}

/// The first gap that the file's map shows. No data is read.
pub fn first_gap(volume: &dyn Volume, inode: &Inode) -> Result<Option<Gap>> {
    let mut gap = None;
    for_each_piece(volume, inode, |piece| {
        let Location::Lost(reason) = piece.location else { return Ok(Flow::Continue) };
        gap = Some(Gap { bytes: piece.position..piece.end(), reason });
        Ok(Flow::Stop)
    })?;
    Ok(gap)
}

/// Hands over the bytes that can be read, in order, each with its position. Returns what was lost.
pub fn read_stored(
    volume: &dyn Volume,
    inode: &Inode,
    mut take: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<Vec<Gap>> {
    let mut gaps: Vec<Gap> = Vec::new();
    let mut lose = |bytes: Range<u64>, reason| match gaps.last_mut() {
        Some(gap) if gap.bytes.end == bytes.start && gap.reason == reason => {
            gap.bytes.end = bytes.end
        }
        _ => gaps.push(Gap { bytes, reason }),
    };
    let mut buffer = vec![0; inode.size.min(BUFFER_BYTES) as usize];
    for_each_piece(volume, inode, |piece| {
        match piece.location {
            Location::Hole => {}
            Location::Lost(reason) => lose(piece.position..piece.end(), reason),
            Location::Stored(start) => {
                let mut position = piece.position;
                while position < piece.end() {
                    let (offset, left) =
                        (start + (position - piece.position), piece.end() - position);
                    let room = &mut buffer[..left.min(BUFFER_BYTES) as usize];
                    let mut length = volume.image().read_some(offset, room) as u64;
                    let unread = volume.image().unread_among(offset, &room[..length as usize]);
                    let in_file = |part: Range<u64>| {
                        position + (part.start - offset)..position + (part.end - offset)
                    };
                    for part in unread.gaps(offset..offset + length) {
                        let bytes =
                            &room[(part.start - offset) as usize..(part.end - offset) as usize];
                        take(in_file(part).start, bytes)?;
                    }
                    for part in unread.ranges() {
                        lose(in_file(part.clone()), MissingReason::Unread);
                    }
                    if length == 0 {
                        length = left.min(SECTOR - offset % SECTOR);
                        lose(position..position + length, MissingReason::Unreadable);
                    }
                    position += length;
                }
            }
        }
        Ok(Flow::Continue)
    })?;
    Ok(gaps)
}

/// Hands over the file in order, with zeros for holes and for what is lost. Returns what was lost.
/// A final gap is left off if the size is impossible, or if the data is stored elsewhere.
pub fn read_filled(
    volume: &dyn Volume,
    inode: &Inode,
    mut take: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Vec<Gap>> {
    let mut reached = 0;
    let gaps = read_stored(volume, inode, |position, bytes| {
        give_zeros(position - reached, &mut take)?;
        reached = position + bytes.len() as u64;
        take(bytes)
    })?;
    let was_never_here = |gap: &&Gap| {
        matches!(gap.reason, MissingReason::ImpossibleSize | MissingReason::StoredElsewhere)
    };
    let end = gaps.last().filter(was_never_here).map_or(inode.size, |gap| gap.bytes.start);
    give_zeros(end - reached, &mut take)?;
    Ok(gaps)
}

fn give_zeros(length: u64, take: &mut impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    static ZEROS: [u8; 16 << 10] = [0; 16 << 10];
    let mut starts = (0..length).step_by(ZEROS.len());
    starts.try_for_each(|done| take(&ZEROS[..(length - done).min(ZEROS.len() as u64) as usize]))
}

/// Part of a file, with zeros for holes and for what is lost.
pub fn read_part(volume: &dyn Volume, inode: &Inode, position: u64, length: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for piece in pieces(volume, inode, position..position.saturating_add(length as u64)) {
        let start = bytes.len();
        bytes.resize(start + piece.length as usize, 0);
        if let Location::Stored(offset) = piece.location {
            volume.image().read_some(offset, &mut bytes[start..]);
        }
    }
    bytes
}

/// A symbolic link's text, up to one byte more than [`MAX_TARGET_LEN`].
pub fn link_target(volume: &dyn Volume, inode: &Inode) -> Vec<u8> {
    read_part(volume, inode, 0, MAX_TARGET_LEN + 1)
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
        let mut note_loss = |reason| {
            first_gap.get_or_insert(Gap { bytes: piece.position..piece.end(), reason });
        };
        match piece.location {
            Location::Hole | Location::Lost(MissingReason::StoredElsewhere) => {}
            Location::Lost(reason) => note_loss(reason),
            Location::Stored(start) => {
                for offset in (start..start + piece.length).step_by(size) {
                    let block =
                        &mut buffer[..(start + piece.length - offset).min(size as u64) as usize];
                    if volume.image().read(offset, block).is_err() {
                        note_loss(MissingReason::Unreadable);
                        continue;
                    }
                    let unread = volume.image().unread_among(offset, block);
                    for part in unread.ranges() {
                        note_loss(MissingReason::Unread);
                        block[(part.start - offset) as usize..(part.end - offset) as usize].fill(0);
                    }
                    if unread.size() < block.len() as u64 && visit(offset, block) == Flow::Stop {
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
