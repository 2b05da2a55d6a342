//! Makes each input the first time that it is asked for.

use crate::cost::time;
use crate::support::{BINARY, Sandbox, noise};

pub const FILES: usize = 60_000;
pub const FILES_PER_FOLDER: usize = 200;

pub const MKE2FS: &str = "/sbin/mke2fs";

/// The program and arguments that make the usual volume from a tree, as one of our formats or ext2.
pub fn making<'a>(format: &'a str, image: &'a str, tree: &'a str) -> (&'static str, Vec<&'a str>) {
    if format == "ext2" {
        return (
            MKE2FS,
            vec!["-q", "-t", format, "-b", "1024", "-N", "65000", "-d", tree, image, "128M"],
        );
    }
    (
        BINARY,
        vec!["mkfs", format, "-o", image, "--size", "128M", "--inodes", "65000", "--from", tree],
    )
}

pub struct Inputs {
    pub sandbox: Sandbox,
}

impl Inputs {
    pub fn new() -> Self {
        Self { sandbox: Sandbox::new() }
    }

    /// Removes any file of that name.
    pub fn vacant<'a>(&self, name: &'a str) -> &'a str {
        let _ = std::fs::remove_file(self.sandbox.path(name));
        name
    }

    pub fn new_folder(&self) -> String {
        let mut names = (0..1000).map(|number| format!("out-{number}"));
        names.find(|name| std::fs::create_dir(self.sandbox.path(name)).is_ok()).unwrap()
    }

    pub fn once(&self, name: String, make: impl FnOnce(&str)) -> String {
        if !self.sandbox.path(&name).exists() {
            make(&name);
        }
        name
    }

    /// Files of up to 1000 bytes.
    pub fn tree(&self, files: usize, per_folder: usize) -> String {
        self.once(format!("tree-{files}-{per_folder}"), |name| {
            let contents = noise(1, 1000);
            for index in 0..files {
                self.sandbox.write(
                    format!("{name}/d{}/f{index}", index / per_folder),
                    &contents[..1 + index % 1000],
                );
            }
        })
    }

    /// The usual tree, as one of our formats or as ext2.
    pub fn volume(&self, format: &str) -> String {
        let tree = self.tree(FILES, FILES_PER_FOLDER);
        self.once(format!("{format}.img"), |name| {
            let (program, arguments) = making(format, name, &tree);
            time(self, program, &arguments, 0);
        })
    }

    /// The usual volume with zeros over a track of its inodes.
    pub fn damaged_volume(&self, format: &str) -> String {
        const TRACK: usize = 22 * 512;
        let sound = self.volume(format);
        self.once(format!("damaged-{sound}"), |name| {
            let inode = self.sandbox.json(&["show", &sound, "/d100/f20000"]);
            self.sandbox.write(name, self.sandbox.read(&sound));
            self.sandbox.poke(name, inode["offset"].as_u64().unwrap() / 512 * 512, &[0; TRACK]);
        })
    }

    /// An RP04 pack as V7 divides it: a root, swap space, and /usr.
    pub fn whole_disk(&self) -> String {
        const USR_START: u64 = 18_392 * 512;
        let tree = self.tree(1000, 50);
        self.once("rp04.img".to_owned(), |name| {
            for (offset, size) in [(0, "2500K"), (USR_START, "76703K")] {
                self.sandbox
                    .ok(&["mkfs", "v7", "-o", "part", "--force", "--size", size, "--from", &tree]);
                self.sandbox.poke(name, offset, &self.sandbox.read("part"));
            }
        })
    }

    pub fn sparse(&self) -> String {
        self.once("sparse".to_owned(), |name| self.sandbox.resize(name, 64 << 30))
    }

    pub fn random(&self, mebibytes: u64) -> String {
        self.once(format!("random-{mebibytes}"), |name| {
            (0..mebibytes)
                .for_each(|index| self.sandbox.poke(name, index << 20, &noise(index, 1 << 20)));
        })
    }
}
