//! The list of bookmarks.

use super::{Action, Item, Popup, PopupKind};
use crate::editor::Cursor;
use crate::editor::commands::Bookmark;
use crate::support::escape_line;
use crate::tui::app::App;
use crate::tui::theme::Role;

pub fn bookmarks_popup(bookmarks: Vec<Bookmark>) -> Popup {
    let digits = bookmarks.last().map_or(0, |last| format!("{:#x}", last.offset).len());
    let item = |Bookmark { name, offset, note }| {
        let text = format!("{offset:<#digits$x}  {}", escape_line(note.as_bytes()));
        let item = Item::new(escape_line(name.as_bytes()), Role::Accent, text);
        item.at(Cursor::at(offset)).with_action(Action::Bookmark(name))
    };
    Popup::new(PopupKind::Bookmarks, "Bookmarks", bookmarks.into_iter().map(item).collect())
        .with_footer("Bookmarks are kept in your state folder, and not in the image.")
}

/// The name of the bookmark that is selected in the list.
pub fn selected_bookmark(app: &App) -> Option<&str> {
    match &app.layers.find::<Popup>()?.item()?.action {
        Action::Bookmark(name) => Some(name),
        _ => None,
    }
}

/// Brings the list up to date if it is open. It closes once it is empty.
pub fn refresh_bookmarks(app: &mut App) {
    if matches!(super::top_kind(app), Some(PopupKind::Bookmarks)) {
        match app.editor.bookmarks() {
            none if none.is_empty() => app.close_layers(super::Level::Popup),
            bookmarks => super::replace(app, bookmarks_popup(bookmarks)),
        }
    }
}
