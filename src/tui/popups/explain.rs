//! The steps that label to the cursor, and a diagram of the selected field.

use super::{Item, Popup, PopupKind};
use crate::editor::Cursor;
use crate::editor::explain::diagram;
use crate::support::Result;
use crate::tui::app::App;
use crate::tui::panes::Pane;
use crate::tui::theme::Role;

/// With `byte`, the steps go on to that byte of the file under the cursor.
pub fn open_explanation(app: &mut App, byte: Option<u64>) -> Result<String> {
    let mut items = if byte.is_none() { diagram_items(app) } else { Vec::new() };
    // A layout can be laid over an image that has no volume, and its fields still explained.
    let explanation = match app.editor.explain(byte) {
        Err(_) if !items.is_empty() => {
            app.open_layer(Popup::new(PopupKind::Plain, "This field", items));
            return Ok(String::new());
        }
        outcome => outcome?,
    };
    let last = app.editor.image().len().saturating_sub(1);
    items.extend((1..).zip(explanation.steps).map(|(number, step)| {
        let place = Cursor { inode: explanation.inode, ..Cursor::at(step.offset.min(last)) };
        Item::new(number.to_string(), Role::Link, step.text).at(place)
    }));
    let name = format!("How the system finds {}", explanation.subject);
    let popup = Popup::new(PopupKind::Plain, name, items);
    let footer = "The hex pane shows the selected step. :explain N continues to byte N of a file.";
    app.open_layer(popup.with_footer(footer));
    Ok(String::new())
}

/// There is no diagram while the tree has the focus, since a file is selected and not a field.
fn diagram_items(app: &App) -> Vec<Item> {
    let view = app.editor.view();
    let has_field = app.focus != Pane::Tree && app.shows_fields();
    let selected = view.field().zip(view.field_name()).filter(|_| has_field);
    let lines = selected.map(|(field, name)| diagram(app.editor.image(), &name, field));
    let mut lines = lines.unwrap_or_default().into_iter();
    let Some(heading) = lines.next() else { return Vec::new() };
    let heading = Item::line(heading, Role::Accent).at(app.editor.cursor().clone());
    let body = lines.chain([String::new()]).map(|line| Item::line(line, Role::Text));
    [heading].into_iter().chain(body).collect()
}
