//! Each of EFS's own rules: damage, the finding, the fix, and a clean check.

use super::*;

#[test]
fn a_cut_image_names_the_files_past_its_end() {
    let sandbox = made("efs");
    sandbox.add_volume_header(4096);
    sandbox.resize(DISK, 200_000);
    let files = sandbox.files();
    let unread: Vec<_> = files.lines().filter(|row| row.ends_with('?')).collect();
    assert!(matches!(unread[..], [row] if row.starts_with(BIG)), "{files}");
    sandbox.assert_faults(&["data-missing"]);
}

#[test]
fn the_first_4_mib_of_a_large_disk_give_few_findings() {
    let sandbox = made("efs");
    let listing = sandbox.files();
    sandbox.ok(&[
        "mkfs", "efs", "-o", "large", "--size", "3600M", "--inodes", "90000", "--from", "tree",
    ]);
    sandbox.resize("large", 4 << 20);
    sandbox.write(DISK, sandbox.read("large"));
    sandbox.add_volume_header(3600 << 11);
    assert_eq!(sandbox.files().lines().count(), listing.lines().count());
    sandbox.assert_faults(&[]);
    let root = format!("block:{}", sandbox.first_block("/"));
    sandbox.set(&root, &["entry[2].d_inum=80000", "entry[3].d_inum=80001"]);
    assert!(sandbox.files().contains(BIG));
    assert!(sandbox.findings().len() <= 3, "{:?}", sandbox.findings());
}

#[test]
fn a_wiped_volume_header_does_not_hide_the_volume() {
    let sandbox = made("efs");
    let listing = sandbox.files();
    sandbox.prepend(Vec::new(), 64);
    assert_eq!(sandbox.files(), listing);
    sandbox.poke(DISK, 65 * BLOCK, &[0; BLOCK as usize]);
    sandbox.prepend(Vec::new(), 37);
    assert_eq!(sandbox.starts("scan"), [101 * BLOCK], "the replica leads to the start");
}

#[test]
fn a_wiped_superblock_is_restored() {
    for (format, has_replica) in [("efs", true), ("efs", false), ("efs-1987", false)] {
        let sandbox = made(format);
        sandbox.commands(&["rm /bin/sh"]);
        let (listing, groups) = (sandbox.files(), sandbox.number("super", "fs_ncg"));
        sandbox.poke(DISK, BLOCK, &[0; BLOCK as usize]);
        if !has_replica {
            sandbox.poke(DISK, 4095 * BLOCK, &[0; BLOCK as usize]);
        }
        assert_eq!(sandbox.files(), listing);
        assert_eq!(sandbox.ok(&["info", DISK]).contains("replica of the superblock"), has_replica);
        sandbox.assert_fixed("superblock-lost", &listing);
        assert_eq!(sandbox.number("super", "fs_ncg"), groups);
    }
}

#[test]
fn a_wrong_field_of_the_superblock_is_put_back() {
    for format in FORMATS {
        let sandbox = made(format);
        let (listing, sound) = (sandbox.files(), sandbox.read(DISK));
        for (assignment, code) in [
            ("fs_size=9", "superblock-lost"),
            ("fs_firstcg=40", "superblock-lost"),
            ("fs_cgfsize=0", "superblock-lost"),
            ("fs_cgisize=0", "superblock-lost"),
            ("fs_ncg=65535", "superblock-lost"),
            ("fs_magic=7", "magic-wrong"),
            ("fs_bmsize=1", "geometry-wrong"),
            ("fs_checksum=1", "checksum-wrong"),
            ("fs_tfree=1", "free-block-total"),
            ("fs_tinode=1", "free-inode-total"),
            ("fs_dirty=0x7777", "not-clean"),
        ] {
            sandbox.set("@512", &[assignment]);
            sandbox.assert_fixed(code, &listing);
            assert!(sandbox.read(DISK) == sound, "{format} {assignment}");
        }
    }
}

#[test]
fn the_replica_must_share_only_the_geometry() {
    let sandbox = made("efs");
    let listing = sandbox.files();
    sandbox.set("block:4095", &["fs_tfree=1", "fs_fname=old"]);
    sandbox.assert_faults(&[]);
    for (place, assignment, code) in [
        ("block:4095", "fs_ncg=9", "copy-differs"),
        ("block:4095", "fs_checksum=9", "checksum-wrong"),
        ("@512", "fs_cgisize=9", "superblock-lost"),
        ("@512", "fs_bmblock=2", "geometry-wrong"),
        ("@512", "fs_replsb=9", "geometry-wrong"),
        ("@512", "fs_sectors=0", "geometry-wrong"),
    ] {
        sandbox.set(place, &[assignment]);
        sandbox.assert_fixed(code, &listing);
    }
    sandbox.poke(DISK, 4095 * BLOCK, &[0; BLOCK as usize]);
    sandbox.assert_fixed("copy-differs", &listing);
}

#[test]
fn a_rename_in_hex_leaves_only_the_checksum_wrong() {
    let sandbox = made("efs");
    let listing = sandbox.files();
    sandbox.poke(DISK, 544, b"X");
    assert!(sandbox.ok(&["show", DISK, "super"]).contains("wrong: computed"));
    sandbox.assert_fixed("checksum-wrong", &listing);
    assert!(sandbox.ok(&["info", DISK]).contains("Xoname"));
}

#[test]
fn bits_over_inodes_are_only_hints() {
    let sandbox = made("efs");
    sandbox.poke(DISK, 2 * BLOCK + sandbox.number("super", "fs_firstcg").div_ceil(8), &[0xff]);
    assert_eq!(sandbox.findings(), [] as [Value; 0]);
}

#[test]
fn a_vacant_slot_is_skipped() {
    let sandbox = made("efs");
    sandbox.set(&format!("block:{}", sandbox.first_block("/etc")), &["slot[2]=0"]);
    assert_eq!(sandbox.ok(&["ls", DISK, "/etc"]).trim(), "passwd");
    sandbox.assert_faults(&["orphan"]);
}

#[test]
fn a_link_can_lie_in_its_inode() {
    let sandbox = made("efs");
    sandbox.set("/link", &["di_numextents=0", "di_symlink=bin/../README"]);
    assert_eq!(sandbox.cat("/link"), b"bin/../README");
    sandbox.assert_fixed("blocks-lost", &sandbox.files());
}

#[test]
fn malformed_extents_are_fixed_without_loss() {
    for format in FORMATS {
        let sandbox = made(format);
        let listing = sandbox.files();
        for (assignment, code) in [
            ("di_numextents=2", "extent-bad"),
            ("di_numextents=7", "extent-bad"),
            ("di_numextents=300", "extent-bad"),
            ("di_numextents=-1", "extent-bad"),
            ("di_extents[1].ex_magic=1", "extent-bad"),
            ("di_extents[1].ex_length=0", "extent-bad"),
            ("di_extents[1].ex_length=100", "extent-bad"),
            ("di_extents[1].ex_offset=5", "extent-bad"),
            ("di_extents[2].ex_length=1", "extent-bad"),
            ("di_size=365536", "size-wrong"),
        ] {
            sandbox.set(BIG, &[assignment]);
            sandbox.assert_fixed(code, &listing);
        }
    }
}

#[test]
fn a_device_with_extents_is_a_file_or_has_a_wrong_count() {
    for format in FORMATS {
        let sandbox = made(format);
        sandbox.set("/empty", &["di_mode=crw-rw-rw-", "di_dev=3,1"]);
        let listing = sandbox.files();
        sandbox.assert_faults(&[]);
        sandbox.set("/empty", &["di_numextents=2"]);
        sandbox.assert_fixed("inode-field", &listing);
        sandbox.set(BIG, &["di_mode=block device"]);
        sandbox.assert_fixed("inode-field", &listing);
    }
}

#[test]
fn malformed_pointers_are_fixed_without_loss() {
    let sandbox = made("efs");
    sandbox.add_scattered_file();
    let listing = sandbox.files();
    for assignment in [
        "di_numextents=5",
        "di_numextents=150",
        "di_numextents=3000",
        "di_extents[0].ex_offset=0",
        "di_extents[0].ex_offset=2",
        "di_extents[0].ex_offset=9",
    ] {
        sandbox.set("/scattered", &[assignment]);
        sandbox.assert_fixed("extent-bad", &listing);
    }
}

#[test]
fn a_wiped_extent_is_lost_and_not_a_hole() {
    let sandbox = made("efs");
    sandbox.poke(DISK, sandbox.offset(BIG) + 40, &[0; 8]);
    assert!(sandbox.files().lines().any(|row| row.starts_with(BIG) && row.ends_with('?')));
    sandbox.run(&["repair", DISK, "--all", "--in-place"]);
    sandbox.assert_faults(&[]);
    let mut expected = sandbox.read("tree/usr/lib/big");
    expected[248 * 512..496 * 512].fill(0);
    assert!(sandbox.cat(BIG) == expected);
}

#[test]
fn a_malformed_directory_block_keeps_its_names() {
    let sandbox = made("efs");
    let (listing, block) = (sandbox.files(), sandbox.first_block("/"));
    for assignment in [
        "magic=1",
        "firstused=1",
        "firstused=255",
        "slots=200",
        "slots=3",
        "slot[3]=1",
        "slot[3]=253",
    ] {
        sandbox.set(&format!("block:{block}"), &[assignment]);
        sandbox.assert_fixed("directory-broken", &listing);
    }
    sandbox.poke(DISK, block * BLOCK, &[0; 32]);
    sandbox.assert_fixed("directory-broken", &listing);
    sandbox.set("/etc", &["di_size=500"]);
    sandbox.assert_fixed("directory-broken", &listing);
}

#[test]
fn bad_entries_are_found_again_after_their_neighbours_have_slid() {
    let sandbox = Sandbox::new();
    for index in 0..300 {
        // A block of mostly illegal names would count as garbage.
        for fate in ["kept", "kept-too", "slash", "wild"] {
            sandbox.write(format!("tree/many/{index}-{fate}"), "");
        }
    }
    sandbox.ok(&["mkfs", "efs", "-o", DISK, "--size", "2M", "--from", "tree"]);
    let mut image = sandbox.read(DISK);
    for at in 0..image.len() - 5 {
        if image[at..].starts_with(b"-slash") {
            image[at] = b'/';
        } else if image[at..].starts_with(b"-wild") {
            let digits = image[..at].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
            // Inode 1 is reserved.
            image[at - digits - 5..][..4].copy_from_slice(&1u32.to_be_bytes());
        }
    }
    sandbox.write(DISK, image);
    sandbox.exits(1, &["repair", DISK, "--all", "--in-place"]);
    sandbox.assert_faults(&[]);
    let names = sandbox.ok(&["ls", DISK, "/many"]);
    assert_eq!(["-kept", "_slash", "-wild"].map(|name| names.matches(name).count()), [600, 300, 0]);
}
