//! `dinode table`

use serde_json::{Value, json};

use crate::support::Sandbox;

fn rows(sandbox: &Sandbox, arguments: &[&str]) -> Vec<Value> {
    sandbox.json(&[&["table"], arguments].concat())["rows"].as_array().unwrap().clone()
}

#[test]
fn the_inodes_agree_with_the_listing_and_with_get() {
    let sandbox = Sandbox::new();
    for (format, size) in [("v7", "di_size"), ("efs", "di_size"), ("vxfs", "i_size")] {
        sandbox.small_image(format, format);
        let all = rows(&sandbox, &[format, "inodes"]);
        for entry in sandbox.json(&["ls", format, "-R"])["entries"].as_array().unwrap() {
            let row = all.iter().find(|row| row["inode"] == entry["inode"]).unwrap();
            assert_eq!((&row["path"], &row[size]), (&entry["path"], &entry["size"]), "{format}");
        }
        let filter = format!("{size}>10K and mode=regular");
        let large =
            rows(&sandbox, &[format, "inodes", "--where", &filter, "--sort", size, "--reverse"]);
        let paths: Vec<_> = large.iter().map(|row| &row["path"]).collect();
        assert_eq!(paths, ["/usr/lib/big", "/bin/sh"], "{format}");
        assert_eq!(large[1]["offset"], sandbox.json(&["show", format, "/bin/sh"])["offset"]);
    }
}

#[test]
fn directories_extents_and_arrays() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    sandbox.ok(&["run", "disk", "-c", "rm /etc/group", "--in-place"]);
    let deleted = ["disk", "entries", "/etc", "--where", "type=deleted", "--columns", "ino,name"];
    assert_eq!(sandbox.ok(&[&["table"], &deleted[..]].concat()), "d_ino  d_name\n    0  group\n");

    let indexes = rows(&sandbox, &["disk", "extents", "/bin/sh", "--where", "holds=index"]);
    assert_eq!((indexes.len(), &indexes[0]["position"]), (1, &json!(5120)));
    assert_eq!(indexes[0]["block"], sandbox.get("disk", "/bin/sh", "di_addr[10]"));

    let free = rows(&sandbox, &["disk", "array", "super", "--field", "s_inode"]);
    assert_eq!(free.len(), 100);
    assert_eq!(free[1]["s_inode"], sandbox.get("disk", "super", "s_inode[1]"));
}

#[test]
fn an_array_placed_over_a_files_scattered_blocks() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    sandbox.write("rec.h", "struct rec { unsigned char first, skipped[5], last; };");
    let placed = ["--header", "rec.h", "--as", "rec[]", "--where", "index>=2800"];
    let found = rows(&sandbox, &[&["disk", "array", "data:/bin/sh"], &placed[..]].concat());
    let (file, image) = (sandbox.read("tree/bin/sh"), sandbox.read("disk"));
    assert_eq!(found.len(), 20_000 / 7 - 2800);
    for (row, record) in found.iter().zip(file.chunks(7).skip(2800)) {
        assert_eq!(image[row["offset"].as_u64().unwrap() as usize], record[0]);
        assert_eq!(row["last"], record[6], "{row}");
    }
}

#[test]
fn no_rows_a_mistake_and_a_truncated_table() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    assert!(rows(&sandbox, &["disk", "inodes", "--where", "size>1G"]).is_empty());
    assert!(rows(&sandbox, &["disk", "inodes", "--where", "inode=1"])[0]["path"].is_null());
    let error = sandbox.fails(2, &["table", "disk", "inodes", "--sort", "di_sise"]);
    assert!(error.contains("did you mean di_size?"), "{error}");
    assert!(sandbox.fails(1, &["table", "disk", "entries", "/empty"]).contains("only a directory"));

    sandbox.resize("disk", 2048);
    let partial = sandbox.exits(1, &["table", "disk", "inodes", "--format", "v7", "--json"]);
    let listed: Value = serde_json::from_slice(&partial.stdout).unwrap();
    assert_eq!(listed["rows"][1]["inode"], 2);
    assert!(String::from_utf8_lossy(&partial.stderr).contains("inodes can't be read"));
}
