//! Finds volumes by their contents, looking at every sector.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::{DetectedVolume, SECTOR, detect, labels, nesting};
use crate::formats::{FAMILIES, MAX_LOST_HEAD};
use crate::image::{Image, Meter, is_zeros};
use crate::support::{Progress, Result};

const SECTOR_BYTES: usize = SECTOR as usize;

/// Small enough to stay in the processor's cache between reading and looking.
const CHUNK: usize = 128 << 10;

/// Every sector of a disk could look like a superblock. So probes are limited: this many may come
/// in a burst, and another is earned by each stretch of the disk.
const PROBES_IN_A_BURST: u64 = 2048;
const BYTES_PER_PROBE: u64 = 256 << 10;
const MAX_CREDIT: u64 = PROBES_IN_A_BURST * BYTES_PER_PROBE;

/// One probe may search far. So all together may read this much, and a multiple of what is scanned.
const PROBE_BYTES_AT_FIRST: u64 = 32 << 20;
const PROBE_BYTES_PER_BYTE: u64 = 8;

const MAX_HEADLESS_PROBES: usize = 64;
const MAX_VOLUMES: usize = 1024;
const MAX_STARTS_REMEMBERED: usize = 1 << 16;

/// Every volume that still has its superblock or its root inode, in order of offset.
/// [`super::search`] finds more, and takes longer.
pub fn scan(image: &Image, progress: &Progress) -> Result<Vec<DetectedVolume>> {
    let mut scanner = Scanner::new(image, detect(image).volumes, progress);
    progress.begin(image.len());
    scanner.scan_sectors(labels::first_sector(image)..image.len())?;
    nesting::outermost(image, scanner.volumes, progress)
}

/// Probes the starts that the families' hints give, within a budget.
pub(super) struct Scanner<'a> {
    image: &'a Image,
    progress: &'a Progress,
    pub volumes: Vec<DetectedVolume>,
    /// The image as the probes read it.
    metered: Image,
    meter: Arc<Meter>,
    may_read: u64,
    /// The probes that may still be made, counted in the bytes that earn them.
    credit: u64,
    tried: HashSet<u64>,
    tried_headless: HashSet<u64>,
    takes_headless_hints: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(image: &'a Image, volumes: Vec<DetectedVolume>, progress: &'a Progress) -> Self {
        let tried = volumes.iter().map(|found| found.start).collect();
        let (metered, meter) = image.metered();
        let (may_read, credit) = (PROBE_BYTES_AT_FIRST, MAX_CREDIT);
        Self {
            image,
            progress,
            volumes,
            metered,
            meter,
            may_read,
            credit,
            tried,
            tried_headless: HashSet::new(),
            takes_headless_hints: false,
        }
    }

    /// Also finds the volumes whose heads are overwritten, which takes longer.
    pub fn with_headless_hints(self) -> Self {
        Self { takes_headless_hints: true, ..self }
    }

    pub fn scan_sectors(&mut self, range: Range<u64>) -> Result<()> {
        let (mut offset, end) = (range.start, range.end.min(self.image.len()));
        let mut chunk = vec![0; CHUNK];
        while offset < end {
            let hole =
                self.image.next_data(offset).min(end).saturating_sub(offset) / SECTOR * SECTOR;
            let wanted = (end - offset - hole).min(CHUNK as u64) as usize;
            let read = self.image.read_some(offset + hole, &mut chunk[..wanted]);
            let (sectors, _) = chunk[..read].as_chunks::<SECTOR_BYTES>();
            // A short read stopped at the end or at a bad sector, which is stepped over.
            let passed = hole + (sectors.len() as u64 + u64::from(read < CHUNK)) * SECTOR;
            self.earn(passed);
            if !is_zeros(&chunk[..read]) {
                self.follow_hints(sectors, offset + hole)?;
            }
            self.progress.advance(passed)?;
            offset = offset.saturating_add(passed);
        }
        Ok(())
    }

    fn follow_hints(&mut self, sectors: &[[u8; SECTOR_BYTES]], offset: u64) -> Result<()> {
        let placed = || sectors.iter().zip((offset..).step_by(SECTOR_BYTES));
        let mut starts = Vec::new();
        for (sector, at) in placed() {
            FAMILIES.iter().for_each(|family| (family.hint_starts)(sector, at, &mut starts));
        }
        starts.drain(..).try_for_each(|start| self.probe(start))?;
        let mut covered_to =
            if self.takes_headless_hints { self.covered_to(offset) } else { u64::MAX };
        for (sector, at) in placed() {
            if at < covered_to || !self.can_afford_a_probe() {
                continue;
            }
            for family in FAMILIES {
                (family.hint_headless_starts)(&self.metered, sector, at, &mut starts);
            }
            if !starts.is_empty() {
                starts.drain(..).try_for_each(|start| self.probe_headless(start))?;
                covered_to = self.covered_to(at);
            }
        }
        Ok(())
    }

    /// The end of the volume that this byte lies in, or 0.
    fn covered_to(&self, offset: u64) -> u64 {
        let around =
            self.volumes.iter().map(DetectedVolume::bytes).filter(|it| it.contains(&offset));
        around.map(|bytes| bytes.end).max().unwrap_or(0)
    }

    /// Takes every byte for the start of a sector, until that gives a volume.
    pub fn scan_bytes(&mut self, range: Range<u64>) -> Result<()> {
        let mut starts = Vec::new();
        for offset in range.step_by(CHUNK) {
            let bytes = self.image.bytes(offset, CHUNK + SECTOR_BYTES - 1);
            if is_zeros(&bytes) {
                continue;
            }
            let sectors = (0..CHUNK).map_while(|within| bytes[within..].first_chunk());
            for (sector, at) in sectors.zip(offset..) {
                FAMILIES.iter().for_each(|family| (family.hint_starts)(sector, at, &mut starts));
            }
            starts.drain(..).try_for_each(|start| self.probe(start))?;
            // Where a format has loose fields, a start that is a few bytes out may pass too. The
            // true one leaves whole sectors.
            let end = self.image.len();
            self.volumes
                .sort_by_key(|found| (Reverse(found.best.score), (end - found.start) % SECTOR));
            self.volumes.truncate(1);
            self.tried = self.volumes.iter().map(|found| found.start).collect();
            if !self.volumes.is_empty() {
                break;
            }
        }
        Ok(())
    }

    fn earn(&mut self, bytes: u64) {
        self.credit = self.credit.saturating_add(bytes).min(MAX_CREDIT);
        self.may_read = self.may_read.saturating_add(bytes.saturating_mul(PROBE_BYTES_PER_BYTE));
    }

    fn can_afford_a_probe(&self) -> bool {
        self.credit >= BYTES_PER_PROBE
            && self.meter.bytes_read() < self.may_read
            && self.volumes.len() < MAX_VOLUMES
    }

    fn probe(&mut self, start: u64) -> Result<()> {
        if self.tried.len() >= MAX_STARTS_REMEMBERED {
            self.tried = self.volumes.iter().map(|found| found.start).collect();
        }
        if self.can_afford_a_probe() && start < self.image.len() && self.tried.insert(start) {
            self.credit -= BYTES_PER_PROBE;
            self.volumes.extend(DetectedVolume::at(&self.metered, start));
        }
        self.progress.advance(0)
    }

    /// Has a budget of its own, as it is asked for few starts and reads much at each.
    pub fn probe_headless(&mut self, start: u64) -> Result<()> {
        let has_data =
            self.image.next_data(start) < self.image.len().min(start.saturating_add(MAX_LOST_HEAD));
        if has_data
            && self.covered_to(start) == 0
            && self.tried_headless.len() < MAX_HEADLESS_PROBES
            && self.tried_headless.insert(start)
        {
            self.volumes.extend(DetectedVolume::headless_at(self.image, start));
        }
        self.progress.advance(0)
    }
}
