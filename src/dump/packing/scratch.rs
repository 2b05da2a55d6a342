//! The two ends of unpacking: a stream from an image, and a temporary file that has no name.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use crate::image::{FileSource, Image, durable};
use crate::support::{Error, IoContext, Progress, Result};

const BUFFER: usize = 256 << 10;

/// A decoder that meets damage drops what it had decoded in that call, so calls are kept short.
const READ: usize = 4096;

/// Reads an image as a stream, and counts what it reads as progress.
pub struct Reader {
    image: Image,
    position: u64,
    progress: Progress,
}

impl Reader {
    pub fn new(image: &Image) -> Self {
        Self::counted(image, &Progress::default())
    }

    pub fn counted(image: &Image, progress: &Progress) -> Self {
        Self { image: image.clone(), position: 0, progress: progress.clone() }
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.image.len().saturating_sub(self.position).min(buffer.len() as u64);
        if count > 0 {
            self.image.read_as_source(self.position, &mut buffer[..count as usize])?;
        }
        self.position += count;
        self.progress.advance(count).map_err(io::Error::other)?;
        Ok(count as usize)
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.image.len().checked_add_signed(distance),
        };
        self.position = position.ok_or(ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// Takes unpacked bytes, up to a limit.
pub struct Scratch {
    file: File,
    len: u64,
    max_bytes: u64,
}

impl Scratch {
    pub fn new(max_bytes: u64) -> Result<Self> {
        // `/tmp` is often held in memory, and `/var/tmp` is not.
        let file = match std::env::var_os("TMPDIR") {
            Some(_) => tempfile::tempfile(),
            None => tempfile::tempfile_in("/var/tmp").or_else(|_| tempfile::tempfile()),
        };
        Ok(Self { file: file.context(no_room)?, len: 0, max_bytes })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() as u64 > self.max_bytes - self.len {
            return Err(Error::OverLimit { max_bytes: self.max_bytes });
        }
        durable::write_sparse(&self.file, self.len, bytes).context(no_room)?;
        self.len += bytes.len() as u64;
        Ok(())
    }

    /// Appends all that `decoder` gives. Returns the error that stopped it, if one did.
    pub fn append_all(
        &mut self,
        decoder: &mut dyn Read,
        progress: &Progress,
    ) -> Result<Option<io::Error>> {
        let mut buffer = vec![0; BUFFER];
        loop {
            let (count, failure) = fill(decoder, &mut buffer);
            progress.advance(0)?;
            self.append(&buffer[..count])?;
            if count < BUFFER {
                return Ok(failure);
            }
        }
    }

    /// Reads back bytes that were appended.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        durable::resize(&self.file, self.len)
            .and_then(|()| self.file.read_exact_at(buffer, offset))
            .context(no_room)
    }

    pub fn finish(self) -> Result<Image> {
        let source =
            durable::resize(&self.file, self.len).and_then(|()| FileSource::new(self.file));
        Ok(Image::new(Arc::new(source.context(no_room)?)))
    }
}

fn no_room() -> String {
    "can't decompress it to a temporary file (set TMPDIR to a folder with enough space)".into()
}

fn fill(decoder: &mut dyn Read, buffer: &mut [u8]) -> (usize, Option<io::Error>) {
    let mut done = 0;
    while done < buffer.len() {
        let end = buffer.len().min(done + READ);
        match decoder.read(&mut buffer[done..end]) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) => return (done, Some(error)),
        }
    }
    (done, None)
}
