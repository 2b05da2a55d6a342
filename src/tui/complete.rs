//! What Tab can make of the text in the prompt.

use std::path::Path;

use super::app::App;
use super::commands;
use super::theme::Theme;
use crate::editor::commands::Line;
use crate::formats::{all_formats, all_layouts};
use crate::support::{escape, unescape};
use crate::volume::{Kind, Trace, list_directory, resolve_path};

/// The line above the prompt could show no more.
const MAX_LISTED: usize = 40;

pub struct Completion {
    /// The text before the word that is being completed.
    head: String,
    candidates: Vec<String>,
    chosen: Option<usize>,
}

impl Completion {
    pub fn of_command(app: &App, typed: &str) -> Self {
        let (head, word) = typed.split_at(typed.rfind(' ').map_or(0, |space| space + 1));
        let candidates = match commands::signature_of(head) {
            None if head.trim().is_empty() => {
                commands::signatures().map(|signature| signature.name.to_owned()).collect()
            }
            None => Vec::new(),
            Some(signature) => {
                let wanted: Vec<&str> =
                    signature.takes.split(' ').filter(|part| !part.starts_with("[-")).collect();
                let given =
                    head.split_whitespace().skip(1).filter(|word| !word.starts_with('-')).count();
                let kind = wanted.get(given).or(wanted.last()).copied().unwrap_or_default();
                candidates_for(app, signature.name, kind.trim_matches(['[', ']', '.']), word)
            }
        };
        Self::new(head, word, candidates)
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
        let turned = self.candidates.iter().cycle().skip(self.chosen.unwrap_or(0));
        let names = turned.take(self.candidates.len().min(MAX_LISTED));
        names
            .map(|path| path.split_inclusive('/').next_back().unwrap_or(path))
            .collect::<Vec<_>>()
            .join("  ")
    }
}

fn candidates_for(app: &App, command: &str, kind: &str, word: &str) -> Vec<String> {
    let words = |words: &[&str]| words.iter().map(|word| (*word).to_owned()).collect();
    match (command, kind) {
        (_, "FILE" | "HOSTFILE" | "DEST" | "IMAGE") => host_paths(word),
        (_, "PLACE") if !word.starts_with('/') => {
            words(&["super", "inode:", "block:", "entry:/", "end", "/"])
        }
        (_, "FIELD") => field_names(app, ""),
        (_, "FIELD=VALUE") => field_names(app, "="),
        (_, "LAYOUT") => {
            all_layouts().flat_map(|named| [named.layout.name.to_owned(), named.name]).collect()
        }
        (_, "ORDER") => words(&["little", "big", "pdp"]),
        ("format", "NAME") => all_formats().map(|format| format.name.to_owned()).collect(),
        ("theme", _) => Theme::names(),
        ("option", _) => {
            let choices = app
                .editor
                .current_volume()
                .map(|volume| volume.reader.choices())
                .unwrap_or_default();
            let each = |choice: &crate::volume::Choice| {
                choice
                    .alternatives
                    .iter()
                    .map(|value| format!("{}={value}", choice.name))
                    .collect::<Vec<_>>()
            };
            choices.iter().flat_map(each).collect()
        }
        _ if word.starts_with('/') => volume_paths(app, word).unwrap_or_default(),
        _ => kind
            .split('|')
            .filter(|choice| choice.chars().all(|c| !c.is_uppercase()))
            .map(str::to_owned)
            .collect(),
    }
}

fn field_names(app: &App, suffix: &str) -> Vec<String> {
    let mut names = Vec::new();
    if let Some(root) = app.editor.view().structure.as_ref().map(|structure| &structure.root) {
        root.visit(&mut |field_path, field| {
            names.extend(field.children.is_empty().then(|| root.name_along(field_path) + suffix));
        });
    }
    names
}

fn folder_of(word: &str) -> &str {
    &word[..word.rfind('/').map_or(0, |slash| slash + 1)]
}

fn volume_paths(app: &App, word: &str) -> Option<Vec<String>> {
    let (volume, folder) = (app.editor.volume().ok()?, folder_of(word));
    let directory = resolve_path(&*volume, &unescape(folder), &mut Trace::off())
        .ok()
        .filter(|inode| inode.kind == Kind::Directory)?;
    let paths = list_directory(&*volume, &directory).0.into_iter().map(|entry| {
        let is_folder = volume.inode(entry.inode).is_ok_and(|inode| inode.kind == Kind::Directory);
        format!("{folder}{}{}", escape(&entry.name), if is_folder { "/" } else { "" })
    });
    Some(paths.collect())
}

fn host_paths(word: &str) -> Vec<String> {
    let folder = folder_of(word);
    let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
    let path = |entry: std::fs::DirEntry| {
        format!(
            "{folder}{}{}",
            escape(entry.file_name().as_encoded_bytes()),
            if entry.path().is_dir() { "/" } else { "" }
        )
    };
    entries.map(path).collect()
}
