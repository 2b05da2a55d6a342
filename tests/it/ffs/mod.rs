//! The Berkeley Fast File System and its labels, on real disks and under real checkers.

mod labels;
mod native;

use std::fs;

use serde_json::json;

use crate::support::{Sandbox, shared, text};

/// A row of the corpus's index.
struct Row {
    image: String,
    listing: String,
    offset: u64,
}

/// Every volume of UFS1.
fn corpus() -> Vec<Row> {
    let index = fs::read_to_string(shared("corpus/ffs/index.tsv")).unwrap();
    let row = |line: &str| {
        let cells: Vec<&str> = line.split('\t').collect();
        let image = cells[0].trim_end_matches(".img.xz").to_owned();
        Row { image, listing: cells[1].to_owned(), offset: cells[2].parse().unwrap() }
    };
    let rows: Vec<Row> =
        index.lines().skip(1).filter(|line| !line.contains("ufs2")).map(row).collect();
    assert!(rows.len() >= 16);
    rows
}

fn starts(sandbox: &Sandbox, command: &str, image: &str) -> Vec<u64> {
    let report = sandbox.json(&[command, image]);
    let volumes = report["filesystems"].as_array().unwrap().iter();
    volumes.map(|volume| volume["offset"].as_u64().unwrap()).collect()
}

impl Row {
    fn expected(&self) -> String {
        text(&fs::read(shared(&format!("corpus/{}", self.listing))).unwrap())
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_volume_is_found_lists_as_expected_and_has_no_fault() {
    let (sandbox, rows) = (Sandbox::new(), corpus());
    for volumes in rows.chunk_by(|one, next| one.image == next.image) {
        sandbox.corpus(&volumes[0].image, "disk");
        let offsets: Vec<u64> = volumes.iter().map(|row| row.offset).collect();
        assert_eq!(starts(&sandbox, "info", "disk"), offsets, "{}", volumes[0].image);
        assert_eq!(starts(&sandbox, "scan", "disk"), offsets, "{}", volumes[0].image);
        assert!(!sandbox.ok(&["info", "disk"]).contains("warning"), "{}", volumes[0].image);
        for (row, part) in volumes.iter().zip(["1", "2", "3"]) {
            assert!(
                text(&sandbox.listing("disk", &["--part", part])) == row.expected(),
                "{}",
                row.listing
            );
            let report = sandbox.json(&["check", "disk", "--part", part]);
            let mut findings = report["findings"].as_array().unwrap().iter();
            assert!(findings.all(|finding| finding["severity"] == "note"), "{report}");
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_volume_gets_its_superblock_back_from_a_backup() {
    let sandbox = Sandbox::new();
    for row in corpus() {
        sandbox.corpus(&row.image, "disk");
        let (offset, sound) = (row.offset.to_string(), sandbox.read("disk"));
        let totals = row.offset as usize + 8192 + 192..row.offset as usize + 8192 + 208;
        sandbox.poke("disk", row.offset + 8192, &[0xe5; 2048]);
        assert!(starts(&sandbox, "info", "disk").contains(&row.offset), "{}", row.listing);
        assert!(text(&sandbox.listing("disk", &["--offset", &offset])) == row.expected());
        sandbox.exits(1, &["repair", "disk", "--offset", &offset, "-o", "fixed", "--force"]);
        sandbox.ok(&["check", "fixed", "--offset", &offset]);
        assert_eq!(sandbox.read("fixed")[totals.clone()], sound[totals], "{}", row.listing);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_disk_that_has_lost_its_label_is_scanned() {
    let sandbox = Sandbox::new();
    sandbox.corpus("ffs/openbsd28-disk", "disk");
    sandbox.poke("disk", 0, &[0; 40_000]);
    assert_eq!(starts(&sandbox, "scan", "disk"), [32_256, 10_321_920, 15_482_880]);
}

#[test]
#[ignore = "needs the corpus"]
fn ufs2_is_named_and_declined() {
    let sandbox = Sandbox::new();
    sandbox.corpus("ffs/ufs2-little", "disk");
    assert_eq!(sandbox.json(&["info", "disk"])["filesystems"], json!([]));
    assert!(sandbox.fails(1, &["ls", "disk"]).contains("UFS2"));
}
