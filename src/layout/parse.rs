//! Turns what a person types into a field's new value.

use super::{FieldKind, Node, Number, Value};
use crate::support::dates::{format_date, parse_date};
use crate::support::numbers::{counted, parse_hex_bytes, parse_number, parse_size};
use crate::support::{Error, Result, did_you_mean, escape_line, fail, unescape};

/// A new value for a field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ParsedValue {
    Number(u64),
    /// Not yet checked for length, as a format may be able to make room for a longer name.
    Bytes(Vec<u8>),
}

impl Node {
    pub fn parse(&self, text: &str) -> Result<ParsedValue> {
        let parsed = match &self.value {
            Value::Number(number) => parse_for(number, text.trim()).map(ParsedValue::Number),
            Value::Text(_) => Ok(ParsedValue::Bytes(unescape(text))),
            Value::Bytes(_) => parse_hex_bytes(text).map(ParsedValue::Bytes),
            Value::Missing if !self.is_stored() => Err(fail!("the file does not have those bytes")),
            Value::Missing => {
                Err(fail!("it is past the end of the image, which editing can't extend"))
            }
            Value::Group => Err(self.needs_a_part()),
        };
        parsed.map_err(|error| fail!("{}: {error}", self.label()))
    }

    /// The error for a group that was asked for one value.
    pub fn needs_a_part(&self) -> Error {
        let example = match self.children.first() {
            Some(first) if self.is_array() => first.label(),
            Some(first) => format!("{}.{}", self.label(), first.label()),
            None => return fail!("it is empty"),
        };
        fail!("it has {}; choose one, such as {example}", counted(self.children.len(), "part"))
    }

    /// Puts `value` into `bytes`, which are this field's present ones.
    pub fn encode(&self, value: &ParsedValue, bytes: &mut [u8]) -> Result<()> {
        let label = self.label();
        match (&self.value, value) {
            (Value::Number(Number { order, bits, .. }), ParsedValue::Number(raw))
                if *raw <= bits.max() =>
            {
                order.encode(bits.set(order.decode(bytes), *raw), bytes);
            }
            (Value::Text(_) | Value::Bytes(_), ParsedValue::Bytes(new))
                if new.len() > bytes.len() =>
            {
                let (given, room) = (counted(new.len(), "byte"), bytes.len());
                return Err(fail!("{label}: {given} don't fit; it holds at most {room}"));
            }
            (Value::Text(_), ParsedValue::Bytes(new)) => {
                // The same name again must not wipe what lingers behind its NUL.
                if super::until_nul(bytes) != new {
                    bytes.fill(0);
                    bytes[..new.len()].copy_from_slice(new);
                }
            }
            (Value::Bytes(_), ParsedValue::Bytes(new)) => bytes[..new.len()].copy_from_slice(new),
            _ => return Err(fail!("{label} can't hold that value")),
        }
        Ok(())
    }
}

fn parse_for(number: &Number, text: &str) -> Result<u64> {
    let max = i128::from(number.bits.max());
    let takes_a_sign = matches!(number.kind, FieldKind::Signed | FieldKind::EitherSign);
    let min = if takes_a_sign { -(max + 1) / 2 } else { 0 };
    let shown = escape_line(text.as_bytes());
    let value = parse_plain(number.kind, text).or_else(|| parse_spelled(number, text));
    match value {
        Some(value) if (min..=max).contains(&value) => Ok((value & max) as u64),
        Some(_) if number.kind == FieldKind::Time => Err(fail!(
            "{shown} doesn't fit; the range is 1970-01-01 to {}",
            format_date(max as i64)
        )),
        Some(_) => Err(fail!("{shown} doesn't fit; the range is {min} to {max}")),
        None => Err(fail!("'{shown}' is not a valid value{}", advice(number.kind, text))),
    }
}

fn parse_plain(kind: FieldKind, text: &str) -> Option<i128> {
    let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
    let is_all_digits = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let magnitude = match kind {
        FieldKind::Mode(_) | FieldKind::Octal if is_all_digits && digits.starts_with('0') => {
            u64::from_str_radix(digits, 8).ok()?.into()
        }
        _ if is_all_digits => digits.parse().unwrap_or(i128::MAX),
        FieldKind::Bytes => parse_size(digits).ok()?.into(),
        _ => parse_number(digits).ok()?.into(),
    };
    Some(sign * magnitude)
}

fn parse_spelled(number: &Number, text: &str) -> Option<i128> {
    let value = match number.kind {
        FieldKind::Time => return parse_date(text).map(i128::from),
        FieldKind::Mode(types) => types.parse(text, number.raw)?,
        FieldKind::Device { minor_bits } => {
            let (major, minor) = text.split_once([',', ':'])?;
            let minor = parse_number(minor).ok().filter(|minor| minor >> minor_bits == 0)?;
            return Some(i128::from(parse_number(major).ok()?) << minor_bits | i128::from(minor));
        }
        FieldKind::Flags(_) => parse_flags(number, text)?,
        kind => named_value(kind, text)?,
    };
    Some(value.into())
}

/// `A|B` sets just those flags. `+A` and `-B` change the present ones.
fn parse_flags(number: &Number, text: &str) -> Option<u64> {
    let mut flags = if text.starts_with(['+', '-']) { number.raw } else { 0 };
    let mut words = text.split(['|', ',', ' ']).filter(|word| !word.is_empty()).peekable();
    words.peek()?;
    for word in words.filter(|word| !word.eq_ignore_ascii_case("none")) {
        let name = word.trim_start_matches(['+', '-']);
        let mask = named_value(number.kind, name).or_else(|| parse_number(name).ok())?;
        flags = if word.starts_with('-') { flags & !mask } else { flags | mask };
    }
    Some(flags)
}

/// Manuals print names with and without prefixes such as `VX_AF_`, so both are taken.
fn named_value(kind: FieldKind, text: &str) -> Option<u64> {
    let typed = text.to_ascii_lowercase();
    let names = || kind.names().iter().map(|(value, name)| (*value, name.to_ascii_lowercase()));
    let is_prefixed = |long: &str, short: &str| {
        long.strip_suffix(short).is_some_and(|prefix| prefix.ends_with('_'))
    };
    let loosely =
        || names().find(|(_, name)| is_prefixed(&typed, name) || is_prefixed(name, &typed));
    names().find(|(_, name)| *name == typed).or_else(loosely).map(|(value, _)| value)
}

fn advice(kind: FieldKind, text: &str) -> String {
    let names = || kind.names().iter().map(|(_, name)| *name);
    let near = did_you_mean(text, names());
    match kind {
        _ if !near.is_empty() => near,
        FieldKind::Time => "; give a date such as 1979-01-10 17:02:11, or seconds".to_owned(),
        FieldKind::Mode(_) => "; give a mode such as 0100644, rw-r--r-- or -rw-r--r--".to_owned(),
        FieldKind::Device { .. } => "; give major,minor such as 8,1, or a number".to_owned(),
        FieldKind::Flags(_) | FieldKind::Choice(_) | FieldKind::Magic(_) => {
            format!("; give a number, or {}", names().collect::<Vec<_>>().join(", "))
        }
        _ => "; give a number such as 26, 0x1a or 0o32".to_owned(),
    }
}
