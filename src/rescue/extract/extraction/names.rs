//! Makes names from an image safe for the host.

use super::{Extraction, within};
use crate::support::escape;

const MAX_NAME_LEN: usize = 255;

impl Extraction<'_> {
    /// A path for this entry that is its own, and that stays within `parent`.
    pub(super) fn claim_name(&mut self, parent: &[u8], name: &[u8], number: u64) -> Vec<u8> {
        let taken = self.taken.entry(parent.to_vec()).or_default();
        if is_safe(name) && taken.insert(name.to_vec()) {
            return within(parent, name);
        }
        let replace = |byte: &u8| if matches!(byte, b'/' | 0) { b'_' } else { *byte };
        let mut attempt = taken.len();
        let mut suffix = format!("~{number}");
        let given = loop {
            let stem = name.iter().take(MAX_NAME_LEN - suffix.len()).map(replace);
            let given: Vec<u8> = stem.chain(suffix.bytes()).collect();
            if taken.insert(given.clone()) {
                break given;
            }
            attempt += 1;
            suffix = format!("~{number}.{attempt}");
        };
        let why = if is_safe(name) { "appears twice" } else { "is not valid" };
        let reason = format!("renamed to {}, because the name {why}", escape(&given));
        self.note(&within(parent, name), reason);
        within(parent, &given)
    }
}

pub(super) fn is_safe(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..")
        && name.len() <= MAX_NAME_LEN
        && !name.iter().any(|byte| matches!(byte, b'/' | 0))
}
