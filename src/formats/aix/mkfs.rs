//! Makes an empty volume.

use super::readings::Readings;
use super::shape::{
    BAD_BLOCK_INODE, FIRST_INODE_BLOCK, Frame, INODES_PER_BLOCK, ROOT_INODE, Version,
};
use super::sizes::Sizes;
use super::superblock::{CLEAN, Filsys, MAGIC, Magic, VersionNumber, VolumeFlags};
use super::volume::AixVolume;
use super::writer::AixWriter;
use crate::formats::Recipe;
use crate::image::Image;
use crate::layout::{Field, Order};
use crate::support::numbers::human_size;
use crate::support::{Progress, Result, usage};
use crate::volume::write::{Attributes, Ledger, Writer};
use crate::volume::{Kind, Records};

const BYTES_PER_INODE: u64 = 8192;
const MOST_INODES: u64 = 1 << 20;
/// The format allows more, but the free chain is laid out in memory.
const MOST_BYTES: u64 = 64 << 30;

pub fn make(recipe: &Recipe) -> Result<Box<dyn Writer>> {
    let options = &recipe.options;
    let version = Version::asked_for(options)?.unwrap_or(&Version::ALL[0]);
    if !version.has_small_block() {
        return Err(usage!("where version 2 keeps its free list is unknown; make version 1"));
    }
    let frame = Frame { start: 0, order: options.order()?.unwrap_or(Order::Little), version };
    let readings = Readings::from_options(options)?;
    let inodes = recipe.inode_count(BYTES_PER_INODE, MOST_INODES)?;
    let first_data = FIRST_INODE_BLOCK + inodes.div_ceil(INODES_PER_BLOCK);
    let least = frame.offset_of(first_data + 1);
    if !(least..=MOST_BYTES).contains(&recipe.size) {
        let most = human_size(MOST_BYTES);
        return Err(usage!(
            "an AIX volume with {inodes} inodes takes from {least} bytes to {most}"
        ));
    }

    let blocks = recipe.size / version.block_size;
    let superblock = Filsys {
        s_magic: Magic(MAGIC),
        s_fsize: blocks as u32,
        s_isize: (first_data - readings.isize.bias()) as u32,
        s_flags: VolumeFlags(CLEAN),
        s_version: VersionNumber(version.number),
        ..Filsys::blank()
    };
    let mut image = Image::blank(recipe.size);
    image.encode(frame.superblock(), frame.order, &superblock)?;
    let volume =
        AixVolume::new(image, frame, readings, Sizes { first_data, blocks, assumed: None });
    let ledger = Ledger::survey(&volume, recipe.now, &Progress::default())?;
    let mut writer = AixWriter::new(volume, ledger);
    writer.rebuild_free_space()?;
    for (number, kind, permissions) in
        [(BAD_BLOCK_INODE, Kind::Regular, 0), (ROOT_INODE, Kind::Directory, 0o755)]
    {
        let attributes = Attributes { permissions, ..Attributes::new(kind, recipe.now) };
        writer.start_inode(number, &attributes, ROOT_INODE)?;
    }
    (&mut writer as &mut dyn Writer).change_inode(ROOT_INODE, |root| root.links = 2)?;
    Ok(Box::new(writer))
}
