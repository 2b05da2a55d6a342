//! Draws the hex pane: bytes coloured by field, with their text and what starts on each row.

use std::ops::Range;

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::hex::{Column, FileCursor};
use crate::image::SECTOR;
use crate::layout::Node;
use crate::support::numbers::counted;
use crate::tui::app::App;
use crate::tui::paint::{Canvas, severity_role};
use crate::tui::theme::{Role, Theme};
use crate::volume::contents::Location;
use crate::volume::{OpenVolume, Owner, Structure, inode_label};

/// Where things go in a row.
pub struct RowLayout {
    pub bytes_per_row: u64,
    digits: usize,
}

impl RowLayout {
    pub fn fitting(area: Rect, length: u64) -> Self {
        let digits = format!("{:x}", length.saturating_sub(1)).len().max(8);
        let wide = Self { bytes_per_row: 16, digits };
        if area.is_empty() || wide.text(16) <= area.width.into() {
            wide
        } else {
            Self { bytes_per_row: 8, digits }
        }
    }

    fn hex(&self, index: usize) -> usize {
        self.digits + 3 + 3 * index + index / 8
    }

    fn text(&self, index: usize) -> usize {
        self.hex(self.bytes_per_row as usize - 1) + 4 + index
    }

    /// Which of a row's bytes is drawn in this column.
    pub fn byte_at(&self, column: usize) -> Option<u64> {
        (0..self.bytes_per_row).find(|&index| {
            let hex = self.hex(index as usize);
            (hex..hex + 3).contains(&column) || column == self.text(index as usize)
        })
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
            format!("Contents of {}: byte {position}, {location}", name(inode))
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

/// The colour of each field's bytes. The fields pane gives its name the same one.
pub fn field_colours(root: &Node, theme: &Theme) -> Vec<(Range<u64>, Style)> {
    let mut colours: Vec<(Range<u64>, Style)> = Vec::new();
    root.visit(&mut |_, field| {
        // Bit fields share their word's colour.
        if field.children.is_empty()
            && colours.last().is_none_or(|(last, _)| last.start != field.offset)
        {
            let style =
                if field.stale { theme.style(Role::Dim) } else { theme.field(colours.len()) };
            colours.push((field.range(), style));
        }
    });
    colours
}

#[derive(Clone, Default)]
struct HexCell {
    /// `None` in a hole, or where nothing can be read.
    byte: Option<u8>,
    /// Shown in place of each digit of a missing byte.
    placeholder: &'static str,
    style: Style,
    is_marked: bool,
    /// What starts at this byte, for the margin.
    caption: Option<String>,
}

/// The cells for a contiguous range of the image.
struct CellRange<'a> {
    app: &'a App,
    bytes: Range<u64>,
    cells: Vec<HexCell>,
}

impl<'a> CellRange<'a> {
    fn read(app: &'a App, bytes: Range<u64>) -> Self {
        let (image, length) = (app.editor.image(), (bytes.end - bytes.start) as usize);
        let mut cells = Vec::with_capacity(length);
        while cells.len() < length {
            let offset = bytes.start + cells.len() as u64;
            let read = image.bytes(offset, length - cells.len());
            let unreadable = if read.is_empty() { (SECTOR - offset % SECTOR) as usize } else { 0 };
            cells.extend(
                read.into_iter().map(|byte| HexCell { byte: Some(byte), ..HexCell::default() }),
            );
            let missing = HexCell { placeholder: "?", ..HexCell::default() };
            cells.resize((cells.len() + unreadable).min(length), missing);
        }
        Self { app, bytes, cells }
    }

    fn cells_in(&mut self, bytes: Range<u64>) -> &mut [HexCell] {
        let Range { start, end } = self.bytes;
        let index = |offset: u64| (offset.clamp(start, end) - start) as usize;
        &mut self.cells[index(bytes.start)..index(bytes.end)]
    }

    fn highlight(&mut self, bytes: Range<u64>, role: Role) {
        let style = self.app.theme.style(role);
        self.cells_in(bytes).iter_mut().for_each(|cell| cell.style = cell.style.patch(style));
    }

    fn colour_structures(&mut self) {
        let (editor, disk_state) = (&self.app.editor, self.app.editor.disk_state());
        let own = editor.view().structure.as_ref();
        let mut offset = self.bytes.start;
        while offset < self.bytes.end && self.app.has_tree() {
            let volume = disk_state.volume_at(offset, editor.current_start());
            let is_own = own.is_some_and(|own| own.root.range().contains(&offset));
            let locate = || disk_state.locate(offset, volume, editor.cursor().inode).structure;
            let found = if is_own { None } else { locate() };
            found.iter().for_each(|structure| self.colour(structure, volume));
            let structure = found.as_ref().or(own.filter(|_| is_own));
            // Only a placement starts within a sector that begins with no structure.
            let end = structure.map_or((offset / SECTOR + 1) * SECTOR, |it| it.root.end());
            offset = end.max(offset + 1).min(disk_state.next_placement(offset));
        }
        own.into_iter().for_each(|structure| self.colour(structure, editor.volume_here()));
    }

    fn colour(&mut self, structure: &Structure, volume: Option<&OpenVolume>) {
        for (bytes, style) in field_colours(&structure.root, &self.app.theme) {
            self.cells_in(bytes).iter_mut().for_each(|cell| cell.style = style);
        }

        let name = volume.zip(structure.inode).map(|(volume, inode)| volume.name_of(inode));
        let (path, start) = (name.filter(|name| name.starts_with('/')), structure.root.offset);
        if let Some(cell) = self.cells_in(start..start + 1).first_mut() {
            cell.caption = Some(format!("{}  {}", structure.title, path.unwrap_or_default()));
        }
    }

    fn highlight_marks(&mut self) {
        let (app, bytes) = (self.app, self.bytes.clone());
        for range in app.editor.image().defects(bytes.clone()).unread.ranges() {
            self.highlight(range.clone(), Role::Unread);
            let row_starts = self.cells_in(range.clone()).iter_mut().step_by(16);
            row_starts.for_each(|cell| cell.caption = Some("never read".to_owned()));
        }
        for finding in app.analysis.faults_in(bytes.clone()) {
            self.highlight(finding.bytes.clone(), severity_role(finding.severity));
        }
        let original =
            app.editor.document().original_if_known().bytes(bytes.start, self.cells.len());
        for (offset, old) in bytes.zip(original) {
            if self.cells[(offset - self.bytes.start) as usize].byte != Some(old) {
                self.highlight(offset..offset + 1, Role::Changed);
            }
        }
        if let Some(pattern) = &app.editor.last_search {
            let offset = app.editor.cursor().offset;
            if pattern.matches_in(&app.editor.image().bytes(offset, pattern.len())).next().is_some()
            {
                self.highlight(offset..offset + pattern.len() as u64, Role::Match);
            }
        }
        if let Some(field) = app.editor.view().field() {
            self.highlight(field.range(), Role::FieldMark);
            self.cells_in(field.range()).iter_mut().for_each(|cell| cell.is_marked = true);
        }
    }
}

fn visible_cells(app: &App, positions: Range<u64>) -> Vec<HexCell> {
    let mut cells = Vec::new();
    for (length, location) in app.hex.location(&app.editor, positions) {
        let Location::Stored(offset) = location else {
            let placeholder = if location == Location::Hole { "-" } else { "?" };
            let cell =
                HexCell { placeholder, style: app.theme.style(Role::Dim), ..HexCell::default() };
            cells.resize(cells.len() + length as usize, cell);
            continue;
        };
        let mut range = CellRange::read(app, offset..offset + length);
        range.colour_structures();
        range.highlight_marks();
        cells.append(&mut range.cells);
    }
    cells
}

pub fn draw(app: &App, canvas: &mut Canvas, area: Rect, is_focused: bool) {
    const DIGITS: &str = "0123456789abcdef";
    let (hex, editor) = (&app.hex, &app.editor);
    let columns = RowLayout::fitting(area, hex.length(editor));
    let width = columns.bytes_per_row as usize;
    let cells =
        visible_cells(app, hex.top..hex.top + columns.bytes_per_row * u64::from(area.height));
    let (cursor, selection) = (hex.position(editor), hex.selection(editor).unwrap_or_default());
    let [range, cursor_style, shadow, gap] =
        [Role::Range, Role::Cursor, Role::SelectedUnfocused, Role::FieldMark]
            .map(|role| canvas.style(role));
    // Where a field is marked, the cursor shows only while this pane has the focus.
    let shows_cursor = is_focused || editor.view().field().is_none();
    let (hex_cursor, text_cursor) = if hex.typing == Some(Column::Text) {
        (shadow, cursor_style)
    } else {
        (cursor_style, shadow)
    };

    for (row, cells) in cells.chunks(width).enumerate() {
        let start = hex.top + (row * width) as u64;
        let styled = |index: usize, at_cursor: Style| {
            let (position, style) = (start + index as u64, cells[index].style);
            let style = if selection.contains(&position) { style.patch(range) } else { style };
            if shows_cursor && position == cursor { style.patch(at_cursor) } else { style }
        };
        let mut out = canvas.row(area, row);
        out.tab(1, 0).put(&format!("{start:0digits$x}", digits = columns.digits), Role::Offset);
        for (index, cell) in cells.iter().enumerate() {
            if index > 0 && cell.is_marked && cells[index - 1].is_marked {
                let width = columns.hex(index).saturating_sub(out.column());
                out.put_styled(&"  "[..width], cell.style.patch(gap));
            }
            let digit = |nibble: u8| &DIGITS[usize::from(nibble)..][..1];
            let [high, low] =
                cell.byte.map_or([cell.placeholder; 2], |it| [it >> 4, it & 15].map(digit));
            let high_style = styled(index, if hex.is_on_low_nibble { shadow } else { hex_cursor });
            out.tab(columns.hex(index), 0).put_styled(high, high_style);
            out.put_styled(low, styled(index, hex_cursor));
        }
        out.tab(columns.text(0), 0);
        for (index, cell) in cells.iter().enumerate() {
            let character = cell
                .byte
                .map_or(' ', |byte| if (b' '..=b'~').contains(&byte) { byte.into() } else { '.' });
            out.put_styled(character.encode_utf8(&mut [0; 4]), styled(index, text_cursor));
        }
        let caption = cells.iter().find_map(|cell| cell.caption.as_ref());
        if let Some(caption) = caption.filter(|_| out.room() > 12) {
            out.tab(columns.text(width), 3).put(caption, Role::Dim);
        }
    }
}
