//! A quick test for a shift that has moved only the contents of files, which a check never reads.

use super::landmarks::{FAIR, GOOD, MAX_USED_BYTES, file_end_fit};
use super::vote::MAX_SECTORS;
use crate::image::SECTOR;
use crate::volume::{Inode, Kind, Run, RunKind, Volume};

const KEPT: usize = 4;

/// Where a file ends, if that is far enough from the end of a sector to be seen.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileEnd {
    /// The offset of its last sector.
    sector: u64,
    /// How many bytes of that it uses.
    used: usize,
}

impl FileEnd {
    /// `run` is the file's last one.
    #[inline]
    pub fn of(inode: &Inode, run: &Run) -> Option<Self> {
        let held = inode.size.saturating_sub(run.position);
        let (sector, used) = (run.offset.saturating_add(held / SECTOR * SECTOR), held % SECTOR);
        let shows = inode.kind == Kind::Regular && run.kind == RunKind::Data && held < run.length;
        (shows && (1..=MAX_USED_BYTES).contains(&used))
            .then_some(Self { sector, used: used as usize })
    }
}

/// The few ends of files that lie last on a volume. Any shift has moved those.
#[derive(Default)]
pub struct LastFiles {
    /// In order of offset.
    ends: [FileEnd; KEPT],
}

impl LastFiles {
    #[inline]
    pub fn offer(&mut self, end: Option<FileEnd>) {
        if let Some(end) = end.filter(|end| end.sector > self.ends[0].sector) {
            let place = self.ends[1..].partition_point(|kept| *kept < end);
            self.ends.copy_within(1..=place, 0);
            self.ends[place] = end;
        }
    }

    /// Whether those that don't end in their place all end at one distance from it. The very last
    /// must be among them.
    pub(super) fn look_shifted(&self, volume: &dyn Volume) -> bool {
        let fit = |&FileEnd { sector, used }: &FileEnd, sectors_on: i64| {
            let offset = sector.saturating_add_signed(sectors_on * SECTOR as i64);
            file_end_fit(&volume.image().bytes(offset, SECTOR as usize), used)
        };
        let misfits = self.ends.iter().rev().take_while(|end| end.used > 0 && fit(end, 0) < FAIR);
        let misfits: Vec<_> = misfits.collect();
        // One end alone fits somewhere by chance, so it gets only the nearest sectors.
        let reach = if misfits.len() > 1 { MAX_SECTORS } else { 1 };
        let all_fit = |sectors_on| {
            let mut fits = misfits.iter().map(|end| fit(end, sectors_on));
            fits.clone().all(|fit| fit >= FAIR) && fits.any(|fit| fit == GOOD)
        };
        (-reach..=reach).any(all_fit)
    }
}
