//! Addresses outside the data area.

use crate::check::fixes::addresses::{self, Allocator};
use crate::check::fixes::lost_blocks::{self, Guess};
use crate::check::{Facts, wording};
use crate::volume::{
    Code, Finding, Findings, Flow, Inode, Kind, Run, RunKind, Volume, store, walk_map,
};

// A generous bound on a file's index blocks: one for so many of data, and a few more.
const DATA_PER_INDEX: u64 = 32;
const SPARE_INDEXES: u64 = 8;

pub fn report(
    facts: &mut Facts,
    findings: &mut Findings,
    allocator: &mut Allocator,
    files: Vec<(Inode, Vec<Run>)>,
) {
    for (inode, mut runs) in files {
        // What looks like a bad address in a shared block may be the other file's contents.
        runs.retain(|run| !facts.is_contested(run.pointer.offset));
        let Some(first) = runs.first() else { continue };
        facts.blocks.wrong_pointers.extend(runs.iter().map(|run| run.pointer.offset));
        let guess = lost_blocks::search(facts, inode.number, &runs);
        if first.kind != RunKind::Data || !guess.as_ref().is_some_and(Guess::is_likely) {
            facts.blocks.add_missing(blocks_missing(facts, &inode, &runs));
        }
        findings.add_within_limit(Code::BlockOutOfRange, || {
            let fixes = addresses::ranked(facts, inode.number, guess, |facts| {
                let label = facts.label(inode.number);
                let title = format!("give {label} empty blocks in place of the missing ones");
                let needs_blocks =
                    inode.kind == Kind::Directory || !allows_hole(facts, &inode, first);
                let filled =
                    needs_blocks.then(|| allocator.relocate(facts, title, &runs)).flatten();
                let fix = filled.unwrap_or_else(|| addresses::cut(&label, &runs));
                Some(fix.losing(addresses::loss(&inode, &runs)))
            });
            Finding { fixes, ..describe(facts, &inode, &runs).of_inode(inode.number) }
        });
    }
}

/// How many blocks, with its indexes, a file may hold.
pub fn max_blocks(facts: &Facts, inode: &Inode) -> u64 {
    let data = inode.size.div_ceil(facts.geometry.block_size);
    data.saturating_add(data / DATA_PER_INDEX + SPARE_INDEXES * facts.geometry.fragments)
}

/// How many blocks a file may have lost, if these runs are wrong.
pub fn blocks_missing(facts: &Facts, inode: &Inode, runs: &[Run]) -> u64 {
    let whole_file = max_blocks(facts, inode);
    let of_run = |run: &Run| match run.kind {
        RunKind::Index => whole_file,
        _ => run.length / facts.geometry.block_size,
    };
    runs.iter().map(of_run).fold(0, u64::saturating_add).clamp(1, whole_file)
}

fn describe(facts: &Facts, inode: &Inode, runs: &[Run]) -> Finding {
    let (label, location) = (facts.label(inode.number), runs[0].pointer);
    let blocks = wording::blocks(&[runs[0].blocks(facts.geometry)]);
    let fault = match facts.geometry.data_areas.as_slice() {
        _ if facts.geometry.is_data(&runs[0].blocks(facts.geometry)) => {
            format!("across the end of a full block of {} fragments", facts.geometry.fragments)
        }
        area @ [_] => format!("outside the data area ({})", wording::blocks(area)),
        _ => "outside the data areas".to_owned(),
    };
    let holder = match runs[0].depth {
        0 => label,
        _ => format!("index block {} of {label}", facts.geometry.block_at(location.offset)),
    };
    let others = match runs.len() - 1 {
        0 => String::new(),
        1 => ", and so does one more address".to_owned(),
        more => format!(", and so do {more} more addresses"),
    };
    let message = format!("{location} of {holder} points to {blocks}, {fault}{others}.");
    Finding::new(Code::BlockOutOfRange, location, message)
}

/// Whether this format takes an address of 0 for a hole.
fn allows_hole(facts: &Facts, inode: &Inode, run: &Run) -> bool {
    let extent_faults = |volume: &dyn Volume| {
        let mut found = Findings::default();
        volume.check_inode(inode, 0, &mut found);
        found.list.iter().filter(|finding| finding.code == Code::ExtentBad).count()
    };
    let Ok(image) = store::set_number(facts.volume, run.pointer, 0) else { return false };
    let zeroed = facts.volume.reopen(image);
    let mut remains = false;
    let _ = walk_map(&*zeroed, inode, run.file_bytes(), |other, _| {
        remains |= other.pointer == run.pointer;
        Flow::Continue
    });
    !remains && extent_faults(&*zeroed) <= extent_faults(facts.volume)
}
