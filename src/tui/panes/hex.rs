//! The hex pane's state: moving and typing, over the disk or over one file's scattered blocks.
//!
//! A position counts from the start of whichever of those is shown.

use std::ops::Range;
use std::sync::Arc;

use ratatui::layout::{Position, Rect};

use super::Motion;
use super::hex_typing::TypedRun;
use super::hex_view::RowLayout;
use crate::editor::{Cursor, Editor};
use crate::rescue::{Recovered, Recovery};
use crate::support::numbers::counted;
use crate::support::{Result, fail};
use crate::volume::contents::{self, Location, MAX_FILE_BYTES};
use crate::volume::{Inode, Volume};

/// Copies and fills are held in memory.
pub const MAX_SELECTED: u64 = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    Hex,
    Text,
}

/// The cursor's place in the file whose contents are shown.
#[derive(Clone, Copy)]
pub struct FileCursor {
    pub inode: u64,
    pub position: u64,
    /// The editor's cursor when this was set. It does not follow into a hole, which has no offset.
    offset: u64,
}

#[derive(Default)]
pub struct Hex {
    /// Set while the pane shows a file's contents.
    pub file: Option<FileCursor>,
    /// The search that found that file, if it was opened among the recovered ones.
    pub recovery: Option<Arc<Recovery>>,
    /// Set while keys overwrite bytes.
    pub typing: Option<Column>,
    /// The high nibble at the cursor has been typed.
    pub is_on_low_nibble: bool,
    /// What has been typed or pasted last.
    pub(super) run: Option<TypedRun>,
    /// The other end of the selected range.
    pub anchor: Option<u64>,
    /// Where the mouse's button went down, and whether it has been dragged since.
    pressed: Option<(u64, bool)>,
    /// The first position on screen.
    pub top: u64,
}

impl Hex {
    /// The file whose contents are shown, if it is a recovered one.
    pub fn recovered(&self) -> Option<&Recovered> {
        self.recovery.as_ref()?.get(self.file?.inode)
    }

    /// Goes on showing a recovered file as a newer search sees it.
    pub fn update_recovery(&mut self, newer: Option<Arc<Recovery>>) {
        if self.recovered().is_some() {
            self.recovery = newer;
            self.file = self.recovered().and(self.file);
        }
    }

    /// The volume through which the shown file is read.
    pub fn volume<'a>(&'a self, editor: &'a Editor) -> Option<&'a dyn Volume> {
        match self.recovery.as_ref().filter(|_| self.recovered().is_some()) {
            Some(recovery) => Some(recovery.volume()),
            None => Some(&*editor.current_volume()?.reader),
        }
    }

    fn inode(&self, editor: &Editor) -> Option<Inode> {
        self.volume(editor)?.inode(self.file?.inode).ok()
    }

    pub fn position(&self, editor: &Editor) -> u64 {
        self.file.map_or(editor.cursor().offset, |file| file.position)
    }

    pub fn length(&self, editor: &Editor) -> u64 {
        self.inode(editor).map_or(editor.image().len(), |inode| inode.size.min(MAX_FILE_BYTES))
    }

    /// Where these positions are stored: the length and location of each piece.
    pub fn location(&self, editor: &Editor, positions: Range<u64>) -> Vec<(u64, Location)> {
        let Some((volume, inode)) = self.volume(editor).zip(self.inode(editor)) else {
            let length = positions.end.min(editor.image().len()).saturating_sub(positions.start);
            return vec![(length, Location::Stored(positions.start))];
        };
        let pieces = contents::pieces(volume, &inode, positions).into_iter();
        pieces.map(|piece| (piece.length, piece.location)).collect()
    }

    /// The image's bytes that hold these positions, if all are stored.
    pub(super) fn stored_ranges(
        &self,
        editor: &Editor,
        positions: Range<u64>,
    ) -> Result<Vec<Range<u64>>> {
        if let Some(excess @ 1..) = positions.end.checked_sub(self.length(editor)) {
            let whole = if self.file.is_some() { "file" } else { "image" };
            return Err(fail!(
                "that would go {} past the end of the {whole}, which editing can't extend",
                counted(excess, "byte")
            ));
        }
        let range = |(length, location)| match location {
            Location::Stored(offset) => Ok(offset..offset + length),
            Location::Hole => Err(fail!(
                "this part of the file is a hole, with no bytes on disk; use :put to replace the \
                 file"
            )),
            Location::Lost(reason) => Err(fail!("this part of the file is {reason}")),
        };
        self.location(editor, positions).into_iter().map(range).collect()
    }

    pub fn selection(&self, editor: &Editor) -> Option<Range<u64>> {
        let (anchor, position) = (self.anchor?, self.position(editor));
        Some(anchor.min(position)..anchor.max(position) + 1)
    }

    pub fn require_selection(&self, editor: &Editor) -> Result<Range<u64>> {
        let none = fail!("no bytes are selected; v starts a range in the hex pane");
        let selection = self.selection(editor).ok_or(none)?;
        if selection.end - selection.start > MAX_SELECTED {
            return Err(fail!("that range is over 256 MiB; select it in smaller parts"));
        }
        Ok(selection)
    }

    pub fn read(&self, editor: &Editor, positions: Range<u64>) -> Vec<u8> {
        let part = |(length, location): (u64, _)| match location {
            Location::Stored(offset) => {
                let mut bytes = editor.image().bytes(offset, length as usize);
                bytes.resize(length as usize, 0);
                bytes
            }
            _ => vec![0; length as usize],
        };
        self.location(editor, positions).into_iter().flat_map(part).collect()
    }

    /// How many of these positions are lost, unreadable, or in sectors that were never read.
    pub fn count_missing(&self, editor: &Editor, positions: Range<u64>) -> u64 {
        let missing = |(length, location): (u64, _)| match location {
            Location::Stored(offset) => {
                let bytes = editor.image().bytes(offset, length as usize);
                length - bytes.len() as u64 + editor.image().unread_among(offset, &bytes).size()
            }
            Location::Hole => 0,
            Location::Lost(_) => length,
        };
        self.location(editor, positions).into_iter().map(missing).sum()
    }

    pub fn stop_editing(&mut self) {
        (self.typing, self.anchor, self.is_on_low_nibble) = (None, None, false);
        self.run = None;
    }

    pub fn go_to_position(&mut self, editor: &mut Editor, position: u64) {
        self.is_on_low_nibble = false;
        self.run.iter_mut().for_each(|run| run.is_at_its_end = false);
        let position = position.min(self.length(editor).saturating_sub(1));
        let Some(FileCursor { inode, .. }) = self.file else { return editor.step_to(position) };
        if let [(_, Location::Stored(offset))] = self.location(editor, position..position + 1)[..] {
            let path = editor.cursor().path.clone();
            editor.place_cursor(Cursor::at(offset).in_file(inode, path));
        }
        self.file = Some(FileCursor { inode, position, offset: editor.cursor().offset });
    }

    /// Shows a file's contents, with the cursor on one of its bytes.
    pub fn go_to_file_byte(&mut self, editor: &mut Editor, inode: u64, position: u64) {
        if self.file.is_none_or(|file| file.inode != inode) {
            self.anchor = None;
        }
        self.file = Some(FileCursor { inode, position, offset: editor.cursor().offset });
        self.go_to_position(editor, position);
    }

    /// Follows a cursor that something else has moved. A file stays shown while the cursor is in it.
    pub fn follow_cursor(&mut self, editor: &Editor, has_jumped: bool) {
        self.is_on_low_nibble &= !has_jumped;
        let (offset, owner) = (editor.cursor().offset, &editor.view().owner);
        let Some(file) = self.file else { return };
        let position = match file.offset == offset {
            true => Some(file.position),
            false => owner.file_position(offset).filter(|_| owner.inode() == Some(file.inode)),
        };
        let size = self.inode(editor).map_or(0, |inode| inode.size);
        let position = position.filter(|position| *position < size);
        self.file = position.map(|position| FileCursor { position, offset, ..file });
        self.anchor = self.anchor.filter(|_| self.file.is_some());
    }

    pub fn make_motion(&mut self, editor: &mut Editor, motion: Motion, area: Rect) {
        let (position, length) = (self.position(editor), self.length(editor));
        let row = RowLayout::fitting(area, length).bytes_per_row;
        let page = row * u64::from(area.height.max(1));
        let last_row_start = length.saturating_sub(1) / row * row;
        let target = match motion {
            Motion::Left => position.saturating_sub(1),
            Motion::Right => position + 1,
            Motion::Up | Motion::Previous => position.checked_sub(row).unwrap_or(position),
            Motion::Down | Motion::Next if position < last_row_start => position + row,
            Motion::Down | Motion::Next => position,
            Motion::PageUp => {
                self.top = self.top.saturating_sub(page);
                position.checked_sub(page).unwrap_or(position % row)
            }
            Motion::PageDown => {
                self.top += page;
                position + page
            }
            Motion::First => 0,
            Motion::Last => length,
            Motion::RowStart => position / row * row,
            Motion::RowEnd => position / row * row + row - 1,
        };
        self.go_to_position(editor, target);
    }

    /// Moves to the byte at this point, and drops a range that was selected by dragging.
    pub fn click(&mut self, editor: &mut Editor, area: Rect, point: Position) {
        self.anchor = self.anchor.filter(|_| !matches!(self.pressed, Some((_, true))));
        self.go_to_position(editor, self.position_at(editor, area, point));
        self.pressed = Some((self.position(editor), false));
    }

    /// Selects from where the button went down.
    pub fn drag(&mut self, editor: &mut Editor, area: Rect, point: Position) {
        let Some((start, _)) = self.pressed else { return };
        self.go_to_position(editor, self.position_at(editor, area, point));
        (self.anchor, self.pressed) = (Some(start), Some((start, true)));
    }

    /// Forgets the last click, since the button has gone down outside the pane.
    pub fn release(&mut self) {
        self.pressed = None;
    }

    /// A point above or below the pane stands for the next row there, so that dragging scrolls.
    fn position_at(&self, editor: &Editor, area: Rect, point: Position) -> u64 {
        let columns = RowLayout::fitting(area, self.length(editor));
        let row = (i64::from(point.y) - i64::from(area.y)).clamp(-1, area.height.into());
        let row_start = self.top.saturating_add_signed(row * columns.bytes_per_row as i64);
        row_start + columns.byte_at(point.x.saturating_sub(area.x).into())
    }

    /// Without the focus, shows the whole structure if it fits. A long jump lands on the top row.
    pub fn scroll(&mut self, editor: &Editor, area: Rect, is_focused: bool) {
        let (length, height) = (self.length(editor), u64::from(area.height.max(1)));
        let width = RowLayout::fitting(area, length).bytes_per_row;
        let rows_of = |bytes: Range<u64>| bytes.start / width..bytes.end.div_ceil(width);
        let cursor = self.position(editor) / width;
        let view = editor.view();
        let wholes = [view.structure.as_ref().map(|structure| &structure.root), view.field()];
        let mut candidates = wholes.into_iter().flatten().map(|node| rows_of(node.range()));
        let fits = |rows: &Range<u64>| rows.contains(&cursor) && rows.end - rows.start <= height;
        let whole = candidates.find(fits).filter(|_| !is_focused && self.file.is_none());
        let wanted = whole.unwrap_or(cursor..cursor + 1);
        let top = self.top / width;
        let is_far = wanted.end + height / 2 < top || wanted.start > top + height + height / 2;
        let nearest = top.min(wanted.start).max(wanted.end.saturating_sub(height));
        let top = if is_far { wanted.start } else { nearest };
        self.top = top.min(length.div_ceil(width).saturating_sub(height)) * width;
    }

    /// Writes bytes at the cursor, and moves past them.
    pub fn overwrite(&mut self, editor: &mut Editor, verb: &str, bytes: &[u8]) -> Result<String> {
        let start = self.next_to_write(editor)?;
        let positions = start..start + bytes.len() as u64;
        let message = self.fill(editor, verb, positions.clone(), bytes)?;
        self.go_to_position(editor, positions.end);
        self.run = Some(TypedRun::pasted(editor, positions));
        Ok(message)
    }

    pub fn fill(
        &mut self,
        editor: &mut Editor,
        verb: &str,
        positions: Range<u64>,
        pattern: &[u8],
    ) -> Result<String> {
        let message = editor.fill(verb, &self.stored_ranges(editor, positions)?, pattern)?;
        self.anchor = None;
        Ok(message)
    }
}
