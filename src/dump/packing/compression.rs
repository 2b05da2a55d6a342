//! Compressed streams.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek};

use super::decoders::{XzDecoder, ZstdFrame};
use super::lzw::CompressDecoder;
use super::{Damage, Reader, Scratch, Unpacked};
use crate::image::Image;
use crate::support::{Progress, Result};

const MAX_MAGIC_LEN: usize = 6;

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
        match <[u8; MAX_MAGIC_LEN]>::try_from(file.bytes(0, MAX_MAGIC_LEN)).ok()? {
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
        let (mut damage, mut junk_len) = (None, 0);
        loop {
            let start = output.len();
            let failure = output.append_all(&mut self.decoder(&mut input), progress)?;
            let has_more = skip_padding(&mut input).unwrap_or(true);
            if let Some(error) = failure {
                damage = Some(match error.kind() {
                    ErrorKind::UnexpectedEof => Damage::CutShort,
                    ErrorKind::OutOfMemory => Damage::TooLarge,
                    _ => Damage::Corrupt { from: start, may_be_cut: !has_more },
                });
                break;
            }
            let position = input.stream_position().unwrap_or(0);
            if !has_more || !self.may_start(&file.bytes(position, MAX_MAGIC_LEN)) {
                junk_len = file.len() - position;
                break;
            }
        }
        Ok(Unpacked { bytes: output.finish()?, member: None, damage, junk_len })
    }

    /// Whether another stream may start with these bytes. One with a cut or damaged magic number
    /// must not pass for junk, since the rest of the disk is in it.
    fn may_start(self, bytes: &[u8]) -> bool {
        let is_near = |magic: &[u8]| {
            let wrong = magic.iter().zip(bytes).filter(|(wanted, found)| wanted != found).count();
            wrong <= usize::from(bytes.len() >= magic.len())
        };
        match self {
            Self::Gzip => is_near(b"\x1f\x8b\x08"),
            Self::Xz => is_near(b"\xfd7zXZ\0"),
            Self::Zstd => is_near(b"\x28\xb5\x2f\xfd") || is_near(b"\x50\x2a\x4d\x18"),
            Self::Bzip2 => is_near(b"BZh"),
            Self::Compress => is_near(b"\x1f\x9d"),
        }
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
