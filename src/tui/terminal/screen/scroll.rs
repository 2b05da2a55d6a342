//! Finds a band of rows that is cheaper to scroll than to send again.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use super::grid::{Grid, ScreenCell};
use super::rendition::Rendition;

/// Rough costs, in bytes.
const SCROLL_COST: isize = 24;
const MOVE_COST: isize = 3;
const RENDITION_COST: isize = 5;

/// Shifts this short are always tried, since a band may move with no row left quite the same.
const SHORT_DISTANCE: isize = 3;
const MAX_LONG_SHIFTS: usize = 3;

pub struct Scroll {
    /// The scroll region, with the rows that come in blank.
    pub rows: Range<usize>,
    pub distance: usize,
    pub is_up: bool,
}

impl Scroll {
    /// The scroll that saves most, if any saves more than it costs.
    pub fn best(shown: &Grid, wanted: &Grid) -> Option<Self> {
        let rows = 0..wanted.height;
        let in_place: Vec<_> =
            rows.clone().map(|row| cost(shown.row(row), wanted.row(row))).collect();
        if in_place.iter().sum::<isize>() <= SCROLL_COST {
            return None;
        }
        let blank = vec![ScreenCell::BLANK; wanted.width];
        let from_blank = rows.map(|row| cost(&blank, wanted.row(row))).collect();
        let search = Search { shown, wanted, in_place, from_blank };
        let bands = search.likely_shifts().into_iter().filter_map(|shift| search.best_band(shift));
        bands.max_by_key(|(saving, _)| *saving).map(|(_, scroll)| scroll)
    }

    /// Does to the grid what the terminal does to its screen.
    pub fn apply(&self, grid: &mut Grid) {
        let region = &mut grid.cells[self.rows.start * grid.width..self.rows.end * grid.width];
        let lost = self.distance * grid.width;
        if self.is_up {
            region[..lost].fill(ScreenCell::BLANK);
            region.rotate_left(lost);
        } else {
            region.rotate_right(lost);
            region[..lost].fill(ScreenCell::BLANK);
        }
    }
}

struct Search<'a> {
    shown: &'a Grid,
    wanted: &'a Grid,
    /// What each row costs to draw over what is there now, and over nothing.
    in_place: Vec<isize>,
    from_blank: Vec<isize>,
}

impl Search<'_> {
    /// The shifts worth trying, positive for up. Each changed row votes for where its text was.
    fn likely_shifts(&self) -> Vec<isize> {
        let rows = 0..self.shown.height;
        let before: Vec<_> = rows.clone().map(|row| text_hash(self.shown.row(row))).collect();
        let mut votes = BTreeMap::<isize, isize>::new();
        for row in rows.filter(|&row| self.in_place[row] > 0) {
            let hash = text_hash(self.wanted.row(row));
            for (source, _) in before.iter().enumerate().filter(|(_, other)| **other == hash) {
                *votes.entry(source as isize - row as isize).or_default() += self.from_blank[row];
            }
        }
        let mut long: Vec<_> =
            votes.keys().copied().filter(|it| it.abs() > SHORT_DISTANCE).collect();
        long.sort_by_key(|shift| Reverse(votes[shift]));
        long.truncate(MAX_LONG_SHIFTS);
        (1..=SHORT_DISTANCE).flat_map(|distance| [distance, -distance]).chain(long).collect()
    }

    /// The run of rows with the greatest total saving, counting those that it leaves blank.
    fn best_band(&self, shift: isize) -> Option<(isize, Scroll)> {
        let (height, distance, is_up) = (self.shown.height, shift.unsigned_abs(), shift > 0);
        // Steps count from the edge that the rows move towards.
        let row_at = |step: usize| if is_up { step } else { height - 1 - step };
        let (mut best, mut best_saving) = (None, 0);
        let (mut first, mut run) = (0, 0);
        for step in 0..height.saturating_sub(distance) {
            if run <= 0 {
                (first, run) = (step, 0);
            }
            let (row, source) = (row_at(step), row_at(step + distance));
            run += self.in_place[row] - cost(self.shown.row(source), self.wanted.row(row));
            let blanked = (step + 1..=step + distance).map(row_at);
            let refill: isize = blanked.map(|row| self.from_blank[row] - self.in_place[row]).sum();
            let saving = run - refill - SCROLL_COST - shift.abs();
            if saving > best_saving {
                let edge = row_at(first);
                let rows = edge.min(source)..edge.max(source) + 1;
                (best, best_saving) = (Some(Scroll { rows, distance, is_up }), saving);
            }
        }
        Some((best_saving, best?))
    }
}

/// About how many bytes turn one row into the other.
fn cost(shown: &[ScreenCell], wanted: &[ScreenCell]) -> isize {
    let (mut total, mut rendition, mut cursor) = (0, Rendition::PLAIN, None);
    let end = wanted.iter().rposition(|cell| *cell != ScreenCell::BLANK).map_or(0, |last| last + 1);
    for (column, (old, new)) in shown.iter().zip(&wanted[..end]).enumerate() {
        if old == new {
            continue;
        }
        let gap = cursor.map_or(MOVE_COST, |cursor| (column - cursor) as isize);
        total += gap.min(MOVE_COST) + new.glyph.len_utf8() as isize;
        cursor = Some(column + 1);
        if !new.looks_right_in(rendition) {
            total += RENDITION_COST;
            rendition = new.rendition;
        }
    }
    if shown[end..] == wanted[end..] { total } else { total + MOVE_COST }
}

/// Leaves out the styles, so that a row still matches when the cursor has left it.
fn text_hash(cells: &[ScreenCell]) -> u64 {
    const FNV_PRIME: u64 = 0x100_0000_01b3;
    cells.iter().fold(0, |hash, cell| (hash ^ u64::from(cell.glyph)).wrapping_mul(FNV_PRIME))
}
