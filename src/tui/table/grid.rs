//! Which rows and columns of a table are on screen, and where.

use std::collections::HashMap;

use ratatui::layout::{Position, Rect};
use unicode_width::UnicodeWidthStr;

use super::TableView;
use crate::editor::Editor;
use crate::editor::table::{Column, Record, cell_text};
use crate::tui::paint::{below_title, scroll_top};

/// A cell has a blank on each side. The heading's second blank may hold the arrow of a sort.
pub const PADDING: u16 = 2;
/// A longer value is cut short in its cell, and is whole in the status line.
const MAX_CELL_WIDTH: usize = 28;
const MAX_PATH_WIDTH: u16 = 34;

#[derive(Default)]
pub struct Grid {
    /// The headings, and the rows below them.
    pub area: Rect,
    /// The rank of the first row on screen, and the records from there on.
    pub top: usize,
    pub records: Vec<Record>,
    /// The columns on screen that stay put, and those after them, which scroll.
    frozen: Vec<Slot>,
    pub scrolling: Vec<Slot>,
    /// How many of the columns that scroll lie off screen to the left and to the right.
    pub skipped: usize,
    pub cut_off: usize,
    /// By column. They only grow, so that the columns hold still.
    widths: HashMap<String, u16>,
}

/// A column's place on screen, with its padding.
#[derive(Clone, Copy)]
pub struct Slot {
    pub column: usize,
    pub x: u16,
    pub width: u16,
}

impl Grid {
    pub fn body(&self) -> Rect {
        below_title(self.area)
    }

    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.frozen.iter().chain(&self.scrolling)
    }

    pub fn columns_in_a_page(&self) -> usize {
        self.scrolling.len().max(1)
    }

    /// The row and the column at a point. A heading is in no row.
    pub fn cell_at(&self, point: Position) -> Option<(Option<usize>, usize)> {
        let slot = self.slots().find(|slot| (slot.x..slot.x + slot.width).contains(&point.x))?;
        let row = point.y.checked_sub(self.body().y).map(|row| self.top + usize::from(row));
        self.area.contains(point).then_some((row, slot.column))
    }

    fn width_of(&mut self, column: &Column) -> u16 {
        if column.is_path() {
            return (self.area.width / 4).min(MAX_PATH_WIDTH);
        }
        let cells = self.records.iter().filter_map(|record| record.cell(column));
        let widest = cells.map(|cell| cell_text(cell.field).width()).max().unwrap_or(0);
        let widest = widest.min(MAX_CELL_WIDTH);
        let width = self.widths.entry(column.name.clone()).or_default();
        *width = (*width).max(widest.max(column.name.width()).min(u8::MAX.into()) as u16 + PADDING);
        *width
    }

    /// Lays columns side by side from `x`, as far as they fit. Only the first may be cut short.
    fn place(&mut self, all: &[Column], ranks: &[usize], mut x: u16) -> Vec<Slot> {
        let right = self.area.right();
        let slot = |&column: &usize| {
            let (room, width) = (right.checked_sub(x)?, self.width_of(&all[column]));
            let needed = if column == ranks[0] { width.min(PADDING + 1) } else { width };
            let slot = (needed <= room).then_some(Slot { column, x, width: width.min(room) })?;
            x += slot.width;
            Some(slot)
        };
        ranks.iter().map_while(slot).collect()
    }

    /// Scrolls as little as it takes to show the whole of the selected column.
    fn place_columns(&mut self, all: &[Column], shown: &[usize], selected: usize) {
        let paths = shown.iter().skip(1).take_while(|rank| all[**rank].is_path()).count();
        let (frozen, rest) = shown.split_at(shown.len().min(1 + paths));
        // The rows' marks come first, and a line divides the two parts.
        self.frozen = self.place(all, frozen, self.area.x + 1);
        let left = self.frozen.last().map_or(self.area.x, |last| last.x + last.width + 1);
        self.skipped = self.skipped.min(rest.len().saturating_sub(1));
        if let Some(wanted) = rest.iter().position(|rank| *rank == selected) {
            let mut room = self.area.right().saturating_sub(left);
            let mut fits = |rank: &&usize| {
                room.checked_sub(self.width_of(&all[**rank])).map(|left| room = left).is_some()
            };
            let fitting = rest[..=wanted].iter().rev().take_while(&mut fits).count().max(1);
            self.skipped = self.skipped.clamp(wanted + 1 - fitting, wanted);
        } else {
            self.skipped = 0;
        }
        self.scrolling = self.place(all, &rest[self.skipped..], left);
        self.cut_off = rest.len() - self.skipped - self.scrolling.len();
    }
}

impl TableView {
    pub(super) fn scroll(&mut self, editor: &Editor) {
        let (rows, height) = (&self.table.rows, self.grid.body().height.into());
        self.grid.top = scroll_top(self.grid.top, self.row, rows.len(), height);
        let mut reader = self.table.reader(editor.disk_state());
        let visible = rows.iter().skip(self.grid.top).take(height);
        self.grid.records = visible.map(|row| reader.record(row).clone()).collect();
        self.grid.records.iter().for_each(|record| self.table.columns.include(record));
        let shown = self.shown_columns();
        self.grid.place_columns(self.table.columns.all(), &shown, self.column);
    }
}
