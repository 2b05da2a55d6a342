//! A repair that costs none of the files that the search can recover.
//!
//! The safe fixes come first. The fixes that `all` allows would destroy what the search goes by,
//! so what it finds is adopted before them.

use super::recoverable::Recoverable;
use super::{Recovered, Scope, search};
use crate::check::{self, CheckReport, Repair, RepairOptions};
use crate::image::Image;
use crate::support::numbers::counted;
use crate::support::{Error, Progress, Result};
use crate::volume::{BlockSet, Code, Kind, Volume};

/// A directory that was just removed has a block among this many at the top of the free list.
const RECENTLY_FREED: usize = 8;

const OVERWRITES: &str = "overwrite lost data";

/// Checks the volume, and works out its fixes. `doubts` are detection's, if it has any.
pub fn repair(
    volume: &dyn Volume,
    doubts: &[String],
    options: RepairOptions,
    progress: &Progress,
) -> Result<Repair> {
    let report = check::check(volume, progress)?.with_doubts(volume.geometry(), doubts);
    let mut repair = Repair::starting_from(report);
    if repair.remaining.is_sound() || (repair.refusal().is_some() && !options.trusts_reading) {
        return Ok(repair);
    }
    let recovery = search(volume, Scope::Lost, progress)?;
    let removed = match recovery.has_carved() || options.trusts_reading {
        true => None,
        false => removed_files(volume, &repair.remaining, progress)?,
    };
    let lost = Some(Recoverable::of(&recovery, Scope::Lost)?);
    let mut guard = Guard { lost, removed, lost_data: None, progress };
    repair.apply_fixes(volume, false, &|after| guard.harm(after), progress)?;
    if !options.all || repair.remaining.is_sound() {
        return Ok(repair);
    }
    // Adoption may need a directory that only a lossy fix makes usable, so it gets a second try.
    for _ in 0..2 {
        let steps = repair.steps.len();
        let is_adopted = adopt(&mut repair, volume, &mut guard)?;
        repair.apply_fixes(
            &*repair.result_on(volume),
            true,
            &|after| guard.harm(after),
            progress,
        )?;
        if is_adopted || repair.steps.len() == steps {
            break;
        }
    }
    Ok(repair)
}

/// Adds the step that adopts all that the search finds. Says whether nothing is left to adopt.
fn adopt(repair: &mut Repair, volume: &dyn Volume, guard: &mut Guard) -> Result<bool> {
    let (volume, progress) = (repair.result_on(volume), guard.progress);
    let recovery = search(&*volume, Scope::Lost, progress)?;
    // What was withheld so far is tried again after this.
    repair.withheld.clear();
    if !recovery.has_carved() {
        return Ok(true);
    }
    let title = format!("adopt {}", counted(recovery.found().len(), "recovered file"));
    let (blocks, before) = (recovery.lost_data(), volume.image().clone());
    // What a recovered file's blocks hold lives on in that file, even if it must be written anew.
    let mut unclaimed = LostData { blocks: blocks.clone(), before: before.clone() };
    unclaimed.blocks.remove_all(&recovery.blocks_of(recovery.found().iter()));
    let lost_data = guard.lost_data.insert(LostData { blocks, before });
    let harm = match recovery.adopt_all(&*volume, progress) {
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        Err(error) => format!("fail: {error}"),
        Ok(image) if check::fills_unread(&*volume, &image, progress)? => {
            "write to a sector that was never read".to_owned()
        }
        Ok(image) if unclaimed.is_changed_in(&*volume.reopen(image.clone()))? => {
            format!("{OVERWRITES}; extract the files first, then use adopt all")
        }
        Ok(image) => {
            lost_data.before = image.clone();
            repair.steps.push((format!("{title} (a guess)"), image));
            guard.lost = None;
            return Ok(true);
        }
    };
    repair.withhold(&title, &harm);
    Ok(false)
}

/// The deleted files, if a directory was the last thing removed and they matter more than the errors.
///
/// Every used disk has deleted files, and rebuilding a free list loses the order by which they
/// are found. That is too high a price only for lost blocks, which merely waste space.
fn removed_files(
    volume: &dyn Volume,
    report: &CheckReport,
    progress: &Progress,
) -> Result<Option<Recoverable>> {
    let mut errors = report.findings.iter().filter(|finding| finding.is_error());
    if errors.any(|finding| finding.code != Code::BlocksLost) {
        return Ok(None);
    }
    let (mut is_list, mut freed_last) = (false, Vec::new());
    volume.free_space(&mut |run| {
        is_list |= run.holds_list;
        freed_last.extend((freed_last.len() < RECENTLY_FREED).then_some(run.blocks.start));
    });
    if !is_list {
        return Ok(None);
    }
    let recovery = search(volume, Scope::LostAndDeleted, progress)?;
    let is_removed_tree = |found: &Recovered| {
        let holds = |block: &u64| found.holds(volume.geometry().offset_of(*block));
        found.inode.kind == Kind::Directory && freed_last.iter().any(holds)
    };
    let has_tree = recovery.found().iter().any(is_removed_tree);
    has_tree.then(|| Recoverable::of(&recovery, Scope::LostAndDeleted)).transpose()
}

/// What each fix must leave as it is, beyond what the checker itself can see.
struct Guard<'a> {
    lost: Option<Recoverable>,
    removed: Option<Recoverable>,
    lost_data: Option<LostData>,
    progress: &'a Progress,
}

impl Guard<'_> {
    fn harm(&self, after: &dyn Volume) -> Result<Option<String>> {
        let hidden = |files: &Option<Recoverable>| {
            files.as_ref().map_or(Ok(None), |files| files.first_hidden(after, self.progress))
        };
        if self.lost_data.as_ref().map_or(Ok(false), |data| data.is_changed_in(after))? {
            return Ok(Some(OVERWRITES.to_owned()));
        } else if let Some(path) = hidden(&self.lost)? {
            return Ok(Some(format!("hide {path}, which extract can recover; adopt it first")));
        }
        Ok(hidden(&self.removed)?.map(|_| {
            "hide deleted files; save them with extract --deleted, then add --trust-reading".into()
        }))
    }
}

/// The lost blocks that hold something. The search may have misjudged any of them.
struct LostData {
    blocks: BlockSet,
    before: Image,
}

impl LostData {
    fn is_changed_in(&self, after: &dyn Volume) -> Result<bool> {
        let geometry = after.geometry();
        let mut changed = after.image().changed_ranges(&self.before)?.into_iter();
        Ok(changed.any(|bytes| {
            let last = geometry.block_at(bytes.end - 1);
            self.blocks.contains_any(&(geometry.block_at(bytes.start)..last + 1))
        }))
    }
}
