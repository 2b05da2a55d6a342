//! The reader through which binrw decodes a structure in memory.

use std::io::{self, Read, Seek, SeekFrom};

/// Gives zeros for a fixed field that lies past the end of its bytes. As it can't fail, the
/// compiler drops binrw's handling of errors, which would take most of the time.
pub struct PaddedReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> PaddedReader<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// Copies as much as is left, without moving on.
    fn peek(&self, buffer: &mut [u8]) -> usize {
        let rest = self.bytes.get(self.position..).unwrap_or_default();
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        count
    }

    #[cold]
    fn peek_padded(&self, buffer: &mut [u8]) {
        let count = self.peek(buffer);
        buffer[count..].fill(0);
    }
}

impl Read for PaddedReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.peek(buffer);
        self.position += count;
        Ok(count)
    }

    #[inline]
    fn read_exact(&mut self, buffer: &mut [u8]) -> io::Result<()> {
        let end = self.position + buffer.len();
        match self.bytes.get(self.position..end) {
            Some(bytes) => buffer.copy_from_slice(bytes),
            None => self.peek_padded(buffer),
        }
        self.position = end;
        Ok(())
    }
}

impl Seek for PaddedReader<'_> {
    #[inline]
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(position) => position as usize,
            SeekFrom::Current(distance) => self.position.saturating_add_signed(distance as isize),
            SeekFrom::End(distance) => self.bytes.len().saturating_add_signed(distance as isize),
        };
        self.stream_position()
    }

    #[inline]
    fn stream_position(&mut self) -> io::Result<u64> {
        Ok(self.position as u64)
    }
}
