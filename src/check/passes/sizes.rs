//! Compares each file's size with its blocks.

use crate::check::Facts;
use crate::check::fixes::addresses;
use crate::check::fixes::inodes::set_size;
use crate::support::numbers::counted;
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, Inode, Kind, Role, Run, RunKind, Severity, Volume, walk_map,
};

/// `last` is the data run that reaches furthest.
#[inline]
pub fn is_wrong(volume: &dyn Volume, inode: &Inode, last: Option<&Run>) -> bool {
    if inode.role != Role::Ordinary || !inode.kind.has_contents() {
        return false;
    }
    let Some(last) = last else { return inode.size > 0 };
    let is_wholly_past = last.kind == RunKind::Data && last.position >= inode.size;
    inode.size > last.file_bytes().end || (is_wholly_past && !volume.may_hold(inode, last))
}

pub fn report(facts: &mut Facts, findings: &mut Findings, files: &[(Inode, Option<Run>)]) {
    for (inode, last) in files {
        findings.add_within_limit(Code::SizeWrong, || {
            let finding = describe(facts, inode, last.as_ref());
            facts.inodes.damaged.extend(finding.is_error().then_some(inode.number));
            finding
        });
    }
}

fn describe(facts: &Facts, inode: &Inode, last: Option<&Run>) -> Finding {
    let (number, size, label) = (inode.number, inode.size, facts.label(inode.number));
    let held = last.map_or(0, |last| last.file_bytes().end);
    let likely = last.map_or(0, |last| likely_size(facts, inode, last));
    let title = format!("set the size of {label} to {likely}");
    let fix = Fix::new(title, move |volume| set_size(volume, number, likely));
    let finding = |problem: String| {
        let message = format!("The size of {label} is {}, but {problem}.", counted(size, "byte"));
        Finding::new(Code::SizeWrong, inode.location(inode.fields.size), message).of_inode(number)
    };
    // No hole can follow inline data, or part of a full block.
    let is_final = last.is_some_and(|last| {
        last.kind == RunKind::Inline
            || (1..facts.geometry.fragments).contains(&(last.length / facts.geometry.block_size))
    });
    if last.is_some_and(|last| size <= last.position) {
        let (strays, is_unbroken) = runs_past_size(facts, inode);
        let finding = finding(format!("its blocks hold {held}"));
        if size == 0 || is_unbroken {
            return finding.fixed_by(fix);
        }
        let cut = addresses::cut(&label, &strays).losing(addresses::loss(inode, &strays));
        finding
            .fixed_by(cut)
            .fixed_by(fix.guessing("the size may be right, and the addresses past the end wrong"))
    } else if inode.kind == Kind::Regular && size <= facts.geometry.max_file_size && !is_final {
        let loses = format!("the {} zeros at its end, if they are intended", size - likely);
        let finding = finding(format!("its blocks end at {held}; the rest may be a hole"));
        finding.rated(Severity::Warning).fixed_by(fix.losing(loses))
    } else {
        finding(format!("its blocks end at {held}")).fixed_by(fix)
    }
}

/// The runs that lie wholly past the file's size, and whether they go on from it with no hole and
/// with no block that is listed as free.
fn runs_past_size(facts: &Facts, inode: &Inode) -> (Vec<Run>, bool) {
    let (mut strays, mut reached, mut is_unbroken) = (Vec::new(), inode.size, true);
    let _ = walk_map(facts.volume, inode, inode.size..u64::MAX, |run, _| {
        if run.position >= inode.size
            && strays.last().is_none_or(|last: &Run| last.file_bytes().end <= run.position)
        {
            strays.push(*run);
        }
        if run.kind == RunKind::Data {
            is_unbroken &= run.position <= reached
                && !facts.blocks.space.free.contains_any(&run.blocks(facts.geometry));
            reached = run.file_bytes().end;
        }
        if is_unbroken || run.position < inode.size { Flow::Continue } else { Flow::Skip }
    });
    (strays, is_unbroken)
}

/// A size that ends in the last block, and leaves out nothing but zeros.
fn likely_size(facts: &Facts, inode: &Inode, last: &Run) -> u64 {
    let end = last.file_bytes().end;
    let tail_length = last.length.min(facts.geometry.block_size);
    let tail = facts.volume.image().bytes(last.bytes().end - tail_length, tail_length as usize);
    let tail_start = end.saturating_sub(tail_length);
    let used = tail.iter().rposition(|byte| *byte != 0).map_or(0, |index| index + 1);
    let min = tail_start + (used as u64).max(1);
    // Damage to the high bytes of a size leaves the low ones to go by.
    let from_low_bytes = tail_start + inode.size.wrapping_sub(tail_start) % tail_length.max(1);
    let is_text = used > 0 && !tail[..used].contains(&0);
    match inode.kind {
        _ if tail.len() as u64 != tail_length => end,
        Kind::Directory if from_low_bytes < min || inode.size <= end => end,
        _ if from_low_bytes >= min && inode.size > end && !is_text => from_low_bytes,
        Kind::Directory => end,
        _ if is_text || (used > 0 && from_low_bytes == min) => min,
        _ => end,
    }
}
