//! Gives the linker an argument that makes the program start sooner, if the linker takes it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Puts the functions that run on starting in one place. `link/update` makes it.
const SCRIPT: &str = "link/startup.ld";

fn main() {
    println!("cargo::rerun-if-changed={SCRIPT}");
    let is = |name, value| env::var(name).is_ok_and(|found| found == value);
    let argument = if is("PROFILE", "release") {
        // Linux pages a program in 64 KiB at a time. If the code that runs on starting were spread
        // out, two thirds of the program would be in memory before the first frame.
        Path::new(SCRIPT).canonicalize().ok().map(|script| format!("-T{}", script.display()))
    } else {
        // The tests start the program thousands of times. Relocating it takes a third of each start.
        is("CARGO_CFG_TARGET_ENV", "gnu").then(|| "-no-pie".to_owned())
    };
    if let Some(argument) = argument.filter(|_| is("CARGO_CFG_TARGET_OS", "linux"))
        && links_with(&argument) == Some(true)
    {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
}

/// Tries an empty program, since some linkers, such as gold and mold, can't read the script.
fn links_with(argument: &str) -> Option<bool> {
    let folder = PathBuf::from(env::var_os("OUT_DIR")?);
    let source = folder.join("empty.rs");
    fs::write(&source, "fn main() {}").ok()?;
    let mut rustc = Command::new(env::var_os("RUSTC")?);
    rustc.arg(source).arg("--out-dir").arg(folder).arg("--target").arg(env::var_os("TARGET")?);
    let flags = env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    rustc.args(flags.split('\x1f').filter(|flag| !flag.is_empty()));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    Some(rustc.arg(format!("-Clink-arg={argument}")).output().ok()?.status.success())
}
