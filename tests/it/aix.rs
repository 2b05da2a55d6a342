//! AIX PS/2 and 370, on volumes written out by hand and on our own.

use crate::by_hand::aix::{LIVE, LONG_NAME, Recipe, SMALL, USUAL};
use crate::by_hand::{damage, findings, holding, is_found_and_mended, survives_mutation};
use crate::support::{Sandbox, noise, text};

const REPLICATED: Recipe = Recipe { flags: 0x22, has_free_list: false, ..USUAL };

/// The listing's rows without their hashes, but for those of `/many`.
fn rows(sandbox: &Sandbox, image: &str) -> Vec<String> {
    let listing = sandbox.ok(&["ls", image, "-R", "--tsv"]);
    assert_eq!(listing.matches(LONG_NAME).count(), 120);
    let rows = listing.lines().skip(1).filter(|row| !row.contains(LONG_NAME));
    rows.map(|row| row.split('\t').take(7).collect::<Vec<_>>().join(" ")).collect()
}

const ROWS: [&str; 9] = [
    "/ 2 d 0755 4 201 7",
    "/deep 8 f 0644 1 201 7",
    "/hidden 6 d 0755 2 201 7",
    "/hidden/i386 11 f 0755 121 201 7",
    "/link 4 l 0777 1 201 7",
    "/many 10 d 0755 2 201 7",
    "/small 3 f 0644 1 201 7",
    "/socket 5 s 0666 1 201 7",
    "/tty 7 c 0666 1 201 7",
];

#[test]
fn every_variant_opens_with_no_flag_and_is_sound() {
    let variants = [
        USUAL,
        Recipe { isize: 3, ..USUAL },
        Recipe { isize: 3, has_free_list: false, ..USUAL },
        Recipe { has_free_list: false, alignment: 16, ..USUAL },
        Recipe { magic: 0xFFEE_DDCC, has_free_list: false, alignment: 1, ..USUAL },
        Recipe { version: 2, ..USUAL },
        Recipe { version: 2, isize: 3, magic: 0xFFEE_DDCC, ..USUAL },
        REPLICATED,
    ];
    for recipe in
        variants.into_iter().flat_map(|each| [each, Recipe { is_big_endian: true, ..each }])
    {
        let sandbox = holding(recipe);
        assert_eq!(rows(&sandbox, "good"), ROWS, "{recipe:?}");
        assert_eq!(sandbox.ok(&["cat", "good", "inode:3"]), SMALL);
        assert_eq!(findings(&sandbox, "good"), [""; 0], "{recipe:?}");
        let info = sandbox.ok(&["info", "good"]);
        assert!(
            info.contains(if recipe.isize == 3 { "isize=length" } else { "isize=first-data" }),
            "{info}"
        );
        assert!(
            info.contains("24 inodes") && info.contains("not yet tried on a real disk"),
            "{info}"
        );
    }
}

#[test]
fn files_are_read_through_each_level_of_indirection() {
    for is_big_endian in [false, true] {
        for (version, has_triple) in [(1, false), (2, true)] {
            let recipe = Recipe { is_big_endian, version, has_triple, ..USUAL };
            assert!(
                holding(recipe).exits(0, &["cat", "good", "/deep"]).stdout == recipe.deep(),
                "{recipe:?}"
            );
        }
    }
}

#[test]
fn fields_lie_where_the_manual_has_them() {
    let superblock = "s_gfs=17 s_fsize=64 s_lwm=38 s_hwm=41 s_llst=2 s_fstore=4 s_time=660000009 \
        s_isize=5 s_flags=2 s_tinode=14 s_lasti=12 s_nbehind=1 s_gfspack=3 s_version=1 s_free[0]=60";
    let inode = "di_uniqid=903 di_size=27 di_mtime=660000001 di_atime=660000002 di_ctime=660000003 \
        di_cmtcnt=40 di_fstore=6 di_version=3 di_sbflag=1 di_dflag=18";
    let others = [("block:60", "df_free[3]=63"), ("/", "entry[2].d_ino=3 entry[2].d_namlen=5")];
    for is_big_endian in [false, true] {
        let sandbox = holding(Recipe { is_big_endian, ..USUAL });
        for (place, fields) in [("super", superblock), ("/small", inode)].into_iter().chain(others)
        {
            for (field, value) in fields.split_whitespace().filter_map(|pair| pair.split_once('='))
            {
                assert_eq!(sandbox.get("good", place, field).to_string(), value, "{field}");
            }
        }
        assert!(sandbox.ok(&["show", "good", "/tty"]).contains("major 5, minor 300"));
        assert!(sandbox.ok(&["show", "good", "/hidden"]).contains("hidden directory"));
        assert!(sandbox.ok(&["show", "good", "/small", "--json"]).contains("swapped"));
    }
}

#[test]
fn a_directory_without_dilongdir_has_short_entries() {
    let sandbox = holding(USUAL);
    let at = USUAL.inode(6) as u64;
    sandbox.poke("good", at + 14, &[LIVE as u8, 0, 48]);
    sandbox.poke("good", at + 128, &[0; 48]);
    for (offset, entry) in [(128, &b"\x06\0."[..]), (144, b"\x02\0.."), (160, b"\x0b\0i386")] {
        sandbox.poke("good", at + offset, entry);
    }
    assert_eq!(rows(&sandbox, "good"), ROWS);
    assert_eq!(findings(&sandbox, "good"), ["warning inode-field"]);
}

#[test]
fn a_file_stored_elsewhere_is_no_fault() {
    let sandbox = holding(REPLICATED);
    damage(&sandbox, "/small di_dflag=DIALLOC di_sbflag=0 di_size=90000 di_fstore=1");
    assert!(sandbox.ok(&["ls", "bad", "-l"]).contains("stored elsewhere"));
    assert!(sandbox.fails(1, &["cat", "bad", "/small"]).contains("stored elsewhere"));
    assert_eq!(findings(&sandbox, "bad"), [""; 0]);
    for edit in ["/small di_fstore=1", "/small di_cmtcnt=42", "super s_lwm=42"] {
        damage(&sandbox, edit);
        assert_eq!(findings(&sandbox, "bad"), ["warning replication-odd"], "{edit}");
    }
}

#[test]
fn a_name_is_edited_within_its_entry() {
    let sandbox = holding(USUAL);
    for name in ["s", "smaller"] {
        damage(&sandbox, &format!("/ entry[2].d_name={name}"));
        assert_eq!(sandbox.ok(&["cat", "bad", &format!("/{name}")]), SMALL);
    }
    let too_long = ["set", "good", "/", "entry[2].d_name=smallest", "--dry-run"];
    assert!(sandbox.fails(1, &too_long).contains("room for 1 to 7 bytes"));
}

#[test]
fn each_rule_finds_its_damage_and_fixes_it() {
    let sandbox = holding(USUAL);
    for (edit, finding) in [
        ("super s_magic=0", "error magic-wrong"),
        ("super s_version=2", "error geometry-wrong"),
        ("super s_isize=0 s_fsize=0", "error superblock-lost"),
        ("super s_isize=40", "error superblock-lost"),
        ("super s_flags=DIRTY", "warning not-clean"),
        ("super s_tfree=3", "warning free-block-total"),
        ("super s_tinode=3", "warning free-inode-total"),
        ("super s_ninode=326", "warning free-list-broken"),
        ("/small di_size=385", "error inode-field"),
        ("/small di_addr[4]=33", "error inode-field"),
        ("/deep di_sbflag=1", "error inode-field"),
        ("/small di_dflag=DIALLOC", "error inode-field"),
        ("/small di_dflag=+DIHIDDEN", "error inode-field"),
        ("/hidden di_dflag=+DILINK", "error inode-field"),
        ("/tty di_dflag=+DISOCKET", "error inode-field"),
        ("/link di_mode=0120777", "error inode-field"),
        ("/many di_dflag=-DILONGDIR", "warning inode-field"),
        ("inode:9 di_dflag=DIDEL|DIALLOC", "warning inode-field"),
        ("inode:12 di_dflag=DISTORE", "error inode-field"),
        ("/deep di_blocks=1", "warning block-count-wrong"),
        ("/ entry[2].d_reclen=0", "error directory-broken"),
        ("/ entry[2].d_reclen=18", "error directory-broken"),
        ("/ entry[2].d_namlen=300", "error directory-broken"),
        ("/small di_dflag=0", "error entry-to-free-inode"),
    ] {
        is_found_and_mended(&sandbox, edit, finding);
        assert_eq!(rows(&sandbox, "mended"), ROWS, "{edit}");
    }
}

#[test]
fn a_wiped_superblock_is_inferred_from_the_inodes() {
    for recipe in [USUAL, Recipe { version: 2, is_big_endian: true, ..USUAL }] {
        let sandbox = holding(recipe);
        sandbox.poke("good", recipe.block(1) as u64, &vec![0; recipe.block(1)]);
        assert_eq!(rows(&sandbox, "good"), ROWS);
        sandbox.exits(1, &["repair", "good", "--all", "-o", "mended"]);
        assert_eq!(findings(&sandbox, "mended"), [""; 0]);
        assert_eq!(sandbox.get("mended", "super", "s_isize"), 5);
    }
}

#[test]
fn a_broken_free_list_is_rebuilt_only_on_trust() {
    let sandbox = holding(USUAL);
    damage(&sandbox, "block:60 df_free[0]=60");
    assert_eq!(findings(&sandbox, "bad"), ["warning free-list-broken"]);
    assert!(
        sandbox
            .fails(1, &["run", "bad", "-c", "mkdir /new", "--dry-run"])
            .contains("free-list=trust")
    );
    sandbox.exits(1, &["repair", "bad", "--option", "free-list=trust", "-o", "mended"]);
    assert_eq!(findings(&sandbox, "mended"), [""; 0]);
}

#[test]
fn where_free_space_is_unknown_files_are_only_overwritten() {
    for (recipe, reason) in [
        (REPLICATED, "replicated"),
        (Recipe { version: 2, ..USUAL }, "version 2"),
        (Recipe { magic: 0xFFEE_DDCC, ..USUAL }, "old magic"),
        (Recipe { has_free_list: false, ..USUAL }, "free list is absent"),
    ] {
        let sandbox = holding(recipe);
        assert!(
            sandbox.fails(1, &["run", "good", "-c", "rm /small", "--dry-run"]).contains(reason)
        );
        assert!(sandbox.ok(&["check", "good"]).contains("not checked: free space"));
        sandbox.write("new", "other words");
        sandbox.ok(&["run", "good", "-c", "put new /small", "-o", "changed"]);
        assert_eq!(sandbox.ok(&["cat", "changed", "/small"]), "other words");
    }
}

#[test]
fn files_move_in_and_out_of_their_inodes() {
    let sandbox = holding(Recipe { is_big_endian: true, ..USUAL });
    let run = |commands: &[&str]| run_in_place(&sandbox, commands);
    sandbox.write("large", noise(3, 45_000));
    run(&[
        "put large /small",
        "rm /deep",
        &format!("mv /link /{}", "n".repeat(255)),
        "mkdir /many/more",
    ]);
    assert!(sandbox.exits(0, &["cat", "good", "/small"]).stdout == sandbox.read("large"));
    assert_eq!(
        ["di_sbflag", "di_blocks"].map(|field| sandbox.get("good", "/small", field)),
        [0, 12]
    );
    assert_eq!(sandbox.get("good", "/", "di_sbflag"), 0);
    run(&["truncate /small 384"]);
    assert!(sandbox.exits(0, &["cat", "good", "/small"]).stdout == sandbox.read("large")[..384]);
    assert_eq!(
        ["di_sbflag", "di_blocks"].map(|field| sandbox.get("good", "/small", field)),
        [1, 0]
    );
}

/// Follows `d_reclen` through a little-endian directory, and gives its size.
#[track_caller]
fn filled_size(sandbox: &Sandbox, path: &str) -> usize {
    let bytes = sandbox.exits(0, &["cat", "good", path]).stdout;
    let mut at = 0;
    while at < bytes.len() {
        let length = usize::from(u16::from_le_bytes([bytes[at + 4], bytes[at + 5]]));
        assert!(length >= 8 && at % 512 + length <= 512, "{path}: {length} bytes at {at}");
        at += length;
    }
    assert_eq!(at, bytes.len(), "{path}");
    at
}

fn run_in_place(sandbox: &Sandbox, commands: impl IntoIterator<Item = impl ToString>) {
    let script: Vec<String> = commands.into_iter().map(|command| command.to_string()).collect();
    sandbox.write("script", script.join("\n"));
    sandbox.ok(&["run", "good", "--script", "script", "--in-place"]);
    assert_eq!(findings(sandbox, "good"), [""; 0]);
}

#[test]
fn a_directory_fills_its_small_block_or_whole_blocks() {
    let sandbox = holding(USUAL);
    let link = |number: usize| format!("ln /small /new/{number:07}");
    assert!(sandbox.get("good", "/", "di_size") < 384);
    run_in_place(&sandbox, ["mkdir /new"]);
    assert_eq!(["/", "/new"].map(|path| filled_size(&sandbox, path)), [384; 2]);
    // Each of these entries takes 16 bytes, and so do . and ..
    for (numbers, size) in [(2..24, 384), (24..25, 4096), (25..256, 4096), (256..257, 8192)] {
        run_in_place(&sandbox, numbers.map(link));
        assert_eq!(filled_size(&sandbox, "/new"), size);
    }
    assert_eq!(sandbox.ok(&["ls", "good", "/new"]).lines().count(), 255);
    run_in_place(&sandbox, ["ln /small /many/one"]);
    assert_eq!(sandbox.get("good", "/many", "di_size") % 4096, 0);
    assert_eq!(sandbox.ok(&["ls", "good", "/many"]).lines().count(), 121);
}

#[test]
fn a_change_takes_the_next_version_and_commit_number() {
    for (recipe, low_mark) in
        [(USUAL, 42), (REPLICATED, 41), (Recipe { flags: 0x32, ..REPLICATED }, 42)]
    {
        let sandbox = holding(recipe);
        sandbox.write("new", "other words");
        run_in_place(&sandbox, ["goto super", "set s_lwm=41", "put new /small", "put new /small"]);
        let counts = ["di_version", "di_cmtcnt"].map(|field| sandbox.get("good", "/small", field));
        let marks = ["s_lwm", "s_hwm"].map(|field| sandbox.get("good", "super", field));
        assert_eq!((counts, marks), ([4, 42], [low_mark, 42]), "{recipe:?}");
        run_in_place(&sandbox, ["chmod 600 /small"]);
        assert_eq!(sandbox.get("good", "/small", "di_cmtcnt"), 43, "{recipe:?}");
    }
    let sandbox = holding(USUAL);
    run_in_place(&sandbox, ["mkdir /new", "truncate /small 0"]);
    let counts = |path| ["di_version", "di_cmtcnt"].map(|field| sandbox.get("good", path, field));
    assert_eq!(["/", "/new", "/small"].map(counts), [[4, 42], [1, 43], [4, 44]]);
    assert_eq!(sandbox.get("good", "/small", "di_sbflag"), 1);
    is_found_and_mended(&sandbox, "/small di_nlink=5", "error link-count");
    assert!(sandbox.read("mended") == sandbox.read("good"), "a repair is no update");
}

#[test]
fn a_hidden_directory_is_marked_and_takes_no_directory() {
    let sandbox = holding(USUAL);
    let long = sandbox.ok(&["ls", "good", "-l"]);
    assert!(long.contains("hidden (hidden)") && long.matches("(hidden)").count() == 1, "{long}");
    for entry in sandbox.json(&["ls", "good"])["entries"].as_array().unwrap() {
        assert_eq!(entry["hidden"], entry["path"] == "/hidden");
    }
    for command in ["mkdir /hidden/new", "mv /many /hidden"] {
        let error = sandbox.fails(1, &["run", "good", "-c", command, "--dry-run"]);
        assert!(error.contains("in a hidden directory"), "{error}");
    }
    run_in_place(&sandbox, ["mv /small /hidden/i370"]);
}

#[test]
fn mkfs_writes_either_order() {
    for (order, magic) in
        [("order=little", b"\xCD\xDD\xEE\xFF"), ("order=big", b"\xFF\xEE\xDD\xCD")]
    {
        let sandbox = Sandbox::new();
        sandbox.small_tree("tree");
        sandbox.ok(&[
            "mkfs", "aix", "-o", "made", "--size", "8M", "--from", "tree", "--option", order,
        ]);
        assert_eq!(&sandbox.read("made")[4096..4100], magic);
        assert!(
            sandbox.exits(0, &["cat", "made", "/usr/lib/big"]).stdout
                == sandbox.read("tree/usr/lib/big")
        );
        assert_eq!(sandbox.ok(&["check", "made"]).trim(), "no errors");
    }
}

#[test]
fn one_diskette_of_a_pair_says_so() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["mkfs", "aix", "-o", "first", "--size", "2876K"]);
    sandbox.resize("first", 1440 << 10);
    assert!(text(&sandbox.run(&["ls", "first"]).stderr).contains("is on another diskette"));
    assert_eq!(findings(&sandbox, "first"), [""; 0]);
    sandbox.write("second", [&[0xF6; 3][..], b"DISKID 2", &[0xF6; 8181]].concat());
    assert!(text(&sandbox.run(&["info", "second"]).stdout).contains("starts on diskette 1"));
}

#[test]
fn minidisks_are_found_by_their_table_and_by_the_scan() {
    // The partition starts at sector 17, and the volume at sector 101 of the disk.
    for start in [101, 84] {
        let sandbox = Sandbox::new();
        sandbox.write("disk", [vec![0; 101 * 512], USUAL.build()].concat());
        assert_eq!(sandbox.json(&["scan", "disk"])["filesystems"][0]["offset"], 101 * 512);
        sandbox.poke("disk", 446, &[0x80, 0, 0, 0, 0x08, 0, 0, 0, 17, 0, 0, 0, 0x54, 2, 0, 0]);
        sandbox.poke("disk", 510, &[0x55, 0xAA]);
        sandbox.poke("disk", 18 * 512, b"VTOC\x01\x05");
        sandbox.poke("disk", 18 * 512 + 16, &[start, 0, 0, 0, 0, 2, 0, 0, 9, 0x22, 1, 0]);
        sandbox.poke("disk", 19 * 512, b"\x05/u\0");
        let info = sandbox.ok(&["info", "disk"]);
        assert!(info.contains("hd2") && info.contains("file system /u"), "{info}");
        assert_eq!(rows(&sandbox, "disk"), ROWS);
        assert_eq!(sandbox.get("disk", "@9216", "minidisks[0].length"), 512);
    }
}

#[test]
fn damaged_metadata_never_crashes() {
    let inodes = (2..12).map(|number| USUAL.inode(number)..USUAL.inode(number) + 200);
    let blocks = (5..14).map(|block| USUAL.block(block)..USUAL.block(block) + 64);
    let targets: Vec<_> =
        [4096..4172, 4104..4140, 5508..5540].into_iter().chain(inodes).chain(blocks).collect();
    survives_mutation(&Sandbox::new(), &USUAL.build(), &targets, "aix");
}

#[test]
fn text_after_the_inode_table_is_not_taken_for_inodes() {
    let sandbox = Sandbox::new();
    // Every slot then has the flags and the type of a live inode.
    sandbox.write(
        "tree/text",
        [&b"\xa4\x81 looks alive\x12\n"[..], &[b'x'; 496]].concat().repeat(600),
    );
    sandbox.ok(&["mkfs", "aix", "-o", "disk", "--size", "1M", "--from", "tree"]);
    assert!(sandbox.json(&["info", "disk"])["filesystems"][0]["assumed"].is_null());
    assert_eq!(sandbox.json(&["check", "disk"])["findings"], serde_json::json!([]));
}

#[test]
fn an_image_of_nothing_but_inodes_opens() {
    let recipe = Recipe { version: 2, ..USUAL };
    let mut file = recipe.build()[recipe.inode(11)..][..128].to_vec();
    file[76..].copy_from_slice(&3u32.to_le_bytes().repeat(13));
    let sandbox = holding([vec![0; 2048], file.repeat(64_000)].concat());
    let info = sandbox.ok(&["info", "good", "--format", "aix", "--option", "version=2"]);
    assert!(info.contains("64000 inodes"), "{info}");
}

#[test]
fn a_size_beyond_the_files_and_the_free_list_is_put_back() {
    let sandbox = holding(USUAL);
    for size in [65, 20_000, u32::MAX] {
        damage(&sandbox, &format!("super s_fsize={size}"));
        assert_eq!(findings(&sandbox, "bad")[0], "error geometry-wrong");
        sandbox.exits(1, &["repair", "bad", "-o", "mended", "--force"]);
        assert!(sandbox.read("mended") == sandbox.read("good"), "{size}");
    }
}

#[test]
fn no_free_list_is_built_for_a_size_far_beyond_the_image() {
    let sandbox = holding(USUAL);
    damage(&sandbox, "super s_fsize=20000 s_nfree=1");
    sandbox.exits(4, &["repair", "bad", "--option", "free-list=trust", "--in-place"]);
    assert_eq!(sandbox.get("bad", "super", "s_nfree"), 1);
}
