//! Lets the landmarks vote on how far the sectors have moved, and roughly from where.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;

use super::landmarks::{Expected, FAIR, GOOD, Landmark, LandmarkSet, MISFIT, structure_fits};
use crate::image::{SECTOR, Splice, is_zeros};
use crate::support::{Progress, Result};
use crate::volume::Volume;

/// Shifts of up to this many sectors are looked for, which is two of the longest tracks. A longer
/// one is found if the image's length gives it away.
pub const MAX_SECTORS: i64 = 128;
const STEP: i64 = SECTOR as i64;

/// What a shift must gain: two directories or indexes, or the ends of three or four files.
const MIN_GAIN: i64 = 10;

/// What it is worth that a shift would give the image the volume's own length.
const LENGTH_GAIN: i64 = 7;

/// The misfits that propose distances: the first ones, and some that are spread over the rest.
const FIRST_PROPOSERS: usize = 24;
const SPREAD_PROPOSERS: usize = 40;
const MAX_PROPOSALS: usize = 6;

/// If the ends of files show nothing, this many structures in a row are tried at every distance.
const STRUCTURES_TRIED: usize = 4;

/// That the sectors lie `distance` bytes later than they should, from somewhere in `window` on.
pub struct Vote {
    pub distance: i64,
    /// From after the last landmark that is in its place, to the first one that has moved.
    pub window: Range<u64>,
    pub gain: i64,
}

impl Vote {
    /// The splice that undoes the shift, if it begins at this offset.
    pub fn splice_at(&self, offset: u64) -> Splice {
        let splice = if self.distance < 0 { Splice::insert } else { Splice::delete };
        splice(offset, self.distance.unsigned_abs())
    }

    /// The last offset at which it may begin.
    pub fn latest(&self) -> u64 {
        self.window.end.saturating_sub(self.splice_at(0).inserted).max(self.window.start)
    }
}

/// The first shift that begins at `floor` or later.
pub fn first_shift(
    volume: &dyn Volume,
    landmark_set: &LandmarkSet,
    floor: u64,
    progress: &Progress,
) -> Result<Option<Vote>> {
    let (list, landmarks): (Vec<Landmark>, Vec<Landmark>) = (landmark_set.landmarks.iter())
        .filter(|landmark| landmark.offset >= floor)
        .partition(|landmark| landmark.expected == Expected::FreeList);
    let excess = volume.image().len() as i64 - volume.geometry().bytes().end.min(1 << 62) as i64;
    let poll = Poll { volume, landmarks, floor, excess, progress };
    let mut vote = poll.earliest(&poll.proposals())?;
    if vote.is_none() {
        vote = poll.earliest(poll.structure_proposal()?.as_slice())?;
    }
    match list.iter().find(|link| link.fit == MISFIT) {
        Some(link) if vote.is_none() => poll.rejoin_free_list(link.offset),
        _ => Ok(vote),
    }
}

struct Poll<'a> {
    volume: &'a dyn Volume,
    /// All but those of the free list, whose blocks can be judged only as a chain.
    landmarks: Vec<Landmark>,
    floor: u64,
    /// By how much the image is longer than the volume needs.
    excess: i64,
    progress: &'a Progress,
}

impl Poll<'_> {
    /// The distances that are worth a try without any proposal.
    fn usual_distances(&self) -> impl Iterator<Item = i64> {
        let excess = Some(self.excess).filter(|excess| excess % STEP == 0 && excess.abs() > STEP);
        [-STEP, STEP].into_iter().chain(excess)
    }

    /// The distances at which the most file ends and magic numbers lie that are not in their place.
    fn proposals(&self) -> Vec<i64> {
        let misfits: Vec<&Landmark> = self.landmarks.iter().filter(|it| it.fit < FAIR).collect();
        if misfits.is_empty() {
            return Vec::new();
        }
        let (first, rest) = misfits.split_at(misfits.len().min(FIRST_PROPOSERS));
        let spread = rest.iter().rev().step_by(rest.len() / SPREAD_PROPOSERS + 1);
        let mut counts: HashMap<i64, u32> = HashMap::new();
        for landmark in first.iter().chain(spread) {
            if landmark.expected.fit(&[]).is_none() {
                continue;
            }
            let before = (landmark.offset / SECTOR).min(MAX_SECTORS as u64) as i64;
            let (start, length) =
                (landmark.offset as i64 - before * STEP, (before + MAX_SECTORS + 1) * STEP);
            let near = self.volume.image().bytes(start as u64, length as usize);
            for (sector, sectors_on) in near.chunks(SECTOR as usize).zip(-before..) {
                if landmark.expected.fit(sector) >= Some(GOOD) {
                    *counts.entry(sectors_on * STEP).or_default() += 1;
                }
            }
        }
        let mut distances = Vec::from_iter(counts.keys().copied().filter(|it| counts[it] > 1));
        distances.retain(|distance| self.usual_distances().all(|usual| usual != *distance));
        distances.sort_by_key(|distance| (Reverse(counts[distance]), distance.abs(), *distance));
        self.usual_distances().chain(distances.into_iter().take(MAX_PROPOSALS)).collect()
    }

    /// The distance at which some structures fit that are all out of place. It serves where files
    /// end in old bytes instead of zeros.
    fn structure_proposal(&self) -> Result<Option<i64>> {
        let is_structure = |it: &&Landmark| matches!(it.expected, Expected::Structure { .. });
        let structures: Vec<Landmark> =
            self.landmarks.iter().filter(is_structure).copied().collect();
        let mut rows = structures.windows(STRUCTURES_TRIED);
        let Some(row) = rows.rfind(|row| row.iter().all(|landmark| landmark.fit < FAIR)) else {
            return Ok(None);
        };
        let (image, block_size) = (self.volume.image(), self.volume.geometry().block_size as usize);
        for distance in (2..=MAX_SECTORS).flat_map(|sectors| [-sectors * STEP, sectors * STEP]) {
            // Judging a structure takes long, and a block of zeros is none.
            let holds_something = |landmark: &&Landmark| {
                let offset = landmark.offset.checked_add_signed(distance);
                offset.is_some_and(|offset| !is_zeros(&image.bytes(offset, block_size)))
            };
            if row.iter().filter(holds_something).count() + 1 < STRUCTURES_TRIED {
                continue;
            }
            let fitting = self.fits(row, distance)?.into_iter().filter(|fit| *fit >= GOOD);
            if fitting.count() + 1 >= STRUCTURES_TRIED {
                return Ok(Some(distance));
            }
        }
        Ok(None)
    }

    /// How well each landmark is fitted by the sector that lies `distance` bytes after its own.
    fn fits(&self, landmarks: &[Landmark], distance: i64) -> Result<Vec<i64>> {
        self.progress.advance(0)?;
        let (image, block_size) = (self.volume.image(), self.volume.geometry().block_size);
        let moved = |landmark: &Landmark, length: u64| {
            let offset = landmark.offset.checked_add_signed(distance);
            offset.map_or(Vec::new(), |offset| image.bytes(offset, length as usize))
        };
        // Only the format can judge a structure, so each is copied to where the format looks.
        let (mut copied, mut inodes) = (image.clone(), Vec::new());
        for landmark in landmarks {
            if let Expected::Structure { inode } = landmark.expected {
                let mut block = moved(landmark, block_size);
                block.resize(
                    block_size.min(image.len().saturating_sub(landmark.offset)) as usize,
                    0,
                );
                inodes.extend(copied.write(landmark.offset, &block).map(|()| inode));
            }
        }
        let structures = structure_fits(&*self.volume.reopen(copied), inodes);
        let fit = |landmark: &Landmark| {
            let as_structure = || structures.get(&landmark.offset).copied();
            landmark.expected.fit(&moved(landmark, SECTOR)).or_else(as_structure).unwrap_or(MISFIT)
        };
        Ok(landmarks.iter().map(fit).collect())
    }

    /// Of the shifts by these distances, the one that begins first. If the stretches of two
    /// overlap, the better supported one.
    fn earliest(&self, distances: &[i64]) -> Result<Option<Vote>> {
        let mut votes = Vec::new();
        for &distance in distances {
            votes.extend(self.first_stretch(distance)?);
        }
        let first_end = votes.iter().map(|(_, end)| *end).min().unwrap_or(0);
        votes.retain(|(vote, _)| vote.window.end <= first_end);
        let best = votes.into_iter().max_by_key(|(vote, _)| (vote.gain, -vote.distance.abs()));
        Ok(best.map(|(vote, _)| vote))
    }

    /// The first stretch of landmarks that gains enough by this distance, and where it ends.
    fn first_stretch(&self, distance: i64) -> Result<Option<(Vote, u64)>> {
        let needed = MIN_GAIN - if distance == self.excess { LENGTH_GAIN } else { 0 };
        let (mut found, mut sum) = (None::<(Vote, u64)>, 0);
        let (mut window, mut after_last_in_place) = (0..0, self.floor);
        for (landmark, fit) in self.landmarks.iter().zip(self.fits(&self.landmarks, distance)?) {
            let gain = match (landmark.fit, fit) {
                (MISFIT, MISFIT) => MISFIT,
                // Any sector of zeros is a poor fit for a file's end, so only a fair one counts.
                (here, there @ ..FAIR) => (there - here).min(0),
                (here, there) => there - here.max(0),
            };
            if sum == 0 {
                window = after_last_in_place..landmark.offset;
            }
            sum = (sum + gain).max(0);
            if gain <= -GOOD {
                // A dropped sector seems to be in place if the one after it is much like it.
                let end = (landmark.offset + SECTOR).saturating_add_signed(distance.min(0));
                after_last_in_place = end.max(self.floor);
            }
            if sum >= found.as_ref().map_or(needed, |(vote, _)| vote.gain + 1) {
                found =
                    Some((Vote { distance, window: window.clone(), gain: sum }, landmark.offset));
            } else if sum == 0 && found.is_some() {
                break;
            }
        }
        Ok(found.filter(|(vote, _)| vote.window.start <= vote.window.end))
    }

    /// A shift that has moved no file shows only in that the free list breaks at this block.
    fn rejoin_free_list(&self, offset: u64) -> Result<Option<Vote>> {
        let in_place = self.landmarks.iter().rfind(|it| it.offset < offset && it.fit >= GOOD);
        let window = in_place.map_or(self.floor, |landmark| landmark.offset + SECTOR)..offset;
        for distance in self.usual_distances() {
            let vote = Vote { distance, window: window.clone(), gain: MIN_GAIN };
            let Ok(image) = self.volume.image().spliced(&[vote.splice_at(vote.latest())]) else {
                continue;
            };
            if LandmarkSet::of(&*self.volume.reopen(image), 0..0, self.progress)?
                .has_whole_free_list
            {
                return Ok(Some(vote));
            }
        }
        Ok(None)
    }
}
