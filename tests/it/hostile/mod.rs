//! No image can hurt the user: not by what it claims, and not by what its names hold.

mod escapes;
mod images;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::screen::Session;
use crate::support::{BINARY, Sandbox, text};
use images::{AIX, DGUX, EFS, FFS, Family, Hostile, V7, VXFS};

/// `PLACE` stands for the inode that was tampered with.
const COMMANDS: [&str; 13] = [
    "ls disk -R --sha256 --tsv",
    "cat disk PLACE",
    "show disk PLACE",
    "whose disk @500000",
    "find disk --text 77",
    "find disk --name 7",
    "diff sound disk",
    "check disk",
    "repair disk --all --dry-run",
    "extract disk -o out --force",
    "extract disk -o out.tar --force",
    "scan disk",
    "undelete disk",
];

/// The binary, with 1 GiB of address space and 20 seconds of processor time.
fn capped(sandbox: &Sandbox) -> Command {
    let mut command = sandbox.program("sh");
    command.args(["-c", "ulimit -v 1048576; ulimit -t 20; exec \"$0\" \"$@\"", BINARY]);
    command
}

/// Runs every command and the editor. An image that kills one is kept, for a closer look.
fn survives(hostile: &Hostile) {
    let mut deaths = Vec::new();
    for line in COMMANDS.map(|line| line.replace("PLACE", &hostile.place)) {
        let mut command = capped(&hostile.sandbox);
        let output = command.args(line.split(' ')).stdout(Stdio::null()).output().unwrap();
        if !matches!(output.status.code(), Some(0 | 1 | 4 | 8)) {
            let errors = text(&output.stderr[..output.stderr.len().min(300)]);
            deaths.push(format!("{line}: {}: {errors}", output.status));
        }
    }
    let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(&hostile.name);
    if !deaths.is_empty() {
        std::fs::copy(hostile.sandbox.path("disk"), &kept).unwrap();
    }
    assert!(deaths.is_empty(), "{}:\n{}", kept.display(), deaths.join("\n"));
    let mut session = Session::start(capped(&hostile.sandbox).arg("disk"), 80, 24);
    session.expect("? help").send(":q\r");
    assert!(session.wait_for_exit().success(), "{}", hostile.name);
}

/// The same tests for each family: with a few files, and with thousands.
macro_rules! for_each_family {
    ($($name:ident: $family:expr),*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn billions_of_blocks_and_inodes() {
                survives(&$family.boasting());
            }

            #[test]
            fn a_directory_of_two_gibibytes_whose_indexes_point_at_each_other() {
                survives(&$family.tangled(0, images::DIRECTORY));
            }

            #[test]
            fn nothing_but_superblocks() {
                survives(&$family.all_superblocks(256 << 10));
            }

            #[test]
            #[ignore = "takes many seconds"]
            fn thousands_of_tangled_directories() {
                survives(&$family.tangled(5000, images::DIRECTORY));
            }

            #[test]
            #[ignore = "takes many seconds"]
            fn thousands_of_tangled_files() {
                survives(&$family.tangled(5000, images::REGULAR));
            }

            #[test]
            #[ignore = "takes many seconds"]
            fn thousands_of_tangled_free_inodes() {
                survives(&$family.tangled(5000, images::FREE));
            }

            #[test]
            #[ignore = "takes many seconds"]
            fn thousands_of_files_that_are_all_hole() {
                survives(&$family.hollow(5000));
            }

            #[test]
            #[ignore = "takes many seconds"]
            fn thousands_of_directories_over_the_same_blocks() {
                survives(&$family.one_directory_over_and_over(5000));
            }

            #[test]
            #[ignore = "takes many seconds"]
            fn ten_thousand_directories_deep() {
                survives(&$family.chain(10_000));
            }

            #[test]
            #[ignore = "takes many seconds"]
            fn a_large_disk_of_superblocks() {
                survives(&$family.all_superblocks(64 << 20));
            }
        }
    )*};
}

for_each_family!(v7: V7, efs: EFS, vxfs: VXFS, aix: AIX, dgux: DGUX, ffs: FFS);

/// DG/UX's directories are not read.
const WITH_DIRECTORIES: [Family; 5] = [V7, EFS, VXFS, AIX, FFS];

#[test]
fn shared_directory_blocks_are_read_only_so_often() {
    let sandbox = V7.one_directory_over_and_over(200).sandbox;
    let output = sandbox.exits(1, &["ls", "disk", "-R"]);
    // Each of the 200 names all 200.
    let most_entries = 200 * 200 / 3;
    assert!(text(&output.stdout).lines().count() < most_entries);
}

#[test]
fn what_lies_too_deep_goes_by_inode_number() {
    for family in WITH_DIRECTORIES {
        let sandbox = family.chain(520).sandbox;
        let errors = sandbox.fails(1, &["ls", "disk", "-R"]);
        assert!(errors.contains("over 512 directories deep"), "{errors}");
        assert!(sandbox.ok(&["find", "disk", "--name", "0"]).contains("  inode:"));
    }
}

#[test]
#[ignore = "takes many seconds"]
fn thousands_of_illegal_names_in_one_directory_are_all_renamed() {
    const NAMES: usize = 12_000;
    let sandbox = Sandbox::new();
    (0..NAMES).for_each(|index| sandbox.write(format!("tree/d/ZQZ{index}"), ""));
    for format in ["v7", "bsd211", "efs", "efs-1987", "vxfs", "aix", "ffs"] {
        sandbox.ok(&["mkfs", format, "-o", "disk", "--force", "--size", "16M", "--from", "tree"]);
        let mut bytes = sandbox.read("disk");
        // Where most of a block's names are illegal, it is garbage, and nothing is renamed.
        let marks: Vec<usize> = memchr::memmem::find_iter(&bytes, b"ZQZ").step_by(3).collect();
        marks.into_iter().for_each(|at| bytes[at + 1] = b'/');
        sandbox.write("disk", bytes);
        let line = ["repair", "disk", "-o", "mended", "--force"];
        let status = capped(&sandbox).args(line).output().unwrap().status;
        assert_eq!(status.code(), Some(1), "{format}");
        let listing = sandbox.ok(&["ls", "mended", "/d"]);
        assert_eq!(listing.matches("Z_Z").count(), NAMES / 3, "{format}");
    }
}

/// With its backups gone, nothing speaks against a superblock whose sizes fit together.
#[test]
#[ignore = "takes many seconds"]
fn sixty_thousand_cylinder_groups() {
    let hostile = FFS.boasting();
    let mut disk = hostile.sandbox.read("disk");
    let magics: Vec<usize> = memchr::memmem::find_iter(&disk, b"\x54\x19\x01\0").skip(1).collect();
    magics.into_iter().for_each(|at| disk[at] = 0);
    hostile.sandbox.write("disk", disk);
    assert_eq!(hostile.sandbox.json(&["info", "disk"])["filesystems"][0]["blocks"], 60_000 * 512);
    survives(&hostile);
}

#[test]
fn a_decompression_bomb_is_refused() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(&vec![0; 1 << 20]).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("bomb", encoder.finish().unwrap().repeat(20_000));
    let output = capped(&sandbox).args(["ls", "bomb", "--max-unpacked", "64M"]).output().unwrap();
    assert!(text(&output.stderr).contains("over 64 MiB when uncompressed"), "{output:?}");
}

#[test]
fn a_repeated_index_is_charged_for_all_that_it_maps() {
    let sandbox = V7.tangled(50, images::DIRECTORY).sandbox;
    // Each 16 bytes that are read look like a deleted name.
    let entries_in_image = sandbox.read("disk").len() / 16;
    let remnants = text(&sandbox.run(&["undelete", "disk"]).stdout).lines().count();
    assert!((1..entries_in_image / 2).contains(&remnants), "{remnants}");
}

#[test]
fn hash_chains_that_all_run_through_a_whole_block() {
    const CHAINS: u16 = 256;
    const FIRST_ENTRY: u16 = 4 + 2 * CHAINS;
    // An entry's link lies 8 bytes into it, and each leads 2 bytes on.
    let links = (FIRST_ENTRY..8192).step_by(2).map(|offset| offset - 6);
    let words = [0, CHAINS].into_iter().chain([FIRST_ENTRY; CHAINS as usize]).chain(links);
    let block: Vec<u8> = words.flat_map(u16::to_le_bytes).collect();
    let sandbox = Sandbox::new();
    sandbox.write("tree/web", block.repeat(256));
    let line = "mkfs vxfs -o disk --size 8M --from tree --option block-size=8K";
    sandbox.ok(&line.split(' ').collect::<Vec<_>>());
    sandbox.ok(&["set", "disk", "/web", "i_mode=040755", "--in-place"]);
    let output = capped(&sandbox).args(["ls", "disk", "/web"]).output().unwrap();
    assert!(text(&output.stderr).contains("impossible lengths"), "{output:?}");
}

#[test]
fn an_inode_list_of_millions_of_extents() {
    const ADDRESSES: u32 = 2048;
    let sandbox = Sandbox::new();
    sandbox.write("tree/web", vec![1; 3 << 20]);
    sandbox.ok(&["mkfs", "vxfs", "-o", "disk", "--size", "8M", "--from", "tree"]);
    let first = sandbox.get("disk", "/web", "i_dext[0].i_de") as u32;
    let addresses: Vec<u8> = (first..first + ADDRESSES).flat_map(u32::to_le_bytes).collect();
    sandbox.poke("disk", u64::from(first) * 1024, &addresses.repeat(260));
    for list in ["inode:s7", "inode:s39"] {
        sandbox.ok(&["set", "disk", list, "i_ies=1", &format!("i_ie[1]={first}"), "--in-place"]);
    }
    let output = capped(&sandbox).args(["ls", "disk"]).output().unwrap();
    assert!(text(&output.stdout).contains("web"), "{output:?}");
}
