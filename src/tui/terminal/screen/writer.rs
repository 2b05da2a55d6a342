//! Writes control sequences, all of which a VT100 knows, and tracks the cursor and the rendition.

use super::grid::ScreenCell;
use super::rendition::Rendition;
use super::scroll::Scroll;
use crate::tui::terminal::capabilities::TerminalKind;

/// The length of `ESC [ C`, the shortest sequence that there is.
const SHORTEST_SEQUENCE: usize = 3;

pub struct Writer {
    pub output: Vec<u8>,
    kind: TerminalKind,
    rendition: Rendition,
    /// Row and column. Unknown after writing in the last column, where terminals differ.
    cursor: Option<(usize, usize)>,
}

impl Writer {
    pub fn new(kind: TerminalKind) -> Self {
        Self { output: Vec::new(), kind, rendition: Rendition::PLAIN, cursor: None }
    }

    /// Assumes nothing of the state that the terminal is in.
    pub fn clear_screen(&mut self) {
        self.output.extend(b"\x1b[m\x1b[r\x1b[H\x1b[J");
        (self.rendition, self.cursor) = (Rendition::PLAIN, Some((0, 0)));
    }

    pub fn erase_to_end_of_row(&mut self) {
        self.prepare_for(&ScreenCell::BLANK);
        self.output.extend(b"\x1b[K");
    }

    pub fn scroll(&mut self, scroll: &Scroll) {
        self.prepare_for(&ScreenCell::BLANK);
        self.push_pair(scroll.rows.start + 1, scroll.rows.end, b'r');
        self.cursor = None;
        let (edge, step): (_, &[u8]) =
            if scroll.is_up { (scroll.rows.end - 1, b"\n") } else { (scroll.rows.start, b"\x1bM") };
        self.move_to(edge, 0);
        self.output.extend(step.repeat(scroll.distance));
        self.output.extend(b"\x1b[r");
        self.cursor = None;
    }

    /// Writes the character at that column of `cells`, which are those of the whole row.
    pub fn put(&mut self, row: usize, column: usize, cells: &[ScreenCell], is_last_row: bool) {
        self.advance_to(row, column, cells);
        let cell = &cells[column];
        self.prepare_for(cell);
        let next = column
            + 1
            + usize::from(cells.get(column + 1).is_some_and(ScreenCell::is_continuation));
        // With wrapping on, some terminals scroll as soon as their last cell is written.
        let is_last_cell = is_last_row && next == cells.len();
        if is_last_cell {
            self.output.extend(b"\x1b[?7l");
        }
        for character in [Some(cell.glyph), cell.accent].into_iter().flatten() {
            self.output.extend(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        if is_last_cell {
            self.output.extend(b"\x1b[?7h");
        }
        self.cursor = (next < cells.len()).then_some((row, next));
    }

    /// Moves the cursor, by writing the cells in between again if that is shorter.
    pub fn advance_to(&mut self, row: usize, column: usize, cells: &[ScreenCell]) {
        let from = self.cursor.filter(|(from_row, _)| *from_row == row);
        let gap = from.and_then(|(_, from_column)| cells.get(from_column..column));
        let is_one_byte = |cell: &ScreenCell| {
            matches!(cell.glyph, ' '..='~')
                && cell.accent.is_none()
                && cell.looks_right_in(self.rendition)
        };
        match gap.filter(|gap| gap.len() <= SHORTEST_SEQUENCE && gap.iter().all(is_one_byte)) {
            Some(gap) => {
                self.output.extend(gap.iter().map(|cell| cell.glyph as u8));
                self.cursor = Some((row, column));
            }
            None => self.move_to(row, column),
        }
    }

    pub fn move_to(&mut self, row: usize, column: usize) {
        let start = self.output.len();
        match column {
            0 => self.push_counted(row + 1, b'H'),
            _ => self.push_pair(row + 1, column + 1, b'H'),
        }
        let Some((from_row, from_column)) = self.cursor.replace((row, column)) else { return };
        for returns_first in [false, true] {
            let relative = self.output.len();
            self.output.extend(returns_first.then_some(b'\r'));
            self.step_rows(from_row, row);
            self.step_columns(if returns_first { 0 } else { from_column }, column);
            if self.output.len() - relative < relative - start {
                self.output.drain(start..relative);
            } else {
                self.output.truncate(relative);
            }
        }
    }

    fn step_rows(&mut self, from: usize, to: usize) {
        if to < from {
            self.push_counted(from - to, b'A');
        } else {
            self.repeat_or_count(to - from, b'\n', b'B');
        }
    }

    fn step_columns(&mut self, from: usize, to: usize) {
        const BACKSPACE: u8 = 8;
        if to > from {
            self.push_counted(to - from, b'C');
        } else {
            self.repeat_or_count(from - to, BACKSPACE, b'D');
        }
    }

    fn repeat_or_count(&mut self, count: usize, control: u8, command: u8) {
        if count <= SHORTEST_SEQUENCE {
            self.output.extend(std::iter::repeat_n(control, count));
        } else {
            self.push_counted(count, command);
        }
    }

    fn prepare_for(&mut self, cell: &ScreenCell) {
        if !cell.looks_right_in(self.rendition) {
            self.rendition.change_to(cell.rendition, self.kind, &mut self.output);
            self.rendition = cell.rendition;
        }
    }

    fn push_counted(&mut self, count: usize, command: u8) {
        self.output.extend(b"\x1b[");
        if count != 1 {
            push_number(count, &mut self.output);
        }
        self.output.push(command);
    }

    fn push_pair(&mut self, first: usize, second: usize, command: u8) {
        self.output.extend(b"\x1b[");
        push_number(first, &mut self.output);
        self.output.push(b';');
        push_number(second, &mut self.output);
        self.output.push(command);
    }
}

pub fn push_number(number: usize, output: &mut Vec<u8>) {
    if number >= 10 {
        push_number(number / 10, output);
    }
    output.push(b'0' + (number % 10) as u8);
}
