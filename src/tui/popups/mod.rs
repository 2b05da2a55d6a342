//! Lists that lie over the panes: help, diff, findings and the like.

mod diff;
mod explain;
mod findings;
mod help;
mod history;

use ratatui::layout::Rect;

pub use diff::TakeScope;
#[cfg(test)]
pub use help::key_groups;

use super::app::App;
use super::paint::{Canvas, wrap};
use super::panes::Motion;
use super::theme::Role;
use crate::diff::Difference;
use crate::editor::{Cursor, Editor};
use crate::image::Image;
use crate::support::Result;
use crate::volume::DiskState;

const WIDEST_LEAD: usize = 26;

pub enum PopupKind {
    Plain,
    /// Against another image, or else against the original.
    Diff(Option<DiskState>),
    Findings,
    History,
    /// Enter acts on the selected item.
    Choices,
}

#[derive(Clone)]
pub struct Item {
    /// The first column.
    lead: String,
    lead_role: Role,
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
    /// Makes a step of this image.
    Commit(String, Image),
    /// Undoes or redoes until so many steps are done.
    Travel(usize),
}

impl Item {
    pub fn new(lead: impl Into<String>, lead_role: Role, text: impl Into<String>) -> Self {
        Self {
            lead: lead.into(),
            lead_role,
            text: text.into(),
            role: Role::Text,
            place: None,
            action: Action::None,
        }
    }

    /// Text across the whole width.
    pub fn line(text: impl Into<String>, role: Role) -> Self {
        Self { role, ..Self::new("", role, text) }
    }

    pub fn at(self, place: Cursor) -> Self {
        Self { place: Some(place), ..self }
    }

    fn doing(self, action: Action) -> Self {
        Self { action, ..self }
    }

    fn is_a_stop(&self) -> bool {
        self.place.is_some() || !matches!(self.action, Action::None)
    }
}

pub struct Popup {
    pub kind: PopupKind,
    name: String,
    /// For the lines below the list.
    pub remark: String,
    items: Vec<Item>,
    lead_width: usize,
    /// With no item to stop at, the list just scrolls.
    has_stops: bool,
    has_places: bool,
    selected: usize,
    top: usize,
    /// Where the cursor was, before selected items moved it.
    origin: Option<Cursor>,
}

/// Wide enough for nine leads in ten, so that a few long ones don't squeeze all the text.
fn lead_width(items: &[Item]) -> usize {
    let widths = items.iter().map(|item| item.lead.chars().count());
    let mut widths: Vec<usize> = widths.filter(|width| *width > 0).collect();
    widths.sort_unstable();
    widths.get(widths.len() * 9 / 10).map_or(0, |width| WIDEST_LEAD.min(*width))
}

impl Popup {
    pub fn new(kind: PopupKind, name: impl Into<String>, items: Vec<Item>) -> Self {
        Self {
            kind,
            name: name.into(),
            remark: String::new(),
            lead_width: lead_width(&items),
            has_stops: items.iter().any(Item::is_a_stop),
            has_places: items.iter().any(|item| item.place.is_some()),
            selected: items.iter().position(Item::is_a_stop).unwrap_or(0),
            items,
            top: 0,
            origin: None,
        }
    }

    pub fn of_lines<S: Into<String>>(name: &str, lines: impl IntoIterator<Item = S>) -> Self {
        Self::new(
            PopupKind::Plain,
            name,
            lines.into_iter().map(|line| Item::line(line, Role::Text)).collect(),
        )
    }

    pub fn remarking(self, remark: impl Into<String>) -> Self {
        Self { remark: remark.into(), ..self }
    }

    pub fn title(&self) -> &str {
        &self.name
    }

    pub fn has_places(&self) -> bool {
        self.has_places
    }

    fn item(&self) -> Option<&Item> {
        self.items.get(self.selected)
    }

    /// The column at which an item's text starts, and its lines. An overlong lead has its own line.
    fn lay_out(&self, item: &Item, area: Rect) -> (usize, Vec<String>) {
        let indent = item.text.len() - item.text.trim_start().len();
        let column = 1 + indent + if item.lead.is_empty() { 0 } else { self.lead_width + 2 };
        let mut lines =
            wrap(item.text.trim_start(), usize::from(area.width).saturating_sub(column + 1));
        if item.lead.chars().count() > self.lead_width {
            lines.insert(0, String::new());
        }
        (column, lines)
    }

    /// The first item from which those up to `last` fit.
    fn top_showing(&self, last: usize, area: Rect) -> usize {
        let mut room = usize::from(area.height);
        let fits = |index: &usize| {
            room.checked_sub(self.lay_out(&self.items[*index], area).1.len())
                .map(|left| room = left)
                .is_some()
        };
        (0..self.items.len().min(last + 1)).rev().take_while(fits).last().unwrap_or(last)
    }

    pub fn scroll(&mut self, area: Rect) {
        if !self.has_stops {
            self.selected = self.selected.min(self.top_showing(self.items.len(), area));
            self.top = self.selected;
            return;
        }
        // What belongs to the selected item should show with it, as far as it can.
        let own = self
            .items
            .iter()
            .skip(self.selected + 1)
            .take_while(|item| !item.is_a_stop())
            .take(area.height.into())
            .count();
        let is_first = !self.items[..self.selected].iter().rev().any(Item::is_a_stop);
        let top = if is_first && self.top_showing(self.selected, area) == 0 { 0 } else { self.top };
        self.top = top.max(self.top_showing(self.selected + own, area)).min(self.selected);
    }

    pub fn make_motion(&mut self, editor: &mut Editor, motion: Motion, area: Rect) {
        let is_stop = |index: &usize| self.items[*index].is_a_stop();
        let next = (self.selected + 1..self.items.len()).find(is_stop);
        let previous = (0..self.selected).rfind(is_stop);
        // Plain steps skip to a stop too, unless that would leap over unseen lines.
        let is_near = |index: &usize| index.abs_diff(self.selected) < usize::from(area.height) / 2;
        let stop = match motion {
            Motion::Next => next.or(Some(self.selected)),
            Motion::Previous => previous.or(Some(self.selected)),
            Motion::Down => next.filter(is_near),
            Motion::Up => previous.filter(is_near),
            _ => None,
        };
        let page = if self.has_stops { area.height / 2 } else { area.height * 2 / 3 };
        self.selected = stop
            .filter(|_| self.has_stops)
            .unwrap_or_else(|| motion.apply(self.selected, self.items.len(), page));
        self.show_place(editor);
    }

    fn show_place(&mut self, editor: &mut Editor) {
        if let Some(place) = self.item().and_then(|item| item.place.clone()) {
            self.origin.get_or_insert_with(|| editor.cursor().clone());
            editor.place_cursor(place);
        }
    }

    pub fn draw(&self, canvas: &mut Canvas, area: Rect) {
        let mut row = 0;
        for (index, item) in self.items.iter().enumerate().skip(self.top).take(area.height.into()) {
            let (column, lines) = self.lay_out(item, area);
            for (number, line) in lines.iter().enumerate() {
                let mut pen = canvas.row(area, row + number);
                let is_selected = number == 0 && index == self.selected && self.has_stops;
                pen.put(if is_selected { ">" } else { " " }, Role::Accent)
                    .put(if number == 0 { &item.lead } else { "" }, item.lead_role);
                if is_selected && !item.lead.is_empty() {
                    pen.highlight_from(1, Role::Selected);
                }
                pen.tab(column, 0).put(line, item.role);
            }
            row += lines.len();
        }
    }
}

impl App {
    /// Shows a list in place of any other.
    pub fn open_popup(&mut self, popup: Popup) {
        while self.close_popup() {}
        self.push_popup(popup);
    }

    /// Shows a list over the present one.
    pub fn push_popup(&mut self, mut popup: Popup) {
        self.hex.stop_editing();
        popup.show_place(&mut self.editor);
        self.popups.push(popup);
    }

    /// False if none was open.
    pub fn close_popup(&mut self) -> bool {
        let Some(popup) = self.popups.pop() else { return false };
        popup.origin.into_iter().for_each(|cursor| self.editor.place_cursor(cursor));
        true
    }

    /// Gives the top list new items, and keeps the selection where it was.
    fn replace_popup(&mut self, mut new: Popup) {
        let Some(old) = self.popups.pop() else { return };
        let last = old.selected.min(new.items.len().saturating_sub(1));
        new.selected = (0..=last)
            .rfind(|index| new.items.get(*index).is_some_and(Item::is_a_stop))
            .unwrap_or(new.selected);
        (new.top, new.origin) = (old.top.min(new.selected), old.origin);
        self.push_popup(new);
    }

    /// After an edit. Findings follow later, with the next check.
    pub fn refresh_sheets(&mut self) {
        match self.popups.last().map(|popup| &popup.kind) {
            Some(PopupKind::Diff(other)) => {
                self.start_job(self.editor.diff(other.clone()), |app, comparison| {
                    app.replace_popup(app.diff_popup(comparison));
                    Ok(String::new())
                })
            }
            Some(PopupKind::History) => self.open_history(),
            Some(PopupKind::Choices) => _ = self.close_popup(),
            _ => {}
        }
    }

    pub fn popup_leads_somewhere(&self) -> bool {
        self.popups.last().is_some_and(|popup| popup.has_stops)
    }

    pub fn enter_item(&mut self) -> Result<String> {
        let Some(item) = self.popups.last().and_then(Popup::item).cloned() else {
            return Ok(String::new());
        };
        match (item.action, item.place) {
            (Action::Commit(name, image), _) => {
                self.close_popup();
                return self.editor.commit_and_tell(name, image);
            }
            (Action::Travel(steps), _) => return self.travel_to(steps),
            (_, Some(place)) => {
                while self.close_popup() {}
                self.editor.jump(place);
                self.focus_on(self.pane_of_cursor());
            }
            _ => {}
        }
        Ok(String::new())
    }
}
