//! Opens an image as it is kept: raw, compressed or swapped, in a file or on a device.

use std::fs::{self, File, Metadata};
use std::path::Path;
use std::sync::Arc;

use super::backing_file::BackingFile;
use super::coverage::CoveredVolume;
use super::journal::Journal;
use super::original::{Original, stale_notice};
use super::undo_state::{UndoState, UndoSummary};
use super::{Document, Pending};
use crate::formats;
use crate::image::decompress::{Compression, decompress};
use crate::image::{Mapping, Step, host};
use crate::support::numbers::human_size;
use crate::support::{IoContext, Progress, Result, escape_path, fail};
use crate::volume::Format;

/// Random bytes after a magic number may decompress to a few bytes, but hardly to a whole sector.
const MIN_DECOMPRESSED_LEN: u64 = 512;

/// How [`Document::open`] treats a file.
#[derive(Clone, Debug)]
pub struct OpenOptions {
    pub read_only: bool,
    /// Keep a journal of the edits, and look for those left behind. For the full-screen editor.
    pub journal: bool,
    /// Whether byte pairs are swapped. `None` goes by the contents.
    pub swapped: Option<bool>,
    pub max_decompressed: u64,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self { read_only: false, journal: false, swapped: None, max_decompressed: 16 << 30 }
    }
}

impl Document {
    pub fn open(path: &Path, options: &OpenOptions, progress: &Progress) -> Result<Self> {
        let shown = escape_path(path);
        let (file, metadata) = host::open(path)?;
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let second = file.try_clone().context(|| format!("can't open {shown}"))?;
        let raw = BackingFile::new(real, second, &metadata)?;
        let (mut backing, notice) = decompressed(raw, &file, &metadata, options, progress)
            .map_err(|error| error.within(&shown))?;
        if backing.stored.len() == 0 {
            return Err(fail!("{shown} is empty; is it the right file, and was it copied whole?"));
        }
        let (is_swapped, detected) = match options.swapped {
            Some(is_swapped) => (is_swapped, None),
            None => {
                let (is_swapped, detected) = formats::detect_either_way(&backing.stored);
                (is_swapped, Some(detected))
            }
        };
        if is_swapped {
            backing.mapping = Mapping::Swapped { len: backing.stored.len() };
        }

        let name = escape_path(path.file_name().map_or(path, Path::new));
        let mut document = Self::in_memory(&name, backing.logical());
        document.notices.extend(notice.map(|notice| format!("{name} {notice}")));
        document.path = Some(path.to_owned());
        document.read_only = options.read_only;
        document.copy_only = match backing.compression {
            Some(compression) => Some(format!("{name} is packed with {}", compression.name())),
            None => (!host::is_writable(path)).then(|| format!("{name} can't be written")),
        };
        document.journal = (options.journal && !options.read_only).then(Journal::default);
        document.attach(backing);
        document.find_abandoned_journals();
        document.opening_detection = detected;
        Ok(document)
    }

    /// The labels and volumes. The first call gets those that opening had to look for anyway.
    pub fn detect(&mut self) -> formats::DetectedDisk {
        let known = self.opening_detection.take().filter(|_| !self.is_modified());
        known.unwrap_or_else(|| formats::detect(self.image()))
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
        self.history.rebase(now.logical().with_defects(self.defects.clone()), unsaved)?;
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

/// Decompresses `raw` if it is compressed. Also returns a warning if the stream is damaged.
fn decompressed(
    raw: BackingFile,
    file: &File,
    metadata: &Metadata,
    options: &OpenOptions,
    progress: &Progress,
) -> Result<(BackingFile, Option<String>)> {
    let Some(compression) = Compression::of(file).filter(|_| !raw.is_device()) else {
        return Ok((raw, None));
    };
    let output = decompress(file, compression, options.max_decompressed, progress)?;
    let (kind, size) = (compression.name(), human_size(output.len));
    let has_volume =
        || output.len < raw.stored.len() && !formats::detect(&raw.stored).volumes.is_empty();
    let notice = match output.damage {
        None if output.len >= raw.stored.len() || !has_volume() => None,
        Some(damage) if output.len >= MIN_DECOMPRESSED_LEN && !has_volume() => {
            Some(format!("{damage}: only {size} could be unpacked from its {kind} stream"))
        }
        damage => {
            let damage = damage.unwrap_or_else(|| "is not all of it".into());
            let notice =
                format!("begins like a {kind} stream, which {damage}; it is shown as it is");
            return Ok((raw, Some(notice)));
        }
    };
    let mut backing = BackingFile::new(raw.path, output.file, metadata)?;
    backing.compression = Some(compression);
    Ok((backing, notice))
}
