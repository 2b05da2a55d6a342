//! Opens an image as it is kept: in a file or on a device, and wrapped in any way.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use super::backing_file::BackingFile;
use super::coverage::CoveredVolume;
use super::history::History;
use super::journal::Journal;
use super::original::{Original, stale_notice};
use super::reading::Reading;
use super::undo_state::{UndoState, UndoSummary};
use super::{Document, Pending};
use crate::dump::{Dump, DumpOptions};
use crate::formats;
use crate::image::{Image, Step, host};
use crate::support::{Progress, Result, escape_path, fail};
use crate::volume::Format;

/// How [`Document::open`] treats a file.
#[derive(Clone, Debug, Default)]
pub struct OpenOptions {
    pub read_only: bool,
    /// Keep a journal of the edits, and look for those left behind. For the full-screen editor.
    pub journal: bool,
    /// Whether byte pairs are swapped. `None` goes by the contents.
    pub swapped: Option<bool>,
    pub dump: DumpOptions,
}

impl Document {
    pub fn open(path: &Path, options: &OpenOptions, progress: &Progress) -> Result<Self> {
        let shown = escape_path(path);
        let (file, metadata) = host::open(path)?;
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let mut backing = BackingFile::new(real, file, &metadata)?;
        if !backing.is_device() {
            let has_volume = |image: &Image| !formats::detect(image).volumes.is_empty();
            backing.dump =
                Dump::unpack(backing.dump.stored, path, &options.dump, &has_volume, progress)
                    .map_err(|error| error.within(&shown))?;
        }
        if backing.dump.stored.len() == 0 {
            return Err(fail!(
                "{shown} is empty; check that it is the right file, and was copied completely"
            ));
        }
        let reading = Reading::choose(backing.dump.clone(), options, progress)
            .map_err(|error| error.within(&shown))?;

        let name = escape_path(path.file_name().map_or(path, Path::new));
        let mut document = Self::in_memory(&name, Image::blank(0));
        document.path = Some(path.to_owned());
        document.options = options.clone();
        document.journal = (options.journal && !options.read_only).then(Journal::default);
        document.start_reading(backing, reading);
        document.find_abandoned_journals();
        Ok(document)
    }

    /// Takes the file, as `reading` shows it.
    fn start_reading(&mut self, mut backing: BackingFile, reading: Reading) {
        let (name, dump) = (&self.name, reading.dump);
        self.notices.extend(dump.notes.iter().map(|clause| format!("{name} {clause}")));
        let unwritable =
            || (!host::is_writable(&backing.path)).then(|| "can't be written".to_owned());
        self.copy_only =
            dump.copy_only().or_else(unwritable).map(|clause| format!("{name} {clause}"));
        self.history = History::new(dump.logical());
        self.defects = self.image().recorded_defects();
        backing.dump = dump;
        self.attach(backing);
        self.notices.extend(self.damage());
        self.opening_detection = reading.detected;
        self.gathered_labels = reading.gathered_labels;
    }

    /// What could not be unpacked or decoded, in sentences. They are among the notices too.
    pub fn damage(&self) -> Vec<String> {
        let clauses = self.dump().into_iter().flat_map(|dump| &dump.damage);
        clauses.map(|clause| format!("{} {clause}", self.name)).collect()
    }

    /// The labels and volumes. Opening may have had to look for them already.
    pub fn detect(&self) -> formats::DetectedDisk {
        let known = self.opening_detection.clone().filter(|_| !self.is_modified());
        known.unwrap_or_else(|| match &self.gathered_labels {
            Some(labels) => formats::detect_with(self.image(), labels.clone()),
            None => formats::detect(self.image()),
        })
    }

    /// Takes the fingerprint on another thread, so that the first edit need not wait for it.
    pub fn prepare_for_edits(&self) {
        self.backing
            .iter()
            .filter(|_| self.journal.is_some())
            .for_each(BackingFile::start_fingerprint);
    }

    /// Names the volume that the user works in, so that fingerprints cover it even if only
    /// `--offset`, `--format` or a scan could find it. It reads nothing, and may be called often.
    pub fn cover_volume(&mut self, format: &'static Format, start: u64) {
        let is_this =
            |known: &CoveredVolume| known.start == start && known.format.name == format.name;
        if let Some(backing) =
            self.backing.as_ref().filter(|backing| !backing.covered.iter().any(is_this))
        {
            self.backing = Some(Arc::new(backing.covering(CoveredVolume { format, start })));
        }
    }

    /// Reopens the file after a write to it, and applies `unsaved` on top.
    pub(super) fn reload(&mut self, backing: &BackingFile, unsaved: &Step) -> Result<()> {
        let now = backing.reopen()?;
        self.history.rebase(now.dump.logical().with_defects(self.defects.clone()), unsaved)?;
        self.attach(now);
        Ok(())
    }

    /// Adopts a newly opened file. Its undo record is read in full only if a save was cut off.
    fn attach(&mut self, backing: BackingFile) {
        let summary = UndoSummary::find(&backing);
        let has_record = matches!(summary, UndoSummary::Current | UndoSummary::Unknown);
        let saved = self.history.saved().clone();
        self.original = Arc::new(Original::new(saved, has_record.then(|| backing.clone())));
        (self.interrupted, self.opening_detection) = (None, None);
        match summary {
            UndoSummary::None | UndoSummary::Current => {}
            UndoSummary::Stale => self.notices.push(stale_notice(&self.name)),
            UndoSummary::Unknown => {
                let state = UndoState::find(&backing);
                if let UndoState::Interrupted(record) = &state {
                    self.interrupted = Pending::for_save(record, &backing);
                }
                self.original.set_from(&state, &backing);
            }
        }
        self.backing = Some(Arc::new(backing));
    }
}
