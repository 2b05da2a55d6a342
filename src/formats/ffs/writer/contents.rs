//! Writes and resizes files. The last block of a small file has only the fragments that its size
//! needs, so a change of size may lengthen, move or shorten it.

use super::FfsWriter;
use crate::formats::common::AddressTree;
use crate::formats::ffs::layouts::{DIRECT_BLOCKS, TREE};
use crate::layout::Bytes;
use crate::support::{Result, fail};
use crate::volume::contents::{self, MAX_TARGET_LEN};
use crate::volume::write::Writer;
use crate::volume::{Flow, ImageExt, Inode, Kind, Run, RunKind, walk_map};

impl FfsWriter {
    /// Runs a step that may take or give back an inode's fragments, and then stores its new size.
    pub(super) fn resizing(
        &mut self,
        inode: &Inode,
        size: u64,
        step: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.volume.geometry.require_file_size(size)?;
        let before = self.taken;
        step(self)?;
        let added = (self.taken - before) * self.volume.params.fragment_sectors() as i64;
        self.change(inode.number, |stored| {
            let sectors = u64::from(stored.usage.di_blocks).saturating_add_signed(added);
            stored.usage.di_blocks = if size == 0 { 0 } else { sectors as u32 };
            stored.file.di_size = size;
        })
    }

    /// Gives a file a new size, and these bytes at `position`.
    pub(super) fn store(
        &mut self,
        inode: &Inode,
        size: u64,
        position: u64,
        bytes: &[u8],
    ) -> Result<()> {
        let mut runs = Vec::new();
        let direct_end = DIRECT_BLOCKS as u64 * self.volume.params.block_size();
        walk_map(&self.volume, inode, 0..direct_end, |run, _| {
            runs.push(*run);
            Flow::Continue
        })?;
        let is_inline = runs.first().is_some_and(|run| run.kind == RunKind::Inline);
        let fits_inline = (1..self.volume.params.inline_limit).contains(&size);
        if inode.kind != Kind::Symlink || !(is_inline || fits_inline) {
            return self.resizing(inode, size, |writer| {
                writer.store_in_blocks(inode, &runs, size, position, bytes)
            });
        }
        if size > MAX_TARGET_LEN as u64 {
            return Err(fail!("a symbolic link holds at most {MAX_TARGET_LEN} bytes"));
        }
        let mut text = contents::read_part(&self.volume, inode, 0, size as usize);
        text.resize(size as usize, 0);
        text[position as usize..][..bytes.len()].copy_from_slice(bytes);
        if !is_inline {
            self.resizing(inode, 0, |writer| AddressTree::cut(writer, inode, 0))?;
        }
        let kept = if fits_inline { &text[..] } else { &[] };
        self.change(inode.number, |stored| {
            (stored.di_addr, stored.file.di_size) = (Bytes::padded(kept), kept.len() as u64);
        })?;
        if fits_inline { Ok(()) } else { self.write(inode.number, 0, &text) }
    }

    /// `runs` are the file's direct blocks.
    fn store_in_blocks(
        &mut self,
        inode: &Inode,
        runs: &[Run],
        size: u64,
        position: u64,
        bytes: &[u8],
    ) -> Result<()> {
        let params = self.volume.params;
        if bytes.is_empty() || position > inode.size {
            AddressTree::cut(self, inode, size)?;
        }
        for run in runs.iter().filter(|run| run.position < size) {
            self.fit(run, params.fragments_at(run.position, size))?;
        }
        let Some(last_byte) = size.checked_sub(1) else { return Ok(()) };
        let last = last_byte - last_byte % params.block_size();
        let (head, tail) =
            bytes.split_at(last.saturating_sub(position).min(bytes.len() as u64) as usize);
        TREE.write(self, inode.offset, position, head)?;
        if size == inode.size && tail.is_empty() {
            return Ok(());
        }
        // As in the kernel, a file never ends in a hole, and has zeros after its end.
        let fragments = params.fragments_at(last, size);
        TREE.provide(self, inode.offset, last, fragments)?;
        let slack =
            if size < inode.size { last + fragments * params.fragment_size - size } else { 0 };
        TREE.write(self, inode.offset, size, &vec![0; slack as usize])?;
        TREE.write(self, inode.offset, position + head.len() as u64, tail)
    }

    /// Makes a run this many fragments long. It stays where it is if it can.
    fn fit(&mut self, run: &Run, fragments: u64) -> Result<()> {
        let (held, params) = (run.blocks(&self.volume.geometry), self.volume.params);
        let wanted = held.start..held.start + fragments;
        if wanted == held {
            return Ok(());
        } else if !self.volume.geometry.allows_run(&held) {
            return Err(fail!("{} is {}, a bad address; fix that first", run.pointer, held.start));
        } else if wanted.end < held.end {
            return self.free_blocks(wanted.end..held.end);
        }
        let mut bytes = vec![0; (fragments * params.fragment_size) as usize];
        self.volume.image.read(run.offset, &mut bytes[..run.length as usize])?;
        let mut start = held.start;
        if !(self.volume.geometry.allows_run(&wanted)
            && self.allocate_exactly(held.end..wanted.end))
        {
            start = self.allocate_fragments(held.start, fragments)?.start;
            self.volume.image.set_number(run.pointer, params.order, start)?;
            self.free_blocks(held)?;
        }
        self.volume.image.write(params.offset_of(start), &bytes)
    }
}
