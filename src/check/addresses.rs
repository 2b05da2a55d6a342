//! Addresses outside the data area.

use super::free_space::Space;
use super::inodes::BadAddresses;
use super::originals::{self, Guess};
use super::relocate::Mover;
use super::scan::{Holding, Scan};
use super::{mend, wording};
use crate::support::numbers::counted;
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, Inode, Kind, Run, RunKind, STRUCTURAL, Volume, store,
    walk_map,
};

pub fn report(scan: &mut Scan, space: &mut Space, mover: &mut Mover, astray: &[BadAddresses]) {
    for BadAddresses { inode, runs } in astray {
        // What looks like an out-of-range address in a shared block may be the other file's contents.
        let mut runs = runs.clone();
        runs.retain(|run| !scan.is_contested(run.pointer.offset));
        if runs.is_empty() {
            continue;
        }
        let guess = match runs.as_slice() {
            [run] => originals::best(scan, space, &Holding { inode: inode.number, run: *run }),
            _ => None,
        };
        let is_settled =
            guess.as_ref().is_some_and(Guess::is_likely) && runs[0].kind == RunKind::Data;
        if !is_settled {
            scan.seek_blocks(blocks_sought(scan, inode, &runs));
        }
        if scan.has_room_for(Code::BlockOutOfRange) {
            let fixes = fixes(scan, space, mover, inode, &runs, guess);
            scan.add(Finding { fixes, ..describe(scan, inode, &runs).of_inode(inode.number) });
        }
    }
}

pub fn blocks_sought(scan: &Scan, inode: &Inode, runs: &[Run]) -> u64 {
    let whole_file = originals::blocks_for(scan, inode.size);
    let of_run = |run: &Run| match run.kind {
        RunKind::Index => whole_file,
        _ => run.length / scan.geometry.block_size,
    };
    runs.iter().map(of_run).fold(0, u64::saturating_add).clamp(1, whole_file)
}

fn describe(scan: &Scan, inode: &Inode, runs: &[Run]) -> Finding {
    let (label, location) = (scan.label(inode.number), runs[0].pointer);
    let blocks = wording::block_range(runs[0].blocks(scan.geometry));
    let bounds = match scan.geometry.data_areas.as_slice() {
        [area] => format!("the data area ({})", wording::block_range(area.clone())),
        _ => "the data areas".to_owned(),
    };
    let holder = match runs[0].depth {
        0 => label,
        _ => format!("index block {} of {label}", scan.geometry.block_at(location.offset)),
    };
    let others = match runs.len() - 1 {
        0 => String::new(),
        1 => ", as does one more address".to_owned(),
        more => format!(", as do {more} more addresses"),
    };
    let message = format!("{location} of {holder} names {blocks}, outside {bounds}{others}.");
    Finding::new(Code::BlockOutOfRange, location, message)
}

fn fixes(
    scan: &mut Scan,
    space: &mut Space,
    mover: &mut Mover,
    inode: &Inode,
    runs: &[Run],
    guess: Option<Guess>,
) -> Vec<Fix> {
    let (likely, possible): (Vec<_>, Vec<_>) = guess.into_iter().partition(Guess::is_likely);
    let mut fixes: Vec<Fix> = likely.iter().map(|guess| guess.fix(scan)).collect();
    // The volume's own files are not made good by holes or empty blocks.
    let is_users = inode.number < STRUCTURAL;
    if is_users {
        let (label, loses) = (scan.label(inode.number), loss(inode, runs));
        let title = format!("give {label} empty blocks in place of the missing ones");
        let wants_blocks = inode.kind == Kind::Directory || !allows_hole(scan, inode, &runs[0]);
        let blank = wants_blocks.then(|| mover.fix(scan, space, title, runs)).flatten();
        fixes.push(blank.unwrap_or_else(|| cut(&label, runs)).losing(loses));
    }
    fixes.extend(possible.iter().map(|guess| guess.fix(scan)));
    if is_users && inode.number != scan.geometry.root {
        fixes.push(mend::clear(scan, &[inode.number]));
    }
    fixes
}

pub fn cut(label: &str, runs: &[Run]) -> Fix {
    let title = match runs {
        [run] => format!("cut {} out of {label}, leaving a hole", run.pointer),
        _ => format!("cut {} addresses out of {label}, leaving holes", runs.len()),
    };
    let pointers: Vec<_> = runs.iter().map(|run| run.pointer).collect();
    Fix::new(title, move |volume| store::set_numbers(volume, &pointers, 0))
}

/// The bytes of the file that these runs stand for.
pub fn loss(inode: &Inode, runs: &[Run]) -> String {
    let within = |run: &Run| run.file_bytes().end.min(inode.size).saturating_sub(run.position);
    match runs {
        [run] if within(run) > 0 => {
            format!("bytes {} to {} of the file", run.position, run.position + within(run) - 1)
        }
        _ => match runs.iter().map(within).fold(0, u64::saturating_add) {
            0 => "only addresses past the file's end".to_owned(),
            bytes => format!("{} of the file", counted(bytes, "byte")),
        },
    }
}

/// Whether this format takes an address of 0 for a hole.
fn allows_hole(scan: &Scan, inode: &Inode, run: &Run) -> bool {
    let complaints = |volume: &dyn Volume| {
        let mut report = Findings::default();
        volume.check_inode(inode, 0, &mut report);
        report.list.iter().filter(|finding| finding.code == Code::ExtentBad).count()
    };
    let Ok(image) = store::set_number(scan.volume, run.pointer, 0) else { return false };
    let trial = scan.volume.reopen(image);
    let mut remains = false;
    let _ = walk_map(&*trial, inode, run.file_bytes(), |other, _| {
        remains |= other.pointer == run.pointer;
        Flow::Continue
    });
    !remains && complaints(&*trial) <= complaints(scan.volume)
}
