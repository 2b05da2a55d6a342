//! A question that must be answered before anything else is done.

use super::app::App;
use super::key::{Key, KeyCode};
use super::layers::{Callback, Layer, Level, Response};
use super::paint::Hint;
use super::theme::Role;
use crate::editor::Pending;
use crate::support::numbers::counted;
use crate::support::{Result, escape_path};

/// The key, its hint, and what it does. An answer that loses work takes a capital.
type Answer = (char, &'static str, Callback);

fn answer(key: char, hint: &'static str, command: &'static str) -> Answer {
    (key, hint, Box::new(move |app| app.execute(command)))
}

struct Question {
    text: String,
    answers: Vec<Answer>,
    /// What Esc does.
    escape_hint: &'static str,
}

impl Layer for Question {
    fn level(&self) -> Level {
        Level::Question
    }

    fn press(&mut self, _: &mut App, key: Key) -> Result<Response> {
        let is_chosen = |(letter, ..): &Answer| key == KeyCode::Char(*letter).into();
        Ok(match (key.code, self.answers.iter().position(is_chosen)) {
            (KeyCode::Esc, _) => Response::close_then(|_| Ok(String::new())),
            // The prompt stays within reach, so that :q! and :w FILE work here too.
            (KeyCode::Char(':'), _) => Response::close_then(|app| app.execute("prompt")),
            (_, Some(index)) => Response::Close(self.answers.remove(index).2),
            _ => Response::Handled,
        })
    }

    fn status(&self, _: &App) -> Vec<(String, Role)> {
        vec![(self.text.clone(), Role::Prompt)]
    }

    fn hints(&self, _: &App) -> Vec<Hint> {
        let answers = self.answers.iter().map(|(key, word, _)| Hint::new(key, word));
        answers.chain([Hint::new("Esc", self.escape_hint)]).collect()
    }
}

/// Does `action` if the user presses y.
pub fn confirm(
    app: &mut App,
    text: String,
    hint: &'static str,
    action: impl FnOnce(&mut App) -> Result<String> + 'static,
) {
    let answers = vec![('y', hint, Box::new(action) as Callback)];
    app.open_layer(Question { text, answers, escape_hint: "cancel" });
}

pub fn ask_before_quitting(app: &mut App) {
    let document = app.editor.document();
    let save = match document.copy_only() {
        Some(_) => answer('s', "save a copy", "prompt wq"),
        None => answer('s', "save and quit", "wq"),
    };
    let edits = counted(document.unsaved_steps().max(1), "unsaved edit");
    let copy = if app.is_copied() { "; you saved only a copy" } else { "" };
    let text = format!("{} has {edits}{copy}. Save before quitting?", document.name());
    let answers = vec![save, answer('D', "discard and quit", "q!")];
    app.open_layer(Question { text, answers, escape_hint: "stay" });
}

/// Asks only if an earlier editor left unsaved edits, an unfinished save or a draft.
pub fn ask_about_recovery(app: &mut App) {
    // A draft comes last, since it may be of a file that those edits made.
    let Some(pending) = app.editor.document().pending() else { return ask_about_draft(app) };
    let discard = answer('D', "discard", "recover discard");
    let answers = match pending {
        Pending::Edits { image_changed: false, .. } => {
            vec![answer('r', "recover", "recover"), discard]
        }
        Pending::Edits { .. } => vec![answer('R', "recover anyway", "recover!"), discard],
        Pending::InterruptedSave { .. } => vec![
            answer('f', "finish the save", "recover finish"),
            answer('b', "roll it back", "recover roll-back"),
        ],
    };
    app.open_layer(Question { text: pending.to_string(), answers, escape_hint: "decide later" });
}

/// Asks about the newest draft, if there is one.
pub fn ask_about_draft(app: &mut App) {
    let Some(draft) = app.drafts.last() else { return };
    let (name, path) = (&draft.name, escape_path(&draft.path()));
    let (state, mut answers) = if app.editor.is_draft_stale(draft) {
        (
            "was not applied, and the file has changed since",
            vec![answer('R', "recover anyway", "draft! apply")],
        )
    } else if draft.is_changed() {
        (
            "was not applied",
            vec![answer('r', "recover", "draft apply"), answer('e', "edit it", "draft edit")],
        )
    } else {
        (
            "is unchanged, but your editor left files beside it",
            vec![answer('e', "edit it", "draft edit")],
        )
    };
    answers.push(answer('D', "discard", "draft discard"));
    let text = format!("Your draft of {name} {state}. It is kept in {path}");
    app.open_layer(Question { text, answers, escape_hint: "decide later (:draft)" });
}
