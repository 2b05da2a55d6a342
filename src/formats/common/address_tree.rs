//! A file's blocks, reached by direct addresses and through indirect blocks.

use std::ops::Range;

use crate::layout::{Block32, Field, FieldDef, FieldLocation, Layout, REST, Record, layout};
use crate::support::{Result, fail};
use crate::volume::write::Writer;
use crate::volume::{
    Flow, Geometry, ImageExt, Inode, LooseIndex, Run, RunKind, RunVisitor, Structure, Volume,
    inode_label, walk_map,
};

layout! {
    /// An indirect block: nothing but block numbers.
    pub struct Indirect as "indirect" {
        /// A data block, or an indirect block one level down. 0 is a hole.
        addr: Vec<Block32> [REST],
    }
}

/// The largest block of any format that has such trees.
const MAX_BLOCK_BYTES: usize = 4096;

/// How one form of inode reaches its blocks. It maps, extends and truncates such files.
#[derive(Clone, Copy)]
pub struct AddressTree {
    /// The inode's array of addresses.
    pub addresses: FieldDef,
    /// For each of them, how many indirect blocks lie between it and the data.
    pub levels: &'static [u8],
    pub indirect: &'static Layout,
    /// The array in an indirect block.
    pub slots: FieldDef,
}

impl AddressTree {
    /// Ten direct blocks, then single, double and triple indirection.
    pub const THIRTEEN: &[u8] = &[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3];

    /// A tree whose indirect blocks hold 32-bit numbers.
    pub const fn new(addresses: FieldDef, levels: &'static [u8]) -> Self {
        Self { addresses, levels, indirect: Indirect::LAYOUT, slots: Indirect::addr }
    }

    /// How many bytes of the file one address maps, at this many levels above the data.
    #[inline]
    pub fn span(&self, block_size: u64, level: u8) -> u64 {
        if level == 0 {
            block_size
        } else {
            block_size * (block_size / self.slots.stride as u64).pow(level.into())
        }
    }

    pub fn max_file_size(&self, block_size: u64) -> u64 {
        self.levels.iter().map(|level| self.span(block_size, *level)).sum()
    }

    /// [`Volume::map`], for the inode at `inode_offset`.
    pub fn map(
        &self,
        volume: &dyn Volume,
        inode_offset: u64,
        window: Range<u64>,
        visit: &mut RunVisitor,
    ) -> Result<()> {
        let bytes = &mut [0; 13 * Block32::SIZE][..self.addresses.size];
        volume.image().read(self.addresses.at(inode_offset).offset, bytes)?;
        let mut descent = Descent { tree: self, volume, window, visit, result: Ok(()) };
        descent.follow(bytes, (self.addresses, inode_offset), self.levels.iter().copied(), 0, 0);
        descent.result
    }

    /// [`Volume::loose_index`]
    pub fn loose_index(&self, geometry: &Geometry, block: &[u8]) -> Option<LooseIndex> {
        let addresses =
            block.chunks_exact(self.slots.stride).map(|slot| geometry.order.decode(slot));
        let in_range = |at: u64| (at == 0 || geometry.is_data(&(at..at + 1))).then_some(at);
        let mut blocks: Vec<u64> = addresses.map(in_range).collect::<Option<_>>()?;
        let used = blocks.iter().rposition(|address| *address != 0)? + 1;
        let is_full = used == blocks.len();
        blocks.truncate(used);
        Some(LooseIndex { blocks, is_full })
    }

    /// [`Volume::direct_blocks`]
    pub fn direct_blocks(&self) -> usize {
        self.levels.iter().filter(|level| **level == 0).count()
    }

    pub fn describe_indirect(&self, volume: &dyn Volume, run: &Run) -> Structure {
        let geometry = volume.geometry();
        let mut root =
            volume.image().describe(self.indirect, run.offset, run.length as usize, geometry.order);
        let slots = geometry.block_size / self.slots.stride as u64;
        let span = run.span / slots;
        for (index, slot) in
            root.children.iter_mut().flat_map(|array| &mut array.children).enumerate()
        {
            let position = run.position + index as u64 * span;
            slot.note = match slot.link() {
                None => String::new(),
                Some(_) if span == geometry.block_size => format!("data from byte {position}"),
                Some(_) => format!("indirect block, from byte {position}"),
            };
        }
        let depth = ["single", "double", "triple"]
            [(span / geometry.block_size).max(1).ilog(slots).min(2) as usize];
        Structure::new(format!("{depth} indirect block"), root)
    }

    /// Writes into the file's blocks, allocating those that it lacks. The size field is not changed.
    pub fn write(
        &self,
        writer: &mut dyn Writer,
        inode_offset: u64,
        mut position: u64,
        mut bytes: &[u8],
    ) -> Result<()> {
        let block_size = writer.volume().geometry().block_size;
        while !bytes.is_empty() {
            let within = position % block_size;
            let (piece, rest) = bytes.split_at(bytes.len().min((block_size - within) as usize));
            let pointer = self.provide_pointer(writer, inode_offset, position)?;
            let offset = follow_or_allocate(writer, pointer)?;
            writer.image_mut().write(offset + within, piece)?;
            (position, bytes) = (position + piece.len() as u64, rest);
        }
        Ok(())
    }

    /// Points the file at these blocks, from `position` on. Its size is not touched.
    pub fn attach(
        &self,
        writer: &mut dyn Writer,
        inode_offset: u64,
        position: u64,
        blocks: Range<u64>,
    ) -> Result<()> {
        let Geometry { order, block_size, .. } = *writer.volume().geometry();
        for (block, position) in blocks.zip((position..).step_by(block_size as usize)) {
            let pointer = self.provide_pointer(writer, inode_offset, position)?;
            writer.image_mut().set_number(pointer, order, block)?;
        }
        Ok(())
    }

    /// The address of the block that holds this byte of the file. Indirect blocks are made as needed.
    fn provide_pointer(
        &self,
        writer: &mut dyn Writer,
        inode_offset: u64,
        position: u64,
    ) -> Result<FieldLocation> {
        let block_size = writer.volume().geometry().block_size;
        let mut rest = position;
        for (index, &top_level) in self.levels.iter().enumerate() {
            if let Some(beyond) = rest.checked_sub(self.span(block_size, top_level)) {
                rest = beyond;
                continue;
            }
            let mut pointer = self.addresses.element(inode_offset, index);
            for span in (0..top_level).rev().map(|level| self.span(block_size, level)) {
                pointer = self
                    .slots
                    .element(follow_or_allocate(writer, pointer)?, (rest / span) as usize);
                rest %= span;
            }
            return Ok(pointer);
        }
        Err(fail!("this format's files hold at most {} bytes", self.max_file_size(block_size)))
    }

    /// Frees the blocks past `size`, last first as the kernel did. If the file grows, it zeroes
    /// the rest of the last block. The size field is not changed.
    pub fn cut(writer: &mut dyn Writer, inode: &Inode, size: u64) -> Result<()> {
        let (volume, geometry) = (writer.volume(), writer.volume().geometry().clone());
        let kept = size.min(inode.size);
        let (mut removed, mut tail) = (Vec::new(), None);
        walk_map(volume, inode, kept..u64::MAX, |run, _| {
            if run.position >= size {
                removed.push(*run);
            } else if run.kind == RunKind::Data && run.position < kept && size > inode.size {
                tail = geometry
                    .is_data(&run.blocks(&geometry))
                    .then(|| run.offset + (kept - run.position)..run.bytes().end);
            }
            Flow::Continue
        })
        .map_err(|error| error.within(format!("inode {}", inode_label(inode.number))))?;
        if let Some(tail) = tail {
            writer.image_mut().fill(tail, &[0])?;
        }
        // A pointer within a block that is itself freed is left as it is.
        let mut freed_index_end = 0;
        for run in &removed {
            if run.position >= freed_index_end {
                writer.image_mut().set_number(run.pointer, geometry.order, 0)?;
                freed_index_end = run.file_bytes().end;
            }
        }
        let mut freed = std::collections::HashSet::new();
        let blocks = removed.iter().rev().map(|run| run.blocks(&geometry));
        let mut to_free =
            blocks.filter(|blocks| geometry.is_data(blocks) && freed.insert(blocks.start));
        to_free.try_for_each(|blocks| writer.free_blocks(blocks))
    }
}

fn follow_or_allocate(writer: &mut dyn Writer, pointer: FieldLocation) -> Result<u64> {
    let geometry = writer.volume().geometry();
    let (order, block_size) = (geometry.order, geometry.block_size);
    let block = writer.volume().image().number(pointer, order)?;
    if block != 0 {
        let is_sound = geometry.is_data(&(block..block + 1));
        let out_of_range =
            || fail!("{pointer} is {block}, outside the data area; fix that address first");
        return is_sound.then(|| geometry.offset_of(block)).ok_or_else(out_of_range);
    }
    let goal = geometry.block_at(pointer.offset);
    let block = writer.allocate_blocks(Some(goal), 1)?.start;
    let offset = writer.volume().geometry().offset_of(block);
    writer.image_mut().write(offset, &[0; MAX_BLOCK_BYTES][..block_size as usize])?;
    writer.image_mut().set_number(pointer, order, block)?;
    Ok(offset)
}

/// One walk down a file's tree.
struct Descent<'a> {
    tree: &'a AddressTree,
    volume: &'a dyn Volume,
    window: Range<u64>,
    visit: &'a mut dyn FnMut(&Run) -> Flow,
    /// A read that fails does not stop the walk, but is reported at its end.
    result: Result<()>,
}

impl Descent<'_> {
    /// Visits what an array of addresses leads to. It is a field of the structure at `base`.
    fn follow(
        &mut self,
        bytes: &[u8],
        (array, base): (FieldDef, u64),
        levels: impl Iterator<Item = u8>,
        mut position: u64,
        depth: u8,
    ) -> Flow {
        let geometry = self.volume.geometry();
        for (index, (address, level)) in bytes.chunks_exact(array.stride).zip(levels).enumerate() {
            let span = self.tree.span(geometry.block_size, level);
            if address.iter().any(|&byte| byte != 0) {
                let (block, pointer) = (geometry.order.decode(address), array.element(base, index));
                let run = Run::data(geometry, position, block, 1, pointer).at_depth(depth);
                let run = if level == 0 { run } else { run.as_index(span) };
                if run.touches(&self.window) && self.enter(&run, level) == Flow::Stop {
                    return Flow::Stop;
                }
            }
            position += span;
        }
        Flow::Continue
    }

    /// Visits a run, and then what it maps if it is an indirect block.
    fn enter(&mut self, run: &Run, level: u8) -> Flow {
        let (flow, image) = ((self.visit)(run), self.volume.image());
        if flow != Flow::Continue || level == 0 || run.offset >= image.len() {
            return flow;
        }
        let mut bytes = vec![0; run.length.min(image.len() - run.offset) as usize];
        if let Err(error) = image.read(run.offset, &mut bytes) {
            self.result = Err(error);
            return Flow::Continue;
        }
        let levels = std::iter::repeat(level - 1);
        self.follow(&bytes, (self.tree.slots, run.offset), levels, run.position, run.depth + 1)
    }
}
