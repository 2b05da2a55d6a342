//! The block map: a whole volume at a glance, by owner and kind.

use std::ops::Range;

use ratatui::layout::{Position, Rect};

use super::{Motion, Pane};
use crate::editor::Cursor;
use crate::support::Result;
use crate::support::numbers::counted;
use crate::tui::app::App;
use crate::tui::keymap::Context;
use crate::tui::layers::{FreeSpace, Layer, Level, Response};
use crate::tui::paint::{Canvas, below_title};
use crate::tui::theme::Role;
use crate::volume::{Geometry, Kind, OwnerMap, Region, RegionKind, RunKind};

const LABEL_WIDTH: u16 = 10;
const LEGEND_ROWS: u16 = 2;

/// What a cell shows. If its blocks differ, the first in this order wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum BlockUse {
    Damage,
    Unread,
    Edited,
    Selected,
    Header,
    Inodes,
    Directory,
    File,
    Index,
    Unowned,
    Free,
    Absent,
}

const LEGEND: [(BlockUse, &str, Role, &str); 12] = [
    (BlockUse::Header, "S", Role::MapMetadata, "superblock, maps"),
    (BlockUse::Inodes, "i", Role::MapMetadata, "inodes"),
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
pub struct BlockMap {
    blocks: u64,
    block: u64,
    /// The file whose blocks are lit.
    inode: Option<u64>,
    /// Blocks in a cell, a power of two. `None` until the screen's size is known.
    scale: Option<u64>,
    columns: u64,
    rows: u64,
    top_row: u64,
    area: Rect,
}

impl BlockMap {
    pub fn new(geometry: &Geometry, offset: u64, inode: Option<u64>) -> Self {
        let blocks = geometry.blocks.max(1);
        let (block, area) = (geometry.block_at(offset).min(blocks - 1), Rect::default());
        Self { blocks, block, inode, scale: None, columns: 64, rows: 1, top_row: 0, area }
    }

    fn whole_scale(&self) -> u64 {
        self.blocks.div_ceil(self.columns * self.rows).next_power_of_two()
    }

    fn scale(&self) -> u64 {
        self.scale.unwrap_or_else(|| self.whole_scale()).min(self.whole_scale())
    }

    pub fn zoom(&mut self, inwards: bool) {
        self.scale = Some(if inwards { (self.scale() / 2).max(1) } else { self.scale() * 2 });
    }

    fn cell_at(&self, block: u64) -> Range<u64> {
        let first = block / self.scale() * self.scale();
        first..(first + self.scale()).min(self.blocks)
    }

    /// The first block in the selected cell that has the use which the cell shows.
    fn target(&self, app: &App) -> Option<Cursor> {
        let usage = UsageMap::new(app, self.inode)?;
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
        let lit = name.map(|name| format!(", with {name} lit"));
        format!("Map: {} in each cell{}", counted(self.scale(), "block"), lit.unwrap_or_default())
    }

    /// What is in the selected cell.
    fn describe_cell(&self, app: &App) -> String {
        const MAX_NAMED: usize = 12;
        let Some(usage) = UsageMap::new(app, self.inode) else { return String::new() };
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

    fn make_motion(&mut self, _: &mut App, motion: Motion) {
        let (cell, row) = (self.scale(), self.scale() * self.columns);
        let block = match motion {
            Motion::Left | Motion::Previous => self.block.saturating_sub(cell),
            Motion::Right | Motion::Next => self.block + cell,
            Motion::Up => self.block.checked_sub(row).unwrap_or(self.block),
            Motion::Down => self.block + row,
            Motion::PageUp => self.block.saturating_sub(row * self.rows),
            Motion::PageDown => self.block + row * self.rows,
            Motion::First => 0,
            Motion::Last => self.blocks,
        };
        self.block = block.min(self.blocks - 1) / cell * cell;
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
        let area = below_title(std::mem::take(&mut free.body));
        self.area = area;
        self.columns = u64::from(area.width.saturating_sub(LABEL_WIDTH + 1) / 16 * 16).max(16);
        self.rows = area.height.saturating_sub(LEGEND_ROWS).max(1).into();
        let per_row = self.columns * self.scale();
        let (row, last_top) =
            (self.block / per_row, self.blocks.div_ceil(per_row).saturating_sub(self.rows));
        self.top_row = self.top_row.clamp((row + 1).saturating_sub(self.rows), row).min(last_top);
    }

    fn draw(&self, app: &App, canvas: &mut Canvas) -> Option<Position> {
        canvas.title(self.area, &self.title(app), true);
        let usage = UsageMap::new(app, self.inode)?;
        let per_row = self.columns * self.scale();
        for row in 0..self.rows {
            let first = (self.top_row + row) * per_row;
            let mut out = canvas.row(self.area, row as usize);
            for block in (first..(first + per_row).min(self.blocks)).step_by(self.scale() as usize)
            {
                if block == first {
                    out.put(&format!("{first:>9} "), Role::Offset);
                }
                let (blocks, column) = (self.cell_at(block), out.column());
                let shown = usage.use_of(blocks.clone());
                if let Some((_, letter, role, _)) = LEGEND.iter().find(|entry| entry.0 == shown) {
                    out.put(letter, *role);
                }
                if blocks.contains(&self.block) {
                    out.highlight_from(column, Role::Cursor);
                }
            }
        }
        for (row, entries) in LEGEND.chunks(LEGEND.len() / usize::from(LEGEND_ROWS)).enumerate() {
            let mut out = canvas.row(self.area, self.rows as usize + row);
            for (_, letter, role, meaning) in entries {
                out.tab(0, 1).put(letter, *role).tab(0, 1).put(meaning, Role::Dim).tab(0, 1);
            }
        }
        None
    }
}

/// Tells what any range of blocks is used for.
struct UsageMap<'a> {
    geometry: &'a Geometry,
    owner_map: &'a OwnerMap,
    regions: Vec<Region>,
    /// Sorted byte ranges that don't overlap, each with the use that it stands for.
    marks: [(BlockUse, std::borrow::Cow<'a, [Range<u64>]>); 3],
    image_length: u64,
    inode: Option<u64>,
}

impl<'a> UsageMap<'a> {
    fn new(app: &'a App, inode: Option<u64>) -> Option<Self> {
        let volume = app.editor.current_volume()?;
        let mut damage: Vec<_> =
            app.analysis.faults().map(|finding| finding.bytes.clone()).collect();
        damage.sort_by_key(|bytes| bytes.start);
        damage.dedup_by(|later, earlier| {
            let overlaps = later.start <= earlier.end;
            earlier.end = if overlaps { earlier.end.max(later.end) } else { earlier.end };
            overlaps
        });
        let marks = [
            (BlockUse::Damage, damage.into()),
            (
                BlockUse::Unread,
                app.editor.image().recorded_defects().unread.ranges().to_vec().into(),
            ),
            (BlockUse::Edited, app.analysis.changed_bytes().into()),
        ];
        let (geometry, regions) = (volume.geometry(), volume.reader.regions());
        let (owner_map, image_length) = (volume.owner_map.as_ref()?, app.editor.image().len());
        Some(Self { geometry, owner_map, regions, marks, image_length, inode })
    }

    fn bytes_of(&self, blocks: &Range<u64>) -> Range<u64> {
        self.geometry.offset_of(blocks.start)..self.geometry.offset_of(blocks.end)
    }

    fn regions_on(&self, blocks: &Range<u64>) -> impl Iterator<Item = &Region> {
        let bytes = self.bytes_of(blocks);
        let later =
            &self.regions[self.regions.partition_point(|region| region.bytes.end <= bytes.start)..];
        later.iter().take_while(move |region| region.bytes.start < bytes.end)
    }

    fn use_of(&self, blocks: Range<u64>) -> BlockUse {
        let bytes = self.bytes_of(&blocks);
        let marks = self.marks.iter().filter_map(|(mark, ranges)| {
            let next = ranges.get(ranges.partition_point(|range| range.end <= bytes.start))?;
            (next.start < bytes.end).then_some(*mark)
        });
        let regions = self.regions_on(&blocks).map(|region| {
            if region.kind == RegionKind::Inodes { BlockUse::Inodes } else { BlockUse::Header }
        });
        let claims = self.owner_map.claims_on(blocks.clone()).map(|claim| {
            match (claim.run_kind, claim.file_kind) {
                _ if Some(claim.inode) == self.inode => BlockUse::Selected,
                (RunKind::Index, _) => BlockUse::Index,
                (_, Kind::Directory) => BlockUse::Directory,
                _ => BlockUse::File,
            }
        });
        let free = self.owner_map.free.as_ref();
        let is_all_free = free.is_none_or(|free| free.count(&blocks) == blocks.end - blocks.start);
        let rest = match is_all_free {
            _ if bytes.start >= self.image_length => BlockUse::Absent,
            true => BlockUse::Free,
            false => BlockUse::Unowned,
        };
        marks.chain(regions).chain(claims).fold(rest, BlockUse::min)
    }
}
