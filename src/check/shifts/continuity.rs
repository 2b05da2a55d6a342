//! Chooses among places that the landmarks can't tell apart, by the contents of the files there.

use std::collections::HashMap;
use std::ops::Range;

use super::likeness::Likeness;
use crate::image::{Image, SECTOR, Splice};
use crate::support::{Progress, Result};
use crate::volume::{Flow, Kind, ReadBudget, RunKind, Volume, walk_map};

/// The work grows with the square of this. With more pairs, the middle place is taken.
const MAX_PAIRS: usize = 2048;

/// How much more the likeness of two sectors' contents counts than that of their joint.
const CONTENTS_WEIGHT: f32 = 2.0;

/// Interleaved files have their next sector within this many.
const NEAR: u64 = 4;

/// The files that have sectors in some span of a volume.
#[derive(Default)]
pub struct FileSectors {
    pub inodes: Vec<u64>,
    /// Sectors that follow each other in a file, of which at least one lies in the span.
    neighbours: Vec<[u64; 2]>,
}

impl FileSectors {
    pub fn within(volume: &dyn Volume, span: Range<u64>, progress: &Progress) -> Result<Self> {
        let (mut found, mut read_budget) = (Self::default(), ReadBudget::for_files(volume));
        for number in volume.geometry().all_inodes().filter(|_| !span.is_empty()) {
            progress.advance(0)?;
            let Ok(inode) = volume.inode(number) else { continue };
            if inode.kind == Kind::Free || read_budget.admit(&inode).is_err() {
                continue;
            }
            let (mut previous, mut is_touched) = (None, false);
            let _ = walk_map(volume, &inode, 0..inode.size, |run, error| {
                let used = inode.size.saturating_sub(run.position).min(run.length);
                let bytes = run.offset..run.offset.saturating_add(used);
                if error.is_some() || run.kind == RunKind::Inline || bytes.is_empty() {
                    return Flow::Skip;
                }
                is_touched |= bytes.start < span.end && span.start < bytes.end;
                if run.kind == RunKind::Data {
                    found.add_run(&mut previous, bytes, &span);
                }
                Flow::Continue
            });
            found.inodes.extend(is_touched.then_some(number));
        }
        Ok(found)
    }

    /// `previous` is the file's last sector before these bytes, and is moved on.
    fn add_run(&mut self, previous: &mut Option<u64>, bytes: Range<u64>, span: &Range<u64>) {
        let last = bytes.start + (bytes.end - 1 - bytes.start) / SECTOR * SECTOR;
        let joint = previous.replace(last).map(|before| [before, bytes.start]);
        let inner = bytes.start.max(span.start.saturating_sub(SECTOR))..last.min(span.end);
        let inner = inner.step_by(SECTOR as usize).map(|sector| [sector, sector + SECTOR]);
        let pairs = joint.into_iter().chain(inner);
        self.neighbours
            .extend(pairs.filter(|pair| pair.iter().any(|sector| span.contains(sector))));
    }

    /// Of splices that differ only in their offsets, the one after which the files run on best.
    pub fn smoothest(&self, image: &Image, splices: &[Splice]) -> Splice {
        let middle = splices[splices.len() / 2];
        if splices.len() == 1 || !(1..=MAX_PAIRS).contains(&self.neighbours.len()) {
            return middle;
        }
        let likeness = Likeness::around(image, middle.offset);
        let score = |pair| CONTENTS_WEIGHT * likeness.of_contents(pair) + likeness.of_joint(pair);
        // Where a sector is in the dump, if it lies before the shift (0) or after it (1).
        let sides = |sector: u64| [sector, middle.source_of(sector.max(middle.inserted))];
        let tables: Vec<[[f32; 2]; 2]> = (self.neighbours.iter())
            .map(|&[one, next]| sides(one).map(|one| sides(next).map(|next| score([one, next]))))
            .collect();
        let usual = tables.iter().map(|table| table[0][0].max(table[1][1])).sum::<f32>()
            / tables.len() as f32;
        let joints = self.neighbours.iter().map(|pair| likeness.of_joint(*pair));
        let usual_joint = joints.sum::<f32>() / tables.len() as f32;
        // A missing sector is taken to suit its neighbour as sectors here usually do, unless that
        // one is like no other nearby.
        let mut known = HashMap::new();
        let mut beside_gap = |sector: u64| {
            *known.entry(sector).or_insert_with(|| {
                let near = (1..=NEAR)
                    .flat_map(|it| [sector.checked_sub(it * SECTOR), Some(sector + it * SECTOR)]);
                let best = near
                    .flatten()
                    .map(|other| likeness.of_contents([sector, other]))
                    .fold(0.0, f32::max);
                usual.min(CONTENTS_WEIGHT * best + usual_joint)
            })
        };
        let mut smoothness = |splice: &Splice| -> f32 {
            let side = |sector: u64| usize::from(sector >= splice.offset);
            let each = self.neighbours.iter().zip(&tables).map(|(pair, table)| {
                match (pair, pair.map(|sector| splice.gap().contains(&sector))) {
                    (_, [true, true]) => usual,
                    (&[_, kept], [true, _]) | (&[kept, _], [_, true]) => {
                        beside_gap(sides(kept)[side(kept)])
                    }
                    _ => table[side(pair[0])][side(pair[1])],
                }
            });
            each.sum()
        };
        let tried = splices.iter().step_by(splices.len().div_ceil(MAX_PAIRS));
        let scored = tried.map(|splice| (smoothness(splice), *splice));
        scored.max_by(|one, other| one.0.total_cmp(&other.0)).map_or(middle, |(_, splice)| splice)
    }
}
