//! The list of lost blocks with their contents, from which a file is built by hand.

use ratatui::layout::{Position, Rect};

use super::Motion;
use super::preview::{BYTES_READ, text_lines};
use crate::editor::commands::Line;
use crate::editor::{Cursor, Editor};
use crate::rescue::Recovery;
use crate::support::numbers::{counted, spaced_hex};
use crate::support::{Result, escape};
use crate::tui::app::App;
use crate::tui::keymap::Context;
use crate::tui::layers::{FreeSpace, Layer, Level, Response};
use crate::tui::paint::{Canvas, below_title, row_at, scroll_top, split_columns, split_rows};
use crate::tui::theme::Role;
use crate::volume::Kind;
use crate::volume::contents::is_text;

/// The commands that give a block to a file. Their first word is its path.
const GIVING: [&str; 2] = ["append-block", "fill-gap"];
const NEW_FILE: &str = "/rebuilt";

/// The layer that shows the list. The cursor is on the selected block.
pub struct LostBlocks {
    blocks: Vec<u64>,
    selected: usize,
    top: usize,
    /// Where the cursor was when the list opened, and the file that it was on.
    origin: Cursor,
    origin_file: Option<String>,
    /// The file that had last been given a block by then.
    given_before: Option<String>,
    list: Rect,
    contents: Rect,
}

/// The path in the last command that gave a block to a file.
fn last_given(app: &App) -> Option<String> {
    let mut lines = app.command_history.iter().filter_map(|text| Line::parse(text).ok()?);
    lines.rfind(|line| GIVING.contains(&line.name.as_str()))?.words.into_iter().next()
}

impl LostBlocks {
    pub fn new(app: &App) -> Self {
        let is_on_a_file = app.inode_here().is_ok_and(|inode| inode.kind == Kind::Regular);
        Self {
            blocks: Vec::new(),
            selected: 0,
            top: 0,
            origin: app.editor.cursor().clone(),
            origin_file: app.editor.path_here().filter(|_| is_on_a_file),
            given_before: last_given(app),
            list: Rect::default(),
            contents: Rect::default(),
        }
    }

    /// The file to offer for the next block: the one that has just got one, or else the one that
    /// the list was opened on.
    pub fn file_being_built(&self, app: &App) -> String {
        let given = last_given(app);
        let origin = self.origin_file.clone().filter(|_| given == self.given_before);
        origin.or(given).unwrap_or_else(|| NEW_FILE.to_owned())
    }

    /// Takes the blocks of a new search. If the selected one is gone, the next is selected.
    pub fn update(&mut self, editor: &mut Editor, recovery: Option<&Recovery>) {
        let block_here = || Some(editor.current_volume()?.geometry().block_at(self.origin.offset));
        let wanted = self.blocks.get(self.selected).copied().or_else(block_here).unwrap_or(0);
        self.blocks = recovery.into_iter().flat_map(Recovery::lost_blocks).flatten().collect();
        self.select(editor, self.blocks.partition_point(|block| *block < wanted));
    }

    fn select(&mut self, editor: &mut Editor, index: usize) {
        self.selected = index.min(self.blocks.len().saturating_sub(1));
        if let Some((volume, block)) = editor.current_volume().zip(self.blocks.get(self.selected)) {
            let offset = volume.geometry().offset_of(*block);
            editor.place_cursor(Cursor::at(offset));
        }
    }
}

/// At most `rows` lines: the block's text, or else its first bytes in hex.
fn block_lines(editor: &Editor, block: u64, rows: usize) -> Vec<String> {
    let Some(geometry) = editor.current_volume().map(|it| it.geometry()) else { return Vec::new() };
    let length = BYTES_READ.min(geometry.block_size as usize);
    let bytes = editor.image().bytes(geometry.offset_of(block), length);
    match bytes.iter().rposition(|byte| *byte != 0).map(|last| &bytes[..=last]) {
        None if bytes.is_empty() => vec!["(unreadable)".to_owned()],
        None => vec!["(zeros)".to_owned()],
        Some(used) if is_text(used) => text_lines(used, rows),
        Some(used) => used.chunks(16).take(rows).map(spaced_hex).collect(),
    }
}

impl Layer for LostBlocks {
    fn level(&self) -> Level {
        Level::Popup
    }

    fn open(&mut self, app: &mut App) {
        app.hex.stop_editing();
        app.hex.file = None;
        let recovery = app.recovery().cloned();
        self.update(&mut app.editor, recovery.as_deref());
    }

    fn close(&mut self, editor: &mut Editor) {
        editor.place_cursor(self.origin.clone());
    }

    fn contexts(&self, _: &App) -> Vec<Context> {
        vec![Context::LostBlocks]
    }

    fn click(&mut self, app: &mut App, point: Position) -> Result<Response> {
        if let Some(row) = row_at(self.list, point) {
            self.select(&mut app.editor, self.top + row);
        }
        Ok(Response::Handled)
    }

    fn make_motion(&mut self, app: &mut App, motion: Motion) {
        let index = motion.apply(self.selected, self.blocks.len(), self.list.height);
        self.select(&mut app.editor, index);
    }

    fn enter(&mut self, app: &mut App) -> Result<Response> {
        let place = app.editor.cursor().clone();
        Ok(Response::close_then(|app| {
            app.editor.jump(place);
            app.focus_on(app.pane_of_cursor());
            Ok(String::new())
        }))
    }

    fn status(&self, app: &App) -> Vec<(String, Role)> {
        let offset = app.editor.cursor().offset;
        let mut all = app.recovery().into_iter().flat_map(|recovery| recovery.found());
        let text = match all.find(|found| found.holds(offset)) {
            _ if self.blocks.is_empty() => "No lost blocks are left.".to_owned(),
            Some(found) => format!("This block is probably part of {}.", escape(&found.path)),
            None => "The search could not match this block to a file.".to_owned(),
        };
        vec![(text, Role::Dim)]
    }

    /// A strip is left for the hex pane.
    fn arrange(&mut self, free: &mut FreeSpace) {
        let [area, rest] = split_rows(free.body, free.body.height * 3 / 4);
        [self.list, self.contents] = split_columns(below_title(area), area.width / 3);
        free.body = rest;
        self.top = scroll_top(self.top, self.selected, self.blocks.len(), self.list.height.into());
    }

    fn draw(&self, app: &App, canvas: &mut Canvas) -> Option<Position> {
        canvas.title(self.list, &counted(self.blocks.len(), "lost block"), true);
        canvas.title(self.contents, "Contents", false);
        canvas.divider(self.contents);
        let width = self.blocks.last()?.to_string().len();
        let shown = self.blocks.iter().enumerate().skip(self.top).take(self.list.height.into());
        for (index, block) in shown {
            let lines = block_lines(&app.editor, *block, self.contents.height.into());
            let start = lines.iter().map(|line| line.trim()).find(|line| !line.is_empty());
            let mut out = canvas.row(self.list, index - self.top);
            out.put(if index == self.selected { ">" } else { " " }, Role::Accent)
                .put(&format!("{block:width$} "), Role::Offset)
                .put(start.unwrap_or_default(), Role::Dim);
            if index == self.selected {
                out.light_row(0, Role::Selected);
                let lines: Vec<_> = lines.into_iter().map(|line| (line, Role::Text)).collect();
                canvas.lines(self.contents, &lines);
            }
        }
        canvas.list_position(self.list, self.top, self.blocks.len());
        None
    }
}
