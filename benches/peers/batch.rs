//! The subcommands, timed from start to exit.

use crate::cost::{Cost, compare, time, time_and_memory};
use crate::inputs::{FILES, FILES_PER_FOLDER, Inputs, MKE2FS, making};
use crate::support::BINARY;
use crate::table::Table;

pub const ABSENT: &str = "no such text here";
pub const RIPGREP: &str = "`rg -aF --no-mmap`";
const DEBUGFS: &str = "/sbin/debugfs";
const ROUNDS: usize = 15;
const WRITING_ROUNDS: usize = 5;

pub fn time_ripgrep(inputs: &Inputs, file: &str) -> Cost {
    time(inputs, "rg", &["-aF", "--no-mmap", ABSENT, file], 1)
}

pub fn measure(inputs: &Inputs, table: &mut Table) {
    table.row("`find` of absent text in 1 GiB", || {
        let random = &inputs.random(1024);
        let find = || time(inputs, BINARY, &["find", random, "--text", ABSENT], 1);
        compare("1x", ROUNDS, find, RIPGREP, || time_ripgrep(inputs, random))
    });
    table.row("`scan` of 1 GiB", || {
        let random = &inputs.random(1024);
        let scan = || time(inputs, BINARY, &["scan", random], 0);
        compare("3x", ROUNDS, scan, "`cat`", || time(inputs, "cat", &[random], 0))
    });
    for format in ["v7", "efs", "vxfs", "ffs"] {
        table.row(&format!("`check` of 60,000 files, {format}"), || {
            let (image, ext2) = (&inputs.volume(format), &inputs.volume("ext2"));
            let check = || time(inputs, BINARY, &["check", image], 0);
            let e2fsck = || time(inputs, "/sbin/e2fsck", &["-fn", ext2], 0);
            compare("0.6x", ROUNDS, check, "`e2fsck -fn`", e2fsck)
        });
    }
    for format in ["v7", "efs"] {
        measure_reading(inputs, table, format);
    }
    measure_extract(inputs, table);
    for format in ["v7", "efs", "vxfs", "ffs"] {
        measure_mkfs(inputs, table, format);
    }
    for format in ["v7", "efs"] {
        measure_put(inputs, table, format);
    }
}

fn measure_reading(inputs: &Inputs, table: &mut Table, format: &str) {
    table.row(&format!("`ls -R` of 60,000 files, {format}"), || {
        let (image, ext2) = (&inputs.volume(format), &inputs.volume("ext2"));
        let list = || time(inputs, BINARY, &["ls", image, "-R"], 0);
        compare("0.5x", ROUNDS, list, "`fls -r`", || time(inputs, "fls", &["-r", ext2], 0))
    });
    table.row(
        &format!("the search for lost files after a track of inodes is lost, {format}"),
        || {
            let (sound, damaged) = (&inputs.volume(format), &inputs.damaged_volume(format));
            let search =
                || time(inputs, BINARY, &["run", damaged, "-c", "recovered", "--dry-run"], 0);
            let check = || time(inputs, BINARY, &["check", sound], 0);
            compare("10x", ROUNDS, search, "`check` of the sound volume", check)
        },
    );
}

/// Each run gets a new folder, since ext4 is slow to reuse inodes that were just freed.
fn measure_extract(inputs: &Inputs, table: &mut Table) {
    table.row("`extract` of 60,000 files to a folder, efs", || {
        let (image, ext2) = (&inputs.volume("efs"), &inputs.volume("ext2"));
        let extract =
            || time_and_memory(inputs, BINARY, &["extract", image, "-o", &inputs.new_folder()]);
        let rdump = || {
            let request = format!("rdump / {}", inputs.new_folder());
            time_and_memory(inputs, DEBUGFS, &["-R", &request, ext2])
        };
        compare("0.75x", WRITING_ROUNDS, extract, "`debugfs` `rdump`", rdump)
    });
}

fn measure_mkfs(inputs: &Inputs, table: &mut Table, format: &str) {
    table.row(&format!("`mkfs --from` of 60,000 files, {format}"), || {
        let tree = &inputs.tree(FILES, FILES_PER_FOLDER);
        let make = |format| {
            let (program, arguments) = making(format, inputs.vacant("made"), tree);
            time_and_memory(inputs, program, &arguments)
        };
        compare("0.8x, 48 MiB", WRITING_ROUNDS, || make(format), "`mke2fs -d`", || make("ext2"))
    });
}

fn measure_put(inputs: &Inputs, table: &mut Table, format: &str) {
    let make_empty = |name: &str| {
        inputs.vacant(&format!("{name}.dinode-undo"));
        inputs.sandbox.ok(&["mkfs", format, "-o", inputs.vacant(name), "--size", "256M"]);
    };
    let put = || {
        let command = format!("put {} /big", inputs.random(200));
        make_empty("filled");
        time_and_memory(inputs, BINARY, &["run", "filled", "-c", &command, "--in-place"])
    };
    table.row(&format!("`put` of 200 MiB, saved in place, {format}"), || {
        let write = || {
            let request = format!("write {} big", inputs.random(200));
            time(inputs, MKE2FS, &["-q", "-t", "ext2", inputs.vacant("made"), "256M"], 0);
            time_and_memory(inputs, DEBUGFS, &["-w", "-R", &request, "made"])
        };
        compare("3x, 260 MiB", WRITING_ROUNDS, put, "`debugfs` `write`", write)
    });
    table.row(&format!("`ls` after a `put` of 200 MiB is saved, {format}"), || {
        put();
        make_empty("empty");
        let list = |image| time_and_memory(inputs, BINARY, &["ls", image]);
        compare("the same", ROUNDS, || list("filled"), "before it", || list("empty"))
    });
}
