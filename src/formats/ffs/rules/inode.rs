//! The rules for one inode, and for a directory's blocks.

use crate::formats::ffs::layouts::{DI_BLOCKS, RawInode, TREE};
use crate::formats::ffs::volume::FfsVolume;
use crate::support::Result;
use crate::volume::contents::{self, Location};
use crate::volume::write::Writer;
use crate::volume::{
    Code, Finding, Findings, Fix, Flow, Inode, Kind, OwnedEntry, Role, Run, RunKind, Severity,
    Volume, WHOLE_FILE, walk_map,
};

/// `fragments` is how many the inode's map holds.
pub fn check_inode(volume: &FfsVolume, inode: &Inode, fragments: u64, findings: &mut Findings) {
    let stored = volume.raw_inode(inode.offset).ok().filter(|_| inode.role == Role::Ordinary);
    let Some(stored) = stored else { return };
    let (counted, held) = (stored.get(DI_BLOCKS), fragments * volume.params.fragment_sectors());
    let mut found = Vec::new();
    if counted != held {
        found.extend(wrong_count(volume, inode, counted, held));
    }
    if inode.kind.is_device() && volume.params.vendor.is_none() {
        found.extend(stray_address(inode, &stored));
    } else if inode.kind == Kind::Directory {
        volume.directories.check(volume, &volume.directories.whole(inode), findings);
        found.extend(partial_chunk(volume, inode));
        found.extend(misplaced_dots(volume, inode));
    }
    findings.list.extend(found.into_iter().map(|finding| finding.of_inode(inode.number)));
}

/// `None` if part of the map can't be read, so that the count may be right.
fn wrong_count(volume: &FfsVolume, inode: &Inode, counted: u64, held: u64) -> Option<Finding> {
    let (mut last, mut is_known) = (None, true);
    let _ = walk_map(volume, inode, WHOLE_FILE, |run, _| {
        last = Some(*run);
        is_known = run.kind != RunKind::Index
            || volume.image.holds(run.offset, run.length)
                && volume.image.defects(run.bytes()).unread.is_empty();
        if is_known { Flow::Continue } else { Flow::Stop }
    });
    if let Some(stray) = last.filter(|run| run.kind == RunKind::Index && run.position >= inode.size)
    {
        let message =
            format!("{} points to an indirect block past the file's size.", stray.pointer);
        let clear = Fix::set(stray.pointer, 0).losing("that address");
        return Some(Finding::new(Code::SizeWrong, stray.pointer, message).fixed_by(clear));
    }
    let surplus = counted.saturating_sub(held) / volume.params.fragment_sectors();
    if let Some(size) = last.and_then(|last| size_with(volume, inode, &last, surplus)) {
        let (location, stated) = (inode.location(inode.fields.size), inode.size);
        let message = format!(
            "di_size is {stated}, but di_blocks and the fragment map agree that its last block is longer."
        );
        return Some(
            Finding::new(Code::SizeWrong, location, message).fixed_by(Fix::set(location, size)),
        );
    }
    let location = DI_BLOCKS.at(inode.offset);
    let message = format!("di_blocks is {counted}, but the file holds {held} sectors.");
    is_known.then(|| {
        Finding::new(Code::BlockCountWrong, location, message).fixed_by(Fix::set(location, held))
    })
}

/// The size that takes in `surplus` more fragments after the last run, if just those are lost. A size
/// that is too small cuts them off, and they would otherwise be freed.
fn size_with(volume: &FfsVolume, inode: &Inode, last: &Run, surplus: u64) -> Option<u64> {
    let (geometry, held) = (&volume.geometry, last.blocks(&volume.geometry));
    let longer = held.start..held.end + surplus;
    if surplus == 0 || last.kind != RunKind::Data || !geometry.allows_run(&longer) {
        return None;
    }
    let (group, owned) =
        (volume.group(held.start / volume.params.group_fragments)?, volume.owned()?);
    let is_lost = |fragment| !group.is_free(fragment) && !owned.contains(fragment);
    let bytes =
        volume.image.bytes(geometry.offset_of(longer.end - 1), geometry.block_size as usize);
    let used = match bytes.iter().rposition(|byte| *byte != 0) {
        Some(last) if inode.kind != Kind::Directory => last as u64 + 1,
        _ => geometry.block_size,
    };
    let before = last.file_bytes().end + (surplus - 1) * geometry.block_size;
    (held.end..longer.end).all(is_lost).then_some(before + used)
}

fn stray_address(inode: &Inode, stored: &RawInode) -> Option<Finding> {
    let index = (1..TREE.levels.len()).find(|index| stored.address(*index) != 0)?;
    let location = TREE.pointer(inode.offset, index);
    let message = format!("{location} is {}, but a device has no blocks.", stored.address(index));
    let clear = Fix::set(location, 0).losing("that address, if this was a file");
    Some(Finding::new(Code::InodeField, location, message).fixed_by(clear))
}

fn partial_chunk(volume: &FfsVolume, directory: &Inode) -> Option<Finding> {
    let (size, whole) = (directory.size, volume.directories.whole(directory).size);
    let ends_in_a_block = || {
        let pieces = contents::pieces(volume, directory, size - 1..size);
        pieces.iter().all(|piece| matches!(piece.location, Location::Stored(_)))
    };
    (size != whole && ends_in_a_block()).then(|| {
        let (location, chunk) =
            (directory.location(directory.fields.size), volume.directories.chunk_size);
        let message =
            format!("di_size is {size}, which is not a whole number of {chunk}-byte chunks.");
        // 4.2BSD left its directories so.
        let is_usual = volume.params.generation.has_old_groups();
        let severity = if is_usual { Severity::Note } else { Severity::Error };
        Finding::new(Code::SizeWrong, location, message)
            .rated(severity)
            .fixed_by(Fix::set(location, whole))
    })
}

/// The first two live entries, and the `.` and `..` if those are others.
fn leading_entries(volume: &dyn Volume, directory: &Inode) -> Vec<OwnedEntry> {
    let mut entries: Vec<OwnedEntry> = Vec::new();
    // What can be read of a damaged directory still counts.
    let _ = volume.entries(directory, &mut |entry| {
        if !entry.deleted && (entries.len() < 2 || entry.is_dot()) {
            entries.push(entry.to_owned_entry());
        }
        let has = |name: &[u8]| entries.iter().any(|entry| entry.name == name);
        if has(b".") && has(b"..") || entries.len() > 3 { Flow::Stop } else { Flow::Continue }
    });
    entries
}

/// The kernel expects `..` right after `.` at the start. That one is missing is a generic finding.
fn misplaced_dots(volume: &FfsVolume, directory: &Inode) -> Option<Finding> {
    let entries = leading_entries(volume, directory);
    let place = |name: &[u8]| entries.iter().find(|entry| entry.name == name);
    let (dot, dot_dot) = (place(b".")?, place(b"..")?);
    let is_first = matches!(
        contents::pieces(volume, directory, 0..1)[..],
        [contents::Piece { location: Location::Stored(offset), .. }] if offset == dot.offset
    );
    if is_first && entries[1].offset == dot_dot.offset {
        return None;
    }
    let number = directory.number;
    let fix =
        Fix::writing("move . and .. to the start", move |writer| put_dots_first(writer, number));
    let message = "Its . and .. are not its first two entries.";
    Some(Finding::new(Code::DotWrong, dot.number, message).fixed_by(fix))
}

fn put_dots_first(writer: &mut dyn Writer, directory: u64) -> Result<()> {
    let mut entries = leading_entries(writer.volume(), &writer.volume().inode(directory)?);
    entries.iter().try_for_each(|entry| writer.remove_entry(directory, entry.offset))?;
    entries.sort_by_key(|entry| (entry.name != b".", entry.name != b".."));
    entries.iter().try_for_each(|entry| writer.add_entry(directory, &entry.name, entry.inode))
}
