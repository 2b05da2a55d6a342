//! Lists that lie over the panes: help, diff, findings and the like.

mod diff;
mod explain;
mod findings;
mod help;
mod history;

use ratatui::layout::{Position, Rect};

pub use diff::{TakeScope, diff_popup, take_difference};
pub use explain::open_explanation;
pub use findings::{go_to_finding, open_findings, open_fixes, refresh_findings};
#[cfg(test)]
pub use help::key_groups;
pub use help::open_help;
pub use history::open_history;

use super::app::App;
use super::keymap::Context;
use super::layers::{FreeSpace, Layer, Level, Response};
use super::paint::{Canvas, below_title, split_rows, wrap};
use super::panes::Motion;
use super::theme::Role;
use crate::diff::Difference;
use crate::editor::{Cursor, Editor};
use crate::image::Image;
use crate::support::Result;
use crate::volume::DiskState;

const MAX_LABEL_WIDTH: usize = 26;

/// Decides a list's keys, and how it is updated after an edit.
pub enum PopupKind {
    Plain,
    /// Against another image, or else against the original.
    Diff(Option<DiskState>),
    Findings,
    History,
    /// Enter acts on the selected item.
    Fixes,
}

/// One entry of a list.
#[derive(Clone)]
pub struct Item {
    /// The first column.
    label: String,
    label_role: Role,
    /// Wrapped to fit.
    text: String,
    role: Role,
    /// The hex pane shows it while the item is selected, and Enter goes there.
    place: Option<Cursor>,
    action: Action,
}

#[derive(Clone)]
enum Action {
    None,
    Difference(Box<Difference>),
    Finding(usize),
    /// Commits this image as an undo step of that name.
    Commit(String, Image),
    /// Undoes or redoes until so many steps are done.
    GoToStep(usize),
}

impl Item {
    pub fn new(label: impl Into<String>, label_role: Role, text: impl Into<String>) -> Self {
        let (label, text) = (label.into(), text.into());
        Self { label, label_role, text, role: Role::Text, place: None, action: Action::None }
    }

    /// Text across the whole width.
    pub fn line(text: impl Into<String>, role: Role) -> Self {
        Self { role, ..Self::new("", role, text) }
    }

    pub fn at(self, place: Cursor) -> Self {
        Self { place: Some(place), ..self }
    }

    fn with_action(self, action: Action) -> Self {
        Self { action, ..self }
    }

    fn is_selectable(&self) -> bool {
        self.place.is_some() || !matches!(self.action, Action::None)
    }
}

/// The layer that shows a list.
pub struct Popup {
    kind: PopupKind,
    name: String,
    /// Shown in the status lines.
    footer: String,
    items: Vec<Item>,
    label_width: usize,
    /// If no item is selectable, the list only scrolls.
    has_selection: bool,
    has_places: bool,
    selected: usize,
    top: usize,
    /// Where the cursor was, before selected items moved it.
    origin: Option<Cursor>,
    area: Rect,
}

/// Wide enough for nine labels in ten, so that a few long ones don't squeeze all the text.
fn label_width(items: &[Item]) -> usize {
    let widths = items.iter().map(|item| item.label.chars().count());
    let mut widths: Vec<usize> = widths.filter(|width| *width > 0).collect();
    widths.sort_unstable();
    widths.get(widths.len() * 9 / 10).map_or(0, |width| MAX_LABEL_WIDTH.min(*width))
}

impl Popup {
    pub fn new(kind: PopupKind, name: impl Into<String>, items: Vec<Item>) -> Self {
        Self {
            kind,
            name: name.into(),
            footer: String::new(),
            label_width: label_width(&items),
            has_selection: items.iter().any(Item::is_selectable),
            has_places: items.iter().any(|item| item.place.is_some()),
            selected: items.iter().position(Item::is_selectable).unwrap_or(0),
            items,
            top: 0,
            origin: None,
            area: Rect::default(),
        }
    }

    pub fn of_lines<S: Into<String>>(name: &str, lines: impl IntoIterator<Item = S>) -> Self {
        let items = lines.into_iter().map(|line| Item::line(line, Role::Text));
        Self::new(PopupKind::Plain, name, items.collect())
    }

    pub fn with_footer(self, footer: impl Into<String>) -> Self {
        Self { footer: footer.into(), ..self }
    }

    fn item(&self) -> Option<&Item> {
        self.items.get(self.selected)
    }

    /// The column at which an item's text starts, and its lines. An overlong label has its own line.
    fn lay_out(&self, item: &Item, area: Rect) -> (usize, Vec<String>) {
        let indent = item.text.len() - item.text.trim_start().len();
        let column = 1 + indent + if item.label.is_empty() { 0 } else { self.label_width + 2 };
        let mut lines =
            wrap(item.text.trim_start(), usize::from(area.width).saturating_sub(column + 1));
        if item.label.chars().count() > self.label_width {
            lines.insert(0, String::new());
        }
        (column, lines)
    }

    /// The first item from which those up to `last` fit.
    fn top_showing(&self, last: usize, area: Rect) -> usize {
        let mut room = usize::from(area.height);
        let fits = |index: &usize| {
            let rows = self.lay_out(&self.items[*index], area).1.len();
            room.checked_sub(rows).inspect(|left| room = *left).is_some()
        };
        (0..self.items.len().min(last + 1)).rev().take_while(fits).last().unwrap_or(last)
    }

    fn scroll(&mut self, area: Rect) {
        if !self.has_selection {
            self.selected = self.selected.min(self.top_showing(self.items.len(), area));
            self.top = self.selected;
            return;
        }
        // Show as many as fit of the plain lines that follow the selected item.
        let following = self.items.iter().skip(self.selected + 1).take(area.height.into());
        let own = following.take_while(|item| !item.is_selectable()).count();
        let is_first = !self.items[..self.selected].iter().rev().any(Item::is_selectable);
        let top = if is_first && self.top_showing(self.selected, area) == 0 { 0 } else { self.top };
        self.top = top.max(self.top_showing(self.selected + own, area)).min(self.selected);
    }

    fn show_place(&mut self, editor: &mut Editor) {
        if let Some(place) = self.item().and_then(|item| item.place.clone()) {
            self.origin.get_or_insert_with(|| editor.cursor().clone());
            editor.place_cursor(place);
        }
    }
}

impl Layer for Popup {
    fn level(&self) -> Level {
        Level::Popup
    }

    fn open(&mut self, app: &mut App) {
        app.hex.stop_editing();
        self.show_place(&mut app.editor);
    }

    fn close(&mut self, editor: &mut Editor) {
        self.origin.take().into_iter().for_each(|cursor| editor.place_cursor(cursor));
    }

    fn contexts(&self, _: &App) -> Vec<Context> {
        match self.kind {
            PopupKind::Diff(None) => vec![Context::Diff, Context::Popup],
            PopupKind::Diff(Some(_)) => vec![Context::OtherDiff, Context::Popup],
            PopupKind::Findings => vec![Context::Findings, Context::Popup],
            PopupKind::Fixes => vec![Context::Fixes, Context::Popup],
            PopupKind::Plain | PopupKind::History => vec![Context::Popup],
        }
    }

    fn make_motion(&mut self, app: &mut App, motion: Motion) {
        let area = self.area;
        let selectable = |index: &usize| self.items[*index].is_selectable();
        let next = (self.selected + 1..self.items.len()).find(selectable);
        let previous = (0..self.selected).rfind(selectable);
        // Up and Down skip to a selectable item too, unless that would pass unseen lines.
        let is_near = |index: &usize| index.abs_diff(self.selected) < usize::from(area.height) / 2;
        let target = match motion {
            Motion::Next => next.or(Some(self.selected)),
            Motion::Previous => previous.or(Some(self.selected)),
            Motion::Down => next.filter(is_near),
            Motion::Up => previous.filter(is_near),
            _ => None,
        };
        let page = if self.has_selection { area.height / 2 } else { area.height * 2 / 3 };
        self.selected = target
            .filter(|_| self.has_selection)
            .unwrap_or_else(|| motion.apply(self.selected, self.items.len(), page));
        self.show_place(&mut app.editor);
    }

    fn enter(&mut self, app: &mut App) -> Result<Response> {
        match self.item().cloned().map(|item| (item.action, item.place)) {
            Some((Action::Commit(name, image), _)) => {
                Ok(Response::close_then(|app| app.editor.commit_and_tell(name, image)))
            }
            Some((Action::GoToStep(steps), _)) => {
                let message = history::go_to_step(app, steps)?;
                app.say(message);
                Ok(Response::Handled)
            }
            Some((_, Some(place))) => Ok(Response::close_then(|app| {
                app.close_layers(Level::Popup);
                app.editor.jump(place);
                app.focus_on(app.pane_of_cursor());
                Ok(String::new())
            })),
            _ => Ok(Response::Handled),
        }
    }

    fn status(&self, _: &App) -> Vec<(String, Role)> {
        vec![(self.footer.clone(), Role::Dim)]
    }

    /// If items have places, a strip is left for the hex pane to show them in.
    fn arrange(&mut self, free: &mut FreeSpace) {
        let hex_rows = if self.has_places { (free.body.height / 4).max(3) } else { 0 };
        let [area, rest] = split_rows(free.body, free.body.height - hex_rows);
        (self.area, free.body) = (below_title(area), rest);
        self.scroll(self.area);
    }

    fn draw(&self, _: &App, canvas: &mut Canvas) -> Option<Position> {
        let (area, mut row) = (self.area, 0);
        canvas.title(area, &self.name, true);
        for (index, item) in self.items.iter().enumerate().skip(self.top).take(area.height.into()) {
            let (column, lines) = self.lay_out(item, area);
            for (number, line) in lines.iter().enumerate() {
                let mut out = canvas.row(area, row + number);
                let is_selected = number == 0 && index == self.selected && self.has_selection;
                out.put(if is_selected { ">" } else { " " }, Role::Accent)
                    .put(if number == 0 { &item.label } else { "" }, item.label_role);
                if is_selected && !item.label.is_empty() {
                    out.highlight_from(1, Role::Selected);
                }
                out.tab(column, 0).put(line, item.role);
            }
            row += lines.len();
        }
        None
    }
}

/// Gives the top popup new items, and keeps the selection where it was.
fn replace(app: &mut App, mut new: Popup) {
    let Some(old) = app.layers.find_mut::<Popup>() else { return };
    let before = new.items.iter().take(old.selected + 1).rposition(Item::is_selectable);
    new.selected = before.unwrap_or(new.selected);
    *old =
        Popup { top: old.top.min(new.selected), origin: old.origin.take(), area: old.area, ..new };
    old.show_place(&mut app.editor);
}

/// Updates the top popup after an edit. The findings follow later, with the next check.
pub fn refresh(app: &mut App) {
    match app.layers.find::<Popup>().map(|popup| &popup.kind) {
        Some(PopupKind::Diff(other)) => {
            app.start_job(app.editor.diff(other.clone()), |app, comparison| {
                replace(app, diff_popup(comparison));
                Ok(String::new())
            })
        }
        Some(PopupKind::History) => open_history(app),
        Some(PopupKind::Fixes) => _ = app.close_layer(),
        _ => {}
    }
}

pub fn has_selection(app: &App) -> bool {
    app.layers.find::<Popup>().is_some_and(|popup| popup.has_selection)
}
