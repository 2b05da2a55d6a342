//! The orders that real systems used, and which of them suit a dump.

use super::{SectorOrder, Sides};
use crate::dump::tracks::{BOOT_CYLINDERS, Track};
use crate::image::SECTOR;

/// A row of the table of orders.
pub struct KnownOrder {
    pub name: &'static str,
    /// Who used it, and on what.
    pub title: &'static str,
    /// What it has been checked on.
    pub verified: &'static str,
    order: SectorOrder,
}

const PLAIN: SectorOrder = SectorOrder { size: 512, ..SectorOrder::LINEAR };
const DEC: SectorOrder = SectorOrder { heads: 1, first: 1, wrap: true, interleave: 2, ..PLAIN };
const RX01: SectorOrder = SectorOrder { size: 128, sectors: 26, tracks: 77, skew: 6, ..DEC };
const RX50: SectorOrder = SectorOrder { sectors: 10, tracks: 80, skew: 2, ..DEC };
const PC: SectorOrder = SectorOrder { sectors: 9, tracks: 80, heads: 2, ..PLAIN };
const VENIX_PC: SectorOrder = SectorOrder { sides: Sides::OutAndBack, ..PC };
/// Track 0 is in single density: 26 sectors of 128 bytes.
const MORROW_8: SectorOrder = SectorOrder { header: 26 * 128, start: 1, ..PLAIN };
const LISA: SectorOrder = SectorOrder { tag: 20, sectors: 16, ..PLAIN };

const fn proven(name: &'static str, title: &'static str, order: SectorOrder) -> KnownOrder {
    KnownOrder {
        name,
        title,
        verified: "a real disk",
        order: SectorOrder { name: Some(name), ..order },
    }
}

const fn untried(name: &'static str, title: &'static str, order: SectorOrder) -> KnownOrder {
    KnownOrder { verified: "synthetic images only", ..proven(name, title, order) }
}

/// If two orders read a dump equally well, the earlier one is taken.
#[rustfmt::skip]
pub const KNOWN_ORDERS: [KnownOrder; 17] = [
    untried("rx01", "DEC RX01", RX01),
    untried("rx02", "DEC RX02", SectorOrder { size: 256, ..RX01 }),
    untried("rx50", "DEC RX50", RX50),
    proven("lsx", "LSX on an RX01", SectorOrder { interleave: 3, skew: 0, ..RX01 }),
    proven("venix-rainbow", "Venix, DEC Rainbow",
        SectorOrder { first: 2, wrap: false, skew: 3, ..RX50 }),
    proven("venix-pc", "Venix, PC, 8 of 9 sectors", SectorOrder { unused: 1, ..VENIX_PC }),
    untried("venix-pc-9", "Venix, PC, 9 sectors", VENIX_PC),
    untried("venix-pc-8", "Venix, PC, 8 sectors", SectorOrder { sectors: 8, ..VENIX_PC }),
    untried("venix-pc-alt", "Venix, PC, 8 of 9, alternate sides", SectorOrder { unused: 1, ..PC }),
    proven("micronix-5", "Micronix, 5.25-inch",
        SectorOrder { sectors: 10, first: 4, interleave: 2, ..PC }),
    proven("micronix-8", "Micronix, 8-inch",
        SectorOrder { sectors: 15, tracks: 77, heads: 1, first: 2, interleave: 2, ..MORROW_8 }),
    proven("tricep-8", "Morrow Tricep, 8-inch",
        SectorOrder { size: 1024, sectors: 8, tracks: 154, heads: 2, first: 4, ..MORROW_8 }),
    untried("3b1", "3B1 hard disk, with spare sectors",
        SectorOrder { sectors: 17, unused: 1, ..PLAIN }),
    untried("lisa", "Lisa hard disk, with tags", LISA),
    untried("lisa-5", "Lisa hard disk, interleaved 5:1", SectorOrder { interleave: 5, ..LISA }),
    untried("lisa-13", "Lisa hard disk, the inverse of that", SectorOrder { interleave: 13, ..LISA }),
    untried("rk05-rotated", "DEC RK05, inodes in the middle",
        SectorOrder { sectors: 12, tracks: 406, rotate: 2435, ..PLAIN }),
];

/// Orders for a disk of any size are not tried on a file larger than such disks ever were.
const MAX_HARD_DISK: u64 = 256 << 20;
const MAX_FLOPPY: u64 = 3 << 20;

/// Drives can read a few tracks past the last one that a system used.
const MAX_EXTRA_TRACKS: u64 = 8;

pub(super) fn order_named(name: &str) -> Option<SectorOrder> {
    KNOWN_ORDERS.iter().find(|known| known.name.eq_ignore_ascii_case(name)).map(|known| known.order)
}

/// The orders that are worth trying on `len` bytes. `tracks` are the container's, if it has any.
pub fn suitable_orders(len: u64, tracks: &[Track]) -> Vec<SectorOrder> {
    let known = KNOWN_ORDERS.iter().filter_map(|known| known.order.suited_to(len, tracks));
    let mut orders: Vec<SectorOrder> = known.collect();
    if len <= MAX_FLOPPY && !tracks.is_empty() {
        orders.extend(common_floppy_orders(SectorOrder::LINEAR.fitted_to(len, tracks)));
    }
    orders
}

/// With the format known from a container, a few habits cover many systems that have no row.
fn common_floppy_orders(linear: SectorOrder) -> Vec<SectorOrder> {
    let mut orders = Vec::new();
    for first in (0..=BOOT_CYLINDERS).map(|cylinder| cylinder * linear.heads) {
        orders.extend([1, 2].map(|interleave| SectorOrder { first, interleave, ..linear }));
    }
    if linear.heads == 2 {
        orders.extend(
            [Sides::Sequential, Sides::OutAndBack].map(|sides| SectorOrder { sides, ..linear }),
        );
    }
    orders.retain(|order| *order != linear && order.first >= order.start);
    orders
}

impl SectorOrder {
    /// This order, with whatever the user left open taken from the dump.
    pub fn fitted_to(&self, len: u64, tracks: &[Track]) -> Self {
        let row = self.name.and_then(order_named).unwrap_or(Self::LINEAR);
        let is_start_given = (self.header, self.start) != (row.header, row.start);
        let mut fitted = *self;
        if let Some(start) = first_usual_track(tracks) {
            let Track { shape, offset, .. } = tracks[start];
            let heads = tracks.iter().take_while(|track| track.cylinder == 0).count() as u64;
            let given_or = |given, found| if given == 0 { found } else { given };
            fitted.size = given_or(self.size, shape.sector_size.saturating_sub(self.tag));
            fitted.sectors = given_or(self.sectors, shape.sectors);
            fitted.heads = given_or(self.heads, heads);
            if !is_start_given {
                (fitted.header, fitted.start) = (offset, start as u64);
            }
        } else if *self == row && self.name.is_some() {
            fitted = self.suited_to(len, tracks).unwrap_or(fitted);
        }
        Self { size: if fitted.size == 0 { SECTOR } else { fitted.size }, ..fitted }
    }

    /// This row of the table as it applies to the dump, if the sizes agree.
    fn suited_to(&self, len: u64, tracks: &[Track]) -> Option<Self> {
        let track_bytes = self.shape().bytes();
        if self.tracks == 0 {
            let unit = if self.unused > 0 { track_bytes } else { self.shape().sector_size };
            return (len.is_multiple_of(unit) && len <= MAX_HARD_DISK).then_some(*self);
        }
        if let Some(start) = first_usual_track(tracks) {
            let shape = tracks[start].shape;
            let suits = (shape.sectors, shape.sector_size) == (self.sectors, self.size)
                && tracks.len() as u64 <= self.tracks + MAX_EXTRA_TRACKS;
            return suits.then(|| self.fitted_to(len, tracks));
        }
        let whole_len = |order: &Self| order.header + (order.tracks - order.start) * track_bytes;
        // Some tools leave out the boot tracks, and some pad track 0 to the size of the others.
        let without_boot_tracks = Self { header: 0, start: self.first, wrap: false, ..*self };
        let padded = Self { header: 0, start: 0, ..*self };
        let exact =
            [*self, without_boot_tracks, padded].into_iter().find(|form| whole_len(form) == len);
        let near = whole_len(self) - track_bytes..=whole_len(self) + MAX_EXTRA_TRACKS * track_bytes;
        exact.or(near.contains(&len).then_some(*self))
    }
}

/// The index of the first track after any boot tracks that have a format of their own.
fn first_usual_track(tracks: &[Track]) -> Option<usize> {
    let boot_tracks = tracks.iter().take_while(|track| track.cylinder < BOOT_CYLINDERS).count();
    let usual = tracks.get(boot_tracks).or(tracks.last())?.shape.bytes();
    let last_odd = tracks[..boot_tracks].iter().rposition(|track| track.shape.bytes() != usual);
    Some(last_odd.map_or(0, |index| index + 1))
}
