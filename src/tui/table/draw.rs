//! Draws a table's title, headings and cells, and describes the selected cell.

use std::ops::Range;

use ratatui::layout::Rect;
use ratatui::style::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::TableView;
use super::grid::{PADDING, Slot};
use crate::editor::Editor;
use crate::editor::table::{Cell, Column, Record, cell_text};
use crate::layout::Node;
use crate::support::numbers::counted;
use crate::tui::app::App;
use crate::tui::glyphs;
use crate::tui::paint::{Canvas, RowWriter, row_mark, severity_role};
use crate::tui::panes::{field_colours, field_help};
use crate::tui::theme::Role;
use crate::volume::{Finding, ImageExt};

impl TableView {
    pub(super) fn draw_table(&self, app: &App, canvas: &mut Canvas) {
        let (grid, body) = (&self.grid, self.grid.body());
        canvas.title(grid.area, &self.title(&app.editor), true);
        canvas.title_note(grid.area, &self.note());
        if self.table.rows.is_empty() {
            let text = if self.table.total == 0 { "There are no rows." } else { "No rows match." };
            canvas.row(body, 1).tab(2, 0).put(text, Role::Dim);
        }
        let structure = app.editor.view().structure.as_ref();
        let colours = structure.map(|it| field_colours(&it.root, canvas.theme)).unwrap_or_default();
        grid.slots().for_each(|slot| self.draw_heading(canvas, slot, &colours));
        for (line, record) in grid.records.iter().enumerate() {
            self.draw_record(app, canvas, line, record);
        }
        if let Some(first) = grid.scrolling.first() {
            let line = Rect { x: first.x - 1, width: 1, ..grid.area };
            for row in 0..=grid.records.len() {
                canvas.row(line, row).put(glyphs::VERTICAL, Role::Border);
            }
        }
    }

    /// `Inodes in use: 12 of 310 where di_uid=3`
    fn title(&self, editor: &Editor) -> String {
        let (table, title) = (&self.table, editor.table_title(&self.table.subject));
        match table.query.filter.trim() {
            "" => format!("{title}: {}", table.total),
            filter => format!("{title}: {} of {} where {filter}", table.rows.len(), table.total),
        }
    }

    /// The selected row's number, and how many columns are out of sight.
    fn note(&self) -> String {
        let (grid, hidden) = (&self.grid, self.hidden.len());
        let parts = [
            (!self.table.rows.is_empty()).then(|| format!("row {}", self.row + 1)),
            (hidden > 0).then(|| format!("{hidden} hidden")),
            (grid.skipped > 0).then(|| format!("{} {}", glyphs::ARROW_LEFT, grid.skipped)),
            (grid.cut_off > 0).then(|| format!("{} {}", grid.cut_off, glyphs::ARROW)),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
    }

    /// A heading has the colour that its field's bytes have in the hex pane.
    fn draw_heading(&self, canvas: &mut Canvas, slot: &Slot, colours: &[(Range<u64>, Style)]) {
        let column = &self.table.columns.all()[slot.column];
        let cell = self.record_on_screen().and_then(|record| record.cell(column));
        let bytes = cell.filter(|cell| cell.field_path.is_some()).map(|cell| cell.field.range());
        let colour = colours.iter().find(|(coloured, _)| Some(coloured) == bytes.as_ref());
        let style = colour.map_or(canvas.style(Role::Title), |(_, style)| *style).bold();
        let style = if slot.column == self.column { style.underlined() } else { style };
        let mut out = canvas.row(slot.within(self.grid.area), 0);
        align(&mut out, column, &column.name).put_styled(&column.name, style);
        match self.table.query.sort.as_ref().filter(|sort| sort.column == column.name) {
            Some(sort) if sort.is_descending => out.put(glyphs::DESCENDING, Role::Accent),
            Some(_) => out.put(glyphs::ASCENDING, Role::Accent),
            None => out.put(if column.example.inferred { "?" } else { "" }, Role::Inferred),
        };
    }

    fn draw_record(&self, app: &App, canvas: &mut Canvas, line: usize, record: &Record) {
        let (body, is_selected) = (self.grid.body(), self.grid.top + line == self.row);
        let faults: Vec<&Finding> = faults_in(app, record).collect();
        let of_inode = record
            .inode
            .and_then(|inode| app.analysis.severity_of_inode(self.table.volume_start, inode));
        let worst = faults.iter().map(|finding| finding.severity).chain(of_inode).min();
        let (mark, mark_role) = row_mark(worst, has_changed_bytes(&app.editor, record));
        let mut out = canvas.row(body, line);
        out.put(mark, mark_role);
        if is_selected {
            out.light_row(1, Role::SelectedUnfocused);
        }
        for slot in self.grid.slots() {
            let column = &self.table.columns.all()[slot.column];
            let mut out = canvas.row(slot.within(body), line);
            if let Some(cell) = record.cell(column) {
                let role = cell_role(&app.editor, record, &cell, &faults);
                let room = slot.width.saturating_sub(PADDING).into();
                let text = fit(&cell_text(cell.field), room, column.is_path());
                align(&mut out, column, &text).put(&text, role);
            }
            if is_selected && slot.column == self.column {
                out.light_row(0, Role::Selected);
            }
        }
    }

    /// The selected one.
    fn record_on_screen(&self) -> Option<&Record> {
        self.grid.records.get(self.row.checked_sub(self.grid.top)?)
    }

    /// The selected value, and then its record's fault, what could not be listed, or its help.
    pub(super) fn describe_selection(&self, app: &App) -> Vec<(String, Role)> {
        let problem = self.table.problem.as_ref().map(|it| (it.to_string(), Role::Warning));
        let Some((record, column)) = self.record_on_screen().zip(self.selected_column().ok())
        else {
            let count = counted(self.table.total, "row");
            return vec![problem.unwrap_or((format!("The whole table has {count}."), Role::Dim))];
        };
        let Some(Cell { field, field_path }) = record.cell(column) else {
            return vec![(format!("This record has no {}.", column.name), Role::Dim)];
        };
        let in_field = field_path.and_then(|_| app.analysis.faults_in(field.range()).next());
        let in_record = || faults_in(app, record).next();
        let of_inode = || {
            app.analysis.faults().find(|it| it.inodes.iter().any(|it| Some(*it) == record.inode))
        };
        let fault = in_field.or_else(in_record).or_else(of_inode);
        let fault = fault.map(|it| (it.message.clone(), severity_role(it.severity)));
        let remark = fault.or(problem).unwrap_or((field_help(field), Role::Dim));
        vec![(format!("{} = {}", column.name, field.text()), Role::Text), remark]
    }
}

impl Slot {
    fn within(&self, area: Rect) -> Rect {
        Rect { x: self.x, width: self.width, ..area }
    }
}

/// Moves to where a text starts. Numbers go to the right of their slot, and the rest to the left.
fn align<'a, 'b>(out: &'a mut RowWriter<'b>, column: &Column, text: &str) -> &'a mut RowWriter<'b> {
    let spare = if column.is_numeric() { out.room().saturating_sub(text.width() + 1) } else { 0 };
    out.tab(spare, 1)
}

/// Cuts a text down to `room` columns. A path keeps its end.
fn fit(text: &str, room: usize, keeps_end: bool) -> String {
    let mut used = 0;
    let is_kept = |character: char| {
        used += character.width().unwrap_or(0);
        used < room
    };
    if text.width() <= room {
        text.to_owned()
    } else if keeps_end {
        format!("{}{}", glyphs::ELLIPSIS, &text[text.trim_end_matches(is_kept).len()..])
    } else {
        let end = text.len() - text.trim_start_matches(is_kept).len();
        format!("{}{}", &text[..end], glyphs::ELLIPSIS)
    }
}

/// Zeros are dim, so that the values stand out.
fn cell_role(editor: &Editor, record: &Record, cell: &Cell, faults: &[&Finding]) -> Role {
    let (field, is_stored) = (cell.field, cell.field_path.is_some());
    let touches = |it: &&&Finding| it.bytes.start < field.end() && field.offset < it.bytes.end;
    let worst = faults.iter().filter(touches).map(|it| it.severity).min();
    let is_zero = field.number().is_some_and(|number| number.raw == 0);
    match worst.filter(|_| is_stored) {
        Some(severity) => severity_role(severity),
        None if is_stored && is_changed(editor, field) => Role::Changed,
        None if record.is_stale || field.stale || (is_stored && is_zero) => Role::Dim,
        None if is_stored && field.link().is_some() => Role::Link,
        None => Role::Text,
    }
}

/// A field may share its bytes with others.
fn is_changed(editor: &Editor, field: &Node) -> bool {
    let images = [editor.document().original_if_known(), editor.image()];
    let [old, new] = images.map(|image| image.field_bytes(field));
    field.holding(&old).value != field.holding(&new).value
}

fn has_changed_bytes(editor: &Editor, record: &Record) -> bool {
    record.spans.iter().any(|span| {
        let images = [editor.document().original_if_known(), editor.image()];
        let [old, new] = images.map(|it| it.bytes(span.start, (span.end - span.start) as usize));
        old != new
    })
}

fn faults_in<'a>(app: &'a App, record: &'a Record) -> impl Iterator<Item = &'a Finding> {
    record.spans.iter().flat_map(|span| app.analysis.faults_in(span.clone()))
}
