//! Saving, reverting and patching, through the binary.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::symlink;

use crate::support::{BINARY, Sandbox, text};
use rustix::fs::{FlockOperation, fcntl_lock};

const IMAGE: &str = "disk.img";
const SET: [&str; 4] = ["set", IMAGE, "/etc/passwd", "di_uid=77"];
const REVERT: [&str; 3] = ["revert", IMAGE, "--in-place"];

/// `s_time` of a V7 superblock, which any boot changes.
const SUPERBLOCK_TIME: u64 = 512 + 414;
const FREE_SPACE: u64 = 2_000_000;

fn with_image() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", IMAGE);
    let first = sandbox.read(IMAGE);
    (sandbox, first)
}

fn with<'a>(command: &[&'a str], flags: &[&'a str]) -> Vec<&'a str> {
    [command, flags].concat()
}

fn owner(sandbox: &Sandbox, image: &str) -> u64 {
    sandbox.get(image, "/etc/passwd", "di_uid")
}

fn write_patch(sandbox: &Sandbox) {
    let commands = ["-c", "goto /etc/passwd", "-c", "set di_uid=77", "-c", "patch fix"];
    sandbox.ok(&with(&["run", IMAGE, "--dry-run"], &commands));
}

#[test]
fn saves_keep_a_footer_and_revert_goes_back_to_the_first_state() {
    let (sandbox, volume) = with_image();
    let first = [&volume[..], b"simh footer, of an odd length"].concat();
    sandbox.write(IMAGE, &first);
    sandbox.ok(&with(&SET, &["--dry-run"]));
    assert!(sandbox.read(IMAGE) == first && !sandbox.path("disk.img.dinode-undo").exists());

    sandbox.ok(&with(&SET, &["--in-place"]));
    sandbox.ok(&["set", IMAGE, "/etc/group", "di_gid=88", "--in-place"]);
    let saved = sandbox.read(IMAGE);
    assert!(saved[volume.len()..] == first[volume.len()..]);
    let diff = text(&sandbox.exits(1, &["diff", IMAGE]).stdout);
    assert!(diff.contains("di_uid") && diff.contains("di_gid"), "{diff}");

    sandbox.ok(&REVERT);
    assert!(sandbox.read(IMAGE) == first);
    sandbox.ok(&REVERT);
    assert!(sandbox.read(IMAGE) == saved);
}

/// Linux adds the bytes that a child has read to its parent's count.
#[cfg(target_os = "linux")]
#[test]
fn listing_reads_only_the_ends_of_a_large_undo_record() {
    const MAX_EXTRA_BYTES: u64 = 256 << 10;
    let sandbox = Sandbox::new();
    sandbox.ok(&["mkfs", "v7", "-o", IMAGE, "--size", "3M", "--inodes", "64"]);
    let bytes_read_by_ls = |image: &str| {
        let script = ["-c", "\"$@\" >/dev/null && cat /proc/$$/io", "sh", BINARY, "ls", image];
        let counts = text(&sandbox.program("sh").args(script).output().unwrap().stdout);
        let count = counts.lines().find_map(|line| line.strip_prefix("rchar: "));
        count.unwrap().parse::<u64>().unwrap()
    };
    sandbox.write("big", crate::support::noise(2, 9 << 18));
    sandbox.ok(&["run", IMAGE, "-c", "put big /big", "--in-place"]);
    sandbox.write("without-record", sandbox.read(IMAGE));
    let limit = bytes_read_by_ls("without-record") + MAX_EXTRA_BYTES;
    let record = sandbox.read("disk.img.dinode-undo");
    assert!(record.len() as u64 > 8 * MAX_EXTRA_BYTES);
    assert!(bytes_read_by_ls(IMAGE) < limit);

    // For a copy, and after a boot, the fingerprint is checked too: under 256 KiB on this volume.
    sandbox.write("copy", sandbox.read(IMAGE));
    sandbox.write("copy.dinode-undo", record);
    sandbox.poke(IMAGE, SUPERBLOCK_TIME, b"boot");
    for image in ["copy", IMAGE] {
        assert!(bytes_read_by_ls(image) < limit + MAX_EXTRA_BYTES, "{image}");
    }
    assert!(text(&sandbox.exits(1, &["diff", "copy"]).stdout).contains("/big"));
}

#[test]
fn damage_within_the_undo_record_is_reported_by_the_commands_that_read_it() {
    let (sandbox, _) = with_image();
    sandbox.ok(&with(&SET, &["--in-place"]));
    let record = text(&sandbox.read("disk.img.dinode-undo"));
    sandbox.write("disk.img.dinode-undo", record.replace("-> 4d", "-> 4e"));
    for command in [&["diff", IMAGE][..], &["revert", IMAGE, "--dry-run"], &REVERT] {
        let errors = text(&sandbox.run(command).stderr);
        assert!(errors.contains("checksum is wrong"), "{command:?}: {errors}");
    }
}

#[test]
fn a_copy_never_replaces_the_input_or_what_is_no_regular_file() {
    let (sandbox, first) = with_image();
    symlink(IMAGE, sandbox.path("soft")).unwrap();
    fs::hard_link(sandbox.path(IMAGE), sandbox.path("hard")).unwrap();
    for name in [IMAGE, "./tree/../disk.img", "soft", "hard"] {
        let error = sandbox.fails(1, &with(&SET, &["-o", name, "--force"]));
        assert!(error.contains("the input itself"), "{error}");
    }
    symlink("nowhere", sandbox.path("dangling")).unwrap();
    assert!(sandbox.program("mkfifo").arg("pipe").status().unwrap().success());
    for name in ["tree", "dangling", "pipe"] {
        let error = sandbox.fails(1, &with(&SET, &["-o", name, "--force"]));
        assert!(error.contains("not a regular file"), "{error}");
    }
    assert!(sandbox.read(IMAGE) == first);
}

#[test]
fn a_copy_replaces_a_file_only_by_force() {
    let (sandbox, _) = with_image();
    sandbox.write("copy", "precious");
    assert!(sandbox.fails(1, &with(&SET, &["-o", "copy"])).contains("--force"));
    assert_eq!(sandbox.read("copy"), b"precious");
    sandbox.ok(&with(&SET, &["-o", "copy", "--force"]));
    assert_eq!(owner(&sandbox, "copy"), 77);
}

#[test]
fn a_save_through_a_link_changes_the_file_and_shares_its_record() {
    let (sandbox, first) = with_image();
    symlink(IMAGE, sandbox.path("soft")).unwrap();
    fs::hard_link(sandbox.path(IMAGE), sandbox.path("hard")).unwrap();
    sandbox.ok(&["set", "soft", "/etc/passwd", "di_uid=77", "--in-place"]);
    assert!(sandbox.path("soft").is_symlink() && owner(&sandbox, "hard") == 77);
    sandbox.ok(&REVERT);
    assert!(sandbox.read("hard") == first);
}

#[test]
fn a_boot_stops_a_revert_though_the_saved_bytes_still_match() {
    let (sandbox, _) = with_image();
    sandbox.ok(&with(&SET, &["--in-place"]));
    sandbox.poke(IMAGE, SUPERBLOCK_TIME, b"boot");
    let booted = sandbox.read(IMAGE);
    assert!(sandbox.fails(1, &REVERT).contains("has changed since"));
    assert!(sandbox.read(IMAGE) == booted);

    let stale = sandbox.read("disk.img.dinode-undo");
    sandbox.ok(&["set", IMAGE, "/etc/group", "di_gid=88", "--in-place"]);
    assert_eq!(sandbox.read("disk.img.dinode-undo.1"), stale);
    sandbox.ok(&REVERT);
    assert!(sandbox.read(IMAGE) == booted);
}

#[test]
fn a_save_that_breaks_the_superblock_can_be_reverted() {
    let (sandbox, first) = with_image();
    sandbox.ok(&["set", IMAGE, "super", "s_isize=0", "s_fsize=0", "--in-place"]);
    sandbox.ok(&REVERT);
    assert!(sandbox.read(IMAGE) == first);
}

#[test]
fn either_kind_of_lock_stops_all_but_force() {
    for is_flock in [true, false] {
        let (sandbox, _) = with_image();
        write_patch(&sandbox);
        let holder = File::options().write(true).open(sandbox.path(IMAGE)).unwrap();
        let lock = if is_flock { rustix::fs::flock } else { fcntl_lock };
        lock(&holder, FlockOperation::LockExclusive).unwrap();
        for command in [&SET[..], &["apply", IMAGE, "fix"], &REVERT[..2]] {
            assert!(sandbox.fails(1, &with(command, &["--in-place"])).contains("locked"));
        }
        assert_ne!(owner(&sandbox, IMAGE), 77);
        sandbox.ok(&with(&SET, &["--in-place", "--force"]));
        assert_eq!(owner(&sandbox, IMAGE), 77);
    }
}

#[test]
fn a_compressed_image_takes_the_same_patch_and_saves_only_to_a_raw_copy() {
    let (sandbox, first) = with_image();
    write_patch(&sandbox);
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(&first).unwrap();
    sandbox.write("disk.gz", encoder.finish().unwrap());

    assert!(sandbox.fails(1, &["apply", "disk.gz", "fix", "--in-place"]).contains("only a copy"));
    assert!(
        sandbox.fails(1, &["ls", "disk.gz", "--max-unpacked", "1M"]).contains("--max-unpacked")
    );
    sandbox.ok(&["apply", "disk.gz", "fix", "-o", "copy"]);
    sandbox.ok(&with(&SET, &["--in-place"]));
    assert!(sandbox.read("copy") == sandbox.read(IMAGE));
}

#[test]
fn a_patch_minds_the_metadata_but_not_the_free_space() {
    let (sandbox, _) = with_image();
    write_patch(&sandbox);
    let apply = ["apply", IMAGE, "fix"];
    sandbox.poke(IMAGE, FREE_SPACE, b"stray");
    sandbox.ok(&with(&apply, &["--dry-run"]));
    sandbox.poke(IMAGE, SUPERBLOCK_TIME, b"boot");
    assert!(sandbox.fails(1, &with(&apply, &["--in-place"])).contains("--force"));
    sandbox.ok(&with(&apply, &["--in-place", "--force"]));

    let inode = sandbox.json(&["show", IMAGE, "/etc/passwd"])["offset"].as_u64().unwrap();
    let error = sandbox.fails(1, &with(&apply, &["--in-place"]));
    assert!(error.contains(&format!("offset {}", inode + 4)), "{error}");
}

#[test]
fn a_save_killed_between_two_writes_is_finished_or_rolled_back() {
    for (answer, is_finished) in [("--finish", true), ("--roll-back", false)] {
        let (sandbox, first) = with_image();
        sandbox.write(
            "script",
            format!("goto /etc/passwd\nset di_uid=77\ngoto @{FREE_SPACE}\nhex ab\n"),
        );
        let run = ["run", IMAGE, "--script", "script"];
        sandbox.ok(&with(&run, &["-o", "whole"]));

        // A write past this limit on the offset kills the process.
        let limited = ["-c", "ulimit -c 0; ulimit -f 1000; exec \"$@\" --in-place", "sh", BINARY];
        assert!(
            !sandbox.program("sh").args(with(&limited, &run)).output().unwrap().status.success()
        );
        assert!(text(&sandbox.run(&["ls", IMAGE]).stderr).contains("interrupted"));

        sandbox.ok(&["recover", IMAGE, answer]);
        assert!(sandbox.read(IMAGE) == if is_finished { sandbox.read("whole") } else { first });
    }
}

#[test]
fn paths_with_spaces_and_odd_bytes_work() {
    use std::os::unix::ffi::OsStrExt;
    // macOS takes only UTF-8 names.
    let odd: &[u8] = if cfg!(target_os = "macos") { b"a \x1b[2J\n" } else { b"a \x1b[2J\n\xff" };
    let (sandbox, first) = with_image();
    let (name, word) = (OsStr::from_bytes(odd), OsStr::new);
    let mut printed = sandbox.ok(&[&SET.map(word)[..], &[word("-o"), name]].concat());
    let copy = sandbox.read(name);
    printed += &sandbox.ok(&[word("set"), name, word("/"), word("di_uid=5"), word("--in-place")]);
    printed += &sandbox.ok(&[word("revert"), name, word("--in-place")]);
    assert!(sandbox.read(name) == copy && copy != first && !printed.contains('\x1b'));
}

#[test]
#[ignore = "needs the corpus"]
fn a_real_compressed_disk_decompresses_to_the_same_bytes() {
    let sandbox = Sandbox::new();
    sandbox.corpus("v7/v7-rp04", IMAGE);
    let compressed = crate::support::shared("corpus/v7/v7-rp04.img.xz");
    sandbox.ok(&["set", compressed.to_str().unwrap(), SET[2], SET[3], "-o", "copy"]);
    sandbox.ok(&with(&SET, &["--in-place"]));
    assert!(sandbox.read("copy") == sandbox.read(IMAGE));
}
