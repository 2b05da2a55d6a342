//! A repair that costs none of the files that the search can recover.

use std::collections::HashSet;

use super::{Recovered, Recovery, Scope, search};
use crate::check::{self, Repair, RepairOptions};
use crate::image::{Image, is_blank};
use crate::support::numbers::counted;
use crate::support::{Error, Progress, Result};
use crate::volume::write::BlockOwnership;
use crate::volume::{Code, Kind, Run, RunKind, Volume};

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
    let after = |repair: &Repair| {
        volume.reopen(repair.steps.last().map_or(volume.image(), |step| &step.1).clone())
    };
    if !safe.steps.is_empty()
        && let Some(why) = reason_to_wait(volume, &*after(&safe), options, progress)?
    {
        let (withheld, remaining) = ([why.to_owned()].into(), check::check(volume, progress)?);
        return Ok(Repair { steps: Vec::new(), withheld, remaining, ..safe });
    }
    if !options.all || (safe.refusal().is_some() && !options.trusts_reading) {
        return Ok(safe);
    }
    let searched = after(&safe);
    let recovery = search(&*searched, Scope::Lost, progress)?;
    if recovery.found().iter().all(|found| found.runs.is_empty()) {
        return check::repair(volume, doubts, options, progress);
    }
    let title = format!("adopt {}", counted(recovery.found().len(), "recovered file"));
    let withhold = |mut safe: Repair, harm: &str| {
        safe.withheld
            .insert(format!("{title} and apply the other fixes, because that would {harm}"));
        Ok(safe)
    };
    let adopted = recovery.adopt_all(&*searched, progress).and_then(|image| {
        let overwrites = overwrites_lost_data(&recovery, &*searched, &image)?;
        if overwrites { recovery.adopt_copies(&*searched, progress) } else { Ok(image) }
    });
    let adopted = match adopted {
        Ok(image) => image,
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        Err(error) => return withhold(safe, &format!("fail: {error}")),
    };
    if check::fills_unread(&*searched, &adopted, progress)? {
        return withhold(safe, "write to a sector that was never read");
    }
    let trusting = RepairOptions { trusts_reading: true, ..options };
    let mut rest = check::repair(&*volume.reopen(adopted.clone()), &[], trusting, progress)?;
    let last = rest.steps.last().map_or(&adopted, |step| &step.1);
    if overwrites_lost_data(&recovery, &*searched, last)? {
        return withhold(safe, "overwrite lost data; extract the files, then run adopt all");
    }
    safe.steps.push((format!("{title} (a guess)"), adopted));
    safe.steps.append(&mut rest.steps);
    Ok(Repair { steps: safe.steps, had_errors: safe.had_errors, ..rest })
}

fn data_runs(found: &Recovered) -> impl Iterator<Item = &Run> {
    let is_file = found.inode.kind != Kind::Directory;
    found.runs.iter().filter(move |run| is_file && run.kind != RunKind::Index)
}

/// Why the safe fixes that lead to `after` must wait, if they must.
fn reason_to_wait(
    before: &dyn Volume,
    after: &dyn Volume,
    options: RepairOptions,
    progress: &Progress,
) -> Result<Option<&'static str>> {
    let lost = search(before, Scope::Lost, progress)?;
    if hides_files(&lost, Scope::Lost, after, progress)? {
        return Ok(Some(
            "the fixes, because they would hide files that extract can recover; adopt those first",
        ));
    }
    // Lost blocks only waste space, so a removed tree matters more. Any other error matters more
    // than deleted files, of which every used disk has some.
    let findings = check::check(before, progress)?.findings;
    if options.trusts_reading
        || findings.iter().any(|it| it.is_error() && it.code != Code::BlocksLost)
    {
        return Ok(None);
    }
    let deleted = search(before, Scope::LostAndDeleted, progress)?;
    let is_removed_tree = |it: &Recovered| it.is_deleted && it.inode.kind == Kind::Directory;
    let hides_tree = deleted.found().iter().any(is_removed_tree)
        && hides_files(&deleted, Scope::LostAndDeleted, after, progress)?;
    Ok(hides_tree.then_some(
        "the fixes, because they would hide deleted files; save those with extract --deleted, \
         then add --trust-reading",
    ))
}

/// Whether a file of the `earlier` search is neither found in `after` nor part of it.
fn hides_files(
    earlier: &Recovery,
    scope: Scope,
    after: &dyn Volume,
    progress: &Progress,
) -> Result<bool> {
    if earlier.found().iter().all(|found| found.runs.is_empty()) {
        return Ok(false);
    }
    let identity = |found: &Recovered| Vec::from_iter(data_runs(found).map(Run::bytes));
    let later: HashSet<_> = search(after, scope, progress)?.found().iter().map(identity).collect();
    let ownership = BlockOwnership::collect(after, 0, progress)?;
    let is_owned = |run: &Run| ownership.owned().contains_any(&run.blocks(after.geometry()));
    let is_kept =
        |found: &Recovered| later.contains(&identity(found)) || data_runs(found).all(is_owned);
    Ok(!earlier.found().iter().all(is_kept))
}

/// Whether `image` has changed a lost block that holds something, other than a directory or an
/// index that was recovered.
fn overwrites_lost_data(recovery: &Recovery, before: &dyn Volume, image: &Image) -> Result<bool> {
    let (geometry, mut guarded) = (before.geometry(), recovery.lost.clone());
    for found in recovery.found() {
        found.runs.iter().for_each(|run| guarded.remove(&run.blocks(geometry)));
        data_runs(found).for_each(|run| guarded.insert(&run.blocks(geometry)));
    }
    let holds_data = |block: u64| {
        let bytes =
            || before.image().bytes(geometry.offset_of(block), geometry.block_size as usize);
        guarded.contains(block) && !is_blank(&bytes())
    };
    let changed = image.changed_ranges(before.image())?;
    Ok(changed.into_iter().any(|bytes| {
        (geometry.block_at(bytes.start)..=geometry.block_at(bytes.end - 1)).any(holds_data)
    }))
}
