//! What a search looks for.

use std::borrow::Cow;

use memchr::memmem::Finder;

use crate::support::numbers::parse_hex_pattern;
use crate::support::{Result, unescape, usage};

/// Bytes to search for, some of which may be wildcards.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// `None` matches any byte.
    bytes: Vec<Option<u8>>,
    /// Finds the longest stretch with no wildcard, which starts at `anchor`.
    finder: Finder<'static>,
    anchor: usize,
    /// If so, `bytes` has no capitals.
    ignores_case: bool,
    is_hex: bool,
}

impl Pattern {
    /// `ignores_case` applies to the letters of ASCII.
    pub fn text(text: &[u8], ignores_case: bool) -> Result<Self> {
        Self::new(text.iter().copied().map(Some).collect(), ignores_case, false)
    }

    pub fn hex(text: &str, ignores_case: bool) -> Result<Self> {
        Self::new(parse_hex_pattern(text)?, ignores_case, true)
    }

    /// Hex with wildcards, or else text with escapes.
    pub(super) fn parse_bytes(typed: &str, is_hex: bool) -> Result<Vec<Option<u8>>> {
        let as_text = || Ok(unescape(typed).into_iter().map(Some).collect());
        if is_hex { parse_hex_pattern(typed) } else { as_text() }
    }

    fn new(mut bytes: Vec<Option<u8>>, ignores_case: bool, is_hex: bool) -> Result<Self> {
        if ignores_case {
            bytes.iter_mut().flatten().for_each(u8::make_ascii_lowercase);
        }
        let (mut position, mut longest) = (0, (0, Vec::new()));
        for stretch in bytes.split(Option::is_none) {
            if stretch.len() > longest.1.len() {
                longest = (position, stretch.iter().flatten().copied().collect());
            }
            position += stretch.len() + 1;
        }
        if longest.1.is_empty() {
            return Err(usage!("give at least one byte to search for"));
        }
        let finder = Finder::new(&longest.1).into_owned();
        Ok(Self { anchor: longest.0, finder, bytes, ignores_case, is_hex })
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Whether it was written in hex.
    pub fn is_hex(&self) -> bool {
        self.is_hex
    }

    pub(super) fn can_match_zeros(&self) -> bool {
        self.bytes.iter().flatten().all(|byte| *byte == 0)
    }

    /// Where matches start in `haystack`, overlapping ones too.
    pub fn matches_in<'a>(&'a self, haystack: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
        let haystack: Cow<[u8]> =
            if self.ignores_case { haystack.to_ascii_lowercase().into() } else { haystack.into() };
        let is_equal =
            |(wanted, byte): (&Option<u8>, &u8)| wanted.is_none_or(|wanted| wanted == *byte);
        let mut from = 0;
        std::iter::from_fn(move || {
            loop {
                let start = from + self.finder.find(haystack.get(from + self.anchor..)?)?;
                from = start + 1;
                if self.bytes.iter().zip(haystack.get(start..start + self.len())?).all(is_equal) {
                    return Some(start);
                }
            }
        })
    }
}
