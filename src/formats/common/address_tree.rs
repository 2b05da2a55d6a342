//! A file's blocks, reached by direct addresses and through indirect blocks.

use std::ops::Range;
use std::slice::ChunksExact;

use crate::layout::{
    Block32, FieldDef, FieldKind, FieldLocation, Layout, Node, REST, Record, layout,
};
use crate::support::{Result, fail};
use crate::volume::write::Writer;
use crate::volume::{
    Flow, Geometry, ImageExt, Inode, Kind, LooseIndex, Run, RunKind, RunVisitor, Structure, Volume,
    inode_label, walk_map,
};

layout! {
    /// An indirect block: a list of block numbers.
    pub struct Indirect as "indirect" {
        /// A data block, or an indirect block one level down. 0 is a hole.
        addr: Vec<Block32> [REST],
    }
}

/// No inode's addresses take more room.
const MAX_ADDRESS_BYTES: usize = 64;

/// How one form of inode reaches its blocks. It maps, extends and truncates such files.
///
/// Each address stands for a full block. A format with fragments shortens the last run itself.
#[derive(Clone, Copy)]
pub struct AddressTree {
    /// The inode's array of addresses.
    pub addresses: FieldDef,
    /// A second array that follows it, if the indirect blocks have one of their own.
    pub more_addresses: Option<FieldDef>,
    /// For each address, how many indirect blocks lie between it and the data.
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
        Self {
            addresses,
            more_addresses: None,
            levels,
            indirect: Indirect::LAYOUT,
            slots: Indirect::addr,
        }
    }

    /// One of the addresses of the inode at `inode_offset`.
    #[inline]
    pub fn pointer(&self, inode_offset: u64, index: usize) -> FieldLocation {
        match self.more_addresses {
            Some(more) if index >= self.addresses.count() => {
                more.element(inode_offset, index - self.addresses.count())
            }
            _ => self.addresses.element(inode_offset, index),
        }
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
        let bytes = &mut [0; MAX_ADDRESS_BYTES][..self.levels.len() * self.addresses.stride];
        volume.image().read(self.addresses.at(inode_offset).offset, bytes)?;
        self.map_addresses(volume, inode_offset, bytes, window, visit)
    }

    /// As [`AddressTree::map`], for a caller that has read the addresses already.
    pub fn map_addresses(
        &self,
        volume: &dyn Volume,
        inode_offset: u64,
        bytes: &[u8],
        window: Range<u64>,
        visit: &mut RunVisitor,
    ) -> Result<()> {
        let pointer = |index| self.pointer(inode_offset, index);
        // Most files use only the first few addresses.
        let used = bytes.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1);
        let bytes = &bytes[..used.next_multiple_of(self.addresses.stride).min(bytes.len())];
        let mut descent = Descent { tree: self, volume, window, visit, result: Ok(()) };
        descent.follow(
            bytes.chunks_exact(self.addresses.stride),
            pointer,
            self.levels.iter().copied(),
            0,
            0,
        );
        descent.result
    }

    /// [`Volume::loose_index`]
    pub fn loose_index(&self, geometry: &Geometry, block: &[u8]) -> Option<LooseIndex> {
        let addresses =
            block.chunks_exact(self.slots.stride).map(|slot| geometry.order.decode(slot));
        let in_range = |at: u64| {
            (at == 0 || geometry.allows_run(&(at..at + geometry.fragments))).then_some(at)
        };
        let mut blocks: Vec<u64> = addresses.map(in_range).collect::<Option<_>>()?;
        let used = blocks.iter().rposition(|address| *address != 0)? + 1;
        let is_full = used == blocks.len();
        blocks.truncate(used);
        let fragments = |first: u64| {
            (0..geometry.fragments).map(move |nth| if first == 0 { 0 } else { first + nth })
        };
        Some(LooseIndex { blocks: blocks.into_iter().flat_map(fragments).collect(), is_full })
    }

    /// [`Volume::direct_blocks`]
    pub fn direct_blocks(&self) -> usize {
        self.levels.iter().filter(|level| **level == 0).count()
    }

    pub fn describe_indirect(&self, volume: &dyn Volume, run: &Run) -> Structure {
        let geometry = volume.geometry();
        let mut root =
            volume.image().describe(self.indirect, run.offset, run.length as usize, geometry.order);
        let block_size = geometry.full_block_size();
        let slots = block_size / self.slots.stride as u64;
        let span = run.span / slots;
        for (index, slot) in
            root.children.iter_mut().flat_map(|array| &mut array.children).enumerate()
        {
            let position = run.position + index as u64 * span;
            slot.note = match slot.link() {
                None => String::new(),
                Some(_) if span == block_size => format!("data from byte {position}"),
                Some(_) => format!("indirect block, from byte {position}"),
            };
        }
        let depth =
            ["single", "double", "triple"][(span / block_size).max(1).ilog(slots).min(2) as usize];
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
        let block_size = writer.volume().geometry().full_block_size();
        while !bytes.is_empty() {
            let within = position % block_size;
            let (piece, rest) = bytes.split_at(bytes.len().min((block_size - within) as usize));
            let pointer = self.provide_pointer(writer, inode_offset, position)?;
            let offset = follow_or_allocate(writer, pointer, within + piece.len() as u64)?;
            writer.image_mut().write(offset + within, piece)?;
            (position, bytes) = (position + piece.len() as u64, rest);
        }
        Ok(())
    }

    /// Gives the file `count` blocks of zeros at `position`, if it has a hole there.
    pub fn provide(
        &self,
        writer: &mut dyn Writer,
        inode_offset: u64,
        position: u64,
        count: u64,
    ) -> Result<()> {
        let pointer = self.provide_pointer(writer, inode_offset, position)?;
        match writer.volume().image().number(pointer, writer.volume().geometry().order)? {
            0 => allocate_zeroed(writer, pointer, count).map(drop),
            _ => Ok(()),
        }
    }

    /// Points the file at these blocks, from `position` on. Its size is not touched.
    pub fn attach(
        &self,
        writer: &mut dyn Writer,
        inode_offset: u64,
        position: u64,
        blocks: Range<u64>,
    ) -> Result<()> {
        let Geometry { order, block_size, fragments, .. } = *writer.volume().geometry();
        let placed = blocks.zip((position..).step_by(block_size as usize));
        for (block, position) in placed.step_by(fragments as usize) {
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
        let block_size = writer.volume().geometry().full_block_size();
        let mut rest = position;
        for (index, &top_level) in self.levels.iter().enumerate() {
            if let Some(beyond) = rest.checked_sub(self.span(block_size, top_level)) {
                rest = beyond;
                continue;
            }
            let mut pointer = self.pointer(inode_offset, index);
            for span in (0..top_level).rev().map(|level| self.span(block_size, level)) {
                pointer = self.slots.element(
                    follow_or_allocate(writer, pointer, block_size)?,
                    (rest / span) as usize,
                );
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
                    .allows_run(&run.blocks(&geometry))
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
            blocks.filter(|blocks| geometry.allows_run(blocks) && freed.insert(blocks.start));
        to_free.try_for_each(|blocks| writer.free_blocks(blocks))
    }
}

/// The offset of the block that `pointer` names, of which the first `length` bytes are to be used.
fn follow_or_allocate(writer: &mut dyn Writer, pointer: FieldLocation, length: u64) -> Result<u64> {
    let geometry = writer.volume().geometry();
    let block = writer.volume().image().number(pointer, geometry.order)?;
    if block == 0 {
        let count = geometry.fragments;
        return allocate_zeroed(writer, pointer, count);
    }
    let is_sound = geometry.allows_run(&(block..block + length.div_ceil(geometry.block_size)));
    let out_of_range =
        || fail!("{pointer} is {block}, outside the data area; fix that address first");
    is_sound.then(|| geometry.offset_of(block)).ok_or_else(out_of_range)
}

/// Points `pointer` at `count` new blocks of zeros, and gives their offset.
fn allocate_zeroed(writer: &mut dyn Writer, pointer: FieldLocation, count: u64) -> Result<u64> {
    let Geometry { order, block_size, .. } = *writer.volume().geometry();
    let goal = writer.volume().geometry().block_at(pointer.offset);
    let block = writer.allocate_blocks(Some(goal), count)?.start;
    let offset = writer.volume().geometry().offset_of(block);
    writer.image_mut().write(offset, &vec![0; (count * block_size) as usize])?;
    writer.image_mut().set_number(pointer, order, block)?;
    Ok(offset)
}

/// Says what each of an inode's addresses leads to, or that a device keeps its number there.
pub fn annotate_addresses(addresses: &mut Node, kind: Kind, levels: &[u8]) {
    if kind.is_device() {
        addresses.set_kind(FieldKind::Number);
        addresses.children[0].set_kind(FieldKind::Device { minor_bits: 8 });
        addresses.children[0].doc = "A device has no blocks. Its first address holds its number.";
        addresses.children[1..].iter_mut().for_each(Node::mark_stale);
        return;
    }
    const LEVEL_NAMES: [&str; 4] =
        ["data block", "single indirect block", "double indirect block", "triple indirect block"];
    for (address, level) in addresses.children.iter_mut().zip(levels) {
        if address.link().is_some() {
            LEVEL_NAMES[usize::from(*level)].clone_into(&mut address.note);
        }
    }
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
    /// Visits what an array of addresses leads to. `pointer` says where each one lies.
    fn follow(
        &mut self,
        addresses: ChunksExact<u8>,
        pointer: impl Fn(usize) -> FieldLocation,
        levels: impl Iterator<Item = u8>,
        mut position: u64,
        depth: u8,
    ) -> Flow {
        let geometry = self.volume.geometry();
        for (index, (address, level)) in addresses.zip(levels).enumerate() {
            if position >= self.window.end {
                break;
            }
            let span = self.tree.span(geometry.full_block_size(), level);
            let block = geometry.order.decode(address);
            if block != 0 {
                let run = Run::data(geometry, position, block, geometry.fragments, pointer(index))
                    .at_depth(depth);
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
        let (slots, levels) = (self.tree.slots, std::iter::repeat(level - 1));
        let pointer = |index| slots.element(run.offset, index);
        self.follow(bytes.chunks_exact(slots.stride), pointer, levels, run.position, run.depth + 1)
    }
}
