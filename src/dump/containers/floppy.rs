//! Joins the sectors of a floppy container into one image, by cylinder, head and number.
//!
//! Real dumps lack sectors and whole tracks, and have stray ones. So a track gets the room of the
//! disk's usual format, whatever was read of it: otherwise all that follows would move.

use std::collections::BTreeMap;

use super::{Contents, Sectors};
use crate::dump::tracks::{BOOT_CYLINDERS, SectorAddress, Track, TrackShape};
use crate::image::{Defects, Image};
use crate::support::numbers::{counted, human_size};
use crate::support::{Error, Result, fail};

/// These containers are decoded in memory. The largest in use hold early hard disks.
pub const MAX_BYTES: u64 = 128 << 20;

/// From worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quality {
    Unread,
    Flagged,
    Good,
}

pub struct Sector {
    /// With the cylinder and head at which the drive found it.
    pub address: SectorAddress,
    /// The cylinder that the sector's own header states.
    pub stated_cylinder: u64,
    /// Zeros if it is unread.
    pub data: Vec<u8>,
    pub quality: Quality,
}

/// The sectors that a container lists, in its own order.
pub struct Floppy {
    pub sectors: Vec<Sector>,
    bytes: u64,
    max_bytes: u64,
}

/// Where the sectors go in the image.
pub struct Arrangement {
    pub tracks: Vec<Track>,
    /// For each address, the index in [`Floppy::sectors`] of its best copy.
    pub best: BTreeMap<SectorAddress, usize>,
    /// 2 if a disk of 40 cylinders was read in a drive of 80.
    pub steps_per_cylinder: u64,
}

/// The whole of a container's file.
pub fn read_file(file: &Image) -> Result<Vec<u8>> {
    if file.len() > MAX_BYTES {
        return Err(too_big());
    }
    let mut bytes = vec![0; file.len() as usize];
    file.read(0, &mut bytes)?;
    Ok(bytes)
}

fn too_big() -> Error {
    fail!("it holds over {}, more than any disk of its kind", human_size(MAX_BYTES))
}

/// Fails if a container of this kind may not unpack to so many bytes.
pub fn require_room(bytes: u64, max_bytes: u64) -> Result<()> {
    match bytes {
        _ if bytes > max_bytes => Err(Error::OverLimit { max_bytes }),
        _ if bytes > MAX_BYTES => Err(too_big()),
        _ => Ok(()),
    }
}

impl Floppy {
    pub fn new(max_bytes: u64) -> Self {
        Self { sectors: Vec::new(), bytes: 0, max_bytes }
    }

    pub fn add(&mut self, sector: Sector) -> Result<()> {
        self.bytes += sector.data.len() as u64;
        self.sectors.push(sector);
        require_room(self.bytes, self.max_bytes)
    }

    pub fn arrange(&self) -> Arrangement {
        let steps_per_cylinder = if self.is_double_stepped() { 2 } else { 1 };
        let mut best: BTreeMap<SectorAddress, usize> = BTreeMap::new();
        let usual_size = most_common(self.read_sectors().map(|sector| sector.data.len()));
        let rank = |sector: &Sector| (Some(sector.data.len()) == usual_size, sector.quality);
        for (index, sector) in self.sectors.iter().enumerate() {
            let cylinder = match steps_per_cylinder {
                1 => sector.address.cylinder,
                _ => sector.stated_cylinder,
            };
            let known = best.entry(SectorAddress { cylinder, ..sector.address }).or_insert(index);
            if rank(sector) > rank(&self.sectors[*known]) {
                *known = index;
            }
        }
        let mut found: BTreeMap<(u64, u64), Vec<&Sector>> = BTreeMap::new();
        for (address, index) in &best {
            found.entry((address.cylinder, address.head)).or_default().push(&self.sectors[*index]);
        }
        let tracks = lay_out(&found, usual_size.unwrap_or(0) as u64);
        Arrangement { tracks, best, steps_per_cylinder }
    }

    fn read_sectors(&self) -> impl Iterator<Item = &Sector> {
        self.sectors.iter().filter(|sector| sector.quality > Quality::Unread)
    }

    fn is_double_stepped(&self) -> bool {
        let telling = || self.read_sectors().filter(|sector| sector.address.cylinder > 1);
        let is_halved = |sector: &&Sector| sector.address.cylinder / 2 == sector.stated_cylinder;
        telling().filter(is_halved).count() * 2 > telling().count()
    }

    /// The image. `damage` is what stopped the reading of the container, if anything did.
    pub fn join(&self, damage: Option<String>) -> Result<Contents> {
        let arrangement = self.arrange();
        let Some(last) = arrangement.tracks.last() else {
            return Err(fail!("it {}", damage.unwrap_or("holds no readable sectors".into())));
        };
        require_room(last.end(), self.max_bytes)?;
        let (mut bytes, mut defects) = (vec![0; last.end() as usize], Defects::default());
        let mut placed = 0;
        for slot in arrangement.slots(self) {
            let place = slot.offset..slot.offset + slot.size as u64;
            let sector = slot.sector.map(|index| &self.sectors[index]);
            let Some(sector) = sector.filter(|sector| sector.quality > Quality::Unread) else {
                defects.unread.insert(place);
                continue;
            };
            bytes[slot.offset as usize..][..slot.size].copy_from_slice(&sector.data);
            if sector.quality == Quality::Flagged {
                defects.flagged.insert(place);
            }
            placed += 1;
        }
        let was_read = |index: &&usize| self.sectors[**index].quality > Quality::Unread;
        let strays = arrangement.best.values().filter(was_read).count() - placed;
        let notes = (strays > 0).then(|| {
            format!("has {} outside the disk's format, not shown", counted(strays, "sector"))
        });
        Ok(Contents {
            sectors: Sectors::Decoded(Image::from_bytes(bytes).with_defects(defects)),
            evidence: describe(&arrangement.tracks),
            tracks: arrangement.tracks,
            comment: None,
            damage,
            notes: notes.into_iter().collect(),
        })
    }

    /// The slots whose bytes in `edited`, an edited copy of the joined image, are not the file's.
    pub fn changed_slots(&self, edited: &Image) -> Vec<(Slot, Vec<u8>)> {
        let if_changed = |slot: Slot| {
            let data = edited.bytes(slot.offset, slot.size);
            let is_same = match slot.sector {
                Some(index) => self.sectors[index].data == data,
                None => crate::image::is_zeros(&data),
            };
            (!is_same).then_some((slot, data))
        };
        self.arrange().slots(self).filter_map(if_changed).collect()
    }
}

/// The room for one sector in the image.
pub struct Slot {
    pub address: SectorAddress,
    pub offset: u64,
    pub size: usize,
    /// The index in [`Floppy::sectors`] of what fills it.
    pub sector: Option<usize>,
}

impl Arrangement {
    fn slots(&self, floppy: &Floppy) -> impl Iterator<Item = Slot> {
        self.tracks.iter().flat_map(move |track| {
            let size = track.shape.sector_size as usize;
            track.sectors().map(move |(address, offset)| {
                let fits = |index: &usize| floppy.sectors[*index].data.len() == size;
                Slot {
                    address,
                    offset,
                    size,
                    sector: self.best.get(&address).copied().filter(fits),
                }
            })
        })
    }
}

/// Gives every track its room, up to the last one that has a sector of the usual size.
fn lay_out(found: &BTreeMap<(u64, u64), Vec<&Sector>>, usual_size: u64) -> Vec<Track> {
    let is_usual = |sectors: &[&Sector]| own_shape(sectors).sector_size == usual_size;
    let mut sides: BTreeMap<u64, Vec<&[&Sector]>> = BTreeMap::new();
    let mut last_usual = None;
    for ((cylinder, head), sectors) in found.iter().filter(|(_, sectors)| is_usual(sectors)) {
        sides.entry(*head).or_default().push(sectors);
        last_usual = Some((*cylinder, *head));
    }
    // The back of a single-sided disk may give a track or two, left from an earlier use.
    let fullest = sides.values().map(Vec::len).max().unwrap_or(0);
    sides.retain(|_, tracks| tracks.len() * 4 >= fullest);
    let usual_shapes: Vec<(u64, TrackShape)> =
        sides.iter().map(|(head, tracks)| (*head, usual_shape(tracks, usual_size))).collect();

    let last_cylinder = found.keys().last().map_or(0, |(cylinder, _)| *cylinder);
    let mut tracks: Vec<Track> = Vec::new();
    for cylinder in 0..=last_cylinder {
        for (head, usual) in usual_shapes.iter().copied() {
            let is_past_the_end = Some((cylinder, head)) > last_usual;
            let shape = match found.get(&(cylinder, head)).map(|sectors| own_shape(sectors)) {
                Some(own) if own.sector_size == usual_size => usual,
                Some(own) if is_past_the_end || cylinder < BOOT_CYLINDERS => own,
                None if is_past_the_end => continue,
                _ => usual,
            };
            tracks.push(Track {
                cylinder,
                head,
                offset: tracks.last().map_or(0, Track::end),
                shape,
            });
        }
    }
    tracks
}

/// The format of a track, judged by its own sectors. There is at least one.
fn own_shape(sectors: &[&Sector]) -> TrackShape {
    let sector_size = most_common(sectors.iter().map(|sector| sector.data.len())).unwrap_or(0);
    let of_that_size = sectors.iter().filter(|sector| sector.data.len() == sector_size);
    let numbers = of_that_size.map(|sector| sector.address.sector);
    // Numbers start at 0 or 1, so a higher first one means that sectors are missing.
    spanning(numbers.chain([1]), sector_size as u64)
}

/// The format of one side: the numbers that occur on at least a quarter of its tracks.
fn usual_shape(tracks: &[&[&Sector]], sector_size: u64) -> TrackShape {
    let counts = counts(tracks.iter().copied().flatten().map(|sector| sector.address.sector));
    let most = counts.values().copied().max().unwrap_or(0);
    let frequent = counts.iter().filter(|(_, count)| **count * 4 >= most);
    spanning(frequent.map(|(number, _)| *number), sector_size)
}

fn spanning(numbers: impl Iterator<Item = u64> + Clone, sector_size: u64) -> TrackShape {
    let (first_number, last) = (numbers.clone().min().unwrap_or(0), numbers.max().unwrap_or(0));
    TrackShape { sectors: last - first_number + 1, sector_size, first_number }
}

fn counts<T: Ord>(values: impl Iterator<Item = T>) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts
}

/// Of values that are equally common, the largest.
pub fn most_common<T: Ord>(values: impl Iterator<Item = T>) -> Option<T> {
    counts(values).into_iter().max_by_key(|(_, count)| *count).map(|(value, _)| value)
}

/// `77 cylinders, 1 head; 1 track of 26 x 128 bytes, then 76 tracks of 15 x 512 bytes`
fn describe(tracks: &[Track]) -> String {
    let cylinders = tracks.last().map_or(0, |last| last.cylinder + 1);
    let heads = tracks.iter().take_while(|track| track.cylinder == 0).count();
    let format = |track: &Track| (track.shape.sectors, track.shape.sector_size);
    let zones = tracks.chunk_by(|one, next| format(one) == format(next)).map(|zone| {
        let (sectors, size) = format(&zone[0]);
        format!("{} of {sectors} x {size} bytes", counted(zone.len(), "track"))
    });
    let zones: Vec<String> = zones.take(4).collect();
    let (cylinders, heads) = (counted(cylinders, "cylinder"), counted(heads, "head"));
    format!("{cylinders}, {heads}; {}", zones.join(", then "))
}
