//! A file's size against its blocks.

use super::inodes::SizeMismatch;
use super::mend;
use super::scan::Scan;
use crate::support::numbers::counted;
use crate::volume::{Code, Finding, Fix, Inode, Kind, Role, Run, RunKind, Severity, Volume};

/// `last` is the data run that reaches furthest.
#[inline]
pub fn disagrees(volume: &dyn Volume, inode: &Inode, last: Option<&Run>) -> bool {
    if inode.role != Role::Ordinary || !inode.kind.has_contents() {
        return false;
    }
    let Some(last) = last else { return inode.size > 0 };
    let is_wholly_past = last.kind == RunKind::Data && last.position >= inode.size;
    inode.size > last.file_bytes().end || (is_wholly_past && !volume.may_hold(inode, last))
}

pub fn report(scan: &mut Scan, misfits: &[SizeMismatch]) {
    for SizeMismatch { inode, last } in misfits {
        if !scan.has_room_for(Code::SizeWrong) {
            continue;
        }
        let finding = match last {
            Some(last) if inode.size <= last.position => too_small(scan, inode, last),
            _ => too_large(scan, inode, last.as_ref()),
        };
        if finding.severity == Severity::Error {
            scan.hurt.insert(inode.number);
        }
        scan.add(finding.of_inode(inode.number));
    }
}

fn too_small(scan: &Scan, inode: &Inode, last: &Run) -> Finding {
    let (label, size) = (scan.label(inode.number), counted(inode.size, "byte"));
    let message =
        format!("The size of {label} is {size}, but its blocks hold {}.", last.file_bytes().end);
    let fix = resize(scan, inode, likely_size(scan, inode, last));
    Finding::new(Code::SizeWrong, inode.location(inode.fields.size), message).fixed_by(fix)
}

fn too_large(scan: &Scan, inode: &Inode, last: Option<&Run>) -> Finding {
    let (label, size) = (scan.label(inode.number), inode.size);
    let held = last.map_or(0, |last| last.file_bytes().end);
    let is_possible = size <= scan.geometry.max_file_size;
    let is_inline = last.is_some_and(|last| last.kind == RunKind::Inline);
    let may_be_hole = inode.kind == Kind::Regular && is_possible && !is_inline;
    let doubt = if may_be_hole { "; the rest may be a hole" } else { "" };
    let message =
        format!("The size of {label} is {size} bytes, but its blocks end at {held}{doubt}.");
    let finding = Finding::new(Code::SizeWrong, inode.location(inode.fields.size), message);
    let likely = last.map_or(0, |last| likely_size(scan, inode, last));
    let fix = resize(scan, inode, likely);
    if may_be_hole {
        let loses = format!("the {} zeros at its end, if they are meant", size - likely);
        return finding.rated(Severity::Warning).fixed_by(fix.losing(loses));
    }
    finding.fixed_by(fix)
}

fn resize(scan: &Scan, inode: &Inode, size: u64) -> Fix {
    let (number, label) = (inode.number, scan.label(inode.number));
    Fix::new(format!("set the size of {label} to {size}"), move |volume| {
        mend::set_size(volume, number, size)
    })
}

/// A size that ends in the last block, and leaves out nothing but zeros.
fn likely_size(scan: &Scan, inode: &Inode, last: &Run) -> u64 {
    let end = last.file_bytes().end;
    let tail_length = last.length.min(scan.geometry.block_size);
    let tail = scan.volume.image().bytes(last.bytes().end - tail_length, tail_length as usize);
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
