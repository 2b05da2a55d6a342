//! The map of free extents that each allocation unit has.
//!
//! It comes in pieces for 2048 blocks. Half of a piece has a bit for each block. The other half
//! marks the largest aligned runs of 2, 4 and so on up to 2048 free blocks, and follows from it.
//!
//! From layout 3 on, a unit that is wholly free or wholly used may have no valid map.

use std::ops::Range;

use super::VxVolume;
use crate::formats::common::runs_where;
use crate::formats::vxfs::layouts::{
    FourStates, ShortSummary, Summary, TIERS, UnitState, UnitStates, bit, set_bit,
};
use crate::formats::vxfs::params::UNIT_BLOCKS;
use crate::layout::{Bitmap, Field, FieldLocation, Link, Node};
use crate::support::Result;
use crate::volume::{FreeRun, FreeSpace, ImageExt};

pub const PIECE_BYTES: u64 = 512;
pub const PIECE_BLOCKS: u64 = 2048;
const PIECE_BITS: u64 = 8 * PIECE_BYTES;
const TOP_TIER: u32 = PIECE_BLOCKS.ilog2();
const UNIT_TIER: usize = UNIT_BLOCKS.ilog2() as usize;

/// The length of a unit's map, from layout 3 on.
pub const UNIT_MAP_BYTES: u64 = UNIT_BLOCKS / PIECE_BLOCKS * PIECE_BYTES;

/// How many free extents there are of each power of two.
pub type Counts = [u32; TIERS];

fn tier_start(tier: u32) -> u64 {
    PIECE_BITS - (PIECE_BITS >> tier)
}

/// The bit for the run of 2^`tier` blocks that starts `block` blocks into the unit's data.
#[inline]
fn bit_for(block: u64, tier: u32) -> u64 {
    block / PIECE_BLOCKS * PIECE_BITS + tier_start(tier) + ((block % PIECE_BLOCKS) >> tier)
}

/// Divides a run into the largest runs of 2^k that start at a multiple of 2^k. Gives starts and k.
fn aligned_runs(mut run: Range<u64>) -> impl Iterator<Item = (u64, u32)> {
    std::iter::from_fn(move || {
        let start = run.start;
        let tier = start.trailing_zeros().min((run.end - start).checked_ilog2()?);
        run.start += 1 << tier;
        Some((start, tier))
    })
}

/// A copy in memory of one unit's record of free space.
#[derive(Clone)]
pub struct ExtentMap {
    pub unit: u64,
    /// The blocks that it is for.
    pub area: Range<u64>,
    pub state: UnitState,
    /// Empty while the state says that there is no map.
    pub bytes: Vec<u8>,
    /// Where the map lies.
    spans: Vec<Range<u64>>,
    summary: u64,
    /// The byte that holds the state, from layout 3 on.
    state_location: Option<FieldLocation>,
}

impl ExtentMap {
    /// `None` if it can't be read whole.
    pub fn read(volume: &VxVolume, unit: u64) -> Option<Self> {
        let VxVolume { image, params, filesets, .. } = volume;
        let (spans, summary, state_location) = if params.has_units() {
            let offset = params.unit_offset(unit, params.fixed.emap);
            let length = u64::from(params.fixed.aublocks).div_ceil(PIECE_BLOCKS) * PIECE_BYTES;
            let span = offset..offset.saturating_add(length);
            (vec![span], params.summary_offset(unit), None)
        } else {
            let (files, first) = (&filesets.space, unit * UNIT_MAP_BYTES);
            let state = files.states.offset_of(unit / FourStates::UNITS)?;
            (
                files.map.contents.spans(first..first + UNIT_MAP_BYTES)?,
                files.summaries.offset_of(unit * ShortSummary::SIZE as u64)?,
                Some(FieldLocation::new(UnitStates::states.name, state, 1)),
            )
        };
        let state = match state_location {
            Some(location) => FourStates(image.number(location, params.order).ok()? as u8).of(unit),
            None => UnitState::Expanded,
        };
        let mut bytes = Vec::new();
        for span in spans.iter().filter(|_| state.has_map()) {
            let (start, length) = (bytes.len(), span.end - span.start);
            image.holds(span.start, length).then(|| bytes.resize(start + length as usize, 0))?;
            image.read(span.start, &mut bytes[start..]).ok()?;
        }
        let area = params.data_area(unit);
        Some(Self { unit, area, state, bytes, spans, summary, state_location })
    }

    /// Stores the map with its summary and state, if it is expanded.
    pub fn store(mut self, volume: &mut VxVolume) -> Result<()> {
        if !self.state.has_map() {
            return Ok(());
        }
        let counts = self.recompute();
        let mut rest = &self.bytes[..];
        for span in &self.spans {
            let part;
            (part, rest) = rest.split_at((span.end - span.start) as usize);
            volume.image.write(span.start, part)?;
        }
        for (location, count) in self.summary_counts().zip(counts) {
            volume.set_number(location, count.into())?;
        }
        let Some(location) = self.state_location else { return Ok(()) };
        let states = FourStates(volume.image.number(location, volume.params.order)? as u8);
        volume.set_number(location, states.with(self.unit, UnitState::Expanded).0.into())
    }

    /// Where the unit's summary counts the free extents of each size.
    pub fn summary_counts(&self) -> impl Iterator<Item = FieldLocation> {
        let field =
            if self.state_location.is_some() { ShortSummary::efree } else { Summary::efree };
        (0..field.count()).map(move |tier| field.element(self.summary, tier))
    }

    /// Where this byte of the map is, or the state that stands for the whole map.
    pub fn location_of(&self, byte: u64) -> FieldLocation {
        let (mut offset, mut skipped) = (0, 0);
        for span in &self.spans {
            if let Some(within) = byte.checked_sub(skipped) {
                offset = span.start + within;
            }
            skipped += span.end - span.start;
        }
        let state = self.state_location.filter(|_| !self.state.has_map());
        state.unwrap_or(FieldLocation::new(SINGLES.name, offset, 1))
    }

    /// A unit that had no map gets one.
    pub fn mark(&mut self, blocks: Range<u64>, is_free: bool) {
        if !self.state.has_map() {
            let was_free = self.state == UnitState::Free;
            (self.state, self.bytes) = (UnitState::Expanded, vec![0; UNIT_MAP_BYTES as usize]);
            self.mark(self.area.clone(), was_free);
        }
        for block in blocks {
            set_bit(&mut self.bytes, bit_for(block - self.area.start, 0), is_free);
        }
    }

    pub fn free_runs(&self) -> Vec<Range<u64>> {
        if !self.state.has_map() {
            return Vec::from_iter((self.state == UnitState::Free).then(|| self.area.clone()));
        }
        let mut runs: Vec<Range<u64>> = Vec::new();
        let mut block = self.area.start;
        while block < self.area.end {
            let index = bit_for(block - self.area.start, 0);
            let is_uniform =
                index.is_multiple_of(8) && matches!(self.bytes[(index / 8) as usize], 0 | 0xff);
            let end = self.area.end.min(block + if is_uniform { 8 } else { 1 });
            match runs.last_mut() {
                _ if !bit(&self.bytes, index) => {}
                Some(last) if last.end == block => last.end = end,
                _ => runs.push(block..end),
            }
            block = end;
        }
        runs
    }

    /// Recomputes the bits for runs from those for single blocks, and counts the free extents by
    /// size.
    pub fn recompute(&mut self) -> Counts {
        let (runs, mut counts) = (self.free_runs(), [0; TIERS]);
        for piece in self.bytes.chunks_mut(PIECE_BYTES as usize) {
            piece[(tier_start(1) / 8) as usize..].fill(0);
        }
        let mapped = self.bytes.len() as u64 / PIECE_BYTES * PIECE_BLOCKS;
        for block in self.area.end - self.area.start..mapped {
            set_bit(&mut self.bytes, bit_for(block, 0), false);
        }
        for run in runs {
            for (block, tier) in
                aligned_runs(run.start - self.area.start..run.end - self.area.start)
            {
                let marked = tier.min(TOP_TIER);
                counts[tier as usize] += 1;
                for start in (block..block + (1 << tier)).step_by(1 << marked) {
                    set_bit(&mut self.bytes, bit_for(start, marked), true);
                }
            }
        }
        counts
    }
}

pub fn blocks_in(counts: &Counts) -> u64 {
    counts.iter().enumerate().map(|(tier, &count)| u64::from(count) << tier).sum()
}

/// The superblock's counts, from those of all the units in order. Only units whose state says that
/// they are free join into larger extents.
pub fn total(units: &[(UnitState, Counts)]) -> Counts {
    let joins = |(state, counts): &(_, Counts)| *state == UnitState::Free && counts[UNIT_TIER] > 0;
    let mut total = [0; TIERS];
    for (_, counts) in units.iter().filter(|unit| !joins(unit)) {
        total.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
    }
    let joined = runs_where(0..units.len() as u64, |unit| joins(&units[unit as usize]));
    for (_, tier) in joined.into_iter().flat_map(aligned_runs) {
        total[UNIT_TIER + tier as usize] += 1;
    }
    total
}

/// [`crate::volume::Volume::free_space`]
pub fn free_space(volume: &VxVolume, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
    if let Err(reason) = volume.require_known_allocation() {
        return FreeSpace::Unknown(reason.to_string());
    }
    for unit in 0..volume.mapped_units {
        let Some(map) = ExtentMap::read(volume, unit) else { return FreeSpace::Broken };
        for blocks in map.free_runs() {
            let location = map.location_of(bit_for(blocks.start - map.area.start, 0) / 8);
            visit(&FreeRun { blocks, location, holds_list: false });
        }
    }
    FreeSpace::Whole
}

const SINGLES: Bitmap = Bitmap {
    name: "emap",
    doc: "One bit for each block, the first in the high bit. 1 is free.",
    noun: "block",
    high_bit_first: true,
    states: &[(0, "in use"), (1, "free")],
};

const RUNS: Bitmap = Bitmap {
    name: "runs",
    doc: "One bit for each aligned run of 2 blocks, then of 4, and so on to 2048. A bit is set if \
          its run is free and the run of twice the size around it is not.",
    noun: "block",
    high_bit_first: true,
    states: &[(0, "not a largest free run"), (1, "free")],
};

/// One piece, whose first bit is for block `first`.
pub fn describe_piece(bytes: &[u8], offset: u64, first: u64) -> Node {
    let (singles, runs) = bytes.split_at(bytes.len().min((tier_start(1) / 8) as usize));
    let run_of = |index: u64| {
        let index = index + tier_start(1);
        let tier = (1..=TOP_TIER).rfind(|tier| tier_start(*tier) <= index).unwrap_or(1);
        (tier, first + ((index - tier_start(tier)) << tier))
    };
    let mut root =
        Node::group("extent-map", "Which of 2048 blocks are free, singly and in runs.", offset);
    root.push(
        SINGLES.describe(singles, offset, |index| (first + index, Link::Block(first + index))),
    );
    let mut tiers =
        RUNS.describe(runs, root.end(), |index| (run_of(index).1, Link::Block(run_of(index).1)));
    for (byte, node) in (0..).zip(&mut tiers.children) {
        node.note += &format!(", in runs of {}", 1 << run_of(8 * byte).0);
        for (index, bit) in (8 * byte..).zip(&mut node.children) {
            bit.note = format!("{} blocks from {}", 1 << run_of(index).0, bit.note);
        }
    }
    if !runs.is_empty() {
        root.push(tiers);
    }
    root
}
