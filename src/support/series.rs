//! A list within a sentence.

/// How many members of a list a sentence names.
const MAX_NAMED: usize = 5;

/// `a, b and c`, or `a, b, c, d, e and 7 more`
pub fn series(items: impl ExactSizeIterator<Item = String>) -> String {
    let unnamed = items.len().saturating_sub(MAX_NAMED);
    let mut named: Vec<String> = items.take(MAX_NAMED).collect();
    let last = if unnamed > 0 { Some(format!("{unnamed} more")) } else { named.pop() };
    let last = last.unwrap_or_default();
    if named.is_empty() { last } else { format!("{} and {last}", named.join(", ")) }
}
