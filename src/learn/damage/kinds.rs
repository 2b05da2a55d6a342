//! What each kind of damage does: to inodes, to directories, to blocks and to the superblock.

use super::Damaged;
use super::victims::{Victim, Victims};
use crate::check::{describe_blocks, inode_edits};
use crate::image::Image;
use crate::layout::{Node, ParsedValue};
use crate::support::{Result, escape, fail};
use crate::volume::{ImageExt, Inode, Kind, Structure, store};

pub fn link_count(victims: &mut Victims) -> Result<Damaged> {
    victims.require_entries()?;
    let (file, links) = (victims.file()?, victims.random.u32(2..10));
    let image = inode_edits::set_links(victims.volume, file.inode.number, links)?;
    Ok((image, format!("the link count of {} went from 1 to {links}", file.path)))
}

pub fn wrong_size(victims: &mut Victims) -> Result<Damaged> {
    let block_size = victims.volume.geometry().block_size;
    let is_long = |file: &Victim| file.is_file() && file.inode.size > block_size;
    let (file, _) = victims.pick_with_blocks("file of several blocks", is_long)?;
    let image = inode_edits::set_size(victims.volume, file.inode.number, 0)?;
    Ok((image, format!("the size of {} went from {} to 0", file.path, file.inode.size)))
}

pub fn wrong_type(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    let image =
        inode_edits::set_mode(victims.volume, &Inode { kind: Kind::Regular, ..directory.inode })?;
    Ok((image, format!("directory {} was marked as a regular file", directory.path)))
}

pub fn cleared_mode(victims: &mut Victims) -> Result<Damaged> {
    victims.require_entries()?;
    let (file, _) = victims.file_with_blocks()?;
    clear_mode(victims, &file.inode, &file.path)
}

pub fn cleared_root(victims: &mut Victims) -> Result<Damaged> {
    clear_mode(victims, &victims.volume.inode(victims.volume.geometry().root)?, "/")
}

fn clear_mode(victims: &Victims, inode: &Inode, path: &str) -> Result<Damaged> {
    let (name, was) = (inode.fields.mode.name, inode_edits::mode_text(victims.volume, inode));
    let image = inode_edits::set_field(victims.volume, inode, name, 0)?;
    Ok((image, format!("{name} of {path} went from {was} to 0")))
}

pub fn garbage_inode(victims: &mut Victims) -> Result<Damaged> {
    let (file, _) = victims.file_with_blocks()?;
    let image = victims.noise_at(file.inode.offset, file.inode.fields.layout.size)?;
    Ok((image, format!("the inode of {} was overwritten with random bytes", file.path)))
}

pub fn wrong_dot(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    let dot = victims.entry(directory.inode.number, b".")?;
    let image = store::set_number(victims.volume, dot.number, directory.parent)?;
    Ok((image, format!("{}/. was pointed at the parent directory", directory.path)))
}

pub fn wrong_parent(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    let other = victims.pick("second directory", |other| {
        other.is_directory()
            && ![directory.inode.number, directory.parent].contains(&other.inode.number)
    })?;
    let field = match inode_edits::parent_field(victims.volume, &directory.inode) {
        Some(field) => field,
        None => victims.entry(directory.inode.number, b"..")?.number,
    };
    let image = store::set_number(victims.volume, field, other.inode.number)?;
    Ok((image, format!("{} was changed to have {} as its parent", directory.path, other.path)))
}

/// Removes a victim's entry, and adds one with the new name, if any. Link counts stay as they are.
fn rename(victims: &Victims, victim: &Victim, name: Option<&[u8]>) -> Result<Image> {
    let entry = victims.entry(victim.parent, &victim.name)?;
    victims.write(|writer| {
        writer.remove_entry(victim.parent, entry.offset)?;
        name.map_or(Ok(()), |name| writer.add_entry(victim.parent, name, entry.inode))
    })
}

pub fn illegal_name(victims: &mut Victims) -> Result<Damaged> {
    let file = victims.pick("file", |file| file.is_file() && file.name.len() > 1)?;
    let mut name = file.name.clone();
    name[file.name.len() / 2] = b'/';
    let image = rename(victims, &file, Some(&name))?;
    Ok((image, format!("{} was renamed \"{}\"", file.path, escape(&name))))
}

pub fn repeated_name(victims: &mut Victims) -> Result<Damaged> {
    let (file, sibling) = victims.siblings()?;
    let image = rename(victims, &file, Some(&sibling.name))?;
    Ok((image, format!("{} was given the name of {}", file.path, sibling.path)))
}

pub fn orphan(victims: &mut Victims) -> Result<Damaged> {
    let file = victims.pick("file", |file| file.is_file() && file.inode.size > 0)?;
    remove_name(victims, &file)
}

pub fn orphan_directory(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    remove_name(victims, &directory)
}

fn remove_name(victims: &Victims, victim: &Victim) -> Result<Damaged> {
    let (path, number) = (&victim.path, victim.inode.number);
    let image = rename(victims, victim, None)?;
    Ok((image, format!("the entry for {path}, inode {number}, was removed")))
}

pub fn bad_entry(victims: &mut Victims) -> Result<Damaged> {
    let file = victims.file()?;
    let entry = victims.entry(file.parent, &file.name)?;
    let number = victims.volume.geometry().inodes.end + victims.random.u64(..100);
    let image = store::set_number(victims.volume, entry.number, number)?;
    Ok((image, format!("{} was changed from inode {} to {number}", file.path, entry.inode)))
}

pub fn directory_loop(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    let (number, parent) = (directory.inode.number, directory.parent);
    let image = victims.write(|writer| writer.add_entry(number, b"loop", parent))?;
    Ok((image, format!("{}/loop was added, and points to the parent directory", directory.path)))
}

pub fn garbage_directory(victims: &mut Victims) -> Result<Damaged> {
    victims.require_entries()?;
    let (directory, run) =
        victims.pick_with_blocks("directory with blocks", Victim::is_directory)?;
    let image = victims.noise_at(run.offset, victims.volume.geometry().block_size as usize)?;
    Ok((image, format!("the first block of {} was overwritten with random bytes", directory.path)))
}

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
    let is_other = |other: &Victim| other.is_file() && other.inode.number != one.inode.number;
    let (other, other_run) = victims.pick_with_blocks("second file", is_other)?;
    // The shorter run moves, so that it reaches into no third file.
    let mut pair = [(one, one_run), (other, other_run)];
    pair.sort_by_key(|(_, run)| run.length);
    let [(moved, run), (owner, wanted)] = pair;
    let [was, block] = [run, wanted].map(|run| victims.volume.geometry().block_at(run.offset));
    let image = store::set_number(victims.volume, run.pointer, block)?;
    let (location, moved, owner) = (run.pointer, moved.path, owner.path);
    Ok((image, format!("{location} of {moved} went from {was} to {block}, a block of {owner}")))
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
    Ok((
        image,
        format!("{} stopped being free, without being given to a file", describe_blocks(&blocks)),
    ))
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
