//! Opens an image as it is kept: raw, packed or swapped, in a file or on a device.

use std::fs::{self, File, Metadata};
use std::path::Path;
use std::sync::Arc;

use super::disk::BackingFile;
use super::journal::Journal;
use super::metadata::Chosen;
use super::undo_record::{self, UndoState};
use super::{Document, Pending};
use crate::formats;
use crate::image::decompress::{Compression, decompress};
use crate::image::{Step, host};
use crate::support::numbers::human_size;
use crate::support::{IoContext, Progress, Result, escape_path, fail};
use crate::volume::Format;

/// Chance bytes after a magic number can unpack to a little, but hardly to a whole sector.
const MIN_BELIEVABLE: u64 = 512;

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
        let (mut disk, notice) = decompressed(raw, &file, &metadata, options, progress)
            .map_err(|error| error.within(&shown))?;
        if disk.bytes.len() == 0 {
            return Err(fail!("{shown} is empty; is it the right file, and was it copied whole?"));
        }
        let detect;
        (disk.swapped, detect) = match options.swapped {
            Some(swapped) => (swapped, None),
            None => {
                let (swapped, detect) = formats::detect_either_way(&disk.bytes);
                (swapped, Some(detect))
            }
        };

        let name = escape_path(path.file_name().map_or(path, Path::new));
        let mut document = Self::in_memory(&name, disk.view(&disk.bytes));
        document.notices.extend(notice.map(|notice| format!("{name} {notice}")));
        document.path = Some(path.to_owned());
        document.read_only = options.read_only;
        document.copy_only = match disk.compression {
            Some(compression) => Some(format!("{name} is packed with {}", compression.name())),
            None => (!host::is_writable(path)).then(|| format!("{name} can't be written")),
        };
        document.journal = (options.journal && !options.read_only).then(Journal::default);
        document.attach(disk);
        document.find_abandoned_journals();
        document.opening_detection = detect;
        Ok(document)
    }

    /// The labels and volumes. The first call gets those that opening had to look for anyway.
    pub fn detect(&mut self) -> formats::DetectedDisk {
        let known = self.opening_detection.take().filter(|_| !self.is_modified());
        known.unwrap_or_else(|| formats::detect(self.image()))
    }

    /// Takes the fingerprint on another thread, so that the first edit need not wait for it.
    pub fn prepare_for_edits(&self) {
        self.disk
            .iter()
            .filter(|_| self.journal.is_some())
            .for_each(BackingFile::start_fingerprint);
    }

    /// Names the volume that the user works in, so that fingerprints cover it even if only
    /// `--offset`, `--format` or a scan could find it. It reads nothing, and may be called often.
    pub fn cover_volume(&mut self, format: &'static Format, start: u64) {
        let is_this = |known: &Chosen| known.start == start && known.format.name == format.name;
        if let Some(disk) = self.disk.as_ref().filter(|disk| !disk.chosen.iter().any(is_this)) {
            self.disk = Some(Arc::new(disk.covering(Chosen { format, start })));
        }
    }

    /// Carries on over the disk as a write has left it, with `unsaved` on top.
    pub(super) fn reload(&mut self, disk: &BackingFile, unsaved: Option<&Step>) -> Result<()> {
        let now = disk.reopen()?;
        self.history.move_onto(now.view(&now.bytes), unsaved)?;
        self.attach(now);
        Ok(())
    }

    fn attach(&mut self, disk: BackingFile) {
        let undo_state = UndoState::find(&disk, undo_record::Check::TrustStamp);
        self.original = self.history.saved().clone();
        (self.interrupted, self.opening_detection) = (None, None);
        if let UndoState::Interrupted(record) = &undo_state {
            self.interrupted = Pending::for_save(record, &disk);
        }
        match &undo_state {
            UndoState::Current(record) | UndoState::Interrupted(record) => {
                if let Err(error) = record.undo(&disk, &mut self.original) {
                    self.notices.push(format!("the original can't be shown whole: {error}"));
                }
            }
            UndoState::Stale(_) => self.notices.push(format!(
                "{} has changed since dinode last saved it, so it now counts as the original",
                self.name
            )),
            UndoState::Damaged(reason) | UndoState::Newer(reason) => {
                self.notices.push(reason.clone())
            }
            UndoState::None => {}
        }
        self.disk = Some(Arc::new(disk));
    }
}

/// The disk that `raw` unpacks to, or else `raw` itself; and what the user should know of that.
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
        || output.len < raw.bytes.len() && !formats::detect(&raw.bytes).volumes.is_empty();
    let notice = match output.trouble {
        None if output.len >= raw.bytes.len() || !has_volume() => None,
        Some(trouble) if output.len >= MIN_BELIEVABLE && !has_volume() => {
            Some(format!("{trouble}: only {size} could be unpacked from its {kind} stream"))
        }
        trouble => {
            let trouble = trouble.unwrap_or_else(|| "is not all of it".into());
            let notice =
                format!("begins like a {kind} stream, which {trouble}; it is shown as it is");
            return Ok((raw, Some(notice)));
        }
    };
    let mut disk = BackingFile::new(raw.path, output.file, metadata)?;
    disk.compression = Some(compression);
    Ok((disk, notice))
}
