//! Runs the real binary in a folder of its own.

pub mod screen;

use std::ffi::OsStr;
use std::fmt::Debug;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_dinode");

/// A file of the corpus or the oracles. Tests that ask for one fail without it.
pub fn shared(relative: &str) -> PathBuf {
    let folder = std::env::var_os("DINODE_SHARED").expect("set DINODE_SHARED to the shared folder");
    let path = Path::new(&folder).join(relative);
    path.canonicalize().unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// Bytes that differ from block to block, and from seed to seed.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// The working folder and the home of every command that it runs.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Makes the folders on the way, too.
    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Overwrites bytes of a file.
    pub fn poke(&self, name: &str, offset: u64, bytes: &[u8]) {
        self.open_for_writing(name).write_all_at(bytes, offset).unwrap();
    }

    pub fn resize(&self, name: &str, length: u64) {
        self.open_for_writing(name).set_len(length).unwrap();
    }

    fn open_for_writing(&self, name: &str) -> File {
        File::options().write(true).create(true).truncate(false).open(self.path(name)).unwrap()
    }

    /// Unpacks `v7/v7-rp04` of the corpus to `name`.
    pub fn corpus(&self, image: &str, name: &str) {
        let packed = File::open(shared(&format!("corpus/{image}.img.xz"))).unwrap();
        let mut reader = lzma_rust2::XzReader::new(std::io::BufReader::new(packed), true);
        std::io::copy(&mut reader, &mut File::create(self.path(name)).unwrap()).unwrap();
    }

    /// A small tree, with nothing that any format can't hold.
    pub fn small_tree(&self, folder: &str) {
        self.write(format!("{folder}/etc/passwd"), "root::0:1::/:\ndaemon:x:1:1::/:\n");
        self.write(format!("{folder}/etc/group"), "other::1:\n");
        self.write(format!("{folder}/bin/sh"), noise(1, 20_000));
        self.write(format!("{folder}/usr/lib/big"), noise(2, 300_000));
        self.write(format!("{folder}/empty"), "");
    }

    /// Makes `name`, a 2 MiB volume that holds [`Sandbox::small_tree`] as it is in `tree`.
    pub fn small_image(&self, format: &str, name: &str) {
        self.small_tree("tree");
        self.ok(&["mkfs", format, "-o", name, "--size", "2M", "--from", "tree"]);
    }

    /// Any program, with this folder as its home.
    pub fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("HOME", self.0.path()).env_remove("NO_COLOR");
        for (variable, folder) in
            [("XDG_CONFIG_HOME", "config"), ("XDG_STATE_HOME", "state"), ("XDG_DATA_HOME", "data")]
        {
            command.env(variable, self.path(folder));
        }
        command
    }

    pub fn run<S: AsRef<OsStr>>(&self, arguments: &[S]) -> Output {
        self.program(BINARY).args(arguments).output().unwrap()
    }

    /// Starts the binary on a terminal of 80x24.
    pub fn on_terminal<S: AsRef<OsStr>>(&self, arguments: &[S]) -> screen::Session {
        screen::Session::start(self.program(BINARY).args(arguments), 80, 24)
    }

    /// Requires this exit code.
    #[track_caller]
    pub fn exits<S: AsRef<OsStr> + Debug>(&self, code: i32, arguments: &[S]) -> Output {
        let output = self.run(arguments);
        let (out, errors) =
            (text(&output.stdout[..output.stdout.len().min(4000)]), text(&output.stderr));
        assert_eq!(output.status.code(), Some(code), "{arguments:?}\n{out}\n{errors}");
        output
    }

    /// Requires success, and gives what was printed.
    #[track_caller]
    pub fn ok<S: AsRef<OsStr> + Debug>(&self, arguments: &[S]) -> String {
        text(&self.exits(0, arguments).stdout)
    }

    /// Requires this exit code, and gives the error.
    #[track_caller]
    pub fn fails<S: AsRef<OsStr> + Debug>(&self, code: i32, arguments: &[S]) -> String {
        text(&self.exits(code, arguments).stderr)
    }

    /// Adds `--json`, and takes any exit code.
    #[track_caller]
    pub fn json(&self, arguments: &[&str]) -> serde_json::Value {
        let output = self.run(&[arguments, &["--json"]].concat());
        serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{}", text(&output.stderr)))
    }

    #[track_caller]
    pub fn get(&self, image: &str, place: &str, field: &str) -> u64 {
        self.ok(&["get", image, place, field]).trim().parse().unwrap()
    }

    /// The listing that the corpus has for each volume. Takes any exit code.
    pub fn listing(&self, image: &str, flags: &[&str]) -> Vec<u8> {
        self.run(&[&["ls", image, "-R", "--tsv", "--sha256"], flags].concat()).stdout
    }

    /// Runs `simh-check` or `kernel-ls` here, requires success, and gives what it printed.
    #[track_caller]
    pub fn oracle<S: AsRef<OsStr>>(&self, name: &str, arguments: &[S]) -> Vec<u8> {
        let mut command = Command::new(shared(&format!("oracles/{name}")));
        let output = command.current_dir(self.0.path()).args(arguments).output().unwrap();
        assert!(output.status.success(), "{}\n{}", text(&output.stdout), text(&output.stderr));
        output.stdout
    }
}
