//! Keeps lost blocks, by making files of them in lost+found. No byte of them is moved or changed.

use std::ops::Range;

use super::reconnect::{ensure_lost_and_found, names_in_use};
use crate::check::names::unused_name;
use crate::check::wording;
use crate::support::Result;
use crate::volume::write::{Attributes, MAX_EXTENT_BLOCKS, Writer, create};
use crate::volume::{Fix, Geometry, Kind};

/// The name of such a file. Further ones have `_` and a number after it.
const NAME: &str = "blocks";

/// Every format's files hold this many separate runs, and this many bytes.
const MAX_RUNS: usize = 2000;
const MAX_BYTES: u64 = 8 << 20;

pub fn fix(ranges: &[Range<u64>]) -> Fix {
    let title = format!("save {} in /lost+found/{NAME}", wording::blocks(ranges));
    let ranges = ranges.to_vec();
    Fix::writing(title, move |writer| save(writer, &ranges)).then_rebuilding()
}

/// Cuts a range into runs that a file of this volume can have.
fn split(geometry: &Geometry, range: &Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let (fragments, end) = (geometry.fragments, range.end);
    let from = move |start: u64| {
        let length = if fragments == 1 { MAX_EXTENT_BLOCKS } else { fragments - start % fragments };
        (start < end).then(|| start..end.min(start + length))
    };
    std::iter::successors(from(range.start), move |last| from(last.end))
}

fn save(writer: &mut dyn Writer, ranges: &[Range<u64>]) -> Result<()> {
    let (home, geometry) = (ensure_lost_and_found(writer)?, writer.volume().geometry().clone());
    let max_blocks = geometry.max_file_size.min(MAX_BYTES) / geometry.block_size;
    // The blocks may be those of private files.
    let attributes =
        Attributes { permissions: 0o600, ..Attributes::new(Kind::Regular, writer.ownership().now) };
    // Part of a full block can only end a small file, so each gets a file of its own.
    let is_partial = |run: &Range<u64>| run.end - run.start < geometry.fragments;
    let mut runs: Vec<_> = ranges.iter().flat_map(|range| split(&geometry, range)).collect();
    runs.sort_by_key(is_partial);
    let (mut taken, mut rest) = (names_in_use(writer.volume()), &runs[..]);
    while !rest.is_empty() {
        let mut total = 0;
        let fits = |run: &&Range<u64>| {
            total += run.end - run.start;
            total <= max_blocks && !is_partial(run)
        };
        let count = rest.iter().take(MAX_RUNS).take_while(fits).count().max(1);
        let name = unused_name(NAME.as_bytes(), 2, geometry.max_name_len, &mut taken);
        let file = create(writer, home, &name, &attributes)?;
        rest[..count].iter().try_for_each(|run| writer.append_blocks(file, run.clone()))?;
        rest = &rest[count..];
    }
    Ok(())
}
