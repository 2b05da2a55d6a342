//! Fixes for a file's wrong addresses: point them at lost blocks or at new ones, or zero them.

use std::ops::Range;

use super::lost_blocks::Guess;
use crate::check::Facts;
use crate::check::passes::spare_blocks;
use crate::image::Image;
use crate::support::Result;
use crate::support::numbers::counted;
use crate::volume::{Fix, Inode, Run, STRUCTURAL, Volume, store};

/// How many free blocks are read in the search for zeroed ones, for each run.
const MAX_PROBES: u64 = 4096;

/// All the fixes for some addresses of one inode, best first. `fallback` gives the one to use if no
/// guess is likely. If there is none, only a guess that stands out is offered.
pub fn ranked(
    facts: &mut Facts,
    inode: u64,
    guesses: impl IntoIterator<Item = Guess>,
    fallback: impl FnOnce(&mut Facts) -> Option<Fix>,
) -> Vec<Fix> {
    let (likely, possible): (Vec<_>, Vec<_>) = guesses.into_iter().partition(Guess::is_likely);
    let mut fixes: Vec<Fix> = likely.iter().map(|guess| guess.fix(facts)).collect();
    // Holes or empty blocks would not make the volume's own files usable.
    let is_users = inode < STRUCTURAL;
    if is_users {
        let Some(fix) = fallback(facts) else {
            let offered = possible.iter().filter(|guess| guess.stands_out());
            fixes.extend(offered.map(|guess| guess.fix(facts)));
            return fixes;
        };
        fixes.push(fix);
    }
    fixes.extend(possible.iter().map(|guess| guess.fix(facts)));
    if is_users && inode != facts.geometry.root {
        fixes.push(super::clear(facts, &[inode]));
    }
    fixes
}

/// Zeroes the addresses of these runs.
pub fn cut(label: &str, runs: &[Run]) -> Fix {
    let title = match runs {
        [run] => format!("remove {} from {label}, leaving a hole", run.pointer),
        _ => format!("remove {} addresses from {label}, leaving holes", runs.len()),
    };
    let pointers: Vec<_> = runs.iter().map(|run| run.pointer).collect();
    Fix::new(title, move |volume| store::set_numbers(volume, &pointers, 0))
}

/// Describes the bytes that a file loses with these runs.
pub fn loss(inode: &Inode, runs: &[Run]) -> String {
    let within = |run: &Run| run.file_bytes().end.min(inode.size).saturating_sub(run.position);
    match runs {
        [run] if within(run) > 0 => {
            format!("bytes {} to {} of the file", run.position, run.position + within(run) - 1)
        }
        _ => match runs.iter().map(within).fold(0, u64::saturating_add) {
            0 => "only addresses past the end of the file".to_owned(),
            bytes => format!("{} of the file", counted(bytes, "byte")),
        },
    }
}

/// Finds free blocks for all the fixes of one check, so that no two take the same.
#[derive(Default)]
pub struct Allocator {
    /// Where the search for zeroed blocks resumes, and that for any free blocks.
    next_zeroed: u64,
    next_free: u64,
    /// No free run of this length or more is left.
    shortest_refused: Option<u64>,
}

impl Allocator {
    /// A fix that copies these runs, as far as they can be read, and points the file at the
    /// copies. `None` if there is no room, or no way to record that it is taken.
    pub fn relocate(&mut self, facts: &mut Facts, title: String, runs: &[Run]) -> Option<Fix> {
        if !facts.blocks.space.is_known || !facts.can_write() {
            return None;
        }
        let block_size = facts.geometry.block_size;
        let place = |run: &Run| Some((*run, self.allocate(facts, run.length / block_size)?));
        let moves: Vec<(Run, u64)> = runs.iter().map(place).collect::<Option<_>>()?;
        Some(
            Fix::new(title, move |volume| super::edit_each(volume, &moves, copy)).then_rebuilding(),
        )
    }

    /// Free blocks may hold deleted files, so zeroed ones are taken first.
    fn allocate(&mut self, facts: &mut Facts, length: u64) -> Option<u64> {
        if length == 0 || self.shortest_refused.is_some_and(|refused| refused <= length) {
            return None;
        }
        let (geometry, image, blocks) = (facts.geometry, facts.volume.image(), &facts.blocks);
        let taken = [&blocks.owned, &blocks.promised, &blocks.allocated];
        let spare = spare_blocks(facts);
        let is_free = |block: u64| {
            spare.contains(block)
                && (blocks.space.free.contains(block) || !blocks.space.is_whole)
                && !taken.iter().any(|set| set.contains(block))
        };
        let is_zeroed = |block: u64| {
            let bytes = image.bytes(geometry.offset_of(block), geometry.block_size as usize);
            bytes.iter().all(|byte| *byte == 0)
        };
        let mut probes = 0;
        let zeroed = first_fit(facts, self.next_zeroed, length, |block| {
            let is_candidate = is_free(block);
            probes += u64::from(is_candidate);
            (probes <= MAX_PROBES + length).then(|| is_candidate && is_zeroed(block))
        });
        self.next_zeroed = zeroed.as_ref().map_or(u64::MAX, |found| found.end);
        let any = || first_fit(facts, self.next_free, length, |block| Some(is_free(block)));
        let Some(found) = zeroed.clone().or_else(any) else {
            self.shortest_refused = Some(length);
            return None;
        };
        if zeroed.is_none() && length == 1 {
            self.next_free = found.end;
        }
        facts.blocks.allocated.insert(&found);
        Some(found.start)
    }
}

/// The first `length` blocks that can be one run, and all suit. `None` from `suits` ends the search.
fn first_fit(
    facts: &Facts,
    from: u64,
    length: u64,
    mut suits: impl FnMut(u64) -> Option<bool>,
) -> Option<Range<u64>> {
    let image_end = facts.geometry.block_at(facts.volume.image().len());
    for area in &facts.geometry.data_areas {
        let first = area.start.max(from);
        let mut start = first;
        for block in first..area.end.min(image_end) {
            if !suits(block)? {
                start = block + 1;
            } else if block + 1 - start == length {
                if facts.geometry.allows_run(&(start..block + 1)) {
                    return Some(start..block + 1);
                }
                start += 1;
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
