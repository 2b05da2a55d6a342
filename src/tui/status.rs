//! The lines around the panes: the header, the two status lines, and the hints.

use ratatui::layout::Rect;
use ratatui::style::Style;
use unicode_width::UnicodeWidthStr;

use super::app::{App, Message};
use super::glyphs::ELLIPSIS;
use super::keymap::Context;
use super::layers::{Layer, Level};
use super::paint::{Canvas, Hint, severity_role, width_of_hints, wrap_all};
use super::theme::Role;
use crate::support::numbers::{counted, human_size};
use crate::volume::inode_label;

pub fn draw_header(app: &App, canvas: &mut Canvas, area: Rect) {
    let (editor, document) = (&app.editor, app.editor.document());
    let geometry = editor.current_volume().map(|volume| volume.geometry());
    let format = geometry.map(|geometry| geometry.format.title.to_owned());
    let inode = editor.view().owner.inode().map(|number| format!("inode {}", inode_label(number)));
    let mut place = vec![document.name().to_owned()];
    place.push(format.unwrap_or_else(|| human_size(editor.image().len())));
    place.extend([editor.path_here(), inode].into_iter().flatten());

    let faults = app.analysis.fault_count();
    let edits = document.is_modified().then(|| {
        let edits = counted(document.unsaved_steps().max(1), "edit");
        if app.has_unsaved_edits() { format!("{edits} to save") } else { edits }
    });
    let is_assumed = geometry.is_some_and(|it| it.assumed.is_some());
    let worst = app.analysis.faults().map(|finding| finding.severity).min();
    let rank = editor.match_index().zip(editor.matches());
    let rank = rank.map(|(index, all)| format!("match {} of {}", index + 1, all.count_text()));
    let states = [
        (rank, Role::Header),
        (app.jobs.progress_text(), Role::Header),
        (is_assumed.then(|| "sizes inferred".to_owned()), Role::Warning),
        (document.is_read_only().then(|| "read-only".to_owned()), Role::Header),
        (edits, Role::Changed),
        (worst.map(|_| counted(faults, "finding")), worst.map_or(Role::Header, severity_role)),
    ];
    let badge = |(text, role): (Option<String>, Role)| Some((format!(" {} ", text?), role));
    let badges: Vec<_> = states.into_iter().filter_map(badge).collect();
    let width: usize = badges.iter().map(|(text, _)| text.width()).sum();
    let left = Rect { width: area.width.saturating_sub(width as u16), ..area };
    let place = format!(" {}", place.join("  "));
    canvas.row(left, 0).put(&place, Role::Header).fill(" ", Role::Header);
    let mut column = usize::from(left.width);
    for (text, role) in badges {
        // A badge takes only the colour of its role, and otherwise looks like the header.
        let header = canvas.style(Role::Header);
        let style = Style { fg: canvas.style(role).fg.or(header.fg), ..header };
        column = canvas.row(area, 0).tab(column, 0).put_styled(&text, style).column();
    }
}

/// The rows of hints. The tree's own keys have a row to themselves.
pub fn hint_rows(app: &App) -> Vec<Vec<Hint>> {
    if app.jobs.is_busy() && app.jobs.progress_text().is_some() {
        return vec![Vec::from_iter(app.jobs.can_be_stopped().then(|| Hint::new("Esc", "stop")))];
    }
    let of_tree = app.keymap.hints(app, |context| context == Context::Tree);
    [of_tree, app.layers.top().hints(app)].into_iter().filter(|row| !row.is_empty()).collect()
}

/// Hints that don't fit are dropped from the end, but the pinned ones and the last one stay.
pub fn draw_hints(canvas: &mut Canvas, area: Rect, rows: Vec<Vec<Hint>>) {
    let last_row = rows.len().saturating_sub(1);
    for (row, mut hints) in rows.into_iter().enumerate() {
        while width_of_hints(&hints) > usize::from(area.width) + 1 {
            let droppable = &hints[..hints.len() - usize::from(row == last_row)];
            let Some(index) = droppable.iter().rposition(|hint| !hint.is_pinned) else { break };
            hints.remove(index);
        }
        canvas.row(area, row).put_hints(&hints);
    }
}

/// The message, or else the top layer's status, wrapped to the width of `area`. A question shows
/// along with a message.
pub fn lines(app: &App, top: &dyn Layer, area: Rect) -> Vec<(String, Role)> {
    let mut texts = Vec::new();
    if let Some(Message { text, is_error }) = &app.message {
        texts.push((text.clone(), if *is_error { Role::Error } else { Role::Message }));
    }
    if top.level() == Level::Question || texts.is_empty() {
        texts.extend(top.status(app));
    }
    wrap_all(texts, usize::from(area.width) - 2)
}

/// Messages, and the help of a prompt or a question, grow upwards over the panes.
pub fn draw_status(app: &App, canvas: &mut Canvas, area: Rect) {
    let mut lines = lines(app, app.layers.top(), area);
    let may_grow = app.message.is_some() || app.layers.top().level() >= Level::Prompt;
    let max_rows = usize::from(if may_grow { area.bottom() - 1 } else { area.height });
    if lines.len() > max_rows {
        // If what is cut off is only the rest of a text, the reader is told.
        let cut_role = lines[max_rows].1;
        lines.truncate(max_rows);
        let last = lines.last_mut().filter(|(_, role)| *role == cut_role);
        last.into_iter().for_each(|(line, _)| line.push_str(ELLIPSIS));
    }
    let height = lines.len() as u16;
    let used = Rect { y: area.bottom() - height, height, ..area };
    canvas.clear(used.union(area));
    canvas.lines(used, &lines);
}
