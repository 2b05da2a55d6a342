//! Writes styled text into the screen's buffer, a row at a time.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::glyphs::Glyphs;
use super::theme::{Role, Theme};
use crate::volume::Severity;

pub struct Appearance {
    pub theme: Theme,
    pub glyphs: &'static Glyphs,
}

pub struct Canvas<'a> {
    pub buffer: &'a mut Buffer,
    pub appearance: &'a Appearance,
}

impl Canvas<'_> {
    /// A pen at the start of one row of `area`. Outside the area, it writes nothing.
    pub fn row(&mut self, area: Rect, row: usize) -> Pen<'_> {
        let y = area.y + row.min(area.height.into()) as u16;
        let right = if y < area.bottom() { area.right() } else { area.x };
        Pen { buffer: self.buffer, appearance: self.appearance, left: area.x, x: area.x, y, right }
    }

    pub fn clear(&mut self, area: Rect) {
        let style = self.style(Role::Text);
        for point in area.positions() {
            self.buffer[point].reset();
            self.buffer[point].set_style(style);
        }
    }

    pub fn style(&self, role: Role) -> Style {
        self.appearance.theme.style(role)
    }
}

pub struct Pen<'a> {
    buffer: &'a mut Buffer,
    appearance: &'a Appearance,
    left: u16,
    pub x: u16,
    y: u16,
    right: u16,
}

impl Pen<'_> {
    pub fn put(&mut self, text: &str, role: Role) -> &mut Self {
        self.put_styled(text, self.appearance.theme.style(role))
    }

    /// Text that does not fit ends in an ellipsis.
    pub fn put_styled(&mut self, text: &str, style: Style) -> &mut Self {
        for character in text.chars() {
            // A control character would be one that an escape was forgotten for.
            let (character, width) =
                character.width().map_or(('?', 1), |width| (character, width as u16));
            if self.x + width > self.right {
                if self.x > self.left && character != ' ' {
                    self.buffer[(self.right - 1, self.y)]
                        .set_symbol(self.appearance.glyphs.ellipsis);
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
        for (key, word) in hints {
            self.tab(0, 1).put(key, Role::HintKey).tab(0, 1).put(word, Role::HintText).tab(0, 1);
        }
    }

    /// Lays a role over all from `column` up to the pen.
    pub fn highlight_from(&mut self, column: usize, role: Role) -> &mut Self {
        let start = (self.left + column as u16).min(self.x);
        self.buffer.set_style(
            Rect::new(start, self.y, self.x - start, 1),
            self.appearance.theme.style(role),
        );
        self
    }
}

/// The first `rows` of an area, or all that it has, and the rest.
pub fn split_rows(area: Rect, rows: u16) -> [Rect; 2] {
    let height = rows.min(area.height);
    [Rect { height, ..area }, Rect { y: area.y + height, height: area.height - height, ..area }]
}

/// A key, and a word for what it does.
pub type Hint = (String, &'static str);

pub fn width_of_hints(hints: &[Hint]) -> usize {
    hints.iter().map(|(key, word)| key.width() + word.len() + 3).sum()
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

/// The one-column mark before a row. A fault outranks a change.
pub fn row_mark(severity: Option<Severity>, is_changed: bool) -> (&'static str, Role) {
    match severity {
        Some(severity) => ("!", severity_role(severity)),
        None if is_changed => ("*", Role::Changed),
        None => (" ", Role::Text),
    }
}

pub fn wrap(text: &str, width: usize) -> Vec<String> {
    textwrap::wrap(text, width.max(1)).into_iter().map(String::from).collect()
}

/// The first row to show, moved as little as it takes to keep `selected` in view. After a long
/// jump, that is in the middle.
pub fn scrolled(top: usize, selected: usize, count: usize, height: usize) -> usize {
    let is_far = selected + height / 2 < top || selected > top + height + height / 2;
    let top = if is_far { selected.saturating_sub(height / 2) } else { top };
    let margin = usize::from(height > 4);
    let min = (selected + margin + 1).saturating_sub(height);
    top.min(selected.saturating_sub(margin)).max(min).min(count.saturating_sub(height))
}
