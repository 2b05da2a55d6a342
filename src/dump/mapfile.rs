//! GNU ddrescue's mapfiles, which list the bytes that a rescue could not read.

use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use crate::image::SECTOR;
use crate::support::numbers::parse_number;
use crate::support::{RangeSet, Result, escape_line, escape_path, fail, text_file};

const FINISHED: &str = "+";
/// Not tried, not trimmed, not scraped, and bad.
const UNFINISHED: [&str; 4] = ["?", "*", "/", "-"];
/// The status line may also say that ddrescue was filling, or making the map.
const PHASES: [&str; 7] = ["?", "*", "/", "-", "+", "F", "G"];

/// ddrescue's short options that take a value.
const TAKE_A_VALUE: &str = "abceEFHiKmorsTxXZ";

/// The unread bytes, as offsets in the file that ddrescue wrote.
pub fn read(path: &Path) -> Result<RangeSet> {
    parse(&text_file::read(path)?).map_err(|error| error.within(escape_path(path)))
}

pub fn parse(text: &str) -> Result<RangeSet> {
    let (mut ranges, mut lines_seen, mut blocks_seen) = (Vec::new(), 0, 0);
    let (mut input_start, mut output_start) = (0, 0);
    for (number, line) in (1..).zip(text.lines()) {
        let at_line = |error: crate::support::Error| error.within(format!("line {number}"));
        let (data, comment) = line.split_once('#').unwrap_or((line, ""));
        if let Some(command) = comment.trim().strip_prefix("Command line:") {
            (input_start, output_start) = starts(command).map_err(at_line)?;
        }
        let words: Vec<&str> = data.split_whitespace().collect();
        lines_seen += usize::from(!words.is_empty());
        match words[..] {
            [] => {}
            [_, phase] | [_, phase, _] if lines_seen == 1 && PHASES.contains(&phase) => {}
            [start, size, status] if status == FINISHED || UNFINISHED.contains(&status) => {
                let bytes = span(start, size).map_err(at_line)?;
                ranges.extend((status != FINISHED).then_some(bytes));
                blocks_seen += 1;
            }
            _ => {
                let shown: String = escape_line(line.as_bytes()).chars().take(40).collect();
                return Err(fail!(
                    "line {number} is '{shown}', but should be a position, a size and one of + - \
                     ? * /; give the mapfile that GNU ddrescue wrote"
                ));
            }
        }
    }
    if blocks_seen == 0 {
        return Err(fail!("it lists no blocks; give the mapfile that GNU ddrescue wrote"));
    }
    // The map counts from the start of the disk, wherever the copying began.
    let in_output = |offset: u64| offset.saturating_add(output_start).saturating_sub(input_start);
    Ok(ranges.into_iter().map(|bytes| in_output(bytes.start)..in_output(bytes.end)).collect())
}

/// Writes the map of an image of `len` bytes.
pub fn write(output: &mut dyn Write, unread: &RangeSet, len: u64) -> io::Result<()> {
    writeln!(output, "# Mapfile. Created by dinode\n# current_pos  current_status  current_pass")?;
    writeln!(output, "0x00000000     +               1\n#      pos        size  status")?;
    let bad = unread.within(0..len).map(|bytes| (bytes, "-"));
    let mut blocks: Vec<_> =
        bad.chain(unread.gaps(0..len).map(|bytes| (bytes, FINISHED))).collect();
    blocks.sort_by_key(|(bytes, _)| bytes.start);
    blocks.iter().try_for_each(|(bytes, status)| {
        writeln!(output, "{:#010X}  {:#010X}  {status}", bytes.start, bytes.end - bytes.start)
    })
}

/// Where ddrescue began to read and to write, by the `-i` and `-o` of its command line.
fn starts(command: &str) -> Result<(u64, u64)> {
    let mut words = command.split_whitespace();
    // ddrescuelog has these options too, but what it writes is already in its own terms.
    if words.next().is_none_or(|program| program.contains("ddrescuelog")) {
        return Ok((0, 0));
    }
    let (mut input, mut output, mut sector_size) = (None, None, None);
    while let Some(word) = words.next().filter(|word| *word != "--") {
        let Some((letter, attached)) = option_with_value(word) else { continue };
        let value = if attached.is_empty() { words.next() } else { Some(attached) };
        match letter {
            'i' => input = value,
            'o' => output = value,
            'b' => sector_size = value,
            _ => {}
        }
    }
    let sector_size = sector_size.map_or(Ok(SECTOR), |size| byte_count(size, SECTOR))?;
    let input = input.map_or(Ok(0), |count| byte_count(count, sector_size))?;
    Ok((input, output.map_or(Ok(input), |count| byte_count(count, sector_size))?))
}

/// The letter of the option that `word` is or ends with, and any value that is attached to it.
fn option_with_value(word: &str) -> Option<(char, &str)> {
    const LONG: [(&str, char); 4] = [
        ("input-position", 'i'),
        ("output-position", 'o'),
        ("sector-size", 'b'),
        ("block-size", 'b'),
    ];
    if let Some(long) = word.strip_prefix("--") {
        let (name, value) = long.split_once('=').unwrap_or((long, ""));
        let known = LONG.iter().find(|(known, _)| name.len() > 1 && known.starts_with(name));
        return known.map(|(_, letter)| (*letter, value));
    }
    let letters = word.strip_prefix('-')?;
    let (index, letter) =
        letters.char_indices().find(|(_, letter)| TAKE_A_VALUE.contains(*letter))?;
    Some((letter, &letters[index + 1..]))
}

/// A number that may end in `s` for sectors, or in a prefix such as `k` or `Mi`, and `B`.
fn byte_count(text: &str, sector_size: u64) -> Result<u64> {
    let is_hex = text.starts_with("0x") || text.starts_with("0X");
    let is_digit =
        |digit: char| "xX_".contains(digit) || digit.is_digit(if is_hex { 16 } else { 10 });
    let (digits, unit) = text.split_at(text.find(|digit| !is_digit(digit)).unwrap_or(text.len()));
    let (unit, last) =
        unit.strip_suffix('s').map_or((unit.trim_end_matches('B'), 1), |unit| (unit, sector_size));
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000_u64), |prefix| (prefix, 1024));
    let power =
        ["", "k", "M", "G", "T", "P"].iter().position(|known| known.eq_ignore_ascii_case(prefix));
    let number = c_number(digits).ok();
    let count = || number?.checked_mul(base.pow(power? as u32))?.checked_mul(last);
    count().ok_or_else(|| fail!("'{}' is not a number of bytes", escape_line(text.as_bytes())))
}

fn span(start: &str, size: &str) -> Result<Range<u64>> {
    let (start, size) = (c_number(start)?, c_number(size)?);
    Ok(start
        ..start
            .checked_add(size)
            .ok_or_else(|| fail!("that block ends beyond the size of any disk"))?)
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
        let unread = parse(MAP).unwrap();
        assert_eq!(unread.ranges(), [512..1536, 2048..2560]);
        let from_windows = format!("\u{feff}{}", MAP.replace('\n', "\r\n"));
        assert_eq!(parse(&text_file::decode(from_windows.as_bytes()).unwrap()).unwrap(), unread);
        let mut written = Vec::new();
        write(&mut written, &unread, 4096).unwrap();
        assert_eq!(parse(str::from_utf8(&written).unwrap()).unwrap(), unread);
    }

    #[test]
    fn the_positions_on_its_command_line_move_the_blocks() {
        for (options, expected) in [
            ("-i 1024 -o 0", [0..512, 1024..1536]),
            ("-r3 -fi0x400 -o0", [0..512, 1024..1536]),
            ("--input-position=1KiB --output-position 0", [0..512, 1024..1536]),
            ("-i 4s -o0 -b 256", [0..512, 1024..1536]),
            ("-i 1024", [512..1536, 2048..2560]),
            ("--idirect -m -o.map -o 1k", [1512..2536, 3048..3560]),
        ] {
            let map = format!("# Command line: ddrescue {options} /dev/sdb disk.img map\n{MAP}");
            assert_eq!(parse(&map).unwrap().ranges(), expected, "{options}");
        }
    }

    #[test]
    fn a_bad_line_is_named() {
        for bad in
            ["0 512 x", "0 zz -", "0xffffffffffffffff 2 -", "0 +", "# Command line: ddrescue -i 1Q"]
        {
            let error = parse(&format!("0 +\n{bad}\n")).unwrap_err().to_string();
            assert!(error.starts_with("line 2"), "{error}");
        }
        assert!(parse("# nothing\n").is_err());
    }
}
