//! Builds a file from lost blocks that the user picks.

use super::search::used_length;
use crate::support::{Result, escape, fail};
use crate::volume::contents::{self, Location};
use crate::volume::write::operations::{regular_file, write_file};
use crate::volume::write::{Writer, steps};
use crate::volume::{Flow, ImageExt, Inode, RunError, walk_map};

/// Adds a lost block to the end of a file, which is made if need be. Gives its position there.
///
/// The file then ends with the block's last byte that is not zero. The next block to be added
/// brings those zeros back.
pub fn append_block(writer: &mut dyn Writer, path: &[u8], block: u64) -> Result<u64> {
    let bytes = read_lost_block(writer, block)?;
    let number = write_file(writer, path, 0, &[])?;
    let position = writer.volume().inode(number)?.size.next_multiple_of(bytes.len() as u64);
    let used = Some(used_length(&bytes)).filter(|used| *used > 0).unwrap_or(bytes.len());
    steps::free_block(writer, block)?;
    writer.write(number, position, &bytes[..used]).map(|()| position)
}

/// Puts a lost block in the first gap of a file, whose size stays. Gives its position there.
pub fn fill_gap(writer: &mut dyn Writer, path: &[u8], block: u64) -> Result<u64> {
    let bytes = read_lost_block(writer, block)?;
    let (inode, mut gap) = (regular_file(writer.volume(), path)?, None);
    contents::for_each_piece(writer.volume(), &inode, |piece| {
        gap = Some(piece.position).filter(|_| !matches!(piece.location, Location::Stored(_)));
        Ok(if gap.is_some() { Flow::Stop } else { Flow::Continue })
    })?;
    let position = gap
        .ok_or_else(|| fail!("{} has no gap; use append-block to add to its end", escape(path)))?;
    clear_bad_address(writer, &inode, position)?;
    steps::free_block(writer, block)?;
    let length = (inode.size - position).min(bytes.len() as u64) as usize;
    write_file(writer, path, position, &bytes[..length]).map(|_| position)
}

fn read_lost_block(writer: &dyn Writer, block: u64) -> Result<Vec<u8>> {
    let (volume, blocks) = (writer.volume(), block..block.saturating_add(1));
    let mut is_free = false;
    volume.free_space(&mut |run| is_free |= run.blocks.contains(&block));
    let state = match volume.geometry().is_data(&blocks) {
        false => "outside the data area",
        true if writer.ownership().owned().contains(block) => "in a file",
        true if is_free => "free",
        true => {
            let mut bytes = vec![0; volume.geometry().block_size as usize];
            return volume
                .image()
                .read(volume.geometry().offset_of(block), &mut bytes)
                .map(|()| bytes);
        }
    };
    Err(fail!("block {block} is {state}, not lost; use next-lost to go to a lost block"))
}

/// Makes a hole of the address that maps this byte of the file, if it is out of range.
fn clear_bad_address(writer: &mut dyn Writer, inode: &Inode, position: u64) -> Result<()> {
    let mut pointer = None;
    // A map that breaks off at the gap has nothing there to clear.
    let _ = walk_map(writer.volume(), inode, position..position + 1, |run, error| {
        pointer = pointer.or((error == Some(RunError::OutsideData)).then_some(run.pointer));
        Flow::Continue
    });
    let order = writer.volume().geometry().order;
    pointer.map_or(Ok(()), |pointer| writer.image_mut().set_number(pointer, order, 0))
}
