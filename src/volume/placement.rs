//! Layouts that the user has laid over bytes of the image, or over a file's contents.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::window::{Anchor, Window};
use super::{DiskState, Structure, describe_filling};
use crate::image::SECTOR;
use crate::layout::c::DeclaredLayout;
use crate::layout::{ByteOrder, Layout, Link, Node, Value};
use crate::support::numbers::{human_size, parse_number};
use crate::support::{Result, escape_line, fail, usage};

const MAX_RECORDS: u64 = 1_000_000;
const MAX_BYTES: u64 = 256 << 20;
/// Records that give their own lengths must be read to be found, so an array of them ends here.
const MAX_WALKED_BYTES: u64 = 1 << 20;
/// A page of a long array has at most this many records, fields and bytes, but at least one record.
const PAGE: (u64, u64, u64) = (256, 4096, 64 << 10);
const MAX_FIELDS_AT_ONCE: u64 = 250_000;

/// A layout as the user asks for it: `utmp`, `utmp[2]` or `utmp[]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LayoutRequest {
    pub name: String,
    pub count: Count,
    /// In place of the usual one.
    pub order: Option<ByteOrder>,
}

/// How many records a [`LayoutRequest`] is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    Single,
    Exactly(u64),
    /// As many as the rest of the file holds, or else the rest of the block.
    Fill,
}

impl LayoutRequest {
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim().trim_start_matches("struct ").trim_start_matches("union ");
        let (name, count) = match text.strip_suffix(']').and_then(|it| it.split_once('[')) {
            None => (text, Count::Single),
            Some((name, "")) => (name, Count::Fill),
            Some((name, count)) => (name, Count::Exactly(parse_number(count)?)),
        };
        if matches!(count, Count::Exactly(count) if !(1..=MAX_RECORDS).contains(&count)) {
            return Err(usage!("an array must have from 1 to {MAX_RECORDS} records"));
        }
        Ok(Self { name: name.trim().to_owned(), count, order: None })
    }
}

impl fmt::Display for Count {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Single => Ok(()),
            Self::Exactly(count) => write!(out, "[{count}]"),
            Self::Fill => out.write_str("[]"),
        }
    }
}

/// The layout that a [`LayoutRequest`] turned out to mean.
#[derive(Clone, Debug)]
pub enum PlacedLayout {
    BuiltIn { full_name: String, layout: &'static Layout, order: ByteOrder },
    Declared(Arc<DeclaredLayout>),
}

/// One record or an array of them, laid over some bytes. It hides the structure that those are
/// part of. A long array is decoded a page at a time.
#[derive(Clone, Debug)]
pub struct Placement {
    pub request: LayoutRequest,
    pub layout: PlacedLayout,
    window: Arc<Window>,
    records: Records,
}

#[derive(Clone, Debug)]
enum Records {
    Even {
        count: u64,
        size: u64,
    },
    /// Where each starts, and then where the last ends.
    Uneven(Arc<[u64]>),
}

impl Placement {
    /// Fails if the array is too long.
    pub fn new(
        request: LayoutRequest,
        layout: PlacedLayout,
        anchor: Anchor,
        disk_state: &DiskState,
    ) -> Result<Self> {
        let name = escape_line(request.name.as_bytes());
        let size = match &layout {
            PlacedLayout::BuiltIn { layout, .. }
                if layout.counted && request.count != Count::Single =>
            {
                return Err(fail!("{name} has no fixed size, so it can't be used in an array"));
            }
            layout => layout.size(),
        };
        if matches!(request.count, Count::Exactly(count) if count * size > MAX_BYTES) {
            return Err(fail!("an array has at most {}; ask for fewer", human_size(MAX_BYTES)));
        }
        let (window, records) = lay_out(&layout, request.count, anchor, disk_state);
        Ok(Self { request, layout, window, records })
    }

    /// The same layout from another anchor, or over bytes that may have changed.
    pub fn moved_to(&self, anchor: Anchor, disk_state: &DiskState) -> Self {
        let (window, records) = lay_out(&self.layout, self.request.count, anchor, disk_state);
        Self { window, records, ..self.clone() }
    }

    pub fn anchor(&self) -> Anchor {
        self.window.anchor
    }

    /// Where its bytes are.
    pub fn window(&self) -> &Window {
        &self.window
    }

    pub fn is_array(&self) -> bool {
        self.request.count != Count::Single
    }

    pub fn count(&self) -> u64 {
        match &self.records {
            Records::Even { count, .. } => *count,
            Records::Uneven(starts) => starts.len() as u64 - 1,
        }
    }

    /// The positions in the window that these records take.
    pub fn positions(&self, records: Range<u64>) -> Range<u64> {
        match &self.records {
            Records::Even { size, .. } => records.start * size..records.end * size,
            Records::Uneven(starts) => starts[records.start as usize]..starts[records.end as usize],
        }
    }

    /// The record that holds this byte of the image.
    pub fn record_at(&self, offset: u64) -> Option<u64> {
        let position = self.window.position_of(offset)?;
        Some(match &self.records {
            Records::Even { size, .. } => position / size,
            Records::Uneven(starts) => {
                starts.partition_point(|start| *start <= position) as u64 - 1
            }
        })
    }

    /// The records that are decoded together with this one.
    pub fn page_of(&self, record: u64) -> Range<u64> {
        let (records, fields, bytes) = PAGE;
        let length = records.min(fields / self.layout.max_fields()).min(bytes / self.layout.size());
        let first = record - record % length.max(1);
        first..(first + length.max(1)).min(self.count())
    }

    /// `utmp[2]`
    pub fn name(&self) -> String {
        let count = if self.is_array() { Count::Exactly(self.count()) } else { Count::Single };
        match &self.layout {
            PlacedLayout::BuiltIn { full_name, .. } => format!("{full_name}{count}"),
            PlacedLayout::Declared(layout) => format!("{}{count}", layout.name),
        }
    }

    /// All the records as one structure. Fails if that would be too large.
    pub fn whole(&self, disk_state: &DiskState) -> Result<Structure> {
        let max = (MAX_FIELDS_AT_ONCE / self.layout.max_fields()).max(self.page_of(0).end);
        if self.count() > max {
            return Err(fail!(
                "at most {max} of these records can be shown at once; ask for fewer"
            ));
        }
        Ok(self.structure(0..self.count(), disk_state))
    }

    /// These records. In an array, they are the children of the root.
    pub fn structure(&self, records: Range<u64>, disk_state: &DiskState) -> Structure {
        let mut title = format!("as {}, {}", self.name(), self.layout.machine());
        if records != (0..self.count()) {
            title += &format!(", records {} to {}", records.start, records.end - 1);
        }
        let positions = self.positions(records.clone());
        let mut decoded: Vec<Node> = records.map(|index| self.record(index, disk_state)).collect();
        if let Some(record) = decoded.pop_if(|it| !self.is_array() && it.value == Value::Group) {
            return Structure::new(title, record);
        }
        let (name, doc) = decoded.first().map_or(("", ""), |first| (first.name, first.doc));
        let mut root = Node::group(name, doc, self.window.base() + positions.start);
        root.size = (positions.end - positions.start) as usize;
        self.window.relocate(&mut root);
        Structure::new(title, Node { children: decoded, ..root })
    }

    /// One record alone.
    pub fn record(&self, index: u64, disk_state: &DiskState) -> Node {
        let positions = self.positions(index..index + 1);
        let (base, length) = (self.window.base(), (positions.end - positions.start) as usize);
        let (mut bytes, missing) = self.window.read(&disk_state.image, positions.clone());
        let mut record = match &self.layout {
            PlacedLayout::BuiltIn { layout, order, .. } => {
                let lacking = missing.last().filter(|last| last.end == positions.end);
                bytes.truncate(
                    lacking.map_or(length, |last| (last.start - positions.start) as usize),
                );
                describe_filling(layout, &bytes, base + positions.start, *order)
            }
            PlacedLayout::Declared(layout) => layout.describe(&bytes, base + positions.start),
        };
        record.throughout(&|node| {
            let overlaps =
                |gap: &Range<u64>| base + gap.start < node.end() && node.offset < base + gap.end;
            if node.value != Value::Group && missing.iter().any(overlaps) {
                (node.value, node.note) = (Value::Missing, String::new());
            }
            // A pointer with no meaning of its own counts bytes.
            let pointer = node.number().filter(|it| node.points_to.is_some() && it.raw != 0);
            if let (Some(number), None) = (pointer, node.link()) {
                let target = self.anchor().pointer_target(number.raw, disk_state);
                node.target = target.offset(disk_state).map(Link::Offset);
            }
        });
        self.window.relocate(&mut record);
        Node { index: self.is_array().then_some(index as usize), ..record }
    }
}

impl PlacedLayout {
    fn size(&self) -> u64 {
        match self {
            Self::BuiltIn { layout, .. } => layout.size.max(1) as u64,
            Self::Declared(layout) => layout.size() as u64,
        }
    }

    /// For a built-in layout, a bound that holds for all but bitmaps.
    fn max_fields(&self) -> u64 {
        match self {
            Self::BuiltIn { .. } => self.size(),
            Self::Declared(layout) => layout.max_fields() as u64,
        }
    }

    fn machine(&self) -> &'static str {
        match self {
            Self::BuiltIn { order, .. } => order.name(),
            Self::Declared(layout) => layout.abi.name,
        }
    }
}

fn lay_out(
    layout: &PlacedLayout,
    count: Count,
    anchor: Anchor,
    disk_state: &DiskState,
) -> (Arc<Window>, Records) {
    let room = anchor.room(disk_state).min(MAX_BYTES);
    let size = match layout {
        PlacedLayout::Declared(layout) if layout.is_variable() => {
            let starts = walk(layout, count, room, anchor, disk_state);
            let window = Window::new(anchor, starts[starts.len() - 1], disk_state);
            return (window.into(), Records::Uneven(starts.into()));
        }
        PlacedLayout::BuiltIn { layout: Layout { counted: true, .. }, .. } => {
            let block = anchor.volume(disk_state).map_or(SECTOR, |it| it.geometry().block_size);
            let in_file = matches!(anchor, Anchor::File { .. });
            layout.size().max(if in_file { room.min(block) } else { block })
        }
        _ => layout.size(),
    };
    let count = match count {
        Count::Single => 1,
        Count::Exactly(count) => count,
        Count::Fill => (room / size).clamp(1, MAX_RECORDS),
    };
    (Window::new(anchor, count * size, disk_state).into(), Records::Even { count, size })
}

/// Where each record starts, and where the last one ends.
fn walk(
    layout: &DeclaredLayout,
    count: Count,
    room: u64,
    anchor: Anchor,
    disk_state: &DiskState,
) -> Vec<u64> {
    let (max_count, end) = match count {
        Count::Single => (1, 1),
        Count::Exactly(count) => (count, MAX_WALKED_BYTES),
        Count::Fill => (MAX_RECORDS, room.clamp(1, MAX_WALKED_BYTES)),
    };
    let length = end + layout.size() as u64;
    let (bytes, _) = Window::new(anchor, length, disk_state).read(&disk_state.image, 0..length);
    let (mut starts, mut next) = (vec![0], 0);
    while next < end && starts.len() as u64 <= max_count {
        next += layout.length(&bytes[next as usize..]) as u64;
        starts.push(next);
    }
    starts
}
