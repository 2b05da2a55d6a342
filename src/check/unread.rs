//! The sectors that a rescue could not read, from a GNU ddrescue mapfile.

use std::ops::Range;
use std::path::Path;

use crate::support::numbers::parse_number;
use crate::support::{Result, escape_line, escape_path, fail, text_file};

const FINISHED: &str = "+";
/// Not tried, not trimmed, not scraped, and bad.
const UNFINISHED: [&str; 4] = ["?", "*", "/", "-"];
/// The status line may also say that ddrescue was filling, or making the map.
const PHASES: [&str; 7] = ["?", "*", "/", "-", "+", "F", "G"];

/// Bytes of the image that hold filler, and not what was on the disk.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Unread(Vec<Range<u64>>);

impl Unread {
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_text(&text_file::read(path)?).map_err(|error| error.within(escape_path(path)))
    }

    /// Without a mapfile, all counts as read.
    pub fn read_if_given(path: Option<&Path>) -> Result<Self> {
        path.map_or_else(|| Ok(Self::default()), Self::read)
    }

    /// As [`Unread::read`], for bytes already at hand.
    #[cfg(any(test, feature = "fuzzing"))]
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Self::from_text(&text_file::decode(bytes)?)
    }

    fn from_text(text: &str) -> Result<Self> {
        let (mut ranges, mut lines_seen, mut blocks_seen) = (Vec::new(), 0, 0);
        for (number, line) in (1..).zip(text.lines()) {
            let words: Vec<&str> =
                line.split('#').next().unwrap_or("").split_whitespace().collect();
            lines_seen += usize::from(!words.is_empty());
            match words[..] {
                [] => {}
                [_, phase] | [_, phase, _] if lines_seen == 1 && PHASES.contains(&phase) => {}
                [start, size, status] if status == FINISHED || UNFINISHED.contains(&status) => {
                    let bytes = span(start, size)
                        .map_err(|error| error.within(format!("line {number}")))?;
                    ranges.extend((status != FINISHED && !bytes.is_empty()).then_some(bytes));
                    blocks_seen += 1;
                }
                _ => {
                    let shown: String = escape_line(line.as_bytes()).chars().take(40).collect();
                    return Err(fail!(
                        "line {number} is '{shown}', not a position, a size and one of + - ? * /; \
                         give the mapfile that GNU ddrescue wrote"
                    ));
                }
            }
        }
        if blocks_seen == 0 {
            return Err(fail!("it lists no blocks; give the mapfile that GNU ddrescue wrote"));
        }
        Ok(Self::merged(ranges))
    }

    fn merged(mut ranges: Vec<Range<u64>>) -> Self {
        ranges.sort_by_key(|bytes| bytes.start);
        ranges.dedup_by(|next, last| {
            let joins = next.start <= last.end;
            if joins {
                last.end = last.end.max(next.end);
            }
            joins
        });
        Self(ranges)
    }

    /// In order, with none touching another.
    pub fn ranges(&self) -> &[Range<u64>] {
        &self.0
    }

    #[inline]
    pub fn overlaps(&self, bytes: &Range<u64>) -> bool {
        self.within(bytes.clone()).next().is_some()
    }

    /// The unread parts of these bytes.
    #[inline]
    pub fn within(&self, bytes: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self.0.partition_point(|unread| unread.end <= bytes.start);
        let clip =
            move |unread: &Range<u64>| unread.start.max(bytes.start)..unread.end.min(bytes.end);
        self.0[first..].iter().map(clip).take_while(|part| !part.is_empty())
    }
}

fn span(start: &str, size: &str) -> Result<Range<u64>> {
    let (start, size) = (c_number(start)?, c_number(size)?);
    Ok(start..start.checked_add(size).ok_or_else(|| fail!("that block ends past any disk"))?)
}

/// As in C, which ddrescue follows: a leading 0 means octal.
fn c_number(text: &str) -> Result<u64> {
    let is_octal =
        text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit());
    let number = if is_octal { parse_number(&format!("0o{text}")) } else { parse_number(text) };
    number.map_err(|_| fail!("'{}' is not a number", escape_line(text.as_bytes())))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MAP: &str = "# Mapfile\n0x00000600  +  1\n#  pos  size  status\n0x0 0x200 +\n\
                       0x200 0x200 -\n0x400 512 * # slow\n0x600 0x200 +\n04000 0x200 ?\n";

    #[test]
    fn all_but_finished_blocks_are_unread() {
        let unread = Unread::parse(MAP.as_bytes()).unwrap();
        assert_eq!(unread.ranges(), [512..1536, 2048..2560]);
        assert!(unread.overlaps(&(1535..1536)) && !unread.overlaps(&(1536..2048)));
        assert!(!unread.overlaps(&(600..600)));
        let from_windows = format!("\u{feff}{}", MAP.replace('\n', "\r\n"));
        assert_eq!(Unread::parse(from_windows.as_bytes()).unwrap(), unread);
    }

    #[test]
    fn a_bad_line_is_named() {
        for bad in ["0 512 x", "0 zz -", "0xffffffffffffffff 2 -", "0 +"] {
            let error = Unread::parse(format!("0 +\n{bad}\n").as_bytes()).unwrap_err().to_string();
            assert!(error.starts_with("line 2"), "{error}");
        }
        assert!(Unread::parse(b"# nothing\n").is_err());
    }
}
