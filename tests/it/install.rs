//! The installed program needs nothing from its source tree.

use std::ffi::OsStr;
use std::fs::File;
use std::process::Command;

use flate2::read::GzDecoder;

use crate::support::Sandbox;
use crate::support::screen::Session;

const SOURCE: &str = env!("CARGO_MANIFEST_DIR");

/// Installs dinode from where these arguments say, and runs it in an empty folder.
fn assert_installs(arguments: &[&OsStr]) {
    let (root, empty) = (Sandbox::new(), Sandbox::new());
    let mut install = Command::new(env!("CARGO"));
    install
        .args(["install", "--quiet", "--locked"])
        .args(arguments)
        .arg("--root")
        .arg(root.path(""));
    assert!(install.current_dir(root.path("")).status().unwrap().success());

    let binary = root.path("bin/dinode");
    Session::start(&empty.program(&binary), 80, 24).expect("This is a sample").expect("README");
    Session::start(empty.program(&binary).args(["learn", "tour"]), 80, 24)
        .expect("[Tree]")
        .expect(" 1 of ");
}

#[test]
#[ignore = "needs git, and makes a release build"]
fn installed_from_git_it_opens_the_sample_and_a_lesson() {
    assert_installs(&["dinode", "--git", &format!("file://{SOURCE}")].map(OsStr::new));
}

#[test]
#[ignore = "makes a whole build"]
fn installed_from_its_package_it_opens_the_sample_and_a_lesson() {
    const PACKAGE: &str = concat!("dinode-", env!("CARGO_PKG_VERSION"));
    let work = Sandbox::new();
    let mut package = Command::new(env!("CARGO"));
    package.args([
        "package",
        "--quiet",
        "--locked",
        "--no-verify",
        "--allow-dirty",
        "--target-dir",
    ]);
    assert!(package.arg(work.path("")).current_dir(SOURCE).status().unwrap().success());

    let archive = File::open(work.path(format!("package/{PACKAGE}.crate"))).unwrap();
    tar::Archive::new(GzDecoder::new(archive)).unpack(work.path("")).unwrap();
    assert!(work.path(PACKAGE).join("link/startup.ld").exists());
    // The other test has tried a release build, which takes several times as long.
    assert_installs(&[OsStr::new("--debug"), OsStr::new("--path"), work.path(PACKAGE).as_os_str()]);
}
