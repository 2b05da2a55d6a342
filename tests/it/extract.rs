//! `dinode extract`

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, symlink};

use crate::support::{Sandbox, noise, shared, text};
use sha2::{Digest, Sha256};

fn disk(format: &str, lines: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.small_image(format, "disk.img");
    if !lines.is_empty() {
        sandbox.write("script", lines.join("\n"));
        sandbox.ok(&["run", "disk.img", "--script", "script", "--in-place"]);
    }
    sandbox
}

fn status(sandbox: &Sandbox, path: &str) -> fs::Metadata {
    fs::symlink_metadata(sandbox.path(path)).unwrap()
}

/// Extracts to `direct`, and by way of a tar file and the host's own tar to `untarred`.
fn extract_both_ways(sandbox: &Sandbox, code: i32, source: &[&str]) -> [&'static str; 2] {
    for out in ["direct", "all.tar"] {
        sandbox.exits(code, &[&["extract", "-o", out], source].concat());
    }
    fs::create_dir(sandbox.path("untarred")).unwrap();
    let tar = sandbox.program("tar").args(["-xpf", "all.tar", "-C", "untarred"]).output().unwrap();
    // Only root can make the devices.
    let errors = text(&tar.stderr);
    assert!(tar.status.success() || errors.contains("not permitted"), "{errors}");
    ["direct", "untarred"]
}

#[test]
fn modes_times_and_links_come_out() {
    let (long, target) = ("n".repeat(200), format!("./a//{}", "b".repeat(150)));
    let sandbox = disk(
        "efs",
        &[
            &format!("ln /etc/passwd /usr/{long}"),
            &format!("ln -s {target} /link"),
            "goto /bin/sh",
            "set di_mode=0104751 di_mtime=300000000",
            "goto /bin",
            "set di_mode=040711 di_mtime=200000000",
        ],
    );
    for out in extract_both_ways(&sandbox, 0, &["disk.img"]) {
        let status = |path: &str| status(&sandbox, &format!("{out}/{path}"));
        assert!(sandbox.read(format!("{out}/usr/lib/big")) == noise(2, 300_000));
        assert_eq!((status("bin").mode() & 0o7777, status("bin").mtime()), (0o711, 200_000_000));
        assert_eq!(
            (status("bin/sh").mode() & 0o777, status("bin/sh").mtime()),
            (0o751, 300_000_000)
        );
        assert_eq!(status("etc/passwd").ino(), status(&format!("usr/{long}")).ino());
        assert_eq!(fs::read_link(sandbox.path(out).join("link")).unwrap().as_os_str(), &*target);
    }
    assert_eq!(status(&sandbox, "direct/bin/sh").mode() & 0o7000, 0);
    sandbox.ok(&["extract", "disk.img", "/bin/sh", "-o", "asked", "--setuid"]);
    assert_eq!(status(&sandbox, "asked/sh").mode() & 0o7000, 0o4000);
}

#[test]
fn devices_go_only_into_a_tar() {
    let sandbox = disk("v7", &["goto /empty", "set di_mode=060600 di_addr[0]=0x0307"]);
    assert_eq!(sandbox.json(&["extract", "disk.img", "-o", "out"])["left_out"], 1);
    assert!(!sandbox.path("out/empty").exists());
    sandbox.ok(&["run", "disk.img", "-c", "extract /empty one.tar", "--dry-run"]);
    let bytes = sandbox.read("one.tar");
    let header = tar::Header::from_byte_slice(&bytes[..512]);
    assert!(header.entry_type().is_block_special());
    assert_eq!(
        (header.device_major().unwrap(), header.device_minor().unwrap()),
        (Some(3), Some(7))
    );
}

#[test]
fn a_tar_keeps_a_minor_number_of_24_bits() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/tape", "");
    let line = "mkfs vxfs -o disk.img --size 2M --from tree --option order=big";
    sandbox.ok(&line.split(' ').collect::<Vec<_>>());
    for field in ["i_mode=020600", "i_rdev=0x05abcdef"] {
        sandbox.ok(&["set", "disk.img", "/tape", field, "--in-place"]);
    }
    sandbox.ok(&["extract", "disk.img", "/tape", "-o", "one.tar"]);
    let listed = text(&sandbox.program("tar").args(["-tvf", "one.tar"]).output().unwrap().stdout);
    assert!(listed.contains(&format!("5,{}", 0xab_cdef)), "{listed}");
}

#[test]
fn gaps_are_zeroed_and_listed_and_take_no_room() {
    let holes = (0..10).step_by(2).map(|index| format!("set di_addr[{index}]=0"));
    let lines =
        ["goto /usr/lib/big".to_owned()].into_iter().chain(holes).collect::<Vec<_>>().join("\n");
    let sandbox = disk(
        "v7",
        &[
            &lines,
            "set di_addr[7]=0xffffff",
            "goto /etc/group",
            "set di_size=0x7fffffff",
            "truncate /etc/passwd 1000000000",
        ],
    );
    let mut expected = noise(2, 300_000);
    [0, 2, 4, 6, 7, 8].into_iter().for_each(|block| expected[block * 512..][..512].fill(0));
    for out in extract_both_ways(&sandbox, 1, &["disk.img"]) {
        assert!(sandbox.read(format!("{out}/usr/lib/big")) == expected);
        assert_eq!(sandbox.read(format!("{out}/etc/group"))[..10], *b"other::1:\n");
        assert_eq!(status(&sandbox, &format!("{out}/etc/passwd")).len(), 1_000_000_000);
    }
    assert!(status(&sandbox, "all.tar").len() < 400_000);
    assert!(status(&sandbox, "direct/etc/passwd").blocks() < 1000);
    let errors = sandbox.fails(1, &["extract", "disk.img", "-o", "again"]);
    assert!(errors.contains(
        "/usr/lib/big: bytes 3584 to 4095 are unreachable because of a bad block address"
    ));
    assert!(
        errors.contains("/etc/group: ") && errors.contains("truncated to 512 bytes"),
        "{errors}"
    );
}

#[test]
fn a_mapfile_turns_filler_into_gaps() {
    let sandbox = disk("v7", &[]);
    let offset = sandbox.get("disk.img", "/bin/sh", "di_addr[1]") * 512;
    sandbox.write("map", format!("0 +\n0 {offset} +\n{offset} 512 -\n"));
    let errors = sandbox.fails(1, &["extract", "disk.img", "-o", "out", "--mapfile", "map"]);
    assert_eq!(errors, "dinode: /bin/sh: bytes 512 to 1023 are unreadable\n");
    let mut expected = noise(1, 20_000);
    expected[512..1024].fill(0);
    assert!(sandbox.read("out/bin/sh") == expected);
}

#[test]
fn nameless_inodes_go_under_lost_and_found() {
    let sandbox = disk("v7", &[]);
    let [usr, shell] =
        ["entry:/usr", "entry:/bin/sh"].map(|place| sandbox.get("disk.img", place, "d_ino"));
    sandbox.ok(&["set", "disk.img", "entry:/usr", "d_ino=0", "--in-place"]);
    sandbox.ok(&["set", "disk.img", "entry:/bin/sh", "d_ino=0", "--in-place"]);
    sandbox.ok(&["set", "disk.img", "/", "di_mode=0", "--in-place"]);
    assert_eq!(
        sandbox.json(&["extract", "disk.img", "-o", "out", "--format", "v7"])["nameless"],
        2
    );
    assert!(sandbox.read(format!("out/lost+found/{usr}/lib/big")) == noise(2, 300_000));
    assert!(sandbox.read(format!("out/lost+found/{shell}")) == noise(1, 20_000));
    assert_eq!(sandbox.read("out/etc/group"), b"other::1:\n");
}

#[test]
fn no_name_leads_outside() {
    let sandbox =
        disk("efs", &["ln -s ../outside /aaaa", "mv /etc /bbbb", "mv /empty /cccccccccccc"]);
    fs::create_dir(sandbox.path("outside")).unwrap();
    let image = sandbox.read("disk.img");
    for (old, new) in [("bbbb", "aaaa"), ("cccccccccccc", "../outside/x")] {
        let offset = memchr::memmem::find(&image, old.as_bytes()).unwrap();
        sandbox.poke("disk.img", offset as u64, new.as_bytes());
    }
    extract_both_ways(&sandbox, 0, &["disk.img", "--force"]);
    let notes = sandbox.json(&["extract", "disk.img", "-o", "direct", "--force"])["notes"].take();
    assert_eq!(notes.as_array().unwrap().len(), 2, "{notes}");
    assert_eq!(fs::read_dir(sandbox.path("outside")).unwrap().count(), 0);
}

#[test]
fn what_is_there_is_replaced_only_by_force_and_never_written_through() {
    let sandbox = disk("v7", &[]);
    sandbox.write("outside/passwd", "mine");
    fs::create_dir_all(sandbox.path("out/bin")).unwrap();
    symlink("../outside", sandbox.path("out/etc")).unwrap();
    symlink("../outside/passwd", sandbox.path("out/empty")).unwrap();
    fs::hard_link(sandbox.path("outside/passwd"), sandbox.path("out/bin/sh")).unwrap();
    let errors = sandbox.fails(1, &["extract", "disk.img", "-o", "out"]);
    assert_eq!(errors.matches("--force").count(), 3, "{errors}");
    assert_eq!(sandbox.read("out/bin/sh"), b"mine");
    sandbox.ok(&["extract", "disk.img", "-o", "out", "--force"]);
    assert!(sandbox.read("out/bin/sh") == noise(1, 20_000));
    assert_eq!(sandbox.read("outside/passwd"), b"mine");
    assert_eq!(fs::read_dir(sandbox.path("outside")).unwrap().count(), 1);
}

#[test]
fn the_image_is_never_replaced() {
    let sandbox = disk("v7", &["mv /empty /disk.img"]);
    fs::hard_link(sandbox.path("disk.img"), sandbox.path("same.tar")).unwrap();
    let before = sandbox.read("disk.img");
    for out in [".", "same.tar", "disk.img"] {
        sandbox.fails(1, &["extract", "disk.img", "-o", out, "--force"]);
    }
    assert!(sandbox.read("disk.img") == before);
}

#[test]
fn every_small_file_that_the_host_refuses_is_reported() {
    let sandbox = Sandbox::new();
    let size = |index: u64| if index.is_multiple_of(10) { 3000 } else { 300 };
    (0..100).for_each(|index| sandbox.write(format!("tree/f{index}"), noise(index, size(index))));
    sandbox.ok(&["mkfs", "v7", "-o", "disk.img", "--size", "1M", "--from", "tree"]);
    let line = "trap '' XFSZ; ulimit -f 1 && exec \"$0\" extract disk.img -o out";
    let output = sandbox.program("sh").args(["-c", line, crate::support::BINARY]).output().unwrap();
    let said = text(&output.stdout) + &text(&output.stderr);
    assert!(!output.status.success() && said.contains("extracted 90 files"), "{said}");
    for index in 0..100 {
        let is_whole = sandbox.read(format!("out/f{index}")) == noise(index, size(index));
        assert_eq!(is_whole, size(index) == 300);
        assert_eq!(said.contains(&format!("/f{index}: ")), !is_whole, "{said}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn memory_does_not_grow_with_a_file() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/big", noise(1, 24 << 20));
    sandbox.ok(&["mkfs", "efs", "-o", "disk.img", "--size", "32M", "--from", "tree"]);
    for out in ["out", "out.tar"] {
        let line = format!("ulimit -d 12000 && exec \"$0\" extract disk.img -o {out}");
        let output =
            sandbox.program("sh").args(["-c", &line, crate::support::BINARY]).output().unwrap();
        assert!(output.status.success(), "{}", text(&output.stderr));
    }
    assert!(sandbox.read("out/big") == sandbox.read("tree/big"));
}

#[test]
#[ignore = "needs the corpus"]
fn every_corpus_volume_gives_its_listed_hashes() {
    let index = fs::read_to_string(shared("corpus/index.tsv")).unwrap();
    let volumes = index.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>());
    for volume in volumes.filter(|volume| volume[1] != "-") {
        let sandbox = Sandbox::new();
        let image = shared(&format!("corpus/{}", volume[0]));
        let listing = fs::read(shared(&format!("corpus/{}", volume[1]))).unwrap();
        for out in extract_both_ways(&sandbox, 0, &[image.to_str().unwrap(), "--offset", volume[2]])
        {
            for line in listing.split(|&byte| byte == b'\n') {
                let row: Vec<_> = line.split(|&byte| byte == b'\t').collect();
                let [path, _, b"f", .., mtime, hash] = row[..] else { continue };
                let path = sandbox.path(out).join(OsStr::from_bytes(&unescaped(&path[1..])));
                let digest = Sha256::digest(fs::read(&path).unwrap());
                let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
                let found = (digest, fs::metadata(&path).unwrap().mtime().to_string());
                assert_eq!(found, (text(hash), text(mtime)), "{}: {path:?}", volume[0]);
            }
        }
    }
}

fn unescaped(listed: &[u8]) -> Vec<u8> {
    let mut bytes = listed.iter().copied();
    let next = || match bytes.next()? {
        b'\\' => bytes.next().map(|letter| match letter {
            b't' => b'\t',
            b'r' => b'\r',
            b'n' => b'\n',
            other => other,
        }),
        plain => Some(plain),
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn a_dumping_tools_marker_is_missing_data_without_a_map() {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk.img");
    let block = sandbox.get("disk.img", "/etc/group", "di_addr[0]");
    sandbox.poke("disk.img", block * 512, &b"-=[BAD SECTOR]=-".repeat(32));
    assert!(sandbox.fails(1, &["cat", "disk.img", "/etc/group"]).contains("never read"));
    assert!(sandbox.fails(1, &["extract", "disk.img", "-o", "out"]).contains("/etc/group"));
    assert!(text(&sandbox.exits(4, &["check", "disk.img"]).stdout).contains("data-unread"));
    let listing = text(&sandbox.listing("disk.img", &[]));
    let unknown: Vec<&str> = listing.lines().filter(|line| line.ends_with('?')).collect();
    assert!(unknown.len() == 1 && unknown[0].starts_with("/etc/group"), "{listing}");
}
