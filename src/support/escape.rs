//! Turns bytes from an image into text that is safe to show, and back.

use std::fmt::Write;
use std::path::Path;

use unicode_width::UnicodeWidthChar;

/// Printable UTF-8 stays as it is. All else becomes a backslash escape that [`unescape`] undoes,
/// so no byte is lost.
pub fn escape(bytes: &[u8]) -> String {
    escape_with(bytes, "\\\\")
}

/// As [`escape`], but leaves backslashes alone: for text that is only read, or already escaped.
pub fn escape_line(bytes: &[u8]) -> String {
    escape_with(bytes, "\\")
}

/// A host path, for a message.
pub fn escape_path(path: &Path) -> String {
    escape_line(path.as_os_str().as_encoded_bytes())
}

fn escape_with(bytes: &[u8], backslash: &str) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\\' => text.push_str(backslash),
                '\t' => text.push_str("\\t"),
                '\r' => text.push_str("\\r"),
                '\n' => text.push_str("\\n"),
                _ if is_printable(character) => text.push(character),
                _ => push_hex(&mut text, character.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        push_hex(&mut text, chunk.invalid());
    }
    text
}

/// Characters with no width are out too: they can reorder or hide their neighbours.
fn is_printable(character: char) -> bool {
    let is_special = matches!(character, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}');
    !character.is_control() && !is_special && character.width().is_some_and(|width| width > 0)
}

fn push_hex(text: &mut String, bytes: &[u8]) {
    for byte in bytes {
        let _ = write!(text, "\\x{byte:02x}");
    }
}

/// Reads `\\`, `\t`, `\r`, `\n`, `\0` and `\xNN`. Any other backslash stands for itself.
pub fn unescape(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    loop {
        let (byte, used) = match rest {
            [] => return bytes,
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b'0', ..] => (0, 2),
            [b'\\', b'x', high, low, ..] => match (hex_digit(*high), hex_digit(*low)) {
                (Some(high), Some(low)) => (high << 4 | low, 4),
                _ => (b'\\', 1),
            },
            [byte, ..] => (*byte, 1),
        };
        bytes.push(byte);
        rest = &rest[used..];
    }
}

fn hex_digit(byte: u8) -> Option<u8> {
    char::from(byte).to_digit(16).map(|digit| digit as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_and_direction_characters_are_escaped() {
        assert_eq!(escape(b"a\x1b[2J\xff\\"), "a\\x1b[2J\\xff\\\\");
        assert_eq!(escape("é\u{9b}\u{202e}".as_bytes()), "é\\xc2\\x9b\\xe2\\x80\\xae");
    }

    #[test]
    fn no_byte_is_lost() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let pick = |_| random.choice(*b"\\x0tn1f\x00\x1b\xc3\xa9\xff").unwrap();
            let bytes: Vec<u8> = (0..8).map(pick).collect();
            assert_eq!(unescape(&escape(&bytes)), bytes);
        }
    }
}
