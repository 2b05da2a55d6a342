//! Writes the edits as a patch, and applies a patch.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::backing_file::OVERRIDE;
use super::history::History;
use super::{Document, coverage, journal};
use crate::dump::{Dump, OrderChoice};
use crate::image::patch::{self, Entry, Kind, PatchFile, Writer};
use crate::image::{Fingerprint, Image, Step};
use crate::support::numbers::{counted, spaced_hex};
use crate::support::{Error, IoContext, Result, escape_path, fail};

impl Document {
    /// Writes the steps made since opening. If there are none, all that differs from the original.
    pub fn write_patch(&self, path: &Path, force: bool) -> Result<String> {
        let (base, steps) = self.steps_to_share()?;
        if steps.is_empty() {
            return Err(fail!("{} has no changes to put in a patch", self.name));
        }
        let covered = self.backing.as_ref().map_or(&[][..], |backing| &backing.covered);
        let fingerprint = match self.backing.as_ref().filter(|backing| backing.is_overwritten()) {
            // One taken now would vouch for a state that the edits were not made in.
            Some(backing) => backing.fingerprint().clone(),
            None => Fingerprint::take(&base, coverage::ranges(&base, covered)),
        };
        let written = self.new_file(path, force)?.write_with(|output| {
            let mut writer = Writer::new(output, Kind::Patch);
            let mapping = self.dump().and_then(Dump::mapping_names);
            writer.header(&self.name, mapping.as_deref(), &steps)?;
            writer.fingerprint(&fingerprint)?;
            steps.iter().try_for_each(|step| writer.step(step))?;
            writer.entry(&Entry::Finish)
        });
        written.context(|| format!("can't write {}", escape_path(path)))?;
        Ok(format!("wrote {} to {}", counted(steps.len(), "step"), escape_path(path)))
    }

    fn steps_to_share(&self) -> Result<(Image, Vec<Step>)> {
        let done = &self.steps()[..self.steps_done()];
        let mut base = if done.is_empty() { self.original() } else { self.image() }.clone();
        done.iter().rev().try_for_each(|step| step.undo(&mut base))?;
        let size: u64 = done.iter().map(Step::size).sum();
        let mut steps = if done.is_empty() || size > patch::max_bytes(base.len()) {
            vec![Step::between("all changes", &base, self.image())?]
        } else {
            // After a forced save, the old bytes of a step may no longer be the disk's.
            let mut image = base.clone();
            done.iter().map(|step| step.force_onto(&mut image)).collect::<Result<_>>()?
        };
        steps.retain(|step| !step.is_empty());
        Ok((base, steps))
    }

    /// Adds a patch's steps to the history, all or none. `force` overrides the fingerprint and a
    /// lock, but never old bytes that don't match.
    pub fn apply_patch(&mut self, path: &Path, force: bool) -> Result<String> {
        self.allow_edits()?;
        let shown = escape_path(path);
        let file = File::open(path).context(|| format!("can't open {shown}"))?;
        let contents =
            patch::parse(&mut BufReader::new(file), patch::max_bytes(self.image().len()))
                .map_err(|error| fail!("{shown}: {error}"))?;
        if let Some(backing) = &self.backing {
            backing.lock(force)?;
        }
        let steps = self.verified_steps(contents, force).map_err(|error| error.within(&shown))?;
        let (count, bytes) = (steps.len(), steps.iter().map(Step::changed_bytes).sum::<u64>());
        for step in steps {
            let mut edited = self.image().clone();
            step.apply(&mut edited)?;
            self.commit(&step.name, edited)?;
        }
        let (count, bytes) = (counted(count, "step"), counted(bytes, "changed byte"));
        Ok(format!("applied {count} from {shown} ({bytes})"))
    }

    /// A journal or an undo record serves as a patch too, for when its image was moved or lost.
    fn verified_steps(&self, mut contents: PatchFile, force: bool) -> Result<Vec<Step>> {
        let fingerprinted = self.make_logical(&mut contents)?;
        let fingerprint = contents.fingerprint().cloned();
        let steps = match contents.kind {
            Kind::Journal => self.steps_of_journal(&contents)?,
            Kind::Patch | Kind::Undo => steps_of_whole_file(contents)?,
        };
        let mut image = self.image().clone();
        for step in &steps {
            if let Some(offset) = step.first_mismatch(&image) {
                return Err(self.mismatch(&image, step, offset));
            }
            step.apply(&mut image)?;
        }
        if !force && fingerprint.is_some_and(|state| !state.matches(&fingerprinted)) {
            return Err(fail!(
                "its old bytes match, but it was made for another disk, or {} has changed since; {OVERRIDE}",
                self.name
            ));
        }
        Ok(steps)
    }

    /// Converts the steps to logical bytes. Returns the image in the bytes that they were in.
    fn make_logical(&self, contents: &mut PatchFile) -> Result<Image> {
        let is_patch = contents.kind == Kind::Patch;
        if let Some(names) =
            contents.mapping().filter(|_| self.options.dump.order == OrderChoice::Stored)
        {
            return Err(fail!(
                "it was made for the image as read through {names}; leave out --order stored"
            ));
        }
        let may_be_stored = |dump: &&Dump| {
            !is_patch || (contents.mapping().is_none() && dump.mapping_names().is_some())
        };
        let Some(dump) = self.dump().filter(may_be_stored) else { return Ok(self.image().clone()) };
        // A patch counts in bytes that are not swapped, whichever way the file has them.
        let is_swapped = is_patch && dump.mapping.is_swapped();
        let stored = self.edited_stored(dump)?;
        let stored = if is_swapped { stored.swapped() } else { stored };
        let fits = |image| contents.fingerprint().is_some_and(|state| state.matches(image));
        let fits_the_file = dump.decoded_from().is_none() && fits(&stored);
        // One that was made on a plain copy names no mapping either.
        if is_patch && !fits_the_file && fits(self.image()) {
            return Ok(self.image().clone());
        }
        for entry in contents.entries.iter_mut().filter(|_| is_swapped) {
            if let Entry::Step(step) = entry {
                *step = step.swapped(stored.len());
            }
        }
        journal::map_to_logical(contents, dump)?;
        Ok(stored)
    }

    fn steps_of_journal(&self, contents: &PatchFile) -> Result<Vec<Step>> {
        match History::replay(self.image().clone(), &contents.entries)? {
            (history, None) => Ok(vec![history.unsaved()?]),
            (_, Some(offset)) => Err(fail!("{}", self.mismatch_at(offset))),
        }
    }

    fn mismatch_at(&self, offset: u64) -> String {
        format!("it does not match {} at offset {offset} ({offset:#x})", self.name)
    }

    fn mismatch(&self, image: &Image, step: &Step, offset: u64) -> Error {
        let cause = match &image.bytes(offset, 1)[..] {
            [] => "that byte is missing from the image".to_owned(),
            _ if step.is_in(image) => "the image already has the patch's new bytes".to_owned(),
            found => format!(
                "the patch expects {}, but the image has {}",
                spaced_hex(&step.old_byte(offset)),
                spaced_hex(found)
            ),
        };
        fail!("{}: {cause}; nothing was changed", self.mismatch_at(offset))
    }
}

fn steps_of_whole_file(contents: PatchFile) -> Result<Vec<Step>> {
    if let Some(damage) = contents.damage {
        return Err(Error::Failed(damage));
    }
    let (mut steps, mut is_finished) = (Vec::new(), false);
    for entry in contents.entries {
        match entry {
            Entry::Step(step) => {
                steps.push(step);
                is_finished = false;
            }
            Entry::Finish => is_finished = true,
            Entry::Undo | Entry::Redo => {
                return Err(fail!("only a journal may have undo and redo lines"));
            }
            _ => {}
        }
    }
    if !is_finished {
        return Err(fail!("it does not end with 'finish', so it may be truncated; get a new copy"));
    }
    Ok(steps)
}
