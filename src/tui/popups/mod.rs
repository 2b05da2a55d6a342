//! Lists that lie over the panes or dock among them: help, diff, findings and the like.

mod bookmarks;
mod diff;
mod explain;
mod findings;
mod fix_preview;
mod fixes;
mod history;
mod item;
mod matches;
mod merge;

use ratatui::layout::{Position, Rect};

pub use bookmarks::{bookmarks_popup, refresh_bookmarks, selected_bookmark};
pub use diff::{TakeScope, diff_popup, take_difference};
pub use explain::open_explanation;
pub use findings::{go_to_finding, open_findings, refresh_findings};
use fixes::FixChooser;
pub use fixes::open_fixes;
pub use history::open_history;
use item::Action;
pub use item::Item;
pub use matches::open_matches;
pub use merge::{has_majority, open_merge};

use super::app::App;
use super::keymap::Context;
use super::layers::{FreeSpace, Layer, Level, Response};
use super::paint::{Canvas, below_title, row_at, split_rows, wrap};
use super::panes::{FlagList, Motion};
use super::theme::Role;
use crate::editor::{Cursor, Editor};
use crate::support::Result;
use crate::volume::DiskState;

const MAX_LABEL_WIDTH: usize = 26;

/// Decides a list's keys, and how it is updated after an edit.
pub enum PopupKind {
    Plain,
    Help,
    Bookmarks,
    /// Against another image, or else against the original.
    Diff(Option<DiskState>),
    Findings,
    History,
    Matches,
    /// With the notes on the reads.
    Merge(Vec<String>),
}

/// The layer that shows a list.
pub struct Popup {
    kind: PopupKind,
    name: String,
    /// Shown in the status lines.
    footer: String,
    items: Vec<Item>,
    /// While a search narrows `items` down: its words, and all the items.
    search: Option<(String, Vec<Item>)>,
    /// The keys of the collapsed rows that the user has expanded.
    expanded: Vec<String>,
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
            search: None,
            expanded: Vec::new(),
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

    /// Replaces each collapsed row that the user has expanded by the rows that it stands for.
    fn expand(&mut self) {
        if self.expanded.is_empty() {
            return;
        }
        let rows = |item: &Item| match self.expanded.contains(&item.key()) {
            true => item.expanded().to_vec(),
            false => vec![item.clone()],
        };
        self.items = self.items.iter().flat_map(rows).collect();
    }

    fn search_for(&mut self, words: &str) {
        let all = self.search.take().map_or_else(|| std::mem::take(&mut self.items), |it| it.1);
        if words.trim().is_empty() {
            self.items = all;
        } else {
            self.items = item::matching(&all, words);
            self.search = Some((words.to_owned(), all));
        }
        self.expand();
        self.has_selection = self.items.iter().any(Item::is_selectable);
        (self.selected, self.top) =
            (self.items.iter().position(Item::is_selectable).unwrap_or(0), 0);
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
            PopupKind::Bookmarks => vec![Context::Bookmarks, Context::Popup],
            PopupKind::Matches => vec![Context::Matches, Context::Popup],
            PopupKind::Merge(_) => vec![Context::Merge, Context::Popup],
            PopupKind::Plain | PopupKind::Help | PopupKind::History => vec![Context::Popup],
        }
    }

    /// A click selects an item, and a second one acts as Enter.
    fn click(&mut self, app: &mut App, point: Position) -> Result<Response> {
        let rows = |index: usize| vec![index; self.lay_out(&self.items[index], self.area).1.len()];
        let mut owners = (self.top..self.items.len()).flat_map(rows);
        let index = row_at(self.area, point).and_then(|row| owners.nth(row));
        match index.filter(|index| self.items[*index].is_selectable()) {
            Some(index) if index == self.selected => return self.enter(app),
            Some(index) => self.selected = index,
            None => {}
        }
        self.show_place(&mut app.editor);
        Ok(Response::Handled)
    }

    fn make_motion(&mut self, app: &mut App, motion: Motion) {
        if let Some(item) =
            self.item().filter(|it| motion == Motion::Right && it.expanded().len() > 1)
        {
            self.expanded.push(item.key());
            return self.expand();
        }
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
        let own = self.item().and_then(|item| item.footer.as_ref());
        vec![(own.unwrap_or(&self.footer).clone(), Role::Dim)]
    }

    /// The findings dock below the fields. Other lists cover the panes, but if their items have
    /// places, a strip is left for the hex pane to show them in.
    fn arrange(&mut self, free: &mut FreeSpace) {
        let body = free.body;
        if matches!(self.kind, PopupKind::Findings) {
            let max_rows = usize::from(body.height * 2 / 5);
            let rows = self.items.iter().take(max_rows).map(|it| self.lay_out(it, body).1.len());
            self.area = below_title(free.take_dock(1 + rows.sum::<usize>().min(max_rows), 3));
        } else {
            let hex_rows = if self.has_places { (body.height / 4).max(3) } else { 0 };
            let [area, rest] = split_rows(body, body.height - hex_rows);
            (self.area, free.body) = (below_title(area), rest);
        }
        self.scroll(self.area);
    }

    fn draw(&self, _: &App, canvas: &mut Canvas) -> Option<Position> {
        let (area, mut row) = (self.area, 0);
        let search = self.search.as_ref().map(|(words, _)| format!(": {words}"));
        canvas.title(area, &format!("{}{}", self.name, search.unwrap_or_default()), true);
        let mut end = self.top;
        for (index, item) in self.items.iter().enumerate().skip(self.top).take(area.height.into()) {
            let (column, lines) = self.lay_out(item, area);
            let is_selected = index == self.selected && self.has_selection;
            for (number, line) in lines.iter().enumerate() {
                let mut out = canvas.row(area, row + number);
                out.put(if is_selected && number == 0 { ">" } else { " " }, Role::Accent)
                    .put(if number == 0 { &item.label } else { "" }, item.label_role);
                out.tab(column, 0).put(line, item.role);
                if is_selected {
                    out.light_row(0, Role::Selected);
                }
            }
            row += lines.len();
            end += usize::from(row <= area.height.into());
        }
        canvas.scroll_position(area, self.top as u64..end as u64, self.items.len() as u64);
        None
    }
}

/// Gives the top popup new items, and keeps the selection where it was.
fn replace(app: &mut App, mut new: Popup) {
    let Some(old) = app.layers.find_mut::<Popup>() else { return };
    new.expanded = std::mem::take(&mut old.expanded);
    new.expand();
    old.search.iter().for_each(|(words, _)| new.search_for(words));
    let before = new.items.iter().take(old.selected + 1).rposition(Item::is_selectable);
    new.selected = before.unwrap_or(new.selected);
    *old =
        Popup { top: old.top.min(new.selected), origin: old.origin.take(), area: old.area, ..new };
    old.show_place(&mut app.editor);
}

/// Updates the top popup after an edit. The findings follow later, with the next check.
pub fn refresh(app: &mut App) {
    // The fixes and the flags were worked out for the bytes as they were.
    app.layers.remove::<FlagList>();
    app.layers.remove::<FixChooser>();
    match top_kind(app) {
        Some(PopupKind::Diff(other)) => {
            app.start_job(app.editor.diff(other.clone()), |app, comparison| {
                replace(app, diff_popup(comparison));
                Ok(String::new())
            })
        }
        Some(PopupKind::Merge(notes)) => {
            replace(app, merge::merge_popup(&app.editor, notes.clone()))
        }
        Some(PopupKind::History) => open_history(app),
        Some(PopupKind::Matches) => app.close_layers(Level::Popup),
        _ => {}
    }
}

/// Narrows the top popup down to the items that have these words. No words bring all back.
pub fn search_list(app: &mut App, words: &str) {
    let Some(popup) = app.layers.find_mut::<Popup>() else { return };
    popup.search_for(words);
    popup.show_place(&mut app.editor);
}

/// Goes to a place, and makes it where the cursor returns to when the top popup closes.
fn stay_at(app: &mut App, place: Cursor) {
    app.editor.jump(place.clone());
    app.layers.find_mut::<Popup>().into_iter().for_each(|popup| popup.origin = Some(place.clone()));
}

pub fn top_kind(app: &App) -> Option<&PopupKind> {
    app.layers.find::<Popup>().map(|popup| &popup.kind)
}

pub fn has_selection(app: &App) -> bool {
    app.layers.find::<Popup>().is_some_and(|popup| popup.has_selection)
}
