//! Standard output and error, kept free of anything that could command a terminal.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use serde_json::json;

use super::partial;
use crate::support::{IoContext, Result, escape_line};

/// A longer cell pushes the rest of its own row aside, and not the whole column.
pub const MAX_COLUMN_WIDTH: usize = 32;

/// What fits a terminal of 80 columns.
const PROSE_COLUMNS: usize = 79;

pub struct Output {
    writer: BufWriter<Stdout>,
    is_terminal: bool,
}

fn cant_write() -> String {
    "can't write the output".to_owned()
}

impl Output {
    pub fn new() -> Self {
        Self {
            writer: BufWriter::with_capacity(64 << 10, io::stdout()),
            is_terminal: io::stdout().is_terminal(),
        }
    }

    /// Text from an image should be escaped already. This is the last line of defence.
    pub fn line(&mut self, text: impl Display) -> Result<()> {
        for line in text.to_string().split('\n') {
            writeln!(self.writer, "{}", escape_line(line.trim_end().as_bytes()))
                .context(cant_write)?;
        }
        Ok(())
    }

    /// On a terminal the text is wrapped beside its lead. A pipe gets one line, for grep.
    pub fn paragraph(&mut self, lead: &str, text: &str) -> Result<()> {
        self.line(if self.is_terminal {
            hanging_indent(lead, text)
        } else {
            format!("{lead}{text}")
        })
    }

    /// A pipe or a file gets the bytes unchanged. On a terminal, control characters other than
    /// tabs and newlines are escaped.
    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        if !self.is_terminal {
            return self.writer.write_all(bytes).context(cant_write);
        }
        for piece in bytes.split_inclusive(|byte| b"\t\n".contains(byte)) {
            let (text, end) = piece
                .split_at(piece.len() - usize::from(matches!(piece.last(), Some(b'\t' | b'\n'))));
            self.writer
                .write_all(&[escape_line(text).as_bytes(), end].concat())
                .context(cant_write)?;
        }
        Ok(())
    }

    /// Rows in aligned columns.
    pub fn table(&mut self, rows: impl IntoIterator<Item = Vec<String>>) -> Result<()> {
        let (rows, mut widths) = (Vec::from_iter(rows), Vec::new());
        for row in &rows {
            widths.resize(widths.len().max(row.len()), 0);
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.chars().count().clamp(*width, (*width).max(MAX_COLUMN_WIDTH));
            }
        }
        rows.iter().try_for_each(|row| {
            let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}"));
            self.line(cells.collect::<Vec<_>>().join("  "))
        })
    }

    /// Prints the command's one object, with the field `damage` added if there is any.
    pub fn json(&mut self, object: &serde_json::Value) -> Result<()> {
        let (mut object, damage) = (Cow::Borrowed(object), partial::damage());
        if !damage.is_empty() {
            object.to_mut()["damage"] = damage.into();
        }
        serde_json::to_writer_pretty(&mut self.writer, &*object)
            .map_err(io::Error::from)
            .context(cant_write)?;
        self.bytes(b"\n")
    }

    /// Prints one element of a list that is too long to hold, after `printed` others. The list is
    /// the field `name` of the command's one object.
    pub fn json_element(
        &mut self,
        name: &str,
        printed: u64,
        element: &serde_json::Value,
    ) -> Result<()> {
        let lead = if printed == 0 { format!("{{\"{name}\": [") } else { ",".to_owned() };
        self.bytes(format!("{lead}\n{element}").as_bytes())
    }

    /// Ends such a list, and its object.
    pub fn end_json_list(&mut self, name: &str, printed: u64) -> Result<()> {
        match partial::damage() {
            _ if printed == 0 => self.json(&json!({ name: [] })),
            damage if damage.is_empty() => self.bytes(b"\n]}\n"),
            damage => self.bytes(format!("\n], \"damage\": {}}}\n", json!(damage)).as_bytes()),
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.writer.flush().context(cant_write)
    }
}

/// Wraps text into a column that starts after the lead.
pub fn hanging_indent(lead: &str, text: &str) -> String {
    let indent = " ".repeat(lead.len());
    let options = textwrap::Options::new(PROSE_COLUMNS).break_words(false);
    textwrap::fill(text, options.initial_indent(lead).subsequent_indent(&indent))
}

pub fn warn(message: impl Display) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(io::stderr(), "dinode: {}", escape_line(message.to_string().as_bytes()));
}
