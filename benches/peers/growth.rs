//! Time and memory at one size and at ten times that size.

use crate::cost::{Cost, percentile, time_and_memory};
use crate::inputs::{FILES, FILES_PER_FOLDER, Inputs};
use crate::screen::{open, press};
use crate::support::BINARY;
use crate::table::Table;

/// What an EFS volume is made from.
struct Contents {
    files: usize,
    per_folder: usize,
    mebibytes: usize,
}

impl Contents {
    fn many_folders(scale: usize) -> Self {
        Self { files: FILES * scale, per_folder: FILES_PER_FOLDER, mebibytes: 128 * scale }
    }

    fn one_folder(scale: usize) -> Self {
        Self { files: 5000 * scale, per_folder: 5000 * scale, mebibytes: 13 * scale }
    }

    fn one_file(scale: usize) -> Self {
        Self { files: 1, per_folder: 1, mebibytes: 120 * scale }
    }

    fn make(&self, inputs: &Inputs, name: &str) -> Cost {
        let (size, tree) =
            (format!("{}M", self.mebibytes), inputs.tree(self.files, self.per_folder));
        let arguments =
            ["mkfs", "efs", "-o", inputs.vacant(name), "--size", &size, "--from", &tree];
        time_and_memory(inputs, BINARY, &arguments)
    }

    fn volume(&self, inputs: &Inputs) -> String {
        let name = format!("grown-{}-{}", self.files, self.mebibytes);
        inputs.once(name, |name| _ = self.make(inputs, name))
    }
}

pub fn measure(inputs: &Inputs, table: &mut Table) {
    let mut row = |work: &str, measure: &dyn Fn(usize) -> Cost| {
        let cell = |scale| {
            // This run warms the cache.
            measure(scale);
            let cost = measure(scale);
            let user_time = cost.user_time.map(|time| format!(" ({} ms)", time.as_millis()));
            format!("{cost}{}", user_time.unwrap_or_default())
        };
        table.row(work, || [1, 10].map(cell));
    };
    let run = |arguments: &[&str]| time_and_memory(inputs, BINARY, arguments);
    let many_folders = |scale| Contents::many_folders(scale).volume(inputs);
    let one_folder = |scale| Contents::one_folder(scale).volume(inputs);

    row("`mkfs --from` of 60,000 files", &|scale| {
        Contents::many_folders(scale).make(inputs, "made")
    });
    row("`check` of 60,000 files", &|scale| run(&["check", &many_folders(scale)]));
    row("`ls -R` of 60,000 files", &|scale| run(&["ls", &many_folders(scale), "-R"]));
    row("`mkfs --from` of one folder of 5,000", &|scale| {
        Contents::one_folder(scale).make(inputs, "made")
    });
    row("`check` of one folder of 5,000", &|scale| run(&["check", &one_folder(scale)]));
    row("a key in the tree of one folder of 5,000", &|scale| {
        let mut session = open(inputs, BINARY, &[&one_folder(scale), "/d0/f2500"]).0;
        press(&mut session, ":pane tree\r");
        percentile((0..50).map(|_| press(&mut session, "j").0).collect(), 50)
    });
    row("`run` of 10,000 edits, saved to a copy", &|scale| {
        let edit = |index| format!("goto @{}\nhex a5\n", (1 << 20) + index * 101);
        inputs.sandbox.write("edits", (0..10_000 * scale).map(edit).collect::<String>());
        run(&["run", &one_folder(scale), "--script", "edits", "-o", inputs.vacant("copy")])
    });
    let put = |scale| {
        let command = format!("put {} /big", inputs.random(1024 * scale as u64 / 10));
        let volume = Contents::one_file(scale).volume(inputs);
        run(&["run", &volume, "-c", &command, "-o", inputs.vacant("copy")])
    };
    row("`put` of 102 MiB, saved to a copy", &put);
    row("`extract` of a file of 102 MiB", &|scale| {
        let image = inputs.once(format!("holding-{scale}"), |name| {
            put(scale);
            std::fs::rename(inputs.sandbox.path("copy"), inputs.sandbox.path(name)).unwrap();
        });
        inputs.vacant("extracted/big");
        run(&["extract", &image, "/big", "-o", "extracted"])
    });
}
