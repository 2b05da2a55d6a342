//! The first pass: every inode, and the blocks that it claims.

use super::indexes::LostIndexes;
use super::screening::{Batch, Screened, screen};
use super::{apply_rules, modes, sizes};
use crate::check::facts::{Facts, State, owns_blocks};
use crate::check::garbage::{IndexFault, index_fault, is_garbage};
use crate::check::shifts::FileEnd;
use crate::support::{Error, Result, parallel};
use crate::volume::{
    BlockSet, Code, Findings, Flow, Inode, Kind, ReadBudget, Role, Run, RunError, RunKind,
    WHOLE_FILE, walk_map,
};

/// One fix cuts at most this many addresses of a file. The next check finds the rest.
const MAX_OUT_OF_RANGE_RUNS: usize = 4096;

/// Past this many times the volume's size, claims on shared blocks are no longer followed.
const MAX_OVERLAP: u64 = 64;

const BATCH_INODES: u64 = 512;

/// The faults that this pass sees. They are reported once the lost blocks are known.
#[derive(Default)]
pub struct InodeFaults {
    pub garbage: Vec<Inode>,
    /// Each with its runs that lie outside the data area.
    pub bad_addresses: Vec<(Inode, Vec<Run>)>,
    /// Each with its last run of data.
    pub wrong_sizes: Vec<(Inode, Option<Run>)>,
    /// Files that the image's end cuts off, each with its first incomplete run.
    pub truncated: Vec<(u64, Run)>,
    pub lost_indexes: Vec<LostIndexes>,
    /// How many files have an index, sound or not.
    pub indexed_files: u64,
}

/// What a walk over one file's map saw.
#[derive(Default)]
struct MapSummary {
    blocks: u64,
    last: Option<Run>,
    out_of_range: Vec<Run>,
    truncated: Option<Run>,
    lost_indexes: Vec<(Run, IndexFault)>,
    has_index: bool,
    has_hole: bool,
    /// Part of the map could not be followed, so its extent is unknown.
    is_partial: bool,
    /// It met an index that has been followed already, or too many blocks that others claim.
    is_cross_linked: bool,
}

struct InodePass<'a, 'b> {
    facts: &'a mut Facts<'b>,
    faults: InodeFaults,
    indexes_seen: BlockSet,
    overlap_left: u64,
    /// Limits the format's own rules, which read a directory's blocks.
    read_budget: ReadBudget<'b>,
}

pub fn read_all(facts: &mut Facts, findings: &mut Findings) -> Result<InodeFaults> {
    let Facts { volume, geometry, progress, .. } = *facts;
    let (indexes_seen, read_budget) =
        (BlockSet::empty_for(volume), ReadBudget::for_directories(volume));
    let overlap_left = indexes_seen.capacity().saturating_mul(MAX_OVERLAP);
    let faults = InodeFaults::default();
    let mut pass = InodePass { facts, faults, indexes_seen, overlap_left, read_budget };
    progress.begin(geometry.inodes.end);
    let (numbers, unread) = (&geometry.inodes, pass.facts.defects.unread.clone());
    let batches = numbers.end.saturating_sub(numbers.start).div_ceil(BATCH_INODES) as usize;
    let screen_batch = |index: usize| {
        let first = numbers.start + index as u64 * BATCH_INODES;
        screen(volume, &unread, first..numbers.end.min(first + BATCH_INODES))
    };
    parallel::in_order(pass.facts.threads(), batches, screen_batch, |batch| {
        pass.take(batch, findings);
        progress.advance(BATCH_INODES)
    })?;
    for number in geometry.structural_inodes.clone() {
        progress.advance(0)?;
        pass.read(number, findings);
    }
    Ok(pass.faults)
}

impl InodePass<'_, '_> {
    fn take(&mut self, batch: Batch, findings: &mut Findings) {
        let mut blocks_start = 0;
        for (number, screened) in (batch.first..).zip(batch.inodes) {
            match screened {
                Screened::Free => self.facts.inodes.free += 1,
                Screened::Plain { blocks_end, end } => {
                    let runs = &batch.blocks[blocks_start..blocks_end];
                    if self.facts.blocks.owned.insert_if_new(runs) {
                        self.facts.inodes.add(number, State::File, 1);
                        self.facts.inodes.plain_files.grow_and_insert(number as usize);
                        self.facts.last_files.offer(end);
                    } else {
                        self.read(number, findings);
                    }
                    blocks_start = blocks_end;
                }
                Screened::Other => self.read(number, findings),
            }
        }
    }

    fn read(&mut self, number: u64, findings: &mut Findings) {
        match self.facts.volume.inode(number) {
            Ok(inode) if !self.facts.is_unread(&inode) => self.visit(inode, findings),
            Ok(_) | Err(Error::Missing { .. } | Error::Unreadable { .. }) => {
                self.facts.is_complete = false;
            }
            // Some formats leave gaps in their numbering. A name that leads into one is reported.
            Err(_) => {}
        }
    }

    fn visit(&mut self, mut inode: Inode, findings: &mut Findings) {
        let is_reserved = matches!(inode.role, Role::Reserved | Role::Mirror);
        if inode.kind == Kind::Free {
            let is_usable = !is_reserved && self.facts.geometry.inodes.contains(&inode.number);
            self.facts.inodes.free += u64::from(is_usable);
            return;
        }
        if is_garbage(self.facts.volume, &inode) {
            self.facts.add_inode(&inode, State::Garbage);
            self.faults.garbage.push(inode);
            return;
        }
        let corrected = modes::corrected_kind(self.facts, &inode);
        if let Some(kind) = corrected {
            self.facts.inodes.wrong_types.push((inode.clone(), kind));
            inode.kind = kind;
        }
        let state = match inode.kind {
            _ if is_reserved => State::Reserved,
            Kind::Directory => State::Directory,
            _ => State::File,
        };
        self.facts.add_inode(&inode, state);
        let map = if owns_blocks(&inode) { self.claim(&inode) } else { MapSummary::default() };
        // The format's rules would read a shared index again, and blame this file for another's.
        let can_apply_rules = !map.is_cross_linked
            && (state != State::Directory || self.read_budget.admit(&inode).is_ok());
        let (volume, earlier) = (self.facts.volume, findings.list.len());
        if corrected.is_none() && can_apply_rules {
            apply_rules(self.facts, findings, |volume, found| {
                volume.check_inode(&inode, map.blocks, found)
            });
        }
        let is_miscounted =
            || findings.list[earlier..].iter().any(|found| found.code == Code::BlockCountWrong);
        let ends_early = || map.last.map_or(0, |last| last.file_bytes().end) < inode.size;
        let can_have_holes =
            inode.role == Role::Ordinary && inode.kind.has_contents() && !map.is_cross_linked;
        if can_have_holes
            && (map.has_hole || ends_early())
            && (!volume.counts_blocks() || is_miscounted())
        {
            self.facts.inodes.with_holes.insert(inode.number);
        }
        self.facts.last_files.offer(map.last.and_then(|run| FileEnd::of(&inode, &run)));
        self.faults.indexed_files += u64::from(map.has_index);
        if let Some(&(_, fault)) = map.lost_indexes.first() {
            let runs = map.lost_indexes.iter().map(|(run, _)| *run).collect();
            self.faults.lost_indexes.push(LostIndexes { inode: inode.clone(), runs, fault });
        }
        if map.is_partial || map.truncated.is_some() || !map.out_of_range.is_empty() {
            self.facts.inodes.damaged.insert(inode.number);
        }
        self.faults.truncated.extend(map.truncated.map(|run| (inode.number, run)));
        let can_check_size = corrected.is_none() && !map.is_partial;
        if !map.out_of_range.is_empty() {
            self.faults.bad_addresses.push((inode, map.out_of_range));
        } else if can_check_size && sizes::is_wrong(self.facts.volume, &inode, map.last.as_ref()) {
            self.faults.wrong_sizes.push((inode, map.last));
        }
    }

    fn claim(&mut self, inode: &Inode) -> MapSummary {
        let mut map = MapSummary::default();
        let outcome = walk_map(self.facts.volume, inode, WHOLE_FILE, |run, error| {
            if error == Some(RunError::OutsideData) {
                map.out_of_range.push(*run);
                let is_full = map.out_of_range.len() >= MAX_OUT_OF_RANGE_RUNS;
                return if is_full { Flow::Stop } else { Flow::Skip };
            }
            if error == Some(RunError::PastEnd) && self.loses_bytes(inode, run) {
                map.truncated.get_or_insert(*run);
            }
            self.claim_run(inode, run, error, &mut map)
        });
        if let Err(error) = outcome {
            map.is_partial = true;
            // A map that is only malformed has its finding from the format's own rules.
            self.facts.is_complete &=
                !matches!(error, Error::Missing { .. } | Error::Unreadable { .. });
        }
        map
    }

    /// Whether a run that the image cuts off held any of the file's bytes past the cut.
    fn loses_bytes(&self, inode: &Inode, run: &Run) -> bool {
        let held = self.facts.volume.image().len().saturating_sub(run.offset);
        let first_lost = if run.kind == RunKind::Index { 0 } else { held };
        run.position.saturating_add(first_lost) < inode.size
    }

    #[inline]
    fn claim_run(
        &mut self,
        inode: &Inode,
        run: &Run,
        error: Option<RunError>,
        map: &mut MapSummary,
    ) -> Flow {
        let facts = &mut *self.facts;
        let blocks = run.blocks(facts.geometry);
        map.blocks = map.blocks.saturating_add(blocks.end - blocks.start);
        if facts.blocks.owned.contains_any(&blocks) {
            self.overlap_left = self.overlap_left.saturating_sub(blocks.end - blocks.start);
            if self.overlap_left == 0 {
                (map.is_partial, facts.is_complete) = (true, false);
                map.is_cross_linked = true;
                return Flow::Stop;
            }
            for block in blocks.clone().filter(|block| facts.blocks.owned.contains(*block)) {
                facts.blocks.shared.insert(&(block..block + 1));
            }
        }
        facts.blocks.owned.insert(&blocks);
        if run.kind != RunKind::Index {
            let reached = map.last.map_or(0, |last| last.file_bytes().end);
            map.has_hole |= reached < run.position.min(inode.size);
            if map.last.is_none_or(|last| last.file_bytes().end <= run.file_bytes().end) {
                map.last = Some(*run);
            }
            return Flow::Continue;
        }
        map.has_index = true;
        let is_unread = facts.defects.unread.overlaps(&run.bytes());
        if error == Some(RunError::PastEnd) || is_unread {
            (map.is_partial, facts.is_complete) = (true, false);
        }
        // Entering a shared index for each of its owners could take forever.
        if self.indexes_seen.contains_any(&blocks) {
            (map.is_partial, map.is_cross_linked) = (true, true);
            return Flow::Skip;
        }
        self.indexes_seen.insert(&blocks);
        let fault = error.is_none().then(|| index_fault(facts.volume, inode, run)).flatten();
        map.lost_indexes.extend(fault.filter(|_| !is_unread).map(|fault| (*run, fault)));
        // The few numbers in garbage that pass for addresses are no claim on those blocks.
        let is_garbage = fault == Some(IndexFault::Garbage);
        map.is_partial |= is_garbage;
        if is_garbage { Flow::Skip } else { Flow::Continue }
    }
}
