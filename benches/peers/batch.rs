//! The subcommands, timed from start to exit.

use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::inputs::Inputs;
use crate::support::BINARY;
use crate::{compare, heading};

pub const ABSENT: &str = "no such text here";
const ROUNDS: usize = 15;

/// Requires this exit code.
pub fn time(inputs: &Inputs, program: &str, arguments: &[&str], code: i32) -> Duration {
    let mut command = inputs.sandbox.program(program);
    command.args(arguments).stdout(Stdio::null()).stderr(Stdio::null());
    let start = Instant::now();
    let status = command.status().expect("install hexedit, ripgrep, e2fsprogs, sleuthkit and time");
    assert_eq!(status.code(), Some(code), "{command:?}");
    start.elapsed()
}

pub fn time_ripgrep(inputs: &Inputs, file: &str) -> Duration {
    time(inputs, "rg", &["-aF", "--no-mmap", ABSENT, file], 1)
}

pub fn measure(inputs: &Inputs) {
    heading(&["work", "dinode", "peer", "ratio", "target"]);
    let random = &inputs.random(1024);
    let find = || time(inputs, BINARY, &["find", random, "--text", ABSENT], 1);
    compare("`find` of absent text in 1 GiB", "1x", ROUNDS, find, "`rg -aF --no-mmap`", || {
        time_ripgrep(inputs, random)
    });
    let scan = || time(inputs, BINARY, &["scan", random], 0);
    compare("`scan` of 1 GiB", "3x", ROUNDS, scan, "`cat`", || time(inputs, "cat", &[random], 0));

    let ext2 = &inputs.volume("ext2");
    for format in ["v7", "efs", "ffs"] {
        let image = &inputs.volume(format);
        let (check, e2fsck) = (
            || time(inputs, BINARY, &["check", image], 0),
            || time(inputs, "/sbin/e2fsck", &["-fn", ext2], 0),
        );
        compare(
            &format!("`check` of 60,000 files, {format}"),
            "1x",
            ROUNDS,
            check,
            "`e2fsck -fn`",
            e2fsck,
        );
        let (list, fls) = (
            || time(inputs, BINARY, &["ls", image, "-R"], 0),
            || time(inputs, "fls", &["-r", ext2], 0),
        );
        compare(&format!("`ls -R` of the same, {format}"), "0.5x", ROUNDS, list, "`fls -r`", fls);
        let damaged = &inputs.damaged_volume(format);
        let search = || time(inputs, BINARY, &["run", damaged, "-c", "recovered", "--dry-run"], 0);
        let work = format!("the search for lost files after a track of inodes is lost, {format}");
        compare(&work, "10x", ROUNDS, search, "`check` of the sound volume", check);
    }
}
