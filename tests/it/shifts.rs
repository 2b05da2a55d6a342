//! Dumps that lack or repeat sectors, and several reads of one disk.

use std::collections::HashSet;

use crate::support::{Sandbox, noise, text};

const SECTOR: usize = 512;
const FORMATS: [&str; 7] = ["v6", "v7", "aix", "efs", "vxfs", "dgux", "ffs"];
const FILES: usize = 24;

fn contents(number: usize) -> Vec<u8> {
    noise(number as u64, if number % 8 == 3 { 70_000 } else { 1700 } + 53 * number)
}

/// Makes `sound.img`, and gives its bytes.
fn sound_image(sandbox: &Sandbox, format: &str) -> Vec<u8> {
    for number in 0..FILES {
        sandbox.write(format!("tree/d{}/f{number:02}", number / 4), contents(number));
    }
    sandbox.ok(&["mkfs", format, "-o", "sound.img", "--size", "2M", "--from", "tree"]);
    sandbox.read("sound.img")
}

/// The offset of a file's second sector.
fn within(disk: &[u8], number: usize) -> usize {
    let wanted = &contents(number)[SECTOR..2 * SECTOR];
    disk.chunks(SECTOR).position(|sector| sector == wanted).unwrap() * SECTOR
}

fn dropped(disk: &[u8], offset: usize, sectors: usize) -> Vec<u8> {
    [&disk[..offset], &disk[offset + sectors * SECTOR..]].concat()
}

fn doubled(disk: &[u8], offset: usize, sectors: usize) -> Vec<u8> {
    [&disk[..offset + sectors * SECTOR], &disk[offset..]].concat()
}

fn marked(disk: &[u8], offset: usize) -> Vec<u8> {
    [&disk[..offset], &b"-=[BAD SECTOR]=-".repeat(32), &disk[offset + SECTOR..]].concat()
}

fn codes(sandbox: &Sandbox, image: &str) -> Vec<String> {
    let report = sandbox.json(&["check", image]);
    let findings = report["findings"].as_array().unwrap().iter();
    let errors = findings.filter(|finding| finding["severity"] == "error");
    errors.map(|finding| finding["code"].as_str().unwrap().to_owned()).collect()
}

/// The contents of each file that `extract` gives, by path.
fn extracted(sandbox: &Sandbox, image: &str) -> HashSet<(Vec<u8>, Vec<u8>)> {
    sandbox.run(&["extract", image, "-o", "out.tar", "--force"]);
    let bytes = sandbox.read("out.tar");
    let mut archive = tar::Archive::new(&bytes[..]);
    let files = archive.entries().unwrap().map(Result::unwrap).filter(|entry| entry.size() > 0);
    let read = |mut entry: tar::Entry<_>| {
        let mut contents = Vec::new();
        std::io::copy(&mut entry, &mut contents).unwrap();
        (entry.path_bytes().to_vec(), contents)
    };
    files.map(read).collect()
}

fn files_lost(sandbox: &Sandbox, sound: &str, damaged: &str) -> usize {
    extracted(sandbox, sound).difference(&extracted(sandbox, damaged)).count()
}

#[test]
fn repeated_sectors_and_tracks_are_one_finding_that_repair_undoes_in_every_family() {
    for format in FORMATS {
        let sandbox = Sandbox::new();
        let sound = sound_image(&sandbox, format);
        let mut places = [within(&sound, 3), within(&sound, 14)];
        places.sort_unstable();
        sandbox.write("in.img", doubled(&doubled(&sound, places[1], 17), places[0], 1));
        assert_eq!(codes(&sandbox, "in.img"), ["dump-shifted"], "{format}");
        sandbox.exits(0, &["extract", "in.img", "-o", "whole.tar"]);
        sandbox.exits(1, &["repair", "in.img", "-o", "out.img"]);
        assert!(sandbox.read("out.img") == sound, "{format}");
    }
}

#[test]
fn a_dropped_sector_costs_only_its_file_in_every_family() {
    for format in FORMATS {
        let sandbox = Sandbox::new();
        let sound = sound_image(&sandbox, format);
        let offset = within(&sound, 9);
        sandbox.write("in.img", dropped(&sound, offset, 1));
        assert_eq!(codes(&sandbox, "in.img"), ["dump-shifted"], "{format}");
        assert_eq!(files_lost(&sandbox, "sound.img", "in.img"), 1, "{format}");
        let said = sandbox.fails(1, &["extract", "in.img", "-o", "part.tar"]);
        assert!(
            said.contains("is missing 1 sector") && said.contains("realigned while reading"),
            "{said}"
        );

        // Any of the file's middle sectors may be the missing one, so repair must leave it.
        let said = text(&sandbox.exits(4, &["repair", "in.img", "--all", "--dry-run"]).stdout);
        assert!(!said.contains("would fix"), "{format}: {said}");
        sandbox.ok(&["run", "in.img", "-c", "realign", "-o", "out.img"]);
        assert_eq!(codes(&sandbox, "out.img"), ["data-unread"], "{format}");
    }
}

#[test]
fn a_dropped_sector_is_not_placed_by_a_neighbour_of_the_same_size() {
    let sandbox = Sandbox::new();
    let size = |number: u64| if number == 11 { 200 } else { 100 + 10 * number as usize };
    let contents = |number| noise(number, size(number)).iter().map(|byte| byte | 1).collect();
    let files: Vec<Vec<u8>> = (0..24).map(contents).collect();
    (0..).zip(&files).for_each(|(number, file)| sandbox.write(format!("tree/{number:02}"), file));
    sandbox.ok(&["mkfs", "v7", "-o", "sound.img", "--size", "1M", "--from", "tree"]);
    let sound = sandbox.read("sound.img");
    let sector = sound.chunks(SECTOR).position(|sector| sector.starts_with(&files[10])).unwrap();
    sandbox.write("in.img", dropped(&sound, sector * SECTOR, 1));
    let finding = &sandbox.json(&["check", "in.img"])["findings"][0];
    assert_eq!(finding["inodes"].as_array().unwrap().len(), 2, "{finding}");
    sandbox.exits(4, &["repair", "in.img", "-o", "out.img"]);
    assert!(!sandbox.path("out.img").exists());
}

#[test]
fn a_drop_and_a_later_repeat_are_both_found() {
    let sandbox = Sandbox::new();
    let sound = sound_image(&sandbox, "efs");
    let (first, second) = (within(&sound, 3), within(&sound, 14));
    sandbox.write("in.img", dropped(&doubled(&sound, second, 9), first, 9));
    let report = sandbox.json(&["extract", "in.img", "-o", "out.tar"]);
    let shifts = report["shifts"].as_array().unwrap().iter();
    let found: Vec<String> = shifts.map(|it| format!("{} {}", it["cause"], it["size"])).collect();
    assert_eq!(found, [r#""dropped" 4608"#, r#""repeated" 4608"#]);
    assert_eq!(report["shifts"][1]["offset"], second);
    assert_eq!(files_lost(&sandbox, "sound.img", "in.img"), 1);
}

#[test]
fn a_shift_in_the_inode_table_is_placed_there() {
    let sandbox = Sandbox::new();
    let sound = sound_image(&sandbox, "v7");
    sandbox.write("in.img", doubled(&sound, 3 * SECTOR, 1));
    sandbox.exits(1, &["repair", "in.img", "--format", "v7", "-o", "out.img"]);
    assert!(sandbox.read("out.img") == sound);
}

#[test]
fn other_damage_is_not_taken_for_a_shift() {
    for format in FORMATS {
        let sandbox = Sandbox::new();
        let sound = sound_image(&sandbox, format);
        let offset = within(&sound, 4);
        let (mut wiped, mut copied) = (sound.clone(), sound.clone());
        wiped[offset..offset + 32 * SECTOR].fill(0);
        copied.copy_within(offset..offset + 4 * SECTOR, offset + SECTOR);
        for damaged in [wiped, copied, sound[..sound.len() - SECTOR].to_vec()] {
            sandbox.write("in.img", damaged);
            let report = sandbox.json(&["extract", "in.img", "-o", "out.tar", "--force"]);
            assert_eq!(report["shifts"], serde_json::json!([]), "{format}");
        }
    }
}

#[test]
fn inserts_and_deletes_are_steps_that_only_a_copy_or_a_patch_can_keep() {
    let sandbox = Sandbox::new();
    let sound = sound_image(&sandbox, "v7");
    let script =
        "goto @5000\nhex 11\ninsert 512\nhex 22\ngoto @9000\ndelete 100\nundo\nundo\nredo\nredo";
    sandbox.write("script", format!("{script}\npatch moves.patch\n"));
    sandbox.ok(&["run", "sound.img", "--script", "script", "-o", "out.img"]);
    let mut expected = sound.clone();
    expected[5000] = 0x11;
    expected.splice(5000..5000, [&[0x22], &[0; 511][..]].concat());
    expected.drain(9000..9100);
    assert!(sandbox.read("out.img") == expected);
    sandbox.ok(&["apply", "sound.img", "moves.patch", "-o", "patched.img"]);
    assert!(sandbox.read("patched.img") == expected);

    let said = sandbox.fails(1, &["run", "sound.img", "-c", "delete 512", "--in-place"]);
    assert!(said.contains("inserting or deleting bytes") && said.contains("only a copy"), "{said}");
    assert!(sandbox.read("sound.img") == sound);
    sandbox.write("script", "goto @5000\nhex 11\ninsert 512\nhex 22\nundo\nundo\n");
    sandbox.ok(&["run", "sound.img", "--script", "script", "--in-place"]);
    assert!(sandbox.read("sound.img") == [&sound[..5000], &[0x11], &sound[5001..]].concat());
}

#[test]
fn a_merge_fills_unread_sectors_and_lists_disagreements_by_file() {
    let sandbox = Sandbox::new();
    let sound = sound_image(&sandbox, "efs");
    let [one, two, three] = [1, 2, 5].map(|number| within(&sound, number));
    sandbox.write("a.img", marked(&marked(&sound, one), two));
    sandbox.poke("a.img", three as u64, b"bad");
    // Only its map tells that this read lacks a sector.
    sandbox.write("b.img", &sound);
    sandbox.poke("b.img", one as u64, &[0; SECTOR]);
    sandbox.write("b.img.map", format!("0 +\n{one} 512 -\n"));
    sandbox.write("c.img", doubled(&marked(&sound, two), one, 1));

    let said = sandbox.ok(&["run", "a.img", "-c", "merge b.img", "-o", "two.img"]);
    let listed = format!("/d1/f05\n    sector {}, 3 bytes differ: now from a.img", three / SECTOR);
    assert!(
        said.contains("1 could not be filled from any read") && said.contains(&listed),
        "{said}"
    );
    let (merge, go) = ("merge b.img c.img", format!("goto @{three}"));
    for choice in ["take-majority", "take-sector"] {
        let commands = ["-c", merge, "-c", &go, "-c", choice];
        let said = sandbox.ok(&[&["run", "a.img", "-o", choice], &commands[..]].concat());
        assert!(said.contains("the majority is b.img and c.img"), "{said}");
        assert!(sandbox.read(choice) == sound, "{choice}");
    }
    sandbox.ok(&["run", "a.img", "-c", merge, "-c", "undo", "-o", "undone.img"]);
    assert!(sandbox.read("undone.img") == sandbox.read("a.img"));

    sandbox.write("other.img", noise(1, sound.len()));
    let said = sandbox.fails(1, &["run", "a.img", "-c", "merge other.img", "--dry-run"]);
    assert!(said.contains("same disk"), "{said}");
}

fn make_case(sandbox: &Sandbox, name: &str) {
    sandbox.oracle("make-case", &[name, name]);
}

/// Writes the volume that most cases are made from.
fn make_root(sandbox: &Sandbox) {
    sandbox.corpus("v7/v7-rp04", "root");
    sandbox.resize("root", 5000 * SECTOR as u64);
}

#[test]
#[ignore = "needs the corpus"]
fn real_shifted_dumps_give_back_all_files_but_the_one_that_lost_a_sector() {
    let sandbox = Sandbox::new();
    make_root(&sandbox);
    sandbox.corpus("efs/irix-mkfs-tree", "efs");
    // The sectors of that EFS file are too alike to show which of them is missing.
    let cases = [
        ("dropped", "root", 1, 1500..1501),
        ("doubled", "root", 0, 1500..1501),
        ("dropped-efs", "efs", 1, 192..440),
    ];
    for (case, sound, lost, place) in cases {
        make_case(&sandbox, case);
        assert_eq!(codes(&sandbox, case), ["dump-shifted"], "{case}");
        let offset = sandbox.json(&["check", case])["findings"][0]["offset"].as_u64().unwrap();
        assert!(place.contains(&(offset / SECTOR as u64)), "{case}: {offset}");
        assert_eq!(files_lost(&sandbox, sound, case), lost, "{case}");
        sandbox.ok(&["run", case, "-c", "realign", "-o", "out.img", "--force"]);
        assert_eq!(files_lost(&sandbox, sound, "out.img"), lost, "{case}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn two_real_reads_merge_into_the_sound_image() {
    let sandbox = Sandbox::new();
    make_root(&sandbox);
    ["first-read", "second-read"].into_iter().for_each(|case| make_case(&sandbox, case));
    sandbox.ok(&["run", "first-read", "-c", "merge second-read", "-o", "out.img"]);
    assert!(sandbox.read("out.img") == sandbox.read("root"));
}
