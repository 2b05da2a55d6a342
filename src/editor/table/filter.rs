//! The expressions that choose rows, such as `di_uid=3 and di_size>1K`.

use super::column::SortKey;
use super::{Column, Columns, cell_text};
use crate::layout::{Node, ParsedValue, Value};
use crate::support::numbers::parse_size;
use crate::support::{Error, Result, escape_line, usage};

const MAX_NESTING: usize = 32;

/// Longer signs come first, as they start with the shorter.
const OPERATORS: [(&str, Operator); 9] = [
    ("==", Operator::Equal),
    ("!=", Operator::Unequal),
    ("<=", Operator::AtMost),
    (">=", Operator::AtLeast),
    ("=", Operator::Equal),
    ("<", Operator::Less),
    (">", Operator::Greater),
    ("~", Operator::Contains),
    ("&", Operator::HasBits),
];
const AND: [&str; 2] = ["and", "&&"];
const OR: [&str; 2] = ["or", "||"];
const NOT: [&str; 2] = ["not", "!"];

/// A parsed expression.
pub struct Filter<'a>(Condition<'a>);

enum Condition<'a> {
    Any(Vec<Self>),
    All(Vec<Self>),
    Not(Box<Self>),
    /// A column's name alone: its value is neither zero nor empty.
    IsSet(&'a Column),
    Compare(&'a Column, Operator, Operand<'a>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Contains,
    HasBits,
}

enum Operand<'a> {
    /// It is read as an edit of each record's field would read it, since `directory` and
    /// `rw-r--r--` name only some of a mode's bits.
    Value(String),
    Column(&'a Column),
}

/// Gives the field that a record has in a column.
type Lookup<'a> = dyn FnMut(&Column) -> Option<Node> + 'a;

impl<'a> Filter<'a> {
    /// An empty text accepts every record.
    pub fn parse(text: &str, columns: &'a Columns) -> Result<Self> {
        if text.trim().is_empty() {
            return Ok(Self(Condition::All(Vec::new())));
        }
        let mut parser = Parser { rest: text.trim(), columns, depth: 0 };
        let condition = parser.any()?;
        if !parser.rest.is_empty() {
            return Err(parser.expected("'and' or 'or'"));
        }
        Ok(Self(condition))
    }

    pub(super) fn accepts(&self, lookup: &mut Lookup) -> bool {
        self.0.holds(lookup)
    }

    /// The columns that it reads.
    pub(super) fn columns(&self) -> Vec<&'a Column> {
        self.0.columns()
    }
}

impl<'a> Condition<'a> {
    /// A comparison with a field that the record lacks is false.
    fn holds(&self, lookup: &mut Lookup) -> bool {
        match self {
            Self::Any(parts) => parts.iter().any(|part| part.holds(lookup)),
            Self::All(parts) => parts.iter().all(|part| part.holds(lookup)),
            Self::Not(part) => !part.holds(lookup),
            Self::IsSet(column) => {
                lookup(column).as_ref().and_then(SortKey::of).is_some_and(|key| !key.is_zero())
            }
            Self::Compare(column, operator, operand) => {
                lookup(column).and_then(|field| operator.test(&field, operand, lookup))
                    == Some(true)
            }
        }
    }

    fn columns(&self) -> Vec<&'a Column> {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::columns).collect(),
            Self::Not(part) => part.columns(),
            Self::Compare(column, _, Operand::Column(other)) => vec![column, other],
            Self::IsSet(column) | Self::Compare(column, ..) => vec![column],
        }
    }
}

impl Operator {
    fn test(self, field: &Node, operand: &Operand, lookup: &mut Lookup) -> Option<bool> {
        let own = SortKey::of(field)?;
        let other = match operand {
            Operand::Value(text) if self == Self::Contains => {
                return Some(cell_text(field).contains(text));
            }
            Operand::Value(text) => parse_value(field, text).ok()?,
            Operand::Column(column) => SortKey::of(&lookup(column)?)?,
        };
        Some(match (self, &own, &other) {
            (Self::Equal, ..) => own == other,
            (Self::Unequal, ..) => own != other,
            (Self::Less, ..) => own < other,
            (Self::AtMost, ..) => own <= other,
            (Self::Greater, ..) => own > other,
            (Self::AtLeast, ..) => own >= other,
            (Self::HasBits, SortKey::Number(bits), SortKey::Number(mask)) => bits & mask != 0,
            (Self::HasBits | Self::Contains, ..) => false,
        })
    }
}

/// Reads a value as an edit of this field would, or else as a number too large for it.
fn parse_value(field: &Node, text: &str) -> Result<SortKey> {
    let any_number = |error| {
        let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
        parse_size(digits).map(|size| SortKey::Number(sign * i128::from(size))).map_err(|_| error)
    };
    match field.parse(text) {
        Ok(ParsedValue::Bytes(bytes)) => Ok(SortKey::Bytes(bytes)),
        Ok(ParsedValue::Number(raw)) => {
            Ok(SortKey::as_stored(field, raw).unwrap_or(SortKey::Number(raw.into())))
        }
        Err(error) => any_number(Error::Usage(error.to_string())),
    }
}

struct Parser<'a, 't> {
    /// What is left of the text, from its next word on.
    rest: &'t str,
    columns: &'a Columns,
    depth: usize,
}

/// The text after one of these spellings of a keyword or a sign, if it starts with one.
fn after<'t>(text: &'t str, spellings: &[&str]) -> Option<&'t str> {
    spellings.iter().find_map(|spelling| {
        let (head, rest) = text.split_at_checked(spelling.len())?;
        let runs_on = head.ends_with(is_in_a_name) && rest.starts_with(is_in_a_name);
        (head.eq_ignore_ascii_case(spelling) && !runs_on).then(|| rest.trim_start())
    })
}

fn is_in_a_name(character: char) -> bool {
    character.is_alphanumeric() || "_.[]".contains(character)
}

impl<'a, 't> Parser<'a, 't> {
    fn take(&mut self, spellings: &[&str]) -> bool {
        after(self.rest, spellings).map(|rest| self.rest = rest).is_some()
    }

    fn take_bytes(&mut self, length: usize) -> &'t str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn expected(&self, wanted: &str) -> Error {
        let place = match self.rest {
            "" => "at the end".to_owned(),
            rest => format!("before '{}'", escape_line(rest.as_bytes())),
        };
        usage!("the filter needs {wanted} {place}; for example: size>1K and not uid=0")
    }

    fn any(&mut self) -> Result<Condition<'a>> {
        self.joined(&OR, |parser| parser.joined(&AND, Self::term).map(Condition::All))
            .map(Condition::Any)
    }

    fn joined(
        &mut self,
        keyword: &[&str],
        part: fn(&mut Self) -> Result<Condition<'a>>,
    ) -> Result<Vec<Condition<'a>>> {
        let mut parts = vec![part(self)?];
        while self.take(keyword) {
            parts.push(part(self)?);
        }
        Ok(parts)
    }

    fn term(&mut self) -> Result<Condition<'a>> {
        self.depth += 1;
        let term = if self.depth > MAX_NESTING {
            return Err(usage!("the filter is nested more than {MAX_NESTING} deep"));
        } else if self.take(&NOT) {
            Condition::Not(Box::new(self.term()?))
        } else if self.take(&["("]) {
            let inner = self.any()?;
            self.take(&[")"]).then_some(inner).ok_or_else(|| self.expected("a )"))?
        } else {
            self.comparison()?
        };
        self.depth -= 1;
        Ok(term)
    }

    fn comparison(&mut self) -> Result<Condition<'a>> {
        let length = self.rest.find(|it| !is_in_a_name(it)).unwrap_or(self.rest.len());
        if length == 0 {
            return Err(self.expected("a column's name"));
        }
        let column = self.columns.named(self.take_bytes(length))?;
        let mut operators = OPERATORS.iter().take_while(|_| after(self.rest, &AND).is_none());
        let Some(&(sign, operator)) = operators.find(|(sign, _)| self.rest.starts_with(sign))
        else {
            return Ok(Condition::IsSet(column));
        };
        self.take_bytes(sign.len());
        Ok(Condition::Compare(column, operator, self.operand(column, operator)?))
    }

    fn operand(&mut self, column: &Column, operator: Operator) -> Result<Operand<'a>> {
        let text = self.value()?;
        let is_number = column.example.number().is_some();
        if operator == Operator::HasBits && !is_number {
            return Err(usage!("& tests bits, and {} is not a number", column.name));
        }
        match parse_value(&column.example, text) {
            Err(error) if is_number && operator != Operator::Contains => {
                self.columns.named(text).map(Operand::Column).map_err(|_| error)
            }
            _ => Ok(Operand::Value(text.to_owned())),
        }
    }

    /// Without quotes, a value runs to the next keyword or `)`, so a date needs none.
    fn value(&mut self) -> Result<&'t str> {
        if let Some(quote) = self.rest.chars().next().filter(|first| "\"'".contains(*first)) {
            let end = self.rest[1..].find(quote).ok_or(usage!("missing closing {quote}"))?;
            return Ok(&self.take_bytes(end + 2)[1..=end]);
        }
        let ends_at = |at: &usize| {
            let (before, rest) = self.rest.split_at(*at);
            let may_be_keyword = before.ends_with(' ') || !rest.starts_with(is_in_a_name);
            rest.starts_with(')')
                || (may_be_keyword && after(rest, &AND).or(after(rest, &OR)).is_some())
        };
        match self.rest.char_indices().map(|(at, _)| at).find(ends_at).unwrap_or(self.rest.len()) {
            0 => Err(self.expected("a value")),
            length => Ok(self.take_bytes(length).trim_end()),
        }
    }
}

/// Narrows a filter to the records that have this field's value in this column, or to the others.
pub fn narrowed(filter: &str, column: &Column, field: &Node, is_equal: bool) -> String {
    let value = match &field.value {
        Value::Number(number) => number.kind.editable_text(number.raw),
        _ => Some(format!("\"{}\"", field.raw_text().replace('"', "\\x22"))),
    };
    let (sign, value) = (if is_equal { "=" } else { "!=" }, value.unwrap_or(field.raw_text()));
    let condition = format!("{}{sign}{value}", column.name);
    match filter.trim() {
        "" => condition,
        filter if OR.iter().any(|or| filter.to_lowercase().contains(or)) => {
            format!("({filter}) and {condition}")
        }
        filter => format!("{filter} and {condition}"),
    }
}

/// Splits an unfinished filter before its last word, if that is where a column's name belongs.
pub fn split_at_column(typed: &str) -> Option<(&str, &str)> {
    let head = typed.trim_end_matches(is_in_a_name);
    let before = head.rsplit([' ', '(']).find(|word| !word.is_empty());
    let is_keyword = |word: &str| [AND, OR, NOT].iter().any(|it| after(word, it) == Some(""));
    before.is_none_or(is_keyword).then(|| typed.split_at(head.len()))
}
