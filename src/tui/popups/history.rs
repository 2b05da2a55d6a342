//! The list of named steps.

use std::cmp::Ordering;

use super::{Action, Item, Popup, PopupKind};
use crate::support::{Result, escape_line};
use crate::tui::app::App;
use crate::tui::theme::Role;

impl App {
    pub fn open_history(&mut self) {
        let (steps, done) = (self.editor.document().steps(), self.editor.document().steps_done());
        let names = ["as opened"].into_iter().chain(steps.iter().map(|step| step.name.as_str()));
        let items = names.enumerate().map(|(number, name)| {
            let (role, state) = match number.cmp(&done) {
                Ordering::Less => (Role::Text, ""),
                Ordering::Equal => (Role::Accent, "  (now)"),
                Ordering::Greater => (Role::Dim, "  (undone)"),
            };
            let item = Item::new(
                number.to_string(),
                Role::Offset,
                format!("{}{state}", escape_line(name.as_bytes())),
            );
            Item { role, ..item }.doing(Action::Travel(number))
        });
        let popup = Popup::new(PopupKind::History, "History", items.collect());
        self.open_popup(Popup {
            selected: done,
            ..popup.remarking("Enter undoes or redoes up to the selected step.")
        });
    }

    pub(super) fn travel_to(&mut self, steps: usize) -> Result<String> {
        self.editor.with_document(|document| {
            while document.steps_done() > steps && document.undo()?.is_some() {}
            while document.steps_done() < steps && document.redo()?.is_some() {}
            Ok(format!("now at step {steps}"))
        })
    }
}
