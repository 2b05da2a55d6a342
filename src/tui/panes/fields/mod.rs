//! The fields pane: a row for each field, with its offset, raw value and meaning.

mod draw;

use std::collections::HashMap;

use super::Motion;
use crate::editor::Editor;
use crate::layout::{Node, Value};
use crate::tui::paint::scroll_top;
use crate::volume::ImageExt;

/// An array of numbers up to this long shows its elements at once, under no heading.
const SHORT_ARRAY: usize = 16;
const FEW_RECORDS: usize = 4;
const MIN_ZEROS_FOLDED: usize = 3;

#[derive(Default)]
pub struct Fields {
    /// What the user has opened or closed, by layout and field path.
    chosen_folds: HashMap<(&'static str, Vec<usize>), bool>,
    top: usize,
}

struct FieldRow<'a> {
    field_path: Vec<usize>,
    field: &'a Node,
    depth: usize,
    fold: Fold,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fold {
    Leaf,
    Open,
    Closed,
    /// Stands for the zeros that end a short array, from this element on.
    Zeros(usize),
}

impl FieldRow<'_> {
    fn label(&self) -> String {
        let Fold::Zeros(first) = self.fold else { return self.field.label() };
        format!("{}[{first}..{}]", self.field.name, self.field.children.len() - 1)
    }

    /// The field whose offset and value the row shows.
    fn shown(&self) -> &Node {
        if let Fold::Zeros(first) = self.fold { &self.field.children[first] } else { self.field }
    }

    fn name_width(&self) -> usize {
        let has_arrow = matches!(self.fold, Fold::Open | Fold::Closed);
        self.depth + self.label().len() + 2 * usize::from(has_arrow)
    }
}

impl Fields {
    fn rows<'a>(&self, editor: &'a Editor) -> Vec<FieldRow<'a>> {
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
        rows: &mut Vec<FieldRow<'a>>,
    ) {
        for (index, field) in parent.children.iter().enumerate() {
            let field_path = [field_path, &[index]].concat();
            let is_bare_array = field.is_array() && field.value == Value::Group;
            let is_short = field.children.len() <= SHORT_ARRAY;
            if is_bare_array && (is_short || parent.children.len() == 1) {
                let first_row = rows.len();
                self.push_rows(editor, field, &field_path, depth, rows);
                if is_short && let Some(first) = self.folded_zeros(editor, field, &field_path) {
                    let is_kept = |row: &FieldRow| row.field_path[field_path.len()] < first;
                    rows.truncate(first_row + rows[first_row..].partition_point(is_kept));
                    rows.push(FieldRow { field_path, field, depth, fold: Fold::Zeros(first) });
                }
                continue;
            }
            // The records of a short placed array are what the user asked to see.
            let is_asked_for = editor.view().is_placed
                && field_path.len() == 1
                && parent.children.len() <= FEW_RECORDS;
            let opens_by_default = (field.index.is_none() || is_asked_for) && !is_bare_array;
            let is_open = self.is_open(editor, &field_path, opens_by_default);
            let fold = match field.children.is_empty() {
                true => Fold::Leaf,
                false if is_open => Fold::Open,
                false => Fold::Closed,
            };
            rows.push(FieldRow { field_path: field_path.clone(), field, depth, fold });
            if fold == Fold::Open {
                self.push_rows(editor, field, &field_path, depth + 2, rows);
            }
        }
    }

    fn chosen_fold(&self, editor: &Editor, field_path: &[usize]) -> Option<bool> {
        let layout = editor.view().structure.as_ref()?.root.name;
        self.chosen_folds.get(&(layout, field_path.to_vec())).copied()
    }

    /// A group stays open while the selected field is inside it.
    fn is_open(&self, editor: &Editor, field_path: &[usize], by_default: bool) -> bool {
        let selected = &editor.view().field_path;
        (selected.len() > field_path.len() && selected.starts_with(field_path))
            || self.chosen_fold(editor, field_path).unwrap_or(by_default)
    }

    /// The index at which an array's trailing zeros start, if they are folded. Edited ones never are.
    fn folded_zeros(&self, editor: &Editor, array: &Node, field_path: &[usize]) -> Option<usize> {
        let is_zero = |element: &&Node| {
            let images = [editor.image(), editor.document().original_if_known()];
            element.value != Value::Missing
                && images
                    .iter()
                    .all(|image| image.field_bytes(element).iter().all(|byte| *byte == 0))
        };
        let zeros = array.children.iter().rev().take_while(is_zero).count();
        let first = array.children.len() - zeros;
        let selected = editor.view().field_path.strip_prefix(field_path).and_then(<[usize]>::first);
        let is_open =
            selected >= Some(&first) || self.chosen_fold(editor, field_path) == Some(true);
        (zeros >= MIN_ZEROS_FOLDED && !is_open).then_some(first)
    }

    fn set_fold(&mut self, editor: &Editor, field_path: &[usize], is_open: bool) {
        if let Some(structure) = &editor.view().structure {
            self.chosen_folds.insert((structure.root.name, field_path.to_vec()), is_open);
        }
    }

    /// The selected row, or else the first that lies after the cursor.
    fn selected_row(rows: &[FieldRow], editor: &Editor) -> usize {
        let exact = rows.iter().position(|row| row.field_path == editor.view().field_path);
        exact
            .or_else(|| rows.iter().position(|row| row.field.end() > editor.cursor().offset))
            .unwrap_or(0)
    }

    pub fn scroll(&mut self, editor: &Editor, height: u16) {
        let rows = self.rows(editor);
        self.top =
            scroll_top(self.top, Self::selected_row(&rows, editor), rows.len(), height.into());
    }

    /// False if the motion leaves the pane, to the left.
    pub fn make_motion(&mut self, editor: &mut Editor, motion: Motion, height: u16) -> bool {
        let rows = self.rows(editor);
        let index = Self::selected_row(&rows, editor);
        let Some(FieldRow { field_path, fold, depth, .. }) = rows.get(index) else {
            return motion != Motion::Left;
        };
        let target = match (motion, fold) {
            (Motion::Right, Fold::Closed | Fold::Zeros(_)) => return self.unfold(editor),
            (Motion::Right, Fold::Open) => &rows[index + 1],
            (Motion::Left, Fold::Open) => {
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
        let Some(row) = rows.get(Self::selected_row(&rows, editor)) else { return false };
        let (field_path, fold) = (row.field_path.clone(), row.fold);
        match fold {
            Fold::Zeros(first) => editor.select([&field_path[..], &[first]].concat()),
            Fold::Closed => self.set_fold(editor, &field_path, true),
            _ => return false,
        }
        true
    }

    /// Opens or closes the selected row. False if it has nothing to fold.
    pub fn toggle(&mut self, editor: &mut Editor) -> bool {
        let path = editor.view().field_path.clone();
        if self.rows(editor).iter().any(|row| row.field_path == path && row.fold == Fold::Open) {
            self.set_fold(editor, &path, false);
            return true;
        }
        self.unfold(editor)
    }

    pub fn click(&mut self, editor: &mut Editor, row: usize) {
        if let Some(row) = self.rows(editor).get(self.top + row) {
            editor.select(row.field_path.clone());
        }
    }
}
