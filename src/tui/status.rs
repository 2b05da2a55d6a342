//! The lines round the panes: the header, the two lines of information, and the hints.

use ratatui::layout::{Position, Rect};
use unicode_width::UnicodeWidthStr;

use super::app::App;
use super::paint::{Canvas, severity_role, width_of_hints, wrap};
use super::panes::Column;
use super::theme::Role;
use crate::support::numbers::{counted, human_size};
use crate::volume::inode_label;

pub fn draw_header(app: &App, canvas: &mut Canvas, area: Rect) {
    let (editor, document) = (&app.editor, app.editor.document());
    let geometry = editor.current_volume().map(|volume| volume.geometry());
    let mut place = vec![document.name().to_owned()];
    place.push(geometry.map_or_else(
        || human_size(editor.image().len()),
        |geometry| geometry.format.title.to_owned(),
    ));
    place.extend(editor.path_here());
    place
        .extend(editor.view().owner.inode().map(|number| format!("inode {}", inode_label(number))));

    let faults = app.analysis.fault_count();
    let states = [
        app.jobs.progress_text(),
        geometry
            .filter(|geometry| geometry.assumed.is_some())
            .map(|_| "geometry assumed".to_owned()),
        document.is_read_only().then(|| "read-only".to_owned()),
        document.is_modified().then(|| counted(document.unsaved_steps().max(1), "edit")),
        (faults > 0).then(|| counted(faults, "finding")),
    ];
    let state = format!(" {} ", states.into_iter().flatten().collect::<Vec<_>>().join("  "));
    let left = Rect { width: area.width.saturating_sub(state.width() as u16), ..area };
    canvas
        .row(left, 0)
        .put(&format!(" {}", place.join("  ")), Role::Header)
        .fill(" ", Role::Header);
    canvas.row(area, 0).tab(left.width.into(), 0).put(&state, Role::Header);
}

/// The last hint is the way to all the others, so it is kept when they don't all fit.
pub fn draw_hints(app: &App, canvas: &mut Canvas, area: Rect) {
    let mut hints = match (&app.question, &app.prompt) {
        _ if app.jobs.is_busy() && app.jobs.progress_text().is_some() => {
            vec![("Esc".to_owned(), "stop")]
        }
        (Some(question), _) => question.hints(),
        (_, Some(prompt)) => prompt.hints(),
        _ => app.keymap.hints(app),
    };
    while hints.len() > 1 && width_of_hints(&hints) > usize::from(area.width) {
        hints.remove(hints.len() - 2);
    }
    canvas.row(area, 0).put_hints(&hints);
}

/// The most pressing things there are to say. A long message grows upwards over the panes.
pub fn draw_information(app: &App, canvas: &mut Canvas, area: Rect) -> Option<Position> {
    const MAX_MESSAGE_ROWS: usize = 5;
    let width = usize::from(area.width) - 2;
    let lines_of =
        |(text, role): (String, Role)| wrap(&text, width).into_iter().map(move |line| (line, role));
    let message = app.message.as_ref().map(|message| {
        (message.text.clone(), if message.is_error { Role::Error } else { Role::Message })
    });
    let question = app.question.as_ref().map(|question| (question.text.clone(), Role::Prompt));
    let mut lines: Vec<_> =
        message.into_iter().chain(question).flat_map(lines_of).take(MAX_MESSAGE_ROWS).collect();
    let room = usize::from(area.height) - usize::from(app.prompt.is_some());
    if lines.is_empty() {
        lines.extend(about_the_cursor(app).into_iter().flat_map(lines_of).take(room));
    }
    let extra = lines.len().saturating_sub(room) as u16;
    let grown = Rect { y: area.y - extra, height: area.height + extra, ..area };
    canvas.clear(grown);
    for (row, (line, role)) in lines.iter().enumerate() {
        canvas.row(grown, row).tab(1, 0).put(line, *role);
    }
    app.prompt
        .as_ref()
        .map(|prompt| prompt.draw(canvas, Rect { y: area.bottom() - 1, height: 1, ..area }))
}

fn about_the_cursor(app: &App) -> Vec<(String, Role)> {
    if let Some(prompt) = &app.prompt {
        return vec![(prompt.remark(app), Role::Dim)];
    }
    if let Some(popup) = app.popups.last() {
        return vec![(popup.remark.clone(), Role::Dim)];
    }
    if let Some(map) = &app.map {
        return vec![(map.remark(app), Role::Text)];
    }
    let (view, offset) = (app.editor.view(), app.editor.cursor().offset);
    let bytes = view.field().map_or(offset..offset + 1, |field| field.range());
    let fault = app
        .analysis
        .faults_in(bytes)
        .next()
        .map(|finding| (finding.message.clone(), severity_role(finding.severity)));
    let typing = app.typing_column().map(|column| {
        let keys =
            if column == Column::Hex { "hex digits" } else { "the characters that you type" };
        (format!("Editing: {keys} overwrite the bytes."), Role::Prompt)
    });
    let help = view.field().map(|field| {
        let doubt =
            if field.inferred { " (Inferred: no manual or real disk confirms this.)" } else { "" };
        (format!("{}: {}{doubt}", field.label(), field.doc), Role::Dim)
    });
    [typing, fault, help].into_iter().flatten().collect()
}
