//! Writes styled text into the screen's buffer, a row at a time.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::{Modifier, Style};
use textwrap::{Options, WordSplitter};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::glyphs::{ELLIPSIS, HORIZONTAL, TEE_DOWN, VERTICAL};
use super::theme::{Role, Theme};
use crate::volume::Severity;

/// The frame being drawn, with the theme that styles it.
pub struct Canvas<'a> {
    pub buffer: &'a mut Buffer,
    pub theme: &'a Theme,
}

impl Canvas<'_> {
    /// A writer at the start of one row of `area`. Outside the area, it writes nothing.
    pub fn row(&mut self, area: Rect, row: usize) -> RowWriter<'_> {
        let y = area.y + row.min(area.height.into()) as u16;
        let right = if y < area.bottom() { area.right() } else { area.x };
        RowWriter { buffer: self.buffer, theme: self.theme, left: area.x, x: area.x, y, right }
    }

    /// Draws the title line above `area`. Brackets mark the focus where there is no colour.
    pub fn title(&mut self, area: Rect, title: &str, is_focused: bool) {
        let (text, border, role) = match is_focused {
            true => (format!("[{title}]"), Role::BorderFocused, Role::TitleFocused),
            false => (format!(" {title} "), Role::Border, Role::Title),
        };
        let mut out = self.row(Rect { y: area.y - 1, height: 1, ..area }, 0);
        out.put(HORIZONTAL, border).put(&text, role).fill(HORIZONTAL, border);
    }

    /// Writes a few words at the right end of the title line above `area`, if the title leaves room.
    pub fn title_note(&mut self, area: Rect, note: &str) {
        let column = area.width.saturating_sub(note.width() as u16 + 3);
        if self.buffer[(area.x + column, area.y - 1)].symbol() == HORIZONTAL {
            let mut out = self.row(Rect { y: area.y - 1, height: 1, ..area }, 0);
            out.tab(column.into(), 0).put(&format!(" {note} "), Role::Dim);
        }
    }

    /// Says in the title line which part of `total` rows or bytes is shown, unless all are.
    pub fn scroll_position(&mut self, area: Rect, shown: Range<u64>, total: u64) {
        let hidden = u128::from(shown.start) + u128::from(total.saturating_sub(shown.end));
        match (shown.start == 0, shown.end >= total) {
            (true, true) => {}
            (true, false) => self.title_note(area, "top"),
            (false, true) => self.title_note(area, "end"),
            (false, false) => {
                self.title_note(area, &format!("{}%", u128::from(shown.start) * 100 / hidden));
            }
        }
    }

    /// As [`Self::scroll_position`], for a list with one row for each entry.
    pub fn list_position(&mut self, area: Rect, top: usize, count: usize) {
        self.scroll_position(area, top as u64..top as u64 + u64::from(area.height), count as u64);
    }

    /// Draws the line on the left of `area`, from its title line down.
    pub fn divider(&mut self, area: Rect) {
        let line = Rect::new(area.x - 1, area.y - 1, 1, area.height + 1);
        for row in 0..usize::from(line.height) {
            self.row(line, row).put(if row == 0 { TEE_DOWN } else { VERTICAL }, Role::Border);
        }
    }

    /// Writes one line on each row of `area`, after a margin.
    pub fn lines<'a>(&mut self, area: Rect, lines: impl IntoIterator<Item = &'a (String, Role)>) {
        for (row, (line, role)) in lines.into_iter().enumerate() {
            self.row(area, row).tab(1, 0).put(line, *role);
        }
    }

    pub fn clear(&mut self, area: Rect) {
        let style = self.style(Role::Text);
        for point in area.positions() {
            self.buffer[point].reset();
            self.buffer[point].set_style(style);
        }
    }

    pub fn style(&self, role: Role) -> Style {
        self.theme.style(role)
    }
}

/// Writes along one row, from left to right.
pub struct RowWriter<'a> {
    buffer: &'a mut Buffer,
    theme: &'a Theme,
    left: u16,
    pub x: u16,
    y: u16,
    right: u16,
}

impl RowWriter<'_> {
    pub fn put(&mut self, text: &str, role: Role) -> &mut Self {
        self.put_styled(text, self.theme.style(role))
    }

    /// Text that does not fit ends in an ellipsis.
    pub fn put_styled(&mut self, text: &str, style: Style) -> &mut Self {
        for character in text.chars() {
            // Callers escape control characters. This catches any that they miss.
            let (character, width) =
                character.width().map_or(('?', 1), |width| (character, width as u16));
            if self.x + width > self.right {
                if self.x > self.left && character != ' ' {
                    self.buffer[(self.right - 1, self.y)].set_symbol(ELLIPSIS);
                }
                self.x = self.right;
                break;
            }
            if width > 0 {
                self.buffer[(self.x, self.y)].set_char(character).set_style(style);
                self.x += width;
            }
        }
        self
    }

    /// Moves on to a column of the area, leaving at least `gap` blank.
    pub fn tab(&mut self, column: usize, gap: u16) -> &mut Self {
        self.x = (self.x + gap).max(self.left.saturating_add(column as u16)).min(self.right);
        self
    }

    pub fn column(&self) -> usize {
        usize::from(self.x - self.left)
    }

    pub fn room(&self) -> usize {
        usize::from(self.right - self.x)
    }

    /// Repeats a one-column text to the end of the row.
    pub fn fill(&mut self, text: &str, role: Role) -> &mut Self {
        self.put(&text.repeat(self.room()), role)
    }

    pub fn put_hints(&mut self, hints: &[Hint]) {
        for Hint { key, word, .. } in hints {
            self.tab(0, 1).put(key, Role::HintKey).tab(0, 1).put(word, Role::HintText).tab(0, 1);
        }
    }

    /// Restyles what has been written from `column` on.
    pub fn highlight_from(&mut self, column: usize, role: Role) -> &mut Self {
        let start = (self.left + column as u16).min(self.x);
        let area = Rect::new(start, self.y, self.x - start, 1);
        self.buffer.set_style(area, self.theme.style(role));
        self
    }

    /// Restyles the row from `column` to its end. An underline would look like a rule across the
    /// pane, so it is left out.
    pub fn light_row(&mut self, column: usize, role: Role) {
        let start = (self.left + column as u16).min(self.right);
        let mut style = self.theme.style(role);
        style.add_modifier.remove(Modifier::UNDERLINED);
        self.buffer.set_style(Rect::new(start, self.y, self.right - start, 1), style);
    }
}

/// The first `rows` of an area, or all that it has, and the rest.
pub fn split_rows(area: Rect, rows: u16) -> [Rect; 2] {
    let height = rows.min(area.height);
    [Rect { height, ..area }, Rect { y: area.y + height, height: area.height - height, ..area }]
}

/// The first `columns` of an area, and the rest after one column for a divider.
pub fn split_columns(area: Rect, columns: u16) -> [Rect; 2] {
    let (width, taken) = (columns.min(area.width), (columns + 1).min(area.width));
    [Rect { width, ..area }, Rect { x: area.x + taken, width: area.width - taken, ..area }]
}

pub fn below_title(area: Rect) -> Rect {
    split_rows(area, 1)[1]
}

/// The row of `area` that a point lies in.
pub fn row_at(area: Rect, point: Position) -> Option<usize> {
    area.contains(point).then(|| usize::from(point.y - area.y))
}

/// A byte as one character of text.
pub fn printable(byte: u8) -> char {
    if (b' '..=b'~').contains(&byte) { byte.into() } else { '.' }
}

/// A key, and a word for what it does.
pub struct Hint {
    pub key: String,
    pub word: &'static str,
    /// It stays when the hints don't all fit.
    pub is_pinned: bool,
}

impl Hint {
    pub fn new(key: impl ToString, word: &'static str) -> Self {
        Self { key: key.to_string(), word, is_pinned: false }
    }
}

pub fn width_of_hints(hints: &[Hint]) -> usize {
    hints.iter().map(|hint| hint.key.width() + hint.word.len() + 3).sum()
}

pub fn selection_role(is_focused: bool) -> Role {
    if is_focused { Role::Selected } else { Role::SelectedUnfocused }
}

pub fn severity_role(severity: Severity) -> Role {
    match severity {
        Severity::Error => Role::Faulty,
        Severity::Warning => Role::Warning,
        Severity::Note => Role::Note,
    }
}

/// The one-column mark before a row. A fault takes precedence over an edit.
pub fn row_mark(severity: Option<Severity>, is_changed: bool) -> (&'static str, Role) {
    match severity {
        Some(severity) => ("!", severity_role(severity)),
        None if is_changed => ("*", Role::Changed),
        None => (" ", Role::Text),
    }
}

/// Lines don't break at hyphens, which are mostly within the names of commands and in modes.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let options = Options::new(width.max(1)).word_splitter(WordSplitter::NoHyphenation);
    textwrap::wrap(text, options).into_iter().map(String::from).collect()
}

/// Wraps each text, and gives each line its text's role.
pub fn wrap_all(texts: Vec<(String, Role)>, width: usize) -> Vec<(String, Role)> {
    let lines =
        |(text, role): (String, _)| wrap(&text, width).into_iter().map(move |it| (it, role));
    texts.into_iter().flat_map(lines).collect()
}

/// The first row to show, moved as little as it takes to keep `selected` in view. A long jump
/// centres it.
pub fn scroll_top(top: usize, selected: usize, count: usize, height: usize) -> usize {
    let is_far = selected + height / 2 < top || selected > top + height + height / 2;
    let top = if is_far { selected.saturating_sub(height / 2) } else { top };
    let margin = usize::from(height > 4);
    let min = (selected + margin + 1).saturating_sub(height);
    top.min(selected.saturating_sub(margin)).max(min).min(count.saturating_sub(height))
}
