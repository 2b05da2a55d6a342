//! Tab completion in the prompt.

use super::app::App;
use super::commands;
use crate::editor::commands::Line;

/// More candidates than this never fit on the line above the prompt.
const MAX_LISTED: usize = 40;

/// The candidates for the last word in the prompt, and which of them Tab has reached.
pub struct Completion {
    /// The text before the word that is being completed.
    head: String,
    candidates: Vec<String>,
    chosen: Option<usize>,
}

impl Completion {
    pub fn of_command(app: &App, typed: &str) -> Self {
        let (head, word) = Line::split_last_word(typed);
        let candidates = match Line::parse(head) {
            Ok(Some(line)) => commands::signature_of(&line.name)
                .and_then(|signature| signature.argument_after(&line.words))
                .map_or_else(Vec::new, |argument| argument.candidates.list(&app.editor, &word)),
            _ => commands::signatures().map(|signature| signature.name.to_owned()).collect(),
        };
        Self::new(head, &word, candidates)
    }

    /// The names that the selected field takes.
    pub fn of_value(app: &App, typed: &str) -> Self {
        let (head, word) = typed.split_at(typed.rfind(['|', '+', '-']).map_or(0, |sign| sign + 1));
        let number = app.editor.view().field().and_then(|field| field.number());
        let names = number.iter().flat_map(|number| number.kind.names());
        Self::new(head, word, names.map(|(_, name)| (*name).to_owned()).collect())
    }

    fn new(head: &str, word: &str, mut candidates: Vec<String>) -> Self {
        candidates.retain(|candidate| candidate.to_lowercase().starts_with(&word.to_lowercase()));
        candidates.sort();
        candidates.dedup();
        Self { head: head.to_owned(), candidates, chosen: None }
    }

    pub fn has_several(&self) -> bool {
        self.candidates.len() > 1
    }

    /// The whole text, with the next candidate in it.
    pub fn next(&mut self, backwards: bool) -> Option<String> {
        let count = self.candidates.len();
        let index = match (self.chosen, backwards) {
            (None, false) => 0,
            (None, true) => count.saturating_sub(1),
            (Some(chosen), _) => (chosen + if backwards { count - 1 } else { 1 }) % count,
        };
        let candidate = self.candidates.get(index)?;
        self.chosen = Some(index);
        Some(format!("{}{}", self.head, Line::quote(candidate)))
    }

    /// The candidates from the chosen one on, each without its folder.
    pub fn listing(&self) -> String {
        let rotated = self.candidates.iter().cycle().skip(self.chosen.unwrap_or(0));
        let names = rotated.take(self.candidates.len().min(MAX_LISTED));
        names
            .map(|path| path.split_inclusive('/').next_back().unwrap_or(path))
            .collect::<Vec<_>>()
            .join("  ")
    }
}
