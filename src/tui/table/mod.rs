//! The layer that shows a table. The editor's cursor is on the selected cell, so the hex pane
//! follows, and an edit there is an ordinary one.

mod draw;
mod grid;

use std::collections::HashSet;

use ratatui::layout::Position;

use self::grid::Grid;
use super::app::App;
use super::keymap::Context;
use super::layers::{FreeSpace, Layer, Level, Response};
use super::paint::{Canvas, below_title, split_rows};
use super::panes::{Motion, Pane};
use super::theme::Role;
use crate::editor::table::{Column, Columns, Query, Record, Subject, Table};
use crate::editor::{Cursor, Editor};
use crate::layout::Node;
use crate::support::{Error, Result, fail};

/// The hex pane gets a quarter of the height, within these bounds.
const MIN_HEX_ROWS: u16 = 3;
const MAX_HEX_ROWS: u16 = 9;

/// A table, with the selected cell and the hidden columns.
pub struct TableView {
    pub table: Table,
    /// The names of the columns that the user has hidden.
    hidden: HashSet<String>,
    row: usize,
    /// Counts hidden columns too.
    column: usize,
    grid: Grid,
    /// Where the cursor was when the table opened.
    origin: Cursor,
    /// The editor's revision and its count of jumps when the rows were last asked for.
    listed_at: (u64, u64),
}

/// How the user has set up a table, which is kept for when it is opened again.
#[derive(Clone, Default)]
pub struct TableSettings {
    query: Query,
    columns: Columns,
    hidden: HashSet<String>,
}

fn state_of(editor: &Editor) -> (u64, u64) {
    (editor.revision(), editor.jump_count())
}

impl TableView {
    pub fn selected_column(&self) -> Result<&Column> {
        self.table.columns.all().get(self.column).ok_or(fail!("this table is empty"))
    }

    fn selected_record(&self, editor: &Editor) -> Result<Record> {
        let row = self.table.rows.get(self.row).ok_or(fail!("no row is selected"))?;
        Ok(self.table.reader(editor.disk_state()).record(row).clone())
    }

    pub fn selected_cell(&self, editor: &Editor) -> Result<(&Column, Node)> {
        let (column, record) = (self.selected_column()?, self.selected_record(editor)?);
        let cell =
            record.cell(column).ok_or_else(|| fail!("this record has no {}", column.name))?;
        Ok((column, cell.field.clone()))
    }

    pub fn has_hidden_columns(&self) -> bool {
        !self.hidden.is_empty()
    }

    /// The ranks of the columns that are not hidden.
    fn shown_columns(&self) -> Vec<usize> {
        let ranked = self.table.columns.all().iter().zip(0..);
        ranked.filter(|(it, _)| !self.hidden.contains(&it.name)).map(|(_, rank)| rank).collect()
    }

    /// The columns that a name stands for, or else the selected one. The first always stays.
    pub fn hide(&mut self, editor: &mut Editor, name: Option<&str>) -> Result<()> {
        let columns = &self.table.columns;
        let named =
            name.map_or_else(|| Ok(vec![self.selected_column()?]), |it| columns.within(it))?;
        if let Some(first) = named.iter().find(|column| column.name == columns.all()[0].name) {
            return Err(fail!("{} identifies the rows, so it can't be hidden", first.name));
        }
        let names: Vec<String> = named.iter().map(|column| column.name.clone()).collect();
        self.hidden.extend(names);
        self.select(editor, self.row, self.column);
        Ok(())
    }

    pub fn unhide(&mut self) {
        self.hidden.clear();
    }

    /// Selects the nearest cell that shows, and puts the cursor on it.
    fn select(&mut self, editor: &mut Editor, row: usize, column: usize) {
        let shown = self.shown_columns();
        self.row = row.min(self.table.rows.len().saturating_sub(1));
        self.column = *shown.iter().find(|rank| **rank >= column).or(shown.last()).unwrap_or(&0);
        if let (Ok(record), Ok(column)) = (self.selected_record(editor), self.selected_column()) {
            editor.place_cursor(record.cursor_on(column));
        }
    }

    /// Selects the record that the cursor is in or that maps its byte, and the cursor's field.
    fn select_at_cursor(&mut self, editor: &mut Editor, wants_field: bool) {
        let row = self.table.row_at(editor).unwrap_or(0);
        let field_path = Some(&editor.view().field_path).filter(|_| wants_field);
        self.row = row;
        let column =
            self.selected_record(editor).ok().zip(field_path).and_then(|(record, path)| {
                let is_selected =
                    |it| record.cell(it).is_some_and(|it| it.field_path.as_ref() == Some(path));
                self.table.columns.all().iter().position(is_selected)
            });
        self.select(editor, row, column.unwrap_or(0));
    }

    /// Takes new rows, and stays on the same record if it is among them.
    fn update(&mut self, editor: &mut Editor, table: Table, stays: bool) {
        let key = self.table.rows.get(self.row).map(|row| row.key).filter(|_| stays);
        let same = table.rows.iter().position(|row| Some(row.key) == key);
        self.table = table;
        self.select(editor, same.unwrap_or(if stays { self.row } else { 0 }), self.column);
    }

    fn settings(&self) -> TableSettings {
        let Table { query, columns, .. } = &self.table;
        TableSettings {
            query: query.clone(),
            columns: columns.clone(),
            hidden: self.hidden.clone(),
        }
    }
}

impl App {
    pub fn table_view(&self) -> Result<&TableView> {
        self.layers.find().ok_or_else(no_table)
    }

    /// Lends out the open table together with the editor, whose cursor follows it.
    pub fn with_table_view<T>(
        &mut self,
        act: impl FnOnce(&mut TableView, &mut Editor) -> Result<T>,
    ) -> Result<T> {
        act(self.layers.find_mut().ok_or_else(no_table)?, &mut self.editor)
    }

    /// Opens a table as it was last set up, in place of any that is open. If that fails or is
    /// stopped, the settings are forgotten, so that it can be opened without them.
    pub fn open_table(&mut self, subject: Subject) {
        let remembered =
            self.table_settings.remove(&(self.editor.current_start(), subject.clone()));
        let TableSettings { query, columns, hidden } = remembered.unwrap_or_default();
        self.start_job(self.editor.table(subject, query, columns), |app, table| {
            let earlier = app.table_view().ok().map(|view| view.origin.clone());
            let wants_field = earlier.is_none() && app.focus != Pane::Tree;
            let origin = earlier.unwrap_or_else(|| app.editor.cursor().clone());
            let (grid, listed_at) = (Grid::default(), state_of(&app.editor));
            let mut view = TableView { table, hidden, row: 0, column: 0, grid, origin, listed_at };
            app.close_layers(Level::Popup);
            app.layers.remove::<TableView>();
            app.hex.stop_editing();
            app.hex.file = None;
            view.select_at_cursor(&mut app.editor, wants_field);
            app.open_layer(view);
            Ok(String::new())
        });
    }

    /// Lists the open table again. With `stays`, the selection keeps to its record, and otherwise
    /// it goes to the first row.
    pub fn query_table(&mut self, query: Query, stays: bool) -> Result<()> {
        let job = self.with_table_view(|view, editor| {
            view.listed_at = state_of(editor);
            Ok(editor.table(view.table.subject.clone(), query, view.table.columns.clone()))
        })?;
        self.start_job(job, move |app, table| {
            app.with_table_view(|view, editor| {
                view.update(editor, table, stays);
                Ok(String::new())
            })
        });
        Ok(())
    }

    /// Keeps the open table in step with the editor: an edit lists it again, and a jump ends it.
    pub(super) fn sync_table(&mut self) {
        let Ok(view) = self.table_view() else { return };
        let (revision, jumps) = state_of(&self.editor);
        let (has_changed, has_jumped) = (view.listed_at.0 != revision, view.listed_at.1 != jumps);
        let (subject, settings) = (view.table.subject.clone(), view.settings());
        let (volume_start, query) = (view.table.volume_start, settings.query.clone());
        self.table_settings.insert((volume_start, subject), settings);
        if has_jumped {
            self.layers.remove::<TableView>();
        } else if has_changed && self.layers.top().level() == Level::Map && !self.jobs.is_busy() {
            let _ = self.query_table(query, true);
        }
    }

    /// Decodes the rows that show, once the table's size is known.
    pub(super) fn scroll_table(&mut self) {
        if let Some(view) = self.layers.find_mut::<TableView>() {
            view.scroll(&self.editor);
        }
    }
}

fn no_table() -> Error {
    fail!("no table is open; :table opens one")
}

impl Layer for TableView {
    fn level(&self) -> Level {
        Level::Map
    }

    fn close(&mut self, editor: &mut Editor) {
        editor.place_cursor(self.origin.clone());
    }

    fn contexts(&self, _: &App) -> Vec<Context> {
        vec![Context::Table]
    }

    fn click(&mut self, app: &mut App, point: Position) -> Result<Response> {
        if let Some((row, column)) = self.grid.cell_at(point) {
            self.select(&mut app.editor, row.unwrap_or(self.row), column);
        }
        Ok(Response::Handled)
    }

    fn make_motion(&mut self, app: &mut App, motion: Motion) {
        let shown = self.shown_columns();
        let rank = shown.partition_point(|column| *column < self.column);
        let (mut row, page) = (self.row, self.grid.columns_in_a_page());
        let rank = match motion {
            Motion::Left => rank.saturating_sub(1),
            Motion::Right => rank + 1,
            Motion::RowStart => 0,
            Motion::RowEnd => shown.len().saturating_sub(1),
            Motion::Previous => rank.saturating_sub(page),
            Motion::Next => rank + page,
            _ => {
                row = motion.apply(row, self.table.rows.len(), self.grid.body().height);
                rank
            }
        };
        self.select(&mut app.editor, row, shown.get(rank).copied().unwrap_or(usize::MAX));
    }

    fn enter(&mut self, app: &mut App) -> Result<Response> {
        self.selected_record(&app.editor)?;
        let place = app.editor.cursor().clone();
        Ok(Response::close_then(|app| {
            app.editor.jump(place);
            app.focus_on(app.pane_of_cursor());
            Ok(String::new())
        }))
    }

    fn arrange(&mut self, free: &mut FreeSpace) {
        let hex_rows = (free.body.height / 4).clamp(MIN_HEX_ROWS, MAX_HEX_ROWS);
        let [area, rest] = split_rows(free.body, free.body.height.saturating_sub(hex_rows));
        (self.grid.area, free.body) = (below_title(area), rest);
    }

    fn draw(&self, app: &App, canvas: &mut Canvas) -> Option<Position> {
        self.draw_table(app, canvas);
        None
    }

    fn status(&self, app: &App) -> Vec<(String, Role)> {
        self.describe_selection(app)
    }
}
