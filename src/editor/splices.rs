//! Edits that move bytes: inserting and deleting by hand, and realigning a shifted dump.

use super::Editor;
use super::commands::Job;
use crate::check::{Repair, find_shifts};
use crate::formats;
use crate::image::Splice;
use crate::support::{Progress, Result, fail, usage};
use crate::volume::{Anchor, DiskState, OpenVolume, Options, Volume};

impl Editor {
    /// `splice` is [`Splice::insert`] or [`Splice::delete`].
    pub fn splice_at_cursor(
        &mut self,
        splice: fn(u64, u64) -> Splice,
        length: u64,
    ) -> Result<String> {
        if length == 0 {
            return Err(usage!("give the number of bytes, such as 512 for a sector"));
        }
        let splice = splice(self.cursor.offset, length);
        self.commit_and_tell(splice.to_string(), self.image().spliced(&[splice])?)
    }

    /// Undoes the shifts of the current volume, even where their places are guessed.
    pub fn realign(&self) -> Result<Job<String>> {
        let volume = self.volume()?;
        let search = Job::new("realigning", move |progress| find_shifts(&*volume, progress));
        Ok(search.then(|editor, found| {
            let found = found
                .ok_or(fail!("no shift was found; use insert or delete to move bytes by hand"))?;
            let done = editor.commit_and_tell(found.title(), found.volume.image().clone())?;
            Ok(if found.is_exact() { done } else { format!("{done} (the position is a guess)") })
        }))
    }

    /// The disk state for the document's image, if bytes were moved since the last one. Volumes
    /// may have moved with them, so those are looked for again.
    pub(super) fn state_after_splices(&self) -> Option<DiskState> {
        let image = self.document.image();
        let (old, new) = (self.image().splices(), image.splices());
        let common = old.iter().zip(&new).take_while(|(old, new)| old == new).count();
        let first_moved = old[common..].iter().chain(&new[common..]).map(|it| it.offset).min()?;
        let detected = formats::detect(image);
        let mut state = DiskState::new(image.clone(), detected.labels);
        state.set_placements(&self.disk_state.placements);
        state.placements.retain(|placement| match placement.anchor() {
            Anchor::Image(start) | Anchor::File { volume: start, .. } => start < first_moved,
        });
        for found in &detected.volumes {
            found
                .open(image, Options::default())
                .into_iter()
                .for_each(|it| state.insert_volume(it));
        }
        // These keep the format and the options that the user may have chosen.
        for volume in self.disk_state.volumes().filter(|volume| volume.start() < first_moved) {
            let opened = volume.detected.open(image, volume.options.clone());
            state.insert_volume(opened.unwrap_or_else(|_| volume.with_image(image.clone())));
        }
        Some(state)
    }
}

/// Realigns the volume if it is shifted, and then has `repair` fix what is left.
///
/// If the place of a shift is a guess, nothing is done. A wrong guess would misplace sectors for
/// good, and later fixes would take those for damage.
pub fn realign_and_repair(
    volume: &OpenVolume,
    progress: &Progress,
    repair: impl FnOnce(&dyn Volume) -> Result<Repair>,
) -> Result<Repair> {
    let Some(realignment) = find_shifts(&*volume.reader, progress)? else {
        return repair(&*volume.reader);
    };
    if !realignment.is_exact() {
        return Ok(Repair::starting_from(realignment.report(progress)?));
    }
    // Opened anew, as its geometry may have been guessed from the shifted bytes.
    let image = realignment.volume.image();
    let mut done = repair(&*volume.detected.open(image, volume.options.clone())?.reader)?;
    done.steps.insert(0, (realignment.title(), image.clone()));
    done.had_errors = true;
    Ok(done)
}
