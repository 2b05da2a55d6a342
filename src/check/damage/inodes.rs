//! Damage to inodes.

use super::Damaged;
use super::victims::Victims;
use crate::check::mend;
use crate::support::Result;
use crate::volume::{Inode, Kind};

pub fn link_count(victims: &mut Victims) -> Result<Damaged> {
    victims.require_entries()?;
    let (file, links) = (victims.file()?, victims.random.u32(2..10));
    let image = mend::set_links(victims.volume, file.inode.number, links)?;
    Ok((image, format!("the link count of {} went from 1 to {links}", file.path)))
}

pub fn wrong_size(victims: &mut Victims) -> Result<Damaged> {
    let block_size = victims.volume.geometry().block_size;
    let (file, _) =
        victims.with_first_run("file of several blocks", Kind::Regular, |file, _| {
            file.inode.size > block_size
        })?;
    let image = mend::set_size(victims.volume, file.inode.number, 0)?;
    Ok((image, format!("the size of {} went from {} to 0", file.path, file.inode.size)))
}

pub fn wrong_type(victims: &mut Victims) -> Result<Damaged> {
    let directory = victims.directory()?;
    let image =
        mend::store_mode(victims.volume, &Inode { kind: Kind::Regular, ..directory.inode })?;
    Ok((image, format!("directory {} was marked as a plain file", directory.path)))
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
    let (name, was) = (inode.fields.mode.name, mend::mode_text(victims.volume, inode));
    let image = mend::set_field(victims.volume, inode, name, 0)?;
    Ok((image, format!("{name} of {path} went from {was} to 0")))
}

pub fn garbage_inode(victims: &mut Victims) -> Result<Damaged> {
    let (file, _) = victims.file_with_blocks()?;
    let image = victims.noise_at(file.inode.offset, file.inode.fields.layout.size)?;
    Ok((image, format!("the inode of {} was overwritten with noise", file.path)))
}
