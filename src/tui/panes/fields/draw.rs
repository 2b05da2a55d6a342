//! Draws the rows of the fields pane.

use ratatui::layout::Rect;
use unicode_width::UnicodeWidthStr;

use super::{FieldRow, Fields, Fold};
use crate::editor::Editor;
use crate::layout::{Link, Node, Value};
use crate::support::escape;
use crate::tui::app::App;
use crate::tui::counterpart::Counterpart;
use crate::tui::glyphs;
use crate::tui::paint::{Canvas, RowWriter, row_mark, selection_role, split_rows};
use crate::tui::panes::hex_cells::field_colours;
use crate::tui::panes::preview;
use crate::tui::theme::Role;
use crate::volume::{ImageExt, Structure};

const MAX_NAME_WIDTH: usize = 26;
const MAX_VALUE_WIDTH: usize = 12;

impl Fields {
    pub fn draw(&self, app: &App, canvas: &mut Canvas, area: Rect, is_focused: bool) {
        let (editor, rows) = (&app.editor, self.rows(&app.editor));
        let Some(Structure { root, .. }) = &editor.view().structure else { return };
        let digits = format!("{:x}", root.size.saturating_sub(1)).len().max(2);
        let name_column = digits + 3;
        let value_column = name_column
            + rows.iter().map(FieldRow::name_width).max().unwrap_or(0).min(MAX_NAME_WIDTH)
            + 1;
        let visible = || rows.iter().skip(self.top).take(area.height.into());
        let widths = visible().map(|row| row.shown().brief_text().width());
        let value_width =
            widths.filter(|width| *width <= MAX_VALUE_WIDTH).max().unwrap_or(0).max(9);
        let colours = field_colours(root, canvas.theme);

        for (line, row) in visible().enumerate() {
            let field = row.shown();
            let was = original_text(editor, field);
            let (mark, mark_role) = row_mark(app.analysis.worst_in(field.range()), was.is_some());
            let mut out = canvas.row(area, line);
            let offset = root.position_of(field.offset);
            out.put(mark, mark_role).put(&format!("+{offset:0digits$x}"), Role::Offset);
            out.tab(name_column + row.depth, 0);
            match row.fold {
                Fold::Open => out.put(glyphs::OPEN, Role::Dim).tab(0, 1),
                Fold::Closed => out.put(glyphs::CLOSED, Role::Dim).tab(0, 1),
                _ => &mut out,
            };
            match colours.iter().find(|(bytes, _)| *bytes == field.range()) {
                Some((_, style)) => out.put_styled(&row.label(), *style),
                None => out.put(&row.label(), plain_role(field)),
            };
            let is_selected = row.field_path == editor.view().field_path;
            if is_selected {
                out.highlight_from(name_column + row.depth, selection_role(is_focused));
            }
            out.put(if field.inferred { "?" } else { "" }, Role::Inferred).tab(value_column, 1);
            if field.value != Value::Group {
                let unmarked = if is_link(field) { Role::Link } else { plain_role(field) };
                out.put(&field.brief_text(), if mark == " " { unmarked } else { mark_role });
                out.tab(value_column + value_width + 1, 1);
            }
            if let Some(counterpart) = &app.counterpart {
                put_other_value(&mut out, editor, counterpart, field, value_width);
            }
            put_meaning(&mut out, editor, row, was.filter(|_| app.counterpart.is_none()));
            if is_selected {
                out.light_row(1, selection_role(is_focused));
            }
        }
        canvas.list_position(area, self.top, rows.len());
        if app.areas.details.is_empty() {
            let [_, rest] = split_rows(area, (rows.len() + 1).min(area.height.into()) as u16);
            preview::draw_below_fields(app, canvas, rest);
        }
    }
}

fn plain_role(field: &Node) -> Role {
    if field.stale { Role::Dim } else { Role::Text }
}

fn is_link(field: &Node) -> bool {
    field.link().is_some() && !field.stale
}

/// The field's value in what it is compared with. Of a group, it only says whether that differs.
fn put_other_value(
    out: &mut RowWriter,
    editor: &Editor,
    counterpart: &Counterpart,
    field: &Node,
    width: usize,
) {
    let bytes: Option<Vec<u8>> =
        field.spans().flat_map(|span| counterpart.bytes(editor, span)).collect();
    let own = editor.image().field_bytes(field);
    if field.value == Value::Group {
        out.put(if bytes.is_some_and(|it| it != own) { "differs: " } else { "" }, Role::Changed);
        return;
    }
    let other = bytes.map(|bytes| field.holding(&bytes));
    let differs = other.as_ref().is_some_and(|other| other.value != field.holding(&own).value);
    let (sign, role) = if differs { (glyphs::UNEQUAL, Role::Changed) } else { ("=", Role::Dim) };
    let end = out.column() + width + 3;
    out.put(&other.map_or(String::new(), |it| format!("{sign} {}", it.brief_text())), role);
    out.tab(end, 1);
}

fn put_meaning(out: &mut RowWriter, editor: &Editor, row: &FieldRow, was: Option<String>) {
    let field = row.shown();
    let mut meaning = match (row.fold, &field.value) {
        (Fold::Open | Fold::Zeros(_), Value::Group) => field.note.clone(),
        (Fold::Zeros(_), _) => String::new(),
        _ => field.meaning_text(),
    };
    if is_link(field) && field.value != Value::Group {
        out.put(glyphs::ARROW, Role::Link).tab(0, 1);
        let own = if meaning.is_empty() { link_noun(field).to_owned() } else { meaning };
        meaning = path_behind(editor, field).unwrap_or(own);
    }
    let is_wrong = field.corrected_checksum().is_some();
    out.put(&meaning, if is_wrong { Role::Faulty } else { plain_role(field) });
    if let Some(was) = was.filter(|was| !was.is_empty()) {
        out.tab(0, if meaning.is_empty() { 0 } else { 2 });
        out.put(&format!("was {was}"), Role::Changed);
    }
}

/// The file that an inode or block number leads to. A file's own blocks need no such note.
fn path_behind(editor: &Editor, field: &Node) -> Option<String> {
    let volume = editor.volume_here()?;
    match field.link()? {
        Link::Inode(number) => volume.path_of(number).map(|path| escape(&path)),
        // A single block number in a header is a boundary, and not a pointer.
        Link::Block(_) if field.index.is_none() && editor.view().owner.inode().is_none() => None,
        Link::Block(block) => {
            let mut claims = volume.owner_map.as_ref()?.claims_on(block..block.saturating_add(1));
            let claim = claims.find(|claim| Some(claim.inode) != editor.view().owner.inode())?;
            Some(format!("in {}", volume.name_of(claim.inode)))
        }
        Link::Offset(_) => None,
    }
}

fn link_noun(field: &Node) -> &'static str {
    match field.link() {
        Some(Link::Block(_)) => "block",
        Some(Link::Inode(_)) => "inode",
        _ => "there",
    }
}

/// The field's value in the original image, if that differs. Empty for a group or a long run of bytes.
fn original_text(editor: &Editor, field: &Node) -> Option<String> {
    let [old, new] = [editor.document().original_if_known(), editor.image()]
        .map(|image| image.field_bytes(field));
    if old == new {
        return None;
    }
    match (&field.value, field.holding(&old)) {
        (Value::Group | Value::Bytes(_), _) => Some(String::new()),
        (value, was) => (was.value != *value).then(|| was.brief_text()),
    }
}
