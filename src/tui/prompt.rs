//! The line on which commands, values and searches are typed.

use ratatui::layout::{Position, Rect};
use tui_input::{Input, InputRequest};
use unicode_width::UnicodeWidthStr;

use super::app::App;
use super::commands;
use super::complete::Completion;
use super::key::{Key, KeyCode};
use super::paint::{Canvas, Hint};
use super::theme::Role;
use crate::editor::search::Pattern;
use crate::support::{Result, escape_line, unescape};

#[derive(Clone, PartialEq, Eq)]
pub enum Purpose {
    Command,
    /// A new value for the field of this name.
    Value(String),
    FindText,
    FindHex,
    Filter,
}

pub struct Prompt {
    purpose: Purpose,
    input: Input,
    /// The text is on offer: typing replaces it, and moving keeps it.
    is_offered: bool,
    completion: Option<Completion>,
    /// How far back in the history the text is from.
    recalled: usize,
}

impl Prompt {
    pub fn new(purpose: Purpose, text: String) -> Self {
        let is_offered = matches!(purpose, Purpose::Value(_));
        Self { purpose, input: Input::new(text), is_offered, completion: None, recalled: 0 }
    }

    pub fn hints(&self) -> Vec<Hint> {
        let own: &[_] = match self.purpose {
            Purpose::Command => &[("Enter", "run"), ("Tab", "complete"), ("Up", "history")],
            Purpose::Value(_) => &[("Enter", "set"), ("Left", "keep the text and change it")],
            Purpose::FindText => &[("Enter", "find"), ("Tab", "hex instead")],
            Purpose::FindHex => &[("Enter", "find"), ("Tab", "file names instead")],
            Purpose::Filter => &[("Enter", "keep the filter"), ("Tab", "find text instead")],
        };
        own.iter()
            .chain(&[("Esc", "cancel")])
            .map(|(key, word)| ((*key).to_owned(), *word))
            .collect()
    }

    /// The line above the prompt: what the text would mean, or could become.
    pub fn remark(&self, app: &App) -> String {
        let text = self.input.value();
        match (&self.purpose, &self.completion) {
            (_, Some(completion)) => completion.listing(),
            (Purpose::Command, _) => commands::signature_of(text)
                .map_or_else(String::new, |signature| {
                    format!("{}: {}", signature.usage(), signature.help)
                }),
            (Purpose::Value(_), _) => preview_value(app, text),
            (Purpose::FindText, _) => "Any text. \\n and \\xNN stand for bytes.".to_owned(),
            (Purpose::FindHex, _) => "Hex bytes, where ?? is any byte: a4 81 ?? 00".to_owned(),
            (Purpose::Filter, _) => "Part of a name, in any folder of the volume.".to_owned(),
        }
    }

    pub fn draw(&self, canvas: &mut Canvas, area: Rect) -> Position {
        let label = match &self.purpose {
            Purpose::Command => " :".to_owned(),
            Purpose::Value(name) => format!(" {name} = "),
            Purpose::FindText => " find text: ".to_owned(),
            Purpose::FindHex => " find hex: ".to_owned(),
            Purpose::Filter => " find name: ".to_owned(),
        };
        let mut pen = canvas.row(area, 0);
        pen.put(&label, Role::Prompt);
        let (start, room) = (pen.x, pen.room().saturating_sub(2));
        let (mut shown, mut column) = (self.input.value(), self.input.visual_cursor());
        while let Some((first, rest)) = shown
            .chars()
            .next()
            .filter(|_| column > room)
            .map(|first| shown.split_at(first.len_utf8()))
        {
            (shown, column) = (rest, column.saturating_sub(first.width()));
        }
        pen.put(shown, if self.is_offered { Role::Selected } else { Role::Text });
        Position::new((start + column as u16).min(area.right() - 1), area.y)
    }

    fn edit(&mut self, request: InputRequest) {
        let replaces = matches!(request, InputRequest::InsertChar(_) | InputRequest::DeleteLine);
        if std::mem::take(&mut self.is_offered) && replaces {
            self.input.reset();
        }
        self.completion = None;
        self.input.handle(request);
    }

    fn recall(&mut self, history: &[String], steps_back: usize) {
        if self.purpose == Purpose::Command && steps_back <= history.len() {
            self.recalled = steps_back;
            self.input =
                Input::new(history.get(history.len() - steps_back).cloned().unwrap_or_default());
        }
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

impl App {
    pub(super) fn press_in_prompt(&mut self, key: Key) -> Result<String> {
        let Some(mut prompt) = self.prompt.take() else { return Ok(String::new()) };
        match key.code {
            KeyCode::Enter => return self.submit(prompt),
            _ if key.code == KeyCode::Esc || key == Key::control('c') => {
                if prompt.purpose == Purpose::Filter {
                    self.tree.set_filter(&mut self.editor, "");
                }
                return Ok(String::new());
            }
            KeyCode::Tab | KeyCode::BackTab => {
                self.press_tab(&mut prompt, key.code == KeyCode::BackTab)
            }
            KeyCode::Up => prompt.recall(&self.command_history, prompt.recalled + 1),
            KeyCode::Down => {
                prompt.recall(&self.command_history, prompt.recalled.saturating_sub(1))
            }
            _ => editing_request(key).into_iter().for_each(|request| prompt.edit(request)),
        }
        self.keep_prompt(prompt);
        Ok(String::new())
    }

    pub(super) fn paste_in_prompt(&mut self, text: &str) {
        let Some(mut prompt) = self.prompt.take() else { return };
        let one_line = text.trim_end_matches('\n').replace(['\n', '\t'], " ");
        if std::mem::take(&mut prompt.is_offered) {
            prompt.input.reset();
        }
        let (typed, cursor) = (prompt.input.value(), prompt.input.cursor());
        let before: String =
            typed.chars().take(cursor).chain(escape_line(one_line.as_bytes()).chars()).collect();
        let (cursor, after) =
            (before.chars().count(), typed.chars().skip(cursor).collect::<String>());
        prompt.input = Input::new(before + &after).with_cursor(cursor);
        self.keep_prompt(prompt);
    }

    fn keep_prompt(&mut self, prompt: Prompt) {
        if prompt.purpose == Purpose::Filter {
            self.show_filtered(prompt.input.value());
        }
        self.prompt = Some(prompt);
    }

    fn press_tab(&mut self, prompt: &mut Prompt, backwards: bool) {
        prompt.purpose = match prompt.purpose.clone() {
            Purpose::FindText => Purpose::FindHex,
            Purpose::FindHex if self.editor.current_volume().is_some() => Purpose::Filter,
            Purpose::FindHex | Purpose::Filter => {
                self.tree.set_filter(&mut self.editor, "");
                Purpose::FindText
            }
            purpose => {
                let typed = if prompt.is_offered { "" } else { prompt.input.value() };
                let fresh = || {
                    if purpose == Purpose::Command {
                        Completion::of_command(self, typed)
                    } else {
                        Completion::of_value(self, typed)
                    }
                };
                let mut completion = prompt.completion.take().unwrap_or_else(fresh);
                if let Some(text) = completion.next(backwards) {
                    (prompt.input, prompt.is_offered) = (Input::new(text), false);
                }
                prompt.completion = Some(completion).filter(Completion::has_several);
                purpose
            }
        };
    }

    /// A value or a search that is refused keeps its prompt, so that it can be put right.
    fn submit(&mut self, mut prompt: Prompt) -> Result<String> {
        let text = prompt.input.value().to_owned();
        let outcome = match &prompt.purpose {
            Purpose::Command => {
                self.command_history.retain(|earlier| *earlier != text);
                self.command_history.push(text.clone());
                return self.execute(&text);
            }
            Purpose::Value(name) => self.editor.set_fields(&[(name.clone(), text)]),
            Purpose::FindText => {
                Pattern::text(&unescape(&text)).and_then(|pattern| self.find(pattern))
            }
            Purpose::FindHex => Pattern::hex(&text).and_then(|pattern| self.find(pattern)),
            Purpose::Filter => Ok(String::new()),
        };
        prompt.is_offered = false;
        self.prompt = outcome.is_err().then_some(prompt);
        outcome
    }
}
