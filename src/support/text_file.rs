//! Reads the text files that users write for us, however their editor saved them.

use std::io::Read;
use std::path::Path;

use super::{IoContext, Result, escape_path, fail};

/// No config, theme, script, lesson or mapfile comes near this; a disk given by mistake does.
const MAX_BYTES: u64 = 256 << 20;

/// The file's text: no byte-order mark, lines ending in LF, no blanks at their ends.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .context(|| format!("can't read {}", escape_path(path)))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(fail!(
            "{} is over 256 MiB; check that it is the right file",
            escape_path(path)
        ));
    }
    decode(&bytes).map_err(|error| error.within(escape_path(path)))
}

/// As [`read`], for bytes already at hand.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => from_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => from_utf16(bytes, u16::from_be_bytes)?,
        _ => from_utf8(bytes)?,
    };
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    Ok(text.split('\n').map(str::trim_end).collect::<Vec<_>>().join("\n"))
}

fn from_utf8(bytes: &[u8]) -> Result<String> {
    str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let line = memchr::memchr_iter(b'\n', &bytes[..error.valid_up_to()]).count() + 1;
        fail!("line {line} is neither UTF-8 nor UTF-16 text; save the file as UTF-8")
    })
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    let whole = text.ok().filter(|_| odd.is_empty());
    whole
        .ok_or_else(|| fail!("it starts like UTF-16 text but is not valid; save the file as UTF-8"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let typed = "\u{feff}a = é  \r\n\r\nb\t\r\n";
        let little: Vec<u8> = typed.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = typed.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [typed.as_bytes(), &little, &little[2..], &big, &big[2..]] {
            assert_eq!(decode(bytes).unwrap(), "a = é\n\nb\n");
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        assert!(decode(b"ok\ncaf\xe9").unwrap_err().to_string().starts_with("line 2 "));
    }
}
