//! A question that must be answered before anything else is done.

use super::app::App;
use super::key::{Key, KeyCode};
use super::paint::Hint;
use crate::editor::Pending;
use crate::support::Result;
use crate::support::numbers::counted;

pub struct Question {
    pub text: String,
    /// The key, its word, and its command. An answer that loses work takes a capital.
    answers: Vec<(char, &'static str, &'static str)>,
    /// What Esc does.
    way_out: &'static str,
}

impl Question {
    pub fn hints(&self) -> Vec<Hint> {
        let answers = self.answers.iter().map(|(key, word, _)| (key.to_string(), *word));
        answers.chain([("Esc".to_owned(), self.way_out)]).collect()
    }
}

impl App {
    pub(super) fn answer(&mut self, key: Key) -> Result<String> {
        let answers = self.question.iter().flat_map(|question| &question.answers);
        let chosen = answers
            .clone()
            .find(|(letter, ..)| key == KeyCode::Char(*letter).into())
            .map(|answer| answer.2);
        // The prompt stays within reach, so that :q! and :w FILE work here too.
        let command = match key.code {
            KeyCode::Esc => Some(""),
            KeyCode::Char(':') => Some("prompt"),
            _ => chosen,
        };
        let Some(command) = command else { return Ok(String::new()) };
        self.question = None;
        self.execute(command)
    }

    pub(super) fn ask_before_quitting(&mut self) {
        let document = self.editor.document();
        let save = match document.copy_only() {
            Some(_) => ('s', "save a copy", "prompt wq"),
            None => ('s', "save and quit", "wq"),
        };
        self.question = Some(Question {
            text: format!(
                "{} has {}. Save before quitting?",
                document.name(),
                counted(document.unsaved_steps().max(1), "unsaved edit")
            ),
            answers: vec![save, ('D', "discard and quit", "q!")],
            way_out: "stay",
        });
    }

    pub(super) fn ask_about_recovery(&mut self) {
        self.question = self.editor.document().pending().map(|pending| {
            let answers = match pending {
                Pending::Edits { image_changed: false, .. } => {
                    vec![('r', "recover", "recover"), ('D', "discard", "recover discard")]
                }
                Pending::Edits { .. } => {
                    vec![('R', "recover anyway", "recover!"), ('D', "discard", "recover discard")]
                }
                Pending::InterruptedSave { .. } => vec![
                    ('f', "finish the save", "recover finish"),
                    ('b', "roll it back", "recover roll-back"),
                ],
            };
            Question { text: pending.to_string(), answers, way_out: "decide later" }
        });
    }
}
