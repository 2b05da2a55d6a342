//! Where each track lies in an image, for the dumps that say or imply it.

use std::fmt;

/// A floppy's first cylinders may be kept for booting, and have a format of their own.
pub const BOOT_CYLINDERS: u64 = 2;

/// A track whose sectors lie one after another, in the order of their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Track {
    pub cylinder: u64,
    pub head: u64,
    pub offset: u64,
    pub shape: TrackShape,
}

/// How a track is formatted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TrackShape {
    pub sectors: u64,
    pub sector_size: u64,
    pub first_number: u64,
}

/// The place of a sector on the medium.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SectorAddress {
    pub cylinder: u64,
    pub head: u64,
    pub sector: u64,
}

/// `{:#}` gives the short form.
impl fmt::Display for SectorAddress {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { cylinder, head, sector } = self;
        match out.alternate() {
            true => write!(out, "CHS {cylinder}/{head}/{sector}"),
            false => write!(out, "cylinder {cylinder}, head {head}, sector {sector}"),
        }
    }
}

impl TrackShape {
    pub fn bytes(&self) -> u64 {
        self.sectors * self.sector_size
    }

    pub fn numbers(&self) -> std::ops::Range<u64> {
        self.first_number..self.first_number + self.sectors
    }
}

impl Track {
    pub fn end(&self) -> u64 {
        self.offset + self.shape.bytes()
    }

    /// The address and the offset of each of its sectors.
    pub fn sectors(&self) -> impl Iterator<Item = (SectorAddress, u64)> + use<> {
        let Self { cylinder, head, offset, shape } = *self;
        let addresses = shape.numbers().map(move |sector| SectorAddress { cylinder, head, sector });
        addresses.zip((offset..).step_by(shape.sector_size as usize))
    }
}

/// `count` tracks of one shape from `offset` on, a cylinder at a time. `first` tracks precede them.
pub fn uniform(shape: TrackShape, heads: u64, first: u64, count: u64, offset: u64) -> Vec<Track> {
    let track = |index: u64| Track {
        cylinder: (first + index) / heads,
        head: (first + index) % heads,
        offset: offset + index * shape.bytes(),
        shape,
    };
    (0..count).map(track).collect()
}

/// The sector that holds this byte. `tracks` are in order of offset.
pub fn address_at(tracks: &[Track], offset: u64) -> Option<SectorAddress> {
    let track = tracks.get(tracks.partition_point(|track| track.end() <= offset))?;
    let index = offset.checked_sub(track.offset)? / track.shape.sector_size;
    let sector = track.shape.first_number + index;
    Some(SectorAddress { cylinder: track.cylinder, head: track.head, sector })
}
