//! The tree pane: the disk, each volume's structures, and its files. Only open rows are read.

mod draw;
mod recovered;
mod rows;

use std::collections::HashSet;
use std::sync::Arc;

pub use recovered::RecoveredFile;
use rows::{RowId, RowKind, TreeRow};

use super::Motion;
use crate::editor::{Cursor, Editor};
use crate::rescue::Recovery;
use crate::tui::paint::scroll_top;
use crate::volume::{Anchor, Placement, join_path};

#[derive(Default)]
pub struct Tree {
    rows: Vec<TreeRow>,
    open: HashSet<RowId>,
    selected: usize,
    top: usize,
    /// Part of a name, in lower case. If set, only such files and their folders show.
    filter: String,
    /// The last search for lost files, if it found any.
    recovery: Option<Arc<Recovery>>,
}

impl Tree {
    pub fn new(editor: &Editor) -> Self {
        let mut tree = Self::default();
        tree.rebuild(editor);
        tree.reveal(editor, false);
        tree
    }

    pub fn title(&self) -> String {
        if self.is_filtered() {
            format!("Names containing {}", self.filter)
        } else {
            "Tree".to_owned()
        }
    }

    pub fn is_filtered(&self) -> bool {
        !self.filter.is_empty()
    }

    /// Reads the open rows again, and keeps the selection on the same thing if it is still there.
    pub fn rebuild(&mut self, editor: &Editor) {
        let selected = self.rows.get(self.selected).map(|row| row.id);
        let had_volume =
            self.rows.iter().any(|row| matches!(row.kind, RowKind::File { .. } | RowKind::Volume));
        if !had_volume {
            self.open.extend(rows::ids_down_to(editor, b"/"));
        }
        self.rows = if self.is_filtered() {
            rows::matching(editor, &self.filter)
        } else {
            rows::visible(editor, &self.open, self.recovery.as_ref())
        };
        let same = self.rows.iter().position(|row| Some(row.id) == selected);
        self.selected = same.unwrap_or(self.selected).min(self.rows.len().saturating_sub(1));
    }

    /// Rebuilds the rows if a placement has come or gone.
    pub fn follow_placements(&mut self, editor: &Editor) {
        let shown = self
            .rows
            .iter()
            .map(|row| &row.kind)
            .take_while(|it| matches!(it, RowKind::Placement(..)));
        if !self.is_filtered() && !shown.eq(rows::placements(editor).iter().map(|row| &row.kind)) {
            self.rebuild(editor);
        }
    }

    pub fn set_filter(&mut self, editor: &mut Editor, filter: &str) {
        if self.filter == filter.to_lowercase() {
            return;
        }
        self.filter = filter.to_lowercase();
        self.rebuild(editor);
        let matches = |row: &TreeRow| row.name(editor).to_lowercase().contains(&self.filter);
        match self.rows.iter().position(matches).filter(|_| self.is_filtered()) {
            Some(first_match) => self.select(editor, first_match),
            None => _ = self.reveal(editor, true),
        }
    }

    /// Selects the row of what the cursor is in. With `may_open`, folders open on the way to it.
    /// False if it has no row.
    pub fn reveal(&mut self, editor: &Editor, may_open: bool) -> bool {
        let is_by_name = may_open && editor.cursor().path.is_some();
        if self.recovered_file(editor).is_some() && !is_by_name {
            return true;
        }
        let shown = editor.placement_here().map(Placement::anchor);
        let is_shown =
            |row: &TreeRow| matches!(row.kind, RowKind::Placement(it, _) if Some(it) == shown);
        if let Some(index) =
            self.rows.iter().position(is_shown).filter(|it| may_open || *it == self.selected)
        {
            self.selected = index;
            return true;
        }
        let (view, start) = (editor.view(), editor.current_start());
        let offset = editor.cursor().offset;
        let bytes = view.structure.as_ref().map_or(offset..offset + 1, |it| it.root.range());
        let stands_for_cursor = |row: &TreeRow| match (row.inode(), view.owner.inode()) {
            (Some(own), Some(wanted)) => own == wanted && row.volume_start == start,
            _ => row.offset(editor).is_some_and(|offset| bytes.contains(&offset)),
        };
        let known = || editor.current_volume()?.path_of(view.owner.inode()?);
        let path =
            editor.cursor().path.clone().filter(|_| view.owner.inode().is_some()).or_else(known);
        let is_named_otherwise = is_by_name && self.path_of(self.selected) != path;
        if self.rows.get(self.selected).is_some_and(stands_for_cursor) && !is_named_otherwise {
            return true;
        }
        let ids = path.map(|path| rows::ids_down_to(editor, &path)).unwrap_or_default();
        if let Some((_, folders)) = ids.split_last().filter(|_| may_open) {
            self.open.extend(folders);
            self.rebuild(editor);
        }
        let by_path = self.rows.iter().position(|row| Some(&row.id) == ids.last());
        // For an inode, skip the row of its table, which starts at the same offset.
        let by_place = || {
            self.rows.iter().position(|row| {
                view.owner.inode().is_none_or(|_| row.inode().is_some())
                    && row.kind != RowKind::Volume
                    && stands_for_cursor(row)
            })
        };
        let found = by_path.or_else(by_place);
        self.selected = found.unwrap_or(self.selected);
        found.is_some()
    }

    fn parent_of(&self, index: usize) -> Option<usize> {
        let depth = self.rows.get(index)?.depth;
        self.rows[..index].iter().rposition(|row| row.depth < depth)
    }

    /// `None` if the row is not a file, or lies among the recovered ones.
    fn path_of(&self, index: usize) -> Option<Vec<u8>> {
        match &self.rows.get(index)?.kind {
            RowKind::File { name, .. } if name.is_empty() => Some(b"/".to_vec()),
            RowKind::File { name, .. } => {
                Some(join_path(&self.path_of(self.parent_of(index)?)?, name))
            }
            _ => None,
        }
    }

    fn select(&mut self, editor: &mut Editor, index: usize) {
        self.selected = index;
        let Some(row) = self.rows.get(index) else { return };
        if let Some(offset) = row.offset(editor).filter(|offset| *offset < editor.image().len()) {
            let inode = match row.kind {
                RowKind::Placement(Anchor::File { inode, .. }, _) => Some(inode),
                _ => row.inode(),
            };
            let path = self.path_of(index);
            editor.place_cursor_in(row.volume_start, Cursor { inode, path, ..Cursor::at(offset) });
        }
    }

    fn can_open(&self, editor: &Editor) -> bool {
        !self.is_filtered() && self.rows.get(self.selected).is_some_and(|row| row.can_open(editor))
    }

    /// Opens or closes the selected row. False if there is nothing in it.
    pub fn toggle(&mut self, editor: &Editor) -> bool {
        if !self.can_open(editor) {
            return false;
        }
        let id = self.rows[self.selected].id;
        if !self.open.remove(&id) {
            self.open.insert(id);
        }
        self.rebuild(editor);
        true
    }

    /// False if the motion leaves the pane, to the right.
    pub fn make_motion(&mut self, editor: &mut Editor, motion: Motion, height: u16) -> bool {
        let is_open = self.can_open(editor) && self.open.contains(&self.rows[self.selected].id);
        let target = match motion {
            Motion::Right if !is_open => return self.toggle(editor),
            Motion::Left if is_open => return self.toggle(editor),
            Motion::Right => Motion::Down.apply(self.selected, self.rows.len(), height),
            Motion::Left => self.parent_of(self.selected).unwrap_or(self.selected),
            _ => motion.apply(self.selected, self.rows.len(), height),
        };
        self.select(editor, target);
        true
    }

    /// A second click on a row opens or closes it.
    pub fn click(&mut self, editor: &mut Editor, row: usize) {
        if self.top + row == self.selected {
            self.toggle(editor);
        } else if self.top + row < self.rows.len() {
            self.select(editor, self.top + row);
        }
    }

    pub fn scroll(&mut self, height: u16) {
        self.top = scroll_top(self.top, self.selected, self.rows.len(), height.into());
    }
}
