//! The command-line contract: what scripts may rely on in every later release.

use std::process::Stdio;

use crate::support::{BINARY, Sandbox, noise, text};
use serde_json::json;

fn with_disk() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    sandbox
}

#[test]
fn every_format_answers_the_same_commands() {
    let sandbox = Sandbox::new();
    let formats = sandbox.json(&["formats"])["formats"].as_array().unwrap().clone();
    for name in ["v7", "bsd29", "efs", "efs-1987", "vxfs", "aix", "dgux", "ffs"] {
        let family = &formats.iter().find(|format| format["name"] == name).unwrap()["family"];
        sandbox.small_image(name, name);
        let found = &sandbox.json(&["info", name])["filesystems"][0];
        assert_eq!(
            (&found["format"], &found["family"], &found["offset"]),
            (&json!(name), family, &json!(0))
        );

        let entries = sandbox.json(&["ls", name, "-R"])["entries"].as_array().unwrap().clone();
        let big = entries.iter().find(|entry| entry["size"] == 300_000).unwrap();
        let place = format!("inode:{}", big["inode"]);
        assert!(sandbox.exits(0, &["cat", name, &place]).stdout == noise(2, 300_000), "{name}");

        let hex: String =
            noise(2, 300_000)[200_000..200_012].iter().map(|byte| format!("{byte:02x}")).collect();
        let hit = &sandbox.json(&["find", name, "--hex", &hex])["matches"][0];
        assert_eq!((&hit["path"], &hit["file_offset"]), (&big["path"], &json!(200_000)), "{name}");
        assert_eq!(
            sandbox.json(&["whose", name, &format!("@{}", hit["offset"])])["inode"],
            big["inode"]
        );
    }
}

#[test]
fn show_gives_each_fields_place_value_text_and_help() {
    let sandbox = with_disk();
    let shown = sandbox.json(&["show", "disk", "inode:2"]);
    assert_eq!(
        (&shown["layout"], &shown["offset"], &shown["size"]),
        (&json!("dinode"), &json!(1088), &json!(64))
    );
    let mode = &shown["fields"][0];
    assert_eq!(
        (&mode["name"], &mode["size"], &mode["value"]),
        (&json!("di_mode"), &json!(2), &json!(0o40755))
    );
    assert!(mode["text"].as_str().unwrap().contains("drwxr-xr-x") && mode["doc"].is_string());
    let address = &shown["fields"][5]["fields"][1];
    assert_eq!((&address["name"], &address["offset"]), (&json!("di_addr[1]"), &json!(1103)));
    assert_eq!(
        sandbox.json(&["show", "disk", "@1088", "--as", "direct"])["fields"][0]["value"],
        0o40755
    );
}

#[test]
fn set_changes_just_its_bytes_and_needs_one_destination() {
    let sandbox = with_disk();
    let first = sandbox.read("disk");
    sandbox.fails(2, &["set", "disk", "/", "di_uid=7"]);
    sandbox.fails(2, &["set", "disk", "/", "di_uid=7", "--dry-run", "--in-place"]);
    assert!(sandbox.ok(&["set", "disk", "/", "di_uid=7", "--dry-run"]).contains("di_uid  0 → 7"));
    sandbox.ok(&["set", "disk", "/", "di_size=0x11223344", "di_addr[12]=0x112233", "-o", "copy"]);
    assert!(sandbox.read("disk") == first);

    let mut wanted = first;
    wanted[1096..1100].copy_from_slice(&[0x22, 0x11, 0x44, 0x33]);
    wanted[1136..1139].copy_from_slice(&[0x11, 0x33, 0x22]);
    assert!(sandbox.read("copy") == wanted);
}

#[test]
fn a_name_given_as_it_is_printed_is_told_from_its_bytes() {
    let sandbox = with_disk();
    sandbox.ok(&["run", "disk", "-c", "mv /empty /a\\xff", "--in-place"]);
    let error = sandbox.fails(1, &["cat", "disk", "/a\\xff"]);
    assert!(error.contains("give the actual bytes, such as $'a\\xff' in a shell"), "{error}");
}

#[test]
fn diff_follows_diffs_exit_codes_and_names_files() {
    let sandbox = with_disk();
    sandbox.write("note", "other::1:\nnew::2:\n");
    sandbox.exits(0, &["diff", "disk"]);
    sandbox.ok(&[
        "run",
        "disk",
        "-c",
        "rm /empty",
        "-c",
        "mkdir /new",
        "-c",
        "put note /etc/group",
        "-o",
        "copy",
    ]);
    let printed = text(&sandbox.exits(1, &["diff", "disk", "copy"]).stdout);
    for line in ["removed /empty", "added   /new", "changed /etc/group", "+ new::2:"] {
        assert!(printed.contains(line), "{line} in {printed}");
    }
    sandbox.exits(0, &["diff", "disk", "disk"]);
    sandbox.exits(2, &["diff", "disk", "absent"]);
}

#[test]
fn a_failing_command_in_a_run_writes_nothing() {
    let sandbox = with_disk();
    let first = sandbox.read("disk");
    sandbox.write(
        "script",
        "\u{feff}# a comment\r\ngoto /etc/passwd  \r\n\r\nset di_uid=5\r\nset di_uid=-70000\r\n",
    );
    let error = sandbox.fails(1, &["run", "disk", "--script", "script", "--in-place"]);
    assert!(error.contains("script:5") && error.contains("-32768 to 65535"), "{error}");
    assert!(sandbox.read("disk") == first);
}

/// What `run` prints for these commands on `disk`, which it leaves as it is.
#[track_caller]
fn dry_run(sandbox: &Sandbox, commands: &[&str]) -> String {
    sandbox.write("script", commands.join("\n"));
    sandbox.ok(&["run", "disk", "--script", "script", "--dry-run"])
}

#[test]
fn run_checks_and_repairs_as_the_subcommands_do() {
    let sandbox = with_disk();
    sandbox.ok(&["set", "disk", "/etc/passwd", "di_nlink=5", "--in-place"]);
    let findings = text(&sandbox.exits(4, &["check", "disk"]).stdout);
    let printed = dry_run(&sandbox, &["check", "repair", "check"]);
    let after = printed.strip_prefix(&findings).unwrap();
    assert!(after.starts_with("would fix: ") && after.contains("\nno errors"), "{after}");

    sandbox.exits(1, &["repair", "disk", "-o", "by-subcommand"]);
    sandbox.ok(&["run", "disk", "-c", "repair", "-o", "by-run"]);
    assert!(sandbox.read("by-run") == sandbox.read("by-subcommand"));
    assert_eq!(sandbox.get("by-run", "/etc/passwd", "di_nlink"), 1);
}

#[test]
fn a_long_repair_is_one_step_and_a_short_one_a_step_for_each_fix() {
    let sandbox = with_disk();
    for (count, undone) in [(2, "undid: set"), (101, "undid: repair: 101 fixes")] {
        let damage = (0..count).map(|n| format!("mkdir /d{n}\ngoto /d{n}\nset di_nlink=9\n"));
        let printed = dry_run(&sandbox, &[&damage.collect::<String>(), "repair", "undo"]);
        assert!(printed.contains(undone), "{printed}");
    }
}

#[test]
fn run_compares_with_the_original_or_another_image() {
    let sandbox = with_disk();
    assert!(dry_run(&sandbox, &["diff"]).starts_with("no differences\n"));
    let printed = dry_run(&sandbox, &["goto /", "set di_uid=7", "diff", "undo"]);
    assert!(printed.contains("di_uid  0 → 7"), "{printed}");
    sandbox.ok(&["set", "disk", "/", "di_uid=7", "-o", "other"]);
    let differences = text(&sandbox.exits(1, &["diff", "other", "disk"]).stdout);
    assert!(dry_run(&sandbox, &["diff other"]).starts_with(&differences));
}

#[test]
fn run_lists_every_match_and_goes_to_the_first() {
    let sandbox = with_disk();
    let matches = sandbox.ok(&["find", "disk", "--text", "::/:"]);
    assert_eq!(matches.lines().count(), 2);
    for command in ["find ::/:", "find-hex 3a 3a ?? 3a"] {
        assert!(dry_run(&sandbox, &[command]).contains(&matches), "{command}");
    }
    sandbox.ok(&["run", "disk", "-c", "find ::/:", "-c", "text :-", "-o", "copy"]);
    assert_eq!(sandbox.ok(&["cat", "copy", "/etc/passwd"]), "root::0:1:-/:\ndaemon:x:1:1::/:\n");
    let error = sandbox.fails(1, &["run", "disk", "-c", "find nowhere at all", "--dry-run"]);
    assert!(error.contains("command 1: not found"), "{error}");
}

#[test]
fn run_honours_a_mapfile() {
    let sandbox = with_disk();
    let offset = sandbox.get("disk", "/etc/passwd", "di_addr[0]") * 512;
    sandbox.write("map", format!("0 +\n{offset} 512 -\n"));
    let findings = text(&sandbox.run(&["check", "disk", "--mapfile", "map"]).stdout);
    assert!(findings.contains("/etc/passwd"), "{findings}");
    assert!(dry_run(&sandbox, &["mapfile map", "check"]).starts_with(&findings));
}

#[test]
fn too_few_or_too_many_words_get_the_usage() {
    let sandbox = with_disk();
    for (command, usage) in [
        ("put x", "usage: put HOSTFILE PATH"),
        ("rm -r", "usage: rm [-r] PATH"),
        ("ln a b c", "usage: ln [-s] OLD NEW; put quotes"),
    ] {
        let error = sandbox.fails(1, &["run", "disk", "-c", command, "--dry-run"]);
        assert!(error.contains(usage), "{error}");
    }
}

#[test]
fn bad_input_gets_one_line_and_the_right_code() {
    let sandbox = with_disk();
    sandbox.write("nothing", "");
    sandbox.write("noise", noise(9, 100_000));
    let cases: [(i32, &[&str], &str); 11] = [
        (1, &["ls", "absent"], "absent"),
        (1, &["ls", "nothing"], "empty"),
        (1, &["ls", "tree"], "folder"),
        (1, &["ls", "noise"], "no file system"),
        (1, &["ls", "disk", "--offset", "512"], "no file system starts at byte 512"),
        (1, &["ls", "disk", "--part", "2"], "no part 2"),
        (1, &["cat", "disk", "/etc/paswd"], "did you mean passwd?"),
        (1, &["get", "disk", "/", "di_nlnk"], "did you mean di_nlink?"),
        (1, &["show", "disk", "inode:9999"], "inodes run from 1 to"),
        (2, &["show", "disk", "supper"], "did you mean super?"),
        (2, &["find", "disk", "--hex", "abc"], "two digits"),
    ];
    for (code, arguments, words) in cases {
        let error = sandbox.fails(code, arguments);
        assert!(error.contains(words) && error.lines().count() == 1, "{arguments:?}: {error}");
    }
    sandbox.exits(1, &["find", "disk", "--text", "nowhere to be found"]);
}

#[test]
fn damage_never_stops_a_listing() {
    let sandbox = with_disk();
    let commands =
        ["goto /bin/sh", "set di_addr[1]=0xffffff", "goto entry:/etc/group", "set d_ino=2"];
    sandbox.write("script", commands.join("\n"));
    sandbox.ok(&["run", "disk", "--script", "script", "--in-place"]);
    sandbox.resize("disk", 200_000);
    let listing = text(&sandbox.exits(1, &["ls", "disk", "-R", "--tsv", "--sha256"]).stdout);
    let hash = |path: &str| {
        listing
            .lines()
            .find(|line| line.starts_with(path))
            .unwrap()
            .rsplit('\t')
            .next()
            .unwrap()
            .len()
    };
    assert_eq!([hash("/bin/sh\t"), hash("/usr/lib/big\t"), hash("/etc/passwd\t")], [1, 1, 64]);

    let mut wanted = noise(1, 20_000);
    wanted[512..1024].fill(0);
    assert!(sandbox.exits(1, &["cat", "disk", "/bin/sh"]).stdout == wanted);
}

fn require_quiet_with_closed_pipe(sandbox: &Sandbox, arguments: &[&str]) {
    let mut command = sandbox.program(BINARY);
    let mut child =
        command.args(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), String::new()));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    require_quiet_with_closed_pipe(&with_disk(), &["cat", "disk", "/usr/lib/big"]);
}

#[test]
fn a_closed_pipe_does_not_stop_a_run_from_saving() {
    let sandbox = with_disk();
    // More output than any buffer holds.
    sandbox
        .write("script", "goto /\n".to_owned() + &"get di_mtime\n".repeat(10_000) + "mkdir /new");
    require_quiet_with_closed_pipe(&sandbox, &["run", "disk", "--script", "script", "-o", "copy"]);
    sandbox.ok(&["ls", "copy", "/new"]);
}

#[test]
fn a_command_that_uses_one_file_system_tells_of_the_others() {
    let sandbox = with_disk();
    sandbox.write("two", sandbox.read("disk").repeat(2));
    let cases: [&[&str]; 3] = [
        &["ls", "two"],
        &["find", "two", "--name", "passwd"],
        &["damage", "two", "--kind", "orphan", "-o", "broken"],
    ];
    for arguments in cases {
        let said = text(&sandbox.exits(0, arguments).stderr);
        assert!(said.contains("2 file systems"), "{arguments:?}: {said}");
    }
}

#[test]
fn info_wraps_for_a_terminal_and_not_for_a_pipe() {
    let sandbox = with_disk();
    assert!(sandbox.ok(&["info", "disk"]).lines().any(|line| line.len() > 160));
    let mut session = sandbox.on_terminal(&["info", "disk"]);
    let screen = session.expect("verified").screen();
    let mut facts = screen.lines().skip_while(|line| !line.starts_with("  format"));
    assert!(facts.all(|line| line.is_empty() || line.starts_with("  ")), "{screen}");
}

#[test]
fn hex_is_the_same_bytes_however_it_is_spelled() {
    let sandbox = with_disk();
    for hex in ["DE AD", "0xdead", "de:ad", r"\xde\xad"] {
        let (write, fill) = (format!("hex {hex}"), format!("fill 4 {hex}"));
        let script = ["goto @0", &write, "goto @2", &fill].join("\n");
        sandbox.write("script", script);
        sandbox.ok(&["run", "disk", "--script", "script", "-o", "copy", "--force"]);
        assert_eq!(sandbox.read("copy")[..7], [0xde, 0xad, 0xde, 0xad, 0xde, 0xad, 0], "{hex}");
        assert_eq!(sandbox.json(&["find", "copy", "--hex", hex])["matches"][1]["offset"], 2);
    }
}

#[test]
fn completions_and_the_man_page_name_every_subcommand() {
    let sandbox = Sandbox::new();
    let (script, page) = (sandbox.ok(&["completions", "bash"]), sandbox.ok(&["man"]));
    for name in ["info", "whose", "repair", "extract", "mkfs"] {
        assert!(
            script.contains(name) && page.contains(&format!("DINODE {}", name.to_uppercase())),
            "{name}"
        );
    }
}

#[test]
fn cat_raw_gives_the_images_own_bytes() {
    let sandbox = with_disk();
    let image = sandbox.read("disk");
    let raw =
        |code, words: &[&str]| sandbox.exits(code, &[&["cat", "disk", "--raw"], words].concat());
    assert_eq!(raw(0, &["@500", "--length", "200K"]).stdout, image[500..][..200 << 10]);
    assert_eq!(raw(0, &["block:1"]).stdout, image[512..1024]);
    assert_eq!(raw(0, &["inode:2"]).stdout, image[1088..1152]);
    assert_eq!(raw(1, &["end-1", "--length", "3"]).stdout, image[image.len() - 2..]);
    sandbox.write("plain", "abcdef");
    assert_eq!(sandbox.ok(&["cat", "plain", "2", "--raw"]), "cdef");
    sandbox.exits(2, &["cat", "disk", "super", "--length", "3"]);
}

#[test]
fn find_ignores_case_and_searches_within_files_when_asked() {
    let sandbox = with_disk();
    // An index block lies between the file's tenth block and its eleventh.
    sandbox.write("split", [&[b'.'; 5117][..], b"NeedLe", &[b'.'; 600]].concat());
    sandbox.ok(&["run", "disk", "-c", "put split /Split", "--in-place"]);
    sandbox.exits(1, &["find", "disk", "--text", "NeedLe"]);
    sandbox.exits(1, &["find", "disk", "--text", "needle", "--in-files"]);
    let found = &sandbox.json(&["find", "disk", "--text", "needle", "--in-files", "-i"])["matches"];
    assert_eq!((&found[0]["path"], &found[0]["file_offset"]), (&json!("/Split"), &json!(5117)));
    assert!(sandbox.ok(&["find", "disk", "-i", "--text", ".nEE"]).contains("byte 5116"));
    assert!(sandbox.ok(&["find", "disk", "-i", "--name", "SPLIT"]).contains("/Split"));
}

#[test]
fn set_keeps_digits_decimal_and_warns_when_a_mode_loses_its_type() {
    let sandbox = with_disk();
    let output = sandbox.exits(0, &["set", "disk", "/", "di_mode=755", "-o", "out"]);
    assert!(text(&output.stderr).contains("755 is decimal"));
    assert_eq!(sandbox.get("out", "inode:2", "di_mode"), 755);
}
