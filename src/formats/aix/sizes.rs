//! Where the inode table and the volume end: by the superblock, or else by the table itself.

use super::directory::ENTRY;
use super::diskettes::diskette_notice;
use super::readings::Readings;
use super::shape::{FIRST_INODE_BLOCK, Frame, INODES_PER_BLOCK, ROOT_INODE};
use super::superblock::Filsys;
use super::table_scan::TableScan;
use super::volume::AixVolume;
use super::{FORMAT, inode};
use crate::image::Image;
use crate::volume::{Geometry, Naming, Volume};

/// Inodes past the end of a short image are counted only up to here.
const MAX_INODES_ON_TRUST: u64 = 1 << 16;

/// How a volume is divided, in blocks.
pub struct Sizes {
    pub first_data: u64,
    pub blocks: u64,
    pub assumed: Option<String>,
}

impl Sizes {
    /// As the superblock has them, if they make a volume.
    pub fn stated(superblock: &Filsys, readings: &Readings) -> Option<Self> {
        let first_data = superblock.sane_isize()? + readings.isize.bias();
        let blocks = superblock.s_fsize.into();
        let is_sane = FIRST_INODE_BLOCK < first_data && first_data <= blocks;
        is_sane.then_some(Self { first_data, blocks, assumed: None })
    }

    /// For a volume whose superblock is not believed.
    pub fn inferred(image: &Image, frame: &Frame, superblock: &Filsys) -> Self {
        let first_data = TableScan::run(image, frame, None).first_data_block();
        let held = frame.blocks_held(image);
        let stated = u64::from(superblock.s_fsize);
        let (blocks, source) = if superblock.has_magic() && stated > first_data.max(held / 2) {
            (stated, "s_fsize")
        } else {
            (held.clamp(first_data, u32::MAX.into()), "the image's length")
        };
        let assumed = Some(format!("the inode table and {source}"));
        Self { first_data, blocks, assumed }
    }

    pub fn into_geometry(self, image: &Image, frame: &Frame) -> Geometry {
        let block_size = frame.version.block_size;
        let held = image.len().saturating_sub(frame.inode_offset(1)) / frame.inode_size();
        let inodes = (self.first_data - FIRST_INODE_BLOCK) * INODES_PER_BLOCK;
        Geometry {
            format: &FORMAT,
            order: frame.order,
            start: frame.start,
            block_size,
            blocks: self.blocks,
            superblock: frame.superblock(),
            data_areas: std::iter::once(self.first_data..self.blocks).collect(),
            inodes: 1..inodes.min(held.max(MAX_INODES_ON_TRUST)) + 1,
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithDots,
            max_name_len: ENTRY.max_name_len,
            max_file_size: inode::TREE.max_file_size(block_size).min(i32::MAX as u64),
            assumed: self.assumed,
            notices: Vec::from_iter(diskette_notice(
                image,
                frame.start..frame.offset_of(self.blocks),
            )),
        }
    }
}

/// The superblock's sizes, unless the table contradicts them. Settles the reading of `s_isize`.
pub fn believed_sizes(
    image: &Image,
    frame: &Frame,
    superblock: &Filsys,
    readings: &mut Readings,
) -> Option<Sizes> {
    "the superblock gives no usable value".clone_into(&mut readings.isize_evidence);
    let isize = superblock.sane_isize()?;
    if readings.options.get("isize").is_none() {
        let scan = TableScan::run(image, frame, Some(isize));
        if scan.contradicts(isize) {
            return None;
        }
        let lowest_free = || lowest_free_block(image, frame, superblock, readings);
        let found = scan.read_isize(isize, superblock.s_tinode.into(), lowest_free);
        (readings.isize, readings.isize_evidence) = found;
    }
    Sizes::stated(superblock, readings)
}

/// By the reading that gives the larger data area.
fn lowest_free_block(
    image: &Image,
    frame: &Frame,
    superblock: &Filsys,
    readings: &Readings,
) -> Option<u64> {
    let sizes = Sizes::stated(superblock, readings)?;
    let mut lowest = None;
    AixVolume::new(image.clone(), *frame, readings.clone(), sizes).free_space(&mut |run| {
        lowest = Some(run.blocks.start.min(lowest.unwrap_or(u64::MAX)));
    });
    lowest
}
