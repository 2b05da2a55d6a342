//! Applies fixes, causes first, until none is left that helps.

use std::collections::{HashMap, HashSet};

use super::scan::Scan;
use super::{CheckReport, Unread, check, examine};
use crate::image::Image;
use crate::support::{Progress, Result};
use crate::volume::{Code, Failure, Finding, Fix, Severity, Volume};

/// How many findings of one code are fixed between two checks.
const MAX_PER_ROUND: usize = 100_000;

/// Each round takes a check. No sound plan needs as many.
const MAX_ROUNDS: usize = 200;

/// Nor does one need to weigh as many findings, over all its rounds.
const MAX_WEIGHED: usize = 100_000;

/// A fault that keeps coming back is being undone by another fix. Neither does any good.
const MAX_RETURNS: u8 = 8;

/// After this many failures in a round, the volume is probably full.
const MAX_FAILURES: usize = 8;

pub struct Repair {
    /// What was done, and the image after it.
    pub steps: Vec<(String, Image)>,
    pub remaining: CheckReport,
    /// Whether there were errors to begin with.
    pub had_errors: bool,
}

/// What tells a finding from the others, from one check to the next.
type Identity = (Code, u64, String);

fn identity(finding: &Finding) -> Identity {
    (finding.code, finding.bytes.start, finding.message.clone())
}

/// A finding, and the rank of the fix that is to be tried on it.
type Attempt<'a> = (&'a Finding, usize);

struct Plan {
    /// Whether a fix may lose something.
    all: bool,
    /// The fixes that failed or did not help, since the volume last changed for the better.
    useless: HashSet<(Identity, usize)>,
    /// How often each fault was fixed, and how many steps came before the first time.
    applied: HashMap<Identity, (u8, usize)>,
    /// The faults that kept coming back.
    abandoned: HashSet<Identity>,
}

/// Applies the fixes that lose nothing. With `all`, also the first choice for every other error.
pub fn repair(volume: &dyn Volume, all: bool, progress: &Progress) -> Result<Repair> {
    let unread = Unread::default();
    let look = |volume: &dyn Volume| examine(Scan::new(volume, &unread, progress, MAX_PER_ROUND));
    let mut plan =
        Plan { all, useless: HashSet::new(), applied: HashMap::new(), abandoned: HashSet::new() };
    let mut current = volume.reopen(volume.image().clone());
    let (mut verdict, mut steps, mut steps_at_retry) = (look(&*current)?, Vec::new(), 0);
    let had_errors = verdict.has_errors();
    let mut weighed = 0;
    for _ in 0..MAX_ROUNDS {
        if weighed > MAX_WEIGHED {
            break;
        }
        weighed += verdict.findings.len();
        let attempts = plan.next_attempts(&verdict);
        if attempts.is_empty() {
            if plan.useless.is_empty() || steps_at_retry == steps.len() {
                break;
            }
            // What failed earlier may work now.
            plan.useless.clear();
            steps_at_retry = steps.len();
            continue;
        }
        let (attempts, images) = plan.apply(attempts, &*current);
        let Some(last) = images.last() else { continue };
        let mended = current.reopen(last.clone());
        let after = look(&*mended)?;
        if plan.has_helped(&attempts, &after, steps.len()) {
            record(&mut steps, current.image(), &attempts, images)?;
            (current, verdict) = (mended, after);
        }
        if let Some(steps_before) = plan.abandon_returning() {
            steps.truncate(steps_before);
            current = volume.reopen(steps.last().map_or(volume.image(), |step| &step.1).clone());
            verdict = look(&*current)?;
        }
    }
    let is_long = verdict.findings.len() > super::MAX_LISTED;
    let remaining = if is_long { check(&*current, &unread, progress)? } else { verdict };
    Ok(Repair { steps, remaining, had_errors })
}

fn record(
    steps: &mut Vec<(String, Image)>,
    start: &Image,
    attempts: &[Attempt],
    images: Vec<Image>,
) -> Result<()> {
    let mut before = start.clone();
    for ((finding, rank), image) in attempts.iter().zip(images) {
        let fix = &finding.fixes[*rank];
        if !image.changes_from(&before)?.is_empty() {
            steps.push((fix.with_loss(), image.clone()));
        }
        before = image;
    }
    Ok(())
}

impl Plan {
    /// The findings of the earliest code for which there is something to try.
    fn next_attempts<'a>(&self, verdict: &'a CheckReport) -> Vec<Attempt<'a>> {
        // Under a wrong geometry, sound files look like garbage.
        let is_unsure = verdict.findings.iter().any(|finding| {
            finding.severity == Severity::Error
                && matches!(finding.code, Code::SuperblockLost | Code::GeometryWrong)
        });
        let attempt = |finding: &'a Finding| Some((finding, self.choose(finding, is_unsure)?));
        let mut attempts = verdict.findings.iter().filter_map(attempt).peekable();
        let code = attempts.peek().map(|(finding, _)| finding.code);
        attempts.take_while(|(finding, _)| Some(finding.code) == code).collect()
    }

    fn choose(&self, finding: &Finding, is_unsure: bool) -> Option<usize> {
        let identity = identity(finding);
        if finding.severity == Severity::Note || self.abandoned.contains(&identity) {
            return None;
        }
        let may_lose = self.all
            && finding.severity == Severity::Error
            && (!is_unsure || finding.code <= Code::TableBroken);
        (0..finding.fixes.len()).find(|rank| {
            (finding.fixes[*rank].loses.is_none() || (may_lose && *rank == 0))
                && !self.useless.contains(&(identity.clone(), *rank))
        })
    }

    /// Gives up on faults that keep coming back, and says how many steps came before their fixes.
    fn abandon_returning(&mut self) -> Option<usize> {
        let returning = self.applied.iter().filter(|(_, (times, _))| *times >= MAX_RETURNS);
        let steps_before = returning.clone().map(|(_, (_, steps))| *steps).min()?;
        self.abandoned.extend(returning.map(|(identity, _)| identity.clone()));
        self.applied.retain(|_, (_, steps)| *steps < steps_before);
        Some(steps_before)
    }

    fn give_up(&mut self, attempts: &[Attempt]) {
        self.useless.extend(attempts.iter().map(|(finding, rank)| (identity(finding), *rank)));
    }

    /// Gives the attempts that could be applied, and the image after each.
    fn apply<'a>(
        &mut self,
        mut attempts: Vec<Attempt<'a>>,
        volume: &dyn Volume,
    ) -> (Vec<Attempt<'a>>, Vec<Image>) {
        let mut failures = 0;
        loop {
            let fixes: Vec<&Fix> = attempts.iter().map(|(own, rank)| &own.fixes[*rank]).collect();
            match Fix::apply_all(&fixes, volume) {
                Ok(images) => return (attempts, images),
                Err(Failure { index, .. }) => {
                    failures += 1;
                    let failed = match failures {
                        ..MAX_FAILURES => index..index + 1,
                        MAX_FAILURES => index..attempts.len(),
                        _ => 0..attempts.len(),
                    };
                    self.give_up(&attempts.drain(failed).collect::<Vec<_>>());
                }
            }
        }
    }

    fn has_helped(
        &mut self,
        attempts: &[Attempt],
        after: &CheckReport,
        steps_before: usize,
    ) -> bool {
        let open: HashSet<Identity> = after.findings.iter().map(identity).collect();
        let (stubborn, gone): (Vec<Attempt>, Vec<Attempt>) =
            attempts.iter().partition(|(finding, _)| open.contains(&identity(finding)));
        self.give_up(&stubborn);
        for (finding, _) in &gone {
            self.applied.entry(identity(finding)).or_insert((0, steps_before)).0 += 1;
        }
        !gone.is_empty()
    }
}
