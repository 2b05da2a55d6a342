//! The journal: each edit since the last save, in a file that outlives a killed editor.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use super::Document;
use super::backing_file::{self, BackingFile};
use super::history::History;
use crate::dump::Dump;
use crate::image::Step;
use crate::image::durable::{self, WriteAt};
use crate::image::host::Lock;
use crate::image::patch::{self, Entry, Kind, PatchFile, ReadError, Writer};
use crate::support::{IoContext, Result, escape_path, fail, folders};

const FOLDER: &str = "journals";
const SUFFIX: &str = ".dinode-journal";

#[derive(Default)]
pub enum Journal {
    /// Nothing has been edited since the image was opened or saved.
    #[default]
    NotBegun,
    Open(JournalFile),
    /// A write failed. The entries so far are valid, but later ones would depend on the lost one.
    Broken(Option<JournalFile>),
}

/// A journal that is being written. Its lock tells other editors that this one is running.
pub struct JournalFile {
    path: PathBuf,
    lock: Lock,
    len: u64,
}

impl JournalFile {
    fn create(backing: &BackingFile) -> Result<Self> {
        let folder = backing_file::make_state_folder(FOLDER)?;
        let action = || format!("can't write in {}", escape_path(&folder));
        let created =
            tempfile::Builder::new().prefix(&backing.key()).suffix(SUFFIX).tempfile_in(&folder);
        let kept = created.and_then(|file| Ok(file.keep()?));
        let (file, path) = kept.map_err(|error| error.kind().into()).context(action)?;
        let lock = Lock::take(file).ok_or_else(|| fail!("{} is locked", escape_path(&path)))?;
        Ok(Self { path, lock, len: 0 })
    }

    /// Does not sync: the data survives a killed editor anyway, and a key must not wait for it.
    fn append(&mut self, write: impl FnOnce(&mut Writer) -> io::Result<()>) -> Result<()> {
        let mut output = WriteAt { file: self.lock.file(), offset: self.len }.buffered();
        let end = write(&mut Writer::new(&mut output, Kind::Journal))
            .and_then(|()| Ok(output.into_inner()?.offset));
        self.len = end.context(|| format!("can't write {}", escape_path(&self.path)))?;
        Ok(())
    }
}

/// The journal of an editor that is gone. Holding its lock keeps it from being offered twice.
pub struct AbandonedJournal {
    pub path: PathBuf,
    /// Its steps are in logical bytes.
    pub contents: PatchFile,
    pub steps: usize,
    pub is_stale: bool,
    _lock: Lock,
}

impl AbandonedJournal {
    /// `None` if its editor is alive, or it holds nothing that the image lacks.
    fn read(
        path: &Path,
        backing: &BackingFile,
        history: &History,
    ) -> Result<Option<Self>, ReadError> {
        let file = File::open(path).context(|| "it can't be read".into())?;
        // An empty one may be so new that its editor has yet to lock it.
        let is_empty = file.metadata().is_ok_and(|metadata| metadata.len() == 0);
        let Some(lock) = (!is_empty).then(|| Lock::take(file)).flatten() else { return Ok(None) };
        let mut contents = patch::parse(&mut BufReader::new(lock.file()), u64::MAX)?;
        map_to_logical(&mut contents, &backing.dump)?;
        let (replayed, mismatch) = History::replay(history.saved().clone(), &contents.entries)?;
        if !replayed.is_modified() {
            if contents.damage.is_none() {
                let _ = durable::remove(path);
            }
            return Ok(None);
        }
        let is_same =
            contents.fingerprint().is_some_and(|state| state.matches(&backing.dump.stored));
        let (steps, is_stale) = (replayed.unsaved_steps(), mismatch.is_some() || !is_same);
        Ok(Some(Self { path: path.to_owned(), contents, steps, is_stale, _lock: lock }))
    }
}

/// Converts steps from stored to logical bytes. Fails if this mapping does not show them all.
pub fn map_to_logical(contents: &mut PatchFile, dump: &Dump) -> Result<()> {
    let not_shown = || fail!("it changes bytes that are visible only with --order stored");
    match contents.mapping() {
        named if named == dump.decoded_from() => {}
        Some(container) => {
            return Err(fail!("it was made for a file in {container} format"));
        }
        None => return Err(not_shown()),
    }
    for entry in &mut contents.entries {
        if let Entry::Step(step) = entry {
            *step = dump.whole_logical_step(step)?.ok_or_else(not_shown)?;
        }
    }
    Ok(())
}

impl Document {
    /// Finds none while a save is interrupted, since its bytes would make every journal look stale.
    pub(super) fn find_abandoned_journals(&mut self) {
        self.abandoned.clear();
        let (Some(backing), Some(state)) = (&self.backing, folders::state()) else { return };
        if self.journal.is_none() || self.interrupted.is_some() {
            return;
        }
        for path in backing_file::files_named(&state.join(FOLDER), &backing.key()) {
            match AbandonedJournal::read(&path, backing, &self.history) {
                Ok(found) => self.abandoned.extend(found),
                Err(error) => {
                    self.notices.push(format!(
                        "the journal {} was not used, and has been kept: {error}",
                        escape_path(&path)
                    ));
                }
            }
        }
    }

    /// Starts the journal, if need be, with the history so far, so that recovery restores that too.
    pub(super) fn begin_journal(&mut self) {
        if !matches!(self.journal, Some(Journal::NotBegun)) {
            return;
        }
        self.start_journal_file();
        let history = &self.history;
        append(&mut self.journal, self.backing.as_deref(), &mut self.notices, |writer, backing| {
            history.steps().iter().try_for_each(|step| write_step(writer, backing, step))?;
            (history.done()..history.steps().len()).try_for_each(|_| writer.entry(&Entry::Undo))?;
            writer.entry(&Entry::Saved(String::new()))
        });
    }

    /// Takes over the entries of another journal. Says whether they are now safe in this one.
    pub(super) fn continue_journal(&mut self, entries: &[Entry]) -> bool {
        self.end_journal();
        self.start_journal_file();
        self.write_journal(|writer, backing| {
            entries.iter().try_for_each(|entry| match entry {
                Entry::Step(step) => write_step(writer, backing, step),
                Entry::Image(_) | Entry::Mapping(_) | Entry::Fingerprint(_) => Ok(()),
                other => writer.entry(other),
            })
        });
        self.is_journal_working()
    }

    pub(super) fn is_journal_working(&self) -> bool {
        matches!(self.journal, Some(Journal::Open(_)))
    }

    fn start_journal_file(&mut self) {
        let (Some(journal), Some(backing)) = (&mut self.journal, &self.backing) else { return };
        *journal = JournalFile::create(backing).map(Journal::Open).unwrap_or_else(|error| {
            self.notices.push(no_journal(&error));
            Journal::Broken(None)
        });
        self.write_journal(|writer, backing| {
            writer.header(&escape_path(&backing.path), backing.dump.decoded_from(), &[])?;
            writer.fingerprint(backing.fingerprint())
        });
    }

    pub(super) fn write_journal(
        &mut self,
        write: impl FnOnce(&mut Writer, &BackingFile) -> io::Result<()>,
    ) {
        append(&mut self.journal, self.backing.as_deref(), &mut self.notices, write);
    }

    pub(super) fn end_journal(&mut self) {
        let ended = self.journal.as_mut().map(std::mem::take);
        if let Some(Journal::Open(file) | Journal::Broken(Some(file))) = ended {
            let _ = durable::remove(&file.path);
        }
    }
}

/// A journal counts in stored bytes, so that it holds whatever order is chosen the next time.
pub fn write_step(writer: &mut Writer, backing: &BackingFile, logical: &Step) -> io::Result<()> {
    writer.step(&backing.dump.mapping.stored_step(logical).map_err(io::Error::other)?)
}

fn append(
    journal: &mut Option<Journal>,
    backing: Option<&BackingFile>,
    notices: &mut Vec<String>,
    write: impl FnOnce(&mut Writer, &BackingFile) -> io::Result<()>,
) {
    let (Some(Journal::Open(file)), Some(backing)) = (&mut *journal, backing) else { return };
    if let Err(error) = file.append(|writer| write(writer, backing)) {
        notices.push(no_journal(&error));
        if let Some(Journal::Open(file)) = journal.take() {
            *journal = Some(Journal::Broken(Some(file)));
        }
    }
}

fn no_journal(error: &crate::support::Error) -> String {
    format!("unsaved edits will be lost if dinode crashes: {error}")
}
