//! The list of named steps.

use std::cmp::Ordering;

use super::{Action, Item, Popup, PopupKind};
use crate::support::{Result, escape_line};
use crate::tui::app::App;
use crate::tui::theme::Role;

pub fn open_history(app: &mut App) {
    let (steps, done) = (app.editor.document().steps(), app.editor.document().steps_done());
    let names = ["as opened"].into_iter().chain(steps.iter().map(|step| step.name.as_str()));
    let items = names.enumerate().map(|(number, name)| {
        let (role, state) = match number.cmp(&done) {
            Ordering::Less => (Role::Text, ""),
            Ordering::Equal => (Role::Accent, "  (now)"),
            Ordering::Greater => (Role::Dim, "  (undone)"),
        };
        let text = format!("{}{state}", escape_line(name.as_bytes()));
        let item = Item::new(number.to_string(), Role::Offset, text);
        Item { role, ..item }.with_action(Action::GoToStep(number))
    });
    let popup = Popup::new(PopupKind::History, "History", items.collect());
    let footer = "Enter undoes or redoes up to the selected step.";
    app.open_layer(Popup { selected: done, ..popup.with_footer(footer) });
}

pub(super) fn go_to_step(app: &mut App, steps: usize) -> Result<String> {
    app.editor.with_document(|document| {
        while document.steps_done() > steps && document.undo()?.is_some() {}
        while document.steps_done() < steps && document.redo()?.is_some() {}
        Ok(format!("now at step {steps}"))
    })
}
