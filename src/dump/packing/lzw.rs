//! LZW: the dictionary that TeleDisk 1 and `compress` share, and a reader for `.Z` files.
//!
//! The crates for `.Z` unpack a whole file in memory, with no limit, and give nothing of a
//! damaged one.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};

const LITERALS: usize = 256;

pub struct Dictionary {
    /// For each code from `first_code` on: the code of all but its last byte, and that byte.
    entries: Vec<(u16, u8)>,
    first_code: usize,
    max_codes: usize,
    /// The last code that was expanded, and its first byte.
    previous: Option<(u16, u8)>,
}

impl Dictionary {
    /// Codes from 256 up to `first_code` are reserved. `max_codes` is at most 65,536.
    pub fn new(first_code: usize, max_codes: usize) -> Self {
        Self { entries: Vec::new(), first_code, max_codes, previous: None }
    }

    fn next_code(&self) -> usize {
        self.first_code + self.entries.len()
    }

    /// Appends the bytes that `code` stands for. `None` if it stands for none yet.
    pub fn expand(&mut self, code: usize, output: &mut Vec<u8>) -> Option<()> {
        let start = output.len();
        let mut rest = code;
        // The code that is about to be defined is the previous string and its own first byte.
        if code == self.next_code() {
            let (previous, first) = self.previous?;
            output.push(first);
            rest = previous.into();
        }
        while rest >= LITERALS {
            let (prefix, last) = self.entries.get(rest.checked_sub(self.first_code)?)?;
            output.push(*last);
            rest = (*prefix).into();
        }
        output.push(rest as u8);
        output[start..].reverse();
        if let Some((previous, _)) = self.previous.filter(|_| self.next_code() < self.max_codes) {
            self.entries.push((previous, output[start]));
        }
        self.previous = Some((code as u16, output[start]));
        Some(())
    }
}

const MIN_WIDTH: usize = 9;
const MAX_WIDTH: usize = 16;
const HAS_CLEAR_CODE: u8 = 0x80;
const WIDTH_MASK: u8 = 0x1f;
const CLEAR: usize = 256;

/// Reads a `.Z` file. It has no checksum and no mark at its end, so it takes all of its input.
pub struct CompressDecoder<R> {
    input: R,
    /// `None` until the header has been read.
    dictionary: Option<Dictionary>,
    width: usize,
    decoded: VecDeque<u8>,
    failure: Option<ErrorKind>,
}

impl<R: Read> CompressDecoder<R> {
    pub fn new(input: R) -> Self {
        Self { input, dictionary: None, width: MIN_WIDTH, decoded: VecDeque::new(), failure: None }
    }

    fn read_header(&mut self) -> io::Result<Dictionary> {
        let mut header = [0; 3];
        self.input.read_exact(&mut header)?;
        let max_width = usize::from(header[2] & WIDTH_MASK).clamp(MIN_WIDTH, MAX_WIDTH);
        Ok(Dictionary::new(LITERALS + usize::from(header[2] & HAS_CLEAR_CODE != 0), 1 << max_width))
    }

    /// Codes come in groups of eight, and the rest of a group is skipped when their width changes.
    /// Says whether there was another group.
    fn decode_group(&mut self) -> io::Result<bool> {
        let mut dictionary = match self.dictionary.take() {
            Some(dictionary) => dictionary,
            None => self.read_header()?,
        };
        let (width, mut group, mut output) = (self.width, Vec::new(), Vec::new());
        let length = self.input.by_ref().take(width as u64).read_to_end(&mut group)?;
        let bits = group.iter().rev().fold(0, |bits, byte| bits << 8 | u128::from(*byte));
        for index in 0..length * 8 / width {
            let code = (bits >> (index * width)) as usize & ((1 << width) - 1);
            if code == CLEAR && dictionary.first_code > CLEAR {
                dictionary = Dictionary::new(dictionary.first_code, dictionary.max_codes);
                self.width = MIN_WIDTH;
                break;
            }
            if dictionary.expand(code, &mut output).is_none() {
                self.failure = Some(ErrorKind::InvalidData);
                break;
            }
            if dictionary.next_code() >= 1 << width && 1 << width < dictionary.max_codes {
                self.width += 1;
                break;
            }
        }
        // A whole file ends with less than a byte to spare.
        if length < width && length * 8 % width >= 8 {
            self.failure.get_or_insert(ErrorKind::UnexpectedEof);
        }
        (self.dictionary, self.decoded) = (Some(dictionary), output.into());
        Ok(length > 0)
    }
}

impl<R: Read> Read for CompressDecoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.is_empty() {
            if let Some(failure) = self.failure {
                return Err(failure.into());
            }
            if !self.decode_group()? {
                break;
            }
        }
        self.decoded.read(buffer)
    }
}
