//! Works out constant expressions, in 64 bits.

use super::limits::Depth;
use super::source::Parsed;
use super::tokens::{Token, TokenKind, Tokens};

/// What the names in an expression stand for.
pub trait Names {
    fn constant(&mut self, name: &Token) -> Parsed<i64>;

    /// Whether a type's name starts with this token.
    fn is_type(&self, token: &Token) -> bool;

    fn size_of(&mut self, type_name: Tokens) -> Parsed<i64>;

    fn depth(&self) -> &Depth;
}

/// From the loosest to the tightest.
const OPERATORS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// The macros in `tokens` must have been expanded.
pub fn evaluate(tokens: Tokens, names: &mut dyn Names) -> Parsed<i64> {
    let mut evaluator = Evaluator { tokens, names };
    let value = evaluator.conditional(true)?;
    evaluator.tokens.expect_end().map(|()| value)
}

/// Its methods take `is_used`, which is false in a branch that is not taken. There, dividing by
/// zero is no fault.
struct Evaluator<'a, 'b> {
    tokens: Tokens<'a>,
    names: &'b mut dyn Names,
}

impl Evaluator<'_, '_> {
    fn conditional(&mut self, is_used: bool) -> Parsed<i64> {
        let condition = self.binary(0, is_used)?;
        if !self.tokens.take("?") {
            return Ok(condition);
        }
        let _level = self.names.depth().enter(self.tokens.at, "expressions")?;
        let if_true = self.conditional(is_used && condition != 0)?;
        self.tokens.expect(":")?;
        let if_false = self.conditional(is_used && condition == 0)?;
        Ok(if condition != 0 { if_true } else { if_false })
    }

    fn binary(&mut self, min_rank: usize, is_used: bool) -> Parsed<i64> {
        let mut left = self.unary(is_used)?;
        while let Some(operator) = self.tokens.peek()
            && let Some(rank) = OPERATORS.iter().position(|row| operator.is_any(row))
            && rank >= min_rank
        {
            self.tokens.advance(1);
            let _level = self.names.depth().enter(&operator.at, "expressions")?;
            let is_decided = operator.is(if left == 0 { "&&" } else { "||" });
            let right = self.binary(rank + 1, is_used && !is_decided)?;
            left = apply(&operator.text, left, right).or((!is_used).then_some(0)).ok_or_else(
                || operator.at.problem(format!("{left} {} {right} has no value", operator.text)),
            )?;
        }
        Ok(left)
    }

    fn unary(&mut self, is_used: bool) -> Parsed<i64> {
        let is_operand = |token: &Token| match token.kind {
            TokenKind::Symbol => token.is_any(&["(", "-", "+", "~", "!"]),
            kind => kind != TokenKind::String,
        };
        let token = self.tokens.take_if(is_operand);
        let token = token.ok_or_else(|| self.tokens.unexpected("a number"))?;
        let _level = self.names.depth().enter(&token.at, "expressions")?;
        let malformed = || token.at.problem(format!("{} is not a whole number", token.quoted()));
        match (token.kind, &*token.text) {
            (TokenKind::Number, digits) => number(digits).ok_or_else(malformed),
            (TokenKind::Character, quoted) => character(quoted).ok_or_else(malformed),
            (_, "-") => Ok(self.unary(is_used)?.wrapping_neg()),
            (_, "+") => self.unary(is_used),
            (_, "~") => Ok(!self.unary(is_used)?),
            (_, "!") => Ok((self.unary(is_used)? == 0).into()),
            (_, "(") if self.tokens.peek().is_some_and(|next| self.names.is_type(next)) => {
                self.tokens.take_list()?;
                self.unary(is_used)
            }
            (_, "(") => {
                let value = self.conditional(is_used)?;
                self.tokens.expect(")").map(|()| value)
            }
            (_, "sizeof") => {
                self.tokens.expect("(")?;
                let type_name = Tokens::new(self.tokens.take_expression(), &token.at);
                self.tokens.expect(")")?;
                self.names.size_of(type_name)
            }
            _ => self.names.constant(token),
        }
    }
}

/// `None` on overflow, and for a division by zero.
fn apply(operator: &str, left: i64, right: i64) -> Option<i64> {
    Some(match operator {
        "||" => (left != 0 || right != 0).into(),
        "&&" => (left != 0 && right != 0).into(),
        "|" => left | right,
        "^" => left ^ right,
        "&" => left & right,
        "==" => (left == right).into(),
        "!=" => (left != right).into(),
        "<" => (left < right).into(),
        ">" => (left > right).into(),
        "<=" => (left <= right).into(),
        ">=" => (left >= right).into(),
        "<<" => left.checked_shl(right.try_into().ok()?)?,
        ">>" => left.checked_shr(right.try_into().ok()?)?,
        "+" => left.checked_add(right)?,
        "-" => left.checked_sub(right)?,
        "*" => left.checked_mul(right)?,
        "/" => left.checked_div(right)?,
        _ => left.checked_rem(right)?,
    })
}

fn number(text: &str) -> Option<i64> {
    let lower = text.to_ascii_lowercase();
    let digits = lower.trim_end_matches(['u', 'l']);
    let value = match digits.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => u64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }),
    };
    value.ok().map(u64::cast_signed)
}

fn character(quoted: &str) -> Option<i64> {
    match quoted.strip_prefix('\'')?.strip_suffix('\'')?.as_bytes() {
        [byte] | [b'\\', byte @ (b'\\' | b'\'' | b'"')] => Some((*byte).into()),
        b"\\n" => Some(10),
        b"\\t" => Some(9),
        b"\\r" => Some(13),
        [b'\\', b'x', hex @ ..] => i64::from_str_radix(str::from_utf8(hex).ok()?, 16).ok(),
        [b'\\', octal @ ..] => i64::from_str_radix(str::from_utf8(octal).ok()?, 8).ok(),
        _ => None,
    }
}
