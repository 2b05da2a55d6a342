//! What the image lacks: all that lies past its end, and sectors that were never read.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::check::facts::{Facts, State};
use crate::check::wording;
use crate::support::numbers::counted;
use crate::support::{Error, RangeSet, Result};
use crate::volume::{BlockSet, Code, Finding, Findings, RegionKind, Run, RunKind, Severity};

/// The part of a file that lies among some bytes of the image.
pub struct FilePart {
    /// The first such bytes, and the run that holds them.
    pub first: Range<u64>,
    run: Run,
    pub total_bytes: u64,
}

impl FilePart {
    /// Where in the file it starts.
    pub fn position(&self) -> u64 {
        let within =
            if self.run.kind == RunKind::Index { 0 } else { self.first.start - self.run.offset };
        self.run.position.saturating_add(within)
    }
}

/// The unread part of each file that has one, by inode.
pub fn find_unread_files(facts: &mut Facts) -> Result<BTreeMap<u64, FilePart>> {
    let files = parts_of_files(facts, &facts.defects.unread)?;
    facts.inodes.damaged.extend(files.keys());
    Ok(files)
}

/// The part of each file that lies among these bytes, by inode.
pub fn parts_of_files(facts: &Facts, among: &RangeSet) -> Result<BTreeMap<u64, FilePart>> {
    let mut files = BTreeMap::new();
    if !among.overlaps(&facts.geometry.bytes()) {
        return Ok(files);
    }
    let mut blocks = BlockSet::empty_for(facts.volume);
    among.within(facts.geometry.bytes()).for_each(|bytes| blocks.insert(&blocks_of(facts, &bytes)));
    for (inode, run) in facts.owners_of(&blocks)? {
        let size = facts.volume.inode(inode).map_or(0, |inode| inode.size);
        let used =
            if run.kind == RunKind::Index { run.length } else { size.saturating_sub(run.position) };
        for bytes in among.within(run.offset..run.offset + used.min(run.length)) {
            let part = FilePart { first: bytes.clone(), run, total_bytes: 0 };
            files.entry(inode).or_insert(part).total_bytes += bytes.end - bytes.start;
        }
    }
    Ok(files)
}

/// The blocks that hold any of these bytes.
pub fn blocks_of(facts: &Facts, bytes: &Range<u64>) -> Range<u64> {
    let last = bytes.end.saturating_sub(1).max(bytes.start);
    facts.geometry.block_at(bytes.start)..facts.geometry.block_at(last).saturating_add(1)
}

pub fn report(
    facts: &Facts,
    findings: &mut Findings,
    truncated: &[(u64, Run)],
    unread_files: &BTreeMap<u64, FilePart>,
) {
    let mut named = facts.inodes.unreadable.clone();
    named.sort_unstable();
    named.dedup();
    let is_past_end =
        |number: &u64| matches!(facts.volume.inode(*number), Err(Error::Missing { .. }));
    let (past_end, unread): (Vec<u64>, Vec<u64>) = named.into_iter().partition(is_past_end);
    findings.list.extend(describe_short_image(facts, truncated, past_end));
    report_unread_metadata(facts, findings, unread);
    let in_tables: Vec<u64> = findings
        .list
        .iter()
        .filter(|finding| finding.code == Code::DataUnread)
        .map(|finding| finding.bytes.start)
        .collect();
    // Some formats keep their tables in files of their own.
    let is_reported = |part: &FilePart| in_tables.iter().any(|offset| part.first.contains(offset));
    for (inode, part) in unread_files.iter().filter(|(_, part)| !is_reported(part)) {
        findings.add_within_limit(Code::DataUnread, || describe_unread_file(facts, *inode, part));
    }
    let is_harmless = !findings.list.iter().any(|finding| finding.code == Code::DataUnread);
    if let Some(first) =
        facts.defects.unread.within(facts.geometry.bytes()).next().filter(|_| is_harmless)
    {
        let message = "Some sectors were never read, but no known file or table uses them.";
        findings.add(Finding::over(Code::DataUnread, first, message).rated(Severity::Note));
    }
}

fn describe_short_image(
    facts: &Facts,
    truncated: &[(u64, Run)],
    past_end: Vec<u64>,
) -> Option<Finding> {
    let image_end = facts.volume.image().len();
    let missing = facts.geometry.bytes().end.checked_sub(image_end).filter(|bytes| *bytes > 0)?;
    let short = format!("The image ends {} before the volume does", counted(missing, "byte"));
    let last_byte = image_end.saturating_sub(1)..image_end;
    let mut inodes: Vec<u64> = truncated.iter().map(|(inode, _)| *inode).chain(past_end).collect();
    inodes.sort_by_cached_key(|inode| facts.names().path(*inode).is_none());
    if inodes.is_empty() {
        let message = format!("{short}, but no file is cut off.");
        return Some(Finding::over(Code::ImageShort, last_byte, message));
    }
    let verb = if inodes.len() == 1 { "is" } else { "are" };
    let files = wording::files(facts, &inodes);
    let message = format!("{short}, so {files} {verb} partly or completely missing.");
    let finding = match truncated.first() {
        Some((_, run)) => Finding::new(Code::DataMissing, run.pointer, message),
        None => Finding::over(Code::DataMissing, last_byte, message),
    };
    Some(Finding { inodes, ..finding })
}

/// One finding for each table that has unread sectors. `inodes` are the named ones in those.
fn report_unread_metadata(facts: &Facts, findings: &mut Findings, mut inodes: Vec<u64>) {
    if facts.defects.unread.is_empty() && inodes.is_empty() {
        return;
    }
    let mut by_name: BTreeMap<&str, (RegionKind, Vec<Range<u64>>)> = BTreeMap::new();
    for region in
        facts.volume.regions().into_iter().filter(|region| region.kind != RegionKind::Unused)
    {
        for bytes in facts.defects.unread.within(region.bytes) {
            by_name.entry(region.name).or_insert((region.kind, Vec::new())).1.push(bytes);
        }
    }
    facts.volume.free_space(&mut |run| {
        for bytes in
            facts.defects.unread.within(facts.bytes_of(&run.blocks)).filter(|_| run.holds_list)
        {
            by_name.entry("free list").or_insert((RegionKind::Map, Vec::new())).1.push(bytes);
        }
    });
    for (name, (kind, ranges)) in by_name {
        let blocks: Vec<_> = ranges.iter().map(|bytes| blocks_of(facts, bytes)).collect();
        let message =
            format!("Part of the {name} was never read, in {}.", wording::blocks(&blocks));
        let mut finding = Finding::over(Code::DataUnread, ranges[0].clone(), message);
        if kind == RegionKind::Inodes && !inodes.is_empty() {
            let clause = format!("it holds the inodes of {}", wording::files(facts, &inodes));
            wording::append(&mut finding.message, &clause);
            finding.inodes = std::mem::take(&mut inodes);
        }
        findings.add(finding);
    }
    if let Some(first) = inodes.first() {
        let offset = facts.volume.inode_offset(*first).unwrap_or(facts.geometry.start);
        let message =
            format!("The inodes of {} could not be read.", wording::files(facts, &inodes));
        let finding = Finding::over(Code::DataUnread, offset..offset + 1, message);
        findings.add(Finding { inodes, ..finding });
    }
}

fn describe_unread_file(facts: &Facts, inode: u64, part: &FilePart) -> Finding {
    let is_directory = facts.summary(inode).state == State::Directory;
    let label = format!("{}{}", if is_directory { "directory " } else { "" }, facts.label(inode));
    let (start, amount) = (part.position(), counted(part.total_bytes, "byte"));
    let message = if part.run.kind == RunKind::Index {
        format!(
            "An index block of {label} was never read, so its blocks from byte {start} on are \
             uncertain."
        )
    } else {
        let verb = if part.total_bytes == 1 { "was" } else { "were" };
        format!("{amount} of {label} {verb} never read, starting at byte {start}.")
    };
    Finding::over(Code::DataUnread, part.first.clone(), message).of_inode(inode)
}
