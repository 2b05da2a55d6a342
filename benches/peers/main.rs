//! Measures dinode beside hexedit, ripgrep, e2fsprogs and fls, on inputs that it makes itself.
//!
//! `cargo bench` runs all of it. `cargo bench -- WORD…` runs only the rows that have every word in
//! their name, or in that of their part: `screen`, `batch` or `growth`.

// A benchmark's way to fail is to panic.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod batch;
mod cost;
mod growth;
mod inputs;
mod screen;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/it/support/mod.rs"]
mod support;
mod table;

use std::process::ExitCode;

use inputs::Inputs;
use table::Table;

const COMPARISON: &[&str] = &["work", "dinode", "peer", "ratio", "target"];
const GROWTH: &[&str] = &["work", "as named", "at ten times the size"];

fn main() -> ExitCode {
    let words: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let inputs = Inputs::new();
    let mut has_rows = false;
    for (part, columns, measure) in [
        ("screen", COMPARISON, screen::measure as fn(&Inputs, &mut Table)),
        ("batch", COMPARISON, batch::measure),
        ("growth", GROWTH, growth::measure),
    ] {
        let mut table = Table::new(part, columns, &words);
        measure(&inputs, &mut table);
        has_rows |= table.finish();
    }
    if !has_rows {
        eprintln!("no row has all of these words: {}", words.join(", "));
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
