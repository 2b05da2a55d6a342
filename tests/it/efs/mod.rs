//! SGI EFS and SGI's disk labels, through the binary.

#![cfg(test)]

mod damage;
mod outside;

use std::os::unix::fs::symlink;

use crate::support::{Sandbox, noise, text};
use serde_json::Value;

const FORMATS: [&str; 2] = ["efs", "efs-1987"];
const DISK: &str = "disk.img";
const BLOCK: u64 = 512;
/// A file of the small tree that is in three extents.
const BIG: &str = "/usr/lib/big";

fn made(format: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("tree/README", "hello\n");
    symlink("etc/passwd", sandbox.path("tree/link")).unwrap();
    sandbox.small_image(format, DISK);
    sandbox
}

impl Sandbox {
    fn number(&self, place: &str, field: &str) -> u64 {
        self.get(DISK, place, field)
    }

    fn offset(&self, place: &str) -> u64 {
        self.json(&["show", DISK, place])["offset"].as_u64().unwrap()
    }

    fn first_block(&self, path: &str) -> u64 {
        self.number(path, "di_extents[0].ex_bn")
    }

    fn set(&self, place: &str, assignments: &[&str]) {
        self.ok(&[&["set", DISK, place, "--in-place"], assignments].concat());
    }

    fn commands(&self, commands: &[&str]) {
        self.write("script", commands.join("\n"));
        self.ok(&["run", DISK, "--script", "script", "--in-place"]);
    }

    fn cat(&self, path: &str) -> Vec<u8> {
        self.exits(0, &["cat", DISK, path]).stdout
    }

    fn files(&self) -> String {
        text(&self.listing(DISK, &[]))
    }

    fn findings(&self) -> Vec<Value> {
        self.json(&["check", DISK])["findings"].as_array().unwrap().clone()
    }

    /// The codes of the errors and warnings.
    fn faults(&self) -> Vec<String> {
        let serious = self.findings().into_iter().filter(|finding| finding["severity"] != "note");
        serious.map(|finding| finding["code"].as_str().unwrap().to_owned()).collect()
    }

    #[track_caller]
    fn assert_faults(&self, codes: &[&str]) {
        assert_eq!(self.faults(), codes, "{}", text(&self.run(&["check", DISK]).stdout));
    }

    /// The damage gives just this finding, and `repair` brings back this listing.
    #[track_caller]
    fn assert_fixed(&self, code: &str, listing: &str) {
        self.assert_faults(&[code]);
        self.run(&["repair", DISK, "--in-place"]);
        self.assert_faults(&[]);
        assert_eq!(self.files(), listing);
    }

    fn starts(&self, command: &str) -> Vec<u64> {
        let found = self.json(&[command, DISK]);
        found["filesystems"]
            .as_array()
            .unwrap()
            .iter()
            .map(|one| one["offset"].as_u64().unwrap())
            .collect()
    }

    /// Puts `front` before the volume, padded to so many blocks.
    fn prepend(&self, mut front: Vec<u8>, blocks: u64) {
        front.resize((blocks * BLOCK) as usize, 0);
        self.write(DISK, [front, self.read(DISK)].concat());
    }

    /// Moves the volume to block 64, in slot 7 of a volume header, as on a CD.
    fn add_volume_header(&self, blocks: u32) {
        let mut words = [0u32; 128];
        words[0] = 0x0be5_a941;
        words[18..22].copy_from_slice(&[u32::from_be_bytes(*b"sash"), 0, 2, 1000]);
        words[99..102].copy_from_slice(&[blocks, 64, 5]);
        words[126] = words.iter().fold(0, |sum, word| sum.wrapping_sub(*word));
        self.prepend(words.iter().flat_map(|word| word.to_be_bytes()).collect(), 64);
    }

    /// Makes `/scattered`: 200 extents of one block, listed in three runs that are apart and out of
    /// order on disk. It is built from a contiguous file, without the writer's indirect extents.
    fn add_scattered_file(&self) -> Vec<u8> {
        let original = noise(5, 204 * BLOCK as usize);
        self.write("original", &original);
        self.commands(&["put original /scattered"]);
        assert_eq!(self.number("/scattered", "di_numextents"), 1);
        let (first, inode) = (self.first_block("/scattered"), self.offset("/scattered"));
        let extent = |block: u64, length: u64, position: u64| {
            ((first + block) << 32 | length << 24 | position).to_be_bytes()
        };
        let index_blocks = [150, 20, 21, 90];
        let data: Vec<u64> = (0..204).rev().filter(|block| !index_blocks.contains(block)).collect();
        let list: Vec<u8> =
            (0..).zip(&data).flat_map(|(position, block)| extent(*block, 1, position)).collect();
        for (block, records) in index_blocks.iter().zip(list.chunks(BLOCK as usize)) {
            self.poke(DISK, (first + block) * BLOCK, records);
        }
        self.poke(DISK, inode + 8, &(200 * BLOCK as u32).to_be_bytes());
        self.poke(DISK, inode + 28, &200u16.to_be_bytes());
        self.poke(
            DISK,
            inode + 32,
            &[extent(150, 1, 3), extent(20, 2, 77), extent(90, 1, 0)].concat(),
        );
        std::fs::remove_file(self.path(format!("{DISK}.dinode-undo"))).unwrap();
        data.iter()
            .flat_map(|block| &original[(block * BLOCK) as usize..][..BLOCK as usize])
            .copied()
            .collect()
    }
}

#[test]
fn mkfs_copies_a_tree_and_is_detected() {
    for format in FORMATS {
        let sandbox = made(format);
        assert_eq!(sandbox.json(&["info", DISK])["filesystems"][0]["format"], format);
        assert!(sandbox.cat(BIG) == sandbox.read("tree/usr/lib/big"));
        assert_eq!(sandbox.cat("/link"), b"etc/passwd");
        assert_eq!(sandbox.findings(), [] as [Value; 0]);
        assert_eq!(sandbox.starts("scan"), [0], "the replica is no second volume");
    }
}

#[test]
fn mkfs_refuses_what_cannot_be() {
    let sandbox = Sandbox::new();
    let refusal = |size, inodes| {
        sandbox.fails(2, &["mkfs", "efs", "-o", DISK, "--size", size, "--inodes", inodes])
    };
    assert!(refusal("9G", "100").contains("at most 8 GiB"));
    assert!(refusal("100K", "5000").contains("too small"));
}

#[test]
fn the_inode_of_1987_has_its_own_fields() {
    let sandbox = made("efs-1987");
    sandbox.set("/README", &["di_etime=5", "di_unused=6"]);
    let inode = sandbox.offset("/README") as usize;
    assert_eq!(sandbox.read(DISK)[inode + 24..inode + 32], [0, 0, 0, 5, 0, 1, 0, 6]);
}

#[test]
fn growth_sets_di_etime_only_in_1987() {
    for (format, field) in [("efs-1987", "di_etime"), ("efs", "di_gen")] {
        let sandbox = made(format);
        sandbox.set(BIG, &[&format!("{field}=5")]);
        sandbox.commands(&[&format!("truncate {BIG} 1000")]);
        assert_eq!(sandbox.number(BIG, field), 5);
        sandbox.commands(&[&format!("truncate {BIG} 1001")]);
        let expected = if format == "efs" { 5 } else { sandbox.number(BIG, "di_mtime") };
        assert_eq!(sandbox.number(BIG, field), expected);
    }
}

#[test]
fn pointers_to_runs_that_are_not_adjacent() {
    for format in FORMATS {
        let sandbox = made(format);
        let expected = sandbox.add_scattered_file();
        assert!(sandbox.cat("/scattered") == expected);
        sandbox.assert_faults(&[]);
        let last = format!("block:{}", sandbox.number("/scattered", "di_extents[2].ex_bn"));
        assert_eq!(sandbox.number(&last, "extent[7].ex_offset"), 199);
        sandbox.commands(&["rm /scattered"]);
        sandbox.assert_faults(&[]);
    }
}

#[test]
fn a_volume_header_leads_to_the_volume_and_keeps_its_checksum() {
    let sandbox = made("efs");
    let listing = sandbox.files();
    sandbox.add_volume_header(4096);
    assert_eq!((sandbox.starts("info"), sandbox.files()), (vec![64 * BLOCK], listing.clone()));
    assert!(sandbox.ok(&["show", DISK, "@0"]).contains("sash, 1000 bytes from block 2"));
    sandbox.set("@0", &["vh_bootfile=/unix"]);
    sandbox.assert_faults(&[]);
    sandbox.set("@0", &["vh_csum=1"]);
    sandbox.assert_fixed("checksum-wrong", &listing);
    sandbox.set("@0", &["vh_pt[7].pt_nblks=1000"]);
    sandbox.assert_faults(&["geometry-wrong"]);
}

#[test]
fn an_iris_label_leads_to_the_volume() {
    let sandbox = made("efs-1987");
    let listing = sandbox.files();
    let slot = [119u32.to_be_bytes(), 4096u32.to_be_bytes()].concat();
    sandbox.prepend([&[0, 7, 0x29, 0x59][..], &[0; 18], &slot].concat(), 119);
    assert_eq!((sandbox.starts("info"), sandbox.files()), (vec![119 * BLOCK], listing));
    assert_eq!(sandbox.number("@0", "d_map[0].d_size"), 4096);
}

#[test]
fn a_name_can_be_set_shorter_or_longer() {
    let sandbox = made("efs");
    let (block, before) = (format!("block:{}", sandbox.first_block("/")), sandbox.read(DISK));
    for name in ["r", "a-much-longer-name-than-before", "README"] {
        sandbox.set(&block, &[&format!("entry[2].d_name={name}")]);
        assert_eq!(sandbox.cat(&format!("/{name}")), b"hello\n");
        sandbox.assert_faults(&[]);
    }
    assert!(sandbox.read(DISK) == before);
    let long = "n".repeat(255);
    let both = [2, 3].map(|slot| format!("entry[{slot}].d_name={long}"));
    let refusal = sandbox.fails(1, &["set", DISK, &block, &both[0], &both[1], "--dry-run"]);
    assert!(refusal.contains("use mv"), "{refusal}");
}

#[test]
fn the_mode_selects_a_device_number_in_either_form() {
    let sandbox = made("efs");
    sandbox.set("/empty", &["di_mode=020600", "di_dev=1,2"]);
    assert!(sandbox.ok(&["ls", DISK, "-l", "/empty"]).contains("1, 2"));
    sandbox.set("/empty", &["di_dev=0xffff", "di_ndev=10,70000"]);
    assert!(sandbox.ok(&["ls", DISK, "-l", "/empty"]).contains("10, 70000"));
    sandbox.set("/empty", &["di_mode=0140600"]);
    sandbox.assert_faults(&[]);
}

#[test]
fn a_replaced_file_leaves_the_volume_sound() {
    for format in FORMATS {
        let sandbox = made(format);
        sandbox.write("longer", noise(9, 70_000));
        sandbox.commands(&["put longer /README", "rm /bin/sh", "mkdir /new", "mv /etc /new/etc"]);
        assert!(sandbox.cat("/README") == sandbox.read("longer"));
        sandbox.assert_faults(&[]);
    }
}
