//! Recognises a volume, and opens it in its likeliest version and byte order.

use super::FORMAT;
use super::directory::{LongDirect, starts_with_dot};
use super::inode::Head;
use super::readings::Readings;
use super::shape::{FIRST_INODE_BLOCK, Frame, ROOT_INODE, Version};
use super::sizes::{Sizes, believed_sizes};
use super::superblock::Filsys;
use super::volume::AixVolume;
use crate::formats::{Candidate, Options};
use crate::image::Image;
use crate::layout::{ByteOrder, Record};
use crate::support::Result;
use crate::volume::{Flow, ImageExt, Kind, Volume, contents};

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
        Self { frame, superblock: frame.read_superblock(image), has_root }
    }

    /// The likeliest of the versions and orders that the options allow.
    fn best(image: &Image, start: u64, options: &Options) -> Result<Self> {
        let (order, version) = (options.order()?, Version::asked_for(options)?);
        let orders = [ByteOrder::Little, ByteOrder::Big].map(|usual| order.unwrap_or(usual));
        let versions = Version::ALL.each_ref().map(|usual| version.unwrap_or(usual));
        let look = |version, order| Self::at(image, Frame { start, order, version });
        let others =
            [(0, 1), (1, 0), (1, 1)].map(|(row, column)| look(versions[row], orders[column]));
        let better = |best: Self, next: Self| if next.score() > best.score() { next } else { best };
        Ok(others.into_iter().fold(look(versions[0], orders[0]), better))
    }

    fn version_fits(&self) -> bool {
        self.superblock.s_version.0 == self.frame.version.number
    }

    fn tests(&self) -> [(u32, bool, &'static str); 4] {
        [
            (5, self.superblock.has_magic(), "the superblock has the magic number"),
            (3, self.version_fits(), "its version agrees with its place"),
            (2, self.superblock.sane_isize().is_some(), "its sizes are sane"),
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
    let is_whole_but_for_magic = look.version_fits() && look.score() >= Candidate::ACCEPTED;
    if !(look.superblock.has_magic() || has_dots || is_whole_but_for_magic) {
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

    fn alignment_in_root(&self) -> Option<usize> {
        let bytes = contents::read_part(self, &self.inode(ROOT_INODE).ok()?, 0, 16);
        let length = LongDirect::decode(&bytes, self.frame.order).d_reclen;
        starts_with_dot(&bytes, self.frame.order).then(|| 1 << length.trailing_zeros().min(4))
    }
}
