//! Tokens, and a cursor over them.

use std::rc::Rc;

use super::source::{Location, Parsed, Problem};
use crate::support::escape_line;

/// The rest of a longer name is ignored, as C allows.
const MAX_TOKEN_BYTES: usize = 255;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TokenKind {
    Word,
    Number,
    Character,
    String,
    Symbol,
}

#[derive(Clone)]
pub struct Token {
    pub kind: TokenKind,
    pub text: Rc<str>,
    pub at: Location,
    pub starts_line: bool,
    pub follows_space: bool,
    pub comment_above: Option<Rc<str>>,
    /// On the same line.
    pub comment_after: Option<Rc<str>>,
    /// What `#pragma pack` says here.
    pub packing: Option<u8>,
}

impl Token {
    pub fn new(kind: TokenKind, text: &str, at: &Location) -> Self {
        Self {
            kind,
            text: text[..text.floor_char_boundary(MAX_TOKEN_BYTES)].into(),
            at: at.clone(),
            starts_line: false,
            follows_space: true,
            comment_above: None,
            comment_after: None,
            packing: None,
        }
    }

    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.contains(&&*self.text)
    }

    /// For a message.
    pub fn quoted(&self) -> String {
        format!("'{}'", escape_line(self.text.as_bytes()))
    }
}

/// A position in a row of tokens.
pub struct Tokens<'a> {
    pub rest: &'a [Token],
    /// Of the last token that was taken.
    pub at: &'a Location,
}

impl<'a> Tokens<'a> {
    pub fn new(rest: &'a [Token], at: &'a Location) -> Self {
        Self { rest, at }
    }

    pub fn peek(&self) -> Option<&'a Token> {
        self.rest.first()
    }

    pub fn is_at(&self, text: &str) -> bool {
        self.peek().is_some_and(|token| token.is(text))
    }

    pub fn advance(&mut self, count: usize) -> &'a [Token] {
        let (taken, rest) = self.rest.split_at(count.min(self.rest.len()));
        (self.rest, self.at) = (rest, taken.last().map_or(self.at, |last| &last.at));
        taken
    }

    pub fn take_if(&mut self, is_wanted: impl FnOnce(&Token) -> bool) -> Option<&'a Token> {
        self.peek().filter(|token| is_wanted(token))?;
        self.advance(1).first()
    }

    pub fn take(&mut self, text: &str) -> bool {
        self.take_if(|token| token.is(text)).is_some()
    }

    pub fn take_word(&mut self) -> Option<&'a Token> {
        self.take_if(|token| token.kind == TokenKind::Word)
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.take(text) { Ok(()) } else { Err(self.unexpected(&format!("'{text}'"))) }
    }

    pub fn expect_end(&self) -> Parsed<()> {
        self.peek().map_or(Ok(()), |token| {
            Err(token.at.problem(format!("{} was not expected here", token.quoted())))
        })
    }

    pub fn unexpected(&self, wanted: &str) -> Problem {
        match self.peek() {
            Some(token) => token.at.problem(format!("expected {wanted}, not {}", token.quoted())),
            None => self.at.problem(format!("expected {wanted}, but nothing follows")),
        }
    }

    /// Takes tokens up to a comma or a closing bracket that is in no bracket of theirs. It never
    /// goes beyond the end of a declaration.
    pub fn take_expression(&mut self) -> &'a [Token] {
        let mut depth = 0_usize;
        let end = self.rest.iter().position(|token| {
            let is_last = depth == 0 && token.is_any(&[",", ")", "]", "__attribute__"]);
            match &*token.text {
                "(" | "[" => depth += 1,
                ")" | "]" => depth = depth.saturating_sub(1),
                _ => {}
            }
            is_last || token.is_any(&[";", "{", "}"])
        });
        self.advance(end.unwrap_or(self.rest.len()))
    }

    /// Takes a list and its closing parenthesis, once the opening one has been taken.
    pub fn take_list(&mut self) -> Parsed<Vec<&'a [Token]>> {
        let mut items = vec![self.take_expression()];
        while self.take(",") {
            items.push(self.take_expression());
        }
        self.expect(")").map(|()| items)
    }
}
