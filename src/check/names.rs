//! Which file names are legal.

use std::collections::HashSet;

fn is_forbidden(byte: u8) -> bool {
    matches!(byte, b'/' | 0)
}

#[inline]
pub fn is_legal_name(name: &[u8]) -> bool {
    !name.is_empty() && !name.iter().any(|byte| is_forbidden(*byte))
}

/// A legal name like `name`, made unique with the inode's number if need be.
pub fn unused_name(
    name: &[u8],
    inode: u64,
    max_length: usize,
    taken: &mut HashSet<Vec<u8>>,
) -> Vec<u8> {
    let legal = |byte: &u8| if is_forbidden(*byte) { b'_' } else { *byte };
    let stem: Vec<u8> = name.iter().map(legal).collect();
    let numbered = (inode..).map(|number| format!("_{number}"));
    let with_suffix = |suffix: String| {
        let kept = stem.len().min(max_length.saturating_sub(suffix.len()));
        [&stem[..kept], suffix.as_bytes()].concat()
    };
    let mut candidates = std::iter::once(String::new()).chain(numbered).map(with_suffix);
    candidates.find(|name| taken.insert(name.clone())).unwrap_or_default()
}
