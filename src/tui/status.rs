//! The lines around the panes: the header, the two status lines, and the hints.

use ratatui::layout::Rect;
use unicode_width::UnicodeWidthStr;

use super::app::{App, Message};
use super::layers::Level;
use super::paint::{Canvas, width_of_hints, wrap};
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
    let states = [
        app.jobs.progress_text(),
        geometry.is_some_and(|it| it.assumed.is_some()).then(|| "geometry assumed".to_owned()),
        document.is_read_only().then(|| "read-only".to_owned()),
        document.is_modified().then(|| counted(document.unsaved_steps().max(1), "edit")),
        (faults > 0).then(|| counted(faults, "finding")),
    ];
    let state = format!(" {} ", states.into_iter().flatten().collect::<Vec<_>>().join("  "));
    let left = Rect { width: area.width.saturating_sub(state.width() as u16), ..area };
    let place = format!(" {}", place.join("  "));
    canvas.row(left, 0).put(&place, Role::Header).fill(" ", Role::Header);
    canvas.row(area, 0).tab(left.width.into(), 0).put(&state, Role::Header);
}

/// The last hint, which is usually the help, is kept when they don't all fit.
pub fn draw_hints(app: &App, canvas: &mut Canvas, area: Rect) {
    let is_waiting = app.jobs.is_busy() && app.jobs.progress_text().is_some();
    let mut hints =
        if is_waiting { vec![("Esc".to_owned(), "stop")] } else { app.layers.top().hints(app) };
    while hints.len() > 1 && width_of_hints(&hints) > usize::from(area.width) {
        hints.remove(hints.len() - 2);
    }
    canvas.row(area, 0).put_hints(&hints);
}

/// Draws the message, or else the top layer's status. A question shows along with a message, and
/// both may grow upwards over the panes.
pub fn draw_status(app: &App, canvas: &mut Canvas, area: Rect) {
    const MAX_ROWS: usize = 5;
    let (top, width) = (app.layers.top(), usize::from(area.width) - 2);
    let mut lines = Vec::new();
    if let Some(Message { text, is_error }) = &app.message {
        let role = if *is_error { Role::Error } else { Role::Message };
        lines.extend(wrap(text, width).into_iter().map(|line| (line, role)));
    }
    let may_grow = top.level() == Level::Question || !lines.is_empty();
    if top.level() == Level::Question || lines.is_empty() {
        for (text, role) in top.status(app) {
            lines.extend(wrap(&text, width).into_iter().map(|line| (line, role)));
        }
    }
    lines.truncate(if may_grow { MAX_ROWS } else { area.height.into() });
    let extra = (lines.len() as u16).saturating_sub(area.height);
    let grown = Rect { y: area.y - extra, height: area.height + extra, ..area };
    canvas.clear(grown);
    for (row, (line, role)) in lines.iter().enumerate() {
        canvas.row(grown, row).tab(1, 0).put(line, *role);
    }
}
