//! File operations through `run`, judged by the corpus and the original systems.

use crate::support::{Sandbox, noise, shared, text};

/// Every kind of operation that all the formats can take. It makes no hole, as Linux can't read
/// one on VxFS.
fn mixed_script(sandbox: &Sandbox, big: usize) -> String {
    sandbox.write("big", noise(1, big));
    sandbox.write("mid", noise(2, 7000));
    sandbox.write("small", "a line\n");
    let mut script =
        "mkdir /w\nmkdir /w/a\nmkdir /w/b\nput big /w/a\nput mid /w/b/mid\n".to_owned();
    script.extend((0..70).map(|count| format!("ln /w/b/mid /w/a/name-number-{count}\n")));
    script.extend((0..70).step_by(3).map(|count| format!("rm /w/a/name-number-{count}\n")));
    script
        + "put small /w/grown\nput mid /w/grown\nput mid /w/shrunk\nput small /w/shrunk\n\
           mv /w/a /w/b\nmv /w/grown /w/b/a/name-number-1\ntruncate /w/b/a/big 15000\n\
           mkdir /w/gone\nput mid /w/gone\nrm -r /w/gone\nmkdir /w/empty\nrmdir /w/empty\n\
           put big /w/last\ntruncate /w/shrunk 300\n"
}

/// Runs the script on `old.img`, giving `new.img`, and checks the contents that it should leave.
fn run_mixed(sandbox: &Sandbox, big: usize, first: &str) {
    sandbox.write("script", first.to_owned() + &mixed_script(sandbox, big));
    sandbox.ok(&["run", "old.img", "--script", "script", "-o", "new.img"]);
    let cat = |path| sandbox.exits(0, &["cat", "new.img", path]).stdout;
    assert!(cat("/w/last") == noise(1, big) && cat("/w/b/a/big") == noise(1, big)[..15000]);
    assert!(cat("/w/b/a/name-number-1") == noise(2, 7000));
    assert!(cat("/w/shrunk") == [&b"a line\n"[..], &[0; 293]].concat());
    let errors = |image| {
        let findings = sandbox.json(&["check", image])["findings"].take();
        let all = findings.as_array().unwrap().iter();
        all.filter(|finding| finding["severity"] == "error")
            .map(|finding| finding["code"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(errors("new.img"), errors("old.img"));
}

#[test]
fn a_mixed_script_leaves_a_sound_volume_and_its_patch_repeats_it() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "old.img");
    run_mixed(&sandbox, 90_000, "");
    sandbox.ok(&["run", "old.img", "-c", "rm -r /usr", "-c", "patch p", "-o", "direct.img"]);
    sandbox.ok(&["apply", "old.img", "p", "-o", "patched.img"]);
    assert!(sandbox.read("direct.img") == sandbox.read("patched.img"));
}

#[test]
fn a_failing_line_writes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.small_image("efs", "disk.img");
    sandbox.write("huge", noise(1, 3 << 20));
    let before = sandbox.read("disk.img");
    let error = sandbox
        .fails(1, &["run", "disk.img", "-c", "mkdir /new", "-c", "put huge /new", "--in-place"]);
    assert!(error.contains("command 2") && error.contains("full"), "{error}");
    assert!(sandbox.read("disk.img") == before);
}

#[test]
fn the_diff_of_a_removal_names_what_it_touched_and_undelete_lists_the_name() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk.img");
    let diff = sandbox.ok(&["run", "disk.img", "-c", "rm /etc/group", "--dry-run"]);
    for field in ["d_ino", "di_mode", "di_nlink", "di_addr[0]", "s_nfree"] {
        assert!(diff.contains(field), "{field} is not in\n{diff}");
    }
    sandbox.ok(&["run", "disk.img", "-c", "rm /etc/group", "--in-place"]);
    let listed = sandbox.json(&["undelete", "disk.img"]);
    assert_eq!(listed["remnants"][0]["path"], "/etc/group");
    assert_eq!(listed["remnants"][0]["restorable"], true);
}

#[test]
#[ignore = "needs the corpus and simh"]
fn v7_finds_no_fault_after_a_mixed_run() {
    let sandbox = Sandbox::new();
    sandbox.corpus("v7/v7-rp04", "old.img");
    run_mixed(&sandbox, 200_000, "rm -r /lib\nrm /bin/ed\n");
    sandbox.oracle("simh-check", &[shared("corpus/v7/v7-rp04.img.xz"), "new.img".into()]);
}

#[test]
#[ignore = "needs the corpus and simh"]
fn bsd29_finds_no_new_fault_after_a_mixed_run() {
    let sandbox = Sandbox::new();
    sandbox.corpus("v7/bsd29-rl02", "old.img");
    // The disk comes with two lost blocks, which its checkers would report.
    sandbox.ok(&[
        "run",
        "old.img",
        "-c",
        "free-block 1689",
        "-c",
        "free-block 10239",
        "--in-place",
    ]);
    run_mixed(&sandbox, 100_000, "rm /bin/ed\n");
    let system = shared("corpus/v7/bsd29-rl02.img.xz");
    sandbox.oracle("simh-check", &["--bsd29".into(), system, "new.img".into()]);
}

#[test]
#[ignore = "needs the corpus and qemu"]
fn linux_reads_the_right_bytes_after_a_mixed_run() {
    for (image, driver, making_room) in [
        ("v7/svr42-i386-pkg1k", "sysv", "rm /espcp/root/usr/lib/libnsl_i.so\n"),
        ("v7/xenix386-22-n1", "sysv", "rm /xenix\n"),
        ("efs/irix-mkfs-tree", "efs", ""),
        ("vxfs/syn-le-v2", "vxfs", ""),
        ("vxfs/uw7-mkfs-v4-1k", "vxfs", ""),
        // Linux can't read a file with several indirect extents side by side, nor one with holes.
        ("vxfs/uw7-convert-v3", "vxfs", "rm /striped\n"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.corpus(image, "old.img");
        run_mixed(&sandbox, 30_000, making_room);
        let theirs = sandbox.oracle("kernel-ls", &[driver, "new.img"]);
        assert_eq!(text(&theirs), text(&sandbox.listing("new.img", &[])), "{image}");
    }
}

#[test]
#[ignore = "needs the corpus and qemu"]
fn a_small_efs_file_is_replaced_by_a_longer_one() {
    let sandbox = Sandbox::new();
    sandbox.corpus("efs/irix-mkfs-tree", "old.img");
    sandbox.write("longer", noise(1, 5000));
    sandbox.ok(&["run", "old.img", "-c", "put longer /hello.txt", "-o", "new.img"]);
    sandbox.ok(&["check", "new.img"]);
    assert!(sandbox.exits(0, &["cat", "new.img", "/hello.txt"]).stdout == noise(1, 5000));
    for field in ["di_mode", "di_uid", "di_gid", "di_gen"] {
        let value = |image| sandbox.get(image, "/hello.txt", field);
        assert_eq!(value("new.img"), value("old.img"));
    }
    assert!(sandbox.oracle("kernel-ls", &["efs", "new.img"]) == sandbox.listing("new.img", &[]));
}

#[test]
#[ignore = "needs the corpus"]
fn where_allocation_is_unknown_only_overwriting_works() {
    let sandbox = Sandbox::new();
    sandbox.corpus("vxfs/syn-be-v4", "old.img");
    let listing = text(&sandbox.listing("old.img", &[]));
    let mut rows = listing.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let row = rows.find(|row| row[2] == "f" && row[7].len() == 4).unwrap();
    let (path, size) = (row[0], row[7].parse::<usize>().unwrap());
    let mut bytes = sandbox.exits(0, &["cat", "old.img", path]).stdout;
    bytes[size / 2] ^= 1;
    sandbox.write("same", &bytes);
    sandbox.write("longer", noise(1, size + 20_000));
    for line in [format!("put longer {path}"), format!("rm {path}"), "mkdir /d".to_owned()] {
        let error = sandbox.fails(1, &["run", "old.img", "-c", &line, "--dry-run"]);
        assert!(error.contains("layout"), "{error}");
    }
    sandbox.ok(&["run", "old.img", "-c", &format!("put same {path}"), "-o", "new.img"]);
    assert!(sandbox.exits(0, &["cat", "new.img", path]).stdout == bytes);
    let (old, new) = (sandbox.read("old.img"), sandbox.read("new.img"));
    assert_eq!(old.iter().zip(&new).filter(|(old, new)| old != new).count(), 1);
}

#[test]
fn a_dgux_file_takes_any_contents_that_end_in_its_last_block() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/file", noise(1, 3000));
    sandbox.ok(&["mkfs", "dgux", "-o", "disk.img", "--size", "4M", "--from", "tree"]);
    for (size, code) in [(2990, 0), (3072, 0), (2000, 1), (30_000, 1)] {
        sandbox.write("new", noise(2, size));
        sandbox.exits(code, &["run", "disk.img", "-c", "put new /3", "--in-place"]);
        let is_replaced = sandbox.exits(0, &["cat", "disk.img", "/3"]).stdout == noise(2, size);
        assert_eq!(is_replaced, code == 0);
    }
}
