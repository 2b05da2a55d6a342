//! Adds blocks to an EXT4 file, and frees them.
//!
//! Indirect data extents must all have one length. Those made here have a single block, which
//! can describe any file on any volume, however scattered, without moving its data.

use std::ops::Range;

use super::VxWriter;
use super::space::RunRequest;
use crate::formats::vxfs::layouts::{
    AddressExtent, DIRECT_EXTENTS, Dinode, DirectExtent, EXT4, Ext4,
};
use crate::formats::vxfs::params::{ADDRESSES, CHUNK_BYTES, HIGH_SUPERBLOCK};
use crate::formats::vxfs::volume::extents::Ext4Variant;
use crate::layout::{Block32, ByteOrder, FieldLocation};
use crate::support::{Result, fail};
use crate::volume::write::Writer;
use crate::volume::{Flow, ImageExt, Inode, Run, RunError, RunKind, WHOLE_FILE, walk_map};

/// A file that asks for this much at once is likely to ask again.
const LARGE_BYTES: u64 = 256 << 10;

/// `length` blocks of a file from its block `position`. Block 0 is a hole.
#[derive(Clone, Copy)]
struct Extent {
    position: u64,
    block: u64,
    length: u64,
}

impl Extent {
    fn end(&self) -> u64 {
        self.position + self.length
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

/// In order, with neighbours joined, and holes wherever they leave a gap before `end`.
fn with_holes(mut extents: Vec<Extent>, end: u64) -> Vec<Extent> {
    extents.sort_by_key(|extent| extent.position);
    let mut row: Vec<Extent> = Vec::new();
    for extent in extents.into_iter().chain([Extent { position: end, block: 0, length: 0 }]) {
        let reached = row.last().map_or(0, Extent::end);
        if extent.position > reached {
            row.push(Extent { position: reached, block: 0, length: extent.position - reached });
        }
        match row.last_mut() {
            _ if extent.length == 0 => {}
            Some(last) if last.block != 0 && last.block + last.length == extent.block => {
                last.length += extent.length
            }
            _ => row.push(extent),
        }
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
        let (direct, direct_end) = direct_extents(&stored, order);
        let variant = Ext4Variant::of(&stored, &self.volume.params);
        let has_indirects = variant.has_indirects(&stored);
        if has_indirects && gap.start >= direct_end {
            let each = variant.extent_blocks(&stored, order);
            if each > self.space.longest().max(1) {
                return self.rewrite_extents(inode, None).map(|()| gap.start);
            }
            let first = gap.start - (gap.start - direct_end) % each;
            let request = RunRequest {
                min: each,
                ..RunRequest::exactly((gap.end - first).next_multiple_of(each))
            };
            let extent = self.allocate_for(inode, first, request, written)?;
            return self.store_indirect(inode, extent, direct_end).map(|()| extent.end());
        }
        let length = if has_indirects { gap.end.min(direct_end) } else { gap.end } - gap.start;
        let before = direct.iter().find(|extent| extent.end() == gap.start);
        let goal = before.map(|extent| extent.block + extent.length);
        let may_grow = direct.len() > 1 || length * self.block_size() >= LARGE_BYTES;
        let extent = self.allocate_for(
            inode,
            gap.start,
            RunRequest { min: 1, max: length, goal, may_grow },
            written,
        )?;
        self.add_direct(inode, extent).map(|()| extent.end())
    }

    /// Adds blocks that no file owns to the end of a file that this writer has made.
    pub(super) fn append_extent(&mut self, inode: &mut Inode, blocks: Range<u64>) -> Result<()> {
        let (position, length) = (inode.size / self.block_size(), blocks.end - blocks.start);
        let extent = Extent { position, block: blocks.start, length };
        self.store_size(inode, extent.end() * self.block_size())?;
        self.add_to_block_count(inode, length as i64)?;
        let stored = self.volume.dinode_at(inode.offset)?;
        if Ext4Variant::of(&stored, &self.volume.params).has_indirects(&stored) {
            self.store_indirect(inode, extent, direct_extents(&stored, self.order()).1)
        } else {
            self.add_direct(inode, extent)
        }
    }

    /// Adds an extent to the direct ones, or rewrites them all if it does not fit.
    fn add_direct(&mut self, inode: &Inode, extent: Extent) -> Result<()> {
        let stored = self.volume.dinode_at(inode.offset)?;
        let (mut direct, direct_end) = direct_extents(&stored, self.order());
        let has_indirects = Ext4Variant::of(&stored, &self.volume.params).has_indirects(&stored);
        direct.push(extent);
        let row = with_holes(direct, if has_indirects { direct_end } else { 0 });
        if row.len() <= DIRECT_EXTENTS {
            self.store_direct(inode, &row)
        } else {
            self.rewrite_extents(inode, Some(extent))
        }
    }

    fn allocate_for(
        &mut self,
        inode: &Inode,
        position: u64,
        request: RunRequest,
        written: &Range<u64>,
    ) -> Result<Extent> {
        let blocks = self.allocate(request)?;
        let extent = Extent { position, block: blocks.start, length: blocks.end - blocks.start };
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
        self.change_dinode(inode.offset, |stored| {
            let extents = Ext4 { i_dext: std::array::from_fn(pair), ..stored.ic_org.arm(order) };
            stored.ic_org.set_arm(&extents, order);
        })
    }

    /// Enters blocks in the address extents, which map the file from block `direct_end` on.
    fn store_indirect(&mut self, inode: &Inode, extent: Extent, direct_end: u64) -> Result<()> {
        let (stored, order) = (self.volume.dinode_at(inode.offset)?, self.order());
        let (variant, base) =
            (Ext4Variant::of(&stored, &self.volume.params), Dinode::ic_org.at(inode.offset).offset);
        let each = variant.extent_blocks(&stored, order);
        let mut table = 0;
        for within in (0..extent.length).step_by(each as usize) {
            let slot = (extent.position + within - direct_end) / each;
            if within == 0 || slot.is_multiple_of(ADDRESSES) {
                let level = usize::from(slot >= ADDRESSES);
                table = self.address_extent(inode, variant.roots.element(base, level))?;
                if let Some(upper) = (slot / ADDRESSES).checked_sub(1) {
                    if upper >= ADDRESSES {
                        return Err(fail!("the file is too large for its indirect extents"));
                    }
                    let pointer = AddressExtent::addr.element(table, upper as usize);
                    table = self.address_extent(inode, pointer)?;
                }
            }
            let location = AddressExtent::addr.element(table, (slot % ADDRESSES) as usize);
            self.volume.image.set_number(location, order, extent.block + within)?;
        }
        Ok(())
    }

    /// The offset of the address extent that `pointer` names, which is made if there is none.
    fn address_extent(&mut self, inode: &Inode, pointer: FieldLocation) -> Result<u64> {
        let order = self.order();
        let mut block = self.volume.image.number(pointer, order)?;
        if block == 0 {
            let request = RunRequest::exactly(CHUNK_BYTES / self.block_size());
            block = self.allocate_for(inode, 0, request, &(0..0))?.block;
            self.volume.image.set_number(pointer, order, block)?;
        }
        Ok(self.volume.geometry.offset_of(block))
    }

    /// Rewrites the file's extents, with `added`: ten as direct extents, the rest block by block.
    fn rewrite_extents(&mut self, inode: &Inode, added: Option<Extent>) -> Result<()> {
        self.data_runs(inode, &WHOLE_FILE)?;
        let (mut extents, allowed) = (Vec::from_iter(added), self.blocks_allowed(inode)?);
        for run in self.owned_runs(inode, 0)? {
            let (blocks, position) =
                (run.blocks(&self.volume.geometry), run.position / self.block_size());
            let kept =
                if run.kind == RunKind::Index { 0 } else { allowed.saturating_sub(position) };
            let length = kept.min(blocks.end - blocks.start);
            let extent = Extent { position, block: blocks.start, length };
            extents.extend((length > 0).then_some(extent));
            self.free_from(inode, blocks.start + length..blocks.end)?;
        }
        let row = with_holes(extents, 0);
        let (direct, rest) = row.split_at(row.len().min(DIRECT_EXTENTS));
        self.reset_extents(inode)?;
        self.store_direct(inode, direct)?;
        let Some(first) = rest.first() else { return Ok(()) };
        let is_hp = self.volume.geometry.superblock - self.volume.params.start == HIGH_SUPERBLOCK;
        let size = if is_hp { Ext4Variant::HP } else { Ext4Variant::SVR4 }.extent_size;
        self.volume.set_number(Dinode::ic_org.part(size).at(inode.offset), 1)?;
        let mut data = rest.iter().filter(|extent| extent.block != 0);
        data.try_for_each(|extent| self.store_indirect(inode, *extent, first.position))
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
