//! A question that must be answered before anything else is done.

use super::app::App;
use super::key::{Key, KeyCode};
use super::layers::{Layer, Level, Response};
use super::paint::Hint;
use super::theme::Role;
use crate::editor::Pending;
use crate::support::Result;
use crate::support::numbers::counted;

struct Question {
    text: String,
    /// The key, its hint, and its command. An answer that loses work takes a capital.
    answers: Vec<(char, &'static str, &'static str)>,
    /// What Esc does.
    escape_hint: &'static str,
}

impl Layer for Question {
    fn level(&self) -> Level {
        Level::Question
    }

    fn press(&mut self, _: &mut App, key: Key) -> Result<Response> {
        let answer = self.answers.iter().find(|(letter, ..)| key == KeyCode::Char(*letter).into());
        let command = match (key.code, answer) {
            (KeyCode::Esc, _) => "",
            // The prompt stays within reach, so that :q! and :w FILE work here too.
            (KeyCode::Char(':'), _) => "prompt",
            (_, Some(answer)) => answer.2,
            _ => return Ok(Response::Handled),
        };
        Ok(Response::close_then(move |app| app.execute(command)))
    }

    fn status(&self, _: &App) -> Vec<(String, Role)> {
        vec![(self.text.clone(), Role::Prompt)]
    }

    fn hints(&self, _: &App) -> Vec<Hint> {
        let answers = self.answers.iter().map(|(key, word, _)| (key.to_string(), *word));
        answers.chain([("Esc".to_owned(), self.escape_hint)]).collect()
    }
}

pub fn ask_before_quitting(app: &mut App) {
    let document = app.editor.document();
    let save = match document.copy_only() {
        Some(_) => ('s', "save a copy", "prompt wq"),
        None => ('s', "save and quit", "wq"),
    };
    let edits = counted(document.unsaved_steps().max(1), "unsaved edit");
    let text = format!("{} has {edits}. Save before quitting?", document.name());
    let answers = vec![save, ('D', "discard and quit", "q!")];
    app.open_layer(Question { text, answers, escape_hint: "stay" });
}

/// Asks only if an earlier editor left unsaved edits or an unfinished save.
pub fn ask_about_recovery(app: &mut App) {
    let Some(pending) = app.editor.document().pending() else { return };
    let discard = ('D', "discard", "recover discard");
    let answers = match pending {
        Pending::Edits { image_changed: false, .. } => {
            vec![('r', "recover", "recover"), discard]
        }
        Pending::Edits { .. } => {
            vec![('R', "recover anyway", "recover!"), discard]
        }
        Pending::InterruptedSave { .. } => vec![
            ('f', "finish the save", "recover finish"),
            ('b', "roll it back", "recover roll-back"),
        ],
    };
    app.open_layer(Question { text: pending.to_string(), answers, escape_hint: "decide later" });
}
