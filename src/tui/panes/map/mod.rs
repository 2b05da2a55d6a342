//! The block map: a whole volume at a glance, by owner and kind.

mod usage;

use std::collections::HashSet;
use std::ops::Range;

use ratatui::layout::{Position, Rect};
use ratatui::style::{Color, Style};

use self::usage::{BlockUse, UsageMap, inode_lists};
use super::{Motion, Pane};
use crate::editor::{Cursor, Editor};
use crate::support::Result;
use crate::support::numbers::counted;
use crate::tui::app::App;
use crate::tui::keymap::Context;
use crate::tui::layers::{FreeSpace, Layer, Level, Response};
use crate::tui::paint::{Canvas, below_title, row_at};
use crate::tui::theme::{Role, Theme};

const LABEL_WIDTH: u16 = 10;
const LEGEND_ROWS: u16 = 2;

const LEGEND: [(BlockUse, &str, Role, &str); 12] = [
    (BlockUse::Header, "S", Role::MapMetadata, "superblock, maps"),
    (BlockUse::Inodes, "i", Role::Accent, "inodes"),
    (BlockUse::Directory, "d", Role::MapDirectory, "directory"),
    (BlockUse::File, "o", Role::MapFile, "file"),
    (BlockUse::Index, "x", Role::MapIndex, "index"),
    (BlockUse::Free, ".", Role::MapFree, "free"),
    (BlockUse::Selected, "#", Role::MapSelected, "this file"),
    (BlockUse::Damage, "!", Role::Faulty, "damage"),
    (BlockUse::Edited, "*", Role::Changed, "edited"),
    (BlockUse::Unread, "U", Role::Unread, "unread"),
    (BlockUse::Unowned, "?", Role::MapUnowned, "unowned"),
    (BlockUse::Absent, "_", Role::Dim, "past the end"),
];

/// The layer that shows the map.
///
/// Each row's blocks are spread over the whole width, so a cell may hold many blocks, and a block
/// may take several cells.
pub struct BlockMap {
    blocks: u64,
    block: u64,
    /// The file whose blocks are lit.
    inode: Option<u64>,
    inode_lists: HashSet<u64>,
    /// How many times the blocks in a row have been halved.
    zoom: u32,
    columns: u64,
    rows: u64,
    top_row: u64,
    area: Rect,
}

impl BlockMap {
    pub fn new(editor: &Editor) -> Result<Self> {
        let volume = editor.volume()?;
        let blocks = volume.geometry().blocks.max(1);
        Ok(Self {
            blocks,
            block: volume.geometry().block_at(editor.cursor().offset).min(blocks - 1),
            inode: editor.view().owner.inode(),
            inode_lists: editor.current_volume().map(inode_lists).unwrap_or_default(),
            zoom: 0,
            columns: 64,
            rows: 1,
            top_row: 0,
            area: Rect::default(),
        })
    }

    /// Rounded up to two significant digits, so that the rows start at round numbers.
    fn blocks_per_row(&self) -> u64 {
        let exact = (self.blocks.div_ceil(self.rows) >> self.zoom).max(1);
        exact.next_multiple_of(10u64.pow(exact.ilog10().saturating_sub(1)))
    }

    pub fn zoom(&mut self, inwards: bool) {
        let may_go_in = self.blocks_per_row() > self.columns;
        self.zoom =
            if inwards { self.zoom + u32::from(may_go_in) } else { self.zoom.saturating_sub(1) };
    }

    /// The blocks that a cell shows. None are past the volume's end.
    fn cell(&self, row: u64, column: u64) -> Range<u64> {
        let per_row = self.blocks_per_row();
        let start_of = |column: u64| row * per_row + column * per_row / self.columns;
        start_of(column)..start_of(column + 1).max(start_of(column) + 1).min(self.blocks)
    }

    fn cell_at(&self, block: u64) -> Range<u64> {
        let per_row = self.blocks_per_row();
        self.cell(block / per_row, ((block % per_row + 1) * self.columns - 1) / per_row)
    }

    fn usage<'a>(&'a self, app: &'a App) -> Option<UsageMap<'a>> {
        UsageMap::new(app, self.inode, &self.inode_lists)
    }

    /// The first block in the selected cell that has the use which the cell shows.
    fn target(&self, app: &App) -> Option<Cursor> {
        let usage = self.usage(app)?;
        let mut blocks = self.cell_at(self.block);
        let wanted = usage.use_of(blocks.clone());
        while blocks.end - blocks.start > 1 {
            let middle = blocks.start.midpoint(blocks.end);
            let is_in_first_half = usage.use_of(blocks.start..middle) == wanted;
            blocks = if is_in_first_half { blocks.start..middle } else { middle..blocks.end };
        }
        Some(Cursor { inode: self.inode, ..Cursor::at(usage.geometry.offset_of(blocks.start)) })
    }

    fn title(&self, app: &App) -> String {
        let name = app.editor.current_volume().zip(self.inode).map(|(it, inode)| it.name_of(inode));
        let lit = name.map(|name| format!(", highlighting {name}"));
        format!(
            "Map: {} in each row{}",
            counted(self.blocks_per_row(), "block"),
            lit.unwrap_or_default()
        )
    }

    /// What is in the selected cell.
    fn describe_cell(&self, app: &App) -> String {
        const MAX_NAMED: usize = 12;
        let Some(usage) = self.usage(app) else { return String::new() };
        let blocks = self.cell_at(self.block);
        let mut owners: Vec<String> =
            usage.regions_on(&blocks).map(|region| region.name.to_owned()).collect();
        for claim in usage.owner_map.claims_on(blocks.clone()).take(8 * MAX_NAMED) {
            let name = usage.owner_map.names.label(claim.inode);
            if owners.len() < MAX_NAMED && !owners.contains(&name) {
                owners.push(name);
            }
        }
        let free = usage.owner_map.free.as_ref().map_or(0, |free| free.count(&blocks));
        owners.splice(..0, (free > 0).then(|| format!("{free} free")));
        let owners = if owners.is_empty() { "in no file".to_owned() } else { owners.join(", ") };
        match (blocks.start, blocks.end - 1) {
            (first, last) if first == last => format!("Block {first}: {owners}"),
            (first, last) => format!("Blocks {first} to {last}: {owners}"),
        }
    }
}

impl Layer for BlockMap {
    fn level(&self) -> Level {
        Level::Map
    }

    fn contexts(&self, _: &App) -> Vec<Context> {
        vec![Context::Map]
    }

    fn click(&mut self, _: &mut App, point: Position) -> Result<Response> {
        let row = row_at(self.area, point).map(|row| row as u64).filter(|row| *row < self.rows);
        let column = u64::from(point.x.saturating_sub(self.area.x + LABEL_WIDTH));
        let cell = row.map(|row| self.cell(self.top_row + row, column.min(self.columns - 1)));
        self.block = cell.filter(|cell| !cell.is_empty()).map_or(self.block, |cell| cell.start);
        Ok(Response::Handled)
    }

    fn make_motion(&mut self, _: &mut App, motion: Motion) {
        let (cell, row) = (self.cell_at(self.block), self.blocks_per_row());
        let block = match motion {
            Motion::Left | Motion::Previous => cell.start.saturating_sub(1),
            Motion::Right | Motion::Next => cell.end,
            Motion::Up => self.block.checked_sub(row).unwrap_or(self.block),
            Motion::Down => self.block + row,
            Motion::PageUp => self.block.saturating_sub(row * self.rows),
            Motion::PageDown => self.block + row * self.rows,
            Motion::First => 0,
            Motion::Last => self.blocks,
            Motion::RowStart => self.block / row * row,
            Motion::RowEnd => self.block / row * row + row - 1,
        };
        self.block = block.min(self.blocks - 1);
    }

    fn enter(&mut self, app: &mut App) -> Result<Response> {
        self.target(app).into_iter().for_each(|cursor| app.editor.jump(cursor));
        app.focus_on(Pane::Hex);
        Ok(Response::close_then(|_| Ok(String::new())))
    }

    fn status(&self, app: &App) -> Vec<(String, Role)> {
        vec![(self.describe_cell(app), Role::Text)]
    }

    fn arrange(&mut self, free: &mut FreeSpace) {
        self.area = below_title(std::mem::take(&mut free.body));
        self.columns = self.area.width.saturating_sub(LABEL_WIDTH + 1).max(1).into();
        self.rows = self.area.height.saturating_sub(LEGEND_ROWS).max(1).into();
        let row = self.block / self.blocks_per_row();
        let last_top = self.blocks.div_ceil(self.blocks_per_row()).saturating_sub(self.rows);
        self.top_row = self.top_row.clamp((row + 1).saturating_sub(self.rows), row).min(last_top);
    }

    fn draw(&self, app: &App, canvas: &mut Canvas) -> Option<Position> {
        canvas.title(self.area, &self.title(app), true);
        let (usage, per_row) = (self.usage(app)?, self.blocks_per_row());
        let shown = self.top_row * per_row..(self.top_row + self.rows) * per_row;
        canvas.scroll_position(self.area, shown, self.blocks);
        for row in self.top_row..self.blocks.div_ceil(per_row).min(self.top_row + self.rows) {
            let mut out = canvas.row(self.area, (row - self.top_row) as usize);
            out.put(&format!("{:>9} ", row * per_row), Role::Offset);
            let mut previous = None;
            let cells = (0..self.columns).map(|column| self.cell(row, column));
            for blocks in cells.take_while(|blocks| !blocks.is_empty()) {
                let shown = usage.use_of(blocks.clone());
                let (letter, style, is_bar) = appearance(shown, &app.theme);
                let is_repeat = previous.replace(shown) == Some(shown);
                if blocks.contains(&self.block) {
                    out.put(letter, Role::Cursor);
                } else {
                    out.put_styled(if is_bar && is_repeat { " " } else { letter }, style);
                }
            }
        }
        for (row, entries) in LEGEND.chunks(LEGEND.len() / usize::from(LEGEND_ROWS)).enumerate() {
            let mut out = canvas.row(self.area, self.rows as usize + row);
            for (block_use, .., meaning) in entries {
                let (letter, style, _) = appearance(*block_use, &app.theme);
                out.tab(0, 1).put_styled(letter, style).tab(0, 1).put(meaning, Role::Dim).tab(0, 1);
            }
        }
        None
    }
}

/// A cell's letter and style, and whether a run of such cells needs its letter only at the start.
/// That is so where the theme's colour makes it a solid bar, unless it marks something unusual.
fn appearance(block_use: BlockUse, theme: &Theme) -> (&'static str, Style, bool) {
    let entry = LEGEND.iter().find(|(listed, ..)| *listed == block_use);
    let (letter, style) = entry.map(|entry| (entry.1, theme.style(entry.2))).unwrap_or_default();
    match style.fg.filter(|colour| *colour != Color::Reset && block_use < BlockUse::Free) {
        Some(colour) => {
            let is_usual = (BlockUse::Header..=BlockUse::Index).contains(&block_use);
            (letter, Style::new().fg(colour).reversed(), is_usual)
        }
        None => (letter, style, false),
    }
}
