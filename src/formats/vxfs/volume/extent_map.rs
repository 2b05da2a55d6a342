//! The map of free extents that each allocation unit has.
//!
//! It comes in pieces for 2048 blocks. Half of a piece has a bit for each block. The other half
//! marks the largest aligned runs of 2, 4 and so on up to 2048 free blocks, and follows from it.

use std::ops::Range;

use super::VxVolume;
use crate::formats::vxfs::layouts::{TIERS, bit, set_bit};
use crate::formats::vxfs::params::Params;
use crate::layout::{Bitmap, FieldLocation, Link, Node};
use crate::volume::{FreeRun, FreeSpace};

pub const PIECE_BYTES: u64 = 512;
pub const PIECE_BLOCKS: u64 = 2048;
const PIECE_BITS: u64 = 8 * PIECE_BYTES;
const TOP_TIER: u32 = PIECE_BLOCKS.ilog2();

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

/// A copy in memory of one unit's map.
#[derive(Clone)]
pub struct ExtentMap {
    pub offset: u64,
    pub bytes: Vec<u8>,
    /// The blocks that it is for.
    pub area: Range<u64>,
}

impl ExtentMap {
    pub fn length(params: &Params) -> u64 {
        u64::from(params.fixed.aublocks).div_ceil(PIECE_BLOCKS) * PIECE_BYTES
    }

    /// `None` if it can't be read whole.
    pub fn read(volume: &VxVolume, unit: u64) -> Option<Self> {
        let VxVolume { image, params, .. } = volume;
        let (offset, length) = (params.unit_offset(unit, params.fixed.emap), Self::length(params));
        let bytes = image.holds(offset, length).then(|| image.bytes(offset, length as usize))?;
        (bytes.len() as u64 == length).then(|| Self { offset, bytes, area: params.data_area(unit) })
    }

    pub fn mark(&mut self, blocks: Range<u64>, is_free: bool) {
        for block in blocks {
            set_bit(&mut self.bytes, bit_for(block - self.area.start, 0), is_free);
        }
    }

    pub fn free_runs(&self) -> Vec<Range<u64>> {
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
        self.mark(self.area.end..self.area.start + mapped, false);
        for run in runs {
            let (mut block, end) = (run.start - self.area.start, run.end - self.area.start);
            while block < end {
                let tier = block.trailing_zeros().min((end - block).ilog2());
                let (marked, after) = (tier.min(TOP_TIER), block + (1 << tier));
                counts[tier as usize] += 1;
                for start in (block..after).step_by(1 << marked) {
                    set_bit(&mut self.bytes, bit_for(start, marked), true);
                }
                block = after;
            }
        }
        counts
    }
}

pub fn blocks_in(counts: &Counts) -> u64 {
    counts.iter().enumerate().map(|(tier, &count)| u64::from(count) << tier).sum()
}

pub fn total(units: impl IntoIterator<Item = Counts>) -> Counts {
    let add = |sum: Counts, unit: Counts| std::array::from_fn(|tier| sum[tier] + unit[tier]);
    units.into_iter().fold([0; TIERS], add)
}

/// [`crate::volume::Volume::free_space`]
pub fn free_space(volume: &VxVolume, visit: &mut dyn FnMut(&FreeRun)) -> FreeSpace {
    if let Err(reason) = volume.require_known_allocation() {
        return FreeSpace::Unknown(reason.to_string());
    }
    for unit in 0..volume.units {
        let Some(map) = ExtentMap::read(volume, unit) else { return FreeSpace::Broken };
        for blocks in map.free_runs() {
            let byte = bit_for(blocks.start - map.area.start, 0) / 8;
            let location = FieldLocation::new(SINGLES.name, map.offset + byte, 1);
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
