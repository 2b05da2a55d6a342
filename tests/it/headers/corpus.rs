//! The real headers of V7 and 2.9BSD, and the vendors' manual pages.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::words;
use crate::support::{Sandbox, shared, text};

/// The offset, size and value of each field that has no parts, by its own name and its offset.
fn leaves(shown: &Json) -> BTreeMap<(String, u64), (Json, Json)> {
    let mut found = BTreeMap::new();
    for field in shown["fields"].as_array().unwrap() {
        let name = field["name"].as_str().unwrap().to_owned();
        let value = if field["value"].is_null() { &field["text"] } else { &field["value"] };
        match leaves(field) {
            inner if inner.is_empty() => {
                found.insert(
                    (name, field["offset"].as_u64().unwrap()),
                    (field["size"].clone(), value.clone()),
                );
            }
            inner => found.extend(inner),
        }
    }
    found
}

/// Requires each field of the struct to be in dinode's own view of the place too, but for those
/// that `differing` lists.
#[track_caller]
fn assert_agrees(sandbox: &Sandbox, place: &str, view: &str, differing: &[&str]) {
    let built_in = leaves(&sandbox.json(&words(&format!("show disk {place}"))));
    let declared = leaves(&sandbox.json(&words(&format!("show disk {place} {view}"))));
    let unlike = declared.iter().filter(|(key, value)| built_in.get(key) != Some(value));
    let mut unlike: Vec<&str> = unlike.map(|((name, _), _)| name.as_str()).collect();
    unlike.dedup();
    assert!(declared.len() > unlike.len(), "{place} {view}");
    assert_eq!(unlike, differing, "{place} {view}");
}

#[test]
#[ignore = "needs the corpus"]
fn v7_is_read_and_changed_through_its_own_headers() {
    let sandbox = Sandbox::new();
    sandbox.corpus("v7/v7-rp04", "disk");
    let view = "disk data:/etc/utmp --part 1 --header part2:/include/utmp.h --as utmp[2]";
    let shown = sandbox.ok(&words(&format!("show {view}")));
    for expected in ["\"console\"", "\"root\"", "1970-01-01 00:08:05"] {
        assert!(shown.contains(expected), "{shown}");
    }
    let diff = sandbox.ok(&words(&format!("set {view} utmp[1].ut_name=dmr --dry-run")));
    assert!(diff.contains("utmp[1].ut_name  \"root\" → \"dmr\""), "{diff}");

    let exec = "show disk data:/bin/ls --part 1 --header part2:/include/a.out.h --as exec";
    let exec = sandbox.json(&words(exec));
    let value = |index: usize| exec["fields"][index]["value"].as_u64().unwrap();
    assert!([0o407, 0o410, 0o411].contains(&value(0)));
    // The header, the text, the data and the symbols are the whole of a stripped program.
    assert_eq!(16 + value(1) + value(2) + value(4), sandbox.get("disk", "/bin/ls", "di_size"));

    let error = sandbox
        .fails(1, &words("show disk super --header part2:/include/sys/filsys.h --as filsys"));
    assert!(
        error.contains("filsys.h:8: unknown constant NICFREE; load part2:/include/sys/param.h"),
        "{error}"
    );
}

#[test]
#[ignore = "needs the corpus"]
fn the_headers_of_v7_and_bsd_agree_with_the_built_in_layouts() {
    for (image, include) in
        [("v7/v7-rp04", "part2:/include"), ("v7/bsd29-rl02", "part1:/usr/include")]
    {
        let sandbox = Sandbox::new();
        sandbox.corpus(image, "disk");
        let view = |header: &str, name: &str| {
            format!("--header {include}/sys/param.h --header {include}/sys/{header} --as {name}")
        };
        assert_agrees(&sandbox, "super", &view("filsys.h", "filsys"), &[]);
        assert_agrees(&sandbox, "data:/etc", &view("dir.h", "direct[8]"), &[]);
        for path in ["/", "/bin/ls"] {
            // The header has one char array where dinode shows the addresses.
            assert_agrees(&sandbox, path, &view("ino.h", "dinode"), &["di_addr"]);
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_header_of_v7_and_bsd_loads_or_is_refused_with_its_line() {
    for (image, part, include, expected) in [
        ("v7/v7-rp04", "2", "/include", (57, 56, 7)),
        ("v7/bsd29-rl02", "1", "/usr/include", (120, 115, 18)),
    ] {
        let sandbox = Sandbox::new();
        sandbox.corpus(image, "disk");
        let listing = sandbox.ok(&["ls", "disk", include, "--part", part, "-R", "--tsv"]);
        let rows = listing.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        let paths: Vec<&str> = rows.filter(|row| row[2] == "f").map(|row| row[0]).collect();
        let load = |path: &&str| format!("header part{part}:{path}\nlayouts\nunload\n");
        sandbox.write("script", paths.iter().map(load).collect::<String>());
        let output = sandbox.ok(&words("run disk --script script --dry-run"));
        let problems: Vec<_> = output.lines().filter(|line| line.starts_with("part")).collect();
        for problem in &problems {
            // A header may rely on others, but none may be beyond the parser.
            let parts: Vec<_> = problem.splitn(4, ':').collect();
            assert!(
                parts[2].parse::<u32>().is_ok() && parts[3].starts_with(" unknown "),
                "{problem}"
            );
        }
        let structs = output.lines().filter(|line| line.contains(" bytes  part")).count();
        assert_eq!((paths.len(), structs, problems.len()), expected);
    }
}

fn with_manual(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("page", std::fs::read(shared(&format!("manuals/{name}-inode.txt"))).unwrap());
    sandbox
}

#[test]
#[ignore = "needs the corpus"]
fn the_efs_manual_agrees_with_the_built_in_layouts() {
    // The manual is of 1987. IRIX gave two of its fields other uses.
    for (image, differing) in [
        ("efs/gl2-mkfs", &["di_dev"][..]),
        ("efs/irix-mkfs-tree", &["di_dev", "di_etime", "di_unused"]),
    ] {
        let sandbox = with_manual("efs");
        sandbox.corpus(image, "disk");
        // dinode shows only the arm of the union that is in use, and so no di_dev.
        assert_agrees(&sandbox, "inode:2", "--header page --as efs_dinode", differing);
    }
}

#[test]
#[ignore = "needs the manuals"]
fn the_aix_and_dgux_manuals_load_once_their_types_are_supplied() {
    let aix = with_manual("aix");
    aix.small_image("aix", "disk");
    let error = aix.fails(1, &words("show disk /bin/sh --header page --as dinode"));
    assert!(error.contains("page:21: unknown type ino_uniqid_t"), "{error}");
    aix.write(
        "types.h",
        "typedef long ino_uniqid_t, commitcnt_t, fstore_t; typedef short dflag_t;",
    );
    // The manual's listing exchanges two names, and dinode shows three fields as plain bytes.
    assert_agrees(
        &aix,
        "/bin/sh",
        "--header page --header types.h --as dinode",
        &["di_filler", "di_pad", "di_sbbuf", "di_size", "di_uniqid"],
    );

    let dgux = with_manual("dgux");
    dgux.small_image("dgux", "disk");
    let problems = text(&dgux.exits(1, &words("layouts --header page")).stderr);
    assert_eq!(problems.matches("unknown type boolean_field_type").count(), 2, "{problems}");
    dgux.write(
        "types.h",
        "typedef unsigned boolean_field_type, field_type, uint32e_type, uint32_type;\n\
         typedef unsigned df_file_node_number_type, df_file_mode_type;\n\
         typedef unsigned short uint16e_type; typedef short int16e_type;\n\
         typedef unsigned char byte8e_type; typedef time_t df_time_type;\n\
         typedef struct { unsigned words[2]; } df_din_type;\n\
         #define DF_MAX_DIR_INDEX_LEVEL 1\n#define DF_MAX_INDEX_LEVEL 3\n\
         #define DF_RESERVED_BYTES_PER_FILE_NODE 4\n#define DF_FREE_FILE_NODE_PADDING 116\n",
    );
    for field in [
        "is_allocated",
        "des_exponent",
        "partial_block_byte_count",
        "whole_block_count",
        "space_parent",
    ] {
        let get = format!(
            "get disk inode:5 {field} --header page --header types.h --as df_file_node_type"
        );
        assert_eq!(dgux.ok(&words(&get)).trim(), dgux.get("disk", "inode:5", field).to_string());
    }
}
