//! Writes entries as text.

use std::io::{self, Write};

use super::{Checksum, Entry, Kind, MAX_RUN_LEN, RAW, Version};
use crate::image::{Change, Fingerprint, Step};
use crate::support::{Progress, escape_line};

const BYTES_PER_LINE: usize = 32;
const MAX_PATTERN_LEN: usize = 16;
const MAX_NAME_LEN: usize = 1000;

/// A larger step is written as raw bytes, unless it is in a patch. Nobody reads that much hex.
const MAX_TEXT_STEP: u64 = 1 << 20;
/// Raw bytes give way to a repeated pattern only for whole blocks of this size.
const RAW_BLOCK: usize = 512;

/// Streams a patch, journal or undo record to its output.
pub struct Writer<'a> {
    output: &'a mut dyn Write,
    kind: Kind,
    /// It counts the bytes that the steps span.
    pub progress: Progress,
}

impl<'a> Writer<'a> {
    pub fn new(output: &'a mut dyn Write, kind: Kind) -> Self {
        Self { output, kind, progress: Progress::default() }
    }

    /// Begins a file that will hold these steps. A journal's are not known yet, so it may hold any.
    pub fn header(
        &mut self,
        image_name: &str,
        mapping: Option<&str>,
        steps: &[Step],
    ) -> io::Result<()> {
        let needs_second = self.kind == Kind::Journal
            || mapping.is_some()
            || steps.iter().any(|step| !step.splices.is_empty() || self.is_raw(step));
        let version = if needs_second { Version::Second } else { Version::First };
        writeln!(self.output, "dinode {} {}", self.kind.word(), version as u64)?;
        self.labelled("image", image_name)?;
        mapping.map_or(Ok(()), |names| self.labelled("mapping", names))
    }

    /// A patch is always text, since people send it to each other.
    fn is_raw(&self, step: &Step) -> bool {
        self.kind != Kind::Patch && step.size() > MAX_TEXT_STEP
    }

    pub fn entry(&mut self, entry: &Entry) -> io::Result<()> {
        match entry {
            Entry::Image(name) => self.labelled("image", name),
            Entry::Mapping(names) => self.labelled("mapping", names),
            Entry::Fingerprint(fingerprint) => self.fingerprint(fingerprint),
            Entry::Step(step) => self.step(step),
            Entry::Undo => writeln!(self.output, "undo"),
            Entry::Redo => writeln!(self.output, "redo"),
            Entry::Saved(stamp) => self.labelled("saved", stamp),
            Entry::Finish => writeln!(self.output, "finish"),
        }
    }

    pub fn fingerprint(&mut self, fingerprint: &Fingerprint) -> io::Result<()> {
        write!(self.output, "fingerprint ")?;
        self.hex(&fingerprint.digest)?;
        for range in &fingerprint.ranges {
            write!(self.output, " {:#x}+{}", range.start, range.end - range.start)?;
        }
        writeln!(self.output)
    }

    pub fn step(&mut self, step: &Step) -> io::Result<()> {
        self.labelled("step", &step.name)?;
        let mut checksum = Checksum::default();
        for splice in &step.splices {
            checksum.add_splice(splice);
            writeln!(self.output, "  {} {:#x} {}", splice.verb(), splice.offset, splice.length())?;
        }
        let is_raw = self.is_raw(step);
        for change in step.changes() {
            checksum.add(&change);
            self.change(&change, is_raw && change.new.len() > BYTES_PER_LINE)?;
            self.progress.count(change.new.len() as u64);
        }
        writeln!(self.output, "end {:08x}", checksum.finish())
    }

    fn labelled(&mut self, word: &str, text: &str) -> io::Result<()> {
        let text = escape_line(&text.as_bytes()[..text.floor_char_boundary(MAX_NAME_LEN)]);
        self.output.write_all((format!("{word} {text}").trim_end().to_owned() + "\n").as_bytes())
    }

    fn change(&mut self, change: &Change, is_raw: bool) -> io::Result<()> {
        let mut done = 0;
        while done < change.new.len() {
            let (old, new) = (&change.old[done..], &change.new[done..]);
            let length = if is_raw { raw_line_length(old, new) } else { line_length(old, new) };
            write!(self.output, "  {:#x} ", change.offset + done as u64)?;
            let old = self.side(&old[..length])?;
            self.output.write_all(b" -> ")?;
            let new = self.side(&new[..length])?;
            self.output.write_all(b"\n")?;
            self.output.write_all(old)?;
            self.output.write_all(new)?;
            done += length;
        }
        Ok(())
    }

    /// Returns the bytes that must follow the line, which are none unless they are too many for it.
    fn side<'b>(&mut self, bytes: &'b [u8]) -> io::Result<&'b [u8]> {
        if let Some(period) = whole_period(bytes) {
            self.hex(&bytes[..period])?;
            write!(self.output, "*{}", bytes.len())?;
        } else if bytes.len() <= BYTES_PER_LINE {
            self.hex(bytes)?;
        } else {
            write!(self.output, "{RAW}*{}", bytes.len())?;
            return Ok(bytes);
        }
        Ok(&[])
    }

    /// `bytes` must fit on one line.
    fn hex(&mut self, bytes: &[u8]) -> io::Result<()> {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        let mut text = [[0; 2]; BYTES_PER_LINE];
        for (pair, byte) in text.iter_mut().zip(bytes) {
            *pair = [DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]];
        }
        self.output.write_all(text[..bytes.len()].as_flattened())
    }
}

/// The length of the shortest pattern that repeats through the first line's worth of `bytes`.
fn period(bytes: &[u8]) -> Option<usize> {
    let start = bytes.get(..BYTES_PER_LINE)?;
    (1..=MAX_PATTERN_LEN).find(|&period| start[period] == start[0] && repeats(start, period))
}

/// The length of a pattern that repeats through all of `bytes`.
fn whole_period(bytes: &[u8]) -> Option<usize> {
    period(bytes).filter(|period| repeats(bytes, *period))
}

fn repeats(bytes: &[u8], period: usize) -> bool {
    bytes[period..] == bytes[..bytes.len() - period]
}

/// How many bytes the next line covers: more than usual if both sides repeat a pattern.
fn line_length(old: &[u8], new: &[u8]) -> usize {
    let mut length = new.len().min(BYTES_PER_LINE);
    let periods = period(old).and_then(|old_period| Some((old_period, period(new)?)));
    let Some((old_period, new_period)) = periods else { return length };
    loop {
        let longer = (length * 2).min(new.len()).min(MAX_RUN_LEN);
        let goes_on = |bytes: &[u8], period| repeats(&bytes[length - period..longer], period);
        if longer == length || !goes_on(old, old_period) || !goes_on(new, new_period) {
            return length;
        }
        length = longer;
    }
}

/// How many bytes the next line covers: up to where either side begins or ends a repeated pattern.
fn raw_line_length(old: &[u8], new: &[u8]) -> usize {
    let block = |start: usize| start..new.len().min(start + RAW_BLOCK);
    let sides = [old, new].map(|bytes| (bytes, whole_period(&bytes[block(0)])));
    let goes_on = |start: usize| {
        sides.iter().all(|(bytes, period)| match *period {
            Some(period) => repeats(&bytes[start - period..block(start).end], period),
            None => whole_period(&bytes[block(start)]).is_none(),
        })
    };
    let longest = new.len().min(MAX_RUN_LEN);
    (RAW_BLOCK..longest).step_by(RAW_BLOCK).find(|start| !goes_on(*start)).unwrap_or(longest)
}
