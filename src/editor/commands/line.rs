//! Splits a command line into its name and arguments.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use crate::support::{Result, escape_line, unescape, usage};

pub struct Line {
    pub name: String,
    pub arguments: Arguments,
}

/// Words with their quotes removed. Escapes such as `\x1b` are still in them.
#[derive(Debug, Default)]
pub struct Arguments {
    words: Vec<String>,
    /// The command's name ended in `!`.
    pub is_forced: bool,
}

impl Line {
    /// `None` for a blank line or a comment.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        let text = text.trim().trim_start_matches(':');
        if text.starts_with('#') {
            return Ok(None);
        }
        let mut words = split_words(text)?.into_iter();
        Ok(words.next().map(|first| Self {
            name: first.trim_end_matches('!').to_owned(),
            arguments: Arguments { words: words.collect(), is_forced: first.ends_with('!') },
        }))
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

fn split_words(text: &str) -> Result<Vec<String>> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\\' => match characters.next_if(|next| "\\\"' ".contains(*next)) {
                Some('\\') => word.get_or_insert_default().push_str("\\\\"),
                escaped => word.get_or_insert_default().push(escaped.unwrap_or('\\')),
            },
            _ if quote == Some(character) => quote = None,
            '"' | '\'' if quote.is_none() => {
                quote = Some(character);
                word.get_or_insert_default();
            }
            _ if character.is_whitespace() && quote.is_none() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(character),
        }
    }
    match quote {
        Some(quote) => {
            Err(usage!("a {quote} is not closed; write \\{quote} for the character itself"))
        }
        None => Ok(words.into_iter().chain(word).collect()),
    }
}

impl Arguments {
    pub fn len(&self) -> usize {
        self.words.len()
    }

    pub fn words(&self) -> &[String] {
        &self.words
    }

    pub fn get(&self, index: usize) -> Option<&str> {
        self.words.get(index).map(String::as_str)
    }

    /// An argument that the command's signature requires.
    pub fn text(&self, index: usize) -> &str {
        self.get(index).unwrap_or_default()
    }

    /// The words from `index` on, as one.
    pub fn rest(&self, index: usize) -> String {
        self.words.get(index..).unwrap_or_default().join(" ")
    }

    pub fn bytes(&self, index: usize) -> Vec<u8> {
        unescape(self.text(index))
    }

    /// A file on this computer. No shell has been at it, so `~/` is expanded here.
    pub fn host_path(&self, index: usize) -> PathBuf {
        let path = PathBuf::from(OsString::from_vec(self.bytes(index)));
        match (path.strip_prefix("~"), std::env::home_dir()) {
            (Ok(within), Some(home)) => home.join(within),
            _ => path,
        }
    }
}

/// Reads `FIELD=VALUE` words. A word with no `=` continues the value before it, as in a date.
pub fn assignments(words: &[String]) -> Result<Vec<(String, String)>> {
    let mut pairs: Vec<(String, String)> = Vec::new();
    for word in words {
        match (word.split_once('=').filter(|(name, _)| !name.is_empty()), pairs.last_mut()) {
            (Some((name, value)), _) => pairs.push((name.to_owned(), value.to_owned())),
            (None, Some((_, value))) => *value = format!("{value} {word}"),
            (None, None) => {
                return Err(usage!(
                    "write '{}' as FIELD=VALUE, with no space round the =",
                    escape_line(word.as_bytes())
                ));
            }
        }
    }
    Ok(pairs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_and_escapes_make_any_name() {
        let line = Line::parse(r#" :mv! "a b"c 'it"s' x\ y\xff\\ "" "#).unwrap().unwrap();
        assert_eq!((line.name.as_str(), line.arguments.is_forced), ("mv", true));
        let words: Vec<_> = (0..4).map(|index| line.arguments.bytes(index)).collect();
        assert_eq!(words, [&b"a bc"[..], b"it\"s", b"x y\xff\\", b""]);
        assert!(Line::parse("goto \"/etc").is_err());
        assert!(Line::parse("  # it's a comment").unwrap().is_none());
    }

    #[test]
    fn a_quoted_word_reads_back() {
        for word in ["", "a b", "say \"it's\"", "end\\\\"] {
            assert_eq!(split_words(&Line::quote(word)).unwrap(), [word]);
        }
    }
}
