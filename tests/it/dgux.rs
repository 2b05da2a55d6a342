//! DG/UX, on volumes written out by hand in every candidate layout, and on our teaching image.

use crate::by_hand::dgux::{BLOCKS, FRAGMENT, Recipe, TAILS, USUAL, elements};
use crate::by_hand::{damage, findings, holding, is_found_and_mended, survives_mutation};
use crate::support::{Sandbox, noise, text};

/// Path, type, permissions, links, owner, group and time.
fn rows(sandbox: &Sandbox, image: &str) -> Vec<String> {
    let listing = sandbox.ok(&["ls", image, "-R", "--tsv"]);
    let rows = listing.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>());
    rows.map(|row| [0, 2, 3, 4, 5, 6, 8].map(|column| row[column]).join(" ")).collect()
}

const ROWS: [&str; 8] = [
    "/ d 0755 1 201 7 660000002",
    "/3 f 0644 1 201 7 660000002",
    "/38 d 0700 1 201 7 660000002",
    "/38/41 l 0777 1 201 7 660000002",
    "/38/70 f 0600 1 201 7 660000002",
    "/4 c 0666 1 201 7 660000002",
    "/5 f 0755 1 201 7 660000002",
    "/6 d 0755 1 201 7 660000002",
];

fn contents(sandbox: &Sandbox, image: &str, node: u32) -> Vec<u8> {
    sandbox.exits(0, &["cat", image, &format!("inode:{node}")]).stdout
}

/// With no flag, in both byte orders.
fn is_read_right(recipe: Recipe) {
    for is_big_endian in [true, false] {
        let recipe = Recipe { is_big_endian, ..recipe };
        let sandbox = holding(recipe);
        let shown = || format!("{recipe:?}\n{}", sandbox.ok(&["info", "good"]));
        let expected = &ROWS[..if recipe.has_only_root { 1 } else { ROWS.len() }];
        assert_eq!(rows(&sandbox, "good"), expected, "{}", shown());
        assert_eq!(findings(&sandbox, "good"), [""; 0], "{}", shown());
        assert!(
            recipe.has_only_root || contents(&sandbox, "good", 70) == recipe.deep(),
            "{}",
            shown()
        );
    }
}

#[test]
fn every_layout_of_a_node_is_recognised() {
    for tail in 0..TAILS.len() {
        for (has_node_headers, first_node) in [(false, 0), (false, 1), (true, 0), (true, 1)] {
            is_read_right(Recipe { tail, has_node_headers, first_node, ..USUAL });
        }
    }
}

#[test]
fn a_root_alone_is_enough_for_detection() {
    for tail in 0..TAILS.len() {
        for (has_node_headers, first_node) in [(false, 0), (false, 1), (true, 0), (true, 1)] {
            let has_free_lists = tail % 2 == 0;
            is_read_right(Recipe {
                tail,
                has_node_headers,
                first_node,
                has_only_root: true,
                has_free_lists,
                ..USUAL
            });
        }
    }
}

#[test]
fn every_variant_of_the_fmia_is_recognised() {
    for self_id in [8, 12, 16] {
        for [fsid, label] in [[4, 6], [4, 8], [8, 6], [8, 8]] {
            let recipe = Recipe { fmia: [self_id, fsid, label], ..USUAL };
            is_read_right(recipe);
            let info = holding(recipe).ok(&["info", "good"]);
            assert!(info.contains(&format!("fmia={self_id}-{fsid}-{label}:")), "{info}");
        }
    }
}

#[test]
fn every_variant_of_index_is_read_to_three_levels() {
    for index in ["bare", "per-block", "per-element"] {
        for ies in [0, 1] {
            is_read_right(Recipe { index, ies, levels: 3, has_node_headers: ies == 0, ..USUAL });
        }
    }
}

#[test]
fn tables_sizes_and_types_may_vary() {
    for tables in [[2, 1], [3, 1], [9, 9], [12, 4]] {
        is_read_right(Recipe { tables, ..USUAL });
        is_read_right(Recipe { tables, has_free_lists: false, first_node: 1, ..USUAL });
    }
    for fs_size in [BLOCKS - 1, BLOCKS - 31] {
        is_read_right(Recipe { fs_size, ..USUAL });
    }
    for (tail, cpd_type) in [(0, 0o040000), (1, 0o050000), (2, 0o200000), (3, 0o240000)] {
        is_read_right(Recipe { tail, cpd_type, ..USUAL });
    }
}

#[test]
fn fields_lie_where_the_manual_has_them() {
    let places = [
        ("super", "minor_device_number=9 dar_size=1000 file_nodes_per_dar=32 revision=3"),
        ("super", "default_dir_des_exponent=3 second_anniversary=500 number_of_used_file_nodes=8"),
        ("block:2599", "fs_size=2600"),
        ("inode:3", "is_fragmented=1 fragment_size_exponent=1 des_exponent=4 ies_exponent=1"),
        (
            "inode:3",
            "partial_block_byte_count=188 whole_block_count=1 generation_number=53 data[0]=40",
        ),
        ("inode:4", "major_device_number=5 minor_device_number=300 time_last_accessed=660000001"),
        (
            "inode:38",
            "dar_index=1 space_parent=2 maximum_space_usage=500 maximum_file_node_usage=10",
        ),
        ("inode:7", "is_allocated=0 next_free_file_node_number=8 generation_number=6"),
    ];
    for recipe in [USUAL, Recipe { is_big_endian: false, tail: 3, has_node_headers: true, ..USUAL }]
    {
        let sandbox = holding(recipe);
        for (place, fields) in places {
            for (field, value) in fields.split(' ').filter_map(|pair| pair.split_once('=')) {
                assert_eq!(sandbox.get("good", place, field).to_string(), value, "{field}");
            }
        }
        assert!(
            contents(&sandbox, "good", 3) == FRAGMENT
                && contents(&sandbox, "good", 5) == elements()
        );
        let shown = sandbox.ok(&["show", "good", "inode:38"]);
        for words in ["control-point directory", "of 10 nodes allowed", "din", "(inferred)"] {
            assert!(shown.contains(words), "{shown}");
        }
    }
}

#[test]
fn a_bit_field_is_edited_alone() {
    let sandbox = holding(USUAL);
    damage(&sandbox, "inode:3 des_exponent=31 ies_exponent=15");
    let at = USUAL.node(3);
    assert_eq!(sandbox.read("bad")[at..at + 4], [0xCF, 0xFC, 0x00, 0xBC]);
    for node in ["inode:70", "inode:5"] {
        damage(&sandbox, &format!("{node} des_exponent=31 ies_exponent=15"));
        assert!(findings(&sandbox, "bad").contains(&"error extent-bad".to_owned()));
    }
    sandbox.exits(1, &["cat", "bad", "inode:5"]);
}

#[test]
fn each_rule_finds_its_damage_and_fixes_it() {
    let sandbox = holding(USUAL);
    for (edit, finding) in [
        ("super self_id[1]=0", "error magic-wrong"),
        ("super dar_size=0", "error superblock-lost"),
        ("super dar_size=1500", "error superblock-lost"),
        ("super file_nodes_per_dar=40", "error superblock-lost"),
        ("super fs_size=90000", "error superblock-lost"),
        ("block:2599 dar_size=1500", "error copy-differs"),
        ("super default_ies_exponent=16", "error geometry-wrong"),
        ("super default_des_exponent=10", "error geometry-wrong"),
        ("super first_anniversary=501", "error geometry-wrong"),
        ("super number_of_used_file_nodes=30", "warning free-inode-total"),
        ("inode:2 space_parent=38", "error parent-wrong"),
        ("inode:3 space_parent=5", "error parent-wrong"),
        ("inode:38 space_parent=38", "error directory-loop"),
        ("inode:38 mode=0700", "error inode-type"),
        ("inode:3 link_count=-1", "error link-count"),
        ("inode:3 dar_index=3", "error inode-field"),
        ("inode:4 pad_to_union_size=01", "error inode-field"),
        ("inode:3 fragment_size_exponent=5", "error extent-bad"),
        ("inode:3 fragment_size_exponent=0", "error extent-bad"),
        ("inode:3 data[3]=60", "error extent-bad"),
        ("inode:5 is_fragmented=1", "error extent-bad"),
        ("inode:5 des_exponent=20", "error extent-bad"),
        ("inode:3 maximum_space_usage=9", "error accounting-wrong"),
        ("inode:70 current_space_usage=1", "error accounting-wrong"),
        ("inode:41 current_file_node_usage=2", "error accounting-wrong"),
        ("inode:38 current_file_node_usage=9", "error accounting-wrong"),
        ("inode:2 current_space_usage=9", "error accounting-wrong"),
    ] {
        is_found_and_mended(&sandbox, edit, finding);
        assert_eq!(rows(&sandbox, "mended"), ROWS, "{edit}");
        assert!(
            contents(&sandbox, "mended", 3) == FRAGMENT
                && contents(&sandbox, "mended", 5) == elements(),
            "{edit}"
        );
    }
}

#[test]
fn an_element_must_fit_the_user_blocks_of_a_dar() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/empty", "");
    let options = ["--size", "2M", "--from", "tree", "--option", "dar-size=1024"];
    sandbox.ok(&[&["mkfs", "dgux", "-o", "good"], &options[..]].concat());
    for field in ["des_exponent", "ies_exponent"] {
        damage(&sandbox, &format!("inode:3 {field}=9"));
        assert_eq!(findings(&sandbox, "bad"), [""; 0]);
        is_found_and_mended(&sandbox, &format!("inode:3 {field}=10"), "error extent-bad");
    }
}

#[test]
fn a_self_id_of_8_bytes_is_kept_though_a_longer_one_would_fit_better() {
    let sandbox = holding(USUAL);
    // Its first_anniversary is now wrong, and every field is in range if read 8 bytes further on.
    for (at, word) in
        [(24, 3000u32), (28, 32), (32, 0), (36, 0), (44, 0), (48, 15), (56, 2600), (60, 2600)]
    {
        sandbox.poke("good", at, &word.to_be_bytes());
    }
    sandbox.poke("good", (BLOCKS as u64 - 1) * 512, &[0; 512]);
    let info = sandbox.ok(&["info", "good"]);
    assert!(info.contains("fmia=8-4-6"), "{info}");
}

#[test]
fn free_lists_are_followed_and_limits_may_be_exceeded() {
    let sandbox = holding(USUAL);
    for next in [3, 40, 7] {
        damage(&sandbox, &format!("inode:9 next_free_file_node_number={next}"));
        assert_eq!(findings(&sandbox, "bad"), ["warning free-list-broken"]);
    }
    damage(&sandbox, "inode:38 maximum_space_usage=1");
    assert_eq!(findings(&sandbox, "bad"), [""; 0]);
    assert!(sandbox.ok(&["check", "bad"]).contains("not checked: directory entries"));
}

#[test]
fn every_live_node_is_listed_whatever_its_parent() {
    let sandbox = holding(USUAL);
    let edits = [
        "goto inode:38",
        "set space_parent=6",
        "goto inode:6",
        "set space_parent=38",
        "goto inode:3",
        "set space_parent=999",
    ];
    let edits = edits.into_iter().chain(["goto /6/38/70"]).flat_map(|edit| ["-c", edit]);
    sandbox.ok(&["run", "good", "-o", "bad"].into_iter().chain(edits).collect::<Vec<_>>());
    assert_eq!(rows(&sandbox, "bad").len(), ROWS.len());
}

#[test]
fn a_wiped_fmia_is_restored_from_its_copy() {
    let sandbox = holding(USUAL);
    sandbox.poke("good", 0, &[0; 512]);
    assert_eq!(rows(&sandbox, "good"), ROWS);
    sandbox.exits(1, &["repair", "good", "-o", "mended"]);
    assert!(sandbox.read("mended") == USUAL.build());
}

#[test]
fn guesses_can_be_overridden_and_any_bytes_viewed_as_a_node() {
    let sandbox = holding(USUAL);
    let get =
        |option| sandbox.ok(&["get", "good", "inode:3", "time_last_modified", "--option", option]);
    assert_eq!(
        [get("tail=a"), get("tail=b")].map(|time| time.trim().to_owned()),
        ["660000002", "660000003"]
    );
    assert!(sandbox.fails(2, &["ls", "good", "--option", "tail=e"]).contains("c-packed"));

    sandbox.write("odd", [&USUAL.build()[..8], &noise(5, 40_000)].concat());
    assert!(sandbox.ok(&["info", "odd"]).contains("no candidate layout fits"));
    assert!(
        sandbox.ok(&["show", "odd", "@1000", "--as", "dgux.file-node-a"]).contains("des_exponent")
    );

    sandbox.poke("good", 0, &[0; 512]);
    sandbox.poke("good", (BLOCKS as u64 - 1) * 512, &[0; 512]);
    let by_hand = ["--format", "dgux", "--option", "dar-size=1000", "--option", "nodes-per-dar=32"];
    assert_eq!(sandbox.ok(&[&["cat", "good", "/38/41"], &by_hand[..]].concat()), "/usr");
}

#[test]
fn nothing_is_allocated_but_bytes_can_be_overwritten() {
    let sandbox = holding(USUAL);
    assert!(sandbox.fails(1, &["run", "good", "-c", "rm /3", "--dry-run"]).contains("unknown"));
    sandbox.write("new", noise(6, 900));
    sandbox.ok(&["run", "good", "-c", "put new /3", "-o", "changed"]);
    assert!(contents(&sandbox, "changed", 3) == sandbox.read("new"));
    assert_eq!(findings(&sandbox, "changed"), [""; 0]);
}

#[test]
fn the_scan_finds_each_volume_once() {
    let (sandbox, volume) = (Sandbox::new(), Recipe { has_node_headers: true, ..USUAL }.build());
    sandbox.write("disk", [&[0; 5 * 512][..], &volume, &volume, &[0; 3 * 512], &volume].concat());
    let offsets = |image| {
        let found =
            sandbox.json(&["scan", image])["filesystems"].as_array().cloned().unwrap_or_default();
        found
            .iter()
            .filter_map(|volume| volume["offset"].as_u64())
            .map(|offset| offset / 512)
            .collect::<Vec<_>>()
    };
    assert_eq!(offsets("disk"), [5, 2605, 5208]);
    sandbox.poke("disk", 5 * 512, &[0; 512]);
    assert_eq!(offsets("disk"), [5, 2605, 5208]);
}

#[test]
fn mkfs_makes_a_teaching_image_in_any_layout() {
    let sandbox = Sandbox::new();
    sandbox.small_tree("tree");
    for options in [
        "space-limit=900 node-limit=20",
        "order=little tail=d node-header=8 index=per-element ies=1 des=0 first-node=1 fmia=12-8-8",
    ] {
        let options = options.split(' ').flat_map(|option| ["--option", option]);
        let mkfs = ["mkfs", "dgux", "-o", "made", "--force", "--size", "3M", "--from", "tree"];
        let made = sandbox.exits(0, &mkfs.into_iter().chain(options).collect::<Vec<_>>());
        assert!(text(&made.stderr).contains("DG/UX itself would not mount it"));
        assert!(
            sandbox.exits(0, &["cat", "made", "/9/10/11"]).stdout
                == sandbox.read("tree/usr/lib/big")
        );
        assert!(contents(&sandbox, "made", 8) == sandbox.read("tree/etc/passwd"));
        assert_eq!(sandbox.get("made", "inode:9", "current_file_node_usage"), 3);
        assert_eq!(findings(&sandbox, "made"), [""; 0]);
    }
}

#[test]
fn damaged_metadata_never_crashes() {
    let nodes = [2, 3, 4, 5, 6, 9, 38, 41, 70].map(|number| USUAL.node(number));
    let nodes = nodes.into_iter().flat_map(|at| [at..at + 8, at..at + 108]);
    let last = (BLOCKS - 1) * 512;
    let others = [0..64, 16..24, last..last + 64, 2101 * 512..2108 * 512];
    survives_mutation(
        &Sandbox::new(),
        &USUAL.build(),
        &nodes.chain(others).collect::<Vec<_>>(),
        "dgux",
    );
}

#[test]
fn a_wrong_count_of_odd_bytes_is_fixed() {
    let sandbox = holding(USUAL);
    for edit in [
        "inode:41 partial_block_byte_count=0",
        "inode:6 partial_block_byte_count=7",
        "inode:6 partial_block_byte_count=7 whole_block_count=2",
    ] {
        is_found_and_mended(&sandbox, edit, "error size-wrong");
        assert!(sandbox.read("mended") == sandbox.read("good"), "{edit}");
    }
    damage(&sandbox, "inode:5 whole_block_count=32");
    assert_eq!(findings(&sandbox, "bad"), ["warning size-wrong"]);
    assert!(sandbox.ok(&["check", "bad"]).contains("set the size to 16384 bytes"));
}

#[test]
fn a_fragment_does_not_grow_to_fit_a_wrong_size() {
    let sandbox = holding(USUAL);
    is_found_and_mended(&sandbox, "inode:3 whole_block_count=2", "error extent-bad");
    assert_eq!(sandbox.get("mended", "inode:3", "fragment_size_exponent"), 1);
}
