//! Blocks that are claimed twice.

use std::collections::BTreeMap;
use std::ops::Range;

use super::free_space::Space;
use super::originals::{self, Guess};
use super::relocate::Mover;
use super::scan::{Holding, Scan};
use super::{addresses, mend, wording};
use crate::support::Result;
use crate::volume::{BlockSet, Code, Finding, Fix, Run, STRUCTURAL};

/// Two inodes, or one twice over, and the runs by which they claim the same blocks.
pub struct DuplicateClaim {
    sides: [Side; 2],
    blocks: Vec<Range<u64>>,
}

struct Side {
    inode: u64,
    runs: Vec<Run>,
}

impl Side {
    fn add(&mut self, run: Run) {
        if self.runs.last() != Some(&run) {
            self.runs.push(run);
        }
    }

    fn guess(&self, scan: &Scan, space: &Space) -> Option<Guess> {
        let [run] = self.runs.as_slice() else { return None };
        originals::best(scan, space, &Holding { inode: self.inode, run: *run })
    }
}

/// Finds who shares what, and settles which blocks are contested.
pub fn find(scan: &mut Scan) -> Result<Vec<DuplicateClaim>> {
    if scan.shared.is_empty() {
        return Ok(Vec::new());
    }
    let mut holdings = scan.holders_of(&scan.shared)?;
    scan.contested = scan.shared.clone();
    // The volume's own files win a dispute: they may hold the very inode that is to be fixed.
    for holding in holdings.iter().filter(|holding| holding.inode >= STRUCTURAL) {
        scan.contested.remove(&holding.run.blocks(scan.geometry));
    }
    holdings.sort_by_key(|holding| (holding.run.offset, holding.inode < STRUCTURAL));
    // Claims made from within a contested block wait until it is known whose block that is.
    let mut direct = holdings.clone();
    direct.retain(|holding| !scan.is_contested(holding.run.pointer.offset));
    let disputes = pair_up(scan, &direct);
    if !disputes.is_empty() {
        return Ok(disputes);
    }
    // What is left is an index that names itself, which can only be fixed from within.
    scan.contested = BlockSet::default();
    Ok(pair_up(scan, &holdings))
}

fn pair_up(scan: &Scan, holdings: &[Holding]) -> Vec<DuplicateClaim> {
    let mut disputes: BTreeMap<(u64, u64), DuplicateClaim> = BTreeMap::new();
    let Some((mut furthest, later)) = holdings.split_first() else { return Vec::new() };
    for holding in later {
        let (earlier, own) =
            (furthest.run.blocks(scan.geometry), holding.run.blocks(scan.geometry));
        if own.start < earlier.end {
            let mut pair = [furthest, holding];
            pair.sort_by_key(|side| {
                (side.inode < STRUCTURAL, side.inode, side.run.depth, side.run.position)
            });
            let sides = || pair.map(|side| Side { inode: side.inode, runs: Vec::new() });
            let dispute = disputes
                .entry((pair[0].inode, pair[1].inode))
                .or_insert_with(|| DuplicateClaim { sides: sides(), blocks: Vec::new() });
            dispute.sides.iter_mut().zip(pair).for_each(|(side, holding)| side.add(holding.run));
            let end = own.end.min(earlier.end);
            match dispute.blocks.last_mut() {
                Some(last) if last.end >= own.start => last.end = last.end.max(end),
                _ => dispute.blocks.push(own.start..end),
            }
        }
        if own.end > earlier.end {
            furthest = holding;
        }
    }
    disputes.into_values().collect()
}

pub fn report(
    scan: &mut Scan,
    space: &mut Space,
    mover: &mut Mover,
    disputes: Vec<DuplicateClaim>,
) {
    for mut dispute in disputes {
        scan.hurt.extend(dispute.sides.iter().map(|side| side.inode));
        if !scan.has_room_for(Code::BlockShared) {
            scan.seek_blocks(u64::MAX);
            continue;
        }
        let mut guesses = dispute.sides.each_ref().map(|side| side.guess(scan, space));
        let gains = guesses.each_ref().map(|guess| guess.as_ref().map(|guess| guess.gain));
        // The suspect comes second: it is the side that a lost block suits better.
        if gains[0] > gains[1] && dispute.sides[0].inode < STRUCTURAL {
            dispute.sides.reverse();
            guesses.reverse();
        }
        if gains[0] == gains[1] {
            guesses.iter_mut().flatten().for_each(Guess::doubt);
        }
        guesses[0].iter_mut().for_each(Guess::doubt);
        let fixes = fixes(scan, space, mover, &dispute, guesses);
        scan.add(Finding { fixes, ..describe(scan, &dispute) });
    }
}

fn describe(scan: &Scan, dispute: &DuplicateClaim) -> Finding {
    let [other, suspect] = &dispute.sides;
    let (blocks, label) = (wording::blocks(&dispute.blocks), scan.label(suspect.inode));
    let location = suspect.runs[0].pointer;
    let finding = |clause| Finding::new(Code::BlockShared, location, wording::sentence(clause));
    if other.inode == suspect.inode {
        return finding(format!("{label} claims {blocks} twice")).of_inode(suspect.inode);
    }
    let clause = format!("{label} and {} both claim {blocks}", scan.label(other.inode));
    finding(clause).of_inode(suspect.inode).of_inode(other.inode)
}

fn fixes(
    scan: &mut Scan,
    space: &mut Space,
    mover: &mut Mover,
    dispute: &DuplicateClaim,
    guesses: [Option<Guess>; 2],
) -> Vec<Fix> {
    let suspect = &dispute.sides[1];
    let Ok(inode) = scan.volume.inode(suspect.inode) else { return Vec::new() };
    let (likely, possible): (Vec<_>, Vec<_>) =
        guesses.into_iter().rev().flatten().partition(Guess::is_likely);
    let sought = addresses::blocks_sought(scan, &inode, &suspect.runs);
    if likely.is_empty() || sought > wording::count(&dispute.blocks) {
        scan.seek_blocks(sought);
    }
    let mut fixes: Vec<Fix> = likely.iter().map(|guess| guess.fix(scan)).collect();
    let is_users = suspect.inode < STRUCTURAL;
    let (label, blocks) = (scan.label(suspect.inode), wording::blocks(&dispute.blocks));
    if is_users {
        let title = format!("give {label} its own copy of {blocks}");
        let other = dispute.sides[0].inode;
        match mover.fix(scan, space, title, &suspect.runs) {
            Some(copy) => fixes.push(copy),
            // Without a copy one file must lose, and nothing says which of two is at fault.
            None if fixes.is_empty() && other != suspect.inode && other < STRUCTURAL => {
                return fixes;
            }
            None => {
                let loses = addresses::loss(&inode, &suspect.runs);
                fixes.push(addresses::cut(&label, &suspect.runs).losing(loses));
            }
        }
    }
    fixes.extend(possible.iter().map(|guess| guess.fix(scan)));
    if is_users && suspect.inode != scan.geometry.root {
        fixes.push(mend::clear(scan, &[suspect.inode]));
    }
    fixes
}
