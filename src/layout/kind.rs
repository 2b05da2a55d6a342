//! What a number means: how it is shown, and where it links.

use super::{Bits, Link, ModeTypes};
use crate::support::dates::format_date;
use crate::support::numbers::human_size;

pub type NamedValues = &'static [(u64, &'static str)];

/// What a number stands for, which decides how it is shown, parsed and followed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FieldKind {
    Number,
    Signed,
    /// Shown unsigned, but may be typed negative.
    EitherSign,
    Hex,
    Octal,
    /// A length in bytes.
    Bytes,
    /// Seconds since 1970.
    Time,
    Mode(&'static ModeTypes),
    /// A block of the volume. 0 is none.
    Block,
    /// An inode, whose number in the volume is the stored one plus this. 0 is none.
    Inode(u64),
    /// 512-byte sectors from the start of the image.
    Sector,
    Device {
        minor_bits: u32,
    },
    /// Masks, any number of which may be set.
    Flags(NamedValues),
    /// One of these values.
    Choice(NamedValues),
    /// As `Choice`, but shown in hex.
    Magic(NamedValues),
}

impl FieldKind {
    pub fn link(self, raw: u64) -> Option<Link> {
        match self {
            Self::Block if raw != 0 => Some(Link::Block(raw)),
            Self::Inode(base) if raw != 0 => Some(Link::Inode(base.saturating_add(raw))),
            Self::Sector => Some(Link::Offset(raw.saturating_mul(512))),
            _ => None,
        }
    }

    /// The number itself, in the base that suits it.
    pub fn raw_text(self, raw: u64, bits: Bits) -> String {
        let digits = bits.width.div_ceil(4) as usize;
        match self {
            Self::Signed => ((raw << (64 - bits.width)) as i64 >> (64 - bits.width)).to_string(),
            Self::Mode(_) | Self::Octal if raw != 0 => format!("0{raw:o}"),
            Self::Hex | Self::Flags(_) | Self::Magic(_) | Self::Device { .. } => {
                format!("0x{raw:0digits$x}")
            }
            _ => raw.to_string(),
        }
    }

    /// What the number says. Empty if there is nothing to add.
    pub fn text(self, raw: u64) -> String {
        match self {
            Self::Bytes if raw >= 1024 => format!("bytes, {}", human_size(raw)),
            Self::Bytes => "bytes".to_owned(),
            Self::Time => format!("{} UTC", format_date(i64::try_from(raw).unwrap_or(i64::MAX))),
            Self::Mode(types) => types.text(raw),
            Self::Device { minor_bits } => {
                format!("major {}, minor {}", raw >> minor_bits, raw & ((1 << minor_bits) - 1))
            }
            Self::Flags(names) => flags_text(raw, names),
            Self::Choice(names) | Self::Magic(names) => {
                let known = names.iter().find(|(value, _)| *value == raw);
                known.map_or("not a known value", |(_, name)| name).to_owned()
            }
            _ => String::new(),
        }
    }

    /// A spelling that is easier to change than the number, and stores the same.
    pub fn editable_text(self, raw: u64) -> Option<String> {
        match self {
            Self::Time => Some(format_date(i64::try_from(raw).ok()?)),
            Self::Flags(_) => Some(self.text(raw)),
            _ => None,
        }
    }

    /// The names that can be typed for it.
    pub fn names(self) -> NamedValues {
        match self {
            Self::Flags(names) | Self::Choice(names) | Self::Magic(names) => names,
            _ => &[],
        }
    }
}

fn flags_text(raw: u64, names: NamedValues) -> String {
    let set = names.iter().filter(|(mask, _)| raw & mask == *mask);
    let unknown = set.clone().fold(raw, |left, (mask, _)| left & !mask);
    let mut parts: Vec<String> = set.map(|(_, name)| (*name).to_owned()).collect();
    if unknown != 0 {
        parts.push(format!("{unknown:#x}"));
    }
    if parts.is_empty() { "none".to_owned() } else { parts.join("|") }
}
