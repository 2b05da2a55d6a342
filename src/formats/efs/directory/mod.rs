//! The directories of IRIX: blocks that stand alone, each with slots that point at its entries.

mod describe;
mod edit;
mod slotted;

pub use describe::{Dent, DirectoryBlock};
pub use edit::{empty_block, insert, remove, rename};
pub use slotted::{Block, Named, Slotted, read_block};

use super::BLOCK;
use super::volume::EfsVolume;
use crate::support::{Result, fail};
use crate::volume::{Entry, Flow, Inode, contents};

/// Visits each block whole, even if a damaged size ends within it.
pub fn for_each_block(
    volume: &EfsVolume,
    directory: &Inode,
    mut visit: impl FnMut(u64, &Block) -> Flow,
) -> Result<()> {
    let rounded = Inode { size: directory.size.next_multiple_of(BLOCK), ..directory.clone() };
    contents::for_each_block(volume, &rounded, BLOCK as usize, |offset, bytes| {
        bytes.try_into().map_or(Flow::Continue, |block| visit(offset, block))
    })
}

/// [`crate::volume::Volume::entries`]
pub fn entries(
    volume: &EfsVolume,
    directory: &Inode,
    visit: &mut dyn FnMut(&Entry) -> Flow,
) -> Result<()> {
    let mut first_broken = None;
    for_each_block(volume, directory, |start, block| {
        let slotted = Slotted::read(block);
        if slotted.hides_names {
            first_broken.get_or_insert(volume.geometry.block_at(start));
        }
        visit_entries(start, block, &slotted, visit)
    })?;
    first_broken.map_or(Ok(()), |block| {
        Err(fail!("directory block {block} is malformed, so names may be missing; check says how"))
    })
}

/// The entries of the block that holds this byte. An entry may slide, but never out of its block.
pub fn entries_in_block(
    volume: &EfsVolume,
    offset: u64,
    visit: &mut dyn FnMut(&Entry) -> Flow,
) -> Result<()> {
    let start = volume.block_start(offset);
    let block = read_block(&volume.image, start)?;
    visit_entries(start, &block, &Slotted::read(&block), visit);
    Ok(())
}

fn visit_entries(
    start: u64,
    block: &Block,
    slotted: &Slotted,
    visit: &mut dyn FnMut(&Entry) -> Flow,
) -> Flow {
    let stopped = slotted.names.iter().chain(&slotted.lingering(block)).any(|named| {
        let offset = start + named.offset as u64;
        let (number, deleted) = (Dent::d_inum.at(offset), named.slot.is_none());
        visit(&Entry { inode: named.inode, name: named.name, offset, number, deleted })
            == Flow::Stop
    });
    if stopped { Flow::Stop } else { Flow::Continue }
}
