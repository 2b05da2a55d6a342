//! `#define`, and the expansion of macros.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::limits::{Depth, Level, TokenBudget};
use super::source::Parsed;
use super::tokens::{Token, TokenKind, Tokens};

pub struct Macro {
    /// `None` if it takes no arguments. Each name has its position.
    parameters: Option<HashMap<Rc<str>, usize>>,
    pub body: Vec<Token>,
}

#[derive(Default)]
pub struct Macros {
    pub defined: HashMap<Rc<str>, Rc<Macro>>,
    pub budget: TokenBudget,
    depth: Depth,
    /// A macro is not expanded within its own expansion.
    expanding: HashSet<Rc<str>>,
}

/// What is still to be expanded.
enum Pending {
    Token(Token),
    EndOf { name: Rc<str>, _level: Level },
}

impl Macros {
    /// `line` is what follows `#define`.
    pub fn define(&mut self, line: &mut Tokens) -> Parsed<()> {
        let name = line.take_word().ok_or_else(|| line.unexpected("a name"))?;
        let mut parameters = None;
        if line.take_if(|token| token.is("(") && !token.follows_space).is_some() {
            let names = line.take_list()?.into_iter().filter_map(<[Token]>::first);
            parameters = Some(names.map(|name| name.text.clone()).zip(0..).collect());
        }
        let body = line.rest.to_vec();
        self.defined.insert(name.text.clone(), Rc::new(Macro { parameters, body }));
        Ok(())
    }

    pub fn expand(&mut self, tokens: &[Token]) -> Parsed<Vec<Token>> {
        let mut pending: Vec<Pending> = tokens.iter().rev().cloned().map(Pending::Token).collect();
        let expanded = self.expand_pending(&mut pending);
        // After a failure, some macros are still marked as being expanded.
        while self.next(&mut pending).is_some() {}
        expanded
    }

    fn next(&mut self, pending: &mut Vec<Pending>) -> Option<Token> {
        loop {
            match pending.pop()? {
                Pending::Token(token) => return Some(token),
                Pending::EndOf { name, .. } => self.expanding.remove(&name),
            };
        }
    }

    fn expand_pending(&mut self, pending: &mut Vec<Pending>) -> Parsed<Vec<Token>> {
        let mut expanded = Vec::new();
        while let Some(name) = self.next(pending) {
            let found =
                self.defined.get(&name.text).filter(|_| !self.expanding.contains(&name.text));
            let Some(found) = found.cloned() else {
                expanded.push(name);
                continue;
            };
            let arguments = match found.parameters {
                Some(_) => self.take_arguments(&name, pending)?,
                None => Some(Vec::new()),
            };
            let Some(arguments) = arguments else {
                expanded.push(name);
                continue;
            };
            let level = self.depth.enter(&name.at, "macros")?;
            let body = self.substitute(&name, &found, &arguments)?;
            self.expanding.insert(name.text.clone());
            pending.push(Pending::EndOf { name: name.text, _level: level });
            pending.extend(body.into_iter().rev().map(Pending::Token));
        }
        Ok(expanded)
    }

    /// `None` if no whole list of arguments follows, and then nothing is taken.
    fn take_arguments(
        &mut self,
        name: &Token,
        pending: &mut Vec<Pending>,
    ) -> Parsed<Option<Vec<Vec<Token>>>> {
        let ahead = pending.iter().rev().filter_map(|item| match item {
            Pending::Token(token) => Some(token),
            Pending::EndOf { .. } => None,
        });
        let (mut arguments, mut argument, mut depth) = (Vec::new(), Vec::new(), 0_usize);
        let mut length = None;
        for (index, token) in ahead.enumerate() {
            self.budget.spend(1, &name.at)?;
            match (&*token.text, depth) {
                ("(", 0) => {}
                (_, 0) => break,
                ("," | ")", 1) => arguments.push(std::mem::take(&mut argument)),
                _ => argument.push(token.clone()),
            }
            depth = depth + usize::from(token.is("(")) - usize::from(token.is(")"));
            if depth == 0 {
                length = Some(index + 1);
                break;
            }
        }
        (0..length.unwrap_or(0)).for_each(|_| drop(self.next(pending)));
        Ok(length.map(|_| arguments))
    }

    /// The macro's body, as if it stood where its name does.
    fn substitute(
        &mut self,
        name: &Token,
        found: &Macro,
        arguments: &[Vec<Token>],
    ) -> Parsed<Vec<Token>> {
        let mut body: Vec<Token> = Vec::new();
        let is_paste = |index: usize| found.body.get(index).is_some_and(|token| token.is("##"));
        for (index, token) in found.body.iter().enumerate().filter(|(index, _)| !is_paste(*index)) {
            let follows_paste = index.checked_sub(1).is_some_and(is_paste);
            let position = found.parameters.as_ref().and_then(|names| names.get(&token.text));
            let mut tokens = match position.and_then(|position| arguments.get(*position)) {
                Some(argument) if follows_paste || is_paste(index + 1) => argument.clone(),
                Some(argument) => {
                    self.budget.spend(argument.len(), &name.at)?;
                    self.expand(argument)?
                }
                None => vec![Token::new(token.kind, &token.text, &name.at)],
            };
            self.budget.spend(tokens.len().max(1), &name.at)?;
            if let (true, Some(left), Some(right)) =
                (follows_paste, body.last_mut(), tokens.first())
                && [&*left, right]
                    .iter()
                    .all(|it| matches!(it.kind, TokenKind::Word | TokenKind::Number))
            {
                *left = Token::new(left.kind, &format!("{}{}", left.text, right.text), &name.at);
                tokens.remove(0);
            }
            body.extend(tokens);
        }
        if let Some(first) = body.first_mut() {
            first.comment_above.clone_from(&name.comment_above);
        }
        if let Some(last) = body.last_mut() {
            last.comment_after.clone_from(&name.comment_after);
        }
        Ok(body)
    }
}
