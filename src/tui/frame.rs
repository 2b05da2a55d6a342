//! Divides the screen among the layers and the panes, and draws them from the bottom up.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::app::App;
use super::areas::Areas;
use super::layers::{FreeSpace, Layer};
use super::paint::{Canvas, split_rows, wrap};
use super::panes::{Pane, Panes, shown_file};
use super::theme::Role;
use super::{lesson, status};

const MIN_WIDTH: u16 = 48;
const MIN_HEIGHT: u16 = 12;
/// The status and the hints share these rows.
const FOOTER_HEIGHT: u16 = 3;

/// Draws the whole screen, and says where the terminal's cursor belongs, if anywhere.
pub fn draw(app: &mut App, buffer: &mut Buffer) -> Option<Position> {
    let screen = buffer.area;
    let text_style = app.theme.style(Role::Text);
    for cell in &mut buffer.content {
        cell.reset();
        cell.set_style(text_style);
    }
    if screen.width < MIN_WIDTH || screen.height < MIN_HEIGHT {
        let text = format!("The window is too small. dinode needs {MIN_WIDTH}x{MIN_HEIGHT}.");
        let mut canvas = Canvas { buffer, theme: &app.theme };
        for (row, line) in wrap(&text, screen.width.into()).iter().enumerate() {
            canvas.row(screen, row).put(line, Role::Warning);
        }
        return None;
    }
    let [header, rest] = split_rows(screen, 1);
    let [body, rest] = split_rows(rest, rest.height - FOOTER_HEIGHT);
    let hint_rows = status::hint_rows(app);
    let [status, hints] = split_rows(rest, FOOTER_HEIGHT - hint_rows.len() as u16);
    let [strip, body] = lesson::divide(app, body);
    let mut free = FreeSpace { body, dock: Rect::default(), status };
    app.layers.arrange(&mut free);
    app.areas = Areas::divide(app, &free, free.body != body);
    scroll_panes(app);

    let canvas = &mut Canvas { buffer, theme: &app.theme };
    status::draw_header(app, canvas, header);
    lesson::draw(app, canvas, strip);
    let mut cursor = Panes.draw(app, canvas);
    for layer in app.layers.visible() {
        cursor = layer.draw(app, canvas);
    }
    status::draw_status(app, canvas, free.status);
    status::draw_hints(canvas, hints, hint_rows);
    cursor
}

/// Scrolls each pane so that the cursor shows, once the sizes are known.
fn scroll_panes(app: &mut App) {
    let areas = app.areas;
    app.scroll_table();
    app.tree.scroll(areas.tree.height);
    app.fields.scroll(&app.editor, areas.fields.height);
    app.hex.scroll(&app.editor, areas.hex, app.focus == Pane::Hex && areas.has_focus);
    if let Some(file) = shown_file(app).filter(|_| !areas.fields.is_empty()) {
        app.text_top = file.scroll_top(app.text_top, areas.fields);
    }
}
