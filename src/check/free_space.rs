//! The record of free space, against the blocks that files hold.

use std::ops::Range;

use super::originals::{self, Guess};
use super::scan::Scan;
use super::wording;
use crate::layout::FieldLocation;
use crate::support::Result;
use crate::volume::{
    BlockSet, Code, Finding, Fix, Flow, FreeRun, FreeSpace, Inode, Severity, UsageCounts,
    WHOLE_FILE, walk_map,
};

const ALL_BLOCKS: Range<u64> = 0..u64::MAX;

pub struct Space {
    pub ending: FreeSpace,
    pub free: BlockSet,
    /// In no file, promised to none, and not known to be free.
    pub lost: BlockSet,
    pub lost_ranges: Vec<Range<u64>>,
    /// Both in a file and free.
    conflicts: BlockSet,
    /// The first block that is listed twice, and where.
    repeat: Option<(u64, FieldLocation)>,
    /// Blocks that fixes would copy into.
    pub taken: BlockSet,
    /// Whether open findings may need the lost blocks.
    pub keeps_lost: bool,
}

impl Space {
    pub fn survey(scan: &mut Scan) -> Self {
        let empty = || BlockSet::empty_for(scan.volume);
        let (mut free, mut lost, taken, mut repeat) = (empty(), empty(), empty(), None);
        let ending = scan.volume.free_space(&mut |run| {
            if repeat.is_none() && free.contains_any(&run.blocks) {
                repeat = Some((run.blocks.start, run.location));
            }
            free.insert(&run.blocks);
            if run.holds_list {
                scan.progress.pulse();
            }
        });
        scan.geometry.data_areas.iter().for_each(|area| lost.insert(area));
        [&free, &scan.owned, &scan.promised].into_iter().for_each(|known| lost.remove_all(known));
        let mut conflicts = free.clone();
        conflicts.keep_only(&scan.owned);
        if let FreeSpace::Unknown(reason) = &ending {
            scan.leave_unchecked(format!("free space: {reason}"));
        }
        let lost_ranges = lost.ranges().collect();
        Self { ending, free, lost, lost_ranges, conflicts, repeat, taken, keeps_lost: false }
    }

    pub fn is_known(&self) -> bool {
        !matches!(self.ending, FreeSpace::Unknown(_))
    }

    pub fn calls_any_free(&self, scan: &Scan, inode: &Inode) -> bool {
        let mut is_free = false;
        let _ = walk_map(scan.volume, inode, WHOLE_FILE, |run, _| {
            is_free |= self.free.contains_any(&run.blocks(scan.geometry));
            if is_free { Flow::Stop } else { Flow::Continue }
        });
        is_free
    }

    pub fn usage_counts(&self, scan: &mut Scan) -> UsageCounts {
        let mut owned = scan.owned.clone();
        owned.insert_all(&scan.promised);
        let unowned = |area: &Range<u64>| area.end - area.start - owned.count(area);
        // Until an inode's type is settled, so are the totals and maps that count it.
        let is_unsettled = |finding: &Finding| finding.code <= Code::EntryToFreeInode;
        UsageCounts {
            unowned_blocks: scan.geometry.data_areas.iter().map(unowned).sum(),
            owned,
            free_inodes: scan.free_inodes,
            complete: scan.is_complete && !scan.generic.iter().any(is_unsettled),
            free_space_agrees: self.ending == FreeSpace::Whole
                && self.repeat.is_none()
                && [&self.lost, &self.conflicts, &scan.promised].iter().all(|set| set.is_empty()),
        }
    }
}

pub fn report(scan: &mut Scan, space: &mut Space) -> Result<()> {
    scan.seek_blocks(blocks_sought_by_own_rules(scan));
    space.keeps_lost = scan.blocks_sought > 0 || !scan.is_complete;
    if !space.is_known() {
        return Ok(());
    }
    let is_reported = |finding: &Finding| {
        finding.code == Code::FreeListBroken && finding.severity == Severity::Error
    };
    let is_whole = space.ending == FreeSpace::Whole && !scan.own.iter().any(is_reported);
    let mut explained = scan.blocks_sought;
    if !space.conflicts.is_empty() {
        let finding = used_and_free(scan, space)?;
        scan.add(finding);
        explained = explained.saturating_add(space.conflicts.count(&ALL_BLOCKS));
    }
    if let Some((block, location)) = space.repeat.filter(|_| is_whole) {
        let message =
            format!("Block {block} is listed as free twice, the second time at {location}.");
        let fix = Fix::rebuild_free_space();
        scan.add(Finding::new(Code::FreeListBroken, location, message).fixed_by(fix));
        return Ok(());
    }
    let mut lost = space.lost.clone();
    lost.remove_all(&scan.promised);
    if !is_whole {
        scan.leave_unchecked("lost blocks, as the record of free space breaks off");
    } else if !scan.is_complete {
        scan.leave_unchecked("lost blocks and totals, as some inodes or indexes can't be read");
    } else if lost.count(&ALL_BLOCKS) > explained {
        scan.add(lost_blocks(scan, space, &lost.ranges().collect::<Vec<_>>()));
    } else if space.keeps_lost && !lost.is_empty() {
        mention_under_their_cause(scan, &lost.ranges().collect::<Vec<_>>());
    }
    Ok(())
}

fn lost_clause(lost: &[Range<u64>], aside: &str) -> String {
    let (blocks, verb) = (wording::blocks(lost), wording::is_or_are(wording::count(lost)));
    format!("{blocks}{aside} {verb} in no file and not free")
}

fn mention_under_their_cause(scan: &mut Scan, lost: &[Range<u64>]) {
    let could_be_cause = |finding: &&mut Finding| {
        finding.severity == Severity::Error
            && finding.code <= Code::BlockShared
            && finding.code != Code::ChecksumWrong
    };
    let findings = scan.generic.iter_mut().chain(&mut scan.own);
    if let Some(cause) = findings.filter(could_be_cause).min_by_key(|finding| finding.code) {
        wording::append(&mut cause.message, &lost_clause(lost, ""));
    }
}

/// A malformed inode or table may hide blocks, which then look lost.
fn blocks_sought_by_own_rules(scan: &Scan) -> u64 {
    let hides_blocks = |finding: &&Finding| {
        use Code::{AttributeBad, ExtentBad, GeometryWrong, InodeField, TableBroken};
        finding.severity == Severity::Error
            && matches!(
                finding.code,
                GeometryWrong | TableBroken | InodeField | ExtentBad | AttributeBad
            )
    };
    let blocks_of = |finding: &Finding| {
        let inode = finding.inodes.first().and_then(|number| scan.volume.inode(*number).ok());
        inode.map_or(u64::MAX, |inode| originals::blocks_for(scan, inode.size))
    };
    scan.own.iter().filter(hides_blocks).map(blocks_of).fold(0, u64::saturating_add)
}

fn used_and_free(scan: &mut Scan, space: &Space) -> Result<Finding> {
    let ranges: Vec<_> = space.conflicts.ranges().collect();
    let holdings = scan.holders_of(&space.conflicts)?;
    let mut inodes: Vec<u64> = holdings.iter().map(|holding| holding.inode).collect();
    inodes.dedup();
    let mut listing: Option<FreeRun> = None;
    scan.volume.free_space(&mut |run| {
        if listing.is_none() && space.conflicts.contains_any(&run.blocks) {
            listing = Some(run.clone());
        }
    });
    let location =
        listing.map_or(FieldLocation::new("", scan.geometry.superblock, 0), |run| run.location);
    let (blocks, files) = (wording::blocks(&ranges), wording::files(scan, &inodes));
    let count = wording::count(&ranges);
    let verb = wording::is_or_are(count);
    let mut message = wording::sentence(format!("{blocks} of {files} {verb} also listed as free"));
    let lost = wording::count(&space.lost_ranges);
    if (1..=count).contains(&lost) && space.ending == FreeSpace::Whole {
        wording::append(&mut message, &lost_clause(&space.lost_ranges, ""));
    }
    let title = format!("take {blocks} out of the free space, by rebuilding its record");
    let mut fixes = vec![Fix::rebuild_free_space().titled(title)];
    // The fault may be the file's instead: an address that strayed into free space.
    if let [holding] = holdings.as_slice()
        && let Some(guess) = originals::best(scan, space, holding).filter(Guess::is_likely)
    {
        fixes.insert(0, guess.fix(scan));
    }
    Ok(Finding { inodes, fixes, ..Finding::new(Code::BlockUsedAndFree, location, message) })
}

fn lost_blocks(scan: &Scan, space: &Space, ranges: &[Range<u64>]) -> Finding {
    let (count, first) = (wording::count(ranges), &ranges[0]);
    let total = if count > 2 { format!(", {count} in all,") } else { String::new() };
    let message = wording::sentence(lost_clause(ranges, &total));
    let bytes = scan.geometry.offset_of(first.start)..scan.geometry.offset_of(first.end);
    let mut finding = Finding::over(Code::BlocksLost, bytes, message);
    if space.keeps_lost {
        let reason = "a damaged file may need what is there, so mend that first";
        wording::append(&mut finding.message, reason);
        return finding;
    }
    finding.fixed_by(Fix::rebuild_free_space())
}
