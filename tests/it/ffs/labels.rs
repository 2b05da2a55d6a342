//! The forms of label that no disk of the corpus has, written out by hand.

use super::starts;
use crate::support::Sandbox;

const SECTOR: u64 = 512;

/// A disk with a volume at this sector, where no custom would put one.
fn disk(sector: u64) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&["mkfs", "ffs-42", "-o", "volume", "--size", "512K"]);
    sandbox.poke("disk", sector * SECTOR, &sandbox.read("volume"));
    sandbox
}

/// The label's title and its partitions, as `info` shows them.
fn shown(sandbox: &Sandbox) -> String {
    sandbox.ok(&["info", "disk"]).split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A BSD label with these lengths and first sectors.
fn bsd_label(
    slots: &[(u32, u32)],
    encode: fn(u32) -> [u8; 4],
    short: fn(u16) -> [u8; 2],
) -> Vec<u8> {
    let mut label = vec![0; 148];
    for (at, value) in [(0, 0x8256_4557), (40, 512), (132, 0x8256_4557)] {
        label[at..at + 4].copy_from_slice(&encode(value));
    }
    label[138..140].copy_from_slice(&short(slots.len() as u16));
    for (length, first) in slots {
        label.extend([encode(*length), encode(*first), [0; 4], [7, 0, 0, 0]].concat());
    }
    let sum = label.chunks(2).fold([0, 0], |sum, word| [sum[0] ^ word[0], sum[1] ^ word[1]]);
    label[136..138].copy_from_slice(&sum);
    label
}

#[test]
fn a_big_endian_bsd_label_is_read_and_its_checksum_follows_an_edit() {
    let sandbox = disk(333);
    sandbox.poke("disk", 64, &bsd_label(&[(1024, 333)], u32::to_be_bytes, u16::to_be_bytes));
    assert!(shown(&sandbox).contains("BSD disk label at byte 64 a at 170496 512 KiB FFS part 1"));
    sandbox.ok(&["set", "disk", "@64", "d_ntracks=4", "--in-place"]);
    assert!(!shown(&sandbox).contains("checksum"));
    sandbox.poke("disk", 64 + 8, b"x");
    assert!(shown(&sandbox).contains("its checksum is wrong"));
    assert_eq!(starts(&sandbox, "info", "disk"), [333 * SECTOR]);
}

#[test]
fn a_label_in_a_slice_counts_from_the_disk_or_from_the_slice() {
    for base in [100, 0] {
        let sandbox = disk(333);
        let entry = [[0; 4], [0xa5, 0, 0, 0], 100_u32.to_le_bytes(), 1257_u32.to_le_bytes()];
        sandbox.poke("disk", 446, &entry.concat());
        sandbox.poke("disk", 510, &[0x55, 0xaa]);
        let slots = [(1024, base + 233), (0, 0), (1257, base)];
        sandbox.poke("disk", 101 * SECTOR, &bsd_label(&slots, u32::to_le_bytes, u16::to_le_bytes));
        assert!(shown(&sandbox).contains("a at 170496 512 KiB FFS c at 51200"), "{base}");
    }
}

#[test]
fn the_table_of_ultrix_outlives_a_new_superblock() {
    let sandbox = disk(1333);
    sandbox.poke("disk", 0, &sandbox.read("volume"));
    let table = [0x0003_2957, 1, 1024, 0, 1024, 1333].map(u32::to_le_bytes).concat();
    sandbox.poke("disk", 16312, &table);
    sandbox.poke("disk", 8192, &[0; 2048]);
    sandbox.exits(1, &["repair", "disk", "--part", "1", "--in-place"]);
    assert!(shown(&sandbox).contains("Ultrix partition table at byte 16312 a at 0 512 KiB"));
    assert_eq!(starts(&sandbox, "info", "disk"), [0, 1333 * SECTOR]);
}
