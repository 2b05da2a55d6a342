//! A frame reduced to what the terminal will really show, so that cells that look alike are equal.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier};
use unicode_width::UnicodeWidthChar;

use super::rendition::Rendition;
use crate::tui::glyphs::nearest_ascii;
use crate::tui::terminal::capabilities::{Capabilities, TerminalKind};

/// Fills the right half of a wide character.
const CONTINUATION: char = '\0';

#[derive(Clone, Copy, PartialEq)]
pub struct ScreenCell {
    pub glyph: char,
    pub accent: Option<char>,
    pub rendition: Rendition,
}

impl ScreenCell {
    /// What erasing and scrolling leave behind.
    pub const BLANK: Self = Self { glyph: ' ', accent: None, rendition: Rendition::PLAIN };

    /// A space, with only as much of the rendition as shows on it.
    fn space_in(rendition: Rendition) -> Self {
        let background = Rendition { background: rendition.background, ..Rendition::PLAIN };
        let rendition = if rendition.shows_on_spaces() { rendition } else { background };
        Self { rendition, ..Self::BLANK }
    }

    pub fn is_continuation(&self) -> bool {
        self.glyph == CONTINUATION
    }

    /// Whether only its background shows.
    pub fn is_empty(&self) -> bool {
        self.glyph == ' ' && self.accent.is_none() && !self.rendition.shows_on_spaces()
    }

    pub fn looks_right_in(&self, rendition: Rendition) -> bool {
        self.rendition == rendition
            || self.is_empty()
                && !rendition.shows_on_spaces()
                && rendition.background == self.rendition.background
    }
}

#[derive(Default)]
pub struct Grid {
    pub width: usize,
    pub height: usize,
    pub cells: Vec<ScreenCell>,
}

impl Grid {
    pub fn row(&self, row: usize) -> &[ScreenCell] {
        &self.cells[row * self.width..][..self.width]
    }

    pub fn clear(&mut self, width: usize, height: usize) {
        (self.width, self.height) = (width, height);
        self.cells.clear();
        self.cells.resize(width * height, ScreenCell::BLANK);
    }

    pub fn fill(&mut self, buffer: &Buffer, capabilities: &Capabilities) {
        self.clear(buffer.area.width.into(), buffer.area.height.into());
        let mut style = (Color::Reset, Color::Reset, Modifier::empty());
        let (mut rendition, mut space) = (Rendition::PLAIN, ScreenCell::BLANK);
        let width = self.width.max(1);
        for (sources, row) in buffer.content.chunks(width).zip(self.cells.chunks_mut(width)) {
            let mut places = sources.iter().zip(row);
            while let Some((source, place)) = places.next() {
                if style != (source.fg, source.bg, source.modifier) {
                    style = (source.fg, source.bg, source.modifier);
                    rendition = Rendition::new(source, capabilities);
                    space = ScreenCell::space_in(rendition);
                }
                let (glyph, accent) = printable(source.symbol(), capabilities);
                if (glyph, accent) == (' ', None) {
                    *place = space;
                    continue;
                }
                *place = ScreenCell { glyph, accent, rendition };
                if !glyph.is_ascii() && glyph.width() == Some(2) {
                    match places.next() {
                        Some((_, right)) => {
                            *right = ScreenCell { glyph: CONTINUATION, accent: None, rendition }
                        }
                        None => *place = ScreenCell { glyph: '?', accent: None, rendition },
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
    let font_lacks_it = capabilities.kind == TerminalKind::Linux && matches!(glyph, '▸' | '▾');
    if !capabilities.unicode || font_lacks_it {
        return (nearest_ascii(glyph), None);
    }
    if !matches!(glyph.width(), Some(1 | 2)) || matches!(glyph, '\u{2028}' | '\u{2029}') {
        return ('?', None);
    }
    let is_accent = |mark: &char| matches!(mark, '\u{300}'..='\u{36f}' | '\u{3099}' | '\u{309a}');
    (glyph, characters.next().filter(is_accent))
}
