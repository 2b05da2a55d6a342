//! A file's contents as text, with the cursor in it. Each byte is one character.

use std::ops::Range;

use ratatui::layout::{Position, Rect};

use super::Motion;
use crate::tui::app::App;
use crate::tui::paint::{Canvas, row_at, scroll_top};
use crate::tui::theme::Role;
use crate::volume::contents::{is_text, read_part};
use crate::volume::{Inode, Kind, Owner};

/// Only the cursor's piece of the file and its neighbours are read. Lines break where pieces meet.
const PIECE: u64 = 16 << 10;
const TAB_STOP: usize = 8;

pub struct TextFile {
    pub inode: Inode,
    cursor: u64,
    /// The position of the first of `bytes`.
    start: u64,
    bytes: Vec<u8>,
}

/// The file to show as text: the one whose contents were asked for, or text under the cursor.
pub fn shown_file(app: &App) -> Option<TextFile> {
    let (view, offset) = (app.editor.view(), app.editor.cursor().offset);
    let volume = app.hex.volume(&app.editor)?;
    let (inode, cursor) = match (app.hex.file, &view.owner) {
        (Some(file), _) => {
            let inode = volume.inode(file.inode).ok()?;
            (inode.kind != Kind::Directory).then_some((inode, file.position))?
        }
        (None, Owner::File(inode, _)) if view.structure.is_none() => {
            let position =
                view.owner.file_position(offset).filter(|position| *position < inode.size)?;
            is_text(&read_part(volume, inode, position / 512 * 512, 512))
                .then(|| (inode.clone(), position))?
        }
        _ => return None,
    };
    let start = (cursor / PIECE).saturating_sub(1) * PIECE;
    let bytes = read_part(volume, &inode, start, 3 * PIECE as usize);
    Some(TextFile { inode, cursor, start, bytes })
}

fn advance(column: usize, byte: u8) -> usize {
    if byte == b'\t' { (column / TAB_STOP + 1) * TAB_STOP } else { column + 1 }
}

impl TextFile {
    /// The positions on each row of the screen.
    fn lines(&self, area: Rect) -> Vec<Range<u64>> {
        let width = usize::from(area.width).saturating_sub(2).max(TAB_STOP);
        let (mut lines, mut first, mut column) = (Vec::new(), self.start, 0);
        for (next, &byte) in (self.start + 1..).zip(&self.bytes) {
            column = advance(column, byte);
            let is_last = next == self.start + self.bytes.len() as u64;
            if byte == b'\n' || column >= width || next.is_multiple_of(PIECE) || is_last {
                lines.push(first..next);
                (first, column) = (next, 0);
            }
        }
        lines
    }

    fn line_of(lines: &[Range<u64>], position: u64) -> usize {
        lines.partition_point(|line| line.end <= position).min(lines.len().saturating_sub(1))
    }

    /// The first position to show, moved as little as it takes from `top`.
    pub fn scroll_top(&self, top: u64, area: Rect) -> u64 {
        let lines = self.lines(area);
        let [top, cursor] = [top, self.cursor].map(|position| Self::line_of(&lines, position));
        let top = scroll_top(top, cursor, lines.len(), area.height.into());
        lines.get(top).map_or(0, |line| line.start)
    }

    pub fn after_motion(&self, motion: Motion, area: Rect) -> u64 {
        let lines = self.lines(area);
        let row = Self::line_of(&lines, self.cursor);
        match (motion, lines.get(row), lines.get(motion.apply(row, lines.len(), area.height))) {
            (Motion::Left, ..) => self.cursor.saturating_sub(1),
            (Motion::Right, ..) => self.cursor + 1,
            (Motion::Last, ..) => self.inode.size,
            (Motion::First, ..) | (_, None, _) | (.., None) => 0,
            (Motion::RowStart, Some(line), _) => line.start,
            (Motion::RowEnd, Some(line), _) => line.end - 1,
            (_, Some(from), Some(to)) => {
                (to.start + self.cursor.saturating_sub(from.start)).min(to.end - 1)
            }
        }
    }

    /// The position that is drawn at this point, or the last on its row.
    pub fn position_at(&self, top: u64, area: Rect, point: Position) -> Option<u64> {
        let lines = self.lines(area);
        let line = lines.get(Self::line_of(&lines, top) + row_at(area, point)?)?;
        let (wanted, mut column) = (usize::from(point.x - area.x), 0);
        let reaches = |position: &u64| {
            column = advance(column, self.bytes[(position - self.start) as usize]);
            column >= wanted
        };
        Some(line.clone().find(reaches).unwrap_or(line.end - 1))
    }

    pub fn draw(&self, app: &App, canvas: &mut Canvas, area: Rect, is_focused: bool) {
        let lines = self.lines(area);
        let visible =
            lines.iter().skip(Self::line_of(&lines, app.text_top)).take(area.height.into());
        let shown = app.text_top..visible.clone().next_back().map_or(app.text_top, |line| line.end);
        canvas.scroll_position(area, shown.clone(), self.inode.size);
        let original = self.original_bytes(app, shown.clone());
        let length: u64 = app.editor.match_ranges().iter().map(|it| it.end - it.start).sum();
        let found = self.cursor..self.cursor + length;
        for (row, line) in visible.enumerate() {
            let (mut out, mut column) = (canvas.row(area, row), 0);
            for position in line.clone() {
                let byte = self.bytes[(position - self.start) as usize];
                let (character, plain) = match byte {
                    b'\t' | b'\n' => (' ', Role::Text),
                    b' '..=b'~' => (byte.into(), Role::Text),
                    _ => ('.', Role::Dim),
                };
                let was =
                    position.checked_sub(shown.start).and_then(|it| original.get(it as usize));
                let role = match position == self.cursor {
                    true if is_focused => Role::Cursor,
                    true => Role::FieldMark,
                    false if found.contains(&position) => Role::Match,
                    false if was.is_some_and(|was| *was != byte) => Role::Changed,
                    false => plain,
                };
                out.tab(column + 1, 0).put(character.encode_utf8(&mut [0; 4]), role);
                column = advance(column, byte);
            }
        }
    }

    fn original_bytes(&self, app: &App, positions: Range<u64>) -> Vec<u8> {
        let Some(volume) = app
            .editor
            .current_volume()
            .filter(|_| app.hex.recovered().is_none())
            .filter(|_| app.analysis.has_changes() || app.editor.document().is_modified())
        else {
            return Vec::new();
        };
        let volume = volume.reader.reopen(app.editor.document().original_if_known().clone());
        let length = (positions.end - positions.start) as usize;
        volume
            .inode(self.inode.number)
            .map(|inode| read_part(&*volume, &inode, positions.start, length))
            .unwrap_or_default()
    }
}
