//! The steps that were made, where among them we are, and how far that is from what is saved.

use crate::image::patch::Entry;
use crate::image::{Image, Step};
use crate::support::Result;

pub struct History {
    image: Image,
    /// Every edited page is pinned here, so that another program's writes never pass for edits.
    saved: Image,
    steps: Vec<Step>,
    done: usize,
    /// How many of `steps` the saved state has.
    saved_steps: usize,
    /// How many more it has, which were undone and then replaced.
    saved_and_dropped: usize,
    unsaved_bytes: i64,
    last_step_is_open: bool,
}

impl History {
    pub fn new(saved: Image) -> Self {
        Self {
            image: saved.clone(),
            saved,
            steps: Vec::new(),
            done: 0,
            saved_steps: 0,
            saved_and_dropped: 0,
            unsaved_bytes: 0,
            last_step_is_open: false,
        }
    }

    /// Goes through a journal's entries. Also gives the first offset whose old byte was not found.
    pub fn replay(saved: Image, entries: &[Entry]) -> Result<(Self, Option<u64>)> {
        let mut history = Self::new(saved);
        let mark = entries.iter().position(|entry| matches!(entry, Entry::Saved(_)));
        let (on_disk, unsaved) = entries.split_at(mark.unwrap_or(0));
        for entry in on_disk {
            match entry {
                Entry::Step(step) => history.add(step.clone()),
                Entry::Undo => history.done = history.done.saturating_sub(1),
                _ => {}
            }
        }
        history.saved_steps = history.done;
        let mut mismatch = None;
        for entry in unsaved {
            match entry {
                Entry::Step(step) => {
                    mismatch = mismatch.or_else(|| step.first_mismatch(&history.image));
                    history.force(step)?;
                }
                Entry::Undo => drop(history.undo()?),
                Entry::Redo => drop(history.redo()?),
                _ => {}
            }
        }
        history.close_last_step();
        Ok((history, mismatch))
    }

    /// A step that turns out to change nothing is kept, since later entries may undo it.
    fn force(&mut self, step: &Step) -> Result<()> {
        let mut edited = self.image.clone();
        let real = step.force_onto(&mut edited)?;
        self.prepare_for(&real)?;
        let is_idle = real.changes.is_empty() && !step.changes.is_empty();
        self.push(real, edited);
        if is_idle {
            self.add(Step { name: step.name.clone(), changes: Vec::new() });
        }
        Ok(())
    }

    pub fn image(&self) -> &Image {
        &self.image
    }

    pub fn saved(&self) -> &Image {
        &self.saved
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub fn done(&self) -> usize {
        self.done
    }

    pub fn is_modified(&self) -> bool {
        self.unsaved_bytes != 0
    }

    pub fn unsaved_steps(&self) -> usize {
        let steps = self.done.abs_diff(self.saved_steps) + self.saved_and_dropped;
        if self.is_modified() { steps.max(1) } else { 0 }
    }

    /// All that is unsaved as one step, named after the last of those that make it up.
    pub fn unsaved(&self) -> Result<Step> {
        let last = self.steps.get(self.saved_steps..self.done).and_then(<[Step]>::last);
        let last = last.map_or("undo", |step| &step.name);
        let name = match self.unsaved_steps() {
            0 | 1 => last.to_owned(),
            count => format!("{count} steps, ending with {last}"),
        };
        Ok(Step { name, changes: self.image.changes_from(&self.saved)? })
    }

    /// Does the part of [`History::push`] that can fail.
    pub fn prepare_for(&mut self, step: &Step) -> Result<()> {
        pin(&mut self.saved, step)
    }

    /// Drops what was undone, and adds `step`, which led to `edited`, unless it is empty.
    pub fn push(&mut self, step: Step, edited: Image) {
        self.unsaved_bytes += step.distance_added(&self.saved, &self.image, &edited);
        self.image = edited;
        self.saved_and_dropped += self.saved_steps.saturating_sub(self.done);
        self.saved_steps = self.saved_steps.min(self.done);
        self.steps.truncate(self.done);
        self.last_step_is_open = !step.changes.is_empty();
        if self.last_step_is_open {
            self.add(step);
        }
    }

    fn add(&mut self, step: Step) {
        self.steps.truncate(self.done);
        self.steps.push(step);
        self.done += 1;
    }

    pub fn close_last_step(&mut self) {
        self.last_step_is_open = false;
    }

    /// The image before the last step, if more may be folded into that.
    pub fn before_open_step(&self) -> Result<Option<Image>> {
        let Some(step) = self.steps.last().filter(|_| self.last_step_is_open) else {
            return Ok(None);
        };
        let mut before = self.image.clone();
        step.undo(&mut before)?;
        Ok(Some(before))
    }

    pub fn undo(&mut self) -> Result<Option<String>> {
        let Some(index) = self.done.checked_sub(1) else { return Ok(None) };
        let name = self.cross(index, Step::undo)?;
        self.done = index;
        Ok(Some(name))
    }

    pub fn redo(&mut self) -> Result<Option<String>> {
        if self.done == self.steps.len() {
            return Ok(None);
        }
        let name = self.cross(self.done, Step::apply)?;
        self.done += 1;
        Ok(Some(name))
    }

    fn cross(&mut self, index: usize, go: fn(&Step, &mut Image) -> Result<()>) -> Result<String> {
        let step = &self.steps[index];
        pin(&mut self.saved, step)?;
        let mut edited = self.image.clone();
        go(step, &mut edited)?;
        self.unsaved_bytes += step.distance_added(&self.saved, &self.image, &edited);
        self.image = edited;
        self.last_step_is_open = false;
        Ok(step.name.clone())
    }

    /// Carries on over the disk as it now is, with `unsaved` on top.
    pub fn move_onto(&mut self, mut saved: Image, unsaved: Option<&Step>) -> Result<()> {
        let (mut image, mut unsaved_bytes) = (saved.clone(), 0);
        if let Some(step) = unsaved {
            step.apply(&mut image)?;
            pin(&mut saved, step)?;
            unsaved_bytes = step.distance_added(&saved, &saved, &image);
        }
        if unsaved_bytes == 0 {
            (self.saved_steps, self.saved_and_dropped) = (self.done, 0);
        }
        (self.image, self.saved, self.unsaved_bytes) = (image, saved, unsaved_bytes);
        self.last_step_is_open = false;
        Ok(())
    }
}

fn pin(image: &mut Image, step: &Step) -> Result<()> {
    step.changes.iter().try_for_each(|change| image.pin(change.range()))
}
