//! The editor on a pseudo-terminal of 120x40. A frame has ended when the line falls quiet.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::batch::{ABSENT, RIPGREP, time_ripgrep};
use crate::cost::{Cost, compare, percentile};
use crate::inputs::Inputs;
use crate::support::BINARY;
use crate::support::screen::Session;
use crate::table::{Table, alone};

const QUIET: Duration = Duration::from_millis(30);
const QUIET_AFTER_START: Duration = Duration::from_millis(200);
const DOWN: &str = "\x1bOB";
const UP: &str = "\x1bOA";

/// Gives the time to the last byte of the first frame.
pub fn open(inputs: &Inputs, program: &str, arguments: &[&str]) -> (Session, Cost) {
    start(inputs.sandbox.program(program).args(arguments))
}

fn start(command: &Command) -> (Session, Cost) {
    let mut session = Session::start(command, 120, 40);
    assert!(session.listen(Duration::from_secs(10)), "{command:?} drew nothing");
    while session.listen(QUIET_AFTER_START) {}
    let time = session.last_heard - session.started;
    (session, time.into())
}

/// The time until the frame that answers a key starts and has gone out, and all the bytes sent.
pub fn press(session: &mut Session, keys: &str) -> (Cost, usize) {
    let (start, before) = (Instant::now(), session.received.len());
    assert!(session.send(keys).listen(Duration::from_secs(10)), "{keys:?} drew nothing");
    while session.listen(Duration::ZERO) {}
    let time = session.last_heard - start;
    while session.listen(QUIET) {}
    (time.into(), session.received.len() - before)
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

pub fn measure(inputs: &Inputs, table: &mut Table) {
    let first_frames = |file: &str| {
        let first_frame = |program| open(inputs, program, &[file]).1;
        compare("1.6x", 21, || first_frame(BINARY), "hexedit", || first_frame("hexedit"))
    };
    table.row("first frame, a whole V7 disk", || first_frames(&inputs.whole_disk()));
    table.row("first frame, a 64 GiB sparse file", || first_frames(&inputs.sparse()));
    table.row("memory after opening 64 GiB", || {
        beside_hexedit("7 MiB", |program| {
            format!("{:.1} MiB", peak_mebibytes(&open(inputs, program, &[&inputs.sparse()]).0))
        })
    });
    table.row("two idle seconds", || {
        beside_hexedit("the same", |program| {
            idle(&mut open(inputs, program, &[&inputs.whole_disk()]).0)
        })
    });
    measure_bytes(inputs, table);
    table.row("search of 1 GiB, through an edit", || {
        let random = &inputs.random(1024);
        let mut session = open(inputs, BINARY, &[random]).0;
        press(&mut session, ":hex 01 02\r");
        let search = || {
            press(&mut session, &format!("/{ABSENT}"));
            let start = Instant::now();
            (session.send("\r").expect("not found").last_heard - start).into()
        };
        compare("1x", 9, search, RIPGREP, || time_ripgrep(inputs, random))
    });
    ["v7", "efs"].into_iter().for_each(|format| measure_keys(inputs, table, format));
}

fn beside_hexedit(target: &str, measure: impl Fn(&str) -> String) -> [String; 4] {
    [measure(BINARY), format!("hexedit, {}", measure("hexedit")), String::new(), target.to_owned()]
}

fn measure_bytes(inputs: &Inputs, table: &mut Table) {
    for (theme, no_color, target) in [("in colour", "", "3x"), ("in the mono theme", "1", "1.5x")] {
        table.row(&format!("bytes to scroll a line of random data, {theme}"), || {
            let [own, peer] = [BINARY, "hexedit"].map(|program| {
                let mut command = inputs.sandbox.program(program);
                command.arg(inputs.random(4)).env("NO_COLOR", no_color);
                median_bytes(&mut start(&command).0, 45, |_| DOWN)
            });
            let ratio = own as f64 / peer as f64;
            [own.to_string(), format!("hexedit, {peer}"), format!("{ratio:.2}x"), target.to_owned()]
        });
    }
    let at_an_inode = || open(inputs, BINARY, &[&inputs.whole_disk(), "/d1/f60"]).0;
    table.row("bytes to move one field", || {
        let key = |turn| if turn / 10 % 2 == 0 { DOWN } else { UP };
        alone(median_bytes(&mut at_an_inode(), 0, key), "400")
    });
    table.row("bytes to scroll a line of an inode table", || {
        let mut session = at_an_inode();
        press(&mut session, ":goto inode:200\r\t");
        alone(median_bytes(&mut session, 20, |_| DOWN), "1,500")
    });
}

/// Each edit starts a new check of all 60,000 files, which the next key then competes with.
fn measure_keys(inputs: &Inputs, table: &mut Table, format: &str) {
    let in_the_tree = || {
        let volume = inputs.volume(format);
        // Otherwise the system would write the new inputs to the disk while the keys are timed.
        rustix::fs::sync();
        let mut session = open(inputs, BINARY, &[&volume, "/d150/f30000"]).0;
        press(&mut session, ":pane tree\r");
        session
    };
    table.row(&format!("key to frame, {format}, 99th percentile"), || {
        let mut session = in_the_tree();
        alone(percentile((0..300).map(|_| press(&mut session, DOWN).0).collect(), 99), "5 ms")
    });
    let work = "key to frame, of an edit and the key straight after it";
    table.row(&format!("{work}, {format}, 99th percentile"), || {
        let (mut session, mut times) = (in_the_tree(), Vec::new());
        for turn in 0..100 {
            press(&mut session, &format!(":set di_uid={}", turn + 1));
            let start = Instant::now();
            session.send("\r").expect("set di_uid=");
            session.wait_until("the edit", |session| !session.screen().contains(":set"));
            times.push((session.last_heard - start).into());
            times.push(press(&mut session, DOWN).0);
        }
        alone(percentile(times, 99), "5 ms")
    });
}
