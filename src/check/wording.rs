//! Phrases that several findings share.

use std::ops::Range;

use super::facts::Facts;
use crate::support::{escape, series};
use crate::volume::inode_label;

/// `/etc/passwd and inode 9`
pub fn files(facts: &Facts, inodes: &[u64]) -> String {
    series(inodes.iter().map(|inode| facts.label(*inode)))
}

/// `inode 7`, `inodes 7 and 9`
pub fn inodes(numbers: &[u64]) -> String {
    let noun = if numbers.len() == 1 { "inode" } else { "inodes" };
    format!("{noun} {}", series(numbers.iter().map(|number| inode_label(*number))))
}

/// `block 7`, `blocks 7 to 9 and 12`
pub fn blocks(ranges: &[Range<u64>]) -> String {
    let spell = |range: &Range<u64>| match range.end - range.start {
        0 | 1 => range.start.to_string(),
        _ => format!("{} to {}", range.start, range.end - 1),
    };
    let noun = if count(ranges) > 1 { "blocks" } else { "block" };
    format!("{noun} {}", series(ranges.iter().map(spell)))
}

/// How many blocks these ranges hold.
pub fn count(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

pub fn is_or_are(ranges: &[Range<u64>]) -> &'static str {
    if count(ranges) == 1 { "is" } else { "are" }
}

/// The path of an entry, whatever it names.
pub fn entry_path(facts: &Facts, directory: u64, name: &[u8]) -> String {
    let parent = facts.label(directory);
    format!("{}/{}", parent.strip_suffix('/').unwrap_or(&parent), escape(name))
}

/// Adds a full stop, and a capital unless the text starts with a path or a field's name.
pub fn sentence(mut text: String) -> String {
    let is_plain_word = text.split(' ').next().is_some_and(|word| !word.contains('_'));
    if let Some(first) = text.get_mut(..1).filter(|_| is_plain_word) {
        first.make_ascii_uppercase();
    }
    text + "."
}

/// Adds a consequence to a sentence.
pub fn append(message: &mut String, clause: &str) {
    *message = format!("{}; {clause}.", message.strip_suffix('.').unwrap_or(message));
}
