//! Applies fixes, causes first, until none is left that helps.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::guarantee::{Guarantee, Paths, Stakes};
use super::{CheckReport, Facts, MAX_HANDLED, MAX_LISTED, passes};
use crate::image::Image;
use crate::support::{Progress, Result};
use crate::volume::{BlockSet, Code, Finding, Fix, FixFailure, Flag, Phase, Severity, Volume};

/// A repair that takes this many checks, or sees this many findings in all, is getting nowhere.
const MAX_ROUNDS: usize = 200;
const MAX_FINDINGS_SEEN: usize = 40_000;

/// The search for the harmful fix among many walks the tree again and again. So each of them
/// counts as this many findings.
const SEARCH_WEIGHT: usize = 16;

/// A finding that comes back this often is being undone by another fix, so neither is kept.
const MAX_RETURNS: u8 = 8;

/// After this many failures in a round, the volume is probably full.
const MAX_FAILURES: usize = 8;

/// How many of a finding's faulty bytes count towards its identity.
const IDENTITY_BYTES: u64 = 512;

/// How far a repair may go.
#[derive(Clone, Copy, Default)]
pub struct RepairOptions {
    /// Also apply the first choice for every other error, though it is a guess or loses something.
    pub all: bool,
    /// Go on even if the volume may be misread.
    pub trusts_reading: bool,
}

/// What a repair would do. The caller decides whether to keep it.
#[derive(Default)]
pub struct Repair {
    /// What was done, and the image after it.
    pub steps: Vec<(String, Image)>,
    /// The fixes that were tried but would have done harm, each with that harm.
    pub withheld: BTreeSet<String>,
    pub remaining: CheckReport,
    /// Whether there were errors to begin with.
    pub had_errors: bool,
    /// Over all its rounds so far.
    findings_seen: usize,
}

/// The caller's own test of a fixed volume. It gives the harm, as words that follow "it would".
pub type Safeguard<'a> = &'a dyn Fn(&dyn Volume) -> Result<Option<String>>;

impl Repair {
    /// A repair that has done nothing yet.
    pub fn starting_from(report: CheckReport) -> Self {
        Self { had_errors: report.has_errors(), remaining: report, ..Self::default() }
    }

    /// Adds the fixes that are sure and lose nothing, or with `allows_loss` the first choice for
    /// every error. `volume` is as the steps so far have left it.
    pub fn apply_fixes(
        &mut self,
        volume: &dyn Volume,
        allows_loss: bool,
        safeguard: Safeguard,
        progress: &Progress,
    ) -> Result<()> {
        let mut planner = Planner::new(allows_loss, safeguard);
        self.steps.extend(planner.run(volume, &mut self.findings_seen, progress)?);
        self.withheld.append(&mut planner.withheld);
        let last = self.result_on(volume);
        self.remaining = passes::run(&mut Facts::new(&*last, progress), MAX_LISTED)?;
        self.remaining.findings.retain(|finding| finding.code != Code::ReadingDoubtful);
        Ok(())
    }

    /// The volume after the last step.
    pub fn result_on(&self, volume: &dyn Volume) -> Box<dyn Volume> {
        volume.reopen(self.steps.last().map_or(volume.image(), |step| &step.1).clone())
    }

    pub fn withhold(&mut self, title: &str, harm: &str) {
        self.withheld.insert(describe_withheld(title, harm));
    }

    /// The reason why nothing was tried, if the volume may be misread, or is shifted at a place
    /// that is only guessed.
    pub fn refusal(&self) -> Option<&Finding> {
        self.remaining.shift().or(self.remaining.reading_doubt())
    }
}

/// A state of the volume, and what a check found in it.
struct Checked {
    volume: Box<dyn Volume>,
    report: CheckReport,
    stakes: Stakes,
}

impl Checked {
    /// Of `held`, the blocks that are lost count as wanted, though no finding may ask for them.
    fn new(volume: Box<dyn Volume>, held: BlockSet, progress: &Progress) -> Result<Self> {
        let mut facts = Facts::new(&*volume, progress);
        facts.blocks.held = held;
        let mut report = passes::run(&mut facts, MAX_HANDLED)?;
        report.findings.retain(|finding| finding.code != Code::ReadingDoubtful);
        let stakes = facts.into();
        Ok(Self { volume, report, stakes })
    }

    /// A fix may remove the sign that a file lacks blocks, or cut blocks from a file. Those blocks
    /// must then be saved, and not freed as waste.
    fn blocks_to_hold(&self, phase: Phase) -> BlockSet {
        let blocks = &self.stakes.blocks;
        if phase == Phase::Volume {
            return blocks.held.clone();
        }
        let mut held = blocks.owned.clone();
        held.insert_all(&blocks.wanted);
        held
    }
}

fn describe_withheld(title: &str, harm: &str) -> String {
    format!("{title}, because that would {harm}")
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
    code: Code,
    finding: Identity,
    index: usize,
}

/// Chooses the fixes for each round, from what came of earlier ones.
struct Planner<'a> {
    allows_loss: bool,
    safeguard: Safeguard<'a>,
    /// The fixes that failed, did harm or did not help.
    useless: HashSet<(Identity, usize)>,
    /// How often each finding was fixed, and how many steps came before the first time.
    fixed: HashMap<Identity, (u8, usize)>,
    /// The findings that kept coming back.
    abandoned: HashSet<Identity>,
    withheld: BTreeSet<String>,
}

impl<'s> Planner<'s> {
    fn new(allows_loss: bool, safeguard: Safeguard<'s>) -> Self {
        let (useless, fixed, abandoned, withheld) = Default::default();
        Self { allows_loss, safeguard, useless, fixed, abandoned, withheld }
    }

    fn run(
        &mut self,
        volume: &dyn Volume,
        findings_seen: &mut usize,
        progress: &Progress,
    ) -> Result<Vec<(String, Image)>> {
        let after_steps = |steps: &[(String, Image)]| {
            let image = steps.last().map_or(volume.image(), |step| &step.1);
            Checked::new(volume.reopen(image.clone()), BlockSet::default(), progress)
        };
        let mut steps = Vec::new();
        let mut current = after_steps(&steps)?;
        // After these numbers of steps, a later check would still know which blocks are wanted.
        let mut stopping_points = vec![0];
        let mut steps_at_retry = 0;
        for _ in 0..MAX_ROUNDS {
            if *findings_seen > MAX_FINDINGS_SEEN {
                break;
            }
            *findings_seen += current.report.findings.len();
            let mut attempts = self.next_attempts(&current);
            let Some(phase) = attempts.first().map(|attempt| attempt.code.policy().phase) else {
                if self.useless.is_empty() || steps_at_retry == steps.len() {
                    break;
                }
                // What failed earlier may work now.
                self.useless.clear();
                self.withheld.clear();
                steps_at_retry = steps.len();
                continue;
            };
            let images = self.apply(&mut attempts, &current, phase, findings_seen)?;
            let Some(last) = images.last() else { continue };
            let after = Checked::new(
                current.volume.reopen(last.clone()),
                current.blocks_to_hold(phase),
                progress,
            )?;
            let open =
                after.report.findings.iter().map(|finding| Identity::of(finding, last)).collect();
            if self.record(&attempts, &open, steps.len()) {
                let befores = std::iter::once(current.volume.image()).chain(&images);
                for ((attempt, image), before) in attempts.iter().zip(&images).zip(befores) {
                    if !image.changed_ranges(before)?.is_empty() {
                        steps.push((attempt.fix.with_caveats(), image.clone()));
                    }
                }
                stopping_points.extend((!after.stakes.blocks.is_only_held).then_some(steps.len()));
                current = after;
            }
            if let Some(steps_before) = self.abandon_returning() {
                stopping_points.retain(|count| *count <= steps_before);
                steps.truncate(stopping_points.last().copied().unwrap_or(0));
                current = after_steps(&steps)?;
            }
        }
        let unsafe_steps = steps.split_off(stopping_points.last().copied().unwrap_or(0));
        if let Some((title, _)) = unsafe_steps.first() {
            self.withhold(
                title,
                "leave lost blocks that can't be saved, and hide that a file may need them",
            );
        }
        Ok(steps)
    }

    fn withhold(&mut self, title: &str, harm: &str) {
        self.withheld.insert(describe_withheld(title, harm));
    }

    /// A fix for each finding of the first code for which there is something to try. Safe fixes
    /// all come first, as one of them may show the right answer to another finding.
    fn next_attempts<'a>(&self, checked: &'a Checked) -> Vec<Attempt<'a>> {
        let (findings, image) = (&checked.report.findings, checked.volume.image());
        let is_unsure = findings
            .iter()
            .any(|finding| finding.is_error() && finding.code.has(Flag::DoubtsGeometry));
        // Under a wrong geometry, sound files look like garbage.
        let may_lose = |finding: &Finding| {
            self.allows_loss
                && finding.is_error()
                && (!is_unsure || finding.code.policy().phase == Phase::Volume)
        };
        let of_first_code = |may_lose: &dyn Fn(&Finding) -> bool| {
            let mut chosen = findings
                .iter()
                .filter_map(|finding| self.choose(finding, image, may_lose(finding)))
                .peekable();
            let code = chosen.peek().map(|attempt| attempt.code);
            chosen.take_while(|attempt| Some(attempt.code) == code).collect::<Vec<_>>()
        };
        let safe = of_first_code(&|_| false);
        if safe.is_empty() { of_first_code(&may_lose) } else { safe }
    }

    fn choose<'a>(
        &self,
        finding: &'a Finding,
        image: &Image,
        may_lose: bool,
    ) -> Option<Attempt<'a>> {
        let identity = Identity::of(finding, image);
        if finding.severity == Severity::Note || self.abandoned.contains(&identity) {
            return None;
        }
        let (index, fix) = finding.fixes.iter().enumerate().find(|&(index, fix)| {
            (fix.is_safe() || (may_lose && index == 0))
                && !self.useless.contains(&(identity, index))
        })?;
        Some(Attempt { fix, code: finding.code, finding: identity, index })
    }

    /// Drops the attempts that fail or do harm, and returns the image after each of the others.
    fn apply(
        &mut self,
        attempts: &mut Vec<Attempt>,
        checked: &Checked,
        phase: Phase,
        findings_seen: &mut usize,
    ) -> Result<Vec<Image>> {
        let (before, stakes) = (&*checked.volume, &checked.stakes);
        let guarantee = Guarantee {
            before,
            stakes,
            allows_loss: self.allows_loss,
            restores_tables: phase == Phase::Volume,
        };
        let (paths, mut failures) = (guarantee.paths()?, 0);
        loop {
            let fixes: Vec<&Fix> = attempts.iter().map(|attempt| attempt.fix).collect();
            let index = match Fix::apply_all(&fixes, before) {
                Err(FixFailure { index, .. }) => index,
                Ok(images) => match first_harmful(&guarantee, &paths, self.safeguard, &images)? {
                    None => return Ok(images),
                    Some((index, harm)) => {
                        self.withhold(&fixes[index].title, &harm);
                        *findings_seen += SEARCH_WEIGHT * fixes.len();
                        index
                    }
                },
            };
            failures += 1;
            let failed = match failures {
                _ if *findings_seen > MAX_FINDINGS_SEEN => 0..attempts.len(),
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

/// If the last of these images is harmed, finds the one in which harm began.
fn first_harmful(
    guarantee: &Guarantee,
    paths: &Paths,
    safeguard: Safeguard,
    images: &[Image],
) -> Result<Option<(usize, String)>> {
    let harm_in = |image: &Image| {
        let after = guarantee.before.reopen(image.clone());
        guarantee.harm(&*after, paths)?.map_or_else(|| safeguard(&*after), |harm| Ok(Some(harm)))
    };
    let Some((last, earlier)) = images.split_last() else { return Ok(None) };
    let Some(harm) = harm_in(last)? else { return Ok(None) };
    let index = earlier.partition_point(|image| matches!(harm_in(image), Ok(None)));
    Ok(Some((index, harm_in(&images[index])?.unwrap_or(harm))))
}
