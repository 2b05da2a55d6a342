//! Sector orders: where a system's driver put each logical sector on the medium.

mod spelling;
mod table;
#[cfg(test)]
mod tests;

pub use spelling::OrderChoice;
pub use table::{KNOWN_ORDERS, suitable_orders};

use super::Extents;
use super::tracks::{self, Track, TrackShape};
use crate::support::{Result, usage};

/// More than any disk with an order of its own had. It bounds the table of extents.
const MAX_SECTORS: u64 = 1 << 22;

/// How logical tracks are dealt out to the two sides of a disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sides {
    /// A cylinder at a time.
    Alternate,
    /// All of side 0, and then all of side 1.
    Sequential,
    /// Inwards on side 0, and back out on side 1.
    OutAndBack,
}

/// One order. Each field but the name is also a key that a user can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SectorOrder {
    /// The row of the table that it is based on, if any.
    name: Option<&'static str>,
    /// Bytes of data in a sector. 0 leaves it to the container.
    size: u64,
    /// Bytes before each sector's data.
    tag: u64,
    /// Sectors on a track, the unused ones included. 0 leaves it to the container.
    sectors: u64,
    /// Sectors at the end of each track that hold no data.
    unused: u64,
    /// From one logical sector to the next.
    interleave: u64,
    /// From the first logical sector of one track to that of the next.
    skew: u64,
    /// Tracks on the whole disk. 0 means as many as the file has.
    tracks: u64,
    /// The track that holds logical sector 0.
    first: u64,
    /// Whether the tracks before `first` follow the last. Otherwise they are left out.
    wrap: bool,
    /// 0 if it is not known.
    heads: u64,
    sides: Sides,
    /// Bytes in the file before its first track of this format.
    header: u64,
    /// The number of that track.
    start: u64,
    /// By how many places all sectors but the first are moved along, round the end of the disk.
    rotate: u64,
}

impl SectorOrder {
    const LINEAR: Self = Self {
        name: None,
        size: 0,
        tag: 0,
        sectors: 0,
        unused: 0,
        interleave: 1,
        skew: 0,
        tracks: 0,
        first: 0,
        wrap: false,
        heads: 0,
        sides: Sides::Alternate,
        header: 0,
        start: 0,
        rotate: 0,
    };

    /// Its name in a chain of mappings.
    pub fn title(&self) -> String {
        self.name
            .map_or_else(|| format!("{}:1 order", self.interleave), |name| format!("{name} order"))
    }

    fn shape(&self) -> TrackShape {
        // Floppies number their sectors from 1, and only their rows give `heads`.
        TrackShape { sectors: self.sectors, sector_size: self.tag + self.size, first_number: 1 }
    }

    fn track_count(&self, file_len: u64) -> u64 {
        let in_file = || file_len.saturating_sub(self.header).div_ceil(self.shape().bytes());
        if self.tracks == 0 { self.start + in_file() } else { self.tracks }
    }

    /// The tracks in the file, if the order says enough to tell their cylinders and heads.
    pub(super) fn tracks(&self, file_len: u64) -> Vec<Track> {
        let count = if self.heads == 0 { 0 } else { self.track_count(file_len) - self.start };
        tracks::uniform(self.shape(), self.heads, self.start, count, self.header)
    }

    /// The table for a file of this length. Fails on an order that makes no sense.
    pub(super) fn extents(&self, file_len: u64) -> Result<Extents> {
        if self.sectors <= self.unused {
            return Err(usage!(
                "the order needs sectors=N, the number of sectors on a track, including unused \
                 ones"
            ));
        }
        let (tracks, used) = (self.track_count(file_len), self.sectors - self.unused);
        if self.first.max(self.start) >= tracks {
            return Err(usage!(
                "the order starts past the last track; check first, start and header"
            ));
        }
        if tracks.saturating_mul(self.sectors) > MAX_SECTORS {
            return Err(usage!(
                "an order can have at most {MAX_SECTORS} sectors; check size and tracks"
            ));
        }
        if self.sides != Sides::Alternate && (self.heads != 2 || tracks % 2 == 1) {
            return Err(usage!("that order of sides needs heads=2 and an even number of tracks"));
        }
        let count = used * if self.wrap { tracks } else { tracks - self.first };
        let mut extents = Extents::default();
        for number in 0..count {
            let rotated =
                if number == 0 { 0 } else { 1 + (number - 1 + self.rotate) % (count - 1) };
            let (track, sector) = self.locate(rotated, tracks);
            match track.checked_sub(self.start) {
                Some(index) => {
                    let sector_start = (index * self.sectors + sector) * (self.tag + self.size);
                    extents.push(self.header + sector_start + self.tag, self.size);
                }
                None => extents.push_missing(self.size),
            }
        }
        Ok(extents)
    }

    /// The track and the sector, both from 0, that hold logical sector `number`.
    fn locate(&self, number: u64, tracks: u64) -> (u64, u64) {
        let used = self.sectors - self.unused;
        let (logical_track, rank) = (number / used, number % used);
        // When the steps come back to a sector that is taken, they go on from the next one.
        let lap = used / greatest_common_divisor(self.interleave, used);
        let sector = (rank * self.interleave + rank / lap + logical_track * self.skew) % used;
        let (track, cylinders) = ((logical_track + self.first) % tracks, tracks / 2);
        let track = match self.sides {
            Sides::Alternate => track,
            _ if track < cylinders => track * 2,
            Sides::Sequential => (track - cylinders) * 2 + 1,
            Sides::OutAndBack => (tracks - 1 - track) * 2 + 1,
        };
        (track, sector)
    }
}

fn greatest_common_divisor(one: u64, other: u64) -> u64 {
    if other == 0 { one } else { greatest_common_divisor(other, one % other) }
}
