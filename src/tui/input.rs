//! Sends each key, paste and click to whatever should have it.

use crossterm::event::{MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::app::App;
use super::key::{Key, KeyCode};
use super::keymap::Context;
use super::panes::{Column, Motion, Pane};
use super::popups::PopupKind;
use super::terminal::Event;
use crate::support::Result;

const WHEEL_ROWS: usize = 3;

impl App {
    pub(super) fn handle(&mut self, event: Event) {
        if self.wants_to_quit || matches!(event, Event::Resize | Event::Wake | Event::Terminate) {
            return;
        }
        if self.jobs.is_busy() {
            return self.hold_or_cancel(event);
        }
        self.message = None;
        let outcome = match event {
            Event::Key(key) => self.press(key),
            Event::Paste(text) => self.paste_text(&text),
            Event::Mouse(mouse) => self.click(mouse),
            _ => return,
        };
        self.report(outcome);
        self.give_job_a_moment();
    }

    fn hold_or_cancel(&mut self, event: Event) {
        if event == Event::Key(KeyCode::Esc.into()) || event == Event::Key(Key::control('c')) {
            self.typed_ahead.clear();
            let message = self.jobs.cancel();
            self.report(Ok(message));
        } else {
            self.typed_ahead.push_back(event);
        }
    }

    fn press(&mut self, key: Key) -> Result<String> {
        if self.question.is_some() {
            return self.answer(key);
        }
        if self.prompt.is_some() {
            return self.press_in_prompt(key);
        }
        if let (Some(column), KeyCode::Char(character), false) =
            (self.typing_column(), key.code, key.ctrl)
            && (column == Column::Text || character.is_ascii_hexdigit())
        {
            return self.hex.type_character(&mut self.editor, character).map(|()| String::new());
        }
        let command = self.keymap.command_for(&self.contexts(), key).unwrap_or_default().to_owned();
        self.execute(&command)
    }

    /// Set while keys overwrite bytes.
    pub(super) fn typing_column(&self) -> Option<Column> {
        self.hex
            .typing
            .filter(|_| self.focus == Pane::Hex && self.popups.is_empty() && self.map.is_none())
    }

    /// Whose bindings apply now, the most particular first.
    pub(super) fn contexts(&self) -> Vec<Context> {
        let particular = match (self.popups.last().map(|popup| &popup.kind), self.focus) {
            (Some(PopupKind::Diff(None)), _) => vec![Context::Diff, Context::Popup],
            (Some(PopupKind::Diff(Some(_))), _) => vec![Context::OtherDiff, Context::Popup],
            (Some(PopupKind::Findings), _) => vec![Context::Findings, Context::Popup],
            (Some(PopupKind::Choices), _) => vec![Context::Choices, Context::Popup],
            (Some(_), _) => vec![Context::Popup],
            _ if self.map.is_some() => vec![Context::Map],
            _ if self.typing_column() == Some(Column::Text) => vec![Context::Typing],
            _ if self.typing_column().is_some() => vec![Context::Typing, Context::TypingHex],
            (_, Pane::Tree) => vec![Context::Tree, Context::Panes],
            (_, Pane::Fields) => vec![Context::Panes],
            (_, Pane::Hex) => vec![Context::Hex, Context::Panes],
        };
        [particular, vec![Context::Everywhere]].concat()
    }

    fn paste_text(&mut self, text: &str) -> Result<String> {
        if self.prompt.is_some() {
            self.paste_in_prompt(text);
            return Ok(String::new());
        }
        let bytes = match self.typing_column().filter(|_| self.question.is_none()) {
            Some(Column::Hex) => crate::support::numbers::parse_hex_bytes(text)?,
            Some(Column::Text) => text.as_bytes().to_vec(),
            None => return Ok("nothing was pasted: start editing first".to_owned()),
        };
        self.hex.overwrite(&mut self.editor, "paste", &bytes)
    }

    fn click(&mut self, mouse: MouseEvent) -> Result<String> {
        if self.question.is_some() || self.prompt.is_some() {
            return Ok(String::new());
        }
        let point = Position::new(mouse.column, mouse.row);
        let has_overlay = !self.popups.is_empty() || self.map.is_some();
        let pane = self.areas.pane_at(point).filter(|_| !has_overlay);
        self.focus_on(pane.unwrap_or(self.focus));
        match (mouse.kind, pane) {
            (MouseEventKind::ScrollUp, _) => {
                (0..WHEEL_ROWS).for_each(|_| self.make_motion(Motion::Up))
            }
            (MouseEventKind::ScrollDown, _) => {
                (0..WHEEL_ROWS).for_each(|_| self.make_motion(Motion::Down))
            }
            (_, Some(Pane::Tree)) => {
                self.tree.click(&mut self.editor, usize::from(point.y - self.areas.tree.y))
            }
            (_, Some(Pane::Fields)) => {
                self.fields.click(&mut self.editor, usize::from(point.y - self.areas.fields.y))
            }
            (_, Some(Pane::Hex)) => self.hex.click(&mut self.editor, self.areas.hex, point),
            (_, None) => {}
        }
        Ok(String::new())
    }

    pub(super) fn focus_on(&mut self, pane: Pane) {
        if pane != Pane::Hex {
            self.hex.stop_editing();
        }
        self.focus = pane;
    }
}
