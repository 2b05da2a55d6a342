//! The list of the sectors on which several reads of a disk disagree.

use super::{Item, Popup, PopupKind};
use crate::editor::{Cursor, Editor, Merge};
use crate::support::numbers::counted;
use crate::tui::app::App;
use crate::tui::theme::Role;

/// Opens the list, unless it would be empty. Gives the message to show.
pub fn open_merge(app: &mut App, Merge { summary, notes }: Merge) -> String {
    if app.editor.disputed_sectors().is_empty() {
        return [&[summary], &notes[..]].concat().join("; ");
    }
    app.open_layer(merge_popup(&app.editor, notes));
    summary
}

pub fn merge_popup(editor: &Editor, notes: Vec<String>) -> Popup {
    let sectors = editor.disputed_sectors();
    let mut items: Vec<Item> = notes.iter().map(|note| Item::line(note, Role::Dim)).collect();
    items.extend(sectors.iter().map(|sector| {
        let item = Item::new(&sector.subject, Role::Changed, sector.describe(editor.image()));
        item.at(Cursor::at(sector.offset))
    }));
    let name = format!("Merge: the reads disagree on {}", counted(sectors.len(), "sector"));
    Popup::new(PopupKind::Merge(notes), name, items)
        .with_footer("The sector's current bytes are shown below. Each choice can be undone.")
}

pub fn has_majority(app: &App) -> bool {
    app.editor.disputed_sectors().iter().any(|sector| sector.majority().is_some())
}
