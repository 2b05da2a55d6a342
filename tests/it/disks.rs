//! Whole disks: labels, the search for volumes, and what is not ours.

use std::fs;

use crate::support::{Sandbox, noise, shared, text};

const MIB: u64 = 1 << 20;

fn volume_bytes(sandbox: &Sandbox, format: &str) -> Vec<u8> {
    sandbox.write("tree/etc/motd", format);
    let _ = fs::remove_file(sandbox.path("volume"));
    sandbox.ok(&["mkfs", format, "-o", "volume", "--size", "400K", "--from", "tree"]);
    sandbox.read("volume")
}

fn place(sandbox: &Sandbox, format: &str, offset: u64) {
    sandbox.poke("disk", offset, &volume_bytes(sandbox, format));
}

fn scanned(sandbox: &Sandbox) -> Vec<u64> {
    let report = sandbox.json(&["scan", "disk"]);
    let volumes = report["filesystems"].as_array().unwrap().iter();
    volumes.map(|volume| volume["offset"].as_u64().unwrap()).collect()
}

/// Each label's name, with the offsets of its partitions.
fn labels(sandbox: &Sandbox) -> Vec<(String, Vec<u64>)> {
    let report = sandbox.json(&["info", "disk"]);
    let describe = |label: &serde_json::Value| {
        let partitions = label["partitions"].as_array().unwrap().iter();
        let offsets = partitions.map(|partition| partition["offset"].as_u64().unwrap());
        (label["name"].as_str().unwrap().to_owned(), offsets.collect())
    };
    report["labels"].as_array().unwrap().iter().map(describe).collect()
}

fn write_boot_record(sandbox: &Sandbox, kind: u8, first: u32, sectors: u32) {
    let entry = [[0x80, 0, 0, 0], [kind, 0, 0, 0], first.to_le_bytes(), sectors.to_le_bytes()];
    sandbox.poke("disk", 494, &entry.concat());
    sandbox.poke("disk", 510, &[0x55, 0xaa]);
}

fn motd(sandbox: &Sandbox) -> String {
    sandbox.ok(&["cat", "disk", "/etc/motd"])
}

#[test]
fn the_scan_finds_every_format_at_an_odd_sector_among_noise() {
    let sandbox = Sandbox::new();
    let formats = ["v7", "v6", "bsd211", "coherent", "v7-be2", "sysv", "sysv-3b1", "xenix", "efs"];
    sandbox.write("disk", noise(1, formats.len() << 19));
    let starts: Vec<u64> =
        (0..formats.len() as u64).map(|index| (index << 19) + 77 * 512).collect();
    formats.iter().zip(&starts).for_each(|(format, start)| place(&sandbox, format, *start));
    assert_eq!(scanned(&sandbox), starts);
    assert_eq!(sandbox.ok(&["cat", "disk", "/etc/motd", "--part", "3"]), "bsd211");
}

#[test]
fn the_scan_needs_only_one_of_the_superblock_and_the_root_inode() {
    let start = 333 * 512;
    for (wiped, length) in [(512, 512), (1024 + 64, 64)] {
        let sandbox = Sandbox::new();
        place(&sandbox, "v7", start);
        sandbox.poke("disk", start + wiped, &vec![0; length]);
        assert_eq!(motd(&sandbox), "v7");
    }
}

#[test]
fn the_scan_steps_over_holes() {
    let sandbox = Sandbox::new();
    let start = (8 << 30) + 512;
    place(&sandbox, "v7", start);
    sandbox.resize("disk", 16 << 30);
    assert_eq!(scanned(&sandbox), [start]);
}

#[test]
fn an_image_stored_as_a_file_is_no_volume_even_once_deleted() {
    let sandbox = Sandbox::new();
    sandbox.write("outer/floppy", volume_bytes(&sandbox, "v7"));
    sandbox.ok(&["mkfs", "sysv", "-o", "disk", "--size", "1M", "--from", "outer"]);
    assert_eq!(scanned(&sandbox), [0]);
    sandbox.ok(&["run", "disk", "-c", "rm /floppy", "--in-place"]);
    assert_eq!(scanned(&sandbox), [0]);
}

#[test]
fn a_size_that_is_too_large_does_not_hide_the_next_volume() {
    let sandbox = Sandbox::new();
    place(&sandbox, "v7", 0);
    place(&sandbox, "v7", MIB + 512);
    for size in ["s_fsize=2500", "s_fsize=1000000", "s_fsize=0"] {
        sandbox.ok(&["set", "disk", "super", size, "--in-place"]);
        assert_eq!(scanned(&sandbox), [0, MIB + 512], "{size}");
    }
}

#[test]
fn a_table_that_lies_hides_nothing() {
    let sandbox = Sandbox::new();
    place(&sandbox, "xenix", MIB);
    write_boot_record(&sandbox, 2, 63, 4385);
    assert_eq!(labels(&sandbox), [("master boot record".to_owned(), vec![63 * 512])]);
    assert_eq!(motd(&sandbox), "xenix");
    assert_eq!(sandbox.get("disk", "@0", "parts[3].relsect"), 63);
}

#[test]
fn xenix_divisions_count_from_the_end_of_the_reserve() {
    let sandbox = Sandbox::new();
    let (partition, root) = (17 * 512, 17 * 512 + 977 * 1024);
    write_boot_record(&sandbox, 2, 17, 4000);
    let divisions = [0, 400, 400, 100, 500, 400].map(u32::to_le_bytes).concat();
    sandbox.poke("disk", partition + 42 * 512, &[&[0x34, 0x12], &divisions[..]].concat());
    place(&sandbox, "xenix", root);
    place(&sandbox, "xenix", root + 500 * 1024);
    assert_eq!(labels(&sandbox)[1].1, [root, root + 400 * 1024, root + 500 * 1024]);
}

#[test]
fn both_kinds_of_vtoc_lead_to_their_slices() {
    let sandbox = Sandbox::new();
    let drive = (17 + 29) * 512;
    write_boot_record(&sandbox, 0x63, 17, 4000);
    for (offset, word) in [
        (4, 0xca5e_600d_u32),
        (84, 29 * 512 + 100),
        (100, 0x600d_deee),
        (116, 1),
        (160, 2),
        (164, 300),
        (168, 800),
    ] {
        sandbox.poke("disk", drive + offset, &word.to_le_bytes());
    }
    place(&sandbox, "sysv", 300 * 512);
    assert_eq!(labels(&sandbox)[1], ("System V VTOC".to_owned(), vec![300 * 512]));

    fs::remove_file(sandbox.path("disk")).unwrap();
    let table = 91 * 512;
    for (offset, word) in [
        (4, 0xca5e_600d_u32),
        (40, 90),
        (table + 12, 0x600d_deee),
        (table + 28, 1),
        (table + 76, 100),
        (table + 80, 800),
    ] {
        sandbox.poke("disk", offset, &word.to_be_bytes());
    }
    place(&sandbox, "sysv-be4", 190 * 512);
    assert_eq!(labels(&sandbox), [("3B2 VTOC".to_owned(), vec![190 * 512])]);
}

#[test]
fn a_disk_copy_header_shifts_every_sector() {
    for sector in [201, 77] {
        let sandbox = Sandbox::new();
        sandbox.poke("disk", 64, &819_200_u32.to_be_bytes());
        sandbox.poke("disk", 82, &[1, 0]);
        place(&sandbox, "sysv-be2", 84 + sector * 512);
        assert_eq!(scanned(&sandbox), [84 + sector * 512]);
    }
}

#[test]
fn a_swapped_dump_is_not_taken_for_the_other_byte_order() {
    for (format, start) in [("v7", 0), ("v6", 0), ("v7-be2", 0), ("sysv-3b1", 0), ("v7", 77 * 512)]
    {
        let sandbox = Sandbox::new();
        let mut bytes = volume_bytes(&sandbox, format);
        bytes.chunks_mut(2).for_each(<[u8]>::reverse);
        sandbox.poke("disk", start, &bytes);
        assert_eq!(sandbox.json(&["info", "disk"])["swapped"], true, "{format}");
        assert_eq!(motd(&sandbox), format);
    }
}

#[test]
fn noise_zeros_and_nothing_but_superblocks_give_no_volume() {
    let sandbox = Sandbox::new();
    let first_inodes = volume_bytes(&sandbox, "v7")[1024..1536].repeat(4096);
    for bytes in [noise(5, 4 << 20), vec![0; 1 << 20], vec![0xff; 1 << 20], vec![1], first_inodes] {
        sandbox.write("disk", bytes);
        assert_eq!(scanned(&sandbox), [0; 0]);
    }
}

#[test]
fn what_we_do_not_read_is_named_with_a_way_on() {
    let cases: [(u64, &[u8], &str); 6] = [
        (0, b"QFI\xfb", "qemu-img"),
        (0, b"XFSB", "XFS"),
        (9564, b"\x19\x54\x01\x19", "UFS2"),
        (1080, b"\x53\xef\x01\0", "ext2"),
        (32769, b"CD001", "ISO 9660"),
        (54, b"FAT12", "FAT"),
    ];
    for (offset, mark, advice) in cases {
        let sandbox = Sandbox::new();
        sandbox.resize("disk", 64 << 10);
        sandbox.poke("disk", offset, mark);
        let report = sandbox.json(&["info", "disk"]);
        assert!(report["foreign"].as_str().unwrap().contains(advice), "{report}");
    }
}

#[test]
#[ignore = "needs mke2fs"]
fn a_real_ext2_image_gives_no_volume() {
    let sandbox = Sandbox::new();
    sandbox.small_tree("tree");
    let arguments = ["-q", "-t", "ext2", "-d", "tree", "disk", "4M"];
    assert!(sandbox.program("mke2fs").args(arguments).output().unwrap().status.success());
    assert_eq!(scanned(&sandbox), [0; 0]);
    assert!(sandbox.json(&["info", "disk"])["foreign"].as_str().unwrap().contains("ext2"));
}

#[test]
#[ignore = "needs the corpus"]
fn every_row_of_the_corpus_is_found_and_listed_with_no_flag() {
    let index = fs::read_to_string(shared("corpus/index.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = index.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    let sandbox = Sandbox::new();
    for of_one_image in rows.chunk_by(|one, next| one[0] == next[0]) {
        let image = of_one_image[0][0].trim_end_matches(".img.xz");
        sandbox.corpus(image, "disk");
        let starts: Vec<u64> = of_one_image.iter().filter_map(|row| row[2].parse().ok()).collect();
        assert_eq!(scanned(&sandbox), starts, "{image}");
        for (part, row) in (1..).zip(of_one_image).filter(|(_, row)| row[1] != "-") {
            let flags = ["--part", &part.to_string()];
            let listing = sandbox.listing("disk", if part == 1 { &[] } else { &flags });
            assert!(
                listing == fs::read(shared(&format!("corpus/{}", row[1]))).unwrap(),
                "{}",
                row[1]
            );
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn real_labels_have_their_partitions_and_keep_their_checksums() {
    let sandbox = Sandbox::new();
    let cases = [
        ("v7/bsd211-mscp", "@512", "d_rpm=3000", vec![0, 14_680_064, 0]),
        ("v7/sysv-3b1-diag", "@0", "name=Other", vec![0, 35840]),
    ];
    for (image, label, edit, partitions) in cases {
        sandbox.corpus(image, "disk");
        assert_eq!(labels(&sandbox)[0].1, partitions);
        assert!(sandbox.ok(&["show", "disk", label]).contains("correct"), "{image}");
        sandbox.ok(&["set", "disk", label, edit, "-o", "edited", "--force"]);
        assert!(sandbox.ok(&["show", "edited", label]).contains("correct"), "{image}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn real_volumes_are_found_behind_a_wrong_or_a_wiped_label() {
    let sandbox = Sandbox::new();
    let expected = |name: &str| text(&fs::read(shared(&format!("corpus/{name}.tsv"))).unwrap());
    sandbox.corpus("v7/xenix386-22-n1", "floppy");
    sandbox.poke("disk", MIB, &sandbox.read("floppy"));
    write_boot_record(&sandbox, 2, 0x3f, 0x1121);
    assert_eq!(scanned(&sandbox), [MIB]);
    assert_eq!(text(&sandbox.listing("disk", &[])), expected("v7/xenix386-22-n1"));

    sandbox.corpus("efs/irix-mkfs-cd", "disk");
    sandbox.poke("disk", 0, &[0; 512]);
    assert_eq!(scanned(&sandbox), [32768]);
    assert_eq!(text(&sandbox.listing("disk", &[])), expected("efs/irix-mkfs-cd"));
}
