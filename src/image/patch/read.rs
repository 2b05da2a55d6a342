//! Reads entries from text, up to the first damage.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::lines::Lines;
use super::{Checksum, Entry, Kind, MAX_RUN_LEN, NEWEST_VERSION, PatchFile, RAW};
use crate::image::{Change, Fingerprint, Splice, Step};
use crate::support::numbers::{human_size, parse_number};
use crate::support::{Error, IoContext, Result, escape_line, fail, text_file};

/// UTF-16 is decoded in memory. We never write it, so only a small file that was edited has it.
const MAX_UTF16_BYTES: u64 = 256 << 20;

/// The last lines of an undo record fit in this, even with the longest fingerprint that we write.
const MAX_ENDING_BYTES: u64 = 192 << 10;

/// Why nothing at all could be read from a file.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(
        "it uses version {0} of the format, but this dinode reads up to version {NEWEST_VERSION}; \
         use a newer dinode"
    )]
    Newer(u64),
    #[error("its first line is not 'dinode patch 1' or similar; check that it is the right file")]
    Foreign,
    #[error(transparent)]
    Unreadable(#[from] Error),
}

/// Steps that span more than `max` bytes in all count as damage. See [`super::max_bytes`].
pub fn parse(input: &mut dyn BufRead, max: u64) -> Result<PatchFile, ReadError> {
    let action = || "it can't be read".to_owned();
    let start = input.fill_buf().context(action)?;
    if !matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [1..=0x7f, 0, ..] | [0, 1..=0x7f, ..])
    {
        return parse_lines(Lines::new(input), max);
    }
    let mut bytes = Vec::new();
    input.take(MAX_UTF16_BYTES).read_to_end(&mut bytes).context(action)?;
    let text = text_file::decode(&bytes).map_err(|_| ReadError::Foreign)?;
    parse_lines(Lines::new(&mut text.as_bytes()), max)
}

/// The fingerprint and stamp after an undo record's last save, read without reading its steps.
/// `None` unless the file begins and ends as a completed save leaves it.
pub fn parse_undo_ending(file: &File) -> Option<(Fingerprint, String)> {
    let header = Lines::new(&mut BufReader::new(file)).next().ok()??;
    parse_header(&header).ok().filter(|kind| *kind == Kind::Undo)?;
    let len = file.metadata().ok()?.len();
    let mut tail = vec![0; len.min(MAX_ENDING_BYTES) as usize];
    file.read_exact_at(&mut tail, len.saturating_sub(MAX_ENDING_BYTES)).ok()?;
    let mut ending = &tail[memchr::memmem::rfind(&tail, b"\nfingerprint ")?..];
    let mut parser =
        Parser { lines: Lines::new(&mut ending), max: 0, spanned: 0, may_splice: false };
    match [parser.entry().ok()??, parser.entry().ok()??, parser.entry().ok()??] {
        [Entry::Fingerprint(last), Entry::Finish, Entry::Saved(stamp)] => Some((last, stamp)),
        _ => None,
    }
}

fn parse_lines(mut lines: Lines, max: u64) -> Result<PatchFile, ReadError> {
    let kind = parse_header(&lines.next().ok().flatten().unwrap_or_default())?;
    let mut parser = Parser { lines, max, spanned: 0, may_splice: kind != Kind::Undo };
    let mut file = PatchFile { kind, entries: Vec::new(), damage: None };
    loop {
        match parser.entry() {
            Ok(Some(entry)) => file.entries.push(entry),
            Ok(None) => return Ok(file),
            Err(error @ Error::Io { .. }) => return Err(error.into()),
            Err(error) => {
                file.damage = Some(format!("line {}: {error}", parser.lines.number));
                return Ok(file);
            }
        }
    }
}

fn parse_header(line: &str) -> Result<Kind, ReadError> {
    let words: Vec<&str> = line.split_whitespace().take(3).collect();
    let ["dinode", kind, version] = words[..] else { return Err(ReadError::Foreign) };
    let kinds = [Kind::Patch, Kind::Journal, Kind::Undo];
    match (version.parse(), kinds.into_iter().find(|known| known.word() == kind)) {
        (Ok(version), _) if version > NEWEST_VERSION => Err(ReadError::Newer(version)),
        (Ok(1..), Some(kind)) => Ok(kind),
        _ => Err(ReadError::Foreign),
    }
}

struct Parser<'a> {
    lines: Lines<'a>,
    max: u64,
    spanned: u64,
    /// An undo record can't, as a save in place never moves bytes.
    may_splice: bool,
}

impl Parser<'_> {
    fn entry(&mut self) -> Result<Option<Entry>> {
        let Some(line) = self.lines.next()? else { return Ok(None) };
        let text = |rest: &str| escape_line(rest.as_bytes());
        Ok(Some(match split_word(&line) {
            ("image", name) => Entry::Image(text(name)),
            ("mapping", names) => Entry::Mapping(text(names)),
            ("fingerprint", rest) => Entry::Fingerprint(parse_fingerprint(rest)?),
            ("step", name) => Entry::Step(self.step(&text(name))?),
            ("undo", "") => Entry::Undo,
            ("redo", "") => Entry::Redo,
            ("saved", stamp) => Entry::Saved(text(stamp)),
            ("finish", "") => Entry::Finish,
            _ => return Err(fail!("unexpected line '{}'", excerpt(&line))),
        }))
    }

    fn step(&mut self, name: &str) -> Result<Step> {
        let (mut step, mut checksum) = (Step::empty(name), Checksum::default());
        loop {
            let line =
                self.lines.next()?.ok_or_else(|| fail!("the file ends in the middle of a step"))?;
            match split_word(&line) {
                ("end", "") => return Ok(step),
                ("end", sum) => {
                    let is_right = u32::from_str_radix(sum, 16) == Ok(checksum.finish());
                    return is_right.then_some(step).ok_or_else(|| {
                        fail!(
                            "the step's checksum is wrong; if you edited the step, remove the \
                             checksum after 'end'"
                        )
                    });
                }
                (verb @ ("insert" | "delete"), rest)
                    if self.may_splice && checksum.end.is_none() =>
                {
                    let splice = parse_splice(verb, rest)?;
                    checksum.add_splice(&splice);
                    step.splices.push(splice);
                }
                (offset, sides) => {
                    let change = self.change(offset, sides, checksum.end)?;
                    checksum.add(&change);
                    step.push(&change)?;
                }
            }
        }
    }

    fn change(&mut self, offset: &str, sides: &str, earlier_end: Option<u64>) -> Result<Change> {
        let (old, new) =
            sides.split_once("->").ok_or_else(|| fail!("expected 'OFFSET OLD -> NEW' or 'end'"))?;
        let (offset, old, new) = (number(offset)?, self.side(old)?, self.side(new)?);
        if old.len() != new.len() {
            return Err(fail!("the old and new bytes differ in length"));
        }
        span(offset, new.len() as u64, earlier_end)?;
        self.spanned += new.len() as u64;
        if self.spanned > self.max {
            return Err(fail!(
                "it changes more than {}, which is too much for this image",
                human_size(self.max)
            ));
        }
        Ok(Change { offset, old, new })
    }

    /// `dead`; `dead*512` for a pattern repeated to 512 bytes; or `raw*512` for the next 512 bytes.
    fn side(&mut self, text: &str) -> Result<Vec<u8>> {
        let Some((pattern, length)) = text.split_once('*') else { return parse_hex(text) };
        if pattern.trim() == RAW {
            return self.lines.raw(run_length(length)?);
        }
        let (pattern, length) = (parse_hex(pattern)?, run_length(length)?);
        let mut bytes = pattern.repeat(length.div_ceil(pattern.len()));
        bytes.truncate(length);
        Ok(bytes)
    }
}

fn split_word(line: &str) -> (&str, &str) {
    line.split_once(char::is_whitespace)
        .map_or((line, ""), |(word, rest)| (word, rest.trim_start()))
}

fn excerpt(text: &str) -> String {
    escape_line(text[..text.floor_char_boundary(40)].trim().as_bytes())
}

fn number(text: &str) -> Result<u64> {
    parse_number(text).map_err(|_| fail!("'{}' is not a number", excerpt(text)))
}

fn span(start: u64, length: u64, earlier_end: Option<u64>) -> Result<Range<u64>> {
    if earlier_end.is_some_and(|end| start < end) {
        return Err(fail!("offset {start:#x} is out of order; offsets must increase"));
    }
    let end = start.checked_add(length).filter(|end| i64::try_from(*end).is_ok());
    Ok(start..end.ok_or_else(|| fail!("offset {start:#x} is too large for any image"))?)
}

fn parse_splice(verb: &str, rest: &str) -> Result<Splice> {
    let (offset, length) = split_word(rest);
    let bytes = span(number(offset)?, number(length)?, None)?;
    if bytes.is_empty() {
        return Err(fail!("expected '{verb} OFFSET LENGTH', with a length of 1 or more"));
    }
    let splice = if verb == "insert" { Splice::insert } else { Splice::delete };
    Ok(splice(bytes.start, bytes.end - bytes.start))
}

fn run_length(text: &str) -> Result<usize> {
    let length = usize::try_from(number(text)?).ok();
    let length = length.filter(|length| (1..=MAX_RUN_LEN).contains(length));
    length.ok_or_else(|| fail!("a run must be 1 to {MAX_RUN_LEN} bytes long"))
}

/// Plain pairs of digits, as we write them, have a fast path. Other spellings use the general parser.
fn parse_hex(text: &str) -> Result<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |[high, low]: &[u8; 2]| Some((digit(*high)? << 4 | digit(*low)?) as u8);
    let plain = match text.trim().as_bytes().as_chunks() {
        (pairs @ [_, ..], []) => pairs.iter().map(byte).collect(),
        _ => None,
    };
    plain
        .or_else(|| crate::support::numbers::parse_hex_bytes(text).ok())
        .ok_or_else(|| fail!("'{}' is not a valid string of hex bytes", excerpt(text)))
}

fn parse_fingerprint(text: &str) -> Result<Fingerprint> {
    let malformed = || fail!("expected 'fingerprint', 64 hex digits, and ranges as OFFSET+LENGTH");
    let mut words = text.split_whitespace();
    let digest = parse_hex(words.next().ok_or_else(malformed)?)?;
    let digest = digest.try_into().map_err(|_| malformed())?;
    let mut ranges: Vec<Range<u64>> = Vec::new();
    for word in words {
        let (start, length) = word.split_once('+').ok_or_else(malformed)?;
        ranges.push(span(number(start)?, number(length)?, ranges.last().map(|last| last.end))?);
    }
    Ok(Fingerprint { digest, ranges })
}
