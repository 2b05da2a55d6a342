//! Makes an empty volume.

use super::layouts::{INODE_NUMBERS_1987, INODES_PER_BLOCK, SUPERBLOCK, USUAL_BITMAP_BLOCK};
use super::params::{MAX_BLOCKS, MAX_SHORT, Params, Superblock, Variant};
use super::volume::EfsVolume;
use super::writer::EfsWriter;
use super::{BLOCK, ROOT_INODE};
use crate::formats::MkfsOptions;
use crate::image::Image;
use crate::support::numbers::human_size;
use crate::support::{Progress, Result, usage};
use crate::volume::Kind;
use crate::volume::write::{Attributes, BlockOwnership, Writer};

const BYTES_PER_INODE: u64 = 4096;
/// A volume has this many groups, unless that would make them smaller or larger than these.
const USUAL_GROUPS: u64 = 4;
const MIN_GROUP_BLOCKS: u64 = 1024;
const MAX_GROUP_BLOCKS: u64 = 32768;

pub fn make(variant: Variant, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
    let params = choose_params(variant, mkfs)?;
    let mut image = Image::blank(mkfs.size);
    Superblock::in_block(variant, 0, SUPERBLOCK).create(&mut image, &params)?;
    let volume = EfsVolume::open(variant, &image, 0)?;
    let ownership = BlockOwnership::collect(&volume, mkfs.now, &Progress::default())?;
    let mut writer: Box<dyn Writer> =
        Box::new(EfsWriter::new(volume, ownership)?.with_new_replica());
    writer.rebuild_free_space()?;
    writer.allocate_inode(&Attributes::new(Kind::Directory, mkfs.now), ROOT_INODE)?;
    writer.change_inode(ROOT_INODE, |root| root.links = 2)?;
    Ok(writer)
}

fn choose_params(variant: Variant, mkfs: &MkfsOptions) -> Result<Params> {
    let blocks = mkfs.size / BLOCK;
    if blocks > MAX_BLOCKS {
        return Err(usage!("an EFS volume holds at most {}", human_size(MAX_BLOCKS * BLOCK)));
    }
    let replica = variant.pick(blocks.checked_sub(1), None);
    let first_group = USUAL_BITMAP_BLOCK + blocks.div_ceil(8 * BLOCK);
    let room = replica.unwrap_or(blocks).saturating_sub(first_group);
    let groups =
        (room / MIN_GROUP_BLOCKS).clamp(1, USUAL_GROUPS).max(room.div_ceil(MAX_GROUP_BLOCKS));
    let group_blocks = room / groups;

    let numbers = variant.pick(MAX_BLOCKS * INODES_PER_BLOCK, INODE_NUMBERS_1987);
    let inodes = mkfs.inode_count(BYTES_PER_INODE, numbers - ROOT_INODE)?;
    let table_blocks = (inodes + ROOT_INODE).div_ceil(INODES_PER_BLOCK);
    let inode_blocks = table_blocks.div_ceil(groups).min(numbers / INODES_PER_BLOCK / groups);
    if inode_blocks >= group_blocks.min(MAX_SHORT) {
        return Err(usage!(
            "{} is too small for an EFS volume with {inodes} inodes; give a larger --size or fewer --inodes",
            human_size(mkfs.size)
        ));
    }
    let size = first_group + groups * group_blocks;
    Ok(Params {
        size,
        first_group,
        group_blocks,
        inode_blocks,
        groups,
        replica,
        ..Params::default()
    })
}
