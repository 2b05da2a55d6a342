//! Builds images that claim far more than they hold.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::support::Sandbox;

pub const FREE: &str = "0";
pub const REGULAR: &str = "0100644";
pub const DIRECTORY: &str = "040755";

/// The size of the file whose blocks are made into indexes.
const WEB_BYTES: usize = 32 << 10;

/// What differs between families. Fields are as `set` takes them.
pub struct Family {
    format: &'static str,
    /// For mkfs.
    options: &'static [&'static str],
    block_size: usize,
    boasts: &'static str,
    mode: &'static str,
    largest_size: &'static str,
    first_block: &'static str,
    /// Makes `BLOCK` every index of an inode.
    indexes: &'static str,
    /// The slot of an index that points at a block.
    slot: fn(block: u32, slot: u32) -> Vec<u8>,
    /// Where an inode names its parent, if the hierarchy is made of that.
    parent_at: Option<u64>,
}

pub const V7: Family = Family {
    format: "v7",
    options: &[],
    block_size: 512,
    boasts: "s_fsize=0xffffffff s_isize=0xffff",
    mode: "di_mode",
    largest_size: "di_size=1082201088",
    first_block: "di_addr[0]",
    indexes: "di_addr[10]=BLOCK di_addr[11]=BLOCK di_addr[12]=BLOCK",
    slot: |block, _| block.rotate_left(16).to_le_bytes().into(),
    parent_at: None,
};

pub const EFS: Family = Family {
    format: "efs",
    boasts: "fs_size=0x7fffffff fs_ncg=0x7fff fs_cgfsize=0xffff fs_cgisize=0x7fff",
    largest_size: "di_size=0x7ffffe00",
    first_block: "di_extents[0].ex_bn",
    indexes: "di_extents[0].ex_offset=1 di_numextents=4096",
    slot: |block, slot| [block.to_be_bytes(), (248 << 24 | (slot * 248)).to_be_bytes()].concat(),
    ..V7
};

pub const VXFS: Family = Family {
    format: "vxfs",
    options: &[],
    block_size: 1024,
    boasts: "size=0x7fffffff dsize=0x7fffffff nau=0x7fffffff ninode=0x7fffffff",
    mode: "i_mode",
    largest_size: "i_size=0x7ffffc00",
    first_block: "i_dext[0].i_de",
    indexes: "i_ies=1 i_ie[0]=BLOCK i_ie[1]=BLOCK",
    slot: |block, _| block.to_le_bytes().into(),
    parent_at: None,
};

pub const AIX: Family = Family {
    format: "aix",
    block_size: 4096,
    boasts: "s_fsize=0xffffffff s_isize=0xffffffff",
    largest_size: "di_size=0x7ffff000",
    slot: VXFS.slot,
    ..V7
};

pub const DGUX: Family = Family {
    format: "dgux",
    options: &[],
    block_size: 512,
    boasts: "fs_size=0xffffffff file_nodes_per_dar=0x7fffffff",
    mode: "mode",
    largest_size: "whole_block_count=0x3fffff",
    first_block: "data[0]",
    indexes: "index_array[0]=BLOCK index_array[1]=BLOCK index_array[2]=BLOCK",
    slot: |block, _| block.to_be_bytes().into(),
    parent_at: Some(16),
};

pub const FFS: Family = Family {
    format: "ffs",
    options: &["--option", "block-size=4096"],
    boasts: "fs_size=30720000 fs_ncg=60000 fs_cssize=960000",
    largest_size: "di_size=0x7ffffe00",
    first_block: "di_db[0]",
    indexes: "di_ib[0]=BLOCK di_ib[1]=BLOCK di_ib[2]=BLOCK",
    slot: |fragment, _| (fragment / 8 * 8).to_le_bytes().into(),
    ..V7
};

/// A folder with the image `disk`, and `sound`, which it was made from.
pub struct Hostile {
    pub name: String,
    pub sandbox: Sandbox,
    /// The inode that was tampered with.
    pub place: String,
    files: Vec<File>,
    inode_size: usize,
}

struct File {
    inode: u64,
    offset: u64,
    depth: usize,
    is_directory: bool,
    size: u64,
    path: String,
}

impl Family {
    /// Names are numbers, as DG/UX's are.
    fn make(&self, name: &str, bytes: usize, paths: impl Iterator<Item = String>) -> Hostile {
        let sandbox = Sandbox::new();
        sandbox.write("tree/1", [0xee; WEB_BYTES]);
        paths.for_each(|path| sandbox.write(format!("tree/{path}"), ""));
        let size = bytes.next_multiple_of(1 << 20).to_string();
        let line = ["mkfs", self.format, "-o", "sound", "--size", &size, "--from", "tree"];
        sandbox.ok(&[&line, self.options].concat());
        sandbox.write("disk", sandbox.read("sound"));
        let files = files_in(&sandbox);
        let is_web = |file: &&File| !file.is_directory && file.size == WEB_BYTES as u64;
        let place = format!("inode:{}", files.iter().find(is_web).unwrap().inode);
        let inode_size = sandbox.json(&["show", "disk", &place])["size"].as_u64().unwrap() as usize;
        Hostile { name: format!("{}-{name}", self.format), sandbox, place, files, inode_size }
    }

    /// One directory of so many empty files.
    fn crowd(&self, name: &str, count: usize) -> Hostile {
        let paths = (0..=count).map(|number| format!("2/{number}"));
        self.make(&format!("{name}-{count}"), 1 + count * 1024, paths)
    }

    pub fn boasting(&self) -> Hostile {
        let hostile = self.crowd("boasting", 0);
        hostile.set("super", self.boasts);
        hostile
    }

    /// Inodes of the largest size, all over the same indexes, which point at each other.
    pub fn tangled(&self, count: usize, mode: &str) -> Hostile {
        let hostile = self.crowd(&format!("tangled-{mode}"), count);
        let first = hostile.sandbox.get("disk", &hostile.place, self.first_block) as u32;
        let blocks = (first..).take(WEB_BYTES / self.block_size).cycle();
        let slots = blocks.zip(0..).flat_map(|(block, slot)| (self.slot)(block, slot));
        let web: Vec<u8> = slots.take(WEB_BYTES).collect();
        hostile.sandbox.poke("disk", u64::from(first) * self.block_size as u64, &web);
        let indexes = self.indexes.replace("BLOCK", &first.to_string());
        for fields in [&indexes, self.largest_size, &format!("{}={mode}", self.mode)] {
            hostile.set(&hostile.place, fields);
        }
        hostile.copy_over_empty_files(&hostile.place);
        hostile
    }

    pub fn hollow(&self, count: usize) -> Hostile {
        let hostile = self.crowd("hollow", count);
        hostile.set(&hostile.place, self.largest_size);
        hostile.copy_over_empty_files(&hostile.place);
        hostile
    }

    pub fn one_directory_over_and_over(&self, count: usize) -> Hostile {
        let mut hostile = self.crowd("repeated", count);
        let parent = hostile.files.iter().rfind(|file| file.is_directory).unwrap();
        hostile.place = format!("inode:{}", parent.inode);
        hostile.copy_over_empty_files(&hostile.place);
        hostile
    }

    /// Each directory holds one file, whose inode is replaced by the next directory's.
    pub fn chain(&self, depth: usize) -> Hostile {
        let paths = (0..depth).map(|number| format!("3{number}/0"));
        let hostile = self.make(&format!("chain-{depth}"), depth * (self.block_size + 2048), paths);
        let is_link = |pair: &&[File]| {
            pair[1].depth == 2 && pair[1].path.starts_with(&format!("{}/", pair[0].path))
        };
        let links: Vec<&[File]> = hostile.files.windows(2).filter(is_link).collect();
        assert_eq!(links.len(), depth);
        let mut disk = hostile.sandbox.read("disk");
        for (upper, lower) in links.iter().zip(&links[1..]) {
            let moved = lower[0].offset as usize..lower[0].offset as usize + hostile.inode_size;
            if let Some(parent_at) = self.parent_at {
                let parent = (self.slot)(upper[0].inode as u32, 0);
                disk[moved][parent_at as usize..][..parent.len()].copy_from_slice(&parent);
            } else {
                disk.copy_within(moved.clone(), upper[1].offset as usize);
                disk[moved].fill(0);
            }
        }
        hostile.sandbox.write("disk", disk);
        hostile
    }

    /// The first half repeats the superblock's sector, and the second the volume's start.
    pub fn all_superblocks(&self, bytes: usize) -> Hostile {
        const START_BYTES: usize = 64 << 10;
        let hostile = self.crowd(&format!("superblocks-{bytes}"), 0);
        let superblock = hostile.sandbox.json(&["show", "disk", "super"])["offset"].as_u64();
        let sound = hostile.sandbox.read("sound");
        let sectors = sound[superblock.unwrap() as usize..][..512].repeat(bytes / 2 / 512);
        let starts = sound[..START_BYTES].repeat(bytes / 2 / START_BYTES);
        hostile.sandbox.write("disk", [sectors, starts].concat());
        hostile
    }
}

impl Hostile {
    fn set(&self, place: &str, fields: &str) {
        let line = format!("set disk {place} {fields} -o edited");
        self.sandbox.ok(&line.split(' ').collect::<Vec<_>>());
        std::fs::rename(self.sandbox.path("edited"), self.sandbox.path("disk")).unwrap();
    }

    fn copy_over_empty_files(&self, place: &str) {
        let start = self.sandbox.json(&["show", "sound", place])["offset"].as_u64().unwrap();
        let mut disk = self.sandbox.read("disk");
        for file in self.files.iter().filter(|file| !file.is_directory && file.size == 0) {
            disk.copy_within(
                start as usize..start as usize + self.inode_size,
                file.offset as usize,
            );
        }
        self.sandbox.write("disk", disk);
    }
}

/// All but the root and `lost+found`, each directory just before what it holds.
fn files_in(sandbox: &Sandbox) -> Vec<File> {
    let number = |value: &Value| value.as_u64().unwrap();
    let listing = sandbox.json(&["ls", "disk", "-R"]);
    let entries = listing["entries"].as_array().unwrap();
    let last_digit =
        |entry: &Value| entry["path"].as_str()?.chars().next_back().filter(char::is_ascii_digit);
    let mut offsets = BTreeMap::new();
    for digit in entries.iter().filter_map(last_digit).collect::<BTreeSet<_>>() {
        let found = sandbox.json(&["find", "disk", "--name", &digit.to_string()]);
        let matches = found["matches"].as_array().unwrap().iter();
        offsets.extend(matches.map(|own| (number(&own["inode"]), number(&own["offset"]))));
    }
    let file = |entry: &Value| {
        let (inode, path) = (number(&entry["inode"]), entry["path"].as_str()?.to_owned());
        let (is_directory, size) = (entry["type"] == "d", number(&entry["size"]));
        let depth = path.matches('/').count();
        Some(File { inode, offset: *offsets.get(&inode)?, depth, is_directory, size, path })
    };
    entries.iter().filter_map(file).collect()
}
