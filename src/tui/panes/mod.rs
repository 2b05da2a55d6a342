//! The three linked panes, and the block map.

mod fields;
mod hex;
mod hex_view;
mod inspector;
mod map;
mod preview;
mod text;
mod tree;

use ratatui::layout::Rect;

pub use fields::Fields;
pub use hex::{Column, Hex};
pub use map::BlockMap;
pub use tree::Tree;

use super::app::App;
use super::paint::Canvas;
use crate::support::{Result, fail};
use crate::volume::Inode;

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
            Self::Left | Self::Right => row,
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
                format!("{} at {:#x}", structure.title, structure.root.offset)
            }
            (Self::Fields, None) => "Values at the cursor".to_owned(),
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
            (Self::Fields, None) => inspector::draw(app, canvas, area),
        }
    }
}

/// Scrolls each pane so that the cursor shows, once the sizes are known.
pub fn scroll_to_cursor(app: &mut App) {
    let areas = app.areas;
    app.tree.scroll(areas.tree.height);
    app.fields.scroll(&app.editor, areas.fields.height);
    app.hex.scroll(&app.editor, areas.hex, app.focus == Pane::Hex && areas.overlay.is_empty());
    if let Some(file) = text::shown_file(app).filter(|_| !areas.fields.is_empty()) {
        app.text_top = file.scrolled(app.text_top, areas.fields);
    }
    if let Some(popup) = app.popups.last_mut() {
        popup.scroll(areas.overlay);
    } else if let Some(map) = &mut app.map {
        map.fit(areas.overlay);
    }
}

impl App {
    pub fn has_tree(&self) -> bool {
        self.editor.current_volume().is_some() || !self.editor.disk_state().labels.is_empty()
    }

    /// The inode that the cursor is in, or whose contents it is in.
    pub fn inode_here(&self) -> Result<Inode> {
        let number = self.hex.file.map(|file| file.inode).or(self.editor.view().owner.inode());
        self.editor
            .volume()?
            .inode(number.ok_or_else(|| fail!("the cursor is in no file; go to one first"))?)
    }

    pub fn make_motion(&mut self, motion: Motion) {
        let (areas, editor) = (self.areas, &mut self.editor);
        if let Some(popup) = self.popups.last_mut() {
            popup.make_motion(editor, motion, areas.overlay);
        } else if let Some(map) = &mut self.map {
            map.make_motion(motion);
        } else if self.focus == Pane::Tree {
            if !self.tree.make_motion(editor, motion, areas.tree.height) {
                self.focus = Pane::Fields;
            }
        } else if self.focus == Pane::Hex {
            self.hex.make_motion(editor, motion, areas.hex);
        } else if let Some(file) = text::shown_file(self) {
            let position = file.after_motion(motion, areas.fields);
            self.hex.go_to_file_byte(&mut self.editor, file.inode.number, position);
        } else if self.editor.view().structure.is_none() {
            self.hex.make_motion(&mut self.editor, motion, areas.hex);
        } else if !self.fields.make_motion(&mut self.editor, motion, areas.fields.height)
            && self.has_tree()
        {
            self.focus = Pane::Tree;
        }
    }

    /// The pane that says most about the cursor's byte.
    pub fn pane_of_cursor(&self) -> Pane {
        if self.editor.view().structure.is_some() { Pane::Fields } else { Pane::Hex }
    }

    /// Whether the middle pane shows fields, and not text or the inspector.
    pub fn shows_fields(&self) -> bool {
        self.editor.view().structure.is_some() && text::shown_file(self).is_none()
    }
}
