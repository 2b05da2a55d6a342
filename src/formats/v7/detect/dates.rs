//! Tells Venix from V6, which differ only in the order of the two words of a time.

use super::{File, InodeTable, Scored};
use crate::formats::v7::layouts::{InodeV6, swap_words};
use crate::formats::v7::params::InodeRules;
use crate::volume::ImageExt;

/// Files are often written within this many seconds of each other. With the words in the wrong
/// order, two such dates lie at least 18 hours apart.
const CLOSE_SECONDS: u32 = 60;
const POINTS_FOR_CLOSE_DATES: i64 = 4;

/// More than the two dates of one damaged inode can account for.
const DECISIVE_LEAD: i64 = 3;

/// Takes a point from a variant whose dates make more sense with their words swapped. Giving one
/// instead would favour both V6 and Venix over all the other variants.
pub fn score_dates(scored: &mut Scored, table: InodeTable, files: &[File]) {
    let variant = table.params.variant;
    if variant.inode.rules != InodeRules::V6 {
        return;
    }
    let stored = |file: &File| table.image.decode::<InodeV6>(file.inode.offset, variant.order).ok();
    let times = files.iter().filter_map(stored).flat_map(|inode| [inode.i_atime, inode.i_mtime]);
    let own: Vec<u32> = times.map(|time| variant.inode.convert_time(time.0)).collect();
    let swapped = own.iter().copied().map(swap_words).collect();
    let lead = plausibility(own) - plausibility(swapped);
    if lead >= DECISIVE_LEAD {
        let first = if variant.inode.swaps_time_words { "low" } else { "high" };
        scored.award(0, format!("the dates make sense with their {first} word first"));
    } else if lead <= -DECISIVE_LEAD {
        scored.candidate.score = scored.candidate.score.saturating_sub(1);
    }
}

/// Dates that are close together speak for a reading. Each date after January 2038, which these
/// systems could not reach, speaks against it.
fn plausibility(mut times: Vec<u32>) -> i64 {
    times.sort_unstable();
    let close = times.windows(2).filter(|pair| (1..=CLOSE_SECONDS).contains(&(pair[1] - pair[0])));
    let impossible = times.iter().filter(|time| i32::try_from(**time).is_err());
    POINTS_FOR_CLOSE_DATES * close.count() as i64 - impossible.count() as i64
}
