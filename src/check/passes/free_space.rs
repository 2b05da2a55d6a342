//! Compares the free list or bitmap with the blocks that files hold.

use std::ops::Range;

use super::addresses::max_blocks;
use crate::check::facts::{Facts, Space};
use crate::check::fixes::lost_blocks::{self, Guess};
use crate::check::wording;
use crate::layout::FieldLocation;
use crate::support::Result;
use crate::volume::{BlockSet, Code, Finding, Findings, Fix, Flag, FreeSpace, Phase, UsageCounts};

/// The blocks that are wrongly listed as free.
pub struct FreeFaults {
    in_use: BlockSet,
    /// Where the first of those is listed.
    first_in_use: Option<FieldLocation>,
    /// The first block that is listed twice, and where.
    repeated: Option<(u64, FieldLocation)>,
}

pub fn read(facts: &mut Facts, findings: &mut Findings) -> FreeFaults {
    let [mut free, mut lost] = [facts.volume; 2].map(BlockSet::empty_for);
    let (blocks, mut first_in_use, mut repeated) = (&mut facts.blocks, None, None);
    let outcome = facts.volume.free_space(&mut |run| {
        if first_in_use.is_none() && blocks.owned.contains_any(&run.blocks) {
            first_in_use = Some(run.location);
        }
        if repeated.is_none() && free.contains_any(&run.blocks) {
            repeated = Some((run.blocks.start, run.location));
        }
        free.insert(&run.blocks);
        if run.holds_list {
            facts.progress.pulse();
        }
    });
    facts.geometry.data_areas.iter().for_each(|area| lost.insert(area));
    [&free, &blocks.owned, &blocks.promised].into_iter().for_each(|known| lost.remove_all(known));
    let mut in_use = free.clone();
    in_use.keep_only(&blocks.owned);
    if let FreeSpace::Unknown(reason) = &outcome {
        findings.leave_unchecked(format!("free space: {reason}"));
    }
    let is_known = !matches!(outcome, FreeSpace::Unknown(_));
    let (is_whole, lost_ranges) = (outcome == FreeSpace::Whole, lost.ranges().collect());
    blocks.space = Space { is_known, is_whole, free, lost, lost_ranges, ..Space::default() };
    FreeFaults { in_use, first_in_use, repeated }
}

pub fn usage_counts(facts: &Facts, findings: &Findings, faults: &FreeFaults) -> UsageCounts {
    let (blocks, mut owned) = (&facts.blocks, facts.blocks.owned.clone());
    owned.insert_all(&blocks.promised);
    let unowned = |area: &Range<u64>| area.end - area.start - owned.count(area);
    // While an inode's type is in doubt, so are the totals and maps that count it.
    let upsets_totals = |finding: &Finding| {
        !finding.is_from_rules
            && matches!(finding.code.policy().phase, Phase::Volume | Phase::Inodes)
    };
    UsageCounts {
        unowned_blocks: facts.geometry.data_areas.iter().map(unowned).sum(),
        owned,
        free_inodes: facts.inodes.free,
        complete: facts.is_complete && !findings.list.iter().any(upsets_totals),
        free_space_agrees: blocks.space.is_whole
            && faults.repeated.is_none()
            && [&blocks.space.lost, &faults.in_use, &blocks.promised]
                .iter()
                .all(|set| set.is_empty()),
    }
}

pub fn report(facts: &mut Facts, findings: &mut Findings, faults: &FreeFaults) -> Result<()> {
    for finding in findings.list.iter().filter(|finding| finding.is_from_rules) {
        if finding.is_error() && finding.code.has(Flag::HidesBlocks) {
            let inode = finding.inodes.first().and_then(|number| facts.volume.inode(*number).ok());
            facts.blocks.add_missing(inode.map_or(u64::MAX, |inode| max_blocks(facts, &inode)));
        }
    }
    if !facts.blocks.space.is_known {
        return Ok(());
    }
    let breaks_list =
        |finding: &Finding| finding.is_error() && finding.code == Code::FreeListBroken;
    let is_whole = facts.blocks.space.is_whole && !findings.list.iter().any(breaks_list);
    if let Some(location) = faults.first_in_use {
        findings.add(describe_used_and_free(facts, &faults.in_use, location)?);
    }
    if let Some((block, location)) = faults.repeated.filter(|_| is_whole) {
        let message =
            format!("Block {block} is listed as free twice, the second time at {location}.");
        let fix = Fix::rebuild_free_space();
        findings.add(Finding::new(Code::FreeListBroken, location, message).fixed_by(fix));
        return Ok(());
    }
    let mut lost = facts.blocks.space.lost.clone();
    lost.remove_all(&facts.blocks.promised);
    let lost: Vec<_> = lost.ranges().collect();
    let explained = facts.blocks.missing.saturating_add(faults.in_use.count(&(0..u64::MAX)));
    if !is_whole {
        findings.leave_unchecked("lost blocks, as the record of free space breaks off");
    } else if !facts.is_complete {
        findings.leave_unchecked("lost blocks and totals, as some inodes or indexes can't be read");
    } else if wording::count(&lost) > explained {
        findings.add(describe_lost(facts, &lost));
    } else if facts.needs_lost_blocks() && !lost.is_empty() {
        let is_cause =
            |cause: &&mut Finding| cause.is_error() && cause.code.has(Flag::ExplainsLost);
        let causes = findings.list.iter_mut().filter(is_cause);
        if let Some(cause) =
            causes.min_by_key(|cause| (cause.code.policy().rank, cause.is_from_rules))
        {
            wording::append(&mut cause.message, &lost_clause(&lost, ""));
        }
    }
    Ok(())
}

fn lost_clause(lost: &[Range<u64>], aside: &str) -> String {
    format!("{}{aside} {} in no file and not free", wording::blocks(lost), wording::is_or_are(lost))
}

fn describe_used_and_free(
    facts: &mut Facts,
    in_use: &BlockSet,
    location: FieldLocation,
) -> Result<Finding> {
    let (ranges, space): (Vec<_>, _) = (in_use.ranges().collect(), &facts.blocks.space);
    let (mut inodes, runs): (Vec<u64>, Vec<_>) = facts.owners_of(in_use)?.into_iter().unzip();
    inodes.dedup();
    let (blocks, files) = (wording::blocks(&ranges), wording::files(facts, &inodes));
    let verb = wording::is_or_are(&ranges);
    let mut message = wording::sentence(format!("{blocks} of {files} {verb} also listed as free"));
    if space.is_whole && (1..=wording::count(&ranges)).contains(&wording::count(&space.lost_ranges))
    {
        wording::append(&mut message, &lost_clause(&space.lost_ranges, ""));
    }
    // The fault may be the file's instead: a wrong address that points into free space.
    let guess = inodes.first().and_then(|inode| lost_blocks::search(facts, *inode, &runs));
    let mut fixes = Vec::from_iter(guess.filter(Guess::is_likely).map(|guess| guess.fix(facts)));
    let title = format!("take {blocks} out of the free space, by rebuilding its record");
    fixes.push(Fix::rebuild_free_space().titled(title));
    Ok(Finding { inodes, fixes, ..Finding::new(Code::BlockUsedAndFree, location, message) })
}

fn describe_lost(facts: &Facts, ranges: &[Range<u64>]) -> Finding {
    let count = wording::count(ranges);
    let total = if count > 2 { format!(", {count} in all,") } else { String::new() };
    let message = wording::sentence(lost_clause(ranges, &total));
    let mut finding = Finding::over(Code::BlocksLost, facts.bytes_of(&ranges[0]), message);
    if facts.needs_lost_blocks() {
        let reason = "a damaged file may need what is there, so mend that first";
        wording::append(&mut finding.message, reason);
        return finding;
    }
    finding.fixed_by(Fix::rebuild_free_space())
}
