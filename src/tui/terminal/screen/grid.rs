//! A frame reduced to what the terminal will really show, so that equal looks compare equal.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier};
use unicode_width::UnicodeWidthChar;

use super::pen::Pen;
use crate::tui::glyphs::nearest_ascii;
use crate::tui::terminal::capabilities::{Capabilities, Dialect};

/// Stands in the right half of a wide character.
const COVERED: char = '\0';

#[derive(Clone, Copy, PartialEq)]
pub struct Cell {
    pub glyph: char,
    pub accent: Option<char>,
    pub pen: Pen,
}

impl Cell {
    /// What erasing and scrolling leave behind.
    pub const BLANK: Self = Self { glyph: ' ', accent: None, pen: Pen::PLAIN };

    pub fn is_covered(&self) -> bool {
        self.glyph == COVERED
    }

    /// Whether only its background shows.
    pub fn is_empty(&self) -> bool {
        self.glyph == ' ' && self.accent.is_none() && !self.pen.marks_spaces()
    }

    pub fn looks_right_in(&self, pen: Pen) -> bool {
        self.pen == pen
            || self.is_empty() && !pen.marks_spaces() && pen.background == self.pen.background
    }
}

#[derive(Default)]
pub struct Grid {
    pub width: usize,
    pub height: usize,
    pub cells: Vec<Cell>,
}

impl Grid {
    pub fn row(&self, row: usize) -> &[Cell] {
        &self.cells[row * self.width..][..self.width]
    }

    pub fn clear(&mut self, width: usize, height: usize) {
        (self.width, self.height) = (width, height);
        self.cells.clear();
        self.cells.resize(width * height, Cell::BLANK);
    }

    pub fn fill(&mut self, buffer: &Buffer, capabilities: &Capabilities) {
        self.clear(buffer.area.width.into(), buffer.area.height.into());
        let (mut style, mut pen) = ((Color::Reset, Color::Reset, Modifier::empty()), Pen::PLAIN);
        let width = self.width.max(1);
        for (sources, row) in buffer.content.chunks(width).zip(self.cells.chunks_mut(width)) {
            let mut places = sources.iter().zip(row);
            while let Some((source, place)) = places.next() {
                if style != (source.fg, source.bg, source.modifier) {
                    style = (source.fg, source.bg, source.modifier);
                    pen = Pen::new(source, capabilities);
                }
                let (glyph, accent) = printable(source.symbol(), capabilities);
                *place = Cell { glyph, accent, pen };
                if place.is_empty() {
                    place.pen = Pen { background: pen.background, ..Pen::PLAIN };
                } else if !glyph.is_ascii() && glyph.width() == Some(2) {
                    match places.next() {
                        Some((_, right)) => *right = Cell { glyph: COVERED, accent: None, pen },
                        None => *place = Cell { glyph: '?', accent: None, pen },
                    }
                }
            }
        }
    }
}

/// A character and at most one accent: terminals disagree on the width of anything longer.
fn printable(symbol: &str, capabilities: &Capabilities) -> (char, Option<char>) {
    if let [byte @ b' '..=b'~'] = *symbol.as_bytes() {
        return (char::from(byte), None);
    }
    let mut characters = symbol.chars();
    let glyph = characters.next().unwrap_or(' ');
    let font_lacks_it = capabilities.dialect == Dialect::Linux && matches!(glyph, '▸' | '▾');
    if !capabilities.unicode || font_lacks_it {
        return (nearest_ascii(glyph), None);
    }
    if !matches!(glyph.width(), Some(1 | 2)) || matches!(glyph, '\u{2028}' | '\u{2029}') {
        return ('?', None);
    }
    let is_accent = |mark: &char| matches!(mark, '\u{300}'..='\u{36f}' | '\u{3099}' | '\u{309a}');
    (glyph, characters.next().filter(is_accent))
}
