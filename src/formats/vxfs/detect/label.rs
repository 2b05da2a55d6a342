//! Finds the superblock's copy in the label file of layout 3 or later.

use super::olt::Olt;
use super::search::{Detected, Source, holds_table};
use crate::formats::vxfs::layouts::{
    Dinode, Ext4, FILES_RECORD, FilesRecord, LABEL_FILE, LIST_RECORD, ListRecord, TYPED,
    TypedExtents,
};
use crate::formats::vxfs::params::{
    CHUNK_BYTES, HIGH_SUPERBLOCK, INODE_SIZES, LOW_SUPERBLOCK, Params, usual_superblock,
};
use crate::image::Image;
use crate::layout::ByteOrder;
use crate::volume::ImageExt;

/// The offsets that a label file gives.
struct Label {
    superblock: u64,
    copy: u64,
}

/// The sound copy that the object location tables of `guide` lead to.
pub fn copy_by(image: &Image, guide: &Params) -> Option<Detected> {
    copy_at(image, label_by(image, guide)?.copy, guide.order, guide.start)
}

/// The copy at `offset`, if it is sound, and is of the volume that begins at `start`.
pub fn copy_at(image: &Image, offset: u64, order: ByteOrder, start: u64) -> Option<Detected> {
    let params = Params::of_superblock(image, offset, order, start).ok()?;
    let is_sound = params.has_map_files()
        && params.is_usable()
        && params.has_right_checksums()
        && params.tail.oltext.iter().any(|block| holds_table(image, &params, *block));
    if !is_sound {
        return None;
    }
    let label = label_by(image, &params);
    let superblock = label.map_or(start + usual_superblock(order), |label| label.superblock);
    (offset != superblock).then_some(Detected { params, superblock, source: Source::Copy(offset) })
}

/// Of `guide`, only the block size and the places of the tables are believed.
fn label_by(image: &Image, guide: &Params) -> Option<Label> {
    let copies = (0..2).filter(|copy| holds_table(image, guide, guide.tail.oltext[*copy]));
    let inode = copies
        .filter_map(|copy| Olt::read(image, guide, copy))
        .find_map(|olt| label_inode(image, guide, &olt))?;
    // The first extent reaches from the volume's start through the superblock.
    let (leading, copy) = if inode.i_orgtype == TYPED {
        let [first, second, ..] = inode.ic_org.arm::<TypedExtents>(guide.order).i_typed;
        (first.ext_size, second.ext_block)
    } else {
        let [first, second, ..] = inode.ic_org.arm::<Ext4>(guide.order).i_dext;
        (first.i_des, second.i_de)
    };
    let is_high = u64::from(leading) * guide.block_size() > HIGH_SUPERBLOCK;
    let superblock = guide.start + if is_high { HIGH_SUPERBLOCK } else { LOW_SUPERBLOCK };
    Some(Label { superblock, copy: guide.offset_of(copy.0) })
}

fn label_inode(image: &Image, guide: &Params, olt: &Olt) -> Option<Dinode> {
    let (_, ListRecord { iext, .. }) = olt.record(LIST_RECORD)?;
    let (_, FilesRecord { sbino, .. }) = olt.record(FILES_RECORD)?;
    INODE_SIZES.into_iter().find_map(|size| {
        let position = u64::from(sbino.0) * u64::from(size);
        let extent = guide.offset_of(iext.get((position / CHUNK_BYTES) as usize)?.0);
        let inode: Dinode = image.decode(extent + position % CHUNK_BYTES, guide.order).ok()?;
        (inode.i_mode.file_type() == LABEL_FILE).then_some(inode)
    })
}
