//! A file's data: a fragment, or data elements reached directly and through three index trees.

use std::ops::Range;

use super::DguxVolume;
use crate::formats::dgux::BLOCK;
use crate::formats::dgux::layouts::{DIRECT_ELEMENTS, FileContents, RawNode};
use crate::formats::dgux::params::POINTER;
use crate::layout::FieldLocation;
use crate::support::{Result, fail};
use crate::volume::{Flow, Inode, Run, RunVisitor};

/// [`crate::volume::Volume::map`]
pub fn map(
    volume: &DguxVolume,
    inode: &Inode,
    node: &RawNode,
    window: Range<u64>,
    visit: &mut RunVisitor,
) -> Result<()> {
    let contents = volume.params.tail.contents.at(inode.offset).offset;
    let FileContents { data, index_array } = node.contents(volume.params.tail);
    let fragment = node.head.fragment_blocks();
    let mut walk = Walk {
        volume,
        window,
        visit,
        element_blocks: fragment.unwrap_or(node.head.element_blocks()),
        index_blocks: node.head.index_blocks(),
        reads_left: volume.params.dars.image_blocks,
    };
    let direct = if fragment.is_some() { 1 } else { DIRECT_ELEMENTS };
    let trees = node.head.index_trees(inode.kind);
    // Most files have no index, and then the form of one need not be worked out.
    let trees = index_array[..trees].iter().rposition(|top| top.0 != 0).map_or(0, |last| last + 1);
    let direct =
        (0..direct).map(|index| (data[index], FileContents::data.element(contents, index), 0));
    let tops = (0..trees).map(|index| {
        (index_array[index], FileContents::index_array.element(contents, index), index as u8 + 1)
    });
    let mut position = 0u64;
    for (address, pointer, level) in direct.chain(tops) {
        if walk.follow(address.0.into(), pointer, position, level, 0)? == Flow::Stop {
            break;
        }
        position = position.saturating_add(walk.span(level));
    }
    Ok(())
}

struct Walk<'a> {
    volume: &'a DguxVolume,
    window: Range<u64>,
    visit: &'a mut dyn FnMut(&Run) -> Flow,
    element_blocks: u64,
    index_blocks: u64,
    /// How many more index blocks may be read. It bounds the work when index elements overlap.
    reads_left: u64,
}

impl Walk<'_> {
    /// How many bytes of the file one pointer maps, `level` levels above the data.
    fn span(&self, level: u8) -> u64 {
        let element = self.element_blocks * BLOCK;
        if level == 0 {
            return element;
        }
        let pointers = self.volume.index_variant().pointers(self.index_blocks);
        element.saturating_mul(pointers.saturating_pow(level.into()))
    }

    fn follow(
        &mut self,
        block: u64,
        pointer: FieldLocation,
        position: u64,
        level: u8,
        depth: u8,
    ) -> Result<Flow> {
        if block == 0 {
            return Ok(Flow::Continue);
        }
        let blocks = if level == 0 { self.element_blocks } else { self.index_blocks };
        let run =
            Run::data(&self.volume.geometry, position, block, blocks, pointer).at_depth(depth);
        let run = if level == 0 { run } else { run.as_index(self.span(level)) };
        if !run.touches(&self.window) {
            return Ok(Flow::Continue);
        }
        if blocks > self.volume.params.dars.dar_size {
            return Err(fail!("an element of {blocks} blocks can't fit in a DAR"));
        }
        match (self.visit)(&run) {
            Flow::Continue if level > 0 => self.enter(&run, level - 1),
            flow => Ok(flow),
        }
    }

    /// Reads just the blocks of an index element whose pointers reach the window.
    fn enter(&mut self, index: &Run, level: u8) -> Result<Flow> {
        let (volume, span) = (self.volume, self.span(level));
        let variant = volume.index_variant();
        let block_for =
            |position: u64| variant.block_of(position.saturating_sub(index.position) / span);
        let held = volume.image.len().saturating_sub(index.offset) / BLOCK;
        let end = (block_for(self.window.end) + 1).min(self.index_blocks).min(held);
        let mut bytes = [0; BLOCK as usize];
        for block in block_for(self.window.start)..end {
            self.reads_left = self
                .reads_left
                .checked_sub(1)
                .ok_or_else(|| fail!("its index elements overlap"))?;
            volume.image.read(index.offset + block * BLOCK, &mut bytes)?;
            let addresses = bytes[variant.header(block) as usize..].chunks_exact(POINTER as usize);
            for (slot, address) in
                (variant.pointers(block)..).zip(addresses).filter(|slot| slot.1 != [0; 4])
            {
                let position = index.position.saturating_add(slot.saturating_mul(span));
                let (target, pointer) =
                    (volume.geometry.order.decode(address), variant.location(index.offset, slot));
                if self.follow(target, pointer, position, level, index.depth + 1)? == Flow::Stop {
                    return Ok(Flow::Stop);
                }
            }
        }
        Ok(Flow::Continue)
    }
}
