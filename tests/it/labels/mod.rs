//! Labels that are chains or tables of pieces, on disks whose every offset is written out here.

mod extended;
mod hpux;
mod virtual_disks;

use serde_json::Value as Json;

use crate::support::{Sandbox, noise};

/// A volume whose one file, `/data`, fills most of it. Returns both.
fn volume(sandbox: &Sandbox, seed: u64, size: usize) -> (Vec<u8>, Vec<u8>) {
    let (name, data) = (format!("volume{seed}"), noise(seed, size / 4 * 3));
    sandbox.write("tree/data", &data);
    sandbox.ok(&["mkfs", "sysv", "-o", &name, "--size", &size.to_string(), "--from", "tree"]);
    (sandbox.read(name), data)
}

fn data_of(sandbox: &Sandbox, part: usize) -> Vec<u8> {
    sandbox.exits(0, &["cat", "disk", "/data", "--part", &part.to_string()]).stdout
}

fn part_count(sandbox: &Sandbox) -> usize {
    sandbox.json(&["info", "disk"])["filesystems"].as_array().unwrap().len()
}

/// The members of one list, from all the labels.
fn from_labels(sandbox: &Sandbox, list: &str) -> Vec<Json> {
    let report = sandbox.json(&["info", "disk"]);
    let labels = report["labels"].as_array().unwrap().iter();
    labels.flat_map(|label| label[list].as_array().unwrap().clone()).collect()
}

fn slots(sandbox: &Sandbox) -> Vec<String> {
    let partitions = from_labels(sandbox, "partitions");
    partitions.iter().map(|partition| partition["slot"].as_str().unwrap().to_owned()).collect()
}

fn warnings(sandbox: &Sandbox) -> String {
    from_labels(sandbox, "warnings").iter().map(|warning| format!("{warning}\n")).collect()
}

#[track_caller]
fn warns(sandbox: &Sandbox, words: &str) {
    let warnings = warnings(sandbox);
    assert!(warnings.contains(words), "no '{words}' in: {warnings}");
}
