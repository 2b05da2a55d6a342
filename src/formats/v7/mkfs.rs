//! Makes an empty volume.

use super::inode::BAD_BLOCK_INODE;
use super::superblock::SuperblockFields;
use super::variants::Variant;
use super::volume::{FIRST_INODE_BLOCK, MOST_BLOCKS, MOST_INODES, ROOT_INODE, V7Volume};
use super::writer::V7Writer;
use crate::formats::Recipe;
use crate::image::Image;
use crate::support::numbers::human_size;
use crate::support::{Progress, Result, usage};
use crate::volume::write::{Attributes, Ledger, Writer};
use crate::volume::{Kind, Records};

const BYTES_PER_INODE: u64 = 4096;

pub fn make(variant: &'static Variant, recipe: &Recipe) -> Result<Box<dyn Writer>> {
    let (title, block_size) = (variant.format.title, variant.block_size);
    let per_block = block_size / variant.inode_size();
    let inodes = recipe.inode_count(BYTES_PER_INODE, MOST_INODES)?;
    let first_data_block =
        FIRST_INODE_BLOCK + inodes.div_ceil(per_block).min(MOST_INODES / per_block);
    let blocks = recipe.size / block_size;
    if blocks > MOST_BLOCKS {
        return Err(usage!(
            "a {title} volume holds at most {}",
            human_size(MOST_BLOCKS * block_size)
        ));
    }
    if blocks < first_data_block + 2 {
        let least = (first_data_block + 2) * block_size;
        return Err(usage!("a {title} volume with {inodes} inodes needs at least {least} bytes"));
    }

    let mut image = Image::blank(recipe.size);
    let superblock = SuperblockFields::find(variant.superblock, variant.superblock_at)?;
    image.set_number(superblock.isize, variant.order, first_data_block)?;
    image.set_number(superblock.fsize, variant.order, blocks)?;
    let volume = V7Volume::open(variant, image, 0)?;
    let ledger = Ledger::survey(&volume, recipe.now, &Progress::default())?;

    // Even where the kernel lets the totals go stale, mkfs leaves them exact.
    let mut writer = V7Writer::new(volume, ledger, true);
    writer.rebuild_free_space()?;
    let bad_blocks = Attributes { permissions: 0, ..Attributes::new(Kind::Regular, recipe.now) };
    writer.start_inode(BAD_BLOCK_INODE, &bad_blocks, ROOT_INODE)?;
    writer.start_inode(ROOT_INODE, &Attributes::new(Kind::Directory, recipe.now), ROOT_INODE)?;
    let mut writer: Box<dyn Writer> = Box::new(writer);
    writer.change_inode(ROOT_INODE, |root| root.links = 2)?;
    Ok(writer)
}
