//! Compressed streams.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use super::decoders::{XzDecoder, ZstdFrame};
use super::lzw::CompressDecoder;
use super::{Reader, Scratch, Unpacked};
use crate::image::Image;
use crate::support::{Progress, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Xz,
    Zstd,
    Bzip2,
    Compress,
}

impl Compression {
    pub fn of(file: &Image) -> Option<Self> {
        match <[u8; 6]>::try_from(file.bytes(0, 6)).ok()? {
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0x1f, 0x9d, 9..=16 | 0x89..=0x90, ..] => Some(Self::Compress),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
            Self::Compress => "compress",
        }
    }

    /// Decodes one stream, and reads no further than its end.
    fn decoder<'a>(self, input: &'a mut impl BufRead) -> Box<dyn Read + 'a> {
        match self {
            Self::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
            Self::Xz => Box::new(XzDecoder::new(input)),
            Self::Zstd => Box::new(ZstdFrame::new(input)),
            Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
            Self::Compress => Box::new(CompressDecoder::new(input)),
        }
    }

    /// Decompresses every stream in `file`, up to any damage.
    pub fn unpack(self, file: &Image, max_bytes: u64, progress: &Progress) -> Result<Unpacked> {
        let mut input = BufReader::new(Reader::counted(file, progress));
        progress.begin(file.len());
        let mut output = Scratch::new(max_bytes)?;
        let (mut failure, mut has_more) = (None, true);
        while has_more && failure.is_none() {
            failure = output.append_all(&mut self.decoder(&mut input), progress)?;
            has_more = skip_padding(&mut input).unwrap_or(true);
        }
        let damage = failure.map(|error| match error.kind() {
            ErrorKind::UnexpectedEof => "is cut short",
            ErrorKind::OutOfMemory => "needs too much memory",
            _ if !has_more => "is cut short or damaged",
            _ => "is damaged",
        });
        Ok(Unpacked { bytes: output.finish()?, member: None, damage })
    }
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
