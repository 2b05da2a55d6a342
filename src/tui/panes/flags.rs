//! The list in which a field's flags are ticked.

use ratatui::layout::{Position, Rect};

use super::Motion;
use crate::layout::{FieldKind, Number};
use crate::support::Result;
use crate::tui::app::App;
use crate::tui::key::{Key, KeyCode};
use crate::tui::keymap::Context;
use crate::tui::layers::{FreeSpace, Layer, Level, Response};
use crate::tui::paint::{Canvas, below_title, row_at, scroll_top};
use crate::tui::prompt::{Prompt, PromptKind};
use crate::tui::theme::Role;

/// The layer that edits a field of flags. Nothing is stored until Enter.
pub struct FlagList {
    name: String,
    /// As ticked so far.
    number: Number,
    stored: u64,
    /// Masks with their names. Bits that are set but have no name are listed too.
    flags: Vec<(u64, &'static str)>,
    selected: usize,
    top: usize,
    area: Rect,
}

impl FlagList {
    /// `None` unless the number holds flags.
    pub fn new(name: &str, number: Number) -> Option<Self> {
        let FieldKind::Flags(named) = number.kind else { return None };
        let unnamed = named.iter().fold(number.raw, |left, (mask, _)| left & !mask);
        let bits = (0..u64::BITS).map(|bit| 1 << bit).filter(|mask| unnamed & mask != 0);
        let flags = named.iter().copied().chain(bits.map(|mask| (mask, "(unknown)"))).collect();
        let (name, stored) = (name.to_owned(), number.raw);
        Some(Self { name, number, stored, flags, selected: 0, top: 0, area: Rect::default() })
    }

    pub fn toggle(&mut self) {
        let (raw, mask) = (self.number.raw, self.flags.get(self.selected).map_or(0, |it| it.0));
        self.number.raw = if raw & mask == mask { raw & !mask } else { raw | mask };
    }

    fn spelled(&self, raw: u64) -> String {
        self.number.kind.raw_text(raw, self.number.bits)
    }
}

impl Layer for FlagList {
    fn level(&self) -> Level {
        Level::Popup
    }

    fn contexts(&self, _: &App) -> Vec<Context> {
        vec![Context::Flags]
    }

    /// Typing goes on at the field's prompt, which takes names and numbers.
    fn press(&mut self, app: &mut App, key: Key) -> Result<Response> {
        let is_typing = matches!(key.code, KeyCode::Char(_) | KeyCode::Left) && !key.ctrl;
        if !is_typing || app.keymap.command_for(&[Context::Flags], key).is_some() {
            return Ok(Response::Ignored);
        }
        let text = self.number.kind.text(self.number.raw);
        let prompt = Prompt::new(PromptKind::Value(self.name.clone()), text);
        Ok(Response::close_then(move |app| {
            app.open_layer(prompt);
            app.press(key)
        }))
    }

    fn click(&mut self, _: &mut App, point: Position) -> Result<Response> {
        let index = row_at(self.area, point).map(|row| self.top + row);
        if let Some(index) = index.filter(|index| *index < self.flags.len()) {
            self.selected = index;
            self.toggle();
        }
        Ok(Response::Handled)
    }

    fn make_motion(&mut self, _: &mut App, motion: Motion) {
        self.selected = motion.apply(self.selected, self.flags.len(), self.area.height);
    }

    fn enter(&mut self, _: &mut App) -> Result<Response> {
        let assignment = (self.name.clone(), self.number.raw.to_string());
        Ok(Response::close_then(|app| app.editor.set_fields(&[assignment])))
    }

    fn status(&self, _: &App) -> Vec<(String, Role)> {
        let text = "Tick the flags that you want, or type their names or a number.";
        vec![(text.to_owned(), Role::Dim)]
    }

    fn arrange(&mut self, free: &mut FreeSpace) {
        self.area = below_title(free.take_dock(1 + self.flags.len(), 3));
        self.top = scroll_top(self.top, self.selected, self.flags.len(), self.area.height.into());
    }

    fn draw(&self, _: &App, canvas: &mut Canvas) -> Option<Position> {
        let (area, raw) = (self.area, self.number.raw);
        canvas.title(area, &format!("{} = {}", self.name, self.spelled(raw)), true);
        let name_width = self.flags.iter().map(|(_, name)| name.len()).max().unwrap_or(0);
        for (index, &(mask, name)) in self.flags.iter().enumerate().skip(self.top) {
            let is_changed = (raw ^ self.stored) & mask != 0;
            let role = if is_changed { Role::Changed } else { Role::Text };
            let tick = if raw & mask == mask { 'x' } else { ' ' };
            let mut out = canvas.row(area, index - self.top);
            out.put(if index == self.selected { " > " } else { "   " }, Role::Accent)
                .put(&format!("[{tick}] {name:name_width$}  "), role)
                .put(&self.spelled(mask), Role::Dim);
            if index == self.selected {
                out.light_row(0, Role::Selected);
            }
        }
        canvas.list_position(area, self.top, self.flags.len());
        None
    }
}
