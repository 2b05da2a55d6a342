//! Nothing in an image, or in the name of a file, can command a terminal.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::support::screen::Session;
use crate::support::{BINARY, Sandbox, text};

/// A new window title, a bell, C1's CSI as UTF-8 and raw, and a right-to-left override.
const ATTACK: &[u8] = b"\x1b]0;\x07\xc2\x9b\x9b\xe2\x80\xae";
const ESCAPED: &str = r"\x1b]0;\x07\xc2\x9b\x9b\xe2\x80\xae";

/// Each format, with the field of its superblock that holds a label.
const LABELS: [(&str, &str); 6] = [
    ("sysv", "s_fname"),
    ("efs", "fs_fname"),
    ("vxfs", "fname"),
    ("aix", "s_fpack"),
    ("dgux", "fname"),
    ("ffs", "fs_fsmnt"),
];

/// The start of each host file's name. macOS takes only UTF-8.
fn odd() -> Vec<u8> {
    let raw: &[u8] = if cfg!(target_os = "macos") { b"" } else { b"\x9b\xff" };
    ["a b\x1b]0;\x07\u{9b}\u{202e}".as_bytes(), raw].concat()
}

/// In a line, `~` stands for [`odd`], `^` for [`ATTACK`], and `+` for a space within a word.
fn words(line: &str) -> Vec<std::ffi::OsString> {
    let spell = |byte: u8| match byte {
        b'~' => odd(),
        b'^' => ATTACK.to_vec(),
        b'+' => vec![b' '],
        other => vec![other],
    };
    let word = |word: &str| word.bytes().flat_map(spell).collect::<Vec<_>>();
    line.split(' ').map(|own| OsStr::from_bytes(&word(own)).to_owned()).collect()
}

/// `~sound` is plain. `~disk` has the attack in a name, a deleted name, a link, a label and a
/// file, and the file has a wrong link count.
fn poisoned(format: &str, label: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        &words("~tree/3")[0],
        [b"some text, long enough to pass as such\n".repeat(9), ATTACK.to_vec()].concat(),
    );
    sandbox.ok(&words(&format!("mkfs {format} -o ~sound --size 1M --from ~tree")));
    let mut script = format!("goto super\nset {label}=\\x1b]0;\\x9b\n");
    if format != "dgux" {
        script += &format!("ln /3 /{ESCAPED}\nln /3 /x{ESCAPED}\nmkdir /d{ESCAPED}\n");
        script += &format!("ln -s {ESCAPED} /link\nrm /x{ESCAPED}\n");
    }
    let links = match format {
        "dgux" => "link_count",
        "vxfs" => "i_nlink",
        _ => "di_nlink",
    };
    sandbox.write(&words("~script")[0], format!("{script}goto /3\nset {links}=9\n"));
    sandbox.ok(&words("run ~sound --script ~script -o ~disk"));
    sandbox
}

#[track_caller]
fn require_harmless(received: &[u8], allowed: &str, what: &str) {
    let shown = str::from_utf8(received).unwrap_or("\u{9b}");
    let is_harmful = |own: char| (own.is_control() || own == '\u{202e}') && !allowed.contains(own);
    assert!(
        !shown.contains(is_harmful) && !shown.contains("\x1b]"),
        "{what}: {:?}",
        text(received)
    );
}

fn on_terminal(sandbox: &Sandbox, line: &str) -> Session {
    Session::start(sandbox.program(BINARY).env("NO_COLOR", "1").args(words(line)), 120, 40)
}

/// Requires each line's exit code, so that an odd path is known to have worked.
fn run_all(sandbox: &Sandbox, lines: &[(i32, &str)]) {
    for (code, line) in lines {
        let mut session = on_terminal(sandbox, line);
        let status = session.wait_for_exit();
        assert_eq!(status.code(), Some(*code), "{line}\n{}", session.screen());
        require_harmless(&session.received, "\r\n\t", line);
    }
}

#[test]
fn no_report_passes_an_escape_on() {
    for (format, label) in LABELS {
        let lines = [
            (0, "ls ~disk -lR"),
            (0, "ls ~disk -R --tsv"),
            (0, "cat ~disk /3"),
            (0, "show ~disk super"),
            (0, "info ~disk"),
            (1, "diff ~sound ~disk"),
            (if format == "dgux" { 0 } else { 4 }, "check ~disk"),
            (0, "whose ~disk /3"),
            (0, "find ~disk --text ^"),
            (0, "extract ~disk -o ~out.tar"),
            (0, "undelete ~disk"),
        ];
        run_all(&poisoned(format, label), &lines);
    }
}

#[test]
fn odd_paths_work_in_every_command() {
    let sandbox = poisoned("efs", "fs_fname");
    sandbox.write(&words("~map")[0], "0 +\n0 512 -\n");
    let odd = odd().escape_ascii().to_string().replace(' ', "\\+");
    let lines = [
        (0, "scan ~disk"),
        (0, "get ~disk super fs_fname"),
        (0, "show ~disk /^"),
        (0, "show ~disk /link --json"),
        (0, "explain ~disk /^"),
        (0, "find ~disk --name ^"),
        (0, "extract ~disk /3 -o ~out"),
        (1, "extract ~disk /3 -o ~out"),
        (0, "check ~sound --mapfile ~map"),
        (1, "repair ~disk -o ~mended"),
        (0, "damage ~sound -o ~broken --kind link-count"),
        (0, &format!("run ~disk -c put+{odd}script+/new -c patch+{odd}patch --dry-run")),
        (0, "apply ~disk ~patch --in-place"),
        (0, "set ~disk /^ di_uid=7 --in-place"),
        (1, "diff ~disk"),
        (0, "revert ~disk --in-place"),
    ];
    run_all(&sandbox, &lines);
}

#[test]
fn no_error_passes_an_escape_on() {
    let lines = [
        (1, "ls ~absent"),
        (1, "ls ~script"),
        (1, "cat ~disk /y^"),
        (1, "cat ~disk /link/x"),
        (2, "cat ~disk ^"),
        (2, "ls ~disk --format ~"),
        (2, "ls ~disk --offset \x1b]0;\x07\u{202e}"),
        (2, "ls ~disk / ~ ~"),
        (2, "ls --\x1b]0;\u{9b}"),
        (1, "apply ~disk ~script --dry-run"),
        (8, "check ~disk --mapfile ~tree/3"),
        (1, "mkfs efs -o ~disk --size 1M"),
        (1, "mkfs efs -o ~new --size 1M --from ~absent"),
        (1, "~absent"),
    ];
    run_all(&poisoned("efs", "fs_fname"), &lines);
}

#[test]
fn json_loses_no_byte_of_a_name() {
    let sandbox = poisoned("efs", "fs_fname");
    for line in ["ls ~disk", "whose ~disk /3", "check ~disk", "diff ~sound ~disk"] {
        let output = sandbox.run(&words(&format!("{line} --json"))).stdout;
        require_harmless(&output, "\n", line);
        let report: serde_json::Value = serde_json::from_slice(&output).unwrap();
        let path = serde_json::Value::from(format!("/{ESCAPED}"));
        assert!(report.to_string().contains(&path.to_string()), "{line}: {report}");
    }
}

#[test]
fn the_editor_passes_no_escape_on() {
    let sandbox = poisoned("efs", "fs_fname");
    let mut session = on_terminal(&sandbox, "~disk /^");
    session.expect("di_nlink").send("t").expect("some text").send("Gtc").expect("link count");
    session.send("q:goto /link\r").expect("symbolic link").send(":goto super\r").expect("fs_fname");
    session.send("i").expect("EFS").send("q:q\r").wait_for_exit();
    require_harmless(&session.received, "\r\n\x08\x1b", "the editor");
}
