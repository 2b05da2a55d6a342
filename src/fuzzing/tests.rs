//! A short run of every fuzz target, the same each time.

use std::panic::catch_unwind;

use super::{run, seeds};
use crate::formats::FAMILIES;

/// `DINODE_MUTATIONS=100` makes the run a hundred times as long.
fn scaled(rounds: usize) -> usize {
    rounds * std::env::var("DINODE_MUTATIONS").map_or(1, |times| times.parse().unwrap())
}

fn mutate(random: &mut fastrand::Rng, input: &mut Vec<u8>) {
    const WORDS: [&[u8]; 6] = [b"18446744073709551615", b"4294967295", b"0", b"-1", b"\x1b", b" "];
    let (place, other) = (random.usize(..input.len()), random.usize(..input.len()));
    match random.u8(..5) {
        0 => input[place] = random.u8(..),
        1 => input[place] = input[other],
        2 => drop(input.splice(place..=place, random.choice(WORDS).unwrap().iter().copied())),
        _ => input.extend((0..super::specimen::EDIT_SIZE).map(|_| random.u8(..))),
    }
}

fn survives(targets: &[&str], rounds: usize) {
    let mut faults = Vec::new();
    for target in targets {
        let seeds = seeds(target);
        let mut random = fastrand::Rng::with_seed(1);
        assert!(!seeds.is_empty(), "{target} has no seeds");
        for _ in 0..scaled(rounds) {
            let mut input = random.choice(&seeds).unwrap().clone();
            (0..random.u8(1..8)).for_each(|_| mutate(&mut random, &mut input));
            if catch_unwind(|| run(target, &input)).is_err() {
                faults.push(format!("(\"{target}\", b\"{}\")", input.escape_ascii()));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn damaged_volumes_are_safe_to_use() {
    survives(&FAMILIES.iter().map(|family| family.name).collect::<Vec<_>>(), 60);
}

#[test]
fn detection_takes_any_bytes() {
    survives(&["detect"], 15);
}

#[test]
fn labels_take_any_bytes() {
    let partition_count = |seed: &Vec<u8>| {
        let labels = crate::formats::read_labels(&super::labels::disk_from(seed).unwrap());
        labels.iter().map(|label| label.partitions.len()).sum::<usize>()
    };
    assert_eq!(seeds("labels").iter().map(partition_count).collect::<Vec<_>>(), [3, 2, 2, 1, 4]);
    survives(&["labels"], 1000);
}

#[test]
fn parsers_take_any_text() {
    survives(&["patch", "mapfile"], 2000);
}

#[test]
fn headers_take_any_text() {
    survives(&["header"], 1500);
}

#[test]
fn commands_take_any_text() {
    survives(&["command"], 100);
}

#[test]
fn dumps_take_any_bytes() {
    survives(&["imagedisk", "teledisk", "pcjs", "tape", "cd", "chd", "compress", "order"], 200);
}
