//! The struct pane: a row for each field, with its offset, raw value and meaning.

use std::collections::HashMap;

use ratatui::layout::Rect;
use unicode_width::UnicodeWidthStr;

use super::Motion;
use super::hex_view::field_colours;
use crate::editor::Editor;
use crate::layout::{Link, Node, Value};
use crate::tui::app::App;
use crate::tui::paint::{Canvas, row_mark, scrolled, selection_role};
use crate::tui::theme::Role;

/// An array of numbers up to this long shows its elements at once, under no heading.
const SHORT_ARRAY: usize = 16;
const MIN_ZEROS_FOLDED: usize = 3;
const WIDEST_NAME: usize = 26;
const WIDEST_VALUE: usize = 12;

#[derive(Default)]
pub struct Fields {
    /// What the user has opened or closed, by layout and field path.
    chosen_folds: HashMap<(&'static str, Vec<usize>), bool>,
    top: usize,
}

struct Row<'a> {
    field_path: Vec<usize>,
    field: &'a Node,
    depth: usize,
    shape: Shape,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Plain,
    Open,
    Closed,
    /// Stands for the zeros that end a short array, from this element on.
    Zeros(usize),
}

impl Row<'_> {
    fn label(&self) -> String {
        match self.shape {
            Shape::Zeros(first) => {
                format!("{}[{first}..{}]", self.field.name, self.field.children.len() - 1)
            }
            _ => self.field.label(),
        }
    }

    /// The field whose offset and value the row shows.
    fn shown(&self) -> &Node {
        if let Shape::Zeros(first) = self.shape { &self.field.children[first] } else { self.field }
    }

    fn name_width(&self) -> usize {
        self.depth
            + self.label().len()
            + if matches!(self.shape, Shape::Open | Shape::Closed) { 2 } else { 0 }
    }
}

impl Fields {
    fn rows<'a>(&self, editor: &'a Editor) -> Vec<Row<'a>> {
        let mut rows = Vec::new();
        if let Some(structure) = &editor.view().structure {
            self.push_rows(editor, &structure.root, &[], 0, &mut rows);
        }
        rows
    }

    fn push_rows<'a>(
        &self,
        editor: &'a Editor,
        parent: &'a Node,
        field_path: &[usize],
        depth: usize,
        rows: &mut Vec<Row<'a>>,
    ) {
        for (index, field) in parent.children.iter().enumerate() {
            let field_path = [field_path, &[index]].concat();
            let is_bare_array = field.is_array() && field.value == Value::Group;
            let is_short = field.children.len() <= SHORT_ARRAY;
            if is_bare_array && (is_short || parent.children.len() == 1) {
                let first_row = rows.len();
                self.push_rows(editor, field, &field_path, depth, rows);
                if let Some(first) =
                    self.folded_zeros(editor, field, &field_path).filter(|_| is_short)
                {
                    let kept = rows[first_row..]
                        .iter()
                        .take_while(|row| row.field_path[field_path.len()] < first)
                        .count();
                    rows.truncate(first_row + kept);
                    rows.push(Row { field_path, field, depth, shape: Shape::Zeros(first) });
                }
                continue;
            }
            let is_open =
                self.is_open(editor, &field_path, field.index.is_none() && !is_bare_array);
            let shape = match field.children.is_empty() {
                true => Shape::Plain,
                false if is_open => Shape::Open,
                false => Shape::Closed,
            };
            rows.push(Row { field_path: field_path.clone(), field, depth, shape });
            if shape == Shape::Open {
                self.push_rows(editor, field, &field_path, depth + 2, rows);
            }
        }
    }

    fn chosen_fold(&self, editor: &Editor, field_path: &[usize]) -> Option<bool> {
        self.chosen_folds
            .get(&(editor.view().structure.as_ref()?.root.name, field_path.to_vec()))
            .copied()
    }

    /// What holds the selected field is open for as long as it does.
    fn is_open(&self, editor: &Editor, field_path: &[usize], by_default: bool) -> bool {
        let selected = &editor.view().field_path;
        (selected.len() > field_path.len() && selected.starts_with(field_path))
            || self.chosen_fold(editor, field_path).unwrap_or(by_default)
    }

    /// Where the zeros start that end an array, if they are folded. Changed ones never are.
    fn folded_zeros(&self, editor: &Editor, array: &Node, field_path: &[usize]) -> Option<usize> {
        let is_zero = |element: &&Node| {
            let images = [editor.image(), editor.document().original_if_known()];
            element.value != Value::Missing
                && images.iter().all(|image| {
                    image.bytes(element.offset, element.size).iter().all(|byte| *byte == 0)
                })
        };
        let zeros = array.children.iter().rev().take_while(is_zero).count();
        let first = array.children.len() - zeros;
        let holds_selection = editor
            .view()
            .field_path
            .strip_prefix(field_path)
            .and_then(<[usize]>::first)
            .is_some_and(|index| *index >= first);
        (zeros >= MIN_ZEROS_FOLDED
            && !holds_selection
            && self.chosen_fold(editor, field_path) != Some(true))
        .then_some(first)
    }

    fn set_fold(&mut self, editor: &Editor, field_path: &[usize], is_open: bool) {
        if let Some(structure) = &editor.view().structure {
            self.chosen_folds.insert((structure.root.name, field_path.to_vec()), is_open);
        }
    }

    /// The selected row, or else the first that lies after the cursor.
    fn selected_row(rows: &[Row], editor: &Editor) -> usize {
        let exact = rows.iter().position(|row| row.field_path == editor.view().field_path);
        exact
            .or_else(|| rows.iter().position(|row| row.field.end() > editor.cursor().offset))
            .unwrap_or(0)
    }

    pub fn scroll(&mut self, editor: &Editor, height: u16) {
        let rows = self.rows(editor);
        self.top = scrolled(self.top, Self::selected_row(&rows, editor), rows.len(), height.into());
    }

    /// False if it leads out of the pane, to the left.
    pub fn make_motion(&mut self, editor: &mut Editor, motion: Motion, height: u16) -> bool {
        let rows = self.rows(editor);
        let index = Self::selected_row(&rows, editor);
        let Some(Row { field_path, shape, depth, .. }) = rows.get(index) else {
            return motion != Motion::Left;
        };
        let target = match (motion, shape) {
            (Motion::Right, Shape::Closed | Shape::Zeros(_)) => return self.unfold(editor),
            (Motion::Right, Shape::Open) => &rows[index + 1],
            (Motion::Left, Shape::Open) => {
                self.set_fold(editor, field_path, false);
                return true;
            }
            (Motion::Left, _) => match rows[..index].iter().rfind(|row| row.depth < *depth) {
                Some(parent) => parent,
                None => return false,
            },
            _ => &rows[motion.apply(index, rows.len(), height)],
        };
        editor.select(target.field_path.clone());
        true
    }

    /// Opens the selected row, and says whether it was folded.
    pub fn unfold(&mut self, editor: &mut Editor) -> bool {
        let rows = self.rows(editor);
        let Some(Row { field_path, shape, .. }) = rows.get(Self::selected_row(&rows, editor))
        else {
            return false;
        };
        let (field_path, shape) = (field_path.clone(), *shape);
        match shape {
            Shape::Zeros(first) => editor.select([&field_path[..], &[first]].concat()),
            Shape::Closed => self.set_fold(editor, &field_path, true),
            _ => return false,
        }
        true
    }

    /// Closes the selected row, and says whether it was open.
    pub fn fold(&mut self, editor: &Editor) -> bool {
        let field_path = &editor.view().field_path;
        let is_open = self
            .rows(editor)
            .iter()
            .any(|row| row.field_path == *field_path && row.shape == Shape::Open);
        if is_open {
            self.set_fold(editor, field_path, false);
        }
        is_open
    }

    pub fn click(&mut self, editor: &mut Editor, row: usize) {
        if let Some(field_path) =
            self.rows(editor).get(self.top + row).map(|row| row.field_path.clone())
        {
            editor.select(field_path);
        }
    }

    pub fn draw(&self, app: &App, canvas: &mut Canvas, area: Rect, is_focused: bool) {
        let (editor, rows) = (&app.editor, self.rows(&app.editor));
        let Some(root) = editor.view().structure.as_ref().map(|structure| &structure.root) else {
            return;
        };
        let digits = format!("{:x}", root.size.saturating_sub(1)).len().max(2);
        let name_column = digits + 3;
        let value_column =
            name_column + rows.iter().map(Row::name_width).max().unwrap_or(0).min(WIDEST_NAME) + 1;
        let visible = || rows.iter().skip(self.top).take(area.height.into());
        let widths = visible()
            .map(|row| row.shown().brief_text().width())
            .filter(|width| *width <= WIDEST_VALUE);
        let meaning_column = value_column + widths.max().unwrap_or(0).max(9) + 1;
        let (glyphs, colours) =
            (canvas.appearance.glyphs, field_colours(root, &canvas.appearance.theme));

        for (line, row) in visible().enumerate() {
            let field = row.shown();
            let was = original_text(editor, field);
            let severity =
                app.analysis.faults_in(field.range()).map(|finding| finding.severity).min();
            let (mark, mark_role) = row_mark(severity, was.is_some());
            let plain = if field.stale { Role::Dim } else { Role::Text };
            let mut pen = canvas.row(area, line);
            pen.put(mark, mark_role).put(
                &format!("+{:0digits$x}", field.offset.saturating_sub(root.offset)),
                Role::Offset,
            );
            pen.tab(name_column + row.depth, 0);
            match row.shape {
                Shape::Open => pen.put(glyphs.open, Role::Dim).tab(0, 1),
                Shape::Closed => pen.put(glyphs.closed, Role::Dim).tab(0, 1),
                _ => &mut pen,
            };
            match colours.iter().find(|(bytes, _)| *bytes == field.range()) {
                Some((_, style)) => pen.put_styled(&row.label(), *style),
                None => pen.put(&row.label(), plain),
            };
            if row.field_path == editor.view().field_path {
                pen.highlight_from(name_column + row.depth, selection_role(is_focused));
            }
            pen.put(if field.inferred { "?" } else { "" }, Role::Inferred).tab(value_column, 1);

            let is_link = field.link().is_some() && !field.stale;
            if field.value != Value::Group {
                let value_role = if mark != " " {
                    mark_role
                } else if is_link {
                    Role::Link
                } else {
                    plain
                };
                pen.put(&field.brief_text(), value_role).tab(meaning_column, 1);
            }

            if is_link && field.value != Value::Group {
                pen.put(glyphs.arrow, Role::Link).tab(0, 1);
            }
            let meaning = match (row.shape, &field.value) {
                (Shape::Open | Shape::Zeros(_), Value::Group) => field.note.clone(),
                (Shape::Zeros(_), _) => String::new(),
                _ => field.meaning_text(),
            };
            let meaning =
                if meaning.is_empty() && is_link { link_noun(field).to_owned() } else { meaning };
            pen.put(
                &meaning,
                if field.corrected_checksum().is_some() { Role::Faulty } else { plain },
            );
            if let Some(was) = was.filter(|was| !was.is_empty()) {
                pen.tab(0, if meaning.is_empty() { 0 } else { 2 })
                    .put(&format!("was {was}"), Role::Changed);
            }
        }
        let used = (rows.len() + 1).min(area.height.into()) as u16;
        super::preview::draw(
            app,
            canvas,
            Rect { y: area.y + used, height: area.height - used, ..area },
        );
    }
}

fn link_noun(field: &Node) -> &'static str {
    match field.link() {
        Some(Link::Block(_)) => "block",
        Some(Link::Inode(_)) => "inode",
        _ => "there",
    }
}

/// What the field held at first, if that differs. Empty for a group or a long run of bytes.
fn original_text(editor: &Editor, field: &Node) -> Option<String> {
    let [old, new] = [editor.document().original_if_known(), editor.image()]
        .map(|image| image.bytes(field.offset, field.size));
    if old == new {
        return None;
    }
    match (&field.value, field.holding(&old)) {
        (Value::Group | Value::Bytes(_), _) => Some(String::new()),
        (value, was) => (was.value != *value).then(|| was.brief_text()),
    }
}
