//! Judged from outside: by volumes from SGI's formatters, and by Linux's driver.

use super::*;
use crate::support::shared;

const TREE: &str = "irix-mkfs-tree";
const CD: &str = "irix-mkfs-cd";
const VOLUMES: [&str; 5] = [TREE, CD, "irix-mkfs-grown", "gl2-mkfs", "gl2-disk-swab"];

/// The image, and its expected listing.
fn corpus(name: &str) -> (Sandbox, String) {
    let sandbox = Sandbox::new();
    sandbox.corpus(&format!("efs/{name}"), DISK);
    (sandbox, text(&std::fs::read(shared(&format!("corpus/efs/{name}.tsv"))).unwrap()))
}

/// In the volumes of 1987, inode 223 is a symbolic link that no directory names.
fn known_faults(name: &str) -> &'static [&'static str] {
    if name.starts_with("gl2") { &["orphan"] } else { &[] }
}

#[test]
#[ignore = "needs the corpus"]
fn every_volume_lists_as_expected_with_only_its_known_faults() {
    for name in VOLUMES {
        let (sandbox, _) = corpus(name);
        let expected = std::fs::read(shared(&format!("corpus/efs/{name}.tsv"))).unwrap();
        assert!(sandbox.listing(DISK, &[]) == expected, "{name}");
        sandbox.assert_faults(known_faults(name));
        assert_eq!(sandbox.starts("scan").len(), 1, "{name}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_header_that_irix_wrote_has_the_checksum_that_we_compute() {
    let sandbox = Sandbox::new();
    sandbox.corpus("efs/irix-volhdr", DISK);
    let shown = sandbox.ok(&["show", DISK, "@0"]);
    assert!(shown.contains("0x4904fe38  correct") && shown.contains("XFS"), "{shown}");
}

#[test]
#[ignore = "needs the corpus"]
fn a_cut_cd_and_a_cd_without_its_header() {
    let (sandbox, listing) = corpus(CD);
    sandbox.poke(DISK, 0, &[0; 512]);
    assert_eq!((sandbox.starts("info"), sandbox.files()), (vec![32768], listing.clone()));

    let (sandbox, _) = corpus(CD);
    sandbox.resize(DISK, 300_000);
    let files = sandbox.files();
    let (lost, whole): (Vec<_>, Vec<_>) = files.lines().partition(|row| row.ends_with('?'));
    assert!(whole.iter().all(|row| listing.contains(row)) && files.contains("/sizes/ext248"));
    assert!(lost.iter().any(|row| row.starts_with("/sizes/ext249")));
    let finding = &sandbox.findings()[0];
    assert!(finding["code"] == "data-missing" && finding.to_string().contains("/sizes/ext249"));
}

#[test]
#[ignore = "needs the corpus"]
fn every_volume_survives_the_loss_of_its_superblock() {
    for name in VOLUMES {
        let (sandbox, _) = corpus(name);
        sandbox.run(&["repair", DISK, "--in-place"]);
        let listing = sandbox.files();
        let geometry = || {
            ["fs_size", "fs_cgfsize", "fs_cgisize", "fs_tfree", "fs_tinode"]
                .map(|field| sandbox.number("super", field))
        };
        let before = geometry();
        sandbox.poke(DISK, sandbox.offset("super"), &[0; 512]);
        assert_eq!(sandbox.files(), listing);
        sandbox.assert_fixed("superblock-lost", &listing);
        assert_eq!(geometry(), before, "{name}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_rename_hint_bits_a_vacant_slot_and_an_inline_link() {
    let (sandbox, listing) = corpus(TREE);
    sandbox.poke(DISK, 1029, &[0xff]);
    assert_eq!(sandbox.findings(), [] as [Value; 0]);

    sandbox.poke(DISK, 544, b"X");
    sandbox.assert_fixed("checksum-wrong", &listing);

    sandbox.poke(DISK, 19100, &[0, 0]);
    sandbox.poke(DISK, 19104, b"../hello.txt");
    assert_eq!(sandbox.cat("/links/short"), b"../hello.txt");
    assert!(sandbox.findings()[0]["message"].as_str().unwrap().contains("691"));
    sandbox.assert_fixed("blocks-lost", &listing);

    sandbox.poke(DISK, 54791, &[0]);
    sandbox.assert_faults(&["orphan"]);
    assert_eq!(sandbox.findings()[0]["inode"], 7);
}

fn assert_linux_agrees(sandbox: &Sandbox) {
    sandbox.assert_faults(&[]);
    assert_eq!(text(&sandbox.oracle("kernel-ls", &["efs", DISK])), sandbox.files());
}

#[test]
#[ignore = "needs kernel-ls"]
fn linux_reads_what_mkfs_makes() {
    let sandbox = Sandbox::new();
    sandbox.small_tree("tree");
    sandbox.write("tree/indirect", noise(3, 9_000_000));
    sandbox.write(format!("tree/{}", "n".repeat(255)), "long");
    (0..900).for_each(|index| sandbox.write(format!("tree/many/file-{index}"), noise(index, 700)));
    symlink("etc/passwd", sandbox.path("tree/link")).unwrap();
    std::fs::hard_link(sandbox.path("tree/bin/sh"), sandbox.path("tree/sh")).unwrap();
    sandbox.ok(&["mkfs", "efs", "-o", DISK, "--size", "12M", "--from", "tree"]);
    assert!(
        sandbox.number("/many", "di_numextents") > 12
            && sandbox.number("/indirect", "di_numextents") > 64
    );
    assert!(sandbox.cat("/indirect") == sandbox.read("tree/indirect"));
    assert_linux_agrees(&sandbox);
}

#[test]
#[ignore = "needs the corpus and kernel-ls"]
fn linux_reads_a_changed_volume() {
    let (sandbox, _) = corpus(TREE);
    sandbox.write("longer", noise(4, 5000));
    sandbox.write("large", noise(6, 3_000_000));
    sandbox.commands(&[
        "put longer /hello.txt",
        "rm /indirect.dat",
        "rm /sizes/one",
        "mkdir /new",
        "put large /new/large",
        "mv /a/b /new/b",
        "ln /sizes/mid /many/mid",
    ]);
    assert!(sandbox.cat("/hello.txt") == sandbox.read("longer"));
    assert_linux_agrees(&sandbox);
}
