//! Where an image's unedited bytes come from.

use std::io;

/// Read-only bytes that an [`Image`](super::Image) lays its edits over.
pub trait Source: Send + Sync {
    fn len(&self) -> u64;

    /// Fills all of `buffer`. Callers stay within [`Source::len`].
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// The first offset from `offset` on that may hold something other than zeros.
    fn next_data(&self, offset: u64) -> u64 {
        offset
    }
}

impl Source for Vec<u8> {
    fn len(&self) -> u64 {
        Vec::len(self) as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let bytes = self.get(offset as usize..).and_then(|rest| rest.get(..buffer.len()));
        buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }
}

/// A source of this many zeros, which takes no memory.
pub struct Zeros(pub u64);

impl Source for Zeros {
    fn len(&self) -> u64 {
        self.0
    }

    fn read_at(&self, _: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.fill(0);
        Ok(())
    }

    fn next_data(&self, _: u64) -> u64 {
        self.0
    }
}

pub fn is_zeros(bytes: &[u8]) -> bool {
    // Comparing slices is far quicker than a loop over bytes.
    const ZEROS: [u8; 4096] = [0; 4096];
    bytes.chunks(ZEROS.len()).all(|chunk| *chunk == ZEROS[..chunk.len()])
}

/// Whether these bytes are one byte over and over, as formatting or a failed read leaves them.
pub fn is_blank(bytes: &[u8]) -> bool {
    !bytes.is_empty() && bytes[1..] == bytes[..bytes.len() - 1]
}
