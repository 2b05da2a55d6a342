//! The directories of IRIX: blocks that stand alone, each with slots that point at its entries.

mod describe;
mod edit;
mod parse;

pub use describe::{Dent, DirectoryBlock};
pub use edit::{empty_block, insert, remove, rename};
pub use parse::{Block, ParsedBlock, SlotEntry, read_block};

use super::BLOCK;
use crate::support::{Result, fail};
use crate::volume::{Entry, EntryVisitor, Flow, Geometry, Inode, Volume, contents};

/// Visits each block whole, even if a damaged size ends within it.
pub fn for_each_block(
    volume: &dyn Volume,
    directory: &Inode,
    mut visit: impl FnMut(u64, &Block) -> Flow,
) -> Result<()> {
    let rounded = Inode { size: directory.size.next_multiple_of(BLOCK), ..directory.clone() };
    contents::for_each_block(volume, &rounded, BLOCK as usize, |offset, bytes| {
        bytes.try_into().map_or(Flow::Continue, |block| visit(offset, block))
    })
}

/// [`crate::volume::Volume::entries`]
pub fn entries(volume: &dyn Volume, directory: &Inode, visit: &mut EntryVisitor) -> Result<()> {
    let mut first_broken = None;
    for_each_block(volume, directory, |start, block| {
        let parsed = ParsedBlock::read(block);
        if parsed.hides_names {
            first_broken.get_or_insert(volume.geometry().block_at(start));
        }
        visit_entries(start, block, &parsed, visit)
    })?;
    first_broken.map_or(Ok(()), |block| {
        Err(fail!(
            "directory block {block} is malformed, so names may be missing; run check for details"
        ))
    })
}

/// The entries of the block that holds this byte. An entry may slide, but never out of its block.
pub fn entries_in_block(volume: &dyn Volume, offset: u64, visit: &mut EntryVisitor) -> Result<()> {
    let start = block_start(volume.geometry(), offset);
    let block = read_block(volume.image(), start)?;
    visit_entries(start, &block, &ParsedBlock::read(&block), visit);
    Ok(())
}

/// [`crate::volume::Volume::loose_entries`]
pub fn loose_entries(start: u64, block: &Block, visit: &mut EntryVisitor) {
    if block.starts_with(&describe::DIRECTORY_MAGIC.to_be_bytes()) {
        visit_entries(start, block, &ParsedBlock::read(block), visit);
    }
}

fn visit_entries(
    start: u64,
    block: &Block,
    parsed: &ParsedBlock,
    visit: &mut EntryVisitor,
) -> Flow {
    let stopped = parsed.names.iter().chain(&parsed.unreferenced(block)).any(|entry| {
        let offset = start + entry.offset as u64;
        let (number, deleted) = (Dent::d_inum.at(offset), entry.slot.is_none());
        let SlotEntry { inode, name, .. } = *entry;
        visit(&Entry { inode, name, offset, number, deleted }) == Flow::Stop
    });
    if stopped { Flow::Stop } else { Flow::Continue }
}

/// Where the block that holds this byte starts.
pub fn block_start(geometry: &Geometry, offset: u64) -> u64 {
    geometry.offset_of(geometry.block_at(offset))
}
