//! The undo record: every save in place, from the original on.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::disk::{self, BackingFile};
use super::metadata;
use crate::image::durable::{self, WriteAt};
use crate::image::host::{self, Stamp};
use crate::image::patch::{self, Entry, Kind, ReadError, Writer};
use crate::image::{Fingerprint, Image, NewFile, Step};
use crate::support::{Error, IoContext, Result, escape_path, folders};

const SUFFIX: &str = ".dinode-undo";
const FOLDER: &str = "undo";
const OWNER_READS_AND_WRITES: u32 = 0o600;

pub struct UndoRecord {
    /// Where it was read from, or last written.
    pub path: Option<PathBuf>,
    /// One step for each save, in the file's order of bytes.
    pub saves: Vec<Step>,
    /// Before each save, and after the last.
    states: Vec<Fingerprint>,
    /// The image's stamp after the last save. Without it, that save may not have ended.
    ended: Option<String>,
}

/// What is known of a disk's earlier saves.
pub enum UndoState {
    None,
    /// The disk is as the record's last save left it.
    Current(UndoRecord),
    /// The record's last save is partly written.
    Interrupted(UndoRecord),
    /// Something else has written to the disk since.
    Stale(UndoRecord),
    Damaged(String),
    Newer(String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Check {
    /// Skips the fingerprint if the file seems untouched. Good enough for showing, not for writing.
    TrustStamp,
    Full,
}

impl UndoState {
    pub fn find(disk: &BackingFile, check: Check) -> Self {
        if disk.compression.is_some() {
            return Self::None;
        }
        let own: Vec<PathBuf> = beside(disk).into_iter().chain(in_state_folder(disk)).collect();
        let prefix = format!("{}-", disk.bytes.len());
        let others = folders::state().map(|state| disk::files_named(&state.join(FOLDER), &prefix));
        let others = others.iter().flatten().rev().filter(|path| !own.contains(path));
        let mut best = Self::None;
        for path in own.iter().filter(|path| path.symlink_metadata().is_ok()).chain(others) {
            match Self::judge(path, disk, check) {
                found @ (Self::Current(_) | Self::Interrupted(_)) => return found,
                found @ Self::Newer(_) if own.contains(path) => return found,
                found if own.contains(path) && matches!(best, Self::None) => best = found,
                _ => {}
            }
        }
        best
    }

    fn judge(path: &Path, disk: &BackingFile, check: Check) -> Self {
        let mut record = match UndoRecord::read(path, disk.bytes.len()) {
            Ok(record) => record,
            Err(error) => {
                let reason =
                    format!("the undo record {} can't be used: {error}", escape_path(path));
                let is_newer = matches!(error, ReadError::Newer(_));
                return if is_newer { Self::Newer(reason) } else { Self::Damaged(reason) };
            }
        };
        let stamp = disk.stamp.map(|stamp| stamp.to_string());
        let is_untouched = check == Check::TrustStamp && stamp.is_some() && stamp == record.ended;
        let count = record.saves.len();
        if record.leads_to(count, &disk.bytes, is_untouched) {
            return Self::Current(record);
        }
        let Some(last) = record.saves.last().filter(|_| record.ended.is_none()) else {
            return Self::Stale(record);
        };
        let mut before = disk.bytes.clone();
        let is_cut_off = last.is_partly_in(&before)
            && last.undo(&mut before).is_ok()
            && record.leads_to(count - 1, &before, false);
        if !is_cut_off {
            return Self::Stale(record);
        }
        if last.first_mismatch(&disk.bytes).is_some() {
            return Self::Interrupted(record);
        }
        record.forget_last_save();
        Self::Current(record)
    }
}

impl UndoRecord {
    pub fn empty() -> Self {
        Self { path: None, saves: Vec::new(), states: Vec::new(), ended: None }
    }

    fn read(path: &Path, image_len: u64) -> Result<Self, ReadError> {
        let found =
            patch::parse(&mut BufReader::new(host::open(path)?.0), patch::max_bytes(image_len))?;
        let mut record = Self { path: Some(path.to_owned()), ..Self::empty() };
        let mut is_whole = false;
        for entry in found.entries {
            match entry {
                Entry::Step(step) => record.saves.push(step),
                Entry::Fingerprint(state) => record.states.push(state),
                Entry::Saved(stamp) => record.ended = Some(stamp),
                Entry::Finish => is_whole = true,
                _ => {}
            }
        }
        if found.kind != Kind::Undo || !is_whole || record.states.len() != record.saves.len() + 1 {
            let damage = found.damage.unwrap_or_else(|| "a part of it is missing".into());
            return Err(Error::Failed(damage).into());
        }
        Ok(record)
    }

    /// Whether the first `count` saves end in these bytes.
    fn leads_to(&self, count: usize, bytes: &Image, skip_fingerprint: bool) -> bool {
        let mut earlier = bytes.clone();
        let mut saves = self.saves[..count].iter().rev();
        saves.all(|save| save.is_in(&earlier) && save.undo(&mut earlier).is_ok())
            && (skip_fingerprint || self.states[count].matches(bytes))
    }

    /// Turns the user's view of the saved image into the original.
    pub fn undo(&self, disk: &BackingFile, image: &mut Image) -> Result<()> {
        self.saves.iter().rev().try_for_each(|save| disk.reorder(save).undo(image))
    }

    pub fn forget_last_save(&mut self) {
        self.saves.pop();
        self.states.pop();
    }

    /// Adds the save that will turn `disk` into `after`.
    pub fn add(&mut self, disk: &BackingFile, save: Step, after: &Image) -> Result<()> {
        if self.states.is_empty() {
            self.states.push(disk.fingerprint().clone());
        }
        let size = self.saves.iter().map(Step::size).sum::<u64>() + save.size();
        if size > patch::max_bytes(after.len()) {
            self.merge_saves(&disk.bytes)?;
        }
        // The earlier ranges count too, in case this save is what hides the file system.
        let mut ranges = metadata::ranges(&disk.view(after), &disk.chosen);
        ranges.extend_from_slice(&disk.fingerprint().ranges);
        self.states.push(Fingerprint::take(after, ranges));
        self.saves.push(save);
        Ok(())
    }

    fn merge_saves(&mut self, saved: &Image) -> Result<()> {
        if self.saves.len() > 1 {
            let mut original = saved.clone();
            self.saves.iter().rev().try_for_each(|save| save.undo(&mut original))?;
            let changes = saved.changes_from(&original)?;
            self.states.drain(1..self.saves.len());
            self.saves = vec![Step { name: "earlier saves".into(), changes }];
        }
        Ok(())
    }

    /// Makes the record durable, beside the image if it can. Gives the name of one set aside.
    pub fn store(&mut self, disk: &BackingFile) -> Result<Option<PathBuf>> {
        let action = |path: &Path| format!("can't write the undo record {}", escape_path(path));
        if let Some(path) = beside(disk) {
            match self.store_at(&path, disk, disk.mode | OWNER_READS_AND_WRITES) {
                Err(error) if is_no_place_for_it(&error) => {}
                outcome => return outcome.context(|| action(&path)),
            }
        }
        let path = disk::make_state_folder(FOLDER)?.join(name_in_state_folder(disk));
        self.store_at(&path, disk, OWNER_READS_AND_WRITES).context(|| action(&path))
    }

    fn store_at(
        &mut self,
        path: &Path,
        disk: &BackingFile,
        mode: u32,
    ) -> io::Result<Option<PathBuf>> {
        let file = NewFile::start(path, mode, true)?;
        let is_in_the_way = self.path.as_deref() != Some(path) && path.symlink_metadata().is_ok();
        let aside = is_in_the_way.then(|| set_aside(path)).transpose()?;
        file.write_with(|output| self.write(output, disk))?;
        self.path = Some(path.to_owned());
        Ok(aside)
    }

    fn write(&self, output: &mut dyn Write, disk: &BackingFile) -> io::Result<()> {
        let mut writer = Writer(output);
        writer.header(
            Kind::Undo,
            &escape_path(disk.path.file_name().map_or(&disk.path, Path::new)),
        )?;
        for (index, state) in self.states.iter().enumerate() {
            writer.fingerprint(state)?;
            self.saves.get(index).map_or(Ok(()), |save| writer.step(save))?;
        }
        writer.entry(&Entry::Finish)
    }

    /// Notes that the last save is wholly on the disk.
    ///
    /// A failure loses nothing: the next open sees the same from the disk's bytes.
    pub fn mark_ended(&self, disk: &BackingFile) {
        let stamp = Stamp::at(&disk.path).map(|stamp| stamp.to_string()).unwrap_or_default();
        let append = |path: &PathBuf| {
            let file = File::options().write(true).open(path)?;
            let mut end = WriteAt { file: &file, offset: file.metadata()?.len() };
            Writer(&mut end).entry(&Entry::Saved(stamp))?;
            durable::sync(&file)
        };
        let _ = self.path.as_ref().map(append);
    }

    /// Drops the last save once none of it is on the disk. A failure loses nothing here either.
    pub fn drop_last_save(mut self, disk: &BackingFile) {
        self.forget_last_save();
        if self.saves.is_empty() {
            let _ = self.path.as_deref().map(durable::remove);
        } else if self.store(disk).is_ok() {
            self.mark_ended(disk);
        }
    }
}

pub fn beside(disk: &BackingFile) -> Option<PathBuf> {
    let mut path = disk.path.clone().into_os_string();
    path.push(SUFFIX);
    (!disk.is_device()).then(|| path.into())
}

/// The path is in the name only so that two disks never share a file. The contents decide.
fn name_in_state_folder(disk: &BackingFile) -> String {
    format!("{}-{}{SUFFIX}", disk.bytes.len(), disk.key())
}

fn in_state_folder(disk: &BackingFile) -> Option<PathBuf> {
    Some(folders::state()?.join(FOLDER).join(name_in_state_folder(disk)))
}

fn is_no_place_for_it(error: &io::Error) -> bool {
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
