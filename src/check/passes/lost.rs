//! Lost blocks: which of them a file may be missing, and which are only waste.

use std::ops::Range;

use super::addresses::max_blocks;
use crate::check::fixes::save_blocks;
use crate::check::{Facts, wording};
use crate::image::is_blank;
use crate::volume::{BlockSet, Code, Finding, Findings, Fix, Flag, RegionKind};

/// A free list or bitmap that calls this many blocks of files free is not believed at all.
const MANY_USED_AND_FREE: u64 = 8;

/// This many blank blocks in a row are taken to be in no file. Fewer will do where it is known that
/// free blocks have gone astray.
const LONG_BLANK_RUN: u64 = 256;
const SHORT_BLANK_RUN: u64 = 32;

/// A file may begin or end with this many blank blocks.
const BLANK_MARGIN: u64 = 8;

/// The blocks that no file holds and that none can be missing, so that fixes may use them.
pub fn spare_blocks<'a>(facts: &'a Facts) -> &'a BlockSet {
    facts.blocks.space.spare.get_or_init(|| {
        let space = &facts.blocks.space;
        let is_believed = space.used_and_free < MANY_USED_AND_FREE && !is_map_overwritten(facts);
        let (mut spare, mut unknown) = (BlockSet::empty_for(facts.volume), space.lost.clone());
        if is_believed { &mut spare } else { &mut unknown }.insert_all(&space.free);
        unknown.remove_all(&facts.blocks.owned);
        let image_end = facts.geometry.block_at(facts.volume.image().len());
        unknown.remove(&(image_end..u64::MAX));
        spare.insert(&(image_end..u64::MAX));
        facts
            .volume
            .cut_off_free_blocks(&unknown)
            .into_iter()
            .for_each(|block| spare.insert(&(block..block + 1)));
        unknown.remove_all(&spare);
        let min = if is_believed && space.is_whole { LONG_BLANK_RUN } else { SHORT_BLANK_RUN };
        for range in unknown.ranges().filter(|range| range.end - range.start >= min) {
            blank_runs(facts, range, min).iter().for_each(|run| spare.insert(run));
        }
        spare
    })
}

fn is_map_overwritten(facts: &Facts) -> bool {
    let mut maps =
        facts.volume.regions().into_iter().filter(|region| region.kind == RegionKind::Map);
    maps.any(|map| {
        let defects = facts.volume.image().defects(map.bytes);
        !defects.unread.is_empty() || !defects.filler.is_empty()
    })
}

/// The runs of at least `min` blank blocks in `range`, less a margin next to those that hold data.
fn blank_runs(facts: &Facts, range: Range<u64>, min: u64) -> Vec<Range<u64>> {
    let holds_data = |block: &u64| {
        let bytes = facts.bytes_of(&(*block..block + 1));
        facts.progress.pulse();
        facts.defects.unread.overlaps(&bytes)
            || !is_blank(
                &facts.volume.image().bytes(bytes.start, facts.geometry.block_size as usize),
            )
    };
    let (mut runs, mut start) = (Vec::new(), range.start);
    for end in range.clone().filter(holds_data).chain([range.end]) {
        let margin = |is_edge: bool| if is_edge { 0 } else { BLANK_MARGIN };
        if end - start >= min {
            runs.push(start + margin(start == range.start)..end - margin(end == range.end));
        }
        start = end + 1;
    }
    runs
}

/// Decides which blocks are wanted. All the findings about files must be in by now.
pub fn find_wanted(facts: &mut Facts, findings: &mut Findings) {
    for finding in findings.list.iter().filter(|finding| finding.is_from_rules) {
        if finding.is_error() && finding.code.has(Flag::HidesBlocks) {
            let inode = finding.inodes.first().and_then(|number| facts.volume.inode(*number).ok());
            facts.blocks.add_missing(inode.map_or(u64::MAX, |inode| max_blocks(facts, &inode)));
        }
    }
    let (blocks, space) = (&facts.blocks, &facts.blocks.space);
    if !space.is_known {
        return;
    }
    let mut wanted = space.lost.clone();
    if facts.may_lack_blocks() {
        wanted.insert_all(&space.free);
        wanted.remove_all(spare_blocks(facts));
    } else {
        wanted.keep_only(&blocks.held);
    }
    [&blocks.owned, &blocks.promised, &blocks.allocated]
        .into_iter()
        .for_each(|known| wanted.remove_all(known));
    facts.blocks.is_only_held = !facts.may_lack_blocks() && !wanted.is_empty();
    if !wanted.is_empty() {
        doubt_holes(facts, findings);
    }
    facts.blocks.wanted = wanted;
}

/// While there are lost blocks to fill them, a file's holes may not be meant.
fn doubt_holes(facts: &mut Facts, findings: &mut Findings) {
    let with_holes = &facts.inodes.with_holes;
    facts.inodes.damaged.extend(with_holes);
    for finding in findings.list.iter_mut().filter(|finding| finding.code.has(Flag::AcceptsHoles)) {
        if finding.inodes.first().is_some_and(|inode| with_holes.contains(inode)) {
            let safe = finding.fixes.iter_mut().filter(|fix| fix.is_safe());
            safe.for_each(|fix| {
                fix.guess = Some("lost blocks may hold the rest of the file".to_owned())
            });
        }
    }
}

/// `explained` is how many lost blocks other findings account for.
pub fn report(facts: &Facts, findings: &mut Findings, explained: u64) {
    let (blocks, mut lost) = (&facts.blocks, facts.blocks.space.lost.clone());
    lost.remove_all(&blocks.promised);
    let all: Vec<_> = lost.ranges().collect();
    let mut waste = lost.clone();
    waste.remove_all(&blocks.wanted);
    lost.keep_only(&blocks.wanted);
    let (waste, wanted): (Vec<_>, Vec<_>) = (waste.ranges().collect(), lost.ranges().collect());
    let is_ruled_on = findings.list.iter().any(|finding| finding.code == Code::BlocksLost);
    if is_ruled_on
        || (wanted.is_empty() && wording::count(&all) <= explained && blocks.missing == 0)
    {
        return;
    }
    // A volume whose size is wrong seems to have lost all the blocks that it never had.
    let doubts_geometry =
        |finding: &Finding| finding.is_error() && finding.code.has(Flag::DoubtsGeometry);
    if !waste.is_empty() && !findings.list.iter().any(doubts_geometry) {
        let mut finding = describe(facts, &waste).fixed_by(Fix::rebuild_free_space(facts.volume));
        finding.fixes.extend(facts.can_write().then(|| save_blocks::fix(&waste)));
        findings.add(finding);
    }
    let causes = findings
        .list
        .iter_mut()
        .filter(|cause| cause.is_error() && cause.code.has(Flag::ExplainsLost));
    match causes.min_by_key(|cause| (cause.code.policy().rank, cause.is_from_rules)) {
        _ if wanted.is_empty() => {}
        Some(cause) if wording::count(&wanted) <= explained => {
            wording::append(&mut cause.message, &clause(&wanted, ""))
        }
        _ => findings.add(describe_wanted(facts, &wanted)),
    }
}

pub fn clause(lost: &[Range<u64>], aside: &str) -> String {
    format!(
        "{}{aside} {} lost (not in any file, and not free)",
        wording::blocks(lost),
        wording::is_or_are(lost)
    )
}

fn describe(facts: &Facts, ranges: &[Range<u64>]) -> Finding {
    let count = wording::count(ranges);
    let total = if count > 2 { format!(", {count} in all,") } else { String::new() };
    let message = wording::sentence(clause(ranges, &total));
    Finding::over(Code::BlocksLost, facts.bytes_of(&ranges[0]), message)
}

fn describe_wanted(facts: &Facts, ranges: &[Range<u64>]) -> Finding {
    let (mut finding, mut save) = (describe(facts, ranges), save_blocks::fix(ranges));
    finding.inodes = facts.inodes.with_holes.iter().copied().collect();
    let reason = match finding.inodes.as_slice() {
        [] => "the data there may belong to a damaged file".to_owned(),
        inodes => {
            format!("the data there may belong in a hole in {}", wording::files(facts, inodes))
        }
    };
    wording::append(&mut finding.message, &reason);
    if !facts.blocks.is_only_held {
        save = save.guessing("the file that they belong to may still be found");
    }
    finding.fixes.extend(facts.can_write().then_some(save));
    finding
}
