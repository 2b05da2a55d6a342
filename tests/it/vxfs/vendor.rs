//! The volumes that UnixWare 7's own tools made.

use std::os::unix::fs::FileExt;

use super::*;

#[test]
#[ignore = "needs the corpus"]
fn each_volume_is_checked_whole_and_is_sound() {
    let sandbox = Sandbox::new();
    let index = fs::read_to_string(shared("corpus/vxfs/index.tsv")).unwrap();
    let rows: Vec<Vec<_>> = index.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert_eq!(rows.len(), 5);
    for row in rows {
        sandbox.corpus(row[0].trim_end_matches(".img.xz"), "disk");
        assert_sound(&sandbox, "disk");
        if row[1] != "-" {
            let expected = fs::read(shared(&format!("corpus/{}", row[1]))).unwrap();
            assert_eq!(text(&sandbox.listing("disk", &[])), text(&expected));
        }
    }
}

/// The superblock, and the maps and summaries of the expanded units, are wiped and then repaired.
#[test]
#[ignore = "needs the corpus"]
fn the_maps_summaries_and_totals_that_are_computed_equal_the_vendors() {
    let sandbox = Sandbox::new();
    for (image, block_size, [map, summaries, inode_units], expanded) in [
        ("uw7-mkfs-v4-1k", 1024, [1056, 28, 1064], &[0][..]),
        ("uw7-mkfs-v4-4k-i512", 4096, [272, 15, 278], &[0, 2]),
        ("uw7-convert-v3", 1024, [34436, 5, 12], &[0, 1, 2, 3]),
        ("syn-le-v4-states", 1024, [1056, 28, 1112], &[0, 3, 4, 6]),
    ] {
        sandbox.corpus(&format!("vxfs/{image}"), "disk");
        // The superblock's last stretch starts after its clean mark and its time.
        let mut spans = vec![
            (SUPERBLOCK, 0x14c),
            (SUPERBLOCK + 0x15c, 0x34),
            ((inode_units + 1) * block_size + 0xc, 8),
        ];
        for unit in expanded {
            spans.extend([
                (map * block_size + unit * 8192, 8192),
                (summaries * block_size + unit * 32, 32),
            ]);
        }
        let read = || {
            let file = fs::File::open(sandbox.path("disk")).unwrap();
            let mut bytes: Vec<_> = spans.iter().map(|(_, length)| vec![0; *length]).collect();
            spans
                .iter()
                .zip(&mut bytes)
                .for_each(|((offset, _), bytes)| file.read_exact_at(bytes, *offset).unwrap());
            bytes
        };
        let vendors = read();
        spans
            .iter()
            .for_each(|(offset, length)| sandbox.poke("disk", *offset, &vec![0xff; *length]));
        sandbox.poke("disk", SUPERBLOCK, &[0; 1024]);
        sandbox.exits(1, &["repair", "disk", "--in-place"]);
        assert!(read() == vendors, "{image}");
        assert_sound(&sandbox, "disk");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn mkfs_makes_the_same_structural_files() {
    let sandbox = Sandbox::new();
    sandbox.corpus("vxfs/uw7-mkfs-v4-1k", "theirs");
    sandbox.ok(&["mkfs", "vxfs", "-o", "disk", "--size", "8M", "--option", "layout=4"]);
    let [theirs, ours] = ["theirs", "disk"].map(|image| {
        let bytes = sandbox.read(image);
        let contents = |place: &str| sandbox.run(&["cat", image, place]).stdout;
        // All of each inode but its times and its extents.
        let inodes = contents("inode:s5");
        let inodes: Vec<_> = inodes
            .chunks(256)
            .map(|it| [&it[..0x18], &it[0x30..0x50], &it[0xb0..]].concat())
            .collect();
        let mut headers = contents("inode:s3");
        for header in headers.chunks_mut(1024) {
            [0x08..0x10, 0x64..0x68, 0xb0..0xb8]
                .into_iter()
                .for_each(|times| header[times].fill(0));
        }
        let same = [4, 6, 8, 9, 32, 64, 69].map(|number| contents(&format!("inode:s{number}")));
        let sizes_and_free = [&bytes[1024 + 0x10..][..0xac], &bytes[1024 + 0xc0..][..4]].concat();
        (inodes, headers, same, sizes_and_free)
    });
    assert_eq!(theirs.0.iter().filter(|inode| inode[3] != 0).count(), 25);
    assert!(theirs == ours);
}

#[test]
#[ignore = "needs the corpus"]
fn files_can_be_changed_in_units_of_every_state() {
    let sandbox = Sandbox::new();
    sandbox.corpus("vxfs/syn-le-v4-states", "disk");
    let listing = text(&sandbox.listing("disk", &[]));
    let large = listing.lines().find(|row| row.contains("\t33759232\t")).unwrap();
    let states = format!("@{}", contents_of(&sandbox, "inode:s32"));
    assert_eq!(sandbox.get("disk", &states, "states[0].third"), 2);
    run(&sandbox, &format!("truncate {} 1M", large.split('\t').next().unwrap()));
    assert_eq!(sandbox.get("disk", &states, "states[0]"), 0b00_11_00_00);
    assert_sound(&sandbox, "disk");

    sandbox.corpus("vxfs/uw7-convert-v3", "disk");
    let striped = sandbox.run(&["cat", "disk", "/striped"]).stdout;
    run(&sandbox, "truncate /striped 10M");
    assert!(sandbox.run(&["cat", "disk", "/striped"]).stdout == striped[..10 << 20]);
    assert_eq!(sandbox.get("disk", "/striped", "i_typed[1].ext_offset"), 8200);
    assert_eq!(sandbox.run(&["check", "disk"]).status.code(), Some(0));
}
