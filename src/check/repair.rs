//! Applies fixes, causes first, until none is left that helps.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::{CheckReport, Facts, MAX_LISTED, check, passes};
use crate::image::Image;
use crate::support::{Progress, Result};
use crate::volume::{Finding, Fix, FixFailure, Flag, Phase, Severity, Volume};

/// How many findings of one code are fixed between two checks.
const MAX_PER_ROUND: usize = 100_000;

/// A repair that takes this many checks, or sees this many findings in all, is getting nowhere.
const MAX_ROUNDS: usize = 200;
const MAX_FINDINGS_SEEN: usize = 100_000;

/// A finding that comes back this often is being undone by another fix, so neither is kept.
const MAX_RETURNS: u8 = 8;

/// After this many failures in a round, the volume is probably full.
const MAX_FAILURES: usize = 8;

/// How many of a finding's faulty bytes count towards its identity.
const IDENTITY_BYTES: u64 = 512;

/// What a repair would do. The caller decides whether to keep it.
pub struct Repair {
    /// What was done, and the image after it.
    pub steps: Vec<(String, Image)>,
    pub remaining: CheckReport,
    /// Whether there were errors to begin with.
    pub had_errors: bool,
}

/// Recognises a finding in a later check: the same fault, in the same files and the same bytes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Identity(u64);

impl Identity {
    fn of(finding: &Finding, image: &Image) -> Self {
        let Finding { code, severity, bytes, inodes, .. } = finding;
        let length = bytes.end.saturating_sub(bytes.start).min(IDENTITY_BYTES);
        let parts = (code, severity, bytes, inodes, image.bytes(bytes.start, length as usize));
        Self(BuildHasherDefault::<DefaultHasher>::new().hash_one(parts))
    }
}

/// A fix to try, with its finding and its index among that finding's fixes.
struct Attempt<'a> {
    fix: &'a Fix,
    finding: Identity,
    index: usize,
}

/// Chooses the fixes for each round, from what came of earlier ones.
#[derive(Default)]
struct Planner {
    allows_loss: bool,
    /// The fixes that failed or did not help.
    useless: HashSet<(Identity, usize)>,
    /// How often each finding was fixed, and how many steps came before the first time.
    fixed: HashMap<Identity, (u8, usize)>,
    /// The findings that kept coming back.
    abandoned: HashSet<Identity>,
}

/// Applies the fixes that lose nothing. With `all`, also the first choice for every other error.
pub fn repair(volume: &dyn Volume, all: bool, progress: &Progress) -> Result<Repair> {
    let recheck = |volume: &dyn Volume| passes::run(Facts::new(volume, progress), MAX_PER_ROUND);
    let mut planner = Planner { allows_loss: all, ..Planner::default() };
    let mut current = volume.reopen(volume.image().clone());
    let mut report = recheck(&*current)?;
    let (had_errors, mut steps) = (report.has_errors(), Vec::new());
    let (mut findings_seen, mut steps_at_retry) = (0, 0);
    for _ in 0..MAX_ROUNDS {
        if findings_seen > MAX_FINDINGS_SEEN {
            break;
        }
        findings_seen += report.findings.len();
        let mut attempts = planner.next_attempts(&report, current.image());
        if attempts.is_empty() {
            if planner.useless.is_empty() || steps_at_retry == steps.len() {
                break;
            }
            // What failed earlier may work now.
            planner.useless.clear();
            steps_at_retry = steps.len();
            continue;
        }
        let images = planner.apply(&mut attempts, &*current);
        let Some(last) = images.last() else { continue };
        let fixed = current.reopen(last.clone());
        let after = recheck(&*fixed)?;
        let open = after.findings.iter().map(|finding| Identity::of(finding, last)).collect();
        if planner.record(&attempts, &open, steps.len()) {
            let befores = std::iter::once(current.image()).chain(&images);
            for ((attempt, image), before) in attempts.iter().zip(&images).zip(befores) {
                if !image.changes_from(before)?.is_empty() {
                    steps.push((attempt.fix.with_loss(), image.clone()));
                }
            }
            (current, report) = (fixed, after);
        }
        if let Some(steps_before) = planner.abandon_returning() {
            steps.truncate(steps_before);
            current = volume.reopen(steps.last().map_or(volume.image(), |step| &step.1).clone());
            report = recheck(&*current)?;
        }
    }
    let is_long = report.findings.len() > MAX_LISTED;
    let remaining = if is_long { check(&*current, progress)? } else { report };
    Ok(Repair { steps, remaining, had_errors })
}

impl Planner {
    /// A fix for each finding of the first code for which there is something to try.
    fn next_attempts<'a>(&self, report: &'a CheckReport, image: &Image) -> Vec<Attempt<'a>> {
        let doubts =
            |finding: &Finding| finding.is_error() && finding.code.has(Flag::DoubtsGeometry);
        let is_unsure = report.findings.iter().any(doubts);
        let choose = |finding| Some((finding, self.choose(finding, image, is_unsure)?));
        let mut chosen = report.findings.iter().filter_map(choose).peekable();
        let code = chosen.peek().map(|(finding, _)| finding.code);
        chosen
            .map_while(|(finding, attempt)| (Some(finding.code) == code).then_some(attempt))
            .collect()
    }

    fn choose<'a>(&self, finding: &'a Finding, image: &Image, unsure: bool) -> Option<Attempt<'a>> {
        let identity = Identity::of(finding, image);
        if finding.severity == Severity::Note || self.abandoned.contains(&identity) {
            return None;
        }
        // Under a wrong geometry, sound files look like garbage.
        let is_trusted = !unsure || finding.code.policy().phase == Phase::Volume;
        let may_lose = self.allows_loss && finding.is_error() && is_trusted;
        let (index, fix) = finding.fixes.iter().enumerate().find(|&(index, fix)| {
            (fix.loses.is_none() || (may_lose && index == 0))
                && !self.useless.contains(&(identity, index))
        })?;
        Some(Attempt { fix, finding: identity, index })
    }

    /// Drops the attempts that can't be applied, and returns the image after each of the others.
    fn apply(&mut self, attempts: &mut Vec<Attempt>, volume: &dyn Volume) -> Vec<Image> {
        let mut failures = 0;
        loop {
            let fixes: Vec<&Fix> = attempts.iter().map(|attempt| attempt.fix).collect();
            let index = match Fix::apply_all(&fixes, volume) {
                Ok(images) => return images,
                Err(FixFailure { index, .. }) => index,
            };
            failures += 1;
            let failed = match failures {
                ..MAX_FAILURES => index..index + 1,
                MAX_FAILURES => index..attempts.len(),
                _ => 0..attempts.len(),
            };
            self.useless
                .extend(attempts.drain(failed).map(|failed| (failed.finding, failed.index)));
        }
    }

    /// Notes which of the attempts made their findings go away, and says whether any did.
    fn record(&mut self, attempts: &[Attempt], open: &HashSet<Identity>, steps: usize) -> bool {
        for &Attempt { finding, index, .. } in attempts {
            if open.contains(&finding) {
                self.useless.insert((finding, index));
            } else {
                self.fixed.entry(finding).or_insert((0, steps)).0 += 1;
            }
        }
        attempts.iter().any(|attempt| !open.contains(&attempt.finding))
    }

    /// Gives up on findings that keep coming back, and says how many steps came before their fixes.
    fn abandon_returning(&mut self) -> Option<usize> {
        let returning = self.fixed.iter().filter(|(_, (times, _))| *times >= MAX_RETURNS);
        let steps_before = returning.clone().map(|(_, (_, steps))| *steps).min()?;
        self.abandoned.extend(returning.map(|(identity, _)| identity));
        self.fixed.retain(|_, (_, steps)| *steps < steps_before);
        Some(steps_before)
    }
}
