use std::ops::Range;

use super::samples::{self, tape_record};
use super::*;
use crate::dump::Dump;
use crate::support::RangeSet;

const TRACK: usize = 2048;

fn open(file: &[u8]) -> Dump {
    let mut dump = Dump::plain(Image::from_bytes(file.to_vec()));
    dump.open_container(2 << 20, &Progress::default()).unwrap();
    dump
}

fn all(image: &Image) -> Vec<u8> {
    image.bytes(0, usize::MAX)
}

fn set<const N: usize>(ranges: [(u64, u64); N]) -> RangeSet {
    ranges.into_iter().map(|(start, end)| start..end).collect()
}

/// An ImageDisk track whose sectors each repeat their number. `kinds` gives their types.
fn imagedisk_track(cylinder: u8, head: u8, size_code: u8, sectors: &[(u8, u8)]) -> Vec<u8> {
    let mut track = vec![3, cylinder, head, sectors.len() as u8, size_code];
    track.extend(sectors.iter().map(|(number, _)| number));
    if head & 0x80 != 0 {
        track.extend(sectors.iter().map(|_| cylinder / 2));
    }
    for (number, kind) in sectors {
        track.extend([*kind, *number].into_iter().take(if *kind == 0 { 1 } else { 2 }));
    }
    track
}

fn imagedisk_of(tracks: &[Vec<u8>]) -> Vec<u8> {
    [b"IMD \x1a".to_vec(), tracks.concat()].concat()
}

const SOUND: [(u8, u8); 2] = [(2, 2), (1, 2)];

#[test]
fn each_container_gives_back_its_disk() {
    let disk = samples::disk(5);
    for (name, file) in samples::all(&disk) {
        let dump = open(&file);
        assert_eq!(dump.chain[0].name, name);
        assert_eq!((&dump.damage, &dump.notes), (&Vec::new(), &Vec::new()), "{name}");
        assert!(all(&dump.logical()) == disk, "{name}");
        assert_eq!(dump.logical().recorded_defects(), Default::default(), "{name}");
    }
    assert!(all(&open(&samples::teledisk_lzw(&disk)).logical()) == disk);
    assert!(open(&disk).chain.is_empty());
    assert!(open(&512_u32.to_le_bytes().repeat(1000)).chain.is_empty());
}

#[test]
fn a_container_that_is_cut_short_gives_what_it_has_and_says_so() {
    let disk = samples::disk(20);
    for (name, file) in samples::all(&disk) {
        let dump = open(&file[..file.len() / 2 + 1]);
        assert_eq!(dump.damage.len(), 1, "{name}");
        assert!(dump.logical().bytes(0, 16 * TRACK) == disk[..16 * TRACK], "{name}");
        let image = dump.logical();
        for Range { start, end } in image.recorded_defects().unread.gaps(0..image.len()) {
            assert!(
                all(&image)[start as usize..end as usize] == disk[start as usize..end as usize],
                "{name}"
            );
        }
    }
}

#[test]
fn the_limit_on_unpacked_size_holds_for_those_that_are_decoded() {
    for (name, file) in samples::all(&samples::disk(5)) {
        let outcome =
            Dump::plain(Image::from_bytes(file.clone())).open_container(9999, &Progress::default());
        assert_eq!(outcome.is_err(), open(&file).decoded_from().is_some(), "{name}");
    }
}

#[test]
fn missing_and_stray_sectors_move_nothing() {
    let file = imagedisk_of(&[
        imagedisk_track(0, 0, 0, &[(3, 2)]),
        imagedisk_track(0, 1, 1, &[]),
        imagedisk_track(1, 0, 1, &[(2, 6), (1, 0)]),
        imagedisk_track(3, 0, 1, &[(2, 6), (2, 4), (77, 2)]),
        imagedisk_track(4, 0, 1, &SOUND),
        imagedisk_track(5, 0, 1, &SOUND),
        imagedisk_track(5, 1, 1, &SOUND),
        imagedisk_track(6, 0, 1, &SOUND),
        imagedisk_track(7, 0, 1, &[]),
    ]);
    let dump = open(&file);
    let (image, defects) = (dump.logical(), dump.logical().recorded_defects());
    assert_eq!(image.len(), 3 * 128 + 6 * 512);
    assert_eq!(defects.unread, set([(0, 256), (384, 640), (896, 1664)]));
    assert_eq!(defects.flagged, set([(640, 896)]));
    assert_eq!([256, 640, 1664, 1920].map(|offset| image.bytes(offset, 1)[0]), [3, 2, 2, 1]);
    assert_eq!(dump.address_of(1664).unwrap().to_string(), "cylinder 3, head 0, sector 2");
    assert_eq!(dump.notes, ["has 3 sectors outside the disk's format, not shown"]);

    // Filling the gaps adds a sector to one track, and a track to the file.
    let mut edited = dump.stored.clone();
    edited.fill(384..1664, b"filled").unwrap();
    let saved = open(&all(&dump.copy(edited.clone()).unwrap().bytes));
    assert!(all(&saved.logical()) == all(&edited));
    assert_eq!(saved.logical().recorded_defects().unread, set([(0, 256)]));
    assert_eq!(saved.notes, dump.notes);
}

#[test]
fn a_disk_read_with_double_steps_has_no_gaps() {
    let tracks = [0, 2, 4, 6].map(|cylinder| imagedisk_track(cylinder, 0x80, 1, &SOUND));
    let image = open(&imagedisk_of(&tracks)).logical();
    assert_eq!((image.len(), image.recorded_defects()), (4 * 512, Default::default()));
}

#[test]
fn an_unedited_copy_is_the_same_file_even_if_it_is_damaged() {
    for (name, file) in samples::all(&samples::disk(5)) {
        for file in
            [file.clone(), file[..file.len() - 700].to_vec(), [file, vec![0x1a; 90]].concat()]
        {
            let dump = open(&file);
            let copy = dump.copy(dump.stored.clone()).unwrap();
            assert!(copy.difference.is_some() || all(&copy.bytes) == file, "{name}");
        }
    }
}

#[test]
fn a_wrong_checksum_flags_its_sector() {
    let disk = samples::disk(2);
    for (mut file, size) in
        [(samples::teledisk(&disk), 512), (samples::raw_cd(&disk, 1, 2352), 2048)]
    {
        file[100] ^= 1;
        assert_eq!(open(&file).logical().recorded_defects().flagged, set([(0, size)]));
    }
}

#[test]
fn misread_tape_records_keep_the_others_in_place() {
    let record = |byte, length, flags| tape_record(&vec![byte; length], flags);
    let mut wrong_length = record(5, 512, 0);
    wrong_length[1] = 0x77;
    let records = [
        record(1, 512, 0),
        record(2, 511, 1 << 31),
        record(3, 100, 0),
        record(4, 512, 0),
        wrong_length,
        record(6, 80, 0),
        vec![0; 4],
        record(7, 1024, 0),
    ];
    let dump = open(&records.concat());
    let (image, defects) = (dump.logical(), dump.logical().recorded_defects());
    assert_eq!(
        [0, 1, 2, 3, 4, 5, 6, 7].map(|block| image.bytes(block * 512, 1)[0]),
        [1, 2, 3, 4, 5, 6, 7, 7]
    );
    assert_eq!(defects.unread, set([(1023, 1024), (1124, 1536)]));
    assert_eq!(defects.flagged, set([(512, 1023)]));
    assert_eq!((dump.chain[0].evidence.as_str(), dump.damage.len()), ("7 records in 2 files", 1));
}

/// Checks the two equations by which ECMA-130 defines each parity vector, in its own terms.
#[test]
fn cd_parity_satisfies_the_standard() {
    let sector = samples::raw_cd(&samples::disk(1), 1, 2352);
    let is_codeword = |words: Vec<usize>| {
        [0, 1].iter().all(|half| {
            let bytes = words.iter().map(|word| u16::from(sector[12 + 2 * word + half]));
            let times_alpha =
                |sum: u16| if sum & 0x80 == 0 { sum << 1 } else { (sum << 1) ^ 0x11d };
            bytes.fold((0, 0), |(plain, weighted), byte| {
                (plain ^ byte, times_alpha(weighted) ^ byte)
            }) == (0, 0)
        })
    };
    assert!((0..43).all(|column| is_codeword((0..26).map(|row| 43 * row + column).collect())));
    assert!((0..26).all(|diagonal| {
        let words = (0..43).map(|step| (44 * step + 43 * diagonal) % 1118);
        is_codeword(words.chain([1118 + diagonal, 1144 + diagonal]).collect())
    }));
}

fn from_corpus(name: &str) -> Vec<u8> {
    let shared = std::env::var("DINODE_SHARED").expect("set DINODE_SHARED to the shared folder");
    std::fs::read(format!("{shared}/corpus/dumps/{name}")).unwrap()
}

#[test]
#[ignore = "needs the corpus"]
fn teledisk_files_of_every_packing_hold_the_same_floppy() {
    use sha2::{Digest, Sha256};
    for name in ["td105.norm", "td105.adv", "td215.norm", "td215.adv"] {
        let dump = open(&from_corpus(&format!("{name}.td0")));
        let digest = Sha256::digest(all(&dump.logical()));
        assert_eq!(
            (dump.logical().len(), &digest[..4]),
            (377_856, &[0x78, 0xae, 0xb2, 0x1c][..]),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_damaged_hunk_is_unread_even_if_it_makes_the_decoder_panic() {
    let mut file = from_corpus("irix-cd.chd");
    let first_hunk = file.windows(10).position(|text| text == b"POSTGAP:0\0").unwrap() + 10;
    file[first_hunk..][..4].fill(0xff);
    let dump = open(&file);
    assert!(dump.damage[0].contains("can't be decompressed"), "{:?}", dump.damage);
    assert_eq!(dump.logical().recorded_defects().unread.ranges()[0], 0..8 * 2048);
}
