//! Decompresses a dump into a temporary file that has no name.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek};
use std::os::unix::fs::FileExt;

use super::decoders::{XzDecoder, ZstdFrame};
use super::durable;
use crate::support::numbers::human_size;
use crate::support::{IoContext, Progress, Result, fail};

const BUFFER_LEN: usize = 256 << 10;

/// A decoder that meets damage drops what it had decoded in that call, so calls are kept short.
const MAX_READ_LEN: usize = 4096;

/// A compression format that dinode recognises by the first bytes of a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Xz,
    Zstd,
    Bzip2,
}

impl Compression {
    pub fn of(file: &File) -> Option<Self> {
        let mut start = [0; 6];
        file.read_exact_at(&mut start, 0).ok()?;
        match start {
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
        }
    }

    /// Decodes one stream, and reads no further than its end.
    fn decoder<'a>(self, input: &'a mut impl BufRead) -> Box<dyn Read + 'a> {
        match self {
            Self::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
            Self::Xz => Box::new(XzDecoder::new(input)),
            Self::Zstd => Box::new(ZstdFrame::new(input)),
            Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
        }
    }
}

/// The temporary file that holds a decompressed dump.
pub struct Decompressed {
    pub file: File,
    pub len: u64,
    /// Why decompression stopped early, as in "is cut short".
    pub damage: Option<String>,
}

/// Decompresses every stream in the file, up to any damage. Fails if that is over `max` bytes.
pub fn decompress(
    compressed: &File,
    compression: Compression,
    max: u64,
    progress: &Progress,
) -> Result<Decompressed> {
    let mut input = BufReader::new(ProgressReader { file: compressed, progress });
    let size = { compressed }.rewind().and_then(|()| compressed.metadata());
    progress.begin(size.context(|| "can't read it".into())?.len());
    let mut output = Decompressed { file: scratch_file().context(no_room)?, len: 0, damage: None };
    let mut buffer = vec![0; BUFFER_LEN];
    let mut failure = None;
    let mut has_more = true;
    while has_more && failure.is_none() {
        let mut decoder = compression.decoder(&mut input);
        let mut count = BUFFER_LEN;
        while count == BUFFER_LEN {
            (count, failure) = fill(&mut decoder, &mut buffer);
            progress.advance(0)?;
            output.append(&buffer[..count], max)?;
        }
        drop(decoder);
        has_more = skip_padding(&mut input).unwrap_or(true);
    }
    durable::resize(&output.file, output.len).context(no_room)?;
    output.damage = failure.map(|error| match error.kind() {
        ErrorKind::UnexpectedEof => "is cut short".to_owned(),
        ErrorKind::OutOfMemory => "needs too much memory".to_owned(),
        _ if !has_more => "is cut short or damaged".to_owned(),
        _ => "is damaged".to_owned(),
    });
    Ok(output)
}

impl Decompressed {
    fn append(&mut self, bytes: &[u8], max: u64) -> Result<()> {
        if bytes.len() as u64 > max - self.len {
            let max = human_size(max);
            return Err(fail!(
                "it unpacks to over {max}; raise the limit with --max-unpacked SIZE"
            ));
        }
        durable::write_sparse(&self.file, self.len, bytes).context(no_room)?;
        self.len += bytes.len() as u64;
        Ok(())
    }
}

fn no_room() -> String {
    "can't unpack it to a temporary file (set TMPDIR to a folder with room)".into()
}

/// `/tmp` is often held in memory, and `/var/tmp` is not.
fn scratch_file() -> io::Result<File> {
    match std::env::var_os("TMPDIR") {
        Some(_) => tempfile::tempfile(),
        None => tempfile::tempfile_in("/var/tmp").or_else(|_| tempfile::tempfile()),
    }
}

fn fill(decoder: &mut dyn Read, buffer: &mut [u8]) -> (usize, Option<io::Error>) {
    let mut done = 0;
    while done < buffer.len() {
        let end = buffer.len().min(done + MAX_READ_LEN);
        match decoder.read(&mut buffer[done..end]) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) => return (done, Some(error)),
        }
    }
    (done, None)
}

/// Skips the zeros that tapes and xz put after a stream, and says whether anything follows.
fn skip_padding(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let buffer = input.fill_buf()?;
        let zeros = buffer.iter().take_while(|byte| **byte == 0).count();
        if zeros == 0 {
            return Ok(!buffer.is_empty());
        }
        input.consume(zeros);
    }
}

struct ProgressReader<'a> {
    file: &'a File,
    progress: &'a Progress,
}

impl Read for ProgressReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.progress.advance(count as u64).map_err(io::Error::other)?;
        Ok(count)
    }
}
