//! `explain`, `learn` and the handouts, through the binary.

use std::fs;
use std::path::Path;

use crate::support::{Sandbox, noise};

/// Small enough for an inode, small, large, and one that is to get a hole.
const FILES: [(&str, usize); 4] = [("a", 60), ("b", 3000), ("c", 700_000), ("d", 0)];

/// Bytes of a file must lie where `explain` ends, in the block that it names.
fn explain_agrees_with_cat(format: &str) {
    let sandbox = Sandbox::new();
    for (seed, (name, length)) in (0..).zip(FILES) {
        sandbox.write(format!("tree/{name}"), noise(seed, length));
    }
    sandbox.poke("tree/d", 300_000, &noise(9, 5000));
    sandbox.ok(&["mkfs", format, "-o", "volume", "--size", "4M", "--from", "tree"]);
    // A volume that starts further in tells offsets in the image from offsets in the volume.
    // DG/UX is slow to detect there in a debug build.
    let skipped: usize = if format == "dgux" { 0 } else { 63 * 512 };
    let disk = [vec![0; skipped], sandbox.read("volume")].concat();
    sandbox.write("disk", &disk);
    let (start, unit) = (skipped.to_string(), if format == "ffs" { "fragment" } else { "block" });
    let block_size =
        sandbox.json(&["info", "volume"])["filesystems"][0]["block_size"].as_u64().unwrap();
    let (mut random, listing) =
        (fastrand::Rng::with_seed(8), crate::support::text(&sandbox.listing("volume", &[])));
    let rows = listing.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let paths: Vec<&str> = rows.filter(|row| row[2] == "f").map(|row| row[0]).collect();
    assert_eq!(paths.len(), FILES.len());
    for path in paths {
        let contents = sandbox.exits(0, &["cat", "disk", path, "--offset", &start]).stdout;
        let explain = |byte: usize| {
            sandbox.json(&[
                "explain",
                "disk",
                path,
                "--offset",
                &start,
                "--byte",
                &byte.to_string(),
            ])
        };
        let chosen = std::iter::repeat_with(|| random.usize(..contents.len())).take(10);
        for byte in chosen.chain([0, contents.len() - 1]) {
            let explanation = explain(byte);
            let Some(offset) = explanation["offset"].as_u64() else {
                assert_eq!((explanation["ending"].as_str(), contents[byte]), (Some("hole"), 0));
                continue;
            };
            // The rest of the sector is compared too, as one byte could match by chance.
            let rest = &contents[byte..contents.len().min((byte + 1).next_multiple_of(512))];
            assert!(disk[offset as usize..].starts_with(rest), "{explanation:#}");
            let block = (offset - skipped as u64) / block_size;
            assert_eq!(explanation["block"], block);
            let last = explanation["steps"].as_array().unwrap().last().unwrap();
            assert!(last["text"].as_str().unwrap().contains(&format!("{unit} {block},")), "{last}");
        }
        assert_eq!(explain(contents.len())["ending"], "past-size");
    }
}

macro_rules! for_each_format {
    ($($test:ident: $format:literal,)+) => {
        $(#[test] fn $test() { explain_agrees_with_cat($format); })+
    };
}

for_each_format! {
    explain_agrees_with_cat_in_v7: "v7",
    explain_agrees_with_cat_in_bsd29: "bsd29",
    explain_agrees_with_cat_in_efs: "efs",
    explain_agrees_with_cat_in_vxfs: "vxfs",
    explain_agrees_with_cat_in_aix: "aix",
    explain_agrees_with_cat_in_dgux: "dgux",
    explain_agrees_with_cat_in_ffs: "ffs",
}

#[test]
fn explain_names_each_field_and_block_on_the_way() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    let double = sandbox.get("disk", "/usr/lib/big", "di_addr[11]");
    let single = sandbox.get("disk", &format!("block:{double}"), "addr[1]");
    let data = sandbox.get("disk", &format!("block:{single}"), "addr[124]");
    let text = sandbox.ok(&["explain", "disk", "/usr/lib/big", "--byte", "200000"]);
    let mut rest = text.as_str();
    for wanted in [
        "superblock",
        "\"usr\"",
        "\"lib\"",
        "\"big\"",
        "di_addr[11]",
        &format!("block {double}"),
        "(200000 - 70656) / 65536 = 1",
        &format!("block {single}"),
        "addr[124]",
        &format!("byte 320 of block {data}"),
    ] {
        rest =
            rest.split_once(wanted).unwrap_or_else(|| panic!("no {wanted} in turn in\n{text}")).1;
    }
    let by_offset = sandbox.ok(&["explain", "disk", &format!("@{}", data * 512 + 320)]);
    assert_eq!(by_offset, text);
}

#[test]
fn explain_stops_at_a_bad_address() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    sandbox.ok(&["set", "disk", "/bin/sh", "di_addr[10]=999999", "--in-place"]);
    let text = crate::support::text(
        &sandbox.exits(1, &["explain", "disk", "/bin/sh", "--byte", "6000"]).stdout,
    );
    assert!(text.contains("block 999999") && text.contains("bad address"), "{text}");
}

#[test]
fn the_list_has_a_line_for_each_lesson_file() {
    let listed = Sandbox::new().ok(&["learn", "--list"]);
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/lessons");
    assert_eq!(listed.lines().count(), fs::read_dir(&folder).unwrap().count());
    for name in listed.lines().map(|line| line.split(' ').next().unwrap()) {
        assert!(folder.join(format!("{name}.lesson")).exists(), "{name}");
    }
}

#[test]
fn the_lesson_in_the_manual_runs_however_it_is_saved() {
    let manual = include_str!("../../docs/writing-lessons.md");
    let lesson = manual.split("```lesson\n").nth(1).unwrap().split("```").next().unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("plain", lesson);
    let windows = format!("\u{feff}{}", lesson.replace('\n', "\r\n"));
    sandbox.write("windows", windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    for name in ["plain", "windows"] {
        assert!(sandbox.ok(&["learn", name, "--check"]).contains("no mistakes"));
    }
    sandbox.write("wrong", lesson.replacen("volume: v7", "volume: v77", 1));
    assert!(
        sandbox.fails(1, &["learn", "wrong"]).contains("wrong: line 2: there is no format v77")
    );
}

#[test]
fn a_name_stays_text_in_both_handouts() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/<b>&|*[x](y)\x1b", "");
    sandbox.ok(&["mkfs", "v7", "-o", "disk", "--size", "64K", "--from", "tree"]);
    let block = format!("block:{}", sandbox.get("disk", "/", "di_addr[0]"));
    let picture = sandbox.ok(&["show", "disk", &block, "--svg"]);
    assert!(
        picture.contains(r"&lt;b&gt;&amp;|*[x](y)\x1b") && !picture.contains("<b>"),
        "{picture}"
    );
    let table = sandbox.ok(&["show", "disk", &block, "--markdown"]);
    assert!(table.contains(r"&lt;b&gt;&amp;\|\*\[x\](y)\\x1b"), "{table}");
    let cells = |line: &str| line.replace("\\|", "").matches('|').count();
    assert!(table.lines().skip(2).all(|line| cells(line) == 7), "{table}");
}

#[test]
fn the_picture_has_every_byte_and_field_of_an_inode() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    let picture = sandbox.ok(&["show", "disk", "/usr/lib/big", "--svg"]);
    let inode = sandbox.json(&["show", "disk", "/usr/lib/big"]);
    let start = inode["offset"].as_u64().unwrap() as usize;
    let stored: Vec<String> =
        sandbox.read("disk")[start..start + 64].iter().map(|byte| format!("{byte:02x}")).collect();
    let large = picture.lines().filter(|line| line.contains("font-size=\"22\""));
    let drawn: Vec<&str> =
        large.filter_map(|line| line.strip_suffix("</text>")?.rsplit('>').next()).collect();
    assert_eq!(drawn, stored);
    for field in inode["fields"].as_array().unwrap() {
        assert!(picture.contains(field["name"].as_str().unwrap()), "{field}");
    }
}
