//! Works out how each byte in the hex pane looks.
//!
//! The present structure has its fields' colours. Where there is none, bytes are coloured by kind.

use std::ops::Range;

use ratatui::style::{Modifier, Style};

use crate::image::SECTOR;
use crate::layout::Node;
use crate::tui::app::App;
use crate::tui::counterpart::Counterpart;
use crate::tui::paint::severity_role;
use crate::tui::theme::{Role, Theme};
use crate::volume::contents::Location;
use crate::volume::{OpenVolume, Structure};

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
            colours.extend(field.spans().map(|span| (span, style)));
        }
    });
    colours
}

/// Zeros are dim. Text and control characters take two of the fields' colours, if asked to.
fn byte_style(byte: u8, is_by_kind: bool, theme: &Theme) -> Style {
    match byte {
        0 => theme.style(Role::Dim),
        b' '..=b'~' | b'\t' | b'\n' | b'\r' if is_by_kind => theme.field(0),
        ..0x80 if is_by_kind => theme.field(2),
        _ => Style::new(),
    }
}

/// One byte of the hex pane, and how it looks.
#[derive(Clone, Default)]
pub struct HexCell {
    /// `None` in a hole, or where nothing can be read.
    pub byte: Option<u8>,
    /// Shown in place of each digit of a missing byte.
    pub placeholder: &'static str,
    pub style: Style,
    pub is_marked: bool,
    /// What starts at this byte, for the margin.
    pub caption: Option<String>,
    /// The byte that this one is compared with.
    other: Option<u8>,
}

impl HexCell {
    /// The cell for the byte that this one is compared with.
    pub fn counterpart(&self, theme: &Theme) -> Self {
        let plain = self.other.map(|byte| byte_style(byte, false, theme)).unwrap_or_default();
        let is_marked = self.is_marked && self.other.is_some();
        let differs = self.other.is_some() && self.other != self.byte;
        let marks = [(differs, Role::Changed), (is_marked, Role::FieldMark)];
        let marks = marks.into_iter().filter(|(applies, _)| *applies);
        let style = marks.fold(plain, |style, (_, role)| highlighted(style, theme.style(role)));
        Self { byte: self.other, placeholder: " ", style, is_marked, ..Self::default() }
    }
}

/// Faintness would hide the highlight, where a theme has no colour to override it with.
fn highlighted(mut style: Style, highlight: Style) -> Style {
    style.add_modifier.remove(Modifier::DIM);
    style.patch(highlight)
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
        self.cells_in(bytes)
            .iter_mut()
            .for_each(|cell| cell.style = highlighted(cell.style, style));
    }

    fn colour(&mut self) {
        let (theme, own) = (&self.app.theme, self.app.editor.view().structure.as_ref());
        for cell in &mut self.cells {
            cell.style =
                cell.byte.map(|it| byte_style(it, own.is_none(), theme)).unwrap_or_default();
        }
        for (bytes, style) in own.map(|own| field_colours(&own.root, theme)).unwrap_or_default() {
            // A number keeps its colour throughout, so that its width shows.
            let is_number = bytes.end - bytes.start <= 8;
            let cells = self.cells_in(bytes);
            let is_set = |cell: &HexCell| cell.byte != Some(0);
            let colours_all = is_number && cells.iter().any(is_set);
            let coloured = cells.iter_mut().filter(|cell| colours_all || is_set(cell));
            coloured.for_each(|cell| cell.style = style);
        }
    }

    fn caption_structures(&mut self) {
        let (editor, disk_state) = (&self.app.editor, self.app.editor.disk_state());
        let own = editor.view().structure.as_ref();
        let mut offset = self.bytes.start;
        while offset < self.bytes.end && self.app.has_tree() {
            let volume = disk_state.volume_at(offset, editor.current_start());
            let is_own = own.is_some_and(|own| own.root.contains(offset));
            let locate = || disk_state.locate(offset, volume, editor.cursor().inode).structure;
            let found = if is_own { None } else { locate() };
            found.iter().for_each(|structure| self.caption(structure, volume));
            let structure = found.as_ref().or(own.filter(|_| is_own));
            // Only a placement starts within a sector that begins with no structure.
            let end_of =
                |it: &Structure| it.root.span_holding(offset).unwrap_or(it.root.range()).end;
            let end = structure.map_or((offset / SECTOR + 1) * SECTOR, end_of);
            offset = end.max(offset + 1).min(disk_state.next_placement(offset));
        }
        own.into_iter().for_each(|structure| self.caption(structure, editor.volume_here()));
    }

    fn caption(&mut self, structure: &Structure, volume: Option<&OpenVolume>) {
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
        for bookmark in app.editor.bookmarks().iter().filter(|it| bytes.contains(&it.offset)) {
            self.highlight(bookmark.offset..bookmark.offset + 1, Role::Link);
            self.cells[(bookmark.offset - bytes.start) as usize].caption = Some(bookmark.text());
        }
        for finding in app.analysis.faults_in(bytes.clone()) {
            self.highlight(finding.bytes.clone(), severity_role(finding.severity));
        }
        let counterpart = app.shown_counterpart().unwrap_or(Counterpart::Original);
        for (offset, other) in bytes.clone().zip(counterpart.bytes(&app.editor, bytes)) {
            let cell = &mut self.cells[(offset - self.bytes.start) as usize];
            cell.other = other;
            if other.is_some() && cell.byte != other {
                self.highlight(offset..offset + 1, Role::Changed);
            }
        }
        app.editor.match_ranges().into_iter().for_each(|part| self.highlight(part, Role::Match));
        for span in app.editor.view().field().into_iter().flat_map(Node::spans) {
            self.highlight(span.clone(), Role::FieldMark);
            self.cells_in(span).iter_mut().for_each(|cell| cell.is_marked = true);
        }
    }
}

pub fn visible_cells(app: &App, positions: Range<u64>, has_captions: bool) -> Vec<HexCell> {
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
        range.colour();
        if has_captions {
            range.caption_structures();
        }
        range.highlight_marks();
        cells.append(&mut range.cells);
    }
    cells
}
