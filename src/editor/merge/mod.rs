//! Makes one good image from several reads of a disk.

mod compare;
mod reads;

use std::path::PathBuf;

use compare::Comparison;
pub use compare::DisputedSector;
use reads::Read;

use super::Editor;
use super::commands::Job;
use crate::check::find_shifts;
use crate::image::SECTOR;
use crate::support::numbers::counted;
use crate::support::{Progress, RangeSet, Result, fail, series};
use crate::volume::{DiskState, Owner};

/// What a merge did. The sectors that it leaves to the user are [`Editor::disputed_sectors`].
pub struct Merge {
    /// One line.
    pub summary: String,
    /// What the user should know of the reads.
    pub notes: Vec<String>,
}

impl Editor {
    /// Fills each unread sector from one of these dumps, as one step.
    pub fn merge(&mut self, others: Vec<PathBuf>) -> Result<Job<Merge>> {
        let mut notes = Vec::new();
        if !self.image().is_spliced() && self.image().recorded_defects().unread.is_empty() {
            notes.extend(self.with_document(reads::use_map_beside)?);
        }
        let (state, name) = (self.disk_state.clone(), self.document.name().to_owned());
        let volume = self.volume().ok();
        let job = Job::new("merging", move |progress| {
            if let Some(volume) = &volume
                && find_shifts(&**volume, progress)?.is_some()
            {
                return Err(fail!(
                    "{name} is shifted, so its sectors don't line up; realign it first"
                ));
            }
            let mut reads = vec![Read::new(&name, state.image.clone())];
            for path in &others {
                reads.push(Read::open(path, volume.as_deref(), &mut notes, progress)?);
            }
            for longer in reads.iter().filter(|read| read.image.len() > state.image.len()) {
                notes.push(format!(
                    "{} is longer than {name}; the extra part was ignored",
                    longer.name
                ));
            }
            let mut found = compare::compare(&reads, progress)?;
            name_subjects(state.with_image(found.image.clone()), &mut found.disputed, progress)?;
            Ok((found, reads, notes))
        });
        Ok(job.then(|editor, (found, reads, notes)| {
            Ok(Merge { summary: editor.commit_merge(found, &reads)?, notes })
        }))
    }

    fn commit_merge(&mut self, found: Comparison, reads: &[Read]) -> Result<String> {
        let sectors = |set: &RangeSet| set.size().div_ceil(SECTOR);
        let others = series(reads[1..].iter().map(|read| read.name.clone()));
        let filled = counted(sectors(&found.filled), "unread sector");
        self.commit(&format!("fill {filled} from {others}"), found.image)?;
        self.with_document(|document| document.confirm_sectors(&found.confirmed));
        let mut summary = format!("filled {filled} from {others}");
        if let left @ 1.. = sectors(&reads[0].defects.unread) - sectors(&found.filled) {
            summary += &format!("; {left} could not be filled from any read");
        }
        if !found.disputed.is_empty() {
            summary +=
                &format!("; the reads disagree on {}", counted(found.disputed.len(), "sector"));
        }
        self.disputed_sectors = found.disputed;
        Ok(summary)
    }

    /// The sectors on which the reads of the last merge disagree, by file.
    pub fn disputed_sectors(&self) -> &[DisputedSector] {
        &self.disputed_sectors
    }

    /// Gives the sector under the cursor the next read's bytes.
    pub fn take_sector(&mut self) -> Result<String> {
        let number = self.cursor.offset / SECTOR;
        let disputed = self.disputed_sectors.iter().find(|sector| sector.offset / SECTOR == number);
        let sector = disputed.ok_or_else(|| {
            fail!("the reads agree on sector {number}; merge lists the sectors where they differ")
        })?;
        let next =
            sector.held_by(self.image()).map_or(0, |held| (held + 1) % sector.versions.len());
        let (version, mut edited) = (&sector.versions[next], self.image().clone());
        edited.write(sector.offset, &version.bytes)?;
        self.commit_and_tell(format!("take sector {number} from {}", version.source()), edited)
    }

    /// Gives each disputed sector the bytes that most reads have, as one step.
    pub fn take_majority(&mut self) -> Result<String> {
        let (mut edited, mut count) = (self.image().clone(), 0_u64);
        for sector in &self.disputed_sectors {
            let Some(majority) = sector.majority() else { continue };
            edited.write(sector.offset, &majority.bytes)?;
            count += 1;
        }
        if count == 0 {
            return Err(fail!(
                "no disputed sector has a majority; that needs at least three reads"
            ));
        }
        self.commit_and_tell(format!("take the majority for {}", counted(count, "sector")), edited)
    }
}

/// Says what each sector belongs to, and sorts them by that.
fn name_subjects(
    mut state: DiskState,
    sectors: &mut [DisputedSector],
    progress: &Progress,
) -> Result<()> {
    for sector in sectors.iter_mut() {
        progress.advance(0)?;
        let start = state.volume_at(sector.offset, 0).map(|volume| volume.start());
        if let Some(volume) = start.and_then(|start| state.volume_mut(start)) {
            volume.fresh_owner_map(progress)?;
        }
        let volume = start.and_then(|start| state.volume(start));
        sector.subject = match (state.locate_unplaced(sector.offset, volume, None).owner, volume) {
            (Owner::File(inode, _), Some(volume)) => volume.name_of(inode.number),
            (Owner::Inode(_), _) => "inodes".to_owned(),
            (owner, _) => owner.describe(sector.offset),
        };
    }
    sectors.sort_by(|one, other| one.subject.cmp(&other.subject));
    Ok(())
}
