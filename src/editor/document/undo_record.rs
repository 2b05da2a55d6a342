//! The undo record: every save in place, from the original on.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::backing_file::{self, BackingFile};
use crate::image::durable::{self, WriteAt};
use crate::image::host::{self, Stamp};
use crate::image::patch::{self, Entry, Kind, ReadError, Writer};
use crate::image::{Fingerprint, Image, NewFile, Step};
use crate::support::{Error, IoContext, Progress, Result, escape_path, folders};

const SUFFIX: &str = ".dinode-undo";
const FOLDER: &str = "undo";
const OWNER_READS_AND_WRITES: u32 = 0o600;

/// The saves made to one image, which `diff` and `revert` undo to get its original.
#[derive(Default)]
pub struct UndoRecord {
    /// Where it was read from, or last written.
    path: Option<PathBuf>,
    /// One step for each save, in stored bytes.
    pub saves: Vec<Step>,
    /// The image's fingerprint before each save, and after the last.
    fingerprints: Vec<Fingerprint>,
    /// Whether the last save is known to have been written in full.
    pub is_complete: bool,
}

impl UndoRecord {
    pub fn read(path: &Path, image_len: u64) -> Result<Self, ReadError> {
        let found =
            patch::parse(&mut BufReader::new(host::open(path)?.0), patch::max_bytes(image_len))?;
        let mut record = Self { path: Some(path.to_owned()), ..Self::default() };
        let mut is_whole = false;
        for entry in found.entries {
            match entry {
                Entry::Step(step) => record.saves.push(step),
                Entry::Fingerprint(fingerprint) => record.fingerprints.push(fingerprint),
                Entry::Saved(_) => record.is_complete = true,
                Entry::Finish => is_whole = true,
                _ => {}
            }
        }
        if found.kind != Kind::Undo
            || !is_whole
            || record.fingerprints.len() != record.saves.len() + 1
        {
            let damage = found.damage.unwrap_or_else(|| "part of it is missing".into());
            return Err(Error::Failed(damage).into());
        }
        Ok(record)
    }

    /// Whether `stored` is the result of the first `count` saves.
    pub fn leads_to(&self, count: usize, stored: &Image) -> bool {
        let mut earlier = stored.clone();
        let mut saves = self.saves[..count].iter().rev();
        saves.all(|save| save.is_in(&earlier) && save.undo(&mut earlier).is_ok())
            && self.fingerprints[count].matches(stored)
    }

    /// Turns the saved image, in logical bytes, into the original.
    pub fn undo(&self, backing: &BackingFile, image: &mut Image) -> Result<()> {
        self.saves
            .iter()
            .rev()
            .try_for_each(|save| backing.dump.mapping.logical_step(save)?.undo(image))
    }

    /// How many bytes its saves span.
    pub fn size(&self) -> u64 {
        self.saves.iter().map(Step::size).sum()
    }

    pub fn forget_last_save(&mut self) {
        self.saves.pop();
        self.fingerprints.pop();
    }

    /// Adds the save that will turn the stored bytes into `after`.
    pub fn add(&mut self, backing: &BackingFile, save: Step, after: &Image) -> Result<()> {
        if self.fingerprints.is_empty() {
            self.fingerprints.push(backing.fingerprint().clone());
        }
        let size = self.size() + save.size();
        if size > patch::max_bytes(after.len()) {
            self.merge_saves(&backing.dump.stored)?;
        }
        // The earlier ranges count too, in case this save is what hides the file system.
        let mut ranges = backing.coverage(after);
        ranges.extend_from_slice(&backing.fingerprint().ranges);
        self.fingerprints.push(Fingerprint::take(after, ranges));
        self.saves.push(save);
        Ok(())
    }

    fn merge_saves(&mut self, saved: &Image) -> Result<()> {
        if self.saves.len() > 1 {
            let mut original = saved.clone();
            self.saves.iter().rev().try_for_each(|save| save.undo(&mut original))?;
            self.fingerprints.drain(1..self.saves.len());
            self.saves = vec![Step::between("earlier saves", &original, saved)?];
        }
        Ok(())
    }

    /// Makes the record durable, beside the image if possible. If another record was in the way,
    /// returns its new name.
    pub fn store(&mut self, backing: &BackingFile, progress: &Progress) -> Result<Option<PathBuf>> {
        let action = |path: &Path| format!("can't write the undo record {}", escape_path(path));
        if let Some(path) = beside(backing) {
            match self.store_at(&path, backing, backing.mode | OWNER_READS_AND_WRITES, progress) {
                Err(error) if is_unwritable_place(&error) => {}
                outcome => return outcome.context(|| action(&path)),
            }
        }
        let path = backing_file::make_state_folder(FOLDER)?.join(name_in_state_folder(backing));
        self.store_at(&path, backing, OWNER_READS_AND_WRITES, progress).context(|| action(&path))
    }

    fn store_at(
        &mut self,
        path: &Path,
        backing: &BackingFile,
        mode: u32,
        progress: &Progress,
    ) -> io::Result<Option<PathBuf>> {
        let file = NewFile::start(path, mode, true)?;
        let is_in_the_way = self.path.as_deref() != Some(path) && path.symlink_metadata().is_ok();
        let aside = is_in_the_way.then(|| set_aside(path)).transpose()?;
        file.write_with(|output| self.write(output, backing, progress))?;
        self.path = Some(path.to_owned());
        Ok(aside)
    }

    fn write(
        &self,
        output: &mut dyn Write,
        backing: &BackingFile,
        progress: &Progress,
    ) -> io::Result<()> {
        let mut writer = Writer::new(output, Kind::Undo);
        writer.progress = progress.clone();
        writer.header(&backing.name(), None, &self.saves)?;
        for (index, fingerprint) in self.fingerprints.iter().enumerate() {
            writer.fingerprint(fingerprint)?;
            self.saves.get(index).map_or(Ok(()), |save| writer.step(save))?;
        }
        writer.entry(&Entry::Finish)
    }

    /// Notes that the last save is wholly on the disk.
    ///
    /// A failure loses nothing: the next open sees the same from the disk's bytes.
    pub fn mark_complete(&self, backing: &BackingFile) {
        let stamp = Stamp::at(&backing.path).map(|stamp| stamp.to_string()).unwrap_or_default();
        let append = |path: &PathBuf| {
            let file = File::options().write(true).open(path)?;
            let mut end = WriteAt { file: &file, offset: file.metadata()?.len() };
            Writer::new(&mut end, Kind::Undo).entry(&Entry::Saved(stamp))?;
            durable::sync(&file)
        };
        let _ = self.path.as_ref().map(append);
    }

    /// Puts back the old bytes of a last save that is partly written, and drops it from the record.
    pub fn roll_back(mut self, backing: &BackingFile, file: &File) -> Result<()> {
        let Some(save) = self.saves.last() else { return Ok(()) };
        backing.write_rest(file, &save.reversed())?;
        // A later failure loses nothing: the next open sees that none of the save is written.
        self.forget_last_save();
        if self.saves.is_empty() {
            let _ = self.path.as_deref().map(durable::remove);
        } else if self.store(backing, &Progress::default()).is_ok() {
            self.mark_complete(backing);
        }
        Ok(())
    }
}

/// The files that may be this image's record, the likeliest first, each with whether it is named
/// for the image. The others are those of images of the same size, which may have been renamed.
pub fn candidates(backing: &BackingFile) -> Vec<(PathBuf, bool)> {
    if !backing.is_stored_in_file() {
        return Vec::new();
    }
    let folder = folders::state().map(|state| state.join(FOLDER));
    let in_folder = folder.as_ref().map(|folder| folder.join(name_in_state_folder(backing)));
    let mut own: Vec<PathBuf> = beside(backing).into_iter().chain(in_folder).collect();
    own.retain(|path| path.symlink_metadata().is_ok());
    let prefix = format!("{}-", backing.dump.stored.len());
    let mut others =
        folder.map_or(Vec::new(), |folder| backing_file::files_named(&folder, &prefix));
    others.retain(|path| !own.contains(path));
    let others = others.into_iter().rev().map(|path| (path, false));
    own.into_iter().map(|path| (path, true)).chain(others).collect()
}

/// The record's usual path, beside the image. A device has none.
pub fn beside(backing: &BackingFile) -> Option<PathBuf> {
    let mut path = backing.path.clone().into_os_string();
    path.push(SUFFIX);
    (!backing.is_device()).then(|| path.into())
}

/// The key keeps two images from sharing a file. Which record fits is decided by the contents.
fn name_in_state_folder(backing: &BackingFile) -> String {
    format!("{}-{}{SUFFIX}", backing.dump.stored.len(), backing.key())
}

fn is_unwritable_place(error: &io::Error) -> bool {
    use ErrorKind::{InvalidFilename, PermissionDenied, ReadOnlyFilesystem};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | InvalidFilename)
}

/// Renames it to the first free one of `NAME.1`, `NAME.2` and so on.
fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let mut numbered = (1..u32::MAX).map(|number| path.with_added_extension(number.to_string()));
    let free = numbered.find(|name| name.symlink_metadata().is_err());
    let free = free.ok_or(ErrorKind::AlreadyExists)?;
    durable::rename(path, &free)?;
    Ok(free)
}
