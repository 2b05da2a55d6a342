//! Adds blocks to a file, and frees them.
//!
//! A file starts with the ten direct extents of EXT4. When those run out, it gets typed extents
//! from layout 3 on, and before that indirect ones.

use std::ops::Range;

use super::VxWriter;
use super::space::RunRequest;
use crate::formats::vxfs::layouts::{DIRECT_EXTENTS, Dinode, DirectExtent, EXT4, Ext4, TYPED};
use crate::formats::vxfs::params::MAX_SMALL_FILE;
use crate::formats::vxfs::volume::extents::Ext4Variant;
use crate::layout::{Block32, ByteOrder};
use crate::support::{Result, fail};
use crate::volume::write::Writer;
use crate::volume::{Flow, ImageExt, Inode, Run, RunError, RunKind, inode_label, walk_map};

/// A file that asks for this much at once is likely to ask again.
const LARGE_BYTES: u64 = 256 << 10;

/// `length` blocks of a file from its block `position`. Block 0 is a hole.
#[derive(Clone, Copy)]
pub struct Extent {
    pub position: u64,
    pub block: u64,
    pub length: u64,
}

impl Extent {
    pub fn at(position: u64, blocks: Range<u64>) -> Self {
        Self { position, block: blocks.start, length: blocks.end - blocks.start }
    }

    pub fn end(&self) -> u64 {
        self.position + self.length
    }

    pub fn blocks(&self) -> Range<u64> {
        self.block..self.block + self.length
    }
}

/// The direct extents with data, and how many blocks they and the holes among them span.
fn direct_extents(stored: &Dinode, order: ByteOrder) -> (Vec<Extent>, u64) {
    let (mut extents, mut position) = (Vec::new(), 0);
    for DirectExtent { i_de, i_des } in stored.ic_org.arm::<Ext4>(order).i_dext {
        let extent = Extent { position, block: i_de.0.into(), length: i_des.into() };
        extents.extend((extent.block != 0 && extent.length != 0).then_some(extent));
        position = extent.end();
    }
    (extents, position)
}

/// Those with data, in order, and with neighbours joined.
pub fn joined(mut extents: Vec<Extent>) -> Vec<Extent> {
    extents.retain(|extent| extent.block != 0 && extent.length != 0);
    extents.sort_by_key(|extent| extent.position);
    extents.dedup_by(|next, last| {
        let continues = (last.end(), last.blocks().end) == (next.position, next.block);
        last.length += if continues { next.length } else { 0 };
        continues
    });
    extents
}

/// [`joined`], with holes wherever they leave a gap before `end`.
fn with_holes(extents: Vec<Extent>, end: u64) -> Vec<Extent> {
    let mut row: Vec<Extent> = Vec::new();
    for extent in joined(extents).into_iter().chain([Extent::at(end, 0..0)]) {
        let reached = row.last().map_or(0, Extent::end);
        if extent.position > reached {
            row.push(Extent::at(reached, 0..extent.position - reached));
        }
        row.extend((extent.length > 0).then_some(extent));
    }
    row
}

impl VxWriter {
    /// Allocates blocks for the holes among these bytes. New blocks are zeroed, except for `bytes`
    /// itself if the caller is about to write there.
    pub(super) fn fill_holes(
        &mut self,
        inode: &Inode,
        bytes: &Range<u64>,
        is_written: bool,
    ) -> Result<()> {
        let block_size = self.block_size();
        let written = if is_written { bytes.clone() } else { 0..0 };
        let (mut reached, mut gaps) = (bytes.start / block_size, Vec::new());
        if bytes.is_empty() {
            return Ok(());
        }
        for run in self.data_runs(inode, bytes)? {
            gaps.push(reached..run.position / block_size);
            reached = run.file_bytes().end.div_ceil(block_size);
        }
        gaps.push(reached..bytes.end.div_ceil(block_size));
        for mut gap in gaps {
            while !gap.is_empty() {
                gap.start = self.fill_start_of(inode, gap.clone(), &written)?;
            }
        }
        Ok(())
    }

    /// Allocates one extent at the start of a gap, and returns the file block after it.
    fn fill_start_of(
        &mut self,
        inode: &Inode,
        gap: Range<u64>,
        written: &Range<u64>,
    ) -> Result<u64> {
        let (stored, order) = (self.volume.dinode_at(inode.offset)?, self.order());
        let (policy, indirect_from) = (self.policy(inode, &stored), self.indirect_from(&stored));
        // An indirect data extent is allocated whole, and a direct one ends before them.
        let (gap, step, limit) = match indirect_from {
            Some(first) if gap.start >= first => {
                let each =
                    Ext4Variant::of(&stored, &self.volume.params).extent_blocks(&stored, order);
                if each > self.space.longest().max(1) {
                    return self
                        .rewrite_extents(inode, None, self.blocks_allowed(inode)?)
                        .map(|()| gap.start);
                }
                (gap.start - (gap.start - first) % each..gap.end, each, u64::MAX)
            }
            Some(first) => (gap.start..gap.end.min(first), 1, first),
            None => (gap, 1, u64::MAX),
        };
        let request = if policy.has_fixed_extents() && step == 1 {
            self.fixed_request(inode, &policy, &gap, limit)?
        } else {
            let max = (gap.end - gap.start).next_multiple_of(step);
            let is_scattered = self.volume.organisation(&stored) == TYPED
                || direct_extents(&stored, order).0.len() > 1;
            let may_grow = is_scattered || max * self.block_size() >= LARGE_BYTES;
            let is_indirect = indirect_from.is_some_and(|first| gap.start >= first);
            RunRequest { max, may_grow: may_grow && !is_indirect, ..RunRequest::exactly(step) }
        };
        let request = RunRequest { goal: self.block_after(inode, gap.start)?, ..request };
        let extent = self.allocate_for(inode, gap.start, request, written)?;
        if policy.has_fixed_extents() && step == 1 {
            self.reserve_up_to(inode, extent.end())?;
        }
        self.add_extent(inode, extent).map(|()| extent.end())
    }

    /// The block at which file block `position` would continue an extent.
    pub(super) fn block_after(&self, inode: &Inode, position: u64) -> Result<Option<u64>> {
        let end = position * self.block_size();
        let last = self.data_runs(inode, &(end.saturating_sub(1)..end))?.pop();
        Ok(last.map(|run| run.blocks(&self.volume.geometry).end))
    }

    /// The first file block that an EXT4 file's indirect extents map, if it has any.
    fn indirect_from(&self, stored: &Dinode) -> Option<u64> {
        let has_indirects = self.volume.organisation(stored) == EXT4
            && Ext4Variant::of(stored, &self.volume.params).has_indirects(stored);
        has_indirects.then(|| direct_extents(stored, self.order()).1)
    }

    /// Adds blocks that no file owns to the end of a file that this writer has made.
    pub(super) fn append_extent(&mut self, inode: &mut Inode, blocks: Range<u64>) -> Result<()> {
        let extent = Extent::at(inode.size / self.block_size(), blocks);
        self.store_size(inode, extent.end() * self.block_size())?;
        self.add_to_block_count(inode, extent.length as i64)?;
        self.add_extent(inode, extent)
    }

    /// Enters an extent in the file's map, which is rewritten if it has no room.
    fn add_extent(&mut self, inode: &Inode, extent: Extent) -> Result<()> {
        let stored = self.volume.dinode_at(inode.offset)?;
        let indirect_from = self.indirect_from(&stored);
        if self.volume.organisation(&stored) == TYPED {
            return self.add_typed(inode, extent);
        } else if let Some(first) = indirect_from.filter(|first| extent.position >= *first) {
            return self.store_indirect(inode, extent, first);
        }
        let (mut direct, _) = direct_extents(&stored, self.order());
        direct.push(extent);
        let row = with_holes(direct, indirect_from.unwrap_or(0));
        if row.len() <= DIRECT_EXTENTS && inode.size <= MAX_SMALL_FILE {
            self.store_direct(inode, &row)
        } else {
            self.rewrite_extents(inode, Some(extent), self.blocks_allowed(inode)?)
        }
    }

    pub(super) fn allocate_for(
        &mut self,
        inode: &Inode,
        position: u64,
        request: RunRequest,
        written: &Range<u64>,
    ) -> Result<Extent> {
        let extent = Extent::at(position, self.allocate(request)?);
        let (geometry, image) = (&self.volume.geometry, &mut self.volume.image);
        let (start, end) = (position * geometry.block_size, extent.end() * geometry.block_size);
        let offset = |at: u64| geometry.offset_of(extent.block) + (at.clamp(start, end) - start);
        image.fill(offset(start)..offset(written.start), &[0])?;
        image.fill(offset(written.end)..offset(end), &[0])?;
        self.add_to_block_count(inode, extent.length as i64)?;
        Ok(extent)
    }

    fn store_direct(&mut self, inode: &Inode, row: &[Extent]) -> Result<()> {
        let order = self.order();
        let pair = |index: usize| {
            let (block, length) =
                row.get(index).map_or((0, 0), |extent| (extent.block, extent.length));
            DirectExtent { i_de: Block32(block as u32), i_des: length as u32 }
        };
        self.change_dinode(inode, |stored| {
            let extents = Ext4 { i_dext: std::array::from_fn(pair), ..stored.ic_org.arm(order) };
            stored.ic_org.set_arm(&extents, order);
            stored.i_orgtype = EXT4;
        })
    }

    /// Writes the file's map anew: what it has of its first `kept` blocks, and `added`.
    pub(super) fn rewrite_extents(
        &mut self,
        inode: &Inode,
        added: Option<Extent>,
        kept: u64,
    ) -> Result<()> {
        self.data_runs(inode, &(0..kept * self.block_size()))?;
        let was_typed = self.volume.organisation(&self.volume.dinode_at(inode.offset)?) == TYPED;
        let mut extents = Vec::from_iter(added);
        for run in self.owned_runs(inode, 0)? {
            let (blocks, position) =
                (run.blocks(&self.volume.geometry), run.position / self.block_size());
            let room = if run.kind == RunKind::Index { 0 } else { kept.saturating_sub(position) };
            let end = blocks.end.min(blocks.start + room);
            extents.push(Extent::at(position, blocks.start..end));
            self.free_from(inode, end..blocks.end)?;
        }
        let extents = joined(extents);
        if extents.windows(2).any(|pair| pair[0].end() > pair[1].position) {
            return Err(fail!(
                "extents of inode {} overlap; repair that first",
                inode_label(inode.number)
            ));
        }
        self.reset_extents(inode)?;
        let row = with_holes(extents.clone(), 0);
        let needs_typed = was_typed || row.len() > DIRECT_EXTENTS || inode.size > MAX_SMALL_FILE;
        if self.volume.params.has_map_files() && needs_typed && !row.is_empty() {
            return self.store_typed(inode, &extents);
        }
        let (direct, rest) = row.split_at(row.len().min(DIRECT_EXTENTS));
        self.store_direct(inode, direct)?;
        self.start_indirects(inode, rest)
    }

    /// The runs within the data areas that hold or map anything from this byte on.
    fn owned_runs(&self, inode: &Inode, position: u64) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        walk_map(&self.volume, inode, position..u64::MAX, |run, error| {
            runs.extend(error.is_none_or(|error| error == RunError::PastEnd).then_some(*run));
            Flow::Continue
        })?;
        Ok(runs)
    }

    fn free_from(&mut self, inode: &Inode, blocks: Range<u64>) -> Result<()> {
        let count = (blocks.end - blocks.start) as i64;
        self.free_blocks(blocks)?;
        if count == 0 { Ok(()) } else { self.add_to_block_count(inode, -count) }
    }

    /// Frees all but the first `kept` blocks. An indirect data extent is never freed in part.
    pub(super) fn truncate(&mut self, inode: &Inode, kept: u64) -> Result<()> {
        let (stored, order) = (self.volume.dinode_at(inode.offset)?, self.order());
        let (block_size, is_ext4) = (self.block_size(), self.volume.organisation(&stored) == EXT4);
        if self.volume.organisation(&stored) == TYPED {
            let is_cut = kept == 0
                || !self
                    .owned_runs(inode, kept * block_size)?
                    .iter()
                    .all(|run| run.kind == RunKind::Index);
            return if is_cut { self.rewrite_extents(inode, None, kept) } else { Ok(()) };
        }
        let mut freed_end = 0;
        for run in self.owned_runs(inode, kept * block_size)? {
            let (blocks, position) = (run.blocks(&self.volume.geometry), run.position / block_size);
            if run.depth == 0 && run.kind == RunKind::Data {
                self.free_from(inode, blocks.start + kept.saturating_sub(position)..blocks.end)?;
            } else if position >= kept && run.kind != RunKind::Inline {
                self.free_from(inode, blocks)?;
                // A pointer within an extent that is itself freed is left as it is.
                if run.position >= freed_end {
                    self.volume.image.set_number(run.pointer, order, 0)?;
                    freed_end = run.file_bytes().end;
                }
            }
        }
        let (mut direct, direct_end) = direct_extents(&stored, order);
        if !is_ext4 || direct_end < kept {
            return Ok(());
        }
        direct.retain(|extent| extent.position < kept);
        for extent in &mut direct {
            extent.length = extent.length.min(kept - extent.position);
        }
        self.reset_extents(inode)?;
        self.store_direct(inode, &with_holes(direct, 0))
    }
}
