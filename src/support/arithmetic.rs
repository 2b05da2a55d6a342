//! Arithmetic on numbers as people type them, such as `0x200 + 3*(64-1)`.

use super::numbers::{parse_number, parse_size};
use super::{Error, Result, escape_line, usage};

const OPERATORS: [char; 6] = ['+', '-', '*', '/', '(', ')'];
/// Bounds the depth of the recursion.
const MAX_OPERATORS: usize = 100;

/// Takes `+ - * /` and brackets. A number may be a size such as `64K`. Division rounds towards 0.
pub fn evaluate(text: &str) -> Result<i128> {
    let mut parser = Parser { text, rest: text };
    if text.matches(OPERATORS).count() > MAX_OPERATORS {
        return Err(parser.error("it is too long"));
    }
    let value = parser.sum()?;
    if parser.rest.trim().is_empty() { Ok(value) } else { Err(parser.malformed()) }
}

/// As [`evaluate`], for a result that can't be negative.
pub fn evaluate_unsigned(text: &str) -> Result<u64> {
    let value = evaluate(text)?;
    let reason = if value < 0 { "below zero" } else { "too large" };
    u64::try_from(value).map_err(|_| usage!("{} is {reason}", escape_line(text.as_bytes())))
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl Parser<'_> {
    fn error(&self, reason: &str) -> Error {
        usage!("can't work out '{}': {reason}", escape_line(self.text.as_bytes()))
    }

    fn malformed(&self) -> Error {
        self.error("use numbers with + - * / and brackets, as in 0x200+3*64")
    }

    /// Takes the next character if it is one of these.
    fn take(&mut self, wanted: &str) -> Option<char> {
        let mut characters = self.rest.trim_start().chars();
        let found = characters.next().filter(|next| wanted.contains(*next))?;
        self.rest = characters.as_str();
        Some(found)
    }

    fn sum(&mut self) -> Result<i128> {
        self.chain("+-", |parser| parser.chain("*/", Self::factor))
    }

    /// Operands joined by operators of equal precedence, from left to right.
    fn chain(&mut self, operators: &str, operand: fn(&mut Self) -> Result<i128>) -> Result<i128> {
        let mut value = operand(self)?;
        while let Some(operator) = self.take(operators) {
            let result = match (operator, operand(self)?) {
                ('/', 0) => return Err(self.error("it divides by zero")),
                ('/', right) => value.checked_div(right),
                ('*', right) => value.checked_mul(right),
                ('+', right) => value.checked_add(right),
                (_, right) => value.checked_sub(right),
            };
            value = result.ok_or_else(|| self.error("it is too large"))?;
        }
        Ok(value)
    }

    fn factor(&mut self) -> Result<i128> {
        match self.take("+-(") {
            Some('+') => self.factor(),
            Some('-') => self.factor().map(i128::saturating_neg),
            Some(_) => {
                let value = self.sum()?;
                self.take(")").map(|_| value).ok_or_else(|| self.malformed())
            }
            None => self.number(),
        }
    }

    fn number(&mut self) -> Result<i128> {
        let (word, rest) = self.rest.split_at(self.rest.find(OPERATORS).unwrap_or(self.rest.len()));
        if word.trim().is_empty() && word != self.text {
            return Err(self.malformed());
        }
        self.rest = rest;
        parse_size(word).or_else(|_| parse_number(word.trim())).map(i128::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn precedence_brackets_signs_and_sizes() {
        for (text, value) in
            [("2+3*4", 14), (" (2 + 3) * 0x10 ", 80), ("10-3-2", 5), ("-1K+7/2", -1021), ("+5", 5)]
        {
            assert_eq!(evaluate(text).unwrap(), value, "{text}");
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (text, reason) in [
            ("1/0", "divides by zero"),
            ("1+", "with + - * /"),
            ("(1", "with + - * /"),
            ("1)", "with + - * /"),
            ("1+x", "'x' is not a number"),
            ("1-2", "below zero"),
            ("1T*1T", "too large"),
            ("1T*1T*1T*1T", "too large"),
            (&"(".repeat(100_000), "too long"),
        ] {
            assert!(evaluate_unsigned(text).unwrap_err().to_string().contains(reason), "{reason}");
        }
    }
}
