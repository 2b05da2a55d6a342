//! Makes an empty volume.

use super::layouts::{CLEAN, Filsys, MAGIC, Magic, VersionNumber, VolumeFlags};
use super::params::{
    Assumptions, BAD_BLOCK_INODE, FIRST_INODE_BLOCK, INODES_PER_BLOCK, Params, ROOT_INODE, Version,
};
use super::volume::{AixVolume, Sizes};
use super::writer::AixWriter;
use crate::formats::MkfsOptions;
use crate::image::Image;
use crate::layout::{ByteOrder, Field};
use crate::support::numbers::human_size;
use crate::support::{Progress, Result, usage};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{ImageExt, Kind};

const BYTES_PER_INODE: u64 = 8192;
const MAX_INODES: u64 = 1 << 20;
/// The format allows more, but the free chain is laid out in memory.
const MAX_BYTES: u64 = 64 << 30;

pub fn make(mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
    let options = &mkfs.options;
    let version = Version::asked_for(options)?.unwrap_or(&Version::ALL[0]);
    if !version.has_small_block() {
        return Err(usage!(
            "the position of version 2's free list is unknown; make a version 1 volume"
        ));
    }
    let params = Params { start: 0, order: options.order()?.unwrap_or(ByteOrder::Little), version };
    let assumptions = Assumptions::from_options(options)?;
    let inodes = mkfs.inode_count(BYTES_PER_INODE, MAX_INODES)?;
    let first_data = FIRST_INODE_BLOCK + inodes.div_ceil(INODES_PER_BLOCK);
    let min = params.offset_of(first_data + 1);
    if !(min..=MAX_BYTES).contains(&mkfs.size) {
        let max = human_size(MAX_BYTES);
        return Err(usage!("an AIX volume with {inodes} inodes must be from {min} bytes to {max}"));
    }

    let blocks = mkfs.size / version.block_size;
    let superblock = Filsys {
        s_magic: Magic(MAGIC),
        s_fsize: blocks as u32,
        s_isize: (first_data - assumptions.isize.bias()) as u32,
        s_flags: VolumeFlags(CLEAN),
        s_version: VersionNumber(version.number),
        ..Filsys::blank()
    };
    let mut image = Image::blank(mkfs.size);
    image.encode(params.superblock(), params.order, &superblock)?;
    let volume =
        AixVolume::new(image, params, assumptions, Sizes { first_data, blocks, assumed: None });
    let ownership = BlockOwnership::collect(&volume, mkfs.now, &Progress::default())?;
    let mut writer = AixWriter::new(volume, ownership);
    writer.rebuild_free_space()?;
    for (number, kind, permissions) in
        [(BAD_BLOCK_INODE, Kind::Regular, 0), (ROOT_INODE, Kind::Directory, 0o755)]
    {
        let attributes = Attributes { permissions, ..Attributes::new(kind, mkfs.now) };
        writer.start_inode(number, &attributes, ROOT_INODE)?;
    }
    (&mut writer as &mut dyn Writer).change_inode(ROOT_INODE, |root| root.links = 2)?;
    Ok(Box::new(writer))
}
