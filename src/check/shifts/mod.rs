//! Finds where a dump lacks or repeats sectors, so that all that follow lie in the wrong place.
//!
//! The volume's records say what its `landmarks` must hold. Those that fit only at some distance
//! `vote` for a shift, and `place` finds the sector at which it begins. The image is realigned,
//! and the search goes on from there.

mod continuity;
mod landmarks;
mod last_files;
mod likeness;
mod place;
mod vote;

use std::ops::Range;

use super::CheckReport;
use crate::image::{Image, SECTOR, Splice};
use crate::support::numbers::counted;
use crate::support::{Progress, Result, series};
use crate::volume::{Code, Finding, Fix, Names, Volume};
use landmarks::LandmarkSet;
pub use last_files::{FileEnd, LastFiles};

const MAX_SHIFTS: usize = 64;

/// A finding spells out this many shifts.
const MAX_DESCRIBED: usize = 4;

/// What a dumping tool did to shift a dump.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Dropped,
    Repeated,
    /// Sectors that are not the disk's, and are no copies of those before them.
    Extra,
}

impl Cause {
    pub fn name(self) -> &'static str {
        match self {
            Self::Dropped => "dropped",
            Self::Repeated => "repeated",
            Self::Extra => "extra",
        }
    }
}

/// One place from which a dump's sectors lie too early or too late.
#[derive(Clone, Debug)]
pub struct Shift {
    pub cause: Cause,
    /// Undoes it, once the earlier shifts are undone.
    pub splice: Splice,
    /// Where it begins in the dump as it is.
    pub dump_offset: u64,
    /// Set if the place is only the best guess.
    pub doubt: Option<Doubt>,
}

/// Where else a [`Shift`] may begin.
#[derive(Clone, Debug)]
pub struct Doubt {
    /// In the realigned image.
    pub bytes: Range<u64>,
    /// The files that have sectors there.
    pub inodes: Vec<u64>,
}

impl Shift {
    /// Whether realigning gives back all that the disk held.
    pub fn is_harmless(&self) -> bool {
        self.cause != Cause::Dropped && self.doubt.is_none()
    }

    /// What follows "the dump": `lacks 1 sector at sector 1500 (byte 768000)`.
    pub fn describe(&self) -> String {
        let count = self.splice.length() / SECTOR;
        let what = match self.cause {
            Cause::Dropped => format!("is missing {}", counted(count, "sector")),
            Cause::Repeated => format!("repeats {}", counted(count, "sector")),
            Cause::Extra => format!("has {}", counted(count, "extra sector")),
        };
        let (offset, sector) = (self.dump_offset, self.dump_offset / SECTOR);
        let Some(Doubt { bytes, .. }) = &self.doubt else {
            return format!("{what} at sector {sector} (byte {offset})");
        };
        let in_dump = |at: u64| (at + offset).saturating_sub(self.splice.offset) / SECTOR;
        let (first, last) = (in_dump(bytes.start), in_dump(bytes.end - self.splice.inserted));
        format!(
            "{what} somewhere from sector {first} to {last}, probably at {sector} (byte {offset})"
        )
    }
}

/// The shifts of a dump, and its volume with those undone.
pub struct Realignment {
    /// In order of offset.
    pub shifts: Vec<Shift>,
    /// Dropped sectors hold a marker, so that they count as unread in a saved copy too.
    pub volume: Box<dyn Volume>,
}

/// `None` unless the volume is shifted. It fails only if it is cancelled.
pub fn find_shifts(volume: &dyn Volume, progress: &Progress) -> Result<Option<Realignment>> {
    let geometry = volume.geometry();
    let mut landmark_set = LandmarkSet::of(volume, 0..0, progress)?;
    let (mut shifts, mut realigned) = (Vec::<Shift>::new(), None::<Box<dyn Volume>>);
    // The volume was found by its superblock, so that is in its place, unless it is a spare one.
    let first_landmark = landmark_set.landmarks.first().map_or(0, |landmark| landmark.offset);
    let mut floor = geometry.start + SECTOR;
    if geometry.superblock < first_landmark {
        floor += (geometry.superblock - geometry.start) / SECTOR * SECTOR;
    }
    // A drop and a later repeat help only together, so the shifts are judged as a whole.
    let (first_score, mut best_score, mut kept, mut promised) =
        (landmark_set.score(), landmark_set.score(), 0, 0);
    while shifts.len() < MAX_SHIFTS {
        let current = realigned.as_deref().unwrap_or(volume);
        let Some(vote) = vote::first_shift(current, &landmark_set, floor, progress)? else { break };
        let Some(mut shift) = place::place(current, &vote, progress)? else { break };
        let Ok(image) = current.image().spliced(&[shift.splice]) else { break };
        let undo = |offset, earlier: &Shift| earlier.splice.source_of(offset);
        shift.dump_offset = shifts.iter().rev().fold(shift.splice.offset, undo);
        floor = shift.splice.gap().end + SECTOR;
        shifts.push(shift);
        let next = volume.reopen(image);
        landmark_set = LandmarkSet::of(&*next, 0..0, progress)?;
        (realigned, promised) = (Some(next), promised + vote.gain);
        if landmark_set.score() > best_score && landmark_set.score() - first_score >= promised / 2 {
            (best_score, kept) = (landmark_set.score(), shifts.len());
        }
    }
    shifts.truncate(kept);
    if shifts.is_empty() {
        return Ok(None);
    }
    let volume = volume.reopen(realign(volume.image(), &shifts)?);
    Ok(Some(Realignment { shifts, volume }))
}

/// Whether a check has seen anything that a shift could cause. The search for one costs far more.
pub fn is_suspected(volume: &dyn Volume, report: &CheckReport, last_files: &LastFiles) -> bool {
    let is_symptom = |finding: &Finding| finding.is_error() || finding.code == Code::ImageShort;
    report.findings.iter().any(is_symptom) || last_files.look_shifted(volume)
}

/// If a shift is behind what a check found, the finding of that shift. Otherwise `report` itself.
pub fn explain(
    volume: &dyn Volume,
    report: CheckReport,
    last_files: &LastFiles,
    progress: &Progress,
) -> Result<CheckReport> {
    if !is_suspected(volume, &report, last_files) {
        return Ok(report);
    }
    find_shifts(volume, progress)?.map_or(Ok(report), |realignment| realignment.report(progress))
}

fn realign(image: &Image, shifts: &[Shift]) -> Result<Image> {
    let splices: Vec<Splice> = shifts.iter().map(|shift| shift.splice).collect();
    let mut image = image.spliced(&splices)?;
    splices.iter().try_for_each(|splice| image.mark_unread(splice.gap()))?;
    Ok(image)
}

impl Realignment {
    /// Whether the evidence leaves one place for each shift.
    pub fn is_exact(&self) -> bool {
        self.shifts.iter().all(|shift| shift.doubt.is_none())
    }

    /// The files that may have misplaced sectors, if a guess is wrong.
    pub fn doubted_inodes(&self) -> impl Iterator<Item = u64> {
        let doubts = self.shifts.iter().filter_map(|shift| shift.doubt.as_ref());
        doubts.flat_map(|doubt| doubt.inodes.iter().copied())
    }

    /// `realign the dump: insert 512 bytes at 0xbb800`
    pub fn title(&self) -> String {
        let splices = self.shifts.iter().map(|shift| shift.splice.to_string());
        format!("realign the dump: {}", series(splices))
    }

    /// The one finding that stands for all that the shifts make look wrong.
    pub fn report(&self, progress: &Progress) -> Result<CheckReport> {
        let described = self.shifts.iter().take(MAX_DESCRIBED).map(Shift::describe);
        let more = self.shifts.len().checked_sub(MAX_DESCRIBED).filter(|more| *more > 0);
        let more = more.map(|more| format!("has {}", counted(more, "more shift")));
        let what = described.chain(more).collect::<Vec<_>>().join(", and ");
        let message = format!("The dump {what}, so the sectors that follow are out of place.");
        let (first, shifts) = (self.shifts[0].dump_offset, self.shifts.clone());
        let mut fix = Fix::new(self.title(), move |volume| realign(volume.image(), &shifts));
        let mut finding = Finding::over(Code::DumpShifted, first..first + SECTOR, message);
        let mut names = Names::default();
        if !self.is_exact() {
            fix = fix.guessing("the position was inferred from the files' contents");
            finding.message += " The position is a guess, so repair does not apply it; use the realign command. \
                 extract realigns the dump as it reads.";
            finding.inodes = self.doubted_inodes().collect();
            names = Names::collect(&*self.volume, progress)?;
        }
        let not_checked = vec!["everything else, until the dump is realigned".to_owned()];
        Ok(CheckReport { findings: vec![finding.fixed_by(fix)], not_checked, names })
    }
}
