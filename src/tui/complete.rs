//! The completions of what is being typed at the prompt, and the list that shows them.

use ratatui::layout::{Position, Rect};
use unicode_width::UnicodeWidthStr;

use super::app::App;
use super::commands;
use super::paint::{Canvas, below_title, row_at, split_rows};
use super::theme::Role;
use crate::editor::commands::arguments::Arity;
use crate::editor::commands::{Candidates, Line, Signature, Suggestion, volume_paths};
use crate::editor::table::split_at_column;
use crate::layout::FieldKind;

const MAX_ROWS: usize = 8;
const MAX_NAME_WIDTH: usize = 28;
/// What the palette starts with, before anything is typed.
const FEATURED: [&str; 8] = ["w", "q", "goto", "find", "extract", "put", "learn", "help"];

/// The candidates for the last word in the prompt, and which of them has been chosen.
#[derive(Default)]
pub struct Completion {
    /// The text before the word that is being completed.
    head: String,
    /// What an argument is called. The list of commands has no name.
    argument: Option<String>,
    suggestions: Vec<Suggestion>,
    chosen: Option<usize>,
    /// A field's value is taken whole, so it must not be put in quotes.
    is_value: bool,
}

impl Completion {
    pub fn of_command(app: &App, typed: &str) -> Self {
        let (head, word) = Line::split_last_word(typed);
        let Ok(Some(line)) = Line::parse(head) else {
            let suggestions = matching_commands(&word.to_lowercase());
            return Self { head: head.into(), suggestions, ..Self::default() };
        };
        let signature = commands::signature_of(&line.name);
        let Some(argument) = signature.and_then(|it| it.argument_after(&line.words)) else {
            return Self::default();
        };
        let title = if argument.name.is_empty() { &line.name } else { argument.name };
        let mut suggestions = argument.candidates.list(&app.editor, &word);
        // An argument of several words is one value, unless they are assignments or files.
        let previous = line.words.split_last().and_then(|(_, it)| signature?.argument_after(it));
        let is_continued = previous.is_some_and(|previous| previous.arity == Arity::Rest);
        if is_continued && !matches!(argument.candidates, Candidates::HostPaths) {
            suggestions.retain(|suggestion| suggestion.text.contains('='));
        }
        Self::new(head, &word, title, suggestions)
    }

    /// The names that the selected field takes, or for an inode number, the paths.
    pub fn of_value(app: &App, typed: &str) -> Self {
        let number = app.editor.view().field().and_then(|field| field.number());
        if typed.starts_with('/') && number.is_some_and(|it| matches!(it.kind, FieldKind::Inode(_)))
        {
            let paths = volume_paths(&app.editor, typed);
            return Self { is_value: true, ..Self::new("", typed, "Files", paths) };
        }
        let (head, word) = typed.split_at(typed.rfind(['|', '+', '-']).map_or(0, |sign| sign + 1));
        let names = number.iter().flat_map(|number| number.kind.names());
        let suggestions = names.map(|(value, name)| Suggestion::new(*name, format!("{value:#x}")));
        Self { is_value: true, ..Self::new(head, word, "Values", suggestions.collect()) }
    }

    /// The open table's columns, where a filter needs the name of one.
    pub fn of_column(app: &App, typed: &str) -> Self {
        let (Ok(view), Some((head, word))) = (app.table_view(), split_at_column(typed)) else {
            return Self::default();
        };
        let columns = view.table.columns.all().iter();
        let suggestions = columns.map(|column| Suggestion::new(&column.name, column.example.doc));
        Self::new(head, word, "Columns", suggestions.collect())
    }

    /// Keeps the suggestions that start with the word, or if none does, those that contain it.
    fn new(head: &str, word: &str, title: &str, mut suggestions: Vec<Suggestion>) -> Self {
        let word = last_name(word).filter(|_| !word.ends_with('/')).unwrap_or("").to_lowercase();
        let place = |it: &Suggestion| last_name(&it.text)?.to_lowercase().find(&word);
        let has_prefix = suggestions.iter().any(|it| place(it) == Some(0));
        suggestions.retain(|it| place(it).is_some_and(|at| at == 0 || !has_prefix));
        Self {
            head: head.to_owned(),
            argument: Some(title.to_owned()),
            suggestions,
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.suggestions.len()
    }

    pub fn chosen(&self) -> Option<&Suggestion> {
        self.suggestions.get(self.chosen?)
    }

    /// Whether it lists commands, and not the values of an argument.
    pub fn is_palette(&self) -> bool {
        self.argument.is_none()
    }

    /// Chooses the next candidate, and gives the whole text with that in it.
    pub fn next(&mut self, backwards: bool) -> Option<String> {
        let count = self.len();
        let index = match (self.chosen, backwards) {
            (None, false) => 0,
            (None, true) => count.saturating_sub(1),
            (Some(chosen), _) => (chosen + if backwards { count - 1 } else { 1 }) % count,
        };
        self.choose(index)
    }

    /// As [`Self::next`], for the candidate that is drawn at this point.
    pub fn choose_at(&mut self, room: Rect, point: Position) -> Option<String> {
        let (whole, top) = self.page(room)?;
        self.choose(top + row_at(below_title(whole), point)?)
    }

    fn choose(&mut self, index: usize) -> Option<String> {
        let text = &self.suggestions.get(index)?.text;
        self.chosen = Some(index);
        Some(self.head.clone() + &if self.is_value { text.clone() } else { Line::quote(text) })
    }

    /// The list's area with its title line, and the first candidate in it.
    fn page(&self, room: Rect) -> Option<(Rect, usize)> {
        let rows = self.len().min(MAX_ROWS).min(usize::from(room.height).saturating_sub(1));
        let top = self.chosen.unwrap_or(0).checked_div(rows)? * rows;
        Some((split_rows(room, room.height - rows as u16 - 1)[1], top))
    }

    /// Draws the list over the bottom of `room`. It turns by pages, which is cheap on a slow link.
    pub fn draw(&self, app: &App, canvas: &mut Canvas, room: Rect) {
        let Some((whole, top)) = self.page(room) else { return };
        let (area, rows) = (below_title(whole), usize::from(whole.height) - 1);
        canvas.clear(whole);
        canvas.title(area, self.argument.as_deref().unwrap_or("Commands"), true);
        if self.len() > rows {
            let last = self.len().min(top + rows);
            canvas.title_note(area, &format!("{}-{last} of {}", top + 1, self.len()));
        }
        let page = &self.suggestions[top..self.len().min(top + rows)];
        let name = |suggestion: &Suggestion| last_name(&suggestion.text).unwrap_or("").to_owned();
        let name_width = page.iter().map(|it| name(it).width()).max().unwrap_or(0);
        let key_column = name_width.clamp(13, MAX_NAME_WIDTH) + 4;
        for (row, suggestion) in page.iter().enumerate() {
            let is_chosen = self.chosen == Some(top + row);
            let mut out = canvas.row(area, row);
            out.put(if is_chosen { " > " } else { "   " }, Role::Accent);
            out.put(&name(suggestion), Role::Text).tab(key_column, 1);
            if self.is_palette() {
                let key = app.keymap.shortcut(&suggestion.text).map(|key| key.to_string());
                out.put(&key.unwrap_or_default(), Role::HintKey).tab(key_column + 7, 1);
            }
            out.put(first_sentence(&suggestion.help), Role::Dim);
            if is_chosen {
                out.light_row(0, Role::Selected);
            }
        }
    }
}

/// A path's last name, with its slash if it has one. Any other word is its own last name.
fn last_name(path: &str) -> Option<&str> {
    path.split_inclusive('/').next_back()
}

fn first_sentence(help: &str) -> &str {
    help.split_once(". ").map_or(help.trim_end_matches('.'), |(first, _)| first)
}

/// The commands that a word may mean, best first: by name, by another name, and by their help.
fn matching_commands(word: &str) -> Vec<Suggestion> {
    let word = word.trim_end_matches('!');
    let rank = |&Signature { name, help, .. }: &Signature| {
        let other_names = || commands::other_names(name);
        let starts_a_word = |text: &str| text.split([' ', '-']).any(|it| it.starts_with(word));
        if word.is_empty() {
            return Some(FEATURED.iter().position(|it| *it == name).unwrap_or(FEATURED.len()));
        }
        let tests = [
            name.starts_with(word),
            other_names().any(|other| other == word),
            word.len() > 2 && name.contains(word),
            word.len() > 2 && other_names().any(|other| other.starts_with(word)),
            word.len() > 2 && starts_a_word(&help.to_lowercase()),
        ];
        tests.iter().position(|passes| *passes)
    };
    let mut ranked: Vec<_> =
        commands::signatures().filter_map(|it| Some((rank(it)?, it))).collect();
    ranked.sort_by_key(|(rank, signature)| (*rank, signature.name));
    ranked.iter().map(|(_, signature)| Suggestion::new(signature.name, signature.help)).collect()
}
