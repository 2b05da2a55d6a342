//! The VERITAS file system, as SVR4.2, UnixWare and HP-UX have it.

mod detect;
mod directory;
mod layouts;
mod mkfs;
mod params;
mod rules;
mod volume;
mod writer;

use super::{Candidate, Family};
use crate::image::Image;
use crate::layout::ByteOrder;
use crate::volume::{Format, Kind, Volume};
use detect::Detected;
use volume::VxVolume;

const ROOT_INODE: u64 = 2;

static FORMAT: Format = Format {
    name: "vxfs",
    family: "vxfs",
    title: "VxFS",
    works: "read, edit and check layouts 1 to 5; change files and mkfs in layouts 1 to 4",
    verified: "volumes from the tools of UnixWare 2 and 7, synthetic volumes, and Linux's driver; \
               no disk from a running system",
};

/// How far to look for a unit's header once the user has named the format: past the largest
/// first unit that mkfs made.
const FORCED_REACH: u64 = 320 << 20;

pub static FAMILY: Family = Family {
    name: "vxfs",
    usual_order: ByteOrder::Little,
    formats: || vec![&FORMAT],
    layouts: layouts::all,
    options: mkfs::OPTIONS,
    labels: |_| Vec::new(),
    probe: |image, start| score(image, detect::probe(image, start)),
    hint_starts: detect::hint_starts,
    probe_headless: |image, start| score(image, detect::probe_headless(image, start)),
    hint_headless_starts: detect::hint_headless_starts,
    open: |_, image, start, _| {
        let detected = detect::find(image, start, FORCED_REACH, None);
        let detected = detected.unwrap_or_else(|| detect::guess(image, start));
        Ok(Box::new(VxVolume::new(image.clone(), detected)))
    },
    make: |_, mkfs| mkfs::make(mkfs),
};

/// Opens what was detected, since the root counts as evidence.
fn score(image: &Image, detected: Option<Detected>) -> Vec<Candidate> {
    let Some(detected) = detected else { return Vec::new() };
    let root = VxVolume::new(image.clone(), detected.clone()).inode(ROOT_INODE);
    vec![detect::score(image, &detected, root.is_ok_and(|root| root.kind == Kind::Directory))]
}
