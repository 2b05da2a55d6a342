//! Divides the screen among the panes, and draws the lines between them.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::app::App;
use super::paint::{Canvas, split_rows, wrap};
use super::panes::{self, Pane};
use super::theme::Role;
use super::{lesson, status};

const MIN_WIDTH: u16 = 48;
const MIN_HEIGHT: u16 = 12;
const INFORMATION_HEIGHT: u16 = 2;
/// The inspector's rows, which are all that a file with no structures needs above its bytes.
const INSPECTOR_HEIGHT: u16 = 4;

/// The insides of the panes as last drawn, without their title lines. Hidden ones are empty.
#[derive(Clone, Copy, Default)]
pub struct Areas {
    pub tree: Rect,
    pub fields: Rect,
    pub hex: Rect,
    pub overlay: Rect,
}

impl Areas {
    pub fn pane_at(&self, point: Position) -> Option<Pane> {
        let panes = [(Pane::Tree, self.tree), (Pane::Fields, self.fields), (Pane::Hex, self.hex)];
        panes.into_iter().find_map(|(pane, area)| area.contains(point).then_some(pane))
    }

    fn divide(app: &App, body: Rect) -> Self {
        let inside =
            |area: Rect| Rect { y: area.y + 1, height: area.height.saturating_sub(1), ..area };
        let split = |top: u16| split_rows(body, top).map(inside);
        let usual_top = body.height * 3 / 5;
        let none = Self::default();
        match (app.popups.last(), app.focus) {
            (Some(popup), _) if popup.has_places() => {
                let [overlay, hex] = split(body.height - (body.height / 4).max(3));
                Self { overlay, hex, ..none }
            }
            _ if !app.popups.is_empty() || app.map.is_some() => {
                Self { overlay: inside(body), ..none }
            }
            (_, Pane::Tree) if app.is_zoomed => Self { tree: inside(body), ..none },
            (_, Pane::Fields) if app.is_zoomed => Self { fields: inside(body), ..none },
            (_, Pane::Hex) if app.is_zoomed => Self { hex: inside(body), ..none },
            _ if !app.has_tree() => {
                let [fields, hex] = split(if app.editor.view().structure.is_some() {
                    usual_top
                } else {
                    INSPECTOR_HEIGHT + 1
                });
                Self { fields, hex, ..none }
            }
            _ => {
                let [top, hex] = split(usual_top);
                let width = (body.width * 2 / 7).min(44);
                let fields = Rect { x: top.x + width + 1, width: top.width - width - 1, ..top };
                Self { tree: Rect { width, ..top }, fields, hex, ..none }
            }
        }
    }
}

/// Draws the whole screen, and says where the terminal's cursor belongs, if anywhere.
pub fn draw(app: &mut App, buffer: &mut Buffer) -> Option<Position> {
    let screen = buffer.area;
    buffer.reset();
    buffer.set_style(screen, app.appearance.theme.style(Role::Text));
    if screen.width < MIN_WIDTH || screen.height < MIN_HEIGHT {
        let text = format!("The window is too small. dinode needs {MIN_WIDTH}x{MIN_HEIGHT}.");
        let mut canvas = Canvas { buffer, appearance: &app.appearance };
        for (row, line) in wrap(&text, screen.width.into()).iter().enumerate() {
            canvas.row(screen, row).put(line, Role::Warning);
        }
        return None;
    }
    let [header, rest] = split_rows(screen, 1);
    let [body, rest] = split_rows(rest, rest.height - INFORMATION_HEIGHT - 1);
    let [information, hints] = split_rows(rest, INFORMATION_HEIGHT);
    let [strip, body] = lesson::divide(app, body);
    app.areas = Areas::divide(app, body);
    panes::scroll_to_cursor(app);

    let (app, areas) = (&*app, app.areas);
    let canvas = &mut Canvas { buffer, appearance: &app.appearance };
    status::draw_header(app, canvas, header);
    lesson::draw(app, canvas, strip);
    if let Some(popup) = app.popups.last() {
        draw_title(canvas, areas.overlay, popup.title(), true);
        popup.draw(canvas, areas.overlay);
    } else if let Some(map) = &app.map {
        draw_title(canvas, areas.overlay, &map.title(app), true);
        map.draw(app, canvas, areas.overlay);
    }
    for (pane, area) in
        [(Pane::Tree, areas.tree), (Pane::Fields, areas.fields), (Pane::Hex, areas.hex)]
    {
        if !area.is_empty() {
            let is_focused = pane == app.focus && areas.overlay.is_empty();
            draw_title(canvas, area, &pane.title(app), is_focused);
            pane.draw(app, canvas, area, is_focused);
        }
    }
    if !areas.tree.is_empty() && !areas.fields.is_empty() {
        draw_divider(canvas, areas.tree);
    }
    status::draw_hints(app, canvas, hints);
    status::draw_information(app, canvas, information)
}

/// Brackets mark the focused pane where there is no colour.
fn draw_title(canvas: &mut Canvas, inside: Rect, title: &str, is_focused: bool) {
    let line = canvas.appearance.glyphs.horizontal;
    let (text, border, role) = match is_focused {
        true => (format!("[{title}]"), Role::BorderFocused, Role::TitleFocused),
        false => (format!(" {title} "), Role::Border, Role::Title),
    };
    canvas
        .row(Rect { y: inside.y - 1, height: 1, ..inside }, 0)
        .put(line, border)
        .put(&text, role)
        .fill(line, border);
}

fn draw_divider(canvas: &mut Canvas, tree: Rect) {
    let glyphs = canvas.appearance.glyphs;
    let column = Rect::new(tree.right(), tree.y - 1, 1, tree.height + 1);
    for row in 0..usize::from(column.height) {
        canvas
            .row(column, row)
            .put(if row == 0 { glyphs.tee_down } else { glyphs.vertical }, Role::Border);
    }
}
