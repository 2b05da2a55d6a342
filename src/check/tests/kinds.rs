//! Each kind of damage, on each format: one finding, a fix that works, and no harm to others.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use insta::assert_snapshot;

use super::*;
use crate::learn::damage::{self, KINDS};

/// For each kind: the codes that may be its one error, and how many files a repair may change.
const EXPECTED: &[(&str, &[Code], usize)] = &[
    ("link-count", &[Code::LinkCount], 0),
    ("checksum", &[Code::ChecksumWrong], 0),
    ("wrong-dot", &[Code::DotWrong], 0),
    ("wrong-parent", &[Code::ParentWrong], 0),
    ("illegal-name", &[Code::NameIllegal], 0),
    ("repeated-name", &[Code::NameRepeated], 0),
    ("wrong-size", &[Code::SizeWrong], 1),
    ("wrong-type", &[Code::InodeType], 0),
    ("cleared-mode", &[Code::EntryToFreeInode, Code::InodeType], 0),
    ("orphan", &[Code::Orphan], 0),
    ("orphan-directory", &[Code::Orphan], 0),
    ("bad-entry", &[Code::EntryOutOfRange], 0),
    ("directory-loop", &[Code::DirectoryLoop], 0),
    ("lost-blocks", &[Code::BlocksLost], 0),
    ("used-and-free", &[Code::BlockUsedAndFree], 0),
    ("bad-address", &[Code::BlockOutOfRange], 0),
    ("shared-block", &[Code::BlockShared], 0),
    ("cleared-root", &[Code::RootBad, Code::InodeType], 0),
    ("garbage-inode", &[Code::InodeType, Code::EntryToFreeInode], 1),
    ("garbage-directory", &[Code::DirectoryBroken], 0),
    ("lost-superblock", &[Code::SuperblockLost], 0),
];

#[test]
fn new_volumes_have_no_findings() {
    for volume in samples() {
        assert_eq!(listing(&report_on(&*volume)), "", "{}", volume.geometry().format.name);
    }
}

/// Why a shared block can't be given back to the right file, if it can't.
fn why_undecided(
    sound: &dyn Volume,
    broken: &dyn Volume,
    report: &CheckReport,
) -> Option<&'static str> {
    let shared = report.findings.iter().find(|finding| finding.code == Code::BlockShared)?;
    let Some(first) = shared.fixes.first() else {
        return Some("no lost block stands out, and no copy can be made");
    };
    let after = files_of(&*broken.reopen(first.apply(broken).unwrap()));
    let is_copy = first.loses.is_none() && after == files_of(broken) && after != files_of(sound);
    is_copy.then_some("no lost block stands out, so the first fix is a copy")
}

/// Damages a volume, checks it and repairs it. Returns the reason if part of that was skipped.
fn try_kind(sound: &dyn Volume, index: usize, seed: u64) -> Option<String> {
    let (kind, (_, codes, max_changed)) = (&KINDS[index], EXPECTED[index]);
    let (image, what) = match damage::apply(sound, kind, seed) {
        Ok(damaged) => damaged,
        // What follows a semicolon is advice for the user.
        Err(error) => return error.to_string().split(';').next().map(str::to_owned),
    };
    let case = format!("{}, {what}", sound.geometry().format.name);
    let broken = open(sound.geometry().format, &image).expect(&case);
    let report = report_on(&*broken);
    // Noise can pass for other faults, or for several, but it must still be fixed.
    let is_noise = kind.name.starts_with("garbage") && seed > 0;
    let is_expected = matches!(errors(&report)[..], [code] if codes.contains(&code));
    assert!(is_noise || is_expected, "{case}: found{}", listing(&report));
    if let Some(reason) = why_undecided(sound, &*broken, &report) {
        return Some(format!("{} is not repaired: {reason}", kind.name));
    }
    let (fixed, outcome) = repaired(&*broken, true);
    let (after, left) = (files_of(&*fixed), listing(&outcome.remaining));
    let changed =
        files_of(sound).iter().filter(|(file, bytes)| after.get(file) != Some(bytes)).count();
    // After noise, a warning may stay if its only fix would lose something.
    let is_fixed = if is_noise { !outcome.remaining.has_errors() } else { left.is_empty() };
    let steps: Vec<_> = outcome.steps.iter().map(|(title, _)| title).collect();
    assert!(
        is_fixed && changed <= max_changed,
        "{case}: {steps:?} changed {changed} files and left{left}"
    );
    None
}

/// Tries each kind on each volume. Lists what was skipped: the reason, the formats and the seeds.
fn try_all(seeds: Range<u64>, volumes: impl Iterator<Item = Box<dyn Volume>>) -> String {
    assert!(KINDS.iter().map(|kind| kind.name).eq(EXPECTED.iter().map(|row| row.0)));
    let mut skipped: BTreeMap<String, BTreeMap<&str, Vec<u64>>> = BTreeMap::new();
    let (mut tried, mut cases) = (BTreeSet::new(), 0);
    for sound in volumes {
        let format = sound.geometry().format.name;
        for (index, seed) in
            (0..KINDS.len()).flat_map(|index| seeds.clone().map(move |seed| (index, seed)))
        {
            cases += 1;
            match try_kind(&*sound, index, seed) {
                Some(reason) => {
                    skipped.entry(reason).or_default().entry(format).or_default().push(seed)
                }
                None => _ = tried.insert(index),
            }
        }
    }
    assert_eq!(tried.len(), KINDS.len(), "some kind was skipped on every format");
    let mut text = format!("{cases} cases, of which these were skipped:\n");
    for (reason, formats) in skipped {
        let name = |(format, own): (&str, Vec<u64>)| match own.iter().copied().eq(seeds.clone()) {
            true => format.to_owned(),
            false => format!("{format} (seeds {own:?})"),
        };
        text += &format!(
            "{reason}\n    {}\n",
            formats.into_iter().map(name).collect::<Vec<_>>().join(", ")
        );
    }
    text
}

#[test]
fn each_kind_gives_one_error_and_is_fixed() {
    let mut families = HashSet::new();
    let firsts = formats::all_formats().filter(|format| families.insert(format.family));
    assert_snapshot!(try_all(0..1, firsts.map(sample)));
}

#[test]
#[ignore = "needs a minute"]
fn each_kind_gives_one_error_on_every_format() {
    assert_snapshot!(try_all(0..6, samples()));
}
