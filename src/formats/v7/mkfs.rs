//! Makes an empty volume.

use super::params::{BAD_BLOCK_INODE, FIRST_INODE_BLOCK, MAX_INODES, Params, Sizes, Superblock};
use super::volume::V7Volume;
use super::writer::V7Writer;
use crate::formats::MkfsOptions;
use crate::image::Image;
use crate::support::numbers::human_size;
use crate::support::{Progress, Result, usage};
use crate::volume::write::{Attributes, BlockOwnership, Writer};
use crate::volume::{ImageExt, Kind, Volume};

const BYTES_PER_INODE: u64 = 4096;

fn choose_sizes(params: Params, mkfs: &MkfsOptions) -> Result<Sizes> {
    let Params { variant, block_size, .. } = params;
    let (title, per_block) = (variant.format.title, params.inodes_per_block());
    let inodes = mkfs.inode_count(BYTES_PER_INODE, MAX_INODES)?;
    let first_data_block =
        FIRST_INODE_BLOCK + inodes.div_ceil(per_block).min(MAX_INODES / per_block);
    let blocks = mkfs.size / block_size;
    if blocks > variant.max_blocks {
        return Err(usage!(
            "a {title} volume holds at most {}",
            human_size(variant.max_blocks * block_size)
        ));
    }
    if blocks < first_data_block + 2 {
        let min = (first_data_block + 2) * block_size;
        return Err(usage!("a {title} volume with {inodes} inodes needs at least {min} bytes"));
    }
    Ok(Sizes { first_data_block, blocks })
}

fn first_superblock(superblock: &Superblock, sizes: Sizes, mkfs: &MkfsOptions) -> Result<Image> {
    let variant = superblock.params.variant;
    let mut image = Image::blank(mkfs.size);
    superblock.store_geometry(&mut image, sizes)?;
    for (field, text) in variant.usual_labels {
        if let Some(location) = superblock.params.superblock_field(*field) {
            image.write(location.offset, text.as_bytes())?;
        }
    }
    if let Some((location, clean)) = superblock.clean_mark(&image) {
        image.set_number(location, variant.order, clean)?;
    }
    Ok(image)
}

pub fn make(params: Params, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
    let (sizes, superblock) = (choose_sizes(params, mkfs)?, Superblock::of(params)?);
    let image = first_superblock(&superblock, sizes, mkfs)?;
    let volume = V7Volume::with_sizes(superblock, image, sizes);
    let (root, root_links) = (volume.geometry.root, 2 + volume.extra_root_links());
    let ownership = BlockOwnership::collect(&volume, mkfs.now, &Progress::default())?;

    // Even where the kernel lets the totals go stale, mkfs leaves them exact.
    let mut writer = V7Writer::new(volume, ownership, true);
    writer.rebuild_free_space()?;
    if root != BAD_BLOCK_INODE {
        let nameless = Attributes { permissions: 0, ..Attributes::new(Kind::Regular, mkfs.now) };
        writer.start_inode(BAD_BLOCK_INODE, &nameless, root)?;
    }
    writer.start_inode(root, &Attributes::new(Kind::Directory, mkfs.now), root)?;
    let mut writer: Box<dyn Writer> = Box::new(writer);
    writer.change_inode(root, |inode| {
        inode.links = root_links;
        // Detection needs two different dates to tell the order of their words.
        if params.variant.inode.swaps_time_words {
            inode.atime = inode.atime.saturating_sub(1).max(0);
        }
    })?;
    Ok(writer)
}
