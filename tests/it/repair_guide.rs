//! Runs the commands of the repair guide, and compares what they print with the page.
//! `src/tui/tests/repair_guide.rs` draws its screens.

use std::path::Path;

use crate::support::{BINARY, Sandbox, text};

const GUIDE: &str = include_str!("../../docs/repair.md");

/// A line of `...` on the page stands for any number of lines.
fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((&"...", rest)) => (0..=printed.len()).any(|skip| matches(rest, &printed[skip..])),
        Some((line, rest)) => printed.first() == Some(line) && matches(rest, &printed[1..]),
    }
}

/// Types the guide's editor commands into the sample, which saves the practice disk.
fn make_practice_disk(sandbox: &Sandbox) {
    let mut session = sandbox.on_terminal::<&str>(&[]);
    session.expect("? help");
    for command in GUIDE.lines().filter(|line| line.starts_with(':')) {
        session.send(&format!("{command}\r"));
    }
    assert!(session.wait_for_exit().success());
}

#[test]
fn every_command_prints_what_the_guide_shows() {
    let sandbox = Sandbox::new();
    make_practice_disk(&sandbox);
    let folder = Path::new(BINARY).parent().unwrap().display();
    let search_path = format!("{folder}:{}", std::env::var("PATH").unwrap());
    let blocks = GUIDE.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap());
    let steps: Vec<&str> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert!(steps.len() > 10);
    for step in steps {
        let lines: Vec<&str> = step.lines().collect();
        let mut shell = sandbox.program("sh");
        shell.env("PATH", &search_path).args(["-c", &format!("exec 2>&1; {}", lines[0])]);
        let printed = text(&shell.output().unwrap().stdout);
        assert!(
            matches(&lines[1..], &printed.lines().collect::<Vec<_>>()),
            "$ {}\n{printed}",
            lines[0]
        );
    }
}
