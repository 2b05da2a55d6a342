//! The VERITAS file system, as SVR4.2, UnixWare and HP-UX have it.

mod detect;
mod directory;
mod layouts;
mod mkfs;
mod params;
mod rules;
mod volume;
mod writer;

use super::{Candidate, Family, MkfsOptions, Options};
use crate::image::Image;
use crate::layout::{ByteOrder, Layout};
use crate::support::Result;
use crate::volume::write::Writer;
use crate::volume::{Format, Kind, Volume};
use detect::Detected;
use volume::VxVolume;

const ROOT_INODE: u64 = 2;

static FORMAT: Format = Format {
    name: "vxfs",
    family: "vxfs",
    title: "VxFS",
    works: "read, edit and check layouts 1 to 4; change files and mkfs in layouts 1 and 2",
    verified: "empty volumes from UnixWare 2's mkfs, synthetic volumes, and Linux's driver; \
               no disk from a running system",
};

/// How far to look for a unit's header once the user has named the format: past the largest
/// first unit that mkfs made.
const FORCED_REACH: u64 = 320 << 20;

pub struct VxfsFamily;

impl Family for VxfsFamily {
    fn name(&self) -> &'static str {
        "vxfs"
    }

    fn formats(&self) -> Vec<&'static Format> {
        vec![&FORMAT]
    }

    fn layouts(&self) -> Vec<&'static Layout> {
        layouts::all()
    }

    fn usual_order(&self) -> ByteOrder {
        ByteOrder::Little
    }

    fn options(&self) -> &'static [(&'static str, &'static str)] {
        mkfs::OPTIONS
    }

    fn probe(&self, image: &Image, start: u64) -> Vec<Candidate> {
        let score = |detected: Detected| {
            let root = VxVolume::new(image.clone(), detected.clone()).inode(ROOT_INODE);
            detect::score(image, &detected, root.is_ok_and(|root| root.kind == Kind::Directory))
        };
        detect::probe(image, start).map(score).into_iter().collect()
    }

    fn hint_starts(&self, sector: &[u8; 512], offset: u64, starts: &mut Vec<u64>) {
        detect::hint_starts(sector, offset, starts);
    }

    fn open(
        &self,
        _: &'static Format,
        image: &Image,
        start: u64,
        _: &Options,
    ) -> Result<Box<dyn Volume>> {
        let detected = detect::find(image, start, FORCED_REACH, None);
        let detected = detected.unwrap_or_else(|| detect::guess(image, start));
        Ok(Box::new(VxVolume::new(image.clone(), detected)))
    }

    fn make(&self, _: &'static Format, mkfs: &MkfsOptions) -> Result<Box<dyn Writer>> {
        mkfs::make(mkfs)
    }
}
