//! Draws the hex pane: the bytes, with their text and what starts on each row.

use ratatui::layout::Rect;
use ratatui::style::Style;
use unicode_width::UnicodeWidthStr;

use super::hex::{Column, FileCursor};
use super::hex_cells::{HexCell, visible_cells};
use crate::support::escape;
use crate::support::numbers::counted;
use crate::tui::app::App;
use crate::tui::paint::{Canvas, printable};
use crate::tui::theme::Role;
use crate::volume::contents::Location;
use crate::volume::{Owner, inode_label};

const MIN_CAPTION_WIDTH: usize = 12;

/// Where things go in a row.
pub struct RowLayout {
    pub bytes_per_row: u64,
    /// Of the offset. With none, the row has no margin.
    digits: usize,
}

impl RowLayout {
    pub fn fitting(area: Rect, length: u64) -> Self {
        let digits = format!("{:x}", length.saturating_sub(1)).len().max(8);
        let of = |bytes_per_row| Self { bytes_per_row, digits };
        if area.is_empty() {
            return of(16);
        }
        [32, 16].map(of).into_iter().find(|row| row.end() <= area.width.into()).unwrap_or(of(8))
    }

    fn hex(&self, index: usize) -> usize {
        let margin = if self.digits == 0 { 1 } else { self.digits + 3 };
        margin + 3 * index + index / 8
    }

    /// The column after the row's text.
    fn end(&self) -> usize {
        self.text(self.bytes_per_row as usize)
    }

    fn text(&self, index: usize) -> usize {
        self.hex(self.bytes_per_row as usize - 1) + 4 + index
    }

    /// Which of a row's bytes is drawn in this column, or nearest before it.
    pub fn byte_at(&self, column: usize) -> u64 {
        let column_of = if column < self.text(0) { Self::hex } else { Self::text };
        (0..self.bytes_per_row)
            .rfind(|&index| column_of(self, index as usize) <= column)
            .unwrap_or(0)
    }
}

pub fn title(app: &App) -> String {
    let (editor, view) = (&app.editor, app.editor.view());
    let offset = editor.cursor().offset;
    let selected = app.hex.selection(editor).map(|range| counted(range.end - range.start, "byte"));
    let volume = editor.volume_here();
    let block =
        volume.map_or(String::new(), |it| format!("block {}", it.geometry().block_at(offset)));
    let name =
        |inode| editor.path_here().or_else(|| Some(volume?.name_of(inode))).unwrap_or_default();
    let place = match (app.hex.file, &view.owner) {
        (Some(FileCursor { inode, position, .. }), _) => {
            let location = match app.hex.location(editor, position..position + 1)[..] {
                [(_, Location::Stored(_))] => format!("in {block}"),
                [(_, Location::Lost(reason))] => reason.to_string(),
                _ => "in a hole".to_owned(),
            };
            let name = app.hex.recovered().map_or_else(|| name(inode), |it| escape(&it.path));
            format!("Contents of {name}: byte {position}, {location}")
        }
        (_, Owner::NoVolume) if editor.current_volume().is_none() => format!("Hex {offset:#x}"),
        (_, owner) if volume.is_none() => format!("Hex {offset:#x}: {}", owner.describe(offset)),
        (_, Owner::Inode(inode)) => match editor.path_here() {
            Some(path) => format!("Hex {offset:#x}: {block}, inode of {path}"),
            None => format!("Hex {offset:#x}: {block}, inode {}", inode_label(*inode)),
        },
        (_, owner @ Owner::File(inode, _)) => {
            format!("Hex {offset:#x}: {block}, {}, {}", name(inode.number), owner.describe(offset))
        }
        (_, owner) => format!("Hex {offset:#x}: {block}, {}", owner.describe(offset)),
    };
    let address = editor.document().dump().and_then(|dump| dump.address_of(offset));
    // It goes near the front, since a narrow pane cuts off the title's end.
    let place = match (address, place.split_once(": ")) {
        (Some(address), Some((front, rest))) => format!("{front}, {address:#}: {rest}"),
        (Some(address), None) => format!("{place}, {address:#}"),
        (None, _) => place,
    };
    selected.map_or(place.clone(), |count| format!("{place}, {count} selected"))
}

pub fn draw(app: &App, canvas: &mut Canvas, area: Rect, is_focused: bool) {
    let (hex, editor) = (&app.hex, &app.editor);
    let length = hex.length(editor);
    let columns = RowLayout::fitting(area, length);
    let shown = hex.top..hex.top + columns.bytes_per_row * u64::from(area.height);
    let has_captions = columns.end() + MIN_CAPTION_WIDTH < area.width.into();
    let cells = visible_cells(app, shown.clone(), has_captions);
    columns.draw(app, canvas, area, &cells, is_focused);
    canvas.scroll_position(area, shown, length);

    let beside = app.areas.counterpart;
    if let Some(counterpart) = app.shown_counterpart().filter(|_| !beside.is_empty()) {
        let name = counterpart.name();
        canvas.title(beside, &(name[..1].to_uppercase() + &name[1..]), false);
        canvas.divider(beside);
        let cells: Vec<_> = cells.iter().map(|cell| cell.counterpart(&app.theme)).collect();
        RowLayout { digits: 0, ..columns }.draw(app, canvas, beside, &cells, is_focused);
    }
}

impl RowLayout {
    fn draw(
        &self,
        app: &App,
        canvas: &mut Canvas,
        area: Rect,
        cells: &[HexCell],
        is_focused: bool,
    ) {
        const DIGITS: &str = "0123456789abcdef";
        let (hex, editor, width) = (&app.hex, &app.editor, self.bytes_per_row as usize);
        let (cursor, selection) = (hex.position(editor), hex.selection(editor).unwrap_or_default());
        let [range, cursor_style, shadow, gap] =
            [Role::Range, Role::Cursor, Role::SelectedUnfocused, Role::FieldMark]
                .map(|role| canvas.style(role));
        // Where a field is marked, the cursor shows only while this pane has the focus.
        let shows_cursor = is_focused || editor.view().field().is_none();
        let (hex_cursor, text_cursor) = match hex.typing {
            _ if self.digits == 0 => (shadow, shadow),
            Some(Column::Text) => (shadow, cursor_style),
            _ => (cursor_style, shadow),
        };

        for (row, cells) in cells.chunks(width).enumerate() {
            let start = hex.top + (row * width) as u64;
            let styled = |index: usize, at_cursor: Style| {
                let (position, style) = (start + index as u64, cells[index].style);
                let style = if selection.contains(&position) { style.patch(range) } else { style };
                if shows_cursor && position == cursor { style.patch(at_cursor) } else { style }
            };
            let mut out = canvas.row(area, row);
            if self.digits > 0 {
                out.tab(1, 0)
                    .put(&format!("{start:0digits$x}", digits = self.digits), Role::Offset);
            }
            for (index, cell) in cells.iter().enumerate() {
                if index > 0 && cell.is_marked && cells[index - 1].is_marked {
                    let width = self.hex(index).saturating_sub(out.column());
                    out.put_styled(&" ".repeat(width), cell.style.patch(gap));
                }
                let digit = |nibble: u8| &DIGITS[usize::from(nibble)..][..1];
                let [high, low] =
                    cell.byte.map_or([cell.placeholder; 2], |it| [it >> 4, it & 15].map(digit));
                let high_style =
                    styled(index, if hex.is_on_low_nibble { shadow } else { hex_cursor });
                out.tab(self.hex(index), 0).put_styled(high, high_style);
                out.put_styled(low, styled(index, hex_cursor));
            }
            out.tab(self.text(0), 0);
            for (index, cell) in cells.iter().enumerate() {
                let character = cell.byte.map_or(' ', printable);
                out.put_styled(character.encode_utf8(&mut [0; 4]), styled(index, text_cursor));
            }
            let caption = cells.iter().find_map(|cell| cell.caption.as_ref());
            if let Some(caption) = caption.filter(|_| out.room() > MIN_CAPTION_WIDTH) {
                // A path that does not fit is left out whole.
                let is_cut = caption.width() > out.tab(self.end(), 3).room();
                let parts = caption.split_once("  ").filter(|_| is_cut);
                out.put(parts.map_or(caption, |(title, _)| title), Role::Dim);
            }
        }
    }
}
