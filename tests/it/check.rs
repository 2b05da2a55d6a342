//! `check`, `repair` and `damage`, through the binary.

use crate::support::{Sandbox, text};
use serde_json::{Value as Json, json};

/// How to make a volume that has a finding.
enum Cause {
    /// A kind of `dinode damage`.
    Kind(&'static str),
    /// A place, and assignments to its fields.
    Set(&'static str, &'static str),
    /// The dump holds a sector twice, so its repair is a shorter copy.
    RepeatedSector,
    /// It has no fix, and is tested by itself below.
    Unfixable,
}

use Cause::{Kind, RepeatedSector, Set, Unfixable};

/// For each code: a format, and how to cause it there.
#[rustfmt::skip]
const CAUSES: &[(&str, &str, Cause)] = &[
    ("dump-shifted", "v7", RepeatedSector),
    ("reading-doubtful", "v7", Unfixable),
    ("superblock-lost", "efs", Kind("lost-superblock")),
    ("magic-wrong", "aix", Set("super", "s_magic=1")),
    ("geometry-wrong", "efs", Set("super", "fs_bmsize=1")),
    ("copy-differs", "efs", Set("block:4095", "fs_ncg=9")),
    ("checksum-wrong", "efs", Kind("checksum")),
    ("table-broken", "vxfs", Set("block:39", "version=9")),
    ("image-short", "v7", Unfixable),
    ("root-bad", "efs", Kind("cleared-root")),
    ("inode-type", "v7", Kind("wrong-type")),
    ("inode-marked-bad", "vxfs", Set("/etc", "i_aflags=1")),
    ("inode-field", "aix", Set("/bin/sh", "di_sbflag=1")),
    ("entry-to-free-inode", "v7", Kind("cleared-mode")),
    ("extent-bad", "efs", Set("/bin/sh", "di_extents[0].ex_magic=7")),
    ("attribute-bad", "vxfs", Set("/bin/sh", "i_iattrino=9")),
    ("index-lost", "v7", Set("/bin/sh", "di_addr[10]=4000")),
    ("block-out-of-range", "v7", Kind("bad-address")),
    ("block-shared", "efs", Kind("shared-block")),
    ("data-missing", "v7", Unfixable),
    ("data-unread", "v7", Unfixable),
    ("data-suspect", "v7", Unfixable),
    ("size-wrong", "v7", Kind("wrong-size")),
    ("block-count-wrong", "aix", Set("/bin/sh", "di_blocks=999")),
    ("directory-broken", "v7", Kind("garbage-directory")),
    ("hash-chain-wrong", "vxfs", Set("entry:/many/file3", "d_hash[0]=2")),
    ("entry-out-of-range", "v7", Kind("bad-entry")),
    ("name-illegal", "efs", Kind("illegal-name")),
    ("name-repeated", "aix", Kind("repeated-name")),
    ("directory-loop", "v7", Kind("directory-loop")),
    ("dot-wrong", "v7", Kind("wrong-dot")),
    ("parent-wrong", "v7", Kind("wrong-parent")),
    ("entry-type-wrong", "ffs", Set("entry:/etc", "d_type=8")),
    ("orphan", "v7", Kind("orphan-directory")),
    ("link-count", "v7", Kind("link-count")),
    ("free-list-broken", "v7", Set("super", "s_nfree=51")),
    ("block-used-and-free", "efs", Kind("used-and-free")),
    ("blocks-lost", "v7", Kind("lost-blocks")),
    ("map-wrong", "vxfs", Set("block:37", "efree[0]=9")),
    ("accounting-wrong", "dgux", Set("inode:2", "current_space_usage=1")),
    ("replication-odd", "aix", Set("super", "s_flags=0x22 s_lwm=1000")),
    ("free-block-total", "bsd29", Set("super", "s_tfree=1")),
    ("free-inode-total", "bsd29", Set("super", "s_tinode=1")),
    ("not-clean", "efs", Set("super", "fs_dirty=1")),
    ("leftover", "coherent", Unfixable),
];

fn findings(sandbox: &Sandbox, arguments: &[&str]) -> Vec<Json> {
    sandbox.json(&[&["check"], arguments].concat())["findings"].as_array().unwrap().clone()
}

fn codes(sandbox: &Sandbox, image: &str) -> Vec<String> {
    let findings = findings(sandbox, &[image]);
    findings.iter().map(|finding| finding["code"].as_str().unwrap().to_owned()).collect()
}

fn sound(format: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    // Enough names that no format keeps them in the inode.
    (0..20).for_each(|index| sandbox.write(format!("tree/many/file{index}"), ""));
    sandbox.small_image(format, "sound");
    sandbox
}

#[test]
fn every_code_has_a_cause() {
    let page = include_str!("../../docs/findings.md");
    let table = page.split_once("## Codes").unwrap().1;
    let listed = table.lines().filter_map(|row| row.strip_prefix("| `")?.split('`').next());
    assert!(listed.eq(CAUSES.iter().map(|row| row.0)));
}

fn repeat_a_sector_and_repair(sandbox: &Sandbox, code: &str) {
    let sound = sandbox.read("sound");
    let offset = sandbox.get("sound", "/bin/sh", "di_addr[3]") as usize * 512;
    sandbox.write(code, [&sound[..offset + 512], &sound[offset..]].concat());
    assert_eq!(codes(sandbox, code), [code]);
    sandbox.exits(1, &["repair", code, "-o", "realigned"]);
    assert!(sandbox.read("realigned") == sound);
}

fn damage_repair_and_revert(sandbox: &Sandbox, code: &str, cause: &Cause) {
    match cause {
        Kind(kind) => sandbox.ok(&["damage", "sound", "--kind", kind, "-o", code]),
        Set(place, assignments) => {
            let command = ["set", "-o", code, "sound", place].into_iter();
            sandbox.ok(&command.chain(assignments.split(' ')).collect::<Vec<_>>())
        }
        RepeatedSector => return repeat_a_sector_and_repair(sandbox, code),
        Unfixable => return,
    };
    let (broken, found) = (sandbox.read(code), codes(sandbox, code));
    assert!(found.iter().any(|found| found == code), "{code}: {found:?}");
    let repair = sandbox.run(&["repair", code, "--all", "--in-place"]);
    let said = text(&repair.stdout);
    assert!(matches!(repair.status.code(), Some(0 | 1)), "{code}: {said}");
    let left = findings(sandbox, &[code]);
    let is_harmless = |finding: &Json| {
        finding["severity"] == "note"
            || (finding["severity"] == "warning" && finding["fixes"] == json!([]))
    };
    assert!(left.iter().all(is_harmless), "{code}: {said}");
    sandbox.ok(&["revert", code, "--in-place"]);
    assert!(sandbox.read(code) == broken, "{code}");
}

#[test]
fn each_code_is_found_fixed_and_reverted() {
    let mut sandboxes = std::collections::HashMap::new();
    let fails = |(code, format, cause): &&(&str, &str, Cause)| {
        let attempt = std::panic::AssertUnwindSafe(|| {
            damage_repair_and_revert(
                sandboxes.entry(format.to_string()).or_insert_with(|| sound(format)),
                code,
                cause,
            );
        });
        std::panic::catch_unwind(attempt).is_err()
    };
    let failed: Vec<&str> = CAUSES.iter().filter(fails).map(|row| row.0).collect();
    assert!(failed.is_empty(), "{failed:?}");
}

#[test]
fn what_a_system_always_does_is_a_note_and_is_left_alone() {
    let sandbox = sound("coherent");
    assert_eq!(codes(&sandbox, "sound"), ["leftover"]);
    sandbox.ok(&["repair", "sound", "--all", "-o", "copy"]);
    assert!(sandbox.read("copy") == sandbox.read("sound"));
}

#[test]
fn a_short_image_is_a_note_until_it_cuts_a_file_off() {
    for format in ["v7", "efs"] {
        let sandbox = sound(format);
        sandbox.resize("sound", 1 << 20);
        sandbox.ok(&["check", "sound"]);
        assert!(codes(&sandbox, "sound").contains(&"image-short".to_owned()));

        sandbox.resize("sound", 300_000);
        let mut errors = findings(&sandbox, &["sound"]);
        errors.retain(|finding| finding["severity"] == "error");
        assert_eq!(errors.len(), 1, "{errors:?}");
        assert_eq!(
            (&errors[0]["code"], &errors[0]["paths"]),
            (&json!("data-missing"), &json!(["/usr/lib/big"]))
        );
        sandbox.exits(4, &["repair", "sound", "--all", "-o", "copy"]);
        assert!(sandbox.read("copy") == sandbox.read("sound"));
    }
}

#[test]
fn a_mapfile_names_the_files_that_were_hit() {
    let sandbox = sound("v7");
    let offset = sandbox.get("sound", "/bin/sh", "di_addr[3]") * 512;
    sandbox
        .write("map", format!("# ddrescue\r\n0x0 + 1\r\n0 {offset} +\r\n{offset:#x} 0x200 -\r\n"));
    let found = findings(&sandbox, &["sound", "--mapfile", "map"]);
    assert_eq!((&found[0]["code"], &found[0]["path"]), (&json!("data-unread"), &json!("/bin/sh")));
    assert_eq!((found.len(), &found[0]["offset"]), (1, &json!(offset)));

    sandbox.write("map", "0x0 + 1\n0x1f0000 0x200 -\n");
    assert!(sandbox.ok(&["check", "sound", "--mapfile", "map"]).starts_with("note data-unread"));
    sandbox.write("map", "0x0 + 1\nhello\n");
    assert!(sandbox.fails(8, &["check", "sound", "--mapfile", "map"]).contains("line 2"));
}

#[test]
fn exit_codes_follow_fsck() {
    let sandbox = sound("v7");
    sandbox.ok(&["check", "sound"]);
    sandbox.ok(&["repair", "sound", "--in-place"]);
    sandbox.write("noise", crate::support::noise(1, 100_000));
    sandbox.exits(8, &["check", "noise"]);
    sandbox.exits(8, &["repair", "absent", "--dry-run"]);
    sandbox.exits(2, &["repair", "sound"]);

    sandbox.ok(&["damage", "sound", "--kind", "directory-loop", "-o", "broken"]);
    let broken = sandbox.read("broken");
    sandbox.exits(4, &["check", "broken"]);
    assert!(text(&sandbox.exits(4, &["repair", "broken", "--in-place"]).stdout).contains("--all"));
    let preview = text(&sandbox.exits(1, &["repair", "broken", "--all", "--dry-run"]).stdout);
    assert!(preview.contains("/loop") && preview.contains("d_ino"), "{preview}");
    assert!(sandbox.read("broken") == broken);
    sandbox.exits(1, &["repair", "broken", "--all", "--in-place"]);
    sandbox.ok(&["repair", "broken", "--all", "--in-place"]);
}

#[test]
fn a_finding_in_json_points_at_its_field() {
    let sandbox = sound("v7");
    sandbox.ok(&["set", "sound", "/bin/sh", "di_nlink=2", "-o", "broken"]);
    let shown = sandbox.json(&["show", "broken", "/bin/sh"]);
    let found = &findings(&sandbox, &["broken"])[0];
    assert_eq!(found["offset"], shown["fields"][1]["offset"]);
    assert_eq!((&found["code"], &found["size"]), (&json!("link-count"), &json!(2)));
    assert!(found["message"].as_str().unwrap().contains("/bin/sh"));
    assert_eq!((&found["severity"], &found["path"]), (&json!("error"), &json!("/bin/sh")));
    let title = found["fixes"][0]["title"].as_str().unwrap();
    assert!(title.contains("di_nlink"), "{title}");
    assert_eq!(found["fixes"], json!([{ "title": title, "loses": null, "guess": null }]));
}

#[test]
fn a_size_is_set_to_the_byte_even_where_it_takes_two_fields() {
    let (lines, binary) = (b"a line\n".repeat(2320), b"\0binary".repeat(2320));
    for (format, contents, cause) in [
        ("dgux", &lines, "whole_block_count=0 partial_block_byte_count=0"),
        ("dgux", &binary, "whole_block_count=0"),
        ("v7", &binary, "di_size=368"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("tree/3", contents);
        sandbox.ok(&["mkfs", format, "-o", "sound", "--size", "2M", "--from", "tree"]);
        sandbox.ok(&[
            "run",
            "sound",
            "-c",
            "goto /3",
            "-c",
            &format!("set {cause}"),
            "-o",
            "broken",
        ]);
        sandbox.exits(1, &["repair", "broken", "-o", "fixed"]);
        assert!(sandbox.read("fixed") == sandbox.read("sound"), "{cause}");
    }
}

#[test]
fn names_from_the_image_are_escaped() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/a\x1b[2J\nb", "text");
    sandbox.ok(&["mkfs", "v7", "-o", "sound", "--size", "500K", "--from", "tree"]);
    sandbox.ok(&["damage", "sound", "--kind", "link-count", "-o", "broken"]);
    assert!(text(&sandbox.exits(4, &["check", "broken"]).stdout).contains("/a\\x1b[2J\\nb"));
}

#[test]
fn damage_is_reproducible_and_its_answer_undoes_it() {
    let sandbox = sound("efs");
    let damage = |seed: &str, name: &str| {
        let kinds = ["--kind", "orphan", "--kind", "lost-blocks", "--kind", "lost-superblock"];
        sandbox.ok(&[&["damage", "sound", "--seed", seed, "-o", name], &kinds[..]].concat());
        sandbox.read(name)
    };
    assert!(damage("1", "first") == damage("1", "second"));
    assert!(["2", "3", "4"].iter().any(|seed| damage(seed, seed) != sandbox.read("first")));
    sandbox.ok(&["apply", "first", "first.answer", "-o", "solved"]);
    assert!(sandbox.read("solved") == sandbox.read("sound"));
}

#[test]
fn damage_refuses_with_the_reason_and_writes_nothing() {
    let sandbox = sound("v7");
    let refusal = |code, more: &[&str]| {
        sandbox.fails(code, &[&["damage", "sound", "-o", "out"], more].concat())
    };
    assert!(sandbox.ok(&["damage", "--list"]).starts_with("link-count"));
    assert!(refusal(2, &["--kind", "orfan"]).contains("orphan"));
    assert!(refusal(1, &["--kind", "checksum"]).contains("no checksum"));
    assert!(
        refusal(2, &["--kind", "orphan", "--answer", "sound", "--force"])
            .contains("is a disk image")
    );
    assert!(refusal(1, &["--kind", "orphan", "--answer", "absent/answer"]).contains("folder"));
    sandbox.write("out.answer", "mine");
    assert!(refusal(1, &["--kind", "orphan"]).contains("--force"));
    assert!(!sandbox.path("out").exists());
}
