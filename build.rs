//! Gives the linker arguments that make the program start sooner, where they work.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Puts the functions that run on starting in one place. `link/update` makes it.
const SCRIPT: &str = "link/startup.ld";

fn main() {
    println!("cargo::rerun-if-changed={SCRIPT}");
    let is = |name, value: &str| env::var(name).is_ok_and(|found| found == value);
    let is_native = env::var("HOST").is_ok_and(|host| is("TARGET", &host));
    if !is_native || !is("CARGO_CFG_TARGET_OS", "linux") {
        return;
    }
    let mut arguments = Vec::new();
    if is("PROFILE", "release") {
        // Linux pages a program in 64 KiB at a time. If the code that runs on starting were spread
        // out, two thirds of the program would be in memory before the first frame.
        let script = Path::new(SCRIPT).canonicalize();
        arguments.extend(script.map(|script| format!("-T{}", script.display())));
        arguments.push("-Wl,-z,pack-relative-relocs".to_owned());
        // The unwinder is all that is used of libgcc_s, so linking it in spares loading a library.
        arguments.push("-Wl,--whole-archive,-l:libgcc_eh.a,--no-whole-archive".to_owned());
    } else {
        // The tests start the program thousands of times. Relocating it takes a third of each start.
        arguments.push("-no-pie".to_owned());
    }
    for argument in arguments.iter().filter(|argument| works(argument) == Some(true)) {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
}

/// Links and runs a small program. gold and mold can't read the script, and a C library older than
/// glibc 2.36 can't load packed relocations.
fn works(argument: &str) -> Option<bool> {
    let folder = PathBuf::from(env::var_os("OUT_DIR")?);
    let (source, program) = (folder.join("probe.rs"), folder.join("probe"));
    fs::write(&source, "fn main() { println!() }").ok()?;
    let mut rustc = Command::new(env::var_os("RUSTC")?);
    rustc.arg(source).arg("-o").arg(&program).arg(format!("-Clink-arg={argument}"));
    let flags = env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    rustc.args(flags.split('\x1f').filter(|flag| !flag.is_empty()));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    let succeeds = |mut command: Command| command.output().is_ok_and(|it| it.status.success());
    Some(succeeds(rustc) && succeeds(Command::new(program)))
}
