//! The journal: each edit since the last save, in a file that outlives a killed editor.

use std::fs::File;
use std::io::{self, BufReader, BufWriter};
use std::path::{Path, PathBuf};

use super::Document;
use super::disk::{self, BackingFile};
use super::history::History;
use crate::image::durable::{self, WriteAt};
use crate::image::host::Lock;
use crate::image::patch::{self, Entry, Kind, ReadError, Record, Writer};
use crate::support::{IoContext, Result, escape_path, fail, folders};

const FOLDER: &str = "journals";
const SUFFIX: &str = ".dinode-journal";

#[derive(Default)]
pub enum Journal {
    /// Nothing has been edited since the image was opened or saved.
    #[default]
    NotBegun,
    Open(JournalFile),
    /// A write failed. What the file has is still good, but nothing may follow a gap.
    Broken(Option<JournalFile>),
}

/// The lock tells other editors that its owner is alive.
pub struct JournalFile {
    path: PathBuf,
    lock: Lock,
    len: u64,
}

impl JournalFile {
    fn create(disk: &BackingFile) -> Result<Self> {
        let folder = disk::make_state_folder(FOLDER)?;
        let action = || format!("can't write in {}", escape_path(&folder));
        let created =
            tempfile::Builder::new().prefix(&disk.key()).suffix(SUFFIX).tempfile_in(&folder);
        let kept = created.and_then(|file| Ok(file.keep()?));
        let (file, path) = kept.map_err(|error| error.kind().into()).context(action)?;
        let lock = Lock::take(file).ok_or_else(|| fail!("{} is locked", escape_path(&path)))?;
        Ok(Self { path, lock, len: 0 })
    }

    /// There is no sync: the system outlives the editor, and a key must not wait for the disk.
    fn append(&mut self, write: impl FnOnce(&mut Writer) -> io::Result<()>) -> Result<()> {
        let mut output = BufWriter::new(WriteAt { file: self.lock.file(), offset: self.len });
        let end = write(&mut Writer(&mut output)).and_then(|()| Ok(output.into_inner()?.offset));
        self.len = end.context(|| format!("can't write {}", escape_path(&self.path)))?;
        Ok(())
    }
}

/// The journal of an editor that is gone. Holding its lock keeps it from being offered twice.
pub struct Abandoned {
    pub path: PathBuf,
    /// Its steps are in the user's order of bytes.
    pub record: Record,
    pub steps: usize,
    pub is_stale: bool,
    _lock: Lock,
}

impl Abandoned {
    /// `None` if its editor is alive, or it holds nothing that the image lacks.
    fn read(path: &Path, disk: &BackingFile, history: &History) -> Result<Option<Self>, ReadError> {
        let file = File::open(path).context(|| "it can't be read".into())?;
        // An empty one may be so new that its editor has yet to lock it.
        let is_empty = file.metadata().is_ok_and(|metadata| metadata.len() == 0);
        let Some(lock) = (!is_empty).then(|| Lock::take(file)).flatten() else { return Ok(None) };
        let mut record = patch::parse(&mut BufReader::new(lock.file()), u64::MAX)?;
        reorder(&mut record, disk);
        let (replayed, mismatch) = History::replay(history.saved().clone(), &record.entries)?;
        if !replayed.is_modified() {
            if record.damage.is_none() {
                let _ = durable::remove(path);
            }
            return Ok(None);
        }
        let is_same = record.fingerprint().is_some_and(|state| state.matches(&disk.bytes));
        let (steps, is_stale) = (replayed.unsaved_steps(), mismatch.is_some() || !is_same);
        Ok(Some(Self { path: path.to_owned(), record, steps, is_stale, _lock: lock }))
    }
}

/// Turns a journal's or undo record's steps from the file's order of bytes to the user's.
pub fn reorder(record: &mut Record, disk: &BackingFile) {
    for entry in record.entries.iter_mut().filter(|_| disk.swapped) {
        if let Entry::Step(step) = entry {
            *step = disk.reorder(step).into_owned();
        }
    }
}

impl Document {
    /// Half-written bytes would make every journal look stale, so that is settled first.
    pub(super) fn find_abandoned_journals(&mut self) {
        self.abandoned.clear();
        let (Some(disk), Some(state)) = (&self.disk, folders::state()) else { return };
        if self.journal.is_none() || self.interrupted.is_some() {
            return;
        }
        for path in disk::files_named(&state.join(FOLDER), &disk.key()) {
            match Abandoned::read(&path, disk, &self.history) {
                Ok(found) => self.abandoned.extend(found),
                Err(error) => {
                    self.notices
                        .push(format!("the journal {} is left alone: {error}", escape_path(&path)));
                }
            }
        }
    }

    /// Before the first edit since a save: notes the history so far, so that it comes back too.
    pub(super) fn begin_journal(&mut self) {
        if !matches!(self.journal, Some(Journal::NotBegun)) {
            return;
        }
        self.start_journal_file();
        let history = &self.history;
        append(&mut self.journal, self.disk.as_deref(), &mut self.notices, |writer, disk| {
            history.steps().iter().try_for_each(|step| writer.step(&disk.reorder(step)))?;
            (history.done()..history.steps().len()).try_for_each(|_| writer.entry(&Entry::Undo))?;
            writer.entry(&Entry::Saved(String::new()))
        });
    }

    /// Takes over the entries of another journal. Says whether they are now safe in this one.
    pub(super) fn continue_journal(&mut self, entries: &[Entry]) -> bool {
        self.end_journal();
        self.start_journal_file();
        self.write_journal(|writer, disk| {
            entries.iter().try_for_each(|entry| match entry {
                Entry::Step(step) => writer.step(&disk.reorder(step)),
                Entry::Image(_) | Entry::Fingerprint(_) => Ok(()),
                other => writer.entry(other),
            })
        });
        self.is_journal_sound()
    }

    pub(super) fn is_journal_sound(&self) -> bool {
        matches!(self.journal, Some(Journal::Open(_)))
    }

    fn start_journal_file(&mut self) {
        let (Some(journal), Some(disk)) = (&mut self.journal, &self.disk) else { return };
        *journal = JournalFile::create(disk).map(Journal::Open).unwrap_or_else(|error| {
            self.notices.push(no_journal(&error));
            Journal::Broken(None)
        });
        self.write_journal(|writer, disk| {
            writer.header(Kind::Journal, &escape_path(&disk.path))?;
            writer.fingerprint(disk.fingerprint())
        });
    }

    pub(super) fn write_journal(
        &mut self,
        write: impl FnOnce(&mut Writer, &BackingFile) -> io::Result<()>,
    ) {
        append(&mut self.journal, self.disk.as_deref(), &mut self.notices, write);
    }

    pub(super) fn end_journal(&mut self) {
        let ended = self.journal.as_mut().map(std::mem::take);
        if let Some(Journal::Open(file) | Journal::Broken(Some(file))) = ended {
            let _ = durable::remove(&file.path);
        }
    }
}

fn append(
    journal: &mut Option<Journal>,
    disk: Option<&BackingFile>,
    notices: &mut Vec<String>,
    write: impl FnOnce(&mut Writer, &BackingFile) -> io::Result<()>,
) {
    let (Some(Journal::Open(file)), Some(disk)) = (&mut *journal, disk) else { return };
    if let Err(error) = file.append(|writer| write(writer, disk)) {
        notices.push(no_journal(&error));
        if let Some(Journal::Open(file)) = journal.take() {
            *journal = Some(Journal::Broken(Some(file)));
        }
    }
}

fn no_journal(error: &crate::support::Error) -> String {
    format!("edits won't survive a crash until they are saved: {error}")
}
