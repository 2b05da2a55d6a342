//! SIMH tapes: each record lies between two copies of its length.

use super::floppy::most_common;
use super::{Container, Contents, Saving, Sectors};
use crate::dump::Extents;
use crate::image::{Image, SECTOR, is_zeros};
use crate::support::numbers::counted;
use crate::support::{Error, Progress, Result};

pub const CONTAINER: Container = Container {
    name: "SIMH tape",
    verified: "a real tape",
    recognizes,
    read,
    saving: Saving::InPlace,
};

const TAPE_MARK: u32 = 0;
const ERASED: u32 = 0xffff_fffe;
const END_OF_TAPE: u32 = 0xffff_ffff;
const BAD: u32 = 1 << 31;
const WORD: u64 = 4;
const BLANK_STRETCH: usize = 4096;

/// Drives wrote nothing shorter, which they would take for noise, and nothing near so long.
const MIN_RECORD: u64 = 12;
const MAX_RECORD: u64 = 1 << 20;

/// A disk often starts with zeros, which look like tape marks.
const MAX_LEADING_MARKS: u64 = 2;

#[derive(Clone, Copy)]
struct Record {
    /// The offset of its data.
    start: u64,
    length: u64,
    is_bad: bool,
    /// The offset of whatever follows it.
    next: u64,
}

fn word_at(file: &Image, offset: u64) -> Option<u32> {
    let mut word = [0; WORD as usize];
    file.read(offset, &mut word).ok().map(|()| u32::from_le_bytes(word))
}

impl Record {
    /// The record at `offset`, if it ends with `word`.
    fn ending_with(file: &Image, offset: u64, word: u32) -> Option<Self> {
        let (start, length) = (offset + WORD, u64::from(word & !BAD));
        (length <= MAX_RECORD).then_some(())?;
        // Some writers leave out the byte that makes the length even.
        let mut ends = [start + length.next_multiple_of(2), start + length].into_iter();
        let end = ends.find(|end| word_at(file, *end) == Some(word))?;
        Some(Self { start, length, is_bad: word & BAD != 0, next: end + WORD })
    }

    fn at(file: &Image, offset: u64) -> Option<Self> {
        Self::ending_with(file, offset, word_at(file, offset)?)
    }

    /// A record of which one length is damaged, or which the end of the file cuts off.
    fn damaged_at(file: &Image, offset: u64, word: u32, previous: Option<&Self>) -> Option<Self> {
        let by_its_end =
            previous.and_then(|like| Self::ending_with(file, offset, like.length as u32));
        let (start, length) = (offset + WORD, u64::from(word & !BAD));
        let next = start + length.next_multiple_of(2) + WORD;
        let is_likely = next >= file.len() || Self::at(file, next).is_some();
        let by_its_start = Self { start, length, is_bad: false, next };
        by_its_end.or((length <= MAX_RECORD && is_likely).then_some(by_its_start))
    }
}

/// The first record must be whole, and be followed by another or by the end of the tape. A disk
/// that starts with one number over and over would pass, so the data must not begin with it too.
fn recognizes(file: &Image) -> bool {
    let after_marks = |offset: u64| {
        let mut offsets = (0..=MAX_LEADING_MARKS).map(|marks| offset + marks * WORD);
        offsets.find(|offset| word_at(file, *offset) != Some(TAPE_MARK))
    };
    let Some(first) = after_marks(0).and_then(|offset| Record::at(file, offset)) else {
        return false;
    };
    let is_followed = after_marks(first.next).is_some_and(|offset| {
        word_at(file, offset).is_none_or(|word| word == END_OF_TAPE)
            || Record::at(file, offset).is_some()
    });
    let repeats = word_at(file, first.start) == word_at(file, first.start - WORD);
    first.length >= MIN_RECORD && is_followed && !repeats
}

fn read(file: &Image, max_bytes: u64, progress: &Progress) -> Result<Contents> {
    let (mut extents, mut records, mut offset) = (Extents::default(), Vec::new(), 0);
    let (mut files, mut count, mut damage) = (0, 0, None);
    progress.begin(file.len());
    while let Some(word) = word_at(file, offset).filter(|word| *word != END_OF_TAPE) {
        let mut next = offset + WORD;
        if word == TAPE_MARK {
            files += usize::from(!records.is_empty());
            join(&std::mem::take(&mut records), &mut extents);
            // A blank stretch is all tape marks, and may be long.
            if is_zeros(&file.bytes(next, BLANK_STRETCH)) {
                next += BLANK_STRETCH as u64;
            }
        } else if word != ERASED {
            let found = Record::ending_with(file, offset, word).or_else(|| {
                damage.get_or_insert(format!("has a damaged or truncated record at byte {offset}"));
                Record::damaged_at(file, offset, word, records.last())
            });
            let Some(record) = found else {
                damage = Some(format!("is damaged at byte {offset}, so the rest is missing"));
                break;
            };
            records.push(record);
            (next, count) = (record.next, count + 1);
        }
        progress.advance(next - offset)?;
        offset = next;
    }
    files += usize::from(!records.is_empty());
    join(&records, &mut extents);
    if extents.len() > max_bytes.max(file.len()) {
        return Err(Error::OverLimit { max_bytes });
    }
    let evidence = format!("{} in {}", counted(count, "record"), counted(files, "file"));
    Ok(Contents { damage, ..Contents::new(Sectors::Stored(extents), evidence) })
}

/// Adds the records between two tape marks. One that was misread gets the room of the others, or
/// all that follows would move.
fn join(records: &[Record], extents: &mut Extents) {
    let sound = records.iter().filter(|record| !record.is_bad);
    let usual = most_common(sound.map(|record| record.length)).unwrap_or(0);
    for (index, record) in records.iter().enumerate() {
        let is_short = record.length < usual && !record.length.is_multiple_of(SECTOR);
        let is_misread = record.is_bad || (is_short && index + 1 < records.len());
        let room = if is_misread && usual > 0 { usual } else { record.length };
        let length = record.length.min(room);
        match record.is_bad {
            true => extents.push_flagged(record.start, length),
            false => extents.push(record.start, length),
        }
        extents.push_missing(room - length);
    }
    extents.push_padding(extents.len().next_multiple_of(SECTOR) - extents.len());
}
