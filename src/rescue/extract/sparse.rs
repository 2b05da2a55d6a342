//! Which parts of a file have bytes to copy, so that holes and gaps take no room on the host.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::support::{IoContext, Progress, Result};
use crate::volume::contents::{self, Gap, Location, MissingReason};
use crate::volume::{Flow, Inode, Volume};

/// A tar file can leave out only whole blocks.
pub const TAR_BLOCK: u64 = 512;

/// A file that is about to be copied, and the parts of it that hold data.
pub struct SparseFile<'a> {
    volume: &'a dyn Volume,
    progress: Progress,
    pub inode: &'a Inode,
    /// The inode's size. Where that is impossible, the end of the last byte that is stored.
    pub size: u64,
    /// What is stored, rounded out to tar blocks.
    pub segments: Vec<Range<u64>>,
}

impl<'a> SparseFile<'a> {
    pub fn of(volume: &'a dyn Volume, inode: &'a Inode, progress: &Progress) -> Result<Self> {
        let (mut size, mut segments) = (inode.size, Vec::<Range<u64>>::new());
        contents::for_each_piece(volume, inode, |piece| {
            if piece.location == Location::Lost(MissingReason::ImpossibleSize) {
                size = segments.last().map_or(0, |last| last.end);
                return Ok(Flow::Stop);
            }
            if let Location::Stored(_) = piece.location {
                let start = piece.position / TAR_BLOCK * TAR_BLOCK;
                let end = piece.end().next_multiple_of(TAR_BLOCK).min(inode.size);
                match segments.last_mut() {
                    Some(last) if last.end >= start => last.end = end,
                    _ => segments.push(start..end),
                }
            }
            Ok(Flow::Continue)
        })?;
        Ok(Self { volume, progress: progress.clone(), inode, size, segments })
    }

    pub fn stored(&self) -> u64 {
        self.segments.iter().map(|segment| segment.end - segment.start).sum()
    }

    /// Hands over the bytes that can be read, in order, each with its position.
    pub fn read(&self, mut take: impl FnMut(u64, &[u8]) -> io::Result<()>) -> Result<Vec<Gap>> {
        contents::read_stored(self.volume, self.inode, |position, bytes| {
            take(position, bytes).context(cant_write)?;
            self.progress.advance(bytes.len() as u64)
        })
    }

    /// Fills an empty host file.
    pub fn write_to(&self, file: &File) -> Result<Vec<Gap>> {
        let mut end = 0;
        let gaps = self.read(|position, bytes| {
            end = position + bytes.len() as u64;
            file.write_all_at(bytes, position)
        })?;
        if end < self.size {
            file.set_len(self.size).context(cant_write)?;
        }
        Ok(gaps)
    }
}

pub fn cant_write() -> String {
    "can't write it".to_owned()
}
