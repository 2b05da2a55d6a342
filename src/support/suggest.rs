//! Finds what a mistyped name was meant to be.

/// `"; did you mean di_uid?"`, or nothing if no known name is near.
pub fn did_you_mean<S: AsRef<str>>(typed: &str, known: impl IntoIterator<Item = S>) -> String {
    let typed = typed.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        // People leave off prefixes such as di_.
        let bare = name.split_once('_').map_or(name.as_str(), |(_, bare)| bare);
        let score = |name: &str| strsim::normalized_damerau_levenshtein(&typed, name);
        let begins_it = if typed.len() > 1 && name.starts_with(&typed) { 0.6 } else { 0.0 };
        score(&name).max(score(bare)).max(begins_it)
    };
    known
        .into_iter()
        .map(|name| (likeness(name.as_ref()), name))
        .filter(|(score, _)| *score >= 0.5)
        .min_by(|a, b| b.0.total_cmp(&a.0))
        .map_or_else(String::new, |(_, name)| format!("; did you mean {}?", name.as_ref()))
}

/// As [`did_you_mean`], but with `"; {advice}"` if no known name is near.
pub fn did_you_mean_or<S: AsRef<str>>(
    typed: &str,
    known: impl IntoIterator<Item = S>,
    advice: &str,
) -> String {
    let suggestion = did_you_mean(typed, known);
    if suggestion.is_empty() { format!("; {advice}") } else { suggestion }
}

/// The known word that `typed` begins, or differs from by a slip of the fingers. This is stricter
/// than [`did_you_mean`], for words that may well be spelt right and mean something else.
pub fn likely_typo<S: AsRef<str>>(typed: &str, known: impl IntoIterator<Item = S>) -> Option<S> {
    let typed = typed.to_lowercase();
    let max_slips = match typed.len() {
        0..=2 => 0,
        3..=7 => 1,
        _ => 2,
    };
    let rank = |word: &str| match strsim::damerau_levenshtein(&typed, word) {
        slips if slips <= max_slips => Some(slips),
        _ => (typed.len() > 1 && word.starts_with(&typed)).then_some(usize::MAX),
    };
    let ranked = known.into_iter().filter_map(|word| Some((rank(word.as_ref())?, word)));
    ranked.min_by_key(|(rank, _)| *rank).map(|(_, word)| word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_near_names() {
        let known = ["di_uid", "di_gid", "di_nlink"];
        assert_eq!(did_you_mean("di_nlnik", known), "; did you mean di_nlink?");
        assert_eq!(did_you_mean("gid", known), "; did you mean di_gid?");
        assert_eq!(did_you_mean("colour", known), "");
    }

    #[test]
    fn a_different_word_is_no_typo() {
        let meant = |typed| likely_typo(typed, ["as", "repair", "enter", "undo", "extract"]);
        assert_eq!(["unod", "ext", "AS"].map(meant), ["undo", "extract", "as"].map(Some));
        assert_eq!(["ls", "replace", "insert"].map(meant), [None; 3]);
    }
}
