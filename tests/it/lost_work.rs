//! Ways in which work could be lost, or a disk written unasked, that the editor guards against.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;

use crate::support::screen::Session;
use crate::support::{BINARY, Sandbox, text};
use crate::terminal::{edited, with_disk};

const SET: [&str; 5] = ["set", "disk", "/etc/passwd", "di_uid=4321", "--in-place"];
const GROUP_WITH_WHEEL: &str = "other::1:\nwheel::0:\n";

fn is_saved(sandbox: &Sandbox) -> bool {
    sandbox.get("disk", "/etc/passwd", "di_uid") == 4321
}

/// Presses E on /etc/group, with this shell script as the text editor.
fn in_text_editor(sandbox: &Sandbox, script: &str) -> Session {
    sandbox.write("editor", script);
    let mut command = sandbox.program(BINARY);
    command.args(["disk", "/etc/group"]).env("VISUAL", "sh editor");
    let mut session = Session::start(&command, 80, 24);
    session.expect("di_size").send("E");
    session
}

fn draft_count(sandbox: &Sandbox) -> usize {
    fs::read_dir(sandbox.path("state/dinode/drafts")).unwrap().count()
}

#[track_caller]
fn save_and_expect_wheel(sandbox: &Sandbox, session: &mut Session) {
    assert!(session.expect("1 edit").send(":wq\r").wait_for_exit().success());
    assert_eq!(sandbox.ok(&["cat", "disk", "/etc/group"]), GROUP_WITH_WHEEL);
    assert_eq!(draft_count(sandbox), 0);
}

#[test]
fn a_draft_is_offered_back_after_a_hang_up_or_a_kill() {
    for is_killed in [false, true] {
        let sandbox = with_disk();
        let mut session = in_text_editor(&sandbox, "echo wheel::0: >>$1; echo written; read key");
        session.expect("written");
        let mut other = sandbox.on_terminal(&["disk"]);
        assert!(!other.expect("? help").screen().contains("draft"), "it is still in use");
        if is_killed {
            session.signal(Signal::KILL);
        }
        session.hang_up();
        let mut session = sandbox.on_terminal(&["disk"]);
        session.expect("Your draft of").send("r");
        other.hang_up();
        save_and_expect_wheel(&sandbox, &mut session);
    }
}

#[test]
fn a_draft_is_offered_at_once_if_its_editor_fails_after_a_ctrl_c() {
    let sandbox = with_disk();
    let script = "trap 'echo wheel::0: >>$1; exit 1' INT; echo waiting; read key";
    let mut session = in_text_editor(&sandbox, script);
    session.expect("waiting").send("\x03").expect("was not applied").send("\x1b").expect("? help");
    session.send(":draft\r").expect("r recover").send("r");
    save_and_expect_wheel(&sandbox, &mut session);
}

#[test]
fn a_text_editor_may_carry_on_after_a_ctrl_c() {
    let sandbox = with_disk();
    let script = "trap 'echo wheel::0: >>$1; exit 0' INT; echo waiting; read key";
    save_and_expect_wheel(
        &sandbox,
        in_text_editor(&sandbox, script).expect("waiting").send("\x03"),
    );
}

#[test]
fn what_a_text_editor_left_beside_the_draft_is_kept_for_it() {
    let sandbox = with_disk();
    let mut session = in_text_editor(&sandbox, "exit 1");
    session.expect("failed");
    assert_eq!(draft_count(&sandbox), 0);
    sandbox.write("editor", "echo wheel::0: >$1.swp; exit 1");
    session.send("E").expect("left files");
    sandbox.write("editor", "cat $1.swp >>$1");
    save_and_expect_wheel(&sandbox, session.send("e"));
}

#[test]
fn a_draft_does_not_overwrite_a_changed_file_unasked() {
    let sandbox = with_disk();
    in_text_editor(&sandbox, "echo wheel::0: >>$1; exit 1").expect("r recover").hang_up();
    sandbox.ok(&["run", "disk", "-c", "put tree/etc/passwd /etc/group", "--in-place"]);
    let mut session = sandbox.on_terminal(&["disk"]);
    session.expect("R recover anyway").send(":draft apply\r").expect("--force").send("R");
    save_and_expect_wheel(&sandbox, &mut session);
}

#[test]
fn a_copy_is_no_save_of_the_image() {
    let sandbox = with_disk();
    let mut session = edited(&sandbox);
    session.send(":w backup\r").expect("wrote backup").send("q").expect("saved only a copy");
    assert!(session.send(":wq\r").wait_for_exit().success());
    assert!(is_saved(&sandbox));
}

#[test]
fn a_copy_of_an_overwritten_image_is_refused_and_a_patch_keeps_the_edits() {
    let sandbox = with_disk();
    sandbox.write("first", sandbox.read("disk"));
    let mut session = edited(&sandbox);
    sandbox.ok(&["set", "disk", "/etc/group", "di_gid=88", "--in-place"]);
    session.send(":wq copy\r").expect("would mix").expect(":patch");
    assert!(!sandbox.path("copy").exists());

    session.send(":patch fix\r").expect("wrote 1 step");
    sandbox.ok(&["apply", "first", "fix", "--dry-run"]);
    assert!(sandbox.fails(1, &["apply", "disk", "fix", "--dry-run"]).contains("--force"));

    session.send(":w! copy\r").expect("check the copy");
    sandbox.ok(&SET);
    assert!(sandbox.read("copy") == sandbox.read("disk"));
}

#[test]
fn a_copy_can_still_be_saved_of_an_image_that_was_replaced() {
    let sandbox = with_disk();
    let mut session = edited(&sandbox);
    fs::rename(sandbox.path("tree/bin/sh"), sandbox.path("disk")).unwrap();
    session.send(":w\r").expect("has changed").send(":w copy\r").expect("wrote copy");
    assert_eq!(sandbox.get("copy", "/etc/passwd", "di_uid"), 4321);
}

#[test]
fn ctrl_s_saves_only_where_it_is_not_flow_control() {
    for (term, stty, config, saves, line_takes_it) in [
        ("xterm", "ixon -ixoff", "", true, false),
        ("xterm", "ixon ixoff", "", false, true),
        ("xterm", "ixon -ixoff", "flow-control = true", false, true),
        ("rxvt", "ixon -ixoff", "", false, true),
        ("rxvt", "-ixon", "", true, false),
        ("vt220", "ixon -ixoff", "[keys]\nCtrl-S = 'w'", false, true),
        ("vt220", "-ixon", "", false, false),
        ("vt220", "ixon", "flow-control = false", true, false),
    ] {
        let sandbox = with_disk();
        sandbox.write("config/dinode/config.toml", config);
        let script = format!("stty {stty}; exec \"$0\" disk /etc/passwd");
        let mut command = sandbox.program("sh");
        let mut session =
            Session::start(command.args(["-c", &script, BINARY]).env("TERM", term), 80, 24);
        session.expect("di_uid").send(":set di_uid=4321\r");
        session.expect(if saves { "Ctrl-S save" } else { ":w save" });
        assert_eq!(session.has_flow_control(), line_takes_it, "{term} {stty} {config}");
        assert!(session.send("\x13\x11:q!\r").wait_for_exit().success());
        assert_eq!(is_saved(&sandbox), saves, "{term} {stty} {config}");
    }
}

#[test]
fn a_users_own_terminfo_entry_can_ask_for_flow_control() {
    const XON: usize = 20;
    let sandbox = with_disk();
    // The magic number, the length of the name, and the counts of flags, numbers and strings.
    let header = [0o432, 6, XON as u16 + 2, 0, 0, 0].map(u16::to_le_bytes).concat();
    sandbox.write("own/x/xterm", [&header[..], b"xterm\0", &[0; XON], &[1, 0]].concat());
    let mut command = sandbox.program(BINARY);
    command.args(["disk", "/etc/passwd"]).env("TERM", "xterm").env("TERMINFO", sandbox.path("own"));
    let mut session = Session::start(&command, 80, 24);
    session.expect("di_uid").send(":set di_uid=4321\r").expect(":w save");
    assert!(session.has_flow_control());
}

#[test]
fn revert_asks_first_and_e_drops_only_what_is_unsaved() {
    let sandbox = with_disk();
    let mut session = edited(&sandbox);
    session.send(":w\r").expect("saved").send(":set di_gid=77\r:set di_gid=78\r").expect("2 edits");
    let saved = sandbox.read("disk");
    session.send(":revert\r").expect("writes to the image now").send("\x1b").expect("? help");
    session.send(":e\r").expect("use :e!").send(":e!\r").expect("discarded 2 unsaved edits");
    session.send("u").expect("1 edit").expect("78").send(":e!\r");
    assert!(session.send("q").wait_for_exit().success());
    assert!(sandbox.read("disk") == saved);
}

#[test]
fn an_image_marked_read_only_is_not_written_in_silence() {
    let sandbox = with_disk();
    fs::set_permissions(sandbox.path("disk"), Permissions::from_mode(0o444)).unwrap();
    let mut session = edited(&sandbox);
    if !rustix::process::geteuid().is_root() {
        session.send(":wq\r").expect(":w FILE");
        assert!(sandbox.fails(1, &SET).contains("only a copy"));
        return;
    }
    session.send(":wq\r").expect("marked read-only (mode 0444)");
    assert!(!is_saved(&sandbox));
    assert!(session.send("y").wait_for_exit().success() && is_saved(&sandbox));
    for command in [&["revert", "disk", "--in-place"][..], &SET] {
        assert!(text(&sandbox.exits(0, command).stderr).contains("marked read-only"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_program_that_has_the_image_open_is_named() {
    let sandbox = with_disk();
    fs::hard_link(sandbox.path("disk"), sandbox.path("link")).unwrap();
    let holder = |redirection: &str| {
        let script = format!("exec 3{redirection}; echo ready; read key");
        let mut session = Session::start(sandbox.program("sh").args(["-c", &script]), 80, 24);
        let name = format!("sh (process {})", session.expect("ready").id());
        (session, name)
    };
    let (emulator, name) = holder("<>link");
    let mut session = edited(&sandbox);
    session.send(":w\r").expect(&format!("open for writing in {name}"));
    assert!(!is_saved(&sandbox));
    session.send("y").expect("saved").hang_up();
    let revert = sandbox.exits(0, &["revert", "disk", "--in-place"]);
    assert!(text(&revert.stderr).contains(&name) && !is_saved(&sandbox));

    drop(emulator);
    fs::remove_file(sandbox.path("link")).unwrap();
    let (_viewer, name) = holder("<disk");
    edited(&sandbox).send(":w\r").expect("saved").expect(&format!("also open in {name}"));
}
