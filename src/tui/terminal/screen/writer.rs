//! Writes control sequences, all of which a VT100 knows, and tracks the cursor and the rendition.

use super::grid::ScreenCell;
use super::motion::{Motion, SHORTEST_SEQUENCE};
use super::rendition::Rendition;
use super::scroll::Scroll;
use crate::tui::terminal::capabilities::TerminalKind;

const MAX_KNOWN_CHANGES: usize = 64;

pub struct Writer {
    pub output: String,
    kind: TerminalKind,
    rendition: Rendition,
    /// The sequences from one rendition to another. A frame uses the same few hundreds of times.
    changes: Vec<((Rendition, Rendition), String)>,
    /// Row and column. Unknown after writing in the last column, where terminals differ.
    cursor: Option<(usize, usize)>,
}

impl Writer {
    pub fn new(kind: TerminalKind) -> Self {
        Self {
            output: String::new(),
            kind,
            rendition: Rendition::PLAIN,
            changes: Vec::new(),
            cursor: None,
        }
    }

    /// Assumes nothing of the state that the terminal is in.
    pub fn clear_screen(&mut self) {
        self.output += "\x1b[m\x1b[r\x1b[H\x1b[J";
        (self.rendition, self.cursor) = (Rendition::PLAIN, Some((0, 0)));
    }

    pub fn erase_to_end_of_row(&mut self) {
        self.prepare_for(&ScreenCell::BLANK);
        self.output += "\x1b[K";
    }

    pub fn scroll(&mut self, scroll: &Scroll) {
        self.prepare_for(&ScreenCell::BLANK);
        self.output += &format!("\x1b[{};{}r", scroll.rows.start + 1, scroll.rows.end);
        self.cursor = None;
        let (edge, step) =
            if scroll.is_up { (scroll.rows.end - 1, "\n") } else { (scroll.rows.start, "\x1bM") };
        self.move_to(edge, 0);
        self.output += &step.repeat(scroll.distance);
        self.output += "\x1b[r";
        self.cursor = None;
    }

    /// Writes the character at that column of `cells`, which are those of the whole row.
    pub fn put(&mut self, row: usize, column: usize, cells: &[ScreenCell], is_last_row: bool) {
        let cell = &cells[column];
        if self.cursor != Some((row, column)) {
            // The cells in between may be plain text only in the rendition that comes next.
            if self.gap(row, column, cells, self.rendition).is_none()
                && self.gap(row, column, cells, cell.rendition).is_some()
            {
                self.change_to(cell.rendition);
            }
            self.advance_to(row, column, cells);
        }
        self.prepare_for(cell);
        let next = column
            + 1
            + usize::from(cells.get(column + 1).is_some_and(ScreenCell::is_continuation));
        // With wrapping on, some terminals scroll as soon as their last cell is written.
        let is_last_cell = is_last_row && next == cells.len();
        if is_last_cell {
            self.output += "\x1b[?7l";
        }
        self.output.push(cell.glyph);
        self.output.extend(cell.accent);
        if is_last_cell {
            self.output += "\x1b[?7h";
        }
        self.cursor = (next < cells.len()).then_some((row, next));
    }

    /// Moves the cursor, by writing the cells in between again if that is shorter.
    pub fn advance_to(&mut self, row: usize, column: usize, cells: &[ScreenCell]) {
        match self.gap(row, column, cells, self.rendition) {
            Some(gap) => {
                self.output.extend(gap.iter().map(|cell| cell.glyph));
                self.cursor = Some((row, column));
            }
            None => self.move_to(row, column),
        }
    }

    /// The cells from the cursor up to this column, if writing them in `rendition` costs no more
    /// than a move.
    fn gap<'a>(
        &self,
        row: usize,
        column: usize,
        cells: &'a [ScreenCell],
        rendition: Rendition,
    ) -> Option<&'a [ScreenCell]> {
        let (_, from_column) = self.cursor.filter(|(from_row, _)| *from_row == row)?;
        let is_one_byte = |cell: &ScreenCell| {
            matches!(cell.glyph, ' '..='~')
                && cell.accent.is_none()
                && cell.looks_right_in(rendition)
        };
        let gap = cells.get(from_column..column)?;
        (gap.len() <= SHORTEST_SEQUENCE && gap.iter().all(is_one_byte)).then_some(gap)
    }

    /// Moves the cursor by the shortest of an absolute move, a relative one, and one after a return.
    pub fn move_to(&mut self, row: usize, column: usize) {
        let absolute = [Motion::Absolute(row, column), Motion::NONE, Motion::NONE];
        let others = self.cursor.replace((row, column)).map(|(from_row, from_column)| {
            let vertical = match row.checked_sub(from_row) {
                Some(down) => Motion::shortest(down, '\n', 'B'),
                None => Motion::Counted(from_row - row, 'A'),
            };
            let horizontal = |from: usize| match from.checked_sub(column) {
                Some(left) => Motion::shortest(left, '\x08', 'D'),
                None => Motion::Counted(column - from, 'C'),
            };
            [
                [Motion::NONE, vertical, horizontal(from_column)],
                [Motion::Repeated(1, '\r'), vertical, horizontal(0)],
            ]
        });
        let ways = [absolute].into_iter().chain(others.into_iter().flatten());
        let shortest = ways.min_by_key(|way| way.iter().map(Motion::len).sum::<usize>());
        shortest.iter().flatten().for_each(|motion| motion.write_to(&mut self.output));
    }

    fn prepare_for(&mut self, cell: &ScreenCell) {
        if !cell.looks_right_in(self.rendition) {
            self.change_to(cell.rendition);
        }
    }

    fn change_to(&mut self, rendition: Rendition) {
        let change = (self.rendition, rendition);
        let known = self.changes.iter().position(|(known, _)| *known == change);
        let index = known.unwrap_or_else(|| {
            self.changes.truncate(MAX_KNOWN_CHANGES - 1);
            self.changes.push((change, self.rendition.change_to(rendition, self.kind)));
            self.changes.len() - 1
        });
        self.output += &self.changes[index].1;
        self.rendition = rendition;
    }
}
