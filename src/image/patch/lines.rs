//! Reads a file line by line, whether its lines end in LF, CRLF or CR.

use std::io::{BufRead, ErrorKind};

use crate::support::{IoContext, Result, escape_line, fail};

const MAX_LINE_LEN: usize = 1 << 20;

pub struct Lines<'a> {
    input: &'a mut dyn BufRead,
    bytes: Vec<u8>,
    follows_return: bool,
    /// The number of the line last read.
    pub number: u64,
}

impl<'a> Lines<'a> {
    pub fn new(input: &'a mut dyn BufRead) -> Self {
        Self { input, bytes: Vec::new(), follows_return: false, number: 0 }
    }

    /// The next line that is neither blank nor a comment, trimmed.
    pub fn next(&mut self) -> Result<Option<String>> {
        while self.read_line()? {
            let text = str::from_utf8(&self.bytes)
                .map_or_else(|_| escape_line(&self.bytes), str::to_owned);
            // Ctrl-Z ends a file from DOS.
            let is_blank = |character: char| {
                character.is_whitespace() || matches!(character, '\u{feff}' | '\u{1a}')
            };
            let line = text.trim_matches(is_blank);
            if !line.is_empty() && !line.starts_with('#') {
                return Ok(Some(line.to_owned()));
            }
        }
        Ok(None)
    }

    /// The bytes that follow the line last read.
    pub fn raw(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        match self.input.read_exact(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                Err(fail!("the file ends in the middle of a step"))
            }
            read => read.map(|()| bytes).context(|| "it can't be read".into()),
        }
    }

    fn read_line(&mut self) -> Result<bool> {
        self.bytes.clear();
        self.number += 1;
        loop {
            let buffer = self.input.fill_buf().context(|| "it can't be read".into())?;
            let Some(&first) = buffer.first() else { return Ok(!self.bytes.is_empty()) };
            if std::mem::take(&mut self.follows_return) && first == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let text = &buffer[..end.unwrap_or(buffer.len())];
            if self.bytes.len() + text.len() > MAX_LINE_LEN {
                return Err(fail!("it is over 1 MiB long"));
            }
            self.bytes.extend_from_slice(text);
            self.follows_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = text.len() + usize::from(end.is_some());
            self.input.consume(used);
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}
