//! Reads a TOML file so that every mistake has a line number and loses only its own line.

use toml::de::{DeTable, DeValue};

use crate::support::{Error, Result, escape_line, fail};

/// A file with more broken lines than this is probably not TOML at all.
const MAX_BROKEN_LINES: usize = 20;

/// One `name = value`, with the "file:line" where it stands.
pub struct Setting {
    pub name: String,
    pub value: Value,
    pub origin: String,
}

pub enum Value {
    /// A string, or a number or boolean as it was written.
    Text(String),
    List(Vec<Value>),
    Table(Vec<Setting>),
}

impl Value {
    pub fn text(&self) -> Result<&str> {
        match self {
            Self::Text(text) => Ok(text),
            Self::List(_) | Self::Table(_) => Err(fail!("expected a single value in quotes")),
        }
    }
}

/// The settings in the order written, and an error for each line that is not TOML.
pub fn parse(file_name: &str, text: &str) -> (Vec<Setting>, Vec<Error>) {
    let mut lines: Vec<&str> = text.split('\n').collect();
    let mut errors = Vec::new();
    while errors.len() < MAX_BROKEN_LINES {
        let text = lines.join("\n");
        let file = TomlFile::new(file_name, &text);
        let error = match DeTable::parse(&text) {
            Ok(table) => return (file.settings(table.get_ref()), errors),
            Err(error) => error,
        };
        // An unclosed quote or bracket is reported on a later line.
        let noticed = file.line_index(error.span().map_or(text.len(), |span| span.start));
        let broken = lines.iter().take(noticed + 1).rposition(|line| !line.is_empty()).unwrap_or(0);
        let message = escape_line(error.message().as_bytes());
        errors.push(fail!("{file_name}:{}: {message}", broken + 1));
        lines[broken] = "";
    }
    errors.push(fail!("{file_name} has too many errors, so it was ignored"));
    (Vec::new(), errors)
}

struct TomlFile<'a> {
    name: &'a str,
    line_ends: Vec<usize>,
}

impl<'a> TomlFile<'a> {
    fn new(name: &'a str, text: &str) -> Self {
        Self { name, line_ends: memchr::memchr_iter(b'\n', text.as_bytes()).collect() }
    }

    fn line_index(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end < offset)
    }

    fn settings(&self, table: &DeTable) -> Vec<Setting> {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(name, _)| name.span().start);
        let settings = entries.into_iter().map(|(name, value)| Setting {
            name: name.get_ref().to_string(),
            value: self.value(value.get_ref()),
            origin: format!("{}:{}", self.name, self.line_index(name.span().start) + 1),
        });
        settings.collect()
    }

    fn value(&self, value: &DeValue) -> Value {
        match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(number) => Value::Text(number.to_string()),
            DeValue::Float(number) => Value::Text(number.to_string()),
            DeValue::Boolean(truth) => Value::Text(truth.to_string()),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| self.value(item.get_ref())).collect())
            }
            DeValue::Table(table) => Value::Table(self.settings(table)),
        }
    }
}

/// The error for a word that is none of those `known`, with the nearest or else a list.
pub fn unknown<S: AsRef<str>>(what: &str, word: &str, known: &[S]) -> Error {
    const MAX_LISTED: usize = 8;
    let mut advice = crate::support::did_you_mean(word, known);
    if advice.is_empty() && known.len() <= MAX_LISTED {
        let names: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
        advice = format!("; use one of {}", names.join(", "));
    } else if advice.is_empty() {
        advice = "; docs/configuration.md lists them".to_owned();
    }
    fail!("unknown {what} \"{}\"{}", escape_line(word.as_bytes()), escape_line(advice.as_bytes()))
}
