//! Gives runs of a file blocks of their own.

use std::ops::Range;

use super::free_space::Space;
use super::mend;
use super::scan::Scan;
use crate::image::Image;
use crate::support::Result;
use crate::volume::{Fix, FreeSpace, Run, Volume, store};

/// How many free blocks are read in the search for empty ones, for each run.
const MAX_PROBES: u64 = 4096;

/// Looks for room on behalf of all the fixes of one pass, so that no two take the same.
#[derive(Default)]
pub struct Mover {
    /// Where the searches for empty blocks, and for any blocks, go on.
    cursors: [u64; 2],
    /// No gap of this length or more is left.
    shortest_refused: Option<u64>,
}

impl Mover {
    /// A fix that copies these runs, as far as they can be read, and points the file at the
    /// copies. `None` if there is no room, or no way to record that it is taken.
    pub fn fix(
        &mut self,
        scan: &Scan,
        space: &mut Space,
        title: String,
        runs: &[Run],
    ) -> Option<Fix> {
        if !space.is_known() || !scan.can_write() {
            return None;
        }
        let place = |run: &Run| {
            Some((*run, self.take(scan, space, run.length / scan.geometry.block_size)?))
        };
        let moves: Vec<(Run, u64)> = runs.iter().map(place).collect::<Option<_>>()?;
        let copy_all = move |volume: &dyn Volume| mend::each(volume, &moves, copy);
        Some(Fix::new(title, copy_all).then_rebuilding())
    }

    /// Free blocks may hold deleted files, so empty ones are taken first.
    fn take(&mut self, scan: &Scan, space: &mut Space, length: u64) -> Option<u64> {
        if length == 0 || self.shortest_refused.is_some_and(|refused| refused <= length) {
            return None;
        }
        let (geometry, image) = (scan.geometry, scan.volume.image());
        let is_usable = |block: u64| {
            (space.free.contains(block) || space.ending == FreeSpace::Broken)
                && ![&scan.owned, &scan.promised, &space.taken]
                    .iter()
                    .any(|set| set.contains(block))
        };
        let is_empty = |block: u64| {
            let bytes = image.bytes(geometry.offset_of(block), geometry.block_size as usize);
            bytes.iter().all(|byte| *byte == 0)
        };
        let (mut probes, [empty_from, any_from]) = (0, &mut self.cursors);
        let empty = gap(scan, *empty_from, length, |block| {
            let is_candidate = is_usable(block);
            probes += u64::from(is_candidate);
            (probes <= MAX_PROBES + length).then(|| is_candidate && is_empty(block))
        });
        *empty_from = empty.as_ref().map_or(u64::MAX, |blocks| blocks.end);
        let any = || gap(scan, *any_from, length, |block| Some(is_usable(block)));
        let Some(blocks) = empty.clone().or_else(any) else {
            self.shortest_refused = Some(length);
            return None;
        };
        if empty.is_none() && length == 1 {
            *any_from = blocks.end;
        }
        space.taken.insert(&blocks);
        Some(blocks.start)
    }
}

/// The first `length` adjacent blocks that all suit. `None` from `suits` ends the search.
fn gap(
    scan: &Scan,
    from: u64,
    length: u64,
    mut suits: impl FnMut(u64) -> Option<bool>,
) -> Option<Range<u64>> {
    let image_end = scan.geometry.block_at(scan.volume.image().len());
    for area in &scan.geometry.data_areas {
        let first = area.start.max(from);
        let mut start = first;
        for block in first..area.end.min(image_end) {
            if !suits(block)? {
                start = block + 1;
            } else if block + 1 - start == length {
                return Some(start..block + 1);
            }
        }
    }
    None
}

fn copy(volume: &dyn Volume, &(run, first): &(Run, u64)) -> Result<Image> {
    let geometry = volume.geometry();
    let size = geometry.block_size as usize;
    let mut image = store::set_number(volume, run.pointer, first)?;
    for (from, to) in run.blocks(geometry).zip(first..) {
        let readable = if geometry.is_data(&(from..from + 1)) { size } else { 0 };
        let mut bytes = volume.image().bytes(geometry.offset_of(from), readable);
        bytes.resize(size, 0);
        image.write(geometry.offset_of(to), &bytes)?;
    }
    Ok(image)
}
