//! Splits a header into tokens, and keeps each comment with the token that it is about.
//!
//! Any text gives tokens, since it may be the prose of a manual page.

use std::rc::Rc;
use std::sync::Arc;

use super::limits::TokenBudget;
use super::source::{Header, Location, Parsed};
use super::tokens::{Token, TokenKind};
use crate::support::escape_line;

const MAX_COMMENT_CHARACTERS: usize = 1000;
const PAIRS: [&str; 9] = ["<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "##"];

pub fn tokens(header: &Arc<Header>, budget: &mut TokenBudget) -> Parsed<Vec<Token>> {
    let mut lexer = Lexer {
        at: Location { header: header.clone(), line: 1 },
        tokens: Vec::new(),
        starts_line: true,
        follows_space: true,
        comment_above: None,
    };
    let mut rest = header.text.as_str();
    while !rest.is_empty() {
        let count = lexer.tokens.len();
        let (taken, after) = rest.split_at(lexer.take(rest)?);
        budget.spend(lexer.tokens.len() - count, &lexer.at)?;
        lexer.at.line += taken.matches('\n').count();
        lexer.follows_space = lexer.tokens.len() == count;
        rest = after;
    }
    Ok(lexer.tokens)
}

struct Lexer {
    at: Location,
    tokens: Vec<Token>,
    starts_line: bool,
    follows_space: bool,
    /// A comment on lines of its own, and the last of those lines.
    comment_above: Option<(Rc<str>, usize)>,
}

impl Lexer {
    /// Deals with what `text` starts with, and gives its length.
    fn take(&mut self, text: &str) -> Parsed<usize> {
        let first = text.chars().next().unwrap_or(' ');
        if text.starts_with("\\\n") {
            return Ok(2);
        }
        if first.is_whitespace() || first == '\u{feff}' {
            self.starts_line |= first == '\n';
            return Ok(first.len_utf8());
        }
        if let Some(line) = text.strip_prefix("//") {
            let comment = line.split('\n').next().unwrap_or_default();
            self.keep_comment(comment);
            return Ok(2 + comment.len());
        }
        if let Some(inside) = text.strip_prefix("/*").filter(|_| !self.is_in_a_path()) {
            let unclosed = || self.at.problem("this comment is never closed");
            let comment = &inside[..inside.find("*/").ok_or_else(unclosed)?];
            self.keep_comment(comment);
            return Ok(4 + comment.len());
        }
        let (kind, length) = measure(text, first);
        let above = self.comment_above.take().filter(|(_, line)| line + 1 >= self.at.line);
        self.tokens.push(Token {
            starts_line: std::mem::take(&mut self.starts_line),
            follows_space: self.follows_space,
            comment_above: above.map(|(comment, _)| comment),
            ..Token::new(kind, &text[..length], &self.at)
        });
        Ok(length)
    }

    /// In prose, `/dev/*` starts no comment.
    fn is_in_a_path(&self) -> bool {
        let follows_word = self.tokens.last().is_some_and(|last| last.kind == TokenKind::Word);
        self.at.header.is_manual && follows_word && !self.follows_space
    }

    fn keep_comment(&mut self, comment: &str) {
        let last_line = self.at.line + comment.matches('\n').count();
        match self.tokens.last_mut().filter(|_| !self.starts_line) {
            Some(token) => token.comment_after = Some(joined(token.comment_after.take(), comment)),
            None => {
                let above = self.comment_above.take().filter(|(_, line)| line + 1 >= self.at.line);
                let whole = joined(above.map(|(earlier, _)| earlier), comment);
                self.comment_above = Some((whole, last_line));
            }
        }
    }
}

/// One escaped line, without the stars that frame a comment.
fn joined(earlier: Option<Rc<str>>, comment: &str) -> Rc<str> {
    if let Some(full) = earlier.as_ref().filter(|it| it.len() >= MAX_COMMENT_CHARACTERS) {
        return full.clone();
    }
    let lines = comment.lines().map(|line| line.trim().trim_matches(['*', '/']));
    let words: Vec<&str> =
        earlier.as_deref().into_iter().chain(lines.flat_map(str::split_whitespace)).collect();
    escape_line(words.join(" ").as_bytes())
        .chars()
        .take(MAX_COMMENT_CHARACTERS)
        .collect::<String>()
        .into()
}

fn measure(text: &str, first: char) -> (TokenKind, usize) {
    let word_length =
        || text.find(|it: char| !it.is_ascii_alphanumeric() && it != '_').unwrap_or(text.len());
    let literal = match first {
        'a'..='z' | 'A'..='Z' | '_' => Some((TokenKind::Word, word_length())),
        '0'..='9' => Some((TokenKind::Number, word_length())),
        '"' => quoted_length(text, 1000).map(|length| (TokenKind::String, length)),
        // An apostrophe in prose is not closed so soon.
        '\'' => quoted_length(text, 6).map(|length| (TokenKind::Character, length)),
        _ => None,
    };
    let is_pair = PAIRS.iter().any(|pair| text.starts_with(pair));
    literal.unwrap_or((TokenKind::Symbol, if is_pair { 2 } else { first.len_utf8() }))
}

/// With both quotes, if the second comes on this line and within `max` bytes.
fn quoted_length(text: &str, max: usize) -> Option<usize> {
    let bytes = &text.as_bytes()[..text.len().min(max)];
    let mut index = 1;
    loop {
        match *bytes.get(index)? {
            b'\n' => return None,
            b'\\' if bytes.get(index + 1) != Some(&b'\n') => index += 2,
            byte if byte == bytes[0] => return Some(index + 1),
            _ => index += 1,
        }
    }
}
