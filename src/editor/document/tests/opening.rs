//! Dumps as they are kept, and things that are no dump.

use std::io::Write;

use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use super::*;
use crate::dump::DumpOptions;

const COMPRESSIONS: [&str; 4] = ["gzip", "xz", "zstd", "bzip2"];

fn compress(compression: &str, bytes: &[u8]) -> Vec<u8> {
    let mut compressed = Vec::new();
    match compression {
        "gzip" => flate2::write::GzEncoder::new(&mut compressed, flate2::Compression::fast())
            .write_all(bytes),
        "bzip2" => bzip2::write::BzEncoder::new(&mut compressed, bzip2::Compression::fast())
            .write_all(bytes),
        "zstd" => return compress_to_vec(bytes, CompressionLevel::Fastest),
        _ => return stored_xz(bytes),
    }
    .unwrap();
    compressed
}

/// An xz stream of chunks stored as they are: we build the xz crate without its encoder.
fn stored_xz(bytes: &[u8]) -> Vec<u8> {
    let sum = |part: &[u8]| crc32fast::hash(part).to_le_bytes();
    let summed = |part: &[u8]| [part, &sum(part)].concat();
    let padded =
        |part: &[u8]| [part, &vec![0; part.len().next_multiple_of(4) - part.len()]].concat();
    let number = |value: usize| {
        let groups = value.ilog2() / 7;
        (0..=groups)
            .map(move |group| (value >> (7 * group)) as u8 & 0x7f | u8::from(group < groups) << 7)
    };
    let flags = [0, 1];
    let mut block = summed(&[2, 0, 0x21, 1, 8, 0, 0, 0]);
    for (index, chunk) in bytes.chunks(1 << 16).enumerate() {
        block.push(if index == 0 { 1 } else { 2 });
        block.extend(((chunk.len() - 1) as u16).to_be_bytes());
        block.extend(chunk);
    }
    block.push(0);
    let index: Vec<u8> =
        [0, 1].into_iter().chain(number(block.len() + 4)).chain(number(bytes.len())).collect();
    let index = summed(&padded(&index));
    let footer = [&(index.len() as u32 / 4 - 1).to_le_bytes()[..], &flags].concat();
    let header = [&b"\xfd7zXZ\0"[..], &summed(&flags)].concat();
    [&header[..], &padded(&block), &sum(bytes), &index, &sum(&footer), &footer, b"YZ"].concat()
}

#[test]
fn every_compression_is_recognised_by_content_with_all_its_streams() {
    let (first, second) = (noise(3000), vec![0; 300_001]);
    for compression in COMPRESSIONS {
        let compressed =
            [compress(compression, &first), compress(compression, &second), vec![0; 512]].concat();
        let fixture = Fixture::holding("disk.img", compressed);
        let mut document = fixture.open();
        assert_eq!((document.take_notices(), document.compression()), (vec![], Some(compression)));
        assert!(all(document.image()) == [&first[..], &second].concat());
        edit(&mut document, 0, "edit");
        assert_refused(document.save(true), "only a copy");
        let limit = OpenOptions {
            dump: DumpOptions { max_unpacked: 303_000, ..DumpOptions::default() },
            ..OpenOptions::default()
        };
        assert_refused(fixture.open_with(&limit), "--max-unpacked");
    }
}

#[test]
fn a_stream_cut_short_gives_what_came_before() {
    let whole = noise(400_000);
    for compression in COMPRESSIONS {
        let compressed = compress(compression, &whole);
        let mut document =
            Fixture::holding("disk", compressed[..compressed.len() * 3 / 4].to_vec()).open();
        let found = all(document.image());
        assert!(
            found.len() > 190_000 && whole.starts_with(&found),
            "{compression}: {}",
            found.len()
        );
        assert!(document.take_notices()[0].contains("truncated"), "{compression}");
    }
}

#[test]
fn a_changed_byte_in_a_stream_never_goes_unnoticed() {
    let (whole, mut random) = (noise(5000).repeat(3), fastrand::Rng::with_seed(3));
    for compression in COMPRESSIONS {
        let sound = compress(compression, &whole);
        for _ in 0..60 {
            let mut compressed = sound.clone();
            compressed[random.usize(6..sound.len())] ^= random.u8(1..);
            let document = Fixture::holding("disk", compressed).open();
            assert!(
                all(document.image()) == whole || !document.damage().is_empty(),
                "{compression}"
            );
        }
    }
}

#[test]
fn junk_after_a_stream_is_a_note_but_a_damaged_second_stream_is_damage() {
    let part = noise(3000);
    for compression in COMPRESSIONS {
        let sound = compress(compression, &part);
        let open = |tail: &[u8]| Fixture::holding("disk", [&sound, tail].concat()).open();
        for junk in [&b"\n"[..], b"\x1a\x1a\x1a\x1a padding from XMODEM"] {
            let mut document = open(junk);
            assert!(document.damage().is_empty() && all(document.image()) == part, "{compression}");
            assert!(document.take_notices()[0].contains(&format!("has {} stray", junk.len())));
        }
        for index in 0..3 {
            let mut flipped = sound.clone();
            flipped[index] ^= 4;
            assert_eq!(open(&flipped).damage().len(), 1, "{compression}");
            assert_eq!(open(&sound[..=index]).damage().len(), 1, "{compression}");
        }
    }
}

#[test]
fn a_raw_disk_that_only_begins_like_a_stream_opens_raw() {
    let magics =
        [&b"\x1f\x8b\x08"[..], b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd", b"P*M\x18\xff\xff", b"BZh9"];
    for magic in magics {
        for rest in [noise(LEN), vec![0; LEN]] {
            let fixture = Fixture::holding("disk", [magic, &rest].concat());
            let document = fixture.open();
            assert!(
                document.compression().is_none() && all(document.image()) == fixture.first,
                "{magic:x?}"
            );
        }
    }
}

#[test]
fn decompression_can_be_stopped() {
    let fixture = Fixture::holding("disk", compress("gzip", &noise(LEN)));
    let progress = Progress::default();
    progress.cancel();
    assert_refused(Document::open(&fixture.path, &OpenOptions::default(), &progress), "stopped");
}

#[test]
fn what_is_no_image_gets_one_clear_line() {
    let fixture = Fixture::holding("empty", Vec::new());
    assert!(
        std::process::Command::new("mkfifo")
            .arg(fixture.beside("pipe"))
            .status()
            .unwrap()
            .success()
    );
    let cases = [
        ("empty", "is empty"),
        ("gone", "No such file"),
        (".", "is a folder"),
        ("pipe", "is a pipe"),
    ];
    for (name, reason) in cases {
        assert_refused(
            Document::open(&fixture.beside(name), &OpenOptions::default(), &Progress::default()),
            reason,
        );
    }
}
