//! Compares the free list or bitmap with the blocks that files hold.

use std::ops::Range;

use super::lost;
use crate::check::facts::{Facts, Space};
use crate::check::fixes::lost_blocks::{self, Guess};
use crate::check::wording;
use crate::layout::FieldLocation;
use crate::support::{Progress, Result};
use crate::volume::{
    BlockSet, Code, Finding, Findings, Fix, FreeSpace, Phase, UsageCounts, Volume, free_space_name,
};

/// The blocks that are wrongly listed as free.
pub struct FreeFaults {
    in_use: BlockSet,
    /// Where the first of those is listed.
    first_in_use: Option<FieldLocation>,
    /// The first block that is listed twice, and where.
    repeated: Option<(u64, FieldLocation)>,
}

/// What the volume's own records call free.
pub struct FreeBlocks {
    free: BlockSet,
    repeated: Option<(u64, FieldLocation)>,
    outcome: FreeSpace,
}

pub fn read(volume: &dyn Volume, progress: &Progress) -> FreeBlocks {
    let (mut free, mut repeated) = (BlockSet::empty_for(volume), None);
    let outcome = volume.free_space(&mut |run| {
        if repeated.is_none() && free.contains_any(&run.blocks) {
            repeated = Some((run.blocks.start, run.location));
        }
        free.insert(&run.blocks);
        if run.holds_list {
            progress.pulse();
        }
    });
    FreeBlocks { free, repeated, outcome }
}

/// Sets the free blocks against those that files hold.
pub fn compare(facts: &mut Facts, findings: &mut Findings, listed: FreeBlocks) -> FreeFaults {
    let FreeBlocks { free, repeated, outcome } = listed;
    let (blocks, mut lost) = (&mut facts.blocks, BlockSet::empty_for(facts.volume));
    facts.geometry.data_areas.iter().for_each(|area| lost.insert(area));
    [&free, &blocks.owned, &blocks.promised].into_iter().for_each(|known| lost.remove_all(known));
    let mut in_use = free.clone();
    in_use.keep_only(&blocks.owned);
    let mut first_in_use = None;
    if !in_use.is_empty() {
        facts.volume.free_space(&mut |run| {
            if first_in_use.is_none() && in_use.contains_any(&run.blocks) {
                first_in_use = Some(run.location);
            }
        });
    }
    if let FreeSpace::Unknown(reason) = &outcome {
        findings.leave_unchecked(format!("free space: {reason}"));
    }
    let is_known = !matches!(outcome, FreeSpace::Unknown(_));
    let (is_whole, lost_ranges) = (outcome == FreeSpace::Whole, lost.ranges().collect());
    let used_and_free = in_use.count(&(0..u64::MAX));
    blocks.space =
        Space { is_known, is_whole, free, lost, lost_ranges, used_and_free, ..Space::default() };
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
        plain_files: facts.inodes.plain_files.clone(),
        complete: facts.is_complete && !findings.list.iter().any(upsets_totals),
        free_space_agrees: blocks.space.is_whole
            && faults.repeated.is_none()
            && [&blocks.space.lost, &faults.in_use, &blocks.promised]
                .iter()
                .all(|set| set.is_empty()),
    }
}

pub fn report(facts: &mut Facts, findings: &mut Findings, faults: &FreeFaults) -> Result<()> {
    if let Some(location) = faults.first_in_use.filter(|_| facts.blocks.space.is_known) {
        findings.add(describe_used_and_free(facts, &faults.in_use, location)?);
    }
    lost::find_wanted(facts, findings);
    let space = &facts.blocks.space;
    if !space.is_known {
        return Ok(());
    }
    let breaks_list =
        |finding: &Finding| finding.is_error() && finding.code == Code::FreeListBroken;
    if !space.is_whole || findings.list.iter().any(breaks_list) {
        findings.leave_unchecked("lost blocks, because the list of free blocks is incomplete");
    } else if let Some((block, location)) = faults.repeated {
        let message =
            format!("Block {block} is listed as free twice, the second time at {location}.");
        let fix = Fix::rebuild_free_space(facts.volume);
        findings.add(Finding::new(Code::FreeListBroken, location, message).fixed_by(fix));
    } else if !facts.is_complete {
        findings.leave_unchecked(
            "lost blocks and totals, because some inodes or index blocks can't be read",
        );
    } else {
        lost::report(facts, findings, facts.blocks.missing.saturating_add(space.used_and_free));
    }
    Ok(())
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
        wording::append(&mut message, &lost::clause(&space.lost_ranges, ""));
    }
    // The fault may be the file's instead: a wrong address that points into free space.
    let guess = inodes.first().and_then(|inode| lost_blocks::search(facts, *inode, &runs));
    let mut fixes = Vec::from_iter(guess.filter(Guess::is_likely).map(|guess| guess.fix(facts)));
    facts.blocks.wrong_pointers.extend(runs.iter().take(fixes.len()).map(|run| run.pointer.offset));
    let title = format!("rebuild the {}, without {blocks}", free_space_name(facts.volume));
    fixes.push(Fix::rebuild_free_space(facts.volume).titled(title));
    Ok(Finding { inodes, fixes, ..Finding::new(Code::BlockUsedAndFree, location, message) })
}
