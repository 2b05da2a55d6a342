//! The line on which commands, values and searches are typed.

mod find;
mod value;

use ratatui::layout::{Position, Rect};
use tui_input::{Input, InputRequest};
use unicode_width::UnicodeWidthChar;

pub use self::find::FindOptions;
use super::app::App;
use super::complete::Completion;
use super::key::{Key, KeyCode};
use super::layers::{FreeSpace, Layer, Level, Response};
use super::paint::{Canvas, Hint, split_rows};
use super::theme::Role;
use super::{commands, popups, status};
use crate::editor::commands::Line;
use crate::support::{Result, escape_line};

#[derive(Clone, PartialEq, Eq)]
pub enum PromptKind {
    Command,
    /// A new value for the field of this name.
    Value(String),
    Find(FindOptions),
    Filter,
    /// Narrows down the list that is open.
    SearchList,
    /// The condition that a table's rows must meet.
    Where,
}

/// The layer that reads a line of text.
pub struct Prompt {
    kind: PromptKind,
    input: Input,
    /// The initial text is selected: typing replaces it, and moving keeps it.
    is_selected: bool,
    completion: Completion,
    /// How many entries back in the history the text was recalled from.
    recalled: usize,
    area: Rect,
    /// All the screen above the prompt and below the header, where the completions may show.
    above: Rect,
}

impl Prompt {
    pub fn new(kind: PromptKind, text: String) -> Self {
        let is_selected = matches!(kind, PromptKind::Value(_));
        let (input, area) = (Input::new(text), Rect::default());
        let completion = Completion::default();
        Self { kind, input, is_selected, completion, recalled: 0, area, above: area }
    }

    /// What shows above the prompt: help, or a preview of the value.
    fn help(&self, app: &App) -> Vec<String> {
        let text = self.input.value();
        let help = match self.kind {
            PromptKind::Command => return self.command_help(),
            PromptKind::Value(_) => return value::help(app, text),
            PromptKind::Find(options) => &options.help(),
            PromptKind::Filter => "Part of a name, in any directory of the volume.",
            PromptKind::SearchList => "Only rows that contain all these words are shown.",
            PromptKind::Where => {
                "Such as uid=3 and (size>1K or path~/bin). ~ means contains, and & tests bits."
            }
        };
        vec![help.to_owned()]
    }

    /// The command's help, and then that of the argument which is being typed.
    fn command_help(&self) -> Vec<String> {
        let text = self.input.value();
        let Some(signature) = commands::signature_of(text) else {
            let is_lost = self.completion.is_palette() && self.completion.len() == 0;
            let advice = "No command matches. Try another word for what you want to do.";
            return is_lost.then(|| advice.to_owned()).into_iter().collect();
        };
        let line = Line::parse(Line::split_last_word(text).0).ok().flatten();
        let argument = line.and_then(|line| signature.argument_after(&line.words));
        let chosen = self.completion.chosen().filter(|_| !self.completion.is_palette());
        let detail = chosen.map(|chosen| (chosen.text.as_str(), chosen.help.as_str()));
        let detail = detail.or(argument.map(|argument| (argument.name, argument.help)));
        let usage = signature.usage();
        let lines = [(usage.as_str(), signature.help)].into_iter().chain(detail);
        let helpful = lines.filter(|(_, help)| !help.is_empty());
        helpful.map(|(name, help)| format!("{name}: {help}")).collect()
    }

    /// The screen above the help, where the completions may show.
    fn list_room(&self, app: &App) -> Rect {
        let help_rows = status::lines(app, self, self.above).len().max(1) as u16;
        split_rows(self.above, self.above.height.saturating_sub(help_rows))[0]
    }

    fn edit(&mut self, request: InputRequest) {
        let replaces = matches!(request, InputRequest::InsertChar(_) | InputRequest::DeleteLine);
        if std::mem::take(&mut self.is_selected) && replaces {
            self.input.reset();
        }
        self.input.handle(request);
    }

    /// Shows an earlier command or search. A search comes back with its switches.
    fn recall(&mut self, app: &App, steps_back: usize) {
        let index = steps_back.checked_sub(1);
        let text = match (&mut self.kind, index) {
            (PromptKind::Command | PromptKind::Find(_), None) if self.recalled > 0 => Some(""),
            (PromptKind::Command, Some(index)) => {
                app.command_history.iter().nth_back(index).map(String::as_str)
            }
            (PromptKind::Find(options), Some(index)) => {
                let earlier = app.search_history.iter().nth_back(index);
                earlier.inspect(|(own, _)| *options = *own).map(|(_, text)| text.as_str())
            }
            _ => None,
        };
        if let Some(text) = text {
            (self.recalled, self.input) = (steps_back, Input::new(text.to_owned()));
        }
    }

    /// Puts the next completion in the text. If it is the only one, the list moves on from there.
    fn complete(&mut self, app: &mut App, backwards: bool) {
        let Some(text) = self.completion.next(backwards) else { return };
        (self.input, self.is_selected) = (Input::new(text), false);
        if self.completion.len() == 1 && !self.completion.is_palette() {
            self.follow_text(app);
        }
    }

    /// Switches a search to the next kind, if this prompt is one.
    fn switch_search(&mut self, app: &mut App) {
        self.kind = match self.kind {
            PromptKind::Find(options) if !options.is_hex => {
                PromptKind::Find(FindOptions { is_hex: true, ..options })
            }
            PromptKind::Find(_) if app.editor.current_volume().is_some() => PromptKind::Filter,
            PromptKind::Find(_) | PromptKind::Filter => {
                app.tree.set_filter(&mut app.editor, "");
                PromptKind::Find(FindOptions::default())
            }
            _ => return,
        };
    }

    /// In a search, Ctrl-T switches whether case matters, and Ctrl-O whether files are searched.
    fn flip_switch(&mut self, app: &App, letter: char) {
        if let PromptKind::Find(options) = &mut self.kind {
            options.ignores_case ^= letter == 't';
            options.in_files ^= letter == 'o' && app.editor.current_volume().is_some();
        }
    }

    /// Brings the completions, or whatever the text filters, up to date.
    fn follow_text(&mut self, app: &mut App) {
        let text = if self.is_selected { "" } else { self.input.value() };
        match self.kind {
            PromptKind::Command => self.completion = Completion::of_command(app, text),
            PromptKind::Value(_) => self.completion = Completion::of_value(app, text),
            PromptKind::Where => self.completion = Completion::of_column(app, text),
            PromptKind::Filter => app.show_filtered(text),
            PromptKind::SearchList => popups::search_list(app, text),
            PromptKind::Find(_) => {}
        }
    }

    fn cancel(&self, app: &mut App) -> Response {
        match self.kind {
            PromptKind::Filter => app.tree.set_filter(&mut app.editor, ""),
            PromptKind::SearchList => popups::search_list(app, ""),
            _ => {}
        }
        Response::close_then(|_| Ok(String::new()))
    }

    /// Whether a command has just been picked from the list, and can't run without arguments.
    fn needs_arguments(&self) -> bool {
        self.completion.is_palette()
            && self.completion.chosen().is_some()
            && commands::validate(self.input.value()).is_err()
    }

    /// A value or a search that is refused keeps its prompt, so that it can be corrected.
    fn submit(&mut self, app: &mut App) -> Result<Response> {
        let text = self.input.value().to_owned();
        self.is_selected = false;
        let outcome = match &self.kind {
            PromptKind::Command if self.needs_arguments() => {
                self.input = Input::new(text + " ");
                self.follow_text(app);
                return Ok(Response::Handled);
            }
            PromptKind::Command => {
                note_in(&mut app.command_history, text.clone());
                return Ok(Response::close_then(move |app| app.execute(&text)));
            }
            PromptKind::Where => app.filter_table(text.trim().to_owned()).map(|()| String::new()),
            PromptKind::Value(name) => value::set(app, name, &text),
            PromptKind::Find(options) => options.search_for(&text).and_then(|search| {
                note_in(&mut app.search_history, (*options, text));
                app.find(search)
            }),
            PromptKind::Filter | PromptKind::SearchList => Ok(String::new()),
        };
        outcome.map(|message| Response::close_then(|_| Ok(message)))
    }
}

impl Layer for Prompt {
    fn level(&self) -> Level {
        Level::Prompt
    }

    fn open(&mut self, app: &mut App) {
        self.follow_text(app);
    }

    fn press(&mut self, app: &mut App, key: Key) -> Result<Response> {
        let has_list = self.completion.len() > 0;
        // Up and Down go through the history until something in the list has been chosen.
        let is_in_list = self.completion.chosen().is_some();
        let is_backwards = matches!(key.code, KeyCode::BackTab | KeyCode::Up | KeyCode::Char('p'));
        let is_for_list = match key.code {
            KeyCode::Tab | KeyCode::BackTab => has_list,
            KeyCode::Char('n' | 'p') => has_list && key.ctrl,
            KeyCode::Down => is_in_list || (has_list && self.recalled == 0),
            KeyCode::Up => is_in_list,
            _ => false,
        };
        if is_for_list {
            self.complete(app, is_backwards);
            return Ok(Response::Handled);
        }
        match key.code {
            KeyCode::Enter => return self.submit(app),
            _ if key.is_cancel() => return Ok(self.cancel(app)),
            KeyCode::Tab | KeyCode::BackTab => self.switch_search(app),
            KeyCode::Up => self.recall(app, self.recalled + 1),
            KeyCode::Down => self.recall(app, self.recalled.saturating_sub(1)),
            KeyCode::Char(letter @ ('t' | 'o')) if key.ctrl => self.flip_switch(app, letter),
            _ => editing_request(key).into_iter().for_each(|request| self.edit(request)),
        }
        self.follow_text(app);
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
        self.follow_text(app);
        Ok(Response::Handled)
    }

    fn click(&mut self, app: &mut App, point: Position) -> Result<Response> {
        if let Some(text) = self.completion.choose_at(self.list_room(app), point) {
            self.input = Input::new(text);
            self.is_selected = false;
        }
        Ok(Response::Handled)
    }

    fn arrange(&mut self, free: &mut FreeSpace) {
        [free.status, self.area] = split_rows(free.status, free.status.height - 1);
        self.above = free.body.union(free.status);
    }

    fn draw(&self, app: &App, canvas: &mut Canvas) -> Option<Position> {
        self.completion.draw(app, canvas, self.list_room(app));
        let label = match &self.kind {
            PromptKind::Command => " :".to_owned(),
            PromptKind::Value(name) => format!(" {name} = "),
            PromptKind::Find(options) => format!(" {}: ", options.label()),
            PromptKind::Filter => " find name: ".to_owned(),
            PromptKind::Where => " where: ".to_owned(),
            PromptKind::SearchList => " search: ".to_owned(),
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
        self.help(app).into_iter().map(|line| (line, Role::Text)).collect()
    }

    fn hints(&self, app: &App) -> Vec<Hint> {
        let own: &[_] = match self.kind {
            PromptKind::Command => {
                &[("Enter", "run"), ("Tab", "complete"), ("Down", "choose"), ("Up", "history")]
            }
            PromptKind::Value(_) => &[("Enter", "set"), ("Left", "edit this text")],
            PromptKind::Find(options) => &options.hints(app.editor.current_volume().is_some()),
            PromptKind::Filter => &[("Enter", "keep the filter"), ("Tab", "find text instead")],
            PromptKind::Where => &[("Enter", "filter"), ("Tab", "complete a column")],
            PromptKind::SearchList => &[("Enter", "keep these rows")],
        };
        own.iter().chain(&[("Esc", "cancel")]).map(|(key, word)| Hint::new(key, word)).collect()
    }
}

/// Makes an entry the newest of a history.
fn note_in<T: PartialEq>(history: &mut Vec<T>, entry: T) {
    history.retain(|earlier| *earlier != entry);
    history.push(entry);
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
