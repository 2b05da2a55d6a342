//! Measures dinode beside hexedit, ripgrep, e2fsck and fls, on inputs that it makes itself.
//!
//! `cargo bench` runs all of it. `cargo bench -- screen`, `batch` or `growth` runs one part.

// A benchmark's way to fail is to panic.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod batch;
mod growth;
mod inputs;
mod screen;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/it/support/mod.rs"]
mod support;

use std::time::Duration;

use inputs::Inputs;

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let inputs = Inputs::new();
    let parts = [
        ("screen", screen::measure as fn(&Inputs)),
        ("batch", batch::measure),
        ("growth", growth::measure),
    ];
    for (_, measure) in
        parts.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        measure(&inputs);
        println!();
    }
}

fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

fn percentile<T: Ord + Copy>(mut values: Vec<T>, percent: usize) -> T {
    values.sort_unstable();
    values[(values.len() * percent / 100).min(values.len() - 1)]
}

fn milliseconds(time: Duration) -> String {
    let count = time.as_secs_f64() * 1000.0;
    format!("{count:.*} ms", usize::from(count < 100.0))
}

/// Runs ours and the peer's in turn, after a round that warms the cache, and prints the medians.
fn compare(
    work: &str,
    target: &str,
    rounds: usize,
    mut ours: impl FnMut() -> Duration,
    peer: &str,
    mut theirs: impl FnMut() -> Duration,
) {
    let (own, other): (Vec<_>, Vec<_>) =
        (0..=rounds).map(|_| (ours(), theirs())).collect::<Vec<_>>().into_iter().skip(1).unzip();
    let (own, other) = (percentile(own, 50), percentile(other, 50));
    let ratio = own.as_secs_f64() / other.as_secs_f64();
    println!(
        "| {work} | {} | {peer}, {} | {ratio:.2}x | {target} |",
        milliseconds(own),
        milliseconds(other)
    );
}
