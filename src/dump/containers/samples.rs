//! Small containers, written from the formats' descriptions, for the tests and the fuzzers.
//!
//! Each holds the bytes given as a floppy of two heads and four 512-byte sectors a track.

use serde_json::{Value, json};

use super::cd::{DATA_LEN, Mode, RAW_SECTOR, SYNC};
use super::{cd_codes, teledisk};

const SECTOR: usize = 512;
const SECTORS: usize = 4;
/// Sectors seldom pass the head in the order of their numbers.
const NUMBERS: [u8; SECTORS] = [1, 3, 2, 4];

/// The cylinder, the head and the sectors of each track, in the order of [`NUMBERS`].
fn tracks(disk: &[u8]) -> impl Iterator<Item = (u8, u8, [&[u8]; SECTORS])> {
    disk.chunks_exact(SECTORS * SECTOR).enumerate().map(|(index, track)| {
        let sector = |number: u8| &track[usize::from(number - 1) * SECTOR..][..SECTOR];
        ((index / 2) as u8, (index % 2) as u8, NUMBERS.map(sector))
    })
}

fn is_one_byte(sector: &[u8]) -> bool {
    sector.iter().all(|byte| *byte == sector[0])
}

pub fn imagedisk(disk: &[u8]) -> Vec<u8> {
    let mut file = b"IMD 1.18: 01/01/2000 00:00:00\r\na sample\x1a".to_vec();
    for (cylinder, head, sectors) in tracks(disk) {
        file.extend([5, cylinder, head, SECTORS as u8, 2]);
        file.extend(NUMBERS);
        for sector in sectors {
            file.extend(if is_one_byte(sector) {
                vec![2, sector[0]]
            } else {
                [&[1], sector].concat()
            });
        }
    }
    file
}

pub fn teledisk(disk: &[u8]) -> Vec<u8> {
    let crc = |bytes: &[u8]| teledisk::CRC.checksum(bytes).to_le_bytes();
    let mut file = b"TD\0\0\x15\0\x01\x80\0\x02".to_vec();
    file.extend(crc(&file));
    file.extend(b"\0\0\x02\0\x50\0\x01\0\0\0hi");
    for (cylinder, head, sectors) in tracks(disk) {
        let header = [SECTORS as u8, cylinder, head];
        file.extend(header.into_iter().chain([crc(&header)[0]]));
        for (sector, number) in sectors.into_iter().zip(NUMBERS) {
            let encoded = match number {
                _ if !is_one_byte(sector) => [&[0], sector].concat(),
                1 | 2 => vec![1, 0, 1, sector[0], sector[0]],
                _ => vec![2, 0, 2, sector[0], sector[0], 1, 255, sector[0], sector[0]],
            };
            file.extend([cylinder, head, number, 2, 0, crc(sector)[0]]);
            file.extend((encoded.len() as u16).to_le_bytes().into_iter().chain(encoded));
        }
    }
    file.push(0xff);
    file
}

/// Packs codes of `width` bits, low bits first.
fn pack(codes: impl Iterator<Item = u8>, width: usize) -> Vec<u8> {
    let bits: Vec<u8> = codes
        .flat_map(|code| (0..width).map(move |bit| (u16::from(code) >> bit & 1) as u8))
        .collect();
    bits.chunks(8).map(|byte| byte.iter().rev().fold(0, |sum, bit| sum << 1 | bit)).collect()
}

/// As TeleDisk 1 packs it, though with a code for each byte.
pub fn teledisk_lzw(disk: &[u8]) -> Vec<u8> {
    let mut file = b"td\0\0\x0a\0\x01\x80\0\x02".to_vec();
    file.extend(teledisk::CRC.checksum(&file).to_le_bytes());
    for chunk in teledisk(disk)[file.len()..].chunks(1001) {
        file.extend((chunk.len() as u16 * 3).to_le_bytes());
        file.extend(pack(chunk.iter().copied(), 12));
    }
    file
}

/// A `.Z` file of 9-bit codes, one for each byte.
pub fn compress(bytes: &[u8]) -> Vec<u8> {
    [vec![0x1f, 0x9d, 0x89], pack(bytes.iter().copied(), 9)].concat()
}

/// In the older form, or in the newer one that has short keys.
pub fn pcjs(disk: &[u8], is_newer: bool) -> Vec<u8> {
    let sector = |(data, number): (&[u8], u8)| {
        let mut words: Vec<i32> =
            data.as_chunks().0.iter().map(|word| i32::from_le_bytes(*word)).collect();
        let last = words.pop().unwrap_or(0);
        while words.pop_if(|word| *word == last).is_some() {}
        match is_newer {
            true => json!({ "s": number, "l": SECTOR, "d": ([words, vec![last]].concat()) }),
            false => json!({ "sector": number, "length": SECTOR, "data": words, "pattern": last }),
        }
    };
    let heads: Vec<Value> = tracks(disk)
        .map(|(_, _, all)| all.into_iter().zip(NUMBERS).map(sector).collect())
        .collect();
    let cylinders: Value = heads.chunks(2).map(<[Value]>::to_vec).collect();
    let file = if is_newer {
        json!({ "imageInfo": { "type": "CHS" }, "diskData": cylinders })
    } else {
        cylinders
    };
    file.to_string().into_bytes()
}

pub fn tape_record(data: &[u8], flags: u32) -> Vec<u8> {
    let word = (data.len() as u32 | flags).to_le_bytes();
    [&word[..], data, &[0][..data.len() % 2], &word].concat()
}

pub fn tape(disk: &[u8]) -> Vec<u8> {
    disk.chunks(SECTOR).flat_map(|record| tape_record(record, 0)).chain([0; 8]).collect()
}

/// `mode` is 1 or 2, and `stride` 2352 or 2448.
pub fn raw_cd(disk: &[u8], mode: u8, stride: usize) -> Vec<u8> {
    let kind = if mode == 1 { Mode::One } else { Mode::TwoFormOne };
    let mut file = Vec::new();
    for (index, data) in disk.chunks_exact(DATA_LEN).enumerate() {
        let mut sector = [0; RAW_SECTOR];
        sector[..16].copy_from_slice(&[&SYNC[..], &[0, 2, index as u8, mode]].concat());
        sector[kind.data_start()..][..DATA_LEN].copy_from_slice(data);
        cd_codes::recompute(&mut sector, kind);
        file.extend(sector);
        file.resize((index + 1) * stride, 0);
    }
    file
}

/// Version 5, without compression, in hunks of one track.
pub fn chd(disk: &[u8]) -> Vec<u8> {
    const HUNK: usize = SECTORS * SECTOR;
    const HEADER_LEN: u64 = 124;
    let hunks = disk.len() / HUNK;
    let geometry = format!("CYLS:{},HEADS:2,SECS:{SECTORS},BPS:{SECTOR}\0", hunks / 2);
    let mut file = b"MComprHD\0\0\0\x7c\0\0\0\x05".to_vec();
    file.resize(32, 0);
    file.extend(
        [disk.len() as u64, HEADER_LEN, HEADER_LEN + 4 * hunks as u64]
            .map(u64::to_be_bytes)
            .concat(),
    );
    file.extend([HUNK as u32, SECTOR as u32].map(u32::to_be_bytes).concat());
    file.resize(HEADER_LEN as usize, 0);
    file.extend((1..=hunks as u32).flat_map(u32::to_be_bytes));
    file.extend(
        [b"GDDD", &(geometry.len() as u32).to_be_bytes()[..], &[0; 8], geometry.as_bytes()]
            .concat(),
    );
    file.resize(HUNK, 0);
    file.extend(disk);
    file
}

/// One of each kind and form, with the name of its container.
pub fn all(disk: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("ImageDisk", imagedisk(disk)),
        ("TeleDisk", teledisk(disk)),
        ("PCjs", pcjs(disk, false)),
        ("PCjs", pcjs(disk, true)),
        ("CHD", chd(disk)),
        ("raw CD", raw_cd(disk, 1, 2352)),
        ("raw CD", raw_cd(disk, 2, 2448)),
        ("SIMH tape", tape(disk)),
    ]
}

/// Bytes of which some sectors are noise and some repeat one byte.
pub fn disk(cylinders: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut disk = vec![0; cylinders * 2 * SECTORS * SECTOR];
    for (index, sector) in disk.chunks_mut(SECTOR).enumerate() {
        if index % 3 == 0 { random.fill(sector) } else { sector.fill(index as u8) }
    }
    disk
}
