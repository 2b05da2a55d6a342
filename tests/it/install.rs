//! The installed program needs nothing from its source tree.

use std::process::Command;

use crate::support::Sandbox;
use crate::support::screen::Session;

#[test]
#[ignore = "needs git, and makes a release build"]
fn installed_from_git_it_opens_the_sample_and_a_lesson() {
    let (root, empty) = (Sandbox::new(), Sandbox::new());
    let mut install = Command::new(env!("CARGO"));
    install.args(["install", "dinode", "--quiet", "--locked", "--git"]);
    install.arg(format!("file://{}", env!("CARGO_MANIFEST_DIR"))).arg("--root").arg(root.path(""));
    assert!(install.current_dir(root.path("")).status().unwrap().success());

    let binary = root.path("bin/dinode");
    Session::start(&empty.program(&binary), 80, 24).expect("This is a sample").expect("README");
    Session::start(empty.program(&binary).args(["learn", "tour"]), 80, 24)
        .expect("[Tree]")
        .expect(" 1 of ");
}
