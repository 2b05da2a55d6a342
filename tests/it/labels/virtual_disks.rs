//! DG/UX's table of virtual disks.

use super::{data_of, part_count, slots, volume, warnings, warns};
use crate::by_hand::Bytes;
use crate::support::Sandbox;

const PHYSICAL: usize = 1;
const PART: usize = 2;
const AGGREGATE: usize = 3;

/// The entries of a table. Virtual disk 1 is the physical disk.
struct Table(Bytes);

impl Table {
    fn new(is_big_endian: bool) -> Self {
        let mut table = Self(Bytes { all: Vec::new(), is_big_endian });
        for (number, name) in [(PHYSICAL, "vdmphys"), (PART, "vdmpart"), (AGGREGATE, "vdmaggr")] {
            let body = table.entry(3, 38);
            table.0.number(body + 2, 4, number);
            table.0.put(body + 6, name.as_bytes());
        }
        table.disk(1, "", PHYSICAL, 2);
        table
    }

    /// Adds an entry, and returns where its body starts.
    fn entry(&mut self, entry_type: usize, body_length: usize) -> usize {
        let start = self.0.all.len();
        self.0.all.resize(start + 8 + body_length, 0);
        self.0.numbers(start, 2, &[entry_type, 8 + body_length]);
        start + 8
    }

    fn disk(&mut self, id: usize, name: &str, driver: usize, own_length: usize) -> usize {
        let body = self.entry(4, 49 + own_length);
        self.0.put(body + 2, name.as_bytes());
        self.0.number(body + 34, 4, driver);
        self.0.number(body + 38, 8, id);
        body
    }

    fn part(&mut self, id: usize, name: &str, parent: usize, first: usize, sectors: usize) {
        let body = self.disk(id, name, PART, 24);
        self.0.number(body + 49, 8, parent);
        self.0.numbers(body + 57, 4, &[first, sectors]);
    }

    fn aggregate(&mut self, id: usize, name: &str, stripe: usize, pieces: &[usize]) {
        let body = self.disk(id, name, AGGREGATE, 6 + 8 * pieces.len());
        self.0.number(body + 49, 2, pieces.len());
        self.0.number(body + 51, 4, stripe);
        self.0.numbers(body + 55, 8, pieces);
    }

    /// Writes a run of one sector, then one of three sectors whose link leads back to itself.
    fn write(mut self, sandbox: &Sandbox, start: u64) {
        let is_big_endian = self.0.is_big_endian;
        let first_kind = if is_big_endian { 0x14 } else { 0x18 };
        self.0.all.resize(4 * 488, 0);
        sandbox.poke("disk", start + 456, &0x1234_abcd_u32.to_be_bytes());
        let sectors = [(1, first_kind, 1), (9, 0x13, 3), (10, 0x12, 0), (11, 0x12, 0)];
        for ((number, kind, run_length), entries) in sectors.into_iter().zip(self.0.all.chunks(488))
        {
            let mut sector = Bytes { all: vec![0; 512], is_big_endian };
            sector.put(0, &[kind]);
            sector.number(8, 4, 9);
            sector.number(20, 2, run_length);
            sector.put(24, entries);
            sandbox.poke("disk", start + number * 512, &sector.all);
        }
    }
}

/// Lays out `root` in one piece, and the halves of `usr` around it in reverse order. Returns the
/// table without `usr` itself, and the data of both.
fn make(sandbox: &Sandbox, is_big_endian: bool, start: u64) -> (Table, [Vec<u8>; 2]) {
    let [(root, root_data), (usr, usr_data)] = [1, 2].map(|seed| volume(sandbox, seed, 200 << 10));
    let (front, back) = usr.split_at(100 << 10);
    for (sector, bytes) in [(100, back), (300, &root), (700, front)] {
        sandbox.poke("disk", start + sector * 512, bytes);
    }
    let mut table = Table::new(is_big_endian);
    table.part(2, "root", 1, 300, 400);
    table.part(3, "", 1, 700, 200);
    table.part(4, "", 1, 100, 200);
    (table, [root_data, usr_data])
}

#[test]
fn pieces_are_joined_in_either_byte_order_and_inside_a_pc_partition() {
    for (is_big_endian, start) in [(true, 0), (false, 34 * 512)] {
        let sandbox = Sandbox::new();
        let (mut table, data) = make(&sandbox, is_big_endian, start);
        table.aggregate(5, "usr", 0, &[3, 4]);
        table.write(&sandbox, start);
        if start > 0 {
            sandbox.poke("disk", 450, &[0xdf, 0, 0, 0, 34, 0, 0, 0, 0, 4, 0, 0]);
            sandbox.poke("disk", 510, &[0x55, 0xaa]);
        }
        assert!(slots(&sandbox).ends_with(&["root".into(), "usr".into()]));
        assert!([1, 2].map(|part| data_of(&sandbox, part)) == data);
        assert_eq!(warnings(&sandbox), "");
        assert!(sandbox.ok(&["info", "disk"]).contains("untried on a real disk"));
    }
}

#[test]
fn a_virtual_disk_whose_order_is_unknown_is_declined() {
    let cases: [(usize, &[usize], &str); 2] =
        [(16, &[3, 4], "usr is striped"), (0, &[3, 99, 4], "usr has a piece that")];
    for (stripe, pieces, warning) in cases {
        let sandbox = Sandbox::new();
        let (mut table, data) = make(&sandbox, true, 0);
        table.aggregate(5, "usr", stripe, pieces);
        table.write(&sandbox, 0);
        warns(&sandbox, warning);
        assert_eq!(part_count(&sandbox), 1);
        assert!(data_of(&sandbox, 1) == data[0]);
    }
}

#[test]
fn entries_that_loop_or_overlap_are_left_out() {
    let sandbox = Sandbox::new();
    let (mut table, data) = make(&sandbox, true, 0);
    table.aggregate(5, "", 0, &[5, 5, 3]);
    table.part(6, "loop", 5, 0, 10);
    table.part(7, "twin", 1, 310, 10);
    table.write(&sandbox, 0);
    warns(&sandbox, "twin is left out");
    assert!(!slots(&sandbox).contains(&"loop".to_owned()));
    assert!(data_of(&sandbox, 1) == data[0]);
}
