//! TeleDisk (`.td0`): a header, and then tracks, which may be compressed as a whole.

use crc::{CRC_16_TELEDISK, Crc};

use super::floppy::{self, Floppy, Quality, Sector};
use super::{Container, Contents, Input, Saving, comment_line, lzhuf};
use crate::dump::packing::lzw::Dictionary;
use crate::dump::tracks::SectorAddress;
use crate::image::Image;
use crate::support::{Progress, Result, fail};

pub const CONTAINER: Container = Container {
    name: "TeleDisk",
    verified: "files made by TeleDisk from a FAT floppy",
    recognizes,
    read,
    saving: Saving::PlainCopy,
};

pub(super) const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_TELEDISK);

const HEADER_LEN: usize = 12;
const FIRST_VERSION_WITH_LZHUF: u8 = 20;
const HAS_COMMENT: u8 = 0x80;
const END_OF_TRACKS: u8 = 0xff;
const MAX_SIZE_CODE: u8 = 6;

const READ_ERROR: u8 = 0x02;
const SKIPPED: u8 = 0x10;
const NO_DATA: u8 = 0x20;
/// The drive found data without a header, so the sector's number is made up.
const NO_ID: u8 = 0x40;

/// Two letters prove little. So the checksum must hold, or else the other fields be usual ones.
fn recognizes(file: &Image) -> bool {
    let header = file.bytes(0, HEADER_LEN);
    let is_usual = matches!(header[..], [_, _, 0, _, 10..=21, _, _, _, 0 | 1, 1 | 2, _, _]);
    (header.starts_with(b"TD") || header.starts_with(b"td")) && (is_usual || has_right_crc(&header))
}

fn has_right_crc(header: &[u8]) -> bool {
    header
        .split_last_chunk()
        .is_some_and(|(fields, crc)| CRC.checksum(fields).to_le_bytes() == *crc)
}

fn read(file: &Image, max_bytes: u64, _: &Progress) -> Result<Contents> {
    let bytes = floppy::read_file(file)?;
    let (header, body) = bytes.split_first_chunk::<HEADER_LEN>().ok_or(fail!("it is truncated"))?;
    let [signature, _, _, _, version, _, _, stepping, ..] = *header;
    let (body, packing) = match signature {
        b'T' => (body.to_vec(), ""),
        _ if version < FIRST_VERSION_WITH_LZHUF => (expand_lzw(body, max_bytes)?, ", with LZW"),
        _ => (lzhuf::expand(body, max_bytes)?, ", with LZHUF"),
    };
    let (mut input, mut floppy) = (Input(&body), Floppy::new(max_bytes));
    let comment =
        if stepping & HAS_COMMENT == 0 { Some(&[][..]) } else { read_comment(&mut input) };
    let is_whole = comment.is_some() && read_tracks(&mut input, &mut floppy)?;
    let damage = (!is_whole).then(|| match floppy.sectors.last() {
        Some(last) => {
            format!("is truncated or damaged after {}, so the rest is missing", last.address)
        }
        None => "is truncated or damaged before its first sector".to_owned(),
    });
    let mut contents = floppy.join(damage)?;
    contents.comment = comment.and_then(comment_line);
    let (major, minor) = (version / 10, version % 10);
    contents.evidence = format!("version {major}.{minor}{packing}; {}", contents.evidence);
    if !has_right_crc(header) {
        contents.notes.push("has a header with a wrong checksum".to_owned());
    }
    Ok(contents)
}

fn read_comment<'a>(input: &mut Input<'a>) -> Option<&'a [u8]> {
    const DATE_LEN: usize = 6;
    let (_crc, length) = (input.word()?, input.word()?);
    input.take(DATE_LEN)?;
    input.take(length)
}

/// Says whether it got as far as the mark at the end.
fn read_tracks(input: &mut Input, floppy: &mut Floppy) -> Result<bool> {
    while input.0.first() != Some(&END_OF_TRACKS) {
        let Some([count, cylinder, head, crc]) = input.array() else { return Ok(false) };
        // A wrong checksum is forgiven if the track's first sector confirms the cylinder.
        let is_confirmed = count > 0 && head & 0x7f <= 1 && input.0.first() == Some(&cylinder);
        if CRC.checksum(&[count, cylinder, head]) as u8 != crc && !is_confirmed {
            return Ok(false);
        }
        for _ in 0..count {
            let Some((sector, flags)) = read_sector(input, cylinder, head & 1) else {
                return Ok(false);
            };
            if flags & NO_ID == 0 {
                floppy.add(sector)?;
            }
        }
    }
    Ok(true)
}

fn read_sector(input: &mut Input, cylinder: u8, head: u8) -> Option<(Sector, u8)> {
    let [stated_cylinder, _, number, size_code, flags, crc] = input.array()?;
    let size = 128 << size_code.min(MAX_SIZE_CODE);
    let (mut data, mut quality) = (Vec::new(), Quality::Unread);
    if flags & (SKIPPED | NO_DATA) == 0 && size_code & !7 == 0 {
        let length = input.word()?;
        let encoded = input.take(length)?;
        let is_right = |data: &Vec<u8>| data.len() == size && CRC.checksum(data) as u8 == crc;
        // Readers disagree on what a pattern's length code means, so the checksum decides.
        data = decode(encoded, size, |code| 2 * usize::from(code));
        if !is_right(&data) {
            let other = decode(encoded, size, |code| 1 << code.min(16));
            data = Some(other).filter(is_right).unwrap_or(data);
        }
        let is_good = is_right(&data) && flags & READ_ERROR == 0;
        quality = if is_good { Quality::Good } else { Quality::Flagged };
    }
    data.resize(size, 0);
    let address =
        SectorAddress { cylinder: cylinder.into(), head: head.into(), sector: number.into() };
    Some((Sector { address, stated_cylinder: stated_cylinder.into(), data, quality }, flags))
}

/// As much of a sector of `size` bytes as its encoded form gives.
fn decode(encoded: &[u8], size: usize, pattern_len: fn(u8) -> usize) -> Vec<u8> {
    let mut input = Input(encoded);
    let method = input.byte();
    let mut next_run = || match method? {
        0 => Some((input.take(input.0.len().max(1))?, 1)),
        1 => input.word().and_then(|count| Some((input.take(2)?, count))),
        2 => match input.array()? {
            [0, length] => Some((input.take(length.into())?, 1)),
            [code, count] => Some((input.take(pattern_len(code))?, count.into())),
        },
        _ => None,
    };
    let mut data = Vec::with_capacity(size);
    while let Some((pattern, count)) = next_run() {
        let length = (pattern.len() * count).min(size - data.len());
        data.extend(pattern.iter().cycle().take(length));
    }
    data
}

/// Chunks of 12-bit codes, each with a dictionary of its own. It stops at any damage.
fn expand_lzw(packed: &[u8], max_bytes: u64) -> Result<Vec<u8>> {
    let (mut input, mut output) = (Input(packed), Vec::new());
    while let Some(nibbles) = input.word() {
        let chunk = input.take(nibbles.div_ceil(2).min(input.0.len())).unwrap_or_default();
        let mut dictionary = Dictionary::new(256, 1 << 12);
        for first_nibble in (0..nibbles / 3).map(|index| index * 3) {
            let pair = Input(chunk.get(first_nibble / 2..).unwrap_or_default()).word();
            let code = pair.map(|pair| (pair >> (first_nibble % 2 * 4)) & 0xfff);
            if code.and_then(|code| dictionary.expand(code, &mut output)).is_none() {
                return Ok(output);
            }
            floppy::require_room(output.len() as u64, max_bytes)?;
        }
    }
    Ok(output)
}
