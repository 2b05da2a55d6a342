//! CD images with raw sectors, in which a header and error codes surround each 2048 bytes of data.

use super::{Container, Contents, Saving, Sectors, cd_codes};
use crate::dump::Extents;
use crate::image::{Image, Step};
use crate::support::numbers::counted;
use crate::support::{Progress, Result, fail};

pub const CONTAINER: Container = Container {
    name: "raw CD",
    verified: "synthetic images only",
    recognizes: |file| stride(file).is_some(),
    read,
    saving: Saving::WithErrorCodes(update_codes),
};

pub const RAW_SECTOR: usize = 2352;
pub const WITH_SUBCHANNEL: usize = 2448;
pub const DATA_LEN: usize = 2048;
pub const SYNC: &[u8; 12] = b"\0\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\0";

const SECTORS_PER_READ: usize = 128;

/// The two kinds of sector that hold 2048 bytes of data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    One,
    TwoFormOne,
}

impl Mode {
    pub fn of(sector: &[u8]) -> Option<Self> {
        const FORM_TWO: u8 = 0x20;
        match sector.strip_prefix(SYNC)? {
            [_, _, _, 1, ..] => Some(Self::One),
            [_, _, _, 2, _, _, submode, ..] if submode & FORM_TWO == 0 => Some(Self::TwoFormOne),
            _ => None,
        }
    }

    pub fn data_start(self) -> usize {
        match self {
            Self::One => 16,
            Self::TwoFormOne => 24,
        }
    }
}

/// How far it is from one sector to the next.
fn stride(file: &Image) -> Option<usize> {
    let has_sync = |offset: usize| file.bytes(offset as u64, SYNC.len()) == SYNC;
    has_sync(0).then(|| [RAW_SECTOR, WITH_SUBCHANNEL].into_iter().find(|next| has_sync(*next)))?
}

fn read(file: &Image, _: u64, progress: &Progress) -> Result<Contents> {
    let stride = stride(file).ok_or(fail!("it has no second sector"))?;
    let (mut extents, mut failed) = (Extents::default(), 0);
    // Sectors without data count as unread only if data follows: audio tracks come last.
    let mut without_data = 0;
    progress.begin(file.len());
    for start in (0..file.len()).step_by(stride * SECTORS_PER_READ) {
        let mut chunk =
            vec![0; (file.len() - start).min((stride * SECTORS_PER_READ) as u64) as usize];
        file.read(start, &mut chunk)?;
        for (sector, offset) in chunk.chunks(stride).zip((start..).step_by(stride)) {
            let Some(mode) = Mode::of(sector) else {
                without_data += DATA_LEN as u64;
                continue;
            };
            extents.push_missing(std::mem::take(&mut without_data));
            let data = offset + mode.data_start() as u64;
            if sector.first_chunk().is_some_and(|sector| cd_codes::fails_check(sector, mode)) {
                extents.push_flagged(data, DATA_LEN as u64);
                failed += 1;
            } else {
                extents.push(data, DATA_LEN as u64);
            }
        }
        progress.advance(chunk.len() as u64)?;
    }
    if extents.len() == 0 {
        return Err(fail!("it has no data sectors"));
    }
    let sectors = counted(extents.len() / DATA_LEN as u64, "sector");
    let evidence = format!("{sectors} of {stride} bytes, each with {DATA_LEN} bytes of data");
    let mut contents = Contents::new(Sectors::Stored(extents), evidence);
    contents.notes.extend(
        (failed > 0).then(|| format!("has {} with a wrong checksum", counted(failed, "sector"))),
    );
    let is_cut = !file.len().is_multiple_of(stride as u64);
    contents.damage = is_cut.then(|| "is truncated in its last sector".to_owned());
    Ok(contents)
}

fn update_codes(file: &mut Image, step: &Step) -> Result<()> {
    let stride =
        stride(file).ok_or(fail!("the image no longer starts with raw CD sectors"))? as u64;
    let changed =
        step.ranges().iter().flat_map(|range| range.start / stride..range.end.div_ceil(stride));
    let mut numbers: Vec<u64> = changed.collect();
    numbers.dedup();
    for offset in numbers.into_iter().map(|number| number * stride) {
        let mut sector = [0; RAW_SECTOR];
        let is_whole = file.read_some(offset, &mut sector) == RAW_SECTOR;
        if let Some(mode) = Mode::of(&sector).filter(|_| is_whole) {
            cd_codes::recompute(&mut sector, mode);
            file.write(offset, &sector)?;
        }
    }
    Ok(())
}
