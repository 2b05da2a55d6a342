//! The three linked panes, which are the bottom layer, and the block map.

mod details;
mod fields;
mod flags;
mod hex;
mod hex_cells;
mod hex_typing;
mod hex_view;
mod inspector;
mod layer;
mod lost_blocks;
mod map;
mod preview;
mod text;
mod tree;

use ratatui::layout::Rect;

pub use details::field_help;
pub use fields::Fields;
pub use flags::FlagList;
pub use hex::{Column, Hex, MAX_SELECTED};
pub use hex_cells::field_colours;
pub use inspector::rows_of_inspector;
pub use layer::Panes;
pub use lost_blocks::LostBlocks;
pub use map::BlockMap;
pub use preview::content_lines;
pub use text::shown_file;
pub use tree::Tree;

use super::app::App;
use super::paint::Canvas;
use crate::layout::NOT_STORED;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pane {
    Tree,
    /// The decoded structure; or a file's text, or the inspector, where there is none.
    Fields,
    Hex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    Up,
    Down,
    Left,
    Right,
    PageUp,
    PageDown,
    First,
    Last,
    RowStart,
    RowEnd,
    /// In a list, the next item that leads somewhere.
    Next,
    Previous,
}

impl Motion {
    /// Where it leads among `count` rows, of which `page` show at once.
    pub fn apply(self, row: usize, count: usize, page: u16) -> usize {
        let page = usize::from(page).saturating_sub(1).max(1);
        let target = match self {
            Self::Up | Self::Previous => row.saturating_sub(1),
            Self::Down | Self::Next => row + 1,
            Self::PageUp => row.saturating_sub(page),
            Self::PageDown => row + page,
            Self::First => 0,
            Self::Last => count,
            Self::Left | Self::Right | Self::RowStart | Self::RowEnd => row,
        };
        target.min(count.saturating_sub(1))
    }
}

impl Pane {
    pub fn title(self, app: &App) -> String {
        match (self, &app.editor.view().structure) {
            (Self::Tree, _) => app.tree.title(),
            (Self::Hex, _) => hex_view::title(app),
            (Self::Fields, _) if text::shown_file(app).is_some() => "Text".to_owned(),
            (Self::Fields, Some(structure)) => {
                let beside = app.counterpart.as_ref().map(|it| format!(", beside {}", it.name()));
                format!(
                    "{} at {:#x}{}",
                    structure.title,
                    structure
                        .root
                        .spans()
                        .map(|it| it.start)
                        .find(|it| *it < NOT_STORED)
                        .unwrap_or(0),
                    beside.unwrap_or_default()
                )
            }
            (Self::Fields, None) => match app.tree.recovered_file(&app.editor) {
                Some(file) => format!("Recovered: {}", file.path),
                None => "Values at the cursor".to_owned(),
            },
        }
    }

    pub fn draw(self, app: &App, canvas: &mut Canvas, area: Rect, is_focused: bool) {
        match (self, text::shown_file(app)) {
            (Self::Tree, _) => app.tree.draw(app, canvas, area, is_focused),
            (Self::Hex, _) => hex_view::draw(app, canvas, area, is_focused),
            (Self::Fields, Some(file)) => file.draw(app, canvas, area, is_focused),
            (Self::Fields, None) if app.editor.view().structure.is_some() => {
                app.fields.draw(app, canvas, area, is_focused)
            }
            (Self::Fields, None) => match app.tree.recovered_file(&app.editor) {
                Some(file) => preview::draw_recovered(&file, canvas, area),
                None => inspector::draw(app, canvas, area),
            },
        }
    }
}
