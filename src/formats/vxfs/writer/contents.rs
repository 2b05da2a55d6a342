//! Writes into files, and changes their size.

use std::ops::Range;

use super::VxWriter;
use crate::formats::vxfs::layouts::{Dinode, EXT4, IMMED, NOGROW, NONE, Size64, TYPED};
use crate::formats::vxfs::volume::attributes::AttributeArea;
use crate::layout::Bytes;
use crate::support::{Result, fail};
use crate::volume::{
    Flow, Inode, Run, RunError, RunKind, Volume, WHOLE_FILE, contents, inode_label, walk_map,
};

impl VxWriter {
    pub(super) fn write_file(&mut self, number: u64, position: u64, bytes: &[u8]) -> Result<()> {
        let span = position..position.saturating_add(bytes.len() as u64);
        let mut inode = self.volume.inode(number)?;
        if position > inode.size {
            self.resize_file(number, position)?;
            inode.size = position;
        }
        self.prepare(&inode, span.end)?;
        if span.end > inode.size {
            self.store_size(&mut inode, span.end)?;
        }
        self.fill_holes(&inode, &span, true)?;
        for run in self.data_runs(&inode, &span)? {
            let part = overlap(&run, &span);
            let source = &bytes[(part.start - position) as usize..(part.end - position) as usize];
            self.volume.image.write(run.offset + (part.start - run.position), source)?;
        }
        Ok(())
    }

    pub(super) fn resize_file(&mut self, number: u64, size: u64) -> Result<()> {
        let mut inode = self.volume.inode(number)?;
        self.prepare(&inode, size)?;
        let added = inode.size..size;
        if size < inode.size {
            self.change_dinode(&inode, |stored| stored.i_aflags.0 &= !NOGROW)?;
        }
        self.store_size(&mut inode, size)?;
        if added.is_empty() {
            return self.truncate(&inode, self.blocks_allowed(&inode)?);
        }
        // Slack and reserved blocks hold leftovers, which would show through.
        for run in self.data_runs(&inode, &added)? {
            let part = overlap(&run, &added);
            let start = run.offset + (part.start - run.position);
            self.volume.image.fill(start..start + (part.end - part.start), &[0])?;
        }
        if self.fills_holes { self.fill_holes(&inode, &added, false) } else { Ok(()) }
    }

    pub(super) fn store_size(&mut self, inode: &mut Inode, size: u64) -> Result<()> {
        inode.size = size;
        self.change_dinode(inode, |stored| stored.i_size = Size64(size))
    }

    /// How many blocks from its start a file may hold: enough for its size, or its reservation.
    pub(super) fn blocks_allowed(&self, inode: &Inode) -> Result<u64> {
        let reserved = self.volume.reservation(inode)?;
        Ok(inode.size.div_ceil(self.block_size()).max(reserved))
    }

    /// Makes sure that the file can hold `size` bytes, moving its data out of the inode if need be.
    fn prepare(&mut self, inode: &Inode, size: u64) -> Result<()> {
        self.volume.geometry.require_file_size(size)?;
        let stored = self.volume.dinode_at(inode.offset)?;
        if size > inode.size {
            self.require_leave_to_grow(inode, &stored, size)?;
        }
        match self.volume.organisation(&stored) {
            EXT4 => Ok(()),
            TYPED if self.volume.params.has_map_files() => Ok(()),
            NONE if inode.kind.has_contents() => self.reset_extents(inode),
            IMMED => self.make_room_outside(inode, size),
            _ => Err(fail!(
                "inode {} has no extents that this layout allows; repair it first",
                inode_label(inode.number)
            )),
        }
    }

    /// Moves an immediate file's data into extents, unless the inode has room for `size` bytes.
    fn make_room_outside(&mut self, inode: &Inode, size: u64) -> Result<()> {
        let held = self.data_runs(inode, &WHOLE_FILE)?.last().map_or(0, |run| run.file_bytes().end);
        if size <= held {
            return Ok(());
        }
        let data = contents::read_part(&self.volume, inode, 0, inode.size.min(held) as usize);
        AttributeArea::read(&self.volume, inode.offset).remove_more_data(&mut self.volume.image)?;
        self.reset_extents(inode)?;
        self.write_file(inode.number, 0, &data)
    }

    /// Makes the inode an EXT4 one with no extents yet, whatever it held.
    pub(super) fn reset_extents(&mut self, inode: &Inode) -> Result<()> {
        self.change_dinode(inode, |stored| {
            (stored.i_orgtype, stored.ic_org) = (EXT4, Bytes([0; Dinode::ic_org.size]));
        })
    }

    /// The runs with data in `window`, which must all be sound.
    pub(super) fn data_runs(&self, inode: &Inode, window: &Range<u64>) -> Result<Vec<Run>> {
        let (mut runs, mut out_of_range) = (Vec::new(), None);
        walk_map(&self.volume, inode, window.clone(), |run, error| {
            let is_bad = error.is_some_and(|error| error != RunError::PastEnd);
            out_of_range = out_of_range.or(is_bad.then_some(run.pointer));
            runs.extend((run.kind != RunKind::Index).then_some(*run));
            Flow::Continue
        })?;
        let label = || inode_label(inode.number);
        out_of_range.map_or(Ok(runs), |pointer| {
            Err(fail!("{pointer} of inode {} is a bad address; fix that first", label()))
        })
    }
}

/// The bytes of the file that are both in the run and in `span`.
fn overlap(run: &Run, span: &Range<u64>) -> Range<u64> {
    run.position.max(span.start)..run.file_bytes().end.min(span.end)
}
