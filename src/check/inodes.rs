//! The first pass: every inode, and the blocks that it claims.

use super::scan::{Scan, State, WrongType, owns_blocks};
use super::{modes, sizes};
use crate::support::{Error, Result};
use crate::volume::{
    BlockSet, Flow, Inode, Kind, ReadBudget, Role, Run, RunError, RunKind, WHOLE_FILE, walk_map,
};

/// One fix cuts at most this many addresses of a file. The next check finds the rest.
const MAX_OUT_OF_RANGE_RUNS: usize = 4096;

/// Past this many times the volume's size, claims on shared blocks are no longer followed.
const MAX_OVERLAP: u64 = 64;

const INODES_PER_STEP: u64 = 1024;

/// An inode with addresses outside the data area.
pub struct BadAddresses {
    pub inode: Inode,
    pub runs: Vec<Run>,
}

/// An inode whose size and blocks disagree.
pub struct SizeMismatch {
    pub inode: Inode,
    /// The data run that reaches furthest.
    pub last: Option<Run>,
}

#[derive(Default)]
pub struct Suspects {
    pub garbage: Vec<Inode>,
    pub astray: Vec<BadAddresses>,
    pub misfits: Vec<SizeMismatch>,
    /// Files that the image's end cuts off, each with the first run that it hits.
    pub cut_short: Vec<(u64, Run)>,
}

/// What a walk over one file's map saw.
#[derive(Default)]
struct Walked {
    blocks: u64,
    last: Option<Run>,
    out_of_range: Vec<Run>,
    cut_short: Option<Run>,
    /// Part of the map could not be followed, so its extent is unknown.
    is_partial: bool,
    /// It met an index that has been followed already, or too many blocks that others claim.
    is_entangled: bool,
}

struct Survey<'a, 'b> {
    scan: &'a mut Scan<'b>,
    suspects: Suspects,
    indexes: BlockSet,
    overlap_left: u64,
    /// For the format's own rules, which read a directory's blocks.
    directories: ReadBudget<'b>,
}

pub fn survey(scan: &mut Scan) -> Result<Suspects> {
    let (volume, geometry) = (scan.volume, scan.geometry);
    let indexes = BlockSet::empty_for(volume);
    let overlap_left = indexes.capacity().saturating_mul(MAX_OVERLAP);
    let mut survey = Survey {
        scan,
        suspects: Suspects::default(),
        indexes,
        overlap_left,
        directories: ReadBudget::for_directories(volume),
    };
    survey.scan.progress.begin(geometry.inodes.end);
    for number in geometry.all_inodes() {
        if number % INODES_PER_STEP == 0 {
            survey.scan.progress.advance(INODES_PER_STEP)?;
        }
        match volume.inode(number) {
            Ok(inode) if !survey.scan.is_unread(&inode) => survey.visit(inode),
            Ok(_) | Err(Error::Missing { .. } | Error::Unreadable { .. }) => {
                survey.scan.is_complete = false;
            }
            // Some formats leave gaps in their numbering. A name that leads into one is reported.
            Err(_) => {}
        }
    }
    Ok(survey.suspects)
}

impl Survey<'_, '_> {
    fn visit(&mut self, mut inode: Inode) {
        let is_reserved = matches!(inode.role, Role::Reserved | Role::Mirror);
        if inode.kind == Kind::Free {
            let counts = !is_reserved && self.scan.geometry.inodes.contains(&inode.number);
            self.scan.free_inodes += u64::from(counts);
            return;
        }
        if modes::is_garbage(self.scan, &inode) {
            self.scan.enter(&inode, State::Garbage);
            self.suspects.garbage.push(inode);
            return;
        }
        let likely = if is_reserved { None } else { modes::truer_kind(self.scan, &inode) };
        if let Some(likely) = likely {
            self.scan.mistyped.push(WrongType { inode: inode.clone(), likely });
            inode.kind = likely;
        }
        let state = match inode.kind {
            _ if is_reserved => State::Reserved,
            Kind::Directory => State::Directory,
            _ => State::File,
        };
        self.scan.enter(&inode, state);
        let walked = if owns_blocks(&inode) { self.claim(&inode) } else { Walked::default() };
        // The format's rules would read a shared index again, and judge this file by another's.
        let is_affordable = !walked.is_entangled
            && (state != State::Directory || self.directories.admit(&inode).is_ok());
        if likely.is_none() && is_affordable {
            self.scan.apply_rules(|volume, rules| volume.check_inode(&inode, walked.blocks, rules));
        }
        self.note_faults(inode, walked, likely.is_none());
    }

    fn note_faults(&mut self, inode: Inode, walked: Walked, is_well_typed: bool) {
        if walked.is_partial || walked.cut_short.is_some() || !walked.out_of_range.is_empty() {
            self.scan.hurt.insert(inode.number);
        }
        self.suspects.cut_short.extend(walked.cut_short.map(|run| (inode.number, run)));
        if !walked.out_of_range.is_empty() {
            self.suspects.astray.push(BadAddresses { inode, runs: walked.out_of_range });
        } else if is_well_typed
            && !walked.is_partial
            && sizes::disagrees(self.scan.volume, &inode, walked.last.as_ref())
        {
            self.suspects.misfits.push(SizeMismatch { inode, last: walked.last });
        }
    }

    fn claim(&mut self, inode: &Inode) -> Walked {
        let mut walked = Walked::default();
        let ending = walk_map(self.scan.volume, inode, WHOLE_FILE, |run, run_error| {
            if run_error == Some(RunError::OutsideData) {
                walked.out_of_range.push(*run);
                let is_full = walked.out_of_range.len() >= MAX_OUT_OF_RANGE_RUNS;
                return if is_full { Flow::Stop } else { Flow::Skip };
            }
            if run_error == Some(RunError::PastEnd) && self.loses_bytes(inode, run) {
                walked.cut_short.get_or_insert(*run);
            }
            self.claim_run(run, run_error, &mut walked)
        });
        if let Err(error) = ending {
            walked.is_partial = true;
            // A map that is only malformed has its finding from the format's own rules.
            self.scan.is_complete &=
                !matches!(error, Error::Missing { .. } | Error::Unreadable { .. });
        }
        walked
    }

    fn loses_bytes(&self, inode: &Inode, run: &Run) -> bool {
        let held = self.scan.volume.image().len().saturating_sub(run.offset);
        let first_lost = if run.kind == RunKind::Index { 0 } else { held };
        run.position.saturating_add(first_lost) < inode.size
    }

    #[inline]
    fn claim_run(&mut self, run: &Run, run_error: Option<RunError>, walked: &mut Walked) -> Flow {
        let scan = &mut *self.scan;
        let blocks = run.blocks(scan.geometry);
        walked.blocks = walked.blocks.saturating_add(blocks.end - blocks.start);
        if scan.owned.contains_any(&blocks) {
            self.overlap_left = self.overlap_left.saturating_sub(blocks.end - blocks.start);
            if self.overlap_left == 0 {
                (walked.is_partial, scan.is_complete) = (true, false);
                walked.is_entangled = true;
                return Flow::Stop;
            }
            for block in blocks.clone().filter(|block| scan.owned.contains(*block)) {
                scan.shared.insert(&(block..block + 1));
            }
        }
        scan.owned.insert(&blocks);
        if run.kind != RunKind::Index {
            if walked.last.is_none_or(|last| last.file_bytes().end <= run.file_bytes().end) {
                walked.last = Some(*run);
            }
            return Flow::Continue;
        }
        if run_error == Some(RunError::PastEnd) || scan.unread.overlaps(&run.bytes()) {
            (walked.is_partial, scan.is_complete) = (true, false);
        }
        // Entering a shared index for each of its owners could take for ever.
        if self.indexes.contains_any(&blocks) {
            (walked.is_partial, walked.is_entangled) = (true, true);
            return Flow::Skip;
        }
        self.indexes.insert(&blocks);
        Flow::Continue
    }
}
