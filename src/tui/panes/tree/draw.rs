//! Draws the tree's rows. Inodes are read only for those on screen.

use ratatui::layout::Rect;

use super::Tree;
use super::rows::{RowKind, TreeRow};
use crate::rescue::Confidence;
use crate::support::escape;
use crate::support::numbers::human_size;
use crate::tui::app::App;
use crate::tui::glyphs;
use crate::tui::paint::{Canvas, row_mark, selection_role};
use crate::tui::theme::Role;
use crate::volume::contents::link_target;
use crate::volume::{Anchor, Inode, Kind, Role as InodeRole, SectionContents, Severity};

/// Narrower than this, the tree has no room for sizes.
const WIDE: u16 = 26;

impl Tree {
    pub fn draw(&self, app: &App, canvas: &mut Canvas, area: Rect, is_focused: bool) {
        // Deep in a tree, the rows shift left so that the selected one keeps some room.
        let deepest = usize::from(area.width / 2);
        let shift = self.rows.get(self.selected).map_or(0, |row| row.depth.saturating_sub(deepest));
        let indent = if area.width < WIDE { 1 } else { 2 };
        for (index, row) in self.rows.iter().enumerate().skip(self.top).take(area.height.into()) {
            let inode = row.volume(&app.editor).and_then(|volume| volume.inode(row.inode()?).ok());
            let is_open = self.is_filtered() || self.open.contains(&row.id);
            let arrow = match row.can_open(&app.editor) {
                true if is_open => glyphs::OPEN,
                true => glyphs::CLOSED,
                false => " ",
            };
            let (mark, mark_role) = mark_of(app, row, inode.as_ref());
            let mut out = canvas.row(area, index - self.top);
            out.put(mark, mark_role)
                .tab(1 + indent * row.depth.saturating_sub(shift), 0)
                .put(arrow, Role::Dim)
                .tab(0, 1);
            let start = out.column();
            let role = if mark == " " { role_of(row, inode.as_ref()) } else { mark_role };
            out.put(&row.name(&app.editor), role);
            if index == self.selected {
                out.highlight_from(start, selection_role(is_focused));
            }
            out.tab(0, 1).put(&detail(app, row, inode.as_ref()), Role::Dim);
            let file = inode.filter(|inode| inode.kind == Kind::Regular && area.width >= WIDE);
            let size = file.map(|file| human_size(file.size));
            if let Some(size) = size.filter(|size| out.room() > size.len() + 1) {
                out.tab(usize::from(area.width) - size.len() - 1, 0).put(&size, Role::Dim);
            }
            if index == self.selected {
                out.light_row(1, selection_role(is_focused));
            }
        }
        canvas.list_position(area, self.top, self.rows.len());
    }
}

fn mark_of(app: &App, row: &TreeRow, inode: Option<&Inode>) -> (&'static str, Role) {
    let editor = &app.editor;
    let (bytes, severity) = match (&row.kind, inode) {
        (RowKind::Problem(_) | RowKind::Recovered, _) => (None, Some(Severity::Warning)),
        _ if row.found().is_some() => (None, None),
        (_, Some(inode)) => (
            Some(inode.offset..inode.offset + inode.fields.layout.size as u64),
            app.analysis.severity_of_inode(row.volume_start, inode.number),
        ),
        (RowKind::File { .. }, None) => (None, Some(Severity::Error)),
        (RowKind::Section(section), _) if section.inside == SectionContents::Nothing => {
            let start = section.offset;
            let structure = row.volume(editor).and_then(|volume| volume.structure_at(start));
            let bytes = structure.map_or(start..start.saturating_add(512), |it| it.root.range());
            (Some(bytes.clone()), app.analysis.worst_in(bytes))
        }
        _ => (None, None),
    };
    let differs = bytes.is_some_and(|bytes| {
        let length = (bytes.end - bytes.start) as usize;
        editor.image().bytes(bytes.start, length)
            != editor.document().original_if_known().bytes(bytes.start, length)
    });
    let is_changed = |inode: &Inode| app.analysis.is_file_changed(row.volume_start, inode.number);
    row_mark(severity, differs || inode.is_some_and(is_changed))
}

fn role_of(row: &TreeRow, inode: Option<&Inode>) -> Role {
    match (&row.kind, inode.map(|inode| inode.kind)) {
        (RowKind::Volume | RowKind::Placement(..), _) => Role::Accent,
        (_, Some(Kind::Directory)) => Role::Directory,
        (_, Some(Kind::Free)) => Role::Dim,
        _ => Role::Text,
    }
}

/// What follows the name.
fn detail(app: &App, row: &TreeRow, inode: Option<&Inode>) -> String {
    let Some(volume) = app.editor.disk_state().volume(row.volume_start) else {
        return String::new();
    };
    if let Some(found) = row.found() {
        let is_only_name_guessed = found.is_name_guessed && found.confidence != Confidence::Guess;
        let doubt = if is_only_name_guessed { ", name guessed" } else { "" };
        return format!("{}{doubt}", found.confidence.name());
    }
    match (&row.kind, inode) {
        (RowKind::Recovered, _) => {
            row.recovery.as_ref().map_or(String::new(), |it| it.found().len().to_string())
        }
        (RowKind::Placement(Anchor::Image(offset), _), _) => format!("at {offset:#x}"),
        (RowKind::Placement(Anchor::File { inode, .. }, _), _) => volume.name_of(*inode),
        (RowKind::Volume, _) => volume.geometry().format.title.to_owned(),
        (RowKind::File { .. } | RowKind::Inode(_), None) => "unreadable".to_owned(),
        (_, Some(inode)) if inode.kind == Kind::Free => "free".to_owned(),
        (_, Some(inode)) if inode.role == InodeRole::StoredElsewhere => {
            "stored elsewhere".to_owned()
        }
        (RowKind::Inode(number), Some(inode)) => {
            match volume.owner_map.as_ref().map(|owner_map| owner_map.names.path(*number)) {
                Some(Some(path)) => escape(&path),
                _ if inode.role != InodeRole::Ordinary => "reserved".to_owned(),
                Some(None) => format!("unnamed {}", inode.kind.name()),
                None => inode.kind.name().to_owned(),
            }
        }
        (_, Some(inode)) if inode.kind == Kind::Symlink => {
            format!("{} {}", glyphs::ARROW, escape(&link_target(&*volume.reader, inode)))
        }
        (_, Some(Inode { device: Some((major, minor)), .. })) => format!("{major},{minor}"),
        _ => String::new(),
    }
}
