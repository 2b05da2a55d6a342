//! Splits a command line into words.

use crate::support::{Result, usage};

/// A command as it was typed.
pub struct Line {
    pub name: String,
    /// The name ended in `!`.
    pub is_forced: bool,
    /// The words after the name, without their quotes. Escapes such as `\x1b` are still in them.
    pub words: Vec<String>,
}

impl Line {
    /// `None` for a blank line or a comment.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        let text = text.trim().trim_start_matches(':');
        if text.starts_with('#') {
            return Ok(None);
        }
        let Split { mut words, open_quote, .. } = Split::of(text);
        if let Some(quote) = open_quote {
            return Err(usage!("missing closing {quote}; for a literal one, type \\{quote}"));
        }
        Ok((!words.is_empty()).then(|| words.remove(0)).map(|first| Self {
            name: first.trim_end_matches('!').to_owned(),
            is_forced: first.ends_with('!'),
            words,
        }))
    }

    /// Splits an unfinished line into the text before its last word, and that word unquoted.
    pub fn split_last_word(text: &str) -> (&str, String) {
        let (head, last) = text.split_at(Split::of(text).last_word_start);
        (head, Split::of(last).words.concat())
    }

    /// Spells an argument so that it is read back as one word. It must be escaped already.
    pub fn quote(word: &str) -> String {
        let is_special = |character: char| character.is_whitespace() || "\"'".contains(character);
        if word.is_empty() || word.contains(is_special) {
            format!("\"{}\"", word.replace('"', "\\\""))
        } else {
            word.to_owned()
        }
    }
}

struct Split {
    words: Vec<String>,
    /// Just after the last space between words.
    last_word_start: usize,
    open_quote: Option<char>,
}

impl Split {
    fn of(text: &str) -> Self {
        let (mut words, mut word) = (Vec::new(), None::<String>);
        let (mut last_word_start, mut open_quote) = (0, None);
        let mut characters = text.char_indices().peekable();
        while let Some((index, character)) = characters.next() {
            match character {
                '\\' => match characters.next_if(|(_, next)| "\\\"' ".contains(*next)) {
                    Some((_, '\\')) => word.get_or_insert_default().push_str("\\\\"),
                    Some((_, escaped)) => word.get_or_insert_default().push(escaped),
                    None => word.get_or_insert_default().push('\\'),
                },
                _ if open_quote == Some(character) => open_quote = None,
                '"' | '\'' if open_quote.is_none() => {
                    open_quote = Some(character);
                    word.get_or_insert_default();
                }
                _ if character.is_whitespace() && open_quote.is_none() => {
                    words.extend(word.take());
                    last_word_start = index + character.len_utf8();
                }
                _ => word.get_or_insert_default().push(character),
            }
        }
        words.extend(word);
        Self { words, last_word_start, open_quote }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::unescape;

    #[test]
    fn quotes_and_escapes_make_any_name() {
        let line = Line::parse(r#" :mv! "a b"c 'it"s' x\ y\xff\\ "" "#).unwrap().unwrap();
        assert_eq!((line.name.as_str(), line.is_forced), ("mv", true));
        let words: Vec<_> = line.words.iter().map(|word| unescape(word)).collect();
        assert_eq!(words, [&b"a bc"[..], b"it\"s", b"x y\xff\\", b""]);
        assert!(Line::parse("goto \"/etc").is_err());
        assert!(Line::parse("  # it's a comment").unwrap().is_none());
    }

    #[test]
    fn a_quoted_word_reads_back() {
        for word in ["", "a b", "say \"it's\"", "end\\\\"] {
            assert_eq!(Split::of(&Line::quote(word)).words, [word]);
        }
    }
}
