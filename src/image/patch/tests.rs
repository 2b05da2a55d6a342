//! Tests of the text format.

use std::io::BufRead;

use super::*;
use crate::image::Change;

const TYPED: &str =
    "dinode patch 1\n# why\nstep né\n  0x10 00 01 -> DE:AD\n  32 0102*5 -> ff*5\nend\nfinish\n";

fn parsed(mut bytes: &[u8]) -> PatchFile {
    parse(&mut bytes, max_bytes(0)).unwrap()
}

fn changes_of(entry: &Entry) -> Vec<Change> {
    let Entry::Step(step) = entry else { panic!("it should be a step") };
    step.changes().collect()
}

fn step_of(change: &Change) -> Step {
    let mut step = Step::empty("a step");
    step.push(change).unwrap();
    step
}

fn file_of(kind: Kind, mapping: Option<&str>, step: &Step) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = Writer::new(&mut bytes, kind);
    writer.header("disk", mapping, std::slice::from_ref(step)).unwrap();
    writer.step(step).unwrap();
    bytes
}

fn written(change: &Change) -> Vec<u8> {
    file_of(Kind::Patch, None, &step_of(change))
}

/// A change of 2 MiB, in which each side goes back and forth between noise and patterns.
fn large_change() -> Change {
    let mut random = fastrand::Rng::with_seed(6);
    let mut side = || {
        let mut bytes = Vec::new();
        while bytes.len() < 2 << 20 {
            let length = random.usize(1..30_000);
            let mut pattern = vec![0; random.choice([1, 3, length]).unwrap()];
            random.fill(&mut pattern);
            bytes.extend(pattern.repeat(length / pattern.len()));
        }
        bytes[..2 << 20].to_vec()
    };
    Change { offset: 7, old: side(), new: side() }
}

#[test]
fn a_large_step_is_raw_and_reads_back_unless_it_is_cut_short_or_changed() {
    let step = step_of(&large_change());
    let mut bytes = file_of(Kind::Undo, None, &step);
    assert!(bytes.starts_with(b"dinode undo 2\n") && bytes.len() < 4 << 20, "{}", bytes.len());
    assert!(changes_of(&parsed(&bytes).entries[1]).into_iter().eq(step.changes()));
    let raw = memchr::memmem::find(&bytes, b"raw*").unwrap() + 100;
    assert!(parsed(&bytes[..raw]).damage.unwrap().contains("the file ends"));
    bytes[raw] ^= 1;
    assert!(parsed(&bytes).damage.unwrap().contains("checksum is wrong"));
}

#[test]
fn a_file_has_the_oldest_version_that_can_hold_it() {
    let small = step_of(&Change { offset: 7, old: vec![0; 900], new: b"0123456789".repeat(90) });
    let mut spliced = small.clone();
    spliced.splices.push(Splice::insert(0, 1));
    for (kind, mapping, step, expected) in [
        (Kind::Patch, None, &small, "dinode patch 1\n"),
        (Kind::Undo, None, &small, "dinode undo 1\n"),
        (Kind::Patch, None, &step_of(&large_change()), "dinode patch 1\n"),
        (Kind::Patch, None, &spliced, "dinode patch 2\n"),
        (Kind::Patch, Some("rx01"), &small, "dinode patch 2\n"),
        (Kind::Journal, None, &small, "dinode journal 2\n"),
    ] {
        assert!(String::from_utf8(file_of(kind, mapping, step)).unwrap().starts_with(expected));
    }
}

#[test]
fn every_way_of_saving_gives_the_same_steps() {
    let changes = vec![
        Change { offset: 16, old: vec![0, 1], new: vec![0xde, 0xad] },
        Change { offset: 32, old: vec![1, 2, 1, 2, 1], new: vec![0xff; 5] },
    ];
    for ending in ["\n", "\r\n", "\r", " \t\r\n\r\n"] {
        for start in ["", "\u{feff}", "\n"] {
            let text = format!("{start}{}", TYPED.replace('\n', ending));
            let wide = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
            for bytes in [text.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)]
            {
                let entries = parsed(&bytes).entries;
                assert!(
                    matches!(&entries[..], [Entry::Step(step), Entry::Finish] if step.name == "né")
                );
                assert_eq!(changes_of(&entries[0]), changes);
            }
        }
    }
}

#[test]
fn any_step_reads_back_as_it_was_written() {
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..300 {
        let length = random.usize(1..900);
        let mut side = || {
            let mut bytes = Vec::new();
            while bytes.len() < length {
                let pattern: Vec<u8> = (0..random.usize(1..20)).map(|_| random.u8(..3)).collect();
                bytes.extend(pattern.repeat(random.usize(1..90)));
            }
            bytes[..length].to_vec()
        };
        let change = Change { offset: 7, old: side(), new: side() };
        assert_eq!(changes_of(&parsed(&written(&change)).entries[1]), [change]);
    }
}

#[test]
fn a_long_run_takes_a_line_for_each_mebibyte() {
    let change = Change { offset: 0, old: vec![0; 3 << 20], new: b"abc".repeat(1 << 20) };
    let text = written(&change);
    assert_eq!(text.lines().count(), 2 + 3 + 2);
}

#[test]
fn damage_is_named_with_its_line() {
    let runs: String =
        (0..99).map(|index| format!("{} 00*1048576 -> 01*1048576\n", index << 20)).collect();
    let cases = [
        ("0 00 -> 0102", "line 3: the old and new bytes differ in length"),
        ("5 00 -> 01\r\n4 00 -> 01", "line 4: offset 0x4 is out of order"),
        ("0 00*99999999999 -> 00", "line 3: a run must be"),
        ("0xffffffffffffffff 00 -> 01", "line 3: offset 0xffffffffffffffff is too large"),
        ("0 00 -> \x1b[2J", "line 3: '\\x1b[2J' is not a valid string of hex"),
        ("0 00 -> 01\nend 00000000", "line 4: the step's checksum is wrong"),
        (&runs, "line 19: it changes more than 16 MiB"),
    ];
    for (lines, expected) in cases {
        let damage =
            parsed(format!("dinode patch 1\nstep s\n{lines}\nend\n").as_bytes()).damage.unwrap();
        assert!(damage.starts_with(expected), "{damage}");
    }
}

#[test]
fn a_newer_version_is_refused() {
    assert!(matches!(parse(&mut &b"dinode anything 3\n"[..], 0), Err(ReadError::Newer(3))));
    assert!(matches!(parse(&mut &b"--- a/file\n"[..], 0), Err(ReadError::Foreign)));
}

#[test]
fn mutated_text_gives_only_well_formed_changes() {
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..5000 {
        let mut text = TYPED.as_bytes().to_vec();
        for _ in 0..3 {
            let at = random.usize(..text.len());
            text[at] = random.choice(*b"09fx*+-> \n\r\0\xff#").unwrap();
        }
        for entry in parse(&mut &text[..], 1 << 20).into_iter().flat_map(|record| record.entries) {
            if let Entry::Step(step) = entry {
                assert!(step.changes().all(|change| change.old.len() == change.new.len()));
            }
        }
    }
}
