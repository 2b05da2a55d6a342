//! Runs of blocks: those that a file holds, and those that are free.

use std::collections::HashSet;
use std::ops::Range;

use super::{Geometry, Inode, Volume};
use crate::layout::FieldLocation;
use crate::support::Result;

pub const WHOLE_FILE: Range<u64> = 0..u64::MAX;

/// What a visitor tells a walk to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    /// Go on, but not into what was just visited.
    Skip,
    Stop,
}

/// What a [`Run`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunKind {
    Data,
    /// Addresses of further runs.
    Index,
    /// Data within the inode itself.
    Inline,
}

/// Adjacent bytes on disk that one pointer gives to a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub kind: RunKind,
    /// The first byte of the file that it holds or maps.
    pub position: u64,
    /// How many bytes of the file it holds, or may map.
    pub span: u64,
    pub offset: u64,
    /// Its bytes on disk: whole blocks, unless inline.
    pub length: u64,
    /// The field that holds its first block's number. For inline data, the data's own field.
    pub pointer: FieldLocation,
    /// How many indexes lie between it and the inode.
    pub depth: u8,
}

/// Is called for each run of a file, and says how the walk goes on.
pub type RunVisitor<'a> = dyn FnMut(&Run) -> Flow + 'a;

impl Run {
    /// Data in `blocks` blocks from `block`, which the inode itself points at.
    #[inline]
    pub fn data(
        geometry: &Geometry,
        position: u64,
        block: u64,
        blocks: u64,
        pointer: FieldLocation,
    ) -> Self {
        let (offset, length) =
            (geometry.offset_of(block), blocks.saturating_mul(geometry.block_size));
        Self { kind: RunKind::Data, position, span: length, offset, length, pointer, depth: 0 }
    }

    pub fn inline(data: FieldLocation) -> Self {
        let (offset, length) = (data.offset, data.size as u64);
        let kind = RunKind::Inline;
        Self { kind, position: 0, span: length, offset, length, pointer: data, depth: 0 }
    }

    /// These blocks as an index that maps `span` bytes of the file.
    pub fn as_index(self, span: u64) -> Self {
        Self { kind: RunKind::Index, span, ..self }
    }

    pub fn at_depth(self, depth: u8) -> Self {
        Self { depth, ..self }
    }

    pub fn bytes(&self) -> Range<u64> {
        self.offset..self.offset.saturating_add(self.length)
    }

    pub fn file_bytes(&self) -> Range<u64> {
        self.position..self.position.saturating_add(self.span)
    }

    pub fn touches(&self, window: &Range<u64>) -> bool {
        self.position < window.end && window.start < self.file_bytes().end
    }

    /// Empty for inline data.
    #[inline]
    pub fn blocks(&self, geometry: &Geometry) -> Range<u64> {
        let first = geometry.block_at(self.offset);
        let count =
            if self.kind == RunKind::Inline { 0 } else { self.length / geometry.block_size };
        first..first.saturating_add(count)
    }
}

/// What is wrong with a run's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunError {
    /// Not within one data area, or across the boundary between two full blocks.
    OutsideData,
    /// An index that this file has already used.
    Repeated,
    /// The image ends before the run does. What there is of it is still good.
    PastEnd,
}

/// [`Volume::map`], made safe: it enters no index that is out of range or was entered before.
pub fn walk_map(
    volume: &dyn Volume,
    inode: &Inode,
    window: Range<u64>,
    mut visit: impl FnMut(&Run, Option<RunError>) -> Flow,
) -> Result<()> {
    let (geometry, image) = (volume.geometry(), volume.image());
    let mut indexes: Option<HashSet<u64>> = None;
    volume.map(inode, window, &mut |run| {
        let error = if run.kind != RunKind::Inline && !geometry.allows_run(&run.blocks(geometry)) {
            Some(RunError::OutsideData)
        } else if run.kind == RunKind::Index && !indexes.get_or_insert_default().insert(run.offset)
        {
            Some(RunError::Repeated)
        } else {
            (!image.holds(run.offset, run.length)).then_some(RunError::PastEnd)
        };
        match (visit(run, error), error) {
            (Flow::Continue, Some(RunError::OutsideData | RunError::Repeated)) => Flow::Skip,
            (flow, _) => flow,
        }
    })
}

/// Blocks that the volume calls free.
#[derive(Clone, Debug)]
pub struct FreeRun {
    pub blocks: Range<u64>,
    /// The slot of a list, or the byte of a map, that says so of the first.
    pub location: FieldLocation,
    /// The block holds the next part of the free list.
    pub holds_list: bool,
}

/// How a walk over free space ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FreeSpace {
    Whole,
    /// It broke off. The format's own rules say where and why.
    Broken,
    /// How free space is recorded is not known, for this reason.
    Unknown(String),
}
