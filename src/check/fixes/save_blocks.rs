//! Keeps lost blocks, by making files of them in lost+found. No byte of them is moved or changed.

use std::ops::Range;

use super::reconnect::{ensure_lost_and_found, names_in_use};
use crate::check::names::unused_name;
use crate::check::wording;
use crate::support::Result;
use crate::volume::write::{Attributes, Writer, create};
use crate::volume::{Fix, Kind};

/// The name of such a file. Further ones have `_` and a number after it.
const NAME: &str = "blocks";

/// Every format's files hold this many separate runs, and this many bytes.
const MAX_RUNS: usize = 2000;
const MAX_BYTES: u64 = 8 << 20;

/// No format's extents are limited to fewer blocks.
const MAX_RUN_BLOCKS: u64 = 128;

pub fn fix(ranges: &[Range<u64>]) -> Fix {
    let title = format!("save {} in /lost+found/{NAME}", wording::blocks(ranges));
    let split = |range: &Range<u64>| {
        let end = range.end;
        range
            .clone()
            .step_by(MAX_RUN_BLOCKS as usize)
            .map(move |start| start..end.min(start + MAX_RUN_BLOCKS))
    };
    let runs: Vec<_> = ranges.iter().flat_map(split).collect();
    Fix::writing(title, move |writer| save(writer, &runs)).then_rebuilding()
}

fn save(writer: &mut dyn Writer, runs: &[Range<u64>]) -> Result<()> {
    let (home, geometry) = (ensure_lost_and_found(writer)?, writer.volume().geometry().clone());
    let max_blocks = geometry.max_file_size.min(MAX_BYTES) / geometry.block_size;
    // The blocks may be those of private files.
    let attributes =
        Attributes { permissions: 0o600, ..Attributes::new(Kind::Regular, writer.ownership().now) };
    let (mut taken, mut rest) = (names_in_use(writer.volume()), runs);
    while !rest.is_empty() {
        let mut total = 0;
        let fits = |run: &&Range<u64>| {
            total += run.end - run.start;
            total <= max_blocks
        };
        let count = rest.iter().take(MAX_RUNS).take_while(fits).count().max(1);
        let name = unused_name(NAME.as_bytes(), 2, geometry.max_name_len, &mut taken);
        let file = create(writer, home, &name, &attributes)?;
        rest[..count].iter().try_for_each(|run| writer.append_blocks(file, run.clone()))?;
        rest = &rest[count..];
    }
    Ok(())
}
