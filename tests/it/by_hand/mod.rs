//! Images whose every offset is written out here, so that they owe nothing to our own writer.

pub mod aix;
pub mod dgux;

use crate::support::{Sandbox, text};

pub struct Bytes {
    pub all: Vec<u8>,
    pub is_big_endian: bool,
}

impl Bytes {
    pub fn put(&mut self, offset: usize, bytes: &[u8]) {
        self.all[offset..offset + bytes.len()].copy_from_slice(bytes);
    }

    pub fn number(&mut self, offset: usize, width: usize, value: usize) {
        let mut bytes = value.to_le_bytes()[..width].to_vec();
        if self.is_big_endian {
            bytes.reverse();
        }
        self.put(offset, &bytes);
    }

    pub fn numbers(&mut self, offset: usize, width: usize, values: &[usize]) {
        for (index, value) in values.iter().enumerate() {
            self.number(offset + index * width, width, *value);
        }
    }
}

/// A file that is all holes but for some words.
pub fn sparse(size: usize, words: &[(usize, &str)]) -> Vec<u8> {
    let mut bytes = vec![0; size];
    for (position, word) in words {
        bytes[*position..position + word.len()].copy_from_slice(word.as_bytes());
    }
    bytes
}

/// A sandbox with this image as `good`.
pub fn holding(image: impl Into<Vec<u8>>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("good", image.into());
    sandbox
}

/// `error link-count`, for each finding but the notes.
pub fn findings(sandbox: &Sandbox, image: &str) -> Vec<String> {
    let report = sandbox.json(&["check", image]);
    let all = report["findings"].as_array().unwrap().iter();
    let word = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    let named =
        all.map(|finding| format!("{} {}", word(&finding["severity"]), word(&finding["code"])));
    named.filter(|finding| !finding.starts_with("note")).collect()
}

/// Makes `bad` from `good` with one `set`, such as `inode:3 di_size=9`.
pub fn damage(sandbox: &Sandbox, edit: &str) {
    let words: Vec<&str> = edit.split(' ').collect();
    sandbox.ok(&[&["set", "good"], &words[..], &["-o", "bad", "--force"]].concat());
}

/// The edit gives just this finding, and `repair --all` then leaves none.
#[track_caller]
pub fn is_found_and_mended(sandbox: &Sandbox, edit: &str, finding: &str) {
    damage(sandbox, edit);
    let report = || text(&sandbox.run(&["check", "bad"]).stdout);
    assert_eq!(findings(sandbox, "bad"), [finding], "{edit}\n{}", report());
    let repair = sandbox.run(&["repair", "bad", "--all", "-o", "mended", "--force"]);
    assert_eq!(findings(sandbox, "mended"), [""; 0], "{edit}\n{}", text(&repair.stdout));
}

/// Overwrites a few of these bytes at a time, and requires that no command crashes.
pub fn survives_mutation(
    sandbox: &Sandbox,
    image: &[u8],
    targets: &[std::ops::Range<usize>],
    format: &str,
) {
    let rounds = std::env::var("DINODE_ROUNDS").map_or(40, |rounds| rounds.parse().unwrap());
    for seed in 0..rounds {
        let (mut random, mut bytes) = (fastrand::Rng::with_seed(seed), image.to_vec());
        for _ in 0..random.usize(1..8) {
            let target = random.choice(targets).unwrap().clone();
            let (at, length) = (random.usize(target), random.choice([1, 1, 2, 4]).unwrap());
            let value = [0, 1, 0x7F, 0xFF, random.u8(..)][random.usize(..5)];
            bytes[at..at + length].fill(value);
        }
        if seed % 8 == 0 {
            bytes.truncate(random.usize(..bytes.len()));
        }
        sandbox.write("mutant", bytes);
        let target = random.choice(targets).unwrap().clone();
        let place = format!("@{}", random.usize(target));
        let commands: [&[&str]; 4] = [
            &["info", "mutant"],
            &["ls", "mutant", "-lR", "--format", format],
            &["show", "mutant", &place, "--format", format],
            &["repair", "mutant", "--all", "--dry-run", "--format", format],
        ];
        for command in commands {
            let output = sandbox.run(command);
            let is_orderly = matches!(output.status.code(), Some(0 | 1 | 4 | 8));
            assert!(is_orderly, "seed {seed}, {command:?}: {}", text(&output.stderr));
        }
    }
}
