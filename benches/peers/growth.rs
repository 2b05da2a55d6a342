//! Time and memory at one size and at ten times that size.

use std::time::Duration;

use crate::batch::time;
use crate::inputs::{FILES, FILES_PER_FOLDER, Inputs};
use crate::screen::{open, press};
use crate::support::{BINARY, text};
use crate::{heading, milliseconds, percentile};

/// A row's name, and what the work cost.
type Cost = (&'static str, Duration, Option<u64>);

fn run(inputs: &Inputs, work: &'static str, arguments: &[&str]) -> Cost {
    let time = time(
        inputs,
        "/usr/bin/time",
        &[&["-f", "%M", "-o", "peak", BINARY], arguments].concat(),
        0,
    );
    (work, time, Some(text(&inputs.sandbox.read("peak")).trim().parse::<u64>().unwrap() >> 10))
}

fn make(inputs: &Inputs, work: &'static str, mebibytes: usize, tree: &str) -> Cost {
    run(
        inputs,
        work,
        &[
            "mkfs",
            "efs",
            "-o",
            "grown",
            "--force",
            "--size",
            &format!("{mebibytes}M"),
            "--from",
            tree,
        ],
    )
}

fn costs(inputs: &Inputs, scale: usize) -> Vec<Cost> {
    let mut costs = vec![
        make(
            inputs,
            "`mkfs efs --from`, 60,000 files",
            128 * scale,
            &inputs.tree(FILES * scale, FILES_PER_FOLDER),
        ),
        run(inputs, "`check` of those", &["check", "grown"]),
        run(inputs, "`ls -R` of those", &["ls", "grown", "-R"]),
        make(
            inputs,
            "`mkfs efs --from`, one folder of 5,000",
            13 * scale,
            &inputs.tree(5000 * scale, 5000 * scale),
        ),
        run(inputs, "`check` of that", &["check", "grown"]),
    ];
    let mut session = open(inputs, BINARY, &["grown", "/d0/f2500"]).0;
    press(&mut session, ":pane tree\r");
    costs.push((
        "a key in that folder's tree",
        percentile((0..50).map(|_| press(&mut session, "j").0).collect(), 50),
        None,
    ));
    drop(session);

    let edits: String = (0..10_000 * scale)
        .map(|index| format!("goto @{}\nhex a5\n", (1 << 20) + index * 101))
        .collect();
    inputs.sandbox.write("edits", edits);
    costs.push(run(
        inputs,
        "`run` of 10,000 edits, saved to a copy",
        &["run", "grown", "--script", "edits", "-o", "copy", "--force"],
    ));

    make(inputs, "", 120 * scale, &inputs.tree(1, 1));
    let put = format!("put {} /big", inputs.random(1024 * scale as u64 / 10));
    costs.push(run(
        inputs,
        "`put` of 102 MiB, saved to a copy",
        &["run", "grown", "-c", &put, "-o", "copy", "--force"],
    ));
    costs.push(run(
        inputs,
        "`extract` of that file",
        &["extract", "copy", "/big", "-o", &format!("out-{scale}")],
    ));
    costs
}

pub fn measure(inputs: &Inputs) {
    heading(&["work", "as named", "at ten times the size"]);
    let cell = |(_, time, peak): Cost| {
        milliseconds(time) + &peak.map(|peak| format!(", {peak} MiB")).unwrap_or_default()
    };
    for (small, large) in costs(inputs, 1).into_iter().zip(costs(inputs, 10)) {
        println!("| {} | {} | {} |", small.0, cell(small), cell(large));
    }
}
