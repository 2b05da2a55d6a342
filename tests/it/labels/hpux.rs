//! HP-UX's LIF and LVM.

use std::fs;

use super::{data_of, part_count, slots, volume, warnings, warns};
use crate::by_hand::Bytes;
use crate::support::{Sandbox, shared, text};

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;
const DESCRIPTORS: [usize; 2] = [128 * KIB, 136 * KIB];
const FIRST_EXTENT: usize = 256 * KIB;
/// More than an extent, which is 1 MiB.
const STRIDE: usize = MIB + 8 * KIB;

/// Each extent's volume, and its position there.
const EXTENTS: [(usize, usize); 5] = [(1, 2), (2, 0), (0, 0), (1, 0), (1, 1)];

/// Within a descriptor. The slot of the first disk is empty, and the second is ours.
const VOLUME_TABLE: usize = KIB;
const DISK_TABLE: usize = 3 * KIB;
const CLOSING_TIME: usize = 7 * KIB;

/// A boot disk with lvol1 in two runs, and lvol2. The first descriptor is older, and wrong.
struct Disk {
    sandbox: Sandbox,
    bytes: Bytes,
    volumes: [Vec<u8>; 2],
    data: [Vec<u8>; 2],
}

impl Disk {
    fn new() -> Self {
        let sandbox = Sandbox::new();
        let [first, second] =
            [(1, 3 * MIB), (2, MIB)].map(|(seed, size)| volume(&sandbox, seed, size));
        let bytes =
            Bytes { all: vec![0; FIRST_EXTENT + EXTENTS.len() * STRIDE], is_big_endian: true };
        let mut disk =
            Self { sandbox, bytes, volumes: [first.0, second.0], data: [first.1, second.1] };
        for (extent, (number, position)) in
            EXTENTS.into_iter().enumerate().filter(|(_, (number, _))| *number > 0)
        {
            disk.bytes.put(
                FIRST_EXTENT + extent * STRIDE,
                &disk.volumes[number - 1][position * MIB..][..MIB],
            );
        }
        disk.write_lif();
        for record in [8 * KIB, 72 * KIB] {
            disk.bytes.put(record, b"LVMREC01our diskourgroup");
            disk.bytes.numbers(
                record + 0x28,
                4,
                &[8, 0, DESCRIPTORS[0] / KIB, DESCRIPTORS[1] / KIB],
            );
            disk.bytes.numbers(record + 0x48, 4, &[FIRST_EXTENT / KIB, 20, STRIDE / KIB]);
        }
        disk.write_descriptor(0, 100, &[(1, 1), (2, 0), (0, 0), (1, 0), (1, 2)]);
        disk.write_descriptor(1, 200, &EXTENTS);
        disk
    }

    fn write_lif(&mut self) {
        self.bytes.put(0, b"\x80\0ISL10 \0\0\0\x08\x10\0\0\0\0\0\0\x08");
        self.bytes.put(2048, b"LABEL     \xa2\x71\0\0\x02\x50\0\0\0\x08");
        self.bytes.put(2048 + 32 + 10, b"\xff\xff");
        self.bytes.numbers(
            0x25004,
            4,
            &[0x8b7f_6a3c, 1, 0, 0, (FIRST_EXTENT + STRIDE) / KIB, 1024],
        );
    }

    fn write_descriptor(&mut self, copy: usize, time: usize, extents: &[(usize, usize)]) {
        let start = DESCRIPTORS[copy];
        self.bytes.number(start, 4, time);
        self.bytes.put(start + 8, b"ourgroup");
        self.bytes.numbers(start + 0x10, 2, &[8, 2, 100]);
        self.bytes.numbers(start + VOLUME_TABLE, 2, &[3, 1, 0, 0, 0, 0, 0, 0, 1, 1]);
        self.bytes.put(start + DISK_TABLE, b"our disk");
        self.bytes.numbers(start + DISK_TABLE + 8, 2, &[extents.len(), 1]);
        for (index, (number, position)) in extents.iter().enumerate() {
            self.bytes.numbers(start + DISK_TABLE + 16 + 4 * index, 2, &[*number, *position]);
        }
        self.bytes.number(start + CLOSING_TIME, 4, time);
    }

    fn saved(&self) -> &Sandbox {
        self.sandbox.write("disk", &self.bytes.all);
        &self.sandbox
    }

    #[track_caller]
    fn assert_reads(&self) {
        assert!(data_of(self.saved(), 1) == self.data[0]);
    }

    /// Where a byte of lvol1 is stored.
    fn stored(position: usize) -> usize {
        let extent = EXTENTS.iter().position(|entry| *entry == (1, position / MIB)).unwrap();
        FIRST_EXTENT + extent * STRIDE + position % MIB
    }
}

#[test]
fn each_logical_volume_is_a_part_and_each_table_a_layout() {
    let disk = Disk::new();
    let sandbox = disk.saved();
    assert_eq!(slots(sandbox), ["LABEL", "lvol1", "lvol2"]);
    assert_eq!((part_count(sandbox), warnings(sandbox).as_str()), (2, ""));
    assert!([1, 2].map(|part| data_of(sandbox, part)) == disk.data);
    assert_eq!(sandbox.json(&["info", "disk"])["mapping"], serde_json::json!(["logical volumes"]));
    for (offset, field, value) in [
        (0, "directory_start", 8),
        (2048, "entry[0].start", 0x250),
        (0x25000, "volume[0].length", 1024),
        (8 * KIB, "extent_exponent", 20),
        (DESCRIPTORS[0], "time", 100),
        (DESCRIPTORS[1] + VOLUME_TABLE, "volume[1].extent_count", 1),
        (DESCRIPTORS[1] + DISK_TABLE, "extent[4].position", 1),
    ] {
        assert_eq!(sandbox.get("disk", &format!("@{offset}"), field), value, "{field}");
    }
}

#[test]
fn the_newer_descriptor_is_used_unless_it_is_torn_or_of_another_group() {
    let mut disk = Disk::new();
    let [first, second] = DESCRIPTORS;
    // The first is now the newer, and still wrong.
    disk.bytes.number(first, 4, 300);
    disk.assert_reads();
    warns(disk.saved(), "only partly written");
    disk.bytes.number(first + CLOSING_TIME, 4, 300);
    disk.bytes.put(first + 8, b"stranger");
    disk.assert_reads();
    // A descriptor without a closing time is better than none.
    disk.bytes.number(second + CLOSING_TIME, 4, 0);
    disk.assert_reads();
    // The closing time may follow the last disk's table.
    disk.write_descriptor(0, 100, &[(1, 1)]);
    disk.bytes.number(second + DISK_TABLE + KIB, 4, 200);
    disk.assert_reads();
}

#[test]
fn the_copy_of_the_record_serves_unless_a_volume_has_taken_the_disk() {
    let mut disk = Disk::new();
    disk.bytes.number(8 * KIB + 0x4c, 4, 99);
    disk.assert_reads();
    disk.bytes.put(8 * KIB, &[0; 8]);
    disk.assert_reads();
    disk.bytes.number(9564, 4, 0x095014);
    assert_eq!(slots(disk.saved()), ["LABEL", "0"]);
}

#[test]
fn without_descriptors_the_boot_label_lists_its_volumes() {
    let mut disk = Disk::new();
    disk.bytes.put(DESCRIPTORS[0], &[0; 16 * KIB]);
    let sandbox = disk.saved();
    assert_eq!(slots(sandbox), ["LABEL", "0"]);
    let output = sandbox.exits(0, &["cat", "disk", "/data"]);
    assert!(output.stdout == disk.data[1]);
    assert!(text(&output.stderr).contains("neither of LVM's descriptors can be read"));
}

#[test]
fn extents_on_another_disk_are_missing_and_stripes_are_declined() {
    let mut disk = Disk::new();
    disk.write_descriptor(1, 200, &EXTENTS[..4]);
    let sandbox = disk.saved();
    warns(sandbox, "1 MiB of lvol1 is on another disk");
    let output = sandbox.exits(1, &["cat", "disk", "/data"]);
    assert!(text(&output.stderr).contains("never read"), "{}", text(&output.stderr));
    assert!(data_of(sandbox, 2) == disk.data[1]);

    disk.bytes.numbers(DESCRIPTORS[1] + VOLUME_TABLE + 6, 2, &[2, 64]);
    let sandbox = disk.saved();
    warns(sandbox, "lvol1 is striped");
    assert_eq!(part_count(sandbox), 1);
    assert!(data_of(sandbox, 1) == disk.data[1]);
}

#[test]
fn mirrors_and_replaced_sectors_give_warnings() {
    let mut disk = Disk::new();
    disk.write_descriptor(1, 200, &[(1, 2), (2, 0), (2, 0), (1, 0), (1, 1)]);
    disk.bytes.put(9 * KIB, b"DEFECT01\x10\0\x02\0\0\0\x14\0");
    warns(disk.saved(), "lvol2 is mirrored");
    warns(disk.saved(), "replaced 1 bad sector");
    assert!(data_of(disk.saved(), 2) == disk.data[1]);
}

#[test]
fn convert_gives_one_volume_joined_or_the_whole_disk_as_it_lies() {
    let disk = Disk::new();
    let sandbox = disk.saved();
    sandbox.ok(&["convert", "disk", "--part", "1", "-o", "one"]);
    assert!(sandbox.read("one") == disk.volumes[0]);
    sandbox.ok(&["convert", "disk", "-o", "whole"]);
    assert!(sandbox.read("whole") == disk.bytes.all);
}

#[test]
fn saving_changes_only_the_edited_bytes_and_revert_restores_them() {
    let disk = Disk::new();
    for seed in 0..4 {
        let (sandbox, mut random) = (disk.saved(), fastrand::Rng::with_seed(seed));
        let (mut expected, mut edited) = (disk.bytes.all.clone(), disk.volumes[0].clone());
        let mut arguments = ["run", "disk", "--in-place"].map(String::from).to_vec();
        // One edit crosses from one run of extents into the other.
        let mut positions = vec![2 * MIB - random.usize(1..8)];
        positions.extend((0..5).map(|_| random.usize(MIB / 2..3 * MIB - 16)));
        for position in positions {
            let bytes: Vec<u8> = (0..random.usize(8..16)).map(|_| random.u8(..)).collect();
            for (place, byte) in (position..).zip(&bytes) {
                (expected[Disk::stored(place)], edited[place]) = (*byte, *byte);
            }
            let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            for command in [format!("goto @{}", FIRST_EXTENT + position), format!("hex {hex}")] {
                arguments.extend(["-c".to_owned(), command]);
            }
        }
        sandbox.ok(&arguments);
        assert!(sandbox.read("disk") == expected, "seed {seed}");
        sandbox.ok(&["convert", "disk", "--part", "1", "-o", "one", "--force"]);
        assert!(sandbox.read("one") == edited, "seed {seed}");
        sandbox.ok(&["revert", "disk", "--in-place"]);
        assert!(sandbox.read("disk") == disk.bytes.all, "seed {seed}");
    }
}

#[test]
fn a_patch_or_an_undo_record_that_names_no_mapping_speaks_of_stored_offsets() {
    let disk = Disk::new();
    let (sandbox, position) = (disk.saved(), 2 * MIB + 100);
    let edit = format!("goto @{}", Disk::stored(position));
    let commands = ["-c", &edit, "-c", "text edited", "-c", "patch old.patch"];
    sandbox.ok(&[&["run", "disk", "--order", "stored", "--in-place"], &commands[..]].concat());
    let edited = sandbox.read("disk");
    assert!(!text(&sandbox.read("old.patch")).contains("mapping"));
    sandbox.ok(&["convert", "disk", "--part", "1", "-o", "one"]);
    assert_eq!(&sandbox.read("one")[position..][..6], b"edited");
    sandbox.ok(&["revert", "disk", "--in-place"]);
    assert!(sandbox.read("disk") == disk.bytes.all);
    sandbox.ok(&["run", "disk", "-c", "apply old.patch", "--in-place"]);
    assert!(sandbox.read("disk") == edited);
}

#[test]
#[ignore = "needs the corpus"]
fn the_disks_of_the_corpus_list_each_volume_with_no_flag() {
    let index = fs::read_to_string(shared("corpus/dumps/index.tsv")).unwrap();
    let rows = index.lines().map(|row| row.split('\t').collect::<Vec<_>>());
    let rows: Vec<_> = rows.filter(|row| row[0].starts_with("dumps/hpux")).collect();
    assert_eq!(rows.len(), 5);
    let sandbox = Sandbox::new();
    for row in rows {
        sandbox.corpus(row[0].trim_end_matches(".img.xz"), "disk");
        let expected = fs::read(shared(&format!("corpus/{}", row[2]))).unwrap();
        assert!(sandbox.listing("disk", &["--part", row[1]]) == expected, "{row:?}");
        assert_eq!(warnings(&sandbox), "");
    }
}
