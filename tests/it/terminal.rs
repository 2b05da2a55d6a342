//! The full-screen editor, through a real pseudo-terminal.

use std::time::Duration;

use crate::support::screen::Session;
use crate::support::{BINARY, Sandbox};
use rustix::process::Signal;

pub fn with_disk() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.small_image("v7", "disk");
    sandbox
}

/// The editor, with one unsaved edit.
pub fn edited(sandbox: &Sandbox) -> Session {
    let mut session = sandbox.on_terminal(&["disk", "/etc/passwd"]);
    session.expect("di_uid").send(":set di_uid=4321\r").expect("1 edit");
    session
}

#[test]
fn the_main_job() {
    let sandbox = with_disk();
    let first = sandbox.read("disk");
    let mut session = sandbox.on_terminal(&["disk"]);
    session.expect("[Tree]").send("fpasswd\r").expect("/etc/passwd  inode");
    session.send("\tjje4321\r").expect("was ").send("jjj\r").expect("root:");
    session.send("\te52\x1b").expect("Root:").expect("e edit");
    session
        .send("uu")
        .expect("undid: set di_uid")
        .send("\x12\x12d")
        .expect("4321")
        .expect("+ Root:");
    assert!(sandbox.read("disk") == first, "nothing is written before a save");

    session.send("q:w\r").expect("saved");
    assert_eq!(sandbox.get("disk", "/etc/passwd", "di_uid"), 4321);
    assert!(sandbox.ok(&["cat", "disk", "/etc/passwd"]).starts_with("Root:"));
    session.send(":revert\ry").expect("restored the original").send("q");
    assert!(session.wait_for_exit().success() && session.is_restored());
    assert!(sandbox.read("disk") == first);
}

#[test]
#[ignore = "needs the corpus"]
fn the_main_job_on_real_disks() {
    for image in ["v7/v7-rp04", "v7/bsd29-rl02"] {
        let sandbox = Sandbox::new();
        sandbox.corpus(image, "disk");
        let first = sandbox.read("disk");
        let mut session = sandbox.on_terminal(&["disk", "/etc/passwd"]);
        session.expect("di_uid").send("jje4321\rjjj\r").expect("root:").send("\x7f").expect("was ");
        session.send(":w\r").expect("saved");
        assert_eq!(sandbox.get("disk", "/etc/passwd", "di_uid"), 4321);
        session.send(":revert\ry").expect("restored the original");
        assert!(sandbox.read("disk") == first);
    }
}

#[test]
fn with_no_image_a_sample_opens_and_nothing_is_drawn_while_idle() {
    let mut session = Sandbox::new().on_terminal::<&str>(&[]);
    session.expect("This is a sample").expect("? help");
    while session.listen(Duration::from_millis(700)) {}
    assert!(!session.listen(Duration::from_secs(1)));
}

#[test]
fn a_directory_is_copied_into_the_present_folder() {
    let sandbox = Sandbox::new();
    let mut session = sandbox.on_terminal::<&str>(&[]);
    session.expect("? help").send("g/etc\r").expect("X copy out").send("X\r");
    session.expect("copied /etc into");
    assert_eq!(std::fs::read(sandbox.path("etc/motd")).unwrap(), b"Welcome to 1979.\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_64_gib_file_opens_in_little_memory() {
    let sandbox = Sandbox::new();
    sandbox.resize("huge", 64 << 30);
    let mut session = sandbox.on_terminal(&["huge"]);
    session.expect("64 GiB").send("G").expect("ffffffff0");
    // Only what it allocated: an unoptimised program's own code is larger than the limit.
    let status = std::fs::read_to_string(format!("/proc/{}/status", session.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with("RssAnon")).unwrap();
    let kibibytes: u64 = line.split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!(kibibytes < 6 << 10, "{line}");
}

#[test]
fn edits_come_back_with_their_history_after_a_hang_up_or_a_kill() {
    for is_killed in [false, true] {
        let sandbox = with_disk();
        let mut session = edited(&sandbox);
        session.send(":set di_gid=77\r").expect("2 edits");
        if is_killed {
            session.signal(Signal::KILL);
        }
        session.hang_up();

        let mut session = sandbox.on_terminal(&["disk"]);
        session
            .expect("2 unsaved edits")
            .send("r")
            .expect("2 edits")
            .send("u")
            .expect("undid: set di_gid=77");
        assert!(session.send(":wq\r").wait_for_exit().success());
        assert_eq!(sandbox.get("disk", "/etc/passwd", "di_uid"), 4321);
        assert_ne!(sandbox.get("disk", "/etc/passwd", "di_gid"), 77);
    }
}

#[test]
fn edits_dropped_on_purpose_are_not_offered_again() {
    let sandbox = with_disk();
    assert!(edited(&sandbox).send(":q!\r").wait_for_exit().success());
    assert!(!sandbox.on_terminal(&["disk"]).expect("? help").screen().contains("unsaved"));
}

#[test]
fn a_volume_changed_underneath_stops_a_save_and_keeps_the_edits() {
    let sandbox = with_disk();
    let mut session = edited(&sandbox);
    sandbox.poke("disk", 1024 + 64 + 4, &[9]);
    session.send(":w\r").expect("changed").expect("1 edit");
    assert_ne!(sandbox.get("disk", "/etc/passwd", "di_uid"), 4321);
    session.send(":w!\r").expect("saved");
    assert_eq!(
        (sandbox.get("disk", "/etc/passwd", "di_uid"), sandbox.get("disk", "/", "di_uid")),
        (4321, 9)
    );
}

#[test]
fn a_signal_restores_the_terminal() {
    for signal in [Signal::TERM, Signal::INT] {
        let sandbox = with_disk();
        let mut session = edited(&sandbox);
        assert!(!session.is_restored());
        assert_eq!(session.signal(signal).wait_for_exit().code(), Some(1));
        assert!(session.expect("to recover the unsaved edits").is_restored());
    }
}

#[test]
fn suspending_gives_the_shell_its_terminal_and_fg_redraws() {
    let sandbox = with_disk();
    let mut session = Session::start(sandbox.program("sh").arg("-i").env("PS1", "ready> "), 80, 24);
    session.expect("ready>").send(&format!("'{BINARY}' disk\r")).expect("[Tree]");
    session.send("\x1a").expect("Stopped");
    assert!(!session.screen().contains("[Tree]"));
    session.send("fg\r").expect("[Tree]").send("q").expect("ready>");
}

#[test]
fn a_resize_redraws() {
    let sandbox = with_disk();
    let mut session = sandbox.on_terminal(&["disk"]);
    session.expect("? help").resize(30, 6).expect("too small").resize(120, 40).expect("q quit");
}

#[test]
fn an_arrow_split_by_a_slow_link_is_one_key() {
    let sandbox = with_disk();
    let mut session = sandbox.on_terminal(&["disk", "/etc/passwd"]);
    session.expect("di_mode: ").send("\x1b").listen(Duration::from_millis(30));
    session.send("[").listen(Duration::from_millis(300));
    session.send("B").expect("di_nlink: ");
}

#[test]
fn every_kind_of_terminal_works_in_ascii() {
    let sandbox = with_disk();
    for term in ["xterm-256color", "screen", "tmux-256color", "linux", "vt100"] {
        let mut command = sandbox.program(BINARY);
        command.args(["disk", "/etc/passwd"]).envs([
            ("TERM", term),
            ("LC_ALL", "C"),
            ("NO_COLOR", "1"),
        ]);
        let mut session = Session::start(&command, 80, 24);
        session.expect("> data block").send("jjjjj\r").expect("daemon").send("m").expect("Map:");
        let sent = String::from_utf8(session.received.clone()).unwrap();
        assert!(sent.is_ascii() && !sent.contains("38;5;"), "{term}");
    }
}

#[test]
fn a_copy_reaches_the_clipboard() {
    let sandbox = with_disk();
    let mut session = sandbox.on_terminal(&["disk", "/etc/passwd"]);
    session.expect("di_size").send("jjjjy").expect("copied 4 bytes");
    // "31", the file's size, in base 64.
    assert!(crate::support::text(&session.received).contains("]52;c;MzE="));
}

#[test]
fn contents_are_edited_in_the_users_editor() {
    let sandbox = with_disk();
    let mut command = sandbox.program(BINARY);
    command.args(["disk", "/etc/group"]).env("VISUAL", "echo wheel::0: >>");
    let mut session = Session::start(&command, 80, 24);
    assert!(
        session
            .expect("di_size")
            .send("E")
            .expect("1 edit")
            .send(":wq\r")
            .wait_for_exit()
            .success()
    );
    assert_eq!(sandbox.ok(&["cat", "disk", "/etc/group"]), "other::1:\nwheel::0:\n");
}

#[test]
fn mistakes_in_the_config_are_told_and_the_rest_applies() {
    let sandbox = with_disk();
    sandbox.write(
        "config/dinode/config.toml",
        "\u{feff}[keys]\r\nF2 = \"goto /etc/passwd\"\r\nF3 = \"gotu super\"\r\n",
    );
    let mut session = Session::start(sandbox.program(BINARY).arg("disk"), 160, 50);
    session
        .expect("config.toml:3")
        .expect("did you mean goto?")
        .send("\x1bOQ")
        .expect("/etc/passwd  inode");
}

#[test]
fn read_only_forbids_edits() {
    let sandbox = with_disk();
    let mut session = sandbox.on_terminal(&["--read-only", "disk", "/etc/passwd"]);
    session.expect("di_uid").send("e").expect("this image is read-only");
    assert!(session.send(":set di_uid=1\rq").wait_for_exit().success());
}

#[test]
fn with_no_terminal_the_error_names_the_ways_out() {
    let error = with_disk().fails(1, &["disk"]);
    assert!(error.contains("ssh -t") && error.contains("subcommand"), "{error}");
}
