//! Blocks that are claimed twice.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::addresses::blocks_missing;
use crate::check::fixes::addresses::{self, Allocator};
use crate::check::fixes::lost_blocks::{self, Guess};
use crate::check::{Facts, wording};
use crate::support::Result;
use crate::volume::{BlockSet, Code, Finding, Findings, Fix, Inode, Run, STRUCTURAL};

/// Two inodes, or one twice over, that claim the same blocks.
#[derive(Default)]
pub struct DuplicateClaim {
    claimants: [Claimant; 2],
    blocks: Vec<Range<u64>>,
}

#[derive(Default)]
struct Claimant {
    inode: u64,
    runs: Vec<Run>,
}

impl DuplicateClaim {
    /// The claimants for which more is in dispute than one run of data.
    pub fn with_many_runs(&self) -> impl Iterator<Item = u64> {
        let has_many = |claimant: &&Claimant| claimant.runs.len() > 1;
        self.claimants.iter().filter(has_many).map(|claimant| claimant.inode)
    }
}

/// Finds who shares what, and decides which blocks are contested.
pub fn find(facts: &mut Facts) -> Result<Vec<DuplicateClaim>> {
    if facts.blocks.shared.is_empty() {
        return Ok(Vec::new());
    }
    let mut owners = facts.owners_of(&facts.blocks.shared)?;
    facts.blocks.contested = facts.blocks.shared.clone();
    // The volume's own files keep their blocks: they may hold the very inode that is to be fixed.
    for (_, run) in owners.iter().filter(|(inode, _)| *inode >= STRUCTURAL) {
        facts.blocks.contested.remove(&run.blocks(facts.geometry));
    }
    owners.sort_by_key(|(inode, run)| (run.offset, *inode < STRUCTURAL));
    // Claims made from within a contested block wait until it is known whose block that is.
    let mut direct = owners.clone();
    direct.retain(|(_, run)| !facts.is_contested(run.pointer.offset));
    let duplicates = pair_up(facts, &direct);
    if !duplicates.is_empty() {
        return Ok(duplicates);
    }
    // What is left is an index that points at itself, so that block has to be changed.
    facts.blocks.contested = BlockSet::default();
    Ok(pair_up(facts, &owners))
}

/// `owners` are in order of offset.
fn pair_up(facts: &Facts, owners: &[(u64, Run)]) -> Vec<DuplicateClaim> {
    let mut duplicates: BTreeMap<(u64, u64), DuplicateClaim> = BTreeMap::new();
    let Some((mut furthest, later)) = owners.split_first() else { return Vec::new() };
    for owner in later {
        let [earlier, blocks] = [furthest, owner].map(|(_, run)| run.blocks(facts.geometry));
        if blocks.start < earlier.end {
            let mut pair = [*furthest, *owner];
            pair.sort_by_key(|(inode, run)| (*inode < STRUCTURAL, *inode, run.depth, run.position));
            let duplicate = duplicates.entry((pair[0].0, pair[1].0)).or_default();
            for (claimant, (inode, run)) in duplicate.claimants.iter_mut().zip(pair) {
                claimant.inode = inode;
                claimant.runs.extend((claimant.runs.last() != Some(&run)).then_some(run));
            }
            let end = blocks.end.min(earlier.end);
            match duplicate.blocks.last_mut() {
                Some(last) if last.end >= blocks.start => last.end = last.end.max(end),
                _ => duplicate.blocks.push(blocks.start..end),
            }
        }
        if blocks.end > earlier.end {
            furthest = owner;
        }
    }
    duplicates.into_values().collect()
}

pub fn report(
    facts: &mut Facts,
    findings: &mut Findings,
    allocator: &mut Allocator,
    duplicates: Vec<DuplicateClaim>,
    wrong_sizes: &[(Inode, Option<Run>)],
) {
    let (mut faulty, mut seen) = (facts.inodes.damaged.clone(), HashSet::new());
    let claimants = duplicates.iter().flat_map(|duplicate| &duplicate.claimants);
    faulty.extend(claimants.map(|claimant| claimant.inode).filter(|inode| !seen.insert(*inode)));
    faulty.extend(&facts.blocks.rivals);
    faulty.extend(wrong_sizes.iter().map(|(inode, _)| inode.number));
    for duplicate in duplicates {
        facts.inodes.damaged.extend(duplicate.claimants.iter().map(|claimant| claimant.inode));
        if findings.has_room_for(Code::BlockShared) {
            findings.add(describe(facts, allocator, duplicate, &faulty));
        } else {
            facts.blocks.add_missing(u64::MAX);
        }
    }
}

/// Puts second the claimant that is probably wrong: the one that has other faults too, or else the
/// one that a lost block fits better. Returns the guesses at where each pointed, that one's first.
fn find_suspect(facts: &Facts, claimants: &mut [Claimant; 2], faulty: &HashSet<u64>) -> Vec<Guess> {
    let search = |claimant: &Claimant| lost_blocks::search(facts, claimant.inode, &claimant.runs);
    let mut guesses = claimants.each_ref().map(search);
    let is_faulty = claimants.each_ref().map(|claimant| faulty.contains(&claimant.inode));
    let suspicion =
        [0, 1].map(|index| (is_faulty[index], guesses[index].as_ref().map(|guess| guess.gain)));
    if suspicion[0] > suspicion[1] && claimants[0].inode < STRUCTURAL {
        claimants.reverse();
        guesses.reverse();
    }
    let is_open = suspicion[0] == suspicion[1]
        || (is_faulty == [true; 2] && claimants[0].inode != claimants[1].inode);
    let doubtful = if is_open { &mut guesses[..] } else { &mut guesses[..1] };
    doubtful.iter_mut().flatten().for_each(|guess| guess.is_unique = false);
    guesses.into_iter().rev().flatten().collect()
}

fn describe(
    facts: &mut Facts,
    allocator: &mut Allocator,
    mut claim: DuplicateClaim,
    faulty: &HashSet<u64>,
) -> Finding {
    let guesses = find_suspect(facts, &mut claim.claimants, faulty);
    let [Claimant { inode: other, .. }, Claimant { inode: suspect, runs }] = claim.claimants;
    let (blocks, label) = (wording::blocks(&claim.blocks), facts.label(suspect));
    let (clause, inodes) = if other == suspect {
        (format!("{label} claims {blocks} twice"), vec![suspect])
    } else {
        (format!("{label} and {} both claim {blocks}", facts.label(other)), vec![suspect, other])
    };
    let finding = Finding::new(Code::BlockShared, runs[0].pointer, wording::sentence(clause));
    let Ok(inode) = facts.volume.inode(suspect) else { return Finding { inodes, ..finding } };
    let (has_likely, missing) =
        (guesses.iter().any(Guess::is_likely), blocks_missing(facts, &inode, &runs));
    if !has_likely || missing > wording::count(&claim.blocks) {
        facts.blocks.add_missing(missing);
    }
    facts.blocks.wrong_pointers.extend(runs.iter().map(|run| run.pointer.offset));
    let fixes = addresses::ranked(facts, suspect, guesses, |facts| {
        // Without a copy one file must lose. That is offered only if it is known which is at fault.
        let is_certain = has_likely || other == suspect || other >= STRUCTURAL;
        let cut = || addresses::cut(&label, &runs).losing(addresses::loss(&inode, &runs));
        let title = format!("give {label} its own copy of {blocks}");
        let copy = allocator.relocate(facts, title, &runs);
        let has_better = !facts.blocks.space.lost_ranges.is_empty();
        let label = |copy: Fix| {
            if has_better { copy.guessing("the right data may be in a lost block") } else { copy }
        };
        copy.map(label).or_else(|| is_certain.then(cut))
    });
    Finding { inodes, fixes, ..finding }
}
