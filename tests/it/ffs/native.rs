//! Judged by the fsck and the kernel of 4.3BSD, Tahoe and OpenBSD 2.8, under emulators.

use super::corpus;
use crate::support::{Sandbox, noise, shared, text};

/// Each fsck finds faults in the sound volumes of another age.
#[derive(Clone, Copy, PartialEq)]
enum Judge {
    Bsd43,
    Tahoe,
    OpenBsd,
}

/// By the name of a volume's listing. None knows the 1024-byte sectors of NeXT and Rhapsody.
const JUDGES: [(&str, Judge); 12] = [
    ("bsd43-miniroot", Judge::Bsd43),
    ("bsd43-mkfs", Judge::Bsd43),
    ("sunos20-miniroot-emptied", Judge::Bsd43),
    ("bsd43-root", Judge::Tahoe),
    ("quasijarus-disk.a", Judge::Tahoe),
    ("quasijarus-disk.g", Judge::Tahoe),
    ("quasijarus-miniroot", Judge::Tahoe),
    ("openbsd28-disk.a", Judge::OpenBsd),
    ("openbsd28-disk.d", Judge::OpenBsd),
    ("openbsd28-disk.e", Judge::OpenBsd),
    ("openbsd28-floppy", Judge::OpenBsd),
    ("openbsd28-ramdisk", Judge::OpenBsd),
];

/// What follows `mkfs`, with the fsck that knows it.
const MADE: [(&str, Judge); 11] = [
    ("ffs-42 --size 1440K", Judge::Bsd43),
    ("ffs-42 --size 40M --option order=big --option fragment-size=4096", Judge::Bsd43),
    ("ffs-tahoe --size 1440K --option order=big", Judge::Tahoe),
    ("ffs-tahoe --size 41M", Judge::Tahoe),
    ("ffs-tahoe --size 3M --option clusters=4", Judge::OpenBsd),
    ("ffs --size 1440K", Judge::OpenBsd),
    ("ffs --size 40M", Judge::OpenBsd),
    ("ffs --size 3333K --option order=big", Judge::OpenBsd),
    ("ffs --size 3M --option clusters=0", Judge::OpenBsd),
    ("ffs --size 3M --option fragment-size=8192", Judge::OpenBsd),
    ("ffs --size 8M --option block-size=32K", Judge::OpenBsd),
];

impl Judge {
    /// Runs `bsd-check`, which must have no complaint, and gives what it printed.
    fn run(self, sandbox: &Sandbox, target: &str, flags: &[&str]) -> String {
        let image =
            |name| shared(&format!("corpus/ffs/{name}.img.xz")).to_str().unwrap().to_owned();
        let system = match self {
            Self::Bsd43 => {
                vec!["--bsd43".into(), image("bsd43-miniroot"), image("quasijarus-miniroot")]
            }
            Self::Tahoe => vec![image("quasijarus-miniroot")],
            Self::OpenBsd => vec![image("openbsd28-floppy")],
        };
        let system = system.iter().map(String::as_str);
        let arguments: Vec<&str> = flags.iter().copied().chain(system).chain([target]).collect();
        text(&sandbox.oracle("bsd-check", &arguments))
    }

    /// Requires that fsck accept these volumes.
    fn accepts(self, sandbox: &Sandbox, volumes: &[String]) {
        for volume in volumes {
            let little = format!("little/{volume}");
            sandbox.write(&little, sandbox.read(volume));
            if sandbox.ok(&["info", volume]).contains("big-endian") {
                sandbox.oracle("ffs-swap", &[volume, &little]);
            }
            println!("judging {volume}");
            // Tahoe's kernel added fields to this superblock. Its backup, now restored, lacks them.
            let judge = if volume == "bsd43-root-repaired" { Self::Bsd43 } else { self };
            if judge != Self::OpenBsd {
                judge.run(sandbox, &little, &[]);
            }
        }
        if self == Self::OpenBsd {
            check_as_files(sandbox, volumes.len());
        }
    }
}

/// OpenBSD is slow to boot, but its fsck takes files. So the volumes go into one more volume.
fn check_as_files(sandbox: &Sandbox, count: usize) {
    sandbox
        .ok(&["mkfs", "ffs", "-o", "all", "--size", "160M", "--inodes", "64", "--from", "little"]);
    let line = "mount -r {b} /mnt; for f in /mnt/*; do fsck_ffs -fn $f; done";
    let said = Judge::OpenBsd.run(sandbox, "all", &["--run", line]);
    let is_summary = |line: &&str| line.contains(" files, ") && line.contains(" used, ");
    let is_usual = |line: &&str| {
        ["** ", "$ ", "fstab: ", "CONTINUE? yes", "verdict: clean"]
            .iter()
            .any(|start| line.starts_with(start))
            || line.ends_with("is not a character device")
            || line.is_empty()
    };
    let lines = || said.lines().map(str::trim);
    assert!(lines().all(|line| is_usual(&line) || is_summary(&line)), "{said}");
    assert_eq!(lines().filter(is_summary).count(), 1 + count, "{said}");
}

/// Every kind of operation, with files that end in a fragment, in a full block and behind an index.
fn work_on(sandbox: &Sandbox, volume: &str, is_nearly_full: bool) {
    let large = if is_nearly_full { 5000 } else { 230_000 };
    for (name, length) in [("tiny", 300), ("small", 2500), ("large", large)] {
        sandbox.write(name, noise(length as u64, length));
    }
    let long = "n".repeat(200);
    let mut script = format!(
        "mkdir /w\nmkdir /w/x\nput tiny /w/x/y\nrm -r /w/x\nmkdir /w/d\nmkdir /w/e\nput tiny /w/a\n\
         put small /w/d/b\nput large /w/c\nput small /w/a\nput tiny /w/e/f\nln /w/a /w/d/again\n\
         ln -s d/b /w/short\nln -s /{long} /w/long\nmv /w/e /w/d/e\nput large /w/gone\n\
         truncate /w/gone 9000\ntruncate /w/d/b 700\ntruncate /w/d/e/f 1000000\nrm /w/gone\n\
         mknod /w/tty c 4 1\nchmod 600 /w/a\nchown 7:9 /w/c\nput small /w/one\nput tiny /w/d/two\n"
    );
    script.extend((0..9).map(|n| format!("ln /w/a /w/d/{long}{n}\n")));
    script += &format!("rm /w/d/{long}2\n");
    // SunOS 2.0 left these 24 bytes long, which fsck faults. Adding a name rounds them up.
    if volume.starts_with("sunos") {
        script.extend(["a", "stand", "tmp"].map(|name| format!("ln /w/a /{name}/new\n")));
    }
    sandbox.write("script", script);
    sandbox.ok(&["run", volume, "--script", "script", "--in-place"]);
    assert_eq!(sandbox.ok(&["check", volume]).trim(), "no errors", "{volume}");
}

/// Does each kind of damage in turn, and repairs it.
fn damage_and_repair(sandbox: &Sandbox, volume: &str, seed: usize) {
    let listed = sandbox.ok(&["damage", "--list"]);
    let kinds: Vec<&str> =
        listed.lines().filter_map(|line| line.split_whitespace().next()).collect();
    assert!(kinds.len() > 20);
    for kind in kinds.into_iter().filter(|kind| *kind != "checksum") {
        let seed = seed.to_string();
        sandbox.ok(&["damage", volume, "--kind", kind, "--seed", &seed, "-o", "broken", "--force"]);
        let repair = sandbox.run(&["repair", "broken", "--all", "-o", volume, "--force"]);
        assert_eq!(repair.status.code(), Some(1), "{volume}, {kind}: {}", text(&repair.stdout));
    }
}

fn accepts_what_we_make_change_and_repair(judge: Judge) {
    let (sandbox, rows, mut volumes) = (Sandbox::new(), corpus(), Vec::new());
    sandbox.small_tree("tree");
    for (index, (line, _)) in MADE.iter().enumerate().filter(|(_, made)| made.1 == judge) {
        let line = format!("mkfs {line} -o made{index} --from tree");
        sandbox.ok(&line.split(' ').collect::<Vec<_>>());
        volumes.push(format!("made{index}"));
    }
    for (seed, (name, _)) in JUDGES.iter().enumerate().filter(|(_, real)| real.1 == judge) {
        let row = rows.iter().find(|row| row.listing == format!("ffs/{name}.tsv")).unwrap();
        let [changed, repaired] = ["changed", "repaired"].map(|state| format!("{name}-{state}"));
        sandbox.corpus(&row.image, "disk");
        let offset = row.offset.to_string();
        sandbox.ok(&["convert", "disk", "--offset", &offset, "-o", &changed]);
        work_on(
            &sandbox,
            &changed,
            ["floppy", "ramdisk", "emptied"].iter().any(|end| name.ends_with(end)),
        );
        sandbox.write(&repaired, sandbox.read(&changed));
        damage_and_repair(&sandbox, &repaired, seed);
        volumes.extend([changed, repaired]);
    }
    judge.accepts(&sandbox, &volumes);
}

#[test]
#[ignore = "needs the corpus and bsd-check"]
fn the_fsck_of_1986_accepts_what_we_make_change_and_repair() {
    accepts_what_we_make_change_and_repair(Judge::Bsd43);
}

#[test]
#[ignore = "needs the corpus and bsd-check"]
fn the_fsck_of_tahoe_accepts_what_we_make_change_and_repair() {
    accepts_what_we_make_change_and_repair(Judge::Tahoe);
}

#[test]
#[ignore = "needs the corpus and bsd-check"]
fn the_fsck_of_openbsd_accepts_what_we_make_change_and_repair() {
    accepts_what_we_make_change_and_repair(Judge::OpenBsd);
}

#[test]
#[ignore = "needs the corpus and bsd-check"]
fn real_kernels_read_our_files_and_we_read_theirs() {
    let judges = [("ffs-42", Judge::Bsd43), ("ffs-tahoe", Judge::Tahoe), ("ffs", Judge::OpenBsd)];
    for (format, judge) in judges {
        let sandbox = Sandbox::new();
        sandbox.ok(&["mkfs", format, "-o", "disk", "--size", "4M"]);
        work_on(&sandbox, "disk", false);
        let lines = [
            "mkdir /m; mount {b} /m; mkdir /m/new",
            "cat /m/w/c /m/w/short > /m/new/copy; echo more >> /m/w/d/b",
            "rm /m/w/long; umount {b}",
        ];
        let flags: Vec<&str> = lines.iter().flat_map(|line| ["--run", line]).collect();
        let said = judge.run(&sandbox, "disk", &[&flags[..], &["--keep", "kept"]].concat());
        let (large, short) = (sandbox.read("large"), &sandbox.read("small")[..700]);
        let cat = |path| sandbox.exits(0, &["cat", "kept", path]).stdout;
        assert!(cat("/new/copy") == [&large, short].concat(), "{format}: {said}");
        assert!(cat("/w/d/b") == [short, b"more\n"].concat(), "{format}: {said}");
        assert_eq!(sandbox.ok(&["check", "kept"]).trim(), "no errors", "{format}");
    }
}
