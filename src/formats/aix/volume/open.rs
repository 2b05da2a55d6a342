//! Opens a volume, taking its sizes from the superblock or else from the inode table.

use super::AixVolume;
use crate::formats::Options;
use crate::formats::aix::detect::{Evidence, TableScan, diskette_notice};
use crate::formats::aix::directory::{ENTRY, starts_with_dot};
use crate::formats::aix::layouts::{Filsys, LongDirect, TREE};
use crate::formats::aix::params::{
    Assumptions, FIRST_INODE_BLOCK, FORMAT, INODES_PER_BLOCK, Params, ROOT_INODE,
};
use crate::image::Image;
use crate::layout::Record;
use crate::support::Result;
use crate::volume::{Geometry, Naming, Volume, contents};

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
    pub fn stated(superblock: &Filsys, assumptions: &Assumptions) -> Option<Self> {
        let first_data = superblock.sane_isize()? + assumptions.isize.bias();
        let blocks = superblock.s_fsize.into();
        let is_sane = FIRST_INODE_BLOCK < first_data && first_data <= blocks;
        is_sane.then_some(Self { first_data, blocks, assumed: None })
    }

    /// For a volume whose superblock is not believed.
    pub fn inferred(image: &Image, params: &Params, superblock: &Filsys) -> Self {
        let first_data = TableScan::run(image, params, None).first_data_block();
        let held = params.blocks_held(image);
        let stated = u64::from(superblock.s_fsize);
        let (blocks, source) = if superblock.has_magic() && stated > first_data.max(held / 2) {
            (stated, "s_fsize")
        } else {
            (held.clamp(first_data, u32::MAX.into()), "the image's length")
        };
        let assumed = Some(format!("the inode table and {source}"));
        Self { first_data, blocks, assumed }
    }

    pub fn into_geometry(self, image: &Image, params: &Params) -> Geometry {
        let block_size = params.version.block_size;
        let held = image.len().saturating_sub(params.inode_offset(1)) / params.inode_size();
        let inodes = (self.first_data - FIRST_INODE_BLOCK) * INODES_PER_BLOCK;
        let notice = diskette_notice(image, params.start..params.offset_of(self.blocks));
        Geometry {
            format: &FORMAT,
            order: params.order,
            start: params.start,
            block_size,
            fragments: 1,
            blocks: self.blocks,
            superblock: params.superblock(),
            data_areas: std::iter::once(self.first_data..self.blocks).collect(),
            inodes: 1..inodes.min(held.max(MAX_INODES_ON_TRUST)) + 1,
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithDots,
            max_name_len: ENTRY.max_name_len,
            max_file_size: TREE.max_file_size(block_size).min(i32::MAX as u64),
            assumed: self.assumed,
            notices: Vec::from_iter(notice),
        }
    }
}

/// The superblock's sizes, unless the table contradicts them. Decides what `s_isize` means.
fn trusted_sizes(
    image: &Image,
    evidence: &Evidence,
    assumptions: &mut Assumptions,
) -> Option<Sizes> {
    let Evidence { params, superblock, .. } = evidence;
    "the superblock gives no usable value".clone_into(&mut assumptions.isize_evidence);
    let isize = superblock.sane_isize().filter(|_| evidence.has_superblock())?;
    if assumptions.options.get("isize").is_none() {
        let scan = TableScan::run(image, params, Some(isize));
        if scan.contradicts(isize) {
            return None;
        }
        let lowest_free = || lowest_free_block(image, params, superblock, assumptions);
        let found = scan.read_isize(isize, superblock.s_tinode.into(), lowest_free);
        (assumptions.isize, assumptions.isize_evidence) = found;
    }
    Sizes::stated(superblock, assumptions)
}

/// The lowest free block, with `s_isize` taken to give the larger data area.
fn lowest_free_block(
    image: &Image,
    params: &Params,
    superblock: &Filsys,
    assumptions: &Assumptions,
) -> Option<u64> {
    let sizes = Sizes::stated(superblock, assumptions)?;
    let mut lowest = None;
    AixVolume::new(image.clone(), *params, assumptions.clone(), sizes).free_space(&mut |run| {
        lowest = Some(run.blocks.start.min(lowest.unwrap_or(u64::MAX)));
    });
    lowest
}

impl AixVolume {
    pub fn open(image: Image, start: u64, options: &Options) -> Result<Self> {
        let evidence = Evidence::best(&image, start, options)?;
        let mut assumptions = Assumptions::from_options(options)?;
        let sizes = trusted_sizes(&image, &evidence, &mut assumptions);
        let Evidence { params, superblock, .. } = evidence;
        let sizes = sizes.unwrap_or_else(|| Sizes::inferred(&image, &params, &superblock));
        let mut volume = Self::new(image, params, assumptions, sizes);
        if options.get("align").is_none()
            && let Some(alignment) = volume.alignment_in_root()
        {
            volume.assumptions.alignment = alignment;
        }
        Ok(volume)
    }

    fn alignment_in_root(&self) -> Option<usize> {
        let bytes = contents::read_part(self, &self.inode(ROOT_INODE).ok()?, 0, 16);
        let length = LongDirect::decode(&bytes, self.params.order).d_reclen;
        starts_with_dot(&bytes, self.params.order).then(|| 1 << length.trailing_zeros().min(4))
    }
}
