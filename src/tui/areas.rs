//! Where the panes go, in the space that the layers have left.

use ratatui::layout::Rect;

use super::app::App;
use super::layers::FreeSpace;
use super::paint::{below_title, split_columns, split_rows};
use super::panes::{Pane, rows_of_inspector};

/// From this width on, the fields have a column of details beside them.
const WIDE: u16 = 120;
/// Enough for a mode or a time with its meaning, after the longest names that inodes have.
const MIN_FIELDS_WIDTH: u16 = 61;
/// The hex pane has a margin of offsets, which the bytes beside it go without.
const OFFSETS_WIDTH: u16 = 10;

/// The insides of the panes as last drawn, without their title lines. Hidden ones are empty.
#[derive(Clone, Copy, Default)]
pub struct Areas {
    pub tree: Rect,
    pub fields: Rect,
    pub details: Rect,
    pub hex: Rect,
    /// The bytes that those of the hex pane are compared with.
    pub counterpart: Rect,
    /// False while a list or the map takes the keys.
    pub has_focus: bool,
}

impl Areas {
    /// The panes that are on screen, and can have the focus.
    pub fn panes(self) -> impl Iterator<Item = (Pane, Rect)> {
        let panes = [(Pane::Tree, self.tree), (Pane::Fields, self.fields), (Pane::Hex, self.hex)];
        panes.into_iter().filter(|(_, area)| !area.is_empty())
    }

    /// `is_covered` says that a layer has taken all of the body but a strip for the hex pane.
    pub fn divide(app: &App, free: &FreeSpace, is_covered: bool) -> Self {
        let FreeSpace { body, dock, .. } = *free;
        let mut areas = Self { has_focus: !is_covered && dock.is_empty(), ..Self::default() };
        match app.focus {
            _ if is_covered => areas.place_hex(app, body),
            _ if !dock.is_empty() => {
                areas.place_top(app, split_rows(body, dock.y - body.y)[0]);
                areas.place_hex(app, split_rows(body, dock.bottom() - body.y)[1]);
            }
            Pane::Tree if app.is_zoomed => areas.tree = below_title(body),
            Pane::Fields if app.is_zoomed => areas.fields = below_title(body),
            Pane::Hex if app.is_zoomed => areas.place_hex(app, body),
            _ => {
                let is_plain = !app.has_tree() && app.editor.view().structure.is_none();
                let top_rows = match is_plain {
                    true => (rows_of_inspector(app, body.width) + 1).min(body.height * 3 / 4),
                    false => body.height * 3 / 5,
                };
                let [top, hex] = split_rows(body, top_rows);
                areas.place_top(app, top);
                areas.place_hex(app, hex);
            }
        }
        areas
    }

    fn place_top(&mut self, app: &App, area: Rect) {
        let is_wide = area.width >= WIDE;
        self.fields = below_title(area);
        if app.has_tree() {
            let width = if is_wide { (area.width / 5).clamp(26, 44) } else { area.width * 2 / 7 };
            [self.tree, self.fields] = split_columns(self.fields, width);
        }
        // Fields that are being compared need the room for a second column of values.
        if is_wide && app.shows_fields() && app.counterpart.is_none() {
            let width = MIN_FIELDS_WIDTH.max(self.fields.width / 2);
            [self.fields, self.details] = split_columns(self.fields, width);
        }
    }

    fn place_hex(&mut self, app: &App, area: Rect) {
        self.hex = below_title(area);
        if app.shown_counterpart().is_some() {
            [self.hex, self.counterpart] =
                split_columns(self.hex, (area.width + OFFSETS_WIDTH) / 2);
        }
    }
}
