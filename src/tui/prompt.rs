//! The line on which commands, values and searches are typed.

use ratatui::layout::{Position, Rect};
use tui_input::{Input, InputRequest};
use unicode_width::UnicodeWidthChar;

use super::app::App;
use super::commands;
use super::complete::Completion;
use super::key::{Key, KeyCode};
use super::layers::{FreeSpace, Layer, Level, Response};
use super::paint::{Canvas, Hint, split_rows};
use super::theme::Role;
use crate::editor::search::Pattern;
use crate::support::{Result, escape_line, unescape};

#[derive(Clone, PartialEq, Eq)]
pub enum PromptKind {
    Command,
    /// A new value for the field of this name.
    Value(String),
    FindText,
    FindHex,
    Filter,
}

/// The layer that reads a line of text.
pub struct Prompt {
    kind: PromptKind,
    input: Input,
    /// The initial text is selected: typing replaces it, and moving keeps it.
    is_selected: bool,
    completion: Option<Completion>,
    /// How many entries back in the history the text was recalled from.
    recalled: usize,
    area: Rect,
}

impl Prompt {
    pub fn new(kind: PromptKind, text: String) -> Self {
        let is_selected = matches!(kind, PromptKind::Value(_));
        let (input, area) = (Input::new(text), Rect::default());
        Self { kind, input, is_selected, completion: None, recalled: 0, area }
    }

    /// The line above the prompt: help, a preview of the value, or the completions.
    fn help_line(&self, app: &App) -> String {
        let text = self.input.value();
        match (&self.kind, &self.completion) {
            (_, Some(completion)) => completion.listing(),
            (PromptKind::Command, _) => commands::signature_of(text)
                .map_or_else(String::new, |signature| {
                    format!("{}: {}", signature.usage(), signature.help)
                }),
            (PromptKind::Value(_), _) => preview_value(app, text),
            (PromptKind::FindText, _) => "Any text. \\n and \\xNN stand for bytes.".to_owned(),
            (PromptKind::FindHex, _) => "Hex bytes, where ?? is any byte: a4 81 ?? 00".to_owned(),
            (PromptKind::Filter, _) => "Part of a name, in any folder of the volume.".to_owned(),
        }
    }

    fn edit(&mut self, request: InputRequest) {
        let replaces = matches!(request, InputRequest::InsertChar(_) | InputRequest::DeleteLine);
        if std::mem::take(&mut self.is_selected) && replaces {
            self.input.reset();
        }
        self.completion = None;
        self.input.handle(request);
    }

    fn recall(&mut self, history: &[String], steps_back: usize) {
        if self.kind == PromptKind::Command && steps_back <= history.len() {
            self.recalled = steps_back;
            self.input =
                Input::new(history.get(history.len() - steps_back).cloned().unwrap_or_default());
        }
    }

    fn press_tab(&mut self, app: &mut App, backwards: bool) {
        self.kind = match self.kind.clone() {
            PromptKind::FindText => PromptKind::FindHex,
            PromptKind::FindHex if app.editor.current_volume().is_some() => PromptKind::Filter,
            PromptKind::FindHex | PromptKind::Filter => {
                app.tree.set_filter(&mut app.editor, "");
                PromptKind::FindText
            }
            kind => {
                let typed = if self.is_selected { "" } else { self.input.value() };
                let complete = if kind == PromptKind::Command {
                    Completion::of_command
                } else {
                    Completion::of_value
                };
                let mut completion = self.completion.take().unwrap_or_else(|| complete(app, typed));
                if let Some(text) = completion.next(backwards) {
                    (self.input, self.is_selected) = (Input::new(text), false);
                }
                self.completion = Some(completion).filter(Completion::has_several);
                kind
            }
        };
    }

    fn filter_tree(&self, app: &mut App) {
        if self.kind == PromptKind::Filter {
            app.show_filtered(self.input.value());
        }
    }

    /// A value or a search that is refused keeps its prompt, so that it can be corrected.
    fn submit(&mut self, app: &mut App) -> Result<Response> {
        let text = self.input.value().to_owned();
        self.is_selected = false;
        let outcome = match &self.kind {
            PromptKind::Command => {
                app.command_history.retain(|earlier| *earlier != text);
                app.command_history.push(text.clone());
                return Ok(Response::close_then(move |app| app.execute(&text)));
            }
            PromptKind::Value(name) => app.editor.set_fields(&[(name.clone(), text)]),
            PromptKind::FindText => {
                Pattern::text(&unescape(&text)).and_then(|pattern| app.find(pattern))
            }
            PromptKind::FindHex => Pattern::hex(&text).and_then(|pattern| app.find(pattern)),
            PromptKind::Filter => Ok(String::new()),
        };
        outcome.map(|message| Response::close_then(|_| Ok(message)))
    }
}

impl Layer for Prompt {
    fn level(&self) -> Level {
        Level::Prompt
    }

    fn press(&mut self, app: &mut App, key: Key) -> Result<Response> {
        match key.code {
            KeyCode::Enter => return self.submit(app),
            _ if key.is_cancel() => {
                if self.kind == PromptKind::Filter {
                    app.tree.set_filter(&mut app.editor, "");
                }
                return Ok(Response::close_then(|_| Ok(String::new())));
            }
            KeyCode::Tab | KeyCode::BackTab => self.press_tab(app, key.code == KeyCode::BackTab),
            KeyCode::Up => self.recall(&app.command_history, self.recalled + 1),
            KeyCode::Down => self.recall(&app.command_history, self.recalled.saturating_sub(1)),
            _ => editing_request(key).into_iter().for_each(|request| self.edit(request)),
        }
        self.filter_tree(app);
        Ok(Response::Handled)
    }

    fn paste(&mut self, app: &mut App, text: &str) -> Result<Response> {
        let one_line = text.trim_end_matches('\n').replace(['\n', '\t'], " ");
        if std::mem::take(&mut self.is_selected) {
            self.input.reset();
        }
        let (typed, cursor) = (self.input.value(), self.input.cursor());
        let before =
            typed.chars().take(cursor).collect::<String>() + &escape_line(one_line.as_bytes());
        let (after, cursor) =
            (String::from_iter(typed.chars().skip(cursor)), before.chars().count());
        self.input = Input::new(before + &after).with_cursor(cursor);
        self.filter_tree(app);
        Ok(Response::Handled)
    }

    fn arrange(&mut self, free: &mut FreeSpace) {
        [free.status, self.area] = split_rows(free.status, free.status.height - 1);
    }

    fn draw(&self, _: &App, canvas: &mut Canvas) -> Option<Position> {
        let label = match &self.kind {
            PromptKind::Command => " :".to_owned(),
            PromptKind::Value(name) => format!(" {name} = "),
            PromptKind::FindText => " find text: ".to_owned(),
            PromptKind::FindHex => " find hex: ".to_owned(),
            PromptKind::Filter => " find name: ".to_owned(),
        };
        let mut out = canvas.row(self.area, 0);
        out.put(&label, Role::Prompt);
        let (start, room) = (out.x, out.room().saturating_sub(2));
        // Long text loses its start, so that the cursor stays in view.
        let skipped = self.input.visual_scroll(room);
        let mut widths = 0;
        let shown = self.input.value().trim_start_matches(|character: char| {
            let is_skipped = widths < skipped;
            widths += character.width().unwrap_or(0);
            is_skipped
        });
        out.put(shown, if self.is_selected { Role::Selected } else { Role::Text });
        let x = start + self.input.visual_cursor().saturating_sub(skipped) as u16;
        Some(Position::new(x.min(self.area.right() - 1), self.area.y))
    }

    fn status(&self, app: &App) -> Vec<(String, Role)> {
        vec![(self.help_line(app), Role::Dim)]
    }

    fn hints(&self, _: &App) -> Vec<Hint> {
        let own: &[_] = match self.kind {
            PromptKind::Command => &[("Enter", "run"), ("Tab", "complete"), ("Up", "history")],
            PromptKind::Value(_) => &[("Enter", "set"), ("Left", "keep the text and change it")],
            PromptKind::FindText => &[("Enter", "find"), ("Tab", "hex instead")],
            PromptKind::FindHex => &[("Enter", "find"), ("Tab", "file names instead")],
            PromptKind::Filter => &[("Enter", "keep the filter"), ("Tab", "find text instead")],
        };
        own.iter()
            .chain(&[("Esc", "cancel")])
            .map(|(key, word)| ((*key).to_owned(), *word))
            .collect()
    }
}

fn preview_value(app: &App, text: &str) -> String {
    let Some(field) = app.editor.view().field() else { return String::new() };
    let mut bytes = app.editor.image().bytes(field.offset, field.size);
    let stored = field.parse(text).and_then(|value| field.encode(&value, &mut bytes));
    let meaning = stored.ok().map(|()| field.holding(&bytes)).filter(|new| new.text() != text);
    meaning.map_or_else(|| field.doc.to_owned(), |new| new.text())
}

fn editing_request(key: Key) -> Option<InputRequest> {
    Some(match (key.code, key.ctrl || key.alt) {
        (KeyCode::Char(character), false) => InputRequest::InsertChar(character),
        (KeyCode::Backspace, _) => InputRequest::DeletePrevChar,
        (KeyCode::Delete, _) | (KeyCode::Char('d'), true) => InputRequest::DeleteNextChar,
        (KeyCode::Left, false) | (KeyCode::Char('b'), true) => InputRequest::GoToPrevChar,
        (KeyCode::Right, false) | (KeyCode::Char('f'), true) => InputRequest::GoToNextChar,
        (KeyCode::Left, true) => InputRequest::GoToPrevWord,
        (KeyCode::Right, true) => InputRequest::GoToNextWord,
        (KeyCode::Home, _) | (KeyCode::Char('a'), true) => InputRequest::GoToStart,
        (KeyCode::End, _) | (KeyCode::Char('e'), true) => InputRequest::GoToEnd,
        (KeyCode::Char('w'), true) => InputRequest::DeletePrevWord,
        (KeyCode::Char('u'), true) => InputRequest::DeleteLine,
        (KeyCode::Char('k'), true) => InputRequest::DeleteTillEnd,
        _ => return None,
    })
}
