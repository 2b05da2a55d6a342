//! Searches the contents of files, so that a match may cross from one block to a distant one.

use super::{Match, Pattern, Visitor};
use crate::support::{Error, Progress, Result};
use crate::volume::contents::{self, Location};
use crate::volume::{Flow, Inode, Kind, ReadBudget, Role, Volume};

/// Visits the matches in each regular file, by inode and then by position. What is in a hole or
/// can't be read has none, and neither has a file that only repeats the blocks of many others.
pub fn search(
    volume: &dyn Volume,
    pattern: &Pattern,
    progress: &Progress,
    visit: Visitor,
) -> Result<()> {
    let numbers = volume.geometry().inodes.clone();
    progress.begin(numbers.end);
    let is_searched = |inode: &Inode| inode.kind == Kind::Regular && inode.role != Role::Mirror;
    let mut budget = ReadBudget::for_files(volume);
    for number in numbers {
        progress.advance(1)?;
        if let Some(inode) = volume.inode(number).ok().filter(is_searched)
            && budget.admit(&inode).is_ok()
            && search_file(volume, &inode, pattern, progress, visit)? == Flow::Stop
        {
            break;
        }
    }
    Ok(())
}

fn search_file(
    volume: &dyn Volume,
    inode: &Inode,
    pattern: &Pattern,
    progress: &Progress,
    visit: Visitor,
) -> Result<Flow> {
    // The bytes in which a match may still start, and the position of the first.
    let (mut window, mut start) = (Vec::new(), 0);
    let mut flow = Flow::Continue;
    let read = contents::read_stored(volume, inode, |position, bytes| {
        progress.advance(0)?;
        if start + window.len() as u64 != position {
            (window, start) = (Vec::new(), position);
        }
        window.extend_from_slice(bytes);
        let positions: Vec<u64> = pattern.matches_in(&window).map(|at| start + at as u64).collect();
        for found in locate(volume, inode, &positions) {
            flow = visit(found)?;
            if flow == Flow::Stop {
                return Err(Error::Cancelled);
            }
        }
        let done = window.len().saturating_sub(pattern.len() - 1);
        window.drain(..done);
        start += done as u64;
        Ok(())
    });
    if flow == Flow::Stop { Ok(flow) } else { read.map(|_| flow) }
}

/// Finds where these ascending positions lie in the image, with one walk of the file's map.
fn locate(volume: &dyn Volume, inode: &Inode, positions: &[u64]) -> Vec<Match> {
    let Some((first, last)) = positions.first().zip(positions.last()) else { return Vec::new() };
    let pieces = contents::pieces(volume, inode, *first..last + 1);
    let locate = |&position: &u64| {
        let piece = pieces.get(pieces.partition_point(|piece| piece.end() <= position))?;
        let Location::Stored(offset) = piece.location else { return None };
        let in_file = Some((inode.number, position));
        Some(Match { offset: offset + (position - piece.position), in_file })
    };
    positions.iter().filter_map(locate).collect()
}
