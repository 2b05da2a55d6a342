//! Chooses the bytes that a fingerprint covers.

use std::ops::Range;

use crate::formats::{self, Options};
use crate::image::Image;
use crate::volume::{Format, RegionKind};

/// With no file system to go by, a small image is covered whole, and a big one by samples.
const WHOLE_UP_TO: u64 = 4 << 20;
const SAMPLES: u64 = 16;
const SAMPLE_BYTES: u64 = 64 << 10;

/// A volume that the user works in, which detection may not find.
#[derive(Clone, Copy)]
pub struct CoveredVolume {
    pub format: &'static Format,
    pub start: u64,
}

/// The superblocks, inode tables and maps, since a running system nearly always writes to them.
pub fn ranges(image: &Image, covered: &[CoveredVolume]) -> Vec<Range<u64>> {
    let found = formats::detect(image).volumes;
    let found =
        found.iter().map(|found| CoveredVolume { format: found.best.format, start: found.start });
    let open = |volume: CoveredVolume| {
        formats::open(volume.format, image, volume.start, &Options::default()).ok()
    };
    let volumes = found.chain(covered.iter().copied()).filter_map(open);
    let regions = volumes.flat_map(|volume| volume.regions());
    let ranges: Vec<_> = regions
        .filter(|region| region.kind != RegionKind::Unused)
        .map(|region| region.bytes)
        .collect();
    if ranges.is_empty() { sample(image.len()) } else { ranges }
}

fn sample(len: u64) -> Vec<Range<u64>> {
    if len <= WHOLE_UP_TO {
        return std::iter::once(0..len).collect();
    }
    let starts = (0..SAMPLES).map(|index| len / SAMPLES / SAMPLE_BYTES * SAMPLE_BYTES * index);
    starts.chain([len - SAMPLE_BYTES]).map(|start| start..start + SAMPLE_BYTES).collect()
}
