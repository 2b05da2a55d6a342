//! `repair` makes no disk worse, and `extract` calls no loss a success.

use std::collections::BTreeSet;

use crate::support::{BINARY, Sandbox, noise, shared, text};

const MARKER: &[u8] = b"-=[BAD SECTOR]=-";

/// One format of each family, and V6.
const FORMATS: [&str; 6] = ["v7", "v6", "aix", "efs", "vxfs", "ffs"];

fn sound(format: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.small_image(format, "disk");
    sandbox
}

/// The severity, code and path of each finding but the notes.
fn faults(sandbox: &Sandbox, image: &str) -> Vec<String> {
    let report = sandbox.json(&["check", image]);
    let findings = report["findings"].as_array().unwrap().iter();
    let words = |finding: &serde_json::Value| {
        let words =
            ["severity", "code", "path"].into_iter().filter_map(|key| finding[key].as_str());
        words.collect::<Vec<_>>().join(" ")
    };
    findings.map(words).filter(|words| !words.starts_with("note")).collect()
}

/// Where the first block of a file lies.
fn data_offset(sandbox: &Sandbox, path: &str) -> u64 {
    let (disk, start) = (sandbox.read("disk"), &sandbox.read(format!("tree{path}"))[..512]);
    disk.chunks(512).position(|sector| sector == start).unwrap() as u64 * 512
}

fn inode_offset(sandbox: &Sandbox, path: &str) -> u64 {
    sandbox.json(&["show", "disk", path])["fields"][0]["offset"].as_u64().unwrap()
}

/// Requires that `extract` exit with this code, and name the file.
#[track_caller]
fn require_named(sandbox: &Sandbox, code: i32, path: &str) {
    let said = sandbox.fails(code, &["extract", "disk", "-o", "out.tar", "--force"]);
    assert!(said.contains(path), "{said}");
}

#[track_caller]
fn require_unchanged(sandbox: &Sandbox, flags: &[&str]) {
    sandbox.run(&[&["repair", "disk", "-o", "same"], flags].concat());
    if sandbox.path("same").exists() {
        assert!(sandbox.read("same") == sandbox.read("disk"));
        std::fs::remove_file(sandbox.path("same")).unwrap();
    }
}

/// Requires that no garbage come out as a device, and says how many files are named as incomplete
/// or as guesses.
#[track_caller]
fn require_no_devices(sandbox: &Sandbox) -> usize {
    let report = sandbox.json(&["extract", "disk", "-o", "folder", "--force"]);
    assert_eq!(report["left_out"], 0, "{report}");
    sandbox.exits(1, &["extract", "disk", "-o", "folder", "--force"]);
    let recovered = report["recovered"].as_array().unwrap().iter();
    let guesses = recovered.filter(|found| found["confidence"] != "certain");
    report["incomplete"].as_array().unwrap().len() + guesses.count()
}

#[test]
fn a_marker_in_a_file_is_an_error_and_filler_is_a_warning() {
    for format in FORMATS {
        let sandbox = sound(format);
        let offset = data_offset(&sandbox, "/bin/sh");
        sandbox.poke("disk", offset, &MARKER.repeat(32));
        assert_eq!(faults(&sandbox, "disk"), ["error data-unread /bin/sh"], "{format}");
        require_named(&sandbox, 1, "/bin/sh");
        require_unchanged(&sandbox, &["--all"]);

        sandbox.poke("disk", offset, &[0xf6; 512]);
        assert_eq!(faults(&sandbox, "disk"), ["warning data-suspect /bin/sh"], "{format}");
        require_named(&sandbox, 0, "/bin/sh");
    }
}

#[test]
fn unread_inodes_are_one_finding_and_cost_no_block() {
    for format in FORMATS {
        let sandbox = Sandbox::new();
        (0..40).for_each(|index| sandbox.write(format!("tree/f{index:02}"), noise(index, 600)));
        sandbox.ok(&["mkfs", format, "-o", "disk", "--size", "2M", "--from", "tree"]);
        let sector = inode_offset(&sandbox, "/f20") / 512 * 512;
        sandbox.poke("disk", sector, &MARKER.repeat(32));
        let found = faults(&sandbox, "disk");
        assert!(
            matches!(&found[..], [one] if one.starts_with("error data-unread")),
            "{format}: {found:?}"
        );
        assert!(require_no_devices(&sandbox) > 0);
        require_unchanged(&sandbox, &["--all"]);

        sandbox.poke("disk", sector, &[0; 512]);
        sandbox.write("map", format!("0 +\n{sector} 512 -\n"));
        require_unchanged(&sandbox, &["--all", "--mapfile", "map"]);

        sandbox.poke("disk", sector, &[0xe5; 512]);
        assert!(require_no_devices(&sandbox) > 0);
    }
}

#[test]
fn extract_names_both_files_that_share_a_block() {
    let sandbox = sound("v7");
    let block = sandbox.get("disk", "/etc/passwd", "di_addr[0]");
    sandbox.ok(&["set", "disk", "/etc/group", &format!("di_addr[0]={block}"), "--in-place"]);
    let report = sandbox.json(&["extract", "disk", "-o", "out.tar"]);
    let paths = report["incomplete"].as_array().unwrap().iter().map(|remark| &remark["path"]);
    assert_eq!(Vec::from_iter(paths), ["/etc/group", "/etc/passwd"]);
}

#[test]
fn a_nul_within_a_name_is_an_error_only_where_the_system_minds() {
    for (format, minds) in [("v7", true), ("v6", true), ("bsd29", true), ("sysv", false)] {
        let sandbox = sound(format);
        let entry = sandbox.read("disk").windows(5).position(|bytes| bytes == b"bin\0\0").unwrap();
        sandbox.poke("disk", entry as u64 + 1, &[0]);
        assert_eq!(faults(&sandbox, "disk"), ["error name-illegal /"][..usize::from(minds)]);
        sandbox.exits(minds.into(), &["repair", "disk", "--in-place"]);
        assert!(faults(&sandbox, "disk").is_empty());
        sandbox.ok(&["cat", "disk", "/b/sh"]);
    }
}

#[test]
fn the_list_of_free_inodes_is_checked() {
    for (format, wild) in [("v7", "error"), ("v6", "error"), ("sysv", "error"), ("aix", "warning")]
    {
        let sandbox = sound(format);
        let in_use = sandbox.get("disk", "entry:/etc", "d_ino");
        let (wild, live) = (format!("{wild} free-list-broken"), "warning free-list-broken /etc");
        for (number, expected) in [(0, None), (60_000, Some(wild.as_str())), (in_use, Some(live))] {
            sandbox.ok(&[
                "set",
                "disk",
                "super",
                "s_ninode=1",
                &format!("s_inode[0]={number}"),
                "--in-place",
            ]);

            assert_eq!(faults(&sandbox, "disk"), expected.as_slice(), "{format}, {number}");
            sandbox.run(&["repair", "disk", "--in-place"]);
            assert!(faults(&sandbox, "disk").is_empty());
        }
    }
}

#[track_caller]
fn require_growth(sandbox: &Sandbox, blocks: u64) {
    sandbox.ok(&["set", "disk", "super", &format!("s_fsize={blocks}"), "--in-place"]);
    assert_eq!(faults(sandbox, "disk"), ["error blocks-lost"]);
    sandbox.exits(1, &["repair", "disk", "--in-place"]);
    assert_eq!(sandbox.get("disk", "super", "s_fsize"), blocks);
}

#[test]
fn a_volume_that_was_enlarged_gains_the_new_blocks() {
    for (format, block_size) in [("v7", 512), ("v6", 512), ("bsd29", 1024), ("aix", 4096)] {
        let sandbox = sound(format);
        sandbox.resize("disk", 4 << 20);
        require_growth(&sandbox, (4 << 20) / block_size);
    }
}

#[test]
fn repair_declines_a_volume_whose_directories_are_not() {
    let sandbox = sound("v7");
    for path in ["/etc", "/bin", "/usr/lib", "/usr"] {
        let block = sandbox.get("disk", path, "di_addr[0]");
        sandbox.poke("disk", block * 512, &noise(block, 512));
    }
    assert_eq!(faults(&sandbox, "disk")[0], "error reading-doubtful");
    let said = sandbox.exits(4, &["repair", "disk", "--all", "-o", "out"]).stdout;
    assert!(text(&said).contains("--trust-reading") && !sandbox.path("out").exists());
    assert!(
        sandbox.fails(1, &["run", "disk", "-c", "repair all", "--dry-run"]).contains("misread")
    );
    sandbox.exits(1, &["repair", "disk", "--all", "--trust-reading", "-o", "out"]);
    sandbox.ok(&["run", "disk", "-c", "repair trust-reading all", "--dry-run"]);
}

fn case(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.oracle("make-case", &[name, "disk"]);
    sandbox
}

#[test]
#[ignore = "needs the corpus"]
fn the_reported_losses_are_named() {
    let sandbox = case("zeroed-index");
    assert_eq!(faults(&sandbox, "disk"), ["error index-lost /lib/cpp"]);
    require_named(&sandbox, 1, "/lib/cpp");
    require_unchanged(&sandbox, &[]);
    sandbox.exits(1, &["repair", "disk", "--all", "--in-place"]);
    assert!(sandbox.ok(&["whose", "disk", "block:1513"]).contains("/l"));

    let sandbox = case("marker-in-file");
    assert_eq!(faults(&sandbox, "disk"), ["error data-unread /etc/passwd"]);
    require_named(&sandbox, 1, "/etc/passwd");
    assert_eq!(faults(&case("f6-in-file"), "disk"), ["warning data-suspect /etc/passwd"]);

    let sandbox = case("marker-in-inodes");
    assert_eq!(faults(&sandbox, "disk").len(), 1);
    assert_eq!(
        sandbox.json(&["check", "disk"])["findings"][0]["inodes"].as_array().unwrap().len(),
        8
    );
    require_unchanged(&sandbox, &["--all"]);
    require_growth(&case("bigger-disk"), 7000);
}

#[test]
#[ignore = "needs the corpus and simh"]
fn the_real_systems_accept_the_repaired_cases() {
    for (name, fault, system, flags) in [
        ("nul-in-name", "error name-illegal /", "v7-rp04", &[][..]),
        ("wild-free-inode", "error free-list-broken", "v7-rp04", &[]),
        ("live-free-inode", "warning free-list-broken /", "bsd29-rl02", &["--bsd29"]),
    ] {
        let sandbox = case(name);
        assert!(faults(&sandbox, "disk").contains(&fault.to_owned()), "{name}");
        sandbox.exits(1, &["repair", "disk", "--all", "--in-place"]);
        let boot = shared(&format!("corpus/v7/{system}.img.xz"));
        sandbox.oracle("simh-check", &[flags, &[boot.to_str().unwrap(), "disk"]].concat());
    }
}

/// The images that have something to fix: lost blocks, a nameless inode or a wrong total.
const DAMAGED: [&str; 5] = [
    "v7/bsd29-rl02",
    "v7/v7be-callan-floppy",
    "efs/gl2-mkfs",
    "efs/gl2-disk-swab",
    "dumps/xenix-pcjs",
];

#[test]
#[ignore = "needs the corpus"]
fn repair_changes_no_sound_image() {
    let mut images = BTreeSet::new();
    for index in ["index.tsv", "dumps/index.tsv", "ffs/index.tsv", "vxfs/index.tsv"] {
        let rows = std::fs::read_to_string(shared(&format!("corpus/{index}"))).unwrap();
        images.extend(
            rows.lines().skip(1).filter_map(|row| Some(row.split_once('\t')?.0.to_owned())),
        );
    }
    images.retain(|image| !DAMAGED.iter().any(|damaged| image.starts_with(damaged)));
    assert!(images.len() > 50);
    let (sandbox, mut changed) = (Sandbox::new(), Vec::new());
    for image in images {
        let path = shared(&format!("corpus/{image}"));
        let path = path.to_str().unwrap();
        let volumes = sandbox.run(&["info", path, "--json"]).stdout;
        let volumes = serde_json::from_slice::<serde_json::Value>(&volumes).ok();
        let count = volumes.and_then(|info| Some(info["filesystems"].as_array()?.len()));
        for part in (1..=count.unwrap_or(0)).map(|part| part.to_string()) {
            let said =
                text(&sandbox.run(&["repair", path, "--part", &part, "--all", "--dry-run"]).stdout);
            changed.extend(
                said.lines()
                    .filter(|line| line.starts_with("would fix"))
                    .map(|line| format!("{image}: {line}")),
            );
        }
    }
    assert!(changed.is_empty(), "{changed:#?}");
}

#[test]
#[ignore = "needs the corpus"]
fn repair_does_no_harm_in_the_rescue_trials() {
    let corpus = shared("corpus");
    let report = text(
        &Sandbox::new().oracle("rescue-score", &[BINARY, corpus.to_str().unwrap(), "--quick"]),
    );
    assert!(!report.contains("HARM"), "{report}");
}
