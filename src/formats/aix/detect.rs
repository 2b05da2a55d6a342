//! Recognises a volume, and works out how it is divided.

use super::directory::{LongDirect, starts_with_dot};
use super::inode::Head;
use super::labels::diskette_notice;
use super::shape::{FIRST_INODE_BLOCK, Frame, INODES_PER_BLOCK, ROOT_INODE, Readings, Version};
use super::superblock::Filsys;
use super::table_scan::TableScan;
use super::volume::AixVolume;
use super::{FORMAT, inode};
use crate::formats::{Candidate, Options};
use crate::image::Image;
use crate::layout::{Field, Order, Record};
use crate::support::Result;
use crate::volume::{Flow, Geometry, Kind, Naming, Records, Volume, contents};

/// Inodes past the end of a short image are counted only up to here.
const MOST_INODES_ON_TRUST: u64 = 1 << 16;
const LONGEST_NAME: usize = 255;

/// What a first look at one version and byte order finds.
struct Look {
    frame: Frame,
    superblock: Filsys,
    has_root: bool,
}

impl Look {
    fn at(image: &Image, frame: Frame) -> Self {
        let root = image.decode::<Head>(frame.inode_offset(ROOT_INODE), frame.order);
        let has_root = root.is_ok_and(|root| root.kind() == Kind::Directory);
        Self { frame, superblock: read_superblock(image, &frame), has_root }
    }

    /// The likeliest of the versions and orders that the options allow.
    fn best(image: &Image, start: u64, options: &Options) -> Result<Self> {
        let (order, version) = (options.order()?, Version::asked_for(options)?);
        let orders = [Order::Little, Order::Big].map(|usual| order.unwrap_or(usual));
        let versions = Version::ALL.each_ref().map(|usual| version.unwrap_or(usual));
        let look = |version, order| Self::at(image, Frame { start, order, version });
        let others =
            [(0, 1), (1, 0), (1, 1)].map(|(row, column)| look(versions[row], orders[column]));
        let better = |best: Self, next: Self| if next.score() > best.score() { next } else { best };
        Ok(others.into_iter().fold(look(versions[0], orders[0]), better))
    }

    fn tests(&self) -> [(u32, bool, &'static str); 4] {
        let version_fits = self.superblock.s_version.0 == self.frame.version.number;
        [
            (5, self.superblock.has_magic(), "the superblock has the magic number"),
            (3, version_fits, "its version agrees with its place"),
            (2, sane_isize(&self.superblock).is_some(), "its sizes are sane"),
            (5, self.has_root, "inode 2 is a live directory"),
        ]
    }

    fn score(&self) -> u32 {
        self.tests().iter().filter(|test| test.1).map(|test| test.0).sum()
    }
}

pub fn probe(image: &Image, start: u64) -> Option<Candidate> {
    let options = Options::default();
    let look = Look::best(image, start, &options).ok()?;
    if !look.superblock.has_magic() && !look.has_root {
        return None;
    }
    let has_dots = look.has_root && root_has_dots(image, &look.frame);
    let is_plain_version = look.superblock.s_version.0 == look.frame.version.number;
    if !(look.superblock.has_magic() || has_dots || is_plain_version && look.score() > 8) {
        return None;
    }
    let fits = look.superblock.has_magic()
        && look.frame.offset_of(look.superblock.s_fsize.into()) <= image.len();
    let more =
        [(6, has_dots, "the root starts with . and .."), (1, fits, "the volume fits the image")];
    let passed: Vec<_> = look.tests().into_iter().chain(more).filter(|test| test.1).collect();
    Some(Candidate {
        format: &FORMAT,
        score: passed.iter().map(|test| test.0).sum(),
        evidence: passed.iter().map(|test| test.2.to_owned()).collect(),
    })
}

/// Takes all that follows the root's own block for data, so that it needs no superblock.
fn root_has_dots(image: &Image, frame: &Frame) -> bool {
    let Ok(readings) = Readings::from_options(&Options::default()) else { return false };
    let sizes = Sizes { first_data: FIRST_INODE_BLOCK + 1, blocks: u32::MAX.into(), assumed: None };
    let volume = AixVolume::new(image.clone(), *frame, readings, sizes);
    let Ok(mut root) = volume.inode(ROOT_INODE) else { return false };
    root.size = root.size.min(frame.version.block_size);
    let mut dots = 0;
    let _ = volume.entries(&root, &mut |entry| {
        dots += usize::from(entry.is_dot() && entry.inode == ROOT_INODE);
        if entry.is_dot() { Flow::Continue } else { Flow::Stop }
    });
    dots == 2
}

pub fn read_superblock(image: &Image, frame: &Frame) -> Filsys {
    Filsys::decode(&image.bytes(frame.superblock(), Filsys::SIZE), frame.order)
}

fn sane_isize(superblock: &Filsys) -> Option<u64> {
    (1..superblock.s_fsize).contains(&superblock.s_isize).then_some(superblock.s_isize.into())
}

/// How a volume is divided, in blocks.
pub struct Sizes {
    pub first_data: u64,
    pub blocks: u64,
    pub assumed: Option<String>,
}

impl Sizes {
    /// As the superblock has them, if they make a volume.
    pub fn stated(superblock: &Filsys, readings: &Readings) -> Option<Self> {
        let first_data = sane_isize(superblock)? + readings.isize.bias();
        let blocks = superblock.s_fsize.into();
        let is_sane = FIRST_INODE_BLOCK < first_data && first_data <= blocks;
        is_sane.then_some(Self { first_data, blocks, assumed: None })
    }

    fn inferred(image: &Image, frame: &Frame, superblock: &Filsys) -> Self {
        let first_data = TableScan::run(image, frame, None).first_data_block();
        let held = image.len().saturating_sub(frame.start) / frame.version.block_size;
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
            inodes: 1..inodes.min(held.max(MOST_INODES_ON_TRUST)) + 1,
            structural_inodes: 0..0,
            root: ROOT_INODE,
            naming: Naming::WithDots,
            longest_name: LONGEST_NAME,
            largest_file: inode::TREE.largest_file(block_size).min(i32::MAX as u64),
            assumed: self.assumed,
            notices: Vec::from_iter(diskette_notice(
                image,
                frame.start..frame.offset_of(self.blocks),
            )),
        }
    }
}

impl AixVolume {
    pub fn open(image: Image, start: u64, options: &Options) -> Result<Self> {
        let Look { frame, superblock, .. } = Look::best(&image, start, options)?;
        let mut readings = Readings::from_options(options)?;
        let sizes = believed_sizes(&image, &frame, &superblock, &mut readings);
        let sizes = sizes.unwrap_or_else(|| Sizes::inferred(&image, &frame, &superblock));
        let mut volume = Self::new(image, frame, readings, sizes);
        if options.get("align").is_none()
            && let Some(alignment) = volume.alignment_in_root()
        {
            volume.readings.alignment = alignment;
        }
        Ok(volume)
    }

    fn alignment_in_root(&self) -> Option<u64> {
        let bytes = contents::read_part(self, &self.inode(ROOT_INODE).ok()?, 0, 16);
        let length = LongDirect::decode(&bytes, self.frame.order).d_reclen;
        starts_with_dot(&bytes, self.frame.order).then(|| 1 << length.trailing_zeros().min(4))
    }
}

/// The superblock's sizes, unless the table contradicts them. Settles the reading of `s_isize`.
fn believed_sizes(
    image: &Image,
    frame: &Frame,
    superblock: &Filsys,
    readings: &mut Readings,
) -> Option<Sizes> {
    "the superblock gives no usable value".clone_into(&mut readings.isize_evidence);
    let isize = sane_isize(superblock)?;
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
