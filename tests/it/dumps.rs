//! Dumps in containers and in physical order, opened with no flag.

use std::fs;

use serde_json::json;

use crate::support::{Sandbox, shared, text};

/// A volume of 800 sectors, as `plain` and in an RX50's order as `disk`.
fn rx50() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.small_tree("tree");
    sandbox.ok(&["mkfs", "v7", "-o", "plain", "--size", "400K", "--from", "tree"]);
    sandbox.write("disk", in_rx50_order(&sandbox.read("plain")));
    sandbox
}

fn in_rx50_order(plain: &[u8]) -> Vec<u8> {
    let mut stored = vec![0; plain.len()];
    for (number, sector) in plain.chunks(512).enumerate() {
        let (track, place) = (number / 10, [0, 2, 4, 6, 8, 1, 3, 5, 7, 9][number % 10]);
        let index = (track + 1) % 80 * 10 + (place + 2 * track) % 10;
        stored[index * 512..][..512].copy_from_slice(sector);
    }
    stored
}

#[test]
fn an_order_is_found_saved_through_and_reverted() {
    let sandbox = rx50();
    let first = sandbox.read("disk");
    assert_eq!(sandbox.json(&["info", "disk"])["mapping"], json!(["rx50 order"]));
    assert_eq!(sandbox.json(&["info", "plain"])["mapping"], json!([]));
    assert_eq!(sandbox.listing("disk", &[]), sandbox.listing("plain", &[]));

    for image in ["disk", "plain"] {
        sandbox.ok(&["set", image, "/etc/passwd", "di_uid=7", "--in-place"]);
    }
    assert!(sandbox.read("disk") == in_rx50_order(&sandbox.read("plain")));
    assert!(text(&sandbox.exits(1, &["diff", "disk"]).stdout).contains("di_uid"));
    sandbox.ok(&["diff", "disk", "plain"]);
    sandbox.ok(&["convert", "disk", "-o", "converted"]);
    assert!(sandbox.read("converted") == sandbox.read("plain"));
    assert!(!sandbox.path("converted.map").exists());

    // After this no order can be found, and the undo record must still serve.
    sandbox.ok(&["run", "disk", "-c", "goto @0", "-c", "fill 400K 00", "--in-place"]);
    sandbox.ok(&["revert", "disk", "--in-place"]);
    assert!(sandbox.read("disk") == first);
}

#[test]
fn the_user_can_name_an_order_or_spell_it_out() {
    let sandbox = rx50();
    let spelled = "sectors=10,interleave=2,skew=2,first=1,wrap=true";
    for order in ["rx50", spelled] {
        assert_eq!(sandbox.listing("disk", &["--order", order]), sandbox.listing("plain", &[]));
    }
    sandbox.ok(&["convert", "disk", "--order", "stored", "-o", "same"]);
    assert!(sandbox.read("same") == sandbox.read("disk"));
    let script = ["-c", "order rx50", "-c", "goto /etc/group", "-c", "get di_size", "--dry-run"];
    let printed = sandbox.ok(&[&["run", "disk", "--order", "stored"], &script[..]].concat());
    assert!(
        printed.contains("reading through rx50 order") && printed.contains("\n10\n"),
        "{printed}"
    );
    assert!(sandbox.fails(2, &["ls", "disk", "--order", "rx5"]).contains("did you mean rx50?"));
    assert!(sandbox.fails(2, &["ls", "disk", "--order", "skew=1"]).contains("sectors=N"));
}

#[test]
fn damage_neither_hides_an_order_nor_suggests_one() {
    let sandbox = rx50();
    for kind in ["cleared-root", "garbage-directory", "lost-superblock", "shared-block"] {
        sandbox.ok(&["damage", "plain", "--kind", kind, "-o", "damaged", "--force"]);
        assert_eq!(sandbox.json(&["info", "damaged"])["mapping"], json!([]), "{kind}");
        sandbox.write("disk", in_rx50_order(&sandbox.read("damaged")));
        assert_eq!(sandbox.json(&["info", "disk"])["mapping"], json!(["rx50 order"]), "{kind}");
    }
}

#[test]
fn a_map_is_read_through_the_order_and_written_for_the_plain_image() {
    let sandbox = rx50();
    let block = sandbox.get("plain", "/etc/group", "di_addr[0]") as usize;
    let mut tracer = vec![0; 800 * 512];
    tracer[block * 512] = 1;
    let stored = in_rx50_order(&tracer).iter().position(|byte| *byte == 1).unwrap();
    sandbox.write("map", format!("0 +\n{stored} 512 -\n"));
    sandbox.ok(&["run", "disk", "-c", "mapfile map", "-c", "convert out", "--dry-run"]);
    for (image, map) in [("disk", "map"), ("out", "out.map")] {
        let report = sandbox.json(&["check", image, "--mapfile", map]);
        assert_eq!(report["findings"][0]["path"], "/etc/group", "{report}");
    }
}

fn expected_listing(name: &str) -> String {
    text(&fs::read(shared(&format!("corpus/{name}"))).unwrap())
}

#[test]
#[ignore = "needs the corpus"]
fn every_dump_of_the_corpus_gives_its_listing() {
    let (sandbox, index) = (Sandbox::new(), expected_listing("dumps/index.tsv"));
    let (mut wrong, mut rows) = (Vec::new(), 0);
    for row in index.lines().skip(1) {
        let [file, part, listing, .., state] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let path = shared(&format!("corpus/{file}"));
        let path = path.to_str().unwrap();
        rows += 1;
        if listing == "-" {
            sandbox.ok(&["convert", path, "-o", "floppy", "--force"]);
            let digest = sandbox.program("sha256sum").arg("floppy").output().unwrap().stdout;
            assert!(index.contains(&text(&digest[..64])), "{file}");
            continue;
        }
        let flags = if part == "1" { vec![] } else { vec!["--part", part] };
        let is_sound = state.starts_with("sound") || state == "no errors";
        let fails_check =
            || !sandbox.run(&[&["check", path], &flags[..]].concat()).status.success();
        if text(&sandbox.listing(path, &flags)) != expected_listing(listing)
            || (is_sound && fails_check())
        {
            wrong.push(format!("{file} part {part}"));
        }
    }
    assert!(rows >= 24 && wrong.is_empty(), "{rows} rows; wrong: {wrong:?}");
}

#[test]
#[ignore = "needs the corpus"]
fn sound_disks_stored_another_way_give_the_same_listing() {
    let sandbox = Sandbox::new();
    for (case, source) in [
        ("rx50", "sysv-3b1-diag"),
        ("rx02", "sysv-3b1-diag"),
        ("spare-sector", "sysv-3b1-diag"),
        ("tagged", "v7be-callan-floppy"),
        ("rotated", "v6-rk05"),
        ("odd-header", "v7be-callan-floppy"),
    ] {
        sandbox.oracle("make-case", &[case, case]);
        assert!(
            text(&sandbox.listing(case, &[])) == expected_listing(&format!("v7/{source}.tsv")),
            "{case}"
        );
    }
}

#[test]
#[ignore = "needs the corpus"]
fn no_plain_image_of_the_corpus_is_read_through_a_mapping() {
    let (sandbox, mut count) = (Sandbox::new(), 0);
    for folder in ["v7", "efs", "vxfs", "ffs"] {
        let paths = fs::read_dir(shared(&format!("corpus/{folder}")))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        for path in
            paths.map(|path| path.to_str().unwrap().to_owned()).filter(|path| path.ends_with(".xz"))
        {
            let expected =
                if path.contains("-swab") { json!(["xz", "swapped bytes"]) } else { json!(["xz"]) };
            assert_eq!(sandbox.json(&["info", &path])["mapping"], expected, "{path}");
            count += 1;
        }
    }
    assert!(count >= 30, "{count}");
}

#[test]
#[ignore = "needs the corpus"]
fn real_containers_are_saved_as_they_came() {
    let sandbox = Sandbox::new();
    for name in ["micronix-8in.imd", "tricep-8in.imd", "xenix-pcjs.json", "v4.tap", "irix-cd.bin"] {
        let packed = shared(&format!("corpus/dumps/{name}.xz"));
        sandbox.ok(&["convert", packed.to_str().unwrap(), "--order", "stored", "-o", name]);
        sandbox.ok(&["run", name, "-c", "goto /", "-o", "same", "--force"]);
        assert!(sandbox.read("same") == sandbox.read(name), "{name}");
        sandbox.ok(&[
            "run", name, "-c", "goto /", "-c", "goto +2", "-c", "hex 4d", "-o", "edited", "--force",
        ]);
        let mapping = |image| sandbox.json(&["info", image])["mapping"].clone();
        assert_eq!(mapping("edited"), mapping(name));
        sandbox.ok(&["convert", name, "-o", "old", "--force"]);
        sandbox.ok(&["convert", "edited", "-o", "new", "--force"]);
        let (old, new) = (sandbox.read("old"), sandbox.read("new"));
        assert_eq!(old.iter().zip(&new).filter(|(old, new)| old != new).count(), 1, "{name}");
    }
}
