//! Finds volumes by their contents, looking at every sector.

use std::collections::HashSet;
use std::sync::Arc;

use super::{DetectedVolume, SECTOR, detect, labels, nesting};
use crate::formats::FAMILIES;
use crate::image::{Image, Meter};
use crate::support::{Progress, Result};

/// Small enough to stay in the processor's cache between reading and looking.
const CHUNK: usize = 128 << 10;

/// Every sector of a disk could look like a superblock. So probes are limited: this many may come in a
/// burst, and another is earned by each stretch of the disk.
const PROBES_IN_A_BURST: u64 = 2048;
const BYTES_PER_PROBE: u64 = 256 << 10;

/// One probe may search far. So all together may read this much, and a multiple of what is scanned.
const PROBE_BYTES_AT_FIRST: u64 = 32 << 20;
const PROBE_BYTES_PER_BYTE: u64 = 8;

const MAX_VOLUMES: usize = 1024;
const MAX_STARTS_REMEMBERED: usize = 1 << 16;

/// Every volume on the disk, in order of offset. Those that [`detect`] finds are among them.
pub fn scan(image: &Image, progress: &Progress) -> Result<Vec<DetectedVolume>> {
    scan_until(image, image.len(), detect(image).volumes, progress)
}

pub(super) fn scan_until(
    image: &Image,
    end: u64,
    known: Vec<DetectedVolume>,
    progress: &Progress,
) -> Result<Vec<DetectedVolume>> {
    let (mut offset, end) = (labels::first_sector(image), end.min(image.len()));
    let mut prober = Prober::new(image, known);
    let (mut chunk, mut starts) = (vec![0; CHUNK], Vec::new());
    progress.begin(end);
    while offset < end {
        let hole = image.next_data(offset).saturating_sub(offset) / SECTOR * SECTOR;
        let read = image.read_some(offset + hole, &mut chunk);
        let (sectors, _) = chunk[..read].as_chunks::<{ SECTOR as usize }>();
        for (sector, at) in sectors.iter().zip((offset + hole..).step_by(SECTOR as usize)) {
            FAMILIES.iter().for_each(|family| (family.hint_starts)(sector, at, &mut starts));
        }
        // A short read stopped at the image's end or at a bad sector, which is stepped over.
        let passed = hole + (sectors.len() as u64 + u64::from(read < CHUNK)) * SECTOR;
        prober.earn(passed);
        for start in starts.drain(..) {
            progress.advance(0)?;
            prober.probe(start);
        }
        progress.advance(passed)?;
        offset = offset.saturating_add(passed);
    }
    nesting::outermost(image, prober.volumes, progress)
}

struct Prober {
    image: Image,
    meter: Arc<Meter>,
    may_read: u64,
    volumes: Vec<DetectedVolume>,
    tried: HashSet<u64>,
    /// The probes that may still be made, counted in the bytes that earn them.
    credit: u64,
}

impl Prober {
    const MAX_CREDIT: u64 = PROBES_IN_A_BURST * BYTES_PER_PROBE;

    fn new(image: &Image, volumes: Vec<DetectedVolume>) -> Self {
        let tried = volumes.iter().map(|found| found.start).collect();
        let (image, meter) = image.metered();
        Self {
            image,
            meter,
            may_read: PROBE_BYTES_AT_FIRST,
            volumes,
            tried,
            credit: Self::MAX_CREDIT,
        }
    }

    fn earn(&mut self, bytes: u64) {
        self.credit = self.credit.saturating_add(bytes).min(Self::MAX_CREDIT);
        self.may_read = self.may_read.saturating_add(bytes.saturating_mul(PROBE_BYTES_PER_BYTE));
    }

    fn probe(&mut self, start: u64) {
        if self.tried.len() >= MAX_STARTS_REMEMBERED {
            self.tried = self.volumes.iter().map(|found| found.start).collect();
        }
        let may_probe = self.credit >= BYTES_PER_PROBE
            && self.meter.bytes_read() < self.may_read
            && self.volumes.len() < MAX_VOLUMES;
        if may_probe && start < self.image.len() && self.tried.insert(start) {
            self.credit -= BYTES_PER_PROBE;
            self.volumes.extend(DetectedVolume::at(&self.image, start));
        }
    }
}
