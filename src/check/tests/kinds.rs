//! Each kind of damage, on each format: one finding, a fix that works, and no harm to others.

use super::*;
use crate::check::damage::{self, KINDS};
use crate::volume::Finding;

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
        assert_eq!(told(&verdict_on(&*volume)), "", "{}", volume.geometry().format.name);
    }
}

/// Two files of one size can suit a lost block equally well. Then it is offered as a guess, and the
/// first choice loses nothing, if there is one.
fn is_undecided(finding: &Finding) -> bool {
    let guesses = finding.fixes.iter().filter(|fix| fix.title.ends_with("a possible original"));
    guesses.count() > 0 && finding.fixes[0].loses.is_none() || finding.fixes.is_empty()
}

/// What went wrong with one exercise, if anything did.
fn run_error(
    sound: &dyn Volume,
    broken: Image,
    codes: &[Code],
    max_changed: usize,
    is_noise: bool,
) -> Option<String> {
    let Some(broken) = open(sound.geometry().format, &broken) else {
        return Some("it does not open".into());
    };
    let verdict = verdict_on(&*broken);
    if !is_noise && !matches!(errors(&verdict)[..], [code] if codes.contains(&code)) {
        return Some(format!("found{}", told(&verdict)));
    }
    let shared = verdict.findings.iter().find(|finding| finding.code == Code::BlockShared);
    if shared.is_some_and(is_undecided) {
        return None;
    }
    let (mended, done) = repaired(&*broken, true);
    let after = files_of(&*mended);
    let changed =
        files_of(sound).iter().filter(|(own, bytes)| after.get(own) != Some(bytes)).count();
    let steps: Vec<_> = done.steps.iter().map(|(title, _)| title).collect();
    // A warning whose only fix would lose something rightly stays.
    let is_mended = if is_noise {
        errors(&done.remaining).is_empty()
    } else {
        told(&done.remaining).is_empty()
    };
    (!is_mended || changed > max_changed)
        .then(|| format!("{steps:?} changed {changed} files and left{}", told(&done.remaining)))
}

fn play_all(seeds: std::ops::Range<u64>, volumes: impl Iterator<Item = Box<dyn Volume>>) {
    assert!(KINDS.iter().map(|kind| kind.name).eq(EXPECTED.iter().map(|row| row.0)));
    let (mut flaws, mut played) = (Vec::new(), [false; KINDS.len()]);
    for sound in volumes {
        for (index, (kind, (_, codes, max_changed))) in KINDS.iter().zip(EXPECTED).enumerate() {
            for seed in seeds.clone() {
                // Not every format has checksums, dots or a known free list.
                let Ok((broken, what)) = damage::apply(&*sound, kind, seed) else { continue };
                played[index] = true;
                let format = sound.geometry().format.name;
                // Noise can pass for other faults, or for several, but it must still be fixed.
                let is_noise = kind.name.starts_with("garbage") && seed > 0;
                let run_error = run_error(&*sound, broken, codes, *max_changed, is_noise);
                flaws.extend(run_error.map(|run_error| format!("{format}, {what}: {run_error}")));
            }
        }
    }
    assert!(flaws.is_empty(), "{}", flaws.join("\n"));
    assert!(!played.contains(&false), "{played:?}");
}

#[test]
fn each_kind_gives_one_error_and_is_mended() {
    let mut families = std::collections::HashSet::new();
    let firsts = formats::all_formats().filter(|format| families.insert(format.family));
    play_all(0..1, firsts.filter_map(sample));
}

#[test]
#[ignore = "needs a minute"]
fn each_kind_gives_one_error_on_every_format() {
    play_all(0..6, samples());
}
