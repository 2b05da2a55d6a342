//! The chain of records in a PC's extended partition.

use super::{data_of, from_labels, slots, volume, warnings, warns};
use crate::support::Sandbox;

const FIRST: u32 = 1000;
const SECOND: u32 = 1500;
const EXTENDED: u8 = 5;

/// Each entry is a type, a first sector and a length.
fn write_record(sandbox: &Sandbox, sector: u32, entries: &[(u8, u32, u32)]) {
    let offset = u64::from(sector) * 512;
    for (place, (kind, first, sectors)) in (446..).step_by(16).zip(entries) {
        let entry = [[0; 4], [*kind, 0, 0, 0], first.to_le_bytes(), sectors.to_le_bytes()];
        sandbox.poke("disk", offset + place, &entry.concat());
    }
    sandbox.poke("disk", offset + 510, &[0x55, 0xaa]);
}

/// A disk with two partitions in its extended one. Returns the data of each.
fn make(sandbox: &Sandbox) -> [Vec<u8>; 2] {
    write_record(sandbox, 0, &[(EXTENDED, FIRST, 1000)]);
    write_record(sandbox, FIRST, &[(0x63, 17, 400), (EXTENDED, SECOND - FIRST, 500)]);
    write_record(sandbox, SECOND, &[(0x63, 17, 400)]);
    [FIRST, SECOND].map(|record| {
        let (bytes, data) = volume(sandbox, record.into(), 200 << 10);
        sandbox.poke("disk", u64::from(record + 17) * 512, &bytes);
        data
    })
}

#[test]
fn a_partition_counts_from_its_record_and_a_link_from_the_first() {
    let sandbox = Sandbox::new();
    let data = make(&sandbox);
    assert_eq!(slots(&sandbox), ["1", "5", "6"]);
    let partitions = from_labels(&sandbox, "partitions");
    let sectors = partitions.iter().map(|partition| partition["offset"].as_u64().unwrap() / 512);
    assert_eq!(sectors.collect::<Vec<_>>(), [1000, 1017, 1517]);
    assert_eq!(warnings(&sandbox), "");
    assert!([1, 2].map(|part| data_of(&sandbox, part)) == data);
    assert_eq!(sandbox.get("disk", "@512000", "parts[1].relsect"), 500);
}

#[test]
fn a_chain_that_loops_or_lies_loses_no_volume() {
    let sandbox = Sandbox::new();
    let data = make(&sandbox);
    for (link, fault) in [
        (0, "loops back to sector 1000"),
        (500, "loops back to sector 1500"),
        (3, "leads to sector 1003"),
        (u32::MAX, "where there is no record"),
    ] {
        write_record(&sandbox, SECOND, &[(0x63, u32::MAX, u32::MAX), (EXTENDED, link, 1)]);
        warns(&sandbox, fault);
        assert_eq!(slots(&sandbox), ["1", "5", "6"]);
        assert!(data_of(&sandbox, 2) == data[1], "{fault}");
    }
}

#[test]
fn a_very_long_chain_is_cut() {
    let sandbox = Sandbox::new();
    write_record(&sandbox, 0, &[(EXTENDED, 1, 100)]);
    (1..100).for_each(|sector| write_record(&sandbox, sector, &[(EXTENDED, sector, 1)]));
    warns(&sandbox, "more than 64 records");
}
