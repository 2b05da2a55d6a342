//! Numbers, sizes and hex bytes as people type and read them.

use super::{Result, escape_line, usage};

/// Decimal, `0x…`, `0o…` or `0b…`, with any `_` between the digits.
pub fn parse_number(text: &str) -> Result<u64> {
    let plain = text.trim().replace('_', "").to_ascii_lowercase();
    let (digits, radix) = match plain.split_at_checked(2) {
        Some(("0x", digits)) => (digits, 16),
        Some(("0o", digits)) => (digits, 8),
        Some(("0b", digits)) => (digits, 2),
        _ => (plain.as_str(), 10),
    };
    let shown = escape_line(text.as_bytes());
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(usage!("'{shown}' is not a number; use a form such as 26, 0x1a or 0o32"));
    }
    u64::from_str_radix(digits, radix)
        .map_err(|_| usage!("{shown} is too big; the maximum is {}", u64::MAX))
}

/// A number of bytes, which may end in K, M, G or T.
pub fn parse_size(text: &str) -> Result<u64> {
    let upper = text.trim().to_ascii_uppercase();
    let unit = upper.trim_end_matches("IB").trim_end_matches('B');
    let scaled = ['K', 'M', 'G', 'T']
        .iter()
        .zip([10, 20, 30, 40])
        .find_map(|(letter, shift)| Some((unit.strip_suffix(*letter)?, shift)));
    let (digits, shift) = scaled.unwrap_or((text, 0));
    parse_number(digits).ok().and_then(|number| number.checked_mul(1 << shift)).ok_or_else(|| {
        usage!(
            "'{}' is not a size; use a form such as 512, 360K, 10M or 1G",
            escape_line(text.as_bytes())
        )
    })
}

/// Hex bytes in any usual spelling. `??` stands for any byte, and gives `None`.
pub fn parse_hex_pattern(text: &str) -> Result<Vec<Option<u8>>> {
    let malformed = || {
        let shown = escape_line(text.as_bytes());
        usage!("'{shown}' is not valid hex; use two digits for each byte, as in de ad")
    };
    let plain = text.to_ascii_lowercase().replace("\\x", " ").replace("0x", " ");
    let mut pattern = Vec::new();
    for word in plain.split(|c: char| c.is_whitespace() || ":,-".contains(c)) {
        for pair in word.as_bytes().chunks(2) {
            let digit = |index: usize| char::from(*pair.get(index)?).to_digit(16);
            pattern.push(match (digit(0), digit(1)) {
                (Some(high), Some(low)) => Some((high << 4 | low) as u8),
                _ if pair == b"??" => None,
                _ => return Err(malformed()),
            });
        }
    }
    if pattern.is_empty() { Err(malformed()) } else { Ok(pattern) }
}

pub fn parse_hex_bytes(text: &str) -> Result<Vec<u8>> {
    let bytes: Option<Vec<u8>> = parse_hex_pattern(text)?.into_iter().collect();
    bytes.ok_or_else(|| usage!("?? works only in a search; give that byte's value"))
}

/// `de ad be ef`
pub fn spaced_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ")
}

/// `1 block`, `2 blocks`, `3 entries`
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(0);
    match noun.strip_suffix('y').filter(|stem| !stem.ends_with('e')) {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{count} {stem}ies"),
        None if noun.ends_with("ch") || noun.ends_with('x') || noun.ends_with('s') => {
            format!("{count} {noun}es")
        }
        None => format!("{count} {noun}s"),
    }
}

/// `141 bytes`, `4.7 MiB`
pub fn human_size(bytes: u64) -> String {
    let units = [("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)];
    match units.into_iter().find(|(_, shift)| bytes >> shift > 0) {
        Some((unit, shift)) if bytes.trailing_zeros() >= shift => {
            format!("{} {unit}", bytes >> shift)
        }
        Some((unit, shift)) => format!("{:.1} {unit}", bytes as f64 / (1u64 << shift) as f64),
        None => counted(bytes, "byte"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_sizes() {
        for text in ["26", "0x1A", "0o32", "0b1_1010", "026"] {
            assert_eq!(parse_number(text).unwrap(), 26, "{text}");
        }
        for text in ["", "0x", "+1", "1e3", "99999999999999999999"] {
            assert!(parse_number(text).is_err(), "{text}");
        }
        assert_eq!(parse_size("360k").unwrap(), 360 << 10);
        assert_eq!(parse_size("2MiB").unwrap(), 2 << 20);
        assert_eq!(parse_size("0x1b").unwrap(), 27);
    }

    #[test]
    fn every_spelling_of_hex_is_the_same_bytes() {
        for text in ["DE AD", "0xdead", "de:ad", "\\xde\\xad", "0xDE, 0xAD\r\n"] {
            assert_eq!(parse_hex_bytes(text).unwrap(), [0xde, 0xad], "{text}");
        }
        assert_eq!(parse_hex_pattern("de ?? 01").unwrap(), [Some(0xde), None, Some(1)]);
        assert!(parse_hex_bytes("dea").is_err());
    }
}
