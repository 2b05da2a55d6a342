//! What the image lacks: all that lies past its end, and sectors that were never read.

use std::collections::BTreeMap;
use std::ops::Range;

use super::scan::{Holding, Scan, State};
use super::wording;
use crate::support::numbers::counted;
use crate::support::{Error, Result};
use crate::volume::{BlockSet, Code, Finding, RegionKind, Run, RunKind, Severity};

/// For each file that unread sectors hit: the first such bytes, and how many there are.
pub type Hits = BTreeMap<u64, Hit>;

pub struct Hit {
    run: Run,
    first: Range<u64>,
    bytes: u64,
}

pub fn find_hits(scan: &mut Scan) -> Result<Hits> {
    let mut hits = Hits::new();
    if !scan.unread.overlaps(&scan.geometry.bytes()) {
        return Ok(hits);
    }
    let mut blocks = BlockSet::empty_for(scan.volume);
    scan.unread
        .within(scan.geometry.bytes())
        .for_each(|bytes| blocks.insert(&scan.blocks_of(&bytes)));
    for Holding { inode, run } in scan.holders_of(&blocks)? {
        let size = scan.volume.inode(inode).map_or(0, |inode| inode.size);
        let used =
            if run.kind == RunKind::Index { run.length } else { size.saturating_sub(run.position) };
        for bytes in scan.unread.within(run.offset..run.offset + used.min(run.length)) {
            let length = bytes.end - bytes.start;
            hits.entry(inode).or_insert(Hit { run, first: bytes, bytes: 0 }).bytes += length;
        }
    }
    scan.hurt.extend(hits.keys());
    Ok(hits)
}

pub fn report(scan: &mut Scan, cut_short: &[(u64, Run)], hits: &Hits) {
    let mut named = scan.unreachable.clone();
    named.sort_unstable();
    named.dedup();
    let is_past_end =
        |number: &u64| matches!(scan.volume.inode(*number), Err(Error::Missing { .. }));
    let (past_end, unread): (Vec<u64>, Vec<u64>) = named.into_iter().partition(is_past_end);
    report_short_image(scan, cut_short, past_end);
    report_unread_metadata(scan, unread);
    for (inode, hit) in hits {
        if scan.has_room_for(Code::DataUnread) {
            scan.add(unread_file(scan, *inode, hit));
        }
    }
    let is_harmless = !scan.generic.iter().any(|finding| finding.code == Code::DataUnread);
    if let Some(first) = scan.unread.within(scan.geometry.bytes()).next().filter(|_| is_harmless) {
        let message = "Some sectors were never read, but no file or table is known to use them.";
        scan.add(Finding::over(Code::DataUnread, first, message).rated(Severity::Note));
    }
}

fn report_short_image(scan: &mut Scan, cut_short: &[(u64, Run)], inodes_past_end: Vec<u64>) {
    let (image_end, volume_end) = (scan.volume.image().len(), scan.geometry.bytes().end);
    if volume_end <= image_end {
        return;
    }
    let short = format!(
        "The image ends {} before the volume does",
        counted(volume_end - image_end, "byte")
    );
    let last_byte = image_end.saturating_sub(1)..image_end;
    let mut inodes: Vec<u64> = cut_short.iter().map(|(inode, _)| *inode).collect();
    inodes.extend(inodes_past_end);
    inodes.sort_by_cached_key(|inode| scan.names().path(*inode).is_none());
    if inodes.is_empty() {
        scan.add(Finding::over(
            Code::ImageShort,
            last_byte,
            format!("{short}, but no file is cut off."),
        ));
        return;
    }
    let verb = if inodes.len() == 1 { "lies" } else { "lie" };
    let files = wording::files(scan, &inodes);
    let message = format!("{short}, so {files} {verb} wholly or partly past its end.");
    let finding = match cut_short.first() {
        Some((_, run)) => Finding::new(Code::DataMissing, run.pointer, message),
        None => Finding::over(Code::DataMissing, last_byte, message),
    };
    scan.add(Finding { inodes, ..finding });
}

/// One finding for each kind of table that was hit. `inodes` are the named ones in such sectors.
fn report_unread_metadata(scan: &mut Scan, mut inodes: Vec<u64>) {
    if scan.unread.ranges().is_empty() && inodes.is_empty() {
        return;
    }
    let mut by_name: BTreeMap<&str, (RegionKind, Vec<Range<u64>>)> = BTreeMap::new();
    for region in scan.volume.regions().into_iter().filter(|own| own.kind != RegionKind::Unused) {
        for bytes in scan.unread.within(region.bytes) {
            by_name.entry(region.name).or_insert((region.kind, Vec::new())).1.push(bytes);
        }
    }
    let mut list_blocks = Vec::new();
    scan.volume.free_space(&mut |run| {
        let bytes =
            scan.geometry.offset_of(run.blocks.start)..scan.geometry.offset_of(run.blocks.end);
        list_blocks.extend(scan.unread.within(bytes).filter(|_| run.holds_list));
    });
    by_name
        .extend((!list_blocks.is_empty()).then_some(("free list", (RegionKind::Map, list_blocks))));
    for (name, (kind, ranges)) in by_name {
        let blocks: Vec<_> = ranges.iter().map(|bytes| scan.blocks_of(bytes)).collect();
        let message =
            format!("Part of the {name} was never read, in {}.", wording::blocks(&blocks));
        let mut finding = Finding::over(Code::DataUnread, ranges[0].clone(), message);
        if kind == RegionKind::Inodes && !inodes.is_empty() {
            let clause = format!("it holds the inodes of {}", wording::files(scan, &inodes));
            wording::append(&mut finding.message, &clause);
            finding.inodes = std::mem::take(&mut inodes);
        }
        scan.add(finding);
    }
    if let Some(first) = inodes.first() {
        let offset = scan.volume.inode_offset(*first).unwrap_or(scan.geometry.start);
        let message = format!("The inodes of {} could not be read.", wording::files(scan, &inodes));
        scan.add(Finding {
            inodes,
            ..Finding::over(Code::DataUnread, offset..offset + 1, message)
        });
    }
}

fn unread_file(scan: &Scan, inode: u64, hit: &Hit) -> Finding {
    let is_directory = scan.tally(inode).state == State::Directory;
    let label = format!("{}{}", if is_directory { "directory " } else { "" }, scan.label(inode));
    let position = hit.run.position.saturating_add(hit.first.start - hit.run.offset);
    let message = match hit.run.kind {
        RunKind::Index => format!(
            "An index of {label} was never read, so the blocks from byte {} on are in doubt.",
            hit.run.position
        ),
        _ => format!(
            "{} of {label} {} never read, the first at byte {position}.",
            counted(hit.bytes, "byte"),
            if hit.bytes == 1 { "was" } else { "were" }
        ),
    };
    Finding::over(Code::DataUnread, hit.first.clone(), message).of_inode(inode)
}
