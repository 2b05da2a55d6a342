//! Damage from public reports, made again on the corpus: what check finds, and what repair leaves.

use std::collections::{BTreeSet, HashMap};

use crate::support::{Sandbox, shared, text};
use serde_json::Value as Json;

struct Case {
    number: u32,
    /// The code of each error and warning, in order.
    codes: &'static [&'static str],
    /// The paths, fields and numbers that check must mention.
    mentions: &'static [&'static str],
    /// Where the first finding must point.
    offset: Option<u64>,
    /// The files whose contents or names a repair can't bring back. `*` is any.
    victims: &'static [&'static str],
}

const fn case(
    number: u32,
    codes: &'static [&'static str],
    mentions: &'static [&'static str],
) -> Case {
    Case { number, codes, mentions, offset: None, victims: &[] }
}

impl Case {
    const fn at(self, offset: u64) -> Self {
        Self { offset: Some(offset), ..self }
    }

    const fn losing(self, victims: &'static [&'static str]) -> Self {
        Self { victims, ..self }
    }
}

#[rustfmt::skip]
const CASES: &[Case] = &[
    case(1, &["block-shared"], &["/etc/group", "/etc/passwd", "2470"]).at(9740),
    case(2, &["block-used-and-free"], &["/etc/passwd", "2473"]).at(616),
    case(3, &["link-count"], &["/bin/ls", "di_nlink"]).at(7106),
    case(4, &["entry-to-free-inode"], &["/etc/passwd"]).at(9792),
    case(5, &["orphan"], &["/lost+found/21"]),
    case(6, &["block-out-of-range"], &["/etc/group"]).at(9740),
    case(7, &["free-list-broken"], &["s_nfree"]).at(518),
    case(8, &["free-list-broken"], &[]).at(1_916_418),
    case(9, &["size-wrong"], &["warning size-wrong", "/etc/passwd"]).at(9800).losing(&["/etc/passwd"]),
    case(10, &["parent-wrong"], &["/etc/..", "/bin"]).at(117_776),
    case(11, &["superblock-lost"], &["202"]),
    case(12, &[], &[]),
    case(13, &[], &[]),
    case(14, &["magic-wrong"], &[]).at(1016),
    case(15, &["data-missing"], &["/indirect.dat"]).losing(&["*"]),
    case(16, &[], &[]),
    case(17, &["superblock-lost"], &[]),
    case(18, &["checksum-wrong"], &["fs_checksum", "0x"]),
    case(19, &[], &[]),
    case(20, &["orphan"], &["/lost+found/7"]).losing(&["/sizes/one"]),
    case(21, &["blocks-lost"], &[" 691 "]),
    case(23, &["checksum-wrong"], &[]),
    case(24, &["superblock-lost"], &["36872"]),
    case(25, &["superblock-lost"], &[]),
    case(26, &["inode-marked-bad", "not-clean"], &["/many", "IBAD"]),
    case(27, &[], &[]),
];

/// The cases that are not tried here, and why.
const SKIPPED: &[(u32, &str)] = &[(22, "it is about `put`, on a volume that has no damage")];

/// The path of an image of the corpus, by its bare name.
fn corpus_name(bare: &str) -> String {
    let index = std::fs::read_to_string(shared("corpus/index.tsv")).unwrap();
    let mut images =
        index.lines().filter_map(|line| line.split_once(".img.xz").map(|(image, _)| image));
    images.find(|image| image.ends_with(&format!("/{bare}"))).unwrap().to_owned()
}

/// Makes `sound` and `broken` as the case's row says, and gives the image's bare name.
fn prepare(sandbox: &Sandbox, number: u32) -> String {
    let table = std::fs::read_to_string(shared("corpus/damage.md")).unwrap();
    let row = table.lines().find(|row| row.starts_with(&format!("| {number} |"))).unwrap();
    let cells: Vec<&str> = row.split('|').map(str::trim).collect();
    sandbox.corpus(&corpus_name(cells[2]), "sound");
    let mut bytes = sandbox.read("sound");
    match number {
        12 => bytes.extend(b"simh".iter().chain(&[0; 508])),
        13 => bytes = [vec![0; 1 << 20], bytes].concat(),
        15 => bytes.truncate(300_000),
        16 => bytes[..512].fill(0),
        17 => bytes[512..1024].fill(0),
        25 => bytes[1024..2048].fill(0),
        _ => {}
    }
    for (offset, hex) in cells[3].split(['`', ' ']).filter_map(|word| word.split_once('=')) {
        for (place, pair) in (offset.parse::<usize>().unwrap()..).zip(hex.as_bytes().chunks(2)) {
            bytes[place] = u8::from_str_radix(&text(pair), 16).unwrap();
        }
    }
    sandbox.write("broken", bytes);
    cells[2].to_owned()
}

/// The errors and warnings.
fn faults(sandbox: &Sandbox, arguments: &[&str]) -> Vec<Json> {
    let report = sandbox.json(&[&["check"], arguments].concat());
    let findings = report["findings"].as_array().unwrap().iter();
    findings.filter(|finding| finding["severity"] != "note").cloned().collect()
}

fn codes(faults: &[Json]) -> Vec<&str> {
    faults.iter().map(|fault| fault["code"].as_str().unwrap()).collect()
}

fn hashes(sandbox: &Sandbox, image: &str) -> HashMap<String, String> {
    let listing = text(&sandbox.listing(image, &[]));
    let ends = |row: &str| Some((row.split_once('\t')?.0.into(), row.rsplit_once('\t')?.1.into()));
    listing.lines().filter_map(ends).collect()
}

fn check_and_repair(case: &Case, sandbox: &Sandbox) {
    let number = case.number;
    let (found, said) =
        (faults(sandbox, &["broken"]), text(&sandbox.run(&["check", "broken"]).stdout));
    assert_eq!(codes(&found), case.codes, "case {number}\n{said}");
    assert!(case.mentions.iter().all(|fact| said.contains(fact)), "case {number}\n{said}");
    assert!(case.offset.is_none_or(|offset| found[0]["offset"] == offset), "case {number}\n{said}");

    let has_errors = found.iter().any(|fault| fault["severity"] == "error");
    let is_beyond_repair = case.victims == ["*"];
    let code = if is_beyond_repair { 4 } else { i32::from(has_errors) };
    sandbox.exits(code, &["repair", "broken", "--all", "-o", "fixed"]);
    sandbox.exits(code & 4, &["repair", "fixed", "--all", "-o", "again"]);
    assert!(sandbox.read("again") == sandbox.read("fixed"), "case {number}");
    assert_eq!(sandbox.read("fixed").len(), sandbox.read("broken").len(), "case {number}");

    let (mut kept, after) = (hashes(sandbox, "sound"), hashes(sandbox, "fixed"));
    let readable = hashes(sandbox, "broken");
    kept.retain(|path, hash| {
        !case.victims.contains(&path.as_str())
            && (!is_beyond_repair || readable.get(path) == Some(hash))
    });
    assert!(kept.len() > 1);
    kept.iter()
        .for_each(|(path, hash)| assert_eq!(after.get(path), Some(hash), "case {number}: {path}"));
}

#[test]
#[ignore = "needs the corpus"]
fn each_case_is_found_and_repaired() {
    let table = std::fs::read_to_string(shared("corpus/damage.md")).unwrap();
    let listed = table.lines().filter_map(|row| row.split('|').nth(1)?.trim().parse().ok());
    let known = CASES.iter().map(|case| case.number).chain(SKIPPED.iter().map(|row| row.0));
    assert_eq!(BTreeSet::from_iter(listed), BTreeSet::from_iter(known));
    let fails = |case: &&Case| {
        let sandbox = Sandbox::new();
        prepare(&sandbox, case.number);
        std::panic::catch_unwind(|| check_and_repair(case, &sandbox)).is_err()
    };
    let failed: Vec<u32> = CASES.iter().filter(fails).map(|case| case.number).collect();
    assert!(failed.is_empty(), "{failed:?}");
}

fn require_accepted(sandbox: &Sandbox, system: &str, flags: &[&str]) {
    let repair = sandbox.run(&["repair", "broken", "--all", "-o", "fixed", "--force"]);
    assert!(matches!(repair.status.code(), Some(0 | 1)), "{}", text(&repair.stdout));
    let boot = shared(&format!("corpus/v7/{system}.img.xz"));
    sandbox.oracle("simh-check", &[flags, &[boot.to_str().unwrap(), "fixed"]].concat());
}

#[test]
#[ignore = "needs the corpus and simh"]
fn v7_accepts_each_repaired_case() {
    for case in CASES.iter().filter(|case| case.number <= 12) {
        let sandbox = Sandbox::new();
        let system = prepare(&sandbox, case.number);
        require_accepted(&sandbox, &system, &[]);
    }
}

#[test]
#[ignore = "needs the corpus and simh"]
fn both_systems_accept_a_repair_of_many_faults() {
    let batches = [
        "wrong-dot link-count shared-block orphan-directory bad-address repeated-name",
        "used-and-free wrong-size directory-loop cleared-mode illegal-name wrong-parent orphan",
        "garbage-inode bad-entry garbage-directory wrong-type",
    ];
    for (system, flags) in [("v7-rp04", &[][..]), ("bsd29-rl02", &["--bsd29"])] {
        for batch in batches {
            let sandbox = Sandbox::new();
            sandbox.corpus(&corpus_name(system), "sound");
            let kinds = batch.split(' ').flat_map(|kind| ["--kind", kind]);
            sandbox.ok(&["damage", "sound", "-o", "broken"]
                .into_iter()
                .chain(kinds)
                .collect::<Vec<_>>());
            require_accepted(&sandbox, system, flags);
        }
    }
}

/// The volumes that are not sound, each with its one error: the code, and the inode at fault.
const KNOWN_DAMAGE: &[(&str, &str, Option<u64>)] = &[
    ("efs/gl2-disk-swab", "orphan", Some(223)),
    ("efs/gl2-mkfs", "orphan", Some(223)),
    ("v7/bsd29-rl02", "blocks-lost", None),
    ("v7/v7be-callan-floppy", "orphan", Some(34)),
];

#[test]
#[ignore = "needs the corpus"]
fn the_corpus_has_just_its_known_damage() {
    let index = std::fs::read_to_string(shared("corpus/index.tsv")).unwrap();
    let (mut errors, mut without_volume) = (Vec::new(), Vec::new());
    for row in index.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>()) {
        let (image, offset, sandbox) = (row[0].trim_end_matches(".img.xz"), row[2], Sandbox::new());
        if offset == "-" {
            without_volume.push(image);
            continue;
        }
        sandbox.corpus(image, "disk");
        let found = faults(&sandbox, &["disk", "--offset", offset]).into_iter();
        errors
            .extend(found.filter(|fault| fault["severity"] == "error").map(|error| (image, error)));
    }
    errors.sort_by_key(|(image, _)| *image);
    let rows = errors
        .iter()
        .map(|(image, error)| (*image, error["code"].as_str().unwrap(), error["inode"].as_u64()));
    assert_eq!(rows.collect::<Vec<_>>(), KNOWN_DAMAGE);
    assert_eq!(without_volume, ["efs/irix-volhdr"]);
}
