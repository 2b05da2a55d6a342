//! The block map: a whole volume at a glance, by owner and kind.

use std::ops::Range;

use ratatui::layout::Rect;

use super::Motion;
use crate::editor::Cursor;
use crate::support::numbers::counted;
use crate::tui::app::App;
use crate::tui::paint::Canvas;
use crate::tui::theme::Role;
use crate::volume::{Geometry, Kind, OwnerMap, Region, RegionKind, RunKind};

const LABEL_WIDTH: u16 = 10;
const LEGEND_ROWS: u16 = 2;

/// What a cell shows. Of all that its blocks hold, the first in this order wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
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

const LEGEND: [(Use, &str, Role, &str); 12] = [
    (Use::Header, "S", Role::MapMetadata, "superblock, maps"),
    (Use::Inodes, "i", Role::MapMetadata, "inodes"),
    (Use::Directory, "d", Role::MapDirectory, "directory"),
    (Use::File, "o", Role::MapFile, "file"),
    (Use::Index, "x", Role::MapIndex, "index"),
    (Use::Free, ".", Role::MapFree, "free"),
    (Use::Selected, "#", Role::MapSelected, "this file"),
    (Use::Damage, "!", Role::Faulty, "damage"),
    (Use::Edited, "*", Role::Changed, "edited"),
    (Use::Unread, "U", Role::Unread, "unread"),
    (Use::Unowned, "?", Role::MapUnowned, "unowned"),
    (Use::Absent, "_", Role::Dim, "past the end"),
];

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
}

impl BlockMap {
    pub fn new(geometry: &Geometry, offset: u64, inode: Option<u64>) -> Self {
        let blocks = geometry.blocks.max(1);
        Self {
            blocks,
            block: geometry.block_at(offset).min(blocks - 1),
            inode,
            scale: None,
            columns: 64,
            rows: 1,
            top_row: 0,
        }
    }

    fn whole_scale(&self) -> u64 {
        self.blocks.div_ceil(self.columns * self.rows).next_power_of_two()
    }

    fn scale(&self) -> u64 {
        self.scale.unwrap_or_else(|| self.whole_scale()).min(self.whole_scale())
    }

    pub fn fit(&mut self, area: Rect) {
        self.columns = u64::from(area.width.saturating_sub(LABEL_WIDTH + 1) / 16 * 16).max(16);
        self.rows = area.height.saturating_sub(LEGEND_ROWS).max(1).into();
        let per_row = self.columns * self.scale();
        let (row, last_top) =
            (self.block / per_row, self.blocks.div_ceil(per_row).saturating_sub(self.rows));
        self.top_row = self.top_row.clamp((row + 1).saturating_sub(self.rows), row).min(last_top);
    }

    pub fn zoom(&mut self, inwards: bool) {
        self.scale = Some(if inwards { (self.scale() / 2).max(1) } else { self.scale() * 2 });
    }

    pub fn make_motion(&mut self, motion: Motion) {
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

    fn cell_at(&self, block: u64) -> Range<u64> {
        let first = block / self.scale() * self.scale();
        first..(first + self.scale()).min(self.blocks)
    }

    /// The block of the selected cell that gives the cell its look.
    pub fn target(&self, app: &App) -> Option<Cursor> {
        let surveyor = MapBuilder::new(app, self.inode)?;
        let mut blocks = self.cell_at(self.block);
        let wanted = surveyor.use_of(blocks.clone());
        while blocks.end - blocks.start > 1 {
            let middle = blocks.start.midpoint(blocks.end);
            blocks = if surveyor.use_of(blocks.start..middle) == wanted {
                blocks.start..middle
            } else {
                middle..blocks.end
            };
        }
        Some(Cursor { inode: self.inode, ..Cursor::at(surveyor.geometry.offset_of(blocks.start)) })
    }

    pub fn title(&self, app: &App) -> String {
        let lit = app
            .editor
            .current_volume()
            .zip(self.inode)
            .map(|(volume, inode)| format!(", with {} lit", volume.name_of(inode)));
        format!("Map: {} in each cell{}", counted(self.scale(), "block"), lit.unwrap_or_default())
    }

    /// What is in the selected cell.
    pub fn remark(&self, app: &App) -> String {
        const MAX_NAMED: usize = 12;
        let Some(surveyor) = MapBuilder::new(app, self.inode) else { return String::new() };
        let blocks = self.cell_at(self.block);
        let mut owners: Vec<String> =
            surveyor.regions_on(&blocks).map(|region| region.name.to_owned()).collect();
        for claim in surveyor.owner_map.claims_on(blocks.clone()).take(8 * MAX_NAMED) {
            let name = surveyor.owner_map.names.label(claim.inode);
            if owners.len() < MAX_NAMED && !owners.contains(&name) {
                owners.push(name);
            }
        }
        let free = surveyor.owner_map.free.as_ref().map_or(0, |free| free.count(&blocks));
        owners.splice(..0, (free > 0).then(|| format!("{free} free")));
        let place = if blocks.end - blocks.start == 1 {
            format!("Block {}", blocks.start)
        } else {
            format!("Blocks {} to {}", blocks.start, blocks.end - 1)
        };
        format!(
            "{place}: {}",
            if owners.is_empty() { "in no file".to_owned() } else { owners.join(", ") }
        )
    }

    pub fn draw(&self, app: &App, canvas: &mut Canvas, area: Rect) {
        let Some(surveyor) = MapBuilder::new(app, self.inode) else { return };
        let per_row = self.columns * self.scale();
        for row in 0..self.rows {
            let first = (self.top_row + row) * per_row;
            let mut pen = canvas.row(area, row as usize);
            for block in (first..(first + per_row).min(self.blocks)).step_by(self.scale() as usize)
            {
                if block == first {
                    pen.put(&format!("{first:>9} "), Role::Offset);
                }
                let (blocks, column) = (self.cell_at(block), pen.column());
                let shown = surveyor.use_of(blocks.clone());
                LEGEND
                    .iter()
                    .filter(|entry| entry.0 == shown)
                    .for_each(|(_, letter, role, _)| _ = pen.put(letter, *role));
                if blocks.contains(&self.block) {
                    pen.highlight_from(column, Role::Cursor);
                }
            }
        }
        for (row, entries) in LEGEND.chunks(LEGEND.len() / usize::from(LEGEND_ROWS)).enumerate() {
            let mut pen = canvas.row(area, self.rows as usize + row);
            for (_, letter, role, meaning) in entries {
                pen.tab(0, 1).put(letter, *role).tab(0, 1).put(meaning, Role::Dim).tab(0, 1);
            }
        }
    }
}

/// Says what any stretch of blocks is used for.
struct MapBuilder<'a> {
    geometry: &'a Geometry,
    owner_map: &'a OwnerMap,
    regions: Vec<Region>,
    /// Sorted byte ranges that don't overlap, and what they make of a cell.
    marks: [(Use, std::borrow::Cow<'a, [Range<u64>]>); 3],
    image_length: u64,
    inode: Option<u64>,
}

impl<'a> MapBuilder<'a> {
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
            (Use::Damage, damage.into()),
            (Use::Unread, app.editor.unread.ranges().into()),
            (Use::Edited, app.analysis.changed_bytes().into()),
        ];
        let (geometry, regions) = (volume.geometry(), volume.reader.regions());
        Some(Self {
            geometry,
            owner_map: volume.owner_map.as_ref()?,
            regions,
            marks,
            image_length: app.editor.image().len(),
            inode,
        })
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

    fn use_of(&self, blocks: Range<u64>) -> Use {
        let bytes = self.bytes_of(&blocks);
        let marks = self.marks.iter().filter_map(|(mark, ranges)| {
            let next = ranges.get(ranges.partition_point(|range| range.end <= bytes.start))?;
            (next.start < bytes.end).then_some(*mark)
        });
        let regions = self.regions_on(&blocks).map(|region| {
            if region.kind == RegionKind::Inodes { Use::Inodes } else { Use::Header }
        });
        let claims = self.owner_map.claims_on(blocks.clone()).map(|claim| {
            match (claim.run_kind, claim.file_kind) {
                _ if Some(claim.inode) == self.inode => Use::Selected,
                (RunKind::Index, _) => Use::Index,
                (_, Kind::Directory) => Use::Directory,
                _ => Use::File,
            }
        });
        let is_all_free = self
            .owner_map
            .free
            .as_ref()
            .is_none_or(|free| free.count(&blocks) == blocks.end - blocks.start);
        let rest = match is_all_free {
            _ if bytes.start >= self.image_length => Use::Absent,
            true => Use::Free,
            false => Use::Unowned,
        };
        marks.chain(regions).chain(claims).fold(rest, Use::min)
    }
}
