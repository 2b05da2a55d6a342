//! Recognises a volume, and finds its likeliest version and byte order.

mod diskettes;
mod minidisks;
mod table_scan;

pub use diskettes::{DisketteHeader, diskette_notice, second_diskette};
pub use minidisks::{Vtoc, minidisk_tables};
pub use table_scan::TableScan;

use super::layouts::{Filsys, Head};
use super::params::{FORMAT, Params, ROOT_INODE, Version};
use crate::formats::{Candidate, Options};
use crate::image::Image;
use crate::layout::ByteOrder;
use crate::support::Result;
use crate::volume::{ImageExt, Kind};

/// The evidence for one version and byte order.
pub struct Evidence {
    pub params: Params,
    pub superblock: Filsys,
    has_root: bool,
}

impl Evidence {
    fn at(image: &Image, params: Params) -> Self {
        let root = image.decode::<Head>(params.inode_offset(ROOT_INODE), params.order);
        let has_root = root.is_ok_and(|root| root.kind() == Kind::Directory);
        Self { params, superblock: params.read_superblock(image), has_root }
    }

    /// The likeliest of the versions and orders that the options allow.
    pub fn best(image: &Image, start: u64, options: &Options) -> Result<Self> {
        let (order, version) = (options.order()?, Version::asked_for(options)?);
        let orders = [ByteOrder::Little, ByteOrder::Big].map(|usual| order.unwrap_or(usual));
        let versions = Version::ALL.each_ref().map(|usual| version.unwrap_or(usual));
        let evidence = |version, order| Self::at(image, Params { start, order, version });
        let others =
            [(0, 1), (1, 0), (1, 1)].map(|(row, column)| evidence(versions[row], orders[column]));
        let better = |best: Self, next: Self| if next.score() > best.score() { next } else { best };
        Ok(others.into_iter().fold(evidence(versions[0], orders[0]), better))
    }

    fn version_fits(&self) -> bool {
        self.superblock.s_version.0 == self.params.version.number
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

/// `root_has_dots` comes from the caller, since it has to open the volume.
pub fn probe(
    image: &Image,
    start: u64,
    root_has_dots: fn(&Image, &Params) -> bool,
) -> Option<Candidate> {
    let options = Options::default();
    let evidence = Evidence::best(image, start, &options).ok()?;
    if !evidence.superblock.has_magic() && !evidence.has_root {
        return None;
    }
    let has_dots = evidence.has_root && root_has_dots(image, &evidence.params);
    let is_whole_but_for_magic = evidence.version_fits() && evidence.score() >= Candidate::ACCEPTED;
    if !(evidence.superblock.has_magic() || has_dots || is_whole_but_for_magic) {
        return None;
    }
    let fits = evidence.superblock.has_magic()
        && evidence.params.offset_of(evidence.superblock.s_fsize.into()) <= image.len();
    let more =
        [(6, has_dots, "the root starts with . and .."), (1, fits, "the volume fits the image")];
    let passed: Vec<_> = evidence.tests().into_iter().chain(more).filter(|test| test.1).collect();
    Some(Candidate {
        format: &FORMAT,
        score: passed.iter().map(|test| test.0).sum(),
        evidence: passed.iter().map(|test| test.2.to_owned()).collect(),
    })
}
