//! MAME's CHD: a hard disk or a CD, in hunks that are compressed one by one.

use chd::Chd;
use chd::header::Header;
use chd::map::{CompressionTypeLegacy, CompressionTypeV5, MapEntry};
use chd::metadata::{KnownMetadata, Metadata};

use super::cd::{DATA_LEN, WITH_SUBCHANNEL};
use super::{Container, Contents, Saving, Sectors};
use crate::dump::Extents;
use crate::dump::packing::{Reader, Scratch};
use crate::dump::tracks::{self, Track, TrackShape};
use crate::image::{Defects, Image};
use crate::support::numbers::counted;
use crate::support::{Error, Progress, Result, fail, panics};

pub const CONTAINER: Container = Container {
    name: "CHD",
    verified: "files made by chdman from a real disk and a synthetic CD",
    recognizes: |file| file.bytes(0, 8) == b"MComprHD",
    read,
    saving: Saving::PlainCopy,
};

/// The sizes that chdman allows, but for the smallest, which would only make the map huge.
const HUNK_SIZES: std::ops::RangeInclusive<u32> = 512..=1 << 20;
/// A map packs a run of like hunks into a few bits, but no further than this.
const MAX_HUNKS_PER_BYTE: u64 = 1024;
const MAX_METADATA_ENTRIES: usize = 256;
const MAX_TRACKS: u64 = 1 << 20;

/// Each type of CD track that holds sectors of data, and where in a frame the data starts.
const DATA_TRACKS: [(&str, u64); 6] = [
    ("MODE1", 0),
    ("MODE1_RAW", 16),
    ("MODE2", 8),
    ("MODE2_FORM1", 0),
    ("MODE2_FORM_MIX", 8),
    ("MODE2_RAW", 24),
];

fn read(file: &Image, max_bytes: u64, progress: &Progress) -> Result<Contents> {
    let header = checked_header(file, max_bytes)?;
    let mut chd =
        guarded(|| Chd::open(Reader::new(file), None)).ok_or_else(|| damaged("hunk map"))?;
    let entries: Vec<_> =
        chd.metadata_refs().map_while(Result::ok).take(MAX_METADATA_ENTRIES).collect();
    let metadata: Vec<Metadata> = entries
        .iter()
        .filter_map(|entry| entry.read(chd.inner()).ok().filter(|entry| entry.value.len() < 4096))
        .collect();
    let (image, failed) = unpack(&mut chd, progress)?;
    let version = header.version() as u32;
    let hunks = format!("{} of {} bytes", counted(header.hunk_count(), "hunk"), header.hunk_size());
    let mut contents = if metadata.iter().any(|entry| KnownMetadata::is_cdrom(entry.metatag)) {
        let frames = std::sync::Arc::new(data_tracks(&metadata, image.len())?);
        Contents::new(
            Sectors::Decoded(frames.view(&image)),
            format!("version {version}; a CD in {hunks}"),
        )
    } else {
        let tracks = metadata.iter().find_map(hard_disk_tracks).unwrap_or_default();
        let evidence = format!("version {version}; a disk in {hunks}");
        Contents { tracks, ..Contents::new(Sectors::Decoded(image), evidence) }
    };
    contents.damage = (failed > 0).then(|| match header.has_parent() {
        true => format!(
            "is missing {} that its parent file has; use 'chdman copy' to join the two",
            counted(failed, "hunk")
        ),
        false => {
            format!("has {} that can't be decompressed, counted as unread", counted(failed, "hunk"))
        }
    });
    Ok(contents)
}

/// The crate indexes by lengths that it reads from the file, so damage can make it panic.
fn guarded<T>(call: impl FnOnce() -> chd::Result<T>) -> Option<T> {
    panics::contain(call)?.ok()
}

fn damaged(part: &str) -> Error {
    fail!("its {part} is truncated or damaged")
}

/// The crate allocates whatever the header and the map ask for, so those are checked first.
fn checked_header(file: &Image, max_bytes: u64) -> Result<Header> {
    let number_at = |offset: u64, size: usize| {
        file.bytes(offset, size).iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
    };
    let logical_bytes_at = match number_at(12, 4) {
        3 | 4 => 28,
        5 => 32,
        version => {
            return Err(fail!(
                "it is version {version}; use 'chdman copy' to convert it to version 5"
            ));
        }
    };
    if number_at(logical_bytes_at, 8) > max_bytes.min(i64::MAX as u64) {
        return Err(Error::OverLimit { max_bytes });
    }
    let header = guarded(|| Header::try_read_header(&mut Reader::new(file)))
        .ok_or_else(|| damaged("header"))?;
    let (hunks, hunk_size) = (u64::from(header.hunk_count()), header.hunk_size());
    if !HUNK_SIZES.contains(&hunk_size)
        || hunks != header.logical_bytes().div_ceil(hunk_size.into())
    {
        return Err(damaged("header"));
    }
    let map_fits = match &header {
        Header::V5Header(fields) if header.is_compressed() => {
            let length = number_at(fields.map_offset, 4);
            file.holds(fields.map_offset, length) && hunks <= length * MAX_HUNKS_PER_BYTE
        }
        _ => hunks * 4 <= file.len(),
    };
    if map_fits { Ok(header) } else { Err(damaged("hunk map")) }
}

/// All the hunks, and how many of them failed. Those are marked as unread.
fn unpack(chd: &mut Chd<Reader>, progress: &Progress) -> Result<(Image, u64)> {
    let (count, len) = (chd.header().hunk_count(), chd.header().logical_bytes());
    let (mut hunk, mut compressed) = (chd.get_hunksized_buffer(), Vec::new());
    let size = hunk.len() as u64;
    let (mut output, mut defects, mut failed) = (Scratch::new(len)?, Defects::default(), 0);
    progress.begin(count.into());
    for number in 0..count {
        let start = u64::from(number) * size;
        // The crate would follow such a reference by recursion, even round a loop.
        let is_read = match same_as(chd, number).map(|earlier| earlier.saturating_mul(size)) {
            Some(earlier) => {
                earlier < start
                    && !defects.unread.overlaps(&(earlier..earlier + size))
                    && output.read(earlier, &mut hunk).is_ok()
            }
            None => {
                guarded(|| chd.hunk(number)?.read_hunk_in(&mut compressed, &mut hunk))
                    == Some(size as usize)
            }
        };
        let end = len.min(start + size);
        if !is_read {
            hunk.fill(0);
            defects.unread.insert(start..end);
            failed += 1;
        }
        output.append(&hunk[..(end - start) as usize])?;
        progress.advance(1)?;
    }
    Ok((output.finish()?.with_defects(defects), failed))
}

/// The hunk that this one is stored as a copy of.
fn same_as(chd: &Chd<Reader>, number: u32) -> Option<u64> {
    match chd.map().get_entry(number as usize)? {
        MapEntry::V5Compressed(entry) => {
            matches!(entry.hunk_type(), Ok(CompressionTypeV5::CompressionSelf))
                .then(|| entry.block_offset())
        }
        MapEntry::LegacyEntry(entry) => {
            matches!(entry.hunk_type(), Ok(CompressionTypeLegacy::SelfHunk))
                .then(|| entry.block_offset())
        }
        MapEntry::V5Uncompressed(_) => None,
    }
}

/// A value in a text such as `CYLS:203,HEADS:2` or `TRACK:1 TYPE:MODE1`.
fn field<'a>(entry: &'a Metadata, name: &str) -> Option<&'a str> {
    let mut fields = str::from_utf8(&entry.value).ok()?.split([' ', ',', '\0']);
    fields.find_map(|field| field.strip_prefix(name)?.strip_prefix(':'))
}

fn number(entry: &Metadata, name: &str) -> Option<u64> {
    field(entry, name)?.parse::<u32>().ok().map(u64::from)
}

fn hard_disk_tracks(entry: &Metadata) -> Option<Vec<Track>> {
    let size = |name| number(entry, name).filter(|size| (1..=u16::MAX.into()).contains(size));
    let shape = TrackShape { sectors: size("SECS")?, sector_size: size("BPS")?, first_number: 0 };
    let (heads, cylinders) = (size("HEADS")?, size("CYLS")?);
    (cylinders * heads <= MAX_TRACKS)
        .then(|| tracks::uniform(shape, heads, 0, cylinders * heads, 0))
}

/// The data in the frames of a CD, whose tracks each take up a multiple of four frames.
fn data_tracks(metadata: &[Metadata], len: u64) -> Result<Extents> {
    const FRAME: u64 = WITH_SUBCHANNEL as u64;
    let (mut extents, mut first) = (Extents::default(), 0);
    for entry in metadata {
        let (Some(kind), Some(frames)) = (field(entry, "TYPE"), number(entry, "FRAMES")) else {
            continue;
        };
        let is_pregap_stored = field(entry, "PGTYPE").is_some_and(|kind| kind.starts_with('V'));
        let pregap = number(entry, "PREGAP").filter(|_| is_pregap_stored).unwrap_or(0);
        if let Some((_, data_start)) = DATA_TRACKS.iter().find(|(known, _)| *known == kind) {
            for frame in first + pregap..(first + frames).min(len / FRAME) {
                extents.push(frame * FRAME + data_start, DATA_LEN as u64);
            }
        }
        first += frames.next_multiple_of(4);
    }
    if extents.len() == 0 { Err(fail!("it is a CD with no data track")) } else { Ok(extents) }
}
