//! The tree's branch of recovered files. Its rows are read through [`Recovery::volume`].

use std::sync::Arc;

use super::Tree;
use super::rows::{self, RowKind, TreeRow};
use crate::editor::Editor;
use crate::rescue::{Recovered, Recovery};
use crate::support::escape;
use crate::volume::write::split_path;
use crate::volume::{Inode, join_path, list_directory};

/// What is selected in the branch: something that was found, or an entry in a directory that was.
pub struct RecoveredFile<'a> {
    pub recovery: &'a Arc<Recovery>,
    pub inode: Inode,
    /// The file itself, or else the nearest recovered directory above it.
    found: &'a Recovered,
    /// Escaped. It is where adoption puts the file.
    pub path: String,
}

impl RecoveredFile<'_> {
    /// How it was found, and how sure that is.
    pub fn describe(&self) -> String {
        if self.found.inode.number == self.inode.number {
            return self.found.describe();
        }
        format!("listed in the recovered directory {}", escape(&self.found.path))
    }
}

/// The rows directly in the branch. The rest is found by opening those.
pub(super) fn top_items(recovery: &Recovery) -> Vec<RowKind> {
    let is_top = |found: &&Recovered| found.parent.is_none_or(|up| recovery.get(up).is_none());
    let item = |found: &Recovered| {
        let name = if found.path == b"/" { &found.path[..] } else { split_path(&found.path).1 };
        RowKind::File { name: name.to_vec(), inode: found.inode.number }
    };
    recovery.found().iter().filter(is_top).map(item).collect()
}

impl TreeRow {
    pub(super) fn found(&self) -> Option<&Recovered> {
        self.recovery.as_ref()?.get(self.inode()?)
    }

    /// Whether this is a row of the branch, and the cursor is in its inode or its blocks.
    pub(super) fn is_recovered_at_cursor(&self, editor: &Editor) -> bool {
        let is_in_blocks = |found: &Recovered| found.holds(editor.cursor().offset);
        let is_owner = self.inode().is_some() && self.inode() == editor.view().owner.inode();
        self.recovery.is_some() && (is_owner || self.found().is_some_and(is_in_blocks))
    }
}

impl Tree {
    /// Shows the result of a search. With `may_move`, the cursor follows to the row that takes the
    /// place of one that was adopted.
    pub fn set_recovery(
        &mut self,
        editor: &mut Editor,
        recovery: Option<Arc<Recovery>>,
        may_move: bool,
    ) {
        let recovery = recovery.filter(|recovery| !recovery.found().is_empty());
        if recovery.is_none() && self.recovery.is_none() {
            return;
        }
        if let Some(volume) = editor.current_volume().filter(|_| self.recovery.is_none()) {
            // With nothing in the root, the branch is all there is to see.
            let (volume, root) = (&*volume.reader, volume.geometry().root);
            if !volume.inode(root).is_ok_and(|root| !list_directory(volume, &root).0.is_empty()) {
                self.open.extend(rows::ids_down_to_recovered_root(volume));
            }
        }
        let before = self.recovered_row(editor).map(|row| row.id);
        self.recovery = recovery;
        self.rebuild(editor);
        if may_move && before.is_some_and(|id| self.rows.iter().all(|row| row.id != id)) {
            self.select(editor, self.selected);
        }
    }

    fn recovered_row(&self, editor: &Editor) -> Option<&TreeRow> {
        self.rows.get(self.selected).filter(|row| row.is_recovered_at_cursor(editor))
    }

    /// The selected row of the branch, as long as the cursor is in that file.
    pub fn recovered_file(&self, editor: &Editor) -> Option<RecoveredFile<'_>> {
        let row = self.recovered_row(editor)?;
        let recovery = row.recovery.as_ref()?;
        let inode = recovery.volume().inode(row.inode()?).ok()?;
        let (found, path) = self.nearest_found(self.selected)?;
        Some(RecoveredFile { recovery, inode, found, path: escape(&path) })
    }

    /// The number of what must be adopted to bring the selected row back.
    pub fn adoptable(&self, editor: &Editor) -> Option<u64> {
        self.recovered_file(editor).map(|file| file.found.inode.number)
    }

    /// What was found at this row or above it, and the row's own path.
    fn nearest_found(&self, index: usize) -> Option<(&Recovered, Vec<u8>)> {
        let row = self.rows.get(index)?;
        if let Some(found) = row.found() {
            return Some((found, found.path.clone()));
        }
        let RowKind::File { name, .. } = &row.kind else { return None };
        let (found, folder) = self.nearest_found(self.parent_of(index)?)?;
        Some((found, join_path(&folder, name)))
    }
}
