//! Wrong readings: overwritten heads, stale volumes, archives, and bytes that only look like a volume.

use std::fs;

use serde_json::Value as Json;

use crate::support::{Sandbox, noise, shared, text};

const SECTOR: usize = 512;
const SIZE: usize = 1 << 20;

/// A volume with so many files that some of its inodes outlast any damage tried here.
fn volume(sandbox: &Sandbox, format: &str) -> Vec<u8> {
    for number in 0..120 {
        let path = format!("tree/d{:02}/f{}", number / 4, number % 4);
        sandbox.write(path, noise(number, 100 + 7 * number as usize));
    }
    let size = SIZE.to_string();
    let _ = fs::remove_file(sandbox.path("volume"));
    sandbox.ok(&[
        "mkfs", format, "-o", "volume", "--size", &size, "--inodes", "160", "--from", "tree",
    ]);
    sandbox.read("volume")
}

fn volumes_in(report: &Json) -> Vec<(&str, usize)> {
    let place = |volume: &Json| volume["offset"].as_u64().unwrap() as usize;
    let volumes = report["filesystems"].as_array().unwrap().iter();
    volumes.map(|volume| (volume["format"].as_str().unwrap(), place(volume))).collect()
}

fn info(sandbox: &Sandbox) -> Json {
    sandbox.json(&["info", "disk"])
}

fn doubted(report: &Json) -> Vec<bool> {
    let volumes = report["filesystems"].as_array().unwrap().iter();
    volumes.map(|volume| !volume["doubts"].as_array().unwrap().is_empty()).collect()
}

/// What overwrites heads: zeros, a format's filler, a printout, noise, and a dumping tool's marker.
fn filler(kind: usize, length: usize) -> Vec<u8> {
    let random = noise(9, length);
    let patterns: [&[u8]; 5] =
        [&[0], &[0xe5], b"a line meant for the printer\n", &random, b"-=[BAD SECTOR]=-"];
    patterns[kind % patterns.len()].iter().copied().cycle().take(length).collect()
}

/// Each format, with a number of sectors that takes in its superblock and its root inode.
const HEADS: [(&str, usize); 11] = [
    ("v7", 9),
    ("v6", 6),
    ("bsd29", 15),
    ("bsd211", 11),
    ("coherent", 12),
    ("xenix", 15),
    ("aix", 40),
    ("efs", 6),
    ("vxfs", 30),
    ("dgux", 5),
    ("ffs", 50),
];

#[test]
fn a_volume_whose_head_is_overwritten_is_found_where_it_starts() {
    let sandbox = Sandbox::new();
    for (rank, (format, sectors)) in HEADS.into_iter().chain([("efs-1987", 6)]).enumerate() {
        let sound = volume(&sandbox, format);
        for kind in [rank, rank + 3] {
            sandbox.write("disk", &sound);
            sandbox.poke("disk", 0, &filler(kind, sectors * SECTOR));
            let report = info(&sandbox);
            assert_eq!(volumes_in(&report), [(format, 0)], "filler {kind}");
            assert_eq!(doubted(&report), [false], "{format}, filler {kind}");
        }
    }
}

#[test]
fn it_is_also_found_at_a_start_that_no_label_gives() {
    let (sandbox, start) = (Sandbox::new(), 333 * SECTOR);
    for (rank, (format, sectors)) in HEADS.into_iter().enumerate() {
        sandbox.write("disk", [noise(3, start), volume(&sandbox, format)].concat());
        sandbox.poke("disk", start as u64, &filler(rank + 1, sectors * SECTOR));
        assert_eq!(volumes_in(&info(&sandbox)), [(format, start)]);
    }
}

#[test]
fn a_full_floppy_is_found_with_no_inode_and_no_root_left() {
    let sandbox = Sandbox::new();
    (0..3).for_each(|number| sandbox.write(format!("tree/a/{number}"), noise(number, 30_000)));
    sandbox.write("tree/b/last", noise(9, 100));
    sandbox.ok(&["mkfs", "v7", "-o", "disk", "--size", "110K", "--from", "tree"]);
    let root = sandbox.get("disk", "/", "di_addr[0]") as usize;
    sandbox.poke("disk", 0, &vec![0; (root + 1) * SECTOR]);
    assert_eq!(volumes_in(&info(&sandbox)), [("v7", 0)]);
}

#[test]
fn a_superblock_that_has_lost_all_its_inodes_is_found_but_doubted() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/full", noise(1, 180_000));
    sandbox.ok(&[
        "mkfs", "v7-be2", "-o", "disk", "--size", "200K", "--inodes", "16", "--from", "tree",
    ]);
    sandbox.poke("disk", 1024, &filler(1, 2 * SECTOR));
    let report = info(&sandbox);
    assert_eq!((volumes_in(&report), doubted(&report)), (vec![("v7-be2", 0)], vec![true]));
}

#[test]
fn two_lucky_bytes_are_no_volume() {
    let sandbox = Sandbox::new();
    sandbox.write("disk", noise(4, 64 << 10));
    // Version 2 of AIX, with sizes that are sane and a live directory for a root.
    for (offset, bytes) in
        [(1095, &[2][..]), (1035, &[9]), (1063, &[1]), (2177, &[0x48]), (2190, &[0x10])]
    {
        sandbox.poke("disk", offset, bytes);
    }
    assert_eq!(volumes_in(&info(&sandbox)), []);
}

#[test]
fn a_stale_volume_does_not_hide_the_live_one_that_was_made_across_it() {
    let (sandbox, start) = (Sandbox::new(), 301 * 1024);
    let formats = ["xenix", "sysv", "efs", "vxfs", "aix", "dgux", "v6", "xenix"];
    let volumes = formats.map(|format| (format, volume(&sandbox, format)));
    for pair in volumes.windows(2) {
        let [(stale, old), (live, new)] = pair else { unreachable!() };
        sandbox.write("disk", [&old[..start], new].concat());
        let report = info(&sandbox);
        assert_eq!(volumes_in(&report), [(*stale, 0), (*live, start)]);
        assert!(doubted(&report)[0], "{stale} under {live}");
        assert!(text(&sandbox.run(&["ls", "disk"]).stderr).contains("2 file systems"));
    }
}

#[test]
fn a_volume_is_not_found_again_a_sector_away_from_its_start() {
    let (sandbox, start) = (Sandbox::new(), 333 * SECTOR);
    for (format, _) in HEADS {
        sandbox.small_image(format, format);
        let one = sandbox.read(format);
        sandbox.write("disk", [&vec![0; start][..], &one, &one].concat());
        let report = info(&sandbox);
        assert_eq!(volumes_in(&report), [(format, start), (format, start + one.len())]);
        assert_eq!(doubted(&report), [false; 2], "{format}");
    }
}

#[test]
fn of_two_families_at_one_start_the_later_is_chosen() {
    let sandbox = Sandbox::new();
    let (old, new) = (volume(&sandbox, "efs"), volume(&sandbox, "v7"));
    // The old volume's replica of its superblock lies in the last sector, which is now free.
    sandbox.write("disk", [&new[..SIZE - SECTOR], &old[SIZE - SECTOR..]].concat());
    sandbox.poke("disk", 512, &[0; SECTOR]);
    assert_eq!(volumes_in(&info(&sandbox)), [("v7", 0)]);
}

fn tar_archive() -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_old();
    header.set_size(8000);
    archive.append_data(&mut header, "etc/file", &filler(2, 8000)[..]).unwrap();
    archive.into_inner().unwrap()
}

#[test]
fn archives_and_other_compressors_are_named() {
    let binary_cpio = |words: fn(u16) -> [u8; 2]| {
        let header = [0o070707, 1, 2, 0o100644, 0, 0, 1, 0, 0, 0, 4, 0, 0].map(words);
        [header.as_flattened(), b"etc\0"].concat()
    };
    let dump = [&[1, 0][..], &[0; 16], &60011_u16.to_le_bytes()].concat();
    let cases = [
        (0, tar_archive(), "a tar archive at byte 0"),
        (1024, tar_archive(), "a tar archive at byte 1024"),
        (0, format!("070707{:070}etc", 1).into(), "a cpio archive at byte 0"),
        (9216, format!("070701{:0104X}etc", 0xAB).into(), "a cpio archive at byte 9216"),
        (0, format!("070702{:0104X}etc", 0xAB).into(), "a cpio archive"),
        (0, binary_cpio(u16::to_le_bytes), "a cpio archive"),
        (4096, binary_cpio(u16::to_be_bytes), "a cpio archive at byte 4096"),
        (0, b"# PaCkAgE DaTaStReAm\n".into(), "package datastream"),
        (0, b"\x09\0\x6b\xea".into(), "PC/IX backup"),
        (0, dump, "made by dump"),
        (0, b"7z\xbc\xaf\x27\x1c".into(), "7-Zip"),
        (0, b"\x1f\x1e".into(), "compressed with pack"),
    ];
    for (offset, bytes, name) in cases {
        let sandbox = Sandbox::new();
        sandbox.resize("disk", 48 << 10);
        sandbox.poke("disk", offset, &bytes);
        let error = sandbox.fails(1, &["ls", "disk"]);
        assert!(error.contains(name) && !error.contains("--offset"), "{name}: {error}");
    }
}

#[test]
fn an_archive_is_named_over_an_old_volume_but_not_in_a_new_ones_boot_block() {
    let sandbox = Sandbox::new();
    for (format, offset) in
        [("sysv", 1024), ("v7", 1024), ("efs", 1024), ("aix", 8192), ("vxfs", 0)]
    {
        sandbox.write("disk", volume(&sandbox, format));
        sandbox.poke("disk", offset, &tar_archive());
        let (report, named) = (info(&sandbox), format!("a tar archive at byte {offset}"));
        assert!(report["foreign"].as_str().unwrap_or_default().contains(&named), "{report}");
        assert_eq!(doubted(&report), [true], "{format}");
    }
    sandbox.write("disk", volume(&sandbox, "sysv"));
    sandbox.poke("disk", 0, &tar_archive()[..SECTOR]);
    let report = info(&sandbox);
    assert_eq!((&report["foreign"], doubted(&report)), (&Json::Null, vec![false]));
}

#[test]
fn a_second_volume_at_an_unusual_start_is_never_passed_over_in_silence() {
    let sandbox = Sandbox::new();
    let one = volume(&sandbox, "v7");
    sandbox.write("disk", [&one[..], &[0; 7 * SECTOR], &one].concat());
    for command in [&["extract", "disk", "-o", "out.tar"][..], &["ls", "disk"], &["check", "disk"]]
    {
        assert!(text(&sandbox.exits(0, command).stderr).contains("2 file systems"), "{command:?}");
    }
}

#[test]
fn a_header_of_any_length_may_come_first() {
    let sandbox = Sandbox::new();
    for (format, header) in
        [("v7-be2", 3328), ("v6", 1), ("efs", 77), ("vxfs", 64), ("aix", 600), ("dgux", 5)]
    {
        let one = volume(&sandbox, format);
        sandbox.write("disk", [&filler(2, header)[..], &one, &one].concat());
        assert_eq!(volumes_in(&info(&sandbox)), [(format, header), (format, header + SIZE)]);
    }
}

fn make_case(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.oracle("make-case", &[name, "disk"]);
    sandbox
}

/// The disk's bytes after `repair --all`, which may decline.
fn repaired(sandbox: &Sandbox) -> Vec<u8> {
    sandbox.run(&["repair", "disk", "--all", "--in-place"]);
    sandbox.read("disk")
}

#[test]
#[ignore = "needs the corpus"]
fn real_stale_volumes_and_archives_are_left_alone() {
    let sandbox = make_case("stale-volume");
    let (report, before) = (info(&sandbox), sandbox.read("disk"));
    assert_eq!(volumes_in(&report), [("xenix", 0), ("sysv", 614_400)]);
    assert_eq!(doubted(&report), [true, false]);
    assert!(repaired(&sandbox) == before);

    let sandbox = make_case("tar-over-volume");
    let before = sandbox.read("disk");
    assert!(info(&sandbox)["foreign"].as_str().unwrap().contains("a tar archive at byte 1024"));
    assert!(repaired(&sandbox) == before);

    assert_eq!(volumes_in(&info(&make_case("noise"))), []);
}

#[test]
#[ignore = "needs the corpus"]
fn real_volumes_give_their_files_without_their_heads() {
    let cases =
        [("head-text", "v7", 149), ("head-marker", "bsd29", 1686), ("head-zeros", "xenix", 23)];
    for (name, format, min_files) in cases {
        let sandbox = make_case(name);
        assert_eq!(volumes_in(&info(&sandbox)), [(format, 0)], "{name}");
        sandbox.run(&["extract", "disk", "-o", "out.tar"]);
        let mut archive = tar::Archive::new(fs::File::open(sandbox.path("out.tar")).unwrap());
        let members = archive.entries().unwrap().map(|member| member.unwrap().size());
        let files = members.filter(|size| *size > 0).count();
        assert!(files >= min_files, "{name}: {files}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_real_floppy_is_found_behind_an_odd_header_and_without_its_inodes() {
    let sandbox = make_case("odd-header");
    let listing = fs::read(shared("corpus/v7/v7be-callan-floppy.tsv")).unwrap();
    assert!(sandbox.listing("disk", &[]) == listing);

    sandbox.corpus("v7/v7be-callan-floppy", "disk");
    sandbox.poke("disk", 1024, &filler(3, 40 * SECTOR));
    assert_eq!(volumes_in(&info(&sandbox)), [("v7-be2", 0)]);
}
