//! Damage to addresses, to free space, and to the superblock.

use super::Damaged;
use super::victims::Victims;
use crate::check::wording;
use crate::layout::{Node, ParsedValue};
use crate::support::{Result, fail};
use crate::volume::{ImageExt, Kind, Structure, store};

pub fn bad_address(victims: &mut Victims) -> Result<Damaged> {
    let (file, run) = victims.file_with_blocks()?;
    let geometry = victims.volume.geometry();
    // One bit too many, as a failing drive would give.
    let was = geometry.block_at(run.offset);
    let block = was | geometry.blocks.next_power_of_two();
    let image = store::set_number(victims.volume, run.pointer, block)?;
    Ok((image, format!("{} of {} went from {was} to {block}", run.pointer, file.path)))
}

pub fn shared_block(victims: &mut Victims) -> Result<Damaged> {
    let (one, one_run) = victims.file_with_blocks()?;
    let (other, other_run) = victims.with_first_run("second file", Kind::Regular, |other, _| {
        other.inode.number != one.inode.number
    })?;
    // The shorter run moves, so that it reaches into no third file.
    let mut pair = [(one, one_run), (other, other_run)];
    pair.sort_by_key(|(_, run)| run.length);
    let [(thief, run), (owner, wanted)] = pair;
    let [was, block] = [run, wanted].map(|run| victims.volume.geometry().block_at(run.offset));
    let image = store::set_number(victims.volume, run.pointer, block)?;
    let (location, thief, owner) = (run.pointer, thief.path, owner.path);
    Ok((image, format!("{location} of {thief} went from {was} to {block}, a block of {owner}")))
}

pub fn used_and_free(victims: &mut Victims) -> Result<Damaged> {
    let (file, run) = victims.file_with_blocks()?;
    let block = victims.volume.geometry().block_at(run.offset);
    let mut image = victims.write(|writer| writer.free_blocks(block..block + 1))?;
    // Freeing may have stored part of the free list in the block itself.
    let contents =
        victims.volume.image().bytes(run.offset, victims.volume.geometry().block_size as usize);
    image.write(run.offset, &contents)?;
    Ok((image, format!("block {block} of {} was marked free", file.path)))
}

pub fn lost_blocks(victims: &mut Victims) -> Result<Damaged> {
    let (count, mut blocks) = (victims.random.u64(1..=4), Vec::new());
    let image = victims.write(|writer| {
        (0..count).try_for_each(|_| writer.allocate_blocks(None, 1).map(|run| blocks.push(run)))
    })?;
    Ok((image, format!("{} left the free space, for no file", wording::blocks(&blocks))))
}

fn superblock(victims: &Victims) -> Result<Structure> {
    let structure = victims.volume.structure_at(victims.volume.geometry().superblock);
    structure.ok_or_else(|| fail!("the volume has no superblock"))
}

pub fn checksum(victims: &mut Victims) -> Result<Damaged> {
    let structure = superblock(victims)?;
    let mut found: Option<(&Node, u64)> = None;
    structure.root.visit(&mut |_, field| {
        found = found.or(field.checksum.as_ref().map(|checksum| (field, checksum.computed)));
    });
    let (field, sum) = found.ok_or_else(|| fail!("its superblock has no checksum"))?;
    let mut image = victims.volume.image().clone();
    image.store(field, &ParsedValue::Number(sum ^ victims.random.u64(1..256)))?;
    Ok((image, format!("{} of the superblock was changed", field.name)))
}

pub fn lost_superblock(victims: &mut Victims) -> Result<Damaged> {
    let mut image = victims.volume.image().clone();
    image.fill(superblock(victims)?.root.range(), &[0])?;
    Ok((image, "the superblock was filled with zeros".to_owned()))
}
