//! Tells inodes and indexes from other bytes that lie in their place.

use std::collections::BTreeMap;

use crate::image::{SECTOR, is_zeros};
use crate::volume::{Flow, Inode, Kind, Run, RunError, Volume, WHOLE_FILE, walk_map};

/// More links than this are one sign of garbage, though not enough by itself.
const MANY_LINKS: u32 = 1000;

/// A sector was overwritten if this many of its inodes are plainly garbage, or look like noise.
const GARBAGE_PER_SECTOR: usize = 2;
const NOISY_PER_SECTOR: usize = 5;

/// An index with fewer bad addresses than this is only damaged.
const MIN_BAD_ADDRESSES: u32 = 4;

/// An index that starts with this many sound addresses is not read further.
const ENOUGH_SOUND_ADDRESSES: u32 = 16;

/// How many addresses are in the data area, and how many are not.
#[derive(Clone, Copy, Default)]
struct AddressCounts {
    sound: u32,
    bad: u32,
}

impl AddressCounts {
    fn add(&mut self, error: Option<RunError>) {
        *if error == Some(RunError::OutsideData) { &mut self.bad } else { &mut self.sound } += 1;
    }
}

/// What speaks against an inode.
struct Signs {
    /// How many of its type, link count and size are impossible or nearly so.
    wild_fields: usize,
    addresses: AddressCounts,
    /// Whether its size is at odds with its addresses or its type.
    is_misfit: bool,
    links: u32,
}

impl Signs {
    fn of(volume: &dyn Volume, inode: &Inode) -> Self {
        let geometry = volume.geometry();
        let volume_size = geometry.blocks.saturating_mul(geometry.block_size);
        let wild =
            [inode.kind == Kind::Unknown, inode.links > MANY_LINKS, inode.size > volume_size];
        // A device has no size, so one that does is judged as the file that it may be.
        let is_sized_device = inode.kind.is_device() && inode.size > 0;
        let kind = if is_sized_device { Kind::Regular } else { inode.kind };
        let (mut addresses, mut reach, mut is_misfit) =
            (AddressCounts::default(), 0, is_sized_device);
        let _ = walk_map(volume, &Inode { kind, ..inode.clone() }, WHOLE_FILE, |run, error| {
            addresses.add(error);
            is_misfit |= run.position >= inode.size;
            reach = run.file_bytes().end.max(reach);
            Flow::Skip
        });
        let wild_fields = wild.into_iter().filter(|is_wild| *is_wild).count();
        Self {
            wild_fields,
            addresses,
            is_misfit: is_misfit || reach < inode.size,
            links: inode.links,
        }
    }

    fn are_conclusive(&self) -> bool {
        let AddressCounts { sound, bad } = self.addresses;
        let needed = if self.wild_fields > 0 { 2 } else { 3 };
        (bad >= needed && bad > sound && (self.wild_fields > 0 || self.is_misfit))
            || (self.wild_fields >= 2 && sound == 0)
    }

    /// Where addresses have 16 bits and the volume is large, this is all that noise shows.
    fn look_like_noise(&self) -> bool {
        self.is_misfit && self.links > 2 && self.addresses.sound + self.addresses.bad >= 4
    }

    fn are_present(&self) -> bool {
        self.wild_fields > 0 || self.addresses.bad > 0 || self.is_misfit
    }
}

/// Whether so much is wrong with an inode that none of its fields can be trusted.
#[inline]
pub fn is_garbage(volume: &dyn Volume, inode: &Inode) -> bool {
    if !volume.geometry().inodes.contains(&inode.number) {
        return false;
    }
    let signs = Signs::of(volume, inode);
    signs.are_conclusive() || (signs.are_present() && is_in_overwritten_sector(volume, inode))
}

fn is_in_overwritten_sector(volume: &dyn Volume, inode: &Inode) -> bool {
    let sector_of = |inode: &Inode| inode.offset.saturating_sub(volume.geometry().start) / SECTOR;
    let per_sector = SECTOR / inode.fields.layout.size as u64;
    let numbers = inode.number.saturating_sub(per_sector)..inode.number + per_sector;
    let near = numbers.filter_map(|number| volume.inode(number).ok());
    let signs: Vec<Signs> = near
        .filter(|other| sector_of(other) == sector_of(inode))
        .map(|other| Signs::of(volume, &other))
        .collect();
    signs.iter().filter(|signs| signs.are_conclusive()).count() >= GARBAGE_PER_SECTOR
        || signs.iter().filter(|signs| signs.look_like_noise()).count() >= NOISY_PER_SECTOR
}

/// Why an index maps nothing that can be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexFault {
    Zeros,
    Garbage,
}

/// An index is garbage if no sector of it holds sound addresses.
pub fn index_fault(volume: &dyn Volume, inode: &Inode, index: &Run) -> Option<IndexFault> {
    let mut sectors: BTreeMap<u64, AddressCounts> = BTreeMap::new();
    let _ = walk_map(volume, inode, index.file_bytes(), |run, error| {
        if !index.bytes().contains(&run.pointer.offset) {
            return if run.depth <= index.depth { Flow::Continue } else { Flow::Skip };
        }
        let counts = sectors.entry((run.pointer.offset - index.offset) / SECTOR).or_default();
        counts.add(error);
        if counts.bad == 0 && counts.sound == ENOUGH_SOUND_ADDRESSES {
            Flow::Stop
        } else {
            Flow::Skip
        }
    });
    if sectors.is_empty() {
        let bytes = volume.image().bytes(index.offset, index.length.min(SECTOR) as usize);
        return (index.position < inode.size && is_zeros(&bytes)).then_some(IndexFault::Zeros);
    }
    let is_sound =
        |counts: &AddressCounts| counts.bad < MIN_BAD_ADDRESSES || counts.bad * 8 < counts.sound;
    (!sectors.values().any(is_sound)).then_some(IndexFault::Garbage)
}
