//! Writes entries as text.

use std::io::{self, Write};

use super::{Checksum, Entry, Kind, MAX_RUN_LEN, VERSION};
use crate::image::{Change, Fingerprint, Step};
use crate::support::escape_line;

const BYTES_PER_LINE: usize = 32;
const MAX_PATTERN_LEN: usize = 16;
const MAX_NAME_LEN: usize = 1000;

/// Streams a patch, journal or undo record to its output.
pub struct Writer<'a>(pub &'a mut dyn Write);

impl Writer<'_> {
    pub fn header(&mut self, kind: Kind, image_name: &str) -> io::Result<()> {
        writeln!(self.0, "dinode {} {VERSION}", kind.word())?;
        self.entry(&Entry::Image(image_name.to_owned()))
    }

    pub fn entry(&mut self, entry: &Entry) -> io::Result<()> {
        match entry {
            Entry::Image(name) => self.labelled("image", name),
            Entry::Mapping(names) => self.labelled("mapping", names),
            Entry::Fingerprint(fingerprint) => self.fingerprint(fingerprint),
            Entry::Step(step) => self.step(step),
            Entry::Undo => writeln!(self.0, "undo"),
            Entry::Redo => writeln!(self.0, "redo"),
            Entry::Saved(stamp) => self.labelled("saved", stamp),
            Entry::Finish => writeln!(self.0, "finish"),
        }
    }

    pub fn fingerprint(&mut self, fingerprint: &Fingerprint) -> io::Result<()> {
        write!(self.0, "fingerprint ")?;
        self.hex(&fingerprint.digest)?;
        for range in &fingerprint.ranges {
            write!(self.0, " {:#x}+{}", range.start, range.end - range.start)?;
        }
        writeln!(self.0)
    }

    pub fn step(&mut self, step: &Step) -> io::Result<()> {
        self.labelled("step", &step.name)?;
        let mut checksum = Checksum::default();
        for splice in &step.splices {
            checksum.add_splice(splice);
            writeln!(self.0, "  {} {:#x} {}", splice.verb(), splice.offset, splice.length())?;
        }
        for change in step.changes() {
            checksum.add(&change);
            self.change(&change)?;
        }
        writeln!(self.0, "end {:08x}", checksum.finish())
    }

    fn labelled(&mut self, word: &str, text: &str) -> io::Result<()> {
        let text = escape_line(&text.as_bytes()[..text.floor_char_boundary(MAX_NAME_LEN)]);
        self.0.write_all((format!("{word} {text}").trim_end().to_owned() + "\n").as_bytes())
    }

    fn change(&mut self, change: &Change) -> io::Result<()> {
        let mut done = 0;
        while done < change.new.len() {
            let (old, new) = (&change.old[done..], &change.new[done..]);
            let length = line_length(old, new);
            write!(self.0, "  {:#x} ", change.offset + done as u64)?;
            self.side(&old[..length])?;
            self.0.write_all(b" -> ")?;
            self.side(&new[..length])?;
            self.0.write_all(b"\n")?;
            done += length;
        }
        Ok(())
    }

    fn side(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Some(period) = period(bytes) else { return self.hex(bytes) };
        self.hex(&bytes[..period])?;
        write!(self.0, "*{}", bytes.len())
    }

    /// `bytes` must fit on one line.
    fn hex(&mut self, bytes: &[u8]) -> io::Result<()> {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        let mut text = [[0; 2]; BYTES_PER_LINE];
        for (pair, byte) in text.iter_mut().zip(bytes) {
            *pair = [DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]];
        }
        self.0.write_all(text[..bytes.len()].as_flattened())
    }
}

/// The length of the shortest pattern that repeats through the first line's worth of `bytes`.
fn period(bytes: &[u8]) -> Option<usize> {
    let start = bytes.get(..BYTES_PER_LINE)?;
    (1..=MAX_PATTERN_LEN).find(|&period| start[period] == start[0] && repeats(start, period))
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
