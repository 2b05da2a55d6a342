//! A repair that adopts what can be recovered before any fix gives it up.

use super::{Scope, search};
use crate::check::{self, Repair, RepairOptions};
use crate::support::numbers::counted;
use crate::support::{Error, Progress, Result};
use crate::volume::Volume;

/// As [`check::repair`]. The fixes that `all` allows would destroy what the search goes by, so
/// they come only after the safe ones and the adoption. If that can't be done, they are withheld.
pub fn repair(
    volume: &dyn Volume,
    doubts: &[String],
    options: RepairOptions,
    progress: &Progress,
) -> Result<Repair> {
    let mut safe =
        check::repair(volume, doubts, RepairOptions { all: false, ..options }, progress)?;
    if !options.all || (safe.refusal().is_some() && !options.trusts_reading) {
        return Ok(safe);
    }
    let after = |repair: &Repair| {
        volume.reopen(repair.steps.last().map_or(volume.image(), |step| &step.1).clone())
    };
    let recovery = search(&*after(&safe), Scope::Lost, progress)?;
    if recovery.found().iter().all(|found| found.runs.is_empty()) {
        return check::repair(volume, doubts, options, progress);
    }
    let title = format!("adopt {}", counted(recovery.found().len(), "recovered file"));
    match recovery.adopt_all(&*after(&safe), progress) {
        Ok(image) if check::fills_unread(&*after(&safe), &image, progress)? => {
            let harm = "write to a sector that was never read";
            safe.withheld
                .insert(format!("{title} and apply the other fixes, as that would {harm}"));
            return Ok(safe);
        }
        Ok(image) => safe.steps.push((format!("{title} (a guess)"), image)),
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        Err(error) => {
            safe.withheld
                .insert(format!("the other fixes, as it failed to {title} first: {error}"));
            return Ok(safe);
        }
    }
    let trusting = RepairOptions { trusts_reading: true, ..options };
    let mut rest = check::repair(&*after(&safe), &[], trusting, progress)?;
    safe.steps.append(&mut rest.steps);
    Ok(Repair { steps: safe.steps, had_errors: safe.had_errors, ..rest })
}
