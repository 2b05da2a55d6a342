//! Finds the sector at which a shift begins, once its distance is known.

use std::ops::Range;

use super::continuity::FileSectors;
use super::landmarks::{Expected, GOOD, Landmark, LandmarkSet, MISFIT};
use super::vote::Vote;
use super::{Cause, Doubt, Shift};
use crate::image::{Image, SECTOR, is_zeros};
use crate::support::{Progress, Result};
use crate::volume::{RegionKind, Volume};

/// A place stays possible if it scores at most this much less than the best.
const TOLERANCE: i64 = GOOD - 1;

/// Where at most one landmark in so many is a misfit, a misfit is probably the missing sector.
const RARE_MISFITS: usize = 10;

/// An offset at which the shift may begin, and how well the landmarks fit if it does.
#[derive(Clone, Copy)]
struct Place {
    offset: u64,
    score: i64,
}

/// `None` if the image has no room for such a shift.
pub fn place(volume: &dyn Volume, vote: &Vote, progress: &Progress) -> Result<Option<Shift>> {
    let hinted = vote.window.start..vote.window.end + SECTOR;
    let shifted_from =
        |offset| volume.image().spliced(&[vote.splice_at(offset)]).map(|it| volume.reopen(it));
    let Ok(latest) = shifted_from(vote.latest()) else { return Ok(None) };
    let unmoved = LandmarkSet::of(&*latest, hinted.clone(), progress)?;
    // A chain of landmarks breaks at its first misplaced link, so a second look, from the earliest
    // place that the first one leaves, sees more of them.
    let mut places = vec![Place { offset: vote.window.start, score: 0 }];
    for _ in 0..2 {
        let earliest = places[0].offset;
        let moved = LandmarkSet::of(&*shifted_from(earliest)?, hinted.clone(), progress)?;
        places = possible_places(vote, earliest, &unmoved, &moved);
    }
    let repeats = repeats(volume.image(), vote, &places);
    let (cause, places) = match vote.distance {
        ..0 => (Cause::Dropped, places),
        _ if repeats.is_empty() => (Cause::Extra, places),
        _ => (Cause::Repeated, repeats),
    };
    let span = places[0].offset..vote.splice_at(places[places.len() - 1].offset).gap().end;
    let files = FileSectors::within(&*latest, span.clone(), progress)?;
    let best = places.iter().map(|place| place.score).max();
    let tied = places.iter().filter(|place| Some(place.score) == best);
    let splices: Vec<_> = tied.map(|place| vote.splice_at(place.offset)).collect();
    let splice = files.smoothest(volume.image(), &splices);
    // Within one run of repeated sectors, it makes no difference which of them go.
    let is_one_run = span.end - span.start == (places.len() as u64 - 1) * SECTOR;
    let is_exact = places.len() == 1 || (cause == Cause::Repeated && is_one_run);
    let matters = !files.inodes.is_empty() || holds_metadata(volume, &span);
    let doubt = (!is_exact && matters).then_some(Doubt { bytes: span, inodes: files.inodes });
    Ok(Some(Shift { cause, splice, dump_offset: splice.offset, doubt }))
}

/// The places from `earliest` on that the landmarks allow, in order. There is at least one.
fn possible_places(
    vote: &Vote,
    earliest: u64,
    unmoved: &LandmarkSet,
    moved: &LandmarkSet,
) -> Vec<Place> {
    let judged = unmoved.landmarks.iter().filter(|it| it.expected != Expected::Hint);
    let misfits = judged.clone().filter(|landmark| landmark.fit == MISFIT).count();
    let misfit = if misfits * RARE_MISFITS <= judged.count() { -GOOD } else { MISFIT };
    // The sum of the fits before each landmark, and after the last.
    let sums = |landmark_set: &LandmarkSet| -> Vec<i64> {
        let fits =
            landmark_set.landmarks.iter().map(|it| if it.fit == MISFIT { misfit } else { it.fit });
        let sums = fits.scan(0, |sum, fit| Some(std::mem::replace(sum, *sum + fit) + fit));
        std::iter::once(0).chain(sums).collect()
    };
    let rank = |landmarks: &[Landmark], offset| landmarks.partition_point(|it| it.offset < offset);
    let (unmoved_sums, moved_sums) = (sums(unmoved), sums(moved));
    let places = (earliest..=vote.latest()).step_by(SECTOR as usize).map(|offset| {
        let before = unmoved_sums[rank(&unmoved.landmarks, offset)];
        let not_after = moved_sums[rank(&moved.landmarks, vote.splice_at(offset).gap().end)];
        Place { offset, score: before - not_after }
    });
    let best = places.clone().map(|place| place.score).max().unwrap_or(0);
    places.filter(|place| place.score >= best - TOLERANCE).collect()
}

/// Those of the places at which the dump repeats the sectors just before.
fn repeats(image: &Image, vote: &Vote, places: &[Place]) -> Vec<Place> {
    let Ok(length) = u64::try_from(vote.distance) else { return Vec::new() };
    let (mut blank, mut others) = (Vec::new(), Vec::new());
    for place in places.iter().filter(|place| place.offset >= length) {
        // A long repeat is judged by its first and last sectors.
        let ends = |start: u64| {
            [start, start + length - SECTOR].map(|at| image.bytes(at, SECTOR as usize))
        };
        let once = ends(place.offset - length);
        if once == ends(place.offset) {
            if is_zeros(&once.concat()) { &mut blank } else { &mut others }.push(*place);
        }
    }
    // Blank sectors repeat each other anyway, so they count only if nothing else does.
    if others.is_empty() { blank } else { others }
}

fn holds_metadata(volume: &dyn Volume, span: &Range<u64>) -> bool {
    let mut regions = volume.regions().into_iter().filter(|it| it.kind != RegionKind::Unused);
    regions.any(|region| region.bytes.start < span.end && span.start < region.bytes.end)
}
