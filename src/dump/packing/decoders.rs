//! Readers for xz and zstd that give all that can be decoded from a damaged stream.

use std::io::{self, BufRead, ErrorKind, Read};

use lzma_rust2::{Action, Status, XzStream};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// Four times what `xz -9` needs. A stream states its own need, and may ask for gigabytes.
const MAX_XZ_KIB: u32 = 260 << 10;

/// One xz stream. The crate's own reader drops the chunk in which a file ends: up to 2 MiB.
pub struct XzDecoder<R> {
    input: R,
    stream: XzStream,
}

impl<R> XzDecoder<R> {
    pub fn new(input: R) -> Self {
        Self { input, stream: XzStream::new_mem_limit(false, MAX_XZ_KIB) }
    }
}

impl<R: BufRead> Read for XzDecoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let outcome = self.stream.process(self.input.fill_buf()?, buffer, Action::Run)?;
            self.input.consume(outcome.bytes_consumed);
            if outcome.bytes_produced > 0 || matches!(outcome.status, Status::StreamEnd) {
                return Ok(outcome.bytes_produced);
            }
            if outcome.bytes_consumed == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
    }
}

/// One zstd frame. Unlike the crate's own reader, it checks the checksum, passes over frames that
/// are meant to be skipped, and gives what was decoded before damage.
pub struct ZstdFrame<R> {
    input: R,
    decoder: Option<FrameDecoder>,
    failure: Option<io::Error>,
}

impl<R: Read> ZstdFrame<R> {
    pub fn new(input: R) -> Self {
        Self { input, decoder: None, failure: None }
    }

    fn start(&mut self) -> io::Result<Option<FrameDecoder>> {
        let mut decoder = FrameDecoder::new();
        match decoder.init(&mut self.input) {
            Ok(()) => Ok(Some(decoder)),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let mut skipped = self.input.by_ref().take(length.into());
                io::copy(&mut skipped, &mut io::sink())?;
                if skipped.limit() == 0 { Ok(None) } else { Err(ErrorKind::UnexpectedEof.into()) }
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => Err(ErrorKind::OutOfMemory.into()),
            Err(error) => Err(io::Error::other(error)),
        }
    }
}

impl<R: Read> Read for ZstdFrame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        /// An empty last block and a checksum: the decoder holds back its window until it sees one.
        const ENDING: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];
        const ONE_BLOCK: BlockDecodingStrategy = BlockDecodingStrategy::UptoBlocks(1);
        if self.decoder.is_none() {
            self.decoder = self.start()?;
        }
        let Some(decoder) = &mut self.decoder else { return Ok(0) };
        while decoder.can_collect() == 0 && !decoder.is_finished() && self.failure.is_none() {
            if let Err(error) = decoder.decode_blocks(&mut self.input, ONE_BLOCK) {
                self.failure = Some(io::Error::other(error));
                let _ = decoder.decode_blocks(&ENDING[..], ONE_BLOCK);
            }
        }
        let count = decoder.read(buffer)?;
        if count > 0 {
            return Ok(count);
        }
        let stated = decoder.get_checksum_from_data();
        match self.failure.take() {
            Some(failure) => Err(failure),
            None if stated.is_some() && stated != decoder.get_calculated_checksum() => {
                Err(ErrorKind::InvalidData.into())
            }
            None => Ok(0),
        }
    }
}
