//! Changes one directory block as the IRIX kernel does, keeping its entries packed.

use super::describe::{DIRECTORY_MAGIC, Dent, DirectoryBlock};
use super::parse::{
    BLOCK_BYTES, Block, FIRST_SLOT, FIRST_USED, MAX_SLOTS, ParsedBlock, SLOT_COUNT, entry_size,
    read_block, used_from,
};
use crate::formats::efs::ORDER;
use crate::image::Image;
use crate::layout::{Blob, Chars, Field, Inode32, Record};
use crate::support::{Result, fail};

pub fn empty_block() -> Block {
    let mut block = [0; BLOCK_BYTES];
    ORDER.encode(DIRECTORY_MAGIC.into(), &mut block[..DirectoryBlock::magic.size]);
    block
}

fn slots(block: &mut Block) -> &mut [u8] {
    let count = usize::from(block[SLOT_COUNT]);
    &mut block[FIRST_SLOT..FIRST_SLOT + count]
}

/// The stored form of an offset. The block's end, where an empty one's entries start, gives 0.
fn halved(offset: usize) -> u8 {
    (offset / 2) as u8
}

fn put_entry(block: &mut Block, offset: usize, name: &[u8], inode: u64) {
    let d_pad = Blob(vec![0; entry_size(name.len()) - Dent::SIZE - name.len()]);
    let (d_inum, d_namelen) = (Inode32(inode as u32), name.len() as u8);
    let bytes = Dent { d_inum, d_namelen, d_name: Chars(name.to_vec()), d_pad }.encode(ORDER);
    block[offset..offset + bytes.len()].copy_from_slice(&bytes);
}

/// Adds an entry to a sound block, if it has the room.
pub fn insert(block: &mut Block, name: &[u8], inode: u64) -> bool {
    let count = usize::from(block[SLOT_COUNT]);
    let slot = slots(block).iter().position(|half| *half == 0).unwrap_or(count);
    let offset = used_from(block).saturating_sub(entry_size(name.len()));
    if slot >= MAX_SLOTS || offset <= FIRST_SLOT + count {
        return false;
    }
    put_entry(block, offset, name, inode);
    block[SLOT_COUNT] = count.max(slot + 1) as u8;
    (block[FIRST_USED], block[FIRST_SLOT + slot]) = (halved(offset), halved(offset));
    true
}

/// Slides the entries below `from` so that they end at `to`, and wipes what that frees.
fn slide(block: &mut Block, from: usize, to: usize) {
    let old_start = used_from(block);
    let new_start = old_start + to - from;
    block.copy_within(old_start..from, new_start);
    block[old_start..new_start.max(old_start)].fill(0);
    for half in
        slots(block).iter_mut().filter(|half| (1..from).contains(&(2 * usize::from(**half))))
    {
        *half = halved(2 * usize::from(*half) + to - from);
    }
    block[FIRST_USED] = halved(new_start);
}

/// The slot, end and inode of the entry at `offset`.
fn find(block: &Block, offset: usize) -> Result<(usize, usize, u64)> {
    let parsed = ParsedBlock::read(block);
    if let Some(fault) = parsed.fault {
        return Err(fail!("that directory block {}; repair it first", fault.text()));
    }
    let entry = parsed.names.iter().find(|entry| entry.offset == offset);
    let found = entry.and_then(|entry| Some((entry.slot?, entry.bytes().end, entry.inode)));
    found.ok_or(fail!("no slot points to that entry; set an empty slot to {} first", offset / 2))
}

/// Removes the entry at `offset` within the block. Those below it move up.
pub fn remove(block: &mut Block, offset: usize) -> Result<()> {
    let (slot, end, _) = find(block, offset)?;
    block[FIRST_SLOT + slot] = 0;
    slide(block, offset, end);
    if slots(block).iter().all(|half| *half == 0) {
        (block[FIRST_USED], block[SLOT_COUNT]) = (0, 0);
    } else if slot + 1 == slots(block).len() {
        block[SLOT_COUNT] -= 1;
    }
    Ok(())
}

/// Gives a new name, of any length that fits, to the entry whose `d_name` is at `field`.
pub fn rename(image: &mut Image, start: u64, field: u64, name: &[u8]) -> Result<()> {
    if !(1..=u8::MAX.into()).contains(&name.len()) {
        return Err(fail!("d_name: a name must have 1 to 255 bytes, not {}", name.len()));
    }
    let mut block = read_block(image, start)?;
    let offset = (field - start) as usize - Dent::SIZE;
    if name.len() == usize::from(block[offset + Dent::d_namelen.offset]) {
        return image.write(field, name);
    }
    let (slot, end, inode) = find(&block, offset)?;
    let room = used_from(&block) - FIRST_SLOT - slots(&mut block).len() + end - offset;
    if entry_size(name.len()) > room {
        let max = room / 2 * 2 - Dent::SIZE;
        return Err(fail!(
            "d_name: this block has room for a name of {max} bytes; use mv for a longer one"
        ));
    }
    let new_offset = end - entry_size(name.len());
    slide(&mut block, offset, new_offset);
    put_entry(&mut block, new_offset, name, inode);
    block[FIRST_SLOT + slot] = halved(new_offset);
    image.write(start, &block)
}
