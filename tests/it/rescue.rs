//! Files that nothing points to: `extract`, `undelete`, `recovered` and `adopt`.

use serde_json::Value as Json;

use crate::support::{Sandbox, noise, shared, text};

const WRITABLE: [&str; 8] = ["v7", "v6", "bsd29", "bsd211", "efs", "vxfs", "aix", "ffs"];

fn prose(seed: usize, length: usize) -> Vec<u8> {
    let lines = (0..).flat_map(|line| format!("line {line} of text {seed}\n").into_bytes());
    lines.take(length).collect()
}

/// A stripped program for the PDP-11, whose last bytes are zeros.
fn program(seed: u64, length: u16) -> Vec<u8> {
    let header = [0o407, length - 16, 0, 0, 0, 0, 0, 1].map(u16::to_le_bytes).concat();
    [header, noise(seed, usize::from(length) - 26), vec![0; 10]].concat()
}

/// In the order in which they are made. None is small enough to be stored in an inode.
fn files() -> Vec<(String, Vec<u8>)> {
    let sources = (0..12).map(|n| (format!("/src/file{n:02}.c"), prose(n, 700 + 333 * n)));
    let mut all = vec![
        ("/a/first".to_owned(), prose(90, 900)),
        ("/bin/large".to_owned(), program(1, 60_000)),
        ("/bin/small".to_owned(), program(2, 3000)),
    ];
    all.extend(sources.chain([("/z/last".to_owned(), prose(91, 900))]));
    all
}

fn contents(path: &str) -> Vec<u8> {
    files().into_iter().find(|file| file.0 == path).unwrap().1
}

fn disk(format: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    files().iter().for_each(|(path, bytes)| sandbox.write(format!("tree{path}"), bytes));
    sandbox.ok(&["mkfs", format, "-o", "disk.img", "--size", "2M", "--from", "tree"]);
    sandbox
}

fn edit(sandbox: &Sandbox, lines: &[&str]) -> String {
    sandbox.write("script", lines.join("\n"));
    sandbox.ok(&["run", "disk.img", "--script", "script", "--in-place"])
}

/// Fills these files' inodes with one byte.
fn destroy_inodes(sandbox: &Sandbox, paths: &[&str], byte: u8) {
    let shown = paths.iter().map(|path| sandbox.json(&["show", "disk.img", path]));
    for inode in shown.collect::<Vec<_>>() {
        let [offset, size] = ["offset", "size"].map(|key| inode[key].as_u64().unwrap());
        sandbox.poke("disk.img", offset, &vec![byte; size as usize]);
    }
}

/// The report's entry for a path.
fn recovered<'a>(report: &'a Json, path: &str) -> &'a Json {
    let all = report["recovered"].as_array().unwrap();
    all.iter().find(|found| found["path"] == path).unwrap_or_else(|| panic!("{path}: {report:#}"))
}

/// The contents of all that was recovered.
fn recovered_contents(sandbox: &Sandbox, report: &Json) -> Vec<Vec<u8>> {
    let all = report["recovered"].as_array().unwrap().iter().filter(|found| found["type"] == "f");
    all.map(|found| sandbox.read(format!("out{}", found["path"].as_str().unwrap()))).collect()
}

fn require_all_files(sandbox: &Sandbox, format: &str) {
    for (path, bytes) in files() {
        assert!(sandbox.run(&["cat", "disk.img", &path]).stdout == bytes, "{format} {path}");
    }
    sandbox.ok(&["check", "disk.img"]);
}

#[test]
fn a_sound_volume_has_nothing_to_recover() {
    let sandbox = disk("v7");
    edit(&sandbox, &["rm /bin/small", "alloc-block"]);
    assert_eq!(
        sandbox.json(&["extract", "disk.img", "-o", "out"])["recovered"],
        Json::Array(vec![])
    );
    assert!(edit(&sandbox, &["recovered"]).starts_with("no lost files"));
}

#[test]
fn a_directory_without_an_inode_keeps_its_names() {
    for format in WRITABLE {
        let sandbox = disk(format);
        // Enough names to leave the inode, where a format keeps a few there.
        let links: Vec<_> = (0..60).map(|n| format!("ln /a/first /src/link{n}")).collect();
        edit(&sandbox, &links.iter().map(String::as_str).collect::<Vec<_>>());
        destroy_inodes(&sandbox, &["/src"], 0xe5);
        let report = sandbox.json(&["extract", "disk.img", "-o", "out"]);
        assert_eq!(recovered(&report, "/src")["method"], "directory-blocks", "{format}");
        assert_eq!(sandbox.read("out/src/file07.c"), contents("/src/file07.c"), "{format}");
        assert_eq!(sandbox.read("out/src/link59"), contents("/a/first"), "{format}");
        edit(&sandbox, &["adopt /src"]);
        require_all_files(&sandbox, format);
    }
}

#[test]
fn files_without_inodes_come_back_at_their_paths() {
    for format in WRITABLE.into_iter().filter(|format| *format != "ffs") {
        let sandbox = disk(format);
        let lost = ["/bin/large", "/bin/small", "/src/file03.c", "/src/file04.c"];
        destroy_inodes(&sandbox, &lost, 0);
        let errors = sandbox.fails(1, &["extract", "disk.img", "-o", "out"]);
        for path in lost {
            assert!(sandbox.read(format!("out{path}")) == contents(path), "{format} {path}");
            assert!(errors.contains(&format!("{path}: ")), "{errors}");
        }
        let report = sandbox.json(&["extract", "disk.img", "-o", "all.tar"]);
        let [small, source] = [lost[1], lost[2]].map(|path| recovered(&report, path));
        assert_eq!([&small["method"], &small["confidence"]], ["header", "likely"]);
        assert_eq!([&source["method"], &source["confidence"]], ["zero-tail", "guess"]);
        assert_eq!(source["name_guessed"], true);
        edit(&sandbox, &["adopt 1", "adopt all"]);
        require_all_files(&sandbox, format);
    }
}

/// FFS puts a small file into a gap, so its place does not show whether it is older than a large one.
#[test]
fn large_and_small_files_of_ffs_come_back_without_each_others_names() {
    let lost = ["/bin/large", "/bin/small"];
    for count in [1, 2] {
        let sandbox = disk("ffs");
        destroy_inodes(&sandbox, &lost[..count], 0);
        let report = sandbox.json(&["extract", "disk.img", "-o", "out"]);
        let found = recovered_contents(&sandbox, &report);
        assert!(lost[..count].iter().all(|path| found.contains(&contents(path))), "{report:#}");
        let large = std::fs::read(sandbox.path("out/bin/large")).ok();
        assert!(large.is_none_or(|large| large == contents("/bin/large")), "{report:#}");
        sandbox.exits(1, &["repair", "disk.img", "--all", "--in-place"]);
        sandbox.ok(&["extract", "disk.img", "-o", "all.tar"]);
        let archive = sandbox.read("all.tar");
        assert!(memchr::memmem::find(&archive, &contents("/bin/large")).is_some());
    }
}

#[test]
fn a_file_that_could_have_either_name_gets_neither() {
    let sandbox = disk("v7");
    edit(&sandbox, &["truncate /src/file04.c 0"]);
    destroy_inodes(&sandbox, &["/src/file03.c", "/src/file04.c"], 0);
    let report = sandbox.json(&["extract", "disk.img", "-o", "out"]);
    assert_eq!(recovered_contents(&sandbox, &report), [contents("/src/file03.c")]);
    let path = report["recovered"][0]["path"].as_str().unwrap();
    assert!(path.starts_with("/lost+found/block-"), "{path}");
    sandbox.exits(1, &["extract", "disk.img", path, "-o", "one"]);
    assert_eq!(sandbox.read(path.replace("/lost+found", "one")), contents("/src/file03.c"));
    edit(&sandbox, &["adopt 1 /mine"]);
    assert_eq!(sandbox.run(&["cat", "disk.img", "/mine"]).stdout, contents("/src/file03.c"));
}

#[test]
fn a_repair_keeps_what_can_be_recovered() {
    let sandbox = disk("v7");
    destroy_inodes(&sandbox, &["/bin/large", "/src", "/src/file03.c"], 0xe5);
    sandbox.run(&["repair", "disk.img", "--in-place"]);
    sandbox.exits(1, &["extract", "disk.img", "-o", "out"]);
    assert!(sandbox.read("out/bin/large") == contents("/bin/large"));
    assert_eq!(sandbox.read("out/src/file03.c"), contents("/src/file03.c"));
    sandbox.run(&["repair", "disk.img", "--all", "--in-place"]);
    require_all_files(&sandbox, "v7");
}

#[test]
fn a_repair_keeps_the_paths_of_a_root_whose_inode_is_gone() {
    for format in WRITABLE {
        let sandbox = disk(format);
        let links: Vec<_> = (0..60).map(|n| format!("ln /a/first /link{n}")).collect();
        edit(&sandbox, &links.iter().map(String::as_str).collect::<Vec<_>>());
        destroy_inodes(&sandbox, &["/"], 0);
        sandbox.run(&["repair", "disk.img", "--in-place"]);
        sandbox.run(&["extract", "disk.img", "-o", "out"]);
        assert_eq!(sandbox.read("out/src/file07.c"), contents("/src/file07.c"), "{format}");
        sandbox.run(&["repair", "disk.img", "--all", "--in-place"]);
        require_all_files(&sandbox, format);
    }
}

#[test]
fn only_the_fix_that_would_hide_a_file_is_withheld() {
    let sandbox = disk("v7");
    let number = sandbox.get("disk.img", "entry:/src", "d_ino");
    destroy_inodes(&sandbox, &["/src"], 0);
    edit(&sandbox, &["goto entry:/src", "set d_ino=0", "goto super", "set s_ninode=1"]);
    edit(&sandbox, &["goto super", "set s_inode[0]=60000"]);
    let said = text(&sandbox.exits(4, &["repair", "disk.img", "--in-place"]).stdout);
    assert!(said.contains("fixed: ") && said.contains("not done: "), "{said}");
    assert_eq!(sandbox.get("disk.img", "super", "s_ninode"), 0);
    sandbox.run(&["extract", "disk.img", "-o", "out"]);
    let path = format!("out/lost+found/{number}/file07.c");
    assert_eq!(sandbox.read(path), contents("/src/file07.c"));
}

#[test]
fn an_adopted_file_keeps_its_blocks() {
    for format in WRITABLE {
        let sandbox = disk(format);
        let before = sandbox.read("disk.img");
        destroy_inodes(&sandbox, &["/bin/large"], 0);
        let report = sandbox.json(&["extract", "disk.img", "-o", "out.tar"]);
        let path = report["recovered"][0]["path"].as_str().unwrap();
        edit(&sandbox, &["adopt all"]);
        let large = contents("/bin/large");
        assert!(sandbox.run(&["cat", "disk.img", path]).stdout == large, "{format}");
        // FFS does not show which name was the file's, so that one is left to remove.
        if path != "/bin/large" {
            assert_eq!(format, "ffs");
            edit(&sandbox, &["rm /bin/large"]);
        }
        sandbox.ok(&["check", "disk.img"]);
        let places = |disk: &[u8], part: &[u8]| -> Vec<usize> {
            (0..).zip(disk.chunks(512)).filter(|it| it.1 == part).map(|it| it.0).collect()
        };
        let after = sandbox.read("disk.img");
        for part in large.chunks_exact(512).step_by(29) {
            let (old, new) = (places(&before, part), places(&after, part));
            // On FFS it is copied, since the search does not find the unused end of its last block.
            assert!(new == old || (format == "ffs" && new.contains(&old[0])), "{format}");
        }
    }
}

/// On a PDP-11, an index of low blocks reads as deleted entries with names of one letter.
#[test]
fn an_index_is_not_taken_for_a_directory() {
    let (sandbox, large) = (Sandbox::new(), program(1, 15_000));
    sandbox.write("tree/a", prose(1, 20_000));
    sandbox.write("tree/b", &large);
    sandbox.ok(&["mkfs", "v7", "-o", "disk.img", "--size", "100K", "--from", "tree"]);
    let index = sandbox.get("disk.img", "/b", "di_addr[10]");
    assert!((u64::from(b'0')..u64::from(b'e')).contains(&index), "{index}");
    destroy_inodes(&sandbox, &["/b"], 0);
    let report = sandbox.json(&["extract", "disk.img", "-o", "out"]);
    assert_eq!(recovered(&report, "/b")["method"], "index-block");
    assert!(sandbox.read("out/b") == large);
}

#[test]
fn a_lost_index_is_rebuilt() {
    let pointers =
        [("v7", "di_addr[10]", 512), ("v6", "i_addr[0]", 512), ("aix", "di_addr[10]", 4096)];
    for (format, pointer, block_size) in pointers {
        for filling in [vec![0; 512], noise(7, 512)] {
            let sandbox = disk(format);
            let index = sandbox.get("disk.img", "/bin/large", pointer);
            sandbox.poke("disk.img", index * block_size, &filling);
            let report = sandbox.json(&["extract", "disk.img", "-o", "out"]);
            assert_eq!(recovered(&report, "/bin/large")["method"], "rebuilt-index");
            assert!(recovered_contents(&sandbox, &report) == [contents("/bin/large")], "{format}");
            edit(&sandbox, &["adopt /bin/large"]);
            require_all_files(&sandbox, format);
        }
    }
}

#[test]
fn a_removed_file_comes_back_from_the_free_blocks() {
    for format in WRITABLE {
        let sandbox = disk(format);
        edit(&sandbox, &["rm /bin/small", "rm /src/file02.c"]);
        for path in ["/bin/small", "/src/file02.c"] {
            let size = format!(": {} bytes", contents(path).len());
            let listing = sandbox.ok(&["undelete", "disk.img"]);
            let row = listing.lines().position(|line| line.contains(&size));
            let row = row.unwrap_or_else(|| panic!("{format}: {listing}")) + 1;
            edit(&sandbox, &[&format!("undelete {row} {path}")]);
        }
        require_all_files(&sandbox, format);
    }
}

#[test]
fn a_removed_tree_comes_out_under_lost_and_found() {
    let sandbox = disk("efs");
    let number = sandbox.get("disk.img", "entry:/src", "d_inum");
    edit(&sandbox, &["rm -r /src"]);
    sandbox.exits(1, &["extract", "disk.img", "-o", "out", "--deleted"]);
    assert!(!sandbox.path("out/src").exists());
    assert_eq!(
        sandbox.read(format!("out/lost+found/{number}/file05.c")),
        contents("/src/file05.c")
    );
    edit(&sandbox, &[&format!("undelete inode:{number} /src")]);
    require_all_files(&sandbox, "efs");
}

#[test]
fn files_outlive_a_mkfs() {
    for format in ["v7", "efs"] {
        let sandbox = disk(format);
        let first = sandbox.json(&["show", "disk.img", "/a"])["offset"].as_u64().unwrap() as usize;
        sandbox.ok(&["mkfs", format, "-o", "new.img", "--size", "2M"]);
        // mkfs clears the inodes, and of the rest writes only what it needs.
        for (sector, at) in sandbox.read("new.img").chunks(512).zip((0..).step_by(512)) {
            if at < first + 4096 || sector.iter().any(|byte| *byte != 0) {
                sandbox.poke("disk.img", at as u64, sector);
            }
        }
        assert_eq!(sandbox.json(&["extract", "disk.img", "-o", "plain"])["files"], 0);
        let report = sandbox.json(&["extract", "disk.img", "-o", "out", "--deleted"]);
        let found = recovered_contents(&sandbox, &report);
        let whole = files().iter().filter(|(_, bytes)| found.contains(bytes)).count();
        // The new free list and the new lost+found lie over a few.
        assert!(whole >= files().len() - 4, "{format}: {report:#}");
    }
}

#[test]
fn a_file_is_built_by_hand() {
    let sandbox = disk("v7");
    destroy_inodes(&sandbox, &["/src/file01.c"], 0);
    let step = ["next-lost", "append-block /mine"];
    edit(&sandbox, &[["goto super", "rm /src/file01.c"], step, step, step].concat());
    assert_eq!(sandbox.run(&["cat", "disk.img", "/mine"]).stdout, contents("/src/file01.c"));
    let block = sandbox.get("disk.img", "/bin/small", "di_addr[2]");
    let fill = format!("fill-gap /bin/small {block}");
    let refusal = sandbox.fails(1, &["run", "disk.img", "-c", &fill, "--dry-run"]);
    assert!(refusal.contains("in a file, not lost"), "{refusal}");
    edit(
        &sandbox,
        &["goto /bin/small", "set di_addr[2]=0xffffff", &fill, "mv /mine /src/file01.c"],
    );
    require_all_files(&sandbox, "v7");
}

#[test]
#[ignore = "needs the corpus"]
fn what_v7_itself_removed_comes_back() {
    let sandbox = Sandbox::new();
    sandbox.corpus("v7/v7-rp04", "sound.img");
    let editor = sandbox.run(&["cat", "sound.img", "/bin/ed"]).stdout;
    assert_eq!(editor.len(), 11_074);
    sandbox.oracle("make-case", &["just-removed", "disk.img"]);
    edit(&sandbox, &["undelete /bin/ed"]);
    assert!(sandbox.run(&["cat", "disk.img", "/bin/ed"]).stdout == editor);
    sandbox.ok(&["check", "disk.img"]);
}

#[test]
#[ignore = "needs the corpus"]
fn a_real_disk_gives_its_files_back_after_losing_inodes() {
    let (sandbox, corpus) = (Sandbox::new(), shared("corpus"));
    let arguments = [crate::support::BINARY, corpus.to_str().unwrap(), "--json", "trials"];
    let damage = ["--volume", "v7", "--recipe", "zero:5+2", "--recipe", "noise:1510+1"];
    sandbox.oracle("rescue-score", &[&arguments[..], &damage].concat());
    for line in text(&sandbox.read("trials")).lines() {
        let trial: Json = serde_json::from_str(line).unwrap();
        assert_eq!(trial["stages"]["extract"]["path"], trial["stake"], "{trial}");
    }
}
