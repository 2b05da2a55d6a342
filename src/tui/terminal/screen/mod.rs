//! Turns each frame into the fewest bytes that update the terminal from the frame before.
//!
//! The sequences are written by hand, because every byte counts on a slow link. crossterm has no
//! command for a scroll region, and spells cursor moves and colours out in full, where we choose
//! the shortest form that a VT100 knows.

mod grid;
mod motion;
mod rendition;
mod scroll;
#[cfg(test)]
mod tests;
mod writer;

use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use self::grid::{Grid, ScreenCell};
use self::scroll::Scroll;
use self::writer::Writer;
use super::capabilities::{Capabilities, TerminalKind};

/// One key can scroll this many panes.
const MAX_SCROLLS: usize = 3;

/// A model of what the terminal shows. It does no input or output.
pub struct Screen {
    capabilities: Capabilities,
    shown: Grid,
    wanted: Grid,
    writer: Writer,
    is_cursor_shown: Option<bool>,
}

impl Screen {
    pub fn new(capabilities: Capabilities) -> Self {
        Self {
            capabilities,
            shown: Grid::default(),
            wanted: Grid::default(),
            writer: Writer::new(capabilities.kind),
            is_cursor_shown: None,
        }
    }

    /// Makes the next frame paint everything.
    pub fn invalidate(&mut self) {
        self.shown.clear(0, 0);
        self.is_cursor_shown = None;
    }

    /// The bytes that show `buffer`, which is the whole screen. Empty if nothing has changed.
    pub fn draw(&mut self, buffer: &Buffer, cursor: Option<Position>) -> Vec<u8> {
        self.wanted.fill(buffer, &self.capabilities);
        let (width, height) = (self.wanted.width, self.wanted.height);
        let cursor = cursor.filter(|position| buffer.area.contains(*position));
        if cursor.is_none() {
            self.show_cursor(false);
        }
        let is_same_size = (self.shown.width, self.shown.height) == (width, height);
        if is_same_size {
            self.scroll();
        } else {
            self.writer.clear_screen();
            // One blank row stands for all of them.
            self.shown.clear(width, 1);
        }
        (0..height).for_each(|row| self.paint_row(row, if is_same_size { row } else { 0 }));
        std::mem::swap(&mut self.shown, &mut self.wanted);
        if let Some(Position { x, y }) = cursor {
            self.writer.move_to(y.into(), x.into());
            self.show_cursor(true);
        } else if self.capabilities.kind == TerminalKind::Vt100 && !self.writer.output.is_empty() {
            // Its cursor can't be hidden, so it is parked in the corner, out of the way.
            self.writer.move_to(height.saturating_sub(1), width.saturating_sub(1));
        }
        std::mem::take(&mut self.writer.output).into_bytes()
    }

    fn show_cursor(&mut self, is_shown: bool) {
        let has_changed = self.is_cursor_shown.replace(is_shown) != Some(is_shown);
        if has_changed && self.capabilities.kind != TerminalKind::Vt100 {
            self.writer.output += if is_shown { "\x1b[?25h" } else { "\x1b[?25l" };
        }
    }

    fn scroll(&mut self) {
        for _ in 0..MAX_SCROLLS {
            let Some(scroll) = Scroll::best(&self.shown, &self.wanted) else { return };
            self.writer.scroll(&scroll);
            scroll.apply(&mut self.shown);
        }
    }

    fn paint_row(&mut self, row: usize, shown_row: usize) {
        let (shown, wanted) = (self.shown.row(shown_row), self.wanted.row(row));
        let differs = |column: &usize| shown[*column] != wanted[*column];
        let text_end =
            wanted.iter().rposition(|it| *it != ScreenCell::BLANK).map_or(0, |last| last + 1);
        let mut stale = (text_end..wanted.len()).filter(differs);
        // Erasing is worth its three bytes from the second cell on.
        let erase_from = stale.next().filter(|_| stale.next().is_some());
        for column in (0..erase_from.unwrap_or(wanted.len())).filter(differs) {
            if !wanted[column].is_continuation() {
                self.writer.put(row, column, wanted, row + 1 == self.wanted.height);
            }
        }
        if let Some(column) = erase_from {
            self.writer.advance_to(row, column, wanted);
            self.writer.erase_to_end_of_row();
        }
    }
}
