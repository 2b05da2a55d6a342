//! The undo history: the steps that were made, how many are undone, and which are saved.

use crate::image::patch::Entry;
use crate::image::{Defects, Image, Step};
use crate::support::Result;

#[derive(Clone)]
pub struct History {
    image: Image,
    /// The image as last saved. It keeps the old bytes of every edited page in memory, so that
    /// another program's writes are never mistaken for edits.
    saved: Image,
    steps: Vec<Step>,
    done: usize,
    /// How many of `steps` the saved state has.
    saved_steps: usize,
    /// How many saved steps were undone and then replaced by new edits.
    saved_and_dropped: usize,
    unsaved_bytes: i64,
    /// Whether the next edit may be folded into the last step.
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

    /// Rebuilds a history from a journal. Also returns the first offset whose old byte differs.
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
        let changes_nothing = real.is_empty() && !step.is_empty();
        self.push(real, edited);
        if changes_nothing {
            self.add(Step::empty(&step.name));
        }
        Ok(())
    }

    pub fn image(&self) -> &Image {
        &self.image
    }

    pub fn saved(&self) -> &Image {
        &self.saved
    }

    /// Replaces the recorded defects of the saved image, and so of all that is made from it.
    pub fn set_defects(&mut self, defects: Defects) {
        self.saved = self.saved.clone().with_defects(defects);
        self.image.inherit_defects(&self.saved);
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub fn done(&self) -> usize {
        self.done
    }

    pub fn is_modified(&self) -> bool {
        self.unsaved_bytes != 0 || self.image.is_spliced()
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
        Step::between(&name, &self.saved, &self.image)
    }

    /// Drops what was undone, and adds `step`, which led to `edited`, unless it is empty.
    pub fn push(&mut self, step: Step, edited: Image) {
        self.set_image(&step, edited);
        self.saved_and_dropped += self.saved_steps.saturating_sub(self.done);
        self.saved_steps = self.saved_steps.min(self.done);
        self.steps.truncate(self.done);
        self.last_step_is_open = !step.is_empty();
        if self.last_step_is_open {
            self.add(step);
        }
    }

    /// Moves to `edited`, which `step` leads to from the present image.
    fn set_image(&mut self, step: &Step, edited: Image) {
        // From a splice on, offsets are not the saved image's. All such steps are undone before
        // that can be saved again.
        if !self.image.is_spliced() && !edited.is_spliced() {
            step.pin_old_pages(&mut self.saved);
            self.unsaved_bytes += step.differences_added(&self.saved);
        }
        self.image = edited;
        self.last_step_is_open = false;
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
        let name = self.apply(&self.steps[index].reversed())?;
        self.done = index;
        Ok(Some(name))
    }

    pub fn redo(&mut self) -> Result<Option<String>> {
        let Some(step) = self.steps.get(self.done).cloned() else { return Ok(None) };
        let name = self.apply(&step)?;
        self.done += 1;
        Ok(Some(name))
    }

    /// Changes the image but not the list of steps, and returns the step's name.
    fn apply(&mut self, step: &Step) -> Result<String> {
        let mut edited = self.image.clone();
        let real = step.force_onto(&mut edited)?;
        self.set_image(&real, edited);
        Ok(real.name)
    }

    /// Replaces the saved image after a write to the file, and applies `unsaved` on top.
    pub fn rebase(&mut self, saved: Image, unsaved: &Step) -> Result<()> {
        let mut edited = saved.clone();
        let real = unsaved.force_onto(&mut edited)?;
        (self.saved, self.unsaved_bytes) = (saved, 0);
        self.set_image(&real, edited);
        if !self.is_modified() {
            self.mark_saved();
        }
        Ok(())
    }

    /// Counts unsaved steps from here on. The image must equal the saved one.
    pub fn mark_saved(&mut self) {
        (self.saved_steps, self.saved_and_dropped) = (self.done, 0);
    }
}
