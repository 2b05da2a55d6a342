//! ImageDisk (`.imd`): a comment, and then a record for each track.

use std::iter::repeat_n;
use std::ops::Range;

use super::floppy::{self, Floppy, Quality, Sector, Slot};
use super::{Container, Contents, Input, Saving, comment_line};
use crate::dump::tracks::SectorAddress;
use crate::image::Image;
use crate::support::{Progress, Result, fail};

pub const CONTAINER: Container = Container {
    name: "ImageDisk",
    verified: "real disks",
    recognizes: |file| file.bytes(0, 4) == b"IMD ",
    read,
    saving: Saving::Encoded(encode),
};

const END_OF_COMMENT: u8 = 0x1a;
const HAS_CYLINDER_MAP: u8 = 0x80;
const HAS_HEAD_MAP: u8 = 0x40;
/// Each of 256 cylinders and 2 heads may be there twice.
const MAX_TRACKS: usize = 1024;
const MAX_MODE: u8 = 9;
const MAX_SIZE_CODE: u8 = 6;
/// In place of a size code: a table of sizes follows the maps.
const SIZE_TABLE: u8 = 0xff;

/// A sector's type is 0 if it has no data, and otherwise 1 plus any of these.
const COMPRESSED: u8 = 1;
const DELETED: u8 = 2;
const READ_ERROR: u8 = 4;

/// One track's record, in the parts that a save may have to lengthen.
#[derive(Clone, Default)]
struct TrackRecord {
    mode: u8,
    cylinder: u8,
    /// With the flags for the maps.
    head: u8,
    size_code: u8,
    numbers: Vec<u8>,
    cylinder_map: Vec<u8>,
    head_map: Vec<u8>,
    size_table: Vec<u8>,
    /// Each is a type and its data.
    sectors: Vec<Vec<u8>>,
}

struct File {
    comment: Range<usize>,
    tracks: Vec<TrackRecord>,
    floppy: Floppy,
    /// The start of the track in which the records stop making sense, if they do.
    damage_at: Option<usize>,
    /// Where the bytes start that are in none of `tracks`.
    tail: usize,
}

fn read(file: &Image, max_bytes: u64, _: &Progress) -> Result<Contents> {
    let bytes = floppy::read_file(file)?;
    let File { comment, floppy, damage_at, .. } = parse(&bytes, max_bytes)?;
    let damage = damage_at.map(|offset| {
        format!(
            "is truncated or damaged in the track at byte {offset}, so later tracks are missing"
        )
    });
    Ok(Contents { comment: comment_line(&bytes[comment]), ..floppy.join(damage)? })
}

fn parse(bytes: &[u8], max_bytes: u64) -> Result<File> {
    let end = memchr::memchr(END_OF_COMMENT, bytes).ok_or(fail!("its comment does not end"))? + 1;
    let floppy = Floppy::new(max_bytes);
    let mut file = File { comment: 0..end, tracks: Vec::new(), floppy, damage_at: None, tail: end };
    let mut input = Input(&bytes[end..]);
    // XMODEM and CP/M pad a file to a whole record.
    let is_padding = |rest: &[u8]| rest.iter().all(|byte| [0, END_OF_COMMENT].contains(byte));
    while !is_padding(input.0) && file.damage_at.is_none() {
        let start = bytes.len() - input.0.len();
        let mut track = TrackRecord::default();
        if file.tracks.len() == MAX_TRACKS || track.read(&mut input).is_none() {
            file.damage_at = Some(start);
            if track.sectors.is_empty() {
                break;
            }
        }
        file.tail = bytes.len() - input.0.len();
        (0..track.sectors.len()).try_for_each(|index| file.floppy.add(track.decode(index)))?;
        file.tracks.push(track);
    }
    Ok(file)
}

impl TrackRecord {
    /// If this fails, the record still has the sectors that came before the damage.
    fn read(&mut self, input: &mut Input) -> Option<()> {
        let count;
        [self.mode, self.cylinder, self.head, count, self.size_code] = input.array()?;
        let is_sound = self.mode <= MAX_MODE
            && self.head & !(HAS_CYLINDER_MAP | HAS_HEAD_MAP) <= 1
            && (self.size_code <= MAX_SIZE_CODE || self.size_code == SIZE_TABLE || count == 0);
        is_sound.then_some(())?;
        let mut table = |width: usize| Some(input.take(width * usize::from(count))?.to_vec());
        self.numbers = table(1)?;
        self.cylinder_map = table(usize::from(self.head & HAS_CYLINDER_MAP != 0))?;
        self.head_map = table(usize::from(self.head & HAS_HEAD_MAP != 0))?;
        self.size_table = table(if self.size_code == SIZE_TABLE { 2 } else { 0 })?;
        for index in 0..count.into() {
            let length = match input.0.first()?.checked_sub(1) {
                None => 0,
                Some(8..) => return None,
                Some(flags) if flags & COMPRESSED != 0 => 1,
                Some(_) => self.size(index),
            };
            (self.size(index) > 0).then_some(())?;
            self.sectors.push(input.take(1 + length)?.to_vec());
        }
        Some(())
    }

    fn size(&self, index: usize) -> usize {
        let listed = self.size_table.as_chunks().0.get(index);
        listed.map_or_else(|| 128 << self.size_code, |size| u16::from_le_bytes(*size).into())
    }

    fn decode(&self, index: usize) -> Sector {
        let (kind, data) = (self.sectors[index][0], &self.sectors[index][1..]);
        let fill = data.first().copied().unwrap_or(0);
        Sector {
            address: SectorAddress {
                cylinder: self.cylinder.into(),
                head: (self.head & 1).into(),
                sector: self.numbers[index].into(),
            },
            stated_cylinder: (*self.cylinder_map.get(index).unwrap_or(&self.cylinder)).into(),
            data: if data.len() > 1 { data.to_vec() } else { vec![fill; self.size(index)] },
            quality: match kind.checked_sub(1) {
                None => Quality::Unread,
                Some(flags) if flags & READ_ERROR != 0 => Quality::Flagged,
                Some(_) => Quality::Good,
            },
        }
    }

    /// Adds a sector that the dump lacked. `None` if this track's record can't hold it.
    fn add(&mut self, slot: &Slot, data: &[u8]) -> Option<()> {
        if self.numbers.is_empty() {
            self.size_code = (0..=MAX_SIZE_CODE).find(|code| 128 << code == data.len())?;
        }
        if self.size_code == SIZE_TABLE {
            self.size_table.extend((data.len() as u16).to_le_bytes());
        }
        let index = self.numbers.len();
        (index < u8::MAX.into() && self.size(index) == data.len()).then_some(())?;
        let SectorAddress { cylinder, head, sector } = slot.address;
        self.numbers.push(sector as u8);
        self.cylinder_map
            .extend(repeat_n(cylinder as u8, (self.head & HAS_CYLINDER_MAP != 0).into()));
        self.head_map.extend(repeat_n(head as u8, (self.head & HAS_HEAD_MAP != 0).into()));
        self.sectors.push(sector_record(0, data));
        Some(())
    }

    fn write(&self, output: &mut Vec<u8>) {
        let count = self.numbers.len() as u8;
        output.extend([self.mode, self.cylinder, self.head, count, self.size_code]);
        let tables = [&self.numbers, &self.cylinder_map, &self.head_map, &self.size_table];
        tables.into_iter().chain(&self.sectors).for_each(|part| output.extend_from_slice(part));
    }
}

/// An edited sector keeps its deleted-data mark, but no longer has a read error.
fn sector_record(old_kind: u8, data: &[u8]) -> Vec<u8> {
    let kind = 1 + (old_kind.saturating_sub(1) & DELETED);
    match data {
        [first, rest @ ..] if rest.iter().all(|byte| byte == first) => {
            vec![kind + COMPRESSED, *first]
        }
        _ => [&[kind], data].concat(),
    }
}

fn encode(stored: &Image, edited: &Image) -> Result<Vec<u8>> {
    let bytes = floppy::read_file(stored)?;
    let File { comment, mut tracks, floppy, tail, .. } = parse(&bytes, u64::MAX)?;
    let (old, new): (Vec<_>, Vec<_>) =
        floppy.changed_slots(edited).into_iter().partition(|(slot, _)| slot.sector.is_some());
    let mut records: Vec<&mut Vec<u8>> =
        tracks.iter_mut().flat_map(|track| &mut track.sectors).collect();
    for (index, data) in old.iter().filter_map(|(slot, data)| Some((slot.sector?, data))) {
        *records[index] = sector_record(records[index][0], data);
    }
    let steps = floppy.arrange().steps_per_cylinder;
    for (slot, data) in &new {
        track_for(&mut tracks, slot.address, steps)
            .and_then(|track| track.add(slot, data))
            .ok_or_else(|| {
                fail!(
                    "the ImageDisk file has no room for {}; use 'dinode convert' to write a plain \
                     image",
                    slot.address
                )
            })?;
    }
    let mut output = bytes[comment].to_vec();
    tracks.iter().for_each(|track| track.write(&mut output));
    output.extend_from_slice(&bytes[tail..]);
    Ok(output)
}

/// The whole record of the track that holds this address. One is added if the file has none.
fn track_for(
    tracks: &mut Vec<TrackRecord>,
    address: SectorAddress,
    steps_per_cylinder: u64,
) -> Option<&mut TrackRecord> {
    let cylinder = u8::try_from(address.cylinder * steps_per_cylinder).ok()?;
    let head = address.head as u8;
    let place = |track: &TrackRecord| (track.cylinder, track.head & 1);
    let index = tracks.iter().position(|track| place(track) == (cylinder, head)).or_else(|| {
        let index = tracks.iter().position(|track| place(track) > (cylinder, head))?;
        let head = if steps_per_cylinder > 1 { head | HAS_CYLINDER_MAP } else { head };
        let mode = tracks[index].mode;
        tracks.insert(index, TrackRecord { mode, cylinder, head, ..TrackRecord::default() });
        Some(index)
    })?;
    Some(&mut tracks[index]).filter(|track| track.sectors.len() == track.numbers.len())
}
