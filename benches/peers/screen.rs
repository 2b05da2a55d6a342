//! The editor on a pseudo-terminal of 120x40. A frame has ended when the line falls quiet.

use std::time::{Duration, Instant};

use crate::batch::{ABSENT, time_ripgrep};
use crate::inputs::Inputs;
use crate::support::BINARY;
use crate::support::screen::Session;
use crate::{compare, heading, milliseconds, percentile};

const QUIET: Duration = Duration::from_millis(30);
const QUIET_AFTER_START: Duration = Duration::from_millis(200);
const DOWN: &str = "\x1bOB";
const UP: &str = "\x1bOA";

/// Gives the time to the last byte of the first frame.
pub fn open(inputs: &Inputs, program: &str, arguments: &[&str]) -> (Session, Duration) {
    let mut command = inputs.sandbox.program(program);
    command.args(arguments);
    let mut session = Session::start(&command, 120, 40);
    assert!(session.listen(Duration::from_secs(10)), "{program} drew nothing");
    while session.listen(QUIET_AFTER_START) {}
    let time = session.last_heard - session.started;
    (session, time)
}

/// The time until the frame that answers a key starts and has gone out, and all the bytes sent.
pub fn press(session: &mut Session, keys: &str) -> (Duration, usize) {
    let (start, before) = (Instant::now(), session.received.len());
    assert!(session.send(keys).listen(Duration::from_secs(10)), "{keys:?} drew nothing");
    while session.listen(Duration::ZERO) {}
    let time = session.last_heard - start;
    while session.listen(QUIET) {}
    (time, session.received.len() - before)
}

fn median_bytes(
    session: &mut Session,
    warm_up: usize,
    key: impl Fn(usize) -> &'static str,
) -> usize {
    let costs: Vec<usize> = (0..warm_up + 60).map(|turn| press(session, key(turn)).1).collect();
    percentile(costs[warm_up..].to_vec(), 50)
}

fn process_file(session: &Session, name: &str) -> String {
    std::fs::read_to_string(format!("/proc/{}/{name}", session.id())).unwrap()
}

fn peak_mebibytes(session: &Session) -> f64 {
    let status = process_file(session, "status");
    let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
}

/// What two idle seconds cost.
fn idle(session: &mut Session) -> String {
    let ticks = |session: &Session| -> u64 {
        let stat = process_file(session, "stat");
        stat.rsplit(')')
            .next()
            .unwrap()
            .split_whitespace()
            .skip(11)
            .take(2)
            .map(|ticks| ticks.parse::<u64>().unwrap())
            .sum()
    };
    let (bytes, before) = (session.received.len(), ticks(session));
    session.listen(Duration::from_secs(2));
    format!("{} bytes, {} CPU ticks", session.received.len() - bytes, ticks(session) - before)
}

pub fn measure(inputs: &Inputs) {
    heading(&["work", "dinode", "peer", "ratio", "target"]);
    let (disk, sparse, random) = (&inputs.whole_disk(), &inputs.sparse(), &inputs.random(1024));
    for (name, file) in [("a whole V7 disk", disk), ("a 64 GiB sparse file", sparse)] {
        let first_frame = |program| open(inputs, program, &[file]).1;
        compare(
            &format!("first frame, {name}"),
            "2x",
            21,
            || first_frame(BINARY),
            "hexedit",
            || first_frame("hexedit"),
        );
    }
    let [own, peer] =
        [BINARY, "hexedit"].map(|program| peak_mebibytes(&open(inputs, program, &[sparse]).0));
    println!("| memory after opening 64 GiB | {own:.1} MiB | hexedit, {peer:.1} MiB | | 12 MiB |");
    let [own, peer] =
        [BINARY, "hexedit"].map(|program| idle(&mut open(inputs, program, &[disk]).0));
    println!("| two idle seconds | {own} | hexedit, {peer} | | the same |");
    measure_bytes(inputs, disk);

    let mut session = open(inputs, BINARY, &[random]).0;
    press(&mut session, ":hex 01 02\r");
    let search = || {
        press(&mut session, &format!("/{ABSENT}"));
        let start = Instant::now();
        session.send("\r").expect("not found").last_heard - start
    };
    compare("search of 1 GiB, through an edit", "1x", 9, search, "`rg -aF --no-mmap`", || {
        time_ripgrep(inputs, random)
    });
    ["v7", "efs"].into_iter().for_each(|format| measure_keys(inputs, format));
}

fn measure_bytes(inputs: &Inputs, disk: &str) {
    let random = &inputs.random(4);
    let [own, peer] = [BINARY, "hexedit"]
        .map(|program| median_bytes(&mut open(inputs, program, &[random]).0, 45, |_| DOWN));
    println!(
        "| bytes to scroll a line of random data | {own} | hexedit, {peer} | {:.2}x | 3x |",
        own as f64 / peer as f64
    );

    let mut session = open(inputs, BINARY, &[disk, "/d1/f60"]).0;
    let field = median_bytes(&mut session, 0, |turn| if turn / 10 % 2 == 0 { DOWN } else { UP });
    println!("| bytes to move one field | {field} | | | 400 |");
    press(&mut session, ":goto inode:200\r\t");
    println!(
        "| bytes to scroll a line of an inode table | {} | | | 1,500 |",
        median_bytes(&mut session, 20, |_| DOWN)
    );
}

/// Each edit starts a new check of all 60,000 files, which the next key then competes with.
fn measure_keys(inputs: &Inputs, format: &str) {
    let mut session = open(inputs, BINARY, &[&inputs.volume(format), "/d150/f30000"]).0;
    press(&mut session, ":pane tree\r");
    let moves = (0..300).map(|_| press(&mut session, DOWN).0).collect();
    let mut after_edits = Vec::new();
    for turn in 0..100 {
        press(&mut session, &format!(":set di_uid={}", turn + 1));
        let start = Instant::now();
        after_edits.push(
            session
                .send("\r")
                .expect("set di_uid=")
                .wait_until("the edit", |session| !session.screen().contains(":set"))
                .last_heard
                - start,
        );
        after_edits.push(press(&mut session, DOWN).0);
    }
    for (when, times) in [("", moves), (", of an edit and the key straight after it", after_edits)]
    {
        println!(
            "| key to frame{when}, {format}, 99th percentile | {} | | | 5 ms |",
            milliseconds(percentile(times, 99))
        );
    }
}
